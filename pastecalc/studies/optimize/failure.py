"""The result of `optimize` when no design passes: the conflicts, and their remedies."""

import math

import numpy as np

from pastecalc.case import Case
from pastecalc.case.network import format_names
from pastecalc.results.errors import format_conjunction
from pastecalc.results.messages import (
    Message,
    MessageCategory,
    create_message,
    create_messages,
    join_messages,
)
from pastecalc.results.result import Result
from pastecalc.results.verdict import Status
from pastecalc.studies.optimize.chart import build_pipe_chart
from pastecalc.studies.optimize.conflicts import Conflict, iter_conflicts
from pastecalc.studies.optimize.remedies import RemedyFinder
from pastecalc.studies.optimize.search import Search
from pastecalc.studies.optimize.table import TITLE, Row, build_columns, get_cost_measure


def _describe_conflict(conflict: Conflict, template: str) -> Message:
    destinations = (
        format_names(conflict.destinations) if any(conflict.destinations) else "the route"
    )
    return create_message(
        "design_conflict",
        template,
        checks=format_conjunction(conflict.checks),
        destinations=destinations,
        category=MessageCategory.FAILURE,
    )


def _list_latest_failures(search: Search) -> list[Conflict]:
    """Return the failures of the last design that was tried, as one conflict."""
    violations = min((b.violations for b in search.branches if b.violations), key=len, default={})
    checks = {violation.check: None for found in violations.values() for violation in found}
    destinations = {template.destination: None for template in violations}
    return [Conflict(list(destinations), list(checks))] if violations else []


def _describe_missing_inputs(search: Search, checks: set[str]) -> list[Message]:
    problem = search.branches[-1].problem
    problem.find_violations(np.zeros(len(search.space.decisions), dtype=int))  # at least one trial
    keys = problem.list_missing_keys(checks)
    return create_messages(
        "design_needs_inputs",
        "Some designs are INCOMPLETE, so they do not count as passing. They may pass once {keys} "
        "is specified.",
        keys=format_conjunction(keys) if keys else "",
        where=bool(keys),
        category=MessageCategory.REMEDY,
    )


def build_failure_result(case: Case, search: Search, lower_bound: float) -> Result:
    """Return a row for each destination in a conflict, and what would resolve the conflicts.

    `lower_bound` is infinite if it is proved that no design passes, and NaN if there is no bound.
    """
    if is_proved := lower_bound == math.inf:
        headline = "FAIL: no design among the candidates passes."
        conflicts, template = (
            list(iter_conflicts(search)),
            "No choice meets {checks} for {destinations}.",
        )
    else:
        headline = "FAIL: no passing design was found, though one may exist."
        conflicts, template = (
            list(iter_conflicts(search))
            if search.lower_bound == math.inf
            else _list_latest_failures(search),
            "The last design evaluated fails {checks} for {destinations}.",
        )
    code = "no_design_exists" if is_proved else "no_design_found"
    verdicts = [create_message(code, headline, category=MessageCategory.FAILURE)]
    verdicts += (_describe_conflict(conflict, template) for conflict in conflicts)
    if conflicts and not search.stop_reason:
        checks = {check for conflict in conflicts for check in conflict.checks}
        verdicts += _describe_missing_inputs(search, checks)
        finder = RemedyFinder(
            case, search, [name for conflict in conflicts for name in conflict.destinations]
        )
        if remedies := list(finder.iter_remedies(checks)):
            verdicts.append(
                join_messages("design_remedies", "; or with ", remedies)
                .wrap("A design for these paths passes with {message}.")
                ._replace(category=MessageCategory.REMEDY)
            )
    rows = [
        Row("conflict", name or "route", governed_by=", ".join(conflict.checks))
        for conflict in conflicts
        for name in conflict.destinations
    ] or [Row("conflict", "")]
    lower_bound = math.nan if is_proved else lower_bound
    columns = build_columns(
        rows, get_cost_measure(search.space), math.nan, lower_bound, is_optimal=False
    )
    warnings = case.provenance.diagnostics.warnings
    result = Result(
        TITLE,
        case.name,
        len(rows),
        columns,
        warning_messages=warnings,
        verdicts=verdicts,
        status=Status.FAIL,
        is_listing=True,
    )
    result.build_chart = lambda: build_pipe_chart(case)
    return result
