"""One detected table: its data rows and column headings."""

import re
from collections.abc import Iterable
from functools import cached_property
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import IntArray
from pastecalc.readers.tables.cells import detect_decimal_marks, is_blank, is_number, is_value
from pastecalc.readers.tables.column_aliases import (
    LABORATORY_TABLE,
    is_derived_heading,
    match_heading,
)
from pastecalc.readers.tables.grid import MAX_COLUMNS, Row, Worksheet, create_row_width_error
from pastecalc.readers.tables.heading_units import find_any_unit, is_unit
from pastecalc.readers.tables.table_schema import TableSchema

MAX_HEADING_ROWS = 4  # number of text rows above the data that are searched for headings
_NUMBERS_PER_CHUNK = 65536


def get_text_cells(cells: list[str], columns: Iterable[int]) -> list[str]:
    """Return the cells in `columns` that are neither blank nor a value."""
    selected_cells = (cells[column] for column in columns if column < len(cells))
    return [cell for cell in selected_cells if not is_blank(cell) and not is_value(cell)]


def count_known_headings(cells: Iterable[str], schema: TableSchema = LABORATORY_TABLE) -> int:
    """Return how many of the first 40 `cells` match a known heading."""
    return sum(1 for cell in list(cells)[:40] if schema.recognise(cell, ""))


def _is_unit(cell: str) -> bool:
    """Return whether `cell` is a unit. Unlike `is_unit`, reject series names such as 1 and P1."""
    return bool(cell) and is_unit(cell) and not is_number(cell) and not re.fullmatch("[A-Z]1", cell)


def _score_heading_row(cells: list[str], numeric_columns: list[int], schema: TableSchema) -> float:
    """Return a score for `cells` as the headings of `numeric_columns`; 0 if they cannot be."""
    names = [word for word in get_text_cells(cells, numeric_columns) if not word.endswith(":")]
    is_metadata = len(names) == 1 and cells[0].endswith(":")  # as in "Operator: JS"
    if not names or is_metadata:
        return 0
    known_count = count_known_headings(names, schema)
    filled_count = sum(1 for column in numeric_columns if column < len(cells) and cells[column])
    is_sparse = 2 * filled_count <= len(numeric_columns) and not known_count
    is_title = filled_count < 2 <= len(numeric_columns) and count_known_headings(cells, schema) < 2
    if is_sparse or is_title:
        return 0
    score = filled_count + 2 * known_count
    if not all(map(is_unit, names[:40])):
        return score
    # A row of units is the last resort, unless every unit is also a field symbol, such as m or h.
    return score - 1 if known_count == len(names) else 0.1


def _has_names_in_upper_row(
    upper_row: Row, lower_row: Row, numeric_columns: list[int], schema: TableSchema
) -> bool:
    """Return whether `upper_row` has a field name above a unit, blank or series name."""
    upper_line, upper_cells = upper_row
    lower_line, lower_cells = lower_row
    is_adjacent = upper_line + 1 == lower_line
    for column, (upper_cell, lower_cell) in enumerate(
        zip(upper_cells[:40], lower_cells, strict=False)
    ):
        unit = lower_cell if is_unit(lower_cell) else ""
        match = schema.recognise(upper_cell, unit)
        if not match or not match.unit or not match.has_valid_unit:
            continue
        is_above_series = (
            is_adjacent and column > numeric_columns[0] and not schema.recognise(lower_cell, "")
        )
        if unit or (not match.is_partial and (is_above_series or not lower_cell)):
            return True
    return False


def find_heading_rows(above: list[Row], numeric: list[int], schema: TableSchema) -> list[Row]:
    """Return the row of names and any unit or subheading rows below it. The lowest wins a tie."""
    candidates = range(max(len(above) - MAX_HEADING_ROWS, 0), len(above))
    scores = [(_score_heading_row(above[index][1], numeric, schema), index) for index in candidates]
    best_score, top = max(scores, default=(0, 0))
    if not best_score:
        return []
    if top > 0 and _has_names_in_upper_row(above[top - 1], above[top], numeric, schema):
        top -= 1
    return above[top:]


class _RowChunk(NamedTuple):
    """Consecutive rows of a table, stored by column."""

    lines: IntArray
    widths: IntArray  # number of cells in each row
    columns: list[str]  # each column's cells, joined by newlines


