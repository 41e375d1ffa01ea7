"""Timestamps as seconds since 1970 on the log's own clock, parsed by dateutil.

A log repeats each date and hour many times. The minutes and seconds are therefore split off, and
dateutil parses each distinct remainder once.
"""

import re
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np
from dateutil import parser

from pastecalc.core.numerics import BoolArray, FloatArray, IntArray, Numeric
from pastecalc.readers.quantities import normalise_text
from pastecalc.readers.tables.headings import normalise_words
from pastecalc.units.table import DAY

EPOCH = datetime(1970, 1, 1)
_MAX_LENGTH = 70  # of a timestamp
_MONTH_PREFIXES = (
    "jan ene", "feb fev", "mar mrz maer", "apr abr avr", "may mai", "jun juin", "jul juil",
    "aug ago aou", "sep set", "oct okt out", "nov", "dec dez dic",
)  # fmt: skip
_MINUTES_AND_SECONDS = re.compile(r"(?:(\d\d)(?::(\d\d)(?:[.,:](\d+))?)?)?(.*)")
_NUMERIC_DATE = re.compile(r"(?<![\d:./-])(\d\d?)([-/.]) ?(\d\d?)[-/.] ?(\d{4}|\d\d)(?![\d/])")
_CLOCK_WITHOUT_COLONS = re.compile(  # as in 20260314_063000 or 14.03.2026 06.30
    r"(?m)^((?:[^:\n]*(?:[-/. ]\d+|\d日|[a-z]\d{4})|\d{8})[-T_ ]+\d\d?)"
    r"[.h]?(\d\d)(?:\.?(\d\d))?(?![\d:])"
)
_COLON_AFTER_DATE = re.compile(r"(?<=[-/.\d]\d\d):(?=\d\d?:\d\d:\d\d(?!\d))")
_REWRITES = (  # of notations that dateutil lacks, or reads differently
    (r" ?[年月] ?", "-"),
    (r"日_?|^'|(?<=\d)[-_:,](?=\d\d?:00:00)", " "),
    (r"上午 ?(.*)", r"\1 AM"),
    (r"下午 ?(.*)", r"\1 PM"),
    (r"(?i)\b([ap])\. ?m\.?", r"\1m"),
    (r"(?i)(?<=(?:1[3-9]|2\d):00:00) ?pm", ""),
    (r"(?i)(?:UTC|GMT) ?(?=[-+])", ""),
)
is_clock = re.compile(r"(?i)\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.? ?m\.?)?").fullmatch


class Timestamps(NamedTuple):
    """Times, some of whose dates may depend on whether the day or the month comes first."""

    seconds: FloatArray  # NaN where unreadable; from midnight where the date is ambiguous
    date_codes: IntArray  # 0, or an ambiguous date's numbers as AABBCCCC; negative with dots
    utc_offsets: FloatArray  # s; NaN where none is written

    def select(self, rows: slice | IntArray | BoolArray) -> "Timestamps":
        return Timestamps(self.seconds[rows], self.date_codes[rows], self.utc_offsets[rows])

    @classmethod
    def from_seconds(cls, seconds: FloatArray) -> "Timestamps":
        return cls(seconds, np.zeros(len(seconds), np.int32), np.full(len(seconds), np.nan, "f4"))


class _MultilingualMonths(parser.parserinfo):
    def month(self, name: str) -> int | None:
        word = normalise_words(name)
        numbered = enumerate(_MONTH_PREFIXES, 1)
        return next(
            (number for number, each in numbered if word.startswith(tuple(each.split()))), None
        )


_PARSER = parser.parser(_MultilingualMonths())


def _parse_complete_date(text: str) -> datetime | None:
    """Return the date and time in `text`; None unless it gives a year, a month and a day."""
    if not re.search(r"\d{4}|[^\W\d_]{3}", text):  # no year and no month name, as in "1 2 3"
        return None
    try:
        first, second = (
            _PARSER.parse(text, default, tzinfos=lambda _, offset: offset)
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
        )
    except (ValueError, ArithmeticError):
        return None
    return first if first == second else None


@lru_cache(maxsize=4096)
def _parse_hour(text: str) -> tuple[float, int, float]:
    """Return the fields of `Timestamps` for a date, with or without a whole hour."""
    if len(text) > _MAX_LENGTH or (text.isdigit() and not re.fullmatch(r"20\d{6}(\d{4,6})?", text)):
        return np.nan, 0, np.nan
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    date_code = 0
    if date := _NUMERIC_DATE.search(text):
        date_code = int(f"{date[1]:0>2}{date[3]:0>2}{date[4]:0>4}") * (-1 if date[2] == "." else 1)
        text = text.replace(date[0], f"{EPOCH:%Y-%m-%d}", 1) if date_code else ""
    text, is_end_of_day = re.subn(r"(?<!\d)24:00:00", "00:00:00", text)
    without_weekday = re.sub(r"^[^\W\d_]+\.?,? ", "", text)
    moment = _parse_complete_date(text) or _parse_complete_date(without_weekday)
    if moment is None:
        return np.nan, 0, np.nan
    seconds = (moment.replace(tzinfo=None) - EPOCH).total_seconds() + DAY * is_end_of_day
    offset = moment.utcoffset()
    return seconds, date_code, np.nan if offset is None else offset.total_seconds()


