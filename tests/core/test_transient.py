import tracemalloc

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from pastecalc.core.pipe import Fluid, compute_laminar_gradient
from pastecalc.core.pressure_profile import solve_pressure_profile
from pastecalc.core.rheology import TimeIndependent
from pastecalc.core.transient.initial_conditions import ClosureEvent
from pastecalc.core.transient.simulation import (
    SimulationTooLargeError,
    simulate_event,
    simulate_worst_blockage,
)
from tests.core.pipelines import (
    BOREHOLE_ROUTE,
    PASTE,
    STRUCTURAL_PASTE,
    TIME_DECAY_PASTE,
    VAPOUR_PRESSURE,
    WATER,
    G,
    build_random_system,
    build_system,
)

GRADIENT, YIELD_GRADIENT = 7053.788656, 4 * 200 / 0.15  # of the reference paste, in Pa/m
STEPPED_ROUTE = [
    (200, 0),
    (300, 300),
    (200, -10, 0.125),
    (300, 300),
    (3, 0, 0.08),
    (400, 0, 0.13, 350),
]


def interpolate_max_pressure(result, distance):
    return np.interp(distance, result.distance, result.max_pressure)


def interpolate_pressure_history(result, times, column=0):
    return np.interp(times, result.history.time, result.history.pressure[:, column])


def build_frictionless_system(segments, **options):
    """Return a system of water at 0.8 m/s and 3 MPa, with a wave speed of 1200 m/s."""
    return build_system(segments, WATER, 0.8, 1200, loss_factor=1e-9, valve_loss=3e6, **options)


@pytest.mark.parametrize(
    "paste",
    [PASTE, WATER, TimeIndependent(1800.0, 120.0, 5.0, 0.6), TIME_DECAY_PASTE, STRUCTURAL_PASTE],
)
@pytest.mark.parametrize("pump", [None, 9e6])
def test_steady_state_persists_without_event(paste, pump):
    transient_system = build_system([*STEPPED_ROUTE, (30, 30)], paste, 1.3, pump=pump)
    result = simulate_event(transient_system, ClosureEvent(650, np.inf, 3), step=0.02)
    assert np.max(result.max_pressure - result.min_pressure) < 1e-3
    steady_solution = solve_pressure_profile(transient_system.pipeline)
    simulated = np.interp(
        steady_solution.intervals.cumulative_length[0], result.distance, result.max_pressure
    )
    assert simulated == approx(steady_solution.pressure[0], rel=1e-7, abs=0.1)


def test_frictionless_closure_gives_joukowsky_square_wave():
    result = simulate_event(
        build_frictionless_system([(600, 0)]),
        ClosureEvent(600, duration=9),
        watched=[600],
        step=0.01,
    )
    rise = 998 * 1200 * 0.8
    assert interpolate_pressure_history(result, np.arange(0.5, 9)) == approx(
        3e6 + rise * (-1) ** np.arange(9), rel=1e-6
    )
    falling_edge_times = result.history.time[1:][np.diff(result.history.pressure[:, 0]) < -rise]
    assert np.diff(falling_edge_times) == approx(4 * 600 / 1200)


def test_slow_closure_matches_michaud_formula():
    result = simulate_event(
        build_frictionless_system([(600, 0)]), ClosureEvent(600, 5, 8), step=0.01
    )
    assert interpolate_max_pressure(result, 600) - 3e6 == approx(2 * 998 * 600 * 0.8 / 5, rel=1e-3)


def test_impedance_change_matches_transmission_coefficient():
    transient_system = build_frictionless_system([(1200, 0, 0.2), (120, 0, 0.1, 400)])
    result = simulate_event(
        transient_system, ClosureEvent(1320, duration=0.8), watched=[1000], step=0.01
    )
    wide_impedance, narrow_impedance = 998 * 0.8 * 0.15**2 * np.array([1200 / 0.2**2, 400 / 0.1**2])
    assert interpolate_pressure_history(result, 0.7) - 3e6 == approx(
        2 * wide_impedance * narrow_impedance / (wide_impedance + narrow_impedance), rel=1e-6
    )


def test_plug_gives_equal_and_opposite_waves():
    transient_system = build_system([(1200, 0)], WATER, 0.8, 1200, loss_factor=1e-9, valve_loss=3e6)
    result = simulate_event(
        transient_system, ClosureEvent(600, duration=0.3), watched=[500, 700], step=0.01
    )
    assert result.history.pressure[-1] - 3e6 == approx([998 * 960, -998 * 960], rel=1e-6)


