"""Parsing of numbers in table and log cells, with a decimal point or comma."""

import math
import re
from collections.abc import Iterable, Sequence, Set
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray, IntArray
from pastecalc.readers.quantities import Bounds, normalise_text, parse_ratio, split_quantity
from pastecalc.results.errors import InputError, quote_text
from pastecalc.results.messages import Message, create_messages
from pastecalc.units.table import to_si

_DIGITS = r"(?:\d[\d.,'’]{0,30}(?:[ \xa0\u202f]\d{3}[\d.,]{0,20}){0,4}|[.,]\d{1,30})"
_NUMBER = rf"[-+−–－]?{_DIGITS}(?<!,)(?:[eE][-+−]?\d{{1,4}})?"
is_number = re.compile(_NUMBER).fullmatch
# `is_value` also matches a size class, a ratio, or a number with a short unit: <20, 20-38, 1:8,
# 8.5°, 150 mm.
_UNIT = r"[%％°]|(?:1/)?[a-zA-Zµμ/][\w/·.^⁻-]{0,6}"
_RANGE = rf"[<>≤≥#]? ?{_NUMBER}(?: ?[-+~–～:：] ?{_NUMBER})?"
_UNCERTAINTY = rf" ?(?:±|\+/-) ?{_NUMBER}"
is_value = re.compile(
    rf"(?!1 ?/ ?\D){_RANGE}(?:{_UNCERTAINTY})? ?(?:{_UNIT})?"
).fullmatch  # not 1/s
# Matches an empty cell or a placeholder for "not measured".
is_blank = re.compile(
    r"(?i)[-–—?.*/]*|#?n[/.]? ?[ad]\.?|n[/.] ?m\.?|nan|null|none|[-+]?inf|#[a-z/0]+[!?]|tb[acd]|"
    r"not (?:measured|tested|determined|done|available|recorded)|no data|missing|k\. ?a\.|未测|无"
).fullmatch

