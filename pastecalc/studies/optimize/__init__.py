"""The cheapest pipework that passes every check.

`decisions` lists the options, `search` or `joint` chooses among them, and `extension` writes the
choice as keys of a case. That case is then loaded and assessed like any other.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.network import format_names
from pastecalc.case.saving import extend_case
from pastecalc.model.inputs import require
from pastecalc.results.messages import (
    Message,
    MessageCategory,
    create_message,
    create_messages,
)
from pastecalc.results.result import Result
from pastecalc.studies import schedule
from pastecalc.studies.blocks import yield_unsplit
from pastecalc.studies.common.columns import append_coverage
from pastecalc.studies.optimize.chart import build_pipe_chart
from pastecalc.studies.optimize.decisions import build_search_space
from pastecalc.studies.optimize.extension import build_design_keys
from pastecalc.studies.optimize.failure import build_failure_result
from pastecalc.studies.optimize.installation import has_key
from pastecalc.studies.optimize.joint import JointDesign, JointSearch
from pastecalc.studies.optimize.mix_choices import validate_mix_inputs
from pastecalc.studies.optimize.paths import build_templates
from pastecalc.studies.optimize.preparation import (
    PreparedCase,
    find_present_selection,
    prepare_case,
    validate_inputs,
)
from pastecalc.studies.optimize.search import OPTIMALITY_TOLERANCE, Candidate, Search
from pastecalc.studies.optimize.space import KEPT_PIPE
from pastecalc.studies.optimize.table import (
    TITLE,
    RowBuilder,
    add_actions,
    build_columns,
    get_cost_measure,
    list_mix_rows,
    split_for_display,
)
from pastecalc.studies.recipe.fills import compute_binder_mass
from pastecalc.studies.recipe.options import MixOptions, read_mix_options
from pastecalc.studies.recipe.planning import MixPlan
from pastecalc.studies.recipe.saving import build_recipe_keys
from pastecalc.studies.recipe.totals import describe_restrictions
from pastecalc.studies.study import Study
from pastecalc.units import measures as m

_JOINT_KEYS = ("rating", "flange_class", "coupling_rating")


class Optimisation(NamedTuple):
    result: Result
    keys: dict[str, Any] | None  # that give the case the design; None if no design passes


class _Outcome(NamedTuple):
    """The end of a search, with or without mixes."""

    search: Search  # whose problems have the design's mixes, or else one that found no design
    design: Candidate | None
    lower_bound: float  # NaN if there is none
    stop_reason: str
    plan: MixPlan | None = None


def _describe_design(
    design: Candidate, cost: float, lower_bound: float, cost_measure: m.Measure
) -> Iterator[Message]:
    """Yield the verdict: the `cost` of `design`, its distance from the bound, and its supply."""
    yield create_message(
        "design_found",
        "PASS: the design passes every check. Its {quantity} is {cost}.",
        quantity="cost" if design.problem.space.costs.is_priced else "pipe's mass",
        cost=(cost, cost_measure),
    )
    if lower_bound == cost:
        yield create_message("optimal_design", "It is optimal among the candidates.")
    elif math.isnan(lower_bound):
        yield create_message("no_lower_bound", "A cheaper design may exist.")
    else:
        yield create_message(
            "optimality_gap",
            "No design among the candidates costs less than {lower_bound}, which is {gap} less.",
            lower_bound=(lower_bound, cost_measure._replace(rounding=m.Rounding.DOWN)),
            gap=(math.ceil(1e3 * (1 - lower_bound / cost)) / 1e3, m.FRACTION),
        )
    supply = design.problem.supply
    if supply.kind == "gravity":
        yield create_message("gravity_chosen", "It flows by gravity, with no pump.")
    elif supply.pump and (pressure := supply.pump.max_pressure):
        yield create_message(
            "pump_chosen", "It uses the pump rated for {pressure}.", pressure=(pressure, m.PRESSURE)
        )


def _describe_mixes(design: Candidate, plan: MixPlan, measure: m.Measure) -> Iterator[Message]:
    mass = compute_binder_mass(plan.fills)
    yield create_message(
        "cost_by_kind",
        "Pipework costs {pipework_cost}, and {mass} of binder costs {binder_cost}.",
        pipework_cost=(design.cost, measure),
        mass=(mass, m.TONNAGE),
        binder_cost=(mass * plan.options.binder_price, measure),
    )
    yield from describe_restrictions(plan)


def _build_design_result(case: Case, outcome: _Outcome, designed_case: Case) -> Result:
    """Return the rows of the design, once the assessment of `designed_case` has confirmed it."""
    search, design, plan = outcome.search, require(outcome.design), outcome.plan
    space, cost_measure = search.space, get_cost_measure(search.space)
    confirmation = schedule.STUDY.run(designed_case)
    rows = list(RowBuilder(case, search, design, confirmation).iter_rows())
    if space.installation.links:
        rows = add_actions(rows, space.installation, designed_case)
    cost, lower_bound = JointDesign(design, plan).cost if plan else design.cost, outcome.lower_bound
    if lower_bound >= cost * (1 - OPTIMALITY_TOLERANCE):
        # Recipes may have more binder than any candidate mix, and so cost less than the bound.
        is_valid = not plan or lower_bound <= cost * (1 + OPTIMALITY_TOLERANCE)
        lower_bound = cost if is_valid else math.nan
    verdicts = append_coverage(
        list(_describe_design(design, cost, lower_bound, cost_measure)), confirmation.coverage
    )
    if plan:
        rows += list_mix_rows(plan)
        verdicts += _describe_mixes(design, plan, cost_measure)
    total_cost = cost if confirmation.passed else math.nan
    result = Result(
        TITLE,
        case.name,
        len(rows),
        build_columns(
            rows, cost_measure, total_cost, lower_bound, is_optimal=lower_bound == total_cost
        ),
        warning_messages=[*_report_case_pipes(case, design), *confirmation.warning_messages],
        verdicts=verdicts if confirmation.passed else confirmation.verdicts[:1],
        notes=confirmation.notes,
        methods=confirmation.methods,
        status=confirmation.status,
        coverage=confirmation.coverage,
        is_listing=True,
    )
    if plan:
        split_for_display(result)
    result.build_chart = lambda: build_pipe_chart(designed_case)
    return result


def _report_case_pipes(case: Case, design: Candidate) -> list[Message]:
    """Warn of kept pipe that has no cost, and of what the chosen pipes replace."""
    space = design.problem.space
    sections = space.options.sections
    unpriced = [sections[index].name for index in np.flatnonzero(space.is_unpriced)]
    replaced = [
        section.name
        for index, section in enumerate(sections)
        if (decision := space.decision_index.get(("pipe", index))) is not None
        and space.decisions[decision].pipes[design.selection[decision]] != KEPT_PIPE
        and any(has_key(case, section, key) for key in _JOINT_KEYS)
    ]
    return [
        *create_messages(
            "unpriced_kept_pipe",
            "The total excludes the pipe of {sections}, which is kept and has no {quantity}.",
            sections=format_names(unpriced, 4),
            quantity="price" if space.costs.is_priced else "wall thickness",
            where=bool(unpriced),
        ),
        *create_messages(
            "link_rating_replaced",
            "The chosen pipe replaces the rating or joints specified on {sections}. If they "
            "remain, leave those links out of optimize.pipes.",
            sections=format_names(replaced, 4),
            where=bool(replaced),
        ),
        *create_messages(
            "installed_pipe_not_kept",
            "The installed pipe of {sections} cannot be kept, since this case does not specify it. "
            "Add it to pipes, or extend the existing case.",
            sections=format_names(space.unmatched_sections, 4),
            where=bool(space.unmatched_sections),
        ),
    ]


def _search_pipework(prepared: PreparedCase, search: Search) -> _Outcome:
    search.run(find_present_selection(prepared, search.space))
    lower_bound = search.lower_bound
    if prepared.has_simulated_surge and search.best:
        lower_bound = search.compute_bound_without_surge()
    elif prepared.has_simulated_surge and lower_bound < math.inf:
        lower_bound = math.nan
    return _Outcome(search, search.best, lower_bound, search.stop_reason)


def _search_with_mixes(prepared: PreparedCase, baseline: Search, options: MixOptions) -> _Outcome:
    joint, space = JointSearch(prepared, baseline, options), baseline.space
    joint.run(find_present_selection(prepared, space))
    if joint.best is None:
        return _Outcome(joint.failure, None, joint.lower_bound, joint.stop_reason)
    design, plan = joint.best
    mixed_case = extend_case(prepared.case, build_recipe_keys(plan.fills))
    search = Search(space, build_templates(mixed_case, space))
    problem = search.branches[space.supplies.index(design.problem.supply)].problem
    design = design._replace(problem=problem)
    return _Outcome(search, design, joint.lower_bound, joint.stop_reason, plan)


def optimize_case(case: Case, timeout: float = math.inf) -> Optimisation:
    """Return the cheapest passing design of `case` that a search of at most `timeout` s finds."""
    prepared = prepare_case(case)
    mix_options = read_mix_options(case) if "optimize.mixes" in case else None
    if mix_options:
        validate_mix_inputs(case, mix_options)
    space = build_search_space(prepared.case, prepared.options, prepared.installation)
    search = Search(space, build_templates(prepared.case, space), timeout)
    validate_inputs(prepared.case, search)
    if mix_options:
        outcome = _search_with_mixes(prepared, search, mix_options)
    else:
        outcome = _search_pipework(prepared, search)
    keys = None
    if outcome.design:
        keys = build_design_keys(prepared, outcome.design)
        keys |= build_recipe_keys(outcome.plan.fills) if outcome.plan else {}
        result = _build_design_result(prepared.case, outcome, extend_case(case, keys))
    else:
        result = build_failure_result(prepared.case, outcome.search, outcome.lower_bound)
    result.verdicts += create_messages(
        "search_stopped",
        "The search was stopped early by {reason}.",
        reason=outcome.stop_reason,
        where=bool(outcome.stop_reason),
    )
    result.notes += create_messages(
        "surge_bound_used",
        "The search used the surge bound, and its design was then checked by simulation.",
        where=prepared.has_simulated_surge,
        category=MessageCategory.SURGE | MessageCategory.RESULT,
    )
    return Optimisation(result, keys if result.passed else None)


def _run_study(case: Case) -> Result:
    return optimize_case(case).result


STUDY = Study(("density", "rheology"), _run_study, yield_unsplit)
