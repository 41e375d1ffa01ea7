"""Does the design meet its limits and ratings? Exits 1 on FAIL or INCOMPLETE.

Example:
  pastecalc check cases/review/stopes -o checks.csv
"""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.case.required_keys import CHECK_REQUIREMENTS
from pastecalc.model.checks.assessment import Assessment, assess
from pastecalc.model.checks.diagnostics import collect_diagnostics, reduce_to_points
from pastecalc.model.checks.scenarios import BASE_SCENARIO
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note
from pastecalc.results.messages import Message, MessageCategory, create_messages
from pastecalc.results.result import Column, Result, build_categorical_values
from pastecalc.results.verdict import STATUS_LABELS, Status
from pastecalc.studies.blocks import split_for_assessment
from pastecalc.studies.check.advice import report_published_advice
from pastecalc.studies.check.rows import build_columns
from pastecalc.studies.common.columns import build_result
from pastecalc.studies.common.pipes import build_pipe_size_tables
from pastecalc.studies.common.recommendations import (
    recommend_flush_supply,
    recommend_hopper_head,
    report_deciding_allowances,
)
from pastecalc.studies.common.slack_advice import recommend_slack_flow_changes
from pastecalc.studies.study import Study
from pastecalc.units import measures as m


def _build_summary_row(result: Result, assessment: Assessment[CaseDesign]) -> Result:
    """Return a one-row result with the governing check of the worst design point."""
    point = assessment.worst_point
    index = assessment.verdict.governing_index[point]
    margin = assessment.verdict.margin_fraction[point]
    segments = [
        evaluation.comparison.located_value.segment for evaluation in assessment.evaluations
    ]
    columns = [
        *(column for column in result.columns if column.stem in ("destination", "via", "pour")),
        Column("status", "Result", STATUS_LABELS[result.status], m.TEXT, "always"),
        Column("check", "Governed by", assessment.check_names[index], m.TEXT),
        Column("margin_fraction", "Margin", round(float(margin), 3), m.FRACTION),
        Column(
            "segment",
            "Segment",
            assessment.select_worst_values(segments, object)[point, index],
            m.TEXT,
        ),
    ]
    return Result(
        result.title,
        result.case,
        1,
        columns,
        status=result.status,
        coverage=result.coverage,
        is_listing=True,
    )


def _report_recommendations(assessment: Assessment[CaseDesign]) -> Diagnostics:
    """Report the allowances that caused a FAIL, and the changes that would correct it."""
    if assessment.status != Status.FAIL:
        return NO_DIAGNOSTICS
    design, build_worst = assessment.design, assessment.build_worst_design
    statuses = assessment.statuses_by_check
    failure_masks = {
        name: status == Status.FAIL for name, status in statuses.items() if Status.FAIL in status
    }
    diagnostics = report_deciding_allowances(design, statuses)
    if "gravity_flow" in failure_masks:
        diagnostics += recommend_hopper_head(
            design, build_worst("gravity_flow").selfflow_balance, "gravity_flow"
        )
    if "flush_supply" in failure_masks:
        diagnostics += recommend_flush_supply(design, statuses, build_worst("flush_supply"))
    if "max_slack_length" in failure_masks:
        worst_design = build_worst("max_slack_length")
        diagnostics += recommend_slack_flow_changes(
            design, failure_masks["max_slack_length"], worst_design
        )
    elif "max_velocity" in failure_masks:
        index = assessment.check_names.index("max_velocity")
        chainages = [status.comparison.located_value.chainage for status in assessment.evaluations]
        is_free_fall = failure_masks["max_velocity"] & np.isfinite(
            assessment.select_worst_values(chainages)[:, index]
        )
        if is_free_fall.any():  # full-pipe velocity has a segment, but no chainage
            diagnostics += report_note(
                "free_fall_velocity",
                "max_velocity fails at the end of a free fall. To allow some slack flow, "
                "specify limits.max_slack_length.",
                where=is_free_fall,
                category=MessageCategory.REMEDY,
            ) + recommend_slack_flow_changes(design, is_free_fall, build_worst("max_velocity"))
    return diagnostics


def _describe_verdicts(assessment: Assessment[CaseDesign]) -> list[Message]:
    """Return the verdict messages, which name each design point's governing check."""
    statuses, governing, _ = assessment.verdict
    name, coverage = (
        (build_categorical_values(assessment.check_names, governing), m.TEXT),
        assessment.coverage.describe(),
    )
    suffixes = [
        "" if scenario_name == BASE_SCENARIO else f" ({scenario_name})"
        for scenario_name in assessment.scenario_names
    ]
    scenarios = assessment.worst_outcomes.scenario_indices[np.arange(len(governing)), governing]
    return [
        *create_messages(
            "check_fails",
            "FAIL: governed by {check}{scenario}.{coverage}",
            check=name,
            scenario=(build_categorical_values(suffixes, scenarios), m.TEXT),
            coverage=coverage,
            where=statuses == Status.FAIL,
            category=MessageCategory.FAILURE,
        ),
        *create_messages(
            "check_incomplete",
            "INCOMPLETE: {check} depends on a missing input.{coverage}",
            check=name,
            coverage=coverage,
            where=statuses == Status.INCOMPLETE,
            category=MessageCategory.FAILURE,
        ),
        *create_messages(
            "check_passes",
            "PASS: every limit checked is met; the closest is {check}.{coverage}",
            check=name,
            coverage=coverage,
            where=statuses == Status.PASS,
        ),
    ]


def build_check_result(assessment: Assessment[CaseDesign]) -> Result:
    """Return a row for each check of each design point."""
    design = assessment.scenario_design
    diagnostics = collect_diagnostics(assessment) + reduce_to_points(
        assessment, report_published_advice(design)
    )
    result = build_result(
        "Design check",
        assessment.design.case,
        [],
        diagnostics + _report_recommendations(assessment),
        verdicts=_describe_verdicts(assessment),
        status=assessment.status,
        coverage=assessment.coverage,
        is_listing=True,
    )
    rows = result.expand_rows(*build_columns(assessment))
    rows.build_details = lambda: build_pipe_size_tables(design.layout)
    rows.build_summary = lambda: _build_summary_row(result, assessment)
    return rows


def run_study(case: Case) -> Result:
    return build_check_result(assess(build_design(case)))


STUDY = Study(CHECK_REQUIREMENTS, run_study, split_for_assessment)