_AMBIGUOUS_NUMBER = re.compile(r"(?m)^[-+]?[1-9]\d{0,2}([.,])\d{3}(?![\d.,eE])")
_DECIMAL_MARK_TEMPLATE = (
    r"(?m)(?:^[-+]?0?|\d{{4}}){0}\d|\d{0}(?:\d{{1,2}}(?!\d)|\d{{4}}|\d+[eE])|{1}\d{{3}}{0}\d"
)
_DECIMAL_MARK_PATTERNS = {
    ",": re.compile(_DECIMAL_MARK_TEMPLATE.format(",", r"\.")),
    ".": re.compile(_DECIMAL_MARK_TEMPLATE.format(r"\.", ",")),
}
_ACCOUNTING_NEGATIVE = re.compile(r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$")  # (12) or 12-
DECIMAL_MARKS = {"point": ".", "comma": ",", "": ""}  # by option value; "" means detect
UNCALCULATED_FORMULA = "#UNCALCULATED!"  # placeholder for a formula saved without its result


class MergedCell(str):
    """The text of a merged cell, repeated on a row below its first."""


def describe_cell_error(cell: str) -> str:
    """Return a message if `cell` is a spreadsheet error or uncalculated formula, otherwise ""."""
    if cell == UNCALCULATED_FORMULA:
        return (
            "contains a formula with no stored value. Open it in a spreadsheet and save it again."
        )
    error_match = re.fullmatch(r"#[A-Z/0_]+[!?]|#N/A|#{3,}|Err:\d+", cell)
    return f"contains the error {cell}." if error_match else ""


class ParsedNumbers(NamedTuple):
    """The numbers in a column, before conversion to SI."""

    values: FloatArray  # NaN where a cell holds no number
    rows_by_unit: dict[str, IntArray]  # row indices of the cells that include a unit, by unit
    warnings: Sequence[Message] = ()  # of what had to be inferred


def detect_decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the marks that are unambiguously decimal in some cell: 0,5 or 12.25, but not 1,234."""
    text = "\n".join(cell for cell in cells if is_value(cell))
    return {mark for mark, pattern in _DECIMAL_MARK_PATTERNS.items() if pattern.search(text)}


def infer_decimal_mark(
    cells: Sequence[str], table_marks: Set[str], separator: str
) -> tuple[str, list[Message]]:
    """Return the decimal mark of a column, and a warning text if it had to be inferred.

    `table_marks` are the decimal marks detected in the rest of the table.
    """
    text = "\n".join(cells)
    if not text.isascii():
        text = "\n".join(map(normalise_text, cells))
    text = _strip_uncertainty(text)
    column_marks = {
        mark
        for mark, pattern in _DECIMAL_MARK_PATTERNS.items()
        if mark in text and pattern.search(text)
    }
    ambiguous_match = _AMBIGUOUS_NUMBER.search(text)
    if not ambiguous_match:
        return ("," if column_marks == {","} else "."), []
    return _resolve_ambiguous_mark(ambiguous_match, column_marks or table_marks, separator)


def _resolve_ambiguous_mark(
    ambiguous_match: re.Match[str], known_marks: Set[str], separator: str
) -> tuple[str, list[Message]]:
    """Return the decimal mark and a warning text for a column with a cell such as 1,250.

    `known_marks` are those detected in other cells. Raise InputError if the mark is undecidable.
    """
    cell = quote_text(ambiguous_match[0])
    cell_mark = ambiguous_match[1]
    if cell_mark in known_marks:
        return cell_mark, []
    if known_marks:
        return min(known_marks), create_messages(
            "read_as_thousands", "{cell} is read as thousands.", cell=cell
        )
    if (
        cell_mark == "." and separator == ";"
    ):  # semicolons suggest that a point may separate thousands
        return cell_mark, create_messages(
            "read_as_decimal", "{cell} is read as a decimal, not as thousands.", cell=cell
        )
    has_integers = re.search(r"(?m)^[1-9]\d*$", ambiguous_match.string)
    if cell_mark == "." or (separator == ";" and not has_integers):
        return cell_mark, []
    raise InputError(
        f"{cell} could have a decimal comma or be thousands. Specify the decimal mark: --decimal "
        "comma or --decimal point (for a survey, decimal: under route).",
        code="ambiguous_decimal_mark",
    )


def _strip_uncertainty(text: str) -> str:
    return re.sub(_UNCERTAINTY, "", text) if "±" in text or "+/-" in text else text


def _parse_simple_numbers(cells: Sequence[str], mark: str) -> FloatArray:
    """Parse the cells that have only digits and the decimal `mark` (fast path); others are NaN."""
    text = "\n".join(cells)
    if mark == "," or "_" in text:  # float() would parse 1.250 as a decimal, and 1_2 as 12
        text = text.replace("_", "!")
        if mark == ",":
            text = text.replace(".", "!").replace(",", ".")
        cells = text.split("\n")[: len(cells)]
    numbers: list[float] = []
    float_iterator = map(float, cells)
    while len(numbers) < len(cells):
        try:
            numbers.extend(float_iterator)
        except ValueError:
            numbers.append(np.nan)
    return np.array(numbers)


def _parse_number_and_unit(cell: str, mark: str) -> tuple[float, str]:
    """Return the number in `cell`, or NaN, and its unit. The unit of a ratio is ":"."""
    text = _ACCOUNTING_NEGATIVE.sub(r"-\1\2", _strip_uncertainty(normalise_text(cell)))
    ratio = parse_ratio(text) if ":" in text or "/" in text else None
    interpretations, unit = split_quantity(text, mark) if ratio is None else ([repr(ratio)], ":")
    if not interpretations or not math.isfinite(float(interpretations[0])):
        return np.nan, ""
    return float(interpretations[0]), unit


def read_numbers(
    cells: Sequence[str],
    table_marks: Set[str] = frozenset(),
    separator: str = "",
    decimal: str = "",
) -> ParsedNumbers:
    """Parse a column of cells. If `decimal` is empty, `infer_decimal_mark` determines the mark.

    >>> read_numbers(["1.250,5", "3 kPa", "n/a"]).values.tolist()
    [1250.5, 3.0, nan]
    """
    mark, warnings = (decimal, []) if decimal else infer_decimal_mark(cells, table_marks, separator)
    values = _parse_simple_numbers(cells, mark)
    unparsed_rows = np.flatnonzero(~np.isfinite(values)).tolist()
    parsed_by_text = {
        text: _parse_number_and_unit(text, mark)
        for text in dict.fromkeys(cells[row] for row in unparsed_rows)
    }
    values[unparsed_rows] = [parsed_by_text[cells[row]][0] for row in unparsed_rows]
    rows_by_unit: dict[str, list[int]] = {}
    for row in unparsed_rows:
        if unit := parsed_by_text[cells[row]][1]:
            rows_by_unit.setdefault(unit, []).append(row)
    if negative_text := next(
        (
            text
            for text in parsed_by_text
            if _ACCOUNTING_NEGATIVE.match(text) and parsed_by_text[text][0] < 0
        ),
        "",
    ):
        warnings += create_messages(
            "read_as_negative", "{cell} is read as negative.", cell=quote_text(negative_text)
        )
    return ParsedNumbers(
        values, {unit: np.array(rows) for unit, rows in rows_by_unit.items()}, warnings
    )


def infer_unit(
    numbers: FloatArray, candidate_units: Sequence[str], bounds: Bounds, default: str
) -> str:
    """Return the first of `candidate_units` that puts `numbers` within `bounds`, or `default`."""
    extremes = np.array([numbers.min(), numbers.max()])
    valid_units = (
        unit
        for unit in candidate_units
        if all(map(bounds.contains, np.asarray(to_si(extremes, unit, bounds.dimension))))
    )
    return next(valid_units, default)


def compute_integer_steps(cells: Sequence[str]) -> FloatArray:
    """Return the differences between successive integers in the first 50 `cells`."""
    return np.diff([int(cell) for cell in cells[:50] if re.fullmatch("[0-9]{1,9}", cell)])


def is_row_counter(cells: Sequence[str]) -> bool:
    """Return whether the integers in `cells` increase in steps of 1, like row numbers."""
    steps = compute_integer_steps(cells)
    return bool(steps.size and np.all(steps == 1))
