"""The lower bound of `optimize` is valid only if its program admits every design that passes."""

import numpy as np
import pytest

import pastecalc
from pastecalc.studies.optimize.decisions import build_search_space
from pastecalc.studies.optimize.installation import Installation
from pastecalc.studies.optimize.local_search import LocalSearch
from pastecalc.studies.optimize.paths import build_templates
from pastecalc.studies.optimize.preparation import prepare_case
from pastecalc.studies.optimize.problem import Problem
from pastecalc.studies.optimize.trials import PASSES, find_failed_checks
from tests.support import CASES_DIRECTORY, STRUCTURAL, TIME_DECAY

VARIANTS = {
    "as specified": {},
    "tolerance": {"plant.solids_tolerance": "0.2 %", "limits.max_slack_length": "80 m"},
    "setting": {"slurry.setting.rate": "1 Pa/min", "limits.min_safe_stop_time": "15 min"},
    "slip": {"slurry.slip": "{stress: 150 Pa, resistance: 300 Pa.s/m}"},
    "time decay": {"slurry.rheology": TIME_DECAY, "limits.max_slack_length": "150 m"},
    "structural": {"slurry.rheology": STRUCTURAL, "limits.max_slack_length": "150 m"},
    "free fall": {"limits.max_slack_length": "null", "outlet.pressure": "0.2 MPa"},
    "any slack": {"limits.max_slack_length": "2 km", "pipe.loss_factor": "1.2"},
}


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_relaxation_admits_passing_designs(variant):
    overrides = VARIANTS[variant] | {"optimize.max_pipe_types": "30"}
    case, options, *_ = prepare_case(
        pastecalc.load_case(CASES_DIRECTORY / "mine/design.yaml", overrides)
    )
    space, rng = build_search_space(case, options, Installation()), np.random.default_rng(1)
    templates, tested_count = build_templates(case, space), 0
    for template in templates[::7]:
        for supply in space.supplies[:2]:
            problem = Problem(space, [template], supply)
            variables, indices = problem.build_relaxation(), template.decision_indices
            counts = [len(space.decisions[index].costs) for index in indices]
            choices = rng.integers(counts, size=(1000, len(indices)))
            for choice in choices[find_failed_checks(problem.templates[0], choices) == PASSES][:2]:
                selection = np.zeros(len(space.decisions), dtype=int)
                selection[indices] = choice
                # Each improvement is nearer to a limit.
                for passing in [selection, *LocalSearch(problem).iter_improvements(selection)][-2:]:
                    fixed = variables.iter_chosen_columns(passing, indices)
                    assert variables.program.solve(fixed=fixed).values is not None, (
                        template.destination
                    )
                    tested_count += 1
    assert tested_count > 0
