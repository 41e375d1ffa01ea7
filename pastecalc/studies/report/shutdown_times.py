"""The section on each pour's maximum shutdown time, for paste that sets."""

import math
from collections.abc import Mapping

import numpy as np

from pastecalc.case.design import CaseDesign
from pastecalc.model.shutdown_time import MaxShutdownTime
from pastecalc.results.result import Column, Result, build_text_values, concatenate_results
from pastecalc.results.sheet import SectionContent
from pastecalc.studies.common.columns import build_key_columns
from pastecalc.studies.report.context import ReportContext
from pastecalc.studies.report.tables import (
    build_destination_column,
    build_listing,
    get_swept_columns,
    group_rows_by_pour,
)
from pastecalc.units import measures as m

_MINUTES = m.build_unconverted_measure("min")._replace(form="text")


def format_shutdown_minutes(
    shutdown: MaxShutdownTime, point_index: int, lower_bound_prefix: str = "≥"
) -> str:
    """Format the shutdown time at `point_index` in minutes, rounded down."""
    seconds = np.asarray(shutdown.time.value)[point_index]
    if not shutdown.time.is_known:
        return "unknown"
    if np.isinf(seconds):
        return "any"
    minute_count = math.floor(m.DURATION.to_display_unit(seconds, "si") + 1e-6)
    return (
        f"{lower_bound_prefix} {minute_count}"
        if shutdown.is_lower_bound[point_index]
        else str(minute_count)
    )


def _format_shutdown_times(shutdown: MaxShutdownTime, point_count: int) -> list[str]:
    """Return `point_count` formatted times; a single value is broadcast to every point."""
    point_indices = np.broadcast_to(np.arange(np.size(shutdown.time.value)), point_count)
    return [
        format_shutdown_minutes(shutdown, point_index, "at least") for point_index in point_indices
    ]


def _build_shutdown_rows(design: CaseDesign) -> Result:
    case, shutdown = design.case, design.max_shutdown_time
    required_time = case.get("limits.min_safe_stop_time", np.nan)
    columns = [
        *build_key_columns(case),
        Column("seconds", "", shutdown.time.value, m.TIME, "file"),
        Column("asked", "Required", required_time, m.DURATION),
        Column(
            "safe_stop",
            "Maximum shutdown time",
            build_text_values(_format_shutdown_times(shutdown, case.rows)),
            _MINUTES,
        ),
        Column(
            "ended_by",
            "Limited by",
            np.where(shutdown.time.is_known, shutdown.governing_limit, ""),
            m.TEXT,
        ),
    ]
    if "flush" in case:
        flush_times = build_text_values(_format_shutdown_times(design.max_flush_delay, case.rows))
        columns.append(Column("flush_stop", "Flush within", flush_times, _MINUTES))
        columns.append(
            Column("flush_seconds", "", design.max_flush_delay.time.value, m.TIME, "file")
        )
    return Result("", case.name, case.rows, columns, paths=case.path_label)


def _select_shortest_row(rows: Result) -> Result:
    return rows.select_rows(np.argmin(rows.get_si_values("seconds_s"), keepdims=True))


def _select_shortest_paths(result: Result, pour_names: Mapping[str, str]) -> Result:
    """Return one row for all paths of each pour, with the shortest of each time."""
    groups = group_rows_by_pour(result, pour_names)

    def select_shortest(name: str) -> Result:
        seconds = result.get_si_values(name)
        return result.select_rows([rows[seconds[rows].argmin()] for rows in groups])

    merged = select_shortest("seconds_s")
    if "flush_stop" in result.names:
        flush_column = select_shortest("flush_seconds_s").get_column("flush_stop")
        merged.columns[merged.names.index("flush_stop")] = flush_column
    merged.paths = build_text_values(pour_names[path] for path in merged.row_paths)
    return merged


def build_shutdown_section(report: ReportContext) -> list[SectionContent]:
    if not report.can_run("summary"):
        return []
    designs_with_setting = [
        blocks for blocks in report.designs if blocks[0].slurry_properties.setting
    ]
    path_results = [
        concatenate_results([_build_shutdown_rows(block) for block in blocks])
        for blocks in designs_with_setting
    ]
    if not path_results:
        return []
    result = concatenate_results(
        [_select_shortest_row(rows) for rows in path_results]
        if report.has_design_options
        else path_results
    )
    result = _select_shortest_paths(result, report.pour_names)
    sentences = [
        "The maximum shutdown time is how long the line may stand full of the design mix and still "
        "restart. Times are rounded down."
    ]
    if any(cell.startswith("at least") for cell in result["safe_stop"]):
        sentences.append('"At least" marks a time that the duration of the vane tests limits.')
    if "flush_stop" in result.names:
        sentences.append(
            'After the time under "Flush within", the flush supply cannot restart the line.'
        )
    main_columns = [column for column in result.columns if column.role == "main"]
    columns = [build_destination_column(result), *get_swept_columns(result), *main_columns]
    title = "At the worst point of each sweep" if report.has_design_options else ""
    return [" ".join(sentences), build_listing(title, columns, result.rows)]
