"""The `check` and `size` studies."""

import pytest
from pytest import approx

import pastecalc
from pastecalc.studies.size import solve
from tests.messages import has_message
from tests.support import (
    BOREHOLE_AND_LEVEL,
    REFERENCE_GRADIENT,
    REFERENCE_UNIT_WEIGHT,
    get_check_row,
    run_cli,
    run_cli_csv,
)

LEVEL_ROUTE = "[{length: 500, drop: 0}]"


@pytest.mark.parametrize(
    ("key", "check", "value", "route"),
    [
        ("limits__max_pressure", "max_pressure", 500 * REFERENCE_GRADIENT, BOREHOLE_AND_LEVEL),
        ("limits__max_pump_pressure", "max_pump_pressure", 500 * REFERENCE_GRADIENT, LEVEL_ROUTE),
        ("limits__max_restart_pressure", "max_restart_pressure", 500 * 800 / 0.15, LEVEL_ROUTE),
        (
            "limits__max_slack_length",
            "max_slack_length",
            400 - 500 * REFERENCE_GRADIENT / (REFERENCE_UNIT_WEIGHT - REFERENCE_GRADIENT),
            BOREHOLE_AND_LEVEL,
        ),
        ("limits__max_transit_time", "max_transit_time", 900, BOREHOLE_AND_LEVEL),
        (
            "limits__max_velocity",
            "max_velocity",
            2.25,
            "[{length: 9, drop: 0}, {length: 9, drop: 0, diameter: 0.1}]",
        ),
        ("pipe__rating", "rating_blocked", 400 * REFERENCE_UNIT_WEIGHT, BOREHOLE_AND_LEVEL),
        ("pipe__rating", "rating_running", 500 * REFERENCE_GRADIENT, LEVEL_ROUTE),
    ],
)
def test_check_threshold_matches_hand_calculation(run_study, key, check, value, route):
    # A rated level needs a specified supply, and an allowance for its blocked and surge loads.
    supply = {
        "plant__pump__max_pressure": "3.6 MPa",
        "slurry__bulk_modulus": "0.5 GPa",
        "limits__occasional_factor": 1.35,
    }
    inputs = supply if check == "rating_running" else {}
    for factor, passes in ((1.00001, True), (0.99999, False)):
        result = run_study("check", route=route, **inputs, **{key: value * factor})
        row_index = result["check"].tolist().index(check)
        assert (result.passed, result["passes"][row_index]) == (passes, passes)
        assert (result["value"][row_index], result["margin"][row_index]) == approx(
            (value, value * (factor - 1)), rel=1e-4
        )


def test_laminar_gravity_and_min_velocity_thresholds(run_study):
    critical_velocity = run_study("critical")["critical_velocity_m_per_s"][0].item()
    assert run_study(
        "check",
        limits__laminar="true",
        flow__velocity=[critical_velocity * 0.9999, critical_velocity * 1.0001],
    )["passes"].tolist() == [1, 0]
    drop = (1.1 * REFERENCE_GRADIENT * 900 + 950) / REFERENCE_UNIT_WEIGHT
    gravity_result = run_study(
        "check",
        limits__gravity_flow="yes",
        pipe__length=900,
        pipe__drop=[drop * 1.0001, drop * 0.9999],
    )
    # Restart needs 900 m * 4 * 200 Pa / 0.15 m = 4.8 MPa, and either drop gives 7.0 MPa.
    assert gravity_result["check"].tolist() == ["gravity_flow", "restart"] * 2
    assert gravity_result["passes"].tolist() == [1, 1, 0, 1]
    assert run_study("check", slurry="", limits__min_velocity=[1, 1.0001])["passes"].tolist() == [
        1,
        0,
    ]


def test_failure_has_location_and_unrated_pipe_is_incomplete(run_study):
    result = run_study("check", route=BOREHOLE_AND_LEVEL, route__2__rating="5 MPa")
    running, blocked, surge = (
        get_check_row(result, f"rating_{load}") for load in ("running", "blocked", "surge")
    )
    assert (blocked["status"], blocked["segment"]) == ("FAIL", "level")
    assert (blocked["value"], blocked["limit"]) == approx((400 * REFERENCE_UNIT_WEIGHT, 5e6))
    assert running["status"] == "INCOMPLETE" and "rating" in running["missing_input"]
    assert surge["status"] == "INCOMPLETE" and "slurry.bulk_modulus" in surge["missing_input"]
    rated = run_study(
        "check", route=BOREHOLE_AND_LEVEL, route__1__rating="20 MPa", route__2__rating="5 MPa"
    )
    running = get_check_row(rated, "rating_running")
    assert (running["status"], running["segment"], running["chainage_m"]) == ("pass", "level", 400)


