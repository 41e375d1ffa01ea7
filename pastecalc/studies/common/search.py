"""Search for the ranges of one input over which a design passes."""

from collections.abc import Callable, Container, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import build_design
from pastecalc.case.variation import select_surge_bound_method
from pastecalc.core.numerics import BoolArray, FloatArray, IntArray, TextArray
from pastecalc.model.checks.assessment import assess
from pastecalc.model.checks.diagnostics import collect_diagnostics, report_required_inputs
from pastecalc.model.checks.registry import CHECKS, SURGE_CHECK, list_checks_in_scope
from pastecalc.model.checks.trials import TESTED_RANGE, TrialVerdicts, assess_trials
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note
from pastecalc.results.messages import MessageCategory
from pastecalc.results.verdict import Coverage, Status, merge_coverages
from pastecalc.studies.blocks import compute_block_size
from pastecalc.studies.common.columns import collapse_diagnostics
from pastecalc.studies.common.simulated_search import (
    SimulationCache,
    compute_surge_scores,
    find_surge_passing_ranges,
)

END_OF_SEARCH = "end of search"
_SUBDIVISION_COUNT = 32  # per bracket and refinement round
CaseFactory = Callable[[FloatArray], Case]  # returns a block with one design point per value
# Assesses values, on the named checks or with None on all.
TrialEvaluator = Callable[[FloatArray, Container[str] | None], TrialVerdicts]


class PassingRanges(NamedTuple):
    """Passing ranges. `bounds` and `limiting_checks` have shape (range_count, 2): lower, upper.

    If no value passes, there is one row: the value closest to passing, and the check that fails on
    each side of it.
    """

    status: Status  # PASS if there is a range, else that of the value closest to passing
    bounds: FloatArray
    limiting_checks: TextArray
    diagnostics: Diagnostics = NO_DIAGNOSTICS  # at the bounds only
    # Values just beyond each bound that a missing input sets
    incomplete_values: FloatArray = np.empty(0)
    coverage: Coverage = Coverage()

    @property
    def passes(self) -> bool:
        return self.status == Status.PASS


def build_scan_values(low: float, high: float, count: int = 401) -> FloatArray:
    """Return `count` values from `low` to `high`: geometric if `low` is positive, else linear."""
    if low > 0:
        return np.geomspace(low, high, count)
    return np.linspace(low, high, count)


def _create_evaluator(
    case_factory: CaseFactory, size: int, *, ignored_check: str = ""
) -> TrialEvaluator:
    """Return a function that assesses values in blocks of `size`, excluding `ignored_check`."""

    def evaluate(values: FloatArray, check_names: Container[str] | None) -> TrialVerdicts:
        starts = range(0, len(values), size)
        return assess_trials(
            (build_design(case_factory(values[start : start + size])) for start in starts),
            ignored_check,
            check_names,
        )

    return evaluate


def _choose_trial_fractions(scores: FloatArray) -> FloatArray:
    """Return trial positions in each bracket, from 0 at its passing end to 1 at its failing end.

    Positions are evenly spaced, with finer ones where linear interpolation of the end `scores`
    gives zero. Those usually save one round in two.
    """
    uniform = np.tile(np.linspace(0, 1, _SUBDIVISION_COUNT + 1), (len(scores), 1))
    with np.errstate(all="ignore"):
        crossing = np.nan_to_num(scores[:, :1] / -np.diff(scores))
        nearest = np.round(crossing * _SUBDIVISION_COUNT**2)
    finer = np.clip((nearest + np.arange(-4, 5)) / _SUBDIVISION_COUNT**2, 0, 1)
    return np.sort(np.hstack([uniform, finer]))


