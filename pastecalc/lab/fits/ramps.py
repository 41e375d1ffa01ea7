"""Classification of rheometer readings by shear rate: up ramp, down ramp or constant rate."""

import numpy as np

from pastecalc.core.numerics import BoolArray, FloatArray, IntArray
from pastecalc.readers.tables.dataset import Dataset


def _create_false_mask(row_count: int) -> BoolArray:
    return np.zeros(row_count, dtype=bool)


def _compute_step_directions(rate: FloatArray) -> FloatArray:
    """Return the direction of each step in `rate`: 1 up, -1 down, or 0 if within the noise."""
    steps = np.diff(np.log(rate))
    noise_threshold = min(0.01, 0.3 * np.percentile(abs(steps), 95))
    return np.where(abs(steps) > noise_threshold, np.sign(steps), 0)


def find_ramp_masks(rate: FloatArray) -> tuple[BoolArray, BoolArray]:
    """Return masks of the up-ramp and down-ramp readings. A turning point is in both."""
    direction = _compute_step_directions(rate)
    step_indices = np.flatnonzero(direction)
    if not step_indices.size:
        return _create_false_mask(len(rate)), _create_false_mask(len(rate))
    # Readings before the first change in rate take its direction.
    previous_step = np.maximum(np.searchsorted(step_indices, np.arange(len(rate))) - 1, 0)
    previous_direction = direction[step_indices[previous_step]]
    next_direction = np.r_[direction, 0]
    has_just_changed = np.r_[True, direction != 0]
    is_reversal = (next_direction != 0) & (next_direction != previous_direction)
    # If the rate dwells before it reverses, the last reading belongs only to the new ramp.
    ramp_direction = np.where(is_reversal & ~has_just_changed, next_direction, previous_direction)
    is_turning_point = is_reversal & has_just_changed
    return (ramp_direction > 0) | is_turning_point, (ramp_direction < 0) | is_turning_point


def find_dominant_rate_mask(dataset: Dataset) -> BoolArray:
    """Return a mask of readings within 5 % of the median rate; all false unless a majority."""
    rate = dataset.values["rate"]
    min_row_count = 6 if "time" in dataset.values else 9
    if dataset.row_count < min_row_count:
        return _create_false_mask(dataset.row_count)
    is_near_median = abs(rate - np.median(rate)) <= 0.05 * rate
    return is_near_median if is_near_median.mean() > 0.5 else _create_false_mask(dataset.row_count)


def _is_motor_transient(dataset: Dataset, rows: IntArray, constant_rate: float) -> bool:
    """Return whether `rows`, which approach `constant_rate`, are only the motor changing speed.

    Unlike a ramp, a transient takes few readings or little time, or converges in shrinking steps.
    """
    if len(rows) <= 4:
        return True
    time = dataset.values.get("time")
    if time is not None and np.ptp(time[rows]) < 0.05 * np.ptp(time):
        return True
    rate = dataset.values["rate"][rows]
    steps = abs(np.diff(rate))
    is_converging = np.all(np.diff(abs(rate - constant_rate)) < 0)
    return bool(is_converging and steps[-1] < 0.5 * steps[:2].max())


def find_constant_rate_mask(dataset: Dataset) -> BoolArray:
    """Return a mask of constant-rate readings; all false unless the rest are motor transients."""
    is_steady = find_dominant_rate_mask(dataset)
    if not is_steady.any():
        return is_steady
    first_index, last_index = np.flatnonzero(is_steady)[[0, -1]]
    unsteady_indices = np.flatnonzero(~is_steady[first_index:last_index]) + first_index
    settled_index = (
        unsteady_indices.max() + 1 if unsteady_indices.size > 1 else first_index
    )  # several: an overshoot
    startup_rows = np.arange(settled_index + 1)
    shutdown_rows = np.arange(last_index, dataset.row_count)[::-1]
    constant_rate = dataset.values["rate"][first_index]
    if _is_motor_transient(dataset, startup_rows, constant_rate) and _is_motor_transient(
        dataset, shutdown_rows, constant_rate
    ):
        return is_steady
    return _create_false_mask(dataset.row_count)
