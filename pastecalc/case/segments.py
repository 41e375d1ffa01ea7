"""The keys of each segment in a block, and those inherited from its named pipe or `pipe`."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.precedence import WALL_DEFINING_KEYS, KeysByLevel
from pastecalc.case.schema import PIPE_KEYS
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.core.numerics import AnyArray, BoolArray, as_column
from pastecalc.model.pipework import FITTING_LENGTH, compute_max_element_count
from pastecalc.readers.segment_table import (
    INTERNAL_COLUMNS,
    RATING_CAP_COLUMN,
    SegmentTable,
    assign_segment_values,
    is_specified,
)

SINGLE_PIPE_ROUTE = SegmentTable(["pipe"], {})  # for a case with only `pipe`
PIPE_COLUMNS = frozenset({*PIPE_KEYS, "pipe", *INTERNAL_COLUMNS})


class SegmentType(NamedTuple):
    """The segments of a route that specify the same keys and the same text values."""

    indices: list[int] | slice
    first_index: int
    pipe_name: str  # the name of one of `pipes`, or empty
    levels: KeysByLevel  # an array among the values has a column for each segment, or one for all


def get_route(case: Case) -> SegmentTable:
    return case.get("route") or SINGLE_PIPE_ROUTE


def count_elements(case: Case) -> int:
    """Return an upper bound on the number of straight runs and coils in the case's route."""
    return compute_max_element_count(get_route(case).get_counts("hedds"))


def resolve_route_columns(case: Case, route: SegmentTable) -> Mapping[str, AnyArray]:
    """Return the columns of `route`, with the block's values for its segment variables."""
    columns = route.columns
    if route is SINGLE_PIPE_ROUTE:
        return columns
    for key, variable in case.variables.items():
        value, indices = case.get(key), variable.find_indices(route)
        if value is not None and indices.size:
            if variable.quantity == "drop":
                columns = assign_segment_values(columns, indices, "angle", np.nan)
            columns = assign_segment_values(
                columns, indices, variable.quantity, as_column(value) * variable.fractions
            )
    return columns


def get_pipe_values(case: Case, section: str) -> dict[str, Any]:
    """Return the pipe keys specified under `section`, such as "pipe" or "pipes.level"."""
    values = ((key, case.values.fixed.get(f"{section}.{key}")) for key in PIPE_KEYS)
    keys = {key: as_column(value) for key, value in values if value is not None}
    if rating_origin := case.get_origin(f"{section}.rating"):
        wall_origins = (case.get_origin(f"{section}.{key}") for key in WALL_DEFINING_KEYS)
        if any(
            wall_origin and wall_origin.priority > rating_origin.priority
            for wall_origin in wall_origins
        ):
            keys[RATING_CAP_COLUMN] = 1.0
    return keys


def iter_segment_types(
    case: Case, route: SegmentTable, columns: Mapping[str, AnyArray]
) -> Iterator[SegmentType]:
    """Yield each `SegmentType` of `route`, with its keys at every inheritance level."""
    default_values, names, values_by_pipe = (
        get_pipe_values(case, "pipe"),
        case.get("pipes", {}),
        {"": dict[str, Any]()},
    )
    for indices, segment_values, neighbour_values in _group_segments(route, columns):
        name = normalise_name(segment_values.pop("pipe", "") or neighbour_values.pop("pipe", ""))
        if name not in values_by_pipe:
            values_by_pipe[name] = get_pipe_values(case, f"pipes.{name}")
        first_index = 0 if isinstance(indices, slice) else indices[0]
        yield SegmentType(
            indices,
            first_index,
            names.get(name, ""),
            (segment_values, neighbour_values, values_by_pipe[name], default_values),
        )


