"""A pipework table: its rows, and its columns by field."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import AnyArray, BoolArray, IntArray
from pastecalc.readers.tables.cells import detect_decimal_marks
from pastecalc.readers.tables.grid import is_legacy_encoding
from pastecalc.readers.tables.headings import HeadingMatch, describe_headings, format_column_label
from pastecalc.readers.tables.pipework.heading_joining import DetectedTable, get_cell
from pastecalc.readers.tables.rows import format_row_ranges
from pastecalc.readers.tables.table_schema import TableSchema
from pastecalc.readers.text import FileContents, Value, report_encoding
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.errors import InputError, ValidationIssue, quote_text
from pastecalc.results.messages import create_message

_MAX_ROW_ERRORS = 20  # per message
_COLUMN_USED = "column_used"
_UNIT_ASSUMED = "unit_assumed"


class PipeworkOptions(NamedTuple):
    """The options from the case keys beside `file`."""

    sheet: str | None = None
    block: int | None = None
    columns: str = ""
    units: str = ""
    decimal: str = ""  # a key of DECIMAL_MARKS
    rows: str = ""
    encoding: str = ""


class MappedColumn(NamedTuple):
    column: int
    match: HeadingMatch


@dataclass(frozen=True)
class Table:
    """A detected pipework table with its column mapping."""

    path: str
    data: bytes
    file_format: str
    schema: TableSchema
    options: PipeworkOptions
    detected: DetectedTable
    omission: str = ""  # see `Worksheet.omission`
    columns_by_field: Mapping[str, MappedColumn] = field(default_factory=dict)
    ignored_columns: frozenset[int] = frozenset()  # indices of the columns that the user excluded
    required_fields: tuple[str, ...] = ()  # the fields that every row must have

    def __contains__(self, field: str) -> bool:
        return field in self.columns_by_field

    def select_rows(self, rows: Iterable[int]) -> "Table":
        """Return a copy with only the rows at the indices `rows`, in that order."""
        return replace(
            self,
            detected=self.detected._replace(rows=[self.detected.rows[index] for index in rows]),
        )

    @cached_property
    def lines(self) -> IntArray:
        return np.array([line for line, _ in self.detected.rows], dtype=int)

    @cached_property
    def row_widths(self) -> IntArray:
        return np.array([len(cells) for _, cells in self.detected.rows], dtype=int)

    @cached_property
    def headings(self) -> list[str]:
        """Return the headings, padded with "" to the width of the widest row."""
        return self.detected.headings + [""] * (
            self.row_widths.max(initial=0) - len(self.detected.headings)
        )

    @cached_property
    def decimal_marks(self) -> set[str]:
        """Return the decimal marks detected in the first 500 rows of the numeric columns."""
        numeric_columns = [
            index
            for field, (index, _) in self.columns_by_field.items()
            if self.schema.is_numeric(field)
        ]
        rows = self.detected.rows[:500]
        return detect_decimal_marks(
            get_cell(cells, index) for _, cells in rows for index in numeric_columns
        )

    def _get_index(self, column: int | str) -> int:
        return self.columns_by_field[column].column if isinstance(column, str) else column

    def get_cells(self, column: int | str) -> list[str]:
        """Return the cells of `column`, which is a field name or a zero-based index."""
        index = self._get_index(column)
        return [cells[index] if index < len(cells) else "" for _, cells in self.detected.rows]

    def get_heading(self, column: int | str) -> str:
        return get_cell(self.headings, self._get_index(column))

    def format_label(self, column: int | str) -> str:
        return format_column_label(self._get_index(column), self.get_heading(column))

    def format_rows(self, rows: AnyArray) -> str:
        """Format the line numbers of `rows`, a mask or indices, as ranges."""
        return format_row_ranges(np.unique(self.lines[rows]), 5)

    @property
    def headings_hint(self) -> str:
        """Return text that lists the headings and hidden cells, for appending to a sentence."""
        omission = f" In this sheet, {self.omission}." if self.omission else ""
        return f" {describe_headings(self.headings)}".rstrip() + omission

    def _describe_cell(self, field: str, line: int) -> str:
        if not self.detected.sheet:
            return self.format_label(field)
        letters, number = "", self._get_index(field) + 1
        while number:
            number, index = divmod(number - 1, 26)
            letters = chr(ord("A") + index) + letters
        return (
            f"cell {letters}{line} of sheet {quote_text(self.detected.sheet)}, "
            f"{self.format_label(field)}"
        )

    def report_row_errors(
        self, mask: BoolArray, message: str, field: str = "", *, code: str
    ) -> Diagnostics:
        """Return an error for each row in `mask`.

        In `message`, `{}` is replaced by the cell of `field`, and `{place}` by its location.
        """
        issues = []
        for row in np.flatnonzero(mask)[:_MAX_ROW_ERRORS]:
            line, cells = self.detected.rows[row]
            text = message
            if field:
                cell = get_cell(cells, self._get_index(field))
                text = text.replace("{}", quote_text(cell) if cell else "an empty cell")
                text = text.replace("{place}", self._describe_cell(field, line))
            issues.append(ValidationIssue(text, line=line, code=code))
        return Diagnostics(errors=issues)

    def create_error(self, message: str, code: str) -> InputError:
        """Return an InputError located at the heading row."""
        return InputError(
            ValidationIssue(
                message, line=self.detected.heading_line or int(self.lines[0]), code=code
            )
        )

    def report_column_used(self, field: str, description: str) -> Diagnostics:
        """Record that the column of `field` was read. `build_result` lists all such columns."""
        return report_note(
            _COLUMN_USED, "{description}", description=description, index=self._get_index(field)
        )

    def report_unit_assumed(self, field: str, unit: str) -> Diagnostics:
        """Record that the column of `field` has no unit, for the warning of `build_result`."""
        return report_note(
            _UNIT_ASSUMED, "{column} in {unit}", column=self.format_label(field), unit=unit
        )

    def build_result(self, value: Value, diagnostics: Diagnostics) -> FileContents[Value]:
        """Return `value` with its notes and warnings, which list every unused column.

        Raise InputError if `diagnostics` has errors.
        """
        diagnostics.raise_errors()
        used_columns = {
            int(str(note.values["index"])): note.format()
            for note in diagnostics.notes
            if note.code == _COLUMN_USED
        }
        unitless = [note.format() for note in diagnostics.notes if note.code == _UNIT_ASSUMED]
        diagnostics += report_warning(
            "units_assumed",
            "some headings give no unit, so it is read with {columns}. Put the unit in the "
            'heading, or give that of the distances as "units: m".',
            columns=", ".join(unitless),
            where=bool(unitless),
        ) + self._report_unused_columns(used_columns)
        file_name = os.path.basename(self.path)
        sheet = self.detected.sheet
        summary = create_message(
            "table_read",
            "{table_kind} {source}, rows {rows}: {columns}.",
            table_kind=self.schema.name.capitalize(),
            source=f"{file_name}, sheet {quote_text(sheet)}" if sheet else file_name,
            rows=format_row_ranges(np.unique(self.lines), 3),
            columns="; ".join(used_columns.values()),
        )
        notes = [
            note for note in diagnostics.notes if note.code not in (_COLUMN_USED, _UNIT_ASSUMED)
        ]
        if is_legacy_encoding(self.file_format):
            notes.append(report_encoding(self.path, self.file_format))
        warnings = (
            each.wrap("In {file}, {message}", file=file_name) for each in diagnostics.warnings
        )
        reported = Diagnostics(tuple(warnings), (summary, *notes))
        return FileContents(value, self.data, reported.as_reading())

    def _report_unused_columns(self, used_columns: Mapping[int, str]) -> Diagnostics:
        diagnostics = NO_DIAGNOSTICS
        remaining_columns = [
            index for index in range(len(self.headings)) if index not in used_columns
        ]
        if unused_columns := [
            index
            for index in remaining_columns
            if index not in self.ignored_columns and any(self.get_cells(index))
        ]:
            diagnostics += report_warning(
                "unused_columns",
                '{columns} {verb} not used. Give a column its field, as in "columns: name=3", or '
                'exclude it with "columns: ignore={column_numbers}".',
                columns=", ".join(map(self.format_label, unused_columns)),
                verb="are" if unused_columns[1:] else "is",
                column_numbers=",".join(str(index + 1) for index in unused_columns),
            )
        if skipped_columns := [
            index
            for index in remaining_columns
            if self.headings[index] and index not in unused_columns
        ]:
            diagnostics += report_note(
                "ignored_columns",
                "Empty or ignored: {columns}.",
                columns=", ".join(map(self.format_label, skipped_columns)),
            )
        return diagnostics


def has_assumed_unit(diagnostics: Diagnostics) -> bool:
    """Return whether `diagnostics` records a column that was read in an assumed unit."""
    return any(note.code == _UNIT_ASSUMED for note in diagnostics.notes)
