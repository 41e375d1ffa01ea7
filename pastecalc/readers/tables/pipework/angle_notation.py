"""Angles in surveyors' notations: degrees, minutes and seconds; quadrant bearings; and grades."""

import math
import re
from collections.abc import Sequence

_NUMBER = r"\d{1,3}(?:[.,]\d{1,12})?"
_SEXAGESIMAL = re.compile(
    r"""(?ix)(?P<sign>[-+−]?)\ ?(?P<degrees>\d{1,3})\ ?[°ºd:\ ]\ ?
    (?P<minutes>[0-5]?\d(?:[.,]\d{1,12})?)
    (?:\ ?['′’m:\ ]\ ?(?:(?P<seconds>[0-5]?\d(?:[.,]\d{1,12})?)\ ?(?:["″”s]|''|′′)?)?)?"""
)
_QUADRANT = re.compile(r"(?i)([NS]) ?(\d.{0,30}?) ?([EW])")
_GRADE = re.compile(r"([-+−]?\d{1,4}(?:[.,]\d{1,12})?) ?([%％‰]?)")
_GRADE_HEADING = re.compile(r"(?i)[%％‰]|per ?cent|\bpct\b")


def _parse_number(text: str) -> float:
    return float(text.replace(",", ".").replace("−", "-"))


def _parse_sexagesimal(text: str) -> float | None:
    if not (match := _SEXAGESIMAL.fullmatch(text)):
        return None
    minutes, seconds = _parse_number(match["minutes"]), _parse_number(match["seconds"] or "0")
    degrees = int(match["degrees"]) + minutes / 60 + seconds / 3600
    return -degrees if match["sign"] in ("-", "−") else degrees


def _parse_bearing(text: str) -> float | None:
    if not (match := _QUADRANT.fullmatch(text)):
        return None
    decimal = re.fullmatch(f"({_NUMBER}) ?[°º]?", match[2])
    angle = _parse_number(decimal[1]) if decimal else _parse_sexagesimal(match[2])
    if angle is None or angle > 90:
        return None
    from_north = angle if match[1].upper() == "N" else 180 - angle
    return from_north if match[3].upper() == "E" else 360 - from_north


def _parse_grade(text: str, heading_unit: str) -> float | None:
    match = _GRADE.fullmatch(text)
    if not match or not (unit := match[2] or heading_unit):
        return None
    return math.degrees(math.atan(_parse_number(match[1]) / (1000 if unit == "‰" else 100)))


def get_grade_unit(heading: str) -> str:
    """Return the unit of rise over run that `heading` gives, or an empty string."""
    match = _GRADE_HEADING.search(heading)
    return match[0] if match else ""


def parse_angles(cells: Sequence[str], heading: str, *, is_azimuth: bool) -> list[float | None]:
    """Return each cell in degrees, or None if it is not sexagesimal, a bearing or a grade.

    >>> parse_angles(["-70°30′00″", "S30W", "45"], "", is_azimuth=True)
    [-70.5, 210.0, None]
    >>> parse_angles(["100"], "Slope (%)", is_azimuth=False)
    [45.0]
    """
    grade_unit, angles = get_grade_unit(heading), {}
    for cell in set(cells):
        angle = _parse_bearing(cell) if is_azimuth else _parse_grade(cell, grade_unit)
        angles[cell] = _parse_sexagesimal(cell) if angle is None else angle
    return [angles[cell] for cell in cells]