def _group_segments(
    route: SegmentTable, columns: Mapping[str, AnyArray]
) -> Iterator[tuple[list[int] | slice, dict[str, Any], dict[str, Any]]]:
    """Yield (indices, own values, a bare fitting's neighbour's values) per segment type."""
    pipe_columns = {key: column for key, column in columns.items() if key in PIPE_COLUMNS}
    if not pipe_columns:
        yield slice(None), {}, {}
        return
    column_patterns = (
        c.tolist() if c.dtype == object else is_specified(c).tolist() for c in pipe_columns.values()
    )
    patterns = list(
        zip(*column_patterns, strict=True)
    )  # per segment: its text values and which numbers are set
    neighbours = find_fitting_neighbours(route, pipe_columns)
    groups: dict[tuple[Any, Any], list[int]] = {}
    for segment, pattern in enumerate(patterns):
        neighbour_pattern = patterns[neighbours[segment]] if segment in neighbours else None
        groups.setdefault((pattern, neighbour_pattern), []).append(segment)
    for (pattern, neighbour_pattern), indices in groups.items():
        neighbour_values = (
            _extract_values(pipe_columns, neighbour_pattern, [neighbours[n] for n in indices])
            if neighbour_pattern
            else {}
        )
        yield indices, _extract_values(pipe_columns, pattern, indices), neighbour_values


def _extract_values(
    columns: Mapping[str, AnyArray], pattern: tuple[Any, ...], indices: list[int]
) -> dict[str, Any]:
    """Return the values that `pattern` marks as specified, for the segments `indices`."""
    values = {}
    for (key, column), pattern_item in zip(columns.items(), pattern, strict=True):
        if pattern_item is True:
            is_single = column.ndim == len(indices) == 1
            values[key] = float(column[indices[0]]) if is_single else column[..., indices]
        elif pattern_item:
            values[key] = pattern_item
    return values


def is_bare_fitting(route: SegmentTable, columns: Mapping[str, AnyArray]) -> BoolArray:
    """Return a mask of the segments that are only a fitting, with no bore of their own."""
    is_fitting_only = route.columns["length"] <= FITTING_LENGTH
    for key in columns.keys() & {"diameter", "size", "pipe"}:
        is_fitting_only &= ~is_specified(columns[key])
    return is_fitting_only


def find_fitting_neighbours(route: SegmentTable, columns: Mapping[str, AnyArray]) -> dict[int, int]:
    """Map each bare fitting to the segment whose pipe it inherits: the next, else the last."""
    if "length" not in route.columns or not route.columns["length"].min() <= FITTING_LENGTH:
        return {}
    is_fitting_only = is_bare_fitting(route, columns)
    fitting_indices, pipe_indices = (
        np.flatnonzero(is_fitting_only),
        np.flatnonzero(~is_fitting_only),
    )
    if not pipe_indices.size:
        return {}
    neighbour_indices = pipe_indices[
        np.minimum(np.searchsorted(pipe_indices, fitting_indices), len(pipe_indices) - 1)
    ]
    return dict(zip(fitting_indices.tolist(), neighbour_indices.tolist(), strict=True))


def has_any_key(case: Case, *keys: str) -> np.bool_ | BoolArray:
    """Return whether each segment has any of `keys` at any level; a scalar if all are alike."""
    if any(f"pipe.{key}" in case for key in keys if key in PIPE_KEYS):
        return np.True_
    route = get_route(case)
    mask: np.bool_ | BoolArray = np.False_
    for key in route.columns.keys() & keys:
        mask = mask | is_specified(route.columns[key])
    for variable in case.variables.values():
        if variable.quantity in keys and route is not SINGLE_PIPE_ROUTE:
            mask = mask | np.isin(np.arange(len(route.names)), variable.find_indices(route))
    if "pipe" in route.columns:
        names = route.columns["pipe"].tolist()
        has_key_by_pipe = {
            n: any(f"pipes.{normalise_name(n)}.{key}" in case for key in keys)
            for n in set(names)
            if n
        }
        mask = mask | np.array([has_key_by_pipe.get(name, False) for name in names])
    return mask


def has_route(case: Case) -> bool:
    return "route" in case or "network" in case or ("pipe.length" in case and "pipe.drop" in case)