def test_slack_limit_ignores_loss_factor_above_one(run_study):
    result = run_study(
        "check", route=BOREHOLE_AND_LEVEL, pipe__loss_factor=1.5, limits__max_slack_length=0
    )
    assert (result.passed, result["value"][0]) == (False, approx(95.40, abs=0.005))


def test_zero_flow_fails_transit_time_limit(run_study):
    assert not run_study(
        "check", route=LEVEL_ROUTE, flow__velocity=0, limits__max_transit_time="1 h"
    ).passed


def test_advice_does_not_affect_verdict_and_no_checks_is_error(reference_path):
    advice_result = run_cli(
        "check", reference_path, "--set", "limits.max_velocity=2", "--strict", "--full"
    )
    assert advice_result.code == 0
    assert has_message(advice_result.out, "velocity_advice", source="Li")
    for options in ([], ["--set", "limits.laminar=false"]):
        no_checks_result = run_cli("check", reference_path, *options)
        assert no_checks_result.code == 2
        assert has_message(no_checks_result.err, "nothing_to_check")


def test_size_lists_passing_options_first(run_study):
    result = run_study(
        "size", flow__velocity="[3, 0.5, 1, 1.5]", limits="{min_velocity: 0.9, max_velocity: 1.6}"
    )
    assert result["velocity_m_per_s"].tolist() == [1, 1.5, 0.5, 3]
    assert result["passes"].tolist() == [1, 1, 0, 0]
    assert result["governing_check"].tolist() == ["min_velocity", "max_velocity"] * 2


def test_size_reports_nearest_option_when_none_passes(reference_path):
    result = run_cli(
        "size", reference_path, "--set", "flow.velocity=[4, 3]", "--set", "limits.max_velocity=2"
    )
    assert result.code == 1
    assert has_message(
        " ".join(result.out.split()),
        "nearest_failing_option",
        label="velocity",
        value="3 m/s",
        check="max_velocity",
        outcome_value="3 m/s",
        limit="2 m/s",
    )


@pytest.mark.parametrize(
    ("key", "low", "high"), [("pipe__diameter", 0.08, 0.3), ("rheology__yield_stress", 50, 500)]
)
def test_solve_matches_fine_sweep(build_case, key, low, high):
    overrides = {
        "route": BOREHOLE_AND_LEVEL,
        "flow__rate": "64 m3/h",
        "limits": "{max_pressure: 5 MPa, max_slack_length: 60 m}",
    }
    solved = pastecalc.run(
        solve.create_study(key.replace("__", ".").replace("rheology", "slurry.rheology")),
        build_case(**overrides),
    )
    swept = pastecalc.run(
        "size", build_case(**overrides, **{key: f"{{from: {low}, to: {high}, steps: 20001}}"})
    )
    passing = swept[swept.names[0]][swept["passes"] == 1]
    bounds = [
        solved[name][0]
        for name in solved.names
        if name.split("_")[0] in ("minimum", "maximum") and "check" not in name
    ]
    assert bounds == approx([passing.min(), passing.max()], abs=(high - low) / 20000)
    assert {solved["minimum_governing_check"][0], solved["maximum_governing_check"][0]} == {
        "max_pressure",
        "max_slack_length",
    }


def test_solve_finds_narrow_range_and_reports_infeasibility(reference_path):
    options = [
        "size",
        reference_path,
        "--solve",
        "flow.velocity",
        "--set",
        "limits.min_velocity=1.23456",
        "--set",
    ]
    narrow_result = run_cli_csv(*options, "limits.max_velocity=1.23457")
    assert narrow_result.parse_column("minimum_m_per_s") + narrow_result.parse_column(
        "maximum_m_per_s"
    ) == approx([1.23456, 1.23457], rel=1e-8)
    infeasible_result = run_cli_csv(
        *options, "limits.max_pressure=1 MPa", "--set", f"route={LEVEL_ROUTE}"
    )
    assert (infeasible_result.code, infeasible_result.parse_column("minimum_m_per_s")) == (
        1,
        [None],
    )


def test_swept_check_counts_points_and_lists_failure_first(reference_path):
    limits = "limits={min_velocity: 0.5, max_velocity: 2}"
    output = run_cli(
        "check", reference_path, "--set", limits, "--set", "flow.velocity=[1, 3, 4]"
    ).out
    scope = "Out of scope: pipe ratings, flush, strength, setting, settling."
    expected = f"FAIL: governed by max_velocity. {scope} (2 of 3 design points) PASS"
    assert expected in " ".join(output.split())
