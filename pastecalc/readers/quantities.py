"""Parsing of a quantity, such as `0,45 Pa·s`, into a validated SI number."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple, overload

from pastecalc.core.numerics import BoolArray, FloatArray, Mask, Numeric
from pastecalc.results.errors import InputError, quote_text
from pastecalc.units import table as units
from pastecalc.units.table import Dimension

_SUPERSCRIPT_POWER = re.compile(r"10([⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)")
_PUNCTUATION_TABLE = str.maketrans("−–—。’", "---.'", "\u200b\u200e\u200f\u2060\ufeff")
_QUANTITY = re.compile(
    r"""(?P<sign>[+-]?)
        (?P<digits>[1-9]\d{0,2}(?:[ '_]\d{3})+(?!\d)(?:[.,]\d+)?|[\d.,]*\d\.?)
        (?:(?:[eE]|\ ?[x×*]\ ?10\^)(?P<exponent>[+-]?\d{1,4}))?
        \s*(?P<unit>.*)""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_INCHES = re.compile(
    r"""(?:(?P<whole>\d{1,3})[ -]+)?(?P<top>\d\d?)[/⁄](?P<bottom>\d\d?)
        \ ?(?P<unit>in\.?|inch|inches|"|”|′′)""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
# Units whose users group thousands with a comma. Inches are written with decimal commas too.
_US_UNITS = re.compile(
    r"(?i)'|(ft|feet|foot|yd|yard|[pk]si|psf|lb|(us ?)?(gp[mhd]|gal)|bbl|bp[hd])"
)
# Labels that precede their number, and the unit that each implies.
_PREFIX_LABELS = {
    units.DENSITY: (r"(?i)(?:s\.?g|r\.?d)\.? ?[=:]? ?([\d.,]+)", "t/m3"),
    units.GAUGE_PRESSURE: (r"(?i)pn[ -]?([\d.,]+)(?: ?bar)?", "bar"),
}


class Bounds(NamedTuple):
    """The plausible range of a quantity, in SI. A value outside it is an input error."""

    dimension: Dimension
    low: float
    high: float
    noun: str  # as in "too large for a pipe"
    unit_hints: tuple[str, ...] = ()  # likely units, if not the dimension's usual ones
    allows_zero: bool = False  # zero is allowed too, though it is below `low`

    @overload
    def is_outside(self, values: FloatArray) -> BoolArray: ...
    @overload
    def is_outside(self, values: Numeric) -> Mask: ...
    def is_outside(self, values: Numeric) -> Mask:
        """Return a mask of `values` outside the bounds beyond rounding error; False for NaN."""
        below = values < self.low - 1e-12 * abs(self.low)
        above = values > self.high + 1e-12 * abs(self.high)
        return (below | above) & (values != 0) if self.allows_zero else below | above

    def contains(self, value: float) -> bool:
        return not (math.isnan(value) or self.is_outside(value))

    @property
    def likely_units(self) -> tuple[str, ...]:
        return self.unit_hints or self.dimension.common_units

    def format_value(self, value: float) -> str:
        """Return the SI `value` as text in the likeliest unit."""
        unit = self.likely_units[0] if self.likely_units else ""
        return f"{units.from_si(value, unit, self.dimension):.6g} {unit}".strip()

    def __str__(self) -> str:
        if self.low == self.high:
            return self.format_value(self.low)
        if (
            self.allows_zero and self.low <= 1e-9
        ):  # such a minimum only keeps the arithmetic in range
            return f"0 to {self.format_value(self.high)}"
        if self.high >= 1e300 and self.low >= 0:
            return f"{self.format_value(self.low)} or more"
        span = f"{self.format_value(self.low)} to {self.format_value(self.high)}"
        return f"0, or {span}" if self.allows_zero else span


def normalise_text(text: str) -> str:
    """Convert full-width characters, unusual spaces and typographic minus signs to ASCII."""
    if text.isascii():
        return text.strip()
    text = _SUPERSCRIPT_POWER.sub(r"10^\1", text).replace("º", "°")
    text = re.sub(r"(?<=\d)(?=[¼-¾⅐-⅞]|[¹²³⁴-⁹]+⁄)", " ", text)  # or 1½ would become 11/2
    return unicodedata.normalize("NFKC", text).translate(_PUNCTUATION_TABLE).strip()


def normalise_digits(digits: str, decimal: str) -> str | None:
    """Return `digits` with a decimal point and no grouping; None if invalid for `decimal`.

    >>> normalise_digits("1.559,8", ",")
    '1559.8'
    >>> normalise_digits("1,850", ".")
    '1850'
    >>> normalise_digits("0,450", ".") is None
    True
    """
    integer_part, _, fraction = digits.partition(decimal)
    grouping_match = re.fullmatch(
        r"\d*|[1-9]\d{0,2}([.,' _])\d{3}(\1\d{3})*", integer_part, re.ASCII
    )
    if (
        not grouping_match
        or not re.fullmatch(r"\d*", fraction, re.ASCII)
        or not integer_part + fraction
    ):
        return None
    return re.sub(r"\D", "", integer_part) + (f".{fraction}" if fraction else "")


def split_quantity(text: str, decimal: str = "") -> tuple[list[str], str]:
    """Return every interpretation of the number in `text` (none if absent), and its unit.

    A single point is a decimal mark, unless `decimal` is known to be a comma.
    """
    if len(text) >= 200:
        return [], ""
    text = normalise_text(text)
    inches = _INCHES.fullmatch(text)
    if inches and int(inches["top"]) < int(inches["bottom"]):
        return [repr(int(inches["whole"] or 0) + int(inches["top"]) / int(inches["bottom"]))], "in"
    match = _QUANTITY.fullmatch(text)
    if not match:
        return [], ""
    exponent = f"e{match['exponent']}" if match["exponent"] else ""
    numbers = _list_interpretations(match["digits"], decimal)
    return [match["sign"] + number + exponent for number in numbers], match["unit"]


def _list_interpretations(digits: str, decimal: str) -> list[str]:
    """Return `digits` normalised for each valid decimal mark, the more likely first.

    >>> _list_interpretations("1,850", ""), _list_interpretations("1.850", "")
    (['1.850', '1850'], ['1.850'])
    """
    is_ungrouped = digits.replace(".", "", 1).isdigit()
    if is_ungrouped and decimal != ",":
        return [digits]
    preferred_mark = decimal or ("," if "," in digits else ".")
    marks = (".", ",") if preferred_mark == "." else (",", ".")
    candidates = dict.fromkeys(normalise_digits(digits, mark) for mark in marks)
    return [candidate for candidate in candidates if candidate]


def parse_ratio(text: str) -> float | None:
    """Parse `1:8` or `1/8` as 0.125; return None if `text` is not of that form."""
    parts = re.split("[:/∶]", normalise_text(text))
    if len(parts) != 2:
        return None
    sides = [split_quantity(part) for part in parts]
    if any(len(candidates) != 1 or unit for candidates, unit in sides):
        return None
    numerator, denominator = (float(candidates[0]) for candidates, _ in sides)
    return numerator / denominator if denominator > 0 and math.isfinite(numerator) else None


@lru_cache(maxsize=4096)
def parse_quantity(text: str, bounds: Bounds) -> float:
    """Parse a number with an optional unit into SI. A number with no unit is already SI.

    >>> parse_quantity("1,850 kg/m³", Bounds(units.DENSITY, 500, 6000, "a slurry"))
    1850.0
    """
    dimension = bounds.dimension
    text = _convert_prefix_label(text, dimension)
    candidates, unit = _split_number_and_unit(text, dimension)
    if units.find_conversion(unit, dimension) is None:
        raise InputError(_describe_unit_error(text, unit, bounds), code="wrong_unit")
    number = _select_interpretation(text, candidates, unit, bounds)
    return float(units.to_si(number, unit, dimension)) + 0.0  # the sum turns -0.0 into 0.0


def _convert_prefix_label(text: str, dimension: Dimension) -> str:
    """Return `PN 16` as `16 bar`, and any text with no such label unchanged."""
    if dimension not in _PREFIX_LABELS:
        return text
    pattern, unit = _PREFIX_LABELS[dimension]
    match = re.fullmatch(pattern, normalise_text(text))
    return f"{match[1]} {unit}" if match else text


def _split_number_and_unit(text: str, dimension: Dimension) -> tuple[list[str], str]:
    """Return the candidate numbers and the unit in `text`; raise InputError if it has none."""
    ratio = parse_ratio(text) if dimension is units.RATIO else None
    if ratio is not None:
        return [repr(ratio)], ""
    candidates, unit = split_quantity(text)
    if not candidates:
        expected = "a number and a unit" if dimension.common_units else "a number"
        raise InputError(f"{quote_text(text)} is not {expected}.", code="not_a_quantity")
    return candidates, unit


def _describe_unit_error(text: str, unit: str, bounds: Bounds) -> str:
    dimension = bounds.dimension
    if reason := units.get_rejection_reason(unit, dimension):
        return f"{quote_text(unit)} {reason}"
    if not dimension.common_units:
        return f"{quote_text(text)} should be a plain number, with no unit."
    return (
        f"{quote_text(unit)} is not a unit of {dimension.name}. "
        f"Write, for example, {' or '.join(bounds.likely_units)}."
    )


def _is_within_bounds(number: str, unit: str, bounds: Bounds) -> bool:
    return bounds.contains(float(units.to_si(float(number), unit, bounds.dimension)))


def _select_interpretation(text: str, candidates: list[str], unit: str, bounds: Bounds) -> float:
    """Return the one of `candidates` within `bounds`; raise InputError if none or ambiguous.

    The bounds decide whether 1,850 has a decimal comma. Failing that, a US unit implies grouping.
    """
    valid_numbers = [
        float(number) for number in candidates if _is_within_bounds(number, unit, bounds)
    ]
    if not valid_numbers:
        raise InputError(
            _describe_bounds_error(candidates[0], unit, bounds), code="value_out_of_range"
        )
    if len(valid_numbers) == 1 or _US_UNITS.match(unit):
        return max(valid_numbers, key=abs)
    alternatives = [f"{number:g} {unit}".strip() for number in valid_numbers]
    alternatives_text = " or ".join(f'"{alternative}"' for alternative in alternatives)
    raise InputError(
        f"{quote_text(text)} is ambiguous. Write {alternatives_text}.",
        code="ambiguous_number",
    )


def _describe_bounds_error(number: str, unit: str, bounds: Bounds) -> str:
    value = units.to_si(float(number), unit, bounds.dimension)
    quantity_text = f"{number} {unit or bounds.dimension.si_unit}".strip()
    if value < 0 <= bounds.low:
        return f"{quantity_text} is negative. It must be {bounds}."
    message = (
        f"{quantity_text} is too {'large' if value > bounds.high else 'small'} for {bounds.noun}."
    )
    if suggestions := _suggest_corrections(number, unit, bounds):
        return f"{message} Did you mean {' or '.join(suggestions[:2])}?"
    return f"{message} It must be {bounds}."


def _suggest_corrections(number: str, unit: str, bounds: Bounds) -> list[str]:
    """Return forms of `number` within `bounds`: an inverted ratio, or another unit."""
    dimension = bounds.dimension
    value = float(units.to_si(float(number), unit, dimension))
    if value == 0:
        return []
    suggestions = []
    if dimension is units.RATIO and value > 1 and bounds.contains(1 / value):
        suggestions.append(f'"1:{number}"')
    candidate_units = list(bounds.likely_units)
    if re.match(r"[mM][lLg]\b", unit):  # milli for mega, or the reverse
        candidate_units.insert(0, unit[0].swapcase() + unit[1:])
    for candidate_unit in candidate_units:
        if units.find_conversion(candidate_unit, dimension) and _is_within_bounds(
            number, candidate_unit, bounds
        ):
            suggestions.append(f'"{number} {candidate_unit}"')
    return suggestions
