"""Detection of tables as runs of numeric rows, among titles, metadata and notes.

A table is a run of rows with numbers in the same columns. Its headings are the rows just above
that put words in those columns. Blank rows and stray notes do not end it; new headings do.
"""

import re
from collections import deque
from typing import NamedTuple

from pastecalc.readers.tables.blocks import (
    MAX_HEADING_ROWS,
    Block,
    count_known_headings,
    find_heading_rows,
    get_text_cells,
)
from pastecalc.readers.tables.cells import is_number
from pastecalc.readers.tables.column_aliases import match_heading
from pastecalc.readers.tables.grid import MAX_COLUMNS, Row, Worksheet
from pastecalc.readers.tables.headings import normalise_words
from pastecalc.readers.tables.table_schema import TableSchema
from pastecalc.results.errors import InputError, ValidationIssue

MAX_BLOCKS = 2000
_MAX_METADATA_ROWS = 30  # rows above a table that are kept
_TITLE_KEY = re.compile(
    r"name|test|sample( name)?|versuch|probe|essai|ensa[yi]o|样品(名称)?|テスト"
)


def _find_value_columns(
    cells: list[str], schema: TableSchema, heading_row: Row | None = None
) -> list[int]:
    """Return the indices of the cells that contain values.

    A row such as "Interval: 2 200" is metadata and gives none, unless `heading_row` has known
    headings above its values.
    """
    value_columns = [index for index, cell in enumerate(cells) if cell and schema.is_data(cell)]
    if not cells or not cells[0].endswith((":", "：")):
        return value_columns
    has_headings = (
        heading_row
        and count_known_headings(get_text_cells(heading_row[1], value_columns), schema) > 1
    )
    return value_columns if has_headings else []


class _Title(NamedTuple):
    """A name that applies to the tables below it, as in `Sample: Mix A`."""

    line: int = 0
    key: str = ""
    text: str = ""


