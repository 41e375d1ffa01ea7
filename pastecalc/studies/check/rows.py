"""Rows and columns of the `check` result."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pastecalc.case.design import CaseDesign
from pastecalc.core.numerics import AnyArray, FloatArray, IntArray, TextArray
from pastecalc.model.checks.assessment import Assessment, compute_severity
from pastecalc.model.checks.diagnostics import tabulate_missing_keys
from pastecalc.model.checks.sections import compute_section_outcomes
from pastecalc.model.layout import format_sacrificial_names
from pastecalc.model.loads import LOADS
from pastecalc.results.result import Column, ColumnRole, build_categorical_values, build_text_values
from pastecalc.results.verdict import STATUS_LABELS, Status
from pastecalc.units import measures as m


class _Rows(NamedTuple):
    """Result rows in columnar form; each field has one value per row."""

    point_index: IntArray
    check_index: IntArray
    status: IntArray
    value: FloatArray
    limit: FloatArray
    margin: FloatArray
    margin_fraction: FloatArray
    segment: TextArray
    chainage: FloatArray
    scenario_index: IntArray


def _build_check_rows(assessment: Assessment[CaseDesign]) -> _Rows:
    """Return a row for each check of each design point."""
    worst, gather = assessment.worst_outcomes, assessment.select_worst_values
    comparisons = [item.comparison for item in assessment.evaluations]
    tables: tuple[AnyArray, ...] = (
        *np.indices(worst.statuses.shape),
        worst.statuses,
        assessment.values,
        worst.limits,
        gather([item.margin for item in comparisons]),
        worst.margin_fractions,
        gather([item.located_value.segment for item in comparisons], object),
        gather([item.located_value.chainage for item in comparisons]),
        worst.scenario_indices,
    )
    return _Rows(*(table.ravel() for table in tables))


def _build_section_rows(assessment: Assessment[CaseDesign]) -> Iterator[_Rows]:
    """Yield a row for each overloaded section of the route, other than a check's worst."""
    for index in np.flatnonzero(
        (assessment.worst_outcomes.statuses > Status.PASS).any(axis=0)
    ).tolist():
        if not (sections := compute_section_outcomes(assessment, index)):
            continue
        fractions = 1 - sections.utilisations
        is_listed = (sections.statuses > Status.PASS) & (fractions < 0)
        worst_section = compute_severity(sections.statuses, fractions).argmax(axis=1)
        is_listed[np.arange(assessment.point_count), worst_section] = False
        point_index, section_index = np.nonzero(is_listed)
        yield _Rows(
            point_index,
            np.full(len(point_index), index),
            sections.statuses[is_listed],
            sections.pressures[is_listed],
            sections.allowables[is_listed],
            (sections.allowables - sections.pressures)[is_listed],
            fractions[is_listed],
            assessment.scenario_design.layout.sections.names[section_index],
            sections.chainages[is_listed],
            sections.scenario_indices[is_listed],
        )


def _build_rows(assessment: Assessment[CaseDesign]) -> _Rows:
    """Return every row, in order of design point."""
    rows = _build_check_rows(assessment)
    if not (section_rows := list(_build_section_rows(assessment))):
        return rows
    joined = _Rows(*map(np.concatenate, zip(rows, *section_rows, strict=True)))
    order = np.argsort(joined.point_index, kind="stable")
    return _Rows._make(field[order] for field in joined)


def _build_exemption_column(assessment: Assessment[CaseDesign], rows: _Rows) -> Iterator[Column]:
    """Yield a column naming the sacrificial pipe that is exempt from each load, if there is any."""
    pipework = assessment.scenario_design.layout
    if names := format_sacrificial_names(pipework.route, pipework.segments):
        by_check = [
            names if check.load and LOADS[check.load].is_occasional else ""
            for check in assessment.checks
        ]
        yield Column(
            "sacrificial_pipe_left_out",
            "Excluded",
            build_categorical_values(by_check, rows.check_index),
            m.TEXT,
            "file",
        )


def build_columns(assessment: Assessment[CaseDesign]) -> tuple[IntArray, list[Column]]:
    """Return the design point index of each row, and the result columns."""
    rows = _build_rows(assessment)
    passes = np.where(rows.status == Status.NOT_CHECKED, np.nan, rows.status < Status.INCOMPLETE)
    measures = [assessment.checks[index].measure for index in rows.check_index]
    scenarios = build_categorical_values(assessment.scenario_names, rows.scenario_index)
    missing_keys = tabulate_missing_keys(assessment)[rows.point_index, rows.check_index]
    waivers = build_categorical_values(
        [assessment.get_waiver(check) for check in assessment.checks], rows.check_index
    )
    has_scenarios = len(assessment.scenario_names) > 1
    location_role: ColumnRole = (
        "detail" if has_scenarios else "main"
    )  # leave terminal width for the scenario
    return rows.point_index, [
        Column(
            "check",
            "Check",
            build_categorical_values(assessment.check_names, rows.check_index),
            m.TEXT,
            "key",
        ),
        Column("value", "Value", rows.value, row_measures=measures),
        Column("limit", "Limit", rows.limit, row_measures=measures),
        Column(
            "unit",
            "Unit",
            build_text_values(measure.dimension.si_unit for measure in measures),
            m.TEXT,
            "file",
        ),
        Column("margin", "Margin", rows.margin, row_measures=measures),
        Column("margin_fraction", "Margin", rows.margin_fraction, m.FRACTION, "file"),
        Column("passes", "Passes", passes, m.FLAG, "file"),
        Column("status", "Result", build_categorical_values(STATUS_LABELS, rows.status), m.TEXT),
        Column("segment", "Segment", rows.segment, m.TEXT),
        Column("chainage", "At", rows.chainage, m.LENGTH, location_role),
        *_build_exemption_column(assessment, rows),
        Column("scenario", "Scenario", scenarios, m.TEXT, "main" if has_scenarios else "file"),
        Column("missing_input", "Missing input", missing_keys, m.TEXT, "file"),
        Column(
            "waiver", "Waiver", np.where(rows.status == Status.WAIVED, waivers, ""), m.TEXT, "file"
        ),
    ]
