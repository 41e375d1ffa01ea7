"""A report's blocks as the tables, lists and figures that the templates render."""

import base64
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray
from pastecalc.outputs.digest import END_ROW_COUNT, Digest, format_cell
from pastecalc.outputs.plot import render_chart
from pastecalc.results.chart import Chart
from pastecalc.results.result import Column, Result
from pastecalc.results.sheet import CAPTIONED_STEM, BulletList, Calculation, InputTable
from pastecalc.results.steps import Step
from pastecalc.units import measures as m

_MAX_COLUMNS = 9
_MAX_ROWS = 1000
_UNLIMITED_ROWS = 10**9
# Lengths in characters:
_MAX_UNWRAPPED_LENGTH = 12  # text up to this length stays on one line
_MAX_HEADING_LENGTH = 24  # a longer heading may break anywhere
_MAX_WORD_LENGTH = 20  # a longer word may break anywhere
_MAX_WORD_LENGTH_FEW_COLUMNS = 45
_FAILURE_TEXTS = ("FAIL", "INCOMPLETE", "TOO NARROW", "OUTSIDE", "NO WINDOW", "NO RECIPE")


class Header(NamedTuple):
    text: str
    css_class: str = ""
    unit: str | None = None  # if not None, it takes a second line


class Cell(NamedTuple):
    text: str
    css_class: str = ""
    colspan: int = 1
    suffix: str = ""  # in grey, on the same line
    small: str = ""  # a second line


class Table(NamedTuple):
    headers: Sequence[Header]
    rows: Sequence[Sequence[Cell]]
    css_class: str = ""
    kind: str = "table"


class Bullets(NamedTuple):
    lines: Sequence[str]
    kind: str = "bullets"


class SvgFigure(NamedTuple):
    title: str
    svg_base64: str
    kind: str = "figure"


class Paragraph(NamedTuple):
    text: str
    kind: str = "paragraph"  # or "heading"


Element = Table | Bullets | SvgFigure | Paragraph


def _format_column_values(column: Column, row_count: int, unit_system: str) -> list[str]:
    """Return a column's values as text, with a common number of decimal places if possible."""
    cells = [format_cell(column, row, unit_system) for row in range(row_count)]
    if column.measure.form != "real" or column.row_measures or "e" in "".join(cells):
        return cells
    values = np.array([column.get_value(row) for row in range(row_count)], dtype=float)
    display_values = column.measure.to_display_unit(values, unit_system)
    decimal_count = _choose_decimal_count(
        display_values, cells, keep_small_values=column.measure is not m.PRESSURE
    )
    if decimal_count is None:
        return cells
    # Adding zero turns -0.0 into 0.0.
    return [
        f"{value + 0.0:.{decimal_count}f}" if np.isfinite(value) else "-"
        for value in display_values
    ]


def _choose_decimal_count(
    values: FloatArray, cells: list[str], *, keep_small_values: bool
) -> int | None:
    """Return a decimal count that gives the largest value at most four significant figures.

    Return None if no value is non-zero or, with `keep_small_values`, if the smallest would have a
    single figure.
    """
    magnitudes = abs(values[np.isfinite(values) & (values != 0)])
    if not magnitudes.size:
        return None
    max_decimal_count = max(len(digits.partition(".")[2]) for digits in cells)
    four_figure_decimal_count = max(3 - int(np.floor(np.log10(magnitudes.max()))), 0)
    if max_decimal_count <= four_figure_decimal_count:
        return max_decimal_count
    if keep_small_values and magnitudes.min() * 10**four_figure_decimal_count < 10:
        return None
    return four_figure_decimal_count


def _is_numeric(column: Column, unit_system: str) -> bool:
    """Return whether `column` is aligned as numbers, as is text with a unit, such as a range."""
    return column.measure.form != "text" or bool(column.measure.get_display_unit(unit_system))


def _build_text_cell(text: str, column: Column, max_word_length: int) -> Cell:
    if text in _FAILURE_TEXTS and column.role != "key":  # a key column holds user-defined names
        return Cell(text, "fail whole")
    if any(len(word) > max_word_length for word in text.split()):
        return Cell(text, "free")
    return Cell(text, "whole" if len(text) <= _MAX_UNWRAPPED_LENGTH else "")


def _build_cells(
    column: Column, row_count: int, unit_system: str, max_word_length: int = _MAX_WORD_LENGTH
) -> list[Cell]:
    texts = _format_column_values(column, row_count, unit_system)
    if _is_numeric(column, unit_system):
        return [Cell(text, "number") for text in texts]
    if column.stem == CAPTIONED_STEM:
        return [Cell(name, "whole", small=caption) for name, caption in map(str.splitlines, texts)]
    return [_build_text_cell(text, column, max_word_length) for text in texts]


