"""Scope, scenarios, missing inputs, allowables and waivers, against hand calculations."""

import math
from statistics import NormalDist

import pytest
from pytest import approx

from pastecalc import bingham_gradient, load_case, run
from pastecalc.case.limit_keys import LIMIT_KEYS, WAIVER_KEYS
from pastecalc.model.checks.registry import CHECKS
from pastecalc.studies.size import solve
from tests.messages import has_message, raises_error
from tests.support import (
    REFERENCE_UNIT_WEIGHT,
    G,
    build_overrides,
    get_check_row,
    run_cli,
    run_cli_csv,
)

BASE_CASE = """\
slurry:
  density: 1900 kg/m3
  rheology: {model: bingham, yield_stress: 200 Pa, plastic_viscosity: 0.5 Pa.s}
flow: {rate: 50 m3/h}
route: [{name: hole, length: 350 m, drop: 350 m}, {name: level, length: 450 m, drop: 0 m}]
"""
COLUMN_PRESSURE = 350 * REFERENCE_UNIT_WEIGHT
STEEL = "{size: NPS 6 sch 80, material: grade B}"
STEEL_BORE = 0.1683 - 2 * 0.01097
TAIL = "size: 160 mm SDR 11, material: PE100"
MIX = {
    "slurry__density": "",
    "slurry__solids_content": "75 %",
    "slurry__solids_density": "2700 kg/m3",
    "rheology__yield_stress": {"law": "exponential", "coefficients": [200 / math.exp(18.75), 0.25]},
}


def compute_gradient(bore, yield_stress=200, flow=50 / 3600):
    velocity = flow / (math.pi * bore**2 / 4)
    return bingham_gradient(
        yield_stress=yield_stress, viscosity=0.5, diameter=bore, velocity=velocity
    )


def compute_barlow_pressure(*, stress, wall):
    return 2 * stress * wall / 0.1683


@pytest.fixture
def load_base_case(write_file):
    return lambda **overrides: load_case(write_file(BASE_CASE), build_overrides(overrides))


@pytest.fixture
def run_check(load_base_case):
    return lambda **overrides: run("check", load_base_case(**overrides))


def get_outcome(result, name):
    row = get_check_row(result, name)
    return row["status"], row["missing_input"]


def test_waiver_and_limit_keys_match_checks():
    assert {f"waivers.{check.name}" for check in CHECKS} == WAIVER_KEYS.keys()
    unchecked = LIMIT_KEYS.keys() - {check.limit_key for check in CHECKS}
    assert all(LIMIT_KEYS[key].default is not None for key in unchecked)


def test_minimal_case_passes_with_all_groups_out_of_scope(reference_path):
    result = run_cli("check", reference_path, "--set", "limits.max_velocity=2 m/s")
    assert result.code == 0
    assert has_message(
        " ".join(result.out.split()),
        "check_passes",
        coverage="Out of scope: pipe ratings, flush, strength, setting, settling.",
    )


def test_large_margin_passes_without_material_or_bulk_modulus(run_check):
    result = run_check(pipe="{size: NPS 6 sch 80}")
    assert result.verdict == "PASS"
    expected = compute_barlow_pressure(stress=0.72 * 241e6, wall=0.01097)
    assert get_check_row(result, "rating_blocked")["limit"] == approx(expected)


@pytest.mark.parametrize(
    ("changes", "name", "key", "settling_changes"),
    [
        (
            {"pipe": "{size: NPS 6 sch 10}", "limits__max_flush_pressure": "2 MPa"},
            "rating_blocked",
            "material",
            {"pipe__material": "X65", "slurry__bulk_modulus": "1 GPa"},
        ),
        (
            {"pipe": STEEL, "pipe__coupling_rating": "6.6 MPa", "flow__rate": "65 m3/h"},
            "rating_surge",
            "slurry.bulk_modulus",
            {"slurry__bulk_modulus": "0.5 GPa"},
        ),
        (
            {"pipe": STEEL, "route__level__length": "900 m"},
            "rating_blocked",
            "plant.pump.max_pressure",
            {"plant__pump__max_pressure": "4 MPa"},
        ),
        (
            {"pipe": "{diameter: 150 mm}", "route__hole__rating": "20 MPa"},
            "rating_running",
            "size and material, or rating",
            {"route__level__rating": "20 MPa"},
        ),
        (
            {"pipe": "{diameter: 150 mm, rating: 20 MPa, wear_allowance: 2 mm}"},
            "rating_running",
            "wall_thickness",
            {"pipe__wall_thickness": "12 mm"},
        ),
        (
            {"pipe": "{diameter: 150 mm}", "slurry__setting__rate": "1 Pa/min"},
            "min_safe_stop_time",
            "limits.min_safe_stop_time",
            {"limits__min_safe_stop_time": "20 min"},
        ),
        (
            {
                "pipe": "{diameter: 150 mm}",
                "limits__max_pressure": compute_gradient(0.15) * 450 * 1.01,
                "site__altitude": "4000 m",
            },
            "max_pressure",
            "slurry.rheology.measured_altitude",
            {"rheology__measured_altitude": "4000 m"},
        ),
    ],
)
def test_incomplete_reports_missing_key(run_check, changes, name, key, settling_changes):
    result = run_check(**changes)
    assert (result.verdict, result.passed) == ("INCOMPLETE", False)
    assert get_outcome(result, name) == ("INCOMPLETE", key)
    assert get_check_row(result, name)["passes"] == 0
    assert run_check(**changes, **settling_changes).verdict == "PASS"


