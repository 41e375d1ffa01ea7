"""Loading of one pipework table from a file, and selection of its rows."""

import os
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.readers.tables.blocks import Block
from pastecalc.readers.tables.cells import is_value
from pastecalc.readers.tables.detection import detect_tables
from pastecalc.readers.tables.grid import Worksheet, read_grid
from pastecalc.readers.tables.headings import normalise_words
from pastecalc.readers.tables.pipework.column_mapping import assign_fields, parse_columns_option
from pastecalc.readers.tables.pipework.heading_joining import DetectedTable, HeadingJoiner, get_cell
from pastecalc.readers.tables.pipework.table import PipeworkOptions, Table
from pastecalc.readers.tables.pipework.totals import report_summary_rows
from pastecalc.readers.tables.rows import (
    RowRanges,
    format_row_ranges,
    mask_outside_ranges,
    parse_ranges,
    validate_ranges,
)
from pastecalc.readers.tables.table_schema import TableSchema
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.errors import InputError, format_list, quote_text, suggest_choice


class _SheetResult(NamedTuple):
    """A sheet, its non-empty rows and the tables detected in them."""

    sheet: Worksheet
    blocks: list[Block]


def open_table(
    path: str, schema: TableSchema, options: PipeworkOptions
) -> tuple[Table, Diagnostics]:
    """Return the only table of `schema` in the file at `path`, or the one that `options` select."""
    specified_columns = parse_columns_option(options.columns, schema)
    ranges = parse_ranges(options.rows, "rows")
    data, file_format, sheets = read_grid(path, encoding=options.encoding)
    results = [
        _SheetResult(sheet, detect_tables(sheet, schema, specified_columns)) for sheet in sheets
    ]
    diagnostics = NO_DIAGNOSTICS
    if options.sheet and any(result.sheet.name for result in results):
        results = _select_sheet(results, options.sheet)
    elif options.sheet:
        diagnostics += report_note(
            "unused_sheet_option",
            "sheet: is not used, as {file} is not a workbook.",
            file=os.path.basename(path),
        )
    elif hidden_names := [
        quote_text(result.sheet.name) for result in results if result.sheet.is_hidden
    ]:
        results = [result for result in results if not result.sheet.is_hidden]
        diagnostics += report_note(
            "hidden_sheet",
            "Sheet {sheets} is hidden, so it is read only if sheet: names it.",
            sheets=format_list(hidden_names),
        )
    blocks = _enumerate_tables(schema, results)
    if not blocks:
        raise InputError(
            f"has no {schema.name}: no row holds numbers (read as {file_format}).", code="no_table"
        )
    detected = _select_block(blocks, options.block, ranges)
    tableless_sheets = [
        sheet_result.sheet.name
        for sheet_result in results
        if sheet_result.blocks and not sheet_result.blocks[0].has_required_fields
    ]
    if other_names := [quote_text(name) for name in tableless_sheets if name != detected.sheet]:
        diagnostics += report_note(
            "sheet_without_table",
            "No {table_kind} was found in sheet {sheets}.",
            table_kind=schema.name,
            sheets=", ".join(other_names[:12]),
        )

    omission = next(
        result.sheet.omission for result in results if result.sheet.name == detected.sheet
    )
    if omission:
        diagnostics += report_warning("hidden_cells", "{omission}.", omission=omission)
    table = Table(path, data, file_format, schema, options, detected, omission)
    table, row_diagnostics = _select_row_ranges(table, ranges) if ranges else _remove_footer(table)
    table, column_diagnostics = assign_fields(table, specified_columns)
    diagnostics += (
        row_diagnostics
        + column_diagnostics
        + _report_misaligned_rows(table)
        + _report_data_above_headings(table)
    )
    return table, diagnostics + report_summary_rows(table)


def _select_sheet(results: list[_SheetResult], selector: str) -> list[_SheetResult]:
    by_name = [
        result
        for result in results
        if normalise_words(result.sheet.name) == normalise_words(selector)
    ]
    by_number = [result for number, result in enumerate(results, 1) if str(number) == selector]
    if not by_name and not by_number:
        names = [result.sheet.name for result in results]
        raise InputError(
            f"has no sheet {quote_text(selector)}. {suggest_choice(selector, names)}",
            code="unknown_sheet",
        )
    return by_name or by_number


