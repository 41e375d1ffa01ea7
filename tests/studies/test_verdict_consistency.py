"""Every command gives the same verdict as `check`."""

import math
import random
import re
from statistics import NormalDist

import pytest
from pytest import approx

from pastecalc import load_case, run
from pastecalc.results.diagnostics import report_note
from pastecalc.results.sheet import BulletList
from pastecalc.results.verdict import STATUS_LABELS
from pastecalc.studies import risk
from pastecalc.studies.card import build_card
from pastecalc.studies.report import build_report
from pastecalc.studies.report.context import ReportOptions
from pastecalc.studies.size import solve
from tests.random_mines import build_random_mine, write_mine, write_yaml
from tests.support import join_messages, run_cli

SOLIDS_KEY, YIELD_STRESS_KEY = "slurry.solids_content", "slurry.rheology.yield_stress"
YIELD_STRESS_LAW = {"law": "exponential", "coefficients": [2e-6, 0.25]}


def write_mine_with_limits(seed, directory):
    """Write a random mine with random limits and missing inputs, and return its path."""
    mine, rng = build_random_mine(seed), random.Random(seed)
    mine.keys.pop("slurry.density")
    mine.keys.update(
        {
            SOLIDS_KEY: "73 %",
            "slurry.solids_density": "2900 kg/m3",
            YIELD_STRESS_KEY: YIELD_STRESS_LAW,
        }
    )
    optional_keys = {
        "slurry.rheology.static_yield_stress": "260 Pa",
        "flush.rate": "70 m3/h",
        "limits.max_flush_pressure": "3 MPa",
        "limits.max_slack_length": "150 m",
        "limits.gravity_flow": "true",
        "limits.max_restart_pressure": "2 MPa",
        "pipe.loss_factor": "1.15",
        "network.foot.burst_disc": "4 MPa",
        f"destinations.{mine.discharge_points[0]}.{SOLIDS_KEY}": "72 %",
        "plant.solids_tolerance": "0.3 %",
        "pours": {"plug": {"flow.rate": "35 m3/h"}, "main": {}},
        "waivers.rating_surge": "Covered by another study",
    }
    probability = rng.choice([0.15, 0.5])  # with few limits, a missing input can govern
    mine.keys.update(
        {key: value for key, value in optional_keys.items() if rng.random() < probability}
    )
    if rng.random() < 0.3:
        mine.keys.pop("plant.pump.max_pressure")
    if rng.random() < 0.4:
        mine.keys.pop("slurry.bulk_modulus")
    if rng.random() < 0.5:
        mine.links[0].keys["wear_allowance"] = "3 mm"
    if rng.random() < 0.3:
        mine.keys["pipes"] = mine.keys["pipes"] | {"hole": {"size": "NPS 6 sch 40"}}
    mine.remove_link_ratings()
    return write_mine(mine, "typed", directory)


def assert_window_matches_check(path, key, column_template, relative_step, overrides):
    """Assert that the `check` verdict changes at each window bound; return the governing checks."""
    case = load_case(path, overrides)
    windows, limits = run("window", case), set()
    for row, pour in enumerate(windows.row_paths):
        selection = {
            "to": windows["destination"][[row]] if case.network else (),
            "pours": windows["pour"][[row]] if case.pours else (),
        }

        def run_check(value, selection=selection):
            point_overrides = {key: str(value), "plant.solids_tolerance": ""}
            return run("check", load_case(path, overrides | point_overrides), **selection)

        contains_design_mix = windows["holds_stated_paste"][windows.row_paths == pour]
        assert run("check", case, **selection).passed == contains_design_mix.any()
        for side, name, inward_sign in (("min", "thin_limit", 1), ("max", "thick_limit", -1)):
            value, limit = windows[column_template.format(side)][row], windows[name][row]
            if windows["passes"][row] and limit != "end of search":
                assert run_check(value * (1 + inward_sign * relative_step)).passed
                outside = run_check(value * (1 - inward_sign * relative_step))
                assert limit in outside["check"][outside["passes"] == 0]
                limits.add(limit)
    return limits


@pytest.mark.slow
def test_check_passes_inside_window_and_fails_outside(tmp_path):
    limits = set()
    for seed in range(12):
        path = write_mine_with_limits(seed, tmp_path / str(seed))
        limits |= assert_window_matches_check(path, SOLIDS_KEY, "solids_content_{}", 1e-5, {})
    assert len(limits) >= 5  # the random mines exercise several governing checks


