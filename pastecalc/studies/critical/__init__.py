"""Is the flow laminar, and by what margin?

Example:
  pastecalc critical cases/li2025-phosphate.yaml
"""

from typing import Any, NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.core import transition
from pastecalc.core.numerics import IntLike, Numeric, TextLike, as_column, divide
from pastecalc.core.pipe import REGIMES, Fluid, compute_laminar_gradient, critical_velocity
from pastecalc.methods.flow import HANKS, YIELD_RULE
from pastecalc.model.axes import select_per_row
from pastecalc.model.duty import Duty, report_friction_methods, report_transition_methods
from pastecalc.results.diagnostics import Diagnostics, report_methods, report_note, report_warning
from pastecalc.results.messages import Message, MessageCategory, create_messages
from pastecalc.results.result import Column, Result, build_categorical_values
from pastecalc.studies.common.columns import (
    build_operating_columns,
    build_paste_state_columns,
    build_result,
)
from pastecalc.studies.study import Study
from pastecalc.units import measures as m


class _TransitionState(NamedTuple):
    """Flow conditions at the location closest to the laminar-turbulent transition."""

    velocity: Numeric
    critical_velocity: Numeric
    hanks_velocity: Numeric
    regime: IntLike
    segment: TextLike | None = None  # its name; None unless the route has bores besides the case's

    @property
    def margin(self) -> Numeric:
        return self.critical_velocity - self.velocity


def _is_paste_tracked(case: Case) -> bool:
    """Return whether the paste is time-dependent and there is a pipeline to track it along."""
    return case.is_time_dependent and ("route" in case or "pipe.length" in case)


def _find_governing_paste(design: CaseDesign) -> tuple[Fluid, list[Column]]:
    """Return the paste state that turns turbulent first, and its columns if time-dependent."""
    slurry, duty = design.slurry_properties, design.duty
    if not design.case.is_time_dependent:
        return slurry.fresh_fluid, []
    if _is_paste_tracked(design.case):
        fluid = design.flow_state.find_critical_fluid(duty.diameter)
        return fluid, build_paste_state_columns(
            fluid, slurry.fresh_fluid, design.flow_state.outlet_fluid, "outlet"
        )
    fluid = duty.find_worst_fluid(
        slurry.paste,
        lambda fluid: duty.method_options.compute_critical_velocity(fluid, duty.diameter),
        np.inf,
    )
    sheared = duty.compute_sheared_fluid(slurry.paste, np.inf)
    return fluid, build_paste_state_columns(fluid, slurry.fresh_fluid, sheared, "fully sheared")


def _evaluate_straight_pipe(duty: Duty, fluid: Fluid) -> _TransitionState:
    """Return the transition state in straight pipe of the case's bore."""
    return _TransitionState(
        duty.velocity,
        duty.method_options.compute_critical_velocity(fluid, duty.diameter),
        critical_velocity(fluid, duty.diameter, "hanks"),
        duty.compute_pipe_flow(fluid).regime,
    )


def _has_other_bores(design: CaseDesign) -> bool:
    if "route" not in design.case:
        return False
    return bool(np.any(design.layout.elements.diameter != as_column(design.duty.diameter)))


def _evaluate_route(design: CaseDesign) -> _TransitionState:
    """Return the transition state in the route's element that is closest to turbulence."""
    flow_state, bores = design.flow_state, design.layout.elements.diameter
    element_index = flow_state.critical_velocity_ratio.argmax(axis=1)
    fluids = flow_state.pipeline.find_critical_fluid(bores)
    return _TransitionState(
        select_per_row(design.velocity, element_index),
        select_per_row(
            design.duty.method_options.compute_critical_velocity(fluids, bores), element_index
        ),
        select_per_row(critical_velocity(fluids, bores, "hanks"), element_index),
        flow_state.pipeline.classify_regime().max(axis=1),
        flow_state.find_max_critical_ratio().segment,
    )


def _compute_bingham_numbers(duty: Duty, fluid: Fluid) -> tuple[Numeric, Numeric, Numeric]:
    """Return the yield-rule velocity and the Hedström and Reynolds numbers; NaN if not Bingham."""
    viscosity = np.where(fluid.exponent == 1, fluid.consistency, np.nan)
    common_arguments = {"density": fluid.density, "viscosity": viscosity, "diameter": duty.diameter}
    return (
        transition.compute_yield_rule_velocity(yield_stress=fluid.yield_stress, **common_arguments),
        transition.compute_hedstrom_number(yield_stress=fluid.yield_stress, **common_arguments),
        transition.compute_bingham_reynolds(velocity=duty.velocity, **common_arguments),
    )