def _enumerate_tables(
    schema: TableSchema, results: list[_SheetResult]
) -> list[tuple[int, DetectedTable]]:
    """Each table, with its number in its sheet. Those with the required fields exclude others."""
    numbered = [pair for result in results for pair in enumerate(result.blocks, 1)]
    numbered_tables = [(number, block) for number, block in numbered if block.has_required_fields]
    return [
        (number, HeadingJoiner(schema).join_headings(block))
        for number, block in numbered_tables or numbered
    ]


def _describe_block(number: int, detected: DetectedTable) -> str:
    sheet = f"sheet {quote_text(detected.sheet)}, " if detected.sheet else ""
    return f"{sheet}block {number} at row {detected.heading_line or detected.rows[0][0]}"


def _select_block(
    blocks: list[tuple[int, DetectedTable]], block_number: int | None, ranges: RowRanges
) -> DetectedTable:
    def has_rows(detected: DetectedTable) -> bool:
        return not mask_outside_ranges(np.array([line for line, _ in detected.rows]), ranges).all()

    candidates = [detected for number, detected in blocks if block_number in (None, number)]
    if len(candidates) > 1 and ranges:  # the row ranges may identify the table
        candidates = list(filter(has_rows, candidates)) or candidates
    if len(candidates) != 1:
        block_names = "; ".join(_describe_block(*numbered_table) for numbered_table in blocks[:12])
        reason = "has several tables" if candidates else f"has no block {block_number}"
        raise InputError(
            f"{reason}: {block_names}. Choose with sheet: or block:.", code="ambiguous_table"
        )
    return candidates[0]


def _select_row_ranges(table: Table, ranges: RowRanges) -> tuple[Table, Diagnostics]:
    validate_ranges(table.lines, ranges, "rows")
    is_outside = mask_outside_ranges(table.lines, ranges)
    if not is_outside.any():
        return table, NO_DIAGNOSTICS
    diagnostics = report_note(
        "rows_excluded",
        "As rows: specifies, these rows are excluded: {rows}.",
        rows=table.format_rows(is_outside),
    )
    return table.select_rows(np.flatnonzero(~is_outside)), diagnostics


def _is_sentence(cells: Sequence[str]) -> bool:
    """Return whether the row is a single first-column cell of three or more words."""
    return len(cells) == 1 and len(re.findall(r"[^\W\d_]{2,}", cells[0])) >= 3


def _remove_footer(table: Table) -> tuple[Table, Diagnostics]:
    rows = table.detected.rows
    end = len(rows)
    while end > 1 and _is_sentence(rows[end - 1][1]):
        end -= 1
    if end == len(rows):
        return table, NO_DIAGNOSTICS
    return table.select_rows(range(end)), report_warning(
        "footnote_ignored",
        'row {rows} is taken as a footnote, and not read: {text}. Confirm that with "rows: '
        '{first_row}-{last_row}".',
        rows=format_row_ranges(table.lines[end:]),
        text=quote_text(rows[end][1][0]),
        first_row=rows[0][0],
        last_row=rows[end - 1][0],
    )


def _report_misaligned_rows(table: Table) -> Diagnostics:
    """Report the rows whose cells may be in the wrong columns."""
    diagnostics = NO_DIAGNOSTICS
    heading_count = len(table.detected.headings)
    separator = table.detected.separator
    if separator in (",", " ") and heading_count < len(table.headings):
        has_extra_cell = np.array([cell[:1].isdigit() for cell in table.get_cells(heading_count)])
        cause = "a decimal or thousands comma" if separator == "," else "a space in a cell"
        diagnostics += table.report_row_errors(
            has_extra_cell, f"more cells than headings ({cause}?).", code="extra_cells"
        )
    if (
        separator == " "
        and (short_rows := np.flatnonzero(table.row_widths[:-1] < heading_count)).size
    ):
        diagnostics += report_warning(
            "short_rows",
            "rows {rows} have fewer cells than headings. With space delimiters, the last cells are "
            "assumed to be empty.",
            rows=table.format_rows(short_rows),
        )
    return diagnostics


def _report_data_above_headings(table: Table) -> Diagnostics:
    """Report the rows above the headings that resemble data."""
    required_columns = [
        table.columns_by_field[field].column
        for field in table.required_fields
        if table.schema.is_numeric(field)
    ]
    data_lines = [
        line
        for line, cells in table.detected.preceding_rows
        if not table.detected.heading_line
        or (
            required_columns and all(is_value(get_cell(cells, index)) for index in required_columns)
        )
    ]
    if not data_lines or table.options.rows:
        return NO_DIAGNOSTICS
    rows = format_row_ranges(np.array(data_lines), 5)
    return report_warning(
        "data_above_table", "the text above the table, in row {rows}, is not read.", rows=rows
    )
