"""Surge by simulation: of one event, or as a load for the worst blockage location."""

import math
from typing import Any, overload

import numpy as np

from pastecalc.core.numerics import ArrayOrScalar, BoolArray, FloatArray, Numeric, map_arrays
from pastecalc.core.surge import SurgeBound
from pastecalc.core.transient.initial_conditions import TransientSystem
from pastecalc.core.transient.load import (
    GoverningLoad,
    LoadCause,
    RequestedRunTooLargeError,
    SurgeLoad,
    SurgeProblem,
    compute_surge_load,
)
from pastecalc.core.transient.run import CONVERGENCE_TOLERANCE, TransientResult
from pastecalc.core.transient.simulation import SimulationTooLargeError
from pastecalc.methods.transients import CHARACTERISTICS
from pastecalc.model.axes import PressureProfile
from pastecalc.model.plant import Plant
from pastecalc.model.steady_state import SteadyState, build_peak_profile
from pastecalc.model.surge import (
    SurgeSettings,
    compute_bound_components,
    compute_bound_load,
    compute_wave_speeds,
    report_unused_event_keys,
)
from pastecalc.results.diagnostics import Diagnostics, report_methods, report_note, report_warning
from pastecalc.results.errors import InputError
from pastecalc.results.messages import MessageCategory
from pastecalc.results.progress import report_progress, track_progress
from pastecalc.units import measures as m

MAX_SIMULATED_POINTS = 100  # in a sweep whose surge load is simulated
_MAX_ESTIMATED_USE = 0.95  # of the allowable pressure, in a scenario that is not simulated
CHAINAGE_SIGNIFICANT_FIGURES = 7  # for a reported blockage location


@overload
def get_point_value(by_point: Numeric, point_index: int = ...) -> float: ...
@overload
def get_point_value(by_point: None, point_index: int = ...) -> None: ...
def get_point_value(by_point: Numeric | None, point_index: int = 0) -> float | None:
    """Return the value of `by_point` at `point_index` as a float; None if it is None."""
    return None if by_point is None else float(np.take(by_point, point_index, mode="clip"))


def build_transient_system(
    steady_state: SteadyState, loss_factor: Numeric, plant: Plant, point_index: int = 0
) -> TransientSystem:
    """Return the transient solver's input for the design point `point_index`."""

    def select_row(values: FloatArray) -> FloatArray:
        return values[point_index : point_index + 1] if len(values) > 1 else values

    slurry, pipeline = (
        steady_state.flow_state.slurry,
        map_arrays(select_row, steady_state.flow_state.apply_loss_factor(loss_factor)),
    )
    length, disc_setting = np.broadcast_arrays(
        np.asarray(pipeline.elements.length)[0],
        select_row(steady_state.flow_state.pipework.burst_disc)[0],
    )
    discs = zip((np.cumsum(length) - length).tolist(), disc_setting.tolist(), strict=True)
    return TransientSystem(
        pipeline,
        select_row(compute_wave_speeds(steady_state.flow_state)),
        -get_point_value(slurry.vapour_margin, point_index),
        get_point_value(plant.max_pump_pressure, point_index),
        get_point_value(slurry.specific_weight * plant.static_head, point_index),
        tuple(disc for disc in discs if np.isfinite(disc[1])),
    )


def build_too_large_error(
    error: SimulationTooLargeError, surge_settings: SurgeSettings
) -> InputError:
    """Return the InputError for an oversized simulation, at the key that causes it."""
    if not error.max_duration:
        return InputError(
            surge_settings.create_issue(
                "surge.time_step", "is too short for this line.", "time_step_too_short"
            )
        )
    max_duration_text = m.TIME.format_quantity(0.995 * error.max_duration, figures=3)
    recommendation = (
        "a shorter one"
        if surge_settings.time_step is None
        else "a shorter one, or a longer time_step"
    )
    message = (
        f"this line can be simulated for {max_duration_text} at most. Specify {recommendation}."
    )
    return InputError(surge_settings.create_issue("surge.duration", message, "duration_too_long"))


