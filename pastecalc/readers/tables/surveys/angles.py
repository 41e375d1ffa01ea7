"""A borehole's direction at each station, from its dip or inclination and its azimuth."""

import re
from typing import NamedTuple

import numpy as np

from pastecalc.core import borehole
from pastecalc.core.numerics import FloatArray, forward_fill_indices
from pastecalc.readers.tables.pipework.angle_notation import get_grade_unit
from pastecalc.readers.tables.pipework.table import Table
from pastecalc.readers.tables.pipework.values import parse_numbers
from pastecalc.readers.tables.qualifiers import FROM_VERTICAL, is_positive_downwards
from pastecalc.readers.tables.surveys.points import SurveyPoints
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.errors import capitalise_first

ANGLE_TOLERANCE = np.radians(0.01)  # rad by which an angle may exceed its limit: 90.000002°


class AngleSigns(NamedTuple):
    """The signs of the angles in all boreholes of a file, which share one convention."""

    has_positive: bool
    has_negative: bool
    is_positive_down: bool | None  # by majority of holes; None if the file has one hole


def find_angle_signs(table: Table) -> AngleSigns:
    field = table.required_fields[1]
    angles = np.nan_to_num(parse_numbers(table, field, table.get_cells(field)).values)
    is_positive_down = None
    if "hole" in table:
        names = np.array(table.get_cells("hole"))
        _, hole_indices = np.unique(names[forward_fill_indices(names != "")], return_inverse=True)
        signs = np.sign(np.bincount(hole_indices, angles))
        if np.count_nonzero(signs) > 1:
            is_positive_down = bool(signs.sum() > 0)
    has_negative = angles.min() < -np.degrees(ANGLE_TOLERANCE)
    return AngleSigns(bool(angles.max() > 0), bool(has_negative), is_positive_down)


def add_directions(points: SurveyPoints, signs: AngleSigns) -> tuple[SurveyPoints, Diagnostics]:
    """Return `points` with an azimuth and an inclination from vertically down, in rad."""
    table = points.table
    inclination, diagnostics = _compute_inclination(points, signs)
    azimuth = points.coordinates.get("azimuth", np.zeros(len(inclination)))
    if "azimuth" in table:
        lacks_azimuth = np.isnan(azimuth) & (abs(np.sin(inclination)) > ANGLE_TOLERANCE)
        message = "no number in {place}, and the hole is not vertical here."
        diagnostics += table.report_row_errors(
            lacks_azimuth, message, "azimuth", code="missing_azimuth"
        )
        diagnostics += _report_placeholder_angles(points)
    else:
        diagnostics += report_note(
            "no_azimuth", "With no azimuth, the hole is assumed to lie in one vertical plane."
        )
    angles = {"inclination": inclination, "azimuth": np.nan_to_num(azimuth)}
    is_reversal = np.r_[0, borehole.compute_dogleg(**angles)] > np.radians(170)
    diagnostics += table.report_row_errors(
        is_reversal, "the hole turns back on itself here. Check the angles.", code="hole_reverses"
    )
    diagnostics += report_note(
        "minimum_curvature",
        "The hole follows circular arcs between its stations (minimum curvature).",
    )
    return points.with_coordinates(**angles), diagnostics


def _report_placeholder_angles(points: SurveyPoints) -> Diagnostics:
    """Warn of stations that appear unmeasured: angles of 0, 0, or an azimuth of -99."""
    angle, azimuth = (
        points.coordinates[points.table.required_fields[1]],
        points.coordinates["azimuth"],
    )
    is_zero = (angle == 0) & (azimuth == 0) & (np.median(abs(angle)) > np.radians(45))
    is_negative = azimuth < 0
    is_placeholder = is_zero | (is_negative & np.allclose(azimuth[is_negative], np.radians(-99)))
    if not is_placeholder.any():
        return NO_DIAGNOSTICS
    return report_warning(
        "placeholder_angles",
        "the angles in row {rows} are used, though they look like a placeholder for a station that "
        "was not measured. If so, exclude it with rows:.",
        rows=points.table.format_rows(is_placeholder),
    )


def _compute_inclination(points: SurveyPoints, signs: AngleSigns) -> tuple[FloatArray, Diagnostics]:
    """Return the inclination from vertically down in rad, and report the convention assumed.

    Survey programs differ in the datum and sign of these angles.
    """
    table = points.table
    field = points.table.required_fields[1]
    heading = table.get_heading(field).lower()
    angle = points.coordinates[field]
    is_positive_down = is_positive_downwards(heading)
    if is_positive_down and not signs.has_positive and not re.search("pos|neg|[-+]", heading):
        is_positive_down = None  # -80 "below the horizontal" specifies downwards twice
    is_grade = bool(get_grade_unit(heading + "".join(table.get_cells(field))))
    is_from_horizontal = field == "dip" or "horiz" in heading or signs.has_negative or is_grade
    if FROM_VERTICAL.search(heading) or (is_positive_down is None and not is_from_horizontal):
        return _convert_from_vertical(table, angle, is_zero_upwards=is_positive_down is False)

    message = "{place} contains {}, but a dip is at most 90°."
    diagnostics = table.report_row_errors(
        abs(angle) > np.pi / 2 + ANGLE_TOLERANCE, message, field, code="angle_out_of_range"
    )
    is_certain = is_positive_down is not None or (field == "dip" and not signs.has_positive)
    if is_positive_down is None:
        is_positive_down = signs.is_positive_down
    if is_positive_down is None:
        is_positive_down = _is_net_dip_positive(points.distance, angle)
    convention_text = (
        f"{table.format_label(field)} is taken from the horizontal, with "
        f"{'positive' if is_positive_down else 'negative'} angles downwards"
    )
    if is_certain:
        diagnostics += report_note(
            "dip_convention", "{description}.", description=capitalise_first(convention_text)
        )
    else:
        diagnostics += report_warning(
            "dip_convention_assumed",
            '{description}. Add "positive down" or "negative down" to the heading.',
            description=convention_text,
        )
    return np.pi / 2 - (angle if is_positive_down else -angle), diagnostics


def _is_net_dip_positive(depth: FloatArray, dip: FloatArray) -> bool:
    """Return whether the borehole descends overall if a positive `dip` is downwards."""
    if not np.ptp(depth):
        return bool(dip[0] > 0)
    return bool(np.sum(np.diff(depth) * (np.sin(dip[1:]) + np.sin(dip[:-1]))) > 0)


def _convert_from_vertical(
    table: Table, angle: FloatArray, *, is_zero_upwards: bool
) -> tuple[FloatArray, Diagnostics]:
    field = table.required_fields[1]
    diagnostics = table.report_row_errors(
        angle < -ANGLE_TOLERANCE,
        "{place} contains {}, but runs from 0 to 180°.",
        field,
        code="angle_out_of_range",
    )
    if FROM_VERTICAL.search(table.get_heading(field)):
        direction = "up" if is_zero_upwards else "down"
        diagnostics += report_note(
            "angle_from_vertical",
            "The {field} is from the vertical: 0° is straight {direction}.",
            field=field,
            direction=direction,
        )
    else:
        diagnostics += report_warning(
            "angle_from_vertical_assumed",
            "{column} is taken from the vertical, so 0° is straight down and 90° is level. Add "
            '"from vertical" to the heading, or "from horizontal, positive down".',
            column=table.format_label(field),
        )
    return np.pi - angle if is_zero_upwards else angle, diagnostics
