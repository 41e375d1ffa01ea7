"""The physical hardware of each link, and whether it is the same in two cases.

A route's segments and a survey's named sections count as links, and so does a single pipe.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case, Scope
from pastecalc.case.paths import iter_path_groups
from pastecalc.case.pipework import build_table_pipework
from pastecalc.case.segments import get_route
from pastecalc.case.sweeps import select_point
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.core.fittings import FITTINGS
from pastecalc.core.numerics import FloatArray, IntArray
from pastecalc.model.pipework import FITTING_LENGTH
from pastecalc.model.segments import build_segments
from pastecalc.readers.segment_table import SegmentTable
from pastecalc.studies.common.pipe_identity import (
    RELATIVE_TOLERANCE,
    Product,
    are_close,
    is_close,
    list_products,
)

FITTING_NAMES = (*FITTINGS, "reducer")
PUMP_KEYS = ("plant.pump.max_pressure", "plant.pump.max_flow")
UNNAMED_SECTION = "route"  # the name of consecutive segments that have only numbers
_GENERATED_NAME = re.compile(r"segment \d+|rows? \d+(-\d+)?")
HARDWARE_PREFIXES = ("pipe.", "pipes.", "hedd.", "route.", "network.")


class PipeRun(NamedTuple):
    """Consecutive segments of one pipe."""

    product: Product
    length: float  # m


class Disc(NamedTuple):
    position: float  # m from the start of the link
    setting: float  # Pa


class Hardware(NamedTuple):
    """What is installed in one link, in SI. A choke before a whole link is a link of its own."""

    name: str
    nodes: tuple[str, str]  # its start and end, ignoring its choke; empty outside a network
    segment_indices: IntArray  # in the table that it was built from
    runs: tuple[PipeRun, ...]
    chainages: FloatArray  # of each segment's end, from the start of the link
    depths: FloatArray  # of the same points, below the start of the link
    discs: tuple[Disc, ...]
    hedd_positions: tuple[float, ...]  # m from the start of the link, for each device
    hedd_geometry: tuple[float, ...]  # helix diameter, pitch and height; empty with no HEDDs
    fittings: Mapping[str, float]  # counts above 0, by name

    @property
    def length(self) -> float:
        return float(self.chainages[-1])

    @property
    def drop(self) -> float:
        return float(self.depths[-1])

    def has_same_pipe(self, other: "Hardware") -> bool:
        """Return whether both have the same pipes in the same order, of any length."""
        return len(self.runs) == len(other.runs) and all(
            run.product.identity.matches(other_run.product.identity)
            for run, other_run in zip(self.runs, other.runs, strict=True)
        )

    def has_same_run_lengths(self, other: "Hardware") -> bool:
        return are_close([run.length for run in self.runs], [run.length for run in other.runs])

    def has_same_profile(self, other: "Hardware") -> bool:
        """Return whether the depths agree at each fraction of the length, however it is divided."""
        if not (is_close(self.length, other.length) and is_close(self.drop, other.drop)):
            return False
        if len(self.depths) == len(other.depths) == 1:
            return True
        fractions = np.append(self.chainages / self.length, other.chainages / other.length)
        depths, other_depths = (
            np.interp(fractions * link.length, [0, *link.chainages], [0, *link.depths])
            for link in (self, other)
        )
        return bool(abs(depths - other_depths).max() <= RELATIVE_TOLERANCE * self.length)

    def has_same_hedds(self, other: "Hardware") -> bool:
        return are_close(self.hedd_positions, other.hedd_positions) and are_close(
            self.hedd_geometry, other.hedd_geometry
        )

    def matches(self, other: "Hardware") -> bool:
        """Return whether the pipe, its profile and every device are the same. Names may differ."""
        return (
            self.has_same_pipe(other)
            and self.has_same_run_lengths(other)
            and self.has_same_profile(other)
            and len(self.discs) == len(other.discs)
            and all(map(are_close, self.discs, other.discs))
            and self.has_same_hedds(other)
            and self.fittings == other.fittings
        )


def get_all_segments(case: Case) -> SegmentTable:
    """Return the case's route or single pipe, or every link of its network in one table."""
    return case.network.all_segments if case.network else get_route(case)


