"""The search for the pipework and each pour's mix together.

A small mine is one integer program, with a lower bound. In a larger one, that program is too slow.
The pipework is then chosen for several solids contents in turn, and the best design is improved one
branch at a time. Any pipework that is found is given its own recipes.
"""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

import numpy as np

from pastecalc.case.saving import extend_case
from pastecalc.core.numerics import IntArray
from pastecalc.model.inputs import require
from pastecalc.results.progress import track_progress
from pastecalc.studies.optimize.branches import (
    group_by_destination,
    has_passing_mixes,
    list_branch_options,
    split_into_branches,
)
from pastecalc.studies.optimize.extension import build_design_keys
from pastecalc.studies.optimize.mix_choices import (
    build_mix_choices,
    find_mix_options,
    list_common_mixes,
)
from pastecalc.studies.optimize.paths import PathTemplate, build_templates
from pastecalc.studies.optimize.preparation import PreparedCase
from pastecalc.studies.optimize.problem import Problem
from pastecalc.studies.optimize.search import (
    INTERRUPT,
    OPTIMALITY_TOLERANCE,
    Candidate,
    Effort,
    Search,
)
from pastecalc.studies.optimize.space import SearchSpace
from pastecalc.studies.optimize.starting_mixes import iter_starting_mixes
from pastecalc.studies.recipe.candidates import Mixes
from pastecalc.studies.recipe.fills import build_fill, compute_binder_mass
from pastecalc.studies.recipe.options import MixOptions
from pastecalc.studies.recipe.planning import MixPlan, plan_mixes

_MAX_PROGRAM_SIZE = 3_000  # see `_count_piece_options`
_MAX_EXACT_POUR_COUNT = 6
_MAX_NEAR_MISS_COUNT = 3
_MAX_LOG_SIZE_FOR_FULL_SCAN = 12  # see `Effort`
_TRIAL_SPACING = 0.01  # of solids
_MAX_TRIAL_COUNT = 4  # once a design passes
_TRIAL_EFFORT = Effort(math.inf, 0.04, 1, 1, 0)
_BRANCH_EFFORT = Effort(math.inf, 0.0004, 1, 20, 0)
_FEASIBILITY_EFFORT = Effort(math.inf, 0.5, 1, 200, 1_000)


class JointDesign(NamedTuple):
    """Pipework and mixes that pass together."""

    pipework: Candidate  # its cost has no binder
    plan: MixPlan

    @property
    def cost(self) -> float:
        binder_mass = compute_binder_mass(self.plan.fills)
        return self.pipework.cost + binder_mass * self.plan.options.binder_price


def _count_piece_options(space: SearchSpace, templates: Sequence[PathTemplate]) -> int:
    """Return about how many variables the program of `templates` has, if each has a mix."""
    return sum(
        math.prod(len(space.decisions[index].costs) for index in piece.option_decisions)
        for template in templates
        for piece in template.pieces
    )


def _expand_selection(options: list[IntArray], selection: IntArray) -> IntArray:
    """Return `selection`, which is among `options`, as a selection of the whole space."""
    return np.array(
        [kept[option] for kept, option in zip(options, selection.tolist(), strict=True)]
    )


