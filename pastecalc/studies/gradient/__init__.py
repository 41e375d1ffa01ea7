"""Friction gradient, exact and by the linear form.

Example:
  pastecalc gradient cases/stiff-paste.yaml --set pipe.diameter=125mm
"""

from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.core import laminar, mixture, transition
from pastecalc.core.numerics import FloatArray, IntArray, IntLike, Mask, Numeric, divide
from pastecalc.core.pipe import REGIMES, Fluid, PipeFlow, compute_laminar_gradient
from pastecalc.core.slip import Slip, compute_slip_fraction
from pastecalc.methods import flow as methods
from pastecalc.model.duty import Duty, report_friction_methods
from pastecalc.model.flow_state import FlowState, compute_transit_time
from pastecalc.model.required_inputs import FRICTION_REQUIREMENTS
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_methods, report_note
from pastecalc.results.messages import Message, MessageCategory, create_messages
from pastecalc.results.method import Method
from pastecalc.results.result import Column, Result, build_categorical_values
from pastecalc.studies.common.columns import build_operating_columns, build_result
from pastecalc.studies.study import Study
from pastecalc.units import measures as m


class _Friction(NamedTuple):
    """Friction in straight pipe of the reference bore; the mean for a time-dependent paste."""

    fluid: Fluid
    gradient: Numeric
    regime: IntLike
    extra_columns: list[Column]  # specific to this rheology model or friction method


def run_study(case: Case) -> Result:
    design = build_design(case)
    slurry, duty = design.slurry_properties, design.duty
    length = design.layout.length if "route" in case else case.get("pipe.length", np.nan)
    inlet_flow = duty.compute_pipe_flow(slurry.fresh_fluid)
    diagnostics = duty.diagnostics + slurry.diagnostics
    if case.is_time_dependent:
        friction = _compute_mean_friction(design.flow_state, length, inlet_flow)
        diagnostics += slurry.tested_ranges.report_extrapolation(
            "time", compute_transit_time(design.layout, duty)
        )
    else:
        friction = _compute_constant_friction(slurry.fresh_fluid, duty, inlet_flow)
    diagnostics += report_friction_methods(
        slurry, duty, duty.diameter, duty.roughness, friction.regime
    )
    pressure_drop, regime = friction.gradient * length, friction.regime
    if "route" in case:
        pressure_drop, regime, route_diagnostics = _evaluate_route(
            design.flow_state, pressure_drop, regime
        )
        diagnostics += route_diagnostics
    alternative_columns, alternative_diagnostics = _compare_turbulent_methods(
        design, inlet_flow.regime
    )
    diagnostics += alternative_diagnostics + report_note(
        "loss_factor_not_applied",
        "pipe.loss_factor is not applied here; selfflow and profile use it.",
        where=duty.loss_factor is not None,
        category=MessageCategory.UNUSED,
    )
    columns = _build_columns(design, friction, pressure_drop, regime) + alternative_columns
    if duty.method_options.slip:
        columns += _build_slip_columns(design, duty.method_options.slip, length, inlet_flow)
        diagnostics += report_note(
            "linear_form_without_slip",
            "The linear form has no slip.",
            where=slurry.fresh_fluid.flow_index is None,
        )
    verdicts = _create_verdicts(friction.gradient, regime, duty.velocity)
    return build_result("Pressure gradient", case, columns, diagnostics, verdicts=verdicts)


