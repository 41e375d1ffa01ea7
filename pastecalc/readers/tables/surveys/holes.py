"""Borehole stations: sorting, removal of placeholders, and trimming to the pipe's depth range."""

import re
from typing import NamedTuple

import numpy as np

from pastecalc.core import borehole
from pastecalc.core.numerics import BoolArray, FloatArray, IntArray
from pastecalc.readers.segment_table import is_specified
from pastecalc.readers.tables.headings import normalise_words
from pastecalc.readers.tables.pipework.fields import NON_REPEATING_KEYS
from pastecalc.readers.tables.pipework.table import Table
from pastecalc.readers.tables.surveys.points import SurveyPoints, is_angle_survey
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.errors import InputError

_MEASURED_DEPTH = re.compile(r"\b(md|measured depth)\b")
_MAX_STATION_SPACING = 5000.0  # m; more than the depth of the deepest mine
_PLACEHOLDER_DEPTH = re.compile(r"-?9{4,}([.,](9*|0*))?|-999([.,]\d*)?")
_DEPTH_TOLERANCE = 1e-6  # m


class DepthRange(NamedTuple):
    """The downhole depths in m at which the pipe starts and ends; None if not specified."""

    start: float | None = None
    end: float | None = None


def is_borehole(table: Table, depth_range: DepthRange) -> bool:
    """Return whether the distance column is a depth along a borehole from its collar."""
    first_field, second_field = table.required_fields[:2]
    if first_field not in ("depth", "chainage"):
        if depth_range != DepthRange():
            raise table.create_error(
                "start_depth and end_depth need a column of depths along a hole.",
                code="missing_column",
            )
        return False
    has_depth_heading = first_field == "depth" or bool(
        _MEASURED_DEPTH.search(normalise_words(table.get_heading(first_field)))
    )
    return (
        has_depth_heading
        or depth_range != DepthRange()
        or ("hole" in table and (is_angle_survey(table) or second_field == "tvd"))
    )


def normalise_depth_sign(points: SurveyPoints) -> tuple[SurveyPoints, Diagnostics]:
    """Return `points` with positive depths; some programs write depths as negative numbers."""
    field = points.table.required_fields[0]
    distance = points.distance
    if not distance.max() <= 0 > distance.min():
        return points, NO_DIAGNOSTICS
    label = points.table.format_label(field)
    return points.with_coordinates(**{field: -distance}), report_warning(
        "negative_depth_sign_ignored",
        "{column} is negative, and its sign is ignored.",
        column=label,
    )


def _report_possible_placeholder(points: SurveyPoints, is_deepest: BoolArray) -> Diagnostics:
    table = points.table
    field = points.table.required_fields[0]
    if not re.fullmatch(r"999([.,][09]*)?", table.get_cells(field)[np.argmax(is_deepest)]):
        return NO_DIAGNOSTICS
    return report_warning(
        "possible_placeholder_depth",
        "the last depth, in row {rows}, is used, though 999 is often a placeholder. Specify where "
        "the pipe leaves the hole with end_depth.",
        rows=table.format_rows(is_deepest),
    )


def remove_placeholders(
    points: SurveyPoints, depth_range: DepthRange
) -> tuple[SurveyPoints, Diagnostics]:
    """Remove stations at placeholder depths such as 90000 or 9999.

    Such a depth means only that the last direction continues to the end of the borehole.
    """
    table = points.table
    field = points.table.required_fields[0]
    distance = points.distance
    matches_placeholder = np.array(
        [bool(_PLACEHOLDER_DEPTH.fullmatch(cell)) for cell in table.get_cells(field)]
    )
    is_deepest = distance == distance.max()
    is_too_far = distance.max() - distance[~is_deepest].max(initial=0) > _MAX_STATION_SPACING
    is_placeholder = (is_deepest & (matches_placeholder | is_too_far)) | (
        matches_placeholder & (distance < 0)
    )
    if not is_placeholder.any():
        return points, _report_possible_placeholder(
            points, is_deepest
        ) if depth_range.end is None else NO_DIAGNOSTICS
    if depth_range.end is None or is_placeholder.all():
        table.report_row_errors(
            is_placeholder,
            "{place} contains {}, which is a placeholder and not a depth. Specify where the pipe "
            'leaves the hole, as in "end_depth: 400 m".',
            field,
            code="placeholder_depth",
        ).raise_errors()
    description = (
        f"{table.format_rows(is_placeholder)} contains a placeholder for a depth, and is excluded"
    )
    if any(
        is_specified(column)[is_placeholder].any() for column in points.pipe_properties.values()
    ):
        diagnostics = report_warning(
            "station_with_pipe_data_skipped",
            "row {description}, with its pipe data.",
            description=description,
        )
    else:
        diagnostics = report_note("station_skipped", "Row {description}.", description=description)
    return points.select_rows(np.flatnonzero(~is_placeholder)), diagnostics


