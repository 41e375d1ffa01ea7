"""Tests of `optimize`. Expected costs are from an exhaustive search or a hand calculation."""

import math

import numpy as np
import pytest
from pytest import approx

import pastecalc
from pastecalc.studies.optimize import optimize_case, search
from tests.messages import has_message, raises_error
from tests.random_designs import build_small_mine, search_exhaustively
from tests.support import CASES_DIRECTORY, run_cli, run_cli_csv

FEATURES = ("", "discs", "chokes", "pumps", "twins", "thixotropy", "hedds", "types")
COMBINED_FEATURES = (
    "discs pumps",
    "chokes pumps thixotropy",
    "twins discs thixotropy",
    "hedds pumps types",
)
# The blocked load at the foot is 4 MPa + 400 m * 1900 * 9.80665 = 11.45 MPa.
LINE = """\
slurry:
  density: 1900
  bulk_modulus: 2 GPa
  rheology: {model: bingham, yield_stress: 200, plastic_viscosity: 0.5}
flow: {rate: 20 m3/h}
plant: {pump: {max_pressure: 4 MPa}}
pipe: {diameter: 150 mm, wall_thickness: 20 mm, elastic_modulus: 200 GPa}
pipes:
  weak: {rating: 10 MPa, price: 100}
  medium: {rating: 12 MPa, price: 120}
  strong: {rating: 20 MPa, price: 200}
network:
  - {name: hole, from: plant, to: foot, length: 400, drop: 400}
  - {name: level, from: foot, to: stope, length: 900, drop: 0}
"""
DISCS = "optimize: {pipes: [{candidates: '*'}], burst_discs: {settings: [8 MPa], price: 500}}\n"


def get_column(run, name):
    return {row["segment"]: row[name] for row in run.rows}


def assert_equals_exhaustive_search(seed, features):
    mine = build_small_mine(seed, features)
    result, expected_cost = pastecalc.run("optimize", mine.load_case()), search_exhaustively(mine)
    if expected_cost is None:
        assert (result.verdict, result.verdicts[0].code) == ("FAIL", "no_design_exists")
    else:
        assert result.passed and result["optimal"].all()
        totals = result["total_cost"][0], result["lower_bound"][0], result["cost"].sum()
        assert totals == approx([expected_cost] * 3)


@pytest.mark.parametrize("features", FEATURES)
def test_cost_equals_exhaustive_search(features):
    assert_equals_exhaustive_search(2, features)


@pytest.mark.slow
@pytest.mark.parametrize("features", [*FEATURES[1:], *COMBINED_FEATURES])
def test_cost_equals_exhaustive_search_on_other_mines(features):
    assert_equals_exhaustive_search(1, features)


def test_rows_give_cheapest_rating_and_governing_check(write_file):
    run = run_cli_csv("optimize", write_file(LINE))
    assert get_column(run, "pipe") == {"hole": "medium", "level": "medium"}
    assert set(get_column(run, "governed_by").values()) <= {"rating_blocked", "rating_surge"}
    assert run.parse_column("total_cost") == [1300 * 120] * 2
    assert run.parse_column("utilisation") == approx([11.453 / 12] * 2, rel=1e-3)


def test_disc_protects_only_pipe_downstream(write_file):
    run = run_cli_csv("optimize", write_file(LINE + DISCS))
    assert get_column(run, "pipe") == {"hole": "medium", "level": "weak"}
    assert run.parse_column("burst_disc_pa") == [None, 8e6]
    assert run.parse_column("cost") == [400 * 120, 900 * 100 + 500]


@pytest.mark.parametrize(
    "option", ["optimize.max_pipe_types=1", "optimize.pipes=[{candidates: '*', same_pipe: true}]"]
)
def test_one_pipe_can_be_required(write_file, option):
    run = run_cli_csv("optimize", write_file(LINE + DISCS), "--set", option)
    assert get_column(run, "pipe") == {"hole": "medium", "level": "medium"}


def test_cost_is_mass_without_prices(write_file):
    overrides = [
        "pipe=null",
        "pipes={light: {size: NPS 6 sch 10, material: grade B}, heavy: {size: NPS 6 sch 80, "
        "material: grade B}}",
    ]
    run = run_cli_csv("optimize", write_file(LINE), *(f"--set={text}" for text in overrides))
    assert run.parse_column("total_cost")[0] == approx(1300 * 42.56, rel=1e-3)  # ASME B36.10 mass


@pytest.mark.parametrize(
    "harder_condition",
    [
        "pours: {plug: {slurry.density: 2100}, main: {}}",
        "destinations: {stope: {slurry.density: [1900, 2100]}}",
        "destinations: {stope: {slurry.density: {min: 1800, max: 2100}}}",
    ],
)
def test_design_passes_in_worst_condition(write_file, harder_condition):
    run = run_cli_csv("optimize", write_file(f"{LINE}{harder_condition}\n"))
    assert get_column(run, "pipe") == {"hole": "strong", "level": "strong"}  # for 12.24 MPa