SEEDS = range(20, 32)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_every_study_matches_check_verdict(seed, tmp_path):
    path = write_mine_with_limits(seed, tmp_path)
    case = load_case(path)
    checks, schedule = run("check", case), run("schedule", case)
    non_passing_checks = set(checks["check"][checks["passes"] == 0])
    pipe_checks = {name for name in non_passing_checks if name.startswith(("rating_", "burst_"))}
    assert set(", ".join(schedule["failed_checks"]).split(", ")) - {""} == pipe_checks
    assert schedule.verdict == run("size", case).verdict == checks.verdict
    assert build_report(case, ReportOptions(include_plots=False)).status.name == checks.verdict
    assert bool(build_card(case, "si").alerts) != checks.passed
    degenerate = load_case(path, {"site.gravity": "{mean: 9.80665, sd: 0}"})
    probabilities = run(risk.create_study(16), degenerate)["failure_probability"]
    assert probabilities.max() == (not checks.passed)


def test_random_mines_cover_every_verdict(tmp_path):
    cases = (load_case(write_mine_with_limits(seed, tmp_path / str(seed))) for seed in SEEDS)
    assert {run("check", case).verdict for case in cases} == {"PASS", "INCOMPLETE", "FAIL"}


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_check_status_is_worst_of_separate_scenarios(seed, tmp_path):
    path = write_mine_with_limits(seed, tmp_path)

    def tabulate_worst(*results):
        worst = {}
        for result in results:
            keys = zip(result.row_paths, result["check"], strict=True)
            for key, status in zip(keys, result["status"], strict=True):
                worst[key] = max(worst.get(key, status), status, key=STATUS_LABELS.index)
        return worst

    mix = {SOLIDS_KEY: "73 %", "pours": ""}
    combined = run("check", load_case(path, mix | {"plant.solids_tolerance": "0.6 %"}))
    separate = [
        {SOLIDS_KEY: f"{solids} %", "pipe.worn": worn, "plant.solids_tolerance": ""}
        for solids in (72.4, 73, 73.6)
        for worn in ("0", "1")
    ]
    results = (run("check", load_case(path, mix | overrides)) for overrides in separate)
    assert tabulate_worst(combined) == tabulate_worst(*results)


PUMPED_CASE = """\
slurry:
  density: 1900 kg/m3
  bulk_modulus: 2 GPa
  rheology: {model: bingham, yield_stress: 150 Pa, plastic_viscosity: 0.4 Pa.s}
flow: {rate: 110 m3/h}
pipe: {diameter: 150 mm, wall_thickness: 11 mm, elastic_modulus: 210 GPa, rating: 4.6 MPa}
plant: {pump: {max_pressure: 2.5 MPa}}
limits: {max_pump_pressure: 2.5 MPa, laminar: true}
route: [{name: level, length: 200 m, drop: 0 m}]
"""


@pytest.mark.slow
def test_window_and_solve_use_simulated_surge(write_file):
    # With an instantaneous blockage, cavity collapse exceeds the rating for every paste.
    path, simulated = (
        write_file(PUMPED_CASE),
        {"methods.surge": "simulated", "surge.closing_time": "0.45 s"},
    )
    bound_window = run("window", load_case(path))
    assert "may be wider with methods.surge: simulated" in join_messages(bound_window.notes)
    assert "rating_surge" in assert_window_matches_check(
        path, YIELD_STRESS_KEY, "yield_stress_{}_pa", 0.02, simulated
    )
    solved = run(solve.create_study("pipe.rating"), load_case(path, simulated))
    checks = run("check", load_case(path, simulated))
    surge_pressure = checks["value"][checks["check"] == "rating_surge"]
    assert solved["minimum_pa"] == approx(surge_pressure, rel=1e-3)


RESTART_CASE = f"""\
slurry:
  solids_content: 73 %
  solids_density: 2900 kg/m3
  rheology:
    {{model: bingham, yield_stress: {YIELD_STRESS_LAW}, plastic_viscosity: 0.4,
     static_yield_stress: 250 Pa}}
flow: {{rate: 60 m3/h}}
pipe: {{diameter: 160 mm}}
limits: {{max_restart_pressure: 3 MPa}}
network: [{{from: plant, to: stope, length: 400 m, drop: 0 m}}]
"""


@pytest.mark.parametrize(("solids", "static"), [(74.5, 250 * math.exp(0.375)), (71, 250)])
def test_static_yield_stress_scales_for_every_override_syntax(write_file, solids, static):
    base, value = write_file(RESTART_CASE, "base.yaml"), f"{solids} %"
    cases = [
        load_case(base, {SOLIDS_KEY: value}),
        load_case(base, {SOLIDS_KEY: f"[{value}]"}),
        load_case(base, {f"destinations.stope.{SOLIDS_KEY}": value}),
        load_case(
            write_yaml(base.with_name("a.yaml"), {"extends": "base.yaml", SOLIDS_KEY: value})
        ),
        load_case(
            write_file(RESTART_CASE.replace("73 %", value)),
            {"slurry.rheology.static_solids_content": "73 %"},
        ),
    ]
    for case in cases:
        assert run("check", case)["value"] == approx([4 * static / 0.16 * 400])
    explicit_case = load_case(
        base, {SOLIDS_KEY: value, "slurry.rheology.static_yield_stress": "280 Pa"}
    )
    assert run("check", explicit_case)["value"] == approx([4 * 280 / 0.16 * 400])


