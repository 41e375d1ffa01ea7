"""Regression tests on the cases and saved fits (format 1) of each release, with its results."""

import json

import pytest
from pytest import approx

from tests.support import ROOT, run_cli_csv

RELEASED_DIRECTORY = ROOT / "tests" / "released"
EXPECTED_RESULTS = json.loads((RELEASED_DIRECTORY / "answers.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", EXPECTED_RESULTS["gradients"])
def test_released_cases_give_same_gradients(name):
    gradients = run_cli_csv("gradient", RELEASED_DIRECTORY / name).parse_column("gradient_pa_per_m")
    assert [len(gradients), gradients[0], gradients[-1]] == approx(
        EXPECTED_RESULTS["gradients"][name]
    )


@pytest.mark.parametrize("command", EXPECTED_RESULTS["columns"])
def test_released_columns_keep_their_positions(command):
    name, header = EXPECTED_RESULTS["columns"][command]
    *columns, last_column = header.split(",")
    current_columns = list(run_cli_csv(*command.split(), RELEASED_DIRECTORY / name).rows[0])
    assert (current_columns[: len(columns)], current_columns[-1]) == (columns, last_column)


DIRECTORY_0_2_0 = RELEASED_DIRECTORY / "0.2.0"
EXPECTED_RESULTS_0_2_0 = json.loads((DIRECTORY_0_2_0 / "answers.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", EXPECTED_RESULTS_0_2_0)
def test_0_2_0_cases_give_same_pressures_and_ratings(name):
    for column, expected in EXPECTED_RESULTS_0_2_0[name].items():
        command = ["schedule"] if column == "rating_pa" else ["profile", "--summary"]
        assert run_cli_csv(*command, DIRECTORY_0_2_0 / name).parse_column(column) == approx(
            expected
        ), column


DIRECTORY_0_3_0 = RELEASED_DIRECTORY / "0.3.0"
GRADIENTS_0_3_0 = json.loads((DIRECTORY_0_3_0 / "answers.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", GRADIENTS_0_3_0)
def test_0_3_0_cases_and_fits_give_same_gradients(name):
    selection = ["--to", "stope 4"] if name.startswith("mine/") else []
    result = run_cli_csv("gradient", DIRECTORY_0_3_0 / name, *selection)
    assert result.parse_column("gradient_pa_per_m") == approx(GRADIENTS_0_3_0[name])


def test_0_3_0_strength_law_matches_new_fit_bound(write_file):
    """Uncorrected, the saved law's bound at this mix is 3 % above the new fit's."""
    template = "slurry: {{solids_content: 76 %, binder_content: 5 %, strength: {{file: '{}'}}}}\n"
    template += "fill: {{strength: 200 kPa, age: 28 d}}"
    old_law, new_law = (
        RELEASED_DIRECTORY / "0.3.0/fits/strength.yaml",
        ROOT / "cases/mine/strength.yaml",
    )
    old_result, new_result = (
        run_cli_csv("check", write_file(template.format(law))) for law in (old_law, new_law)
    )
    assert old_result.parse_column("value") == approx(new_result.parse_column("value"), rel=0.01)
    assert [bool(result.rows[0]["warnings"]) for result in (old_result, new_result)] == [
        True,
        False,
    ]
