"""Tests that the work which searches and sampling skip does not change their answers."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from pastecalc import load_case, run
from pastecalc.case.design import build_design
from pastecalc.case.paths import iter_routes
from pastecalc.model import transient
from pastecalc.model.checks.assessment import assess
from pastecalc.model.checks.trials import assess_trial
from pastecalc.studies.risk.samples import run_monte_carlo
from tests.benchmarks.feature_mines import write_feature_mine

SHORT_ROUTE = "[{length: 200, drop: 0, pipe: steel}]"  # it still restarts when the vane tests end


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"limits.min_safe_stop_time": "235 min", "network": "", "route": SHORT_ROUTE},
        {"slurry.setting.file": "", "slurry.setting.rate": "0.06 Pa/s"},
        {"pipes.steel.rating": "7 MPa"},
        {"plant.pump": "", "flush.rate": ""},
    ],
)
def test_estimated_shutdown_time_gives_exact_statuses(tmp_path, overrides):
    path = next(iter_routes(load_case(write_feature_mine(tmp_path, "setting", 1), overrides)))
    design = build_design(
        path.with_values({"slurry.solids_content": np.linspace(0.7, 0.82, 241)}, 241)
    )
    exact = assess(design, verdict_only=True).statuses_by_check["min_safe_stop_time"]
    assert assess_trial(design).statuses_by_check["min_safe_stop_time"].tolist() == exact.tolist()
    assert len(set(exact.tolist())) > 1


def test_sampling_stops_early_within_documented_accuracy(build_case):
    keys = {"flow__velocity": "{mean: 1, sd: 0.1}", "limits__max_velocity": "1.13 m/s"}
    outcome = run_monte_carlo(build_case(**keys, limits__max_slack_length="1000 m"))
    assert outcome.sample_count <= 8192
    assert outcome.failure_probabilities[-1] == approx(norm.sf(1.3), abs=0.001)


@pytest.mark.slow
@pytest.mark.parametrize(("rating", "simulation_count"), [("30 MPa", 1), ("12.6 MPa", 6)])
def test_scenarios_are_simulated_only_if_they_might_fail(
    tmp_path, monkeypatch, rating, simulation_count
):
    path = write_feature_mine(tmp_path, "simulated surge", 1)
    case, rows = load_case(path, {"pipes.steel.rating": rating}), []
    simulate = transient._simulate_point_load

    def record_simulation(problem, settings, row):
        rows.append(row)
        return simulate(problem, settings, row)

    monkeypatch.setattr(transient, "_simulate_point_load", record_simulation)
    loads = run("schedule", case, to=["stope 1 via east hole"])["surge_pressure_pa"]
    assert len(rows) == simulation_count
    monkeypatch.setattr(transient, "_MAX_ESTIMATED_USE", 1e-9)
    expected = run("schedule", case, to=["stope 1 via east hole"])["surge_pressure_pa"]
    assert loads == approx(expected, rel=0.02, nan_ok=True)
