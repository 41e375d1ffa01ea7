"""Notes on departures from published recommendations. They do not affect the verdict."""

import numpy as np

from pastecalc.core.numerics import FloatArray, divide
from pastecalc.core.pipe import Regime
from pastecalc.model.design import Design
from pastecalc.model.required_inputs import (
    BORE_REQUIREMENTS,
    FRICTION_REQUIREMENTS,
    find_missing_inputs,
)
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note
from pastecalc.results.messages import Message, MessageCategory, create_messages
from pastecalc.studies.selfflow import MAX_TRUSTED_LH_RATIO
from pastecalc.units import measures as m

_MIN_LAMINAR_GRADIENT = (
    2000.0  # Pa/m; below this, a settled bed is reported to grow in laminar flow
)


def report_published_advice(design: Design) -> Diagnostics:
    """Report departures from each published recommendation that the case has the inputs for."""
    if find_missing_inputs(design, BORE_REQUIREMENTS):
        return NO_DIAGNOSTICS
    diagnostics = Diagnostics(notes=(*_report_li_advice(design), *_report_jiang_advice(design)))
    has_particle_size = design.slurry.max_particle_size is not None
    if has_particle_size and not find_missing_inputs(design, FRICTION_REQUIREMENTS):
        diagnostics += _report_bed_formation(design)
    return diagnostics


def _report_bed_formation(design: Design) -> Diagnostics:
    """Report laminar flow at a gradient below `_MIN_LAMINAR_GRADIENT`, where a bed may grow."""
    pipeline = design.flow_state.pipeline
    end_flows = (
        pipeline.compute_straight_flow(0.0),
        pipeline.compute_straight_flow(pipeline.elements.length),
    )
    start_gradient, end_gradient = (
        np.where(flow.regime == Regime.LAMINAR, flow.gradient, np.inf) for flow in end_flows
    )
    min_gradient = np.minimum(start_gradient, end_gradient).min(axis=1)
    return report_note(
        "bed_gradient_advice",
        "Advice: in laminar flow, a gradient under {min_gradient} is reported to let a bed form; "
        "here it is {gradient}.",
        min_gradient=(_MIN_LAMINAR_GRADIENT, m.GRADIENT),
        gradient=(min_gradient, m.GRADIENT),
        where=min_gradient < _MIN_LAMINAR_GRADIENT,
        category=MessageCategory.ADVICE,
    )


def _report_velocity_out_of_range(
    velocities: FloatArray, low: float, high: float, attribution: str
) -> list[Message]:
    """Report where the velocity in any element is outside `low` to `high`, in m/s."""
    min_velocity, max_velocity = velocities.min(axis=1), velocities.max(axis=1)
    return create_messages(
        "velocity_advice",
        "Advice: {source} {min_velocity} to {max_velocity}; here it is {velocity}.",
        source=attribution,
        min_velocity=(low, m.VELOCITY),
        max_velocity=(high, m.VELOCITY),
        velocity=(np.where(min_velocity < low, min_velocity, max_velocity), m.VELOCITY),
        where=(min_velocity < low * (1 - 1e-9)) | (max_velocity > high * (1 + 1e-9)),
        category=MessageCategory.ADVICE,
    )


def _report_li_advice(design: Design) -> list[Message]:
    """Report departures from the velocity range and L/H ratio that Li et al. recommend."""
    messages = _report_velocity_out_of_range(
        design.velocity, 1.4, 1.8, "Li et al. found flow most stable at"
    )
    if design.pipework.route.is_complete:
        lh_ratio = divide(design.layout.length, design.layout.drop)
        template = (
            "Advice: Li et al. recommend pumping at an L/H ratio above 10; here it is {ratio}."
        )
        messages += create_messages(
            "line_ratio_advice",
            template,
            ratio=(lh_ratio, m.NUMBER),
            where=lh_ratio > MAX_TRUSTED_LH_RATIO,
            category=MessageCategory.ADVICE,
        )
    return messages


def _report_jiang_advice(design: Design) -> list[Message]:
    """Report departures from the helix velocity and pitch that Jiang et al. recommend."""
    if (pitch := design.pipework.hedd.pitch) is None:
        return []
    is_coil = design.layout.is_coil
    velocities = design.velocity
    if is_coil.any() and velocities.shape[1] > 1:
        velocities = velocities[:, is_coil]
    messages = _report_velocity_out_of_range(
        velocities, 0.5, 0.75, "with HEDDs, Jiang et al. recommend"
    )
    template = "Advice: Jiang et al. recommend a pitch above {min_pitch}; here it is {pitch}."
    return messages + create_messages(
        "pitch_advice",
        template,
        min_pitch=(1.5, m.LENGTH),
        pitch=(pitch, m.LENGTH),
        where=pitch <= 1.5,
        category=MessageCategory.ADVICE,
    )
