"""The report derives its governing check, merges paths to one stope, and lists its basis."""

import math
import pickle

import pytest
from pytest import approx

import pastecalc
from pastecalc.case.paths import iter_routes
from pastecalc.model.checks.registry import CHECKS
from pastecalc.results.result import Result
from pastecalc.results.sheet import InputTable
from pastecalc.studies.report import build_report
from pastecalc.studies.report.check_labels import CHECK_LABELS
from pastecalc.studies.report.check_steps import build_check_steps
from pastecalc.studies.report.context import ReportContext, ReportOptions
from pastecalc.studies.report.path_results import evaluate_path
from pastecalc.studies.report.tables import get_swept_columns
from tests.studies.test_calculation_steps import assert_steps_evaluate
from tests.support import REFERENCE_CASE, REFERENCE_GRADIENT, REFERENCE_UNIT_WEIGHT

NO_PLOTS = ReportOptions(include_plots=False)
SCENARIO_CASE = """\
slurry:
  solids_content: 76 %
  solids_density: 2800 kg/m3
  binder_content: 5 %
  rheology:
    model: bingham
    yield_stress: {law: exponential, coefficients: [2e-6, 0.24]}
    plastic_viscosity: 0.5 Pa.s
  strength: {law: water_binder, coefficients: [2e6, 1.3, 0.4], scatter: 0.1}
fill: {age: 28 d, height: 20 m, exposed_length: 15 m, safety_factor: 1.5}
flow: {rate: 80 m3/h}
plant: {solids_tolerance: 0.5 %, pump: {max_pressure: 9 MPa}}
pipe: {size: NPS 6 sch 80, material: grade B, wear_allowance: 2 mm, flange_class: 1500}
flush: {rate: 90 m3/h}
limits: {max_slack_length: 500 m, min_velocity: 0.5 m/s, occasional_factor: 110 %}
route:
  - {name: hole, length: 300 m, drop: 300 m}
  - {name: drift, length: 700 m, drop: -5 m, burst_disc: 13 MPa}
  - {name: raise, length: 150 m, drop: 140 m}
  - {name: tail, length: 600 m, drop: 0 m, flange_class: 900}
"""
STIFF_PIPE = "slurry.bulk_modulus: 9 GPa\npipe.wall_thickness: 9 mm\npipe.elastic_modulus: 200 GPa"
TWIN_CASE = (
    REFERENCE_CASE
    + """\
pipe.rating: 25 MPa
plant.pump: {max_pressure: 3 MPa, efficiency: 80 %}
limits: {max_slack_length: 10 m}
network:
  - {name: short, from: plant, to: level, length: 200, drop: 200}
  - {name: long, from: plant, to: level, length: 260, drop: 200}
  - {from: level, to: A, length: 500, drop: 0}
"""
)


def build_sections(write_file, text, options=NO_PLOTS):
    sheet = build_report(pastecalc.load_case(write_file(text)), options)
    return dict(sheet.sections), sheet


def get_table(blocks):
    return next(block for block in blocks if isinstance(block, Result))


def test_every_check_has_labels():
    assert CHECK_LABELS.keys() == {check.name for check in CHECKS}


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"methods.surge": "simulated", "plant.solids_tolerance": ""},
        {
            "flow.rate": "{min: 70 m3/h, max: 95 m3/h}",
            "slurry.solids_density": "{mean: 2800, sd: 30}",
        },
        {"flow.rate": "[70 m3/h, 95 m3/h]", "pipe.loss_factor": 1.15},
        {"slurry.setting.rate": "1 Pa/min", "limits.min_safe_stop_time": "20 min"},
        {"slurry.strength": "{law: power, coefficients: [9e3, 1.2, 0.09, 0.4], scatter: 0.1}"},
        {"slurry.strength": "{law: abrams, coefficients: [2e6, 0.3, 0.4], scatter: 0.1}"},
    ],
)
def test_steps_of_each_check_end_in_its_outcome(write_file, overrides):
    case = pastecalc.load_case(write_file(SCENARIO_CASE), overrides)
    pour = ReportContext(case, NO_PLOTS).governing_pour
    for index, name in enumerate(pour.checks["check"]):
        if "methods.surge" in overrides and name != "rating_surge":
            continue  # each check would repeat the simulation
        steps = build_check_steps(pour, index)
        assert_steps_evaluate(steps)
        expected = [
            pour.checks.get_si_values(column)[index]
            for column in ("value", "limit", "margin_fraction")
        ]
        assert [step.result for step in steps[-3:]] == expected
        if name.startswith(("rating", "pump", "flush", "burst", "strength")):
            assert steps[-3].formula, name  # so the value follows from the steps above it
        if name == "rating_surge":
            is_simulated = any(step.symbol == "Δps" for step in steps)
            assert is_simulated == ("methods.surge" in overrides)


