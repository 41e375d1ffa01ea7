"""Sets of designs that the real checks reject, for the linear program to exclude."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import BoolArray, IntArray
from pastecalc.studies.optimize.paths import PathTemplate
from pastecalc.studies.optimize.trials import PASSES, find_failed_checks
from pastecalc.studies.optimize.variables import Cut

_MAX_CUT_COUNT = 300  # from one enumeration
_TRIALS_PER_BLOCK = 150  # that take as long as setting up one more block


class Rejection(NamedTuple):
    """Choices for one template, each of which fails one of `checks`."""

    template: PathTemplate
    cut: Cut
    checks: frozenset[str]


def reject_choice(template: PathTemplate, choice: IntArray, check: str) -> Rejection:
    """Return the rejection of `choice` alone, which fails `check`."""
    decisions = template.space.decisions
    cut = {
        index: np.arange(len(decisions[index].costs)) == option
        for index, option in zip(template.decision_indices, choice.tolist(), strict=True)
    }
    return Rejection(template, cut, frozenset([check]))


def _select_nearby_options(
    template: PathTemplate, choice: IntArray, is_allowed: list[BoolArray], max_trials: int
) -> list[IntArray]:
    """Return each decision's options that are nearest in cost to `choice`, as many as fit."""
    decisions = [template.space.decisions[index] for index in template.decision_indices]
    ranked = []
    for decision, option, mask in zip(decisions, choice.tolist(), is_allowed, strict=True):
        distances = np.where(
            np.arange(len(mask)) == option, -1.0, abs(decision.costs - decision.costs[option])
        )
        ranked.append(
            np.array([o for o in np.argsort(distances, kind="stable") if mask[o] or o == option])
        )

    def estimate_work(sizes: list[int]) -> int:
        block_count = math.prod(
            size if decision.kind == "hedds" else min(size, 2)
            for decision, size in zip(decisions, sizes, strict=True)
            if decision.kind in ("hedds", "choke")
        )
        return math.prod(sizes) + _TRIALS_PER_BLOCK * block_count

    sizes = [1] * len(decisions)
    distances_of_next = sorted(
        (abs(decision.costs[option] - decision.costs[options[0]]), rank, column)
        for column, (decision, options) in enumerate(zip(decisions, ranked, strict=True))
        for rank, option in enumerate(options[1:].tolist())
    )
    for _, _, column in distances_of_next:
        sizes[column] += 1
        if estimate_work(sizes) > max_trials:
            sizes[column] -= 1
    return [np.sort(options[:size]) for options, size in zip(ranked, sizes, strict=True)]


def _grow_box(passes: BoolArray, seed: tuple[int, ...]) -> list[IntArray]:
    """Return, by axis, the indices of a maximal box around `seed` in which nothing `passes`."""
    box = [np.array([index]) for index in seed]
    for axis in np.argsort(passes.shape, kind="stable").tolist():
        box[axis] = np.arange(passes.shape[axis])
        by_index = np.moveaxis(passes[np.ix_(*box)], axis, 0).reshape(len(box[axis]), -1)
        box[axis] = np.flatnonzero(~by_index.any(axis=1))
    return box


def reject_nearby_choices(
    template: PathTemplate, choice: IntArray, is_allowed: list[BoolArray], max_trials: int
) -> Iterator[Rejection]:
    """Check up to `max_trials` choices around the failing `choice`, and yield those that fail.

    `is_allowed` marks the options of each decision that are worth checking.
    """
    decisions = [template.space.decisions[index] for index in template.decision_indices]
    options = _select_nearby_options(template, choice, is_allowed, max_trials)
    if not (columns := [column for column, values in enumerate(options) if len(values) > 1]):
        return
    shape = tuple(len(options[column]) for column in columns)
    choices, costs = np.tile(choice, (math.prod(shape), 1)), np.zeros(math.prod(shape))
    for column, indices in zip(columns, np.indices(shape).reshape(len(shape), -1), strict=True):
        choices[:, column] = options[column][indices]
        costs += (
            decisions[column].costs[choices[:, column]] - decisions[column].costs[choice[column]]
        )
    failed_checks = find_failed_checks(template, choices).reshape(shape)
    passes = failed_checks == PASSES
    is_covered, distances = passes.copy(), abs(costs).reshape(shape)
    single = reject_choice(template, choice, "").cut
    for _ in range(_MAX_CUT_COUNT):
        if is_covered.all():
            return
        seed = np.unravel_index(np.where(is_covered, np.inf, distances).argmin(), shape)
        box = _grow_box(passes, tuple(map(int, seed)))
        is_covered[np.ix_(*box)] = True
        cut = dict(single)
        for column, members in zip(columns, box, strict=True):
            mask = np.isin(np.arange(len(decisions[column].costs)), options[column][members])
            cut[template.decision_indices[column]] = mask
        yield Rejection(template, cut, frozenset(failed_checks[np.ix_(*box)].ravel().tolist()))
