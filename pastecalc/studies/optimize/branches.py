"""Branches of a mine that are small enough for a program with mixes, and their options."""

from collections.abc import Iterator, Sequence

import numpy as np

from pastecalc.core.numerics import BoolArray, IntArray
from pastecalc.studies.optimize.paths import PathTemplate
from pastecalc.studies.optimize.space import SearchSpace
from pastecalc.studies.optimize.trials import PASSES, find_failed_checks

_MAX_TEMPLATE_COUNT = 6  # in one branch, unless one destination has more
_SOLIDS_OFFSETS = np.array([-0.0051, 0.0051])  # from a pour's present mix
_MAX_SHARED_OFFSET = 0.0101
Templates = list[PathTemplate]


def _iter_subtrees(destinations: list[Templates], depth: int) -> Iterator[Templates]:
    """Yield the largest subtrees within the limit. `destinations` share `depth` pieces."""
    templates = [template for group in destinations for template in group]
    if len(templates) <= _MAX_TEMPLATE_COUNT or len(destinations) == 1:
        yield templates
        return
    children: dict[object, list[Templates]] = {}
    while len(children) < 2:
        children.clear()
        for group in destinations:
            pieces = group[0].pieces
            key = pieces[depth].key if depth < len(pieces) else group[0].destination
            children.setdefault(key, []).append(group)
        depth += 1
    for child in children.values():
        yield from _iter_subtrees(child, depth)


def group_by_destination(templates: Sequence[PathTemplate]) -> list[Templates]:
    by_destination: dict[str, Templates] = {}
    for template in templates:
        by_destination.setdefault(template.destination, []).append(template)
    return list(by_destination.values())


def has_passing_mixes(branch: Templates, selection: IntArray) -> bool:
    """Return whether each pour of `branch` has a mix that passes on the pipework of `selection`."""
    passes: dict[int, BoolArray] = {}
    for template in branch:
        index = template.mix_decision
        choices = template.vary_mix(
            selection, np.arange(len(template.space.decisions[index].costs))
        )
        passes[index] = passes.get(index, True) & (find_failed_checks(template, choices) == PASSES)
    return all(by_option.any() for by_option in passes.values())


def split_into_branches(templates: Sequence[PathTemplate]) -> list[Templates]:
    """Return `templates` in small groups of neighbouring destinations."""
    branches: list[Templates] = []
    for subtree in _iter_subtrees(group_by_destination(templates), 0):
        if branches and len(branches[-1]) + len(subtree) <= _MAX_TEMPLATE_COUNT:
            branches[-1] += subtree
        else:
            branches.append(subtree)
    return branches


def _list_nearby_mixes(space: SearchSpace, index: int, selection: IntArray) -> IntArray:
    """Return the present option of mix decision `index`, with a few of nearly its solids."""
    rows, solids = space.decisions[index].amounts, space.get_solids(index)
    offsets = (solids - solids[selection[index]]).round(6)
    nearby = abs(offsets - _SOLIDS_OFFSETS[:, None]).argmin(axis=1)  # the first is the cheapest
    if space.mix_choices.max_count:
        used = [
            space.decisions[i].amounts[selection[i]] for i in space.mix_decision_indices.values()
        ]
        nearby = np.flatnonzero(np.isin(rows, used) & (abs(offsets) < _MAX_SHARED_OFFSET))
    return np.union1d(nearby, selection[[index]])


def list_branch_options(
    space: SearchSpace,
    templates: Sequence[PathTemplate],
    branch: Templates,
    selection: IntArray,
    *,
    has_all_mixes: bool = False,
) -> list[IntArray]:
    """Return each decision's options: that of `selection` alone, unless only `branch` has it."""
    own, shared = (
        {index for t in templates if (t in branch) == is_in_branch for index in t.decision_indices}
        for is_in_branch in (True, False)
    )
    options: list[IntArray] = list(selection[:, None])
    for index in own - shared:
        decision = space.decisions[index]
        is_mix = decision.kind == "mix" and not has_all_mixes
        options[index] = (
            _list_nearby_mixes(space, index, selection)
            if is_mix
            else np.arange(len(decision.costs))
        )
    return options
