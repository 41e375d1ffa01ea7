"""Shutdown time, trip pressures, minimum wall and worn pipe, against hand calculations."""

import math

import numpy as np
import pytest
from pytest import approx

from pastecalc import load_case, run
from pastecalc.studies.card import build_card
from tests.messages import has_message, raises_error
from tests.support import (
    BOREHOLE_AND_LEVEL,
    CASES_DIRECTORY,
    REFERENCE_CASE,
    REFERENCE_GRADIENT,
    REFERENCE_UNIT_WEIGHT,
    TIME_DECAY,
    build_overrides,
    get_check_row,
    join_messages,
    run_cli,
    run_cli_csv,
)

GRADIENT_PER_YIELD_STRESS = 4 / 0.15  # static gradient in Pa/m per Pa of yield stress
ROUTE_YAML = f"route: {BOREHOLE_AND_LEVEL}\n"
SETTING_RATE = 0.05  # Pa/s
LINEAR_SETTING = {"slurry__setting__rate": "3 Pa/min"}
VANE_SETTING = {"slurry__setting__file": "vane.csv"}
GRAVITY_STOP_TIME = (
    REFERENCE_UNIT_WEIGHT * 400 / (GRADIENT_PER_YIELD_STRESS * 900) - 200
) / SETTING_RATE - 450  # s; mean age 450 s


@pytest.fixture
def load_line_case(write_file, tmp_path, monkeypatch):
    """Return a function that loads the borehole-and-level case with extra YAML and overrides."""
    monkeypatch.chdir(tmp_path)
    return lambda extra_yaml="", **overrides: load_case(
        write_file(REFERENCE_CASE + ROUTE_YAML + extra_yaml), build_overrides(overrides)
    )


def compute_shutdown_time(case):
    """Return the maximum shutdown time in s, and the name of the limit that governs it."""
    summary = run("summary", case)
    return summary["safe_stop_time_s"][0], summary["safe_stop_limit"][0]


def format_warnings_and_notes(result):
    return join_messages(result.warning_messages + result.notes)


def test_gravity_shutdown_time_matches_hand_calculation(load_line_case):
    assert approx(1761, abs=0.5) == GRAVITY_STOP_TIME
    assert compute_shutdown_time(load_line_case(**LINEAR_SETTING)) == (
        approx(GRAVITY_STOP_TIME),
        "gravity",
    )


def compute_time_to_pressure(pressure, length, mean_age):
    """Return the shutdown time in s at which `length` m of level pipe restarts at `pressure` Pa."""
    return (pressure / (GRADIENT_PER_YIELD_STRESS * length) - 200) / SETTING_RATE - mean_age


@pytest.mark.parametrize(
    ("changes", "expected", "cause"),
    [
        (
            {"plant__hopper_head": 5},
            compute_time_to_pressure(REFERENCE_UNIT_WEIGHT * 405, 900, 450),
            "gravity",
        ),
        (
            {"outlet__pressure": 2e5},
            compute_time_to_pressure(REFERENCE_UNIT_WEIGHT * 400 - 2e5, 900, 450),
            "gravity",
        ),
        (
            {"pipe__loss_factor": 1.2},
            compute_time_to_pressure(REFERENCE_UNIT_WEIGHT * 400 / 1.2, 900, 450),
            "gravity",
        ),
        (
            {"plant__pump__max_pressure": 3e6},
            compute_time_to_pressure(REFERENCE_UNIT_WEIGHT * 400 + 3e6, 900, 450),
            "pump_restart",
        ),
        (
            {"plant__pump__max_pressure": 3e6, "limits__max_restart_pressure": 1e6},
            compute_time_to_pressure(REFERENCE_UNIT_WEIGHT * 400 + 1e6, 900, 450),
            "max_restart_pressure",
        ),
        ({"pipe__rating": 4e6}, compute_time_to_pressure(4e6, 500, 650), "rating_restart"),
        (
            {"route__level__burst_disc": 5e6, "limits__burst_disc_margin": "20 %"},
            compute_time_to_pressure(4e6, 500, 650),
            "burst_disc",
        ),
        ({"rheology__static_yield_stress": 300}, 0, "gravity"),
        ({"slurry__setting__rate": 0}, math.inf, "nothing"),
    ],
)
def test_shutdown_time_reports_governing_limit(load_line_case, changes, expected, cause):
    assert compute_shutdown_time(load_line_case(**LINEAR_SETTING | changes)) == (
        approx(expected),
        cause,
    )


