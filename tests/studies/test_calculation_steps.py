"""Evaluating each calculation step's formula with its values reproduces its result."""

import math
import re

import pytest
from pytest import approx

from pastecalc import load_case
from pastecalc.case.paths import select_destinations
from pastecalc.studies.registry import COMMAND_STUDIES, get_study
from tests.support import CASES_DIRECTORY, HELIX, MODELS

FUNCTIONS = {
    "sqrt": math.sqrt,
    "ln": math.log,
    "log10": math.log10,
    "exp": math.exp,
    "pi": math.pi,
    "ceil": math.ceil,
}
ROUTE = (
    "[{length: 400, drop: 400, hedds: 2}, {length: 300, drop: -9, diameter: 0.125, fittings: "
    "{elbow_90: 2}}]"
)
THIN_SLURRY = {
    "rheology__yield_stress": 5,
    "rheology__plastic_viscosity": 0.02,
    "flow__velocity": 3,
}
MIX = {
    "slurry__density": "",
    "slurry__solids_content": 0.64,
    "slurry__solids_density": 2800,
    "slurry__binder_ratio": "1:8",
    "slurry__binder_density": 3100,
}
CASE_VARIANTS = {
    **{name: {"rheology": rheology} for name, rheology in MODELS.items()},
    "chang": {"rheology": "{model: chang2022}", **MIX},
    "laws": {
        "rheology__yield_stress": "{law: exponential, coefficients: [0.01, 0.15, 2]}",
        "rheology__plastic_viscosity": "{law: surface, coefficients: [1, -0.02, 0.0002, 0.4]}",
        **MIX,
    },
    "turbulent": THIN_SLURRY,
    "rough": THIN_SLURRY | {"pipe__roughness": "1 mm"},
    "linear": {"methods__laminar": "linear", "flow__rate": "50 m3/h", "pipe__loss_factor": 1.2},
    "slip": {"slurry__slip": "{stress: 20, thickness: 0.5 mm, viscosity: 0.25}"},
    "slip, hb": {"rheology": MODELS["hb"], "slurry__slip__resistance": 900},
    "slip, decay": {"rheology": MODELS["decay"], "slurry__slip__resistance": 900},
    "slip, structural": {"rheology": MODELS["structural"], "slurry__slip__resistance": 900},
    "slip, turbulent": THIN_SLURRY | {"slurry__slip__resistance": 90},
    "slip at rest": {"slurry__slip": "{stress: 20, resistance: 90}", "flow__velocity": 0},
    "sliding plug": {"slurry__slip": "{stress: 20, resistance: 90}"},
    "at rest": {"flow__velocity": 0},
    "altitude": {"site__altitude": 3000, "rheology__measured_altitude": 200},
}


def evaluate_formula(text):
    for symbol, python_syntax in {"×": "*", "^": "**", "√": "sqrt", "π": "pi", "−": "-"}.items():
        text = text.replace(symbol, python_syntax)
    return eval(text, dict(FUNCTIONS))


@pytest.mark.parametrize("name", [n for n in COMMAND_STUDIES if get_study(n).build_path_steps])
@pytest.mark.parametrize("changes", CASE_VARIANTS)
@pytest.mark.parametrize("line", [{"route": ROUTE}, {"pipe__length": 700, "pipe__drop": 400}])
@pytest.mark.slow
def test_formulas_reproduce_results(build_case, name, changes, line):
    surge_overrides = {
        "pipe__wall_thickness": 0.01,
        "pipe__elastic_modulus": 2e11,
        "slurry__bulk_modulus": 3e9,
    }
    steps = get_study(name).build_steps(
        build_case(
            **CASE_VARIANTS[changes], **line, **surge_overrides, hedd=HELIX, hedd__shaft_depth=900
        ),
    )
    assert len(steps) > 3
    assert_steps_evaluate(steps)


@pytest.mark.parametrize("end", ["stope 1", "stope 20"])
def test_network_steps_reproduce_results_and_wall_ratings(end):
    steps = get_study("profile").build_steps(
        select_destinations(load_case(CASES_DIRECTORY / "mine/mine.yaml"), end)
    )
    wall_ratings = {step.label.split(":")[0]: step.result for step in steps if step.symbol == "Pw"}
    assert wall_ratings["tail"] == approx(1.6e6) and wall_ratings["borehole"] == approx(
        2 * 0.72 * 359e6 * 7.97 / 168.3
    )
    assert_steps_evaluate(steps)


def assert_steps_evaluate(steps):
    """Assert that each step's formula evaluates to its result, or balances if it is implicit."""
    for step in (step for step in steps if step.formula):
        expression = re.sub(
            r"\{([^{}]+)\}", lambda match, step=step: f"({step.values[match[1]]!r})", step.formula
        )
        sides = [evaluate_formula(side) for side in expression.split(" = ")]
        assert sides[0] == approx(sides[1] if step.implicit else step.result, rel=1e-8, abs=1e-7), (
            step
        )
        assert "{" not in step.substituted