def sort_stations(points: SurveyPoints) -> tuple[SurveyPoints, Diagnostics]:
    """Sort the stations by depth. With no hole column, unsorted rows may be several boreholes."""
    if np.all(np.diff(points.distance) >= 0):
        return points, NO_DIAGNOSTICS
    points = points.select_rows(np.argsort(points.distance, kind="stable"))
    table = points.table
    is_duplicate = np.diff(points.distance) == 0
    if "hole" in table:  # with hole names, an exact duplicate row is allowed
        is_duplicate &= np.any(
            [np.diff(np.nan_to_num(column)) != 0 for column in points.coordinates.values()], axis=0
        )
    table.report_row_errors(
        np.r_[False, is_duplicate],
        "the depth decreases, and this one is specified twice. If the file contains several holes, "
        'name their column and choose one, as in "columns: hole=1" and "hole: PF1".',
        code="repeated_depth",
    ).raise_errors()
    if "hole" in table:
        return points, report_note("stations_sorted", "The stations are put in order of depth.")
    return points, report_warning(
        "depth_not_increasing",
        "{column} decreases, so the stations are put in order of depth. If the file contains "
        "several holes, choose one with rows:.",
        column=table.format_label(table.required_fields[0]),
    )


def _resolve_depth_range(
    points: SurveyPoints, depth_range: DepthRange
) -> tuple[float, float, Diagnostics]:
    """Return the start and end depths in m, by default the collar and the last station."""
    first_depth = float(points.distance[0])
    last_depth = float(points.distance[-1])
    diagnostics = NO_DIAGNOSTICS
    start = min(first_depth, 0.0) if depth_range.start is None else depth_range.start
    end = last_depth if depth_range.end is None else depth_range.end
    if end <= start + _DEPTH_TOLERANCE and (
        depth_range != DepthRange() or is_angle_survey(points.table)
    ):
        raise InputError(
            f"the pipe would run from {start:g} m down the hole to {end:g} m, so it has no length. "
            "Give an end_depth beyond its start.",
            code="empty_depth_range",
        )
    if depth_range.start is None and first_depth > _DEPTH_TOLERANCE:
        diagnostics += report_warning(
            "first_station_below_collar",
            "the first station is {depth} m down the hole. The route starts at the collar, and "
            'is taken as straight down to that station. Confirm that with "start_depth: 0 m", '
            'or start at the station with "start_depth: {depth} m".',
            depth=f"{first_depth:g}",
        )
    if depth_range != DepthRange():
        diagnostics += report_note(
            "hole_interval",
            "The pipe runs from {start_depth} m down the hole to {end_depth} m.",
            start_depth=f"{start:g}",
            end_depth=f"{end:g}",
        )
    if end > last_depth + _DEPTH_TOLERANCE:
        diagnostics += report_note(
            "hole_extended",
            "Past its last station, at {depth} m, the hole is taken as straight.",
            depth=f"{last_depth:g}",
        )
    return start, end, diagnostics


