"""Parsing of special notations: clock times, and ratios that a spreadsheet converted to times."""

import re
from datetime import datetime

import numpy as np

from pastecalc.readers.tables.cells import ParsedNumbers
from pastecalc.results.messages import create_message
from pastecalc.units.table import DAY

_CLOCK_TIME = re.compile(r"(?:(\S{6,10})[ T])?(\d{1,4}):(\d\d)(?::(\d\d))?(?:[.,](\d{1,9}))?")
_RATIO_AS_TIME = re.compile(r"(\d\d):(?!00)(\d\d):00")


def _parse_day_ordinal(date: str | None) -> int:
    """Return the ordinal of an ISO `date`, or 0 if it is missing or in another format."""
    try:
        return datetime.fromisoformat(date or "").toordinal()
    except ValueError:
        return 0  # other date orders are ambiguous, so only midnight crossings are counted


def _parse_time_of_day(match: re.Match[str], *, is_hours_first: bool) -> tuple[float, bool]:
    """Return the time in s, and whether it was read as minutes and seconds."""
    date, first, second, third, fraction = match.groups()
    has_hours = bool(third or date or is_hours_first)
    if has_hours:
        whole_seconds = 3600 * int(first) + 60 * int(second) + int(third or 0)
    else:
        whole_seconds = 60 * int(first) + int(second)
    return whole_seconds + float(f"0.{fraction or 0}"), not has_hours


def _parse_clock_times(cells: list[str], heading: str) -> ParsedNumbers:
    """Return clock times in s since the midnight before the first."""
    is_hours_first = bool(re.search(r"(?i)h:m", heading))
    is_minutes_first = bool(re.search(r"(?i)m(in)?:s", heading))
    seconds = np.full(len(cells), np.nan)
    first_day = 0
    warnings = []
    for row, match in enumerate(map(_CLOCK_TIME.fullmatch, cells)):
        if not match:
            continue
        seconds[row], is_read_as_minutes = _parse_time_of_day(match, is_hours_first=is_hours_first)
        if is_read_as_minutes and not is_minutes_first:
            warnings.append(
                create_message(
                    "read_as_minutes",
                    "{cell} is read as minutes and seconds. Label the column (hh:mm) if not.",
                    cell=match[0],
                )
            )
        if day := _parse_day_ordinal(match[1]):
            first_day = first_day or day
            seconds[row] += DAY * (day - first_day)
    is_parsed = np.isfinite(seconds)
    if not first_day:
        crosses_midnight = np.diff(seconds[is_parsed], prepend=0) < -DAY / 2
        seconds[is_parsed] += DAY * np.cumsum(crosses_midnight)
    return ParsedNumbers(seconds, {"s": np.flatnonzero(is_parsed)}, warnings)


def _parse_time_ratios(cells: list[str]) -> ParsedNumbers:
    matches = map(_RATIO_AS_TIME.fullmatch, cells)
    values = np.array([int(match[1]) / int(match[2]) if match else np.nan for match in matches])
    warning_text = create_message(
        "ratio_read_from_time",
        "a spreadsheet has made times of the ratios, so 01:08:00 is read as 1:8.",
    )
    return ParsedNumbers(values, {":": np.flatnonzero(np.isfinite(values))}, [warning_text])


def read_notation(cells: list[str], field: str, heading: str) -> ParsedNumbers | None:
    """Parse `cells` in the special notation of `field`; return None if they do not use it.

    >>> read_notation(["0:04:56"], "time", "").values.tolist()
    [296.0]
    """
    if field == "time" and any(map(_CLOCK_TIME.fullmatch, cells[:5])):
        return _parse_clock_times(cells, heading)
    if field == "binder_ratio" and any(map(_RATIO_AS_TIME.fullmatch, cells[:5])):
        return _parse_time_ratios(cells)
    return None
