"""Detection of total and mean rows in a pipework table, which would be read as extra pipe.

Neither the label nor one number is conclusive: a point may be named Total, and the last elevation
of a level drive equals its mean.
"""

from collections.abc import Callable

import numpy as np

from pastecalc.core.numerics import BoolArray, FloatArray
from pastecalc.readers.tables.headings import normalise_words, parse_aliases
from pastecalc.readers.tables.pipework.fields import PIPE_FIELD_SPECS
from pastecalc.readers.tables.pipework.table import Table
from pastecalc.readers.tables.pipework.values import parse_numbers
from pastecalc.readers.tables.qualifiers import MEAN_LABELS, TOTAL_LABELS
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_warning
from pastecalc.results.errors import InputError

_SUM_TOLERANCE = 0.005  # relative; a spreadsheet sums values before rounding them
_MAX_DECIMALS = 6
_MAX_MAGNITUDE = 1e100  # larger values could overflow here, and are rejected later

# Takes a row and the rows above it; returns a mask of the values that summarise their columns.
Comparison = Callable[[FloatArray, FloatArray], BoolArray]


def report_summary_rows(table: Table) -> Diagnostics:
    """Report rows labelled as a total or mean: an error if all values agree, a warning if any do.

    Each is compared with all rows above it, and with those since the last such label.
    """
    labelled_rows = _find_labelled_rows(table)
    if not labelled_rows:
        return NO_DIAGNOSTICS
    numbers = _read_numeric_matrix(table)
    is_certain, is_possible = np.zeros((2, len(numbers)), dtype=bool)
    data_rows = np.delete(np.arange(len(numbers)), list(labelled_rows))
    for row, comparison in labelled_rows.items():
        rows_above = data_rows[data_rows < row]
        section_start = rows_above[1:][np.diff(rows_above) > 1].max(initial=0)
        for rows in (rows_above, rows_above[rows_above >= section_start]):
            all_agree, any_agree = _compare_row(comparison, numbers[row], numbers[rows])
            is_certain[row] |= all_agree
            is_possible[row] |= any_agree
    if not is_possible.any():
        return NO_DIAGNOSTICS
    hint = f'exclude it with "rows: {table.format_rows(~is_possible)}". If not, rename it.'
    if is_certain.any():
        return table.report_row_errors(
            is_certain,
            f"this row seems to be a total of those above. If so, {hint}",
            code="summary_row",
        )
    return report_warning(
        "possible_summary_row",
        "row {rows} is read like the rest, but contains a sum or a mean of those above. If it is a "
        "summary, {advice}",
        rows=table.format_rows(is_possible),
        advice=hint,
    )


def _find_labelled_rows(table: Table) -> dict[int, Comparison]:
    """Return the comparison for each row labelled total or mean in its name or an unused column."""
    comparisons = dict.fromkeys(parse_aliases(TOTAL_LABELS), _are_sums)
    comparisons |= dict.fromkeys(parse_aliases(MEAN_LABELS), _are_means)
    used_columns = {
        mapped_column.column
        for field, mapped_column in table.columns_by_field.items()
        if field != "name"
    }
    labelled_rows: dict[int, Comparison] = {}
    for column in sorted(set(range(len(table.headings))) - used_columns):
        for row, cell in enumerate(table.get_cells(column)):
            if cell and not cell[-1].isdigit() and (word := normalise_words(cell)) in comparisons:
                labelled_rows[row] = comparisons[word]
    return labelled_rows


def _read_numeric_matrix(table: Table) -> FloatArray:
    """Return the numeric columns, except pipe properties, shape (row_count, column_count)."""
    columns = []
    for field in table.columns_by_field:
        if table.schema.is_numeric(field) and field not in PIPE_FIELD_SPECS:
            try:
                parsed = parse_numbers(
                    table, field, table.get_cells(field), table.columns_by_field[field].match.unit
                )
            except InputError:  # reported later, when the column is read
                continue
            columns.append(np.where(abs(parsed.values) < _MAX_MAGNITUDE, parsed.values, np.nan))
    return np.reshape(columns, (len(columns), len(table.lines))).T


def _compare_row(
    comparison: Comparison, row: FloatArray, rows_above: FloatArray
) -> tuple[bool, bool]:
    """Return whether all values in `row` agree, and whether any does.

    Only columns that vary count as evidence.
    """
    is_comparable = np.isfinite(row) & (np.isfinite(rows_above).sum(axis=0) > 1)
    if not is_comparable.any():
        return False, False
    row, rows_above = row[is_comparable], rows_above[:, is_comparable]
    agrees = comparison(row, rows_above)
    varies = np.nanmax(rows_above, axis=0) > np.nanmin(rows_above, axis=0)
    return bool(agrees.all() and varies.sum() > 1), bool(np.any(agrees & varies))


def _are_sums(row: FloatArray, rows_above: FloatArray) -> BoolArray:
    is_sum: BoolArray = abs(np.nansum(rows_above, axis=0) - row) < np.maximum(
        _estimate_resolution(row), _SUM_TOLERANCE * abs(row)
    )
    return is_sum


def _are_means(row: FloatArray, rows_above: FloatArray) -> BoolArray:
    is_mean: BoolArray = abs(np.nanmean(rows_above, axis=0) - row) < _estimate_resolution(row)
    return is_mean


def _estimate_resolution(numbers: FloatArray) -> FloatArray:
    """Return the step to which each of `numbers` appears to be rounded.

    >>> _estimate_resolution(np.array([983.3, 2950.0])).tolist()
    [0.1, 1.0]
    """
    decimals = sum(
        np.round(numbers, decimal_count) != numbers for decimal_count in range(_MAX_DECIMALS)
    )
    return np.asarray(1 / 10**decimals)
