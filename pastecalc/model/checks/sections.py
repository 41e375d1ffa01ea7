"""The outcome of a rating or burst disc check in each named section of the route."""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import AnyArray, ArrayOrScalar, FloatArray, IntArray
from pastecalc.model.checks.assessment import Assessment, compute_severity
from pastecalc.model.checks.evaluation import Evaluation, classify_margins
from pastecalc.model.design import Design
from pastecalc.results.verdict import Status


class SectionOutcomes(NamedTuple):
    """The worst outcome over all scenarios. Arrays have shape (point_count, section_count)."""

    statuses: IntArray
    utilisations: FloatArray  # NaN where the section has no allowable pressure
    pressures: FloatArray
    allowables: FloatArray
    chainages: FloatArray
    scenario_indices: IntArray  # indices into `Assessment.scenario_names`


def _evaluate_sections(evaluation: Evaluation, section_of_segment: IntArray) -> list[FloatArray]:
    """Return five `SectionOutcomes` fields, shape (point_count, scenario_count, section_count)."""
    comparison, shape = evaluation.comparison, (*evaluation.statuses.shape, -1)
    load, row_count = comparison.load, evaluation.statuses.size
    assert load

    def reduce_by_section(operation: np.ufunc, by_span: ArrayOrScalar) -> AnyArray:
        return load.grid.reduce_by_group(operation, by_span, section_of_segment)

    utilisations = reduce_by_section(np.fmax, load.peak / comparison.allowable)
    allowables = reduce_by_section(np.fmin, comparison.allowable)
    has_gap = np.zeros((row_count, utilisations.shape[1]), dtype=bool)
    for gap in comparison.gaps:
        has_gap |= np.reshape(gap.reason.where, (-1, 1)) & reduce_by_section(
            np.logical_or, gap.span_mask
        )
    by_section = comparison._replace(
        applies=np.reshape(comparison.applies, (-1, 1)) & np.isfinite(utilisations),
        is_assumed=np.reshape(comparison.is_assumed, (-1, 1)),
    )
    statuses = classify_margins(by_section, 1 - utilisations, has_gap)
    pressures, chainages = load.find_group_peaks(section_of_segment)
    fields = np.broadcast_arrays(statuses, utilisations, pressures, allowables, chainages)
    return [field.reshape(shape) for field in fields]


def compute_section_outcomes(
    assessment: Assessment[Design], check_index: int
) -> SectionOutcomes | None:
    """Return a check's outcome by section; None if it has no load along the route."""
    evaluations = [
        evaluation
        for evaluation in assessment.evaluations
        if evaluation.check_index == check_index and evaluation.comparison.load
    ]
    if not evaluations:
        return None
    sections = assessment.scenario_design.layout.sections
    shape = (assessment.point_count, len(sections.names))
    worst, max_severity = np.full((6, *shape), np.nan), np.full(shape, -np.inf)
    for evaluation in evaluations:
        fields = _evaluate_sections(evaluation, sections.section_of_segment)
        statuses, utilisations, pressures = fields[:3]
        # Where no pipe has an allowable pressure, the highest load is the worst.
        margins = np.where(np.isnan(utilisations), 1e3 - pressures / 1e6, 1 - utilisations)
        severity = compute_severity(statuses, margins)
        if evaluation.comparison.is_secondary:
            severity = np.where(statuses <= Status.PASS, -np.inf, severity)
        scenario_indices = severity.argmax(axis=1)[:, None]
        candidate = [np.take_along_axis(field, scenario_indices, 1)[:, 0] for field in fields]
        severity = severity.max(axis=1)
        is_worse = severity > max_severity[evaluation.points]
        max_severity[evaluation.points] = np.maximum(severity, max_severity[evaluation.points])
        worst[:, evaluation.points] = np.where(
            is_worse, [*candidate, scenario_indices[:, 0]], worst[:, evaluation.points]
        )
    statuses, utilisations, pressures, allowables, chainages, scenario_indices = worst
    waived_statuses = assessment.apply_waiver(assessment.checks[check_index], statuses.astype(int))
    return SectionOutcomes(
        waived_statuses,
        utilisations,
        pressures,
        allowables,
        chainages,
        scenario_indices.astype(int),
    )