def test_discs_do_not_replace_unspecified_pump(write_file):
    options = "{burst_discs: {links: hole, settings: [8 MPa]}, pipes: [{candidates: strong}]}"
    arguments = ["--set", "plant=null", "--set", "network.level.length=1500"]
    run = run_cli("optimize", write_file(f"{LINE}optimize: {options}\n"), *arguments)
    assert run.code == 1 and has_message(run.out, "no_design_exists")


def test_saved_design_passes_and_can_be_optimised_again(tmp_path):
    path, saved_path = tmp_path / "mine.yaml", tmp_path / "design.yaml"
    path.write_text(
        LINE.replace("length: 900", "length: 600").replace(
            "pipes:", "pipes:\n  narrow: {diameter: 90 mm, rating: 30 MPa, price: 300}"
        )
        + "limits: {max_slack_length: 0 m, max_velocity: 3 m/s}\n"
        + "optimize:\n  pipes: [{candidates: [medium, strong]}]\n"
        + "  chokes: {links: level, candidates: narrow, max_length: 300 m}\n"
    )
    first = run_cli_csv("optimize", path, "--save", saved_path)
    assert "choke" in get_column(first, "item").values()
    assert run_cli("check", saved_path).code == 0
    assert get_column(run_cli_csv("schedule", saved_path), "pipe") == get_column(first, "pipe")
    second = run_cli_csv("optimize", saved_path)
    assert get_column(second, "cost") == get_column(first, "cost")
    result, _ = optimize_case(pastecalc.load_case(saved_path), timeout=0)  # starts from the input
    assert result["total_cost"][0] == first.parse_column("total_cost")[0]


def test_inherited_pattern_matches_pipe_before_saved_design(write_file, tmp_path):
    text = LINE.replace("drop: 400}", "drop: 400, pipe: strong}").replace(
        "drop: 0}", "drop: 0, pipe: medium}"
    )
    path = write_file(text + "optimize: {pipes: [{links: strong, candidates: '*'}]}\n")
    for name in ("first.yaml", "second.yaml", "third.yaml"):
        run = run_cli_csv("optimize", path, "--save", path := tmp_path / name)
        assert get_column(run, "governed_by") == {"hole": "rating_blocked", "level": ""}


@pytest.mark.parametrize(
    "present_discs",
    [
        "network.level.burst_disc: 9 MPa\nnetwork.stope.burst_disc: 10 MPa",
        "network.level.route: [{length: 400, drop: 0}, {length: 500, drop: 0, burst_disc: 1 MPa}]",
        "network.hole.burst_disc: 1 MPa",
    ],
)
def test_chosen_discs_replace_present_ones(write_file, tmp_path, present_discs):
    path, saved_path = write_file(f"{LINE}{DISCS}{present_discs}\n"), tmp_path / "design.yaml"
    assert run_cli("optimize", path, "--save", saved_path).code == 0
    settings = run_cli_csv("schedule", saved_path).parse_column("burst_disc_pa")
    assert [setting for setting in settings if setting] == [8e6]
    assert run_cli("optimize", saved_path).code == 0


@pytest.mark.slow
def test_incomplete_designs_name_missing_input():
    arguments = ["--set", "slurry.slip=null", "--set", "optimize.hedds.max_count=9"]
    run = run_cli("optimize", CASES_DIRECTORY / "shaft-design.yaml", *arguments)
    assert run.code == 1 and has_message(run.out, "design_needs_inputs", keys="slurry.slip")


def test_devices_on_unpriced_pipe_are_in_their_row(write_file):
    text = LINE.replace("drop: 0}", "drop: 0, rating: 10 MPa}") + DISCS
    run = run_cli_csv(
        "optimize", write_file(text), "--set", "optimize.pipes=[{links: hole, candidates: '*'}]"
    )
    assert run.parse_column("cost") == [400 * 120, 500]
    assert has_message(run.err, "unpriced_kept_pipe", "level")


def test_replaced_link_rating_is_reported(write_file):
    run = run_cli_csv("optimize", write_file(LINE), "--set", "network.level.rating=7MPa")
    assert run.code == 0 and has_message(run.err, "link_rating_replaced", "level")


