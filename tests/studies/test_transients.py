"""The surge and flush studies, and their use in checks."""

import numpy as np
import pytest
from pytest import approx

from tests.messages import has_message, raises_error
from tests.support import (
    BOREHOLE_AND_LEVEL,
    CASES_DIRECTORY,
    HELIX,
    MODELS,
    REFERENCE_GRADIENT,
    SURGE_OVERRIDES,
    G,
    format_all_messages,
    get_check_row,
    run_cli,
    run_cli_csv,
)

RATED_PIPE = SURGE_OVERRIDES | {"pipe__rating": 10e6}
LEVEL_LINE = {
    "route": "[{length: 700, drop: 0}, {name: tail, length: 100, drop: 0, rating: 3.5 MPa}]"
}
SHORT_SIMULATION = {"surge__time_step": 0.02, "surge__duration": 4}
LONG_LEVEL_ROUTE = "[{name: hole, length: 400, drop: 400}, {name: level, length: 700, drop: 0}]"
AREA = np.pi / 4 * 0.15**2


def get_station_value(result, chainage, name="max_pressure_pa"):
    return result[name][np.isclose(result["chainage_m"], chainage)].item()


def test_surge_envelope_and_history_match_reference(run_study):
    result = run_study("surge", **LEVEL_LINE, **RATED_PIPE)
    assert [get_station_value(result, 700), get_station_value(result, 800)] == approx(
        [3.315e6, 2.818e6], rel=0.01
    )
    assert get_station_value(result, 700, "rating_pa") == 3.5e6 and not result.warnings
    assert result["wave_speed_m_per_s"] == approx(965.2, rel=1e-4)
    history = run_study("surge", **LEVEL_LINE, **RATED_PIPE, **SHORT_SIMULATION, surge__history=700)
    assert history["pressure_pa"][0] == approx(100 * REFERENCE_GRADIENT)
    assert history["pressure_pa"].max() == approx(3.315e6, rel=0.01)
    assert history["velocity_m_per_s"][[0, -1]] == approx([1, 0])


@pytest.mark.parametrize("rheology", MODELS.values(), ids=MODELS)
def test_surge_initial_state_matches_profile(run_study, rheology):
    overrides = RATED_PIPE | {
        "rheology": rheology,
        "hedd": HELIX,
        "outlet__pressure": 5e4,
        "pipe__loss_factor": 1.1,
        "route": "[{length: 500, drop: 500, hedds: 1}, {fittings: {elbow_90: 3}}, {length: 60, "
        "drop: -5, diameter: 0.12, fittings: {reducer: 1}}, {length: 90, drop: 0}, "
        "{fittings: {k: 9}}]",
    }
    steady_result = run_study(
        "surge", **overrides, surge="{closing_time: 1e5, duration: 0.2, time_step: 0.01}"
    )
    profile = run_study("profile", **overrides)
    for chainage in (0, 490, 500, 560, 650):
        pressure = profile["pressure_pa"][np.isclose(profile["chainage_m"], chainage)]
        assert get_station_value(steady_result, chainage) == approx(pressure.max(), abs=50)
        assert get_station_value(steady_result, chainage, "min_pressure_pa") == approx(
            pressure.min(), abs=50
        )


def test_pump_stop_causes_cavitation(run_study):
    overrides = {"route": "[{length: 100, drop: 0}]", "plant__pump__max_pressure": 5e6}
    result = run_study(
        "surge", **overrides, **RATED_PIPE, surge="{event: pump_stop, at: 50, time_step: 0.005}"
    )
    assert get_station_value(result, 0, "cavitates") and get_station_value(
        result, 0, "min_pressure_pa"
    ) == approx(-98987, abs=1)
    assert has_message(format_all_messages(result), "unused_surge_position", "surge.at")


def test_simulated_load_lies_between_single_event_and_bound(run_study):
    overrides = LEVEL_LINE | RATED_PIPE | {"limits__occasional_factor": 1.0}
    bound = get_check_row(run_study("check", **overrides), "rating_surge")["value"]
    simulated = run_study("check", **overrides, **SHORT_SIMULATION, methods__surge="simulated")
    assert 3.33e6 < get_check_row(simulated, "rating_surge")["value"] < 3.5e6 < bound
    schedule = run_study("schedule", **overrides, **SHORT_SIMULATION, methods__surge="simulated")
    assert schedule["surge_pressure_pa"][1] == approx(
        get_check_row(simulated, "rating_surge")["value"]
    )
    slow_closure_result = run_study("check", **overrides, surge__closing_time=5)
    assert get_check_row(slow_closure_result, "rating_surge")["value"] == bound
    assert has_message(
        format_all_messages(slow_closure_result), "unused_closing_time", "closing_time"
    )


