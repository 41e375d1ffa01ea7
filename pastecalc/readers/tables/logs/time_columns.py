"""Detection of the time columns in a log."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from pastecalc.readers.tables.cells import is_number
from pastecalc.readers.tables.heading_units import find_any_unit
from pastecalc.readers.tables.headings import find_column, format_column_label
from pastecalc.readers.tables.logs.column_aliases import identify_field, is_time_heading
from pastecalc.readers.tables.logs.timestamps import classify_timestamp, is_clock
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.errors import InputError, quote_text
from pastecalc.units import table as units
from pastecalc.units.table import DAY

ColumnSamples = Sequence[Sequence[str]]  # a sample of the non-empty cells of each column

# Numeric times by magnitude: (minimum, maximum, seconds per unit, origin in s since 1970).
_NUMERIC_TIME_FORMATS = (
    (2e4, 8e4, DAY, -25569 * DAY),  # spreadsheet serial days
    (3e8, 5e9, 1.0, 0.0),
    (3e11, 5e12, 1e-3, 0.0),
)


class TimeColumn(NamedTuple):
    """The column, or pair of columns, that gives the time of each row."""

    columns: tuple[int, ...]  # a timestamp column, or a date column and a time-of-day column
    scale: float = 0.0  # seconds per unit for numeric times; 0 for text timestamps
    origin: float = 0.0

    def has_time(self, row: Sequence[str]) -> bool:
        """Return whether `row` has a time in this column."""
        cell = row[self.columns[0]]
        return bool(is_number(cell) if self.scale else classify_timestamp(cell))

    def format_label(self, headings: Sequence[str]) -> str:
        index = self.columns[0]
        return format_column_label(index, headings[index])


def _is_majority(predicate: Callable[[str], object], cells: Sequence[str]) -> bool:
    """Return whether more than half of `cells` satisfy `predicate`."""
    return 2 * sum(1 for cell in cells if predicate(cell)) > len(cells)


def _find_timestamp_columns(headings: Sequence[str], cells: ColumnSamples) -> list[TimeColumn]:
    """Return the date columns with a time of day in or beside them; if none, date-only columns."""
    with_time = []
    date_only = []
    for index, column in enumerate(cells):
        if not _is_majority(classify_timestamp, column) or (
            column[0].isdigit() and not is_time_heading(headings[index])
        ):
            continue
        adjacent_time_indices = [
            neighbour
            for neighbour in (index + 1, index - 1)
            if 0 <= neighbour < len(cells) and _is_majority(is_clock, cells[neighbour])
        ]
        if any(classify_timestamp(cell) == "stamp" for cell in column):
            with_time.append(TimeColumn((index,)))
        elif adjacent_time_indices:
            with_time.append(TimeColumn((index, adjacent_time_indices[0])))
        else:
            date_only.append(TimeColumn((index,)))
    return with_time or date_only


def _find_numeric_time_columns(
    headings: Sequence[str], cells: ColumnSamples
) -> Iterator[TimeColumn]:
    """Yield the numeric columns headed as time, scaled by their unit or else their magnitude."""
    for index, heading in enumerate(headings):
        if not is_time_heading(heading) or not _is_majority(is_number, cells[index]):
            continue
        if conversion := units.find_conversion(find_any_unit(heading) or "?", units.TIME):
            yield TimeColumn((index,), *conversion)
            continue
        numbers = filter(None, (re.search(r"\d+", cell) for cell in cells[index]))
        first_value = float(next(numbers)[0])
        for min_value, max_value, scale, origin in _NUMERIC_TIME_FORMATS:
            if min_value < first_value < max_value:
                yield TimeColumn((index,), scale, origin)


def find_time_columns(
    headings: Sequence[str], data_rows: Sequence[Sequence[str]]
) -> list[TimeColumn]:
    """Return all time columns, from left to right."""
    cells = [[row[index] for row in data_rows if row[index]] for index in range(len(headings))]
    return _find_timestamp_columns(headings, cells) or list(
        _find_numeric_time_columns(headings, cells)
    )


def select_time_columns(
    time_columns: Sequence[TimeColumn], headings: Sequence[str], selector: str
) -> list[TimeColumn]:
    """Return the time column that `selector` identifies or, if it is empty, the likely ones.

    Of two adjacent columns, such as local time and UTC, only the first is returned.
    """
    if selector:
        selected = [
            time_column
            for time_column in time_columns
            if find_column(headings, selector) in time_column.columns
        ]
        if not selected:
            available_text = ", ".join(
                time_column.format_label(headings) for time_column in time_columns[:12]
            )
            raise InputError(
                f"--time: {quote_text(selector)} is not a column of times. It has "
                f"{available_text}.",
                code="unknown_column",
            )
        return selected
    candidates = [
        time_column
        for time_column in time_columns
        if identify_field(headings[time_column.columns[0]]) != "filed"
    ] or time_columns
    candidate_indices = {index for time_column in candidates for index in time_column.columns}
    return [
        time_column
        for time_column in candidates
        if min(time_column.columns) - 1 not in candidate_indices
    ]


def report_time_column(
    used_columns: set[TimeColumn],
    candidates: Sequence[TimeColumn],
    time_columns: Sequence[TimeColumn],
    headings: Sequence[str],
) -> Diagnostics:
    """Report which time column is used, if one of several applies to all readings.

    This is a warning if another column is equally likely. Columns with the same heading are taken
    to be one per tag.
    """
    if len(used_columns) != 1:
        return NO_DIAGNOSTICS
    (used_column,) = used_columns

    def get_base_heading(time_column: TimeColumn) -> str:
        return re.sub(r"[\W\d]+$", "", headings[time_column.columns[0]])

    alternatives = [
        time_column
        for time_column in time_columns
        if get_base_heading(time_column) != get_base_heading(used_column)
    ]
    if not alternatives:
        return NO_DIAGNOSTICS
    create_message = report_warning if set(alternatives) & set(candidates) else report_note
    return create_message(
        "time_column_selected",
        "The times are from {column}, not {alternatives}. Choose with --time.",
        column=used_column.format_label(headings),
        alternatives=" or ".join(
            time_column.format_label(headings) for time_column in alternatives[:3]
        ),
    )
