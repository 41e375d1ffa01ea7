"""A bounded summary of a result for display: its first and last rows, and unique messages."""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import ArrayOrScalar
from pastecalc.methods import Method
from pastecalc.results.aggregation import MessageAggregator
from pastecalc.results.messages import Message
from pastecalc.results.result import Column, Result, concatenate_results

END_ROW_COUNT = 12  # rows shown at each end of a long table
# Maximum row counts that are shown without truncation:
_MAX_ROWS = 60
_MAX_LISTING_ROWS = 200
_MAX_FULL_ROWS = 100_000


class TableLayout(NamedTuple):
    """A result's columns, divided into constant values and table columns."""

    constant_columns: list[Column]  # one value each, listed vertically above the table
    table_columns: list[Column]
    row_count: int


class Digest:
    """An accumulator of result blocks that keeps only the rows and messages to display."""

    def __init__(self, *blocks: Result, max_rows: int = 0, full: bool = False) -> None:
        """Initialise to truncate above `max_rows` rows; 0 selects the terminal's default.

        `full` raises the limit and includes minor rows, detail columns, methods and all notes.
        """
        self.row_count = 0
        self.block_count = 0
        self.verdicts = MessageAggregator()
        self.notes = MessageAggregator()
        self.warnings = MessageAggregator()
        self.methods: dict[str, Method] = {}
        self._max_rows = _MAX_FULL_ROWS if full else max_rows
        self.full = full
        self._retained_blocks: list[Result] = []
        self._first_values: dict[str, ArrayOrScalar] = {}
        self._varying_names: set[str] = set()
        for block in blocks:
            self.add_block(block)

    def add_block(self, block: Result) -> None:
        self.block_count += 1
        block.aggregate_messages(block.verdicts, self.verdicts)
        block.aggregate_messages(block.notes, self.notes)
        block.aggregate_messages(block.warning_messages, self.warnings)
        self.methods |= {method.name: method for method in block.methods}
        if not self._retained_blocks:
            self.first_block = block
        if np.any(block.is_minor_row) and not self.full:
            block = block.select_rows(np.flatnonzero(~block.is_minor_row))
        self.row_count += block.rows
        self._update_varying_names(block)
        self._retained_blocks.append(block)
        if self.is_truncated:
            combined = concatenate_results(
                [_truncate_rows(retained) for retained in self._retained_blocks]
            )
            self._retained_blocks = [_truncate_rows(combined)]

    def _update_varying_names(self, block: Result) -> None:
        """Record the columns whose values differ, or that only some blocks have."""
        if self._first_values:
            self._varying_names |= self._first_values.keys() ^ set(block.names)
        if not block.rows:
            return
        for column in block.columns:
            first_value = self._first_values.setdefault(column.name, column.get_value(0))
            if not _is_constant(column.values, first_value):
                self._varying_names.add(column.name)

    @property
    def shown_notes(self) -> list[Message]:
        return [note for note in self.notes.list_with_extents() if self.full or note.is_essential]

    @property
    def has_hidden_details(self) -> bool:
        """Return whether there are notes or methods that only `full` shows."""
        has_more_notes = len(self.shown_notes) < len(self.notes.index_by_key())
        return not self.full and (has_more_notes or bool(self.methods))

    @property
    def is_truncated(self) -> bool:
        """Return whether only the first and last rows are retained."""
        default_max_rows = _MAX_LISTING_ROWS if self.first_block.is_listing else _MAX_ROWS
        return self.row_count > (self._max_rows or default_max_rows)

    def build_layout(self) -> TableLayout:
        """Return the columns to display, divided into constant values and table columns."""
        combined = concatenate_results(self._retained_blocks)
        columns = [column for column in combined.columns if column.role != "file"]
        populated_names = {
            candidate.name
            for candidate in columns
            if candidate.name in self._varying_names or _has_value(candidate, combined)
        }
        if self.row_count == 1 and not combined.is_listing:
            return TableLayout(
                [
                    candidate
                    for candidate in columns
                    if candidate.role == "main" or candidate.name in populated_names
                ],
                [],
                1,
            )
        columns = [
            candidate
            for candidate in columns
            if candidate.name in populated_names and (candidate.role != "detail" or self.full)
        ]
        constant_columns = [
            column for column in columns if self._is_shown_as_constant(column, combined)
        ]
        table_columns = [
            column for column in columns if not self._is_shown_as_constant(column, combined)
        ]
        return TableLayout(constant_columns, table_columns, combined.rows)

    def _is_shown_as_constant(self, column: Column, result: Result) -> bool:
        """Return whether `column` is the same in every row and is shown once above the table."""
        if column.name in self._varying_names:
            return False
        if column.name in ("destination", "via", "pour") and self.row_count > 1:
            return True
        return not result.is_listing and column.role not in ("key", "always")


def _is_constant(values: ArrayOrScalar, first_value: ArrayOrScalar) -> bool:
    """Return whether all `values` equal `first_value`, with NaN equal to NaN.

    NaN is detected with `!=`, since `isnan` does not accept text.
    """
    both_nan = (values != values) & (first_value != first_value)
    return bool(np.all((values == first_value) | both_nan))


def _has_value(column: Column, result: Result) -> bool:
    values = result.get_si_values(column.name)
    if column.measure.form == "text":
        return any(values)
    return bool(np.isfinite(values).any())


def _truncate_rows(result: Result) -> Result:
    """Return the first and last rows of `result`, without its already aggregated messages."""
    index = np.arange(result.rows)
    truncated = result.select_rows(
        index[(index < END_ROW_COUNT) | (index >= result.rows - END_ROW_COUNT)]
    )
    truncated.warning_messages, truncated.verdicts, truncated.notes = [], [], []
    return truncated


def format_cell(column: Column, row_index: int, unit_system: str) -> str:
    """Return a table cell's text. It includes a unit only if the column's unit varies by row."""
    if column.row_measures:
        return column.row_measures[row_index].format_quantity(
            column.get_value(row_index), unit_system
        )
    return column.measure.format_number(column.get_value(row_index), unit_system)