def report_accuracy(
    simulations: list[TransientResult], *, is_converged: bool = True
) -> Diagnostics:
    """Return notes on the discretisation of each design point's simulation.

    Pass `is_converged=False` for one that is known to miss a peak: the change from doubling the
    time step is then omitted, however small.
    """
    metrics: FloatArray = np.array(
        [
            (
                simulation.relative_change,
                simulation.duration,
                simulation.mesh.time_step,
                simulation.mesh.wave_speed_adjustment,
                simulation.mesh.lumped_count,
            )
            for simulation in simulations
        ]
    )
    change, duration, time_step, adjustment, lumped_count = metrics.T
    extended_closing_time = np.array(
        [simulation.extended_closing_time for simulation in simulations]
    )
    values: dict[str, Any] = {
        "duration": (duration, m.TIME),
        "time_step": (time_step, m.TIME),
        "adjustment": (adjustment.round(4), m.FRACTION),
    }
    return (
        report_methods(CHARACTERISTICS)
        + report_note(
            "simulation_accuracy",
            "Surge is simulated for {duration}, in steps of {time_step}. Doubling the time step "
            "changes the peaks by {change}. Wave speeds are adjusted by {adjustment} at most.",
            **values,
            change=(change.round(4), m.FRACTION),
            where=is_converged,
        )
        + report_note(
            "simulation_settings",
            "Surge is simulated for {duration}, in steps of {time_step}. Wave speeds are adjusted "
            "by {adjustment} at most.",
            **values,
            where=not is_converged,
        )
        + report_note(
            "sections_lumped",
            "Changes of bore or wall that are less than half a step apart are lumped together: "
            "{count}.",
            count=(lumped_count, m.COUNT),
            where=lumped_count > 0,
        )
        + report_note(
            "closure_extended",
            "The closing time is too short for the time step, so the peak pressures also include a "
            "closure over {closing_time}.",
            closing_time=(extended_closing_time, m.TIME),
            where=extended_closing_time > 0,
        )
    )


def report_incomplete_simulation(result: TransientResult) -> Diagnostics:
    """Report that one simulated event has not converged, or ends with the pressure rising."""
    return report_warning(
        "surge_not_converged",
        "The surge has not converged: doubling the time step changes the peaks by {change}. Try a "
        "shorter surge.time_step. Spikes from repeated cavity collapse may not converge.",
        change=(np.round(result.relative_change, 4), m.FRACTION),
        where=result.relative_change > CONVERGENCE_TOLERANCE,
    ) + report_note(
        "surge_still_rising",
        "The pressure is still rising after {duration}, towards the blocked load. Increase "
        "surge.duration to simulate the rest.",
        duration=(result.duration, m.TIME),
        where=result.is_still_rising,
        category=MessageCategory.RESULT,
    )


def _list_closing_times(surge_settings: SurgeSettings, point_index: int) -> list[float]:
    """Return the closing times in s to simulate for a blockage at any location.

    A time specified for a pump stop or for one location does not replace the instantaneous closure.
    """
    specified_time = get_point_value(surge_settings.closing_time, point_index)
    if surge_settings.is_pump_stop or specified_time == 0:
        return [0.0]
    if surge_settings.blockage_chainage is None:
        return [specified_time]
    return [0.0, specified_time]  # with a pump, the specified time may be the worse case


def _report_unused_settings(surge_settings: SurgeSettings, loads: list[SurgeLoad]) -> Diagnostics:
    """Return notes on the specified `surge` keys that the simulated load does not use."""
    event = "the pump stop" if surge_settings.is_pump_stop else "the blockage at surge.at"
    diagnostics = report_note(
        "closing_time_not_credited",
        "surge.closing_time is specified for {event}, and does not apply to other events: the "
        "surge load assumes an instantaneous blockage anywhere.",
        event=event,
        where=(surge_settings.is_pump_stop or surge_settings.blockage_chainage is not None)
        and surge_settings.closing_time > 0,
        category=MessageCategory.RESULT,
    )
    if surge_settings.time_step is not None:
        diagnostics += report_note(
            "unused_time_step",
            "surge.time_step is not used for the surge load, whose own step is as short or "
            "shorter.",
            where=np.array([not load.is_step_used for load in loads]),
            category=MessageCategory.UNUSED,
        )
    if surge_settings.duration is not None:
        diagnostics += report_note(
            "unused_surge_duration",
            "surge.duration is not used for the surge load, which is simulated for longer.",
            where=np.array([not load.is_duration_used for load in loads]),
            category=MessageCategory.UNUSED,
        )
    return diagnostics


