"""Chart of each destination's operating window as a bar, with the design mix marked."""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.paths import iter_routes
from pastecalc.case.sweeps import select_point
from pastecalc.results.chart import Axis, Chart, Panel, Series
from pastecalc.results.result import Result
from pastecalc.studies.window import STUDY
from pastecalc.studies.window.paste_variation import BY_SOLIDS, BY_YIELD_STRESS
from pastecalc.units import measures as m

MAX_BARS = 60


def build_overview_chart(case: Case, windows: Result | None = None) -> Chart:
    windows = windows or STUDY.run(case)
    quantity = BY_SOLIDS if BY_SOLIDS.has_columns_in(windows) else BY_YIELD_STRESS
    points = {path.path_label: select_point(path) for path in iter_routes(case)}
    names = windows.row_paths[:MAX_BARS]
    low, high = (bounds[:MAX_BARS] for bounds in quantity.get_bounds(windows))
    y_positions = -np.arange(len(names))
    bars = np.stack(
        [low, high, np.full(len(low), np.nan)], axis=1
    ).ravel()  # NaN separates the bars
    design_values = np.array([quantity.get_design_value(points[name]) for name in names])
    series = [
        Series("Passes", bars, np.repeat(y_positions, 3), "pipe"),
        Series("Design mix", design_values, y_positions, "mark"),
    ]
    panel = Panel(
        Axis(quantity.name.capitalize(), quantity.measure),
        Axis("", m.NUMBER, ticks=[name or case.name for name in names]),
        series,
        height=0.05 + 0.045 * len(names),
        title=f"The first {MAX_BARS} of {windows.rows:,}." if windows.rows > MAX_BARS else "",
    )
    return Chart(f"Operating window: {case.name}", [panel])
