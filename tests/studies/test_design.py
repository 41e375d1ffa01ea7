"""The gradient, critical, selfflow and hedd studies, for time-independent pastes."""

import numpy as np
import pytest
from pytest import approx

import pastecalc
from tests.messages import has_message, raises_error
from tests.support import CASES_DIRECTORY, HELIX, HERSCHEL_BULKLEY, REFERENCE_GRADIENT, G


def test_gradient_matches_reference_values(run_study):
    result = run_study("gradient", pipe__length=900, slurry__solids_content="74 %")
    expected = {
        "gradient_pa_per_m": REFERENCE_GRADIENT,
        "gradient_linear_pa_per_m": 7822.222222,
        "wall_stress_pa": REFERENCE_GRADIENT * 0.15 / 4,
        "plug_radius_m": 2 * 200 / REFERENCE_GRADIENT,
        "pressure_drop_pa": 900 * REFERENCE_GRADIENT,
        "flow_m3_per_h": 63.617251,
        "dry_solids_t_per_h": 63.617251 * 1.9 * 0.74,
    }
    assert {name: result[name][0] for name in expected} == approx(expected)
    assert (result["regime"][0], result.warnings) == ("laminar", [])


def test_mix_density_follows_volume_additivity(run_study):
    mix = {
        "slurry__solids_content": "72 %",
        "slurry__solids_density": 2800,
        "slurry__binder_ratio": "1:8",
        "slurry__density": "",
    }
    volume = 640 / 2800 + 80 / 3100 + 280 / 1000  # m3 per tonne of paste
    assert run_study("gradient", **mix, slurry__binder_density=3100)["density_kg_per_m3"] == approx(
        [1000 / volume]
    )
    assert has_message(run_study("gradient", **mix).warnings[0], "binder_density_assumed")


@pytest.mark.parametrize("name", ["gradient", "critical", "selfflow", "hedd", "summary", "profile"])
@pytest.mark.parametrize("rheology", [None, HERSCHEL_BULKLEY])
def test_zero_flow_and_zero_yield_stress_are_accepted(run_study, name, rheology):
    geometry = {"pipe__length": 900, "pipe__drop": 400, "hedd": HELIX, "hedd__shaft_depth": 400}
    result = run_study(
        name,
        rheology=rheology,
        rheology__yield_stress="[0, 200]",
        flow__velocity="[0, 1e-9]",
        **geometry,
    )
    assert set(result["velocity_m_per_s"]) == {0, 1e-9}


LI_TABLE_4 = [  # bore, velocity, density, printed yield stress, viscosity, Reynolds number
    (125, 1.495, 1827, 3.440, 0.891, 368.33),
    (150, 0.944, 1827, 2.870, 0.832, 291.00),
    (150, 1.022, 1827, 2.481, 0.796, 332.83),
    (175, 0.589, 1827, 2.279, 0.709, 237.28),
    (150, 1.300, 1827, 2.870, 0.832, 407.91),
    (150, 1.800, 1827, 2.870, 0.832, 572.33),
    (150, 2.000, 1827, 2.870, 0.832, 638.14),
    (150, 2.500, 1827, 2.870, 0.832, 802.70),
    (125, 1.585, 1896, 20.20, 1.659, 202.16),
    (150, 0.944, 1896, 16.76, 1.401, 154.84),
    (175, 0.670, 1896, 15.77, 1.239, 126.75),
]


def build_li_overrides(row_index, stress_factor):
    """Return overrides for a row of `LI_TABLE_4`, scaling its yield stress by `stress_factor`."""
    bore, velocity, density, stress, viscosity, _ = LI_TABLE_4[row_index]
    return {
        "pipe__diameter": bore / 1000,
        "flow__velocity": velocity,
        "slurry__density": density,
        "rheology__yield_stress": stress_factor * stress,
        "rheology__plastic_viscosity": viscosity,
        "site__gravity": 9.8,
    }


@pytest.mark.parametrize("row", range(11))
def test_reynolds_numbers_match_li_table_4(run_study, row):
    assert run_study("critical", **build_li_overrides(row, 0.75))["reynolds_effective"] == approx(
        [LI_TABLE_4[row][-1]], rel=2e-4
    )