def test_specified_limit_fails_despite_missing_input(run_check):
    result = run_check(pipe="{diameter: 150 mm, flange_class: 300}")
    assert (result.verdict, get_check_row(result, "rating_blocked")["limit"]) == ("FAIL", 5.11e6)


def test_rating_on_other_branch_brings_ratings_into_scope(load_base_case):
    shaft = {"from": "a", "length": 90, "drop": 90}
    links = [shaft | {"to": "b", "rating": 9e6}, shaft | {"to": "c"}]
    case = load_base_case(pipe="{diameter: 150 mm}", network=links, limits__laminar=True)
    assert run("check", case, to=["c"]).verdict == "INCOMPLETE"


@pytest.mark.parametrize(
    ("temperature", "status", "limit"),
    [(None, "INCOMPLETE", 0.74 * 1.6e6), ("20 degC", "pass", 1.6e6), ("40 degC", "FAIL", 1.184e6)],
)
def test_polyethylene_is_derated_if_temperature_is_unspecified(
    run_check, temperature, status, limit
):
    route = (
        "[{length: 350, drop: 350, size: NPS 6 sch 80, material: X52}, "
        f"{{length: 170, drop: 0, {TAIL}, sacrificial: true}}]"
    )
    row = get_check_row(run_check(route=route, slurry__temperature=temperature), "rating_running")
    assert row["value"] == approx(170 * compute_gradient(0.16 * 9 / 11))
    assert (row["status"], row["limit"]) == (status, approx(limit))


def test_single_pipe_is_checked_with_drop_first(write_file):
    text = BASE_CASE.rpartition("route")[0] + "pipe: {diameter: 150 mm, length: 800 m, drop: 350 m}"
    foot_pressure = 450 * compute_gradient(0.15)
    for factor, expected in ((1.01, ("pass", "")), (0.99, ("INCOMPLETE", "route"))):
        case = load_case(write_file(text), {"limits.max_pressure": str(factor * foot_pressure)})
        assert get_outcome(run("check", case), "max_pressure") == expected


def test_concrete_slack_check_is_incomplete_without_slip(run_check):
    concrete = {
        "slurry__density": 2350,
        "rheology__plastic_viscosity": 40,
        "pipe": "{diameter: 150 mm}",
        "route": "[{length: 300, drop: 300}]",
        "limits__max_slack_length": 0,
    }
    assert get_outcome(run_check(**concrete), "max_slack_length") == ("INCOMPLETE", "slurry.slip")
    assert run_check(**concrete, slurry__slip__resistance=900).verdict == "FAIL"
    assert run_check(**concrete, rheology__fit__test="loop").verdict == "PASS"


def test_turbulent_fittings_get_no_credit_against_slack_flow(run_check):
    """The 3-K fitting loss keeps the line full, but that loss divided by 1.77 would not."""
    water = {
        "rheology": "{model: newtonian, viscosity: 0.001}",
        "slurry__density": 1000,
        "pipe": "{diameter: 100 mm}",
        "flow": "{velocity: 3 m/s}",
        "limits__max_slack_length": 0,
    }
    route = "[{{length: 10, drop: 10}}, {{length: 10, drop: 0, fittings: {{{}}}}}]"
    result = run_check(**water, route=route.format("elbow_90: 45"))
    assert get_outcome(result, "max_slack_length") == ("INCOMPLETE", "fittings.k")
    assert run_check(**water, route=route.format("k: 24")).verdict == "PASS"


def test_short_vane_series_leaves_restart_incomplete(run_check, write_file):
    path = write_file("Age (min),Static yield stress (Pa)\n0,200\n30,210\n", "vane.csv")
    keys = {"pipe": STEEL, "slurry__setting__file": path}
    result = run_check(**keys, plant__pump__max_pressure=3e6, limits__min_safe_stop_time="60 min")
    assert result.verdict == "INCOMPLETE"
    for name in ("min_safe_stop_time", "pump_restart", "rating_restart"):
        assert get_outcome(result, name) == ("INCOMPLETE", "slurry.setting.file")