def test_risk_and_window_scale_static_yield_stress_identically(write_file):
    case = load_case(write_file(RESTART_CASE.replace("73 %", "{mean: 73 %, sd: 0.6 %}")))
    max_solids = 73 + math.log(3e6 * 0.16 / (4 * 400) / 250) / 0.25
    assert run("window", case)["solids_content_max"] == approx([max_solids / 100])
    probability = 1 - NormalDist(73, 0.6).cdf(max_solids)
    assert run("risk", case)["failure_probability"][-1] == approx(probability, abs=1e-3)


def test_window_closed_by_allowance_is_reported(write_file):
    route = "[{length: 300, drop: 300}, {length: 700, drop: 0}]"
    keys = {"route": route, "limits": "{gravity_flow: true, max_slack_length: 10 m}"}
    keys |= {"plant": "", "pipe.rating": ""}
    closed_window = run("window", load_case(write_file(PUMPED_CASE), keys))
    open_window = run(
        "window", load_case(write_file(PUMPED_CASE), keys | {"pipe.loss_factor": "1"})
    )
    match = re.search(
        r"window from (\S+) Pa to (\S+) Pa without", join_messages(closed_window.notes)
    )
    assert not closed_window.passed
    assert float(match[1]) == approx(open_window["yield_stress_min_pa"][0], abs=0.15)
    assert float(match[2]) == approx(open_window["yield_stress_max_pa"][0], abs=0.15)


def test_card_gauge_pressure_excludes_loss_factor(write_file, tmp_path):
    text = RESTART_CASE + "sensors: [{tag: PT-1, at: plant}]\nflush:\nslurry.binder_ratio: '1:19'\n"
    path, card_path = write_file(text + "plant.pump.max_pressure: 6 MPa"), tmp_path / "card.html"
    inlet_pressure = run("summary", load_case(path))["inlet_pressure_pa"][0]
    operator_card = build_card(load_case(path, {"pipe.loss_factor": "1.15"}), "si")
    (limits,) = operator_card.blocks[0].limits
    assert limits.rows[0].readings["PT-1"].normal == f"{inlet_pressure / 1e6:.2f}"
    assert limits.binder == "1:19 (5 % of the solids)"
    assert float(limits.flushes[0].pressure.split()[0]) >= 1.15 * inlet_pressure / 1e6
    result = run_cli(
        "window", path, "-o", card_path, "--set", "pipe.loss_factor=1.15", "--set", "flush="
    )
    assert "pipe.loss_factor=1.15; flush=" in result.err
    assert "changes that are not saved" in card_path.read_text(encoding="utf-8")


def test_card_and_report_select_notes_by_category(write_file, monkeypatch):
    def create_reworded_note(code, template, **options):
        return report_note(code, "In other words: {segments}.", **options)

    monkeypatch.setattr("pastecalc.model.layout.report_note", create_reworded_note)
    case = load_case(write_file(RESTART_CASE + "pipe.sacrificial: true"))
    assert any(line.startswith("In other words") for line in build_card(case, "si").notes)
    blocks = [
        block
        for section in build_report(case, ReportOptions(include_plots=False)).sections
        for block in section.blocks
    ]
    (unchecked,) = (b.lines for b in blocks if isinstance(b, BulletList) and b[0] == "Not checked")
    assert any(line.startswith("In other words") for line in unchecked)


def test_only_recommendations_and_warnings_require_action(write_file):
    keys = {
        "route": "[{length: 300, drop: 300}]",
        "limits": "{max_slack_length: 0 m}",
        "hedd.pitch": "2",
    }
    result = run("check", load_case(write_file(PUMPED_CASE), keys))
    assert result.warning_messages and all(
        warning.requires_action for warning in result.warning_messages
    )
    requires_action = {message.code: message.requires_action for message in result.notes}
    assert (
        requires_action["slack_flow_excess_pressure"],
        requires_action["restart_without_setting"],
    ) == (
        True,
        False,
    )


def test_thicker_paste_recommendation_uses_effective_static_yield_stress(write_file):
    route = "[{length: 300, drop: 300}, {length: 200, drop: 0}]"
    keys = {"route": route, SOLIDS_KEY: "75 %", "limits.max_slack_length": "0 m"}
    keys["limits.max_restart_pressure"] = "0 MPa"
    # 250 Pa at 73 % scales to 412 Pa at 75 %, which restarts by gravity; 4/3 of that does not.
    result = run("check", load_case(write_file(RESTART_CASE), keys))
    assert set(result["check"][result["status"] == "FAIL"]) == {"max_slack_length"}
    (advice,) = (n.format() for n in result.notes if n.format().startswith("Thicker"))
    assert advice.endswith("but it would fail max_restart_pressure.")
