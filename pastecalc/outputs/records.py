"""Serialisation of results as CSV, JSON or unquoted cells, a block of rows at a time."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, lru_cache
from typing import NamedTuple, cast

import numpy as np

from pastecalc.core.numerics import AnyArray, ArrayOrScalar, FloatArray
from pastecalc.outputs.text import escape_control_characters
from pastecalc.results.result import Column, Result

_NUMBER_FORMAT = "%.12g"
_BLOCK_ROW_COUNT = 16384  # rows formatted at a time
_PLACEHOLDER = "\0"  # marks a varying cell in a row template; no cell contains a NUL
_WARNING_SEPARATOR = " | "
_is_plain = re.compile(r"\w[\w :.+-]*", re.ASCII).fullmatch


@lru_cache(maxsize=4096)
def _escape_csv_text(text: str) -> str:
    """Return `text` as a CSV cell, escaped so that a spreadsheet cannot run it as a formula."""
    if _is_plain(text):
        return text
    text = escape_control_characters(text)
    if text.lstrip().startswith(tuple("=+-@＝＋－＠")):
        text = "'" + text
    if re.search(r'[,;"\n]', text):
        return '"' + text.replace('"', '""') + '"'
    return text


@lru_cache(maxsize=4096)
def _escape_json_text(text: str) -> str:
    import json

    return json.dumps(text)


def _format_json_row(names: Sequence[str], cells: list[str]) -> str:
    """Return one row as a JSON object, preceded by a separating comma."""
    members = (f"{name}: {cell}" for name, cell in zip(names, cells, strict=True))
    return ",\n{" + ", ".join(members) + "}"


class _Dialect(NamedTuple):
    """The null value and formatting functions of an output format."""

    null: str
    format_text: Callable[[str], str]
    format_warnings: Callable[[list[str]], str]
    format_row: Callable[[Sequence[str], list[str]], str]  # takes the column names and the cells


_CSV = _Dialect(
    null="",
    format_text=_escape_csv_text,
    format_warnings=lambda texts: _escape_csv_text(_WARNING_SEPARATOR.join(texts)),
    format_row=lambda _, cells: ",".join(cells) + "\n",
)
_JSON = _Dialect(
    null="null",
    format_text=lambda text: _escape_json_text(text) if text else "null",
    format_warnings=lambda texts: f"[{', '.join(map(_escape_json_text, texts))}]",
    format_row=_format_json_row,
)
_UNQUOTED = _CSV._replace(
    format_text=escape_control_characters,
    format_warnings=lambda texts: escape_control_characters(_WARNING_SEPARATOR.join(texts)),
)
Cells = str | list[str]  # one cell common to all rows, or a cell for each row


def build_header(results: Iterable[Result]) -> list[str]:
    """Return the names of all columns in `results`, with swept values first."""
    columns = [column for result in results for column in result.columns]
    key_names = [column.name for column in columns if column.role == "key"]
    value_names = [column.name for column in columns if column.role != "key"]
    return ["case", *dict.fromkeys(key_names + value_names), "warnings"]


def _format_cell(column: Column, value: ArrayOrScalar, dialect: _Dialect) -> str:
    if column.measure.form == "text":
        return dialect.format_text(cast("str", value))
    value = cast("float", value)  # every other form is numeric
    if not math.isfinite(value):
        return dialect.null
    if column.measure.form == "flag":
        return "true" if value else "false"
    return _NUMBER_FORMAT % float(
        column.measure.to_file_unit(value) + 0.0
    )  # adding zero turns -0.0 into 0.0


def _format_numbers(column: Column, values: FloatArray) -> list[str]:
    """Return `values` as text in file units, using one format operation for speed."""
    numbers = (column.measure.to_file_unit(values) + 0.0).tolist()
    return (f"{_NUMBER_FORMAT} " * len(numbers) % tuple(numbers)).split()


def _format_column(column: Column, rows: slice, dialect: _Dialect) -> Cells:
    if getattr(column.values, "size", 1) == 1:
        return _format_cell(column, column.get_value(0), dialect)
    values = np.asarray(column.values)[rows]
    if column.measure.form == "text":
        return _format_text_cells(values.tolist(), dialect)
    return _format_number_cells(column, values, dialect)


def _format_text_cells(texts: list[str], dialect: _Dialect) -> Cells:
    """Return the cells for `texts`, formatting each distinct text once."""
    formatted = {text: dialect.format_text(text) for text in set(texts)}
    if len(formatted) == 1:
        return formatted[texts[0]]
    if all(cell == text for text, cell in formatted.items()):
        return texts
    return [formatted[text] for text in texts]


def _format_number_cells(column: Column, values: AnyArray, dialect: _Dialect) -> Cells:
    """Return the cells for `values`, formatting each distinct one once unless few repeat."""
    distinct = np.unique(values)
    if distinct.size == 1:
        return _format_cell(column, values[0], dialect)
    if column.measure.form == "flag":
        texts = [_format_cell(column, value, dialect) for value in distinct.tolist()]
    elif 2 * distinct.size > values.size and np.isfinite(distinct).all():
        return _format_numbers(column, values)
    else:
        texts = _format_numbers(column, distinct)
    cells = np.where(np.isfinite(distinct), np.array(texts, dtype=object), dialect.null)
    return list(cells[np.searchsorted(distinct, values)].tolist())


def _format_warning_cells(result: Result, rows: slice, dialect: _Dialect) -> Cells:
    """Return each row's warnings as a cell, formatting each distinct combination once."""
    if result.rows == 1 or not result.warning_messages:
        return dialect.format_warnings([warning.format() for warning in result.warning_messages])

    @cache
    def format_cell(*sentences: str) -> str:
        return dialect.format_warnings([sentence for sentence in sentences if sentence])

    row_indices = np.arange(result.rows)[rows]
    texts_by_warning = [
        warning.select_rows(row_indices).format_rows(len(row_indices))
        for warning in result.warning_messages
    ]
    return list(map(format_cell, *texts_by_warning))