class Block:
    """One table. Its cells are joined into long strings to reduce memory use on large files."""

    def __init__(
        self,
        sheet: Worksheet,
        numeric_columns: list[int],
        preceding_rows: list[Row],
        head: list[Row],
    ) -> None:
        self.sheet = sheet.name
        self.separator = sheet.separator
        self.omission = sheet.report_hidden_cells()
        self.numeric_columns = numeric_columns  # indices of the numeric columns
        self.title = ""
        self.heading_rows = head  # the rows of headings, which end `above`
        self.has_required_fields = False  # whether it was detected by its header
        self.metadata_rows = preceding_rows[
            : len(preceding_rows) - len(self.heading_rows)
        ]  # the rows above the headings
        self.caption_cells = self.metadata_rows[-1][1] if self.metadata_rows else []
        self._pending_rows: list[Row] = []
        self._chunks: list[_RowChunk] = []

    @classmethod
    def from_rows(
        cls, sheet: Worksheet, rows: list[Row], start: int, *, has_header: bool
    ) -> "Block":
        """Return the table that begins at `rows[start]` and holds all rows after it."""
        first_data_row = start + has_header
        block = cls(sheet, [], rows[:first_data_row], rows[start:first_data_row])
        block._pending_rows = rows[first_data_row:]
        return block

    @property
    def unpacked_rows(self) -> list[Row]:
        """The rows below the header of a table that `from_rows` built."""
        return self._pending_rows

    def add_row(self, row: Row) -> None:
        self._pending_rows.append(row)
        if len(self._pending_rows) * len(self.numeric_columns) >= _NUMBERS_PER_CHUNK:
            self.flush_rows()

    def flush_rows(self) -> None:
        """Store the pending rows as a chunk. Rows cannot be read until they are flushed."""
        if self._pending_rows:
            lines, rows = zip(*self._pending_rows, strict=True)
            widths = np.fromiter(map(len, rows), np.int32)
            if widths.max() > MAX_COLUMNS:
                raise create_row_width_error(lines[int(widths.argmax())])
            columns = ["\n".join(cells) for cells in zip_longest(*rows, fillvalue="")]
            self._chunks.append(_RowChunk(np.array(lines), widths, columns))
            self._pending_rows = []

    @cached_property
    def lines(self) -> IntArray:
        return np.concatenate([chunk.lines for chunk in self._chunks])

    @cached_property
    def row_widths(self) -> IntArray:
        return np.concatenate([chunk.widths for chunk in self._chunks])

    @property
    def column_count(self) -> int:
        return int(self.row_widths.max())

    def get_cells(self, column: int) -> list[str]:
        cells: list[str] = []
        for lines, _, columns in self._chunks:
            cells += columns[column].split("\n") if column < len(columns) else [""] * len(lines)
        return cells

    @cached_property
    def decimal_marks(self) -> set[str]:
        """Return the decimal marks detected in the first 500 rows of the numeric columns."""
        columns = self._chunks[0].columns
        return detect_decimal_marks(
            cell
            for column in self.numeric_columns
            if column < len(columns)
            for cell in columns[column].split("\n")[:500]
        )

    def get_labels(self, column: int) -> list[str]:
        """Return the heading cells of `column`: its name, then any subheadings and unit."""
        return [cells[column] if column < len(cells) else "" for _, cells in self.heading_rows]

    def _find_merged_name(self, column: int) -> str:
        """Return the name to the left that also spans `column`, if both have subheadings."""
        for index in range(column, max(column - 50, -1), -1):
            name, *subheadings = self.get_labels(index) or [""]
            if not any(subheadings):
                return ""
            if name:
                return name
        return ""

    @cached_property
    def _unit_row_index(self) -> int:
        """Return the index of the heading row that is mostly units, or 0 if there is none.

        The other cells of that row are also treated as units.
        """
        for index, (_, cells) in enumerate(self.heading_rows[1:], 1):
            words = get_text_cells(cells, self.numeric_columns[:40])
            units = [word for word in words if len(word) > 1 and _is_unit(word)]
            if words and 2 * len(units) >= len(words):
                return index
        return 0

    def _split_labels(self, column: int) -> tuple[str, str, str]:
        """Return the name, joined subheadings and unit of `column`."""
        labels = self.get_labels(column) or [""]
        name, *lower_labels = labels
        unit = next(filter(_is_unit, reversed(lower_labels)), "")
        if not unit and self._unit_row_index:
            match = match_heading(name)
            if match and not match.unit:
                unit = labels[self._unit_row_index]
        return name, " ".join(cell for cell in lower_labels if cell and cell != unit), unit

    def get_heading(self, column: int) -> tuple[str, str]:
        """Return the name of `column` and the unit from a row above or below the name."""
        column_name, subheading, unit = self._split_labels(column)
        name = column_name or self._find_merged_name(column)
        full_name = f"{name} {subheading}".strip()
        if is_derived_heading(subheading):
            return full_name, unit
        name_match, subheading_match = match_heading(name, unit), match_heading(subheading, unit)
        # A generic "Pressure" may be above more specific names, such as "Inlet".
        is_quantity_name = name_match and name_match.field != "pressure"
        has_own_quantity = (
            not column_name and subheading_match and subheading_match.unit
        )  # despite a merged heading
        if is_quantity_name and not has_own_quantity:
            return name, unit  # the subheading is a series name, even if it is C or D
        is_split_name = (
            column_name and not name_match and match_heading(full_name, unit)
        )  # "Shear" above "rate"
        if subheading_match and not is_split_name:
            return subheading, unit or find_any_unit(name)
        return full_name, unit

    def get_subheading(self, column: int) -> str:
        """Return the text that distinguishes `column` from others of its name, such as `Run 2`."""
        subheading = self._split_labels(column)[1]
        return "" if subheading in self.get_heading(column)[0] else subheading

    def get_rows(self) -> list[Row]:
        """Return the heading rows and data rows, for layouts that are read by row."""
        columns = [self.get_cells(column) for column in range(self.column_count)]
        data_rows = [(int(line), cells) for line, *cells in zip(self.lines, *columns, strict=True)]
        return [*self.heading_rows, *data_rows]
