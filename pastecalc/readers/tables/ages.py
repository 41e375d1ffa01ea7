"""Parsing of the curing age in a column heading: `28 d UCS`, `UCS 7 days`, `UCS28`."""

import re
from typing import NamedTuple

from pastecalc.readers.tables.heading_units import clean_heading
from pastecalc.units.table import DAY, HOUR

_SECONDS_BY_UNIT_PATTERN = {
    "days?|d|tagen?|tage?|t|jours?|j|d[ií]as?|天|日": DAY,
    "hours?|hrs?|h|stunden|heures|horas|小时|時間": HOUR,
    "weeks?|wks?|w|wochen?|semaines?|semanas?|周|週": 7 * DAY,
}
_UNIT = rf"(?:{'|'.join(_SECONDS_BY_UNIT_PATTERN)})(?![a-z])"
_NUMBER = r"(?<![\d.,])\d{1,4}(?:[.,]\d{1,2})?(?!\d)"
_NUMBER_FIRST = re.compile(rf"(?i)(?P<number>{_NUMBER})[ _-]?(?P<unit>{_UNIT})")
_UNIT_FIRST = re.compile(
    rf"(?i)(?<![a-z])(?P<unit>day|d|tag|jour|j|d[ií]a)[ _-]?(?P<number>{_NUMBER})"
)
# Numbers that are not ages: the 2 of N/mm2, and replicate numbers.
_REPLICATE = r"(?:sample|specimen|cylinder|cyl|test|rep|replicate|run|no)"
_NON_AGE_NUMBER = re.compile(rf"(?i)m\^?2|(?:(?<![a-z]){_REPLICATE}|#)[ ._]*\d+|(?<=\D)\.\d$")

# Matches, in a normalised heading, an age, its accompanying words and replicate labels.
AGE_WORDS = re.compile(
    rf"\d+ ?(?:{_UNIT})?|\b(?:{_UNIT}|{_REPLICATE}|[abc]|at|after|of|curing|cured?|age|nach|apres|"
    r"los|aos|mean|average|avg)(?![a-z])|龄期|养护|材齢|平均"
)


class HeadingAge(NamedTuple):
    seconds: float
    has_unit: bool  # False for a number with no unit, which is read as days


def _parse_number(text: str) -> float:
    return float(text.replace(",", "."))


def parse_heading_age(heading: str) -> HeadingAge | None:
    """Return the curing age in `heading`, or None if it has none.

    >>> headings = ("28-day UCS (kPa)", "UCS7", "UCS 12 h #2")
    >>> [parse_heading_age(text).seconds / DAY for text in headings]
    [28.0, 7.0, 0.5]
    """
    text = clean_heading(heading)
    if match := _NUMBER_FIRST.search(text) or _UNIT_FIRST.search(text):
        unit_pattern = next(
            pattern
            for pattern in _SECONDS_BY_UNIT_PATTERN
            if re.fullmatch(pattern, match["unit"], re.IGNORECASE)
        )
        return HeadingAge(
            _parse_number(match["number"]) * _SECONDS_BY_UNIT_PATTERN[unit_pattern], has_unit=True
        )
    unitless_match = re.search(
        r"\d+(?:[.,]\d+)?(?![\d.,]* ?(?:%|°|mm|mo|y))", _NON_AGE_NUMBER.sub(" ", text)
    )
    return (
        HeadingAge(_parse_number(unitless_match[0]) * DAY, has_unit=False)
        if unitless_match
        else None
    )
