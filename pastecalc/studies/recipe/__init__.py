"""The least binder that is strong enough and still flows, for each stope and pour."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.case.required_keys import CHECK_REQUIREMENTS
from pastecalc.case.variation import select_surge_bound_method
from pastecalc.model.checks.assessment import Assessment, assess
from pastecalc.model.checks.diagnostics import collect_diagnostics
from pastecalc.model.checks.scenarios import SOLIDS_TOLERANCE_KEY
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.messages import MessageCategory, create_messages
from pastecalc.results.progress import track_progress
from pastecalc.results.result import Column, Result, concatenate_results
from pastecalc.results.tasks import map_tasks
from pastecalc.results.verdict import Status, merge_coverages
from pastecalc.studies.blocks import yield_unsplit
from pastecalc.studies.common.columns import append_coverage, build_result, collapse_diagnostics
from pastecalc.studies.common.cost_totals import get_money_measure
from pastecalc.studies.recipe.fills import Fill
from pastecalc.studies.recipe.options import MixOptions
from pastecalc.studies.recipe.planning import MixPlan, plan_mixes
from pastecalc.studies.recipe.search import build_mix_case, compute_strengths
from pastecalc.studies.recipe.selection import (
    MAX_SOLIDS_TESTED,
    MIN_BINDER_TESTED,
    MIN_SOLIDS_TESTED,
)
from pastecalc.studies.recipe.totals import describe_totals
from pastecalc.studies.study import Study
from pastecalc.units import measures as m

_SEARCH_FRACTION = 0.75  # of the time
# For a recipe at a limit of the tested range: the solids increment and binder factor to test next
_NEXT_TEST_ADJUSTMENTS = {
    MAX_SOLIDS_TESTED: (0.01, 1.0),
    MIN_SOLIDS_TESTED: (-0.01, 1.0),
    MIN_BINDER_TESTED: (0.0, 0.75),
}


def _assess_recipe(fill: Fill) -> Iterator[Assessment[CaseDesign]]:
    """Yield an assessment on each path of the recipe, or else of the mix closest to passing."""
    recipe = fill.recipe
    for path in fill.paths:
        mix = build_mix_case(path, np.array([recipe.solids]), np.array([recipe.binder]))
        yield assess(
            build_design(mix if recipe.passes else select_surge_bound_method(mix)[0]),
            verdict_only=True,
        )


def _collect_diagnostics(fill: Fill, assessments: list[Assessment[CaseDesign]]) -> Diagnostics:
    """Return the `check` diagnostics of the recipe, and a note on the mix to test next."""
    recipe = fill.recipe
    diagnostics = collapse_diagnostics(sum(map(collect_diagnostics, assessments), NO_DIAGNOSTICS))
    if recipe.governed_by in _NEXT_TEST_ADJUSTMENTS:
        solids_increment, binder_factor = _NEXT_TEST_ADJUSTMENTS[recipe.governed_by]
        solids_increment += np.sign(solids_increment) * fill.paths[0].get(SOLIDS_TOLERANCE_KEY, 0.0)
        diagnostics += report_note(
            "recipe_at_tested_limit",
            "The recipe is at the {limit}, so a mix outside the tested range may need less binder. "
            "Test {solids} solids with {binder} binder next.",
            limit=recipe.governed_by,
            solids=(round(recipe.solids + solids_increment, 3), m.FRACTION),
            binder=(recipe.binder * binder_factor, m.FRACTION),
            category=MessageCategory.REMEDY,
        )
    return diagnostics + report_warning(
        "recipe_without_tolerance",
        "No plant.solids_tolerance is specified, so the recipe has no allowance for plant "
        "variation.",
        where="plant.solids_tolerance" not in fill.paths[0],
    )


def _build_fill_row(fill: Fill, options: MixOptions) -> Result:
    path, recipe = fill.paths[0], fill.recipe
    mix = build_mix_case(path, np.array([recipe.solids]), np.array([recipe.binder]))
    (predicted_ucs,), (required_ucs,) = compute_strengths(mix)
    governing_index = np.argmin(
        predicted_ucs / required_ucs
    )  # denser paste has a higher required UCS
    solids, binder, binder_dosage, strength = np.where(
        recipe.passes,
        [recipe.solids, recipe.binder, recipe.binder_dosage, predicted_ucs[governing_index]],
        np.nan,
    )
    columns = [
        Column("binder_content", "Binder", binder, m.FRACTION),
        Column("solids_content", "Solids", solids, m.FRACTION),
        Column("binder", "Binder", binder_dosage, m.DENSITY),
        Column("binder_mass", "Binder", binder_dosage * fill.volume, m.TONNAGE),
        Column("strength", "Predicted UCS", strength, m.STRENGTH, "detail"),
        Column("required_strength", "Required UCS", required_ucs[governing_index], m.STRENGTH),
        Column("governed_by", "Governed by", recipe.governed_by, m.TEXT),
        Column("passes", "Has a recipe", recipe.passes, m.FLAG, "file"),
        Column("fill_volume", "Volume", fill.volume, m.VOLUME, "file"),
        Column("stated_binder", "Design mix", fill.specified_binder_dosage, m.DENSITY, "detail"),
    ]
    if not np.isnan(options.binder_price):
        cost = binder_dosage * fill.volume * options.binder_price
        columns.append(Column("cost", "Cost", cost, get_money_measure(path), "detail"))
    assessments = list(_assess_recipe(fill))
    status = max(assessment.status for assessment in assessments)
    if not recipe.passes and status == Status.PASS:  # rejected by simulation or by max_count
        status = Status.FAIL
    verdicts = [
        *create_messages(
            "recipe_fails",
            "FAIL: {reason}.",
            reason=recipe.failure_reason,
            where=status == Status.FAIL,
            category=MessageCategory.FAILURE,
        ),
        *create_messages(
            "recipe_incomplete",
            "INCOMPLETE: no mix can be shown to pass.",
            where=status == Status.INCOMPLETE,
            category=MessageCategory.FAILURE,
        ),
    ]
    row = build_result(
        "Recipes",
        path,
        columns,
        _collect_diagnostics(fill, assessments),
        verdicts=verdicts,
        status=status,
        coverage=merge_coverages(assessment.coverage for assessment in assessments),
        is_listing=True,
    )
    row.columns = [column for column in row.columns if column.stem != "via"]
    row.paths = str(fill.scope)
    return row


def _build_summary(plan: MixPlan) -> Result:
    """Return one row per fill, failures first."""
    fills = sorted(plan.fills, key=lambda fill: fill.recipe.passes)
    result = concatenate_results(map_tasks(partial(_build_fill_row, options=plan.options), fills))
    if result.passed:
        result.verdicts += append_coverage(list(describe_totals(plan)), result.coverage)
    return result


def run_recipes(case: Case) -> tuple[MixPlan, Result]:
    """Return the recipes of `case`, and their table."""
    with track_progress(0, _SEARCH_FRACTION):
        plan = plan_mixes(case)
    with track_progress(_SEARCH_FRACTION, 1):
        return plan, _build_summary(plan)


def run_study(case: Case) -> Result:
    return run_recipes(case)[1]


STUDY = Study(("density", "rheology", "strength", *CHECK_REQUIREMENTS), run_study, yield_unsplit)