class _PreciseMeasure(m.Measure):
    """A measure with enough digits that a re-entered chainage stays on its side of a joint."""

    def format_number(self, value: ArrayOrScalar, system: str = "si", figures: int = 4) -> str:
        return super().format_number(value, system, CHAINAGE_SIGNIFICANT_FIGURES)


_CAUSE_DESCRIPTIONS = {
    LoadCause.PLUGGED_INLET: "the pressure of the feed against a blockage at the inlet, which the "
    "surge command treats as a pump stop",
    LoadCause.DISCS_INTACT: "a first wave with no credit for burst discs, though the surge command "
    "lets them open",
    LoadCause.SECOND_WAVE: "the upper bound on the later wave, which the surge command gives only "
    "if surge.duration lets the line fill",
    LoadCause.STILL_RISING: "an upper limit on a pressure that is still rising when the run ends",
}


def _report_blockage(
    steady_state: SteadyState,
    surge_settings: SurgeSettings,
    worst_parts: list[GoverningLoad],
    quantity_label: str,
    where: bool | BoolArray,
) -> Diagnostics:
    """Return notes on a blockage's location, and how to reproduce it with the `surge` command."""
    cause, closing_time, blockage_distance, pressure, peak_distance, margin = map(
        np.array, zip(*worst_parts, strict=True)
    )
    inlet_chainage, where = steady_state.grid.chainage[:, 0], where & (cause == LoadCause.BLOCKAGE)
    return report_note(
        "worst_blockage",
        "Of all locations, a blockage at {blockage_chainage} gives the highest "
        f"{quantity_label}: {{pressure}}, at {{chainage}}.",
        blockage_chainage=(
            inlet_chainage + blockage_distance,
            _PreciseMeasure(*m.LENGTH._replace(form="exact")),
        ),
        pressure=(pressure - margin, m.PRESSURE),
        chainage=(inlet_chainage + peak_distance, m.LENGTH),
        where=where,
        category=MessageCategory.RESULT,
    ) + report_note(
        "reproduce_blockage",
        "To simulate that blockage with the surge command, specify surge.event: blockage and "
        "surge.closing_time: {closing_time}.",
        closing_time=(closing_time, m.TIME),
        where=where & (surge_settings.is_pump_stop | (closing_time != surge_settings.closing_time)),
        category=MessageCategory.RESULT,
    )


def _report_governing_cause(
    steady_state: SteadyState,
    surge_settings: SurgeSettings,
    governing_parts: list[GoverningLoad],
    highest_blockages: list[GoverningLoad],
) -> Diagnostics:
    """Return notes on the governing blockage, or on another cause and the worst blockage."""
    causes, closing_time, blockage_distance, pressure, _, margin = map(
        np.array, zip(*governing_parts, strict=True)
    )
    diagnostics = _report_blockage(
        steady_state, surge_settings, governing_parts, "surge relative to the pipe's rating", True
    )
    diagnostics += report_note(
        "short_column_spike",
        "The highest surge relative to the pipe's rating, {pressure}, is a brief spike next to the "
        "inlet, the outlet or a slack section, from a blockage at {blockage_chainage} that closes "
        "in {closing_time}. If a blockage takes longer to form, specify surge.closing_time.",
        pressure=(pressure, m.PRESSURE),
        blockage_chainage=(steady_state.grid.chainage[:, 0] + blockage_distance, m.LENGTH),
        closing_time=(closing_time, m.TIME),
        where=causes == LoadCause.SHORT_COLUMN,
        category=MessageCategory.RESULT,
    ) + report_note(
        "convergence_margin",
        "The simulation has not converged, so the surge load includes a margin of {margin}: the "
        "change from doubling the time step.",
        margin=(margin, m.PRESSURE),
        where=margin > 0,
        category=MessageCategory.RESULT,
    )
    for cause, text in _CAUSE_DESCRIPTIONS.items():
        diagnostics += report_note(
            "surge_governing_cause",
            "The highest surge relative to the pipe's rating, {pressure}, is {cause}.",
            pressure=(pressure, m.PRESSURE),
            cause=text,
            where=causes == cause,
            category=MessageCategory.RESULT,
        )
    return diagnostics + _report_blockage(
        steady_state,
        surge_settings,
        highest_blockages,
        "simulated surge",
        causes != LoadCause.BLOCKAGE,
    )


