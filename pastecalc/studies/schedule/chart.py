"""Chart of pipe utilisation: the governing load as a fraction of the rating."""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.network import Network
from pastecalc.core.numerics import IntArray
from pastecalc.results.chart import Axis, Chart, Panel, Series
from pastecalc.results.result import Result
from pastecalc.studies.common.network import build_network_panels
from pastecalc.studies.schedule import STUDY
from pastecalc.units import measures as m

_GRADE_LABELS = ("Not rated", "Utilisation up to 50 %", "50 to 80 %", "80 to 100 %", "Fails")
_NOT_RATED, _TO_50, _TO_80, _TO_100, _FAILS = range(len(_GRADE_LABELS))
_MAX_BARS = 40


def _build_bar_panel(schedule: Result) -> Panel:
    """Return bars for the sections with the highest utilisation, in route order."""
    utilisation = schedule["utilisation"]
    row_indices = np.sort(np.argsort(-np.fmax(utilisation, 0), kind="stable")[:_MAX_BARS])
    bars = Series("", utilisation[row_indices], schedule["segment"][row_indices], "bars")
    height = 0.2 + 0.07 * len(row_indices)
    return Panel(Axis("Utilisation", m.FRACTION), Axis("", m.NUMBER), [bars], height=height)


def _compute_link_grades(network: Network, schedule: Result) -> IntArray:
    """Return each link's index into `_GRADE_LABELS`, from its worst section."""
    utilisation = schedule["utilisation"]
    by_row = np.select(
        [schedule["passes"] == 0, utilisation > 0.8, utilisation > 0.5, utilisation >= 0],
        [_FAILS, _TO_100, _TO_80, _TO_50],
        _NOT_RATED,
    )
    index_by_name = {link.name: index for index, link in enumerate(network.links)}
    grades = np.full(len(index_by_name), _NOT_RATED)
    np.maximum.at(grades, [index_by_name[name] for name in schedule["link"]], by_row)
    return grades


def build_overview_chart(case: Case, schedule: Result | None = None) -> Chart:
    schedule = schedule or STUDY.run(case)
    title = f"Utilisation of pipe rating: {case.name}"
    if not case.network:
        return Chart(title, [_build_bar_panel(schedule)])
    return Chart(
        title,
        build_network_panels(case, _compute_link_grades(case.network, schedule), _GRADE_LABELS),
    )