def _iter_cell_blocks(
    result: Result, names: Sequence[str], dialect: _Dialect
) -> Iterator[tuple[list[Cells], int]]:
    """Yield the cells of each column of `names`, and the row count, for each block of rows."""
    columns = {column.name: column for column in result.columns}
    for start in range(0, result.rows, _BLOCK_ROW_COUNT):
        rows = slice(start, min(start + _BLOCK_ROW_COUNT, result.rows))
        cells: list[Cells] = [dialect.format_text(result.case)]
        for name in names[1:-1]:  # between "case" and "warnings"
            if name in columns:
                cells.append(_format_column(columns[name], rows, dialect))
            else:
                cells.append(dialect.null)
        cells.append(_format_warning_cells(result, rows, dialect))
        yield cells, rows.stop - rows.start


def iter_unquoted_blocks(result: Result, names: Sequence[str]) -> Iterator[tuple[list[Cells], int]]:
    """Yield (columns of cells, row count) as in CSV, without quoting or formula escapes."""
    return _iter_cell_blocks(result, names, _UNQUOTED)


def _format_rows(
    result: Result, names: Sequence[str], labels: Sequence[str], dialect: _Dialect
) -> Iterator[str]:
    """Yield the rows of `result` as blocks of text. `labels` are `names` in the `dialect`."""
    for cells, row_count in _iter_cell_blocks(result, names, dialect):
        yield _interleave_columns(cells, row_count, labels, dialect)


def _interleave_columns(
    columns: list[Cells], row_count: int, labels: Sequence[str], dialect: _Dialect
) -> str:
    """Return `columns` of cells as rows of text, without a slow Python loop over the rows.

    A row template has a placeholder for each varying cell. The template is repeated `row_count`
    times, and each varying column is assigned to its placeholders with one slice.
    """
    row_template = dialect.format_row(
        labels, [cells if isinstance(cells, str) else _PLACEHOLDER for cells in columns]
    )
    row_fragments = re.split(
        f"({_PLACEHOLDER})", row_template
    )  # constant text alternates with placeholders
    placeholder_indices = range(1, len(row_fragments), 2)
    varying = [cells for cells in columns if not isinstance(cells, str)]
    fragments = row_fragments * row_count
    for placeholder_index, cells in zip(placeholder_indices, varying, strict=True):
        fragments[placeholder_index :: len(row_fragments)] = cells
    return "".join(fragments)


def generate_csv(names: Sequence[str], results: Iterable[Result]) -> Iterator[str]:
    """Yield the CSV text of `results` in chunks, starting with the header `names`."""
    yield ",".join(map(_escape_csv_text, names)) + "\n"
    for result in results:
        yield from _format_rows(result, names, names, _CSV)


def generate_json(names: Sequence[str], results: Iterable[Result]) -> Iterator[str]:
    """Yield the JSON text of `results` in chunks: an array with an object for each row."""
    labels = [_escape_json_text(name) for name in names]
    is_array_open = False
    for result in results:
        for text in _format_rows(result, names, labels, _JSON):
            yield text if is_array_open else "[" + text.removeprefix(",")
            is_array_open = True
    yield "\n]\n" if is_array_open else "[\n]\n"
