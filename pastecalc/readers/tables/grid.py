"""Conversion of any table or log file to sheets of numbered rows of text."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, count
from typing import NamedTuple

from pastecalc.readers.tables import separators
from pastecalc.readers.tables.cells import is_value
from pastecalc.readers.tables.space_delimited import split_spaced_lines
from pastecalc.readers.text import MEGABYTE, decode, read_bytes
from pastecalc.results.errors import InputError, ValidationIssue, format_list, quote_text
from pastecalc.results.messages import Message, create_messages

MAX_COLUMNS = 2000
Row = tuple[int, list[str]]  # line number in the file, and cells
ProgressCallback = Callable[[float], None]  # receives the fraction of the file that has been read

_CHUNK_SIZE = MEGABYTE // 4  # characters parsed at a time
_MAX_CELL_LINES = 20


def create_row_width_error(line: int) -> InputError:
    message = f"this row has more than {MAX_COLUMNS:,} cells, the limit for a table."
    return InputError(ValidationIssue(message, line=line, code="too_many_columns"))


class FileLimits(NamedTuple):
    """Size limits and parsing rules for one kind of file."""

    description: str
    max_bytes: int
    max_lines: int
    max_line_length: int
    allow_spaces: bool  # whether spaces may separate cells
    drops_stray_quotes: bool  # if False, an unclosed quotation mark is an error


DATA_FILE_LIMITS = FileLimits(
    "a data file", 100 * MEGABYTE, 5_000_000, 200_000, allow_spaces=True, drops_stray_quotes=False
)
LOG_LIMITS = FileLimits(
    "a log", 500 * MEGABYTE, 50_000_000, 5_000_000, allow_spaces=False, drops_stray_quotes=True
)


class Worksheet(NamedTuple):
    name: str  # empty for a text file
    rows: Iterator[Row]
    separator: str = ""
    is_hidden: bool = False  # a hidden sheet is read only if the user selects it
    omission: str = ""  # a clause listing the hidden rows and columns, which are not read

    def report_hidden_cells(self) -> list[Message]:
        return create_messages(
            "hidden_cells",
            "In sheet {sheet}, {omission}.",
            sheet=quote_text(self.name),
            omission=self.omission,
            where=bool(self.omission),
        )


class SheetFile(NamedTuple):
    """A file's bytes, format and sheets."""

    data: bytes
    file_format: str  # for example "UTF-8 text with commas"
    sheets: Iterator[Worksheet]


def read_grid(
    path: str,
    limits: FileLimits = DATA_FILE_LIMITS,
    progress: ProgressCallback | None = None,
    encoding: str = "",
) -> SheetFile:
    """Read the file at `path` as sheets of rows. The format is detected from its content."""
    data = read_bytes(path, limits.max_bytes, limits.description)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _read_workbook(data)
    text, encoding = decode(data, encoding)
    if not text or text.isspace():
        raise InputError("is empty.", code="empty_file")
    if re.match(r"(?i)\s*(<(\?xml|html|!doctype|table)|%PDF)", text):
        raise InputError(
            "is a web page, XML or PDF, not a table. Save it as .xlsx or .csv.", code="not_a_table"
        )
    if text.count("\n") > limits.max_lines:
        raise InputError(
            f"has more than {limits.max_lines // 10**6} million lines, the limit for "
            f"{limits.description}.",
            code="too_many_lines",
        )
    separator = separators.find_separator(text, allow_spaces=limits.allow_spaces)
    chunks = _iter_chunks(text, limits, progress)
    if separator == " ":
        lines = chain.from_iterable(chunk.lines for chunk in chunks)
        rows: Iterator[Row] = enumerate(split_spaced_lines(lines), 1)
    else:
        rows = chain.from_iterable(_parse_chunk(chunk, separator, limits) for chunk in chunks)
    file_format = f"{encoding} text with {separators.SEPARATOR_NAMES[separator]}"
    return SheetFile(data, file_format, iter([Worksheet("", rows, separator)]))


def _read_workbook(data: bytes) -> SheetFile:
    from pastecalc.readers.tables.workbook import read_workbook

    headers, rows_by_sheet = read_workbook(data)
    hidden_names = [quote_text(header.name) for header in headers if header.is_hidden]
    file_format = (
        f"a workbook with hidden sheet {format_list(hidden_names)}"
        if hidden_names
        else "a workbook"
    )
    sheets = (
        Worksheet(header.name, rows, "", header.is_hidden, header.omission)
        for rows, header in zip(rows_by_sheet, headers, strict=True)
    )
    return SheetFile(data, file_format, sheets)


