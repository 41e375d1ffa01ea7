"""Assessment of a block of design points: each check's worst outcome, and the verdict."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from pastecalc.core.numerics import AnyArray, ArrayOrScalar, BoolArray, FloatArray, IntArray
from pastecalc.model.checks.evaluation import Evaluation, evaluate_alternatives, evaluate_checks
from pastecalc.model.checks.registry import GROUPS, Check, list_checks_in_scope
from pastecalc.model.checks.scenarios import build_scenarios
from pastecalc.model.design import Design
from pastecalc.results.errors import InputError
from pastecalc.results.verdict import Coverage, Status

DesignT = TypeVar("DesignT", bound=Design, covariant=True)
AnyDesign = TypeVar("AnyDesign", bound=Design)


class Verdict(NamedTuple):
    """The overall outcome. Arrays have a value for each design point."""

    status: IntArray  # PASS, INCOMPLETE or FAIL
    governing_index: IntArray  # index of the governing check
    margin_fraction: FloatArray  # of the governing check

    @property
    def passes(self) -> BoolArray:
        is_pass: BoolArray = self.status == Status.PASS
        return is_pass


class WorstOutcomes(NamedTuple):
    """Each check's worst outcome. Arrays have the shape (point_count, check_count)."""

    statuses: IntArray
    margin_fractions: FloatArray
    limits: FloatArray
    evaluation_indices: IntArray  # indices into `Assessment.evaluations`
    scenario_indices: IntArray  # indices into `Assessment.scenario_names`


def compute_severity(statuses: IntArray | FloatArray, margin_fractions: FloatArray) -> FloatArray:
    """Return a sort key that is highest for the worst status, then for the lowest margin."""
    margins = np.where(np.isnan(margin_fractions), 1.6, np.arctan(margin_fractions))
    severity: FloatArray = 4.0 * statuses - margins
    return severity.round(10)  # rounded so that ties resolve to the first entry