def test_each_sweep_point_is_simulated(run_study):
    overrides = LEVEL_LINE | RATED_PIPE | SHORT_SIMULATION | {"methods__surge": "simulated"}
    swept = run_study("summary", **overrides, flow__velocity="[0.5, 1.5]")["surge_pressure_pa"]
    single_point = run_study("summary", **overrides, flow__velocity=1.5)["surge_pressure_pa"]
    assert swept[0] < swept[1] == approx(single_point[0])
    risk = run_study("risk", **overrides, flow__velocity="{min: 0.9, max: 1.1}")
    assert has_message(format_all_messages(risk), "surge_bound_used")


@pytest.mark.parametrize("method", ["bound", "simulated"])
def test_disc_relieves_line_packing_but_not_first_wave(run_study, method):
    def compute_surge_pressure(disc, pump):
        route = f"[{{length: 700, drop: 0}}, {{length: 100, drop: 0{disc}}}]"
        overrides = {"surge__time_step": 0.02, "plant__pump__max_pressure": pump}
        result = run_study(
            "schedule", route=route, **RATED_PIPE, **overrides, methods__surge=method
        )
        return result["surge_pressure_pa"][1]

    assert compute_surge_pressure("", 12e6) > 12e6 - 700 * 800 / 0.15
    assert 3.3e6 < compute_surge_pressure(", burst_disc: 1 MPa", 12e6) < 3.8e6


def test_surge_includes_slack_section_that_fills(run_study):
    route = "[{length: 50, drop: 0}, {length: 400, drop: 400}, {length: 100, drop: 0}]"
    result = run_study(
        "schedule", route=route, **RATED_PIPE, **SHORT_SIMULATION, methods__surge="simulated"
    )
    assert result["surge_pressure_pa"][1] > 400 * (1900 * G - 800 / 0.15) + 1.8e6


def test_bound_covers_reflections_in_thin_slurry(run_study):
    overrides = SURGE_OVERRIDES | {
        "slurry__density": 1400,
        "rheology__yield_stress": 3,
        "rheology__plastic_viscosity": 0.02,
        "flow__velocity": 1.8,
        "outlet__pressure": 3.5e6,
        "route": "[{length: 350, drop: 0}, {length: 100, drop: 0, diameter: 0.2}]",
    }
    simulated_peak = run_study("surge", **overrides)["max_pressure_pa"].max()
    result = run_study("check", **overrides, pipe__rating=0.999 * simulated_peak)
    assert get_check_row(result, "rating_surge")["status"] == "FAIL"


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"surge__at": 801}, ["position_off_route", "surge.at", "0", "800 m"]),
        ({"surge__history": -1}, ["position_off_route", "surge.history"]),
        ({"surge__duration": 1e7}, ["duration_too_long", "surge.duration"]),
        ({"surge__time_step": 1e-6}, ["time_step_too_short", "surge.time_step"]),
        ({"pipe__elastic_modulus": None}, ["missing_key", "pipe.elastic_modulus"]),
        ({"slurry__bulk_modulus": None}, ["missing_key", "slurry.bulk_modulus"]),
        ({"flow__velocity": 0}, ["zero_flow"]),
    ],
)
def test_invalid_surge_inputs_are_rejected(run_study, changes, error):
    with raises_error(*error):
        run_study("surge", **(LEVEL_LINE | RATED_PIPE | changes))


def test_flush_matches_reference_values(run_study):
    rows, summary = (run_study(name, route=LONG_LEVEL_ROUTE) for name in ("flush", "flush_summary"))
    assert rows["front_m"][rows["inlet_pressure_pa"].argmax()] == 400
    assert summary["inlet_pressure_pa"] == approx(1.04e6, rel=0.01)
    assert (
        summary["max_pressure_pa"]
        == approx(700 * REFERENCE_GRADIENT)
        == rows["max_pressure_pa"].max()
    )
    assert summary["water_volume_m3"] == approx(1100 * AREA)
    assert rows["time_s"] == approx(rows["front_m"] / 1.0)
    assert not summary["by_gravity"][0] and has_message(format_all_messages(summary), "flush_slows")
    assert has_message(
        format_all_messages(run_study("flush", route=BOREHOLE_AND_LEVEL)), "gravity_flush"
    )
    assert has_message(
        format_all_messages(run_study("flush", route=LONG_LEVEL_ROUTE.replace("700", "900"))),
        "flush_stalls",
    )


