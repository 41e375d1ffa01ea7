"""Parsing of particle sizes: openings, mesh numbers, or classes such as `20-38` and `<20`."""

import re
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray, IntArray, TextArray
from pastecalc.readers.quantities import normalise_text
from pastecalc.readers.tables.blocks import Block
from pastecalc.readers.tables.cells import ParsedNumbers, is_blank, read_numbers
from pastecalc.readers.tables.columns import ColumnMatch, TableOptions, convert_to_si
from pastecalc.readers.tables.headings import normalise_words
from pastecalc.results.errors import InputError, ValidationIssue
from pastecalc.results.messages import Message, create_message

# Openings in µm by mesh number. ASTM and Tyler differ at 10, 12, 14, 16 and 35 mesh, and agree on
# the finer sizes.
_COMMON_OPENINGS = {
    4: 4750, 5: 4000, 6: 3350, 7: 2800, 8: 2360, 20: 850, 60: 250, 80: 180, 100: 150, 170: 90,
    200: 75, 270: 53, 325: 45, 400: 38, 450: 32, 500: 25, 625: 20, 635: 20,
}  # fmt: skip
_ASTM_OPENINGS = {
    10: 2000, 12: 1700, 14: 1400, 16: 1180, 18: 1000, 25: 710, 30: 600, 35: 500, 40: 425, 45: 355,
    50: 300, 70: 212, 120: 125, 140: 106, 230: 63,
}  # fmt: skip
_TYLER_OPENINGS = {
    9: 2000, 10: 1700, 12: 1400, 14: 1180, 16: 1000, 24: 710, 28: 600, 32: 500, 35: 425, 42: 355,
    48: 300, 65: 212, 115: 125, 150: 106, 250: 63,
}  # fmt: skip
_ASTM_FIRST = _COMMON_OPENINGS | _TYLER_OPENINGS | _ASTM_OPENINGS
_TYLER_FIRST = _COMMON_OPENINGS | _ASTM_OPENINGS | _TYLER_OPENINGS
_PAN = re.compile(r"(?i)pan|bottom|底|boden|fond|fundo|受")
_MESH = re.compile(r"(?i)(?:#|n[o°]\.?) ?(\d{1,4})|(\d{1,4}) ?(?:mesh|目|#)")
_INCHES = re.compile(r'(?:(\d)[ -])?(\d{1,2})/([1-9]\d?) ?(?:in\.?|inch|"|″)')
_RANGE = re.compile(r"[-+]?([\d.,]+) ?[-+~] ?[-+]?([\d.,]+)(.*)")
LOWER_EDGE_HEADING = re.compile(r"lower|下限|untere|inferi")


class SizeEdge(StrEnum):
    """The edge of its size class that a size represents."""

    UNMARKED = ""
    UPPER = "upper"  # as in <20
    LOWER = "lower"  # as in >150, or the pan
    RANGE = "range"  # the upper end of a range, as in 20-38


class SizeColumn(NamedTuple):
    sizes: FloatArray  # in m
    edges: TextArray  # each row's SizeEdge
    unit: str  # the unit in the file
    warning_text: Message | None = None


class _SizeCell(NamedTuple):
    """The two ends of a size class, as text. They are equal for a single size."""

    first: str
    second: str
    edge: SizeEdge


def read_sizes(
    block: Block, field: str, column_match: ColumnMatch, options: TableOptions
) -> SizeColumn:
    """Read a column whose `field` is "size" or "mesh".

    Cells such as `No. 200` override the heading.
    """
    cells = _get_selected_cells(block, column_match.column, options)
    is_mesh = field == "mesh" or _are_mesh_numbers(cells)
    if not is_mesh:
        cells = [_convert_sieve_designation(cell) for cell in cells]
    first_texts, second_texts, edges = zip(*map(_parse_cell, cells), strict=True)
    heading = normalise_words(block.get_heading(column_match.column)[0])
    if LOWER_EDGE_HEADING.search(heading):
        edges = tuple(edge or SizeEdge.LOWER for edge in edges)
    first_numbers = read_numbers(first_texts, block.decimal_marks, block.separator, options.decimal)
    second_numbers = read_numbers(
        second_texts, block.decimal_marks, block.separator, options.decimal
    )
    if is_mesh:
        coarser_mesh = np.fmin(first_numbers.values, second_numbers.values)
        return _convert_mesh_numbers(coarser_mesh, np.array(edges), heading, block.lines)
    return _convert_lengths(
        first_numbers, second_numbers, np.array(edges), options.units.get("size", column_match.unit)
    )


