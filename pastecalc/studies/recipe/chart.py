"""Chart of binder against solids content: the strength limit, the flowable mixes and the recipe."""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.model_inputs import build_slurry
from pastecalc.case.variation import select_surge_bound_method
from pastecalc.model.checks.comparison import is_exceeded
from pastecalc.results.chart import Axis, Chart, Panel, Regions, Series
from pastecalc.studies.recipe.options import read_mix_options
from pastecalc.studies.recipe.search import (
    CONTENT_STEP,
    assess_mixes,
    find_min_binder,
    is_strong_enough,
)
from pastecalc.studies.recipe.selection import compute_mix_bounds, select_recipe
from pastecalc.units import measures as m

_SOLIDS_COUNT, _BINDER_COUNT = 121, 25


def build_chart(path: Case) -> Chart:
    mix_bounds = compute_mix_bounds([path], CONTENT_STEP)
    recipe = select_recipe([path], read_mix_options(path).solids_step)
    solids, binder = (
        np.linspace(*mix_bounds.solids, _SOLIDS_COUNT),
        np.linspace(*mix_bounds.binder, _BINDER_COUNT),
    )
    solids_grid, binder_grid = map(np.ravel, np.meshgrid(solids, binder))
    margin, governing = assess_mixes(
        [select_surge_bound_method(path)[0]], solids_grid, binder_grid, ignored_check="strength"
    )
    reasons = np.where(is_exceeded(margin), "fails " + governing, "flows")
    labels = list(dict.fromkeys(["flows", *reasons]))
    codes = np.array([labels.index(reason) for reason in reasons]).reshape(
        _BINDER_COUNT, _SOLIDS_COUNT
    )

    min_binder = find_min_binder([path], solids, mix_bounds)
    is_strength_limited = is_strong_enough(path, solids, min_binder) & (
        min_binder > mix_bounds.binder[0]
    )
    specified_mix = (
        np.array([path["slurry.solids_content"]]),
        np.array([build_slurry(path).binder_content]),
    )
    series = [
        Series(
            "Minimum binder for the required UCS",
            solids,
            np.where(is_strength_limited, min_binder, np.nan),
        ),
        Series("Design mix", *specified_mix, "points"),
    ]
    if recipe.passes:
        series.append(
            Series("Recipe", np.array([recipe.solids]), np.array([recipe.binder]), "mark")
        )
    panel = Panel(
        Axis("Solids content", m.FRACTION),
        Axis("Binder content", m.FRACTION),
        series,
        regions=Regions(solids, binder, codes, labels),
        title="Unshaded mixes pass the flow checks over the plant's tolerance",
    )
    return Chart(f"Recipe: {path.name}", [panel])