def test_flush_is_checked_against_rating_and_limit(run_study):
    overrides = {"route": LONG_LEVEL_ROUTE, "pipe__rating": 5.5e6}
    assert "rating_flush" not in run_study("check", **overrides)["check"]
    flush_result = run_study("check", **overrides, flush="{}")
    assert get_check_row(flush_result, "rating_flush")["value"] == approx(700 * REFERENCE_GRADIENT)
    fast_flush_result = run_study(
        "check", **overrides, flush__rate="200 m3/h", limits__max_flush_pressure=2e6
    )
    assert get_check_row(fast_flush_result, "rating_flush")["status"] == "FAIL"
    assert get_check_row(fast_flush_result, "max_flush_pressure")["status"] == "FAIL"
    assert "flush_pressure_pa" in run_study("schedule", **overrides, flush="{}").names
    window = run_study("window", route=LONG_LEVEL_ROUTE, limits__max_flush_pressure=1.046e6)
    assert window["yield_stress_max_pa"] == approx(200, rel=0.01)
    no_route = get_check_row(run_study("check", flush="{}", limits__laminar=True), "flush_supply")
    assert no_route["missing_input"] == "pipe.length, pipe.drop"


@pytest.mark.parametrize("rheology", MODELS.values(), ids=MODELS)
def test_swept_flush_summary_matches_rows(run_study, rheology):
    overrides = {
        "route": LONG_LEVEL_ROUTE,
        "rheology": rheology,
        "flush": "{rate: [30 m3/h, 120 m3/h], density: 1050}",
    }
    rows, summary = (run_study(name, **overrides) for name in ("flush", "flush_summary"))
    for name in ("inlet_pressure_pa", "max_pressure_pa"):
        peak_pressures = [
            rows[name][np.isclose(rows["flush_flow_m3_per_h"], r)].max() for r in (30, 120)
        ]
        assert summary[name] == approx(peak_pressures)


def test_surge_and_flush_run_on_example_mine(tmp_path):
    arguments = CASES_DIRECTORY / "mine" / "network.yaml", "--to", "stope 2"
    history = run_cli_csv("surge", *arguments, "--history", "700m", "--set", "surge.time_step=0.02")
    assert history.code == 0 and history.parse_column("time_s")[-1] == approx(20)
    assert len(run_cli_csv("flush", *arguments, "--summary").rows) == 1
    assert run_cli("surge", *arguments, "--history", "9 km").code == 2


ADELAIDE_RIG = {
    "slurry": "{density: 998, bulk_modulus: 2.19 GPa, rheology: {model: newtonian, "
    "viscosity: 1 mPa.s}}",
    "pipe": "{diameter: 22.1 mm, wall_thickness: 1.63 mm, elastic_modulus: 113.6 GPa, "
    "roughness: 0.0015 mm}",
    "route": "[{length: 37.23, drop: -2.03}]",
    "plant__hopper_head": 22,
    "surge": "{closing_time: 0.009, duration: 0.5, time_step: 0.00014}",
}


@pytest.mark.parametrize(
    ("velocity", "outlet", "measured"),
    [(0.3, 192e3, 1015e3), (0.3, 194e3, 1015e3), (1.4, 157e3, 2060e3)],
)
@pytest.mark.slow
def test_surge_matches_adelaide_measurements(run_study, velocity, outlet, measured):
    """Bergant and Simpson (1999). A hopper with a small surplus head still acts as a reservoir."""
    result = run_study("surge", **ADELAIDE_RIG, flow__velocity=velocity, outlet__pressure=outlet)
    assert result["max_pressure_pa"].max() + 101325 == approx(measured, rel=0.09)
    assert get_station_value(result, 0, "min_pressure_pa") == approx(998 * G * 22, rel=0.01)
    assert "hopper_head" not in format_all_messages(result)


def test_unfilled_hopper_is_reported(run_study):
    result = run_study(
        "surge", **(ADELAIDE_RIG | {"surge": "{duration: 0.01}"}), flow__velocity=0.3
    )
    assert has_message(
        format_all_messages(result), "hopper_head_not_reached", outlet_pressure="0.192"
    )


def test_subnormal_yield_stress_gives_same_surge_as_zero():
    def compute_surge_pressure(yield_stress):
        case = CASES_DIRECTORY / "review/stopes/stope-12-north.yaml"
        override = f"slurry.rheology.yield_stress={yield_stress} Pa"
        return run_cli_csv("profile", case, "--summary", "--set", override).parse_column(
            "surge_pressure_pa"
        )

    assert compute_surge_pressure("1e-318") == approx(compute_surge_pressure("0"))
