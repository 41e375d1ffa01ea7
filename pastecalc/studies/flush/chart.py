"""Chart of flush pressure against front position, and of peak pressure along the route."""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import build_design
from pastecalc.results.chart import Axis, Chart, Panel, Series
from pastecalc.studies.common.curve_families import select_curves
from pastecalc.studies.flush import run_study
from pastecalc.units import measures as m


def build_chart(case: Case) -> Chart:
    curves, caption = select_curves(case, max_curves=3)
    front_series: list[Series] = []
    envelope_series = []
    for curve in curves:
        result, design = run_study(curve.case), build_design(curve.case)
        front = result.get_si_values("front_m")
        front_series.append(
            Series(
                curve.format_label("at the inlet"), front, result.get_si_values("inlet_pressure_pa")
            )
        )
        front_series.append(
            Series(curve.format_label("highest"), front, result.get_si_values("max_pressure_pa"))
        )
        load, grid = design.flush_load, design.steady_state.grid
        chainage = np.repeat(grid.chainage[0], 2)[1:-1]
        pressure = np.stack([load.start[0], load.end[0]], axis=1).ravel()
        envelope_series.append(
            Series(curve.format_label("highest in the flush"), chainage, pressure)
        )
    if "limits.max_flush_pressure" in case:
        limit = np.full(2, curve.case["limits.max_flush_pressure"])
        front_series.append(Series("Limit at the inlet", chainage[[0, -1]], limit, "limit"))
    rating = np.broadcast_to(grid.map_to_spans(design.layout.rating)[0], grid.element_index.shape)
    envelope_series.append(Series("Rating", chainage, np.repeat(rating, 2), "limit"))
    pressure_axis = Axis("Gauge pressure", m.PRESSURE)
    return Chart(
        f"Flush: {case.name}",
        [
            Panel(
                Axis("Chainage of the front", m.LENGTH),
                pressure_axis,
                front_series,
                height=0.8,
                title=caption,
            ),
            Panel(Axis("Chainage", m.LENGTH), pressure_axis, envelope_series, height=0.7),
        ],
    )