def _build_effective_columns(duty: Duty, fluid: Fluid) -> list[Column]:
    """Return the effective viscosity and effective Reynolds number columns."""
    bore, velocity = duty.diameter, duty.velocity
    wall_stress = (
        compute_laminar_gradient(fluid, bore, velocity, linear=fluid.flow_index is None) * bore / 4
    )
    viscosity = transition.compute_effective_viscosity(
        wall_stress=wall_stress, diameter=bore, velocity=velocity
    )
    reynolds = transition.compute_effective_reynolds(
        density=fluid.density, wall_stress=wall_stress, velocity=velocity
    )
    return [
        Column("effective_viscosity", "Effective viscosity", viscosity, m.VISCOSITY, "detail"),
        Column("reynolds_effective", "Effective Reynolds number", reynolds),
    ]


def _build_margin_columns(case: Case, governing: _TransitionState) -> list[Column]:
    ratio = divide(governing.velocity, governing.critical_velocity)
    columns = [
        Column("margin", "Margin", governing.margin, m.VELOCITY),
        Column("velocity_ratio", "Fraction of critical velocity", ratio, m.FRACTION, "detail"),
        Column("regime", "Regime", build_categorical_values(REGIMES, governing.regime), m.TEXT),
    ]
    if "route" in case:
        segment = "" if governing.segment is None else governing.segment
        columns.append(Column("segment", "Nearest to the transition", segment, m.TEXT, "beside"))
    return columns


def _collect_diagnostics(
    design: CaseDesign,
    straight_pipe: _TransitionState,
    governing: _TransitionState,
    yield_rule_velocity: Numeric,
) -> Diagnostics:
    slurry, duty = design.slurry_properties, design.duty
    diagnostics = (
        duty.diagnostics
        + slurry.diagnostics
        + report_transition_methods(slurry, duty.method_options)
        + report_methods(HANKS)
    )
    if np.isfinite(yield_rule_velocity).any():
        diagnostics += report_methods(YIELD_RULE)
    diagnostics += report_friction_methods(
        slurry, duty, duty.diameter, duty.roughness, straight_pipe.regime
    )
    if "route" in design.case or _is_paste_tracked(design.case):
        diagnostics += design.flow_state.diagnostics
    diagnostics += report_note(
        "governing_segment_reported",
        "The margin, fraction and regime are those of the segment nearest to the transition.",
        where=governing.segment is not None,
        category=MessageCategory.RESULT,
    )
    diagnostics += report_note(
        "not_deposition_velocity",
        "This is the laminar-turbulent transition, not a deposition velocity.",
        category=MessageCategory.RESULT,
    )
    return diagnostics + report_warning(
        "hanks_disagrees",
        "The criteria disagree: by Hanks's criterion, laminar flow has already ended, at "
        "{velocity}.",
        velocity=(governing.hanks_velocity, m.VELOCITY),
        where=(governing.velocity > governing.hanks_velocity)
        & (governing.velocity <= governing.critical_velocity),
    )


def _create_verdicts(governing: _TransitionState) -> list[Message]:
    margin = governing.margin
    limit_text = "the critical velocity"
    values: dict[str, Any] = {"margin": (abs(margin), m.VELOCITY)}
    if governing.segment is not None:
        limit_text += ' in "{segment}"'
        values["segment"] = (governing.segment, m.TEXT)
    return [
        *create_messages(
            "laminar", f"Laminar, {{margin}} below {limit_text}.", **values, where=margin >= 0
        ),
        *create_messages(
            "not_laminar",
            f"Not laminar: {{margin}} above {limit_text}.",
            **values,
            where=margin < 0,
        ),
        *create_messages(
            "always_laminar",
            "Laminar at any velocity: Re never reaches 2100.",
            where=np.isnan(margin),
        ),
    ]


def run_study(case: Case) -> Result:
    design = build_design(case)
    duty = design.duty
    fluid, paste_columns = _find_governing_paste(design)
    straight_pipe = _evaluate_straight_pipe(duty, fluid)
    governing = _evaluate_route(design) if _has_other_bores(design) else straight_pipe
    yield_rule_velocity, hedstrom, reynolds = _compute_bingham_numbers(duty, fluid)
    columns = [
        *build_operating_columns(design.slurry_properties, duty),
        *paste_columns,
        Column(
            "critical_velocity", "Critical velocity", straight_pipe.critical_velocity, m.VELOCITY
        ),
        Column(
            "critical_velocity_hanks", "Critical by Hanks", straight_pipe.hanks_velocity, m.VELOCITY
        ),
        Column(
            "critical_velocity_yield", "Critical by yield rule", yield_rule_velocity, m.VELOCITY
        ),
        Column("hedstrom_number", "Hedstrom number", hedstrom, m.NUMBER, "detail"),
        Column("reynolds_bingham", "Bingham Reynolds number", reynolds, m.NUMBER, "detail"),
        *_build_effective_columns(duty, fluid),
        *_build_margin_columns(case, governing),
    ]
    diagnostics = _collect_diagnostics(design, straight_pipe, governing, yield_rule_velocity)
    return build_result(
        "Critical velocity", case, columns, diagnostics, verdicts=_create_verdicts(governing)
    )


STUDY = Study(("density", "rheology", "flow", "bores"), run_study)
