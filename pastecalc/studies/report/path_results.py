"""The checks and loads of one path, in a form that a worker process can return."""

from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.case.sweeps import select_point
from pastecalc.model.checks.assessment import Assessment, assess
from pastecalc.model.loads import compute_loads
from pastecalc.results.result import Result
from pastecalc.studies.blocks import split_for_assessment
from pastecalc.studies.check import build_check_result
from pastecalc.studies.profile.summary import build_route_summary
from pastecalc.studies.schedule import BlockLoads, collect_loads


class WorstPoint(NamedTuple):
    """The worst design point of a path."""

    block_index: int
    point_index: int  # in that block
    checks: Result  # the `check` rows of that point; the first are in the order of its checks
    governing_index: int  # of the governing check
    governing_rating: tuple[float, int] | None  # the lowest margin of a rating check, and its index

    @property
    def sort_key(self) -> tuple[int, float]:
        """Return a key that sorts the worst point first: by status, then by margin."""
        margin = np.nan_to_num(self.checks.get_si_values("margin_fraction")[self.governing_index])
        return -self.checks.status, round(float(margin), 9)


class PathResults(NamedTuple):
    """The results of one path. `checks` and `loads` have an item for each block."""

    checks: list[Result]
    scenario_names: list[str]
    worst_point: WorstPoint | None  # None if there is nothing to check
    loads: list[BlockLoads]
    summary: Result | None  # of a network's path, at its worst point


def _select_worst_point(
    block_index: int, assessment: Assessment[CaseDesign], checks: Result
) -> WorstPoint:
    point_index = assessment.worst_point
    point_index_by_row = np.cumsum(np.broadcast_to(checks.is_point_start, checks.rows)) - 1
    margins = assessment.worst_outcomes.margin_fractions[point_index].round(9)
    ratings = (
        (float(margins[index]), index)
        for index, check in enumerate(assessment.checks)
        if check.load and np.isfinite(margins[index])
    )
    return WorstPoint(
        block_index,
        point_index,
        checks.select_rows(np.flatnonzero(point_index_by_row == point_index)),
        int(assessment.verdict.governing_index[point_index]),
        min(ratings, default=None),
    )


def build_point_design(blocks: list[CaseDesign], worst_point: WorstPoint | None) -> CaseDesign:
    """Return the design of `worst_point` among `blocks`, or else of their first point."""
    block_index, point_index = worst_point[:2] if worst_point else (0, 0)
    block = blocks[block_index]
    return build_design(select_point(block.case, point_index)) if block.case.sweeps else block


def evaluate_path(path: Case, *, has_checks: bool, has_loads: bool) -> PathResults:
    """Return the checks of `path` if `has_checks`, and its pressure loads if `has_loads`."""
    blocks = [build_design(block) for block in split_for_assessment(path)]
    assessments = [assess(block) for block in blocks] if has_checks else []
    checks = [build_check_result(assessment) for assessment in assessments]
    points = map(_select_worst_point, range(len(checks)), assessments, checks)
    worst_point = min(points, key=lambda point: point.sort_key, default=None)
    loads = [collect_loads(source) for source in assessments or blocks] if has_loads else []
    summary = None
    if has_loads and path.network:
        design = build_point_design(blocks, worst_point)
        summary = build_route_summary(design, compute_loads(design), include_gravity_flow=False)
    scenario_names = assessments[0].scenario_names if assessments else []
    return PathResults(checks, scenario_names, worst_point, loads, summary)
