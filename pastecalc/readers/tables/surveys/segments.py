"""Construction of route segments from survey points and their pipe properties."""

import numpy as np

from pastecalc.core.numerics import AnyArray, IntArray, forward_fill_indices
from pastecalc.readers.segment_table import SegmentTable, is_specified
from pastecalc.readers.tables.pipework.fields import NON_REPEATING_KEYS
from pastecalc.readers.tables.pipework.table import Table
from pastecalc.readers.tables.surveys.geometry import SurveyGeometry
from pastecalc.readers.tables.surveys.points import SurveyPoints
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.errors import InputError

_MAX_SEGMENTS = 1_000_000


def build_survey_route(
    points: SurveyPoints, geometry: SurveyGeometry, *, rows_end_pipes: bool
) -> tuple[SegmentTable, Diagnostics]:
    """Return the route with one segment per step of `geometry`, omitting repeated points."""
    table = points.table
    has_length = geometry.length > 0
    diagnostics = NO_DIAGNOSTICS
    if not 0 < has_length.sum() <= _MAX_SEGMENTS:
        raise InputError(
            f"a survey needs from 2 to {_MAX_SEGMENTS:,} different points.",
            code="invalid_point_count",
        )
    if not has_length.all():
        diagnostics += report_note(
            "repeated_points",
            "Rows {rows} repeat the point before them.",
            rows=table.format_rows(np.r_[False, ~has_length]),
        )
    if points.pipe_properties or "name" in table:
        verb = "ends" if rows_end_pipes else "starts"
        diagnostics += report_note(
            "row_convention", "Each row describes the pipe that {verb} at it.", verb=verb
        )
    starts = np.flatnonzero(has_length)
    rows = starts + 1 if rows_end_pipes else starts  # the row that describes each segment
    columns = {"length": geometry.length[has_length], "drop": geometry.drop[has_length]}
    for key, column in points.pipe_properties.items():
        source_rows = starts if key == "burst_disc" else rows  # a burst disc is always at its point
        columns[key] = column[source_rows]
        diagnostics += _report_missing_and_unused(table, key, column, source_rows)
    lines = table.lines[rows].tolist()
    names = [name or f"row {line}" for name, line in zip(points.names[rows], lines, strict=True)]
    section_names = _build_section_names(points, starts, rows)
    route = SegmentTable(
        names, columns, table.path, lines, geometry.chainage, geometry.elevation, section_names
    )
    return route, diagnostics


def _build_section_names(points: SurveyPoints, starts: IntArray, rows: IntArray) -> list[str]:
    """Return the last name at or before each segment; a row range for those before any name."""
    names = points.names
    lines = points.table.lines
    section_names = names[forward_fill_indices(names != "")][rows]
    if unnamed_count := int(np.sum(section_names == "")):
        section_names[:unnamed_count] = (
            f"rows {lines[starts[0]]}-{lines[starts[unnamed_count - 1] + 1]}"
        )
    return list(section_names)


def _report_missing_and_unused(
    table: Table, key: str, column: AnyArray, rows: IntArray
) -> Diagnostics:
    """Report the segments with no value for `key`, and the values that apply to no segment."""
    key_label = key.replace("_", " ")
    is_unused = is_specified(column)
    diagnostics = NO_DIAGNOSTICS
    is_unused[rows] = False
    if key in NON_REPEATING_KEYS:
        message = f"{key_label} is on a row that describes no pipe."
        return table.report_row_errors(
            is_unused & (column != 0), message, code="value_on_zero_length"
        )
    if (empty_rows := rows[~is_specified(column[rows])]).size:
        diagnostics += report_note(
            "default_pipe_value",
            "Rows with no {quantity} take the pipe's: {rows}.",
            quantity=key_label,
            rows=table.format_rows(empty_rows),
        )
    unused_rows = np.flatnonzero(is_unused)
    next_indices = np.searchsorted(rows, unused_rows)
    adjacent_values = column[rows[np.clip([next_indices - 1, next_indices], 0, len(rows) - 1)]]
    if (distinct_rows := unused_rows[(adjacent_values != column[unused_rows]).all(axis=0)]).size:
        diagnostics += report_warning(
            "value_on_zero_length",
            "the {quantity} in row {rows} is not used, as that row describes no length of pipe.",
            quantity=key_label,
            rows=table.format_rows(distinct_rows),
        )
    return diagnostics
