"""Wall slip against quadrature of the velocity profile, and its limiting cases."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq

from pastecalc.core.pipe import Fluid, Regime, critical_velocity
from pastecalc.core.pipeline_friction import MethodOptions
from pastecalc.core.slip import Slip
from tests.support import REFERENCE_GRADIENT

CONCRETE, SLIP_LAYER = Fluid(2400, 500, 50), Slip(50, 1000)
VELOCITY = 42 / 3600 / (np.pi * 0.125**2 / 4)


def compute_mean_velocity(wall_stress, fluid, slip, bore):
    """Return the mean velocity in m/s: the slip velocity plus Rabinowitsch's integral."""

    def compute_shear_rate(stress):
        return ((stress - fluid.yield_stress) / fluid.consistency) ** (1 / fluid.exponent)

    slip_velocity = max(wall_stress - slip.stress, 0) / slip.resistance
    if wall_stress <= fluid.yield_stress:
        return slip_velocity
    integral = quad(
        lambda s: s**2 * compute_shear_rate(s),
        fluid.yield_stress,
        wall_stress,
        epsabs=0,
        epsrel=1e-11,
    )[0]
    return slip_velocity + bore / 2 * integral / wall_stress**3


def solve_gradient_by_quadrature(fluid, slip, bore, velocity):
    return (
        4
        / bore
        * brentq(
            lambda wall_stress: compute_mean_velocity(wall_stress, fluid, slip, bore) - velocity,
            0,
            1e5,
        )
    )


def compute_slip_gradient(fluid, slip, bore, velocity):
    return MethodOptions(slip=slip).compute_flow(fluid, bore, velocity, 0.0).gradient


def test_pumped_concrete_matches_known_gradients():
    assert solve_gradient_by_quadrature(CONCRETE, SLIP_LAYER, 0.125, VELOCITY) == approx(
        29269.6, abs=0.05
    )
    assert compute_slip_gradient(CONCRETE, SLIP_LAYER, 0.125, VELOCITY) == approx(29269.6, abs=0.05)
    assert compute_slip_gradient(CONCRETE, None, 0.125, VELOCITY) == approx(118670, abs=0.5)


@pytest.mark.parametrize("index", [None, 0.4, 1.6])
def test_slip_gradient_matches_quadrature(index):
    combinations = list(product((0, 90, 700), (0, 40, 300), (30, 2000), (0.003, 0.7)))
    expected = [
        solve_gradient_by_quadrature(Fluid(900, stress, 6, index), Slip(*slip), 0.14, velocity)
        for stress, *slip, velocity in combinations
    ]
    stress, *slip, velocity = np.array(combinations).T
    actual = compute_slip_gradient(Fluid(900, stress, 6, index), Slip(*slip), 0.14, velocity)
    assert actual == approx(expected, rel=1e-9)


@pytest.mark.parametrize("slip", [Slip(50, 1e15), Slip(1e5, 10)])
def test_extreme_slip_parameters_give_no_slip(slip):
    assert compute_slip_gradient(Fluid(1900, 200, 0.5), slip, 0.15, 1.0) == approx(
        REFERENCE_GRADIENT, rel=1e-9
    )


def test_sliding_plug_follows_slip_law():
    assert compute_slip_gradient(CONCRETE, SLIP_LAYER, 0.125, 0.3) == approx(
        4 * (50 + 1000 * 0.3) / 0.125
    )


def test_newtonian_fluid_matches_navier_slip():
    stress = 0.6 / (1 / 700 + 0.125 / (8 * 30))
    assert compute_slip_gradient(Fluid(2400, 0, 30), Slip(0, 700), 0.125, 0.6) == approx(
        4 * stress / 0.125
    )


@pytest.mark.parametrize(("stress", "held"), [(0, 0), (50, 50), (800, 500)])
def test_zero_velocity_uses_min_of_slip_and_yield_stress(stress, held):
    assert compute_slip_gradient(CONCRETE, Slip(stress, 1000), 0.125, 0.0) == approx(
        4 * held / 0.125
    )


def test_slip_ends_at_transition_and_gradient_is_monotonic():
    thin_slurry, velocities = Fluid(1600, 40, 0.03), np.linspace(0, 8, 400)
    flow = MethodOptions(slip=Slip(5, 8)).compute_flow(thin_slurry, 0.3, velocities, 0.0)
    is_above_critical = velocities > critical_velocity(thin_slurry, 0.3)
    assert is_above_critical.any() and np.array_equal(
        flow.regime > Regime.LAMINAR, is_above_critical
    )
    assert np.array_equal(
        flow.gradient[is_above_critical],
        compute_slip_gradient(thin_slurry, None, 0.3, velocities)[is_above_critical],
    )
    assert np.all(np.diff(flow.gradient) > 0)


def test_slip_solver_converges_over_input_bounds():
    rng = np.random.default_rng(5)

    def sample_log_uniform(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), 20_000))

    slip, bore, velocity = (
        Slip(sample_log_uniform(1e-3, 1e5), sample_log_uniform(0.1, 1e12)),
        sample_log_uniform(2e-3, 2),
        sample_log_uniform(1e-12, 100),
    )
    for flow_index in (None, sample_log_uniform(0.1, 2)):
        fluid = Fluid(
            2000, sample_log_uniform(1e-3, 1e5), sample_log_uniform(1e-6, 1e4), flow_index
        )
        actual = compute_slip_gradient(fluid, slip, bore, velocity)
        assert np.all(actual <= compute_slip_gradient(fluid, None, bore, velocity) * (1 + 1e-12))


def test_slip_errors_against_zhao_measurement():
    """Zhao et al. (2024), from a secondary source. The core rheology is assumed."""
    measured, layer, core = 28230, Slip(0, 2.5 / 0.00209), Fluid(2400, 100, 30)
    plug = core._replace(yield_stress=1e4)
    gradients = [
        compute_slip_gradient(*fluid_and_slip, 0.125, VELOCITY)
        for fluid_and_slip in ((plug, layer), (core, layer), (core, None))
    ]
    assert np.array(gradients) / measured - 1 == approx([0.29, -0.15, 1.22], abs=0.005)
