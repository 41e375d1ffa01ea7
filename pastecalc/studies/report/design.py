"""The network, pipe schedule, pump duty and bill of materials sections of the report."""

from collections import Counter

import numpy as np

from pastecalc.core.numerics import Numeric, TextArray
from pastecalc.model.inputs import require
from pastecalc.results.chart import Chart
from pastecalc.results.result import Column, Result, build_text_values, concatenate_results
from pastecalc.results.sheet import SectionContent
from pastecalc.results.verdict import STATUS_LABELS
from pastecalc.studies.report.context import ReportContext
from pastecalc.studies.report.input_labels import format_input_label
from pastecalc.studies.report.tables import (
    build_destination_column,
    build_listing,
    build_margin_column,
    build_text_column,
    merge_paths,
    select_columns,
)
from pastecalc.studies.schedule import (
    LOAD_ORDER,
    Schedule,
    build_schedule,
)
from pastecalc.studies.schedule import chart as schedule_chart
from pastecalc.studies.schedule.bill import build_bill
from pastecalc.studies.schedule.pump_duty import PumpDuty
from pastecalc.units import measures as m

_MAX_SCHEDULE_ROWS, _TRUNCATED_ROW_COUNT = 1000, 200
_MIN_WALL_LABEL = "Minimum required wall"
_DUTY_STEMS = ("pump_pressure", "pump_flow", "shaft_power", "pump_governed_by")
_SUMMARY_LABELS = {
    "flow": "",
    "inlet_pressure": "Inlet",
    "max_pressure": "Peak",
    "restart_pressure": "Restart",
    "slack_length": "Slack flow",
    "transit_time": "Transit",
}


def _build_destination_table(report: ReportContext) -> Result:
    """Return a table with one row per pour, failures first."""
    pours = sorted(report.pours, key=lambda pour: pour.sort_key)  # each pour's worst path is first
    designs = [pour.design for pour in pours]
    summaries = [require(pour.summary) for pour in pours]
    summary = report.record_result(concatenate_results(summaries))
    columns = [
        Column("length", "Length", np.ravel([d.layout.length for d in designs]), m.LENGTH),
        Column("drop", "Drop", np.ravel([d.layout.drop for d in designs]), m.LENGTH),
        *select_columns(summary, _SUMMARY_LABELS),
    ]
    if rows := [
        pour.checks.select_rows(np.array([pour.governing_index])) for pour in pours if pour.checks
    ]:
        governing = concatenate_results(rows)
        status = build_text_values(STATUS_LABELS[pour.status] for pour in pours)
        columns += (
            Column("status", "Result", status, m.TEXT),
            *select_columns(governing, {"check": "Governed by"}),
            build_margin_column(governing.get_si_values("margin_fraction")),
        )
    by_path = Result("", "", len(pours), columns, paths=summary.row_paths)
    table = merge_paths(by_path, report.pour_names, minimum_stems=("margin_fraction",))
    positions = {name: index for index, name in enumerate(report.pour_names.values())}
    statuses = {report.pour_names[pour.point.path_label]: pour.status for pour in reversed(pours)}
    sort_keys = [(-statuses[name], positions[name]) for name in table.row_paths]
    table = table.select_rows(sorted(range(table.rows), key=sort_keys.__getitem__))
    title = "Each pour, at the worst point of its sweep" if report.has_sweep else "Each pour"
    return build_listing(title, [build_destination_column(table), *table.columns], table.rows)


def _describe_destination_table(report: ReportContext) -> str:
    text = "Pressures are for the design mix. Result and margin are for the worst scenario."
    if len(set(report.pour_names.values())) < len(report.paths):
        text += (
            " Where several paths lead to one discharge point, each table gives the worst value "
            "of any of them, and the verdict counts each path."
        )
    return text


def _compute_link_drops(report: ReportContext, schedule: Result) -> Numeric:
    """Return the drop in m of each schedule row that is an entire link; NaN for the others."""
    if not report.case.network:
        return np.nan
    elevations = report.case.network.elevations
    row_counts = Counter[str](schedule["link"])
    drops = [
        elevations[start] - elevations[end] if row_counts[link] == 1 else np.nan
        for link, start, end in zip(schedule["link"], schedule["from"], schedule["to"], strict=True)
    ]
    return np.array(drops)


def _build_min_wall_column(schedule: Result, unit_system: str) -> Column:
    """Return the minimum required wall thickness column, rounded up to 0.1 mm or 0.001 in."""
    unit = m.BORE.get_display_unit(unit_system)
    decimals = {"mm": 1, "in": 3, "m": 4}[unit]
    walls = m.BORE.to_display_unit(schedule.get_si_values("minimum_wall_m"), unit_system)
    walls = np.ceil(walls * 10**decimals - 1e-9) / 10**decimals + 0.0
    if np.isnan(walls).all():
        return build_text_column(_MIN_WALL_LABEL, [""] * schedule.rows, unit)
    return build_text_column(
        _MIN_WALL_LABEL, ("-" if np.isnan(wall) else f"{wall:.{decimals}f}" for wall in walls), unit
    )


