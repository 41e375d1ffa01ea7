"""Report sections that apply only to some cases."""

from collections.abc import Iterator

import numpy as np

from pastecalc.case import Case
from pastecalc.case.segments import has_route
from pastecalc.model.checks.assessment import compute_severity
from pastecalc.results.errors import InputError
from pastecalc.results.result import Column, Result, build_text_values, concatenate_results
from pastecalc.results.sheet import SectionContent
from pastecalc.results.verdict import STATUS_LABELS
from pastecalc.studies.flush.summary import build_flush_summary as summarise_flush
from pastecalc.studies.registry import get_study, run
from pastecalc.studies.report.context import PourResult, ReportContext
from pastecalc.studies.report.tables import (
    build_destination_column,
    build_listing,
    group_rows_by_pour,
    merge_paths,
    select_columns,
)
from pastecalc.studies.report.verdict import append_pour_label
from pastecalc.units import measures as m

PIPE_FLOW_STUDIES = ("gradient", "critical", "selfflow")
_MAX_RISK_POURS = 20
_PATH_COLUMNS = ("destination", "via", "pour")
_FLUSH_COLUMNS = (
    "flush_flow",
    "inlet_pressure",
    "max_pressure",
    "time",
    "water_volume",
    "by_gravity",
)


def _build_study_blocks(
    report: ReportContext, name: str, case: Case, result: Result, *, include_chart: bool = True
) -> list[SectionContent]:
    """Return a study's table, verdicts, detail tables and optional chart."""
    charts = (
        [get_study(name).build_chart(case, result=result)]
        if include_chart and report.options.include_plots
        else []
    )
    return [result, " ".join(report.format_verdicts(result)), *result.build_details(), *charts]


def _compute_surge_margin(pour: PourResult) -> float:
    """Return the pour's minimum `rating_surge` margin as a fraction; inf if it has none."""
    if pour.checks is None:
        return np.inf
    margins = pour.checks.get_si_values("margin_fraction")[pour.checks["check"] == "rating_surge"]
    return float(np.fmin.reduce(margins, initial=np.inf))


def _build_surge_blocks(
    report: ReportContext, pour: PourResult, result: Result
) -> list[SectionContent]:
    """Return the table of main stations and the verdicts for one pour's surge simulation.

    Warnings that are new to `report` are recorded with a prefix that identifies the pour.
    """
    result.title = append_pour_label("Simulated surge", report, pour)
    existing_keys = {
        message.key
        for recorded_result in report.results
        for message in recorded_result.warning_messages
    }
    result.warning_messages = [
        message.wrap("{title}: {message}", title=result.title)
        for message in result.warning_messages
        if message.key not in existing_keys
    ]
    report.record_result(result)
    main_stations = result.select_rows(
        np.flatnonzero(~np.broadcast_to(result.is_minor_row, result.rows))
    )
    columns = [
        column
        for column in main_stations.columns
        if column.role != "file" and column.stem not in _PATH_COLUMNS
    ]
    sentences = report.format_verdicts(result)
    if pour.design.layout.sacrificial.any():
        sentences.append("Sacrificial pipe is exempt from this load.")
    if pour.checks and pour.point["methods.surge"] == "bound":
        sentences.append("The checks use the bound for a blockage at any location, not this event.")
    return [build_listing(result.title, columns, main_stations.rows), " ".join(sentences)]


def build_surge_section(report: ReportContext) -> Iterator[SectionContent]:
    """Yield the specified surge event for the applicable pour with the lowest surge margin.

    With --full, every applicable pour is simulated.
    """
    if not report.can_run("surge"):
        return
    pours = sorted(
        (pour for pour in report.pours if "surge" in pour.point), key=_compute_surge_margin
    )
    simulated_count = 0
    errors = []
    for pour in pours:
        try:
            result = run("surge", pour.point)
        except InputError as error:
            errors.append(f"{error.problems[0].key} {error.problems[0].message}")
            continue
        yield from _build_surge_blocks(report, pour, result)
        if report.options.include_plots and not simulated_count:
            yield get_study("surge").build_chart(pour.point, result=result)
        simulated_count += 1
        if not report.options.full:
            break
    if errors:
        omission = (
            "Surge is not simulated everywhere" if simulated_count else "Surge is not simulated"
        )
        report.omissions.append(f"{omission}: {errors[0]}")
    if 0 < simulated_count < len(pours) and not report.options.full:
        report.omissions.append(
            "The specified surge event is shown only for the pour with the lowest surge margin; "
            "--full gives all."
        )


