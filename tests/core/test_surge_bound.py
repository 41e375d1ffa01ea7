import numpy as np
import pytest

from pastecalc.core.pressure_profile import solve_pressure_profile
from pastecalc.core.rheology import TimeIndependent
from pastecalc.core.transient.grid import choose_time_step
from pastecalc.core.transient.initial_conditions import ClosureEvent, build_initial_conditions
from pastecalc.core.transient.simulation import simulate_event, simulate_worst_blockage
from tests.core.pipelines import (
    VAPOUR_PRESSURE,
    G,
    build_random_system,
    build_random_thin_system,
    build_system,
    compute_bound,
)


def compute_segment_bounds(transient_system, duration=0.0):
    """Return the maximum surge bound in Pa in each segment."""
    return compute_bound(transient_system, duration=duration).max_pressure.max(axis=0)[0]


def compute_max_bound_ratio(transient_system, result, duration=0.0):
    """Return the maximum ratio of the simulated pressure in `result` to the bound."""
    boundaries = np.cumsum(transient_system.pipeline.elements.length)[:-1]
    segment_index = np.searchsorted(boundaries, result.distance - 1e-6)
    return (
        result.max_pressure / compute_segment_bounds(transient_system, duration)[segment_index]
    ).max()


def compute_ratio_to_bound(transient_system, include_filling=False, cell_count=100):
    """Simulate the worst blockage; return its maximum ratio to the bound in any segment."""
    initial_state = build_initial_conditions(transient_system)
    wave_travel_time = initial_state.travel_time[-1]
    filling_time = include_filling * min(
        initial_state.void_volume[-1] / initial_state.flow, 60 * wave_travel_time
    )
    duration = initial_state.compute_duration(ClosureEvent()) + filling_time
    time_step = choose_time_step(
        initial_state, initial_state.outlet_index, wave_travel_time / cell_count
    )
    result = simulate_worst_blockage(
        transient_system, ClosureEvent(duration=duration), step=time_step
    )
    return compute_max_bound_ratio(transient_system, result, duration * include_filling)


@pytest.mark.parametrize("seed", [3, 7, 20, 26, 46, 78, 83, 111, 123, 172, 219])
def test_bound_covers_worst_blockage(seed):
    assert compute_ratio_to_bound(build_random_system(seed), seed % 2, cell_count=60) < 1.005


@pytest.mark.parametrize("seed", [6, 27, 57, 161, 162, 204, 223, 399, 434, 454, 492])
def test_bound_covers_reflections_in_thin_slurry(seed):
    """On each route, the simulation exceeds the terms for paste by 4 to 39 %."""
    assert compute_ratio_to_bound(build_random_thin_system(seed), cell_count=50) < 1


@pytest.mark.parametrize(
    ("yield_stress", "echo_fraction"), [(20.0, 0.5), (75.0, 0.25), (100.0, 0.0), (250.0, 0.0)]
)
def test_reflection_term_decreases_with_yield_stress(yield_stress, echo_fraction):
    """The bound at the inlet is its pressure plus the rise, which is too low to cavitate."""
    slurry = TimeIndependent(1700.0, yield_stress, 0.05)
    transient_system = build_system(
        [(1e-3, 0), (300, 0), (100, 0, 0.2)], slurry, 0.8, 1100, valve_loss=4e6
    )
    expected = solve_pressure_profile(transient_system.pipeline).pressure[
        0, 0
    ] + 1700 * 1100 * 0.8 * (1 + echo_fraction)
    assert compute_segment_bounds(transient_system)[0] == pytest.approx(expected)


def test_bound_covers_cavity_collapse_downstream_of_plug():
    """Without friction, the column below the plug returns at p + 4 (p − vapour) − ρcv."""
    transient_system = build_system(
        [(600, 0), (20, 0)], TimeIndependent(1900.0, 200.0, 0.05), 1.2, 1000
    )
    transient_system = transient_system._replace(
        pipeline=transient_system.pipeline._replace(outlet_pressure=1.6e6)
    )
    expected = 1.6e6 + 4 * (1.6e6 - VAPOUR_PRESSURE) - 1900 * 1000 * 1.2
    assert expected < compute_segment_bounds(transient_system)[1] < 1.25 * expected


def test_bound_covers_cavity_upstream_of_plug():
    """The rebound is too weak to cavitate at the plug, but cavitates at the top of the borehole."""
    route = [(47, 0), (61, 61), (105, 0), (400, 0)]
    transient_system = build_system(
        route, TimeIndependent(1900.0, 160.0, 0.05), 2.15, 1230, valve_loss=1.5e6
    )
    result = simulate_event(transient_system, ClosureEvent(131, duration=1.5), step=0.002)
    assert result.max_pressure.max() > 1.2 * (result.steady_pressure.max() + 1900 * 1230 * 2.15)
    assert compute_max_bound_ratio(transient_system, result) < 1


def test_bound_covers_reflections_at_bore_change():
    transient_system = build_system(
        [(20, 20, 0.1, 1250), (400, 0)], TimeIndependent(1900.0, 160.0, 0.2), 0.6, 1200
    )
    assert (
        compute_max_bound_ratio(
            transient_system,
            simulate_event(transient_system, ClosureEvent(22, duration=0.3), step=0.0004),
        )
        < 1
    )


@pytest.mark.parametrize(
    "made",
    [
        build_system([(167, 167), (763, 0)], TimeIndependent(1900.0, 80.0, 0.8), 0.93, 1210),
        build_system([(180, 180), (500, 0)], TimeIndependent(1900.0, 136.0, 0.2), 0.92, 1130),
    ],
)
def test_borehole_bound_is_within_35_percent_of_simulation(made):
    simulated = simulate_worst_blockage(
        made, ClosureEvent(duration=4), step=0.01
    ).max_pressure.max()
    assert 1 <= compute_segment_bounds(made).max() / simulated < 1.35


def test_pumped_bound_is_pump_limit_plus_one_wave():
    transient_system = build_system(
        [(200, 200), (320, 0)], TimeIndependent(1900.0, 250.0, 0.5), 1.8, 1280, pump=5e6
    )
    expected = 5e6 + 200 * (1900 * G - 4 * 250 / 0.15) + 1900 * 1280 * 1.8
    assert compute_segment_bounds(transient_system).max() == pytest.approx(expected)
    assert (
        compute_max_bound_ratio(
            transient_system,
            simulate_worst_blockage(transient_system, ClosureEvent(duration=4), step=0.01),
        )
        < 1
    )
