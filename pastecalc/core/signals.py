"""Logged signals: resampling to a common time base, and detection of sensor faults.

A signal is an array with NaN where there is no reading. Times are in seconds, and increasing.
"""

from collections.abc import Callable

import numpy as np

from pastecalc.core.numerics import BoolArray, FloatArray, IntArray

FAULT_NAMES = ("", "dead", "stuck", "clipped")
DEAD, STUCK, CLIPPED = 1, 2, 3
_MIN_FROZEN_TIME, _MIN_FROZEN_COUNT = 600.0, 12  # suspect if constant this long, or half the log
_MAX_PERIOD = 600.0  # s between the readings of a signal that is sampled at a fixed rate
_RESPONSE_TIME = 180.0  # s for pressures to respond to a change of flow
_PRESSURE_TOLERANCE = 0.01  # relative; about the effect of 5 % more flow in a stiff paste


def find_runs(labels: FloatArray | IntArray | BoolArray) -> tuple[IntArray, IntArray]:
    """Return the start and exclusive stop indices of each run of equal `labels`.

    >>> [ends.tolist() for ends in find_runs(np.array([4, 4, 7]))]
    [[0, 2], [2, 3]]
    """
    edges = np.flatnonzero(np.r_[True, labels[1:] != labels[:-1], True][: labels.size * 2])
    return edges[:-1], edges[1:]


def compute_group_means(values: FloatArray, group: IntArray, group_count: int) -> FloatArray:
    """Return the mean of the finite `values` in each group; NaN if none. Group −1 is excluded."""
    is_valid = np.isfinite(values) & (group >= 0)
    counts = np.bincount(group[is_valid], minlength=group_count)
    return np.bincount(group[is_valid], values[is_valid], group_count) / np.where(
        counts, counts, np.nan
    )


def compute_finite_quantile(values: FloatArray, quantile: float = 0.5) -> float:
    """Return a `quantile` (by default the median) of the finite `values`; NaN if there are none."""
    finite_values = values[np.isfinite(values)]
    return float(np.quantile(finite_values, quantile)) if finite_values.size else np.nan


def estimate_noise(values: FloatArray) -> float:
    """Estimate the standard deviation of a signal's noise from its median absolute difference."""
    return float(np.nan_to_num(1.048 * compute_finite_quantile(abs(np.diff(values)))))


def compute_gap_threshold(time: FloatArray) -> float:
    """Return the longest time step in s that is not a gap: three times a typical long step."""
    steps = np.diff(time)
    return float(
        np.nan_to_num(
            3 * min(compute_finite_quantile(steps, 0.9), 10 * compute_finite_quantile(steps))
        )
    )


