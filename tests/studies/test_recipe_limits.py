"""Tests of a step in solids and a limit on mixes in `recipe`."""

from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from pastecalc import load_case, run
from tests.messages import raises_error
from tests.studies.test_recipe import MINE, POURS, compute_binder_dosage, predict_ucs
from tests.support import run_cli

STEP, COUNT = "optimize.mixes.solids_step", "optimize.mixes.max_count"
VOLUMES = np.array([800, 9000, 800, 9000])


def search_exhaustively(path, max_count):
    """Return the least binder in kg for `MINE` and `POURS`, on steps of 0.5 % in solids."""
    solids, binder = np.arange(705, 776, 5) / 1000, np.arange(200, 1001) / 1e4
    rows = run("check", load_case(path, {"slurry.solids_content": str(solids.tolist())}))
    is_flow = rows["check"] == "max_pump_pressure"
    masses, candidates = [], set()
    for stope in ("near", "far"):
        for pour, strength, days in (("plug", 200e3, 3), ("main", 300e3, 28)):
            flows = rows["passes"][
                is_flow & (rows["destination"] == stope) & (rows["pour"] == pour)
            ]
            is_strong = predict_ucs(solids[:, None] - 0.005, binder, days) >= strength
            dosages = compute_binder_dosage(solids[:, None], binder)
            masses.append(np.where(is_strong & (flows[:, None] == 1), dosages, np.inf))
            candidates.update(enumerate(is_strong.argmax(axis=1)))
    costs = np.array([[mass[index] for index in candidates] for mass in masses]) * VOLUMES[:, None]
    subsets = np.array(list(combinations(range(len(candidates)), max_count)))
    return costs[:, subsets].min(axis=2).sum(axis=0).min()


@pytest.mark.parametrize("max_count", [1, 2, 3, 4])
def test_binder_equals_exhaustive_search(write_file, max_count):
    path = write_file(MINE + POURS)
    result = run("recipe", load_case(path, {STEP: "0.5 %", COUNT: str(max_count)}))
    mixes = set(zip(result["solids_content"], result["binder_content"], strict=True))
    assert result.passed and len(mixes) <= max_count
    assert result["solids_content"] * 200 == approx(np.rint(result["solids_content"] * 200))
    assert result["binder_mass_kg"].sum() == approx(search_exhaustively(path, max_count))


def test_added_binder_of_each_limit_is_reported(write_file):
    path, price = write_file(MINE + POURS), {"optimize.mixes.binder_price": "200"}
    free, stepped, shared = (
        run("recipe", load_case(path, price | keys))
        for keys in ({}, {STEP: "1 %"}, {STEP: "1 %", COUNT: "2"})
    )
    masses = [result["binder_mass_kg"].sum() for result in (free, stepped, shared)]
    added = {message.code: message.values for message in shared.verdicts}
    assert added["solids_step_binder"]["mass"][0] == approx(masses[1] - masses[0])
    assert added["mix_count_binder"]["cost"][0] == approx((masses[2] - masses[1]) * 0.2)
    assert shared["cost"] == approx(shared["binder_mass_kg"] * 0.2)
    assert "max_count" in shared["governed_by"]


def test_shared_mixes_without_step_are_saved_and_pass(write_file, tmp_path):
    path, saved = write_file(MINE + POURS), tmp_path / "saved.yaml"
    assert run_cli("recipe", path, "--set", f"{COUNT}=2", "--save", saved).code == 0
    assert run("check", load_case(saved)).passed
    result = run("recipe", load_case(path, {COUNT: "2"}))
    assert len(set(result["binder_content"])) == 2
    assert result["binder_mass_kg"].sum() <= search_exhaustively(path, 2)


def test_too_few_mixes_fail(write_file):
    keys = {"limits.max_slack_length": "150 m", "limits.max_pump_pressure": "0.5 MPa"}
    path = write_file(MINE.replace("length: 500 m", "length: 900 m").replace("1300 m", "1900 m"))
    keys["fill.strength"] = "100 kPa"
    assert run("recipe", load_case(path, keys)).passed
    result = run("recipe", load_case(path, keys | {COUNT: "1"}))
    assert result.verdict == "FAIL" and result.verdicts[0].code == "recipe_fails"
    assert set(result["governed_by"]) == {"max_count"}


def test_step_with_no_tested_multiple_is_rejected(write_file):
    keys = {STEP: "5 %", "slurry.strength.fit.max_solids_content": "74 %"}
    with raises_error("step_too_large"):
        run("recipe", load_case(write_file(MINE), keys))


def test_report_lists_binder_once_for_a_pour_with_two_paths(write_file, tmp_path):
    twin = "  - {name: twin, from: plant, to: L400, length: 400 m, drop: 400 m}\n"
    run_cli("report", write_file(MINE + twin), "-o", tmp_path / "report.html")
    tonnes = f">{compute_binder_dosage(0.73, 0.06) * 9:.4g}<"
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count(tonnes) == 2  # two stopes