class _BlockFinder:
    """State machine over a sheet's rows: each continues a table, starts one or is buffered."""

    def __init__(self, sheet: Worksheet, schema: TableSchema) -> None:
        self.sheet = sheet
        self.schema = schema
        self.titles = [_Title()]
        self.blocks: list[Block] = []
        self.current_block: Block | None = None  # the table currently being read
        self.initial_rows: list[Row] = []  # its preceding text rows and first row
        self.pending_rows: deque[Row] = deque(maxlen=1000)  # text rows since the last data row
        self.last_data_line = 0  # line number of the last data row
        self.has_one_row = False  # if so, that row may turn out to be headings

    def process_row(self, line: int, cells: list[str]) -> None:
        block = self.current_block
        is_consecutive = not self.has_one_row and line == self.last_data_line + 1
        if block and is_consecutive and self._is_simple_data_row(block, cells):
            block.add_row((line, cells))
            self.last_data_line = line
        elif any(cells):
            self._classify_row((line, cells))

    def _classify_row(self, row: Row) -> None:
        """Process a row that does not simply continue the current table (slow path)."""
        line, cells = row
        value_columns = _find_value_columns(
            cells[:MAX_COLUMNS], self.schema, self._find_heading_row(line)
        )
        if (
            self.current_block
            and self.has_one_row
            and self._is_first_row_headings(self.current_block, value_columns)
        ):
            self._undo_start()
        if self.current_block and self._is_continuation(self.current_block, row, value_columns):
            self._extend_block(self.current_block, row, value_columns)
        elif len(value_columns) >= 2 or (
            value_columns and self._has_known_heading(value_columns[0])
        ):
            self._start_block(row, value_columns)
        else:
            self._record_title(line, cells)
            self.pending_rows.append(row)
            return
        self.pending_rows.clear()
        self.last_data_line = line

    def _undo_start(self) -> None:
        """Discard the current block and return its initial rows to `pending_rows`."""
        self.pending_rows.extendleft(reversed(self.initial_rows))
        self.blocks.pop()
        self.current_block = None

    def _extend_block(self, block: Block, row: Row, value_columns: list[int]) -> None:
        """Add the pending text rows and then `row` to `block`; `exclusions` reports the former."""
        if self.has_one_row:  # the first row may have had empty cells
            block.numeric_columns = sorted({*block.numeric_columns, *value_columns})
        for pending_row in self.pending_rows:
            block.add_row(pending_row)
        block.add_row(row)
        self.has_one_row = False

    def _find_heading_row(self, line: int) -> Row | None:
        """Return the row that may contain the headings for `line`, or None."""
        if self.pending_rows:
            return self.pending_rows[-1]
        if (
            not self.current_block
            or not self.current_block.heading_rows
            or line > self.last_data_line + 1
        ):
            return None
        starts_with_sample = match_heading(self.current_block.get_heading(0)[0], "", ["sample"])
        return self.current_block.heading_rows[0] if starts_with_sample else None

    def _record_title(self, line: int, cells: list[str]) -> None:
        """Record a title row such as `Sample: Mix A`, written in one cell or two."""
        first_cell, *other_cells = filter(None, cells)
        label, *after_colon = re.split("[:：]", first_cell, maxsplit=1)
        key = normalise_words(label)
        if key == "name" and self.titles[-1].key == "sample name":
            return  # the name of something else, such as the geometry
        if _TITLE_KEY.fullmatch(key):
            text = next(filter(None, (*after_colon, *other_cells)), "")
            self.titles.append(_Title(line, key, text.strip()))

    @staticmethod
    def _is_simple_data_row(block: Block, cells: list[str]) -> bool:
        first_column, last_column = block.numeric_columns[0], block.numeric_columns[-1]
        return bool(
            last_column < len(cells)
            and is_number(cells[first_column])
            and is_number(cells[last_column])
            and cells[0][-1:] != ":"
        )

    def _is_continuation(self, block: Block, row: Row, value_columns: list[int]) -> bool:
        """Return whether `row` has values in the columns of `block`, with no new headings above."""
        line, cells = row
        shared_count = len(set(value_columns) & set(block.numeric_columns))
        is_adjacent = line == self.last_data_line + 1
        if len(block.numeric_columns) == 1:
            return (
                bool(shared_count)
                and not self.pending_rows
                and (is_adjacent or len(value_columns) == 1)
            )
        is_consecutive = is_adjacent or (
            not self.pending_rows and block.numeric_columns[0] in value_columns
        )
        has_same_columns = shared_count >= 2 and (
            is_consecutive or 2 * shared_count >= len(block.numeric_columns)
        )
        return has_same_columns and not self._has_new_headings(block, cells)

    def _has_known_heading(self, column: int) -> bool:
        """Return whether a known heading is just above `column`.

        If so, a single number is enough to start a table.
        """
        rows_above = [cells for _, cells in list(self.pending_rows)[-2:] if column < len(cells)]
        matches = (self.schema.recognise(cells[column], "") for cells in rows_above)
        return any(
            match and not match.is_partial and self.schema.is_numeric(match.field)
            for match in matches
        )

    def _is_first_row_headings(self, block: Block, value_columns: list[int]) -> bool:
        """Return whether the next row shows the first to be headings, as in `Time, 20, 40, 60`."""
        _, first_cells = self.initial_rows[-1]
        words = get_text_cells(first_cells, value_columns)
        if len(value_columns) >= 2 and words:
            return not block.heading_rows or count_known_headings(words, self.schema) > 0
        return _is_replicate_number_row(block, value_columns)

    def _has_new_headings(self, block: Block, cells: list[str]) -> bool:
        """Return whether `cells` or the pending rows just above contain new headings."""
        if count_known_headings(get_text_cells(cells, block.numeric_columns), self.schema):
            return True
        return any(
            _is_heading_row(pending_cells, block, self.schema)
            for _, pending_cells in list(self.pending_rows)[-MAX_HEADING_ROWS:]
        )

    def _start_block(self, row: Row, value_columns: list[int]) -> None:
        self.finish_block()
        if len(self.blocks) >= MAX_BLOCKS:
            message = f"has more than {MAX_BLOCKS:,} tables, the limit."
            raise InputError(ValidationIssue(message, line=row[0], code="too_many_tables"))
        preceding_rows = list(self.pending_rows)[-_MAX_METADATA_ROWS:]
        block = Block(
            self.sheet,
            value_columns,
            preceding_rows,
            find_heading_rows(preceding_rows, value_columns, self.schema),
        )
        block.title = self._find_title(block)
        block.add_row(row)
        self.blocks.append(block)
        self.current_block = block
        self.initial_rows = [*preceding_rows, row]
        self.has_one_row = True

    def _find_title(self, block: Block) -> str:
        """Return the last title above `block`, ignoring heading rows that start with "Sample"."""
        heading_lines = {line for line, _ in block.heading_rows}
        return next(
            title.text for title in reversed(self.titles) if title.line not in heading_lines
        )

    def finish_block(self) -> None:
        """Close the current block, appending any partly filled rows that directly follow it."""
        if not self.current_block:
            return
        while self.pending_rows and self._is_partial_trailing_row(
            self.current_block, self.pending_rows[0]
        ):
            self.current_block.add_row(self.pending_rows.popleft())
            self.last_data_line += 1
        self.current_block.flush_rows()

    def _is_partial_trailing_row(self, block: Block, row: Row) -> bool:
        line, cells = row
        if line != self.last_data_line + 1 or line == self.titles[-1].line:
            return False
        return not set(_find_value_columns(cells, self.schema)).isdisjoint(block.numeric_columns)


