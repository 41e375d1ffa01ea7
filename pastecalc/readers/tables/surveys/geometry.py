"""The start position of a surveyed pipe, and its length and drop between successive points."""

import re
from typing import NamedTuple

import numpy as np

from pastecalc.core import borehole
from pastecalc.core.numerics import FloatArray
from pastecalc.readers.keys import LENGTH
from pastecalc.readers.tables.cells import read_numbers
from pastecalc.readers.tables.headings import normalise_words
from pastecalc.readers.tables.pipework.table import Table
from pastecalc.readers.tables.qualifiers import is_positive_downwards
from pastecalc.readers.tables.surveys.points import SurveyPoints, is_angle_survey
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.errors import quote_text

# Rounding may make a drop exceed its length by the smaller of these: in m, and as a fraction.
_ABSOLUTE_TOLERANCE = 0.1
_RELATIVE_TOLERANCE = 0.02


class SurveyGeometry(NamedTuple):
    """The length and drop of each survey step, and the position of the inlet, all in m."""

    length: FloatArray
    drop: FloatArray
    chainage: float  # of the inlet
    elevation: float


def add_heights(points: SurveyPoints) -> tuple[SurveyPoints, Diagnostics]:
    """Return `points` with a height in m that is positive upwards, from elevations or depths."""
    table = points.table
    field = points.table.required_fields[-1]
    values = points.coordinates[field]
    diagnostics = NO_DIAGNOSTICS
    is_downwards = is_positive_downwards(table.get_heading(field))
    if is_downwards is None:
        is_downwards = field != "elevation"
    elif is_downwards == (field == "elevation") and not (is_downwards and values.max() <= 0):
        diagnostics += report_warning(
            "vertical_direction_from_heading",
            "{column} is assumed to count {direction}, as its heading says. Label it {heading} to "
            "confirm that.",
            column=table.format_label(field),
            direction="downwards" if is_downwards else "upwards",
            heading="Depth" if is_downwards else "Elevation",
        )
    height, sign_diagnostics = (
        _convert_depths(table, values) if is_downwards else _convert_elevations(table, values)
    )
    return points.with_coordinates(height=height), diagnostics + sign_diagnostics


def _convert_elevations(table: Table, values: FloatArray) -> tuple[FloatArray, Diagnostics]:
    field = table.required_fields[-1]
    if values[-1] > values[0] >= 0 and normalise_words(table.get_heading(field)).startswith(
        "level"
    ):
        return values, report_warning(
            "level_read_as_elevation",
            "{column} is taken as an elevation, so the route climbs. If levels are numbered down "
            "from the surface, label it Depth.",
            column=table.format_label(field),
        )
    return values, NO_DIAGNOSTICS


def _convert_depths(table: Table, values: FloatArray) -> tuple[FloatArray, Diagnostics]:
    label = table.format_label(table.required_fields[-1])
    if values.max() <= 0 and values[-1] < values[0]:
        return values, report_warning(
            "negative_depth_read_as_elevation",
            "{column} is negative, though a depth counts downwards. It is taken as an elevation, "
            "so the route falls {drop} m. Label it Elevation to confirm that.",
            column=label,
            drop=f"{values[0] - values[-1]:g}",
        )
    if values.min() < 0:
        rows = table.format_rows(values < 0)
        return -values, report_warning(
            "depth_above_datum",
            "{column} is negative in row {rows}: that is taken as above datum.",
            column=label,
            rows=rows,
        )
    return -values, NO_DIAGNOSTICS