def test_sweep_gives_shutdown_time_per_point(load_line_case):
    shutdown_times = run(
        "summary", load_line_case(slurry__setting__rate="[0, 3 Pa/min, 6 Pa/min]")
    )["safe_stop_time_s"]
    assert list(shutdown_times) == approx(
        [math.inf, GRAVITY_STOP_TIME, (GRAVITY_STOP_TIME + 450) / 2 - 450]
    )


@pytest.mark.parametrize(
    ("stop", "passes"), [(GRAVITY_STOP_TIME - 1, True), (GRAVITY_STOP_TIME + 1, False)]
)
def test_min_shutdown_time_is_checked(load_line_case, stop, passes):
    assert (
        run("check", load_line_case(**LINEAR_SETTING, limits__min_safe_stop_time=stop)).passed
        is passes
    )


def test_min_shutdown_time_determines_restart_load(load_line_case):
    profile = run("profile", load_line_case(**LINEAR_SETTING, limits__min_safe_stop_time="60 min"))
    expected = [
        GRADIENT_PER_YIELD_STRESS * 900 * (200 + SETTING_RATE * 4050) - REFERENCE_UNIT_WEIGHT * 400
    ]
    expected += [GRADIENT_PER_YIELD_STRESS * 500 * (200 + SETTING_RATE * 4250), 0]
    is_node = np.isin(profile["chainage_m"], (0, 400, 900))
    assert list(profile["restart_pressure_pa"][is_node]) == approx(expected)


def test_restart_peak_within_slope_is_found(write_file):
    """Friction balances gravity halfway down the slope, where the yield stress is 225 Pa."""
    drop = 1000 * GRADIENT_PER_YIELD_STRESS * 225 / REFERENCE_UNIT_WEIGHT
    overrides = LINEAR_SETTING | {"pipe__length": 1000, "pipe__drop": drop}
    summary = run("summary", load_case(write_file(REFERENCE_CASE), build_overrides(overrides)))
    assert summary["restart_peak_pressure_pa"][0] == approx(
        GRADIENT_PER_YIELD_STRESS * 25 / 2 * 500
    )
    assert summary["restart_pressure_pa"][0] == approx(0, abs=1e-3)


@pytest.mark.parametrize("rheology", [None, TIME_DECAY])
def test_zero_setting_rate_equals_no_setting(load_line_case, rheology):
    without_setting, zero_rate = (
        run("profile", load_line_case(rheology=rheology, **overrides))
        for overrides in ({}, {"slurry__setting__rate": 0})
    )
    assert list(zero_rate["restart_pressure_pa"]) == approx(
        list(without_setting["restart_pressure_pa"])
    )
    assert "safe_stop_time_s" not in run("summary", load_line_case()).names


def test_min_shutdown_time_requires_setting_data(load_line_case):
    with raises_error("missing_key", "slurry.setting.rate"):
        run("check", load_line_case(limits__min_safe_stop_time="20 min"))


def test_scaled_linear_vane_table_equals_constant_rate(load_line_case, write_file):
    write_file("Age (min),Static yield stress (Pa)\n0,100\n20,130\n60,190\n", "vane.csv")
    assert compute_shutdown_time(load_line_case(**VANE_SETTING)) == (
        approx(GRAVITY_STOP_TIME),
        "gravity",
    )


