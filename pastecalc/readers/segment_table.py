"""A route's segments, stored as columns."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import (
    AnyArray,
    ArrayOrScalar,
    BoolArray,
    FloatArray,
    IntArray,
    TextArray,
)
from pastecalc.model.pipework import fill_counts
from pastecalc.readers.pipeline_keys import SEGMENT_KEYS
from pastecalc.results.errors import ValidationIssue, quote_text

# Internal columns, which record the effect of overrides on a segment's rating:
RATING_CAP_COLUMN = (
    "rating_is_a_ceiling"  # 1 if specified for another wall; the new one may lower it
)
FORMER_RATING_COLUMN = "former_rating"  # rating of a pipe that was replaced
FORMER_SOURCE_COLUMN = "former_rating_source"  # where it was specified, and what replaced it
INTERNAL_COLUMNS = (RATING_CAP_COLUMN, FORMER_RATING_COLUMN, FORMER_SOURCE_COLUMN)


class SegmentTable(NamedTuple):
    """The segments of a link, a route or a network path, in the direction of flow."""

    names: Sequence[str]
    # One value per segment, by segment key or fitting key. NaN, "" or no column means unspecified.
    columns: dict[str, AnyArray]
    file: str = ""
    lines: Sequence[int | None] = ()
    chainage: float = 0.0  # of the inlet
    elevation: float = 0.0
    section_names: Sequence[str] = ()  # for a survey, the named section that contains each segment
    # For a path through a network:
    link_indices: IntArray = np.empty(0, dtype=int)  # each segment's index in `network`
    nodes: Mapping[
        str, int
    ] = {}  # index of the segment starting at each node; the count for the last
    network: "Sequence[Link]" = ()
    # For a link or an entire route: the override behind each value of a column. A value with None,
    # or in a column that is absent here, was read from the file at its segment's line.
    origins: Mapping[str, TextArray] = {}
    choke_indices: Sequence[int] = ()  # ascending: the segments that a `choke` key inserted

    def list_numbered_indices(self) -> IntArray:
        """Return the indices of the segments that keys count, which exclude chokes."""
        indices = np.arange(len(self.names))
        return np.delete(indices, self.choke_indices) if self.choke_indices else indices

    def get_segment_number(self, index: int) -> int:
        """Return the number of segment `index` in a key. A choke has that of the next segment."""
        return index + 1 - bisect_left(self.choke_indices, index)

    def get_counts(self, name: str) -> FloatArray:
        """Return the column `name` with unspecified values as 0."""
        return fill_counts(self.columns.get(name), len(self.names))

    def create_issue(self, segment: int, message: str, code: str) -> ValidationIssue:
        """Create an issue at the file, line and key of the segment with index `segment`."""
        file, path, number = self.file, "route", self.get_segment_number(segment)
        if self.network:
            link = self.network[self.link_indices[segment]]
            file, path = link.route.file, f"network.{link.name[:60]}"
            if len(link.route.names) == 1:
                return ValidationIssue(message, file, self.lines[segment], path, code=code)
            offset = int(np.argmax(self.link_indices == self.link_indices[segment]))
            path, number = f"{path}.route", link.route.get_segment_number(segment - offset)
        key = f"{path}.{number} ({quote_text(self.names[segment])})"
        return ValidationIssue(message, file, self.lines[segment], key, code="invalid_segment")


class Link(NamedTuple):
    """Pipe from one node of a network to another, in the direction of flow."""

    name: str
    start: str
    end: str
    route: SegmentTable
    points: FloatArray | None = (
        None  # easting, northing and elevation in m, one row per point, if drawn
    )
    location: tuple[str, int | None] | None = None  # the file and line, if not those of its route
    choked_link_index: int | None = None  # the link whose `choke` key added this one
    # For a link that is added under `network.links`: its file's layer, and the keys it has there.
    added_in_layer: int | None = None
    own_keys: frozenset[str] = frozenset()

    @property
    def source_location(self) -> tuple[str, int | None]:
        return self.location or (self.route.file, next(iter(self.route.lines), None))


def create_empty_column(name: str, segment_count: int) -> AnyArray:
    """Return a column for the key `name` with every value unspecified."""
    is_text = name == FORMER_SOURCE_COLUMN or (
        name in SEGMENT_KEYS and SEGMENT_KEYS[name].kind == "text"
    )
    return np.full(segment_count, "", dtype=object) if is_text else np.full(segment_count, np.nan)


def find_value_changes(column: AnyArray) -> BoolArray:
    """Return a mask, shape (segment_count - 1,), of where adjacent values of `column` differ."""
    has_value = is_specified(column)
    is_changed: BoolArray = (column[1:] != column[:-1]) & (has_value[1:] | has_value[:-1])
    return is_changed


def is_specified(column: AnyArray) -> BoolArray:
    """Return a mask of the segments that have a value. `column` may have a row per point."""
    if column.dtype == object:
        has_text: BoolArray = column != ""
        return has_text
    return ~np.isnan(column if column.ndim == 1 else column.reshape(-1, column.shape[-1])[0])


def assign_segment_values(
    columns: Mapping[str, AnyArray], indices: IntArray, key: str, value: ArrayOrScalar
) -> dict[str, AnyArray]:
    """Return a copy of `columns` with `key` set to `value` on the segments `indices`.

    `value` may have a row per design point. Both overrides and sweeps assign through this function.
    """
    segment_count = columns["length"].shape[-1]
    column = columns[key] if key in columns else create_empty_column(key, segment_count)
    row_shape = np.broadcast_shapes(column.shape[:-1], np.shape(value)[:-1])
    column = np.broadcast_to(column, (*row_shape, segment_count)).copy()
    column[..., indices] = value
    updated = {**columns, key: column}
    return derive_drops_from_angles(updated) if key in ("length", "angle") else updated


def derive_drops_from_angles(columns: dict[str, AnyArray]) -> dict[str, AnyArray]:
    """Return `columns` with drop = length * sin(angle) wherever an angle is specified."""
    if "angle" not in columns:
        return columns
    drops = columns["length"] * np.sin(columns["angle"])
    return columns | {"drop": np.where(np.isnan(drops), columns["drop"], drops)}


def concatenate_links(links: Sequence[Link]) -> SegmentTable:
    """Return one route with the segments of all `links`, in order."""
    routes = [link.route for link in links]
    segment_counts = [len(route.names) for route in routes]
    columns: dict[str, FloatArray] = {}
    for route, end in zip(routes, accumulate(segment_counts), strict=True):
        for name, column in route.columns.items():
            if name not in columns:
                columns[name] = create_empty_column(name, sum(segment_counts))
            columns[name][end - len(column) : end] = column
    return SegmentTable(
        [name for route in routes for name in route.names],
        columns,
        routes[0].file,
        [line for route in routes for line in route.lines or [None] * len(route.names)],
        section_names=[name for route in routes for name in route.section_names or route.names],
        link_indices=np.repeat(np.arange(len(links)), segment_counts),
        network=links,
    )