def _build_columns(
    design: CaseDesign, friction: _Friction, pressure_drop: Numeric, regime: IntLike
) -> list[Column]:
    case, duty, fluid = design.case, design.duty, friction.fluid
    bore, velocity = duty.diameter, duty.velocity
    is_bingham = fluid.flow_index is None
    linear_gradient = (
        compute_laminar_gradient(fluid, bore, velocity, linear=True) if is_bingham else np.nan
    )
    wall_stress = friction.gradient * bore / 4
    plug_fraction = laminar.compute_plug_fraction(
        yield_stress=fluid.yield_stress, wall_stress=wall_stress
    )
    if duty.method_options.slip:  # below the yield stress, the plug fills the bore
        plug_fraction = np.minimum(plug_fraction, 1.0)
    fanning = transition.compute_fanning_factor(
        density=fluid.density, wall_stress=wall_stress, velocity=velocity
    )
    label = "Mean gradient" if case.is_time_dependent else "Gradient"
    columns = [
        *build_operating_columns(design.slurry_properties, duty),
        Column("gradient", label, friction.gradient, m.GRADIENT),
        Column("gradient_linear", "Gradient, linear form", linear_gradient, m.GRADIENT),
        *friction.extra_columns,
        Column("wall_stress", "Wall stress", wall_stress, m.STRESS, "detail"),
        Column("plug_radius", "Plug radius", plug_fraction * bore / 2, m.BORE, "detail"),
        Column("fanning_factor", "Fanning friction factor", fanning, m.NUMBER, "detail"),
        Column("pressure_drop", "Pressure drop", pressure_drop, m.PRESSURE),
        Column("regime", "Regime", build_categorical_values(REGIMES, regime), m.TEXT),
    ]
    if "slurry.solids_content" in case:
        dry_throughput = mixture.compute_dry_throughput(
            density=fluid.density, solids_content=case["slurry.solids_content"], flow=duty.flow
        )
        columns.append(Column("dry_solids", "Dry solids", dry_throughput, m.THROUGHPUT, "detail"))
    return columns


def _build_slip_columns(
    design: CaseDesign, slip: Slip, length: Numeric, inlet_flow: PipeFlow
) -> list[Column]:
    duty = design.duty.remove_slip()
    slip_fraction = compute_slip_fraction(inlet_flow, slip, duty.diameter, duty.velocity)
    gradient: Numeric
    if design.case.is_time_dependent:
        gradient = duty.compute_straight_friction(design.slurry_properties, length) / length
        labels = "Mean gradient, no slip", "Slip fraction of flow, at inlet"
    else:
        gradient = duty.compute_pipe_flow(design.slurry_properties.fresh_fluid).gradient
        labels = "Gradient, no slip", "Slip fraction of flow"
    return [
        Column("gradient_no_slip", labels[0], gradient, m.GRADIENT),
        Column("slip_share", labels[1], slip_fraction, m.FRACTION),
    ]


def _create_verdicts(gradient: Numeric, regime: IntLike, velocity: Numeric) -> list[Message]:
    amount = (gradient, m.GRADIENT)
    verdicts = create_messages(
        "gradient_at_rest",
        "At rest: the gradient tends to {gradient} as flow stops.",
        gradient=amount,
        where=velocity == 0,
    )
    for index, name in enumerate(REGIMES):
        mask = (regime == index) & (velocity > 0)
        verdicts += create_messages(
            "flow_regime",
            "{regime} flow, with a friction gradient of {gradient}.",
            regime=name.capitalize(),
            gradient=amount,
            where=mask,
        )
    return verdicts


def _compare_turbulent_methods(
    design: CaseDesign, regime: IntLike
) -> tuple[list[Column], Diagnostics]:
    """Return the gradient of fresh paste by each applicable turbulent method; NaN if laminar."""
    fluid, duty = design.slurry_properties.fresh_fluid, design.duty
    is_bingham_plastic = np.bool_((fluid.exponent == 1) & (fluid.yield_stress > 0))
    candidates: dict[Method, tuple[str, Mask]] = {
        methods.WILSON_THOMAS: ("Wilson-Thomas", duty.method_options.turbulent != "wilson_thomas"),
        methods.DODGE_METZNER: (
            "Dodge-Metzner",
            ~is_bingham_plastic | (fluid.flow_index is not None),
        ),
        methods.DARBY: ("Darby", is_bingham_plastic),
    }
    quantity = "Gradient at inlet" if design.case.is_time_dependent else "Gradient"
    columns = []
    diagnostics = NO_DIAGNOSTICS
    for method, (author, applies) in candidates.items():
        gradient: Numeric = np.nan
        is_shown = (regime > 0) & applies
        if np.count_nonzero(is_shown):
            alternative_duty = duty._replace(
                method_options=duty.method_options._replace(turbulent=method.name)
            )
            gradient = np.where(
                is_shown, alternative_duty.compute_pipe_flow(fluid).gradient, np.nan
            )
            diagnostics += report_methods(method)
        label = f"{quantity} by {author}"
        columns.append(Column(f"gradient_{method.name}", label, gradient, m.GRADIENT, "beside"))
    return columns, diagnostics