def _interpolate_heights(points: SurveyPoints, depths: FloatArray) -> FloatArray:
    """Return the heights in m at `depths`, interpolated and extrapolated linearly."""
    distance, first_indices = np.unique(points.distance, return_index=True)
    height = points.coordinates["height"][first_indices]
    slopes = np.diff(height) / np.diff(distance)
    # Vertical depth is zero at the collar, unless the slope indicates another datum.
    if points.table.required_fields[1] != "elevation" and distance[0] > 0:
        collar_slope = height[0] / distance[0]
        if abs(collar_slope) <= 1.02 and (not slopes.size or abs(collar_slope - slopes[0]) < 0.25):
            slopes = np.r_[collar_slope, slopes]
    slopes = np.clip(slopes, -1, 1)  # rounding may give a magnitude above 1
    if not slopes.size:
        raise InputError(
            "one station does not define the direction of the hole.", code="single_station"
        )
    offset_above = np.minimum(depths - distance[0], 0)
    offset_below = np.maximum(depths - distance[-1], 0)
    heights: FloatArray = (
        np.interp(depths, distance, height) + offset_above * slopes[0] + offset_below * slopes[-1]
    )
    return heights


def _interpolate_coordinates(points: SurveyPoints, depths: FloatArray) -> dict[str, FloatArray]:
    """Return the height, or the inclination and azimuth, at `depths`."""
    if not is_angle_survey(points.table):
        return {"height": _interpolate_heights(points, depths)}
    angles = {name: points.coordinates[name] for name in ("inclination", "azimuth")}
    directions = [
        borehole.interpolate_direction(depth, stations=points.distance, **angles)
        for depth in depths
    ]
    return dict(zip(angles, np.reshape(directions, (-1, 2)).T, strict=True))


def trim_to_depth_range(
    points: SurveyPoints, depth_range: DepthRange, *, rows_end_pipes: bool
) -> tuple[SurveyPoints, Diagnostics]:
    """Return the stations trimmed or extended to the pipe's `depth_range`.

    Each end uses the row of the station at it or next beyond it. If there is none, the nearest row
    is repeated.
    """
    start, end, diagnostics = _resolve_depth_range(points, depth_range)
    distance = points.distance
    if abs(start - distance[0]) <= _DEPTH_TOLERANCE and abs(end - distance[-1]) <= _DEPTH_TOLERANCE:
        return points, diagnostics
    interior_rows = np.flatnonzero(
        (distance > start + _DEPTH_TOLERANCE) & (distance < end - _DEPTH_TOLERANCE)
    )
    top_row = max(np.searchsorted(distance, start + _DEPTH_TOLERANCE) - 1, 0)
    bottom_row = min(np.searchsorted(distance, end - _DEPTH_TOLERANCE), len(distance) - 1)
    rows, depths = (
        np.r_[top_row, interior_rows, bottom_row],
        np.r_[start, distance[interior_rows], end],
    )
    is_moved = abs(depths - distance[rows]) > _DEPTH_TOLERANCE
    is_extrapolated = (depths < distance[0] - _DEPTH_TOLERANCE) | (
        depths > distance[-1] + _DEPTH_TOLERANCE
    )

    coordinates = {points.table.required_fields[0]: depths}
    for name, end_values in _interpolate_coordinates(points, depths[is_moved]).items():
        coordinates[name] = points.coordinates[name][rows]
        coordinates[name][is_moved] = end_values
    property_rows = _get_property_rows(points, rows_end_pipes)[rows]
    pipe_properties = {}
    for key, column in points.pipe_properties.items():
        if key in NON_REPEATING_KEYS:  # a burst disc stays at its station, which may be trimmed
            pipe_properties[key] = np.where(
                is_moved if key == "burst_disc" else is_extrapolated, np.nan, column[rows]
            )
        else:
            pipe_properties[key] = column[property_rows]
    return points.select_rows(rows)._replace(
        coordinates=coordinates, pipe_properties=pipe_properties
    ), diagnostics


def _get_property_rows(points: SurveyPoints, rows_end_pipes: bool) -> IntArray:
    """Return the index of the row that supplies the pipe properties of each row.

    This is the row itself, except that a blank end row that describes no pipe uses its neighbour,
    so that pipe added beyond it has the same properties as the adjacent pipe.
    """
    rows = np.arange(len(points.distance))
    end_row, neighbour = (0, 1) if rows_end_pipes else (-1, -2)
    specified_flags = (
        is_specified(column)[end_row]
        for key, column in points.pipe_properties.items()
        if key not in NON_REPEATING_KEYS
    )
    if len(rows) > 1 and not any(specified_flags):
        rows[end_row] = rows[neighbour]
    return rows
