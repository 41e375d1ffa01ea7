"""Single-pass scan of a log that stores the cells of the requested tags as arrays."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice, zip_longest
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray, IntArray
from pastecalc.readers.tables.cells import (
    detect_decimal_marks,
    infer_decimal_mark,
    is_value,
    read_numbers,
)
from pastecalc.readers.tables.grid import LOG_LIMITS, ProgressCallback, Worksheet, read_grid
from pastecalc.readers.tables.heading_units import is_unit
from pastecalc.readers.tables.logs.column_aliases import get_tag_suffix
from pastecalc.readers.tables.logs.layout import TagSource, find_layout
from pastecalc.readers.tables.logs.time_columns import TimeColumn
from pastecalc.readers.tables.logs.timestamps import Timestamps, parse_timestamps
from pastecalc.results.diagnostics import (
    NO_DIAGNOSTICS,
    Diagnostics,
    report_warnings,
)
from pastecalc.results.errors import InputError
from pastecalc.units.table import Dimension

_HEADING_SEARCH_ROWS = 200
_CHUNK_ROWS = 4096  # rows read at a time
_SAMPLE_SIZE = 500  # distinct cells searched for a decimal mark
_MAX_QUALITY_MARKS = 1000  # distinct quality marks stored across all tags


class Tag(NamedTuple):
    """A tag to read from a log."""

    name: str
    dimension: Dimension | None  # None for a text tag, such as a destination
    unit: str = ""  # used if the log specifies none
    good_quality: str = ""  # comma-separated good marks, if the user specifies them


class TagCells(NamedTuple):
    """Raw readings of one tag. `word_index` and `quality` are indices into `LogScan.words`."""

    timestamps: Timestamps
    value: FloatArray
    word_index: IntArray  # the unit of a number, or the text of a non-numeric cell
    quality: IntArray


class LogScan(NamedTuple):
    """The raw contents of a log."""

    file_format: str
    cells: Mapping[str, list[TagCells]]  # by the tag's name in the log
    words: Sequence[str]  # index 0 is the empty string
    names: Sequence[str]  # every heading and tag in the log
    quality_marks: Mapping[str, str]  # every quality mark of any tag, with its column's field
    diagnostics: Diagnostics


def scan_log(
    path: str,
    tags: Sequence[Tag],
    decimal: str,
    time_selector: str,
    progress: ProgressCallback | None,
    encoding: str,
) -> LogScan:
    """Read the raw cells of `tags` from every visible sheet of the log at `path`."""
    file_format, sheets = read_grid(path, LOG_LIMITS, progress, encoding)[1:]  # discard the bytes
    reader = _LogScanner(tags, decimal)
    has_times = [reader.scan_sheet(sheet, time_selector) for sheet in sheets if not sheet.is_hidden]
    if not any(has_times):
        raise InputError(
            "has no readings, or no column of dates and times beside them (read as "
            f"{file_format}).",
            code="no_time_column",
        )
    words = list(reader.words)
    names = [name for name in reader.names if name]
    return LogScan(
        file_format, reader.cells, words, names, reader.quality_marks, reader.diagnostics
    )


class _StringIndex(dict[str, int]):
    """Mapping that assigns each new string the next integer. The empty string is 0."""

    def __init__(self) -> None:
        super().__init__({"": 0})

    def __missing__(self, text: str) -> int:
        return self.setdefault(text, len(self))

    def encode_cells(self, cells: Sequence[str]) -> IntArray:
        return np.array(list(map(self.__getitem__, cells)), np.int32)


class _RowChunk:
    """Consecutive rows of a log, stored by column."""

    def __init__(self, rows: list[list[str]], separator: str) -> None:
        self.row_count = len(rows)
        self.separator = separator
        self._columns = list(zip_longest(*rows, fillvalue=""))

    def get_column(self, index: int, rows: slice | IntArray = slice(None)) -> Sequence[str]:
        cells = self._columns[index] if index < len(self._columns) else [""] * self.row_count
        return cells if isinstance(rows, slice) else [cells[row] for row in rows.tolist()]

    def parse_timestamps(self, time_column: TimeColumn) -> Timestamps:
        first_cells, *second_cells = map(self.get_column, time_column.columns)
        if not time_column.scale:
            return parse_timestamps(
                list(map("{} {}".format, first_cells, *second_cells))
                if second_cells
                else first_cells
            )
        numbers = read_numbers([cell.replace(",", ".") for cell in first_cells], decimal=".").values
        decimals = (
            3 if time_column.scale <= 60 else 0
        )  # serial days are too coarse for milliseconds
        seconds = np.round(numbers * time_column.scale + time_column.origin, decimals)
        return Timestamps.from_seconds(np.where(abs(seconds) < 1e10, seconds, np.nan))

    def detect_marks(self, sources: Sequence[TagSource]) -> set[str]:
        """Return the decimal marks detected in the value columns of `sources`."""
        return detect_decimal_marks(
            cell
            for source in sources
            for cell in _sample_unique_cells(self.get_column(source.value_column))
        )


def _sample_unique_cells(cells: Sequence[str]) -> list[str]:
    unique_cells = list(dict.fromkeys(cells))
    return unique_cells[:: len(unique_cells) // _SAMPLE_SIZE + 1]


class _LogScanner:
    """Accumulator that reads a log in chunks, so that it never stores all cells as text."""

    def __init__(self, tags: Sequence[Tag], decimal: str) -> None:
        self.tags = {tag.name: tag for tag in tags}
        self.decimal = decimal
        self.words = _StringIndex()
        self.cells: dict[str, list[TagCells]] = defaultdict(list)
        self.names: dict[str, None] = {}
        self.quality_marks: dict[str, str] = {}
        self.diagnostics = NO_DIAGNOSTICS
        self._detected_marks: set[str] = set()  # detected in any reading
        self._decimal_marks: dict[str, str] = {}  # by name, once determined
        self._undecided_cells: dict[str, list[str]] = {}  # sample cells by name, until then

    def scan_sheet(self, sheet: Worksheet, time_selector: str) -> bool:
        """Read the tags in `sheet`, and return whether it has a time column."""
        rows: Iterator[list[str]] = map(itemgetter(1), sheet.rows)
        first_rows = list(islice(rows, _HEADING_SEARCH_ROWS))
        start, sources, headings, diagnostics = find_layout(
            first_rows, list(self.tags), time_selector
        )
        self.names |= dict.fromkeys(headings)
        self.diagnostics += diagnostics + report_warnings(sheet.report_hidden_cells())
        rows = chain(first_rows[start:], rows)
        while sources and (chunk_rows := list(islice(rows, _CHUNK_ROWS))):
            self._scan_chunk(_RowChunk(chunk_rows, sheet.separator), sources)
        return bool(headings or sources)

    def _scan_chunk(self, chunk: _RowChunk, sources: Sequence[TagSource]) -> None:
        if not self._detected_marks and not self.decimal:
            self._detected_marks = chunk.detect_marks(sources)
        timestamps = {
            time_column: chunk.parse_timestamps(time_column)
            for time_column in {source.time_column for source in sources}
        }
        for source in sources:
            if source.quality and len(self.quality_marks) < _MAX_QUALITY_MARKS:
                index, field = source.quality
                self.quality_marks |= dict.fromkeys(chunk.get_column(index), field)
            for name, tag, rows in self._iter_tag_rows(chunk, source):
                value, word_index = self._parse_values(chunk, source, name, tag, rows)
                quality_indices = np.zeros_like(word_index)
                if source.quality:
                    quality_indices = self.words.encode_cells(
                        chunk.get_column(source.quality.column, rows)
                    )
                self.cells[name].append(
                    TagCells(
                        timestamps[source.time_column].select(rows),
                        value,
                        word_index,
                        quality_indices,
                    )
                )

    def _iter_tag_rows(
        self, chunk: _RowChunk, source: TagSource
    ) -> Iterator[tuple[str, Tag, slice | IntArray]]:
        """Yield (name, tag, rows) for each name in `chunk` that may be a requested tag."""
        if source.tag_column is None:
            yield source.heading, self.tags[source.tag], slice(None)
            return
        names = _StringIndex()
        name_indices = names.encode_cells(chunk.get_column(source.tag_column))
        self.names |= dict.fromkeys(names)
        for name, name_index in names.items():
            if tags := [tag for tag in self.tags if get_tag_suffix(name, tag) is not None]:
                yield (
                    name,
                    self.tags[max(tags, key=len)],
                    np.flatnonzero(name_indices == name_index),
                )

    def _parse_values(
        self, chunk: _RowChunk, source: TagSource, name: str, tag: Tag, rows: slice | IntArray
    ) -> tuple[FloatArray, IntArray]:
        """Return each cell's number, and the word index of its unit or of its non-numeric text."""
        cells = chunk.get_column(source.value_column, rows)
        if not tag.dimension:
            return np.full(len(cells), np.nan), self.words.encode_cells(cells)
        value, rows_by_unit, _ = read_numbers(
            cells, decimal=self._resolve_decimal_mark(name, cells, chunk.separator)
        )
        word_index: IntArray = np.full(len(cells), self.words[source.unit], np.int32)
        if source.unit_column is not None:
            word_index = self.words.encode_cells(chunk.get_column(source.unit_column, rows))
        for unit, unit_rows in rows_by_unit.items():
            if is_unit(unit):
                word_index[unit_rows] = self.words[unit]
            else:
                value[unit_rows] = np.nan
        unparsed_rows = np.flatnonzero(np.isnan(value)).tolist()
        word_index[unparsed_rows] = self.words.encode_cells([cells[row] for row in unparsed_rows])
        return value, word_index

    def _resolve_decimal_mark(self, name: str, cells: Sequence[str], separator: str) -> str:
        """Return the decimal mark of tag `name`, fixed by the first chunk with a point or comma."""
        if mark := self.decimal or self._decimal_marks.get(name):
            return mark
        text = "".join(cells)
        if "." not in text and "," not in text:
            self._undecided_cells[name] = _sample_unique_cells(
                [*self._undecided_cells.get(name, ()), *cells]
            )
            return "."
        unique_cells = [*self._undecided_cells.get(name, ()), *dict.fromkeys(cells)]
        try:
            mark, warnings = infer_decimal_mark(unique_cells, self._detected_marks, separator)
        except InputError as error:
            raise InputError(f"{name}: {error}", code=error.code) from None
        self.diagnostics += report_warnings(
            each.wrap("In {tag}, {message}", tag=name) for each in warnings
        )
        if any(is_value(cell) for cell in unique_cells if "." in cell or "," in cell):
            self._decimal_marks[name] = mark
        return mark
