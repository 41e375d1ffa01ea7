"""Will it flow by gravity, and how fast?

Example:
  pastecalc selfflow cases/li2025-phosphate.yaml --units us
"""

from typing import Any

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.case.segments import has_route
from pastecalc.core.gravity import compute_selfflow_line
from pastecalc.core.numerics import (
    BoolArray,
    FloatArray,
    IntArray,
    Numeric,
    TextLike,
    as_column,
    divide,
    expand_bracket,
    find_root,
)
from pastecalc.core.pipe import REGIMES, Regime, compute_bore_area
from pastecalc.methods.line import SELFFLOW
from pastecalc.model.checks.alternatives import list_alternatives
from pastecalc.model.flow_state import FlowState
from pastecalc.model.gravity import (
    GravityBalance,
    GravityFeed,
    check_gravity_restart,
    compute_gravity_balance,
    resolve_selfflow_loss_factor,
    solve_gravity_velocity,
)
from pastecalc.model.required_inputs import FRICTION_REQUIREMENTS
from pastecalc.results.diagnostics import (
    NO_DIAGNOSTICS,
    Diagnostics,
    report_methods,
    report_note,
    report_warning,
)
from pastecalc.results.messages import Message, MessageCategory, create_messages
from pastecalc.results.result import Column, Result, build_categorical_values
from pastecalc.studies.common.columns import build_operating_columns, build_result, select_label
from pastecalc.studies.common.recommendations import recommend_hopper_head
from pastecalc.studies.study import Study
from pastecalc.units import measures as m

MAX_TRUSTED_LH_RATIO = 10.0  # Li et al. find a longer self-flow line "practically meaningless"
_REASON_FLOWS = "gravity carries the design flow"
_REASON_NO_DROP = "the outlet is not below the inlet"
_REASON_HIGH_POINT = (
    "a high point or level run restricts the flow, though the overall L/H ratio is low enough"
)
_REASON_YIELD_STRESS = "gravity cannot overcome the yield stress, so the paste will not move"
_REASON_FRICTION = "friction at the design flow exceeds the gravity head"
_REASON_VELOCITY_HEAD = (
    "gravity covers the friction, but not the velocity head and any outlet pressure too"
)
_FAILURE_REASONS = (
    _REASON_NO_DROP,
    _REASON_HIGH_POINT,
    _REASON_YIELD_STRESS,
    _REASON_FRICTION,
    _REASON_VELOCITY_HEAD,
)


def run_study(case: Case) -> Result:
    design = build_design(case)
    flow_state = design.flow_state
    loss_factor = resolve_selfflow_loss_factor(design.duty.loss_factor)
    gradient = flow_state.total_friction / flow_state.pipework.length
    max_lh_ratio = compute_selfflow_line(
        weight=flow_state.slurry.specific_weight, gradient=gradient, loss_factor=loss_factor
    )
    amount = (max_lh_ratio, m.NUMBER)
    diagnostics = (
        flow_state.diagnostics
        + report_methods(SELFFLOW)
        + _report_untrusted_ratio(design, max_lh_ratio)
    )
    columns = [
        *build_operating_columns(flow_state.slurry, flow_state.duty),
        Column("gradient", "Friction per metre of line", gradient, m.GRADIENT, "detail"),
        Column("loss_factor", "Loss factor", loss_factor, m.NUMBER, "detail"),
        Column("selfflow_line", "Self-flow line", max_lh_ratio),
    ]
    if "pipe.drop" in case or "route" in case:
        max_level_length = _compute_max_level_length(
            GravityFeed(flow_state, design.plant.static_head, loss_factor), gradient
        )
        columns.append(Column("longest_level", "Longest level run", max_level_length, m.LENGTH))
    if has_route(case):
        route_columns, verdicts, route_diagnostics = _evaluate_route(
            design.selfflow_balance, max_lh_ratio
        )
        columns += route_columns
        diagnostics += route_diagnostics + _compare_methods(design)
        diagnostics += recommend_hopper_head(design, design.selfflow_balance)
    else:
        verdicts = [
            *create_messages(
                "max_selfflow_line",
                "Gravity carries this flow up to an L/H ratio (self-flow line) of {ratio}.",
                ratio=amount,
                where=max_lh_ratio >= 1,
            ),
            *create_messages(
                "no_gravity_flow",
                "Not even a vertical pipe carries this flow by gravity.",
                where=max_lh_ratio < 1,
            ),
            *create_messages(
                "unlimited_selfflow_line",
                "With no flow and no yield stress, the L/H ratio is unlimited.",
                where=np.isnan(max_lh_ratio),
            ),
        ]
    return build_result("Self-flow", case, columns, diagnostics, verdicts=verdicts)


