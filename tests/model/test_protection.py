"""Burst discs, sacrificial pipe, the allowance for occasional loads, surge, and settling."""

import pytest
from pytest import approx

from tests.messages import has_message
from tests.support import (
    REFERENCE_GRADIENT,
    REFERENCE_UNIT_WEIGHT,
    SURGE_OVERRIDES,
    G,
    format_verdicts_and_notes,
    get_check_row,
)

PUMP = {"plant__pump__max_pressure": "8 MPa", "pipe__rating": "30 MPa"}


def format_route(*segments):
    return "[" + ", ".join("{" + segment + "}" for segment in segments) + "]"


def test_disc_relieves_only_downstream_pipe(run_study):
    route_text = format_route(
        "length: 400, drop: 400",
        "length: 500, drop: 0, burst_disc: 6 MPa",
        "length: 100, drop: 100",
        "length: 300, drop: 0",
    )
    result = run_study("schedule", route=route_text, **PUMP, **SURGE_OVERRIDES)
    opening_pressure = 1.05 * 6e6  # the default limits.burst_disc_tolerance is 5 %
    assert result["blocked_pressure_pa"] == approx(
        [
            8e6 + 400 * REFERENCE_UNIT_WEIGHT,
            opening_pressure,
            *[opening_pressure + 100 * REFERENCE_UNIT_WEIGHT] * 2,
        ]
    )
    unpumped = [
        run_study("schedule", route=route_variant, **SURGE_OVERRIDES)["surge_pressure_pa"]
        for route_variant in (route_text, route_text.replace(", burst_disc: 6 MPa", ""))
    ]
    assert unpumped[0] == approx(unpumped[1])
    assert result["surge_pressure_pa"][1] >= 6e6 + 1.83e6  # the wave adds to the disc setting


def test_disc_cannot_relieve_column_from_downstream_crest(run_study):
    route_text = format_route(
        "length: 9, drop: 0, burst_disc: 1 MPa", "length: 100, drop: -100", "length: 300, drop: 300"
    )
    assert run_study("schedule", route=route_text, **PUMP)["blocked_pressure_pa"][-1] == approx(
        300 * REFERENCE_UNIT_WEIGHT
    )


@pytest.mark.parametrize(
    ("static", "worst"), [(200, 500 * REFERENCE_GRADIENT), (400, 500 * 1600 / 0.15)]
)
def test_disc_must_not_open_when_running_or_restarting(run_study, static, worst):
    for factor, status in ((1.001, "pass"), (0.999, "FAIL")):
        route_text = format_route(
            "length: 400, drop: 400", f"length: 500, drop: 0, burst_disc: {factor * worst / 0.8}"
        )
        overrides = {
            "route": route_text,
            "limits__burst_disc_margin": "20 %",
            "rheology__static_yield_stress": static,
        }
        row = get_check_row(run_study("check", **overrides), "burst_disc")
        assert (row["value"], row["chainage_m"], row["status"]) == (
            approx(worst),
            400,
            status,
        )
        assert run_study("schedule", **overrides).passed == (status == "pass")


def test_sacrificial_pipe_is_checked_only_for_running_and_restart(run_study):
    route_text = format_route(
        "length: 400, drop: 400, rating: 10 MPa",
        "name: hose, length: 100, drop: 0, rating: RATING, sacrificial: true",
    )
    result = run_study("check", route=route_text.replace("RATING", "1 MPa"), **SURGE_OVERRIDES)
    assert result.passed and get_check_row(result, "rating_running")["segment"] == "hose"
    assert get_check_row(result, "rating_blocked")["sacrificial_pipe_left_out"] == "hose"
    for name in ("check", "schedule", "profile", "window"):
        assert has_message(
            format_verdicts_and_notes(run_study(name, route=route_text.replace("RATING", "1 MPa"))),
            "sacrificial_pipe",
        )
    assert not run_study("check", route=route_text.replace("RATING", "0.7 MPa")).passed


