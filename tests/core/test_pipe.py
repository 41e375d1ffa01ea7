import fluids
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from pastecalc import Fluid, critical_velocity, herschel_bulkley_gradient, pipe_flow
from pastecalc.core import transition
from pastecalc.core.fittings import compute_reducer_loss
from pastecalc.core.pipe import TRANSITIONS, compute_apparent_flow_index, compute_laminar_gradient

WATER, THIN_SLURRY = Fluid(1000, 0, 0.001), Fluid(1600, 40, 0.03)


def compute_darcy_factor(roughness):
    return pipe_flow(WATER, 0.05, 2.0, roughness=roughness).gradient * 0.05 / (1000 * 2.0**2 / 2)


def test_water_friction_factor_matches_colebrook():
    assert compute_darcy_factor(0) == approx(
        fluids.Colebrook(1e5, 0), rel=0.01
    )  # a different fit to the same data
    assert compute_darcy_factor(2e-4) == approx(fluids.Colebrook(1e5, 2e-4 / 0.05), rel=1e-9)


def test_gradient_matches_de_nevers_examples():
    """The published values come from charts of other correlations, which differ by up to 1/7."""
    assert pipe_flow(Fluid(1530, 3.8, 0.00686), 0.0206, 3.47).gradient == approx(11069, rel=0.1)
    power_law_fluid = Fluid(1000, 0, 0.66, 0.41)
    dodge_metzner_gradient = pipe_flow(power_law_fluid, 0.152, 3.04, law="dodge_metzner").gradient
    assert dodge_metzner_gradient == approx(486, rel=0.0125)  # f = 0.0040, to two figures
    assert pipe_flow(power_law_fluid, 0.152, 3.04).gradient == approx(486, rel=0.15)


def test_darby_law_matches_published_example():
    gradient = pipe_flow(Fluid(1300, 6, 0.02), 0.254, 2.3, law="darby").gradient
    assert gradient * 0.254 / (1300 * 2.3**2 / 2) == approx(0.019050, abs=5e-7)


def test_apparent_flow_index_equals_laminar_log_slope():
    fluid, velocities = Fluid(1500, 12, 0.8, 0.55), 1.7 * np.array([0.9999, 1, 1.0001])
    stress = compute_laminar_gradient(fluid, 0.2, velocities) * 0.2 / 4
    slope = np.log(stress[2] / stress[0]) / np.log(velocities[2] / velocities[0])
    assert compute_apparent_flow_index(fluid, stress[1]) == approx(slope, rel=1e-6)


@pytest.mark.parametrize("criterion", TRANSITIONS)
def test_unit_flow_index_gives_bingham_critical_velocity(criterion):
    expected = critical_velocity(THIN_SLURRY, 0.3, criterion)
    assert critical_velocity(THIN_SLURRY._replace(flow_index=1.0), 0.3, criterion) == approx(
        expected
    )


@pytest.mark.parametrize("n", [0.3, 0.7, 1.4])
def test_hanks_matches_ryan_johnson_for_power_law(n):
    fluid = Fluid(1200, 0, 0.4, n)
    velocity = critical_velocity(fluid, 0.1, "hanks")
    reynolds = 8 * 1200 * velocity**2 / (compute_laminar_gradient(fluid, 0.1, velocity) * 0.1 / 4)
    published = 6464 * n * (2 + n) ** ((2 + n) / (1 + n)) / (1 + 3 * n) ** 2
    assert reynolds == approx(published, rel=1e-3)  # the source rounds 2100/√27 to 404


@pytest.mark.parametrize("reynolds", [50, 3000, 1e5])
@pytest.mark.parametrize("degrees", [20, 70, 180])
@pytest.mark.parametrize("bore", [0.15, 0.3])
def test_reducer_loss_matches_fluids_library(reynolds, degrees, bore):
    loss = compute_reducer_loss(
        ratio=0.2 / bore,
        angle=np.radians(degrees),
        dynamic_pressure=900,
        laminar_stress=16 * 900 / reynolds,
        wall_stress=0.03 * 900 / 4,
    )
    arguments = {"angle": degrees, "Re": reynolds, "fd": 0.03, "method": "Hooper"}
    if bore < 0.2:  # fluids bases K on the downstream velocity
        k = fluids.contraction_conical(0.2, bore, **arguments) * (0.2 / bore) ** 4
    else:
        k = fluids.diffuser_conical(0.2, bore, **arguments)
    assert loss == approx(k * 900)


