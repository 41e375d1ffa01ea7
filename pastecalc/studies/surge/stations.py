"""Simulation of a case's surge event, and the pressure envelope at each station."""

from typing import NamedTuple

import numpy as np

from pastecalc.case.design import CaseDesign
from pastecalc.case.schema import KEYS
from pastecalc.case.values import describe_missing_key
from pastecalc.core.numerics import BoolArray, FloatArray, IntArray, Numeric
from pastecalc.core.transient.initial_conditions import ClosureEvent
from pastecalc.core.transient.load import compute_interval_envelope
from pastecalc.core.transient.run import CONVERGENCE_TOLERANCE, POSITION_TOLERANCE, TransientResult
from pastecalc.core.transient.simulation import (
    SimulationTooLargeError,
    simulate_event,
    simulate_peaks,
)
from pastecalc.model.loads import LOADS
from pastecalc.model.transient import (
    CHAINAGE_SIGNIFICANT_FIGURES,
    build_too_large_error,
    build_transient_system,
    get_point_value,
)
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_warning
from pastecalc.results.errors import InputError, quote_text
from pastecalc.results.messages import Message, create_message
from pastecalc.results.progress import report_progress
from pastecalc.units import measures as m


def _to_inlet_distance(design: CaseDesign, key: str, chainage: Numeric | None) -> float | None:
    """Return the distance in m from the inlet to `chainage`, snapped to a joint within rounding.

    Raise `InputError` for `key` if `chainage` is off the route.
    """
    if chainage is None:
        return None
    specified = get_point_value(chainage)
    joints = design.steady_state.grid.chainage[0]
    start, end = joints[0], joints[-1]
    nearest_joint = joints[abs(joints - specified).argmin()]
    if abs(nearest_joint - specified) <= max(
        1e-3, abs(specified) * 10.0 ** (1 - CHAINAGE_SIGNIFICANT_FIGURES)
    ):
        return float(nearest_joint - start)
    if not start <= specified <= end:
        route_text = (
            f"the route to {quote_text(design.case.path_label)}"
            if design.case.path_label
            else "the route"
        )
        range_text = (
            f"{m.LENGTH.format_number(start, figures=7)} to "
            f"{m.LENGTH.format_quantity(end, figures=7)}"
        )
        raise InputError(
            design.case.create_issue(
                key,
                f"is outside {route_text}, whose chainage is {range_text}.",
                code="position_off_route",
            )
        )
    return float(specified - start)


def _validate_simulation_inputs(design: CaseDesign) -> None:
    """Raise `InputError` with an issue for each missing simulation input, and for zero flow."""
    case, pipework = design.case, design.layout
    issues = []
    for name in ("wall_thickness", "elastic_modulus"):
        is_unspecified = np.isnan(getattr(pipework, name)[0])
        if is_unspecified.any():
            segment = quote_text(
                pipework.segment_names[pipework.segment_index[is_unspecified.argmax()]]
            )
            message = describe_missing_key(
                name, KEYS[f"pipe.{name}"], segment if pipework.route.is_listed else ""
            )
            issues.append(case.create_issue(f"pipe.{name}", message, code="missing_key"))
    if np.isnan(design.slurry_properties.bulk_modulus.value).any():
        message = describe_missing_key("bulk_modulus", KEYS["slurry.bulk_modulus"])
        issues.append(case.create_issue("slurry.bulk_modulus", message, code="missing_key"))
    if not get_point_value(design.duty.flow):
        issues.append(
            case.create_issue("flow", "is zero, so there is nothing to stop.", code="zero_flow")
        )
    if issues:
        raise InputError(*issues)


def _build_event(design: CaseDesign) -> ClosureEvent:
    surge_settings = design.surge_settings
    distance = (
        0.0
        if surge_settings.is_pump_stop
        else _to_inlet_distance(design, "surge.at", surge_settings.blockage_chainage)
    )
    return ClosureEvent(
        distance,
        get_point_value(surge_settings.closing_time),
        get_point_value(surge_settings.duration),
    )


