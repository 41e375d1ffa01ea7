"""The `Design` of a case, with the scenarios of its uncertain inputs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pastecalc.case import Case
from pastecalc.case.model_inputs import build_inputs
from pastecalc.case.schema import get_key_schema
from pastecalc.case.sweeps import select_block_rows
from pastecalc.case.validation import find_numeric_issues
from pastecalc.case.values import Distribution
from pastecalc.case.variation import vary_inputs
from pastecalc.model.design import Design, Uncertainty
from pastecalc.results.errors import InputError

# The field of `Design` that a key affects, by the key or its section. Any other is the pipework's.
_FIELD_BY_KEY = {
    **{name: name for name in ("slurry", "plant", "limits", "fill", "flush", "surge", "site")},
    **dict.fromkeys(("flow", "outlet", "pipe.loss_factor"), "operation"),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class CaseDesign(Design):
    """A design with the case that it was built from, for results that name keys and paths."""

    case: Case


def build_design(case: Case) -> CaseDesign:
    """Return the design of one path's block of design points."""
    inputs = build_inputs(case)
    return CaseDesign(
        **inputs,
        point_count=case.rows,
        uncertainty=_build_uncertainty(case, inputs) if case.distributions else None,
        create_issue=case.create_issue,
        case=case,
    )


def _list_offsets(distribution: Distribution) -> dict[str, float]:
    """Return offsets from the central value to a range's limits, or to percentiles 5 and 95."""
    if distribution.sd is None:
        limits = {"minimum": distribution.low, "maximum": distribution.high}
    else:
        low, high = distribution.compute_quantiles(np.array([0.05, 0.95]))
        limits = {"5th percentile": low, "95th percentile": high}
    return {name: limit - distribution.central_value for name, limit in limits.items()}


def _build_uncertainty(case: Case, inputs: Mapping[str, Any]) -> Uncertainty:
    labels = [
        f"{key} at its {name}"
        for key, distribution in case.distributions.items()
        for name in _list_offsets(distribution)
    ]
    return Uncertainty(
        labels,
        partial(_expand_design, case, inputs),
        partial(_validate_extremes, case),
        next(iter(case.distributions)),
    )


def build_extremes(case: Case) -> Case:
    """Return a block in which each point is followed by each uncertain input at each end."""
    level_count = 1 + 2 * len(case.distributions)
    block = select_block_rows(case, np.repeat(np.arange(case.rows), level_count))
    values = {}
    for index, (key, distribution) in enumerate(case.distributions.items()):
        offsets = np.zeros(level_count)
        offsets[2 * index + 1 : 2 * index + 3] = list(_list_offsets(distribution).values())
        bounds = get_key_schema(key).bounds
        low = 0.0 if bounds.allows_zero else bounds.low
        values[key] = np.clip(block[key] + np.tile(offsets, case.rows), low, bounds.high)
    return vary_inputs(block, values, block.rows).remove_distributions(case.distributions)


def _expand_design(case: Case, inputs: Mapping[str, Any], design: Design) -> Design:
    """Return `design` in the rows of `build_extremes`. It was built from `case` as `inputs`."""
    names = {
        _FIELD_BY_KEY.get(key) or _FIELD_BY_KEY.get(key.partition(".")[0], "pipework")
        for key in case.distributions
    }
    if any(getattr(design, name) is not inputs[name] for name in names):
        raise ValueError(f"the uncertain inputs of {', '.join(sorted(names))} were replaced")
    extremes = build_extremes(case)
    level_count = extremes.rows // case.rows
    rows = np.arange(design.point_count * level_count)
    varied = build_inputs(extremes)
    changes = {name: varied[name].select_points(rows % extremes.rows) for name in names}
    return design.select_points(rows // level_count).replace(**changes)


def _validate_extremes(case: Case) -> None:
    template = "at a limit of its uncertainty range, {} Narrow the distribution."
    issues = [
        issue._replace(message=template.format(issue.message))
        for issue in find_numeric_issues(build_extremes(case))
    ]
    if issues:
        raise InputError(*issues)
