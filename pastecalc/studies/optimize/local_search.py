"""Local search with the real checks, which changes one decision at a time."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from pastecalc.core.numerics import IntArray, TextArray
from pastecalc.studies.optimize.paths import PathTemplate
from pastecalc.studies.optimize.problem import Problem
from pastecalc.studies.optimize.trials import PASSES, find_failed_checks

_MAX_REPAIR_ATTEMPTS = 4  # for one failing path


class LocalSearch:
    """Repairs a failing selection, and makes a passing one cheaper."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.space = problem, problem.space
        self._cache: dict[tuple[PathTemplate, bytes, bytes], list[TextArray]] = {}
        self._templates_by_decision: list[list[PathTemplate]] = [[] for _ in self.space.decisions]
        for template in problem.templates:
            for index in template.decision_indices:
                self._templates_by_decision[index].append(template)

    def _check_moves(
        self, template: PathTemplate, choice: IntArray, option_counts: IntArray
    ) -> list[TextArray]:
        """Return, by decision, the check that each of its first `option_counts` options fails."""
        if (key := (template, choice.tobytes(), option_counts.tobytes())) not in self._cache:
            choices, ends = np.tile(choice, (option_counts.sum(), 1)), np.cumsum(option_counts)
            rows, columns = np.arange(len(choices)), np.arange(len(choice)).repeat(option_counts)
            choices[rows, columns] = rows - (ends - option_counts)[columns]
            self._cache[key] = np.split(find_failed_checks(template, choices), ends)[:-1]
        return self._cache[key]

    def check_cheaper_options(self, selection: IntArray) -> list[TextArray]:
        """Return, by decision, a check that each cheaper option would fail, or PASSES."""
        failed_checks = [np.full(option, PASSES, dtype=object) for option in selection.tolist()]
        for template in self.problem.templates:
            indices, choice = template.decision_indices, selection[template.decision_indices]
            for index, checks in zip(
                indices, self._check_moves(template, choice, choice), strict=True
            ):
                failed_checks[index] = np.where(
                    failed_checks[index] == PASSES, checks, failed_checks[index]
                )
        for index, checks in enumerate(failed_checks):
            for option in np.flatnonzero(checks == PASSES).tolist():
                moved = _replace_option(selection, index, option)
                checks[option] = self.problem.find_exceeded_limit(moved) or PASSES
        return failed_checks

    def iter_improvements(self, selection: IntArray) -> Iterator[IntArray]:
        """Yield passing selections that are ever cheaper, or as cheap with fewer devices."""
        while True:
            moves = []
            for index, checks in enumerate(self.check_cheaper_options(selection)):
                costs = self.space.decisions[index].costs
                for option in np.flatnonzero(checks == PASSES)[:1].tolist():
                    moves.append((costs[option] - costs[selection[index]], index, option))
            if not moves:
                return
            changed: set[PathTemplate] = set()
            for _, index, option in sorted(moves):  # moves on different paths are independent
                moved, templates = (
                    _replace_option(selection, index, option),
                    self._templates_by_decision[index],
                )
                if changed.isdisjoint(templates) and not self.problem.find_exceeded_limit(moved):
                    selection = moved
                    changed.update(templates)
            yield selection

    def _iter_repairs(
        self, template: PathTemplate, selection: IntArray
    ) -> Iterator[tuple[int, IntArray]]:
        """Yield each move that makes `template` pass, cheapest first: its decision and result."""
        indices, decisions = template.decision_indices, self.space.decisions
        option_counts = np.array([len(decisions[index].costs) for index in indices], dtype=int)
        moves = [
            (
                decisions[index].costs[option] - decisions[index].costs[selection[index]],
                index,
                option,
            )
            for index, checks in zip(
                indices, self._check_moves(template, selection[indices], option_counts), strict=True
            )
            for option in np.flatnonzero(checks == PASSES).tolist()
        ]
        for _, index, option in sorted(moves):
            if not self.problem.find_exceeded_limit(
                moved := _replace_option(selection, index, option)
            ):
                yield index, moved

    def repair_paths(self, selection: IntArray) -> IntArray:
        """Return `selection` with a move for each failing path, where one breaks no other path."""
        find_violations = self.problem.find_violations
        for template in find_violations(selection):
            if not find_violations(selection, [template]):
                continue
            for index, moved in islice(
                self._iter_repairs(template, selection), _MAX_REPAIR_ATTEMPTS
            ):
                affected = self._templates_by_decision[index]
                if (
                    find_violations(moved, affected).keys()
                    < find_violations(selection, affected).keys()
                ):
                    selection = moved
                    break
        return selection


def _replace_option(selection: IntArray, index: int, option: int) -> IntArray:
    changed = selection.copy()
    changed[index] = option
    return changed