def build_flush_section(report: ReportContext) -> Iterator[SectionContent]:
    designs = [pour.design for pour in report.pours if "flush" in pour.point]
    if not (designs and report.can_run("flush_summary")):
        return
    try:
        result = report.record_result(
            concatenate_results([summarise_flush(design) for design in designs])
        )
    except InputError as error:
        report.omissions.append(f"No flush: {error.problems[0].key} {error.problems[0].message}")
        return
    rows = merge_paths(result, report.pour_names, minimum_stems=("by_gravity", "stall_front"))
    columns = [
        build_destination_column(rows),
        *select_columns(rows, dict.fromkeys((*_FLUSH_COLUMNS, "stall_front"), "")),
    ]
    title = "Flush, at the worst point of the sweep" if report.has_sweep else "Flush"
    yield build_listing(title, columns, rows.rows)
    if len(report.paths) == 1:
        yield " ".join(report.format_verdicts(result))
        yield get_study("flush").build_chart(designs[0].case)


def _select_worst_paths(report: ReportContext, options: Result) -> Result:
    """Return the row of `options` with the worst path, for each pour and sweep point."""
    statuses = [STATUS_LABELS.index(label) for label in options["status"]]
    severity = compute_severity(np.array(statuses), options.get_si_values("margin_fraction"))
    groups = group_rows_by_pour(options, report.pour_names)
    worst = options.select_rows([rows[severity[rows].argmax()] for rows in groups])
    worst.columns = [column for column in worst.columns if column.stem != "via"]
    return worst


def build_options_section(report: ReportContext) -> list[SectionContent]:
    """Return the section on which sweep points pass; empty for a list of rates that all pass."""
    if not (report.check_result and report.has_sweep) or (
        report.check_result.passed and not report.has_design_options
    ):
        return []
    result = report.run_study("size", report.case)
    _, *other_blocks = _build_study_blocks(report, "size", report.case, result)
    return [_select_worst_paths(report, result), *other_blocks]


def build_risk_section(report: ReportContext) -> tuple[list[str], list[SectionContent]]:
    """Return a summary line for the first page, and the section that details the riskiest pour."""
    ranked = sorted(zip(report.pours, report.paths, strict=True), key=lambda pair: pair[0].sort_key)
    paths = [path for _, path in ranked if path.distributions]
    if not (report.check_result and paths):
        return [], []
    if report.has_sweep:
        report.omissions.append("The uncertain inputs are not sampled for a sweep. Run risk.")
        return [], []
    if len(paths) > _MAX_RISK_POURS and not report.options.full:
        paths = paths[:_MAX_RISK_POURS]
        report.omissions.append(
            f"Risk is sampled only for the {_MAX_RISK_POURS} pours of lowest margin; --full "
            "gives all."
        )
    results = [run("risk", path) for path in paths]
    report.record_result(concatenate_results(results))
    failure_probabilities = np.array(
        [result.get_si_values("failure_probability")[-1] for result in results]
    )
    path, result = paths[failure_probabilities.argmax()], results[failure_probabilities.argmax()]
    blocks = _build_study_blocks(report, "risk", path, result)
    summary = " ".join(report.format_verdicts(result))
    if len(paths) > 1:
        summary = f"{path.path_label}, the highest risk: {summary}"
        column = Column("chance", "Probability of failure", failure_probabilities, m.FRACTION)
        labels = build_text_values(path.path_label for path in paths)
        rows = merge_paths(Result("", "", len(paths), [column], paths=labels), report.pour_names)
        columns = [build_destination_column(rows), *rows.columns]
        blocks.append(build_listing("Each pour", columns, rows.rows))
    return [summary], blocks


def list_hydraulic_studies(report: ReportContext) -> list[str]:
    """Return the names of the hydraulic studies that apply to the report's case."""
    candidates = ["hedd"] if report.case.network else [*PIPE_FLOW_STUDIES, "hedd"]
    if report.case.is_time_dependent:
        candidates.append("rheology")
    return [name for name in candidates if report.can_run(name)]


def _should_include_chart(report: ReportContext, name: str) -> bool:
    """Return whether the report includes the chart of the study `name`.

    The `critical` chart nearly duplicates the gradient's, and a route already has a long section.
    """
    if name == "critical":
        return False
    if name in PIPE_FLOW_STUDIES and has_route(report.governing_path):
        return report.options.full
    return True


def build_hydraulics_sections(report: ReportContext) -> dict[str, list[SectionContent]]:
    """Return the pipe flow, HEDD and rheology sections for the governing path, keyed by title."""
    path = report.governing_path
    sections: dict[str, list[SectionContent]] = {}
    for name in list_hydraulic_studies(report):
        result = report.run_study(name, path)
        title = "Flow in the pipe" if name in PIPE_FLOW_STUDIES else result.title
        blocks = _build_study_blocks(
            report, name, path, result, include_chart=_should_include_chart(report, name)
        )
        sections.setdefault(title, []).extend(blocks)
    return sections
