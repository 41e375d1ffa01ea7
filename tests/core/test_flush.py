import numpy as np
import pytest
from pytest import approx

from pastecalc.core.flush import (
    build_displaced_pipeline,
    build_stalled_pipeline,
    find_stall_distance,
    solve_flush,
)
from pastecalc.core.pressure_profile import solve_pressure_profile
from pastecalc.core.stations import build_stations
from tests.core.pipelines import (
    AREA,
    PASTE,
    STRUCTURAL_PASTE,
    TIME_DECAY_PASTE,
    WATER,
    G,
    build_system,
)

ROUTE = [(150, 0), (300, 300), (200, -40, 0.125), (900, 480), (400, 0), (50, 50)]


def compute_brute_force_pressures(pipeline):
    """Return station distances, and pressures with one row per front position, 2 m apart."""
    subdivision = build_stations(pipeline, np.arange(0, 2000, 2.0))
    elements, water_pipeline = (
        subdivision.pipeline.elements,
        subdivision.pipeline._replace(paste=WATER, entry_state=0.0),
    )
    paste_loss = subdivision.friction - subdivision.broadcast_to_intervals(
        subdivision.pipeline.unit_weight * elements.slope * elements.length
    )
    water_loss = subdivision.broadcast_to_intervals(
        (water_pipeline.compute_gradient(0.0) - 998 * G * elements.slope) * elements.length
    )
    fronts = np.arange(paste_loss.size + 1)
    pressure = np.zeros((fronts.size, fronts.size))
    for index in reversed(range(paste_loss.size)):
        loss = np.where(index < fronts, water_loss[index], paste_loss[index])
        pressure[:, index] = np.maximum(pressure[:, index + 1] + loss, 0)
    return subdivision.distance, pressure


def test_worst_front_is_at_borehole_bottom():
    result = solve_flush(build_system([(400, 400), (700, 0)]).pipeline, WATER)
    water_gradient = 0.0165 / 0.15 * 998 / 2  # Pa/m, from the Moody chart at Re 150,000
    assert result.inlet_pressure[0, 1] == approx(
        700 * 7053.79 - 400 * (998 * G - water_gradient), rel=1e-3
    )
    assert result.pressure_envelope[0, 0] == result.inlet_pressure.max()
    assert result.volume[0, -1] == approx(1100 * AREA)


@pytest.mark.parametrize("paste", [PASTE, TIME_DECAY_PASTE, STRUCTURAL_PASTE])
def test_flush_matches_brute_force(paste):
    pipeline = build_system(ROUTE, paste).pipeline
    distance, pressure = compute_brute_force_pressures(pipeline)
    result = solve_flush(pipeline, WATER)
    for actual, expected in (
        (result.pressure_envelope, pressure.max(axis=0)),
        (result.inlet_pressure, pressure[:, 0]),
        (result.max_pressure, pressure.max(axis=1)),
    ):
        assert actual[0] == approx(
            np.interp(result.intervals.cumulative_length[0], distance, expected), abs=50
        )
        assert actual.max() == approx(expected.max(), abs=50)


def test_flush_finds_worst_front_inside_element():
    stiffening = TIME_DECAY_PASTE._replace(yield_stress_initial=60.0, yield_stress_final=420.0)
    pipeline = build_system([(900, 750), (1100, 0)], stiffening).pipeline
    distance, pressure = compute_brute_force_pressures(pipeline)
    assert 10 < distance[pressure[:, 0].argmax()] < 890
    assert solve_flush(pipeline, WATER).pressure_envelope[0, 0] == approx(
        pressure[:, 0].max(), abs=50
    )


@pytest.mark.parametrize("paste", [PASTE, TIME_DECAY_PASTE])
def test_vectorised_flush_matches_single_points(paste):
    pipeline, flows = build_system(ROUTE, paste).pipeline, AREA * np.array([0.6, 1.0, 1.7])
    vectorised = solve_flush(
        build_displaced_pipeline(pipeline, flows[:, None]), WATER
    ).pressure_envelope.max(axis=1)
    assert vectorised == approx(
        [
            solve_flush(build_displaced_pipeline(pipeline, flow), WATER).pressure_envelope.max()
            for flow in flows
        ]
    )


@pytest.mark.parametrize("paste", [TIME_DECAY_PASTE, STRUCTURAL_PASTE])
@pytest.mark.parametrize("pace", [0.4, 2.5])
def test_displaced_paste_uses_conservative_shear_history(paste, pace):
    pipeline = build_system([(300, 0)], paste).pipeline
    displaced_pipeline = build_displaced_pipeline(pipeline, pace * AREA)
    assert (
        solve_pressure_profile(displaced_pipeline).pressure[0, 0]
        >= solve_pressure_profile(pipeline.apply_flow(pace * AREA)).pressure[0, 0]
    )
    assert displaced_pipeline.compute_fluid(300.0).yield_stress >= pipeline.compute_fluid(
        300.0
    ).yield_stress * (1 - 1e-12)


def compute_stall_position(pipeline, water, available_pressure):
    return find_stall_distance(
        solve_flush(build_stalled_pipeline(solve_pressure_profile(pipeline).intervals), water),
        available_pressure,
    ).item()


def test_gravity_flush_stall_matches_force_balance():
    """At the stall, the weight of the water and paste columns balances the yield stress."""
    yield_gradient = 4 * 200 / 0.15
    expected_position = (1900 * G * 400 - yield_gradient * 1300) / (902 * G - yield_gradient)
    assert compute_stall_position(
        build_system([(400, 400), (900, 0)]).pipeline, WATER, 0.0
    ) == approx(expected_position)
    assert compute_stall_position(build_system([(400, 400), (1100, 0)]).pipeline, WATER, 0.0) == 0
    assert np.isnan(
        compute_stall_position(build_system([(400, 400), (700, 0)]).pipeline, WATER, 0.0)
    )
    assert np.isnan(
        compute_stall_position(build_system([(400, 400), (900, 0)]).pipeline, WATER, 1e6)
    )