def _compare_methods(design: CaseDesign) -> Diagnostics:
    """Warn of each alternative published method that reverses the gravity flow verdict."""
    flows, diagnostics = design.selfflow_balance.is_self_flowing, NO_DIAGNOSTICS
    for alternative in list_alternatives(design):
        if alternative.key.startswith("methods."):
            alternative_flows = alternative.modify(design).selfflow_balance.is_self_flowing
            for outcome, mask in (
                ("fail", flows & ~alternative_flows),
                ("pass", alternative_flows & ~flows),
            ):
                diagnostics += report_warning(
                    "methods_disagree",
                    "The methods disagree: with {alternative}, gravity flow would {outcome}.",
                    alternative=alternative.description,
                    outcome=outcome,
                    where=mask & alternative.applies,
                )
    return diagnostics


def _report_untrusted_ratio(design: CaseDesign, max_lh_ratio: Numeric) -> Diagnostics:
    """Warn if `max_lh_ratio` exceeds `MAX_TRUSTED_LH_RATIO`.

    If the route's actual L/H ratio is within that limit, the warning is only a note.
    """
    is_actual_ratio_trusted: np.bool_ | BoolArray = np.False_
    if has_route(design.case):
        is_actual_ratio_trusted = design.layout.length <= MAX_TRUSTED_LH_RATIO * design.layout.drop
    template = "A self-flow line of {ratio} is above 10, which Li et al. consider unreliable."
    amount, is_above = (max_lh_ratio, m.NUMBER), max_lh_ratio > MAX_TRUSTED_LH_RATIO
    diagnostics = report_warning(
        "selfflow_line_untrusted", template, ratio=amount, where=is_above & ~is_actual_ratio_trusted
    )
    return diagnostics + report_note(
        "selfflow_line_untrusted",
        template,
        ratio=amount,
        where=is_above & is_actual_ratio_trusted,
        category=MessageCategory.RESULT,
    )


def _compute_max_level_length(feed: GravityFeed, gradient: FloatArray) -> FloatArray:
    """Return the maximum length in m beyond its drop for gravity flow; NaN if there is none."""
    flow_state = feed.flow_state
    slurry, pipework, duty = flow_state.slurry, flow_state.pipework, flow_state.duty
    dynamic_pressure = slurry.density * np.max(flow_state.pipeline.velocity, axis=1) ** 2 / 2
    available_pressure = (
        slurry.specific_weight * (pipework.drop + feed.hopper_head)
        - dynamic_pressure
        - duty.outlet_pressure
    )
    max_friction = available_pressure / feed.loss_factor
    max_length: Numeric = divide(max_friction, gradient)
    if pipework.route.is_listed:  # surplus head is used on level pipe of the outlet bore
        max_length = pipework.length + divide(
            max_friction - gradient * pipework.length, flow_state.compute_extension_gradient()
        )
    elif not flow_state.pipeline.is_time_independent:  # the mean gradient depends on the length

        def compute_residual(length: Numeric) -> FloatArray:
            return duty.compute_straight_friction(slurry, length) - np.where(
                max_length > 0, max_friction, 0.0
            )

        high = expand_bracket(compute_residual, np.where(max_length > 0, max_length, 1.0))
        max_length = find_root(compute_residual, 0.0 * high, high, tolerance=1e-10)
    return np.where(
        (pipework.drop > 0) & (max_length >= pipework.drop), max_length - pipework.drop, np.nan
    )


def _find_regime(flow_state: FlowState, flow: FloatArray) -> IntArray:
    """Return the highest regime on the line at `flow`; transitional at the friction jump."""
    regime_below, regime_above = (
        flow_state.pipeline.apply_flow(as_column(flow) * factor).classify_regime().max(axis=1)
        for factor in (1 - 1e-9, 1 + 1e-9)
    )
    regime: IntArray = np.where(
        regime_above > regime_below, np.maximum(regime_below, Regime.TRANSITIONAL), regime_below
    )
    return regime


def _explain_gravity_flow(
    gravity: GravityBalance, is_within_ratio: BoolArray, gravity_flow: FloatArray
) -> TextLike:
    """Return, by design point, the reason why gravity does or does not carry the design flow."""
    feed = gravity.feed
    conditions = {
        _REASON_FLOWS: gravity.is_self_flowing,
        _REASON_NO_DROP: feed.flow_state.pipework.drop + feed.hopper_head <= 0,
        _REASON_HIGH_POINT: compute_gravity_balance(
            feed._replace(totals_only=True)
        ).is_self_flowing,
        _REASON_VELOCITY_HEAD: is_within_ratio,
        _REASON_YIELD_STRESS: gravity_flow == 0,
    }
    return select_label(conditions, default=_REASON_FRICTION)