def infer_size_unit(sizes: FloatArray) -> str:
    """Return "um" for unitless `sizes`, or "mm" if their range implies it, as for 0.075 to 4.75."""
    sizes = sizes[sizes > 0]
    return "mm" if sizes.size and sizes.min() < 1 and sizes.max() <= 20 else "um"


def _get_selected_cells(block: Block, column: int, options: TableOptions) -> list[str]:
    """Return the cells of `column`, empty outside --rows.

    The pan has no size, so its label may be taken from the column to the left.
    """
    labels = block.get_cells(max(column - 1, 0))
    cells = [
        label if is_blank(cell) and _PAN.match(label) else cell
        for cell, label in zip(block.get_cells(column), labels, strict=True)
    ]
    selected_cells: list[str] = np.where(
        options.mask_excluded_rows(block.lines), "", cells
    ).tolist()
    return selected_cells


def _are_mesh_numbers(cells: list[str]) -> bool:
    return all(_MESH.fullmatch(cell) for cell in cells if re.search(r"\d", cell))


def _convert_sieve_designation(cell: str) -> str:
    """Return a designation such as `No. 200` or `3/8 in` as its opening; other cells unchanged."""
    if mesh := _MESH.fullmatch(cell):
        opening = _ASTM_FIRST.get(int(mesh[1] or mesh[2]))
        return f"{opening} um" if opening else ""
    if inches := _INCHES.fullmatch(cell):
        whole_inches, numerator, denominator = map(int, inches.groups("0"))
        return f"{round(25400 * (whole_inches + numerator / denominator))} um"
    return cell


def _parse_cell(cell: str) -> _SizeCell:
    text = re.sub(r"(?i)^(#|no\.? ?)|(mesh|目|#)$", "", normalise_text(cell)).strip()
    if _PAN.match(text):
        return _SizeCell("0", "0", SizeEdge.LOWER)
    if range_match := _RANGE.fullmatch(text):
        first, second, unit = range_match.groups()
        return _SizeCell(first + unit, second + unit, SizeEdge.RANGE)
    size = text.lstrip("-<≤+>≥ ")
    if text.startswith(("-", "<", "≤")):
        return _SizeCell(size, size, SizeEdge.UPPER)
    if text.startswith(("+", ">", "≥")):
        return _SizeCell(size, size, SizeEdge.LOWER)
    return _SizeCell(size, size, SizeEdge.UNMARKED)


def _convert_lengths(
    first_numbers: ParsedNumbers, second_numbers: ParsedNumbers, edges: TextArray, unit: str
) -> SizeColumn:
    """Return the larger end of each size class, in m."""
    warning_text = None
    if not unit and not first_numbers.rows_by_unit:
        unit = infer_size_unit(first_numbers.values)
        warning_text = create_message(
            "size_unit_assumed",
            "The sizes have no unit, and are read as {unit}. Use --unit if not.",
            unit=unit,
        )
    first_sizes = convert_to_si(first_numbers, "size", unit)
    second_sizes = convert_to_si(second_numbers, "size", unit)
    return SizeColumn(
        np.fmax(first_sizes.values, second_sizes.values), edges, first_sizes.unit, warning_text
    )


def _convert_mesh_numbers(
    mesh: FloatArray, edges: TextArray, heading: str, lines: IntArray
) -> SizeColumn:
    """Return the openings in m: ASTM, unless `heading` or a Tyler-only number indicates Tyler."""
    only_tyler = _TYLER_OPENINGS.keys() - _ASTM_OPENINGS.keys()
    is_tyler = "tyler" in heading or not only_tyler.isdisjoint(mesh)
    pan = {0: 0}
    openings = pan | (_TYLER_FIRST if is_tyler else _ASTM_FIRST)
    for line, number in zip(lines, mesh, strict=True):
        if np.isfinite(number) and number not in openings:
            message = f"{number:g} is not a standard mesh. Give the openings in um."
            raise InputError(ValidationIssue(message, line=int(line), code="nonstandard_mesh"))
    micrometres = np.array([openings.get(number, np.nan) for number in mesh])
    return SizeColumn(micrometres * 1e-6, edges, "Tyler mesh" if is_tyler else "ASTM mesh")
