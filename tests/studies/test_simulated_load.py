"""No `surge` key understates the simulated load, and `surge` reproduces the event from `check`."""

import re

import numpy as np
import pytest
from pytest import approx

from pastecalc.core.transient.initial_conditions import ClosureEvent
from pastecalc.core.transient.simulation import simulate_event, simulate_peaks
from tests.core.pipelines import build_system
from tests.messages import has_message
from tests.support import REFERENCE_GRADIENT, SURGE_OVERRIDES, get_check_row, join_messages

IMPEDANCE = 1900 * 965.2  # ρc in Pa per m/s, for the reference paste in this pipe
VAPOUR_MARGIN = 101325 - 2338  # atmospheric minus vapour pressure in Pa, at 20 °C
BASE_OVERRIDES = SURGE_OVERRIDES | {
    "pipe__rating": 30e6,
    "methods__surge": "simulated",
    "route": "[{length: 700, drop: 0}, {name: tail, length: 100, drop: 0, rating: 3.2 MPa}]",
}
TAIL_PEAK_PRESSURE = 3.315e6  # Pa, for instantaneous outlet closure, by independent simulation
SPOOL_ROUTE = (
    "[{length: 1203.37, drop: 0}, {name: spool, length: 0.3, drop: 0, diameter: 60 mm}, "
    "{length: 200, drop: 0}]"
)
PUMPED_OVERRIDES = {"route": "[{length: 600, drop: 0}]", "plant__pump__max_pressure": 6.8e6}


def get_surge_cell(result, column="value"):
    return get_check_row(result, "rating_surge")[column]


@pytest.mark.parametrize(
    ("stated", "told"),
    [
        ("{event: pump_stop, closing_time: 8}", ["closing_time_not_credited"]),
        ("{at: 800, closing_time: 8}", ["closing_time_not_credited", "surge.at"]),
        ("{time_step: 0.7}", ["unused_time_step", "time_step"]),
        ("{duration: 0.05}", ["unused_surge_duration"]),
    ],
)
def test_surge_keys_do_not_lower_load(run_study, stated, told):
    result = run_study("check", **BASE_OVERRIDES, surge=stated)
    assert (
        get_surge_cell(result) > TAIL_PEAK_PRESSURE and get_surge_cell(result, "status") == "FAIL"
    )
    assert has_message(join_messages(result.notes + result.warning_messages), *told)


def test_general_closing_time_lowers_load(run_study):
    assert (
        get_surge_cell(run_study("check", **BASE_OVERRIDES, surge__closing_time=8), "status")
        == "pass"
    )


def test_overlong_event_falls_back_to_bound(run_study):
    result = run_study("check", **BASE_OVERRIDES, surge="{closing_time: 1e5, duration: 1}")
    assert get_surge_cell(result) == approx(3.743e6, rel=1e-3)  # hand calculation
    assert has_message(join_messages(result.notes), "surge_event_too_long")


@pytest.mark.parametrize("stated", ["{time_step: 2}", "{duration: 0.2}"])
def test_surge_warns_if_step_or_duration_misses_peak(run_study, stated):
    result = run_study("surge", **BASE_OVERRIDES, surge=stated)
    assert has_message(join_messages(result.warning_messages), "simulation_misses_peak")
    assert not has_message(join_messages(result.notes), "simulation_accuracy")


def test_surge_accepts_adequate_step_and_duration(run_study):
    result = run_study("surge", **BASE_OVERRIDES, surge="{time_step: 0.01, duration: 3}")
    assert "misses" not in join_messages(result.warning_messages) and has_message(
        join_messages(result.notes), "simulation_accuracy"
    )


@pytest.mark.parametrize(("units", "closing_time"), [("si", 0), ("us", 1e-4)])
@pytest.mark.slow
def test_reported_location_in_short_spool_reproduces_load(run_study, units, closing_time):
    """The closure ends before a reflection returns in the spool, so the rise is Joukowsky's."""
    overrides = BASE_OVERRIDES | {"route": SPOOL_ROUTE, "surge__closing_time": closing_time}
    result = run_study("check", **overrides)
    wave_speed = np.sqrt(2e9 / 1900 / (1 + 2e9 * 0.06 / (210e9 * 0.011)))
    assert get_surge_cell(result) == approx(
        200 * REFERENCE_GRADIENT + 1900 * wave_speed * 2.5**2, rel=1e-3
    )
    (location,) = re.findall(r"blockage at (\S+ \w+) gives", join_messages(result.notes, units))
    replay = run_study("surge", **overrides, surge__at=location)
    assert replay["max_pressure_pa"].max() == approx(get_surge_cell(result), rel=1e-3)


def test_reported_location_governs_low_rated_pipe(run_study):
    result = run_study("check", **BASE_OVERRIDES)
    (location,) = re.findall(r"blockage at (\S+ m) gives", join_messages(result.notes))
    replay = run_study("surge", **BASE_OVERRIDES, surge__at=location)
    tail_peak = replay["max_pressure_pa"][replay["chainage_m"] > 699.999].max()
    assert tail_peak == approx(get_surge_cell(result), rel=0.01)


def test_closure_shorter_than_step_keeps_pump_spike():
    """Without friction, the peak at the blockage is the pump limit plus one Joukowsky rise."""
    pipeline = build_system(
        [(300, 0)], loss_factor=1e-9, valve_loss=3e6, pump=3e6 + 1.2 * IMPEDANCE
    )
    result = simulate_event(pipeline, ClosureEvent(300, 1e-3, 1.2), step=0.002)
    assert result.max_pressure.max() == approx(pipeline.pump + IMPEDANCE, rel=0.02)


