"""The operating windows section. Ranges are rounded inwards so that every printed value passes."""

import math
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.case.sweeps import select_point
from pastecalc.core.numerics import Numeric
from pastecalc.results.chart import Chart
from pastecalc.results.errors import InputError
from pastecalc.results.result import Result
from pastecalc.results.sheet import SectionContent
from pastecalc.studies.common.columns import select_label
from pastecalc.studies.registry import run
from pastecalc.studies.report.context import ReportContext
from pastecalc.studies.report.message_sections import add_separate_messages
from pastecalc.studies.report.shared_windows import intersect_path_windows
from pastecalc.studies.report.tables import (
    build_listing,
    build_text_column,
    get_swept_columns,
    select_columns,
)
from pastecalc.studies.window.chart import build_overview_chart
from pastecalc.studies.window.paste_variation import (
    BY_SOLIDS,
    BY_YIELD_STRESS,
    WindowQuantity,
    build_paste_variation,
    predict_slump,
)
from pastecalc.units import measures as m

_SAMPLE_COUNT = 65
_MAX_BARS = 30  # a taller chart would leave half a page empty before it


def format_range_inwards(low: Numeric, high: Numeric, measure: m.Measure, unit_system: str) -> str:
    """Format `low` to `high` rounded inwards, with enough decimals for the ends to differ.

    >>> format_range_inwards(0.76251, 0.79189, m.FRACTION, "si")
    '76.3–79.1'
    >>> format_range_inwards(0.16692, 0.22299, m.BORE, "si")
    '167–222'
    >>> format_range_inwards(0.76251, 0.76289, m.FRACTION, "si")
    '76.26–76.28'
    >>> format_range_inwards(0.16692, 0.22299, m.BORE, "us")
    '6.6–8.7'
    """
    if not np.isfinite(low + high):
        return "-"
    low, high = (
        measure.to_display_unit(low, unit_system),
        measure.to_display_unit(high, unit_system),
    )
    min_decimals = 1 if high < 100 else 0
    for decimals in range(min_decimals, 12):
        scaled_low, scaled_high = math.ceil(low * 10**decimals), math.floor(high * 10**decimals)
        if scaled_low < scaled_high:
            break
    return f"{scaled_low / 10**decimals:.{decimals}f}–{scaled_high / 10**decimals:.{decimals}f}"


class WindowSamples(NamedTuple):
    """Pastes sampled evenly across an operating window."""

    quantity: WindowQuantity  # the quantity that is varied
    design: CaseDesign

    def format_slump_range(self, unit_system: str) -> str:
        """Format the slump range over the tested mixes; "-" unless strictly decreasing."""
        slumps, _ = predict_slump(self.design, by_solids=self.quantity is BY_SOLIDS)
        slumps = np.asarray(slumps)
        slumps = slumps[np.isfinite(slumps) & (slumps > 0)]
        if slumps.size < 2 or np.any(np.diff(slumps) >= 0):
            return "-"
        return format_range_inwards(slumps[-1], slumps[0], m.BORE, unit_system)


def sample_window(point: Case, windows: Result, row_index: int) -> WindowSamples:
    """Return `_SAMPLE_COUNT` pastes that span the window at `row_index` of `windows`."""
    paste = build_paste_variation(point)
    low, high = (bound[row_index] for bound in paste.quantity.get_bounds(windows))
    return WindowSamples(
        paste.quantity, build_design(paste.case_factory(np.linspace(low, high, _SAMPLE_COUNT)))
    )


def _build_window_table(report: ReportContext, result: Result) -> Result:
    unit_system = report.unit_system
    names = (report.pour_names[path] for path in result.row_paths)
    columns = [build_text_column("Destination", names), *get_swept_columns(result)]
    for quantity in (BY_SOLIDS, BY_YIELD_STRESS):
        if quantity.has_columns_in(result):
            ranges = zip(*quantity.get_bounds(result), strict=True)
            cells = (
                format_range_inwards(low, high, quantity.measure, unit_system)
                for low, high in ranges
            )
            columns.append(
                build_text_column(
                    quantity.label, cells, quantity.measure.get_display_unit(unit_system)
                )
            )
    paths = {
        path.path_label: select_point(path) for path in report.paths
    }  # slump does not depend on the rate
    passes = result["passes"] == 1
    slumps = (
        sample_window(paths[name], result, row_index).format_slump_range(unit_system)
        if passes[row_index]
        else "-"
        for row_index, name in enumerate(result.row_paths)
    )
    masks_by_label = {
        "NO WINDOW": ~passes,
        "TOO NARROW": result["holds_tolerance"] == 0,
        "inside": result["holds_stated_paste"] == 1,
    }
    columns += (
        build_text_column("Slump", slumps, m.BORE.get_display_unit(unit_system)),
        *select_columns(result, {"thin_limit": "", "thick_limit": ""}),
        build_text_column("Design mix", select_label(masks_by_label, default="OUTSIDE")),
    )
    return build_listing("", columns, result.rows)


def build_windows_section(report: ReportContext) -> list[SectionContent]:
    case = report.case
    if not (report.check_result and report.can_run("window")):
        return []
    if report.has_design_options:
        report.omissions.append("Operating windows are not calculated for a sweep. Run window.")
        return []
    try:
        result = run("window", case)
    except InputError as error:
        report.omissions.append(f"No operating window is calculated: {error.problems[0].message}")
        return []
    add_separate_messages(
        report,
        result,
        "Warnings at the limits of the operating windows",
        "Assumptions of the operating windows",
    )
    paragraph = " ".join([*report.format_verdicts(result), "Ranges are rounded inwards."])
    result = intersect_path_windows(report, result)
    blocks: list[SectionContent] = [paragraph, _build_window_table(report, result)]
    has_bars = 1 < result.rows <= _MAX_BARS and result["passes"].any()
    if has_bars and report.options.include_plots and not report.has_sweep:
        (panel,) = build_overview_chart(case, result).panels
        names = [report.pour_names[path] or case.name for path in result.row_paths]
        panel = panel._replace(y=panel.y._replace(ticks=names))
        blocks.append(Chart("Operating windows and design mixes", [panel]))
    return blocks