class HardwareTable:
    """The hardware of a table of segments, at the first value of each sweep."""

    def __init__(self, case: Case, table: SegmentTable | None = None) -> None:
        """Read `table` with the pipes of `case`; by default, all of the case's segments."""
        self.table = get_all_segments(case) if table is None else table
        pipework = build_table_pipework(select_point(case) if case.sweeps else case, self.table)
        self.route, self.segments = pipework.route, build_segments(pipework, None)
        self.products = list_products(self.segments, 0, np.arange(len(self.table.names)))
        self.hedd_geometry = tuple(np.array(list(vars(pipework.hedd).values()), float).tolist())
        self._hedd_counts = self.route.get_counts("hedds").astype(int)
        self._fitting_counts = {
            name: self.route.get_counts(name) for name in FITTING_NAMES if name in self.route.counts
        }

    def _iter_runs(self, indices: IntArray) -> Iterator[PipeRun]:
        lengths = self.segments.length[0]
        indices_with_length = indices[~(lengths[indices] <= FITTING_LENGTH)].tolist()
        for product, group in groupby(indices_with_length, self.products.__getitem__):
            yield PipeRun(product, float(lengths[list(group)].sum()))

    def build_hardware(
        self, name: str, indices: IntArray, nodes: tuple[str, str] = ("", "")
    ) -> Hardware:
        """Return the hardware of the consecutive segments `indices`."""
        lengths, settings = self.segments.length[0, indices], self.segments.burst_disc[0, indices]
        chainages = np.cumsum(lengths)
        starts, hedd_counts = np.append(0.0, chainages[:-1]), self._hedd_counts[indices]
        hedd_positions = tuple(
            float(starts[index] + lengths[index] * (number + 1) / hedd_counts[index])
            for index in np.flatnonzero(hedd_counts)
            for number in range(hedd_counts[index])
        )
        fittings = {
            fitting: round(float(counts[indices].sum()), 6)
            for fitting, counts in self._fitting_counts.items()
        }
        return Hardware(
            name,
            nodes,
            indices,
            _merge_runs(list(self._iter_runs(indices))),
            chainages,
            np.cumsum(self.segments.drop[0, indices]),
            tuple(
                Disc(round(float(starts[index]), 6), float(settings[index]))
                for index in np.flatnonzero(np.isfinite(settings))
            ),
            hedd_positions,
            self.hedd_geometry if hedd_positions else (),
            {fitting: count for fitting, count in fittings.items() if count},
        )

    def list_hardware(self) -> dict[str, Hardware]:
        """Return each link's hardware by normalised name. A repeated name is numbered."""
        records, name_counts = {}, Counter[str]()
        for name, indices, nodes in self._iter_links():
            name_counts[normalise_name(name)] += 1
            number = name_counts[normalise_name(name)]
            unique_name = f"{name} #{number}" if number > 1 else name
            records[normalise_name(unique_name)] = self.build_hardware(unique_name, indices, nodes)
        return records

    def _iter_links(self) -> Iterator[tuple[str, IntArray, tuple[str, str]]]:
        """Yield each link's name, segment indices and nodes."""
        table, links = self.table, self.table.network
        indices = range(len(table.names))
        if not links:
            names = [
                UNNAMED_SECTION if _GENERATED_NAME.fullmatch(name) else name
                for name in (table.section_names if len(table.section_names) else table.names)
            ]
            for name, group in groupby(indices, names.__getitem__):
                yield name, np.array(list(group)), ("", "")
            return
        link_indices = table.link_indices.tolist()
        choke_starts = {links[i].choked_link_index: links[i].start for i in set(link_indices)}
        for link_index, group in groupby(indices, link_indices.__getitem__):
            link = links[link_index]
            start = choke_starts.get(link_index, link.start)
            yield link.name, np.array(list(group)), (start, link.end)