def _get_closure_distance(design: CaseDesign, event: ClosureEvent) -> float:
    """Return the distance in m from the inlet to where the flow is stopped."""
    if event.position is not None:
        return event.position
    start, end = design.steady_state.grid.chainage[0, [0, -1]]
    return float(end - start)


def run_simulation(design: CaseDesign) -> TransientResult:
    """Simulate the case's surge event.

    The history is recorded at `surge.history`, or else where the flow is stopped, so that the chart
    needs no second simulation.
    """
    _validate_simulation_inputs(design)
    history_distance = _to_inlet_distance(
        design, "surge.history", design.surge_settings.history_chainage
    )
    event = _build_event(design)
    try:
        return simulate_event(
            build_transient_system(design.steady_state, design.loss_factor, design.plant),
            event,
            watched=[
                _get_closure_distance(design, event)
                if history_distance is None
                else history_distance
            ],
            step=get_point_value(design.surge_settings.time_step),
            progress=report_progress,
        )
    except SimulationTooLargeError as error:
        raise build_too_large_error(error, design.surge_settings) from None


def report_missed_peak(design: CaseDesign, transient: TransientResult) -> Diagnostics:
    """Warn if the specified time step or duration gives a lower peak than the automatic ones."""
    surge_settings = design.surge_settings
    event = _build_event(design)
    specified = {
        "surge.time_step": surge_settings.time_step,
        "surge.duration": surge_settings.duration,
    }
    keys = " and ".join(key for key, value in specified.items() if value is not None)
    if not keys:
        return NO_DIAGNOSTICS
    if transient.duration < event.closing_time:
        return report_warning(
            "surge_duration_too_short",
            "surge.duration ends before the flow has stopped, and may miss the peak.",
        )
    try:
        reference = simulate_peaks(transient.conditions.system, event._replace(duration=None))
    except SimulationTooLargeError:
        return report_warning(
            "surge_event_truncated",
            "The event is too long to simulate to its end, so the peak may be missed.",
        )
    if (
        transient.mesh.time_step <= reference.mesh.time_step
        and transient.duration >= reference.last_rise_time
    ):
        return NO_DIAGNOSTICS
    grid, distance = (
        design.steady_state.grid,
        design.steady_state.solution.intervals.cumulative_length[0],
    )
    *_, reference_peaks = compute_interval_envelope(reference, distance)
    *_, specified_peaks = compute_interval_envelope(transient, distance)
    is_missed = (
        reference_peaks - specified_peaks
        > (CONVERGENCE_TOLERANCE + reference.relative_change) * reference.reference_pressure
    )
    worst_index = np.where(is_missed, reference_peaks, -np.inf).argmax()
    return report_warning(
        "simulation_misses_peak",
        "With {keys} as specified, the simulation misses a peak: it gives {pressure} in "
        '"{segment}", where the automatic time step and duration give {reference_pressure}.',
        keys=keys,
        pressure=(specified_peaks[worst_index], m.PRESSURE),
        segment=(grid.segment_names[grid.segment_index[[worst_index]]], m.TEXT),
        reference_pressure=(reference_peaks[worst_index], m.PRESSURE),
        where=is_missed.any(),
    )


class Envelope(NamedTuple):
    """Surge results by station. At a joint, the rating is the lower of the two segments'."""

    chainage: FloatArray
    segment_index: IntArray  # the downstream segment
    max_pressure: FloatArray
    min_pressure: FloatArray
    running_pressure: FloatArray
    cavitates: BoolArray
    rating: FloatArray
    allowable_pressure: FloatArray
    rated_segment_index: IntArray  # the segment that sets `allowable_pressure`
    is_major: BoolArray  # the ends and peak of each named section, and the blockage


