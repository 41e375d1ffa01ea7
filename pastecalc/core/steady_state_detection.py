"""Detection of steady periods in a plant log.

Signals are averaged over one-minute blocks. A period lasts while every signal stays near its
cumulative mean. Its initial settling time is excluded, and so is its last block if at least
three others remain.
"""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import BoolArray, FloatArray, IntArray
from pastecalc.core.signals import (
    compute_finite_quantile,
    compute_gap_threshold,
    compute_group_means,
    estimate_noise,
    find_runs,
)

STATE_NAMES = ("steady", "changing", "stopped", "flush", "no data")
STEADY, CHANGING, STOPPED, FLUSH, NO_DATA = range(len(STATE_NAMES))

_BLOCK_DURATION = 60.0  # s
_SETTLING_TIME = 120.0  # s, after any change
_FLOW_BAND, _PRESSURE_BAND = 0.03, 0.1  # fractions of flow and of max typical pressure
_MIX_BAND = 0.012  # fraction of the mix signal: about 0.9 points of solids content, or 23 kg/m³
_MAX_FLUSH_DURATION = 7200.0  # s; longer low pressure is thin paste or dead sensors
_WATER_PRESSURE_FRACTION = 0.2  # of typical paste pressure; water's friction is a few per cent


class Signals(NamedTuple):
    """The logged signals, on a common time base."""

    time: FloatArray
    flow: FloatArray
    pressures: FloatArray  # a row for each sensor
    mix: FloatArray  # the solids content or density; all NaN if neither is logged
    is_water: BoolArray  # where `mix` indicates water
    path: IntArray | FloatArray  # index of the active network path; negative or NaN if unknown
    volume: FloatArray  # of that path, m³


def is_running(flow: FloatArray) -> BoolArray:
    """Return where `flow` exceeds 10 % of its typical running value, ignoring near-zero noise."""
    typical_flow = compute_finite_quantile(
        flow[flow > 0.02 * compute_finite_quantile(flow, 0.999)], 0.75
    )
    return flow > max(0.1 * typical_flow, 0.0)


def _find_change_points(levels: FloatArray, bands: FloatArray, breaks: BoolArray) -> list[int]:
    """Return the start index of each run in which all columns stay near their cumulative mean.

    `bands` gives the tolerance of each column, and `breaks` marks rows that must start a run.
    """
    starts, start = [], 0
    for stop in [*np.flatnonzero(breaks[1:]) + 1, len(levels)]:
        while start < stop:
            starts.append(start)
            window_size = 64
            while True:
                window = levels[start : min(start + window_size, stop)]
                is_finite = np.isfinite(window)
                counts = np.cumsum(is_finite, axis=0)
                means = np.cumsum(np.where(is_finite, window, 0), axis=0) / np.where(
                    counts, counts, np.nan
                )
                outside_indices = np.flatnonzero(
                    (abs(window[1:] - means[:-1]) > bands[start]).any(axis=1)
                )
                if outside_indices.size or start + window_size >= stop:
                    break
                window_size *= 4
            start += outside_indices[0] + 1 if outside_indices.size else len(window)
    return starts


def _count_unsettled_blocks(pressures: FloatArray, noise: FloatArray, max_count: int) -> int:
    """Return how many leading blocks, up to `max_count`, differ from the later mean pressures."""
    later = pressures[max_count : 2 * max_count + 5]
    is_finite = np.isfinite(later)
    settled_pressure = np.where(is_finite, later, 0).sum(axis=0) / np.where(
        is_finite.any(axis=0), is_finite.sum(0), np.nan
    )
    is_unsettled = (
        abs(pressures[:max_count] - settled_pressure) > 3 * noise + 0.002 * abs(settled_pressure)
    ).any(axis=1)
    return int(np.argmin(np.r_[is_unsettled, False]))