def test_line_packing_matches_independent_simulation():
    """The expected values are from an independent simulation, converged to 0.1 %."""
    result = simulate_event(build_system([(700, 0), (100, 0)]), ClosureEvent(), watched=[400])
    assert interpolate_max_pressure(result, [700, 800]) == approx([3.315e6, 2.818e6], rel=2e-3)
    assert (
        result.relative_change < 0.01 and not result.is_still_rising and not result.cavitates.any()
    )
    assert not result.history.velocity[-500:].any()  # flow has stopped, with residual pressure
    assert np.ptp(result.history.pressure[-500:]) < 1e-3


def test_line_packing_reaches_pump_limit():
    """The pumped volume equals the volume stored by compression."""
    positions = np.linspace(0, 800, 41)
    transient_system = build_system([(800, 0)], pump=12e6)
    early_result = simulate_event(
        transient_system, ClosureEvent(duration=2), watched=positions, step=800 / 965.2 / 80
    )
    rise = early_result.history.pressure[-1] - early_result.history.pressure[0]
    stored = np.mean(rise[1:] + rise[:-1]) / 2 * 800 / (1900 * 965.2**2)
    assert stored == approx(1.0 * early_result.history.time[-1], rel=0.01)
    late_result = simulate_event(transient_system, ClosureEvent(), step=0.02)
    assert (
        late_result.max_pressure[0] == 12e6
        and late_result.max_pressure[-1] > 12e6 - 800 * YIELD_GRADIENT
    )


def test_free_surface_rises_with_continued_feed():
    result = simulate_event(
        build_system(BOREHOLE_ROUTE), ClosureEvent(duration=110), watched=[80], step=0.02
    )
    depth = np.array([30, 60, 90]) - (
        95.40 - 80
    )  # the surface starts 95.40 m down, rising at 1 m/s
    assert interpolate_pressure_history(result, [30, 60, 90]) == approx(
        depth * (1900 * G - YIELD_GRADIENT), abs=4e4
    )
    assert interpolate_pressure_history(result, 110) == approx(
        80 * (1900 * G - YIELD_GRADIENT), rel=0.05
    )
    assert result.max_pressure[0] == 0


def test_slack_sections_fill_sequentially():
    transient_system = build_system(
        [(200, 0), (300, 300), (200, 0), (300, 300), (500, 0)], pump=4e6
    )
    result = simulate_event(transient_system, ClosureEvent(duration=230), watched=[0], step=0.04)
    fill_time = result.history.time[np.argmax(result.history.pressure[:, 0] > 2e6)]
    assert fill_time == approx(
        solve_pressure_profile(transient_system.pipeline).slack_length.sum() / 1.0, rel=0.03
    )


def test_pump_stop_matches_rigid_column_drainage():
    def compute_derivatives(time, state):
        surface_depth, velocity = state
        filled_length = 900 - surface_depth
        friction = compute_laminar_gradient(Fluid(*PASTE), 0.15, velocity)
        return velocity, (1900 * G * (400 - surface_depth) - friction * filled_length) / (
            1900 * filled_length
        )

    rigid_state = solve_ivp(compute_derivatives, (0, 60), (95.40, 1.0), rtol=1e-6).y[:, -1]
    result = simulate_event(
        build_system(BOREHOLE_ROUTE), ClosureEvent(0, duration=60), watched=[600], step=0.01
    )
    assert result.history.velocity[-1, 0] == approx(rigid_state[1], rel=0.02)
    assert not result.cavitates.any()


@pytest.mark.parametrize(("velocity", "measured"), [(0.30, 1015e3), (1.40, 2060e3)])
def test_cavity_collapse_matches_adelaide_rig(velocity, measured):
    """Bergant and Simpson (1999), in absolute pressure at the valve."""
    rig, equivalent_velocity = [(37.23, -2.03, 0.0221)], velocity * (0.0221 / 0.15) ** 2
    inlet_pressure = solve_pressure_profile(
        build_system(rig, WATER, equivalent_velocity).pipeline
    ).pressure[0, 0]
    transient_system = build_system(
        rig, WATER, equivalent_velocity, 1319, valve_loss=998 * G * 22 - inlet_pressure
    )
    result = simulate_event(
        transient_system, ClosureEvent(37.23, 0.009, 0.5), step=37.23 / 1319 / 64
    )
    assert interpolate_max_pressure(result, 37.23 - 1e-6) + 101325 == approx(measured, rel=0.15)
    assert result.min_pressure.min() == VAPOUR_PRESSURE and result.cavitates.any()
    assert result.max_pressure.max() + 101325 < 1.15 * measured  # including beyond the valve


