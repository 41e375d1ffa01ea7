"""Studies of time-dependent paste, against quadrature and ODE solutions."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

from pastecalc import Fluid, pipe_flow
from tests.messages import has_message
from tests.support import HELIX, STRUCTURAL, TIME_DECAY, G

CHANG = {"rheology": "{model: chang2022}", "pipe__length": 250}


def solve_bingham_gradient(yield_stress, viscosity, bore, velocity):
    def compute_residual(wall_stress):
        return (
            wall_stress
            / viscosity
            * (1 - 4 / 3 * yield_stress / wall_stress + (yield_stress / wall_stress) ** 4 / 3)
            - 8 * velocity / bore
        )

    return 4 / bore * brentq(compute_residual, yield_stress, 1e7, rtol=1e-14)


def test_chang_mean_gradient_matches_expected(run_study):
    result = run_study("gradient", **CHANG, slurry__solids_content="62 %", flow__velocity=1.4)
    assert result["gradient_pa_per_m"] == approx([5513.7], abs=0.05)
    assert result["gradient_linear_pa_per_m"] == approx([5655.7], abs=0.05)
    inlet_gradient = solve_bingham_gradient(91.66 + 36.79, 0.55 + 0.75, 0.15, 1.4)
    assert result["gradient_inlet_pa_per_m"] == approx([inlet_gradient])
    assert result["inlet_rheology_error"] == approx([inlet_gradient / 5513.7 - 1], rel=1e-4)
    assert has_message(result.warnings[0], "chang_site_specific")


def test_chang_equation_14_differs_from_published_table(run_study):
    result = run_study(
        "gradient",
        **CHANG,
        rheology__coefficients="printed",
        slurry__solids_content="70 %",
        flow__velocity=0.7,
    )
    assert result["gradient_linear_pa_per_m"] == approx([22770], abs=10)
    assert any(
        "70 %" in text and has_message(text, "outside_tested_range", low="60 %", high="66 %")
        for text in result.warnings
    )


@pytest.mark.parametrize(
    ("length", "constant"), [(300, 80), (10_000, 15), (10_000, 0.01), (5, 1e6)]
)
def test_mean_gradient_matches_quadrature(run_study, length, constant):
    def compute_local_gradient(x):
        time = x / 1.3
        return solve_bingham_gradient(
            120 + 180 * np.exp(-time / constant),
            0.6 + 0.8 * np.exp(-time / (3 * constant)),
            0.15,
            1.3,
        )

    breakpoints = [x for x in 1.3 * constant * np.array([1, 5, 20, 100]) if x < length]
    expected = (
        quad(
            compute_local_gradient, 0, length, points=breakpoints or None, epsrel=1e-11, limit=200
        )[0]
        / length
    )
    overrides = {
        "rheology__time_constant": constant,
        "rheology__viscosity_time_constant": 3 * constant,
    }
    result = run_study(
        "gradient", rheology=TIME_DECAY, **overrides, pipe__length=length, flow__velocity=1.3
    )
    assert result["gradient_pa_per_m"] == approx([expected], rel=1e-8)


def test_mean_gradient_integrates_across_regime_change(run_study):
    def compute_local_flow(x):
        decay_factor = np.exp(-x / 3 / 80)
        return pipe_flow(Fluid(1900, 2 + 58 * decay_factor, 0.1 + 0.3 * decay_factor), 0.15, 3.0)

    transition_chainage = brentq(
        lambda x: min(compute_local_flow(x).regime, 1) - 0.5, 0, 2000, xtol=1e-10
    )
    expected = (
        quad(
            lambda x: compute_local_flow(x).gradient,
            0,
            2000,
            points=[transition_chainage],
            epsrel=1e-10,
            limit=200,
        )[0]
        / 2000
    )
    rheology = (
        TIME_DECAY.replace("300", "60")
        .replace("120", "2")
        .replace("1.4", "0.4")
        .replace("0.6", "0.1")
    )
    result = run_study("gradient", rheology=rheology, pipe__length=2000, flow__velocity=3)
    assert result["gradient_pa_per_m"] == approx([expected], rel=1e-7)
    assert result["regime"][0] == "turbulent"


def test_structure_is_continuous_through_reducer(run_study):
    state = [0.8, 0.0]
    for length, bore in ((200, 0.15), (350, 0.1)):
        velocity = (0.15 / bore) ** 2

        def compute_derivatives(x, y, bore=bore, velocity=velocity):
            structure_rate = 0.002 * (1 - y[0]) - 0.0003 * y[0] * 8 * velocity / bore
            return structure_rate / velocity, solve_bingham_gradient(
                60 + 260 * y[0], 0.7 + 1.5 * y[0], bore, velocity
            )

        state = solve_ivp(compute_derivatives, (0, length), state, rtol=1e-11, atol=1e-12).y[:, -1]
    result = run_study(
        "profile",
        rheology=STRUCTURAL,
        route="[{length: 200, drop: 0}, {length: 350, drop: 0, diameter: 0.1}]",
    )
    assert (result["structure"][-1], result["pressure_pa"][0]) == approx(state, rel=1e-8)


def test_zero_flow_uses_initial_rheology(run_study):
    result = run_study("gradient", rheology=TIME_DECAY, pipe__length=500, flow__velocity=0)
    assert result["gradient_pa_per_m"] == approx([4 * 300 / 0.15])


def test_critical_and_hedd_report_worst_case_state(run_study):
    sheared_rheology = {"rheology__yield_stress": 120, "rheology__plastic_viscosity": 0.6}
    for name, column in (("critical", "critical_velocity_m_per_s"), ("hedd", "spacing_m")):
        result = run_study(name, rheology=TIME_DECAY, hedd=HELIX)
        assert result["paste_state"][0] == "fully sheared"
        assert result[column] == approx(run_study(name, **sheared_rheology, hedd=HELIX)[column])
    assert run_study("critical", rheology=TIME_DECAY, pipe__length=50)["paste_state"][0] == "outlet"
    assert (
        run_study("critical", rheology=STRUCTURAL, rheology__initial_structure=0)["paste_state"][0]
        == "fresh"
    )


def test_gravity_flow_without_restart_warns(run_study):
    overrides = {
        "slurry__solids_content": "66 %",
        "slurry__density": 1800,
        "pipe__length": 1000,
        "pipe__drop": 550,
    }
    result = run_study("selfflow", **CHANG | overrides, flow__velocity=0.2)
    assert (result["flows_by_gravity"][0], result["restarts_by_gravity"][0]) == (1, 0)
    assert any(has_message(text, "no_gravity_restart") for text in result.warnings)


def test_selfflow_returns_stable_equilibrium(run_study):
    overrides = {"rheology": STRUCTURAL, "pipe__length": 2000}
    result = run_study("selfflow", **overrides, pipe__drop=700)
    velocity = result["gravity_velocity_m_per_s"][0]
    creep_gradient, gradient_below, equilibrium_gradient, gradient_above = run_study(
        "gradient",
        **overrides,
        flow__velocity=[0.001, 0.9 * velocity.item(), velocity.item(), 1.1 * velocity.item()],
    )["gradient_pa_per_m"]
    assert 1.1 * equilibrium_gradient == approx(1900 * (G * 700 - velocity**2 / 2) / 2000)
    assert (
        gradient_below < equilibrium_gradient < gradient_above
        and creep_gradient > equilibrium_gradient
    )
    assert any(has_message(text, "multiple_gravity_velocities") for text in result.warnings)


def test_longest_level_balances_available_head(run_study):
    longest_level = run_study("selfflow", rheology=TIME_DECAY, pipe__length=500, pipe__drop=200)[
        "longest_level_m"
    ][0]
    pressure_drop = run_study("gradient", rheology=TIME_DECAY, pipe__length=200 + longest_level)[
        "pressure_drop_pa"
    ]
    assert 1.1 * pressure_drop == approx([1900 * (G * 200 - 1 / 2)])


def test_constant_shear_gives_stress_drop_and_growth_rate(run_study):
    result = run_study("rheology", rheology=TIME_DECAY, shear="{rate: 50, duration: 400}")
    expected = 150 + 220 * np.exp(-result["time_s"] / 80)
    assert result["stress_pa"] == approx(expected)
    assert result["stress_drop_pa"][0] == approx(370 - expected[-1])
    assert result["growth_rate"][0] == approx(1 - expected[-1] / 370)


def test_shear_breaks_structure_and_rest_rebuilds_it(run_study):
    result = run_study(
        "rheology",
        rheology=STRUCTURAL,
        shear__steps="[{rate: 60, duration: 100}, {rate: 0, duration: 300}]",
        shear__points=2,
    )
    sheared = 0.1 + 0.7 * np.exp(-2)
    assert result["structure"] == approx([0.8, sheared, sheared, 1 - (1 - sheared) * np.exp(-0.6)])
    assert result["time_s"].tolist() == [0, 100, 100, 400]
    assert run_study("rheology", rheology=STRUCTURAL, shear="{history: rest, duration: 300}")[
        "structure"
    ][-1] == approx(1 - 0.2 * np.exp(-0.6))


def test_hysteresis_loop_area_matches_ode_solver(run_study):
    state = [0.8, 0.0]
    for start, sign in ((0, 1), (80, -1)):

        def compute_derivatives(t, y, start=start, sign=sign):
            rate = start + sign * 2 * t
            return 0.002 * (1 - y[0]) - 0.0003 * y[0] * rate, sign * 2 * (
                60 + 260 * y[0] + (0.7 + 1.5 * y[0]) * rate
            )

        state = solve_ivp(compute_derivatives, (0, 40), state, rtol=1e-11, atol=1e-12).y[:, -1]
    result = run_study(
        "rheology", rheology=STRUCTURAL, shear="{history: ramp, rate: 80, duration: 40}"
    )
    assert (result["structure"][-1], result["loop_area_pa_per_s"][0]) == approx(state, rel=1e-8)


def test_time_independent_model_gives_flow_curve(run_study):
    result = run_study("rheology", slurry__density="", pipe__diameter="")
    assert result["stress_pa"] == approx(200 + 0.5 * result["shear_rate_per_s"])


OPPOSING_TRENDS = {
    "slurry__density": 1600,
    "flow__velocity": 2.5,
    "rheology": (
        "{model: time_decay, yield_stress_initial: 60, yield_stress_final: 5, time_constant: 20, "
        "viscosity_initial: 0.02, viscosity_final: 0.4, viscosity_time_constant: 600}"
    ),
}


def test_worst_case_state_can_occur_mid_line(run_study):
    time = np.linspace(0, 1200, 200_001)
    stress, viscosity = 5 + 55 * np.exp(-time / 20), 0.4 - 0.38 * np.exp(-time / 600)
    min_critical_velocity = np.min(
        1050 * viscosity / 240 * (1 + np.sqrt(1 + 0.15**2 * stress * 1600 / (3150 * viscosity**2)))
    )
    result = run_study("critical", **OPPOSING_TRENDS, pipe__length=3000)
    assert (result["critical_velocity_m_per_s"][0], result["paste_state"][0]) == (
        approx(min_critical_velocity),
        "part sheared",
    )
    assert run_study("check", **OPPOSING_TRENDS, pipe__length=3000, limits__laminar="true")[
        "value"
    ] == approx([2.5 / min_critical_velocity])
    assert run_study("gradient", **OPPOSING_TRENDS, pipe__length=3000)["regime"][0] != "laminar"
    min_gradient = pipe_flow(Fluid(1600, stress, viscosity), 0.15, 2.5).gradient.min()
    assert run_study("hedd", **OPPOSING_TRENDS, hedd=HELIX)["gradient_pa_per_m"] == approx(
        [min_gradient], rel=1e-4
    )


def test_outlet_state_includes_time_in_coils(run_study):
    result = run_study(
        "critical", rheology=TIME_DECAY, hedd=HELIX, route="[{length: 100, drop: 100, hedds: 5}]"
    )
    time = 50 + 50 * np.hypot(np.pi, 2) / 2
    assert result["state_yield_stress_pa"] == approx([120 + 180 * np.exp(-time / 80)])


@pytest.mark.parametrize(
    ("rheology", "warning"),
    [(TIME_DECAY, "gravity velocity is only"), (STRUCTURAL.replace("320", "500"), "cannot start")],
)
def test_hedd_balanced_velocity_uses_inlet_state(run_study, rheology, warning):
    design = run_study(
        "hedd",
        rheology=rheology,
        hedd=HELIX,
        hedd__shaft_depth=500,
        flow__velocity=2 if "decay" in rheology else 1,
    )
    shaft = f"[{{length: 500, drop: 500, hedds: {design['device_count'][0]:.0f}}}]"
    flow = run_study("summary", rheology=rheology, hedd=HELIX, route=shaft)["gravity_flow_m3_per_h"]
    assert design["balanced_velocity_m_per_s"] == approx(flow / 3600 / (np.pi * 0.15**2 / 4))
    assert any(warning in text for text in design.warnings)


def test_gravity_margin_is_invariant_to_segment_splitting(run_study):
    routes = "[{length: 1000, drop: 400}]", "[{length: 10, drop: 4}, {length: 990, drop: 396}]"

    def compute_net_gradient(x):
        decay_factor = np.exp(-x / 80)
        return (
            1.1
            * solve_bingham_gradient(120 + 180 * decay_factor, 0.6 + 0.8 * decay_factor, 0.15, 1)
            - 0.4 * 1900 * G
        )

    critical_chainage = brentq(compute_net_gradient, 0, 1000)
    for route in routes:
        result = run_study("check", rheology=TIME_DECAY, route=route, limits__gravity_flow="true")
        assert result["check"].tolist() == ["gravity_flow", "restart"]
        restart_pressure = 1000 * 4 * 300 / 0.15 - 400 * 1900 * G
        assert result["value"] == approx(
            [
                (quad(compute_net_gradient, 0, critical_chainage)[0] + 950) / critical_chainage,
                restart_pressure,
            ]
        )


def test_marginal_line_has_gravity_velocity(run_study):
    overrides = {"rheology": STRUCTURAL, "pipe__length": 2000}
    curve = run_study("gradient", **overrides, flow__velocity="{from: 0.05, to: 2, steps: 2000}")
    required_pressure = 1.1 * curve["pressure_drop_pa"] + 950 * curve["velocity_m_per_s"] ** 2
    min_index = required_pressure.argmin()
    drop = required_pressure[min_index] / (1900 * G) * (1 + 1e-5)
    velocity = run_study("selfflow", **overrides, pipe__drop=drop)["gravity_velocity_m_per_s"]
    assert velocity == approx([curve["velocity_m_per_s"][min_index]], rel=0.03)
