"""Thixotropic paste with wall slip, against scipy's integration along the pipe."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from pastecalc.core.flush import build_displaced_pipeline
from pastecalc.core.numerics import map_arrays
from pastecalc.core.pipe import compute_bore_area, critical_velocity
from pastecalc.core.pipeline_friction import Elements, MethodOptions, Pipeline
from pastecalc.core.rheology import Structural, TimeDecay
from pastecalc.core.slip import Slip

STRUCTURAL = Structural(1900.0, 320.0, 60.0, 2.2, 0.7, 0.8, 0.002, 3e-4)
DECAY = TimeDecay(1900.0, 300.0, 120.0, 1.4, 0.6, 80.0, 130.0)
SLIP_LAYER = Slip(30.0, 400.0)
SEGMENTS = [(40.0, 0.15), (260.0, 0.15), (150.0, 0.125), (900.0, 0.2), (70.0, 0.15)]
FLOW = 0.02
SCENARIOS = {
    "structural": (STRUCTURAL, SLIP_LAYER),
    "decay": (DECAY, SLIP_LAYER),
    "builds into a plug": (STRUCTURAL._replace(initial_structure=0.1), Slip(30.0, 130.0)),
    "starts broken": (STRUCTURAL._replace(initial_structure=0.0), Slip(30.0, 100.0)),
    "thickens into a plug": (
        DECAY._replace(yield_stress_initial=120.0, yield_stress_final=500.0),
        Slip(30.0, 200.0),
    ),
    "stops sliding": (STRUCTURAL, Slip(230.0, 200.0)),
    "never rebuilds": (STRUCTURAL._replace(build_rate=0.0), SLIP_LAYER),
    "stiff": (STRUCTURAL._replace(build_rate=3.0, breakdown_coefficient=0.4), SLIP_LAYER),
}


def solve_wall_stress(fluid, slip, bore, velocity):
    """Return the wall stress and the slip velocity, from Buckingham's equation and Kaplan's law."""

    def compute_slip_velocity(stress):
        return max(stress - slip.stress, 0) / slip.resistance

    def compute_residual(stress):
        plug_ratio = min(fluid.yield_stress / stress, 1)
        shear_velocity = (
            bore / 8 * stress / fluid.consistency * (1 - 4 * plug_ratio / 3 + plug_ratio**4 / 3)
        )
        return compute_slip_velocity(stress) + shear_velocity - velocity

    stress = brentq(compute_residual, 1e-6, 1e6, xtol=1e-13)
    return stress, compute_slip_velocity(stress)


def compute_state_rate(paste, state, bore, velocity, slip_velocity):
    if isinstance(paste, TimeDecay):
        return 1 - slip_velocity / velocity
    shear_rate = 8 * (velocity - slip_velocity) / bore
    return paste.build_rate * (1 - state) - paste.breakdown_coefficient * state * shear_rate


def integrate_line(paste, slip, segments, flow, friction_flow=None):
    """Return the state and the cumulative friction at the end of each (length, bore) segment."""

    def compute_derivatives(_, values, bore):
        fluid, velocity = paste.build_fluid(values[0]), flow / compute_bore_area(bore)
        stress, slip_velocity = solve_wall_stress(fluid, slip, bore, velocity)
        if friction_flow:
            stress, _ = solve_wall_stress(
                fluid, slip, bore, friction_flow / compute_bore_area(bore)
            )
        rate = compute_state_rate(paste, values[0], bore, velocity, slip_velocity)
        return rate / velocity, 4 * stress / bore

    rows = [(paste.initial_state, 0.0)]
    for length, bore in segments:
        options = {"method": "LSODA", "rtol": 1e-11, "atol": 1e-12, "args": (bore,)}
        rows.append(solve_ivp(compute_derivatives, (0, length), rows[-1], **options).y[:, -1])
    return np.transpose(rows[1:])


def build_line(paste, slip, segments=SEGMENTS, flow=FLOW):
    length, bore = np.transpose(segments)[:, None]
    return Pipeline(
        paste, Elements(length, 0.0, bore), 0.0, 9.81, methods=MethodOptions(slip=slip)
    ).apply_flow(flow)


@pytest.mark.parametrize("name", SCENARIOS)
def test_state_and_friction_match_solve_ivp(name):
    line = build_line(*SCENARIOS[name])
    states, friction = integrate_line(*SCENARIOS[name], SEGMENTS, FLOW)
    assert line.compute_state(line.elements.length)[0] == approx(states, rel=1e-7, abs=1e-9)
    assert line.integrate_friction(0.0, line.elements.length)[0].cumsum() == approx(
        friction, rel=1e-7
    )


@pytest.mark.parametrize("paste", [STRUCTURAL, DECAY])
def test_infinite_slip_stress_matches_closed_form(paste):
    line, expected = build_line(paste, Slip(np.inf, 400.0)), build_line(paste, None)
    assert line.entry_state == approx(expected.entry_state, rel=1e-8)
    length = line.elements.length
    assert line.integrate_friction(0.0, length) == approx(
        expected.integrate_friction(0.0, length), rel=1e-8
    )


def test_sliding_plug_is_not_sheared():
    shear = MethodOptions(slip=Slip(10.0, 40.0)).build_shear(0.15, 1.3)
    times = np.array([200.0, np.inf])
    assert shear.advance_state(DECAY, 7.0, times).tolist() == [7.0, 7.0]
    assert shear.advance_state(STRUCTURAL, 0.3, times) == approx([1 - 0.7 * np.exp(-0.4), 1])


def test_equilibrium_depends_on_initial_structure():
    """Built paste slides as a plug and stays built; broken paste is sheared and stays broken."""
    slip = Slip(30.0, 200.0)

    def compute_rate(state):
        _, slip_velocity = solve_wall_stress(STRUCTURAL.build_fluid(state), slip, 0.15, 1.3)
        return compute_state_rate(STRUCTURAL, state, 0.15, 1.3, slip_velocity)

    advance_state = MethodOptions(slip=slip).build_shear(0.15, 1.3).advance_state
    expected = brentq(compute_rate, 0, 0.4)
    assert advance_state(STRUCTURAL, np.array([0.0, 0.4, 0.9]), np.inf) == approx(
        [expected, expected, 1]
    )


def test_shear_time_advances_fully_above_critical_velocity():
    paste, slip = TimeDecay(1700.0, 40.0, 3.0, 0.05, 0.02, 60.0, 60.0), Slip(2.0, 30.0)

    def compute_inverse_rate(state, _):
        return [1 / (1 - solve_wall_stress(paste.build_fluid(state), slip, 0.15, 2.2)[1] / 2.2)]

    transition = brentq(
        lambda state: critical_velocity(paste.build_fluid(state), 0.15) - 2.2, 0, 600
    )
    laminar_time = solve_ivp(compute_inverse_rate, (0, transition), [0], rtol=1e-11).y[0, -1]
    state = (
        MethodOptions(slip=slip).build_shear(0.15, 2.2).advance_state(paste, 0.0, laminar_time + 50)
    )
    assert state == approx(transition + 50)


@pytest.mark.parametrize("paste", [STRUCTURAL, DECAY])
def test_design_points_are_independent(paste):
    """The 1,500 elements span two blocks of the solver, and the first point is at rest."""
    flow, resistance = np.linspace(0, 0.03, 300)[:, None], np.geomspace(3e3, 80, 300)[:, None]
    line = build_line(paste, Slip(30.0, resistance), flow=flow)
    friction = line.integrate_friction(0.0, line.elements.length).sum(axis=1)
    assert friction[0] == approx(sum(4 * 30 * length / bore for length, bore in SEGMENTS))
    for point in (20, 210, 299):
        slip = map_arrays(lambda array, point=point: array[point, 0], line.methods.slip)
        assert friction[point] == approx(
            integrate_line(paste, slip, SEGMENTS, flow[point, 0])[1, -1]
        )


@pytest.mark.parametrize("paste", [STRUCTURAL, DECAY])
@pytest.mark.parametrize("flush_flow", [0.008, 0.04])
def test_flush_uses_history_with_higher_friction(paste, flush_flow):
    line = build_displaced_pipeline(build_line(paste, SLIP_LAYER), flush_flow)
    expected = max(
        integrate_line(paste, SLIP_LAYER, SEGMENTS, flow, flush_flow)[1, -1]
        for flow in (FLOW, flush_flow)
    )
    assert line.integrate_friction(0.0, line.elements.length).sum() == approx(expected)


def test_mean_fluid_is_time_average():
    states, _ = integrate_line(STRUCTURAL, SLIP_LAYER, [(2.0, 0.15)] * 100, FLOW)
    stresses = 60 + 260 * np.r_[0.8, states]
    simpson = (stresses[:-2:2] + 4 * stresses[1::2] + stresses[2::2]).mean() / 6
    velocity = FLOW / compute_bore_area(0.15)
    shear = MethodOptions(slip=SLIP_LAYER).build_shear(0.15, velocity)
    assert shear.compute_mean_fluid(STRUCTURAL, 200 / velocity).yield_stress == approx(simpson)
