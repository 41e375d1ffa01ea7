"""Explanation of why no design passes: the smallest sets of stopes and checks that conflict."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pastecalc.model.checks.registry import CHECKS
from pastecalc.studies.optimize.search import Search
from pastecalc.studies.optimize.space import PIPE_TYPES_LIMIT
from pastecalc.studies.recipe.selection import MIX_COUNT_LIMIT

_MAX_CONFLICT_COUNT = 5
_MAX_NODES = 200
_REQUIREMENTS = (*(check.name for check in CHECKS), PIPE_TYPES_LIMIT, MIX_COUNT_LIMIT)


class Conflict(NamedTuple):
    """No design meets all of `checks` at all of `destinations`. A route's destination is ""."""

    destinations: list[str]
    checks: list[str]


def find_minimal_subset(items: Sequence[str], conflicts: Callable[[list[str]], bool]) -> list[str]:
    """Return a subset of the conflicting `items` from which none can be removed, by bisection.

    >>> find_minimal_subset("abcdef", lambda subset: {"b", "e"} <= set(subset))
    ['b', 'e']
    """

    def reduce_items(required: list[str], candidates: list[str], is_tested: bool) -> list[str]:
        if not is_tested and conflicts(required):
            return []
        if len(candidates) == 1:
            return candidates
        first, second = candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]
        from_second = reduce_items(required + first, second, False)
        return reduce_items(required + from_second, first, not from_second) + from_second

    return reduce_items([], list(items), True)


def _is_infeasible(search: Search, destinations: list[str], checks: Sequence[str]) -> bool:
    """Return whether it is proved that no supply meets `checks` at `destinations`."""
    for branch in reversed(search.branches):
        program = branch.problem.build_relaxation(
            destinations=destinations, skipped_checks=frozenset(_REQUIREMENTS) - {*checks}
        ).program
        no_costs = np.zeros(len(program.costs))
        solution = program.solve(
            costs=no_costs, max_nodes=_MAX_NODES, timeout=search.remaining_time
        )
        if solution.lower_bound < np.inf:
            return False
    return True


def iter_conflicts(search: Search) -> Iterator[Conflict]:
    """Yield conflicts that share no destination, after `search` has proved that nothing passes."""
    remaining = list(dict.fromkeys(t.destination for t in search.branches[0].problem.templates))
    for _ in range(_MAX_CONFLICT_COUNT):
        destinations = find_minimal_subset(
            remaining, lambda subset: _is_infeasible(search, subset, _REQUIREMENTS)
        )
        checks = find_minimal_subset(_REQUIREMENTS, partial(_is_infeasible, search, destinations))
        yield Conflict(destinations, checks)
        remaining = [name for name in remaining if name not in destinations]
        if not (remaining and _is_infeasible(search, remaining, _REQUIREMENTS)):
            return
