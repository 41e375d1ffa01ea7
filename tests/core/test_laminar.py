import mpmath
import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from pastecalc import bingham_gradient, herschel_bulkley_gradient, linear_gradient

PASTE = {"yield_stress": 200, "diameter": 0.15, "velocity": 1}


def test_reference_paste_gradients_match_known_values():
    assert bingham_gradient(viscosity=0.5, **PASTE) == approx(7053.788656, abs=1e-6)
    assert linear_gradient(viscosity=0.5, **PASTE) == approx(7822.22, abs=0.005)
    assert herschel_bulkley_gradient(consistency=5, flow_index=0.6, **PASTE) == approx(
        7838.7525, abs=5e-5
    )


def compute_exact_gradient(yield_stress, consistency, flow_index, bore, velocity):
    """Return the gradient in Pa/m from a 50-digit root of the flow equation."""
    with mpmath.workdps(50):
        yield_stress, consistency, m = (
            mpmath.mpf(yield_stress),
            mpmath.mpf(consistency),
            1 / mpmath.mpf(flow_index),
        )

        def compute_log_residual(log_u):
            u = mpmath.exp(log_u)
            terms = (
                u ** (3 + m) / (3 + m)
                + 2 * yield_stress * u ** (2 + m) / (2 + m)
                + yield_stress**2 * u ** (1 + m) / (1 + m)
            )
            return mpmath.log(
                4 * terms / ((yield_stress + u) ** 3 * consistency**m) * bore / (8 * velocity)
            )

        return float(
            4
            * (
                yield_stress
                + mpmath.exp(mpmath.findroot(compute_log_residual, (-80, 80), solver="anderson"))
            )
            / bore
        )


@pytest.mark.parametrize("bingham", [True, False])
def test_gradient_matches_high_precision_root(bingham):
    rng = np.random.default_rng(1)
    bingham_number = np.r_[1e-6, 1e8, 1e-6, 1e8, 10 ** rng.uniform(-6, 8, 300)]
    flow_index = np.ones(304) if bingham else np.r_[0.1, 0.1, 2, 2, rng.uniform(0.1, 2, 300)]
    bore, velocity = rng.uniform(0.02, 0.6, 304), 10 ** rng.uniform(-3, 1, 304)
    consistency = 10 ** rng.uniform(-2, 2, 304)
    stress = bingham_number * consistency * (velocity / bore) ** flow_index
    arguments = {"yield_stress": stress, "diameter": bore, "velocity": velocity}
    if bingham:
        actual = bingham_gradient(viscosity=consistency, **arguments)
    else:
        actual = herschel_bulkley_gradient(
            consistency=consistency, flow_index=flow_index, **arguments
        )
    expected = [
        compute_exact_gradient(*point)
        for point in zip(stress, consistency, flow_index, bore, velocity, strict=True)
    ]
    assert actual == approx(expected, rel=1e-11)


def test_bingham_inverts_buckingham_equation():
    plug_ratio = np.linspace(1e-9, 1 - 1e-9, 100_001)
    velocity = (
        0.2 / 8 * 300 / 0.7 * (1 - plug_ratio) ** 2 * (3 + 2 * plug_ratio + plug_ratio**2) / 3
    )
    actual = bingham_gradient(
        yield_stress=300 * plug_ratio, viscosity=0.7, diameter=0.2, velocity=velocity
    )
    assert np.abs(actual / 6000 - 1).max() < 5e-12


@pytest.mark.parametrize("index", [0.1, 0.45, 1.0, 1.4, 2.0])
def test_herschel_bulkley_matches_velocity_profile_integral(index):
    wall_stress = (
        0.12
        / 4
        * herschel_bulkley_gradient(
            yield_stress=80, consistency=3, flow_index=index, diameter=0.12, velocity=1.7
        )
    )
    integral = quad(
        lambda t: t**2 * ((t - 80) / 3) ** (1 / index), 80, wall_stress, epsabs=0, epsrel=1e-12
    )[0]
    assert 0.12 / 2 * integral / wall_stress**3 == approx(1.7, rel=1e-10)


@pytest.mark.parametrize("stress", [0, 200])
@pytest.mark.parametrize("velocity", [0, 1e-300])
def test_zero_velocity_gives_yield_gradient(stress, velocity):
    arguments = {"yield_stress": stress, "diameter": 0.15, "velocity": velocity}
    assert bingham_gradient(viscosity=0.5, **arguments) == approx(4 * stress / 0.15, rel=1e-11)
    assert herschel_bulkley_gradient(consistency=5, flow_index=2, **arguments) == approx(
        4 * stress / 0.15
    )


def test_zero_yield_stress_gives_poiseuille_or_power_law():
    arguments = {"yield_stress": 0, "diameter": 0.15, "velocity": 1.3}
    assert bingham_gradient(viscosity=0.5, **arguments) == approx(
        32 * 0.5 * 1.3 / 0.15**2, rel=1e-11
    )
    power_law = 4 / 0.15 * 5 * ((3 * 0.6 + 1) / (4 * 0.6) * 8 * 1.3 / 0.15) ** 0.6
    assert herschel_bulkley_gradient(consistency=5, flow_index=0.6, **arguments) == approx(
        power_law, rel=1e-11
    )


def test_arguments_broadcast_without_mutation():
    stress, velocity = np.array([[100.0], [200.0]]), np.array([0.5, 1.0, 2.0])
    actual = bingham_gradient(yield_stress=stress, viscosity=0.5, diameter=0.15, velocity=velocity)
    assert actual.shape == (2, 3)
    assert actual[1, 1] == approx(7053.788656)
    assert (stress.tolist(), velocity.tolist()) == ([[100], [200]], [0.5, 1, 2])