@pytest.mark.parametrize("static", [{}, {"rheology__static_yield_stress": 210}])
def test_vane_tests_are_not_scaled_down(load_line_case, write_file, static):
    """The tests start 45 Pa above the reference paste, equal to 900 s of setting at 3 Pa/min."""
    write_file("Age (min),Static yield stress (Pa)\n0,245\n100,545\n", "vane.csv")
    assert compute_shutdown_time(load_line_case(**VANE_SETTING, **static)) == (
        approx(GRAVITY_STOP_TIME - 900),
        "gravity",
    )


@pytest.mark.parametrize("rows", ["80,440\n100,900", "33,299\n100,500", "5,215\n100,500"])
def test_late_vane_tests_join_static_yield_stress_at_age_zero(load_line_case, write_file, rows):
    """Each table gives 200 Pa + 3 Pa/min over the paste ages in the line, 29 to 44 min."""
    write_file(f"Age (min),Static yield stress (Pa)\n{rows}\n", "vane.csv")
    assert compute_shutdown_time(load_line_case(**VANE_SETTING)) == (
        approx(GRAVITY_STOP_TIME),
        "gravity",
    )


def test_late_vane_tests_below_static_yield_stress_are_scaled_up(load_line_case, write_file):
    """Scaled by 2, the tests give 200 Pa until 10 min, then rise at 3 Pa/min."""
    write_file("Age (min),Static yield stress (Pa)\n10,100\n110,250\n", "vane.csv")
    assert compute_shutdown_time(load_line_case(**VANE_SETTING)) == (
        approx(GRAVITY_STOP_TIME + 600),
        "gravity",
    )


def test_conflicting_vane_tests_use_highest(load_line_case, write_file):
    write_file("Age (min),Static yield stress (Pa)\n0,200\n100,500\n100,300\n", "vane.csv")
    assert compute_shutdown_time(load_line_case(**VANE_SETTING)) == (
        approx(GRAVITY_STOP_TIME),
        "gravity",
    )


def test_nonlinear_vane_table_is_integrated_along_line(load_line_case, write_file):
    write_file("Time (h);Vane yield stress (Pa)\n0;200\n0,5;220\n0,6;400\n2;900\n", "vane.csv")
    shutdown_time, _ = compute_shutdown_time(load_line_case(**VANE_SETTING))
    ages = shutdown_time + np.linspace(0.005, 899.995, 90_000)
    mean_yield_stress = np.interp(ages, [0, 1800, 2160, 7200], [200, 220, 400, 900]).mean()
    assert GRADIENT_PER_YIELD_STRESS * 900 * mean_yield_stress == approx(
        REFERENCE_UNIT_WEIGHT * 400, rel=1e-7
    )


def test_vane_table_is_not_extrapolated(load_line_case, write_file):
    write_file("Age (min),Yield stress (Pa)\n0,200\n30,210\n", "vane.csv")
    assert compute_shutdown_time(load_line_case(**VANE_SETTING)) == (
        approx(900),
        "end of the tests",
    )
    assert has_message(
        format_warnings_and_notes(run("summary", load_line_case(**VANE_SETTING))),
        "shutdown_time_lower_bound",
        shutdown_time="15 min",
    )
    assert run("check", load_line_case(**VANE_SETTING, limits__min_safe_stop_time="15 min")).passed
    out_of_range_result = run(
        "check", load_line_case(**VANE_SETTING, limits__min_safe_stop_time="16 min")
    )
    assert not out_of_range_result.passed
    assert has_message(format_warnings_and_notes(out_of_range_result), "restart_beyond_vane_tests")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("0,200\n30,400\n60,300", ["vane_stress_decreases", "4"]),
        ("0,200\n0,300\n60,400", ["vane_test_outlier"]),
        ("30,200\n90,400", ["first_vane_test", "30 min"]),
        ("0,400\n90,800", ["vane_tests_above_static"]),
    ],
)
def test_suspect_vane_tables_are_reported(load_line_case, write_file, rows, words):
    write_file(f"Age (min),Yield stress (Pa)\n{rows}\n", "vane.csv")
    assert has_message(
        format_warnings_and_notes(run("summary", load_line_case(**VANE_SETTING))), *words
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Age,Yield stress (Pa)\n0,200\n30,210\n", ["missing_unit"]),
        ("Age (min),Yield stress (Pa)\n0,200\n0,210\n", ["too_few_points"]),
        ("Age (min),Yield stress (Pa)\n0,200\n30,set\n60,300\n", ["not_a_number", "vane.csv:3"]),
        ("Age (min),Yield stress (Pa)\n0,0\n30,210\n", ["value_out_of_range", "vane.csv:2"]),
    ],
)
def test_invalid_vane_tables_are_rejected(load_line_case, write_file, text, words):
    write_file(text, "vane.csv")
    with raises_error(*words):
        load_line_case(**VANE_SETTING)