def _is_full(pressures: FloatArray, line_volumes: FloatArray, max_pressure: float) -> bool:
    """Return whether `pressures` are high and constant enough for a line full of paste.

    `line_volumes` is the cumulative throughput in line volumes. A line that is filling or emptying
    changes by its entire friction over one volume. `max_pressure` is the highest typical pressure.
    """
    if len(pressures) < 2:
        return False
    change = np.fmax.reduce(abs(pressures[-1] - pressures[0]))
    is_paste_pressure = np.fmax.reduce(pressures[0]) > max_pressure / 2
    return bool(
        is_paste_pressure
        and change < (0.005 + 0.02 * (line_volumes[-1] - line_volumes[0])) * max_pressure
    )


def find_steady_periods(
    signals: Signals, settling_time: float | None = None
) -> tuple[IntArray, IntArray]:
    """Return for each time an index into `STATE_NAMES`, and its steady period's index or −1.

    After a start, a flush, or a change of mix or path, one line volume must pass first. Constant
    pressures can show sooner that the line is full of paste, unless the mix has changed.
    `settling_time` in s replaces that delay, and the one after a change of flow.
    """
    time = signals.time
    block_starts, block_stops = find_runs((time - time[0]) // _BLOCK_DURATION)
    block_index, block_count = (
        np.repeat(np.arange(block_starts.size), block_stops - block_starts),
        block_starts.size,
    )
    flow, mix, water, *sensor_means = (
        compute_group_means(signal, block_index, block_count)
        for signal in (signals.flow, signals.mix, 1.0 * signals.is_water, *signals.pressures)
    )
    pressures, path, volume = (
        np.array(sensor_means).T,
        signals.path[block_starts],
        signals.volume[block_starts],
    )
    block_time, is_flowing = time[block_starts], is_running(signals.flow)
    running_fraction = compute_group_means(
        np.where(np.isnan(signals.flow), np.nan, is_flowing), block_index, block_count
    )

    state = np.select(
        [np.isnan(flow), running_fraction < 0.5, water > 0, ~(path >= 0)],
        [NO_DATA, STOPPED, FLUSH, NO_DATA],
        CHANGING,
    )
    max_pressure, is_inferred_flush = np.zeros(block_count), np.zeros(block_count, bool)
    for path_index in np.unique(path[state == CHANGING]):
        is_on_path = (state == CHANGING) & (path == path_index)
        typical_pressures = np.array(
            [compute_finite_quantile(column, 0.75) for column in pressures[is_on_path].T]
        )
        max_pressure[is_on_path] = max_typical = np.fmax.reduce(typical_pressures, initial=0.0)
        pressure_ratios = (
            pressures[is_on_path][:, typical_pressures > 0.3 * max_typical]
            / typical_pressures[typical_pressures > 0.3 * max_typical]
        )
        is_inferred_flush[is_on_path] = (
            np.fmax.reduce(pressure_ratios, axis=1, initial=np.nan) < _WATER_PRESSURE_FRACTION
        )
    step = np.minimum(
        np.diff(block_time, append=block_time[-1]),
        max(compute_gap_threshold(time), _BLOCK_DURATION),
    )
    cumulative_volume = np.r_[0, np.cumsum(np.where(running_fraction > 0, flow, 0) * step)]  # m³
    volume_since_stop = cumulative_volume[:-1] - np.maximum.accumulate(
        np.where(np.isin(state, (STOPPED, FLUSH)), cumulative_volume[1:], -np.inf)
    )
    is_inferred_flush &= volume_since_stop > volume  # before that, the line may be filling
    run_starts, run_stops = find_runs(is_inferred_flush)
    is_inferred_flush &= np.repeat(
        block_time[run_stops - 1] - block_time[run_starts] < _MAX_FLUSH_DURATION,
        run_stops - run_starts,
    )
    state[is_inferred_flush] = FLUSH
    is_paste = state == CHANGING

    levels = np.column_stack([flow, mix, pressures])
    noise = np.array([estimate_noise(np.where(is_paste, column, np.nan)) for column in levels.T])
    bands = np.column_stack(
        [
            _FLOW_BAND * flow,
            _MIX_BAND * np.full(block_count, compute_finite_quantile(mix[is_paste])),
        ]
        + [_PRESSURE_BAND * max_pressure] * len(sensor_means)
    )
    bands = np.where(is_paste[:, None], np.maximum(bands, 4.5 * noise), np.inf)
    valid_blocks = np.flatnonzero(state != NO_DATA)  # a brief flow dropout does not end a period
    breaks = np.diff(block_time[valid_blocks], prepend=-np.inf) > max(
        compute_gap_threshold(time), 3 * _BLOCK_DURATION
    )
    breaks[1:] |= (np.diff(state[valid_blocks]) != 0) | (np.diff(path[valid_blocks]) != 0)
    starts = (
        _find_change_points(levels[valid_blocks], bands[valid_blocks], breaks)
        if valid_blocks.size
        else []
    )

    # Pressure reveals water only once it fills the line, so the preceding line volume is suspect.
    flush_volumes = np.r_[cumulative_volume[:-1][is_inferred_flush], np.inf]
    is_clear_of_flush = (
        flush_volumes[np.searchsorted(flush_volumes, cumulative_volume[:-1])]
        - cumulative_volume[:-1]
        > volume
    )
    period_index, period_count = np.full(block_count, -1), 0
    volume_at_start, volume_at_mix_change, last_mix, last_path = -np.inf, -np.inf, np.nan, np.nan
    periods = np.split(valid_blocks, starts[1:]) if valid_blocks.size else []
    for blocks in periods:
        first = blocks[0]
        if not is_paste[first]:
            volume_at_start = cumulative_volume[blocks[-1] + 1]
            continue
        initial_mix = (
            compute_finite_quantile(mix[blocks[:5]]) if np.isfinite(bands[first, 1]) else np.nan
        )
        if abs(initial_mix - last_mix) > bands[first, 1] / 2:
            volume_at_mix_change = cumulative_volume[first]
        if abs(path[first] - last_path) > 0:
            volume_at_start = cumulative_volume[first]
        last_mix = (
            compute_finite_quantile(mix[blocks[-6:]]) if np.isfinite(initial_mix) else last_mix
        )
        last_path = path[first]
        is_settled = block_time[blocks] - block_time[first] >= (
            _SETTLING_TIME if settling_time is None else settling_time
        )
        if settling_time is None:
            is_settled &= cumulative_volume[blocks] - volume_at_mix_change >= volume[first]
        line_volumes = cumulative_volume[blocks] / volume[first]
        is_filling = (cumulative_volume[blocks] - volume_at_start < volume[first]) & (
            settling_time is None
        )
        for is_uncertain in is_filling, ~is_clear_of_flush[blocks]:
            if not _is_full(
                pressures[blocks[is_settled & is_uncertain]],
                line_volumes[is_settled & is_uncertain],
                max_pressure[first],
            ):
                is_settled &= ~is_uncertain
        blocks = blocks[is_settled][: max(is_settled.sum() - 1, 3)]
        if not blocks.size:
            continue
        max_unsettled_count = np.searchsorted(
            block_time[blocks], block_time[blocks[0]] + 5 * _SETTLING_TIME
        )
        blocks = blocks[
            _count_unsettled_blocks(
                pressures[blocks], noise[2:], min(blocks.size // 2, max_unsettled_count)
            ) :
        ]
        period_index[blocks], state[blocks], period_count = period_count, STEADY, period_count + 1
    states = np.where(np.isnan(signals.flow), NO_DATA, state[block_index])
    return states, np.where(states == STEADY, period_index[block_index], -1)


def split_into_windows(
    time: FloatArray, period_index: IntArray, window_duration: float
) -> IntArray:
    """Return a window index for each time, or −1 outside steady periods.

    Each period is split into equal windows of about `window_duration` seconds.
    """
    window_index, rows = np.full(time.size, -1), np.flatnonzero(period_index >= 0)
    starts, stops = find_runs(period_index[rows])
    start_time, duration = time[rows[starts]], time[rows[stops - 1]] - time[rows[starts]]
    window_counts = np.maximum(np.round(duration / window_duration), 1)
    periods = period_index[rows]
    local_index = np.floor(
        (time[rows] - start_time[periods]) / (duration[periods] + 1e-3) * window_counts[periods]
    )
    window_index[rows] = (
        np.cumsum(
            np.diff(local_index, prepend=-1).astype(bool)
            | np.diff(periods, prepend=-1).astype(bool)
        )
        - 1
    )
    return window_index
