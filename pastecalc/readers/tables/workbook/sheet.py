"""A sheet's values and metadata, in any format, and its rows as the sheet displays them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

import numpy as np

from pastecalc.readers.tables.cells import is_number
from pastecalc.readers.tables.rows import format_row_ranges
from pastecalc.readers.tables.workbook import MAX_CELLS

_SAMPLE_ROW_COUNT = 2000


class CellLimitError(Exception):
    """A sheet has more than `MAX_CELLS` cells."""


@dataclass
class Sheet:
    """Rows and columns are indexed from 0. Only rows that have a value are stored."""

    name: str
    is_hidden: bool
    rows: dict[int, list[Any]] = field(default_factory=dict)
    merged_ranges: list[tuple[int, int, int]] = field(default_factory=list)  # top, bottom, column
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    has_metadata: bool = True
    cell_count: int = 0

    def set_value(self, row: int, column: int, value: Any) -> None:
        if value is None or value == "":
            return
        values = self.rows.setdefault(row, [])
        if (padding := column + 1 - len(values)) > 0:
            self.cell_count += padding
            if self.cell_count > MAX_CELLS:
                raise CellLimitError
            values += [""] * padding
        values[column] = value

    def describe_omission(self) -> str:
        """Return a clause that names the hidden rows and columns that have values."""
        if not self.has_metadata:
            return "hidden rows, errors and percentages cannot be detected in this format"
        rows = np.array(sorted(self.hidden_rows & self.rows.keys())) + 1
        columns = {
            column + 1
            for values in (self.rows.values() if self.hidden_columns else ())
            for column, value in enumerate(values)
            if value != "" and column in self.hidden_columns
        }
        parts = [
            f"{noun}{'s' * (len(numbers) > 1)} {format_row_ranges(numbers)}"
            for noun, numbers in (("row", rows), ("column", np.array(sorted(columns))))
            if len(numbers)
        ]
        return f"what is hidden or filtered out is not read: {' and '.join(parts)}" if parts else ""

    def format_rows(self) -> Iterator[tuple[int, list[str], list[int]]]:
        """Yield each visible row's number, its text, and the columns that continue a merged cell.

        A merged cell is repeated beside numbers only, so that a tall heading appears once.
        """
        time_columns = {
            column
            for values in islice(self.rows.values(), _SAMPLE_ROW_COUNT)
            for column, value in enumerate(values)
            if isinstance(value, datetime) and value.time() != time()
        }
        merged_values = self._find_merged_values()
        for row in sorted(self.rows.keys() - self.hidden_rows):
            merged = merged_values.get(row, {})
            cells = [
                ""
                if column in self.hidden_columns or column in merged
                else format_value(value, has_time=column in time_columns)
                for column, value in enumerate(self.rows[row])
            ]
            if merged and not any(map(is_number, cells)):
                merged = {}
            for column, value in merged.items():
                cells += [""] * (column + 1 - len(cells))
                cells[column] = format_value(value, has_time=column in time_columns)
            yield row + 1, cells, list(merged)

    def _find_merged_values(self) -> dict[int, dict[int, Any]]:
        """Return, by row and column, the value of each cell that continues the one above."""
        merged: dict[int, dict[int, Any]] = {}
        for top, bottom, column in self.merged_ranges:
            values = self.rows.get(top, [])
            if column < len(values) and values[column] != "" and column not in self.hidden_columns:
                for row in filter(self.rows.__contains__, range(top + 1, bottom + 1)):
                    merged.setdefault(row, {})[column] = values[column]
        return merged


def is_percent_format(code: str) -> bool:
    """Return whether a number format multiplies by 100. A quoted or escaped % is only a label.

    >>> is_percent_format("0.0%"), is_percent_format('0.0" %"')
    (True, False)
    """
    return "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*]', "", code)


def format_percent(fraction: float) -> str:
    return format_value(100.0 * fraction) + "%"


def format_value(value: Any, *, has_time: bool = False) -> str:
    """Return `value` as text. If its column `has_time`, a date is written with its time."""
    if isinstance(value, float):
        text = f"{value:.15g}"
        return text + "0" if text[-4:-3] == "." and text[-3:].isdigit() else text  # not thousands
    if isinstance(value, date):
        return _format_date(value, has_time=has_time)
    if isinstance(value, timedelta):
        return _format_duration(value)
    return " ".join(str(value).split())


def _format_date(value: date, *, has_time: bool) -> str:
    moment = value if isinstance(value, datetime) else datetime.combine(value, time())
    if moment.year > 1900:
        return str(moment if has_time or moment.time() != time() else moment.date())
    # It is a time of 24 hours or more. Spreadsheets count a 29 February 1900.
    epoch = datetime(1899, 12, 30 if moment >= datetime(1900, 3, 1) else 31)
    return _format_duration(moment - epoch)


def _format_duration(duration: timedelta) -> str:
    """
    >>> _format_duration(timedelta(days=1, minutes=5))
    '24:05:00'
    """
    sign = "-" if duration < timedelta(0) else ""
    hours, remainder = divmod(abs(duration), timedelta(hours=1))
    return f"{sign}{hours:02}{str(remainder).removeprefix('0')}"
