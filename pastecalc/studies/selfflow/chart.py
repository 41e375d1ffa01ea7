"""Chart of the self-flow line against flow."""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.segments import has_route
from pastecalc.results.chart import Axis, Chart, Panel, Series
from pastecalc.studies.common.curve_families import (
    FLOW_KEYS,
    build_marker_series,
    run_sweep,
    select_curves,
)
from pastecalc.studies.selfflow import STUDY
from pastecalc.units import measures as m

_FLOW_COLUMN = "flow_m3_per_h"


def build_chart(case: Case) -> Chart:
    curves, caption = select_curves(case, FLOW_KEYS)
    results = [STUDY.run(curve.case) for curve in curves]
    max_flow = max(result.get_si_values(_FLOW_COLUMN).max() for result in results) or 0.01
    flows = np.linspace(
        min(0.2 * max_flow, *(result.get_si_values(_FLOW_COLUMN).min() for result in results)),
        2 * max_flow,
        60,
    )
    series = [
        Series(
            curve.format_label("" if curve.name else "maximum L/H ratio"),
            flows,
            run_sweep(STUDY, curve.case, "flow.rate", flows).get_si_values("selfflow_line"),
        )
        for curve in curves
    ]
    if has_route(case):
        lh_ratios = np.unique([result.get_si_values("actual_line")[0] for result in results])
        x, y = np.tile([flows[0], flows[-1], np.nan], len(lh_ratios)), np.repeat(lh_ratios, 3)
        series.append(Series("This route's L/H ratio", x, y, "limit"))
    series.append(build_marker_series("Design flow", results, _FLOW_COLUMN, "selfflow_line"))
    panel = Panel(
        Axis("Flow", m.FLOW), Axis("Self-flow line, (H + L)/H", m.NUMBER), series, title=caption
    )
    return Chart(f"Self-flow line: {case.name}", [panel])
