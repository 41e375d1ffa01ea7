"""Commands run on a complete network."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import pastecalc
from tests.messages import has_message
from tests.support import (
    CASES_DIRECTORY,
    HELIX,
    REFERENCE_CASE,
    REFERENCE_GRADIENT,
    REFERENCE_UNIT_WEIGHT,
    run_cli,
    run_cli_csv,
)

HOLE = "{name: hole, length: 400, drop: 400, rating: 20 MPa}"
PATH_SEGMENTS = {
    "near": [
        HOLE,
        "{name: east, length: 600, drop: 0}",
        "{name: choke, length: 30, drop: 0, diameter: 0.1}",
    ],
    "far": [HOLE, "{name: east, length: 600, drop: 0}", "{name: decline, length: 700, drop: 100}"],
}
NODES = {
    "hole": "plant, to: L",
    "east": "L, to: E",
    "choke": "E, to: near",
    "decline": "E, to: far",
}
LINKS = [
    link.replace(",", f", from: {NODES[link[7:].split(',')[0]]},", 1)
    for link in dict.fromkeys(PATH_SEGMENTS["near"] + PATH_SEGMENTS["far"])
]
BASE_CASE = REFERENCE_CASE.replace("150 mm", "150 mm\n  rating: 12 MPa")
LIMITS = "limits: {max_slack_length: 10 m, max_pump_pressure: 3 MPa}\n"
EXAMPLE = CASES_DIRECTORY / "mine/mine.yaml"
# The blocked load at "far" is max_pump_pressure + 500 m of paste, 12.3 MPa. With this bulk modulus
# the surge in rigid pipe is 1.4 MPa per m/s, so the blocked load is the highest.
PASSING_OVERRIDES = {"pipe.rating": "13 MPa", "slurry.bulk_modulus": "1 GPa"}
PASSING_OPTIONS = [f"--set={key}={value}" for key, value in PASSING_OVERRIDES.items()]


@pytest.fixture
def mine(write_file):
    return write_file(f"{BASE_CASE}{LIMITS}network: [{', '.join(LINKS)}]\n", "mine.yaml")


@pytest.mark.parametrize(
    "command",
    [
        "gradient",
        "critical",
        "selfflow",
        "hedd",
        "rheology",
        "profile",
        "profile --summary",
        "check",
        "size",
        "window",
    ],
)
def test_path_rows_match_equivalent_route(write_file, mine, command):
    options = ["--set", f"hedd={HELIX}"] * (command == "hedd")
    rows = run_cli_csv(*command.split(), mine, *options).rows
    assert {row["destination"] for row in rows} == set(PATH_SEGMENTS)
    for destination, segments in PATH_SEGMENTS.items():
        route_path = write_file(
            f"{BASE_CASE}{LIMITS}route: [{', '.join(segments)}]\n", "route/mine.yaml"
        )
        destination_rows = [
            {k: v for k, v in row.items() if k not in ("destination", "via")}
            for row in rows
            if row["destination"] == destination
        ]
        assert destination_rows == run_cli_csv(*command.split(), route_path, *options).rows
        assert len(run_cli_csv(*command.split(), mine, *options, "--to", destination).rows) == len(
            destination_rows
        )


def test_schedule_gives_worst_load_and_governing_destination(mine):
    near_supply = {"destinations.near.limits.max_pump_pressure": "1 MPa"}
    result = pastecalc.run("schedule", pastecalc.load_case(mine, PASSING_OVERRIDES | near_supply))
    inlet_pressure = 3e6  # max_pump_pressure for the far stope
    assert result["segment"].tolist() == ["hole", "east", "choke", "decline"]
    assert result["running_pressure_pa"][1] == approx(
        1300 * REFERENCE_GRADIENT - 100 * REFERENCE_UNIT_WEIGHT
    )
    assert result["blocked_pressure_pa"][[1, 3]] == approx(
        inlet_pressure + REFERENCE_UNIT_WEIGHT * np.array([400, 500])
    )
    assert result["utilisation"][3] == approx((inlet_pressure + 500 * REFERENCE_UNIT_WEIGHT) / 13e6)
    assert result["governing_destination"].tolist() == ["far", "far", "near", "far"]
    assert result.passed and result["passes"].all()
    low_rating_result = run_cli_csv(
        "schedule", mine, *PASSING_OPTIONS, "--set", "network.east.rating=10 MPa"
    )
    assert (low_rating_result.code, [row["passes"] for row in low_rating_result.rows]) == (
        1,
        ["true", "false", "true", "true"],
    )
    bill_rows = run_cli_csv("schedule", mine, "--totals").rows
    assert [row["length_m"] for row in bill_rows if row["item"] == "pipe"] == ["400", "1300", "30"]


def test_schedule_uses_worst_sweep_point(mine):
    swept = run_cli_csv("schedule", mine, "--set", "flow.velocity=[0.5, 1, 0.7]")
    assert swept.parse_column("utilisation") == approx(
        run_cli_csv("schedule", mine).parse_column("utilisation")
    )


def test_yield_stress_window_matches_root_finding(mine):
    def solve_yield_stress(gradient):
        parameters = {"viscosity": 0.5, "diameter": 0.15, "velocity": 1}
        return brentq(
            lambda y: pastecalc.bingham_gradient(yield_stress=y, **parameters) - gradient, 1, 1e3
        )

    result = pastecalc.run("window", pastecalc.load_case(mine, {"pipe.rating": "20 MPa"}), to="far")
    assert result["yield_stress_min_pa"] == approx(
        [solve_yield_stress(490 * REFERENCE_UNIT_WEIGHT / 1690)], rel=1e-5
    )
    assert result["yield_stress_max_pa"] == approx(
        [solve_yield_stress((500 * REFERENCE_UNIT_WEIGHT + 3e6) / 1700)], rel=1e-5
    )
    assert (result["thin_limit"][0], result["thick_limit"][0]) == (
        "max_slack_length",
        "max_pump_pressure",
    )
    assert (
        result["slump_min_m"] < result["slump_max_m"] and "solids_content_min" not in result.names
    )


def test_empty_window_fails_and_reports_both_limits(mine):
    result = run_cli_csv(
        "window",
        mine,
        "--set",
        "limits.max_restart_pressure=0",
        "--set",
        "slurry.rheology.static_yield_stress=600",
    )
    assert result.code == 1 and result.parse_column("yield_stress_min_pa") == [None, None]
    assert (result.rows[0]["thin_limit"], result.rows[0]["thick_limit"]) == (
        "max_slack_length",
        "max_restart_pressure",
    )


def test_solids_window_bounds_match_check_thresholds():
    destinations = ["stope 1", "stope 17"]
    window = pastecalc.run("window", pastecalc.load_case(EXAMPLE), to=destinations)
    for index, destination in enumerate(destinations):
        low, high = window["solids_content_min"][index], window["solids_content_max"][index]
        sweep = {"slurry.solids_content": f"[{low - 1e-5}, {low}, {high}, {high + 1e-5}]"}
        result = pastecalc.run("size", pastecalc.load_case(EXAMPLE, sweep), to=destination)
        assert result["solids_content"][result["passes"] == 1] == approx([low, high])


def test_example_passes_and_drawing_matches_yaml_network():
    drawing_result, yaml_result = (
        run_cli_csv("schedule", CASES_DIRECTORY / "mine" / name)
        for name in ("mine.yaml", "network.yaml")
    )
    assert (drawing_result.code, run_cli_csv("check", EXAMPLE, "--strict").code) == (0, 0)
    utilisations = [
        {row["segment"]: float(row["utilisation"]) for row in result.rows}
        for result in (drawing_result, yaml_result)
    ]
    assert utilisations[0] == approx(utilisations[1])


def test_solve_finds_choke_length_without_slack_flow(mine):
    result = run_cli_csv(
        "size",
        mine,
        *PASSING_OPTIONS,
        "--set",
        "network.east.length=400",
        "--set",
        "limits.max_slack_length=0",
        "--solve",
        "route.choke.length",
    )
    choke_gradient = pastecalc.bingham_gradient(
        yield_stress=200, viscosity=0.5, diameter=0.1, velocity=2.25
    )
    assert [row["destination"] for row in result.rows] == ["near"]
    assert result.parse_column("minimum_m") == approx(
        [(400 * REFERENCE_UNIT_WEIGHT - 800 * REFERENCE_GRADIENT) / choke_gradient]
    )


def test_shared_pipework_must_pass_for_all_destinations(mine):
    low_pump_options = ["--set", "limits.max_pump_pressure=0.5 MPa"]
    for options in (
        ["--solve", "network.east.length"],
        ["--set", "network.east.length=[250, 650]"],
    ):
        result = run_cli("size", mine, *PASSING_OPTIONS, *low_pump_options, *options)
        assert result.code == 1 and "No single" in result.out
    result = run_cli("size", mine, *PASSING_OPTIONS, "--solve", "network.east.length")
    assert result.code == 0 and has_message(result.out, "shared_passing_range")


def test_terminal_has_line_per_stope_and_deduplicates_warnings(mine):
    result = run_cli(
        "check", mine, "--set", "limits.max_pump_pressure=1 MPa", "--set", "site.altitude=3000"
    )
    lines = [
        line.split()[:2]
        for line in result.out.splitlines()
        if line.startswith(tuple(PATH_SEGMENTS))
    ]
    assert (result.code, lines) == (1, [["far", "FAIL"], ["near", "pass"]])
    assert result.err.count("high-altitude site") == 1
    single_destination_result = run_cli(
        "check", mine, "--set", "destinations={far: {site.altitude: 3000}}"
    )
    assert has_message(single_destination_result.err, "high_altitude_site", extent="far")
    assert run_cli("check", mine, "--full").out.count("rating_running") >= 2
    assert "not a discharge point" in run_cli("check", mine, "--to", "fa").err


def test_survey_points_are_merged_into_named_segments(write_file, reference_path):
    points = [
        f"{10 * n},{-10 * min(n, 40)},{ {0: 'hole', 40: 'level'}.get(n, '') }" for n in range(121)
    ]
    write_file("\n".join(["Chainage (m),Elevation (m),Name", *points]), "survey.csv")
    arguments = [reference_path, "--set", "route={file: survey.csv}", "--set", "pipe.rating=5 MPa"]
    assert [(r["segment"], r["length_m"]) for r in run_cli_csv("schedule", *arguments).rows] == [
        ("hole", "400"),
        ("level", "800"),
    ]
    assert (
        len(run_cli("profile", *arguments).out.splitlines())
        < 60
        < len(run_cli_csv("profile", *arguments).rows)
    )


def test_same_name_cases_are_distinguished_and_base_is_skipped(write_file, tmp_path):
    write_file(REFERENCE_CASE.replace("flow:\n  velocity: 1 m/s\n", ""), "all/base.yaml")
    for directory in "ab":
        write_file("extends: ../base.yaml\nflow: {velocity: 1}", f"all/{directory}/stope.yaml")
    result = run_cli_csv("gradient", tmp_path / "all")
    assert result.code == 0 and [row["file"][-12] for row in result.rows] == ["a", "b"]


@pytest.mark.parametrize("command", ["schedule", "window", "check", "profile", "gradient"])
def test_network_plots_label_destinations(mine, tmp_path, command):
    run_cli(command, mine, "--plot", tmp_path / "plot.svg")
    assert "near" in (tmp_path / "plot.svg").read_text(encoding="utf-8")


def test_solve_reports_failure_on_unaffected_path(mine):
    result = run_cli(
        "size", mine, "--set", "limits.max_pump_pressure=1 MPa", "--solve", "route.choke.length"
    )
    assert result.code == 1 and has_message(result.out, "always_failing_checks", checks='"far"')


def test_shared_pipework_conflict_fails_with_other_sweeps(mine):
    options = ["--set", "limits.max_pump_pressure=0.5 MPa", "--set", "flow.velocity=[0.98, 1]"]
    assert run_cli("size", mine, *options, "--solve", "network.east.length").code == 1


def test_specified_static_yield_stress_scales_with_solids():
    def run_window(**extra_overrides):
        overrides = {"limits.max_restart_pressure": "2 MPa", **extra_overrides}
        return pastecalc.run("window", pastecalc.load_case(EXAMPLE, overrides), to="stope 5")

    result = run_window(**{"slurry.rheology.static_yield_stress": "230 Pa"})
    solids, stress = result["solids_content_max"].item(), result["yield_stress_max_pa"].item()
    design_yield_stress = pastecalc.load_case(EXAMPLE)["slurry.rheology.yield_stress"]
    max_solids_overrides = {
        "slurry.solids_content": solids,
        "slurry.rheology.static_yield_stress": 230 * stress / design_yield_stress,
    }
    restart = pastecalc.run(
        "summary", pastecalc.load_case(EXAMPLE, max_solids_overrides), to="stope 5"
    )
    assert restart["restart_pressure_pa"] == approx([2e6], rel=1e-3)


def test_size_sweeps_pipe_sizes_and_device_counts(mine):
    command = ["size", mine, *PASSING_OPTIONS]
    result = run_cli_csv(*command, "--set", "network.choke.size=[NPS 6 sch 80, NPS 4 sch 80]")
    passing = [
        row["choke_size"]
        for row in result.rows
        if row["destination"] == "near" and row["passes"] == "true"
    ]
    assert (result.code, passing) == (0, ["NPS 4 sch 80"])
    assert run_cli(*command, "--set", "network.choke.size=[NPS 6 sch 80, NPS 8 sch 80]").code == 1
    hedd_options = ["--set", f"hedd={HELIX}", "--set", "network.east.length=300", "--to", "near"]
    hedd_options += ["--set", "methods.helix=jiang"]  # the classical method leaves slack flow
    assert has_message(
        run_cli(*command, *hedd_options, "--set", "network.hole.hedds=[0, 5]").out,
        "passing_choices",
        choices="5",
    )


def test_printed_window_bounds_pass(mine):
    line = next(
        line for line in run_cli("window", mine).out.splitlines() if line.startswith("near")
    )
    for stress in line.split()[1:3]:
        assert (
            run_cli(
                "check", mine, "--to", "near", "--set", f"slurry.rheology.yield_stress={stress}"
            ).code
            == 0
        )


def test_schedule_shows_loads_on_unrated_pipe_and_failing_disc(mine):
    overrides = ["pipe.rating=", "slurry.bulk_modulus=1 GPa", "network.decline.burst_disc=2 MPa"]
    rows = run_cli_csv("schedule", mine, *(f"--set={override}" for override in overrides)).rows
    assert [row["governing_load"] for row in rows[1:]] == ["blocked", "blocked", "burst_disc"]
    assert [row["status"] for row in rows] == ["pass", "INCOMPLETE", "INCOMPLETE", "FAIL"]
    assert rows[1]["governing_pressure_pa"] == rows[1]["blocked_pressure_pa"]
    assert float(rows[1]["blocked_pressure_pa"]) == approx(3e6 + 400 * REFERENCE_UNIT_WEIGHT)
    assert rows[1]["passes"] == "false"
    disc_limit = 2e6 * (1 - 0.15)  # the default burst_disc_margin
    assert float(rows[3]["utilisation"]) == approx(
        (700 * REFERENCE_GRADIENT - 100 * REFERENCE_UNIT_WEIGHT) / disc_limit
    )


def test_twin_borehole_is_selected_with_via(write_file):
    twin = LINKS[0].replace("hole", "spare")
    twins = write_file(f"{BASE_CASE}{LIMITS}network: [{', '.join([*LINKS, twin])}]\n", "twins.yaml")
    assert [row["via"] for row in run_cli_csv("gradient", twins, "--to", "near").rows] == [
        "hole",
        "spare",
    ]
    assert [
        row["via"] for row in run_cli_csv("gradient", twins, "--to", "near via spare").rows
    ] == ["spare"]