def _build_simulation_points(
    steady_state: SteadyState,
    loss_factor: Numeric,
    plant: Plant,
    bound: SurgeBound,
    point_count: int,
) -> list[SurgeProblem]:
    span_count = steady_state.grid.element_index.size
    cumulative_length = np.broadcast_to(
        steady_state.solution.intervals.cumulative_length, (point_count, span_count + 1)
    )
    first_wave = np.broadcast_to(bound.first_wave, (2, point_count, span_count))
    second_wave = np.broadcast_to(bound.second_wave, (2, point_count, span_count))
    filled_pressure = np.broadcast_to(bound.filled_pressure, (2, point_count, span_count))
    return [
        SurgeProblem(
            build_transient_system(steady_state, loss_factor, plant, index),
            cumulative_length[index],
            first_wave[:, index],
            second_wave[:, index],
            filled_pressure[:, index],
            report_progress,
        )
        for index in range(point_count)
    ]


def _simulate_point_load(
    simulation_point: SurgeProblem, surge_settings: SurgeSettings, point_index: int
) -> SurgeLoad:
    time_step, duration = (
        get_point_value(surge_settings.time_step, point_index),
        get_point_value(surge_settings.duration, point_index),
    )
    try:
        return compute_surge_load(
            simulation_point,
            _list_closing_times(surge_settings, point_index),
            step=time_step,
            duration=duration,
        )
    except RequestedRunTooLargeError as error:
        raise build_too_large_error(error, surge_settings) from None


def _simulate_scenarios(
    problems: list[SurgeProblem], rows: list[int], allowable: FloatArray, settings: SurgeSettings
) -> list[tuple[SurgeLoad, FloatArray]]:
    """Return a simulation and the load's pressure for each of `rows`, the scenarios of one design.

    The scenario that is worst by the bound is simulated. Another is simulated only if it might not
    pass; otherwise its pressure is that simulation's, shifted by the difference of their bounds.
    """
    bounds = {row: problems[row].bound for row in rows}
    limits = np.where(np.isnan(allowable), np.inf, allowable)
    worst_row = max(rows, key=lambda row: ((bounds[row] / limits[row]).max(), bounds[row].max()))
    worst = _simulate_point_load(problems[worst_row], settings, worst_row)
    outcomes = []
    for row in rows:
        load = worst
        pressure: FloatArray = worst.pressure + (bounds[row] - bounds[worst_row])
        is_safe = (bounds[row] <= limits[row]) & (pressure <= _MAX_ESTIMATED_USE * limits[row])
        if row != worst_row and not (is_safe.all() and np.isfinite(limits[row]).any()):
            load = _simulate_point_load(problems[row], settings, row)
            pressure = load.pressure
        outcomes.append((load, pressure))
    return outcomes


def _report_governing_part(
    steady_state: SteadyState,
    surge_settings: SurgeSettings,
    simulation_points: list[SurgeProblem],
    loads: list[SurgeLoad],
) -> Diagnostics:
    """Return notes on the part of each load that has the highest utilisation."""
    allowable = steady_state.compute_allowable_pressure(surge_settings.occasional_factor)
    allowable = np.broadcast_to(allowable, (len(loads), steady_state.grid.element_index.size))
    governing_parts = [
        load.find_governing_load(simulation_points[index].distance, allowable[index])
        for index, load in enumerate(loads)
    ]
    highest_blockages = [
        load.find_max_blockage_load(simulation_points[index].distance)
        for index, load in enumerate(loads)
    ]
    return _report_governing_cause(steady_state, surge_settings, governing_parts, highest_blockages)


