"""Recommendations that eliminate slack flow."""

import numpy as np

from pastecalc.case.design import CaseDesign
from pastecalc.case.schema import RHEOLOGY_PREFIX
from pastecalc.core.numerics import FloatArray, Mask, as_column, divide
from pastecalc.model.design import Design
from pastecalc.readers.rheology_keys import RHEOLOGY_PARAMETERS
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note
from pastecalc.results.messages import MessageCategory, create_message
from pastecalc.studies.common.choke_advice import recommend_choke
from pastecalc.studies.common.recommendations import (
    ROUNDING_MARGIN,
    Statuses,
    compute_statuses,
    recommend_change,
)
from pastecalc.units import measures as m


def recommend_slack_flow_changes(
    design: CaseDesign, where: Mask, worst_design: Design | None = None
) -> Diagnostics:
    """Recommend changes that eliminate slack flow in `worst_design`; by default, in `design`.

    A line runs full if, downstream of every point, friction absorbs all of the static head.
    """
    worst_design = worst_design or design
    where = where & (design.duty.flow > 0)
    if not np.count_nonzero(where):
        return NO_DIAGNOSTICS
    spans, duty = worst_design.min_friction_state.solution.intervals, worst_design.duty
    excess_head = spans.demand[:, :-1] - spans.demand[:, -1:] - as_column(duty.outlet_pressure)
    downstream_friction = np.cumsum(spans.friction[:, ::-1], axis=1)[:, ::-1]
    required_loss, friction_increase = (
        excess_head.max(axis=1),
        divide(excess_head, downstream_friction, 0.0).max(axis=1),
    )
    diagnostics = report_note(
        "slack_flow_excess_pressure",
        "Eliminating the slack flow requires {pressure} of additional pressure loss.",
        pressure=(required_loss, m.PRESSURE),
        where=where,
        category=MessageCategory.REMEDY,
    )
    baseline_statuses = compute_statuses(design)
    diagnostics += _recommend_thicker_paste(
        design, baseline_statuses, np.where(where, friction_increase * ROUNDING_MARGIN, 0.0), where
    )
    if design.point_count == 1 and design.layout.route.is_listed:
        diagnostics += recommend_choke(
            design, worst_design, baseline_statuses, float(required_loss[0]) * ROUNDING_MARGIN
        )
    return diagnostics


def _recommend_thicker_paste(
    design: CaseDesign, baseline_statuses: Statuses, friction_increase: FloatArray, where: Mask
) -> Diagnostics:
    """Recommend scaling the paste's stresses and viscosities by 1 + `friction_increase`.

    Laminar friction is proportional to them together. With wall slip it is not, and the slip
    layer's response is unknown, so nothing is recommended.
    """
    case, scaled_measures = design.case, (m.STRESS, m.VISCOSITY, m.CONSISTENCY)
    keys = [
        RHEOLOGY_PREFIX + name
        for name, key in RHEOLOGY_PARAMETERS.items()
        if key.measure in scaled_measures
    ]
    if design.duty.method_options.slip or not any(key in case for key in keys):
        return NO_DIAGNOSTICS
    overrides = {key: case[key] * (1 + friction_increase) for key in keys if key in case}
    static_yield_stress = design.slurry_properties.static_yield_stress.value
    overrides[RHEOLOGY_PREFIX + "static_yield_stress"] = static_yield_stress * (
        1 + friction_increase
    )
    return recommend_change(
        baseline_statuses,
        case.with_values(overrides, case.rows),
        create_message(
            "thicker_paste_advice",
            "Thicker paste, with {increase} more friction, would eliminate the slack flow",
            increase=(friction_increase, m.FRACTION),
        ),
        where=where,
    )
