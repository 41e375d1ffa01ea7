"""Tests of `diff`. Expected costs are from hand calculations."""

import json
import math

import pytest
from pytest import approx

import pastecalc
from tests.studies.test_bill import PRICED_MINE
from tests.support import CASES_DIRECTORY, REFERENCE_CASE, run_cli, run_cli_csv

FIELDS = ("segment", "action", "key", "before", "after")


@pytest.fixture
def compare(write_file):
    """Return a function that compares the mine, or `source`, with a changed copy."""

    def compare_texts(overrides=None, text=None, source=PRICED_MINE):
        before = pastecalc.load_case(write_file(source, "a.yaml"))
        after = pastecalc.load_case(write_file(text or source, "b.yaml"), overrides)
        return pastecalc.diff_cases(before, after)

    return compare_texts


def list_changes(result, fields=FIELDS):
    """Return `fields` of each row, other than those of verdicts and kept links."""
    is_change = (result["item"] != "destination") & (result["action"] != "keep")
    return list(zip(*(result[field][is_change].tolist() for field in fields), strict=True))


def test_respelt_reordered_and_renamed_case_has_no_changes(compare):
    lines = PRICED_MINE.splitlines()
    lines[13], lines[15] = lines[15], lines[13]
    text = "\n".join(lines).replace("steel", "S6").replace("700 m", "2296.6 ft")
    text = text.replace("15 MPa", "150 bar").replace("1900 kg/m3", "118.61 lb/ft3")
    result = compare({"limits.occasional_factor": "1"}, text.replace("NPS 6", "DN150"))
    assert result["item"].tolist() == ["destination"] * 2
    assert result["total_cost"][0] == 0


@pytest.mark.parametrize(
    ("overrides", "expected_row", "expected_cost"),
    [
        ({"network.west.pipe": "heavy"}, ("west", "replace", "pipe", "steel", "heavy"), 144000),
        ({"network.west.length": "650 m"}, ("west", "replace", "length", "600 m", "650 m"), 9500),
        ({"network.west.length": "550 m"}, ("west", "replace", "length", "600 m", "550 m"), 0),
        ({"network.west.drop": "5 m"}, ("west", "replace", "drop", "0 m", "5 m"), 0),
        ({"network.west.burst_disc": "14 MPa"}, ("west", "add", "burst_disc", "", "14 MPa"), 9500),
        ({"network.east.burst_disc": ""}, ("east", "remove", "burst_disc", "15 MPa", ""), 0),
        (
            {"network.east.burst_disc": "14 MPa"},
            ("east", "reset_disc", "burst_disc", "15 MPa", "14 MPa"),
            9500,
        ),
        ({"network.hole.hedds": "5"}, ("hole", "add", "hedds", "2", "5"), 45000),
        (
            {"network.west.choke": "{pipe: heavy, length: 12 m}"},
            ("west choke", "add", "pipe", "", "heavy, 12 m"),
            2880,
        ),
        (
            {"network.west.fittings": "{elbow_90: 3}"},
            ("west", "add", "fittings.elbow_90", "0", "3"),
            math.nan,
        ),
        (
            {"network.west.flange_class": "900"},
            ("west", "replace", "pipe", "steel (class 1500)", "steel (class 900)"),
            math.nan,
        ),
        (
            {"plant.pump.max_pressure": "8 MPa"},
            ("pump", "replace", "plant.pump", "6 MPa", "8 MPa"),
            780000,
        ),
        (
            {"destinations.stope 2.network.west.pipe": "heavy"},
            ("west", "replace", "pipe", "steel", "heavy"),
            144000,
        ),
        (
            {"pipes.steel.wear_allowance": "2 mm"},
            ("", "", "pipes.steel.wear_allowance", "0 mm", "2 mm"),
            0,
        ),
        ({"limits.max_velocity": "30 m/s"}, ("", "", "limits.max_velocity", "", "30 m/s"), 0),
    ],
)
def test_one_change_gives_one_row(compare, overrides, expected_row, expected_cost):
    result = compare(overrides)
    assert list_changes(result) == [expected_row]
    assert result["total_cost"][0] == approx(expected_cost, nan_ok=True)


def test_added_and_removed_stopes(compare):
    text = PRICED_MINE.replace("name: west", "name: north").replace("stope 2", "stope 3")
    result = compare(text=text)
    assert list_changes(result, ("segment", "action", "cost")) == [
        ("north", "add", 600 * 190),
        ("west", "remove", 0),
    ]
    verdicts = zip(result["destination"], result["before"], result["after"], strict=True)
    assert list(verdicts)[-2:] == [("stope 3", "", "PASS"), ("stope 2", "PASS", "")]