def _merge_runs(runs: Sequence[PipeRun]) -> tuple[PipeRun, ...]:
    """Return `runs` with consecutive ones of one physical pipe joined, under the first name."""
    merged: list[PipeRun] = []
    for run in runs:
        if merged and merged[-1].product.identity.matches(run.product.identity):
            merged[-1] = merged[-1]._replace(length=merged[-1].length + run.length)
        else:
            merged.append(run)
    return tuple(merged)


def list_added_pipe(before: Hardware | None, runs: Sequence[PipeRun]) -> list[PipeRun]:
    """Return the pipe to buy for `runs`. The pipe of `before` is reused anywhere in the link."""
    installed = list(before.runs if before else ())
    added = []
    for run in runs:
        missing_length = run.length
        for index, (product, length) in enumerate(installed):
            if product.identity.matches(run.product.identity):
                is_equal = is_close(length, missing_length)
                reused_length = length if is_equal else min(length, missing_length)
                installed[index] = PipeRun(product, length - reused_length)
                missing_length = 0.0 if is_equal else missing_length - reused_length
        if missing_length:
            added.append(PipeRun(run.product, missing_length))
    return added


def _index_by_position(links: Mapping[str, Hardware], common: set[str]) -> dict[object, str]:
    """Return the names of `links` that are not in `common`, by a position that only one has.

    A position is a link's two nodes or, in a route, the count of links since one of `common`.
    """
    positions: dict[str, object] = {}
    anchor, offset = "", 0
    for name, link in links.items():
        anchor, offset = (name, 0) if name in common else (anchor, offset + 1)
        if name not in common:
            nodes = tuple(map(normalise_name, link.nodes))
            positions[name] = nodes if any(nodes) else (anchor, offset)
    counts = Counter(positions.values())
    return {position: name for name, position in positions.items() if counts[position] == 1}


def map_former_names(
    before: Mapping[str, Hardware], after: Mapping[str, Hardware]
) -> dict[str, str]:
    """Return the name in `before` of each link of `after` that has one.

    Links are paired by name, or else by position. In a route, that needs the same hardware too.
    """
    common = before.keys() & after.keys()
    removed, added = (_index_by_position(links, common) for links in (before, after))
    former_names = {name: name for name in common}
    for position in removed.keys() & added.keys():
        old, new = before[removed[position]], after[added[position]]
        if any(new.nodes) or old.matches(new):
            former_names[added[position]] = removed[position]
    return former_names


class PumpSize(NamedTuple):
    max_pressure: float  # Pa; NaN if it is unspecified
    max_flow: float  # m³/s


def find_pump_size(case: Case) -> PumpSize | None:
    """Return the highest pressure and flow that any pour specifies; None with no pump."""
    groups = [group for _, group in iter_path_groups(case) if "plant.pump" in group]

    def find_maximum(key: str) -> float:
        values = [
            group.sweeps[key].value_range[1] if key in group.sweeps else group.get(key, math.nan)
            for group in groups
        ]
        return float(np.fmax.reduce(values))

    return PumpSize(*map(find_maximum, PUMP_KEYS)) if groups else None


def _has_own_hardware(case: Case, group: Case) -> bool:
    """Return whether the destination or pour of `group` overrides any hardware of `case`."""
    origins, group_origins = case.values.origins, group.values.origins
    keys = (origins.keys() - case.variables.keys()) | group_origins.keys()
    return bool(group.values.links) or any(
        origins.get(key) != group_origins.get(key)
        for key in keys
        if key.startswith(HARDWARE_PREFIXES)
    )


def list_scoped_tables(case: Case) -> dict[Scope, HardwareTable]:
    """Return the hardware of the whole case, then of each scope that overrides any of it."""
    tables = {Scope(): HardwareTable(case)}
    for _, group in iter_path_groups(case) if case.values_by_scope else ():
        if _has_own_hardware(case, group):
            table = get_route(group)
            if (network := case.network) and not group.destination:  # a pour's, for every link
                table = network.build_route(range(len(network.links)), group.values.links)
            tables[Scope(group.destination, group.pour)] = HardwareTable(group, table)
    return tables
