"""Diagnostics for an assessment: missing inputs, unused inputs, and model warnings."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import BoolArray, IntLike, Mask, TextArray
from pastecalc.model.checks.assessment import Assessment
from pastecalc.model.checks.comparison import is_exceeded
from pastecalc.model.checks.evaluation import Evaluation
from pastecalc.model.checks.extrapolation import EXTRAPOLATED_KEYS
from pastecalc.model.checks.registry import CHECKS
from pastecalc.model.checks.scenarios import SOLIDS_TOLERANCE_KEY
from pastecalc.model.design import Design
from pastecalc.model.rheology_models import MODELS
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.messages import Message, MessageCategory, merge_messages
from pastecalc.results.verdict import Status
from pastecalc.units import measures as m


class RequiredInput(NamedTuple):
    """A key that one check needs, at the design points that `reason.where` marks."""

    check_index: int
    key: str
    reason: Message


def _reduce_to_points(message: Message, shape: tuple[int, ...]) -> Message:
    """Return `message` by design point, with the values of the first scenario it applies to."""
    where = np.broadcast_to(np.ravel(message.where), shape[0] * shape[1]).reshape(shape)
    return message.select_rows(np.arange(shape[0]) * shape[1] + where.argmax(axis=1))


def reduce_to_points(assessment: Assessment[Design], diagnostics: Diagnostics) -> Diagnostics:
    """Return the `diagnostics` of `assessment.scenario_design`, by design point."""
    shape = (assessment.point_count, len(assessment.scenario_names))
    if shape[1] == 1:
        return diagnostics

    def reduce_all(messages: Iterable[Message]) -> tuple[Message, ...]:
        return tuple(_reduce_to_points(message, shape) for message in merge_messages(messages))

    return Diagnostics(
        reduce_all(diagnostics.warnings), reduce_all(diagnostics.notes), diagnostics.methods
    )


def _list_missing_inputs(
    evaluation: Evaluation, is_relevant: BoolArray
) -> Iterator[tuple[str, Message]]:
    """Yield each missing key and its reason, at the design points that `is_relevant` marks."""
    comparison = evaluation.comparison
    is_incomplete = (evaluation.statuses == Status.INCOMPLETE) & is_relevant[
        evaluation.points, None
    ]
    exceeds_limit = is_incomplete & evaluation.reshape(is_exceeded(comparison.margin_fraction))
    local_points = np.searchsorted(evaluation.points, np.arange(len(is_relevant)))
    local_points = local_points.clip(max=len(evaluation.points) - 1)
    is_covered = evaluation.points[local_points] == np.arange(len(is_relevant))
    for inputs, mask in ((comparison.gaps, is_incomplete), (comparison.assumptions, exceeds_limit)):
        for key, reason, _ in inputs:
            where = mask & evaluation.reshape(reason.where)
            if where.any():
                reduced = _reduce_to_points(reason._replace(where=where.ravel()), where.shape)
                reduced = reduced.select_rows(local_points)
                yield key, reduced._replace(where=reduced.where & is_covered)


def list_required_inputs(assessment: Assessment[Design]) -> list[RequiredInput]:
    """Return the keys that would resolve each INCOMPLETE or waived check."""
    is_unresolved = np.isin(assessment.worst_outcomes.statuses, (Status.INCOMPLETE, Status.WAIVED))
    fails_on_assumption = np.zeros(is_unresolved.shape, dtype=bool)
    required = []
    for evaluation in assessment.evaluations if is_unresolved.any() else ():
        check_index = evaluation.check_index
        is_relevant = is_unresolved[:, check_index]
        if (
            evaluation.alternative
        ):  # an alternative is not the cause where the base design also fails
            is_relevant = is_relevant & ~fails_on_assumption[:, check_index]
        else:
            exceeds_limit = evaluation.reshape(is_exceeded(evaluation.comparison.margin_fraction))
            fails_on_assumption[:, check_index] |= (
                exceeds_limit & (evaluation.statuses > Status.PASS)
            ).any(axis=1)
        required += [
            RequiredInput(check_index, *pair)
            for pair in _list_missing_inputs(evaluation, is_relevant)
        ]
    return required


def join_names(
    masks: Mapping[str, Mask], shape: int | tuple[int, ...], separator: str = ", "
) -> TextArray:
    """Return a text array in which each element lists the names whose mask is true there."""
    names = np.full(shape, "", dtype=object)
    for name, mask in masks.items():
        where = np.broadcast_to(mask, shape)
        names[where] += np.where(names[where] == "", "", separator).astype(object) + name
    return names


def tabulate_missing_keys(assessment: Assessment[Design]) -> TextArray:
    """Return the keys that would resolve each check, shape (point_count, check_count)."""
    shape = assessment.worst_outcomes.statuses.shape
    masks: dict[str, BoolArray] = {}
    for index, key, reason in list_required_inputs(assessment):
        masks.setdefault(key, np.zeros(shape, dtype=bool))[:, index] |= reason.where
    return join_names(masks, shape, "; ")


def report_required_inputs(assessment: Assessment[Design]) -> Diagnostics:
    """Return a note for each missing key, naming the checks that are INCOMPLETE without it."""
    groups: dict[tuple[str, ...], list[RequiredInput]] = {}
    for required_input in list_required_inputs(assessment):
        if not assessment.get_waiver(assessment.checks[required_input.check_index]):
            groups.setdefault((required_input.key, *required_input.reason.key), []).append(
                required_input
            )
    diagnostics = NO_DIAGNOSTICS
    for (key, *_), group in groups.items():
        masks: dict[str, Mask] = {}
        for index, _, reason in group:
            name = assessment.checks[index].name
            masks[name] = masks.get(name, False) | reason.where
        (reason,) = merge_messages(required_input.reason for required_input in group)
        action = "extend the tests for" if key in EXTRAPOLATED_KEYS else "specify"
        diagnostics += report_note(
            "input_required",
            "To resolve {checks}, {action} {key}: {reason}.",
            checks=(join_names(masks, assessment.point_count), m.TEXT),
            action=action,
            key=key,
            reason=reason,
            where=reason.where,
            category=MessageCategory.REMEDY,
        )
    return diagnostics


def _report_unused_inputs(assessment: Assessment[Design]) -> Diagnostics:
    """Return a warning for each specified input that no check in scope uses."""
    design, names = assessment.design, assessment.check_names
    limits, route, slurry = design.limits, design.pipework.route, design.slurry
    has_no_disc = "burst_disc" not in names and not route.link_names
    tolerance, has_no_solids = design.plant.solids_tolerance, slurry.solids_content is None
    diagnostics = NO_DIAGNOSTICS
    for key, value, is_unused, reason in (
        ("hedd", design.pipework.hedd.pitch, not route.is_complete, "there is no route"),
        (
            "limits.occasional_factor",
            limits.occasional_factor,
            "rating_running" not in names,
            "no pipe has a rating",
        ),
        (
            "limits.burst_disc_margin",
            limits.burst_disc_margin,
            has_no_disc,
            "there is no burst disc",
        ),
        (
            "limits.burst_disc_tolerance",
            limits.burst_disc_tolerance,
            has_no_disc,
            "there is no burst disc",
        ),
        (SOLIDS_TOLERANCE_KEY, tolerance, has_no_solids, "there is no slurry.solids_content"),
    ):
        if is_unused and value is not None:
            diagnostics += report_warning(
                "unused_key", "{key} is not used, since {reason}.", key=key, reason=reason
            )
    model = MODELS.get(slurry.rheology.model)
    if tolerance is not None and model and not has_no_solids:
        diagnostics += report_warning(
            "tolerance_without_mix_law",
            "plant.solids_tolerance does not change the rheology, which does not depend on the "
            "solids content. Run pastecalc fit mix, or specify the yield stress as {{min:, max:}}.",
            where=not slurry.rheology.mix_laws and not model.uses_solids_content,
        )
    return diagnostics


def _report_unused_waivers(assessment: Assessment[Design]) -> Diagnostics:
    diagnostics = NO_DIAGNOSTICS
    for check in CHECKS:
        if not assessment.get_waiver(check):
            continue
        statuses: IntLike = Status.NOT_CHECKED
        if check.name in assessment.check_names:
            statuses = assessment.worst_outcomes.statuses[
                :, assessment.check_names.index(check.name)
            ]
        key = f"waivers.{check.name}"
        diagnostics += report_note(
            "waiver_of_failure",
            "{key} is not used: a waiver does not accept a FAIL.",
            key=key,
            where=statuses == Status.FAIL,
            category=MessageCategory.UNUSED,
        ) + report_note(
            "unused_waiver",
            "{key} is not used, since that check is not INCOMPLETE.",
            key=key,
            where=statuses <= Status.PASS,
            category=MessageCategory.UNUSED,
        )
    return diagnostics


def _report_passing_methods(assessment: Assessment[Design]) -> Diagnostics:
    """Return a note for each check that fails by the default method and passes by another."""
    by_alternative: dict[tuple[str, int], BoolArray] = {}
    for evaluation in assessment.evaluations:
        if evaluation.alternative and evaluation.alternative.key.startswith("methods."):
            key = evaluation.alternative.description, evaluation.check_index
            passes = by_alternative.setdefault(
                key, np.isin(range(assessment.point_count), evaluation.points)
            )
            passes[evaluation.points] &= (evaluation.statuses <= Status.PASS).all(axis=1)
            passes[evaluation.points] &= (evaluation.statuses == Status.PASS).any(axis=1)
    diagnostics = NO_DIAGNOSTICS
    for (description, index), passes in by_alternative.items():
        diagnostics += report_note(
            "passes_with_alternative",
            "{check} would pass with {alternative}.",
            check=assessment.checks[index].name,
            alternative=description,
            where=passes & (assessment.worst_outcomes.statuses[:, index] == Status.FAIL),
            category=MessageCategory.REMEDY,
        )
    return diagnostics


def collect_diagnostics(assessment: Assessment[Design]) -> Diagnostics:
    """Return every message and method of `assessment`, by design point."""
    located_values = (
        evaluation.comparison.located_value
        for evaluation in assessment.evaluations
        if not evaluation.alternative
    )
    distinct = {
        id(located_value.diagnostics): located_value.diagnostics for located_value in located_values
    }
    return (
        report_required_inputs(assessment)
        + reduce_to_points(assessment, sum(distinct.values(), NO_DIAGNOSTICS))
        + _report_unused_inputs(assessment)
        + _report_unused_waivers(assessment)
        + _report_passing_methods(assessment)
    )