def test_renamed_link_is_not_bought_again(compare):
    result = compare(text=PRICED_MINE.replace("name: west", "name: north"))
    assert list_changes(result) == [("north", "", "name", "west", "north")]


def test_value_is_listed_once_at_its_scope(compare):
    source = PRICED_MINE + "pours: {plug: {}, main: {}}\n"
    text = source.replace("1900 kg", "1950 kg").replace("plug: {}", "plug: {flow.rate: 50 m3/h}")
    text += "destinations: {stope 1: {limits.max_velocity: 30 m/s}, "
    text += "stope 2: {pours.main.flow.rate: 70 m3/h}}\n"
    assert list_changes(compare(text=text, source=source), ("key", "destination", "pour")) == [
        ("slurry.density", "", ""),
        ("flow.rate", "", "plug"),
        ("limits.max_velocity", "stope 1", ""),
        ("flow.rate", "stope 2", "main"),
    ]


def test_shared_link_changed_for_one_stope_names_it(compare):
    result = compare({"destinations.stope 2.network.hole.hedds": "3"})
    assert list_changes(result, ("segment", "destination", "cost")) == [("hole", "stope 2", 15000)]


def test_kept_link_has_the_utilisations_of_schedule(compare, tmp_path):
    result = compare({"slurry.density": "2000 kg/m3"})
    schedule = run_cli_csv("schedule", tmp_path / "b.yaml", "--set", "slurry.density=2000 kg/m3")
    is_kept = result["action"] == "keep"
    assert result["utilisation_after"][is_kept] == approx(schedule.parse_column("utilisation"))


def test_route_order_and_profile_are_changes(compare):
    hole, level = "{name: hole, length: 400, drop: 400}", "{name: level, length: 500, drop: 0}"
    case = REFERENCE_CASE + "limits: {max_pressure: 20 MPa}\nroute: "
    result = compare(text=f"{case}[{level}, {hole}]", source=f"{case}[{hole}, {level}]")
    assert list_changes(result, ("segment", "key")) == [("level", "follows"), ("hole", "follows")]
    hole, level = hole.replace("name: hole, ", ""), level.replace("name: level, ", "")
    result = compare(text=f"{case}[{level}, {hole}]", source=f"{case}[{hole}, {level}]")
    assert list_changes(result, ("segment", "key")) == [("route", "profile")]


def test_single_pipe_with_no_length(compare):
    result = compare({"pipe.diameter": "125 mm"}, source=REFERENCE_CASE + "limits: {laminar: true}")
    assert list_changes(result) == [("pipe", "replace", "pipe", "bore 150 mm", "bore 125 mm")]


def test_first_case_may_be_incomplete(compare):
    result = compare(text=PRICED_MINE, source=PRICED_MINE.replace(", pipe: steel", ""))
    assert result.warning_messages[0].code == "before_not_checked"
    assert result["total_cost"][0] == approx(1500 * 190)


@pytest.mark.parametrize(
    ("setting", "expected_code"),
    [("name=B", 0), ("pipes.steel.rating=1 MPa", 1), ("plant=", 1), ("flow.rate=", 2)],
)
def test_exit_code_is_that_of_check(write_file, setting, expected_code):
    path = write_file(PRICED_MINE)
    assert run_cli("check", path, "--set", setting).code == expected_code
    assert run_cli("diff", path, path, "--set", setting).code == expected_code


def test_case_with_nothing_to_check_does_not_pass(reference_path):
    assert run_cli("diff", reference_path, reference_path).code == 2


def test_output_formats_keep_text_and_units(write_file):
    before = write_file(PRICED_MINE, "a.yaml")
    after = write_file(PRICED_MINE.replace("name: west", 'name: "=[b]{w}"'), "b.yaml")
    arguments = ("diff", before, after, "--set", "network.east.length=762 m")
    terminal_text = run_cli(*arguments, "--units", "us").out
    assert "=[b]{w}" in terminal_text and "2500 ft" in terminal_text
    assert "'=[b]{w}" in run_cli_csv(*arguments).out
    row = json.loads(run_cli(*arguments, "--format", "json").out)[0]
    assert (row["before_value"], row["after_value"], row["unit"]) == (700, 762, "m")
    assert run_cli(*arguments, "-o", before, "--format", "csv").code == 2


def test_drawn_mine_equals_itself():
    case = pastecalc.load_case(CASES_DIRECTORY / "mine" / "mine.yaml")
    assert set(pastecalc.diff_cases(case, case)["item"]) == {"destination"}
