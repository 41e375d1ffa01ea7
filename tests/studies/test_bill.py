"""Tests of `schedule --totals`. Expected values are from hand calculations."""

import math
import re

import pytest
from pytest import approx

import pastecalc
from tests.support import CASES_DIRECTORY, REFERENCE_GRADIENT, G, run_cli, run_cli_csv

PRICED_MINE = """\
project: {currency: USD}
slurry:
  density: 1900 kg/m3
  bulk_modulus: 2 GPa
  rheology: {model: bingham, yield_stress: 200 Pa, plastic_viscosity: 0.5 Pa.s}
flow: {rate: 63.6173 m3/h}
plant: {pump: {max_pressure: 6 MPa, efficiency: 80 %}}
hedd: {helix_diameter: 1 m, pitch: 2 m, height: 10 m}
methods: {helix: jiang}
pipes:
  steel: {size: NPS 6 sch 80, material: X52, flange_class: 1500, price: 190}
  heavy: {size: NPS 6 sch 120, material: X52, flange_class: 1500, price: 240}
network:
  - {name: hole, from: plant, to: L200, length: 200 m, drop: 200 m, pipe: steel, hedds: 2}
  - {name: east, from: L200, to: stope 1, length: 700 m, drop: 0 m, pipe: steel, burst_disc: 15 MPa}
  - {name: west, from: L200, to: stope 2, length: 600 m, drop: 0 m, pipe: steel}
optimize:
  burst_discs: {settings: [15 MPa], price: 9500}
  hedds: {price: 15000}
  pumps: [{max_pressure: 6 MPa, price: 620000}, {max_pressure: 8 MPa, price: 780000}]
"""
TOTAL_COST = 1500 * 190 + 9500 + 2 * 15000 + 620000


@pytest.fixture
def mine(write_file):
    return write_file(PRICED_MINE)


def run_bill(path, overrides=None):
    return pastecalc.run("bill", pastecalc.load_case(path, overrides))


def test_bill_lists_and_prices_each_item_once(mine):
    bill = run_bill(mine)
    assert bill["item"].tolist() == ["pipe", "burst_disc", "hedd", "pump"]
    assert bill["quantity"] == approx([1500, 1, 2, 1])  # the shared hole counts once
    assert bill["cost"] == approx([285000, 9500, 30000, 620000])
    assert bill["total_cost"][0] == approx(TOTAL_COST)
    assert bill["mass_kg"][0] == approx(1500 * 0.02466 * 10.97 * (168.3 - 10.97), rel=1e-3)
    assert bill.notes[0].code == "total_cost"


def test_bill_keeps_released_columns_first(mine):
    header = run_cli_csv("schedule", mine, "--totals").out.partition("\n")[0]
    assert header.startswith(
        "case,pipe,size,material,diameter_m,wall_thickness_m,rating_pa,rating_governed_by,"
        "length_m,utilisation,item,"
    )


def test_bill_shows_mass_in_pounds(mine):
    text = run_cli("schedule", mine, "--totals", "--units", "us").out
    assert float(re.search(r"(\d+) lb", text)[1]) == approx(63_840 / 0.45359, rel=1e-3)


def test_bill_prices_longest_swept_length(mine):
    assert run_bill(mine, {"network.west.length": "[600 m, 650 m]"})["cost"][0] == 1550 * 190


def test_total_names_items_with_unknown_price(mine):
    overrides = {"network.west.fittings": "{elbow_90: 3}", "plant.pump.max_pressure": "7 MPa"}
    bill = run_bill(mine, overrides)
    assert bill["total_cost_excludes"][0] == "elbow_90; pump"
    assert bill["total_cost"][0] == approx(TOTAL_COST - 620000)
    assert bill["quantity"][bill["item"] == "elbow_90"] == [3]
    assert bill.notes[0].code == "total_cost_partial"


@pytest.mark.parametrize("change", [{"size": "NPS 8 sch 80"}, {"flange_class": "2500"}])
def test_link_that_changes_its_named_pipe_has_no_price(mine, change):
    bill = run_bill(mine, {f"network.west.{key}": value for key, value in change.items()})
    assert bill["cost"][:2] == approx([900 * 190, math.nan], nan_ok=True)


def test_unknown_material_has_no_mass_or_total(run_study):
    keys = {"pipe__length": 300, "pipe__drop": 0, "pipe__wall_thickness": "14 mm"}
    bill = run_study("bill", pipe__elastic_modulus="1 GPa", slurry__bulk_modulus="2 GPa", **keys)
    assert math.isnan(bill["total_mass_kg"][0]) and math.isnan(bill["total_cost"][0])
    assert bill["item"].tolist() == ["pipe", "pump"]  # a level line needs one


def test_pump_duty_is_worst_over_pours(run_study):
    bill = run_study(
        "bill",
        pipe__length=500,
        pipe__drop=100,
        plant__pump="{max_pressure: 6 MPa, efficiency: 80 %}",
        pours="{plug: {flow.velocity: 0.5 m/s}, main: {}}",
    )
    pressure, flow = 500 * REFERENCE_GRADIENT - 100 * 1900 * G, math.pi / 4 * 0.15**2
    assert bill["pump_pressure_pa"][-1] == approx(pressure)
    assert bill["shaft_power_w"][-1] == approx(pressure * flow / 0.8)
    assert bill["pump_governed_by"][-1] == "running, main"


def test_thrust_is_last_column_and_matches_reference(mine):
    schedule = pastecalc.run("schedule", pastecalc.load_case(mine))
    assert schedule.names[-1] == "thrust_n"
    assert schedule["thrust_n"] == approx(
        schedule["governing_pressure_pa"] * 168e3 / 10e6, rel=2e-3
    )


@pytest.mark.parametrize("is_shaft", [True, False])
def test_bill_total_equals_optimized_cost(mine, tmp_path, is_shaft):
    path, saved = CASES_DIRECTORY / "shaft-design.yaml" if is_shaft else mine, tmp_path / "b.yaml"
    design = run_cli_csv("optimize", path, "--save", saved)
    assert design.code == 0
    assert run_bill(saved)["total_cost"][0] == approx(design.parse_column("total_cost")[0])
