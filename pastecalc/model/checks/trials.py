"""The verdicts of many trial designs, in the form that a search needs."""

from collections.abc import Container, Iterable
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import BoolArray, FloatArray, IntArray, TextArray
from pastecalc.model.checks.assessment import Assessment, assess
from pastecalc.model.checks.comparison import is_exceeded
from pastecalc.model.checks.extrapolation import EXTRAPOLATED_KEYS
from pastecalc.model.checks.registry import CHECKS
from pastecalc.model.design import Design
from pastecalc.results.result import build_categorical_values
from pastecalc.results.verdict import Status

TESTED_RANGE = (
    "tested range"  # replaces a check's name where extrapolation makes a trial INCOMPLETE
)
_INCOMPLETE_SCORE = -1e-6  # nearer to passing than a FAIL is, so the missing key is reported
_EXTRAPOLATED_SCORE = -1e6  # below any FAIL's score, so a search stays within the tested range


class TrialVerdicts(NamedTuple):
    """The verdicts of trial designs. Arrays have a value for each trial."""

    statuses: IntArray
    governing: TextArray  # the name of a check, or TESTED_RANGE
    scores: FloatArray  # the governing margin fraction; negative wherever the trial does not pass
    failed_checks: BoolArray  # shape (trial_count, len(CHECKS)): each one that does not pass

    @property
    def passes(self) -> BoolArray:
        is_pass: BoolArray = self.statuses == Status.PASS
        return is_pass


def compute_scores(statuses: IntArray, margin_fractions: FloatArray) -> FloatArray:
    """Return `margin_fractions`, made negative where `statuses` do not pass and only there."""
    margins = np.nan_to_num(margin_fractions, nan=1.0)
    passing = np.where(statuses == Status.WAIVED, 1.0, margins)
    failing = np.where(is_exceeded(margins), margins, _INCOMPLETE_SCORE)
    return np.where(statuses >= Status.INCOMPLETE, failing, passing)


def _is_extrapolated(assessment: Assessment[Design]) -> BoolArray:
    """Return, by design point, whether a check with no waiver extrapolates a fitted law."""
    is_extrapolated = np.zeros(assessment.point_count, dtype=bool)
    for evaluation in assessment.evaluations:
        for gap in evaluation.comparison.gaps:
            is_waived = assessment.get_waiver(assessment.checks[evaluation.check_index])
            if gap.key in EXTRAPOLATED_KEYS and not is_waived:
                is_extrapolated |= evaluation.reshape(gap.reason.where).any(axis=1)
    return is_extrapolated


def assess_trial(design: Design, check_names: Container[str] | None = None) -> Assessment[Design]:
    """Return an assessment with exact statuses, and margins that are good enough for a search."""
    return assess(design.replace(is_trial=True), verdict_only=True, check_names=check_names)


def _assess_block(
    design: Design, ignored_check: str, check_names: Container[str] | None
) -> TrialVerdicts:
    assessment = assess_trial(design, check_names)
    failed_checks = np.zeros((design.point_count, len(CHECKS)), dtype=bool)
    failed_checks[:, list(map(CHECKS.index, assessment.checks))] = (
        assessment.worst_outcomes.statuses >= Status.INCOMPLETE
    )
    statuses, governing, fractions = assessment.compute_verdict(ignored_check)
    is_untested = (statuses == Status.INCOMPLETE) & _is_extrapolated(assessment)
    return TrialVerdicts(
        statuses,
        np.where(
            is_untested, TESTED_RANGE, build_categorical_values(assessment.check_names, governing)
        ),
        np.where(is_untested, _EXTRAPOLATED_SCORE, compute_scores(statuses, fractions)),
        failed_checks,
    )


def assess_trials(
    blocks: Iterable[Design], ignored_check: str = "", check_names: Container[str] | None = None
) -> TrialVerdicts:
    """Return the verdict of each row of `blocks`, on `check_names` or all but `ignored_check`."""
    by_block = (_assess_block(block, ignored_check, check_names) for block in blocks)
    return TrialVerdicts(*map(np.concatenate, zip(*by_block, strict=True)))