def _build_headers(columns: Sequence[Column], unit_system: str) -> list[Header]:
    has_units = any(column.measure.get_display_unit(unit_system) for column in columns)
    headers = []
    for column in columns:
        classes = ["number"] * _is_numeric(column, unit_system)
        classes += ["free"] * (len(column.label) > _MAX_HEADING_LENGTH)
        unit = column.measure.get_display_unit(unit_system) if has_units else None
        headers.append(Header(column.label, " ".join(classes), unit))
    return headers


def _build_listing(result: Result, unit_system: str) -> Table:
    """Return every row of `result` in one table."""
    _, columns, row_count = Digest(result, max_rows=_UNLIMITED_ROWS).build_layout()
    max_word_length = _MAX_WORD_LENGTH if len(columns) > 3 else _MAX_WORD_LENGTH_FEW_COLUMNS
    cells = (_build_cells(column, row_count, unit_system, max_word_length) for column in columns)
    rows = [list(row) for row in zip(*cells, strict=True)]
    css_class = "dense" if len(columns) > _MAX_COLUMNS else ""
    return Table(_build_headers(columns, unit_system), rows, css_class)


def _build_constants_table(columns: Sequence[Column], unit_system: str) -> Table:
    """Return each column's label, value and unit, in two halves side by side."""
    entries = [
        [
            Cell(column.label),
            *_build_cells(column, 1, unit_system),
            Cell(column.measure.get_display_unit(unit_system)),
        ]
        for column in columns
    ]
    row_count = (len(entries) + 1) // 2
    rows = [
        [entry_cell for entry in entries[row::row_count] for entry_cell in entry]
        for row in range(row_count)
    ]
    return Table([], rows, "pairs")


def _split_columns(columns: Sequence[Column]) -> list[list[Column]]:
    """Split `columns` into groups that fit the page width, each repeating the key columns."""
    key_columns = [column for column in columns if column.role == "key"]
    value_columns = [column for column in columns if column.role != "key"]
    if key_columns and not value_columns:
        return [key_columns]
    group_size = max(_MAX_COLUMNS - len(key_columns), 2)
    return [
        key_columns + value_columns[start : start + group_size]
        for start in range(0, len(value_columns), group_size)
    ]


def _build_tables(result: Result, unit_system: str) -> Iterator[Table]:
    """Yield a table of the constant columns, then the others, truncated for a long sweep."""
    digest = Digest(result, max_rows=_MAX_ROWS)
    constant, varying, row_count = digest.build_layout()
    if constant:
        yield _build_constants_table(constant, unit_system)
    for columns in _split_columns(varying):
        cells = (_build_cells(column, row_count, unit_system) for column in columns)
        rows = list(zip(*cells, strict=True))
        if digest.is_truncated:
            ellipsis_cell = Cell(
                f"… {digest.row_count - row_count:,} more rows …", colspan=len(columns)
            )
            rows.insert(END_ROW_COUNT, (ellipsis_cell,))
        yield Table(_build_headers(columns, unit_system), rows)


def _build_step_row(step: Step, unit_system: str) -> list[Cell]:
    substitution = f"; {step.substituted}" if step.implicit else f" = {step.substituted}"
    equation = Cell(step.equation, suffix=substitution) if step.formula else Cell("")
    return [Cell(step.label, "free"), equation, Cell(step.answer(unit_system))]


def render_figure(chart: Chart, unit_system: str) -> SvgFigure:
    svg = render_chart(chart._replace(title=""), "svg", unit_system)
    return SvgFigure(chart.title, base64.b64encode(svg).decode())


def build_elements(
    block: str | BulletList | InputTable | Result | Calculation | SvgFigure,
    section: str,
    unit_system: str,
) -> Iterator[Element]:
    """Yield one block's elements. Its title is omitted if it only repeats the `section`."""
    if isinstance(block, str):
        yield Paragraph(block)
        return
    if isinstance(block, SvgFigure):
        yield block
        return
    if block.title not in ("", section):
        yield Paragraph(block.title, "heading")
    if isinstance(block, BulletList):
        yield Bullets(block.lines)
    elif isinstance(block, InputTable):
        rows = [[Cell(text, "free") for text in row] for row in block.rows]
        yield Table(list(map(Header, ("Input", "Value", "Source"))), rows, "inputs")
    elif isinstance(block, Calculation):
        headers = list(map(Header, ("Step", "Equation, in SI units", "Result")))
        yield Table(
            headers, [_build_step_row(step, unit_system) for step in block.steps], "working"
        )
    elif block.is_listing:
        yield _build_listing(block, unit_system)
    else:
        yield from _build_tables(block, unit_system)