def _refine_brackets(
    evaluate: Callable[[FloatArray], TrialVerdicts],
    brackets: FloatArray,
    scores: FloatArray,
    round_count: int,
) -> tuple[FloatArray, IntArray, TextArray]:
    """Narrow each (passing, failing) row of `brackets`.

    Return them, with the status and the governing check at each failing end.
    """
    row_index = np.arange(len(brackets))[:, None]
    target_width = 1.001 * abs(np.diff(brackets)) / _SUBDIVISION_COUNT**round_count
    for _ in range(round_count):
        fractions = _choose_trial_fractions(scores)
        trial_values = brackets[:, :1] + np.diff(brackets) * fractions
        trial_values = np.where(
            fractions == 1, brackets[:, 1:], trial_values
        )  # exactly the value that failed
        trials = evaluate(trial_values.ravel())
        statuses = trials.statuses.reshape(trial_values.shape)
        names = trials.governing.reshape(trial_values.shape)
        scores = trials.scores.reshape(trial_values.shape)
        first_failing = np.maximum((statuses == Status.PASS).argmin(axis=1), 1)
        pairs = np.stack([first_failing - 1, first_failing], axis=1)
        brackets, scores = trial_values[row_index, pairs], scores[row_index, pairs]
        if np.all(abs(np.diff(brackets)) <= target_width):
            break
    return brackets, statuses[row_index, pairs][:, 1], names[row_index, pairs][:, 1]


def _find_closest_to_passing(trials: TrialVerdicts) -> tuple[int, list[int]]:
    """Return the index of the best score and of its neighbours. INCOMPLETE outranks FAIL."""
    lacks_input = (trials.statuses == Status.INCOMPLETE) & (trials.governing != TESTED_RANGE)
    best_index = int(np.lexsort((-trials.scores, ~lacks_input))[0])
    return best_index, [max(best_index - 1, 0), min(best_index + 1, len(trials.scores) - 1)]


def _find_run_edges(passes: BoolArray) -> tuple[IntArray, IntArray]:
    """Return the indices just inside and just outside each end of each run of passing values.

    The two are equal where a run reaches the end of the scan.
    """
    changes = np.flatnonzero(np.diff(passes, prepend=False, append=False))
    starts, stops = changes[::2], changes[1::2]
    inner_indices = np.stack([starts, stops - 1], axis=1).ravel()
    outer_indices = np.stack([starts - 1, stops], axis=1).ravel()
    return inner_indices, np.clip(outer_indices, 0, len(passes) - 1)


def _scan_and_refine(
    evaluate: TrialEvaluator, values: FloatArray, round_count: int, *, skips_checks: bool = False
) -> PassingRanges:
    """Scan `values`, then narrow each bound by a factor of at least 32, `round_count` times.

    If `skips_checks`, a check that passes on both sides of every bound is not repeated between.
    """
    trials = evaluate(values, None)
    for _ in range(3):  # a range narrower than the scan step lies next to the best score
        if trials.passes.any():
            break
        _, (below, above) = _find_closest_to_passing(trials)
        values = np.linspace(values[below], values[above], 65)
        trials = evaluate(values, None)
    if not trials.passes.any():
        best_index, neighbour_indices = _find_closest_to_passing(trials)
        return PassingRanges(
            Status(trials.statuses[best_index]),
            values[None, [best_index, best_index]],
            trials.governing[None, neighbour_indices],
        )
    inner_indices, outer_indices = _find_run_edges(trials.passes)
    pairs = np.stack([inner_indices, outer_indices], axis=1)
    failed_checks = compress(CHECKS, trials.failed_checks[outer_indices].sum(axis=0))
    check_names = {check.name for check in failed_checks} if skips_checks else None
    brackets, statuses, governing = _refine_brackets(
        lambda trial_values: evaluate(trial_values, check_names),
        values[pairs],
        trials.scores[pairs],
        round_count,
    )
    limiting_checks = np.where(inner_indices == outer_indices, END_OF_SEARCH, governing)
    lacks_input = (statuses == Status.INCOMPLETE) & (limiting_checks != TESTED_RANGE)
    bounds = brackets[:, 0].reshape(-1, 2)
    return PassingRanges(
        Status.PASS,
        bounds,
        limiting_checks.reshape(-1, 2),
        NO_DIAGNOSTICS,
        brackets[lacks_input, 1],
    )


def _report_missing_inputs(case_factory: CaseFactory, ranges: PassingRanges) -> Diagnostics:
    """Report the missing inputs that might widen `ranges`."""
    if not len(ranges.incomplete_values):
        return NO_DIAGNOSTICS
    block, _ = select_surge_bound_method(case_factory(ranges.incomplete_values))
    return collapse_diagnostics(
        report_required_inputs(assess(build_design(block), verdict_only=True))
    )


