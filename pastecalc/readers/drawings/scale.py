"""Selection of a drawing's length unit, and plausibility checks on it."""

import math

import numpy as np

from pastecalc.core.numerics import FloatArray
from pastecalc.readers.drawings.entities import DrawingContents, DrawingContext, LengthUnit
from pastecalc.results.diagnostics import report_warnings
from pastecalc.results.errors import InputError, ValidationIssue, quote_text
from pastecalc.results.messages import Message, create_message
from pastecalc.units.table import LENGTH, find_conversion

_COMMON_UNITS = {"m", "mm", "ft", "US survey ft"}  # for mine drawings
_MAX_COORDINATE = 1e9  # m from the origin
# CAD templates default to millimetres or inches. If left so, the pipe appears too small.
_SMALL_UNIT = 0.1  # m
_MIN_PLAUSIBLE_EXTENT = 150.0  # m
_MIN_VALID_EXTENT = 10.0  # m


def resolve_unit(
    declared: LengthUnit | None, specified: str, context: DrawingContext
) -> LengthUnit:
    """Return the unit `specified` in the case, or else the one `declared` in the file."""
    if not specified:
        if declared is None:
            raise InputError(
                'does not give its unit. Specify it, as in "units: m" or "units: ft".',
                code="missing_unit",
            )
        return declared
    unit_conversion = find_conversion(specified, LENGTH)
    if unit_conversion is None or not specified.strip():
        raise InputError(
            f"units: {quote_text(specified)} is not a unit of length. Write m, mm or ft.",
            code="wrong_unit",
        )
    unit = LengthUnit(specified, unit_conversion[0])
    if declared and not math.isclose(declared.metres, unit.metres, rel_tol=1e-5):
        context.diagnostics.add_warning(
            "drawing_unit_overridden",
            "declares its unit as {declared_unit}, but is read in {specified_unit}, as units: "
            "specifies. Check a known length.",
            declared_unit=declared.name,
            specified_unit=specified,
        )
    return unit


def convert_to_metres(contents: DrawingContents, unit: LengthUnit) -> DrawingContents:
    """Return `contents` scaled to m. An out-of-range line is an error; such a label is dropped."""
    polylines = [
        polyline._replace(points=polyline.points * unit.metres) for polyline in contents.polylines
    ]
    for polyline in polylines:
        if not _is_in_coordinate_range(polyline.points):
            message = (
                f"a line on layer {quote_text(polyline.layer)} has a point with implausible "
                "coordinates."
            )
            raise InputError(
                ValidationIssue(message, line=polyline.line_number, code="invalid_coordinates")
            )
    labels = [label._replace(point=label.point * unit.metres) for label in contents.labels]
    labels = [label for label in labels if _is_in_coordinate_range(label.point)]
    return contents._replace(polylines=polylines, labels=labels)


def _is_in_coordinate_range(points: FloatArray) -> bool:
    return bool(abs(points).max() < _MAX_COORDINATE)  # False for NaN


def validate_extent(declared: LengthUnit, points: FloatArray) -> None:
    """Raise `InputError` if the file's `declared` unit makes the pipe impossibly small."""
    if declared.metres < _SMALL_UNIT and _compute_extent(points) < _MIN_VALID_EXTENT:
        raise InputError(
            _format_small_extent_message(declared, points).format(), code="drawing_too_small"
        )


def report_implausible_unit(
    declared: LengthUnit, points: FloatArray, context: DrawingContext
) -> None:
    """Warn if the file's `declared` unit is unusual or makes the pipe implausibly small."""
    validate_extent(declared, points)
    if declared.metres < _SMALL_UNIT and _compute_extent(points) < _MIN_PLAUSIBLE_EXTENT:
        context.diagnostics.add(report_warnings([_format_small_extent_message(declared, points)]))
    elif declared.name not in _COMMON_UNITS:
        context.diagnostics.add_warning(
            "unusual_drawing_unit",
            "declares its unit as {unit}, which is unusual for a mine, so the pipe spans {extent} "
            "m. Specify units: to confirm or correct that.",
            unit=declared.name,
            extent=f"{_compute_extent(points):,.0f}",
        )


def _compute_extent(points: FloatArray) -> float:
    """Return the longest side of the bounding box of `points`."""
    return float(np.ptp(points, axis=0).max())


def _format_small_extent_message(declared: LengthUnit, points: FloatArray) -> Message:
    return create_message(
        "drawing_too_small",
        "declares its unit as {unit}, so the pipe spans only {extent} m. Specify units:.",
        unit=declared.name,
        extent=f"{_compute_extent(points):.3g}",
    )
