"""Uncertainty and warnings recorded in a saved fit, and fits that are not saved."""

import numpy as np
import pytest
import yaml
from pytest import approx
from scipy import stats
from scipy.optimize import curve_fit

from tests.lab.test_fits import FLOW_CURVE_RATES, compute_pipe_gradient, write_data_file
from tests.messages import has_message
from tests.support import run_cli, run_cli_csv

CURVE_HEADINGS = "Shear rate (1/s),Shear stress (Pa)"
RATES = np.arange(10.0, 130, 10)
NOISE = np.resize([1, -1, -0.5, 0.7, 0.2, -0.4], 30)
SOLIDS = np.array([70, 72, 74, 76, 78])
STRESS = 90 * np.exp(0.2 * (SOLIDS - 70))


@pytest.fixture
def save_fit(write_file, tmp_path):
    def save_fit(test, heading, *columns, options=()):
        fit_path = tmp_path / "paste.yaml"
        result = run_cli(
            "fit",
            test,
            write_data_file(write_file, heading, *columns),
            *options,
            "--save",
            fit_path,
        )
        assert result.code == 0, result.err
        return yaml.safe_load(fit_path.read_text(encoding="utf-8"))

    return save_fit


def get_max_yield_stress(saved_fit):
    """Assert that the yield stress is marked unknown, and return its saved upper bound in Pa."""
    assert saved_fit["fit"]["yield_stress_known"] is False
    return float(saved_fit["fit"]["yield_stress_at_most"].removesuffix(" Pa"))


def test_determined_yield_stress_has_no_uncertainty_keys(save_fit):
    record = save_fit("flowcurve", CURVE_HEADINGS, RATES, 50 + 0.4 * RATES + NOISE[:12])["fit"]
    assert not record.keys() & {"yield_stress_known", "yield_stress_at_most", "caution"}


@pytest.mark.parametrize("intercept", [0.5, 1.3])  # interval includes 0, or is wider than the value
def test_uncertain_yield_stress_is_saved_with_upper_bound(save_fit, intercept):
    stress = intercept + 0.4 * RATES + NOISE[:12]
    regression = stats.linregress(RATES, stress)
    saved_fit = save_fit("flowcurve", CURVE_HEADINGS, RATES, stress, options=["--model", "bingham"])
    assert get_max_yield_stress(saved_fit) == approx(
        regression.intercept + stats.t.ppf(0.975, 10) * regression.intercept_stderr
    )


def test_power_law_yield_bound_comes_from_herschel_bulkley(save_fit):
    stress = 3 + 25 * FLOW_CURVE_RATES**0.35 + NOISE
    values, covariance = curve_fit(
        lambda x, a, k, n: a + k * x**n, FLOW_CURVE_RATES, stress, [3, 25, 0.35]
    )
    saved_fit = save_fit(
        "flowcurve", CURVE_HEADINGS, FLOW_CURVE_RATES, stress, options=["--model", "power_law"]
    )
    assert get_max_yield_stress(saved_fit) == approx(
        values[0] + stats.t.ppf(0.975, 27) * covariance[0, 0] ** 0.5, 1e-3
    )


def test_upper_bound_at_constraint_covers_profile_likelihood(save_fit):
    stress = 25 * FLOW_CURVE_RATES**0.35 - 2 + NOISE
    upper_bound = get_max_yield_stress(
        save_fit(
            "flowcurve",
            CURVE_HEADINGS,
            FLOW_CURVE_RATES,
            stress,
            options=["--model", "herschel_bulkley"],
        )
    )

    def compute_sum_of_squares(fixed_yield_stress):
        (k, n), _ = curve_fit(
            lambda x, k, n: fixed_yield_stress + k * x**n, FLOW_CURVE_RATES, stress, [25, 0.35]
        )
        return np.sum((fixed_yield_stress + k * FLOW_CURVE_RATES**n - stress) ** 2)

    assert compute_sum_of_squares(upper_bound) > compute_sum_of_squares(0) * (
        1 + stats.f.ppf(0.95, 1, 27) / 27
    )
    assert upper_bound < stress.min() / 2


def test_three_point_loop_gives_no_yield_stress_bound(save_fit):
    velocities = np.array([0.3, 1, 2])
    columns = [100] * 3, velocities, compute_pipe_gradient(0, 20, 0.3, 0.1, velocities)
    record = save_fit("loop", "Bore (mm),Velocity (m/s),Gradient (Pa/m)", *columns)["fit"]
    assert record["yield_stress_known"] is False and "yield_stress_at_most" not in record


