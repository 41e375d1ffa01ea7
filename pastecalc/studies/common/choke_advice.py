"""Recommendation of a choke that eliminates slack flow."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import yaml

from pastecalc.case import Case
from pastecalc.case.chokes import is_choke
from pastecalc.case.design import CaseDesign
from pastecalc.case.optimize_options import CHOKE_PIECE_LENGTH
from pastecalc.case.pipework import build_case_segments, build_pipework
from pastecalc.case.segment_selectors import SegmentSelection, build_selection_label
from pastecalc.case.segments import PIPE_COLUMNS, resolve_route_columns
from pastecalc.core.numerics import divide
from pastecalc.core.pipe import compute_bore_area
from pastecalc.model.design import Design
from pastecalc.model.inputs import get_or
from pastecalc.model.pipework import FITTING_LENGTH
from pastecalc.readers.segment_table import (
    Link,
    SegmentTable,
    assign_segment_values,
    create_empty_column,
)
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note
from pastecalc.results.errors import InputError, quote_text
from pastecalc.results.messages import MessageCategory, create_message
from pastecalc.studies.common.recommendations import ROUNDING_MARGIN, Statuses, recommend_change
from pastecalc.units import measures as m

_CHOKE_BORE_RATIO = 2 / 3  # with no `pipes`, unless limits.max_velocity requires a larger bore
_MAX_TRIALS = 4  # pipes that are assessed for one path


class _Candidate(NamedTuple):
    """One of `pipes`, as a choke."""

    name: str
    bore: float  # m
    wear_allowance: float  # m


def recommend_choke(
    design: CaseDesign, worst_design: Design, baseline_statuses: Statuses, required_loss: float
) -> Diagnostics:
    """Recommend a choke that adds `required_loss` Pa of friction.

    It goes near the outlet, or before a tail that is sacrificial or rated below that pressure.
    """
    segments = design.layout.segments
    rating = np.nan_to_num(segments.rating[0], nan=np.inf)
    is_tail = segments.sacrificial[0] | (rating < required_loss)
    candidate_indices = np.flatnonzero(~is_tail & (segments.length[0] > FITTING_LENGTH))
    upstream_index = int(candidate_indices[-1]) if candidate_indices.size else len(rating) - 1
    advisor = _ChokeAdvisor(design, worst_design, baseline_statuses, required_loss, upstream_index)
    return advisor.recommend_named_pipe() if design.case.get("pipes") else advisor.recommend_bore()


class _ChokeAdvisor(NamedTuple):
    """Sizes and assesses chokes for one path and design point."""

    design: CaseDesign
    worst_design: Design
    baseline_statuses: Statuses
    required_loss: float  # Pa
    upstream_index: int  # of the last segment that can take that pressure

    def recommend_bore(self) -> Diagnostics:
        """Recommend a bore and a length, for a case that lists no pipes."""
        segments, index = self.design.layout.segments, self.upstream_index + 1
        bore, min_bore = segments.diameter[0, index - 1], self._compute_min_bore() * ROUNDING_MARGIN
        is_limited = _CHOKE_BORE_RATIO * bore < min_bore < 0.9 * bore
        bore = float(min_bore if is_limited else _CHOKE_BORE_RATIO * bore)
        length = self._compute_length(bore, segments.wear_allowance[0, index - 1])
        trial = self._build_trial(index, {"length": length, "diameter": bore, "lining": 0.0})
        if not self._ends_slack_flow(trial):
            return NO_DIAGNOSTICS
        suggestion = create_message(
            "choke_advice",
            "A choke of {length} with a bore of {bore}, {position}, would eliminate the slack flow",
            length=(length, m.LENGTH),
            bore=(bore, m.BORE),
            position=_describe_position(self.design.case["route"], index),
        )
        return recommend_change(self.baseline_statuses, trial, suggestion)

    def recommend_named_pipe(self) -> Diagnostics:
        """Recommend the shortest choke from `pipes` that fails no further check, if any does."""
        route: SegmentTable = self.design.case["route"]
        bore = float(self.design.layout.segments.diameter[0, self.upstream_index])
        # The `choke` key adds pipe before a segment, so the outlet itself is the second choice.
        last_index = len(route.names) - 1
        indices = list(
            dict.fromkeys([min(self.upstream_index + 1, last_index), self.upstream_index + 1])
        )
        candidates = self._list_candidates(bore)
        if _has_choke(route, indices[0]):
            candidates = [self._get_present_choke(indices[0] - 1)]
        if not candidates:
            has_limit = "limits.max_velocity" in self.design.case
            return report_note(
                "no_choke_pipe",
                "No pipe in `pipes` is narrow enough for a choke: it needs a bore under "
                "{bore}{condition}.",
                bore=(bore, m.BORE),
                condition=" that keeps within limits.max_velocity" if has_limit else "",
                category=MessageCategory.REMEDY,
            )
        fallback = NO_DIAGNOSTICS
        for candidate in candidates:
            advice = self._assess_candidate(candidate, indices)
            if any(note.code == "choke_advice" for note in advice.notes):
                return advice
            fallback = fallback if fallback.notes else advice
        return fallback

    def _list_candidates(self, upstream_bore: float) -> list[_Candidate]:
        """Return the highest-rated pipe of up to `_MAX_TRIALS` bores, narrowest first."""
        case, min_bore = self.design.case, self._compute_min_bore()
        names, max_bore = list(case["pipes"].values()), self.design.layout.segments.diameter.max()
        table = SegmentTable(names, {"pipe": np.array(names, dtype=object)})
        pipes = build_case_segments(case.with_values(dict.fromkeys(case.variables), 1), table)
        by_bore: dict[float, _Candidate] = {}
        for index in np.argsort(np.nan_to_num(pipes.rating[0], nan=0.0), kind="stable")[::-1]:
            bore = float(pipes.diameter[0, index])
            if (
                min_bore <= bore <= upstream_bore
                and bore < max_bore
                and not pipes.sacrificial[0, index]
            ):
                wear_allowance = float(pipes.wear_allowance[0, index])
                by_bore.setdefault(bore, _Candidate(names[index], bore, wear_allowance))
        bores = sorted(by_bore)
        positions = np.linspace(0, len(bores) - 1, min(len(bores), _MAX_TRIALS))
        return [by_bore[bores[round(position)]] for position in positions]

    def _get_present_choke(self, index: int) -> _Candidate:
        segments = self.design.layout.segments
        name = self.design.case["route"].columns["pipe"][index]
        return _Candidate(name, segments.diameter[0, index], segments.wear_allowance[0, index])

    def _assess_candidate(self, candidate: _Candidate, indices: list[int]) -> Diagnostics:
        """Return the advice for the first of `indices` before which `candidate` ends slack flow."""
        route: SegmentTable = self.design.case["route"]
        required_length = self._compute_length(candidate.bore, candidate.wear_allowance)
        if not math.isfinite(required_length):
            return NO_DIAGNOSTICS
        for index in indices:
            # A link has one `choke`, so a present one is lengthened.
            lengths = self.design.layout.segments.length[0]
            present_length = float(lengths[index - 1]) if _has_choke(route, index) else 0.0
            piece_count = math.ceil((present_length + required_length) / CHOKE_PIECE_LENGTH)
            length = piece_count * CHOKE_PIECE_LENGTH
            values: dict[str, float | str] = {
                "length": length - present_length,
                "pipe": candidate.name,
            }
            trial = self._build_trial(index, values)
            if not self._ends_slack_flow(trial):
                continue
            position = _describe_position(route, index)
            if present_length:
                position = f"in place of {quote_text(route.names[index - 1])}"
            if index < len(route.names):
                position += f" with `{_format_choke_key(route, index, candidate.name, length)}`"
            suggestion = create_message(
                "choke_advice",
                "A choke of {length} of pipe {pipe}, {position}, would eliminate the slack flow",
                length=(length, m.LENGTH),
                pipe=quote_text(candidate.name),
                position=position,
            )
            return recommend_change(self.baseline_statuses, trial, suggestion)
        return NO_DIAGNOSTICS

    def _compute_min_bore(self) -> float:
        """Return the bore at which the flow has limits.max_velocity; 0 if there is no limit."""
        max_velocity = np.ravel(self.design.case.get("limits.max_velocity", np.inf))[0]
        area = divide(np.ravel(self.design.duty.flow)[0], max_velocity, np.inf)
        return float(np.sqrt(area / compute_bore_area(1.0)))

    def _compute_length(self, bore: float, wear_allowance: float) -> float:
        """Return the length of pipe whose friction is `required_loss`, in the worst scenario."""
        worst = self.worst_design
        worn_bore = bore + 2 * np.ravel(get_or(worst.pipework.worn, 0.0))[0] * wear_allowance
        velocity = worst.duty.flow / compute_bore_area(worn_bore)
        gradient = worst.duty.method_options.compute_flow(
            worst.flow_state.outlet_fluid, worn_bore, velocity, 0.0
        ).gradient
        return float(np.ravel(divide(self.required_loss, gradient))[0])

    def _build_trial(self, index: int, values: Mapping[str, float | str]) -> Case:
        case = self.design.case
        overrides = {"route": _insert_choke(case, index, values)} | dict.fromkeys(case.variables)
        return case.with_values(overrides, 1).remove_distributions(case.variables)

    def _ends_slack_flow(self, trial: Case) -> bool:
        """Return False if the slack flow is downstream of the choke, or the paste thins in it."""
        worst = self.worst_design
        pipework = replace(build_pipework(trial), worn=worst.pipework.worn)
        try:
            remaining_length = worst.replace(
                pipework=pipework
            ).min_friction_state.slack_length.value
        except InputError:  # a pipe that no segment has is not validated when the case is loaded
            return False
        slack_length = worst.min_friction_state.slack_length.value
        return bool(np.ravel(remaining_length)[0] <= 0.01 * np.ravel(slack_length)[0])


def _describe_position(route: SegmentTable, index: int) -> str:
    if index == len(route.names):
        return "added at the end"
    return f"added before {quote_text(route.names[index])}"


def _select_segment(route: SegmentTable, index: int) -> tuple[Link, SegmentSelection]:
    """Return the link of a path's segment `index`, and what a `choke` before it is a key of."""
    if not route.network:
        return Link("", "", "", route), SegmentSelection(0, np.array([index]))
    link_index = route.link_indices[index]
    offset = index - int(np.argmax(route.link_indices == link_index))
    return route.network[link_index], SegmentSelection(0, np.array([offset]), offset == 0)


