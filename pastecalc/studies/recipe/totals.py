"""The total binder of a set of recipes, and what other choices of mix would take."""

import math
from collections.abc import Iterator
from typing import Any

from pastecalc.results.messages import Message, create_message
from pastecalc.studies.common.cost_totals import get_money_measure
from pastecalc.studies.recipe.fills import compute_binder_mass, count_mixes
from pastecalc.studies.recipe.planning import MixPlan, select_recipes
from pastecalc.studies.recipe.search import CONTENT_STEP
from pastecalc.studies.recipe.selection import select_common_recipe
from pastecalc.units import measures as m


def _describe_mass(plan: MixPlan, code: str, template: str, mass: float, **values: Any) -> Message:
    """Return a message in which `{mass}` is that much binder in kg, with its cost if known."""
    if not math.isnan(price := plan.options.binder_price):
        template = template.replace("{mass}", "{mass} of binder, at a cost of {cost}")
        values["cost"] = (mass * price, get_money_measure(plan.fills[0].paths[0]))
    else:
        template = template.replace("{mass}", "{mass} of binder")
    return create_message(code, template, mass=(mass, m.TONNAGE), **values)


def describe_restrictions(plan: MixPlan) -> Iterator[Message]:
    """Yield the binder that the step in solids adds, and that the limit on mixes adds."""
    options, separate_mass = plan.options, compute_binder_mass(plan.separate_fills)
    if options.has_step and not math.isnan(separate_mass):
        free_fills = select_recipes([fill.paths for fill in plan.fills], CONTENT_STEP)
        pairs = zip(plan.separate_fills, free_fills, strict=True)
        added_mass = sum(
            max(fill.binder_mass - free.binder_mass, 0)
            for fill, free in pairs
            if free.recipe.passes
        )
        yield _describe_mass(
            plan,
            "solids_step_binder",
            "Steps of {step} in solids add {mass}.",
            added_mass,
            step=(options.solids_step, m.FRACTION),
        )
    if options.max_count and not math.isnan(separate_mass):
        yield _describe_mass(
            plan,
            "mix_count_binder",
            "Distinct mixes: {count}, in place of {separate_count}. That adds {mass}.",
            max(compute_binder_mass(plan.fills) - separate_mass, 0),
            count=str(count_mixes(plan.fills)),
            separate_count=str(count_mixes(plan.separate_fills)),
        )


def _describe_difference(
    code: str, template: str, mass: float, recipe_mass: float, **mix_amounts: Any
) -> Message:
    """Return a message that compares binder `mass` with `recipe_mass`, both in kg."""
    return create_message(
        code,
        template + " {mass}: {difference} {direction}.",
        mass=(mass, m.TONNAGE),
        difference=(abs(mass - recipe_mass), m.TONNAGE),
        direction="more" if mass >= recipe_mass else "less",
        **mix_amounts,
    )


def _describe_single_recipe(plan: MixPlan) -> Message:
    fills = plan.separate_fills
    recipe = select_common_recipe(
        [fill.paths for fill in fills], [fill.recipe for fill in fills], plan.options.solids_step
    )
    if recipe.passes:
        return _describe_difference(
            "single_recipe_binder",
            "The best single recipe, {solids} solids with {binder} binder, uses",
            recipe.binder_dosage * sum(fill.volume for fill in fills),
            compute_binder_mass(plan.fills),
            solids=(recipe.solids, m.FRACTION),
            binder=(recipe.binder, m.FRACTION),
        )
    if recipe.is_unconfirmed:
        return create_message(
            "no_single_recipe",
            "No single recipe passes everywhere: {reason}.",
            reason=recipe.failure_reason,
        )
    return create_message(
        "single_recipe_conflict",
        "No single recipe passes everywhere: {checks} conflict.",
        checks=recipe.governed_by,
    )


def describe_totals(plan: MixPlan) -> Iterator[Message]:
    """Yield the recipes' total binder mass, compared with the design mix and a single recipe."""
    if math.isnan(recipe_mass := compute_binder_mass(plan.fills)):
        yield create_message(
            "recipe_per_pour",
            "Each pour has a recipe. For the tonnes of binder, specify each fill.volume.",
        )
        return
    yield _describe_mass(plan, "total_binder", "These recipes use {mass}.", recipe_mass)
    yield from describe_restrictions(plan)
    yield _describe_difference(
        "design_mix_binder",
        "The design mix uses",
        sum(fill.specified_binder_dosage * fill.volume for fill in plan.fills),
        recipe_mass,
    )
    if count_mixes(plan.fills) > 1:
        yield _describe_single_recipe(plan)
