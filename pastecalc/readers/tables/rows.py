"""Parsing and formatting of row ranges, numbered as in the file."""

import re
from collections.abc import Sequence

import numpy as np

from pastecalc.core.numerics import BoolArray, IntArray
from pastecalc.results.errors import InputError, quote_text

RowRanges = Sequence[tuple[int, int]]  # inclusive (first, last) pairs; empty means all rows


def parse_ranges(text: str, option: str) -> RowRanges:
    """Parse `text` as inclusive row ranges. `option` is the name used in error messages.

    >>> parse_ranges("7-13, 20", "--rows")
    [(7, 13), (20, 20)]
    """
    if not text:
        return []
    ranges = []
    for part in re.split("[,;]", text):
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:[-–:]\s*([0-9]{1,9})\s*)?", part)
        if not match or not 0 < int(match[1]) <= int(match[2] or match[1]):
            raise InputError(
                f"{option}: {quote_text(part)} is not a row or a rising range, as in 7-13,20.",
                code="invalid_row_range",
            )
        ranges.append((int(match[1]), int(match[2] or match[1])))
    return ranges


def mask_outside_ranges(lines: IntArray, ranges: RowRanges) -> BoolArray:
    """Return a mask of the `lines` that are in none of `ranges`; all False if `ranges` is empty."""
    is_outside = np.full(len(lines), bool(ranges))
    for first, last in ranges:
        is_outside &= (lines < first) | (lines > last)
    return is_outside


def validate_ranges(lines: IntArray, ranges: RowRanges, option: str) -> None:
    """Raise InputError if any of `ranges` contains none of `lines`."""
    for first, last in ranges:
        if mask_outside_ranges(lines, [(first, last)]).all():
            range_text = f"{first}-{last}" if last > first else first
            raise InputError(
                f"{option}: there are no readings in {range_text}. "
                f"They are in rows {format_row_ranges(lines)}.",
                code="empty_row_range",
            )


def format_row_ranges(lines: IntArray, max_ranges: int = 30) -> str:
    """Format `lines` as at most `max_ranges` ranges, followed by a count of the remainder.

    >>> format_row_ranges(np.array([4, 5, 6, 9]))
    '4-6, 9'
    """
    lines = np.sort(lines)
    if not lines.size:
        return ""
    breaks = np.flatnonzero(np.diff(lines) > 1)
    runs = list(
        zip(
            lines[np.r_[0, breaks + 1][:max_ranges]],
            lines[np.r_[breaks, -1][:max_ranges]],
            strict=True,
        )
    )
    text = ", ".join(f"{first}-{last}" if last > first else str(first) for first, last in runs)
    return text + (
        f" and {np.sum(lines > runs[-1][1]):,} more" if len(breaks) >= max_ranges else ""
    )
