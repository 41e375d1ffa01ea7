"""Tests of `optimize.mixes`. Expected costs are from an exhaustive search."""

import numpy as np
import pytest
import yaml
from pytest import approx

import pastecalc
from pastecalc.studies.optimize import joint
from tests.messages import raises_error
from tests.random_designs import (
    BINDER_PRICE,
    add_mixes,
    build_small_mine,
    search_mixes_exhaustively,
)
from tests.support import run_cli, run_cli_csv


def build_mine(seed, features="", max_count=None):
    return add_mixes(build_small_mine(seed, features), seed, max_count)


def assert_equals_exhaustive_search(mine):
    result = pastecalc.run("optimize", mine.load_case())
    assert result.passed and result["optimal"].all()
    totals = result["total_cost"][0], result["lower_bound"][0], result["cost"].sum()
    assert totals == approx([search_mixes_exhaustively(mine)] * 3)


@pytest.mark.parametrize(("seed", "features", "max_count"), [(0, "", None), (6, "types", 1)])
def test_joint_cost_equals_exhaustive_search(seed, features, max_count):
    assert_equals_exhaustive_search(build_mine(seed, features, max_count))


@pytest.mark.slow
@pytest.mark.parametrize("max_count", [None, 1])
@pytest.mark.parametrize("features", ["discs", "chokes", "pumps", "twins", "hedds"])
def test_joint_cost_equals_exhaustive_search_with_devices(features, max_count):
    assert_equals_exhaustive_search(build_mine(3, features, max_count))


@pytest.mark.parametrize("max_count", [None, 1])
@pytest.mark.slow
def test_search_for_large_mines_is_near_optimum_and_gives_no_bound(monkeypatch, max_count):
    monkeypatch.setattr(joint, "_MAX_PROGRAM_SIZE", 0)
    mine = build_mine(0, "", max_count)
    result, optimum = pastecalc.run("optimize", mine.load_case()), search_mixes_exhaustively(mine)
    assert optimum * (1 - 1e-9) <= result["total_cost"][0] <= optimum * 1.02
    assert np.isnan(result["lower_bound"]).all() and not result["optimal"].any()


@pytest.mark.slow
def test_search_for_large_mines_needs_no_common_mix(monkeypatch):
    monkeypatch.setattr(joint, "_MAX_PROGRAM_SIZE", 0)
    monkeypatch.setattr(joint.JointSearch, "_scan_solids", lambda *_: None)
    mine = build_mine(0)
    mine.keys["slurry"]["binder_content"] = 0.02  # too weak, so there is no design to start from
    result = pastecalc.run("optimize", mine.load_case())
    assert result["total_cost"][0] == approx(search_mixes_exhaustively(mine), rel=0.03)
    mine.optimize["mixes"]["max_count"] = 1
    result = pastecalc.run("optimize", mine.load_case())
    assert len(set(result["binder_content"][result["item"] == "mix"])) == int(result.passed)


@pytest.mark.parametrize("max_program_size", [0, 3000])
def test_unattainable_strength_is_a_conflict(monkeypatch, max_program_size):
    monkeypatch.setattr(joint, "_MAX_PROGRAM_SIZE", max_program_size)
    mine = build_mine(0)
    mine.fills["stope 2"]["fill.strength"] = 5e6
    result = pastecalc.run("optimize", mine.load_case())
    assert (result.verdict, result.verdicts[0].code) == ("FAIL", "no_design_exists")
    assert (list(result["segment"]), list(result["governed_by"])) == (["stope 2"], ["strength"])


def write_mine(write_file, mine):
    return write_file(yaml.safe_dump(mine.build_keys()))


def test_saved_design_passes_and_is_no_dearer_than_optimize_then_recipe(write_file, tmp_path):
    mine = build_mine(4, "discs")
    mine.keys["slurry"] |= {"solids_content": 0.74, "binder_content": 0.08}
    del mine.optimize["mixes"]["solids_step"]
    path, saved = write_mine(write_file, mine), tmp_path / "saved.yaml"
    separate = run_cli_csv("optimize", path, "--set", "optimize.mixes=", "--save", saved)
    binder_mass = sum(run_cli_csv("recipe", saved).parse_column("binder_mass_kg"))
    sequential_cost = separate.parse_column("total_cost")[0] + binder_mass * BINDER_PRICE / 1000

    run = run_cli_csv("optimize", path, "--save", saved, "--set", "slurry.binder_ratio=1:9")
    assert run.parse_column("total_cost")[0] <= sequential_cost * (1 + 1e-9)
    assert run.rows[0]["lower_bound"] == ""  # only some solids contents are tried
    assert run_cli("check", saved).code == 0
    mixes = {row["segment"]: row for row in run.rows if row["item"] == "mix"}
    for row in run_cli_csv("recipe", saved).rows:
        dosage = float(mixes[row["destination"]]["binder_mass_kg"]) / float(row["fill_volume_m3"])
        assert float(row["stated_binder_kg_per_m3"]) == approx(dosage)


def test_uncertain_solids_content_stays_uncertain():
    mine = build_mine(0)
    mine.keys["slurry"]["solids_content"] = {"min": "73.5 %", "max": "74.5 %"}
    result = pastecalc.run("optimize", mine.load_case())
    assert result.passed
    assert result["total_cost"][0] > search_mixes_exhaustively(build_mine(0))


def test_binder_price_per_short_ton_is_converted():
    mine = build_mine(0)
    mine.optimize["mixes"]["binder_price"] = "150 USD/short ton"
    result = pastecalc.run("optimize", mine.load_case())
    is_mix = result["item"] == "mix"
    assert result["cost"][is_mix] == approx(result["binder_mass_kg"][is_mix] * 150 / 907.18474)
    assert "solids_step_binder" in [message.code for message in result.verdicts]


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda mine: mine.optimize["mixes"].pop("binder_price"), "missing_key"),
        (lambda mine: mine.fills["stope 1"].pop("fill.volume"), "missing_key"),
        (lambda mine: mine.keys["slurry"].pop("strength"), "missing_key"),
        (lambda mine: mine.optimize["mixes"].update(binder_price="150 /ton"), "price_basis"),
        (lambda mine: mine.optimize["mixes"].update(solids_step="0.333 %"), "step_too_fine"),
        (lambda mine: mine.keys.update(flow={"rate": [0.01, 0.02]}), "sweep_not_allowed"),
    ],
)
def test_invalid_mix_inputs_are_rejected(change, code):
    mine = build_mine(0)
    change(mine)
    with raises_error(code):
        pastecalc.run("optimize", mine.load_case())