def test_mix_passes_only_within_tested_range(run_check):
    fit = "{test: mix, min_solids_content: 70 %, max_solids_content: 75.2 %}"
    keys = MIX | {"pipe": "{diameter: 150 mm}", "rheology__fit": fit, "limits__max_pressure": 9e6}
    assert run_check(**keys).verdict == "PASS"
    row = get_check_row(run_check(**keys, plant__solids_tolerance="0.5 %"), "max_pressure")
    assert (row["status"], row["scenario"]) == ("INCOMPLETE", "maximum solids")


def test_each_check_reports_worst_scenario(run_check):
    result = run_check(
        **MIX,
        pipe=STEEL,
        pipe__wear_allowance="3 mm",
        plant__solids_tolerance="0.4 %",
        limits="{max_pressure: 9 MPa, max_slack_length: 300 m}",
    )
    pressure_row = get_check_row(result, "max_pressure")
    assert pressure_row["scenario"] == "maximum solids, new pipe"
    assert pressure_row["value"] == approx(450 * compute_gradient(STEEL_BORE, 200 * math.exp(0.1)))
    gradient = compute_gradient(STEEL_BORE + 0.006, 200 * math.exp(-0.1))
    weight = G / (0.746 / 2700 + 0.254 / 1000)
    slack_row = get_check_row(result, "max_slack_length")
    assert slack_row["scenario"] == "minimum solids, worn pipe"
    assert slack_row["value"] == approx(350 - 450 * gradient / (weight - gradient))


def test_specified_wear_replaces_wear_scenarios(run_check):
    result = run_check(pipe=STEEL, pipe__wear_allowance="3 mm", pipe__worn="50 %")
    row = get_check_row(result, "rating_running")
    assert row["scenario"] == "as specified"
    assert row["value"] == approx(450 * compute_gradient(STEEL_BORE + 0.003))


@pytest.mark.parametrize(
    ("distribution", "highest"),
    [("{min: 170, max: 230}", 230), ("{mean: 200, sd: 12}", NormalDist(200, 12).inv_cdf(0.95))],
)
def test_uncertain_input_is_checked_at_extreme(run_check, distribution, highest):
    result = run_check(
        pipe="{diameter: 150 mm}",
        rheology__yield_stress=distribution,
        rheology__static_yield_stress=360,
        limits="{max_pressure: 9 MPa, max_restart_pressure: 9 MPa}",
    )
    assert get_check_row(result, "max_pressure")["value"] == approx(
        450 * compute_gradient(0.15, highest)
    )
    expected = 4 * 360 * highest / 200 / 0.15 * 800 - COLUMN_PRESSURE
    assert get_check_row(result, "max_restart_pressure")["value"] == approx(expected)


def test_static_yield_stress_scales_in_risk_and_solve(load_base_case):
    keys = {
        "pipe": "{diameter: 150 mm}",
        "rheology__static_yield_stress": 300,
        "limits__max_restart_pressure": 1e6,
    }
    max_yield_stress = (COLUMN_PRESSURE + 1e6) / 800 * 0.15 / 4 * 200 / 300
    solved = run(solve.create_study("slurry.rheology.yield_stress"), load_base_case(**keys))
    assert solved["maximum_pa"] == approx([max_yield_stress])
    risk = run("risk", load_base_case(**keys, rheology__yield_stress="{mean: 200, sd: 30}"))
    expected = 1 - NormalDist(200, 30).cdf(max_yield_stress)
    assert risk["failure_probability"][-1] == approx(expected, abs=1e-3)


@pytest.mark.parametrize("key", ["max_pump_pressure", "max_restart_pressure", "max_flush_pressure"])
def test_blocked_load_includes_every_supply(run_check, key):
    result = run_check(pipe=STEEL, **{f"limits__{key}": "5 MPa"})
    assert get_check_row(result, "rating_blocked")["value"] == approx(5e6 + COLUMN_PRESSURE)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (
            {"pipe": STEEL, "pipe__rating": "30 MPa", "pipe__wear_allowance": "2 mm"},
            compute_barlow_pressure(stress=0.72 * 241e6, wall=0.00897),
        ),
        (
            {"pipe": "{diameter: 0.15, wall_thickness: 0.01, wear_allowance: 0.003, rating: 2e7}"},
            0.7 * 20e6,
        ),
        (
            {"pipe": STEEL, "limits__occasional_factor": 1.8},
            compute_barlow_pressure(stress=241e6, wall=0.01097),
        ),
        (
            {"pipe": STEEL, "pipe__flange_class": 900, "slurry__temperature": "60 degC"},
            15.04e6 - (15.04e6 - 13.98e6) / 5,
        ),
    ],
)
def test_allowables_are_capped_and_derated(run_check, changes, expected):
    assert get_check_row(run_check(**changes), "rating_blocked")["limit"] == approx(expected)


