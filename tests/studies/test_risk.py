"""The `risk` study: sampled failure probabilities against analytic results."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm, truncnorm

import pastecalc
from pastecalc.studies import risk
from pastecalc.studies.registry import get_study
from pastecalc.studies.risk import samples
from tests.messages import has_message, raises_error
from tests.support import REFERENCE_GRADIENT, run_cli, run_cli_csv

LEVEL_ROUTE = "[{length: 500, drop: 0}]"
STRESS_KEY, VISCOSITY_KEY = "slurry.rheology.yield_stress", "slurry.rheology.plastic_viscosity"
TWO_NORMALS = {
    "route": LEVEL_ROUTE,
    "methods__laminar": "linear",
    "rheology__yield_stress": "{mean: 200, sd: 20}",
    "rheology__plastic_viscosity": "{mean: 0.5, sd: 0.1}",
    "limits": "{max_pressure: 4.3 MPa}",
}


def format_correlations(*triples):
    """Return a YAML list of correlations from (key, key, coefficient) triples."""
    return f"[{', '.join(f'{{between: [{a}, {b}], coefficient: {r}}}' for a, b, r in triples)}]"


def test_risk_matches_analytic_distribution(run_study):
    """With the linear friction method, the pressure is a sum of two normal variables."""
    result = run_study(
        "risk",
        route=LEVEL_ROUTE,
        methods__laminar="linear",
        rheology__yield_stress="{mean: 200, sd: 20}",
        rheology__plastic_viscosity="{mean: 0.5, sd: 0.05}",
        pipe__rating="{min: 50 MPa, max: 60 MPa}",
        plant__pump__max_pressure="10 MPa",  # the blocked load needs a supply
        limits="{max_pressure: 4.3 MPa}",
    )
    stress_coefficient, viscosity_coefficient = 500 * 16 / 0.45, 500 * 32 / 0.15**2
    pressure = norm(
        200 * stress_coefficient + 0.5 * viscosity_coefficient,
        np.hypot(20 * stress_coefficient, 0.05 * viscosity_coefficient),
    )
    assert result["failure_probability"][[0, -1]] == approx([pressure.sf(4.3e6)] * 2, abs=0.001)
    assert [result[name][0] for name in ("p05", "p50", "p95")] == approx(
        pressure.ppf([0.05, 0.5, 0.95]), rel=1e-3
    )
    assert result["ranked_inputs"][0].split("; ")[:2] == [
        "slurry.rheology.yield_stress",
        "slurry.rheology.plastic_viscosity",
    ]


def test_risk_matches_truncated_normal_and_is_seeded(build_case):
    uncertain_case = build_case(
        flow__velocity="{mean: 0.5, sd: 1}", limits="{min_velocity: 0.3, max_velocity: 2}"
    )
    result, velocity = pastecalc.run("risk", uncertain_case), truncnorm(-0.5, np.inf, 0.5, 1)
    assert result["failure_probability"] == approx(
        [velocity.cdf(0.3), velocity.sf(2), velocity.cdf(0.3) + velocity.sf(2)], abs=0.001
    )
    first, repeated, reseeded = (
        pastecalc.run(risk.create_study(1000, seed), uncertain_case)["p50"][0] for seed in (1, 1, 2)
    )
    assert first == repeated != reseeded


def test_risk_rejects_deterministic_case_and_invalid_samples(run_study):
    with raises_error("no_uncertain_input"):
        run_study("risk", limits__max_velocity=2)
    with raises_error("incompatible_values"):
        run_study("risk", limits__max_velocity=2, pipe__length=400, pipe__drop="{mean: 395, sd: 5}")


@pytest.mark.parametrize("r", [0.8, -0.6, 1])
def test_correlated_normals_include_covariance(run_study, r):
    result = run_study(
        "risk", **TWO_NORMALS, correlations=format_correlations((VISCOSITY_KEY, STRESS_KEY, r))
    )
    stress_coefficient, viscosity_coefficient = 500 * 16 / 0.45, 500 * 32 / 0.15**2
    stress_sd, viscous_sd = 20 * stress_coefficient, 0.1 * viscosity_coefficient
    total_sd = np.sqrt(stress_sd**2 + viscous_sd**2 + 2 * r * stress_sd * viscous_sd)
    pressure = norm(200 * stress_coefficient + 0.5 * viscosity_coefficient, total_sd)
    assert result["failure_probability"][0] == approx(pressure.sf(4.3e6), abs=0.001)
    assert result["p95"][0] == approx(pressure.ppf(0.95), rel=1e-3)
    assert any(note.format().startswith("Correlated") for note in result.notes)


def test_correlation_preserves_marginals_and_other_inputs(build_case):
    overrides = TWO_NORMALS | {"flow__velocity": "{min: 1, max: 3}"}
    independent, correlated, zero_correlation = (
        samples.draw_samples(build_case(**overrides, correlations=correlation_yaml), 2**14, 1)
        for correlation_yaml in (
            None,
            *(format_correlations((STRESS_KEY, "flow.velocity", r)) for r in (0.5, 0)),
        )
    )
    assert all((zero_correlation[key] == independent[key]).all() for key in independent)
    assert (correlated[VISCOSITY_KEY] == independent[VISCOSITY_KEY]).all()
    assert np.percentile(correlated["flow.velocity"], [10, 50, 75]) == approx(
        [1.2, 2, 2.5], abs=0.005
    )
    # Sheppard's formula for the probability that both exceed their medians.
    is_both_above_median = (correlated[STRESS_KEY] > 200) & (correlated["flow.velocity"] > 2)
    assert is_both_above_median.mean() == approx(1 / 4 + np.arcsin(0.5) / (2 * np.pi), abs=0.002)


def test_inconsistent_correlations_error_gives_line(write_file, reference_path):
    correlation_yaml = format_correlations(
        (STRESS_KEY, VISCOSITY_KEY, 0.9),
        (STRESS_KEY, "flow.velocity", 0.9),
        (VISCOSITY_KEY, "flow.velocity", -0.9),
    )
    lines = [
        "extends: reference.yaml",
        "slurry.rheology.yield_stress: {mean: 200, sd: 20}",
        "slurry.rheology.plastic_viscosity: {mean: 0.5, sd: 0.05}",
        "flow.velocity: {min: 1, max: 2}",
        f"correlations: {correlation_yaml}",
        "limits: {max_velocity: 2}",
    ]
    result = run_cli("risk", write_file("\n".join(lines)))
    assert result.code == 2
    assert has_message(result.err, "inconsistent_correlations", "case.yaml:5")


def test_warnings_use_selected_units(reference_path):
    """The standard atmosphere has 61.64 kPa (8.94 psi) at 4000 m, and 70.11 kPa at 3000 m."""
    overrides = ["site.altitude={min: 3000 m, max: 4000 m}", f"route={LEVEL_ROUTE}"]
    overrides.append("limits.max_restart_pressure=9 MPa")
    options = ["risk", reference_path, "--samples", 4096, *(f"--set={c}" for c in overrides)]
    assert has_message(
        run_cli(*options).err,
        "high_altitude_site",
        air_pressure_min="61.64",
        air_pressure="70.11 kPa",
    )
    us_warnings = run_cli(*options, "--units", "us").err
    assert (
        has_message(
            us_warnings, "high_altitude_site", air_pressure_min="8.94", air_pressure="10.17 psi"
        )
        and "Pa" not in us_warnings
    )


def test_chart_reuses_result_samples(build_case, reference_path, monkeypatch, tmp_path):
    uncertain_case, calls, original = build_case(**TWO_NORMALS), [], samples.draw_samples
    recomputed = get_study("risk").build_chart(uncertain_case, 256)
    monkeypatch.setattr(
        samples, "draw_samples", lambda *arguments: calls.append(1) or original(*arguments)
    )
    reused = get_study("risk").build_chart(
        uncertain_case, result=pastecalc.run(risk.create_study(256), uncertain_case)
    )
    assert len(calls) == 1
    assert (reused.panels[0].series[0].x == recomputed.panels[0].series[0].x).all()
    options = ["--set=flow.velocity={min: 1, max: 3}", "--set=limits.max_velocity=2"]
    assert (
        run_cli("risk", reference_path, *options, "--samples=16", "--plot", tmp_path / "a.svg").code
        == 0
    )
    assert len(calls) == 2


def test_each_destination_has_rows_and_summary_line(write_file, reference_path):
    lines = [
        "extends: reference.yaml",
        f"limits: {{max_pressure: {REFERENCE_GRADIENT * 500}}}",
        "network:",
        "  - {from: plant, to: tee, length: 100, drop: 0}",
        "  - {from: tee, to: near, length: 100, drop: 0}",
        "  - {from: tee, to: far, length: 450, drop: 0}",
        "  - {from: tee, to: unsure, length: {min: 100, max: 500}, drop: 0}",
    ]
    options = ["risk", write_file("\n".join(lines)), "--samples", 1024]
    rows = [row for row in run_cli_csv(*options).rows if row["check"] == "any"]
    probabilities = {row["destination"]: float(row["failure_probability"]) for row in rows}
    assert probabilities == approx({"near": 0, "far": 1, "unsure": 0.25}, abs=0.001)
    output_rows = [line.split()[:3] for line in run_cli(*options).out.splitlines()]
    assert ["near", "0"] in output_rows and ["unsure", "25", "max_pressure"] in output_rows


def test_warning_with_literal_braces_is_printed(reference_path):
    overrides = (
        "slurry.solids_content=76 %",
        "plant.solids_tolerance=0.5 %",
        "slurry.rheology.yield_stress={min: 180 Pa, max: 220 Pa}",
        "limits.max_pressure=20 MPa",
        "route=[{length: 900 m, drop: 400 m}]",
    )
    result = run_cli("risk", reference_path, *(f"--set={text}" for text in overrides), "-o", "-")
    assert "specify the yield stress as {min:, max:}" in result.err