def is_legacy_encoding(file_format: str) -> bool:
    """Return whether a `SheetFile.file_format` describes text that is not Unicode."""
    return bool(file_format) and not file_format.startswith(("UTF", "a workbook"))


class _TextChunk(NamedTuple):
    """Consecutive complete lines of a file."""

    first_line: int  # line number in the file
    lines: list[str]
    text: str


def _find_chunk_end(text: str, start: int) -> int:
    """Return the end offset of the chunk at `start`, preferring a line end outside quotes."""
    stop = text.find("\n", start + _CHUNK_SIZE) + 1 or len(text)
    candidate_stop = stop
    quote_count = text.count('"', start, stop)
    for _ in range(_MAX_CELL_LINES):
        if quote_count % 2 == 0:
            return candidate_stop
        previous_stop = candidate_stop
        candidate_stop = text.find("\n", candidate_stop) + 1 or len(text)
        quote_count += text.count('"', previous_stop, candidate_stop)
    return stop


def _iter_chunks(
    text: str, limits: FileLimits, progress: ProgressCallback | None
) -> Iterator[_TextChunk]:
    """Yield `text` in chunks, so that a large text is never copied in full."""
    start = 0
    first_line = 1
    while start < len(text):
        stop = _find_chunk_end(text, start)
        chunk = text[start:stop].replace("\xa0", " ")  # no-break spaces make equal names differ
        lines = chunk.removesuffix("\n").split("\n")
        if len(longest_line := max(lines, key=len)) >= limits.max_line_length:
            line = first_line + lines.index(longest_line)
            raise InputError(
                ValidationIssue(
                    "this line is too long to be a row of a table.", line=line, code="line_too_long"
                )
            )
        yield _TextChunk(first_line, lines, chunk)
        start = stop
        first_line = first_line + len(lines)
        if progress:
            progress(start / len(text))


def _is_padded(text: str, separator: str) -> bool:
    """Return whether any cell may have surrounding whitespace; faster than stripping every cell."""
    if not text.isascii() or (separator != "\t" and "\t" in text):
        return True
    padding_patterns = (f" {separator}", f"{separator} ", " \n", "\n ", ' "', '" ')
    return text[0] == " " or text[-1] == " " or any(pattern in text for pattern in padding_patterns)


def _parse_chunk(chunk: _TextChunk, separator: str, limits: FileLimits) -> Iterable[Row]:
    try:
        # The extra empty line reveals a quotation mark that is still open at the end.
        records = list(csv.reader([*chunk.lines, ""], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        records = []
    if len(records) != len(chunk.lines) + 1:
        return _parse_multiline_chunk(chunk, separator, limits)
    records.pop()
    if _is_padded(chunk.text, separator):
        records = [list(map(str.strip, cells)) for cells in records]
    return zip(count(chunk.first_line), records)


def _parse_multiline_chunk(chunk: _TextChunk, separator: str, limits: FileLimits) -> Iterator[Row]:
    """Yield rows whose quoted cells may span lines. An unclosed quote never consumes data rows."""
    index = 0
    while index < len(chunk.lines):
        cells, line_count = _parse_record(
            chunk.lines[index : index + _MAX_CELL_LINES + 1], separator
        )
        if not line_count and not limits.drops_stray_quotes:
            message = "a quotation mark on this line is never closed."
            raise InputError(
                ValidationIssue(message, line=chunk.first_line + index, code="unclosed_quote")
            )
        if not line_count:
            cells = chunk.lines[index].replace('"', "").split(separator)
            line_count = 1
        yield chunk.first_line + index, [cell.replace("\n", " ").strip() for cell in cells]
        index += line_count


def _parse_record(lines: list[str], separator: str) -> tuple[list[str], int]:
    """Return the cells and line count of the first record in `lines`; count 0 for a stray quote."""
    terminated_lines = (f"{line}\n" for line in (*lines, ""))
    reader = csv.reader(terminated_lines, delimiter=separator, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return [], 0
    is_unclosed = reader.line_num > len(lines) and any(lines[1:])
    quoted_rows = [line.split(separator) for cell in cells for line in cell.split("\n")[1:]]
    if is_unclosed or any(_is_data_row(row, len(cells)) for row in quoted_rows):
        return [], 0
    return cells, reader.line_num


def _is_data_row(row: list[str], column_count: int) -> bool:
    """Return whether a line inside quotation marks resembles a data row rather than a note."""
    number_count = sum(1 for cell in row if is_value(cell.strip()))
    return number_count > 1 or (number_count == 1 and len(row) >= column_count > 1)
