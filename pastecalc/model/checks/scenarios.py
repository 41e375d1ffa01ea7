"""Scenarios that a design must pass in: solids tolerance, wear and uncertain inputs."""

from dataclasses import replace
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from pastecalc.model.design import Design
from pastecalc.model.inputs import require
from pastecalc.results.errors import InputError

BASE_SCENARIO = "as specified"
SOLIDS_TOLERANCE_KEY = "plant.solids_tolerance"
MAX_SOLIDS_CONTENT = 0.98
_MAX_CELLS = 10_000_000  # scenario count times element count, for one design point
_SOLIDS_LEVELS = {"": 0.0, "minimum solids": -1.0, "maximum solids": 1.0}  # times the tolerance
_WEAR_LEVELS = {"new pipe": 0.0, "worn pipe": 1.0}  # times the wear allowance


class Scenarios(NamedTuple):
    """Row `point * len(names) + index` of `design` is that design point in scenario `index`."""

    names: list[str]
    design: Design


def _list_level_labels(design: Design) -> tuple[list[str], list[str], list[str]]:
    """Return the levels of solids, wear and uncertainty. The first of each is as specified."""
    pipework = design.pipework
    varies_solids = not (
        design.plant.solids_tolerance is None or design.slurry.solids_content is None
    )
    varies_wear = pipework.worn is None and pipework.has_wear_allowance
    return (
        list(_SOLIDS_LEVELS) if varies_solids else [""],
        list(_WEAR_LEVELS) if varies_wear else [""],
        ["", *design.uncertainty.labels] if design.uncertainty else [""],
    )


def count_scenarios(design: Design) -> int:
    return prod(map(len, _list_level_labels(design)))


def _validate_size(design: Design, scenario_count: int) -> None:
    element_count = design.pipework.route.max_element_count
    if scenario_count * element_count > _MAX_CELLS:
        message = (
            f"{scenario_count:,} scenarios on {element_count:,} pipe elements exceed the limit of "
            f"{_MAX_CELLS:,} for their product. Specify fewer uncertain inputs."
        )
        name = design.uncertainty.first_input if design.uncertainty else SOLIDS_TOLERANCE_KEY
        raise InputError(design.create_issue(name, message, "too_many_scenarios"))


def build_scenarios(design: Design) -> Scenarios:
    """Return `design` with a row for each scenario of each of its design points."""
    labels = _list_level_labels(design)
    level_counts = tuple(map(len, labels))
    if prod(level_counts) == 1:
        return Scenarios([BASE_SCENARIO], design)
    _validate_size(design, prod(level_counts))
    names = [", ".join(filter(None, levels)) or BASE_SCENARIO for levels in product(*labels)]
    point, solids_level, wear_level, uncertainty_level = np.indices(
        (design.point_count, *level_counts)
    ).reshape(4, -1)

    expanded = design.uncertainty.expand(design) if design.uncertainty else design
    scenarios = expanded.select_points(point * level_counts[2] + uncertainty_level)
    slurry, plant, pipework = scenarios.slurry, scenarios.plant, scenarios.pipework
    if level_counts[0] > 1:
        offset = np.array([*_SOLIDS_LEVELS.values()])[solids_level] * require(
            plant.solids_tolerance
        )
        solids_content = np.clip(require(slurry.solids_content) + offset, 0, MAX_SOLIDS_CONTENT)
        slurry = replace(slurry, solids_content=solids_content)
        plant = replace(plant, solids_tolerance=None)
    if level_counts[1] > 1:
        pipework = replace(pipework, worn=np.array([*_WEAR_LEVELS.values()])[wear_level])
    return Scenarios(
        names,
        scenarios.replace(slurry=slurry, plant=plant, pipework=pipework, scenario_count=len(names)),
    )
