"""Wall slip in each study, against hand calculations for an unsheared sliding plug."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import i0e, i1e

import pastecalc
from pastecalc.case.design import build_design
from pastecalc.core.pipe import Fluid
from pastecalc.core.slip import Slip
from tests.core.test_shear_history import DECAY, STRUCTURAL, integrate_line, solve_wall_stress
from tests.core.test_slip import solve_gradient_by_quadrature
from tests.messages import has_message, raises_error
from tests.support import (
    BOREHOLE_AND_LEVEL,
    CASES_DIRECTORY,
    HELIX,
    MODELS,
    REFERENCE_GRADIENT,
    REFERENCE_UNIT_WEIGHT,
    G,
    format_all_messages,
    run_cli,
    run_cli_csv,
)

PLUG_SLIP = {
    "slurry__slip": "{stress: 20, resistance: 90}"
}  # wall stress 110 Pa at 1 m/s; yield 200 Pa
SLIP_GRADIENT = 4 * 110 / 0.15
STEEL = {"pipe__wall_thickness": 0.01, "pipe__elastic_modulus": 2e11, "slurry__bulk_modulus": 3e9}
AREA = np.pi / 4 * 0.15**2
THIXOTROPIC = {"structural": STRUCTURAL, "decay": DECAY._replace(viscosity_time_constant=80.0)}
CONCRETE = CASES_DIRECTORY / "concrete-with-slip.yaml"


def test_gradient_appends_slip_columns(run_study):
    no_slip_result, result = run_study("gradient"), run_study("gradient", **PLUG_SLIP)
    assert list(result.names) == [*no_slip_result.names, "gradient_no_slip_pa_per_m", "slip_share"]
    assert result["gradient_pa_per_m"] == approx(SLIP_GRADIENT)
    assert result["gradient_no_slip_pa_per_m"] == approx(REFERENCE_GRADIENT)
    assert result["slip_share"] == approx(1) and result["plug_radius_m"] == approx(0.075)


def test_slip_resistance_is_viscosity_over_thickness(run_study):
    result = run_study("gradient", slurry__slip="{thickness: [1 mm, 0.1 mm], viscosity: 300 cP}")
    for row, resistance in enumerate((300, 3000)):
        gradient = solve_gradient_by_quadrature(Fluid(1900, 200, 0.5), Slip(0, resistance), 0.15, 1)
        assert result["gradient_pa_per_m"][row] == approx(gradient)
        assert result["slip_share"][row] == approx(gradient * 0.15 / 4 / resistance)


@pytest.mark.parametrize("model", MODELS)
def test_every_rheology_has_full_slip_and_no_slip_limits(run_study, model):
    overrides = {"rheology": MODELS[model], "route": BOREHOLE_AND_LEVEL}
    result = run_study("gradient", **overrides, slurry__slip="{stress: 10, resistance: [40, 1e12]}")
    no_slip_drop = run_study("gradient", **overrides)["pressure_drop_pa"][0]
    assert result["pressure_drop_pa"] == approx([900 * 4 * 50 / 0.15, no_slip_drop])
    assert result["gradient_no_slip_pa_per_m"] == approx(no_slip_drop / 900)


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        ("{resistance: 90, thickness: 2 mm, viscosity: 2}", ["conflicting_keys"]),
        ("{resistance: 90, viscosity: 2}", ["conflicting_keys"]),
        ("{thickness: 2 mm}", ["missing_key", "slurry.slip.viscosity"]),
        ("{viscosity: 2}", ["missing_key", "slurry.slip.thickness"]),
        ("{stress: 50}", ["missing_key", "slurry.slip.resistance"]),
        ("{resistance: 90 Pa.s}", ["wrong_unit", "Pa.s/m"]),
    ],
)
def test_invalid_slip_error_gives_line(write_file, reference_path, slip, words):
    path = write_file(f"extends: {reference_path.name}\nslurry:\n  slip: {slip}\n")
    with raises_error(*words) as error:
        pastecalc.load_case(path)
    assert {issue.line for issue in error.value.problems} == {3}


def test_linear_method_rejects_slip(build_case):
    with raises_error("linear_form_with_slip"):
        build_case(**PLUG_SLIP, methods__laminar="linear")


def test_turbulent_flow_reports_slip_unused(run_study):
    overrides = {
        "rheology__yield_stress": 5,
        "rheology__plastic_viscosity": 0.02,
        "flow__velocity": 3,
    }
    result = run_study("gradient", **overrides, **PLUG_SLIP)
    assert result["gradient_pa_per_m"] == run_study("gradient", **overrides)["gradient_pa_per_m"]
    assert result["slip_share"] == 0 and has_message(
        format_all_messages(result), "slip_unused_in_turbulence", "slurry.slip"
    )


def test_slip_applies_to_fittings_but_not_reducers(run_study):
    def compute_pressure_drop(second_segment, **slip):
        return run_study("gradient", route=f"[{{length: 50, drop: 0}}, {second_segment}]", **slip)[
            "pressure_drop_pa"
        ][0]

    bend_loss = (
        compute_pressure_drop("{length: 50, drop: 0, fittings: {elbow_90: 1}}", **PLUG_SLIP)
        - 100 * SLIP_GRADIENT
    )
    loss_coefficient = 800 / (8 * 1900 / 110) + 0.091 * (1 + 4 / (150 / 25.4) ** 0.3)
    assert bend_loss == approx(loss_coefficient * 1900 / 2)
    narrow_segment, velocity = (
        "{length: 50, drop: 0, diameter: 125 mm, fittings: {reducer: 1}}",
        (150 / 125) ** 2,
    )
    no_slip_gradient = solve_gradient_by_quadrature(
        Fluid(1900, 200, 0.5), Slip(1e9, 1), 0.125, velocity
    )
    reducer_loss = compute_pressure_drop(narrow_segment) - 50 * (
        REFERENCE_GRADIENT + no_slip_gradient
    )
    assert reducer_loss > 100
    assert compute_pressure_drop(narrow_segment, **PLUG_SLIP) - 50 * (
        SLIP_GRADIENT + 4 * (20 + 90 * velocity) / 0.125
    ) == approx(reducer_loss)


def test_sliding_plug_flows_by_gravity_but_cannot_restart(run_study):
    result = run_study("selfflow", **PLUG_SLIP, pipe__length=1000, pipe__drop=200)
    velocity = brentq(
        lambda v: 1.1e3 * 4 * (20 + 90 * v) / 0.15 + 950 * v**2 - 200 * REFERENCE_UNIT_WEIGHT, 0, 9
    )
    assert result["gravity_velocity_m_per_s"] == approx(velocity)
    assert result["flows_by_gravity"] and not result["restarts_by_gravity"]
    assert has_message(format_all_messages(result), "no_gravity_restart")


def test_slip_increases_slack_and_leaves_restart_unchanged(build_case):
    result = pastecalc.run("summary", build_case(**PLUG_SLIP, route=BOREHOLE_AND_LEVEL))
    assert result["max_pressure_pa"] == approx(500 * SLIP_GRADIENT)
    assert result["slack_length_m"] == approx(
        400 - 500 * SLIP_GRADIENT / (REFERENCE_UNIT_WEIGHT - SLIP_GRADIENT)
    )
    assert result["restart_peak_pressure_pa"] == approx(500 * 4 * 200 / 0.15)
    assert "Thicker paste" not in format_all_messages(result)


def test_surge_bound_uses_slip_stress_and_covers_simulation(build_case):
    overrides = {
        **PLUG_SLIP,
        **STEEL,
        "pipe__length": 900,
        "pipe__drop": 0,
        "outlet__pressure": 4e6,
    }
    rise = 1900 * np.sqrt(3e9 / 1900 / (1 + 3e9 * 0.15 / (2e11 * 0.01)))
    bound = build_design(build_case(**overrides)).surge_load
    assert bound.end[0, -1] == approx(4e6 + rise + 900 * 4 * 90 / 0.15)
    simulated = build_design(build_case(**overrides, methods__surge="simulated")).surge_load
    assert 0.98 < simulated.find_max_pressure().value / bound.find_max_pressure().value <= 1


@pytest.mark.slow
def test_sliding_plug_surge_matches_telegraph_equation(run_study):
    """Friction is linear in velocity, so the rise is analytic until the reflection returns."""
    wave_speed = np.sqrt(3e9 / 1900 / (1 + 3e9 * 0.15 / (2e11 * 0.01)))
    x = 4 * 90 / (1900 * 0.15) * 900 / wave_speed
    peak = 1900 * wave_speed * ((1 + 2 * x) * i0e(x) + 2 * x * i1e(x))
    result = run_study(
        "surge", **STEEL, slurry__slip__resistance=90, pipe__length=900, pipe__drop=0
    )
    assert result["max_pressure_pa"].max() == approx(peak, rel=2e-3)


def test_flush_water_has_no_slip(run_study):
    overrides = {"pipe__length": 900, "pipe__drop": 0, "flush__viscosity": 0.8}  # laminar flush
    inlet_pressure = run_study("flush", **overrides, **PLUG_SLIP)["inlet_pressure_pa"]
    assert inlet_pressure[[0, -1]] == approx([900 * SLIP_GRADIENT, 900 * 32 * 0.8 / 0.15**2])


def test_flush_stall_check_ignores_slip(run_study):
    result = run_study(
        "flush_summary", **PLUG_SLIP, route="[{length: 400, drop: 400}, {length: 900, drop: 0}]"
    )
    assert not result["by_gravity"] and has_message(
        format_all_messages(result), "gravity_flush_needs_slip"
    )
    assert has_message(format_all_messages(result), "flush_with_slip")


@pytest.mark.parametrize(("model", "paste"), THIXOTROPIC.items())
@pytest.mark.slow
def test_shear_history_excludes_slip_velocity(run_study, model, paste):
    slip_overrides = {"rheology": MODELS[model], "slurry__slip": "{stress: 30, resistance: 400}"}
    overrides = slip_overrides | {"pipe__length": 120, "pipe__drop": 0}
    (state,), (friction,) = integrate_line(paste, Slip(30, 400), [(120, 0.15)], AREA)
    outlet_stress, _ = solve_wall_stress(paste.build_fluid(state), Slip(30, 400), 0.15, 1)
    gradient = run_study("gradient", **overrides)
    assert gradient["pressure_drop_pa"] == approx(friction)
    assert gradient["gradient_outlet_pa_per_m"] == approx(4 * outlet_stress / 0.15)
    assert run_study("summary", **overrides)["max_pressure_pa"] == approx(friction)
    critical = run_study("critical", **overrides)
    assert critical["state_yield_stress_pa"] == approx(paste.build_fluid(state).yield_stress)

    (state,), _ = integrate_line(paste, Slip(30, 400), [(1e5, 0.15)], AREA)
    for name, keys in (("critical", {}), ("hedd", {"hedd": HELIX, "hedd__shaft_depth": 90})):
        result = run_study(name, **slip_overrides, **keys)
        assert result["state_yield_stress_pa"] == approx(paste.build_fluid(state).yield_stress)


@pytest.mark.parametrize(("model", "paste"), THIXOTROPIC.items())
def test_gravity_velocity_balances_with_thixotropy_and_slip(run_study, model, paste):
    slip_overrides = {"rheology": MODELS[model], "slurry__slip": "{stress: 30, resistance: 400}"}
    route = "[{length: 100, drop: 100}, {length: 200, drop: 0}]"
    velocity = run_study("selfflow", **slip_overrides, route=route)["gravity_velocity_m_per_s"][0]
    _, (friction,) = integrate_line(paste, Slip(30, 400), [(300, 0.15)], velocity * AREA)
    assert 1.1 * friction + 950 * velocity**2 == approx(100 * REFERENCE_UNIT_WEIGHT)


def test_sliding_plug_does_not_thin(run_study):
    overrides = {
        "rheology": MODELS["decay"],
        "pipe__length": 900,
    }  # 300 Pa fresh, and 120 Pa sheared
    result = run_study("gradient", **overrides, slurry__slip__resistance=280)
    assert result["gradient_pa_per_m"] == approx(4 * 280 / 0.15)


def test_risk_samples_slip_resistance(run_study):
    """The inlet pressure exceeds the limit for a resistance above 90: 25 % of the samples."""
    result = run_study(
        "risk",
        slurry__slip="{stress: 20, resistance: {min: 60, max: 100}}",
        pipe__length=900,
        pipe__drop=0,
        limits__max_pressure=900 * SLIP_GRADIENT,
    )
    assert result["failure_probability"][0] == approx(0.25, abs=0.02)


def test_hedd_spacing_with_and_without_slip_matches_quadrature():
    concrete, weight = Fluid(2400, 200, 20), 2400 * G
    coil_factor = 4.82 * 0.219**0.1 * np.hypot(np.pi, 2) / 2
    result = pastecalc.run("hedd", pastecalc.load_case(CONCRETE))
    for name, slip, expected_spacing in (
        ("", Slip(50, 1000), 47.7),
        ("_no_slip", Slip(1e9, 1), 219.2),
    ):
        gradient = solve_gradient_by_quadrature(concrete, slip, 0.219, 1)
        spacing = 10 * (coil_factor * gradient - weight) / (weight - gradient)
        assert spacing == approx(expected_spacing, abs=0.05)
        assert result[f"spacing{name}_m"] == approx(spacing)
        assert result[f"device_count{name}"] == np.ceil(1559.8 / (spacing + 10))
    balance_gradient = weight / (1 + (coil_factor - 1) * 280 / 1559.8)
    velocity = brentq(
        lambda v: solve_gradient_by_quadrature(concrete, Slip(1e9, 1), 0.219, v) - balance_gradient,
        0.01,
        1,
    )
    assert result["balanced_velocity_no_slip_m_per_s"] == approx(velocity)


@pytest.mark.slow
def test_thixotropic_shaft_with_swept_slip_matches_no_slip(run_study):
    shaft = {"rheology": MODELS["decay"], "hedd": HELIX, "hedd__shaft_depth": 90}
    result = run_study("hedd", **shaft, slurry__slip__resistance="[500, 1e12]")
    no_slip_result = run_study("hedd", **shaft)
    assert result["spacing_no_slip_m"] == approx([no_slip_result["spacing_m"][0]] * 2)
    velocity = no_slip_result["balanced_velocity_m_per_s"][0]
    assert result["balanced_velocity_no_slip_m_per_s"][1] == approx(velocity)


def test_concrete_without_slip_has_note():
    shaft, expected_text = CASES_DIRECTORY / "jiang2020/shaft.yaml", "as dense as concrete"
    assert expected_text in format_all_messages(pastecalc.run("hedd", pastecalc.load_case(shaft)))
    assert expected_text not in format_all_messages(
        pastecalc.run("hedd", pastecalc.load_case(CONCRETE))
    )
    paste = pastecalc.load_case(shaft, {"slurry.density": "2000"})
    assert expected_text not in format_all_messages(pastecalc.run("hedd", paste))


def test_report_lists_slip_limitations(tmp_path):
    report_path = tmp_path / "report.html"
    run_cli("report", CONCRETE, "-o", report_path)
    assert "Not modelled: wall slip on restart" in report_path.read_text(encoding="utf-8")


def test_slip_with_saved_loop_fit_is_rejected(reference_path, tmp_path):
    fit_path = tmp_path / "paste.yaml"
    run_cli("fit", "loop", CASES_DIRECTORY / "lab/loop/chang2022-table5.csv", "--save", fit_path)
    options = ("--set", f"slurry.rheology.file={fit_path}", "--set", "slurry.slip.resistance=900")
    result = run_cli_csv("gradient", reference_path, *options)
    assert result.code == 2 and has_message(result.err, "slip_counted_twice")


@pytest.mark.parametrize("layer", ["{resistance: 90}", "{thickness: 1 mm, viscosity: 0.09}"])
@pytest.mark.parametrize("record", ["loop", "incline", "log", "loop, with_slip: false"])
def test_slip_with_inline_pipe_fit_is_rejected(write_file, reference_path, record, layer):
    slurry = f"  rheology: {{fit: {{test: {record}}}}}\n  slip: {layer}\n"
    with raises_error("slip_counted_twice") as error:
        pastecalc.load_case(write_file(f"extends: {reference_path.name}\nslurry:\n{slurry}"))
    assert [issue.line for issue in error.value.problems] == [4]


@pytest.mark.parametrize(
    "record",
    [
        "test: flowcurve",
        "test: loop, with_slip: true",
        # Fit records in the format of version 0.3.0.
        "test: loop, quality: 'bingham_slip: 16 points, RMSE 12 Pa/m'",
        'test: log, caution: "The case\'s slurry.slip is held, and is not saved."',
    ],
)
def test_slip_with_compatible_fit_is_applied(run_study, write_file, record):
    paste = "model: bingham\nyield_stress: 200\nplastic_viscosity: 0.5\n"
    fit_path = write_file(f"{paste}fit: {{{record}}}\n", "paste.yaml")
    assert run_study("gradient", rheology__file=fit_path, **PLUG_SLIP)[
        "gradient_pa_per_m"
    ] == approx(SLIP_GRADIENT)
