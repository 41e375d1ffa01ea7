"""Candidate mixes for a set of pours, for searches that choose among a finite number."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.core.numerics import BoolArray, FloatArray
from pastecalc.studies.recipe.search import (
    CONTENT_STEP,
    MixBounds,
    build_mix_case,
    compute_binder_dosage,
    find_min_binder,
    is_strong_enough,
)

_TOLERANCE = CONTENT_STEP / 2


class Mixes(NamedTuple):
    """Pairs of solids and binder content, as mass fractions."""

    solids: FloatArray
    binder: FloatArray

    def select(self, index: np.ndarray) -> "Mixes":
        return Mixes(self.solids[index], self.binder[index])

    def compute_binder_dosages(self, path: Case) -> FloatArray:
        """Return the binder of each mix in kg per m³ of the paste of `path`."""
        return np.asarray(compute_binder_dosage(build_mix_case(path, *self)))


def join_mixes(parts: Sequence[Mixes]) -> Mixes:
    """Return the distinct mixes of `parts`, by solids and then by binder."""
    steps = np.rint(np.hstack([np.array(part) for part in parts]) / CONTENT_STEP)
    return Mixes(*np.unique(steps, axis=1) * CONTENT_STEP)


def select_evenly(values: FloatArray, max_count: int) -> FloatArray:
    """Return up to `max_count` of the distinct `values`, evenly by rank and with the highest.

    >>> select_evenly(np.array([5, 1, 2, 3, 4, 4]), 3).tolist()
    [1, 3, 5]
    """
    distinct = np.unique(values)
    ranks = np.linspace(len(distinct) - 1, 0, min(max_count, len(distinct)))
    selected: FloatArray = distinct[np.unique(np.rint(ranks).astype(int))]
    return selected


def list_solids_contents(bounds: Sequence[MixBounds]) -> FloatArray:
    """Return every solids content that any of `bounds` allows. They have one `solids_step`."""
    low, high = min(item.solids[0] for item in bounds), max(item.solids[1] for item in bounds)
    overall = bounds[0]._replace(solids=(low, high))
    return overall.round_solids(np.arange(low, high + _TOLERANCE, overall.solids_step))


def find_leanest_mixes(path: Case, bounds: MixBounds, solids: FloatArray) -> Mixes:
    """Return each of `solids` that can be strong enough in `bounds`, with its least binder."""
    solids = solids[_is_within(solids, bounds.solids)]
    if not solids.size:
        return Mixes(solids, solids)
    mixes = Mixes(solids, find_min_binder([path], solids, bounds))
    return mixes.select(is_strong_enough(path, *mixes))


def find_sufficient_mixes(path: Case, bounds: MixBounds, mixes: Mixes) -> BoolArray:
    """Return whether each of `mixes` is within `bounds`, and strong enough for `path`."""
    is_allowed = _is_within(mixes.solids, bounds.solids) & _is_within(mixes.binder, bounds.binder)
    if is_allowed.any():
        is_allowed[is_allowed] = is_strong_enough(path, *mixes.select(is_allowed))
    return is_allowed


def _is_within(values: FloatArray, limits: tuple[float, float]) -> BoolArray:
    is_within: BoolArray = (values > limits[0] - _TOLERANCE) & (values < limits[1] + _TOLERANCE)
    return is_within


def thin_binder_contents(mixes: Mixes, max_count: int) -> Mixes:
    """Return about `max_count` of `mixes` at most, with the richest at each solids content."""
    if len(mixes.solids) <= max_count:
        return mixes
    levels, parts = np.unique(mixes.solids), []
    for solids in levels.tolist():
        binder = select_evenly(mixes.binder[mixes.solids == solids], max_count // len(levels) or 1)
        parts.append(Mixes(np.full(len(binder), solids), binder))
    return join_mixes(parts)
