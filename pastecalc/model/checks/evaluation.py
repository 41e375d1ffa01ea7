"""The comparisons of the checks in scope, for the design and for each alternative to it."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import AnyArray, ArrayOrScalar, BoolArray, IntArray, Numeric
from pastecalc.model.checks.alternatives import Alternative, list_alternatives
from pastecalc.model.checks.comparison import (
    Comparison,
    MissingInputs,
    build_unevaluated,
    is_exceeded,
    report_missing,
)
from pastecalc.model.checks.registry import Check
from pastecalc.model.design import Design
from pastecalc.model.required_inputs import FRICTION_REQUIREMENTS, find_missing_inputs
from pastecalc.results.verdict import Status


class Evaluation(NamedTuple):
    """One comparison of one check. `statuses` has the shape (point_count, scenario_count)."""

    check_index: int
    comparison: Comparison
    points: IntArray  # indices of the design points that it covers
    statuses: IntArray
    alternative: Alternative | None = None

    def reshape(self, by_row: ArrayOrScalar) -> AnyArray:
        """Return a value for each row, or one for all, in the shape of `statuses`."""
        values = np.asarray(by_row)
        if values.size == self.statuses.size:
            return values.reshape(self.statuses.shape)
        return np.broadcast_to(values.reshape(-1), self.statuses.shape)


def classify_margins(
    comparison: Comparison, margin_fraction: Numeric, has_gap: BoolArray
) -> IntArray:
    """Return the `Status` of each value in `margin_fraction`, under `comparison`'s masks."""
    statuses = np.where(comparison.applies, Status.PASS.value, Status.NOT_CHECKED.value)
    is_unknown = has_gap | (comparison.applies & np.isnan(margin_fraction))
    statuses = np.where(is_unknown, Status.INCOMPLETE.value, statuses)
    if np.count_nonzero(exceeds_limit := comparison.applies & is_exceeded(margin_fraction)):
        failure_status = np.where(comparison.is_assumed, Status.INCOMPLETE.value, Status.FAIL.value)
        return np.where(exceeds_limit, failure_status, statuses)
    return statuses


def _build_evaluation(
    check_index: int, comparison: Comparison, points: IntArray, scenario_count: int
) -> Evaluation:
    has_gap = np.zeros(len(points) * scenario_count, dtype=bool)
    for gap in comparison.gaps:
        has_gap |= gap.reason.where
    statuses = classify_margins(comparison, comparison.margin_fraction, has_gap)
    return Evaluation(check_index, comparison, points, statuses.reshape(-1, scenario_count))


def _list_comparisons(check: Check, design: Design) -> list[Comparison]:
    comparisons = check.compare(design)
    return [comparisons] if isinstance(comparisons, Comparison) else list(comparisons)


def evaluate_checks(
    checks: Sequence[Check], design: Design, scenario_count: int
) -> Iterator[Evaluation]:
    """Evaluate `checks` on `design`, which has a row for each scenario of each design point."""
    points = np.arange(design.point_count // scenario_count)

    @cache
    def report_missing_inputs(inputs: tuple[str, ...]) -> MissingInputs:
        keys = ", ".join(find_missing_inputs(design, inputs))
        return report_missing(keys, "no value can be assumed for it", where=bool(keys))

    find_gaps = cache(lambda finder: finder(design))
    for index, check in enumerate(checks):
        if not check.is_requested(design) and (gaps := report_missing_inputs(check.inputs)):
            comparisons = [build_unevaluated(gaps)]
        else:
            comparisons = _list_comparisons(check, design)
            if gaps := sum(map(find_gaps, check.gap_finders), ()):
                comparisons = [
                    comparison._replace(gaps=comparison.gaps + gaps) for comparison in comparisons
                ]
        yield from (
            _build_evaluation(index, comparison, points, scenario_count)
            for comparison in comparisons
        )


def evaluate_alternatives(
    checks: Sequence[Check], design: Design, is_selected: BoolArray
) -> Iterator[Evaluation]:
    """Evaluate `checks` on each alternative to `design`, at the points in `is_selected`."""
    if not is_selected.any() or find_missing_inputs(design, FRICTION_REQUIREMENTS):
        return
    scenario_count = design.point_count // len(is_selected)
    for alternative in list_alternatives(design):
        applies = np.broadcast_to(alternative.applies, design.point_count).reshape(
            -1, scenario_count
        )
        points = np.flatnonzero(applies.any(axis=1) & is_selected)
        if not points.size:
            continue
        rows = np.add.outer(points * scenario_count, np.arange(scenario_count)).ravel()
        alternative_design = alternative.modify(
            design.select_points(rows).replace(scenario_count=scenario_count)
        )
        assumptions = report_missing(
            alternative.key, "it fails with {alternative}", alternative=alternative.description
        )
        for index, check in enumerate(checks):
            is_affected = not alternative.check_names or check.name in alternative.check_names
            if not is_affected or find_missing_inputs(alternative_design, check.inputs):
                continue
            for raw_comparison in _list_comparisons(check, alternative_design):
                comparison = raw_comparison.add_assumptions(*assumptions)._replace(
                    applies=raw_comparison.applies
                    & applies[points].ravel()
                    & ~np.isnan(raw_comparison.margin),
                    gaps=(),
                    is_secondary=True,
                )
                evaluation = _build_evaluation(index, comparison, points, scenario_count)
                yield evaluation._replace(alternative=alternative)