def test_gravity_design_is_saved_without_pump(write_file, tmp_path):
    path = write_file(
        LINE + "optimize: {pipes: [{candidates: '*'}], pumps: [{max_pressure: 4 MPa, price: 1}]}"
    )
    saved_path = tmp_path / "design.yaml"
    run = run_cli_csv("optimize", path, "--set", "network.level.length=300", "--save", saved_path)
    assert get_column(run, "pipe") == {"hole": "weak", "level": "weak"}
    saved = pastecalc.load_case(saved_path)
    assert saved["limits.gravity_flow"] and "plant.pump.max_pressure" not in saved
    assert pastecalc.run("check", saved).passed


def test_fewest_hedds_that_pass_are_chosen():
    path = CASES_DIRECTORY / "shaft-design.yaml"
    result = pastecalc.run("optimize", pastecalc.load_case(path))
    pipes = {
        f"route.{name}.pipe": pipe
        for name, pipe in zip(result["segment"], result["pipe"], strict=True)
    }
    verdicts = [
        pastecalc.run(
            "check", pastecalc.load_case(path, pipes | {"route.shaft.hedds": str(count)})
        ).passed
        for count in range(int(result["hedds"][0]) + 1)
    ]
    assert verdicts == [False] * (len(verdicts) - 1) + [True] and len(verdicts) > 1


def test_conflict_names_both_stopes_and_checked_remedies(write_file, tmp_path):
    # A wide borehole runs slack to the near stope, and a narrow one needs 5 MPa to the far one.
    text = LINE.replace("length: 900, drop: 0", "length: 600, drop: 0, pipe: strong") + (
        "  - {name: branch, from: foot, to: far, length: 1300, drop: 0, pipe: strong}\n"
        "  - {name: spur, from: foot, to: middle, length: 1000, drop: 0, pipe: strong}\n"
        "limits: {max_slack_length: 0 m, max_velocity: 3 m/s}\n"
        "optimize: {pipes: [{links: hole, candidates: [strong, narrow]}]}\n"
    )
    narrow = "pipes.narrow={diameter: 90 mm, rating: 30 MPa, price: 150}"
    saved_path = tmp_path / "design.yaml"
    run = run_cli("optimize", write_file(text), "--set", narrow, "--save", saved_path)
    assert run.code == 1 and not saved_path.exists()
    assert has_message(
        run.out, "design_conflict", "stope", "far", "max_slack_length", "pump_pressure"
    )
    assert has_message(run.out, "design_remedies", "a pump of 6 MPa", "choke", "narrow")
    assert "middle" not in run.out


@pytest.mark.parametrize(
    ("error", "reason"), [(KeyboardInterrupt, "an interrupt"), (TimeoutError, "the time limit")]
)
def test_best_design_is_kept_when_search_stops(write_file, monkeypatch, error, reason):
    def stop_search(*_):
        raise error

    monkeypatch.setattr(search.LocalSearch, "iter_improvements", stop_search)
    run = run_cli("optimize", write_file(LINE))
    assert run.code == 0 and has_message(run.out, "search_stopped", reason=reason)


def test_expired_time_limit_proves_nothing(write_file):
    result, keys = optimize_case(pastecalc.load_case(write_file(LINE)), timeout=0)
    assert keys is None and result.verdicts[0].code == "no_design_found"
    assert math.isnan(result["total_cost"][0])


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("destinations: {stope: {network.level.pipe: weak}}", "key_not_allowed"),
        ("network.level.length: [800, 900]", "swept_length"),
        ("optimize: {pipes: [{links: shaft, candidates: '*'}]}", "no_matching_link"),
        (
            "optimize: {pipes: [{candidates: '*'}], chokes: {candidates: weak, max_length: 60}}",
            "choke_needs_max_velocity",
        ),
    ],
)
def test_invalid_option_is_located(write_file, text, code):
    with raises_error(code) as error:
        pastecalc.run("optimize", pastecalc.load_case(write_file(f"{LINE}{text}\n")))
    assert error.value.problems[0].line == LINE.count("\n") + 1


def test_selected_destination_is_rejected():
    run = run_cli("optimize", CASES_DIRECTORY / "mine" / "design.yaml", "--to", "stope 4")
    assert run.code == 2 and has_message(run.err, "partial_case")


@pytest.mark.slow
def test_example_mine_is_designed_from_its_drawing(tmp_path):
    saved_path, path = tmp_path / "design.yaml", CASES_DIRECTORY / "mine" / "design.yaml"
    run = run_cli_csv("optimize", path, "--save", saved_path, "--plot", tmp_path / "pipes.svg")
    assert run.code == run_cli("check", saved_path).code == 0
    assert len(set(get_column(run, "pipe").values()) - {""}) <= 6
    assert (
        run.parse_column("lower_bound")[0]
        <= run.parse_column("total_cost")[0]
        == approx(np.sum(run.parse_column("cost")))
    )
    assert "PE160-11" in (tmp_path / "pipes.svg").read_text(encoding="utf-8")