def _insert_colons(match: re.Match[str]) -> str:
    """Return a match of `_CLOCK_WITHOUT_COLONS` with colons, unless its "clock" is the year."""
    ends_in_year = sum(map(str.isdigit, match[0])) <= 8 and match[0][-4:].isdigit()
    return match[0] if ends_in_year else ":".join(match.groups("00"))


def _normalise_cells(cells: Sequence[str]) -> list[str]:
    """Return `cells` on one line each, with the first colon of each after its hour."""
    text = "\n".join(cells)
    if not text.isascii() or text.count("\n") >= len(cells):
        text = "\n".join(" ".join(normalise_text(cell).split()) for cell in cells)
    if text.count(":") < len(cells):
        text = _CLOCK_WITHOUT_COLONS.sub(_insert_colons, text)
    elif _COLON_AFTER_DATE.search(cells[0]):
        text = _COLON_AFTER_DATE.sub(" ", text)
    return text.split("\n")


def _parse_minutes(text: str) -> tuple[float, str]:
    """Return the seconds in `text`, which follows an hour's colon, and a suffix for that hour."""
    match = _MINUTES_AND_SECONDS.match(text)
    assert match
    minutes, seconds, fraction, suffix = match.groups("0")
    if match[1] is None or int(minutes) > 59 or int(seconds) > 60:
        return np.nan if text else 0.0, ""
    return 60 * int(minutes) + float(f"{seconds}.{fraction}"), f":00:00{suffix.upper()}"


def _factorise(texts: Sequence[str]) -> tuple[list[str], IntArray]:
    """Return the distinct `texts`, and the index among them of each."""
    indices = {text: index for index, text in enumerate(dict.fromkeys(texts))}
    return list(indices), np.fromiter(map(indices.__getitem__, texts), int, len(texts))


def parse_timestamps(cells: Sequence[str]) -> Timestamps:
    parts = list(chain.from_iterable(map(str.partition, _normalise_cells(cells), repeat(":"))))
    hours, hour_indices = _factorise(parts[::3])
    minutes, minute_indices = _factorise(parts[2::3])
    elapsed, suffix_by_minute = zip(*map(_parse_minutes, minutes), strict=True)
    suffixes, suffix_indices = _factorise(suffix_by_minute)
    pairs, pair_indices = np.unique(
        hour_indices * len(suffixes) + suffix_indices[minute_indices], return_inverse=True
    )
    texts = (hours[pair // len(suffixes)] + suffixes[pair % len(suffixes)] for pair in pairs)
    start, date_codes, utc_offsets = np.array([_parse_hour(text.strip()) for text in texts])[
        pair_indices
    ].T
    seconds = start + np.array(elapsed)[minute_indices]
    return Timestamps(seconds, date_codes.astype(np.int32), utc_offsets.astype("f4"))


@lru_cache(maxsize=4096)
def classify_timestamp(cell: str) -> str:
    """Return "stamp" for a date with a time of day, "date" for a date alone, or else ""."""
    if len(re.findall(r"\d", cell)) < 3 or np.isnan(parse_timestamps([cell]).seconds[0]):
        return ""
    return (
        "stamp"
        if ":" in _normalise_cells([cell])[0] or (cell.isdigit() and len(cell) > 8)
        else "date"
    )


def format_timestamps(seconds: Numeric, utc_offset: float = np.nan) -> list[str]:
    """Return `seconds` since 1970 in ISO 8601, to the millisecond if any time needs it.

    >>> format_timestamps(np.array([86400.0]), -12600.0)
    ['1970-01-02T00:00:00-03:30']
    """
    stamps = np.round(np.atleast_1d(seconds) * 1000).astype(np.int64)
    texts: list[str] = np.datetime_as_string(
        stamps.astype("datetime64[ms]"), "ms" if np.any(stamps % 1000) else "s"
    ).tolist()
    if np.isnan(utc_offset):
        return texts
    sign = "-" if utc_offset < 0 else "+"
    hours, minutes = divmod(round(abs(utc_offset) / 60), 60)
    zone = f"{sign}{hours:02}:{minutes:02}"
    return [text + zone for text in texts]
