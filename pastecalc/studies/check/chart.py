"""Bar charts of the margin of each check or destination."""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import build_design
from pastecalc.case.paths import iter_routes
from pastecalc.core.numerics import FloatArray
from pastecalc.model.checks.assessment import assess
from pastecalc.results.chart import Axis, Chart, Panel, Series
from pastecalc.studies.blocks import split_for_assessment
from pastecalc.units import measures as m

MARGIN_AXIS = Axis("Margin, as a fraction of the limit", m.FRACTION)
CATEGORY_AXIS = Axis("", m.NUMBER)
_MAX_BARS = 40


def compute_margins(case: Case) -> tuple[list[str], FloatArray]:
    """Return the check names and their margin fractions, shape (point_count, check_count)."""
    fractions = []
    for block in split_for_assessment(case):
        assessment = assess(build_design(block))
        fractions.append(assessment.worst_outcomes.margin_fractions)
    return assessment.check_names, np.concatenate(fractions)


def build_chart(case: Case) -> Chart:
    names, fractions = compute_margins(case)
    min_fractions = fractions.min(axis=0)
    is_finite = np.isfinite(min_fractions)
    bars = Series("", min_fractions[is_finite], np.array(names)[is_finite], "bars")
    caption = "Below zero fails."
    if case.rows > 1:
        caption += " Each bar is the worst of the sweep."
    panel = Panel(
        MARGIN_AXIS, CATEGORY_AXIS, [bars], height=0.15 + 0.07 * len(names), title=caption
    )
    return Chart(f"Margins: {case.name}", [panel])


def _compute_min_margin(path: Case) -> float:
    """Return the smallest margin fraction over all design points of `path`."""
    return min(
        float(assess(build_design(block)).verdict.margin_fraction.min())
        for block in split_for_assessment(path)
    )


def build_overview_chart(case: Case) -> Chart:
    """Return a bar chart of each destination's minimum margin, smallest first."""
    min_margins = {path.path_label: _compute_min_margin(path) for path in iter_routes(case)}
    names = sorted(min_margins, key=min_margins.__getitem__)[:_MAX_BARS]
    bars = Series("", np.array([min_margins[name] for name in names]), np.array(names), "bars")
    caption = "Below zero fails."
    if len(min_margins) > _MAX_BARS:
        caption += f" The worst {_MAX_BARS} of {len(min_margins):,}."
    panel = Panel(
        MARGIN_AXIS, CATEGORY_AXIS, [bars], height=0.15 + 0.06 * len(names), title=caption
    )
    return Chart(f"Margins: {case.name}", [panel])