def report_start_below_collar(points: SurveyPoints) -> Diagnostics:
    """Warn if a survey that may be of a borehole starts below the collar."""
    table = points.table
    start = float(points.distance[0])
    has_one_hole = "hole" in table and len(set(table.get_cells("hole")) - {""}) == 1
    resembles_hole = is_angle_survey(table) or table.required_fields[1] == "tvd" or has_one_hole
    if table.required_fields[0] == "chainage" and start > 0 and resembles_hole:
        return report_warning(
            "route_starts_below_collar",
            "the first station is {depth} m down the hole, and the route starts there. Confirm "
            'that with "start_depth: {depth} m", or start at the collar with "start_depth: 0 m".',
            depth=f"{start:g}",
        )
    if (
        table.required_fields[0] != "chainage"
        and "tvd" in points.coordinates
        and points.coordinates["tvd"][0] > 0
    ):
        return report_warning(
            "first_point_below_collar",
            "the first point is {depth} m below the collar, and the route starts there. Add a row "
            "for the collar, or label the column Depth to confirm that.",
            depth=f"{points.coordinates['tvd'][0]:g}",
        )
    if has_one_hole and "depth" in table and "depth" not in table.required_fields:
        first_depth = table.get_cells("depth")[0]
        if read_numbers([first_depth], decimal=".").values[0] > 0:
            return report_warning(
                "first_depth_not_zero",
                "the first point is at {depth} in {column}, and the route starts there. Add a "
                "row for the collar if the pipe starts at it.",
                depth=quote_text(first_depth),
                column=table.format_label("depth"),
            )
    return NO_DIAGNOSTICS


def _compute_drops(points: SurveyPoints) -> FloatArray:
    if not is_angle_survey(points.table):
        return -np.diff(points.coordinates["height"])
    length = np.diff(points.distance)
    drop = borehole.compute_minimum_curvature_drop(
        length=length,
        inclination=points.coordinates["inclination"],
        azimuth=points.coordinates["azimuth"],
    )
    return np.where(abs(drop) < 1e-12 * length, 0.0, np.clip(drop, -abs(length), abs(length)))


def _compute_lengths(points: SurveyPoints, drop: FloatArray) -> tuple[FloatArray, Diagnostics]:
    """Return the length in m along the pipe of each step; negative where the survey reverses."""
    table = points.table
    distance_field = points.table.required_fields[0]
    steps = np.diff(points.distance)
    if distance_field == "plan":
        return np.copysign(np.hypot(steps, drop), steps), NO_DIAGNOSTICS
    if distance_field == "x":
        return np.sqrt(steps**2 + np.diff(points.coordinates["y"]) ** 2 + drop**2), NO_DIAGNOSTICS
    diagnostics = NO_DIAGNOSTICS
    if re.match(r"(pipe |segment )?length", normalise_words(table.get_heading(distance_field))):
        diagnostics += report_warning(
            "length_read_as_chainage",
            "{column} is taken as the chainage, not as each segment's own length. Label it "
            "Chainage to confirm that.",
            column=table.format_label(distance_field),
        )
    excess = abs(drop) - steps
    tolerance = np.minimum(_ABSOLUTE_TOLERANCE + 1e-9, _RELATIVE_TOLERANCE * steps)
    if (is_rounding_error := (excess > 1e-9 * abs(steps)) & (excess <= tolerance)).any():
        diagnostics += report_note(
            "drop_rounded_above_length",
            "Rounding makes the drop to row {rows} more than the length. That pipe is taken as "
            "vertical, and as long as its drop.",
            rows=table.format_rows(np.r_[False, is_rounding_error]),
        )
    return np.where(is_rounding_error, abs(drop), steps), diagnostics


def compute_geometry(points: SurveyPoints) -> tuple[SurveyGeometry, Diagnostics]:
    table = points.table
    drop = _compute_drops(points)
    length, diagnostics = _compute_lengths(points, drop)
    drop_exceeds_length = (length >= 0) & (abs(drop) > length * (1 + 1e-9))
    for mask, message in (
        (length < 0, "the chainage decreases."),
        (
            drop_exceeds_length,
            "the elevation changes by more than the chainage, which runs along the pipe.",
        ),
        (length > LENGTH.bounds.high, "this point is over 1000 km from the one before."),
    ):
        diagnostics += table.report_row_errors(
            np.r_[False, mask], message, code="invalid_survey_geometry"
        )
    chainage = 0.0 if table.required_fields[0] in ("plan", "x") else float(points.distance[0])
    elevation = 0.0 if is_angle_survey(table) else float(points.coordinates["height"][0])
    return SurveyGeometry(length, drop, chainage, elevation), diagnostics
