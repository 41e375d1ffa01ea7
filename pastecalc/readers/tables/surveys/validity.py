"""Detection of invalid survey coordinates: no-data values, and degrees read as lengths."""

import re

import numpy as np

from pastecalc.core.numerics import BoolArray, FloatArray
from pastecalc.readers.tables.surveys.points import SurveyPoints
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics

# Each no-data pattern, and the deviation in m from its neighbours above which a match is invalid.
_NO_DATA_PATTERNS = (
    (re.compile(r"[-−]?9{4,}(?:[.,](?:9*|0*))?|[-−]3276[78](?:[.,]0*)?"), 2000.0),
    (re.compile(r"[-−]999(?:[.,](?:25|9*|0*))?"), 200.0),
)
# Maximum step in m from a zero to its neighbours: within the survey, and at its end.
_MAX_ZERO_JUMPS = {"x": (1e3, 1e4), "y": (1e3, 1e4)}
_MAX_ZERO_LEVEL_JUMPS = (100.0, 100.0)
_MAX_DEGREE_SPAN = 0.5


def find_invalid_coordinates(points: SurveyPoints) -> Diagnostics:
    """Return an error for each no-data coordinate. Raise if the coordinates are in degrees."""
    table, diagnostics = points.table, NO_DIAGNOSTICS
    if table.required_fields[0] not in ("x", "plan"):  # a chainage limits each step in elevation
        return diagnostics
    message = (
        "{place} contains {}, which is a no-data value. Correct it, or omit the row with rows:."
    )
    for field in table.required_fields:
        is_no_data = _find_no_data(table.get_cells(field), points.coordinates[field])
        if field != "plan":
            is_no_data |= _find_isolated_zeros(points, field)
        diagnostics += table.report_row_errors(is_no_data, message, field, code="no_data_value")
    if table.required_fields[0] == "x" and _is_geographic(points):
        raise table.create_error(
            f"{table.format_label('x')} and {table.format_label('y')} appear to be longitude and "
            "latitude, in "
            "degrees. Export the survey in a mine grid or a map projection. If they are lengths, "
            'specify "units: m".',
            code="geographic_coordinates",
        )
    return diagnostics


def _find_no_data(cells: list[str], values: FloatArray) -> BoolArray:
    is_no_data = np.zeros(len(cells), dtype=bool)
    for pattern, max_distance in _NO_DATA_PATTERNS:
        is_match = np.array([bool(pattern.fullmatch(cell)) for cell in cells])
        if is_match.any() and not is_match.all():
            indices = np.arange(len(cells))
            expected = np.interp(indices, indices[~is_match], values[~is_match])
            is_no_data |= is_match & (abs(values - expected) > max_distance)
    return is_no_data


def _find_isolated_zeros(points: SurveyPoints, field: str) -> BoolArray:
    """Return a mask of the zeros that the line jumps to and then returns from or ends at."""
    values = points.coordinates[field]
    max_jump, max_end_jump = _MAX_ZERO_JUMPS.get(field, _MAX_ZERO_LEVEL_JUMPS)
    horizontal_step = np.zeros(len(values) - 1)
    if field not in _MAX_ZERO_JUMPS:
        horizontal_step = np.hypot(
            np.diff(points.distance), np.diff(points.coordinates.get("y", 0 * values))
        )
    step = np.diff(values)
    is_jump = (abs(step) > max_jump) & (abs(step) > horizontal_step)
    is_isolated = np.zeros(len(values), dtype=bool)
    is_isolated[1:-1] = is_jump[:-1] & is_jump[1:] & (step[:-1] * step[1:] < 0)
    # The first point may be a datum, and the last the bottom of a vertical borehole.
    preceding_values = values[:-1]
    if (
        len(preceding_values) >= 3
        and is_jump[-1]
        and (field in _MAX_ZERO_JUMPS or horizontal_step[-1] > 1)
    ):
        is_isolated[-1] = abs(step[-1]) > max(max_end_jump, 10 * np.ptp(preceding_values[-3:]))
    is_isolated_zero: BoolArray = is_isolated & (values == 0)
    return is_isolated_zero


def _is_geographic(points: SurveyPoints) -> bool:
    table, x, y = points.table, points.coordinates["x"], points.coordinates["y"]
    if table.options.units or any(table.columns_by_field[field].match.unit for field in "xy"):
        return False
    smaller, larger = sorted(abs(coordinate).max() for coordinate in (x, y))
    span = max(np.ptp(x), np.ptp(y))
    return bool(smaller <= 90 and 1 < larger <= 360 and 0 < span < _MAX_DEGREE_SPAN)