class JointSearch:
    """After `run`, `best` is the cheapest design that was found, or None."""

    def __init__(self, prepared: PreparedCase, baseline: Search, options: MixOptions) -> None:
        """`baseline` is the search with the specified mixes, which has not run yet."""
        self.prepared, self.options = prepared, options
        self.baseline, self.pipework_space = baseline, baseline.space
        self.best: JointDesign | None = None
        self.failure = baseline  # a search that shows why nothing passes, if nothing does
        self.lower_bound = math.nan  # infinite if it is proved that nothing passes
        self.stop_reason = ""
        self._step_count = 0

    def _track_step(self) -> AbstractContextManager[None]:
        """Return the progress range of the next search. Their number is not known in advance."""
        self._step_count += 1
        return track_progress(
            *(1 - 0.8**count for count in (self._step_count - 1, self._step_count))
        )

    def _search(
        self,
        space: SearchSpace,
        templates: Sequence[PathTemplate],
        effort: Effort | None = None,
        start: IntArray | None = None,
    ) -> Search:
        """Return a finished search, or raise TimeoutError if an earlier one was cut short."""
        if self.stop_reason:
            raise TimeoutError
        search = Search(space, templates, self.baseline.remaining_time, effort)
        with self._track_step():
            search.run(start)
        self.stop_reason = search.stop_reason
        return search

    def _record_outcome(self, search: Search) -> float:
        """Record the design of `search`, or else one that fails only for want of other mixes."""
        if search.best:
            return self._record(search.best)
        self.failure = search
        for near_miss in search.near_misses[-_MAX_NEAR_MISS_COUNT:] if not self.best else ():
            repaired = self._repair_branches(near_miss)
            if repaired and (cost := self._record(repaired)) < math.inf:
                return cost
        return math.inf

    def _repair_branches(self, design: Candidate) -> Candidate | None:
        """Return the pipework of `design`, with each failing stope's own links chosen again."""
        space, templates = self._space_with_mixes
        pipework_count, supply = len(self.pipework_space.decisions), design.problem.supply
        space = space._replace(
            supplies=[supply], mix_choices=space.mix_choices._replace(max_count=None)
        )
        selection: IntArray = np.zeros(len(space.decisions), dtype=int)
        selection[:pipework_count] = design.selection[:pipework_count]
        for branch in group_by_destination(templates):
            if has_passing_mixes([item.apply_supply(supply) for item in branch], selection):
                continue
            options = list_branch_options(space, templates, branch, selection, has_all_mixes=True)
            search = self._search(space.select_options(options), branch, _FEASIBILITY_EFFORT)
            if search.best is None:
                return None
            selection = _expand_selection(options, search.best.selection)
        problem = Problem(self.pipework_space, [], supply)
        return Candidate(math.nan, problem, selection[:pipework_count])

    def _record(self, design: Candidate) -> float:
        """Give the pipework of `design` its best mixes, and keep it if it is the cheapest so far.

        Return its cost, which is infinite if no mixes pass.
        """
        space, supply = design.problem.space, design.problem.supply
        selection = design.selection[: len(self.pipework_space.decisions)]
        cost = self.pipework_space.compute_cost(selection) + supply.cost
        pipework = Candidate(cost, Problem(self.pipework_space, [], supply), selection)
        keys = build_design_keys(self.prepared, pipework)
        with track_progress(0, 0):
            plans = [plan := plan_mixes(extend_case(self.prepared.case, keys))]
        if mix_indices := space.mix_decision_indices:  # `plan` may have missed these mixes
            fills = []
            for fill in plan.fills:
                index = mix_indices[fill.scope]
                row = int(space.decisions[index].amounts[design.selection[index]])
                solids, binder = (values[row] for values in space.mix_choices.mixes)
                fills.append(build_fill(fill.paths, solids, binder, ""))
            plans.append(plan._replace(fills=fills))
        designs = [JointDesign(pipework, plan) for plan in plans if plan.passes]
        for item in designs:
            if self.best is None or item.cost < self.best.cost * (1 - OPTIMALITY_TOLERANCE):
                self.best = item
        return min((item.cost for item in designs), default=math.inf)

    @cached_property
    def _space_with_mixes(self) -> tuple[SearchSpace, list[PathTemplate]]:
        """Return `_build_space` as it is after the baseline."""
        return self._build_space()

    def _build_space(self) -> tuple[SearchSpace, list[PathTemplate]]:
        """Return the space with mixes, including the best design's, and its templates."""
        known = self.best.plan.mixes if self.best else None
        choices = build_mix_choices(self.prepared.case, self.options, known)
        space = self.pipework_space.add_mixes(choices)
        return space, build_templates(self.prepared.case, space)

    def _find_best_selection(self, space: SearchSpace) -> IntArray | None:
        """Return the best design as a selection of `space`, which is from `_build_space`."""
        if self.best is None:
            return None
        options = find_mix_options(space.mix_choices, self.best.plan.mixes)
        return np.append(self.best.pipework.selection, options).astype(int)

    def _search_exactly(self, space: SearchSpace, templates: list[PathTemplate]) -> None:
        search = self.failure = self._search(
            space, templates, None, self._find_best_selection(space)
        )
        if search.best:
            self._record(search.best)
        if space.mix_choices.is_complete and not self.prepared.has_simulated_surge:
            self.lower_bound = search.lower_bound

    def _try_common_mix(self, mix: Mixes) -> float:
        """Return the cost of the pipework that is cheapest for `mix`, with its own recipes."""
        templates = build_templates(self.prepared.case, self.pipework_space, mix)
        effort = _TRIAL_EFFORT._replace(max_repair_steps=2) if self.best else _TRIAL_EFFORT
        return self._record_outcome(self._search(self.pipework_space, templates, effort))

    def _scan_solids(self, mixes: Mixes) -> None:
        """Try `mixes` outwards from the specified one, until one passes and none near it saves."""
        templates = self.baseline.branches[0].problem.templates
        specified = fmean(np.mean(require(item.design.slurry.solids_content)) for item in templates)
        order = np.argsort(abs(mixes.solids - specified), kind="stable").tolist()
        costs = {order[0]: self.best.cost} if self.best else {}  # by index into `mixes`
        is_exhaustive = self.baseline.effort.max_log_size <= _MAX_LOG_SIZE_FOR_FULL_SCAN
        for index in order:
            distances = abs(mixes.solids[list(costs)] - mixes.solids[index])
            if (is_exhaustive or not self.best) and (distances > 0.49 * _TRIAL_SPACING).all():
                costs[index] = self._try_common_mix(mixes.select(np.array([index])))
        for _ in range(_MAX_TRIAL_COUNT if self.best else 0):
            cheapest = mixes.solids[min(reversed(costs), key=costs.__getitem__)]
            targets = cheapest + _TRIAL_SPACING * np.array([[-1], [1]])
            neighbours = abs(mixes.solids - targets).argmin(axis=1).tolist()
            for index in [index for index in neighbours if index not in costs][:1]:
                costs[index] = self._try_common_mix(mixes.select(np.array([index])))

    def _search_with_mixes(
        self, space: SearchSpace, templates: list[PathTemplate], mix_options: dict[int, int]
    ) -> None:
        """Choose the pipework for `mix_options`, which has an option for each mix decision."""
        options: list[IntArray] = [
            np.array([mix_options[index]]) if index in mix_options else np.arange(len(item.costs))
            for index, item in enumerate(space.decisions)
        ]
        space = space._replace(mix_choices=space.mix_choices._replace(max_count=None))
        self._record_outcome(self._search(space.select_options(options), templates, _TRIAL_EFFORT))

    def _search_each_stope(self, space: SearchSpace, templates: list[PathTemplate]) -> None:
        """Find a stope for which nothing passes, or else try the mixes that suit each one alone."""
        mix_options: dict[int, int] = {}
        for selected in group_by_destination(templates):
            search = self._search(space, selected, _FEASIBILITY_EFFORT)
            if search.best is None:
                self.failure = search
                if search.lower_bound == math.inf and space.mix_choices.is_complete:
                    self.lower_bound = math.inf
                return
            mix_options |= {t.mix_decision: search.best.selection[t.mix_decision] for t in selected}
        self._search_with_mixes(space, templates, mix_options)

    def _improve_branches(self) -> None:
        """Choose the pipework and mixes of each branch again, with all others fixed."""
        space, templates = self._build_space()
        start, supply = self._find_best_selection(space), require(self.best).pipework.problem.supply
        selection, space = require(start), space._replace(supplies=[supply])
        try:
            for branch in split_into_branches(templates):
                options = list_branch_options(space, templates, branch, selection)
                present = np.array([*map(np.searchsorted, options, selection)])
                search = self._search(
                    space.select_options(options), branch, _BRANCH_EFFORT, present
                )
                if search.best and search.best.cost < space.compute_cost(selection) + supply.cost:
                    selection = _expand_selection(options, search.best.selection)
        finally:
            if selection is not start:
                self._record(Candidate(math.nan, Problem(space, [], supply), selection))

    def run(self, present: IntArray | None) -> None:
        """Search, starting from what `optimize` and then `recipe` would give.

        `present` is the selection of the case's own pipework, if it has one.
        """
        try:
            with self._track_step():
                self.baseline.run(present)
            self.stop_reason = self.baseline.stop_reason
            if self.baseline.best:
                self._record(self.baseline.best)
            space, templates = self._space_with_mixes
            is_small = len(space.mix_choices.decisions) <= _MAX_EXACT_POUR_COUNT
            if is_small and _count_piece_options(space, templates) <= _MAX_PROGRAM_SIZE:
                self._search_exactly(space, templates)
                return
            if (mixes := list_common_mixes(space.mix_choices)).solids.size:
                self._scan_solids(mixes)
            for mix_options in iter_starting_mixes(space, templates) if not self.best else ():
                self._search_with_mixes(space, templates, mix_options)
                if self.best:
                    break
            if self.best is None:
                self._search_each_stope(space, templates)
            if self.best:
                self._improve_branches()
        except TimeoutError:
            pass
        except KeyboardInterrupt:
            if self.best is None:
                raise
            self.stop_reason = INTERRUPT
