"""Tests of `load_case` with a mapping in place of a file."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from pytest import approx

import pastecalc
from tests.support import CASES_DIRECTORY, REFERENCE_CASE, REFERENCE_GRADIENT

REFERENCE = yaml.safe_load(REFERENCE_CASE)


@pytest.mark.parametrize(
    "diameters", [[0.15, 0.2], ("150 mm", "0.2 m"), np.array([0.15, 0.2]), [np.float64(0.15), 0.2]]
)
def test_sequence_is_a_sweep(diameters):
    case = pastecalc.load_case(REFERENCE | {"pipe": {"diameter": diameters}})
    result = pastecalc.run("gradient", case)
    assert result["diameter_m"].tolist() == [0.15, 0.2]
    assert result["gradient_pa_per_m"][0] == approx(REFERENCE_GRADIENT)


def test_mapping_extends_file_in_working_directory(monkeypatch):
    monkeypatch.chdir(CASES_DIRECTORY)
    limits = {"laminar": False, "max_slack_length": None}
    case = pastecalc.load_case({"extends": Path("mine/mine.yaml"), "limits": limits})
    assert not case["limits.laminar"] and "limits.max_slack_length" not in case
    assert len(case.network.paths) == 20


def test_name_with_yaml_syntax_stays_text():
    assert pastecalc.load_case(REFERENCE | {"name": "Stope: #12, [a]"}).name == "Stope: #12, [a]"


def test_error_names_the_key():
    with pytest.raises(pastecalc.InputError) as error:
        pastecalc.load_case(REFERENCE | {"pipe": {"diameter": float("nan"), "bore": 1}})
    assert {(issue.file, issue.key) for issue in error.value.problems} == {
        ("<mapping>", "pipe.diameter"),
        ("<mapping>", "pipe.bore"),
    }


def test_recursive_mapping_is_rejected():
    mapping = {}
    mapping["slurry"] = mapping
    with pytest.raises(pastecalc.InputError) as error:
        pastecalc.load_case(mapping)
    assert error.value.code == "yaml_limit"