def _evaluate_route(
    flow_state: FlowState, straight_pipe_drop: FloatArray, straight_pipe_regime: IntLike
) -> tuple[FloatArray, IntArray, Diagnostics]:
    """Return the route's pressure drop, regime and diagnostics.

    Each segment's bore, fittings and coils are included.
    """
    pressure_drop = flow_state.total_friction
    regime = flow_state.pipeline.classify_regime().max(axis=1)
    diagnostics = flow_state.diagnostics + report_note(
        "regime_in_plain_bore",
        "The regime is the highest on the route; in this bore the flow is {regime}.",
        regime=(build_categorical_values(REGIMES, straight_pipe_regime), m.TEXT),
        where=straight_pipe_regime != regime,
        category=MessageCategory.RESULT,
    )
    diagnostics += report_note(
        "gradient_for_plain_pipe",
        "The gradient is for plain pipe of this bore; the pressure drop is the route's own.",
        where=abs(pressure_drop - straight_pipe_drop) > 1e-6 * straight_pipe_drop,
        category=MessageCategory.RESULT,
    )
    return pressure_drop, regime, diagnostics


def _compute_constant_friction(fluid: Fluid, duty: Duty, flow: PipeFlow) -> _Friction:
    """Return the friction of a time-independent paste.

    If the case selects the linear form, a column with the exact gradient is included.
    """
    columns = []
    if duty.method_options.linear:
        exact_gradient = compute_laminar_gradient(fluid, duty.diameter, duty.velocity)
        columns.append(
            Column("gradient_exact", "Gradient, exact laminar", exact_gradient, m.GRADIENT)
        )
    return _Friction(fluid, flow.gradient, flow.regime, columns)


def _compute_mean_friction(
    flow_state: FlowState, length: Numeric, inlet_flow: PipeFlow
) -> _Friction:
    """Return the mean fluid, mean gradient and highest regime of a time-dependent paste."""
    paste, duty = flow_state.slurry.paste, flow_state.duty
    time = divide(length, duty.velocity, 0.0)
    mean_gradient = duty.compute_straight_friction(flow_state.slurry, length) / length
    outlet_flow = duty.compute_pipe_flow(duty.compute_sheared_fluid(paste, time))
    transition_flow = duty.compute_pipe_flow(flow_state.find_critical_fluid(duty.diameter))
    end_gradients = {"inlet": inlet_flow.gradient, "outlet": outlet_flow.gradient}
    columns = []
    for end, gradient in end_gradients.items():
        columns.append(Column(f"gradient_{end}", f"Gradient at {end}", gradient, m.GRADIENT))
    for end, gradient in end_gradients.items():
        label = f"Error if designed on {end} paste"
        error = divide(gradient - mean_gradient, mean_gradient)
        columns.append(Column(f"{end}_rheology_error", label, error, m.FRACTION, "detail"))
    transit = compute_transit_time(flow_state.pipework, duty)
    columns.append(Column("transit_time", "Transit time", transit, m.DURATION, "detail"))
    regime = np.maximum(np.maximum(inlet_flow.regime, outlet_flow.regime), transition_flow.regime)
    return _Friction(duty.shear.compute_mean_fluid(paste, time), mean_gradient, regime, columns)


STUDY = Study(FRICTION_REQUIREMENTS, run_study)
