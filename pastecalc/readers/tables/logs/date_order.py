"""Whether a log's dates have the day, the month or the year first."""

from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray, IntArray
from pastecalc.readers.tables.logs.timestamps import (
    EPOCH,
    Timestamps,
    classify_timestamp,
    parse_timestamps,
)
from pastecalc.results.errors import InputError, quote_text
from pastecalc.units.table import DAY, HOUR

DAY_FIRST = "day-first"
MONTH_FIRST = "month-first"
YEAR_FIRST = "year-first"
_DATE_FORMATS = {
    DAY_FIRST: ("%d/%m/%Y", "%d/%m/%y"),
    MONTH_FIRST: ("%m/%d/%Y", "%m/%d/%y"),
    YEAR_FIRST: ("%y/%m/%d",),
}
ORDERS = tuple(_DATE_FORMATS)


def _format_date_code(code: int) -> str:
    digits = abs(code)
    return f"{digits // 10**6:02}/{digits // 10**4 % 100:02}/{digits % 10**4:02}"


def _parse_date_code(code: int, order: str) -> float:
    """Return the start of the date in s since 1970; NaN if `order` gives no such date."""
    for date_format in _DATE_FORMATS[order]:
        with suppress(ValueError):
            return (datetime.strptime(_format_date_code(code), date_format) - EPOCH).total_seconds()
    return np.nan


def resolve_dates(stamps: Timestamps, order: str) -> FloatArray:
    """Return seconds since 1970 on the log's clock, with ambiguous dates read in `order`."""
    seconds = stamps.seconds.copy()
    is_ambiguous = stamps.date_codes != 0
    codes, indices = np.unique(abs(stamps.date_codes[is_ambiguous]), return_inverse=True)
    midnights = np.array([_parse_date_code(code, order or DAY_FIRST) for code in codes.tolist()])
    seconds[is_ambiguous] += midnights[indices]
    return seconds


class _OrderScore(NamedTuple):
    """How well one order of day, month and year explains a log. The greater is the best_order.

    They compare by their real dates, and then by their midnights.
    """

    real_dates: int
    smooth_midnights: int  # changes of date at which the time runs on


def _score_order(stamps: Timestamps, order: str) -> _OrderScore:
    times = resolve_dates(stamps, order)
    steps = abs(np.diff(times))[np.diff(stamps.date_codes) != 0]
    return _OrderScore(int(np.isfinite(times).sum()), int(np.sum(steps <= 2 * HOUR)))


def _validate_single_order(codes: IntArray, by_day: FloatArray, by_month: FloatArray) -> None:
    """Reject dates of both orders, as when a spreadsheet swaps only those that it can."""
    only_by_day = codes[np.isnan(by_month) & ~np.isnan(by_day)]
    only_by_month = codes[np.isnan(by_day) & ~np.isnan(by_month)]
    if only_by_day.size and only_by_month.size:
        raise InputError(
            f"has dates with the day first ({_format_date_code(only_by_day[0])}) and with the "
            "month first "
            f"({_format_date_code(only_by_month[0])}). "
            "Export it again, without opening it in a spreadsheet.",
            code="mixed_date_order",
        )


def infer_date_order(stamps: Timestamps) -> str:
    """Return the order in which the dates exist and are continuous; "" if any is.

    The year is first only if that runs through more midnights than either other order, since it
    is rare with two digits. Where the data don't tell, dates with dots have the day first, and
    others are asked about.
    """
    stamps = stamps.select((stamps.date_codes != 0) & np.isfinite(stamps.seconds))
    if not stamps.date_codes.size:
        return ""
    changes = np.flatnonzero(np.diff(stamps.date_codes))
    stamps = stamps.select(np.unique(np.r_[0, changes, changes + 1]))  # each side of each new date
    scores = {order: _score_order(stamps, order) for order in ORDERS}
    best_order = max(DAY_FIRST, MONTH_FIRST, key=scores.__getitem__)
    best, by_year = scores[best_order], scores[YEAR_FIRST]
    if by_year.real_dates >= best.real_dates and by_year.smooth_midnights > best.smooth_midnights:
        return YEAR_FIRST
    by_day, by_month = resolve_dates(stamps, DAY_FIRST), resolve_dates(stamps, MONTH_FIRST)
    _validate_single_order(stamps.date_codes, by_day, by_month)
    if scores[DAY_FIRST] != scores[MONTH_FIRST]:
        return best_order
    if np.array_equal(by_day, by_month, equal_nan=True):
        return ""
    have_dots = (stamps.date_codes < 0).all()
    if have_dots:
        return DAY_FIRST
    raise InputError(
        f"the date {_format_date_code(stamps.date_codes[by_day != by_month][0])} could have the "
        "day or the month first. Specify which: --dates day-first or --dates month-first.",
        code="ambiguous_date_order",
    )


def parse_time_option(
    text: str, option: str, order: str, utc_offset: float, *, end: bool = False
) -> float:
    """Return `text` in s on the log's clock. A date alone means its start, or its `end`."""
    stamp = parse_timestamps([text.strip()])
    orders = [order] if order else [DAY_FIRST, MONTH_FIRST]
    readings = {float(resolve_dates(stamp, each)[0]) for each in orders}
    times = [time for time in readings if np.isfinite(time)]
    if len(times) != 1 or not classify_timestamp(text):
        reason = "can be read two ways" if len(times) > 1 else "is not a date and time"
        raise InputError(
            f'{option}: {quote_text(text)} {reason}. Write it as "2026-03-14 06:30".',
            code="invalid_date",
        )
    between_zones = float(np.nan_to_num(utc_offset - stamp.utc_offsets[0]))
    time = times[0] + between_zones
    if end and classify_timestamp(text) == "date":
        time += DAY - 1e-3
    return time
