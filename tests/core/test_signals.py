"""Detection of sensor faults and steady periods in synthetic logs."""

import numpy as np
import pytest

from pastecalc.core import signals, steady_state_detection
from pastecalc.core.steady_state_detection import STATE_NAMES
from tests.synthetic_logs import (
    REALISTIC_ERRORS,
    OperatingPeriod,
    SyntheticPlant,
    build_pour_periods,
)

NAN = np.nan


def test_resample_does_not_interpolate_across_gaps():
    time = np.r_[np.arange(0, 200, 10), 1000, 1010].astype(float)
    values = np.where(time == 50, NAN, 2 * time)
    interpolated = signals.resample(
        time, values, np.array([-5, 15, 40, 45, 500, 1005, 1010, 1015.0])
    )
    np.testing.assert_array_equal(interpolated, [NAN, 30, 80, NAN, NAN, 2010, 2020, NAN])
    forward_filled = signals.resample(time[:2], values[:2], np.array([-1, 5, 9000.0]), hold=True)
    np.testing.assert_array_equal(forward_filled, [NAN, 0, 20])


def test_time_base_merges_offset_timestamps():
    times = [np.arange(offset, 600, 10.0) for offset in (0, 3, 7)]
    assert signals.build_time_base(times).tolist() == list(range(0, 600, 10))


def test_spike_detection_ignores_step_changes():
    values = np.array([60, 61, 0, 60, 59, 60, 90, 91, 90, 0, 0, 0, 900, 0.0])
    assert np.flatnonzero(signals.detect_spikes(values)).tolist() == [2, 12]
    assert np.flatnonzero(signals.detect_spikes(np.array([70, 70, 71, 0, 0, 0, 70.0]), 3)).size == 3


def detect_faults(log, tag):
    """Return the times in minutes at which `tag` is faulty, keyed by fault name."""
    other_signals = [log[name] for name in log if name[0] in "PF" and name != tag]
    flow = log["FT-001"]
    fault_codes = signals.detect_sensor_faults(
        log["time"], log[tag], steady_state_detection.is_running(flow), other_signals, flow
    )
    return {
        signals.FAULT_NAMES[code]: log["time"][fault_codes == code] / 60
        for code in np.unique(fault_codes)
        if code
    }


@pytest.mark.parametrize("errors", [REALISTIC_ERRORS, {}, {"lag": 60}, {"noise": 3}])
@pytest.mark.parametrize("resolution", [0.01, 10])
def test_healthy_sensors_have_no_faults(errors, resolution):
    log = SyntheticPlant(**errors).generate_log(
        [OperatingPeriod(60, flow) for flow in (50, 70, 90)]
    )
    log |= {tag: np.round(log[tag] / resolution) * resolution for tag in log if tag[0] == "P"}
    assert not any(detect_faults(log, tag) for tag in ("PT-101", "PT-103", "FT-001"))


@pytest.mark.parametrize("errors", [REALISTIC_ERRORS, {}])
def test_faults_have_expected_type_and_duration(errors):
    log = SyntheticPlant(**errors).generate_log(
        [OperatingPeriod(60, flow) for flow in (90, 70, 50, 60)]
    )
    minutes = log["time"] / 60
    log["PT-101"][minutes >= 100] = log["PT-101"][minutes == 100]
    log["PT-102"][(minutes >= 30) & (minutes < 50)] = 0
    log["PT-103"][:] = 777
    time_ranges = {
        (tag, fault_name): (round(times[0]), round(times[-1]))
        for tag in log
        if tag[0] == "P"
        for fault_name, times in detect_faults(log, tag).items()
    }
    assert time_ranges == {
        ("PT-101", "stuck"): (100 if errors else 60, 240),
        ("PT-102", "dead"): (30, 50),
        ("PT-103", "stuck"): (0, 240),
    }


@pytest.mark.parametrize(("tag", "top"), [("FT-001", 80), ("FT-001", 90), ("PT-101", 3700)])
def test_saturated_sensor_is_flagged_as_clipped(tag, top):
    log = SyntheticPlant(**REALISTIC_ERRORS).generate_log(
        [OperatingPeriod(60, flow) for flow in (40, 60, 90)]
    )
    log[tag] = np.minimum(log[tag], top)
    assert detect_faults(log, tag).keys() == {"clipped"}
    assert detect_faults(log, tag)["clipped"].size == np.sum(log[tag] == top)


def detect_steady_periods(log, *, solids):
    """Return each steady period's (start, end) in minutes, and a function from minute to state."""
    time, ones = log["time"], np.ones(log["time"].size)
    solids_content = log["CW-001"] / 100 if solids else ones * NAN
    pressures = np.array([log[f"PT-10{number}"] for number in (1, 2, 3)])
    state, period_index = steady_state_detection.find_steady_periods(
        steady_state_detection.Signals(
            time,
            log["FT-001"] / 3600,
            pressures,
            solids_content,
            solids_content < 0.3,
            0 * ones,
            15.9 * ones,
        )
    )
    periods = [
        time[period_index == number][[0, -1]] / 60 for number in range(period_index.max() + 1)
    ]
    return np.array(periods), lambda minute: STATE_NAMES[state[np.searchsorted(time, 60 * minute)]]


@pytest.mark.parametrize("solids", [True, False])
@pytest.mark.parametrize("errors", [REALISTIC_ERRORS, {}])
def test_steady_periods_exclude_starts_stops_and_flushes(errors, solids):
    periods, get_state = detect_steady_periods(
        SyntheticPlant(**errors).generate_log(build_pour_periods(64, 85)), solids=solids
    )
    # Paste enters at 10 minutes and fills the line 15 later. Its flow changes at 50 and 90.
    assert len(periods) == 2
    assert 25 <= periods[0, 0] < 30 and 45 < periods[0, 1] < 50
    assert 52 <= periods[1, 0] < 58 and 85 < periods[1, 1] < 90
    assert list(map(get_state, (5, 15, 40, 105))) == ["stopped", "changing", "steady", "flush"]


def test_flush_at_same_flow_is_excluded_without_density():
    log = SyntheticPlant(**REALISTIC_ERRORS).generate_log(
        [OperatingPeriod(60, 64), OperatingPeriod(40, 64, 0), OperatingPeriod(60, 64)]
    )
    periods, _ = detect_steady_periods(log, solids=False)
    assert len(periods) == 2 and periods[0, 1] < 60 and periods[1, 0] >= 115


def test_mix_change_and_data_gap_split_steady_periods():
    log = SyntheticPlant(**REALISTIC_ERRORS, growth=(0.02, 0)).generate_log(
        [OperatingPeriod(40, 64), OperatingPeriod(120, 64, 0.76)]
    )
    keep_mask = (log["time"] < 6000) | (log["time"] >= 7200)
    periods, _ = detect_steady_periods(
        {tag: column[keep_mask] for tag, column in log.items()}, solids=True
    )
    assert len(periods) == 3 and periods[1, 0] >= 55 and periods[1, 1] < 100 and periods[2, 0] > 120


def test_windows_divide_steady_periods_evenly():
    period_index = np.array([-1, 0, 0, 0, 0, -1, 1, 1])
    assert steady_state_detection.split_into_windows(
        np.arange(8.0), period_index, 1.5
    ).tolist() == [-1, 0, 0, 1, 1, -1, 2, 2]