def _find_adjacent_spans(
    design: CaseDesign, transient: TransientResult, first_nodes: IntArray
) -> IntArray:
    """Return the upstream and downstream span index at each position, shape (2, position_count)."""
    element_indices = transient.conditions.stations.element_index
    last_nodes = np.append(first_nodes[1:], transient.distance.size) - 1
    upstream = np.maximum(np.ceil(transient.station_coordinate[first_nodes]).astype(int) - 1, 0)
    downstream = np.minimum(
        transient.station_coordinate[last_nodes].astype(int), element_indices.size - 1
    )
    return np.searchsorted(
        design.steady_state.grid.element_index, element_indices[[upstream, downstream]]
    )


def _is_major(
    section_index: IntArray, max_pressure: FloatArray, is_blockage: BoolArray
) -> BoolArray:
    """Return a mask of each section's ends and peak, and the blockage.

    A peak is omitted if the next section starts at the same pressure or higher.
    """
    is_major = (np.diff(section_index, prepend=-1) > 0) | is_blockage
    is_major[-1] = True
    is_section_end = np.diff(section_index, append=-1) != 0
    peak_indices = np.lexsort((max_pressure, section_index))[is_section_end]
    next_section_start = np.minimum(
        np.searchsorted(section_index, section_index[peak_indices], side="right"),
        section_index.size - 1,
    )
    is_major[peak_indices[max_pressure[peak_indices] > max_pressure[next_section_start]]] = True
    return is_major


def compute_envelope(design: CaseDesign, transient: TransientResult) -> Envelope:
    """Return the envelope at the stations, with coincident simulation nodes merged."""
    pipework, grid = design.layout, design.steady_state.grid
    first_nodes = np.flatnonzero(np.diff(transient.distance, prepend=-np.inf) > POSITION_TOLERANCE)
    distance = transient.distance[first_nodes]
    spans = _find_adjacent_spans(design, transient, first_nodes)

    def get_adjacent_values(by_span: FloatArray) -> FloatArray:
        return np.broadcast_to(by_span[0], grid.element_index.shape)[spans]

    upstream, downstream = grid.segment_index[spans]
    upstream_allowable, downstream_allowable = get_adjacent_values(
        LOADS["surge"].compute_allowable_pressure(design)
    )
    allowable = np.fmin(upstream_allowable, downstream_allowable)
    max_pressure = np.maximum.reduceat(transient.max_pressure, first_nodes)
    is_blockage = abs(distance - transient.plug_position[0]) < POSITION_TOLERANCE
    full_envelope = Envelope(
        chainage=grid.chainage[0, 0] + distance,
        segment_index=downstream,
        max_pressure=max_pressure,
        min_pressure=np.minimum.reduceat(transient.min_pressure, first_nodes),
        running_pressure=np.maximum.reduceat(transient.steady_pressure, first_nodes),
        cavitates=np.logical_or.reduceat(transient.cavitates, first_nodes),
        rating=np.fmin(*get_adjacent_values(grid.map_to_spans(pipework.rating))),
        allowable_pressure=allowable,
        rated_segment_index=np.where(allowable == downstream_allowable, downstream, upstream),
        is_major=_is_major(
            pipework.sections.section_of_segment[downstream], max_pressure, is_blockage
        ),
    )
    is_station = np.logical_or.reduceat(transient.station_coordinate % 1 == 0, first_nodes)
    return Envelope._make(field[is_station | full_envelope.is_major] for field in full_envelope)


def describe_event(design: CaseDesign, transient: TransientResult) -> Message:
    """Return a message that describes the blockage or pump stop."""
    if design.surge_settings.is_pump_stop:
        message = create_message("pump_stop", "The feed stops")
    else:
        blockage_chainage = design.steady_state.grid.chainage[0, 0] + transient.plug_position[0]
        message = create_message(
            "blockage", "The line blocks at {chainage}", chainage=(blockage_chainage, m.LENGTH)
        )
    closing_time = design.surge_settings.closing_time
    if get_point_value(closing_time):
        return message.wrap("{message} over {closing_time}", closing_time=(closing_time, m.TIME))
    return message.wrap("{message} at once")