def test_flush_restart_depends_on_supply_pressure(load_line_case):
    keys = LINEAR_SETTING | {
        "plant__pump__max_pressure": 6e6,
        "limits__min_safe_stop_time": "60 min",
    }
    low_pressure_case = load_line_case("flush: {}\n", **keys, limits__max_flush_pressure=1e6)
    assert run("summary", low_pressure_case)["flush_stop_time_s"][0] == approx(
        compute_time_to_pressure(REFERENCE_UNIT_WEIGHT * 400 + 1e6, 900, 450)
    )
    required = (
        GRADIENT_PER_YIELD_STRESS * 900 * (200 + SETTING_RATE * (3600 + 450))
        - REFERENCE_UNIT_WEIGHT * 400
    )
    for case, status in (
        (low_pressure_case, "FAIL"),
        (load_line_case("flush: {}\n", **keys), "pass"),
    ):
        row = get_check_row(run("check", case), "flush_restart")
        assert (row["status"], row["value"]) == (status, approx(required))


def test_unitless_vane_stress_is_in_pascals(load_line_case, write_file):
    write_file("Age (min),Yield stress\n0,200\n120,560\n", "vane.csv")
    summary = run("summary", load_line_case(**VANE_SETTING))
    assert summary["safe_stop_time_s"] == approx([GRAVITY_STOP_TIME]) and summary.warnings


def test_shutdown_time_limits_window(load_line_case):
    window = run("window", load_line_case(**LINEAR_SETTING, limits__min_safe_stop_time="20 min"))
    max_yield_stress = (
        REFERENCE_UNIT_WEIGHT * 400 / (GRADIENT_PER_YIELD_STRESS * 900) - SETTING_RATE * 1650
    )
    assert window["yield_stress_max_pa"][0] == approx(max_yield_stress, rel=1e-3)
    assert window["thick_limit"][0] == "min_safe_stop_time"


def compute_trip_pressures(case):
    """Return {chainage rounded to 1 m: trip pressure in Pa}."""
    profile = run("profile", case)
    return dict(zip(profile["chainage_m"].round(), profile["trip_pressure_pa"], strict=True))


def test_trip_includes_downstream_column_and_upstream_friction(load_line_case):
    trip_pressures = compute_trip_pressures(
        load_line_case(pipe__rating=1e7, limits__occasional_factor=1.1)
    )
    assert trip_pressures[0] == approx(11e6 - REFERENCE_UNIT_WEIGHT * 400)
    assert trip_pressures[95] == approx(
        11e6
        - REFERENCE_GRADIENT
        * 500
        * REFERENCE_UNIT_WEIGHT
        / (REFERENCE_UNIT_WEIGHT - REFERENCE_GRADIENT)
    )
    assert trip_pressures[400] == approx(11e6)
    assert trip_pressures[900] == approx(11e6 - REFERENCE_GRADIENT * 500)