def _build_schedule_table(report: ReportContext, schedule: Result) -> Result:
    pipe_names: TextArray = np.where(schedule["pipe"] == "", schedule["size"], schedule["pipe"])
    columns = [
        *select_columns(schedule, {"segment": ""}),
        build_text_column(
            "Pipe", np.where(schedule["sacrificial"] == 1, pipe_names + "*", pipe_names)
        ),
        *select_columns(schedule, {"length": ""}),
        Column("drop", "Drop", np.round(_compute_link_drops(report, schedule), 1), m.LENGTH),
    ]
    if "" in pipe_names:  # a pipe with no name or size is identified by its bore
        columns += select_columns(schedule, {"diameter": ""})
    columns += [
        *select_columns(schedule, {"burst_disc": "Disc", "rating": ""}),
        *select_columns(schedule, {f"{load}_pressure": "" for load in LOAD_ORDER}),
        Column("use", "Utilisation", schedule.get_si_values("utilisation").round(3), m.FRACTION),
        *select_columns(
            schedule, {"governing_load": "Load", "governing_destination": "Pouring to"}
        ),
        _build_min_wall_column(schedule, report.unit_system),
        schedule.get_column("status"),
    ]
    return build_listing("", columns, schedule.rows)


def _select_worst_rows(table: Result, schedule: Result) -> Result:
    """Return `table` truncated to its failing, then most utilised, rows in their original order."""
    utilisation, passes = schedule.get_si_values("utilisation"), schedule.get_si_values("passes")
    worst_indices = np.lexsort((-np.fmax(utilisation, -1), passes != 0))[:_TRUNCATED_ROW_COUNT]
    truncated = table.select_rows(np.sort(worst_indices))
    truncated.title = (
        f"The {_TRUNCATED_ROW_COUNT} most utilised of {schedule.rows:,} lengths; --full gives all"
    )
    return truncated


def _build_schedule_section(report: ReportContext, schedule: Result) -> list[SectionContent]:
    table = _build_schedule_table(report, schedule)
    if schedule.rows > _MAX_SCHEDULE_ROWS and not report.options.full:
        table = _select_worst_rows(table, schedule)
    sentences = report.format_verdicts(schedule)
    if len(report.paths) > 1 or report.has_sweep:
        sentences.append("Each load is the highest over every pour and scenario.")
    sentences.append("Utilisation is the governing load divided by its allowable pressure.")
    if np.isfinite(schedule.get_si_values("minimum_wall_m")).any():
        sentences.append("The minimum required wall is for pressure alone, with no wear allowance.")
    if (schedule["sacrificial"] == 1).any():
        sentences.append("* marks sacrificial pipe.")
    return [" ".join(sentences), table]


def _build_pump_section(duty: PumpDuty | None) -> list[SectionContent]:
    if duty is None:
        return []
    stems = (
        "pump_pressure",
        "max_pressure",
        "pump_flow",
        "max_flow",
        "shaft_power",
        "pump_governed_by",
    )
    columns = select_columns(Result("", "", 1, duty.build_columns()), dict.fromkeys(stems, ""))
    return ["The duty is the highest of any pour and scenario.", build_listing("", columns, 1)]


def _build_bill_section(report: ReportContext, schedule: Schedule) -> list[SectionContent]:
    """Return the bill's tables and totals. The pump's duty has a section of its own."""
    bill = build_bill(schedule)
    tables: list[SectionContent] = []
    for table in bill.build_details():
        columns = [column for column in table.columns if column.stem not in _DUTY_STEMS]
        if "item" in table.names:
            columns[0] = build_text_column("Item", map(format_input_label, table["item"]))
        elif "max_pressure_pa" in table.names:
            columns.insert(0, build_text_column("Item", ["Pump"]))
        tables.append(build_listing(table.title, columns, table.rows))
    totals = bill.aggregate_messages(bill.notes).list_with_extents()
    return [*tables, " ".join(message.format(report.unit_system) for message in totals)]


def _build_network_charts(report: ReportContext, schedule: Result) -> list[Chart]:
    """Return the network diagram and any plan as separate charts, to allow a page break."""
    if not report.options.include_plots:
        return []
    *plans, diagram, _ = schedule_chart.build_overview_chart(report.case, schedule).panels
    return [
        Chart("Reticulation by elevation, with the utilisation of each pipe", [diagram]),
        *(Chart("Reticulation in plan", [plan._replace(title="")]) for plan in plans),
    ]


def build_pipework_sections(report: ReportContext) -> dict[str, list[SectionContent]]:
    """Return the network (or route), schedule, pump and bill sections, keyed by title."""
    case = report.case
    if not report.can_run("schedule"):
        return {}
    # The schedule's warnings duplicate those of the check and the summary, so it is not recorded.
    schedule = build_schedule(case, [loads for path in report.path_results for loads in path.loads])
    layout_section: dict[str, list[SectionContent]]
    if case.network:
        layout_section = {
            "Network": [
                *_build_network_charts(report, schedule),
                _build_destination_table(report),
                _describe_destination_table(report),
            ]
        }
    else:
        summary = report.run_study("summary", case)
        layout_section = {"Route": [" ".join(report.format_verdicts(summary)), summary]}
    return {
        **layout_section,
        "Pipe schedule": _build_schedule_section(report, schedule),
        "Pump duty": _build_pump_section(schedule.pump_duty),
        "Bill of materials and cost": _build_bill_section(report, schedule),
    }