@dataclass(frozen=True)
class Assessment(Generic[DesignT]):
    """The evaluations of every check in scope, for a block of design points."""

    design: DesignT  # as specified, with a row for each design point
    scenario_design: Design  # with a row for each scenario of each point
    scenario_names: list[str]
    checks: list[Check]
    evaluations: list[Evaluation]

    @property
    def point_count(self) -> int:
        return self.design.point_count

    @property
    def check_names(self) -> list[str]:
        return [check.name for check in self.checks]

    def get_waiver(self, check: Check) -> str:
        """Return the reason for the check's waiver; empty if it has none."""
        return self.design.limits.waivers.get(check.name, "")

    def apply_waiver(self, check: Check, statuses: IntArray) -> IntArray:
        """Return `statuses` with INCOMPLETE as WAIVED, if there is a waiver for `check`."""
        if not self.get_waiver(check):
            return statuses
        return np.where(statuses == Status.INCOMPLETE, Status.WAIVED.value, statuses)

    @cached_property
    def worst_outcomes(self) -> WorstOutcomes:
        """Return each check's worst outcome over all evaluations and scenarios."""
        shape = (len(self.evaluations), self.point_count, len(self.scenario_names))
        statuses = np.zeros(shape, dtype=int)
        fractions, limits = np.full((2, *shape), np.nan)
        for index, evaluation in enumerate(self.evaluations):
            points = evaluation.points if evaluation.alternative else slice(None)
            statuses[index, points] = evaluation.statuses
            fractions[index, points] = evaluation.reshape(evaluation.comparison.margin_fraction)
            limits[index, points] = evaluation.reshape(evaluation.comparison.limit)
        is_secondary = np.array(
            [evaluation.comparison.is_secondary for evaluation in self.evaluations]
        )
        is_hidden = is_secondary[:, None, None] & (statuses <= Status.PASS)
        severity = np.where(is_hidden, -np.inf, compute_severity(statuses, fractions))

        scenario_indices, severity = severity.argmax(axis=2), severity.max(axis=2)
        check_indices = np.array([evaluation.check_index for evaluation in self.evaluations])
        evaluation_indices = np.empty((self.point_count, len(self.checks)), dtype=int)
        for index in range(len(self.checks)):
            candidates = np.flatnonzero(check_indices == index)
            evaluation_indices[:, index] = candidates[severity[candidates].argmax(axis=0)]
        points = np.arange(self.point_count)[:, None]
        indices = evaluation_indices, points, scenario_indices[evaluation_indices, points]
        worst_statuses = statuses[indices]
        for index, check in enumerate(self.checks):
            worst_statuses[:, index] = self.apply_waiver(check, worst_statuses[:, index])
        return WorstOutcomes(
            worst_statuses, fractions[indices], limits[indices], evaluation_indices, indices[2]
        )

    def select_worst_values(
        self, by_evaluation: Sequence[ArrayOrScalar], dtype: type = float
    ) -> AnyArray:
        """Return `by_evaluation` at each worst outcome, shape (point_count, check_count).

        `by_evaluation` has one array for each evaluation, with a value for each of its rows.
        """
        worst = self.worst_outcomes
        table: AnyArray = np.empty(worst.statuses.shape, dtype)
        if (
            self.point_count == 1
        ):  # fast path, used for each path of a network: array indexing is slow
            index_pairs = zip(
                worst.evaluation_indices[0].tolist(),
                worst.scenario_indices[0].tolist(),
                strict=True,
            )
            table[0] = [
                np.take(by_evaluation[evaluation], scenario_index, mode="clip")
                for evaluation, scenario_index in index_pairs
            ]
            return table
        for index in np.unique(worst.evaluation_indices).tolist():
            evaluation = self.evaluations[index]
            points = np.flatnonzero(worst.evaluation_indices[:, evaluation.check_index] == index)
            rows = np.searchsorted(evaluation.points, points) if evaluation.alternative else points
            values = evaluation.reshape(np.asarray(by_evaluation[index], dtype))
            table[points, evaluation.check_index] = values[
                rows, worst.scenario_indices[points, evaluation.check_index]
            ]
        return table

    @property
    def values(self) -> FloatArray:
        """Return each check's calculated value, in the shape (point_count, check_count)."""
        return self.select_worst_values(
            [evaluation.comparison.located_value.value for evaluation in self.evaluations]
        )

    @property
    def statuses_by_check(self) -> dict[str, IntArray]:
        return dict(zip(self.check_names, self.worst_outcomes.statuses.T, strict=True))

    def compute_verdict(self, ignored_check: str = "") -> Verdict:
        """Return the verdict of every check but `ignored_check`, unless that is the only one."""
        statuses, fractions, limits, *_ = self.worst_outcomes
        statuses = np.where(statuses == Status.WAIVED, Status.NOT_CHECKED.value, statuses)
        if ignored_check in self.check_names and len(self.checks) > 1:
            statuses[:, self.check_names.index(ignored_check)] = Status.NOT_CHECKED
        # A value of zero against a limit of zero is not ranked as a small margin.
        ranking_fractions = np.where((limits == 0) & (fractions == 0), np.nan, fractions)
        governing_index = compute_severity(statuses, ranking_fractions).argmax(axis=1)
        indices = np.arange(self.point_count), governing_index
        return Verdict(
            np.maximum(statuses[indices], Status.PASS.value), governing_index, fractions[indices]
        )

    @cached_property
    def verdict(self) -> Verdict:
        return self.compute_verdict()

    @property
    def status(self) -> Status:
        """Return the worst verdict of any design point."""
        return Status(self.verdict.status.max())

    @property
    def worst_point(self) -> int:
        """Return the index of the point with the worst verdict, then the lowest margin."""
        return int(compute_severity(self.verdict.status, self.verdict.margin_fraction).argmax())

    @cached_property
    def coverage(self) -> Coverage:
        """Return the check groups that are out of scope, and the waivers in use."""
        groups_in_scope = {check.group for check in self.checks}
        is_waived = (self.worst_outcomes.statuses == Status.WAIVED).any(axis=0)
        waived_checks = (check for check, flag in zip(self.checks, is_waived, strict=True) if flag)
        return Coverage(
            tuple(group for group in GROUPS if group not in groups_in_scope),
            tuple((check.name, self.get_waiver(check)) for check in waived_checks),
        )

    def build_worst_design(self, check_name: str) -> Design:
        """Return a design with each point in the scenario that is worst for `check_name`."""
        scenario_count = len(self.scenario_names)
        if scenario_count == 1:
            return self.design
        scenarios = self.worst_outcomes.scenario_indices[:, self.check_names.index(check_name)]
        rows = np.arange(self.point_count) * scenario_count + scenarios
        return self.scenario_design.select_points(rows)


def assess(
    design: AnyDesign, *, verdict_only: bool = False, check_names: Container[str] | None = None
) -> Assessment[AnyDesign]:
    """Evaluate every check in scope for `design`, or those of `check_names`, in every scenario.

    With `verdict_only`, alternatives are skipped at the points that already FAIL.
    """
    checks = list_checks_in_scope(design)
    if not checks:
        message = (
            "there is nothing to check, so the design does not pass. Specify limits, or a rating."
        )
        raise InputError(design.create_issue("limits", message, "nothing_to_check"))
    checks = [
        check for check in checks if check_names is None or check.name in check_names
    ] or checks
    scenario_names, scenario_design = build_scenarios(design)
    if design.uncertainty and not verdict_only:
        design.uncertainty.validate()
    evaluations = list(evaluate_checks(checks, scenario_design, len(scenario_names)))
    assessment = Assessment(design, scenario_design, scenario_names, checks, evaluations)
    is_selected = np.full(design.point_count, True)
    if verdict_only:
        is_selected = assessment.verdict.status != Status.FAIL
    if alternatives := list(evaluate_alternatives(checks, scenario_design, is_selected)):
        return replace(assessment, evaluations=evaluations + alternatives)
    return assessment
