"""The report's verdict, taken from `check`, and the checks that govern it."""

import numpy as np

from pastecalc.case import Case
from pastecalc.model.checks.scenarios import BASE_SCENARIO
from pastecalc.model.inputs import require
from pastecalc.results.result import Result
from pastecalc.results.sheet import CAPTIONED_STEM
from pastecalc.results.verdict import STATUS_LABELS, Status, format_overall_verdict
from pastecalc.studies.common.columns import describe_point
from pastecalc.studies.report.check_labels import CHECK_LABELS
from pastecalc.studies.report.context import CheckOutcome, PourResult, ReportContext
from pastecalc.studies.report.tables import (
    build_listing,
    build_margin_column,
    build_text_column,
    get_swept_columns,
    select_columns,
)
from pastecalc.units import measures as m

_NOT_CHECKED_VERDICT = "NOT CHECKED: the case specifies no limit or rating, so it does not pass."


def describe_exclusions(case: Case) -> list[str]:
    """Return a line each if `--to` excludes discharge points or `--pour` excludes pours."""
    lines = []
    if case.network and len(case.network.discharge_points) < len(case.network.all_discharge_points):
        selected_count, total_count = (
            len(case.network.discharge_points),
            len(case.network.all_discharge_points),
        )
        lines.append(f"This covers only {selected_count:,} of the network's {total_count:,} ends.")
    pour_names = dict.fromkeys(entry.scope.pour for entry in case.provenance.scopes)
    if excluded_pours := [pour for pour in pour_names if pour and pour not in case.pours]:
        lines.append(f"This leaves out these pours: {', '.join(excluded_pours)}.")
    return lines


def describe_pour(report: ReportContext, pour: PourResult) -> str:
    """Return the path name and swept values of `pour`, or "" if it has neither."""
    path = next(path for path in report.paths if path.path_label == pour.point.path_label)
    swept_values = describe_point(pour.point, list(path.sweeps))
    return ", ".join(filter(None, (path.path_label, swept_values.format(report.unit_system))))


def append_pour_label(text: str, report: ReportContext, pour: PourResult) -> str:
    """Return `text` followed by the description of `pour`, if it has one."""
    pour_label = describe_pour(report, pour)
    if pour.point.pour:  # its label has brackets of its own
        return f"{text}, pour {pour_label}"
    return f"{text} ({pour_label})" if pour_label else text


def describe_location(report: ReportContext, pour: PourResult, outcome: CheckOutcome) -> str:
    """Return the segment, pour and scenario of `outcome`, as a phrase to follow a check's name."""
    segment = f' in "{outcome.segment}"' if outcome.segment else ""
    if np.isfinite(outcome.chainage):
        segment += f" at chainage {m.LENGTH.format_quantity(outcome.chainage, report.unit_system)}"
    scenario = "" if outcome.scenario == BASE_SCENARIO else f", for {outcome.scenario}"
    return append_pour_label(segment, report, pour) + scenario


def _describe_governing_check(report: ReportContext) -> str:
    pour = report.governing_pour
    outcome = pour.governing_outcome
    location = describe_location(report, pour, outcome)
    if pour.status == Status.INCOMPLETE or np.isnan(outcome.margin_fraction):
        return f"{outcome.name} cannot be shown to pass{location}."
    measure = require(pour.checks).get_column("value").row_measures[pour.governing_index]
    value, limit = (
        measure.format_quantity(quantity, report.unit_system)
        for quantity in (outcome.value, outcome.limit)
    )
    label = CHECK_LABELS[outcome.name]
    return (
        f"{outcome.name} governs{location}, with a margin of "
        f"{m.FRACTION.format_quantity(outcome.margin_fraction, figures=3)}. "
        f"The {label.value} is {value}, and the {label.limit} is {limit}."
    )


def build_verdict_lines(report: ReportContext) -> list[str]:
    """Return the verdict, any missing inputs and exclusions, and the governing check."""
    if report.check_result is None:
        return [_NOT_CHECKED_VERDICT, *describe_exclusions(report.case)]
    if len(report.pours) == 1:
        verdicts = report.format_verdicts(report.check_result)
    else:
        noun = "pours" if report.case.pours else "destinations"
        statuses = [pour.status for pour in report.pours]
        verdicts = [format_overall_verdict(statuses, noun, report.check_result.coverage)]
    is_incomplete = report.check_result["status"] == STATUS_LABELS[Status.INCOMPLETE]
    if missing_keys := "; ".join(report.check_result["missing_input"][is_incomplete]):
        verdicts.append(f"Missing inputs: {'; '.join(dict.fromkeys(missing_keys.split('; ')))}.")
    return [*verdicts, *describe_exclusions(report.case), _describe_governing_check(report)]


def build_check_table(title: str, rows: Result) -> Result:
    columns = [
        build_text_column(
            "Check", (f"{name}\n{CHECK_LABELS[name].value}" for name in rows["check"])
        )._replace(stem=CAPTIONED_STEM),
        *select_columns(rows, {"value": "", "limit": ""}),
        build_margin_column(rows.get_si_values("margin_fraction")),
        rows.get_column("status"),
        build_text_column("Destination", rows.row_paths),
        *get_swept_columns(rows),
        *select_columns(rows, {"segment": "", "chainage": "Chainage"}),
    ]
    if np.any(rows["scenario"] != BASE_SCENARIO):
        columns.append(rows.get_column("scenario"))
    return build_listing(title, columns, rows.rows)


def select_governing_rows(report: ReportContext) -> Result:
    """Return each check's worst row, with the governing check first."""
    check, pour = require(report.check_result), report.governing_pour
    names, status = check["check"], check["status"]
    margin = np.nan_to_num(check.get_si_values("margin_fraction"), nan=np.inf).round(9)
    is_governing = (names == pour.governing_outcome.name) & (check.paths == pour.point.path_label)
    # Sort the governing check first, then by status, then by margin.
    status_keys = np.array([-STATUS_LABELS.index(label) for label in status])
    order = np.lexsort((margin, status_keys, ~is_governing))
    _, first_indices = np.unique(names[order], return_index=True)
    return check.select_rows(order[np.sort(first_indices)])
