"""Mixes to start from if no one mix suits every stope: thick near the shaft, and thin far off."""

from collections.abc import Iterator, Sequence

import numpy as np

from pastecalc.core.numerics import FloatArray, IntArray
from pastecalc.model.checks.registry import CHECKS
from pastecalc.model.checks.trials import assess_trials
from pastecalc.studies.optimize.paths import PathTemplate
from pastecalc.studies.optimize.space import SearchSpace
from pastecalc.studies.recipe.sharing import assign_mixes

_BORE_QUANTILES = (0.5, 0.75, 0.25, 1.0)
_FLOW_CHECKS = {check.name for check in CHECKS if not check.load} - {"burst_disc"}
_TARGET_MARGIN = 0.2  # a higher one is no better


def _select_pipework(space: SearchSpace, bore_quantile: float) -> IntArray:
    """Return a selection with each pipe at `bore_quantile` of its bores, and medium chokes."""
    selection = np.zeros(len(space.decisions), dtype=int)
    for index, decision in enumerate(space.decisions):
        if decision.kind == "choke":
            selection[index] = len(decision.costs) // 2
        elif decision.kind == "pipe" and decision.costs[0]:  # installed pipe is kept
            names = space.list_pipe_names(decision)
            bores = [
                space.costs.build_product(name).identity.diameter if name else 0 for name in names
            ]
            selection[index] = abs(np.array(bores) - np.quantile(bores, bore_quantile)).argmin()
    return selection


def _compute_margins(template: PathTemplate, selection: IntArray, options: IntArray) -> FloatArray:
    """Return the least margin of the flow checks, for each of `options` of the mix."""
    choices = template.vary_mix(selection, options)
    designs = (block.design for block in template.build_trials(choices, len(options)))
    return assess_trials(designs, check_names=_FLOW_CHECKS).scores


def iter_starting_mixes(
    space: SearchSpace, templates: Sequence[PathTemplate]
) -> Iterator[dict[int, int]]:
    """Yield an option for each mix decision, with the best margins on each of some pipeworks.

    They have no more solids contents than `max_count`, so that they can become that many mixes.
    """
    indices = list(space.mix_decision_indices.values())
    levels, previous = np.unique(space.mix_choices.mixes.solids), []
    # By decision and level, its cheapest option with the nearest solids content.
    offsets = {index: abs(space.get_solids(index) - levels[:, None]).round(6) for index in indices}
    options = {index: by_option.argmin(axis=1) for index, by_option in offsets.items()}
    supplied = [template.apply_supply(space.supplies[-1]) for template in templates]
    for bore_quantile in _BORE_QUANTILES:
        selection = _select_pipework(space, bore_quantile)
        margins = {i: np.where(offsets[i].min(axis=1), -np.inf, _TARGET_MARGIN) for i in indices}
        for template in supplied:
            index = template.mix_decision
            scores = _compute_margins(template, selection, options[index])
            margins[index] = np.minimum(margins[index], np.maximum(scores, -10))
        penalties = (_TARGET_MARGIN - np.array(list(margins.values()))) ** 2
        chosen = assign_mixes(penalties, space.mix_choices.max_count or len(levels))
        if chosen is not None and chosen.tolist() not in previous:
            previous.append(chosen.tolist())
            yield {i: int(options[i][level]) for i, level in zip(indices, chosen, strict=True)}