@pytest.mark.parametrize(
    ("closing", "recorded"),
    [
        (0, [4263.1, 3530.2, 3748.7, 1311.8, 2053.4, 4574.1, 2728.9, 3047.7]),
        (6, [2979.9, 3155.8, 3293.0, 3262.7, 3076.7, 2965.3, 2864.4, 2920.4]),
    ],
)
def test_water_hammer_matches_rthym_moc(closing, recorded):
    """Expected kPa at the closed end are from rthym-moc 0.4.1 with steady friction.

    See `tests.benchmarks.transients`.
    """
    pipes, velocity = [(1463.04, 0, 0.2), (585.216, 0)], 0.02 / (np.pi / 4 * 0.15**2)
    friction = solve_pressure_profile(
        build_system(pipes, WATER, velocity, roughness=4.5e-5).pipeline
    ).pressure[0, 0]
    transient_system = build_system(
        pipes, WATER, velocity, 1219.2, valve_loss=998 * G * 300 - friction, roughness=4.5e-5
    )
    result = simulate_event(
        transient_system, ClosureEvent(2048.256, closing, 12), watched=[2048.256], step=0.02
    )
    times = [0.5, 1.5, 2.5, 4, 5.6, 7.5, 9.3, 11.5]
    assert interpolate_pressure_history(result, times) / 1e3 == approx(recorded, rel=0.005)


def test_burst_disc_opens_and_protects_downstream_pipe():
    route = [(400, 400), (800, 0)]
    intact_result = simulate_event(
        build_system(route, pump=9e6, discs=((400, 30e6),)), ClosureEvent(), step=0.02
    )
    burst_result = simulate_event(
        build_system(route, pump=9e6, discs=((400, 7e6),)), ClosureEvent(), watched=[400], step=0.02
    )
    assert np.isnan(intact_result.burst_times).all() and intact_result.max_pressure[-1] > 9e6
    assert (
        interpolate_max_pressure(burst_result, 400) == approx(7e6)
        and burst_result.max_pressure[-1] < 4e6
    )
    assert not burst_result.history.pressure[
        burst_result.history.time > burst_result.burst_times[0]
    ].any()


@pytest.mark.parametrize("seed", [0, 3, 8])
@pytest.mark.slow
def test_default_time_step_is_converged(seed):
    transient_system, event = build_random_system(seed), ClosureEvent(duration=5)
    result = simulate_event(transient_system, event)
    refined_result = simulate_event(transient_system, event, step=result.mesh.time_step / 2)
    assert refined_result.max_pressure.max() == approx(result.max_pressure.max(), rel=0.01, abs=1e3)


def test_short_elements_do_not_limit_time_step():
    event = ClosureEvent(duration=2)
    uniform_result = simulate_event(build_system([(800, 0)]), event)
    survey_result = simulate_event(
        build_system([(0.01, 0)] * 500 + [(0.02, 0, 0.14), (794.98, 0)]), event
    )
    assert (
        survey_result.mesh.time_step > uniform_result.mesh.time_step / 5
        and survey_result.mesh.lumped_count
    )
    assert survey_result.max_pressure[-1] == approx(uniform_result.max_pressure[-1], rel=2e-3)


def test_wave_speed_adjustment_is_reported():
    result = simulate_event(
        build_system([(100, 0), (25, 0, 0.1)], wave_speed=1000), ClosureEvent(duration=1), step=0.02
    )
    assert result.mesh.wave_speed_adjustment == approx(0.25)


def test_worst_blockage_envelops_single_blockages():
    transient_system = build_system(STEPPED_ROUTE)
    envelope = simulate_worst_blockage(transient_system, ClosureEvent(duration=4), step=0.01)
    for position in (0, 130, 480, 777, 1003, 1250, None):
        single_result = simulate_event(
            transient_system, ClosureEvent(position, duration=4), step=0.01
        )
        assert np.all(
            interpolate_max_pressure(envelope, single_result.distance)
            > single_result.max_pressure - 0.02 * single_result.max_pressure.max()
        ), position


def test_memory_is_independent_of_duration():
    def measure_peak_memory(duration):
        tracemalloc.start()
        simulate_event(build_system([(800, 0)]), ClosureEvent(duration=duration), step=0.05)
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak_bytes

    assert measure_peak_memory(60) < 1.02 * measure_peak_memory(1)


def test_simulation_reports_progress_and_rejects_oversize():
    fractions = []
    simulate_event(
        build_system([(800, 0)]), ClosureEvent(duration=6), step=0.01, progress=fractions.append
    )
    assert fractions == sorted(fractions) and 0.5 < fractions[-1] <= 1
    with pytest.raises(SimulationTooLargeError):
        simulate_event(build_system([(800, 0)]), ClosureEvent(duration=1e6))
    with pytest.raises(SimulationTooLargeError):
        simulate_event(build_system([(800, 0)]), ClosureEvent(), step=1e-9)
