"""Sorting and deduplication of readings, to give one value per time."""

from collections import Counter

import numpy as np

from pastecalc.core.numerics import FloatArray
from pastecalc.units.table import HOUR


def _find_repeated_hours(time: FloatArray) -> list[tuple[float, float]]:
    """Return the (start, end) times in s that the clock repeated; none if the rows are shuffled."""
    steps = np.diff(time)
    backward_indices = np.flatnonzero(steps < 0)
    if backward_indices.size > 1 + time.size // 1000:
        return []
    return [
        (time[index + 1], time[index])
        for index in backward_indices
        if HOUR / 2 <= -steps[index] <= HOUR
    ]


def sort_readings(
    time: FloatArray, value: FloatArray
) -> tuple[FloatArray, FloatArray, Counter[str]]:
    """Return sorted unique times, their values, and the counts of excluded readings by reason.

    Both passes through a repeated hour are excluded.
    """
    if np.sum(np.diff(time) < 0) > np.sum(np.diff(time) > 0):
        time, value = time[::-1], value[::-1]
    if (np.diff(time) > 0).all():
        return time, value, Counter()
    repeated_hours = _find_repeated_hours(time)
    order = np.argsort(time, kind="stable")
    time, value = time[order], value[order]
    _, starts, counts = np.unique(time, return_index=True, return_counts=True)
    has_conflict = np.fmax.reduceat(value, starts) > np.fmin.reduceat(value, starts)
    if np.median(counts) > 1 and not np.any(time % 60) and np.sum(has_conflict) > 0.1 * starts.size:
        # A spreadsheet has dropped the seconds, so space the readings evenly within each minute.
        index_in_minute = np.arange(time.size) - np.repeat(starts, counts)
        return time + 60 * index_in_minute / np.repeat(counts, counts), value, Counter()
    valid_counts = np.add.reduceat(np.isfinite(value).astype(int), starts)
    time = time[starts]
    value = np.fmax.reduceat(value, starts)
    is_repeated_hour = np.zeros(time.size, bool)
    for start, end in repeated_hours:
        is_in_hour = (time >= start) & (time <= end)
        if np.any(is_in_hour & (has_conflict | (counts == 1))):
            is_repeated_hour |= is_in_hour
    excluded_counts = {
        "in a repeated hour": int(valid_counts[is_repeated_hour].sum()),
        "at a time that has another value": int(
            valid_counts[has_conflict & ~is_repeated_hour].sum()
        ),
        "repeated": int(np.maximum(valid_counts - 1, 0)[~has_conflict & ~is_repeated_hour].sum()),
    }
    return time, np.where(has_conflict | is_repeated_hour, np.nan, value), Counter(excluded_counts)
