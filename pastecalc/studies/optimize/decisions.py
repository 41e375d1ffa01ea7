"""The options of each decision about hardware, and their costs. What is installed is free."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from pastecalc.case import Case
from pastecalc.case.optimize_options import CHOKE_PIECE_LENGTH, OptimizeOptions, PipeGroup
from pastecalc.case.schema import PIPE_KEYS
from pastecalc.case.segment_overrides import distribute_hedds
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.core.numerics import FloatArray
from pastecalc.model.devices.pump import Pump
from pastecalc.results.errors import InputError, quote_text
from pastecalc.studies.common.costs import CostTable, get_segment_indices
from pastecalc.studies.common.hardware import Hardware, list_added_pipe
from pastecalc.studies.common.pipe_identity import are_close, is_close
from pastecalc.studies.optimize.installation import Installation, has_key
from pastecalc.studies.optimize.space import (
    KEPT_PIPE,
    NO_PIPE,
    Decision,
    DecisionKind,
    SearchSpace,
    Supply,
)

_CONDITION_KEYS = ("rating", "coupling_rating", "wear_allowance", "design_factor")  # of a link
Option = tuple[float, int, float]  # a cost, a pipe and an amount, as in `Decision`


def _build_decision(
    kind: DecisionKind, section_indices: tuple[int, ...], options: Iterable[Option]
) -> Decision:
    """Return a decision from `options`. Of those with one cost, the first is preferred."""
    distinct = {(pipe, str(amount)): (cost, pipe, amount) for cost, pipe, amount in options}
    costs, pipes, amounts = zip(*sorted(distinct.values(), key=lambda item: item[0]), strict=True)
    return Decision(kind, section_indices, np.array(costs), np.array(pipes), np.array(amounts))


def _list_hedd_counts(drops: FloatArray, height: float, max_count: int | None) -> list[int]:
    """Return the numbers of HEDDs of `height` that fit in segments with `drops`, all in m."""
    capacities = np.floor(np.maximum(drops, 0) / height + 1e-9)
    total = int(capacities.sum() if max_count is None else min(capacities.sum(), max_count))
    return [
        count for count in range(total + 1) if (distribute_hedds(drops, count) <= capacities).all()
    ]


class _SpaceBuilder:
    def __init__(self, case: Case, options: OptimizeOptions, installation: Installation) -> None:
        self.costs, self.options, self.installation = CostTable(case), options, installation
        self.case = self.costs.case
        self.present = [
            self.costs.hardware.build_hardware(section.name, get_segment_indices(case, section))
            for section in options.sections
        ]
        self.installed = [installation.get_link(section.name) for section in options.sections]
        self.pipe_indices: dict[str, int] = {}
        self.section_costs: dict[int, dict[int, float]] = {}
        self.unmatched_sections: list[str] = []

    def _get_pipe_index(self, name: str) -> int:
        return self.pipe_indices.setdefault(name, len(self.pipe_indices))

    def _find_named_pipe(self, installed: Hardware | None) -> list[str]:
        """Return the name of one of `pipes` that is the one pipe of `installed`, if any is."""
        if installed is None or len(installed.runs) != 1:
            return []
        product = installed.runs[0].product
        names = sorted(
            self.case.get("pipes", {}).values(),
            key=lambda name: normalise_name(name) != normalise_name(product.name),
        )
        products = ((name, self.costs.build_product(name)) for name in names)
        return next(
            ([name] for name, item in products if item.identity.matches(product.identity)), []
        )

    def _compute_named_cost(self, name: str, length: float, installed: Hardware | None) -> float:
        """Return the cost of `length` in m of the named pipe, less what `installed` has of it.

        Another name for the same pipe is bought new, since it may have lower allowances.
        """
        if installed and self._find_named_pipe(installed) == [name]:
            added = list_added_pipe(installed, [installed.runs[0]._replace(length=length)])
            length = sum(run.length for run in added)
        return length and length * self.costs.compute_unit_cost(name)

    def _is_kept(self, index: int) -> bool:
        """Return whether the case gives section `index` the pipe that is installed."""
        installed, present = self.installed[index], self.present[index]
        has_bore = all(run.product.identity.diameter for run in present.runs)
        return installed is not None and has_bore and present.has_same_pipe(installed)

    def _get_reusable_pipe(self, index: int) -> Hardware | None:
        """Return the installed link, unless a named pipe would lose keys that the link has."""
        section = self.options.sections[index]
        keys = PIPE_KEYS if self._is_kept(index) else _CONDITION_KEYS
        is_modified = normalise_name(section.name) in self.installation.modified_links or any(
            has_key(self.case, section, key) for key in keys
        )
        return None if is_modified else self.installed[index]

    def _compute_kept_cost(self, index: int) -> float:
        return self.costs.compute_pipe_cost(
            list_added_pipe(self.installed[index], self.present[index].runs)
        )

    def _record_pipe_option(self, indices: Sequence[int], pipe: int, costs: list[float]) -> Option:
        """Return the option of `pipe` for the sections `indices`, and record each one's cost."""
        for index, cost in zip(indices, costs, strict=True):
            self.section_costs.setdefault(index, {})[pipe] = cost
        return sum(costs), pipe, math.nan

    def _build_pipe_decision(self, group: PipeGroup) -> Decision:
        indices, options = group.section_indices, list[Option]()
        reusable = {index: self._get_reusable_pipe(index) for index in indices}
        installed_names = {index: self._find_named_pipe(reusable[index]) for index in indices}
        for name in dict.fromkeys([*chain(*installed_names.values()), *group.candidates]):
            costs = [
                self._compute_named_cost(name, self.present[index].length, reusable[index])
                for index in indices
            ]
            if not math.isnan(sum(costs)):  # installed pipe with no price cannot be bought
                options.append(self._record_pipe_option(indices, self._get_pipe_index(name), costs))
        names = {run.product.name for index in indices for run in self.present[index].runs}
        kept_name = names.pop() if len(names) == 1 else ""
        is_named = all(found == [kept_name] for found in installed_names.values())
        if all(map(self._is_kept, indices)) and not is_named:
            costs = np.nan_to_num([self._compute_kept_cost(index) for index in indices]).tolist()
            options.insert(0, self._record_pipe_option(indices, KEPT_PIPE, costs))
        else:
            self.unmatched_sections += (
                self.present[index].name
                for index in indices
                if self.installed[index] and not installed_names[index]
            )
        return _build_decision("pipe", indices, options)._replace(kept_name=kept_name)

    def _list_installed_settings(self, index: int) -> list[float]:
        installed = self.installed[index]
        return [disc.setting for disc in installed.discs] if installed else []

    def _compute_disc_cost(self, index: int, settings: Iterable[float]) -> float:
        """Return the cost of discs with `settings` in Pa. Another setting needs a new disc."""
        spare, cost = self._list_installed_settings(index), 0.0
        for setting in settings:
            if matches := [other for other in spare if is_close(setting, other)]:
                spare.remove(matches[0])
            else:
                cost += self.options.burst_discs.price or 0.0
        return cost

    def _build_disc_decision(self, index: int) -> Decision:
        installed = self._list_installed_settings(index)
        settings = [*installed, math.nan, *reversed(self.options.burst_discs.settings)]
        options = (
            (0.0 if math.isnan(s) else self._compute_disc_cost(index, [s]), NO_PIPE, s)
            for s in settings
        )
        return _build_decision("disc", (index,), options)

    def _build_choke_decision(self, index: int) -> Decision:
        chokes, name = self.options.chokes, self.options.sections[index].name
        installed = self.installation.get_link(f"{name} choke")
        piece_count = int(chokes.max_length / CHOKE_PIECE_LENGTH + 1e-9)
        lengths = (CHOKE_PIECE_LENGTH * np.arange(1, piece_count + 1)).tolist()
        options: list[Option] = [
            (0.0, self._get_pipe_index(pipe), installed.length)
            for pipe in self._find_named_pipe(installed)
            if installed
        ]
        options.append((0.0, NO_PIPE, 0.0))
        options += (
            (self._compute_named_cost(pipe, length, installed), self._get_pipe_index(pipe), length)
            for pipe in chokes.candidates
            for length in lengths
        )
        return _build_decision("choke", (index,), options)

    def _count_installed_hedds(self, index: int) -> int:
        """Return how many HEDDs of the case's geometry section `index` has installed."""
        installed, geometry = self.installed[index], self.costs.hardware.hedd_geometry
        is_reusable = installed and are_close(installed.hedd_geometry, geometry)
        return len(installed.hedd_positions) if installed and is_reusable else 0

    def _compute_hedd_cost(self, index: int, count: int) -> float:
        return max(count - self._count_installed_hedds(index), 0) * (
            self.options.hedds.price or 0.0
        )

    def _build_hedd_decision(self, index: int) -> Decision:
        drops = self.costs.segments.drop[0, self.present[index].segment_indices]
        installed_count, max_count = (
            self._count_installed_hedds(index),
            self.options.hedds.max_count,
        )
        counts = _list_hedd_counts(
            drops, float(self.case["hedd.height"]), max_count and max(max_count, installed_count)
        )
        counts.sort(key=lambda count: abs(count - installed_count))
        options = ((self._compute_hedd_cost(index, count), NO_PIPE, count) for count in counts)
        return _build_decision("hedds", (index,), options)

    def _iter_supplies(self) -> Iterator[Supply]:
        if not self.options.pumps:
            yield Supply("specified")
            return
        if (size := self.installation.pump) and not math.isnan(size.max_pressure):
            max_flow = None if math.isnan(size.max_flow) else size.max_flow
            yield Supply("pump", Pump(max_pressure=size.max_pressure, max_flow=max_flow))
        yield Supply("gravity")
        for max_pressure, max_flow, price in self.options.pumps:
            yield Supply("pump", Pump(max_pressure=max_pressure, max_flow=max_flow), price or 0.0)

    def _validate_helix_bores(self, decision: Decision, pipe_names: list[str]) -> None:
        """Raise InputError if a candidate for a section with HEDDs is too wide to be coiled."""
        has_hedds = any(
            index in self.options.hedds.section_indices or self.present[index].hedd_positions
            for index in decision.section_indices
        )
        for pipe in decision.pipes[decision.pipes >= 0].tolist() if has_hedds else ():
            bore = self.costs.build_product(pipe_names[pipe]).identity.diameter
            for key in ("hedd.pitch", "hedd.helix_diameter"):
                if self.case.get(key, np.inf) < bore:
                    message = (
                        f"is less than the bore of the candidate {quote_text(pipe_names[pipe])}."
                    )
                    raise InputError(self.case.create_issue(key, message, code="helix_too_tight"))

    def build_space(self) -> SearchSpace:
        options = self.options
        decisions = [
            *map(self._build_pipe_decision, options.pipe_groups),
            *map(self._build_disc_decision, options.burst_discs.section_indices),
            *map(self._build_choke_decision, options.chokes.section_indices),
            *map(self._build_hedd_decision, options.hedds.section_indices),
        ]
        pipe_names = list(self.pipe_indices)
        for decision in decisions[: len(options.pipe_groups)]:
            self._validate_helix_bores(decision, pipe_names)
        decision_index = {
            (decision.kind, section_index): index
            for index, decision in enumerate(decisions)
            for section_index in decision.section_indices
        }
        kept_costs, kept_pipe_names = np.zeros((len(self.present), 3)), set[str]()
        for index, present in enumerate(self.present):
            if ("pipe", index) not in decision_index:
                kept_costs[index, 0] = self._compute_kept_cost(index)
                kept_pipe_names.update(run.product.name for run in present.runs)
            if ("disc", index) not in decision_index:
                kept_costs[index, 1] = self._compute_disc_cost(
                    index, (d.setting for d in present.discs)
                )
            if ("hedds", index) not in decision_index:
                kept_costs[index, 2] = self._compute_hedd_cost(index, len(present.hedd_positions))
        return SearchSpace(
            options,
            pipe_names,
            decisions,
            decision_index,
            list(self._iter_supplies()),
            np.nansum(kept_costs, axis=1),
            np.isnan(kept_costs[:, 0]),
            kept_pipe_names,
            self.costs,
            self.section_costs,
            self.installation,
            self.unmatched_sections,
        )


def build_search_space(
    case: Case, options: OptimizeOptions, installation: Installation
) -> SearchSpace:
    """Return the decisions about hardware that `options` allow for `case`."""
    return _SpaceBuilder(case, options, installation).build_space()
