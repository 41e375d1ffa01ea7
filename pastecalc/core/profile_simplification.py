"""Selection of the survey points that affect results, for any friction within a given range.

Friction is expressed as a slope: the gradient over the paste's unit weight. Arrays have one value
per element, or per point: the inlet and the end of each element. Where a line is certain to run
full, or certain to run slack, pressure is linear in chainage and depth. Points that are not
vertices of such a section's convex hull therefore hold no peak, and affect no other point.
"""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import (
    BoolArray,
    FloatArray,
    Numeric,
    compute_cumulative_sum,
    compute_reverse_cumulative_max,
)

_ALWAYS_FULL, _ALWAYS_FALLING = -1, -2  # distinct from every element index


class Resistance(NamedTuple):
    """Friction slope and outlet pressure, in metres of paste."""

    slope: FloatArray  # by element
    outlet_head: float


def _compute_heads(length: FloatArray, drop: FloatArray, resistance: Resistance) -> FloatArray:
    """Return the pressure head at each point in metres of paste, as in `pressure_profile`."""
    demand = compute_cumulative_sum(resistance.slope * length - drop)
    heads: FloatArray = (
        np.maximum(compute_reverse_cumulative_max(demand), demand[-1] + resistance.outlet_head)
        - demand
    )
    return heads


def find_flow_transition_points(
    length: FloatArray,
    drop: FloatArray,
    min_resistance: Resistance,
    max_resistance: Resistance,
    *,
    slack: bool,
) -> BoolArray:
    """Return a mask of the points at which full flow may begin or end.

    Unless the `slack` length is required, a steep section is treated like a slack one, since the
    pressure only increases along it.
    """
    is_full = _compute_heads(length, drop, min_resistance)[:-1] > 0
    is_falling = drop > max_resistance.slope * length
    if slack:
        is_falling &= _compute_heads(length, drop, max_resistance)[1:] == 0
    unique_labels = np.arange(len(length))  # uncertain elements all differ, so their ends are kept
    state = np.where(is_full, _ALWAYS_FULL, np.where(is_falling, _ALWAYS_FALLING, unique_labels))
    return np.concatenate([[True], state[1:] != state[:-1], [True]])


def add_extreme_points(
    is_kept: BoolArray, chainage: FloatArray, height: FloatArray, max_slope: Numeric
) -> BoolArray:
    """Return the mask `is_kept`, plus the points between that maximise height − t × chainage.

    t takes any value from 0 to `max_slope`, which is by element. The method is quickhull.
    """
    is_kept = is_kept.copy()
    while True:
        kept_indices, gap_index = np.flatnonzero(is_kept), np.cumsum(is_kept[:-1]) - 1
        chord_slope = (
            np.diff(height[kept_indices]) / np.maximum(np.diff(chainage[kept_indices]), 1e-100)
        )[gap_index]
        slope = np.clip(chord_slope, 0, max_slope)
        before, current, after = (
            height[point] - slope * chainage[point]
            for point in (kept_indices[gap_index], slice(-1), kept_indices[gap_index + 1])
        )
        excess_height = current - np.maximum(before, after)
        is_extreme = (excess_height > 1e-9) & (
            excess_height == np.maximum.reduceat(excess_height, kept_indices[:-1])[gap_index]
        )
        if not is_extreme.any():
            return is_kept
        is_kept[:-1] |= is_extreme
