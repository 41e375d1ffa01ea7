"""Tests of `optimize.existing`. Expected costs are from an exhaustive search or by hand."""

import pytest
import yaml
from pytest import approx

import pastecalc
from tests.messages import has_message, raises_error
from tests.random_designs import build_small_mine, install_design, search_exhaustively
from tests.studies.test_optimize import LINE, get_column
from tests.support import run_cli, run_cli_csv

INSTALLED = LINE.replace("drop: 400}", "drop: 400, pipe: strong}").replace(
    "drop: 0}", "drop: 0, pipe: medium, burst_disc: 20 MPa}"
)
# The blocked load at the foot of the new hole is 4 MPa + 500 m * 1900 * 9.80665 = 13.3 MPa.
EXTENSION = """\
extends: a.yaml
network:
  links:
    deeper: {from: foot, to: lower, length: 100, drop: 100}
    drift: {from: lower, to: new stope, length: 1100, drop: 0}
optimize:
  existing: a.yaml
  pipes: [{candidates: "*"}]
  burst_discs: {links: level, settings: [30 MPa], price: 500}
"""


@pytest.fixture
def write_extension(tmp_path):
    def write(installed=INSTALLED, extension=EXTENSION):
        (tmp_path / "a.yaml").write_text(installed)
        (tmp_path / "b.yaml").write_text(extension)
        return tmp_path / "b.yaml"

    return write


@pytest.mark.parametrize("features", ["", "discs", "hedds", "types"])
@pytest.mark.slow
def test_cost_with_installed_pipe_equals_exhaustive_search(features, write_file):
    installed, mine = install_design(build_small_mine(5, features), 5)
    mine.optimize["existing"] = str(write_file(yaml.safe_dump(installed)))
    result = pastecalc.run("optimize", mine.load_case())
    assert [result["total_cost"][0], result["cost"].sum()] == approx(
        [search_exhaustively(mine)] * 2
    )


def test_installed_hardware_is_kept_free_and_diff_has_same_cost(write_extension, tmp_path):
    run = run_cli_csv("optimize", write_extension(), "--save", tmp_path / "c.yaml")
    assert get_column(run, "pipe") == dict.fromkeys(["hole", "deeper", "drift"], "strong") | {
        "level": "medium"
    }
    assert get_column(run, "action") == {
        "hole": "keep", "level": "keep", "deeper": "add", "drift": "add"
    }  # fmt: skip
    assert float(get_column(run, "burst_disc_pa")["level"]) == 20e6
    difference = run_cli_csv("diff", tmp_path / "a.yaml", tmp_path / "c.yaml")
    assert run.parse_column("total_cost")[0] == difference.parse_column("total_cost")[0] == 240_000


def test_installed_pipe_that_fails_is_replaced(write_extension):
    run = run_cli_csv("optimize", write_extension(INSTALLED.replace("pipe: medium", "pipe: weak")))
    assert (get_column(run, "action")["level"], get_column(run, "pipe")["level"]) == (
        "replace",
        "medium",
    )
    assert run.parse_column("total_cost")[0] == 240_000 + 900 * 120


@pytest.mark.parametrize(("rating", "cost"), [("11.9 MPa", 0), ("9 MPa", 900 * 120)])
def test_derated_installed_pipe_keeps_its_rating(write_extension, tmp_path, rating, cost):
    path = write_extension(INSTALLED.replace("pipe: medium", f"pipe: medium, rating: {rating}"))
    run = run_cli_csv("optimize", path, "--save", tmp_path / "c.yaml")
    assert float(get_column(run, "cost")["level"]) == cost
    ratings = get_column(run_cli_csv("schedule", tmp_path / "c.yaml"), "rating_pa")
    assert float(ratings["level"]) == (12e6 if cost else 11.9e6)


def test_installed_pipe_need_not_be_a_candidate_or_have_a_price(write_extension):
    installed = INSTALLED.replace("12 MPa, price: 120", "12 MPa")
    run = run_cli_csv("optimize", write_extension(installed, EXTENSION.replace('"*"', "strong")))
    assert (get_column(run, "pipe")["level"], run.parse_column("total_cost")[0]) == (
        "medium",
        240_000,
    )


def test_installed_pump_is_kept_free(write_extension):
    pumps = "  pumps: [{max_pressure: 5 MPa, price: 70000}]\n"
    run = run_cli_csv("optimize", write_extension(extension=EXTENSION + pumps))
    assert (get_column(run, "action")["pump"], run.parse_column("total_cost")[0]) == (
        "keep",
        240_000,
    )


def test_gravity_design_can_be_extended_with_a_pump(write_file, tmp_path):
    pumps = "optimize: {pipes: [{candidates: '*'}], pumps: [{max_pressure: 4 MPa, price: 1e6}]}\n"
    run_cli(
        "optimize",
        write_file(LINE.replace("length: 900", "length: 500") + pumps),
        "--save",
        tmp_path / "a.yaml",
    )
    assert "gravity_flow" in (tmp_path / "a.yaml").read_text()
    (tmp_path / "b.yaml").write_text(
        "extends: a.yaml\noptimize: {existing: a.yaml}\n"
        "network: {links: {long: {from: foot, to: far, length: 1300, drop: 0}}}\n"
    )
    run = run_cli_csv("optimize", tmp_path / "b.yaml", "--save", tmp_path / "c.yaml")
    assert get_column(run, "action")["pump"] == "add"
    assert run_cli("check", tmp_path / "c.yaml").code == 0


def test_unknown_installed_pipe_is_reported(write_file):
    existing = write_file(INSTALLED.replace("20 MPa, price", "25 MPa, price"), "old.yaml")
    result = pastecalc.run(
        "optimize", pastecalc.load_case(write_file(LINE), {"optimize.existing": existing})
    )
    assert has_message(" ".join(result.warnings), "installed_pipe_not_kept", sections='"hole"')


def test_existing_case_is_not_overwritten(write_file, tmp_path):
    path, saved = write_file(LINE), tmp_path / "saved.yaml"
    run_cli("optimize", path, "--save", saved)
    text = saved.read_text()
    run = run_cli("optimize", path, "--set", "optimize.existing=saved.yaml", "--save", saved)
    assert (run.code, saved.read_text()) == (2, text)


@pytest.mark.parametrize(
    ("name", "code"), [("missing.yaml", "file_not_found"), ("other.yaml", "no_installed_link")]
)
def test_invalid_existing_case_is_rejected(write_file, name, code):
    other = INSTALLED.replace("hole", "x").replace("level", "y").replace("foot", "z")
    write_file(other, "other.yaml")
    with raises_error(code):
        pastecalc.run(
            "optimize", pastecalc.load_case(write_file(LINE), {"optimize.existing": name})
        )


@pytest.mark.parametrize(("rating", "action"), [("11.9 MPa", "keep"), ("9 MPa", "replace")])
def test_link_derated_by_new_case_is_never_restored_free(write_extension, rating, action):
    extension = EXTENSION.replace("  links:\n", f"  links:\n    level: {{rating: {rating}}}\n")
    run = run_cli_csv("optimize", write_extension(extension=extension))
    assert get_column(run, "action")["level"] == action
    assert float(get_column(run, "cost")["level"]) == (action == "replace") * 900 * 120