def test_occasional_factor_applies_only_to_blocked_and_surge(run_study):
    overrides = {
        "route": format_route("length: 400, drop: 400", "length: 500, drop: 0"),
        "pipe__rating": "7 MPa",
        **SURGE_OVERRIDES,
    }
    assert not run_study("check", **overrides).passed
    result = run_study("check", **overrides, limits__occasional_factor=1.1)
    assert result.passed and result["limit"] == approx([7e6, 7.7e6, 7e6, 7.7e6])


def test_surge_overload_with_estimated_modulus_is_incomplete(run_study):
    overrides = {
        "route": format_route("length: 600, drop: 0"),
        "pipe__rating": "5 MPa",
        **SURGE_OVERRIDES,
    }
    overrides |= {
        "slurry__bulk_modulus": "",
        "slurry__solids_density": 2800,
    }  # 50 % solids by volume
    result, wave_speed = (
        run_study("check", **overrides),
        (4.153e9 / 1900 / (1 + 4.153 * 150 / 210 / 11)) ** 0.5,
    )
    row = get_check_row(result, "rating_surge")
    assert (row["value"], row["status"]) == (
        approx(600 * REFERENCE_GRADIENT + 1900 * wave_speed, rel=1e-4),
        "INCOMPLETE",
    )
    assert not result.passed and row["missing_input"] == "slurry.bulk_modulus"
    schedule = run_study("schedule", **overrides)
    assert (schedule["governing_load"][0], schedule["status"][0]) == ("surge", "INCOMPLETE")
    for changes, expected_status in [
        ({"slurry__bulk_modulus": "4.153 GPa"}, "FAIL"),
        ({"pipe__rating": "7 MPa"}, "pass"),
    ]:
        surge = get_check_row(run_study("check", **overrides | changes), "rating_surge")
        assert surge["status"] == expected_status


def test_recommendations_eliminate_slack_flow(run_study):
    segments = "length: 400, drop: 400", "length: 500, drop: 0"
    text = format_verdicts_and_notes(
        run_study("check", route=format_route(*segments), limits__max_slack_length=0)
    )
    friction_deficit = (
        400 * REFERENCE_UNIT_WEIGHT - 900 * REFERENCE_GRADIENT
    )  # the recommendation adds a 0.1 % margin
    assert (
        f"{friction_deficit / 1e6:.4g} MPa of additional" in text
        and f"{100.1 * friction_deficit / 900 / REFERENCE_GRADIENT:.4g} % more" in text
    )
    length = float(text.split("A choke of ")[1].split(" m with a bore of 100 mm")[0])
    choked_route = format_route(
        *segments, f"length: [{0.99 * length}, {1.01 * length}], drop: 0, diameter: 100 mm"
    )
    assert run_study("check", route=choked_route, limits__max_slack_length=0)[
        "passes"
    ].tolist() == [0, 1]


def test_settling_fails_if_yield_stress_cannot_suspend_particles(run_study):
    overrides = {
        "slurry__max_particle_size": "20 mm",
        "slurry__solids_density": 2800,
        "limits__max_velocity": 2,
    }
    suspension_stress = 0.0477 * (2800 - 1900) * G * 0.02  # 8.42 Pa
    suspended_result = run_study(
        "check", **overrides, rheology__yield_stress=1.001 * suspension_stress
    )
    assert suspended_result.passed and get_check_row(suspended_result, "settling")["limit"] == 0
    # Wilson's deposition velocity is highest where d² = 7 * 0.11 D^0.7, with d in mm.
    bore_term, density_term = 0.15**0.7, (0.4 * (2.8 - 1) / 0.66) ** 0.55
    worst_size = (7 * 0.11 * bore_term) ** 0.5
    expected_limit = 8.8 * density_term * bore_term * worst_size**1.75 / (8 * 0.11 * bore_term)
    settling_result = run_study(
        "check", **overrides, rheology__yield_stress=0.999 * suspension_stress
    )
    settling = get_check_row(settling_result, "settling")
    assert (settling["value"], settling["limit"]) == approx((1, expected_limit))
    assert settling["status"] == "FAIL" and not settling_result.passed
    assert has_message(format_verdicts_and_notes(settling_result), "bed_gradient_advice")