def test_li_critical_velocity_includes_yield_term(run_study):
    result = run_study("critical", **build_li_overrides(0, 0.75))
    assert result["critical_velocity_m_per_s"] == approx([8.25], abs=0.005)
    assert result["margin_m_per_s"] == approx([8.25 - 1.495], abs=0.005)
    assert run_study("critical", **build_li_overrides(7, 0.75))[
        "effective_viscosity_pa_s"
    ] == approx([0.85], abs=0.005)


@pytest.mark.parametrize(("row", "line"), list(enumerate([7.70, 8.30, 8.71, 9.77])))
def test_selfflow_line_matches_li(run_study, row, line):
    overrides = build_li_overrides(row, 1) | {
        "pipe__diameter": 0.15,
        "flow__rate": "100 m3/h",
        "methods__laminar": "linear",
    }
    assert run_study("selfflow", **overrides)["selfflow_line"] == approx([line], abs=0.005)


def test_selfflow_on_single_pipe_matches_hand_calculation(run_study):
    result = run_study("selfflow", pipe__length=900, pipe__drop="[400, 300, 200, 0]")
    selfflow_line, velocity = (
        1900 * G / (1.1 * REFERENCE_GRADIENT),
        result["gravity_velocity_m_per_s"][0],
    )
    wall_stress = 1900 * (G * 400 - velocity**2 / 2) / 900 / 1.1 * 0.15 / 4
    assert result["flows_by_gravity"].tolist() == [1, 0, 0, 0]
    assert result["restarts_by_gravity"].tolist() == [1, 1, 0, 0]
    assert result["longest_level_m"][0] == approx((400 - 1 / (2 * G)) * selfflow_line - 400)
    assert result["gravity_velocity_m_per_s"][0] == approx(
        0.15
        / 8
        * wall_stress
        / 0.5
        * (1 - 4 / 3 * 200 / wall_stress + (200 / wall_stress) ** 4 / 3)
    )
    assert result["gravity_velocity_m_per_s"][2:].tolist() == [0, 0]
    assert "will not move" in result["reason"][2]
    assert "not below the inlet" in result["reason"][3]


def test_head_within_transition_jump_gives_critical_velocity(run_study):
    water = {
        "slurry__density": 1000,
        "rheology__yield_stress": 0,
        "rheology__plastic_viscosity": 0.05,
    }
    laminar_gradient = (
        32 * 0.05 * 0.7 / 0.15**2
    )  # at Re = 2100, where turbulent friction is over 1.5 times laminar
    result = run_study(
        "selfflow", **water, pipe__length=1000, pipe__drop=1.1 * 1.2 * laminar_gradient / G
    )
    assert result["gravity_velocity_m_per_s"] == approx([0.7], rel=1e-9)
    assert result["gravity_regime"][0] == "transitional"


@pytest.mark.parametrize(
    "route",
    [
        "[{name: first, length: 60, drop: 0}, {length: 400, drop: 400}]",
        "[{length: 50, drop: 50}, {name: first, length: 80, drop: -30}, {length: 400, drop: 400}]",
    ],
)
def test_level_or_high_point_stops_gravity_flow(run_study, route):
    result = run_study("selfflow", route=route)
    assert result["actual_line"] < result["selfflow_line"]
    assert (result["flows_by_gravity"][0], result["gravity_velocity_m_per_s"][0]) == (0, 0)
    assert '"first"' in result.verdicts[0].format()


def run_jiang_case(name="shaft", **overrides):
    overrides = {key.replace("__", "."): value for key, value in overrides.items()}
    return pastecalc.run(
        "hedd", pastecalc.load_case(CASES_DIRECTORY / f"jiang2020/{name}.yaml", overrides)
    )