@pytest.mark.parametrize(
    ("setting", "name", "value"),
    [
        ("slurry.bulk_modulus: 0.1 GPa", "rating_blocked", 3e6 + 200 * REFERENCE_UNIT_WEIGHT),
        (STIFF_PIPE, "rating_surge", None),
        ("limits.max_pressure: 1 MPa", "max_pressure", 500 * REFERENCE_GRADIENT),
        ("limits.max_flush_pressure: 0.1 MPa", "max_flush_pressure", None),
    ],
)
def test_last_steps_match_cover(write_file, setting, name, value):
    text = TWIN_CASE.replace("25 MPa", "5 MPa") + setting
    sections, sheet = build_sections(write_file, text)
    calculation, cover = sections["Calculation steps"][-1], get_table(sections["Governing checks"])
    assert calculation.title.startswith(f"Governing check: {name}")
    value_step, limit_step, _ = calculation.steps[-3:]
    assert (value_step.result, limit_step.result) == (cover["value"][0], cover["limit"][0])
    assert f"is {value_step.result / 1e6:.4g} MPa" in " ".join(sheet.verdict)
    assert value is None or value_step.result == approx(value, rel=1e-4)
    assert_steps_evaluate(calculation.steps)


def test_paths_to_one_stope_share_their_worst_row(write_file):
    text = TWIN_CASE + "flush: {}\nslurry.setting.rate: 1 Pa/min\n"
    sections, _ = build_sections(write_file, text)
    titles = ("Network", "Operating windows", "Transients", "Maximum shutdown times")
    pours, _, flushes, shutdowns = tables = [get_table(sections[title]) for title in titles]
    assert all(list(table["Destination"]) == ["A"] for table in tables)
    inlet_pressure = 760 * REFERENCE_GRADIENT - 200 * REFERENCE_UNIT_WEIGHT
    assert pours["inlet_pressure_pa"][0] == approx(inlet_pressure, rel=1e-4)
    assert flushes["water_volume_m3"][0] == approx(760 * math.pi * 0.15**2 / 4)
    case = pastecalc.load_case(write_file(text))
    shortest_time = pastecalc.run("summary", case).get_si_values("safe_stop_time_s").min()
    assert shutdowns.columns[2].get_value(0) == str(math.floor(shortest_time / 60))


def test_window_passes_on_every_path(write_file):
    sections, _ = build_sections(write_file, TWIN_CASE)
    windows = get_table(sections["Operating windows"])
    by_path = pastecalc.run("window", pastecalc.load_case(write_file(TWIN_CASE)))
    low, high = map(float, windows.columns[1].get_value(0).split("–"))
    assert 0 <= low - by_path["yield_stress_min_pa"].max() < 1
    assert 0 <= by_path["yield_stress_max_pa"].min() - high < 1


def test_options_have_one_row_per_stope_and_point(write_file):
    sections, _ = build_sections(write_file, TWIN_CASE.replace("3 MPa", "[0.2 MPa, 3 MPa]"))
    # The short path runs by gravity, but the long one needs more than 0.2 MPa.
    options = get_table(sections["Options"])
    outcomes = zip(get_swept_columns(options)[0].values, options["passes"], strict=True)
    assert sorted(outcomes) == [(0.2e6, 0), (3e6, 1)]


def test_disjoint_path_windows_give_no_window(write_file):
    text = TWIN_CASE.replace("260", "1500")
    assert pastecalc.run("window", pastecalc.load_case(write_file(text)))["passes"].all()
    sections, _ = build_sections(write_file, text)
    assert list(get_table(sections["Operating windows"])["Design mix"]) == ["NO WINDOW"]


def test_path_results_survive_a_worker_process(write_file):
    path = next(iter_routes(pastecalc.load_case(write_file(TWIN_CASE))))
    results = evaluate_path(path, has_checks=True, has_loads=True)
    copy = pickle.loads(pickle.dumps(results))
    assert copy.worst_point.sort_key == results.worst_point.sort_key


def test_pump_duty_and_cost(write_file):
    text = TWIN_CASE + "pipes: {steel: {diameter: 150 mm, rating: 25 MPa, price: 120}}\n"
    sections, _ = build_sections(write_file, text.replace("drop: ", "pipe: steel, drop: "))
    duty = get_table(sections["Pump duty"])
    inlet_pressure = 760 * REFERENCE_GRADIENT - 200 * REFERENCE_UNIT_WEIGHT
    power = inlet_pressure * math.pi * 0.15**2 / 4 / 0.8
    assert duty.get_si_values("shaft_power_w")[0] == approx(power, rel=1e-4)
    assert list(get_table(sections["Bill of materials and cost"])["cost"]) == [960 * 120]


def test_scenarios_and_waivers_are_listed(write_file):
    sections, _ = build_sections(write_file, SCENARIO_CASE + "waivers: {rating_surge: Study S-12}")
    scenarios, waivers = (b for b in sections["Scenarios and waivers"] if isinstance(b, Result))
    assert scenarios.rows == 3 * 2  # levels of solids, times levels of wear
    assert list(waivers["column_1"]) == ["Study S-12"]


def test_design_basis_has_every_value_without_keys(write_file):
    sections, _ = build_sections(write_file, SCENARIO_CASE, NO_PLOTS._replace(full=True))
    *tables, by_key = sections["Design basis"]
    cells = [
        cell
        for table in tables
        for row in (
            table.rows if isinstance(table, InputTable) else map(table.get_si_values, table.names)
        )
        for cell in row
    ]
    assert {value for _, value, _ in by_key.rows} <= set(cells)
    assert not {key for key, _, _ in by_key.rows} & set(cells)
    assert "Pump rated pressure" in cells and "Minimum velocity" in cells