def test_saturated_or_cone_fit_marks_yield_stress_unknown(save_fit):
    two_point_fit = save_fit("mix", "Solids (%),Yield stress (Pa)", SOLIDS[:2], STRESS[:2])
    cone_fit = save_fit(
        "slump", "Cone slump (mm),Density (kg/m3)", [200, 201, 199, 200], [1900] * 4
    )
    for saved_fit in (two_point_fit, cone_fit):
        assert saved_fit["fit"]["yield_stress_known"] is False
        assert "yield_stress_at_most" not in saved_fit["fit"]


@pytest.mark.parametrize(
    ("dynamic", "static"),
    [
        ("Yield stress", "Static yield stress"),
        ("Dynamic yield stress", "Yield stress (static)"),
        ("Bingham yield stress", "Vane yield stress"),
        ("动态屈服应力", "静态屈服应力"),
    ],
)
def test_restart_uses_saved_static_yield_stress(save_fit, run_study, dynamic, static):
    heading = f"Solids (%),{static} (Pa),{dynamic} (Pa),Plastic viscosity (Pa.s)"
    saved_fit = save_fit("mix", heading, SOLIDS, 2.5 * STRESS, STRESS, STRESS / 300)
    assert "yield_stress_known" not in saved_fit["fit"]
    result = run_study(
        "check",
        rheology="{file: paste.yaml}",
        slurry__solids_content=0.74,
        pipe__length=100,
        pipe__drop=0,
        limits__max_restart_pressure="1 MPa",
    )
    assert result["value"][0] == approx(4 * 2.5 * STRESS[2] / 0.15 * 100)


def test_unfitted_static_column_has_no_dynamic_fallback(save_fit):
    heading = "Solids (%),Yield stress (Pa),Static yield stress (Pa)"
    saved_fit = save_fit("mix", heading, SOLIDS, STRESS, ["", "", 600, "", ""])
    assert saved_fit["fit"]["yield_stress_known"] is False
    assert has_message(
        saved_fit["fit"]["caution"], "parameter_not_fitted", parameter="static yield stress"
    )
    saved_fit = save_fit("mix", heading.removesuffix("(Pa)") + "(dial)", SOLIDS, STRESS, STRESS)
    assert saved_fit["fit"]["yield_stress_known"] is False


def test_reader_warnings_are_saved(save_fit):
    stress = [*(50 + 0.4 * RATES[:5]), "n/a", *(50 + 0.4 * RATES[6:])]
    warning_text = save_fit("flowcurve", "rate,stress", RATES, stress)["fit"]["caution"]
    assert has_message(warning_text, "units_assumed") and has_message(
        warning_text, "rows_dropped", rows="row 7"
    )


def test_poor_fit_is_not_saved(write_file, tmp_path):
    path = write_data_file(write_file, CURVE_HEADINGS, RATES, 80 + 0.05 * RATES + 25 * NOISE[:12])
    result = run_cli("fit", "flowcurve", path, "--save", tmp_path / "paste.yaml")
    assert result.code == 2 and has_message(result.err, "fit_not_saved")
    assert not (tmp_path / "paste.yaml").exists()


@pytest.mark.parametrize(
    ("spoilt", "named"),
    [
        ({11: 35}, ["outlier", "13"]),
        ({4: 120}, ["outlier", "6"]),
        ({10: 50, 11: 35}, ["outlier", "12-13"]),
    ],
)
def test_outliers_are_reported(write_file, spoilt, named):
    stress = 60 + 0.5 * RATES + 0.5 * NOISE[:12]
    stress[list(spoilt)] = list(spoilt.values())
    assert has_message(
        run_cli_csv(
            "fit", "flowcurve", write_data_file(write_file, CURVE_HEADINGS, RATES, stress)
        ).err,
        *named,
    )


def test_uniform_scatter_reports_no_outlier(write_file):
    path = write_data_file(write_file, CURVE_HEADINGS, RATES, 60 + 0.5 * RATES + 12 * NOISE[:12])
    assert "distort" not in run_cli_csv("fit", "flowcurve", path).err


def test_mix_without_yield_stress_is_saved_as_power_law(save_fit, run_study):
    saved_fit = save_fit(
        "mix", "Solids (%),Consistency (Pa.s^n),Flow index", SOLIDS, STRESS / 9, [0.4] * 5
    )
    assert (saved_fit["model"], saved_fit["fit"]["yield_stress_known"]) == ("power_law", False)
    result = run_study("gradient", rheology="{file: paste.yaml}", slurry__solids_content=0.7)
    assert result["gradient_pa_per_m"] == approx([4 / 0.15 * 10 * (2.2 / 1.6 * 8 / 0.15) ** 0.4])
