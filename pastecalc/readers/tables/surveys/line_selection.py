"""Selection of one borehole or polyline from a table that may contain many."""

import numpy as np

from pastecalc.core.numerics import FloatArray, TextArray, forward_fill_indices
from pastecalc.readers.tables.headings import normalise_name
from pastecalc.readers.tables.pipework.table import Table
from pastecalc.readers.tables.pipework.values import read_text_column
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.errors import format_list, quote_text, suggest_choice

LINE_ID_FIELDS = ("hole", "string")
_MAX_LISTED_NAMES = 30


def _read_line_ids(table: Table, field: str) -> TextArray:
    """Return the borehole or polyline name of each row, forward-filled."""
    cells = np.array(table.get_cells(field), dtype=object)
    return cells[forward_fill_indices(cells != "")]


def _list_unique_names(line_ids: TextArray) -> list[str]:
    return [name for name in dict.fromkeys(line_ids) if name]


def _normalise_line_id(name: str) -> str:
    """Return a comparison key for `name`, such that pf 1 equals PF-1 and 7.0 equals 7."""
    return normalise_name(name).replace(" ", "")


def select_hole(table: Table, requested_name: str) -> tuple[Table, Diagnostics]:
    """Return the rows of the borehole `requested_name`, which need not be contiguous."""
    field = next((field for field in LINE_ID_FIELDS if field in table), None)
    if field is None:
        raise table.create_error(
            f'hole: no column names the holes.{table.headings_hint} Name it, as in "columns: '
            'hole=1".',
            code="missing_column",
        )
    line_ids = _read_line_ids(table, field)
    names = _list_unique_names(line_ids)
    similar_names = [
        name for name in names if _normalise_line_id(name) == _normalise_line_id(requested_name)
    ]
    if requested_name not in names and len(similar_names) != 1:
        hint = suggest_choice(
            requested_name,
            names,
            f"It has {format_list(map(quote_text, names), _MAX_LISTED_NAMES)}.",
        )
        raise table.create_error(
            f"hole: {table.format_label(field)} has no {quote_text(requested_name)}. {hint}",
            code="unknown_hole",
        )
    name = requested_name if requested_name in names else similar_names[0]
    hole_table = table.select_rows(np.flatnonzero(line_ids == name))
    diagnostics = read_text_column(hole_table, field)[1] + report_note(
        "hole_selected",
        "The hole is {hole}, of {hole_count} in all.",
        hole=quote_text(name),
        hole_count=f"{len(names):,}",
    )
    if other_names := [similar_name for similar_name in similar_names if similar_name != name]:
        rows = table.format_rows(np.isin(line_ids, other_names))
        diagnostics += report_warning(
            "similar_hole_name",
            "{other_hole}, in row {rows}, is taken as another hole than {hole}.",
            other_hole=quote_text(other_names[0]),
            rows=rows,
            hole=quote_text(name),
        )
    if (line_ids == "").any():
        diagnostics += report_warning(
            "rows_without_hole",
            "row {rows} names no hole, and is not read.",
            rows=table.format_rows(line_ids == ""),
        )
    return hole_table, diagnostics


def _report_disconnected_line(
    table: Table, field: str, step_lengths: FloatArray, is_hole: bool
) -> Diagnostics:
    cells = table.get_cells(field)
    line_ids = _read_line_ids(table, field)
    names = _list_unique_names(line_ids)
    if not names:
        return NO_DIAGNOSTICS
    if len(set(cells)) == len(cells) > 2 and not (is_hole and field == "hole"):
        return NO_DIAGNOSTICS  # a different name on every row labels points
    is_line_start = np.r_[False, (line_ids[1:] != line_ids[:-1]) & (line_ids[:-1] != "")]
    if (
        is_line_start.any()
        and table.required_fields[0] == "chainage"
        and not is_hole
        and not (step_lengths < 0).any()
    ):
        return NO_DIAGNOSTICS  # along a chainage, names label sections
    if (
        is_line_start.any()
        and not is_hole
        and table.columns_by_field[field].match.alias == "borehole"
    ):
        return NO_DIAGNOSTICS  # this column may contain "BH1" and "level", which label sections
    disconnected_rows = np.flatnonzero(is_line_start & np.r_[False, step_lengths != 0])
    return read_text_column(table, field)[1] + table.report_row_errors(
        np.isin(np.arange(len(cells)), disconnected_rows[:1]),
        "another line, {}, starts here in {place}, away from the end of the one before. A route is "
        f"one line, and the file has {len(names):,}: "
        f"{format_list(map(quote_text, names), _MAX_LISTED_NAMES)}. "
        f'Choose one, as in "hole: {names[0][:60]}". To join them, specify '
        f'"columns: ignore={table.columns_by_field[field].column + 1}".',
        field,
        code="multiple_strings",
    )


def report_multiple_lines(table: Table, step_lengths: FloatArray, *, is_hole: bool) -> Diagnostics:
    """Return an error if a second line does not start where the previous one ends.

    `step_lengths` is the distance in m from each row to the next.
    """
    return sum(
        (
            _report_disconnected_line(table, field, step_lengths, is_hole)
            for field in LINE_ID_FIELDS
            if field in table
        ),
        NO_DIAGNOSTICS,
    )
