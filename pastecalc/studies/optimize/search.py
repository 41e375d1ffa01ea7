"""The search for the cheapest design that passes, with a lower bound on its cost.

Each round solves a supply's relaxation, which gives its bound, and checks that solution. If it
fails, cuts exclude it and its failing neighbours, and a repair looks for a passing design nearby.
The effort is limited by counts, not by time, so that the same input gives the same design.
"""

import math
import time
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import IntArray
from pastecalc.model.checks.registry import SURGE_CHECK
from pastecalc.results.progress import report_progress
from pastecalc.studies.optimize.coefficients import MPA
from pastecalc.studies.optimize.local_search import LocalSearch
from pastecalc.studies.optimize.paths import PathTemplate
from pastecalc.studies.optimize.problem import Problem, Violations
from pastecalc.studies.optimize.space import SearchSpace
from pastecalc.studies.optimize.variables import Variables

OPTIMALITY_TOLERANCE = 1e-7  # of the cost
TIME_LIMIT, INTERRUPT = "the time limit", "an interrupt"  # reasons to stop early
_MIN_CORRECTION = 0.005  # MPa


class Effort(NamedTuple):
    """How long the search goes on, for a space of up to 10 ** `max_log_size` designs."""

    max_log_size: float
    gap: float  # of the cost: it stops once the best design is this close to the bound
    max_rounds: int  # for each supply
    max_nodes: int  # in one solution of the linear program
    max_trials: int  # for the cuts of one failing path
    max_repair_steps: int = 12


_EFFORTS = (
    Effort(12, 0.0, 60, 20_000, 20_000),
    Effort(25, 0.002, 6, 2_000, 4_000),
    Effort(150, 0.01, 2, 100, 1_000),
    Effort(math.inf, 0.02, 1, 1, 0),
)


def _select_effort(space: SearchSpace) -> Effort:
    log_size = sum(math.log10(len(decision.costs)) for decision in space.decisions)
    return next(effort for effort in _EFFORTS if log_size <= effort.max_log_size)


class Candidate(NamedTuple):
    """A selection with its supply and cost."""

    cost: float
    problem: Problem
    selection: IntArray


@dataclass(eq=False)
class Branch:
    """The state of the search for one supply."""

    problem: Problem
    lower_bound: float
    round_count: int = 0
    is_finished: bool = False
    violations: Violations = field(default_factory=dict)  # of the latest failing solution