def _has_choke(route: SegmentTable, index: int) -> bool:
    """Return whether a `choke` key added the segment before `index`."""
    return index > 0 and is_choke(*_select_segment(route, index - 1))


def _format_choke_key(route: SegmentTable, index: int, pipe_name: str, length: float) -> str:
    """Return the line of a case file that adds a choke before segment `index`."""
    link, selection = _select_segment(route, index)
    key = f"{build_selection_label([link], selection).cli_key}.choke"
    line = {key: {"pipe": pipe_name, "length": f"{length:.0f} m"}}
    return yaml.safe_dump(
        line, default_flow_style=None, sort_keys=False, allow_unicode=True, width=1000
    ).strip()


def _insert_choke(case: Case, index: int, values: Mapping[str, float | str]) -> SegmentTable:
    """Return the route with a level segment of `values` before segment `index`.

    Unless `values` names a pipe, the segment has the other pipe keys of the one upstream.
    """
    route: SegmentTable = case["route"]
    source_indices = np.insert(np.arange(len(route.names)), index, max(index - 1, 0))
    choke_index = np.array([index])
    columns = {
        key: column.reshape(-1)[source_indices]
        for key, column in resolve_route_columns(case, route).items()
    }
    for key in columns.keys() - (frozenset() if "pipe" in values else PIPE_COLUMNS):
        columns[key][choke_index] = create_empty_column(key, 1)
    for key, value in {"drop": 0.0, **values}.items():
        columns = assign_segment_values(columns, choke_index, key, value)
    names = [*route.names[:index], "choke", *route.names[index:]]
    return SegmentTable(
        names, columns, route.file, [None] * len(names), route.chainage, route.elevation
    )
