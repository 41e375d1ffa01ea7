"""One side of a comparison: a case's links by pour, and the outcome of its checks."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case, Scope
from pastecalc.case.design import build_design
from pastecalc.case.required_keys import find_missing_keys
from pastecalc.case.schema import get_key_schema
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.core.numerics import FloatArray, IntArray
from pastecalc.model.checks.assessment import assess, compute_severity
from pastecalc.model.inputs import get_or
from pastecalc.model.required_inputs import PRESSURE_REQUIREMENTS
from pastecalc.results.verdict import Coverage, Status, merge_coverages
from pastecalc.studies.blocks import map_blocks, split_for_assessment
from pastecalc.studies.common.hardware import (
    Hardware,
    HardwareTable,
    get_all_segments,
    list_scoped_tables,
)
from pastecalc.studies.schedule.messages import BlockMessages, MessageCollector, collect_messages
from pastecalc.studies.schedule.sections import tabulate_loads

# Keys of a pipe or a link that describe its behaviour, and need no purchase.
_PIPE_PROPERTIES = (
    "roughness", "elastic_modulus", "wear_allowance", "mill_tolerance", "design_factor",
    "sacrificial",
)  # fmt: skip
FITTING_PROPERTIES = ("k", "equivalent_length", "reducer_angle")
_TOTAL_PROPERTIES = ("k", "equivalent_length")


class LinkState(NamedTuple):
    """A link as one or more pours specify it."""

    hardware: Hardware
    properties: Mapping[str, tuple[float, ...]]  # by key, its values along the link; NaN if none


class PathOutcome(NamedTuple):
    scope: Scope  # its destination includes any "via"
    status: Status
    governed_by: str
    severity: float
    utilisation: float  # the highest of any pipe; NaN if none is rated


class Outcomes(NamedTuple):
    """The result of every check of a case."""

    by_path: dict[Scope, PathOutcome]  # by normalised scope
    utilisations: FloatArray  # for the case's segments; each section's is at its first segment
    coverage: Coverage
    messages: MessageCollector


def normalise_scope(scope: Scope) -> Scope:
    return Scope(*map(normalise_name, scope))


def get_property_default(key: str) -> float:
    default = get_key_schema(f"pipe.{key}").default
    return 0.0 if key == "sacrificial" else float(math.nan if default is None else default)


def _list_link_states(table: HardwareTable) -> dict[str, LinkState]:
    def map_property(key: str) -> FloatArray:
        default = get_property_default(key)
        return table.segments.map_pipes(lambda pipe: get_or(getattr(pipe.spec, key), default))

    by_segment = {key: map_property(key)[0] for key in _PIPE_PROPERTIES}
    counts = {key: table.route.get_counts(key) for key in FITTING_PROPERTIES}
    states = {}
    for name, hardware in table.list_hardware().items():
        indices = hardware.segment_indices
        properties = {key: _drop_repeats(values[indices]) for key, values in by_segment.items()}
        properties |= {key: (float(counts[key][indices].sum()),) for key in _TOTAL_PROPERTIES}
        angles = counts["reducer_angle"][indices]
        properties["reducer_angle"] = tuple(angles[angles > 0].tolist())
        states[name] = LinkState(hardware, properties)
    return states


def _drop_repeats(values: FloatArray) -> tuple[float, ...]:
    """Return `values` without NaN, and with each run of equal values as one."""
    known = [value for value in values.tolist() if not math.isnan(value)]
    return tuple(v for index, v in enumerate(known) if not index or v != known[index - 1])


class Revision:
    """The links of a case: `links` as the whole case specifies them, and those of each pour."""

    def __init__(self, case: Case) -> None:
        self.case = case
        tables = list_scoped_tables(case)
        self._states = {scope: _list_link_states(table) for scope, table in tables.items()}
        self.links = self._states[Scope()]
        self._states_by_link: dict[str, dict[Scope, LinkState]] = {name: {} for name in self.links}
        for scope, names in self._iter_paths():
            source = scope if scope in case.values_by_scope else Scope("", scope.pour)
            states = self._states.get(source, self.links)
            for name in names:
                self._states_by_link[name][scope] = states[name]

    def _iter_paths(self) -> Iterator[tuple[Scope, list[str]]]:
        """Yield the scope of each path and pour, with its links' normalised names."""
        names, network = list(self.links), self.case.network
        for pour in self.case.pours or [""]:
            if not network:
                yield Scope("", pour), names
            for path in network.paths if network else ():
                yield Scope(path.discharge_point, pour), [names[i] for i in path.link_indices]

    def get_states(self, name: str) -> dict[Scope, LinkState]:
        """Return the link `name` for each pour through it; empty if no selected path has it."""
        return self._states_by_link[name]


class _BlockOutcome(NamedTuple):
    outcome: PathOutcome
    segment_indices: IntArray  # of each section's first segment
    utilisations: FloatArray  # by section
    coverage: Coverage
    messages: BlockMessages


def _assess_block(block: Case, *, has_loads: bool) -> _BlockOutcome:
    assessment = assess(build_design(block))
    segment_indices, utilisations = np.zeros(0, int), np.zeros(0)
    if has_loads:
        table = tabulate_loads(assessment, assessment.scenario_design)
        link_offsets = block.network.link_offsets[table["link"]] if block.network else 0
        segment_indices = link_offsets + table["offset"]
        utilisations = np.where(table["use"] >= 0, table["use"], np.nan)
    verdict, point = assessment.verdict, assessment.worst_point
    destination = f"{block.destination} via {block.via}" if block.via else block.destination
    outcome = PathOutcome(
        Scope(destination, block.pour),
        assessment.status,
        assessment.check_names[verdict.governing_index[point]],
        float(compute_severity(verdict.status, verdict.margin_fraction)[point]),
        float(np.fmax.reduce(utilisations, initial=np.nan)),
    )
    messages = collect_messages(block, assessment)
    return _BlockOutcome(outcome, segment_indices, utilisations, assessment.coverage, messages)


def assess_paths(case: Case) -> Outcomes:
    """Assess each path and pour as `check` does; raise InputError if one has nothing to check."""
    by_path: dict[Scope, PathOutcome] = {}
    utilisations = np.full(len(get_all_segments(case).names), np.nan)
    coverages, messages = [], MessageCollector()
    has_loads = not find_missing_keys(case, PRESSURE_REQUIREMENTS)
    for block in map_blocks(
        partial(_assess_block, has_loads=has_loads), case, split_for_assessment
    ):
        outcome = block.outcome
        messages.add_block(block.messages)
        coverages.append(block.coverage)
        np.fmax.at(utilisations, block.segment_indices, block.utilisations)
        previous = by_path.get(key := normalise_scope(outcome.scope), outcome)
        by_path[key] = max(previous, outcome, key=lambda item: item.severity)._replace(
            utilisation=float(np.fmax(previous.utilisation, outcome.utilisation))
        )
    return Outcomes(by_path, utilisations, merge_coverages(coverages), messages)