class Search:
    """The search of `space`. After `run`, `best` is the cheapest passing design, or None."""

    def __init__(
        self,
        space: SearchSpace,
        templates: Sequence[PathTemplate],
        timeout: float = math.inf,
        effort: Effort | None = None,
    ) -> None:
        self.space, self._deadline = space, time.monotonic() + timeout
        self.effort = effort or _select_effort(space)
        min_cost = space.compute_cost(np.zeros(len(space.decisions), dtype=int))
        self.branches = [
            Branch(Problem(space, templates, supply), min_cost + supply.cost)
            for supply in space.supplies
        ]
        self.local_searches = {
            branch.problem: LocalSearch(branch.problem) for branch in self.branches
        }
        self.best: Candidate | None = None
        self.near_misses: list[Candidate] = []  # each solution of a relaxation that failed
        self.stop_reason = ""  # what ended it early, if anything did
        self._step_count = 0

    @property
    def lower_bound(self) -> float:
        """Return a cost that no passing design is under; infinite if there is no such design."""
        bound = min(branch.lower_bound for branch in self.branches)
        return min(bound, self.best.cost) if self.best else bound

    @property
    def remaining_time(self) -> float:
        return self._deadline - time.monotonic()

    def run(self, start: IntArray | None = None, *, stops_at_first: bool = False) -> None:
        """Search until the effort is spent, the time limit or an interrupt.

        If the selection `start` passes, the result is no dearer.
        """
        try:
            for problem in (branch.problem for branch in self.branches):
                if start is not None and not (
                    problem.find_exceeded_limit(start) or problem.find_violations(start)
                ):
                    self._record(problem, start)
            while branches := [branch for branch in self.branches if self._is_open(branch)]:
                self._run_round(min(branches, key=lambda b: (b.round_count > 0, b.lower_bound)))
                if stops_at_first and self.best:
                    return
        except TimeoutError:
            self.stop_reason = TIME_LIMIT
        except KeyboardInterrupt:
            if self.best is None:
                raise
            self.stop_reason = INTERRUPT

    def compute_bound_without_surge(self) -> float:
        """Return a lower bound that holds for any surge method, since it ignores that check."""
        bounds = []
        for problem in (branch.problem for branch in self.branches):
            program = problem.build_relaxation(skipped_checks=frozenset([SURGE_CHECK])).program
            solution = program.solve(gap=self.effort.gap / 2, max_nodes=self.effort.max_nodes)
            bounds.append(solution.lower_bound + self.space.fixed_cost + problem.supply.cost)
        return min(bounds)

    def _can_improve(self, lower_bound: float) -> bool:
        tolerance = max(self.effort.gap, OPTIMALITY_TOLERANCE)
        return lower_bound < (self.best.cost * (1 - tolerance) if self.best else math.inf)

    def _is_open(self, branch: Branch) -> bool:
        max_rounds = self.effort.max_rounds + (3 if self.best is None else 0)
        has_rounds = branch.round_count < max_rounds and not branch.is_finished
        return has_rounds and self._can_improve(branch.lower_bound)

    def _begin_step(self) -> None:
        """Report progress, or raise TimeoutError. The number of steps is not known in advance."""
        self._step_count += 1
        report_progress(self._step_count / (self._step_count + 6 * len(self.branches)))
        if self.remaining_time <= 0:
            raise TimeoutError

    def _solve(
        self,
        variables: Variables,
        fixed: Sequence[int] = (),
        margins: dict[Hashable, float] | None = None,
    ) -> tuple[IntArray | None, float]:
        """Return the cheapest selection that the program allows, and a lower bound on its cost."""
        self._begin_step()
        solution = variables.program.solve(
            gap=self.effort.gap / 2,
            max_nodes=self.effort.max_nodes,
            timeout=self.remaining_time / 2,
            fixed=fixed,
            margins=margins,
        )
        if solution.is_timed_out:
            self.stop_reason = TIME_LIMIT
        selection = None if solution.values is None else variables.get_selection(solution.values)
        return selection, solution.lower_bound + self.space.fixed_cost

    def _run_round(self, branch: Branch) -> None:
        problem = branch.problem
        branch.round_count += 1
        variables = problem.build_relaxation()
        selection, bound = self._solve(variables)
        branch.lower_bound = max(branch.lower_bound, bound + problem.supply.cost)
        if selection is None or not self._can_improve(branch.lower_bound):
            branch.is_finished = True
            return
        branch.violations = problem.find_violations(selection)
        if not branch.violations:
            branch.is_finished = True
            self._improve(problem, selection)
            return
        cost = self.space.compute_cost(selection) + problem.supply.cost
        self.near_misses.append(Candidate(cost, problem, selection))
        if branch.round_count.bit_count() == 1:  # in rounds 1, 2, 4 and so on
            self._begin_step()
            moved = self.local_searches[problem].repair_paths(selection)
            self._repair(problem, moved)
            if (moved != selection).any() and self._can_improve(branch.lower_bound):
                self._repair(problem, selection)
        for template in branch.violations if self._is_open(branch) else ():
            self._begin_step()
            problem.reject_nearby(template, selection, variables, self.effort.max_trials)

    def _improve(self, problem: Problem, selection: IntArray) -> None:
        """Record the passing `selection`, and then each improvement on it."""
        self._record(problem, selection)
        for improved in self.local_searches[problem].iter_improvements(selection):
            self._record(problem, improved)
            self._begin_step()

    def _record(self, problem: Problem, selection: IntArray) -> None:
        cost = self.space.compute_cost(selection) + problem.supply.cost
        best = self.best
        if best is None or cost < best.cost or (cost == best.cost and problem is best.problem):
            self.best = Candidate(cost, problem, selection)

    def _repair(self, problem: Problem, selection: IntArray) -> None:
        """Tighten the constraints by what the real checks add to them, until a design passes."""
        variables, margins, rejection_count = None, dict[Hashable, float](), 0
        for _ in range(self.effort.max_repair_steps):
            if not (violations := problem.find_violations(selection)):
                self._improve(problem, selection)
                return
            if variables is None:
                fractions = problem.measure_paste_states(selection)
                variables = problem.build_relaxation(fractions=fractions)
                rejection_count = len(problem.rejections)
            for rejection in problem.rejections[rejection_count:]:
                variables.add_cut(rejection.cut)
            rejection_count = len(problem.rejections)
            _raise_margins(
                margins,
                problem,
                violations,
                variables.program.compute_slacks(variables.iter_chosen_columns(selection)),
            )
            free = {index for template in violations for index in template.decision_indices}
            kept = [index for index in range(len(selection)) if index not in free]
            repaired, _ = self._solve(
                variables, list(variables.iter_chosen_columns(selection, kept)), margins
            )
            if repaired is None and kept:
                repaired, _ = self._solve(variables, (), margins)
            if repaired is None:
                return
            selection = repaired


def _raise_margins(
    margins: dict[Hashable, float],
    problem: Problem,
    violations: Violations,
    slacks: dict[Hashable, float],
) -> None:
    """Raise `margins` so that the program fails where the real checks do, by as much."""
    for template, template_violations in violations.items():
        nodes = problem.nodes_by_template[template]
        for check, position, shortfall, _ in template_violations:
            candidates = nodes if position is None else [nodes[position]]
            if tags := [(check, node) for node in candidates if (check, node) in slacks]:
                tag = min(tags, key=slacks.__getitem__)
                margin = slacks[tag] + max(shortfall / MPA, _MIN_CORRECTION)
                margins[tag] = max(margins.get(tag, 0.0), margin)