def test_gravity_restart_is_required_without_supply(run_check):
    keys = {"pipe": "{diameter: 150 mm}", "limits__gravity_flow": True}
    keys["rheology__static_yield_stress"] = 350
    row = get_check_row(run_check(**keys), "restart")
    assert (row["status"], row["value"]) == ("FAIL", approx(4 * 350 / 0.15 * 800 - COLUMN_PRESSURE))
    assert run_check(**keys, limits__max_restart_pressure="1 MPa").verdict == "PASS"


def test_free_fall_fails_max_velocity_unless_slack_flow_is_allowed(run_check):
    keys = {"pipe": "{diameter: 150 mm}", "limits__max_velocity": 3}
    gradient, velocity = compute_gradient(0.15), 50 / 3600 / (math.pi * 0.15**2 / 4)
    height = 350 - 450 * gradient / (REFERENCE_UNIT_WEIGHT - gradient)
    row = get_check_row(run_check(**keys), "max_velocity")
    assert (row["status"], row["value"]) == (
        "FAIL",
        approx(math.sqrt(velocity**2 + 2 * G * height)),
    )
    assert run_check(**keys, limits__max_slack_length=height + 1).verdict == "PASS"


def test_flush_must_overcome_yield_stress_despite_slip(run_check):
    result = run_check(
        pipe="{diameter: 150 mm}",
        route="[{length: 700, drop: 0}]",
        slurry__slip="{stress: 20, resistance: 50}",
        limits__max_flush_pressure="3 MPa",
    )
    row = get_check_row(result, "max_flush_pressure")
    assert (row["status"], row["value"]) == ("FAIL", approx(4 * 200 / 0.15 * 700))


def test_density_inconsistent_with_mix_is_rejected(load_base_case):
    with raises_error("density_conflict", "2000 kg/m3"):  # 1/(0.75/3000 + 0.25/1000)
        load_base_case(slurry__solids_content="75 %", slurry__solids_density=3000)


def test_strength_only_case_applies_safety_factor(write_file):
    path = write_file(
        "slurry: {solids_content: 75 %, binder_content: 5 %, strength: "
        "{law: power, coefficients: [1e6, 1, 0, 0.5], scatter: 0}}\n"
        "fill: {strength: 150 kPa, age: 16 d}\n"
    )
    assert [run_cli_csv("check", path).code, run_cli_csv("check", path).parse_column("value")] == [
        0,
        approx([2e5]),
    ]
    factored = run_cli_csv("check", path, "--set", "fill.safety_factor=1.4")
    assert [factored.code, factored.parse_column("limit")] == [1, approx([2.1e5])]


def test_waiver_applies_to_incomplete_but_not_fail(write_file, tmp_path):
    text = BASE_CASE + "waivers: {rating_blocked: 'Study <S-7>'}\npipe: " + STEEL
    path, report_path = write_file(text.replace("450 m", "900 m")), tmp_path / "report.html"
    (row,) = (row for row in run_cli_csv("check", path).rows if row["check"] == "rating_blocked")
    assert (row["status"], row["passes"], row["waiver"]) == ("waived", "true", "Study <S-7>")
    for command in ("check", "schedule", "size", "window"):
        result = run_cli(command, path)
        assert result.code == 0 and "Waived: rating_blocked (Study <S-7>)" in " ".join(
            result.out.split()
        )
    run_cli("report", path, "-o", report_path)
    assert "Waived: rating_blocked (Study &lt;S-7&gt;)" in report_path.read_text(encoding="utf-8")
    failing = run_cli_csv("check", path, "--set", "pipe.coupling_rating=7.5 MPa")
    assert failing.code == 1
    assert {row["status"] for row in failing.rows if row["check"] == "rating_blocked"} == {"FAIL"}


def test_window_narrower_than_tolerance_fails(load_base_case):
    keys = MIX | {"pipe": "{diameter: 150 mm}"}
    keys["limits"] = "{max_pressure: 3.3 MPa, max_slack_length: 120 m}"
    window = run("window", load_base_case(**keys))
    half_width = (window["solids_content_max"][0] - window["solids_content_min"][0]) / 2
    for factor, verdict in ((0.99, "PASS"), (1.01, "FAIL")):
        result = run("window", load_base_case(**keys, plant__solids_tolerance=factor * half_width))
        assert result.verdict == verdict
        assert result["solids_content_min"] == approx(window["solids_content_min"])


def test_schedule_lists_all_failed_checks_per_segment(load_base_case):
    keys = {"pipe": STEEL, "pipe__coupling_rating": "6 MPa", "route__level__burst_disc": "3 MPa"}
    schedule = run(
        "schedule", load_base_case(**keys, slurry__bulk_modulus="2 GPa", flow__rate="90 m3/h")
    )
    assert schedule["governing_load"][1] == "surge"
    assert schedule["failed_checks"][1] == "rating_surge, burst_disc"