def _describe_successes(
    gravity: GravityBalance, lh_ratio: FloatArray, max_lh_ratio: Numeric
) -> list[Message]:
    is_within_ratio = lh_ratio <= max_lh_ratio
    verdicts = create_messages(
        "flows_by_gravity",
        "Flows by gravity: the L/H ratio is {ratio}, and the maximum is {max_ratio}.",
        ratio=(lh_ratio, m.NUMBER),
        max_ratio=(max_lh_ratio, m.NUMBER),
        where=gravity.is_self_flowing & is_within_ratio,
    )
    verdicts += create_messages(
        "flows_with_hopper_head",
        "Flows by gravity, with the head in the hopper.",
        where=gravity.is_self_flowing & ~is_within_ratio,
    )
    return verdicts


def _describe_failures(
    gravity: GravityBalance, reason: TextLike, gravity_flow: FloatArray, can_restart: BoolArray
) -> list[Message]:
    """Describe why gravity does not carry the design flow, and the `gravity_flow` in m³/s."""
    duty, verdicts = gravity.feed.flow_state.duty, []
    design_flow = duty.velocity * compute_bore_area(duty.diameter)
    for failure in _FAILURE_REASONS:
        template = (
            "Gravity does not carry the design flow of {flow} (loss factor {loss_factor}): "
            "{reason}."
        )
        values: dict[str, Any] = {
            "flow": (design_flow, m.FLOW),
            "loss_factor": (gravity.feed.loss_factor, m.NUMBER),
            "reason": failure,
        }
        if failure == _REASON_HIGH_POINT:
            template += ' The governing point is in "{segment}", at {chainage}.'
            values["segment"] = (gravity.gradient_deficit.segment, m.TEXT)
            values["chainage"] = (gravity.gradient_deficit.chainage, m.LENGTH)
        has_failure, is_moving = reason == failure, gravity_flow > 0
        verdicts += create_messages(
            "gravity_insufficient", template, **values, where=has_failure & ~is_moving
        )
        template += " Gravity alone sustains {gravity_flow}"
        values["gravity_flow"] = (gravity_flow, m.FLOW)
        verdicts += create_messages(
            "gravity_flow_reduced",
            f"{template}.",
            **values,
            where=has_failure & is_moving & can_restart,
        )
        verdicts += create_messages(
            "gravity_flow_without_restart",
            f"{template}, and would not restart the line after a shutdown.",
            **values,
            where=has_failure & is_moving & ~can_restart,
        )
    return verdicts


def _evaluate_route(
    gravity: GravityBalance, max_lh_ratio: Numeric
) -> tuple[list[Column], list[Message], Diagnostics]:
    """Compare the route's L/H ratio with `max_lh_ratio`, and find its gravity flow."""
    feed = gravity.feed
    pipework = feed.flow_state.pipework
    lh_ratio = np.where(pipework.drop > 0, divide(pipework.length, pipework.drop), np.nan)
    restart = check_gravity_restart(feed)
    velocity = solve_gravity_velocity(feed)
    flow = np.asarray(velocity.value * compute_bore_area(feed.flow_state.duty.diameter))
    reason = _explain_gravity_flow(gravity, lh_ratio <= max_lh_ratio, flow)
    diagnostics = gravity.gradient_deficit.diagnostics + restart.diagnostics + velocity.diagnostics
    diagnostics += report_warning(
        "no_gravity_restart",
        "With a loss factor of {loss_factor}, the line carries the design flow but would not "
        "restart by gravity after a shutdown.",
        loss_factor=(feed.loss_factor, m.NUMBER),
        where=gravity.is_self_flowing & ~restart.value,
    )
    # If the static yield stress is unknown, only a failure to restart is certain.
    restart_flag = restart.value if restart.is_known else np.where(restart.value, np.nan, 0)
    regime = build_categorical_values(REGIMES, _find_regime(feed.flow_state, flow))
    columns = [
        Column("actual_line", "L/H ratio", lh_ratio),
        Column("flows_by_gravity", "Flows by gravity", gravity.is_self_flowing, m.FLAG),
        Column("restarts_by_gravity", "Restarts by gravity", restart_flag, m.FLAG),
        Column("gravity_velocity", "Gravity velocity", velocity.value, m.VELOCITY),
        Column("gravity_flow", "Gravity flow", flow, m.FLOW, "detail"),
        Column("gravity_regime", "Regime at that flow", regime, m.TEXT, "detail"),
        Column("reason", "Reason", reason, m.TEXT, "file"),
        Column(
            "hopper_head_needed",
            "Required hopper head",
            gravity.required_hopper_head,
            m.LENGTH,
            "file",
        ),
    ]
    verdicts = _describe_successes(gravity, lh_ratio, max_lh_ratio)
    verdicts += _describe_failures(gravity, reason, flow, restart.value)
    return columns, verdicts, diagnostics


STUDY = Study(FRICTION_REQUIREMENTS, run_study)
