"""Division of a case into blocks that are calculated one at a time."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import TypeVar

from pastecalc.case import Case
from pastecalc.case.design import build_design
from pastecalc.case.paths import iter_routes
from pastecalc.case.segments import count_elements
from pastecalc.case.sweeps import iter_blocks, select_point
from pastecalc.model.checks.scenarios import count_scenarios
from pastecalc.results.tasks import map_tasks

Output = TypeVar("Output")
_MAX_POOLED_POINTS = 10_000
_MAX_BLOCK_SIZE = 16384  # design points per block, for a single straight pipe


def compute_block_size(case: Case, *, with_scenarios: bool = False) -> int:
    """Return the number of design points per block that bounds memory use for any sweep."""
    scenario_count = (
        count_scenarios(build_design(select_point(case) if case.sweeps else case))
        if with_scenarios
        else 1
    )
    return max(
        1, min(_MAX_BLOCK_SIZE, 3 * _MAX_BLOCK_SIZE // count_elements(case)) // scenario_count
    )


def split_into_blocks(case: Case) -> Iterator[Case]:
    """Yield blocks of design points for each path of a network, or for the single route."""
    return (
        block for path in iter_routes(case) for block in iter_blocks(path, compute_block_size(path))
    )


def split_for_assessment(case: Case) -> Iterator[Case]:
    """Yield blocks like `split_into_blocks`, but small enough to include every scenario."""
    for path in iter_routes(case):
        yield from iter_blocks(
            path, compute_block_size(path, with_scenarios=True) if path.sweeps else 1
        )


def split_into_points(case: Case) -> Iterator[Case]:
    """Yield one block per path and design point, for a study that is not vectorised."""
    return (block for path in iter_routes(case) for block in iter_blocks(path, 1))


def yield_unsplit(case: Case) -> Iterator[Case]:
    """Yield `case` unsplit, for a study that compares its design points and paths."""
    yield case


def map_blocks(
    function: Callable[[Case], Output], case: Case, split_case: Callable[[Case], Iterator[Case]]
) -> Iterator[Output]:
    """Return `function` of each block of `case`, from several processes if that is quicker.

    The blocks of a large sweep are computed one at a time, to bound memory.
    """
    blocks, first_blocks, point_count = split_case(case), [], 0
    for block in blocks:
        first_blocks.append(block)
        if (point_count := point_count + block.rows) > _MAX_POOLED_POINTS:
            return map(function, chain(first_blocks, blocks))
    return iter(map_tasks(function, first_blocks))
