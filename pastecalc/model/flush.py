"""Flushing: water displacing the paste from the pipeline."""

from typing import NamedTuple

import numpy as np

from pastecalc.core import flush
from pastecalc.core.numerics import FloatArray, Numeric, as_column, map_arrays
from pastecalc.core.pipeline_friction import Pipeline
from pastecalc.core.rheology import TimeIndependent
from pastecalc.core.stations import build_interval_pipeline
from pastecalc.methods.transients import FLUSH
from pastecalc.model.axes import LocatedValue, PressureProfile, select_per_row
from pastecalc.model.devices.burst_disc import report_discs_opened_by_flush
from pastecalc.model.flow_state import build_flow_state
from pastecalc.model.inputs import get_or
from pastecalc.model.plant import Flush, Plant
from pastecalc.model.slurry_properties import SlurryProperties
from pastecalc.model.steady_state import SteadyState, build_peak_profile
from pastecalc.results.diagnostics import Diagnostics, report_methods, report_note
from pastecalc.results.messages import MessageCategory
from pastecalc.units import measures as m


class FlushSolution(NamedTuple):
    """The pressures during a flush, for each position of the water-paste front."""

    flow: Numeric  # m³/s, by point
    water: TimeIndependent
    pipeline: Pipeline  # the paste at `flow`, with an element for each span of the steady state
    fronts: flush.FlushSolution
    diagnostics: Diagnostics


def solve_flush(
    steady_state: SteadyState, settings: Flush, water_density: Numeric
) -> FlushSolution:
    """Solve the flush of `steady_state`. `water_density` in kg/m³ is the default density."""
    slurry, pipework, duty = steady_state.flow_state[:3]
    flow = get_or(settings.flow_rate, duty.flow)
    diagnostics = steady_state.diagnostics + report_methods(FLUSH)
    if settings.flow_rate is not None:
        diagnostics += build_flow_state(slurry, pipework, duty._replace(flow=flow)).diagnostics
    density = get_or(settings.density, water_density)
    water = map_arrays(as_column, TimeIndependent(density, 0.0, settings.viscosity))
    pipeline = flush.build_displaced_pipeline(
        build_interval_pipeline(steady_state.solution.intervals), as_column(flow)
    )
    solution = FlushSolution(flow, water, pipeline, flush.solve_flush(pipeline, water), diagnostics)
    if duty.method_options.slip is None:
        return solution
    return solution._replace(diagnostics=diagnostics + _report_no_slip_pressure(solution))


def _report_no_slip_pressure(flush_solution: FlushSolution) -> Diagnostics:
    """Return a note where starting the flush with no slip needs more than sustaining it."""
    moving_pressure = flush_solution.fronts.inlet_pressure.max(axis=1)
    starting_pressure = compute_stalled_flush(flush_solution).inlet_pressure.max(axis=1)
    return report_note(
        "flush_with_slip",
        "With slip the flush needs {moving_pressure} at the inlet. Starting the paste gets no "
        "credit for slip and needs up to {starting_pressure}, which the checks use.",
        moving_pressure=(moving_pressure, m.PRESSURE),
        starting_pressure=(starting_pressure, m.PRESSURE),
        where=starting_pressure > moving_pressure + 1.0,
        category=MessageCategory.RESULT,
    )


def compute_water_hopper_pressure(
    flush_solution: FlushSolution, slurry: SlurryProperties, plant: Plant
) -> Numeric:
    """Return the inlet pressure in Pa of the hopper head in flush water, as a column."""
    return flush_solution.water.density * as_column(slurry.gravity * plant.static_head)


def compute_stalled_flush(flush_solution: FlushSolution) -> flush.FlushSolution:
    """Return the flush pressures in the limit of zero flow, for each front position."""
    return flush.solve_flush(
        flush.build_stalled_pipeline(flush_solution.fronts.intervals), flush_solution.water
    )


def compute_gravity_flush_balance(
    steady_state: SteadyState, flush_solution: FlushSolution, plant: Plant
) -> tuple[LocatedValue, FloatArray]:
    """Return the required and available pressure in Pa at the front position nearest to stall."""
    hopper_pressure, fronts = (
        compute_water_hopper_pressure(flush_solution, steady_state.flow_state.slurry, plant),
        compute_stalled_flush(flush_solution),
    )
    required, available = np.broadcast_arrays(
        fronts.paste_pressure, hopper_pressure - fronts.water_demand
    )
    has_resistance = (required > 0) | (available < -fronts.intervals.pressure_tolerance)
    front_index = np.where(
        has_resistance.any(axis=1),
        np.where(has_resistance, available - required, np.inf).argmin(axis=1),
        available.argmax(axis=1),
    )
    chainage = steady_state.flow_state.pipework.route.chainage + select_per_row(
        fronts.intervals.cumulative_length, front_index
    )
    span_index = (steady_state.grid.chainage[:, 1:-1] <= as_column(chainage)).sum(axis=1)
    slowdown_distance = flush.find_stall_distance(flush_solution.fronts, hopper_pressure)
    diagnostics = flush_solution.diagnostics + report_note(
        "gravity_flush_slow",
        "By gravity the flush keeps moving, but at less than {flow}. That flow requires {pressure} "
        "at the inlet: specify the supply pressure as limits.max_flush_pressure.",
        flow=(flush_solution.flow, m.FLOW),
        pressure=(flush_solution.fronts.inlet_pressure.max(axis=1), m.PRESSURE),
        where=~np.isnan(slowdown_distance)
        & (select_per_row(available, front_index) >= select_per_row(required, front_index)),
        category=MessageCategory.RESULT,
    )
    segment_name = steady_state.grid.segment_names[steady_state.grid.segment_index[span_index]]
    return LocatedValue(
        select_per_row(required, front_index), diagnostics, segment_name, chainage
    ), select_per_row(available, front_index)


def compute_flush_load(steady_state: SteadyState, flush_solution: FlushSolution) -> PressureProfile:
    """Return the envelope of pressure along the route over all front positions."""
    load, element_index = (
        flush_solution.fronts.pressure_envelope,
        flush_solution.fronts.intervals.element_index,
    )
    if steady_state.flow_state.duty.method_options.slip:  # paste at rest has no slip layer
        load = np.maximum(load, compute_stalled_flush(flush_solution).pressure_envelope)
    first_indices = (element_index != np.concatenate([[-1], element_index[:-1]])).nonzero()[0]
    start, end = load[:, first_indices], load[:, np.append(first_indices[1:], element_index.size)]
    diagnostics = flush_solution.diagnostics + report_discs_opened_by_flush(steady_state, start)
    return build_peak_profile(
        steady_state,
        start,
        end,
        np.maximum.reduceat(load[:, :-1], first_indices, axis=1),
        diagnostics,
    )