def _fall_back_to_bound(
    steady_state: SteadyState, plant: Plant, surge_settings: SurgeSettings, reason: Diagnostics
) -> PressureProfile:
    load = compute_bound_load(steady_state, plant, surge_settings)
    return load._replace(diagnostics=load.diagnostics + reason)


def simulate_surge_load(
    steady_state: SteadyState,
    loss_factor: Numeric,
    plant: Plant,
    surge_settings: SurgeSettings,
    shape: tuple[int, int],
) -> PressureProfile:
    """Return the envelope of simulated surge pressure over all blockage locations.

    `shape` divides the rows into (point_count, scenario_count); see `_simulate_scenarios`.

    The analytical bound is returned instead if an input is missing or the event is too long.
    """
    wave_speeds, bulk_modulus = (
        compute_wave_speeds(steady_state.flow_state),
        steady_state.flow_state.slurry.bulk_modulus,
    )
    if np.isnan(wave_speeds).any() or not np.all(steady_state.flow_state.duty.flow > 0):
        reason = report_note(
            "surge_not_simulated",
            "Surge is calculated as an upper bound: a simulation needs a flow, and every pipe's "
            "wall_thickness and elastic_modulus.",
            where=np.isfinite(wave_speeds).any(),
            category=MessageCategory.SURGE | MessageCategory.RESULT,
        )
        return _fall_back_to_bound(steady_state, plant, surge_settings, reason)
    if (point_count := math.prod(shape)) > MAX_SIMULATED_POINTS:
        message = (
            f"at most {MAX_SIMULATED_POINTS} design points are simulated. Sweep fewer, or use "
            "methods.surge: bound."
        )
        raise InputError(
            surge_settings.create_issue("methods.surge", message, "too_many_simulations")
        )
    bound_components = compute_bound_components(steady_state, plant, surge_settings)
    simulation_points = _build_simulation_points(
        steady_state, loss_factor, plant, bound_components, point_count
    )
    allowable = np.broadcast_to(
        steady_state.compute_allowable_pressure(surge_settings.occasional_factor),
        (point_count, steady_state.grid.element_index.size),
    )
    loads, pressures = [], []
    try:
        for index, rows in enumerate(np.arange(point_count).reshape(shape).tolist()):
            with track_progress(index / shape[0], (index + 1) / shape[0]):
                for load, pressure in _simulate_scenarios(
                    simulation_points, rows, allowable, surge_settings
                ):
                    loads.append(load)
                    pressures.append(pressure)
    except SimulationTooLargeError:
        reason = report_note(
            "surge_event_too_long",
            "Surge is calculated as an upper bound: the event lasts too long to simulate to its "
            "end.",
            category=MessageCategory.SURGE | MessageCategory.RESULT,
        )
        return _fall_back_to_bound(steady_state, plant, surge_settings, reason)

    diagnostics = (
        steady_state.diagnostics
        + bulk_modulus.diagnostics
        + surge_settings.diagnostics
        + report_unused_event_keys(surge_settings)
    )
    diagnostics += _report_unused_settings(surge_settings, loads) + report_accuracy(
        [load.reference_run for load in loads]
    )
    diagnostics += _report_governing_part(steady_state, surge_settings, simulation_points, loads)
    diagnostics += report_note(
        "bound_below_slack",
        "Below a slack section that has not filled by then, the upper bound is used for the later "
        "wave.",
        where=np.array([load.is_governed_by(LoadCause.SECOND_WAVE) for load in loads]),
        category=MessageCategory.RESULT,
    )
    start, end, peak = np.stack(pressures, axis=1)
    return build_peak_profile(steady_state, start, end, peak, diagnostics)