def find_passing_ranges(
    case_factory: CaseFactory, values: FloatArray, specified_value: float, round_count: int
) -> PassingRanges:
    """Return the ranges in which `check` passes, scanning `values` and `specified_value`."""
    if (
        values[0] < specified_value < values[-1]
        and not np.isclose(values, specified_value, 1e-12, 0).any()
    ):
        values = np.sort(np.append(values, specified_value))
    first_case = case_factory(values[:1])
    if _is_surge_simulated(first_case):
        return _find_ranges_with_simulation(case_factory, values, specified_value, round_count)
    evaluate = _create_evaluator(
        lambda trial_values: select_surge_bound_method(case_factory(trial_values))[0],
        compute_block_size(first_case, with_scenarios=True),
    )
    for skips_checks in (True, False):  # again, if a check that was skipped fails at a bound
        ranges = _scan_and_refine(evaluate, values, round_count, skips_checks=skips_checks)
        bound_design = build_design(case_factory(ranges.bounds.ravel()))
        bound_assessment = assess(bound_design, verdict_only=True)
        if not ranges.passes or bound_assessment.status == Status.PASS:
            break
    diagnostics = collect_diagnostics(bound_assessment) + _report_missing_inputs(
        case_factory, ranges
    )
    surge_bound_note = report_note(
        "surge_bound_limits_range",
        "The passing range is limited by surge pressure, calculated as a conservative upper bound. "
        "It may be wider with methods.surge: simulated.",
        where=SURGE_CHECK in ranges.limiting_checks,
        category=MessageCategory.SURGE | MessageCategory.REMEDY,
    )
    return ranges._replace(
        diagnostics=diagnostics + surge_bound_note, coverage=bound_assessment.coverage
    )


def _is_surge_simulated(case: Case) -> bool:
    """Return whether surge is in scope and its load is simulated."""
    if case["methods.surge"] != "simulated":
        return False
    return any(check.name == SURGE_CHECK for check in list_checks_in_scope(build_design(case)))


def _find_ranges_with_simulation(
    case_factory: CaseFactory, values: FloatArray, specified_value: float, round_count: int
) -> PassingRanges:
    """Find the ranges in which all other checks pass, then simulate surge within them."""

    def build_surge_bound_case(trial_values: FloatArray) -> Case:
        return select_surge_bound_method(case_factory(trial_values))[0]

    size = compute_block_size(case_factory(values[:1]), with_scenarios=True)
    simulations = SimulationCache(case_factory)
    ranges = _scan_and_refine(
        _create_evaluator(build_surge_bound_case, size, ignored_check=SURGE_CHECK),
        values,
        round_count,
    )
    if ranges.passes:
        blocks = np.split(values, range(size, len(values), size))
        bound_margins = np.concatenate(
            [
                compute_surge_scores(
                    assess(build_design(build_surge_bound_case(block)), verdict_only=True)
                )
                for block in blocks
            ]
        )
        passing_ranges = []
        for (low, high), (lower_check, upper_check) in zip(
            ranges.bounds.tolist(), ranges.limiting_checks, strict=True
        ):
            endpoints = (low, lower_check), (high, upper_check)
            passing_ranges += find_surge_passing_ranges(
                simulations, endpoints, values, bound_margins, specified_value
            )
        if not passing_ranges:
            best_value = simulations.get_best_value()
            passing_ranges = [((best_value, SURGE_CHECK), (best_value, SURGE_CHECK))]
            ranges = ranges._replace(status=simulations.assess(best_value).status)
        table = np.array(passing_ranges, dtype=object)
        ranges = ranges._replace(bounds=table[..., 0].astype(float), limiting_checks=table[..., 1])
    assessments = [
        simulations.assess(value) for value in dict.fromkeys(ranges.bounds.ravel().tolist())
    ]
    diagnostics = sum(map(collect_diagnostics, assessments), NO_DIAGNOSTICS)
    return ranges._replace(
        diagnostics=diagnostics + _report_missing_inputs(case_factory, ranges),
        coverage=merge_coverages(assessment.coverage for assessment in assessments),
    )


def intersect_ranges(range_lists: Sequence[FloatArray]) -> list[tuple[float, float]]:
    """Return the intersection of `range_lists`, each a list of (low, high) ranges."""
    intersection = [(-np.inf, np.inf)]
    for ranges in range_lists:
        overlaps = ((max(a, low), min(b, high)) for a, b in intersection for low, high in ranges)
        intersection = [(low, high) for low, high in overlaps if low <= high]
    return intersection