def build_time_base(times: list[FloatArray]) -> FloatArray:
    """Return the union of `times`, thinned to one per median step if they are asynchronous."""
    if all(np.array_equal(time, times[0]) for time in times):
        return times[0]
    all_times = np.unique(np.concatenate(times))
    if all_times.size <= 1.5 * max(map(len, times)):
        return all_times
    step = compute_finite_quantile(np.concatenate([np.diff(time) for time in times]))
    return all_times[find_runs((all_times - all_times[0]) // step)[0]] if step > 0 else all_times


def is_logged_on_change(time: FloatArray, base: FloatArray) -> bool:
    """Return whether a signal has far fewer readings than `base`, and no sampling period."""
    if time.size > 1 and 3 * time.size >= np.sum((base >= time[0]) & (base <= time[-1])):
        return False
    steps = np.diff(time)
    long_step = compute_finite_quantile(steps, 0.9)
    is_periodic = steps.size >= 20 and long_step <= min(
        1.5 * compute_finite_quantile(steps, 0.1), _MAX_PERIOD
    )
    return not is_periodic


def resample(
    time: FloatArray, values: FloatArray, base: FloatArray, *, hold: bool = False
) -> FloatArray:
    """Interpolate a signal linearly to the times `base`, giving NaN inside gaps.

    With `hold`, each value persists until the next (zero-order hold), as for a switch.
    """
    if not time.size:
        return np.full(base.size, np.nan)
    if np.array_equal(time, base):
        return values
    previous_index = np.searchsorted(time, base, "right") - 1
    if hold:
        return np.where(previous_index >= 0, values[previous_index], np.nan)
    step = np.r_[np.diff(time), np.inf][previous_index]
    interpolated = np.where(
        step <= compute_gap_threshold(time), np.interp(base, time, values), np.nan
    )
    return np.where(time[previous_index] == base, values[previous_index], interpolated)


def detect_spikes(values: FloatArray, max_zero_count: int = 1) -> BoolArray:
    """Return a mask of single spikes and zero dropouts between two readings that agree.

    A dropout is a run of at most `max_zero_count` zeros.
    """
    mask = np.zeros(values.size, bool)
    rows = np.flatnonzero(np.isfinite(values))
    starts, stops = find_runs(values[rows])
    run_values, run_lengths = values[rows[starts]], stops - starts
    before, current, after = run_values[:-2], run_values[1:-1], run_values[2:]
    jump = np.minimum(abs(current - before), abs(current - after))
    noise = estimate_noise(values[values != 0])
    is_dropout = (current == 0) & (run_lengths[1:-1] <= max_zero_count) & (jump > 4 * noise)
    is_spike = (run_lengths[1:-1] == 1) & (jump > np.maximum(10 * noise, 0.3 * abs(before)))
    is_outlier = np.zeros(run_values.size, bool)
    is_outlier[1:-1] = (is_dropout | is_spike) & (abs(after - before) < jump / 2)
    mask[rows] = np.repeat(is_outlier, run_lengths)
    return mask


def _has_flow_change(flow: FloatArray) -> bool:
    """Return whether `flow` varies by more than 10 %, allowing for noise and outliers."""
    low, high = compute_finite_quantile(flow, 0.02), compute_finite_quantile(flow, 0.98)
    return high - low > 0.1 * high + 6 * estimate_noise(flow)


def _is_noisy(values: FloatArray) -> bool:
    """Return whether successive differences of `values` often alternate in sign, as noise does."""
    steps = np.diff(values[np.isfinite(values)])
    return steps.size >= 20 and bool(np.mean(steps[1:] * steps[:-1] < 0) > 0.3)


def is_clipped_by_regression(values: FloatArray, references: list[FloatArray]) -> bool:
    """Return whether a signal saturates at its maximum, by regression against `references`.

    This detects clipping in a signal with no noise. Below its maximum the signal must be linear in
    at least one of the `references`, and every such regression must predict a higher maximum.
    """
    max_value = np.fmax.reduce(values, initial=-np.inf)
    if np.sum(values == max_value) < 3:
        return False
    predicts_higher = []
    for reference in references:
        is_below_max = (values < max_value) & np.isfinite(reference)
        x, y = reference[is_below_max], values[is_below_max]
        if (
            x.size > 2
            and np.ptp(x)
            and np.ptp(y) > 0.02 * max_value
            and np.corrcoef(x, y)[0, 1] > 0.9
        ):
            regression = np.polynomial.Polynomial.fit(y, x, 1)
            excess = compute_finite_quantile(reference[values == max_value], 0.75) - regression(
                max_value
            )
            min_excess = max(
                0.01 * abs(regression(max_value)),
                regression(1.015 * max_value) - regression(max_value),
            )
            predicts_higher.append(excess > min_excess + 3 * np.std(x - regression(y)))
    return bool(predicts_higher) and all(predicts_higher)


def _is_varying(signal: FloatArray) -> bool:
    """Return whether over 30 % of the finite readings differ from the previous one."""
    finite_values = signal[np.isfinite(signal)]
    return finite_values.size > 2 and bool(np.mean(np.diff(finite_values) != 0) > 0.3)


def _trim_ends(time: FloatArray, rows: IntArray) -> IntArray:
    """Return the row indices `rows` without their ends, where other signals may lead or lag."""
    margin = max(
        2, min(rows.size // 10, np.searchsorted(time[rows], time[rows[0]] + _RESPONSE_TIME))
    )
    return rows[margin:-margin]


def _classify_faults(
    time: FloatArray,
    values: FloatArray,
    is_running: BoolArray,
    is_faulty: Callable[[IntArray, bool], bool],
) -> IntArray:
    """Return an index into `FAULT_NAMES` for each reading; 0 where `is_running` is false.

    A constant value is not a fault in itself, because a signal may be quantised or filtered.
    `is_faulty(rows, is_noisy)` therefore judges each long constant run, given whether the sensor is
    noisy elsewhere. A run at 0 is always dead. A faulty run is clipped at the signal's maximum,
    and otherwise stuck.
    """
    fault_codes = np.zeros(values.size, np.int8)
    rows = np.flatnonzero(np.isfinite(values))
    readings, is_running_row = values[rows], is_running[rows]
    if not is_running_row.any():
        return fault_codes
    starts, stops = find_runs(readings)
    lengths = np.add.reduceat(is_running_row.astype(int), starts)
    is_long = (lengths >= np.clip(rows.size / 2, 6, _MIN_FROZEN_COUNT)) & (
        time[rows[stops - 1]] - time[rows[starts]] >= min(_MIN_FROZEN_TIME, float(np.ptp(time)) / 2)
    )
    max_value = readings.max()
    is_noisy = _is_noisy(
        readings[is_running_row & ~np.repeat(is_long, stops - starts) & (readings != max_value)]
    )
    for start, stop in zip(starts[is_long], stops[is_long], strict=True):
        run_rows = rows[start:stop]
        if readings[start] == 0:
            fault_codes[run_rows] = DEAD
        elif is_faulty(run_rows, is_noisy):
            fault_codes[run_rows] = (
                CLIPPED if readings[start] == max_value and starts.size > 1 else STUCK
            )
    if is_noisy:  # noisy readings become rarer towards the maximum, unless the range ends there
        counts_below_max = np.unique(readings[readings < max_value], return_counts=True)[1][-3:]
        rows_at_max = rows[readings == max_value]
        if rows_at_max.size >= max(5, 3 * counts_below_max.max()):
            fault_codes[rows_at_max] = CLIPPED
    return np.where(is_running, fault_codes, 0)


def detect_sensor_faults(
    time: FloatArray,
    values: FloatArray,
    is_running: BoolArray,
    references: list[FloatArray],
    flow: FloatArray | None = None,
) -> IntArray:
    """Return an index into `FAULT_NAMES` for each reading of a pressure or mix signal.

    A constant run is a fault if the sensor is noisy elsewhere and any of the `references` (other
    signals) varies meanwhile. A signal that must follow `flow` is also faulty if the flow changed
    meanwhile, or if it is constant throughout while a reference is noisy.
    """
    reading_count = np.isfinite(values).sum()

    def is_faulty(rows: IntArray, is_noisy: bool) -> bool:
        inner_rows = _trim_ends(time, rows)
        if flow is not None and _has_flow_change(flow[inner_rows]):
            return True
        if is_noisy:
            return any(_is_varying(reference[inner_rows]) for reference in references)
        is_always_constant = flow is not None and rows.size == reading_count
        return is_always_constant and any(
            _is_noisy(reference[inner_rows]) for reference in references
        )

    return _classify_faults(time, values, is_running, is_faulty)


def detect_flow_faults(
    time: FloatArray, flow: FloatArray, is_running: BoolArray, pressures: list[FloatArray]
) -> IntArray:
    """Return an index into `FAULT_NAMES` for each reading of `flow`.

    A piston pump's flow is often calculated from its strokes, and is then exactly constant. A
    constant flow is therefore stuck only if its meter is noisy elsewhere and `pressures`
    contradict it.
    """

    def is_faulty(rows: IntArray, is_noisy: bool) -> bool:
        varying_pressures = [
            pressure for pressure in pressures if _is_varying(pressure[_trim_ends(time, rows)])
        ]
        return (
            is_noisy
            and bool(varying_pressures)
            and not _is_constant_flow_confirmed(time, flow, rows, varying_pressures)
        )

    return _classify_faults(time, flow, is_running, is_faulty)


def _compute_relative_change(
    pressure: FloatArray, before: IntArray, after: IntArray, noise: float
) -> float:
    """Return the relative change of `pressure` from rows `before` to `after`, net of `noise`."""
    first, second = (
        compute_finite_quantile(pressure[before]),
        compute_finite_quantile(pressure[after]),
    )
    if np.isnan(first + second):
        return 0.0
    noise_margin = 4 * noise * np.sqrt(1 / before.size + 1 / after.size)
    significant_change = max(abs(second - first) - noise_margin, 0.0)
    return float(np.copysign(significant_change, second - first)) / max(
        abs(first), abs(second), 1e-9
    )


def _is_constant_flow_confirmed(
    time: FloatArray, flow: FloatArray, rows: IntArray, pressures: list[FloatArray]
) -> bool:
    """Return whether `pressures` confirm that the flow was constant over `rows`.

    They must be constant throughout, and at each end they must step if and only if the flow does.
    """
    start, end, constant_flow = time[rows[0]], time[rows[-1]], flow[rows[0]]
    before = np.arange(np.searchsorted(time, start - _RESPONSE_TIME), rows[0])
    after = np.arange(rows[-1] + 1, np.searchsorted(time, end + 2 * _RESPONSE_TIME, "right"))
    starts_from_rest = (
        compute_finite_quantile(flow[before]) < constant_flow / 10
    )  # the line must then fill first
    settled_rows = (
        rows[time[rows] >= (start + end) / 2] if starts_from_rest else _trim_ends(time, rows)
    )
    chunks = np.array_split(
        settled_rows, int(np.clip(np.ptp(time[settled_rows]) // 300, 2, settled_rows.size))
    )
    noises = [estimate_noise(pressure[rows]) for pressure in pressures]

    def compute_changes(first: IntArray, second: IntArray) -> FloatArray:
        return np.array(
            [
                _compute_relative_change(p, first, second, n)
                for p, n in zip(pressures, noises, strict=True)
            ]
        )

    def is_step_consistent(inside_rows: IntArray, adjacent_rows: IntArray) -> bool:
        flow_change = compute_finite_quantile(flow[adjacent_rows]) / constant_flow - 1
        if np.isnan(flow_change):
            return True
        aligned_changes = compute_changes(inside_rows, adjacent_rows) * np.sign(flow_change)
        if abs(flow_change) > 0.1:
            return bool(aligned_changes.max() > 0)
        return bool(np.all(abs(aligned_changes) <= _PRESSURE_TOLERANCE + abs(flow_change) / 4))

    is_constant = all(
        np.all(abs(compute_changes(chunks[0], chunk)) <= _PRESSURE_TOLERANCE)
        for chunk in chunks[1:]
    )
    return (
        is_constant
        and is_step_consistent(chunks[0], before)
        and is_step_consistent(chunks[-1], after[after.size // 2 :])
    )