def test_trip_accounts_for_disc_weak_and_sacrificial_pipe(load_line_case):
    assert compute_trip_pressures(load_line_case(pipe__rating=1e7, route__level__burst_disc=8e6))[
        0
    ] == approx(8e6 - REFERENCE_UNIT_WEIGHT * 400)
    low_ratings = {"pipe__rating": 1e7, "route__level__rating": 9e6}
    assert compute_trip_pressures(load_line_case(**low_ratings))[400] == approx(9e6)
    assert compute_trip_pressures(load_line_case(**low_ratings, route__level__sacrificial="true"))[
        400
    ] == approx(1e7)
    assert np.isnan(compute_trip_pressures(load_line_case())[400])


def test_card_gives_shutdown_time_and_trip_per_flow_rate(load_line_case):
    extra_yaml = "sensors: [{tag: PT, at: 650 m}]\nlimits: {min_safe_stop_time: 20 min}\n"
    case = load_line_case(extra_yaml, **LINEAR_SETTING, pipe__rating=1e7, flow__velocity="[0.1, 1]")
    (block,) = build_card(case, "si").blocks
    (limits,) = block.limits
    assert limits.max_shutdown_time == "20 min" and not block.prohibitions
    assert not limits.permits_design_mix  # at 0.1 m/s, paste age at the outlet is 9,000 s
    max_yield_stress = run("window", case)["yield_stress_max_pa"].min()
    gradient = run("gradient", load_line_case(rheology__yield_stress=max_yield_stress))[
        "gradient_pa_per_m"
    ][0]
    assert limits.rows[1].readings["PT"].trip == f"{(1e7 - 250 * gradient) // 1e4 / 100:.2f}"


def test_card_allows_only_flow_rate_sweep(load_line_case):
    with raises_error("sweep_not_allowed"):
        build_card(load_line_case(pipe__rating="[9 MPa, 10 MPa]"), "si")


STEEL = {
    "pipe__diameter": "null",
    "pipe__size": "NPS 6 sch 80",
    "pipe__material": "grade B",
    "pipe__wear_allowance": "3 mm",
}


def test_minimum_wall_covers_every_load(load_line_case):
    keys = STEEL | {"plant__pump__max_pressure": 3e6, "limits__occasional_factor": 1.1}
    keys |= {
        "pipe__mill_tolerance": "12.5 %",
        "pipe__flange_class": 600,
        "slurry__bulk_modulus": "1 GPa",
    }
    expected = (3e6 + REFERENCE_UNIT_WEIGHT * 400) / 1.1 * 0.1683 / (2 * 0.72 * 241e6)
    assert list(run("schedule", load_line_case(**keys))["minimum_wall_m"]) == approx([expected] * 2)


def test_minimum_wall_for_polyethylene_and_unknown_material(load_line_case):
    tail = {"size": "160 mm SDR 11", "material": "PE100", "sacrificial": "true"}
    schedule = run(
        "schedule", load_line_case(**{f"route__level__{key}": value for key, value in tail.items()})
    )
    peak = schedule["running_pressure_pa"][1]
    assert np.isnan(schedule["minimum_wall_m"][0])
    assert schedule["minimum_wall_m"][1] == approx(peak * 0.16 / (16e6 + peak))


def test_wear_changes_bore_and_wall_but_not_rating(load_line_case):
    keys = STEEL | {"flow__rate": 0.018, "slurry__bulk_modulus": 2.5e9}
    worn = run("summary", load_line_case(**keys, pipe__worn="[0 %, 50 %]"))
    worn_dimensions = {
        "pipe__diameter": 0.1683 - 2 * 0.01097 + 0.003,
        "pipe__wall_thickness": 0.00947,
    }
    new, equivalent = (
        run("summary", load_line_case(**keys | overrides)) for overrides in ({}, worn_dimensions)
    )
    for name in ("slack_length_m", "surge_pressure_pa", "diameter_m"):
        assert list(worn[name]) == approx([new[name][0], equivalent[name][0]])
    assert worn["slack_length_m"][1] > worn["slack_length_m"][0]
    ratings = (
        run("schedule", load_line_case(**keys, pipe__worn=wear_fraction))["rating_pa"]
        for wear_fraction in (0, 1)
    )
    assert list(next(ratings)) == list(next(ratings))


