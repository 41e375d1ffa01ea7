"""Chart of the distributions of the smallest margins, and of the inputs by influence."""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.sweeps import select_point
from pastecalc.results.chart import Axis, Chart, Panel, Series
from pastecalc.studies.check.chart import CATEGORY_AXIS, MARGIN_AXIS
from pastecalc.studies.common.columns import get_key_label
from pastecalc.studies.risk.samples import (
    DEFAULT_SEED,
    QUANTILE_LEVELS,
    RiskOutcome,
    run_monte_carlo,
)
from pastecalc.units import measures as m


def build_chart(case: Case, count: int | None = None, seed: int = DEFAULT_SEED) -> Chart:
    return build_outcome_chart(case, run_monte_carlo(select_point(case), count, seed))


def build_outcome_chart(case: Case, outcome: RiskOutcome) -> Chart:
    """Return the chart of an existing `outcome`, without sampling again."""
    series = [
        Series(name, fractions, QUANTILE_LEVELS)
        for name, fractions in outcome.margin_quantiles.items()
    ]
    series.append(Series("Limit", np.zeros(2), QUANTILE_LEVELS[[0, -1]], "limit"))
    influence = np.nan_to_num(outcome.influence[outcome.governing_index])
    order = np.argsort(-abs(influence))
    labels = np.array([get_key_label(case, key) for key in outcome.input_keys])
    margin_panel = Panel(
        MARGIN_AXIS,
        Axis("Probability of a smaller margin", m.FRACTION),
        series,
        title="The first row of the sweep." if case.sweeps else "",
    )
    influence_panel = Panel(
        Axis(
            f"Rank correlation with utilisation of {outcome.check_names[outcome.governing_index]}",
            m.NUMBER,
        ),
        CATEGORY_AXIS,
        [Series("", influence[order].round(3), labels[order], "bars")],
        height=0.15 + 0.08 * len(order),
    )
    return Chart(
        f"Risk: {case.name}",
        [margin_panel, influence_panel] if outcome.input_keys else [margin_panel],
    )