@pytest.mark.parametrize("closing_time", [0.01, 0.08, 0.3])
@pytest.mark.slow
def test_default_load_covers_pump_spike_of_brief_closure(run_study, closing_time):
    """The spike is at most the pump's 6.8 MPa plus one Joukowsky rise of 1.83 MPa."""
    overrides = BASE_OVERRIDES | PUMPED_OVERRIDES | {"pipe__rating": 8.1e6}
    result = run_study("check", **overrides)
    event = run_study("surge", **overrides, surge__at=50, surge__closing_time=closing_time)
    assert event["max_pressure_pa"].max() <= get_surge_cell(result) <= 6.8e6 + IMPEDANCE
    assert get_surge_cell(result, "status") == "FAIL"


@pytest.mark.parametrize("velocity", [1.45, 1.6, 2.0])
@pytest.mark.slow
def test_load_covers_inlet_cavity_collapse_at_any_rating(run_study, velocity):
    """A frictionless column at margin d above vapour returns at p + 4 d − ρcv, if d < ρcv < 2 d."""
    overrides = BASE_OVERRIDES | {"route": "[{length: 300, drop: 0}]", "flow__velocity": velocity}
    inlet_pressure = run_study("profile", **overrides | {"methods__surge": "bound"})["pressure_pa"][
        0
    ]
    margin, rise = inlet_pressure + VAPOUR_MARGIN, IMPEDANCE * velocity
    low_rating_load, high_rating_load = (
        get_surge_cell(run_study("check", **overrides | {"pipe__rating": rating}))
        for rating in (3e6, 30e6)
    )
    assert margin < rise < 2 * margin and low_rating_load == high_rating_load
    assert (
        0.999 * (inlet_pressure + 4 * margin - rise)
        < low_rating_load
        < 1.001 * (inlet_pressure + 2 * margin + rise)
    )


def test_closing_time_prevents_inlet_cavity_collapse(run_study):
    overrides = BASE_OVERRIDES | {"route": "[{length: 300, drop: 0}]", "flow__velocity": 1.6}
    inlet_pressure = run_study("profile", **overrides | {"methods__surge": "bound"})["pressure_pa"][
        0
    ]
    assert (
        get_surge_cell(run_study("check", **overrides, surge__closing_time=0.5))
        < inlet_pressure + IMPEDANCE * 1.6
    )


def test_load_covers_cavity_collapse_at_pressurised_outlet(run_study):
    route = "[{length: 590, drop: 0}, {name: tail, length: 10, drop: 0, rating: 5.5 MPa}]"
    expected = 1.5e6 + 4 * (1.5e6 + VAPOUR_MARGIN) - IMPEDANCE
    result = run_study("check", **BASE_OVERRIDES | {"route": route, "outlet__pressure": 1.5e6})
    assert get_surge_cell(result) > 0.999 * expected and get_surge_cell(result, "status") == "FAIL"


@pytest.mark.slow
def test_load_covers_spike_below_free_surface(run_study):
    """The free surface is in the weak pipe, whose peak exceeds running pressure plus one rise."""
    route = (
        "[{length: 100, drop: 100}, {name: weak, length: 40, drop: 40, rating: 4 MPa}, "
        "{length: 60, drop: 60}, {length: 150, drop: 0}]"
    )
    overrides = BASE_OVERRIDES | {
        "route": route,
        "flow__velocity": 2,
        "rheology__yield_stress": 150,
    }
    event = run_study("surge", **overrides, surge="{at: 130, time_step: 0.0003, duration: 0.8}")
    is_weak_pipe = (event["chainage_m"] >= 100) & (event["chainage_m"] <= 140)
    assert (
        get_surge_cell(run_study("check", **overrides))
        >= event["max_pressure_pa"][is_weak_pipe].max()
    )


def test_peak_only_simulation_finds_late_peak():
    pipeline = build_system([(200, 200), (900, 0)], pump=12e6)
    full_result, peak_result = (
        simulate_event(pipeline, ClosureEvent(), step=0.01),
        simulate_peaks(pipeline, ClosureEvent()),
    )
    assert peak_result.select_station_values(peak_result.max_pressure) == approx(
        full_result.select_station_values(full_result.max_pressure), rel=0.01
    )


def test_disc_does_not_relieve_upstream_blockage(run_study):
    """Line packing raises the upstream pipe to the pump limit minus the yield stress friction."""
    overrides = BASE_OVERRIDES | {
        "route": "[{length: 421, drop: 0}, {name: weak, length: 1.5, drop: 0, rating: 7 MPa}, "
        "{length: 300, drop: 0, burst_disc: 4 MPa}]",
        "plant__pump__max_pressure": 10e6,
    }
    result = run_study("check", **overrides)
    assert get_surge_cell(result) > 10e6 - 421 * 4 * 200 / 0.15
    (location,) = re.findall(r"blockage at (\S+ m) gives", join_messages(result.notes))
    (closing_time,) = re.findall(r"surge.closing_time: (\S+ s)", join_messages(result.notes))
    replay = run_study("surge", **overrides, surge__at=location, surge__closing_time=closing_time)
    weak_pipe_peak = replay["max_pressure_pa"][replay["chainage_m"] > 420.999].max()
    assert weak_pipe_peak == approx(get_surge_cell(result), rel=0.01)
