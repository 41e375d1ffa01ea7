"""The mixes that `optimize` may choose for each pour, and their costs."""

import math

import numpy as np

from pastecalc.case import Case, Scope
from pastecalc.case.model_inputs import build_slurry
from pastecalc.case.network import format_names
from pastecalc.case.required_keys import create_missing_key_issue, find_missing_keys
from pastecalc.core.mix_laws import LAWS
from pastecalc.core.numerics import IntArray
from pastecalc.results.errors import InputError
from pastecalc.studies.optimize.space import NO_PIPE, Decision, MixChoices
from pastecalc.studies.recipe.candidates import (
    Mixes,
    find_leanest_mixes,
    find_sufficient_mixes,
    join_mixes,
    list_solids_contents,
    select_evenly,
    thin_binder_contents,
)
from pastecalc.studies.recipe.fills import group_paths_by_fill
from pastecalc.studies.recipe.options import BINDER_PRICE_KEY, MixOptions
from pastecalc.studies.recipe.search import CONTENT_STEP, MixBounds
from pastecalc.studies.recipe.selection import compute_mix_bounds

_MAX_SOLIDS_COUNT = 31
_MAX_SHARED_BINDER_COUNT = 8  # at one solids content
_EXCESS_BINDER_FRACTIONS = (0.1, 0.3, 1.0)  # of the way from the least that is strong enough


def validate_mix_inputs(case: Case, options: MixOptions) -> None:
    """Raise InputError if `case` lacks what the cost of its binder depends on."""
    issues = find_missing_keys(case, ["strength"])
    if math.isnan(options.binder_price):
        issues.append(create_missing_key_issue(case, BINDER_PRICE_KEY, ""))
    if not issues and (
        paths := [paths[0] for paths in group_paths_by_fill(case) if "fill.volume" not in paths[0]]
    ):
        names = format_names([str(Scope(path.destination, path.pour)) for path in paths], 4)
        reason = "It sets the cost of binder."
        issues.append(create_missing_key_issue(case, "fill.volume", reason, names))
    if issues:
        raise InputError(*issues)


def _has_binder_term(path: Case) -> bool:
    """Return whether binder changes the rheology of `path`."""
    laws = build_slurry(path).rheology.mix_laws.items()
    return any(
        LAWS[law.name].has_binder_term(len(law.coefficients))
        for name, law in laws
        if name != "slump"
    )


def _add_excess_binder(mixes: Mixes, bounds: MixBounds) -> Mixes:
    richer = (
        Mixes(mixes.solids, mixes.binder + fraction * (bounds.binder[1] - mixes.binder))
        for fraction in _EXCESS_BINDER_FRACTIONS
    )
    return join_mixes([mixes, *richer])


def _find_indices(table: Mixes, mixes: Mixes) -> IntArray:
    """Return the index of each of `mixes` in `table`, which is from `join_mixes`."""
    keys, requested = (
        np.rint(item.solids / CONTENT_STEP) / CONTENT_STEP + np.rint(item.binder / CONTENT_STEP)
        for item in (table, mixes)
    )
    indices: IntArray = np.searchsorted(keys, requested)
    return indices


def build_mix_choices(case: Case, options: MixOptions, known: Mixes | None) -> MixChoices:
    """Return each pour's mixes: each solids content, with the least binder that is strong enough.

    More binder is an option if it changes the rheology, or if the mix may be shared with another
    pour. `known` has one more option for each pour.
    """
    groups = group_paths_by_fill(case)
    bounds = [compute_mix_bounds(paths, options.solids_step) for paths in groups]
    all_solids, paths = list_solids_contents(bounds), [paths[0] for paths in groups]
    solids = select_evenly(all_solids, _MAX_SOLIDS_COUNT)
    own_mixes, is_complete = [], len(solids) == len(all_solids)
    for path, limits in zip(paths, bounds, strict=True):
        mixes = find_leanest_mixes(path, limits, solids)
        if not mixes.solids.size:  # the richest mixes then fail, which names the check
            levels = limits.round_solids(solids)
            mixes = Mixes(levels, np.full(len(levels), limits.binder[1]))
        elif _has_binder_term(path):
            mixes, is_complete = _add_excess_binder(mixes, limits), False
        own_mixes.append(mixes)
    max_count = options.max_count if len(groups) > (options.max_count or math.inf) else None
    shared = [known] if known and max_count else []
    if max_count:
        leanest = join_mixes(own_mixes)
        shared.append(thin_binder_contents(leanest, _MAX_SHARED_BINDER_COUNT * len(solids)))
        is_complete &= len(shared[-1].solids) == len(leanest.solids)
    if known:
        own_mixes = [
            join_mixes([item, known.select(np.array([i]))]) for i, item in enumerate(own_mixes)
        ]
    table, decisions = join_mixes([*own_mixes, *shared]), {}
    for path, limits, mixes in zip(paths, bounds, own_mixes, strict=True):
        mixes = join_mixes(
            [mixes, *(item.select(find_sufficient_mixes(path, limits, item)) for item in shared)]
        )
        costs = mixes.compute_binder_dosages(path) * path["fill.volume"] * options.binder_price
        decision = Decision(
            "mix",
            (),
            costs,
            np.full(len(costs), NO_PIPE),
            _find_indices(table, mixes).astype(float),
        )
        decisions[Scope(path.destination, path.pour)] = decision.select_options(
            np.argsort(costs, kind="stable")
        )
    return MixChoices(table, decisions, max_count, is_complete)


def find_mix_options(choices: MixChoices, mixes: Mixes) -> list[int]:
    """Return the option of each decision of `choices` that is the corresponding one of `mixes`."""
    rows = _find_indices(choices.mixes, mixes).tolist()
    pairs = zip(choices.decisions.values(), rows, strict=True)
    return [decision.amounts.tolist().index(row) for decision, row in pairs]


def list_common_mixes(choices: MixChoices) -> Mixes:
    """Return each solids content that every pour may have, with the binder that all need."""
    min_binders: list[dict[float, float]] = []
    for decision in choices.decisions.values():
        solids, binder = choices.mixes.select(np.sort(decision.amounts.astype(int))[::-1])
        min_binders.append(dict(zip(solids.tolist(), binder.tolist(), strict=True)))
    common = sorted(set.intersection(*map(set, min_binders)))
    return Mixes(np.array(common), np.array([max(item[s] for item in min_binders) for s in common]))