def _is_replicate_number_row(block: Block, next_value_columns: list[int]) -> bool:
    """Return whether the only row of `block` numbers replicates under one merged heading."""
    first_column, *other_columns = block.numeric_columns
    next_starts_further_left = next_value_columns and next_value_columns[0] < first_column
    if not (block.heading_rows and other_columns and next_starts_further_left):
        return False
    others_have_headings = any(any(block.get_labels(column)) for column in other_columns)
    return not others_have_headings and count_known_headings(block.get_labels(first_column)) > 0


def _is_heading_row(cells: list[str], block: Block, schema: TableSchema) -> bool:
    """Return whether a text row within `block` starts a new table, rather than being a note."""
    words = get_text_cells(cells, block.numeric_columns)
    known_count = count_known_headings(words, schema)
    if known_count >= 2:
        return True
    fills_every_column = len(words) >= len(block.numeric_columns)
    return len(set(words)) >= 2 and (known_count > 0 or fills_every_column)


def find_numeric_runs(
    sheet: Worksheet, schema: TableSchema, max_count: int = MAX_BLOCKS
) -> list[Block]:
    """Return the tables in `sheet`, stopping at the first one after `max_count`."""
    finder = _BlockFinder(sheet, schema)
    for line, cells in sheet.rows:
        finder.process_row(line, cells)
        if len(finder.blocks) > max_count:
            break
    finder.finish_block()
    if len(finder.blocks) > 1:  # captions are needed only to distinguish tables
        for block in finder.blocks:
            block.title = ", ".join(filter(None, [block.title, _find_caption(block)]))
    return finder.blocks


def _find_caption(block: Block) -> str:
    """Return a single text above the headings, such as a step name, unless it is the title."""
    if not block.heading_rows:
        return ""
    if is_number(block.get_labels(0)[0]):  # a numbered title with no headings
        texts = get_text_cells(block.heading_rows[0][1], range(MAX_COLUMNS))
    else:
        texts = [cell for cell in block.caption_cells if cell]
    if len(texts) != 1 or texts[0].rpartition(":")[2].strip() == block.title:
        return ""
    return texts[0][:120]
