"""Evaluation of trial designs by the real checks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import BoolArray, IntArray, TextArray
from pastecalc.model.checks.assessment import Assessment
from pastecalc.model.checks.ratings import needs_unspecified_supply
from pastecalc.model.checks.trials import assess_trial
from pastecalc.model.design import Design
from pastecalc.results.result import build_text_values
from pastecalc.results.verdict import Status
from pastecalc.studies.optimize.paths import PathTemplate
from pastecalc.units import measures as m

PASSES = ""  # in place of the name of a failed check
# `check` lets burst discs stand in for the limit of an unspecified pump. A search would exploit
# that, so a rated line with no specified supply must run and restart without one.
SUPPLY_CHECK = "pump_pressure"
_MAX_BLOCK_CELLS = 20_000  # trials times elements
_SLACK_GRADIENT = 1e4  # Pa/m: converts a length of slack flow to an approximate pressure
_PRESSURE_SCALE = 1e6  # Pa: does the same for the margin fraction of any other check


class Violation(NamedTuple):
    """A check that one trial does not pass."""

    check: str
    position: int | None  # the index of a piece, or None if it concerns the whole path
    shortfall: float  # in Pa; for a check of another quantity, an estimate
    missing_keys: tuple[str, ...] = ()  # that would settle it, if it is only INCOMPLETE


def requires_supply(design: Design) -> bool:
    """Return whether `SUPPLY_CHECK` applies to `design`."""
    return design.pipework.has_rating_inputs and not design.has_pump_supply


def _lacks_supply(assessment: Assessment[Design]) -> BoolArray:
    design = assessment.scenario_design
    by_row = requires_supply(design) and needs_unspecified_supply(design)
    by_scenario = np.broadcast_to(by_row, design.point_count).reshape(assessment.point_count, -1)
    return np.asarray(by_scenario.any(axis=1))


def find_failed_checks(template: PathTemplate, choices: IntArray) -> TextArray:
    """Return the governing check of each of `choices` that does not pass, and else PASSES."""
    failed_checks = np.full(len(choices), PASSES, dtype=object)
    block_size = max(1, _MAX_BLOCK_CELLS // template.design.pipework.route.max_element_count)
    for rows, design, _ in template.build_trials(choices, block_size):
        assessment = assess_trial(design)
        governing = build_text_values(assessment.check_names)[assessment.verdict.governing_index]
        otherwise = np.where(_lacks_supply(assessment), SUPPLY_CHECK, PASSES)
        failed_checks[rows] = np.where(assessment.verdict.passes, otherwise, governing)
    return failed_checks


def list_violations(template: PathTemplate, choice: IntArray) -> list[Violation]:
    """Return every violation of one `choice`; empty if it passes."""
    _, design, piece_of_segment = next(template.build_trials(choice[None]))
    assessment = assess_trial(design)
    violations = list(_iter_violations(assessment, piece_of_segment))
    if _lacks_supply(assessment)[0]:
        violations.append(Violation(SUPPLY_CHECK, None, 0.0))
    return violations


def _iter_violations(
    assessment: Assessment[Design], piece_of_segment: IntArray
) -> Iterator[Violation]:
    for evaluation in assessment.evaluations:
        check, comparison = assessment.checks[evaluation.check_index], evaluation.comparison
        is_failed = assessment.apply_waiver(check, evaluation.statuses) >= Status.INCOMPLETE
        if not is_failed.any():
            continue
        inputs = [*comparison.assumptions, *comparison.gaps]
        is_incomplete = evaluation.statuses.max() == Status.INCOMPLETE
        keys = tuple(item.key for item in inputs if is_incomplete and np.any(item.reason.where))
        if load := comparison.load:
            excess = np.fmax.reduce(load.peak - comparison.allowable, axis=0)
            shortfalls = np.zeros(piece_of_segment.max() + 1)
            np.fmax.at(shortfalls, piece_of_segment[load.grid.segment_index], excess)
            if positions := np.flatnonzero(shortfalls).tolist():
                yield from (
                    Violation(check.name, index, shortfalls[index], keys) for index in positions
                )
                continue
        if check.measure is m.PRESSURE:
            margins = comparison.margin
        elif check.measure is m.LENGTH:
            margins = comparison.margin * _SLACK_GRADIENT
        else:
            margins = np.maximum(comparison.margin_fraction, -1) * _PRESSURE_SCALE / 10
        shortfall = np.fmax.reduce(-evaluation.reshape(margins)[is_failed], initial=0.0)
        yield Violation(check.name, None, float(shortfall), keys)
