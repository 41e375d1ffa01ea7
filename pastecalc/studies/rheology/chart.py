"""Charts of shear stress, shear rate and structure."""

import numpy as np

from pastecalc.case import Case
from pastecalc.results.chart import Axis, Chart, Panel, Series
from pastecalc.results.result import Result
from pastecalc.studies.common.curve_families import select_curves
from pastecalc.studies.rheology import STUDY, get_history_type
from pastecalc.units import measures as m

# By column name
_AXES = {
    "time_s": Axis("Time", m.TIME),
    "shear_rate_per_s": Axis("Shear rate", m.RATE),
    "stress_pa": Axis("Shear stress", m.STRESS),
    "structure": Axis("Structure", m.NUMBER),
}


def _split_loop(loop: Series) -> list[Series]:
    """Split the series of a ramp test into its rising and falling halves."""
    x, y = np.asarray(loop.x), np.asarray(loop.y)
    peak_index = len(x) // 2
    return [
        Series("Rising", x[: peak_index + 1], y[: peak_index + 1]),
        Series("Falling", x[peak_index:], y[peak_index:]),
    ]


def _build_time_panel(results: list[Result], column: str, height: float) -> Panel:
    """Return a secondary panel of `column` against time, which shares the first panel's legend."""
    series = [
        Series("", result.get_si_values("time_s"), result.get_si_values(column))
        for result in results
    ]
    return Panel(_AXES["time_s"], _AXES[column], series, height=height)


def build_chart(case: Case) -> Chart:
    curves, caption = select_curves(case)
    history = get_history_type(case)
    results = [STUDY.run(curve.case.with_values({"shear.points": 201}, 1)) for curve in curves]
    x_column = "shear_rate_per_s" if history in ("flow_curve", "ramp") else "time_s"
    series = [
        Series(
            curve.format_label(), result.get_si_values(x_column), result.get_si_values("stress_pa")
        )
        for curve, result in zip(curves, results, strict=True)
    ]
    if history == "ramp" and len(curves) == 1:
        series = _split_loop(series[0])
    panels = [Panel(_AXES[x_column], _AXES["stress_pa"], series, height=1, title=caption)]
    if history == "ramp":
        panels.append(_build_time_panel(results, "stress_pa", 0.5))
    if history == "steps":
        panels.append(_build_time_panel(results, "shear_rate_per_s", 0.4))
    if case.is_time_dependent and history != "flow_curve":
        panels.append(_build_time_panel(results, "structure", 0.5))
    return Chart(f"{results[0].title}: {case.name}", panels)