def test_ineffective_wear_is_reported_and_excess_wear_rejected(load_line_case):
    assert has_message(
        format_warnings_and_notes(run("summary", load_line_case(pipe__worn="50 %"))),
        "no_wear_allowance",
    )
    with raises_error("wear_exceeds_wall"):
        load_line_case(pipe__wall_thickness="2 mm", pipe__wear_allowance="3 mm", pipe__worn="100 %")


def test_example_card_has_shutdown_times_and_trips(tmp_path):
    path, card_path = CASES_DIRECTORY / "mine" / "control-room.yaml", tmp_path / "card.html"
    assert run_cli("window", path, "--to", "stope 4", "-o", card_path).code == 0
    assert all(
        expected_text in card_path.read_text("utf-8") for expected_text in ("31 min", "TRIP")
    )
    assert (
        min(
            run_cli_csv("profile", path, "--to", "stope 4", "--summary").parse_column(
                "safe_stop_time_s"
            )
        )
        > 1800
    )


@pytest.mark.parametrize("setting", [LINEAR_SETTING, VANE_SETTING])
@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("plant__pump__max_pressure", [5e5, 2e6]),
        ("plant__hopper_head", [0, 9]),
        ("pipe__rating", [3.5e6, 4e6]),
        ("route__level__burst_disc", [3.5e6, 4e6]),
        ("route__level__length", [300, 700]),
        ("limits__min_safe_stop_time", [360, 6000]),
        ("limits__max_flush_pressure", [1e5, 1e6]),
        ("flow__velocity", [0, 0.5]),
    ],
)
@pytest.mark.slow
def test_swept_shutdown_times_and_trips_match_single_points(
    load_line_case, write_file, setting, key, values
):
    write_file("Age (min),Yield stress (Pa)\n0,200\n30,240\n60,400\n", "vane.csv")
    keys = setting | {"rheology": TIME_DECAY, "pipe__rating": 9e6, "flush__rate": 0.02}
    cases = [load_line_case(**keys | {key: value}) for value in (values, *values)]
    for study, names in (
        ("summary", ("safe_stop_time_s", "flush_stop_time_s", "restart_peak_pressure_pa")),
        ("profile", ("trip_pressure_pa", "restart_pressure_pa")),
    ):
        swept, *points = (run(study, case) for case in cases)
        for name in names:
            expected = np.concatenate([point[name] for point in points])
            assert list(swept[name]) == approx(list(expected), rel=1e-6, abs=1e-2)


def test_vane_table_is_unscaled_without_yield_stress(load_line_case, write_file):
    write_file("Age (min),Yield stress (Pa)\n0,200\n120,560\n", "vane.csv")
    power_law = "{model: power_law, consistency: 30, flow_index: 0.4}"
    assert compute_shutdown_time(load_line_case(**VANE_SETTING, rheology=power_law)) == (
        approx(GRAVITY_STOP_TIME),
        "gravity",
    )


@pytest.mark.parametrize(("supply", "status"), [(3.5e6, "pass"), (3.6e6, "FAIL")])
def test_restart_supply_counts_towards_blocked_load(load_line_case, supply, status):
    """The static column pressure is 7.45 MPa."""
    keys = {"limits__max_restart_pressure": supply, "limits__min_safe_stop_time": "10 min"}
    checks = run("check", load_line_case(**LINEAR_SETTING, **keys, pipe__rating=11e6))
    assert get_check_row(checks, "rating_blocked")["status"] == status


def test_unitless_shutdown_time_or_setting_rate_warns(load_line_case):
    warnings = format_warnings_and_notes(
        run("check", load_line_case(slurry__setting__rate=3, limits__min_safe_stop_time=400))
    )
    assert has_message(warnings, "unitless_value", number="400", unit="s")
    assert has_message(warnings, "unitless_value", number="3", unit="Pa/s")
