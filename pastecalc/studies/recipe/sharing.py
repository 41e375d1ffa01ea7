"""The least binder for all pours together, with a limited number of distinct mixes.

Each pour is checked with each candidate mix, and an integer program chooses among them. The mix of
each group of pours is then refined.
"""

from collections.abc import Sequence

import numpy as np

from pastecalc.case.variation import select_surge_bound_method
from pastecalc.core.linear_program import Program, as_linear, sum_variables
from pastecalc.core.numerics import FloatArray, IntArray
from pastecalc.model.checks.comparison import is_exceeded
from pastecalc.studies.recipe.candidates import (
    Mixes,
    find_leanest_mixes,
    find_sufficient_mixes,
    join_mixes,
    list_solids_contents,
    select_evenly,
    thin_binder_contents,
)
from pastecalc.studies.recipe.fills import Fill, build_fill, collect_mixes
from pastecalc.studies.recipe.search import MixBounds, assess_mixes
from pastecalc.studies.recipe.selection import (
    MIX_COUNT_LIMIT,
    compute_mix_bounds,
    select_common_recipe,
)

_MAX_CANDIDATE_COUNT = 500
_MAX_GRID_LEVELS, _MAX_RECIPE_LEVELS = 25, 25  # of solids: over the range, and from the recipes


def _list_candidates(fills: Sequence[Fill], bounds: Sequence[MixBounds]) -> Mixes:
    """Return mixes that some pour needs: at each solids content, the least binder for each pour."""
    recipes = collect_mixes(fills)
    solids = np.union1d(
        select_evenly(list_solids_contents(bounds), _MAX_GRID_LEVELS),
        select_evenly(recipes.solids, _MAX_RECIPE_LEVELS),
    )
    pairs = zip(fills, bounds, strict=True)
    leanest = [find_leanest_mixes(fill.paths[0], item, solids) for fill, item in pairs]
    mixes = join_mixes([*leanest, recipes.select(np.isin(recipes.solids, solids))])
    return thin_binder_contents(mixes, _MAX_CANDIDATE_COUNT)


def _compute_dosages(fill: Fill, bounds: MixBounds, mixes: Mixes) -> FloatArray:
    """Return the binder dosage of each of `mixes`; infinite where it does not pass for `fill`."""
    passes = find_sufficient_mixes(fill.paths[0], bounds, mixes)
    if passes.any():
        paths = [select_surge_bound_method(path)[0] for path in fill.paths]
        passes[passes] = ~is_exceeded(assess_mixes(paths, *mixes.select(passes))[0])
    return np.where(passes, mixes.compute_binder_dosages(fill.paths[0]), np.inf)


def assign_mixes(costs: FloatArray, max_count: int) -> IntArray | None:
    """Return a column of `costs` for each row, for the least sum with `max_count` columns at most.

    An infinite cost cannot be chosen. Return None if there is no such assignment.

    >>> assign_mixes(np.array([[1, 6, 5], [np.inf, 2, 5], [np.inf, np.inf, 5]]), 2).tolist()
    [0, 2, 2]
    """
    useful: list[int] = []  # a column that costs no less than another in every row is left out
    for column in np.argsort(np.minimum(costs, 1e15).sum(axis=0), kind="stable").tolist():
        if not (costs[:, useful] <= costs[:, [column]]).all(axis=0).any():
            useful.append(column)
    costs, program = costs[:, useful], Program()
    is_used = [program.add_variable(is_integer=True) for _ in useful]
    program.require_at_most(sum(is_used, as_linear(0.0)), max_count)
    for row in costs:
        allowed = np.flatnonzero(np.isfinite(row))
        choice = program.add_choice(row[allowed], is_integer=False)
        for variable, column in zip(choice, allowed.tolist(), strict=True):
            program.require_at_most(sum_variables([variable]), is_used[column])
    if (values := program.solve().values) is None:
        return None
    chosen = np.flatnonzero(values[: len(useful)] > 0.5)
    columns: IntArray = np.array(useful)[chosen[costs[:, chosen].argmin(axis=1)]]
    return columns


def _share_mix(group: list[Fill], solids: float, binder: float, solids_step: float) -> list[Fill]:
    """Return `group` with one mix: that which is given, or a leaner one that passes."""
    shared = build_fill(group[0].paths, solids, binder, "").recipe
    refined = select_common_recipe(
        [fill.paths for fill in group], [fill.recipe for fill in group], solids_step
    )
    if refined.passes:
        candidate = build_fill(group[0].paths, refined.solids, refined.binder, "").recipe
        shared = min(shared, candidate, key=lambda recipe: recipe.binder_dosage)
    return [
        fill
        if fill.recipe.mix == shared.mix
        else build_fill(fill.paths, shared.solids, shared.binder, MIX_COUNT_LIMIT)
        for fill in group
    ]


def share_mixes(fills: Sequence[Fill], solids_step: float, max_count: int) -> list[Fill]:
    """Return `fills`, whose recipes all pass, with at most `max_count` distinct mixes.

    Each pour counts by its volume, or equally if any has none. If no such mixes are found, no
    recipe passes.
    """
    bounds = [compute_mix_bounds(fill.paths, solids_step) for fill in fills]
    mixes = _list_candidates(fills, bounds)
    dosages = np.array(
        [_compute_dosages(fill, item, mixes) for fill, item in zip(fills, bounds, strict=True)]
    )
    recipes = [fill.recipe for fill in fills]
    # A pour may also keep its own recipe, which may be no candidate or need simulated surge.
    own_dosages = np.array(
        [[r.binder_dosage if r.mix == other.mix else np.inf for other in recipes] for r in recipes]
    )
    solids, binder = map(np.append, mixes, collect_mixes(fills))
    volumes = np.array([fill.volume for fill in fills])
    weights = np.ones(len(fills)) if np.isnan(volumes).any() else volumes / volumes.mean()
    columns = assign_mixes(np.hstack([dosages, own_dosages]) * weights[:, None], max_count)
    if columns is None:
        return [
            Fill(paths, recipe._replace(passes=False, governed_by=MIX_COUNT_LIMIT))
            for paths, recipe in fills
        ]
    shared = list(fills)
    for column in np.unique(columns).tolist():
        indices = np.flatnonzero(columns == column).tolist()
        group = _share_mix([fills[i] for i in indices], solids[column], binder[column], solids_step)
        for index, fill in zip(indices, group, strict=True):
            shared[index] = fill
    return shared
