"""Tests of designs that are built from numbers, with no case."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pastecalc.model.checks.assessment import assess
from pastecalc.model.design import Design
from pastecalc.model.devices.pump import Pump
from pastecalc.model.limits import Limits
from pastecalc.model.materials import MATERIALS, Size
from pastecalc.model.pipe_spec import PipeSpec
from pastecalc.model.pipework import Pipework, Route
from pastecalc.model.plant import Operation, Plant
from pastecalc.model.slurry import Rheology, Slurry
from pastecalc.results.verdict import Status
from tests.support import REFERENCE_GRADIENT, REFERENCE_UNIT_WEIGHT

PUMP_PRESSURE = 4e6
PIPES = [
    PipeSpec(diameter=0.15, wall_thickness=0.02, elastic_modulus=2e11, rating=20e6),
    PipeSpec(diameter=0.15, wall_thickness=0.02, elastic_modulus=2e11, rating=10e6),
    PipeSpec(size=Size(0.1143, 0.0135, ""), material=MATERIALS["X52"], wear_allowance=0.002),
]


def build_design(pipe_index, yield_stress=200):
    """Return a 400 m borehole and a 1,200 m level, with the reference paste at 1 m/s in 150 mm."""
    rheology = Rheology(
        model="bingham", parameters={"yield_stress": yield_stress, "plastic_viscosity": 0.5}
    )
    route = Route(names=["hole", "level"], length=[400, 1200], drop=[400, 0])
    return Design(
        slurry=Slurry(density=1900, bulk_modulus=2e9, rheology=rheology),
        pipework=Pipework(route=route, pipes=PIPES, pipe_index=pipe_index),
        operation=Operation(flow_rate=math.pi * 0.15**2 / 4),
        plant=Plant(pump=Pump(max_pressure=PUMP_PRESSURE)),
        limits=Limits(max_velocity=2),
        point_count=max(len(np.atleast_2d(pipe_index)), np.size(yield_stress)),
    )


def test_design_from_numbers_gives_hand_calculated_loads():
    assessment = assess(build_design([0, 0]))
    values = dict(zip(assessment.check_names, assessment.values[0], strict=True))
    static_pressure = 400 * REFERENCE_UNIT_WEIGHT
    assert values["pump_pressure"] == approx(1600 * REFERENCE_GRADIENT - static_pressure)
    assert values["rating_running"] == approx(1200 * REFERENCE_GRADIENT)
    assert values["rating_blocked"] == approx(PUMP_PRESSURE + static_pressure)
    assert assessment.status == Status.PASS


def test_each_point_can_have_different_pipes():
    assessment = assess(build_design([[0, 0], [0, 1], [2, 0]]))
    assert assessment.verdict.status.tolist() == [Status.PASS, Status.FAIL, Status.FAIL]
    statuses = assessment.statuses_by_check
    assert (statuses["rating_blocked"] == Status.FAIL).tolist() == [False, True, False]
    assert (statuses["max_velocity"] == Status.FAIL).tolist() == [False, False, True]


@pytest.mark.parametrize("seed", range(3))
def test_block_of_points_equals_separate_points(seed):
    rng = np.random.default_rng(seed)
    selections, stresses = rng.integers(len(PIPES), size=(6, 2)), rng.uniform(20, 300, 6)
    block = assess(build_design(selections, stresses))
    for point, (selection, stress) in enumerate(zip(selections, stresses, strict=True)):
        single = assess(build_design(selection, float(stress)))
        assert block.values[point] == approx(single.values[0], nan_ok=True)
        assert block.verdict.status[point] == single.verdict.status[0]


def test_replaced_design_discards_derived_values():
    design = build_design([0, 0])
    assert assess(design).status == Status.PASS
    weaker = design.replace(plant=replace(design.plant, pump=Pump(max_pressure=3e6)))
    assert assess(weaker).statuses_by_check["pump_pressure"].tolist() == [Status.FAIL]