def test_jiang_shaft_matches_hand_calculation():
    result = run_jiang_case(methods__laminar="linear")
    gradient = 16 * 200 / (3 * 0.219) + 32 * 20 / 0.219**2
    assert result["correction_factor"] == approx([4.82 * 0.219**0.1])
    assert result["spacing_m"] == approx([219.71], abs=0.005)
    assert result["spacing_classical_m"] == approx([19.51], abs=0.005)
    assert result["device_count"].tolist() == [7]
    assert result["peak_pressure_pa"] == approx([(2400 * G - gradient) * 219.71], rel=1e-4)
    balance_gradient = (
        2400 * G * 1559.8 / (1559.8 - 70 + 70 * 4.82 * 0.219**0.1 * np.hypot(np.pi, 2) / 2)
    )
    assert result["balanced_velocity_m_per_s"] == approx(
        [(balance_gradient - 16 * 200 / (3 * 0.219)) * 0.219**2 / (32 * 20)]
    )
    assert has_message(result.warnings[0], "spacings_disagree")


@pytest.mark.parametrize(
    ("name", "sign"), [("diameter", -1), ("helix-diameter", 1), ("pitch", -1), ("velocity", 1)]
)
def test_spacing_follows_jiang_trends(name, sign):
    spacing = run_jiang_case(f"study-{name}")["spacing_m"]
    differences = np.diff(spacing[np.isfinite(spacing)])
    assert differences.size and np.all(sign * differences > 0)


def test_hedd_reports_when_no_spacing_exists():
    result = run_jiang_case(flow__velocity="[3, 0.01]", slurry__rheology__yield_stress="20")
    assert result["status"].tolist() == ["not_needed", "insufficient"]
    assert np.isnan(result["spacing_m"]).all()
    assert result["device_count"][0] == 0
    assert "cannot be reached by gravity" in result["reason"][0]
    assert "continuous helix" in result["reason"][1]


def test_classical_method_is_selectable_and_warns_outside_range():
    result = run_jiang_case(
        methods__helix="classical",
        slurry__rheology__plastic_viscosity="12",
        hedd__helix_diameter="0.6",
    )
    dean = 8 * 2400 / (result["gradient_pa_per_m"][0] * 0.219 / 4) * (0.219 / 0.6) ** 0.5
    assert result["correction_factor"] == approx(
        [1 / (1 - (1 - (11.6 / dean) ** 0.45) ** (1 / 0.45))]
    )
    assert any(
        "0.365" in text and has_message(text, "outside_tested_range", low="0.05", high="0.3")
        for text in result.warnings
    )


def test_hedd_ignores_loss_factor():
    assert run_jiang_case(pipe__loss_factor="1.3")["spacing_m"] == approx(
        run_jiang_case()["spacing_m"]
    )


def test_altitude_correction_requires_measured_altitude(run_study):
    result = run_study("gradient", site__altitude=3650, rheology__measured_altitude=0)
    assert result["altitude_factor"] == approx([1.259], abs=5e-4)
    equivalent = run_study(
        "gradient", rheology__plastic_viscosity=0.5 * result["altitude_factor"][0]
    )
    assert result["gradient_pa_per_m"] == approx(equivalent["gradient_pa_per_m"])
    uncorrected = run_study("gradient", site__altitude=3650)
    assert uncorrected["gradient_pa_per_m"] == approx([REFERENCE_GRADIENT])
    assert "measured_altitude" in uncorrected.warnings[0]


def test_python_api_reports_missing_key_and_unknown_study(build_case):
    with raises_error("missing_key", "hedd.pitch"):
        pastecalc.run("hedd", build_case())
    with raises_error("unknown_study", '"gradient"'):
        pastecalc.run("gradeint", build_case())


def test_longest_level_is_flow_threshold_for_two_bores(run_study):
    route = "[{{length: 400, drop: 400, diameter: 0.25}}, {{length: {}, drop: 0}}]"
    longest_level = run_study("selfflow", route=route.format(300))["longest_level_m"][0]
    verdicts = [
        run_study("selfflow", route=route.format(longest_level + offset))["flows_by_gravity"][0]
        for offset in (-0.01, 0.01)
    ]
    assert verdicts == [1, 0]


def test_hedd_warns_if_shaft_cannot_restart():
    assert any(
        has_message(text, "hedds_prevent_restart")
        for text in run_jiang_case(slurry__rheology__static_yield_stress="1100").warnings
    )
