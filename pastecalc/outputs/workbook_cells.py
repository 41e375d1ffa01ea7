"""Conversion of the text of a record's cell to a workbook's typed value and number format."""

import math
from collections.abc import Callable
from datetime import datetime
from typing import Literal, NamedTuple

from pastecalc.outputs.text import truncate_middle
from pastecalc.results.result import Column

_MAX_TEXT_LENGTH = 32_767  # Excel's limit for a cell
_SIGNIFICANT_DIGITS = 4  # displayed, as in the terminal
_FIXED_POINT_EXPONENTS = range(-4, 12)  # other magnitudes are displayed in scientific notation
_NUMBER_WIDTH = 9  # fits 0.0001234 and 1.234E-05


class Cell(NamedTuple):
    """A typed value, and how it is displayed."""

    type: Literal["string", "number", "boolean", "datetime"]
    value: str | float | datetime
    number_format: str
    width: int  # in characters


CellParser = Callable[[str], Cell]


def parse_text(text: str) -> Cell:
    """Return a cell with the Text format, so that `text` stays text when it is edited."""
    return Cell("string", truncate_middle(text, _MAX_TEXT_LENGTH), "@", len(text))


def _parse_flag(text: str) -> Cell:
    return Cell("boolean", text == "true", "General", len(text))


def _parse_number(text: str) -> Cell:
    """Return a cell whose format follows its magnitude, since a column may mix quantities."""
    value = float(text)
    exponent = math.floor(math.log10(abs(value))) if value else 0
    if exponent not in _FIXED_POINT_EXPONENTS:
        return Cell("number", value, "0.000E+00", _NUMBER_WIDTH)
    decimal_count = _SIGNIFICANT_DIGITS - 1 - exponent
    if decimal_count <= 0 or value.is_integer():
        return Cell("number", value, "#,##0", len(f"{value:,.0f}"))
    return Cell("number", value, "0." + "0" * decimal_count, _NUMBER_WIDTH)


def _parse_timestamp(text: str) -> Cell:
    """Return the clock time of ISO 8601 `text`. Excel has no UTC offset, so the format shows it."""
    timestamp = datetime.fromisoformat(text)
    number_format = "yyyy-mm-dd hh:mm:ss" + (".000" if "." in text else "")
    if timestamp.tzinfo:
        number_format += f'" {timestamp:%z}"'
    return Cell("datetime", timestamp.replace(tzinfo=None), number_format, len(text))


def select_parser(column: Column) -> CellParser:
    """Return the parser for the cells of `column`. A text column named `time` has timestamps."""
    if column.measure.form == "text":
        return _parse_timestamp if column.name == "time" else parse_text
    return _parse_flag if column.measure.form == "flag" else _parse_number