def test_regime_changes_at_transition_velocities():
    flow = pipe_flow(THIN_SLURRY, 0.3, np.array([3.01, 3.03, 3.91, 3.93]))
    assert flow.regime.tolist() == [0, 1, 1, 2]
    assert (flow.gradient > flow.laminar_gradient).tolist() == [False, False, False, True]


def test_transition_criteria_match_known_velocities():
    paste = {"density": 1600, "viscosity": 0.03, "diameter": 0.3}
    hanks = transition.compute_hanks_reynolds(
        transition.compute_hedstrom_number(yield_stress=40, **paste)
    )
    assert critical_velocity(THIN_SLURRY, 0.3) == approx(3.02, abs=0.005)
    assert hanks * 0.03 / (1600 * 0.3) == approx(1.83, abs=0.005)
    assert critical_velocity(THIN_SLURRY, 0.3, "yield_rule") == approx(3.95, abs=0.005)


@pytest.mark.parametrize("hedstrom", [1e-3, 50, 1e5, 1e9])
def test_hanks_reynolds_matches_brentq(hedstrom):
    plug_ratio = brentq(lambda x: x - hedstrom / 16800 * (1 - x) ** 3, 0, 1, xtol=1e-20)
    expected = hedstrom / (8 * plug_ratio) * (1 - 4 * plug_ratio / 3 + plug_ratio**4 / 3)
    assert transition.compute_hanks_reynolds(hedstrom) == approx(expected, rel=1e-9)


def generate_random_fluids(seed, count):
    """Yield `count` random (fluid, bore, roughness) tuples."""
    rng = np.random.default_rng(seed)
    for iteration in range(count):
        yield_stress = 0.0 if iteration % 7 == 0 else 10 ** rng.uniform(-2, 3)
        flow_index = None if iteration % 2 else rng.uniform(0.1, 2)
        fluid = Fluid(rng.uniform(1000, 2500), yield_stress, 10 ** rng.uniform(-3, 1.5), flow_index)
        yield fluid, rng.uniform(0.02, 0.6), 10 ** rng.uniform(-6, -2.5)


def test_gradient_is_monotonic_in_velocity_and_roughness():
    velocity = np.r_[0, np.geomspace(1e-6, 60, 500)]
    for fluid, bore, roughness in generate_random_fluids(2, 300):
        smooth, rough = (
            pipe_flow(fluid, bore, velocity, roughness=e).gradient for e in (0, roughness)
        )
        assert np.all(np.diff(smooth) >= 0) and np.all(np.diff(rough) >= 0), fluid
        assert np.all(rough >= smooth * (1 - 1e-11)), fluid


def test_herschel_bulkley_transition_is_first_reynolds_2100():
    for fluid, bore, _ in generate_random_fluids(3, 400):
        if fluid.flow_index is None or not fluid.yield_stress:
            continue
        transition_velocity = critical_velocity(fluid, bore)
        velocity = np.geomspace(1e-4, 1, 60) * np.nan_to_num(transition_velocity, nan=1000)
        rheology = {name: getattr(fluid, name) for name in fluid._fields[1:]}
        reynolds = (
            32
            * fluid.density
            * velocity**2
            / (bore * herschel_bulkley_gradient(**rheology, diameter=bore, velocity=velocity))
        )
        assert np.all(reynolds[:-1] < 2100)
        assert (
            reynolds[-1] < 2100
            if np.isnan(transition_velocity)
            else reynolds[-1] == approx(2100, rel=1e-10)
        )


def test_shear_thickening_paste_can_stay_laminar():
    fluid = Fluid(1900, 200, 0.5, 2.0)
    assert np.isnan(critical_velocity(fluid, 0.15))
    assert pipe_flow(fluid, 0.15, 50.0).regime == 0
