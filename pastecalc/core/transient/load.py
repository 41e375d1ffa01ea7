"""The surge load of one design point: the envelope of several simulations, and its cause."""

from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import BoolArray, FloatArray, Numeric
from pastecalc.core.transient.grid import interpolate_stations
from pastecalc.core.transient.initial_conditions import (
    ClosureEvent,
    InitialConditions,
    TransientSystem,
)
from pastecalc.core.transient.run import (
    CONVERGENCE_TOLERANCE,
    POSITION_TOLERANCE,
    ProgressCallback,
    TransientResult,
)
from pastecalc.core.transient.sections import Section, estimate_peaks, list_sections
from pastecalc.core.transient.simulation import (
    SimulationTooLargeError,
    estimate_worst_blockage,
    simulate_peaks,
    simulate_section,
    simulate_worst_blockage,
)

PEAK_ROW = 2  # row of a load's pressure with each interval's peak, after its start and end
_BRIEF_CLOSURE_FRACTION = 1 / 8  # of a wave's travel time through the simulated pipe
_EXTENSION_FACTOR = 3  # on the duration of a run that ends with the pressure rising


class RequestedRunTooLargeError(SimulationTooLargeError):
    """Only the run with the specified time step or duration exceeds the size limits."""


class SurgeProblem(NamedTuple):
    """The inputs to the surge load of one design point.

    The surge bound's waves are given at the start and the end of each interval.
    """

    system: TransientSystem
    distance: FloatArray  # m from the inlet, at the inlet and the end of each interval
    first_wave: FloatArray
    second_wave: FloatArray
    filled_pressure: FloatArray  # at rest, once the feed has filled and packed the line
    progress: ProgressCallback | None = None
    section: Section | None = None  # the only pipe to simulate; None for the whole line

    @property
    def bound(self) -> FloatArray:
        """Return the surge bound in Pa, in the shape of `SurgeLoad.pressure`."""
        return _append_peak_row(np.maximum(self.first_wave, self.second_wave))


class LoadCause(Enum):
    """The origin of a component of the surge load."""

    BLOCKAGE = auto()
    PLUGGED_INLET = auto()
    DISCS_INTACT = auto()
    SECOND_WAVE = auto()
    SHORT_COLUMN = auto()
    STILL_RISING = auto()


class LoadComponent(NamedTuple):
    """One pressure envelope that contributes to the surge load."""

    pressure: FloatArray  # Pa, at the start and the end of each interval, and its peak
    cause: LoadCause
    result: TransientResult
    closing_time: float
    margin: float = 0.0  # Pa: included in `pressure`, for discretisation error


class GoverningLoad(NamedTuple):
    """The load at the highest utilisation. Positions are in m from the inlet."""

    cause: LoadCause
    closing_time: float
    plug_position: float
    pressure: float
    position: float
    margin: float  # Pa: the part of `pressure` that is a margin for discretisation error


class SurgeLoad(NamedTuple):
    """All components of the surge load of one design point."""

    components: list[LoadComponent]
    reference_run: TransientResult  # the run whose convergence is reported
    is_step_used: bool  # whether the specified step was finer than the automatic one
    is_duration_used: bool  # whether the specified duration was longer than the automatic one

    @property
    def pressure(self) -> FloatArray:
        """Return the envelope in Pa at the start and the end of each interval, and its peak."""
        envelope: FloatArray = np.array([component.pressure for component in self.components]).max(
            axis=0
        )
        return envelope

    def is_governed_by(self, cause: LoadCause) -> bool:
        """Return whether the load would be lower anywhere without the components of `cause`."""
        others = [
            component.pressure for component in self.components if component.cause is not cause
        ]
        return bool(np.any(self.pressure > np.max(others, axis=0)))

    def find_max_blockage_load(self, distance: FloatArray) -> GoverningLoad:
        """Return the maximum pressure among the components whose cause is `BLOCKAGE`."""
        simulated = [
            component for component in self.components if component.cause is LoadCause.BLOCKAGE
        ]
        return self._replace(components=simulated).find_governing_load(distance, np.nan)

    def find_governing_load(self, distance: FloatArray, rating: Numeric) -> GoverningLoad:
        """Return the load at the highest ratio to `rating`; the highest load if none is rated."""
        peaks = self.pressure[PEAK_ROW]
        interval_index = peaks.argmax() if np.isnan(rating).all() else np.nanargmax(peaks / rating)
        component = max(
            self.components, key=lambda component: component.pressure[PEAK_ROW, interval_index]
        )
        result, start, end = (
            component.result,
            distance[interval_index] - POSITION_TOLERANCE,
            distance[interval_index + 1] + POSITION_TOLERANCE,
        )
        is_in_interval = (result.distance > start) & (result.distance < end)
        peak_index = np.where(is_in_interval, result.max_pressure, -np.inf).argmax()
        cause, plug_position, position = (
            component.cause,
            result.plug_position[peak_index],
            result.distance[peak_index],
        )
        if cause is LoadCause.BLOCKAGE and plug_position == position == 0:
            cause = LoadCause.PLUGGED_INLET
        if abs(distance - plug_position).min() > 1.0:  # away from joints, 0.1 m is precise enough
            plug_position = round(plug_position, 1)
        return GoverningLoad(
            cause,
            component.closing_time,
            plug_position,
            peaks[interval_index],
            position,
            component.margin,
        )


def _append_peak_row(ends: FloatArray, interior: Numeric = -np.inf) -> FloatArray:
    """Return the start and end rows `ends`, plus a row with the maximum of them and `interior`."""
    return np.vstack([ends, np.maximum(ends.max(axis=0), interior)])


def compute_interval_envelope(result: TransientResult, distance: FloatArray) -> FloatArray:
    """Return the envelope in Pa at the start and end of each interval, and its peak.

    `distance` gives the interval boundaries in m. The result is 0 outside the pipe that `result`
    covers.
    """
    result_distance = result.distance
    is_after_start, is_before_end = (
        distance > result_distance[0] - POSITION_TOLERANCE,
        distance < result_distance[-1] + POSITION_TOLERANCE,
    )
    ends = np.where(
        is_after_start & is_before_end,
        np.interp(distance, result_distance, result.max_pressure),
        0.0,
    )
    start_indices = np.minimum(
        np.searchsorted(result_distance, distance[:-1]), result_distance.size - 1
    )
    overlaps = is_after_start[1:] & is_before_end[:-1]
    interior = np.where(overlaps, np.maximum.reduceat(result.max_pressure, start_indices), 0.0)
    return _append_peak_row(np.array([ends[:-1], ends[1:]]), interior)


def _simulate_component(
    problem: SurgeProblem, event: ClosureEvent, step: float | None
) -> LoadComponent:
    """Simulate a blockage at `event.position`, or at every position if that is None.

    An unconverged run gets its change from twice the step as a margin: with first-order
    convergence, that equals the remaining error.
    """
    if problem.section is not None:
        result, cause = (
            simulate_section(problem.system, problem.section, event),
            LoadCause.SHORT_COLUMN,
        )
    else:
        solver = simulate_worst_blockage if event.position is None else simulate_peaks
        result = solver(problem.system, event, step=step, progress=problem.progress)
        cause = LoadCause.BLOCKAGE
    margin = (
        result.relative_change * result.reference_pressure
        if result.relative_change > CONVERGENCE_TOLERANCE
        else 0.0
    )
    pressure = compute_interval_envelope(
        result._replace(max_pressure=result.max_pressure + margin), problem.distance
    )
    return LoadComponent(pressure, cause, result, event.closing_time, margin)


def _simulate_intact_discs(
    problem: SurgeProblem, event: ClosureEvent, step: float | None, with_discs: LoadComponent
) -> list[LoadComponent]:
    """Return the component for the first wave, which a burst disc does not relieve.

    It is the surge with no discs, capped at the bound's first wave. The list is empty if no disc
    opens in `with_discs`, or if `with_discs` already covers that wave.
    """
    first_wave = _append_peak_row(problem.first_wave)
    is_relieved = first_wave > with_discs.pressure
    is_relieved[0, 0] = False  # the feed sets the inlet pressure, regardless of discs
    if not (np.isfinite(with_discs.result.burst_times).any() and is_relieved.any()):
        return []
    problem = problem._replace(system=problem.system._replace(discs=()))
    pressure = None
    if event.position is None and problem.section is None:
        # A pump often packs the line above the first wave, which a coarse run is enough to show.
        pressure = compute_interval_envelope(
            estimate_worst_blockage(problem.system, event), problem.distance
        )
    if pressure is None or np.any(is_relieved & (pressure < first_wave)):
        pressure = _simulate_component(problem, event, step).pressure
    return [
        with_discs._replace(
            pressure=np.minimum(pressure, first_wave), cause=LoadCause.DISCS_INTACT, margin=0.0
        )
    ]


def _simulate_event(
    problem: SurgeProblem, event: ClosureEvent, step: float | None = None
) -> list[LoadComponent]:
    """Return the envelope of `event`, followed by any component for intact discs."""
    component = _simulate_component(problem, event, step)
    return [component, *_simulate_intact_discs(problem, event, step, component)]


def _find_unfilled_intervals(problem: SurgeProblem, result: TransientResult) -> BoolArray:
    """Return whether each interval is downstream of a slack section left unfilled by the run."""
    void_volume = np.interp(
        problem.distance[1:],
        result.distance,
        interpolate_stations(result.conditions.void_volume, result.station_coordinate),
    )
    return result.conditions.is_unfilled(void_volume, result.duration)


def _build_second_wave_component(problem: SurgeProblem, longest: LoadComponent) -> LoadComponent:
    """Return the bound's second wave, downstream of slack sections unfilled in `longest`."""
    second_wave = np.where(
        _find_unfilled_intervals(problem, longest.result), problem.second_wave, 0.0
    )
    return longest._replace(
        pressure=_append_peak_row(second_wave), cause=LoadCause.SECOND_WAVE, margin=0.0
    )


def _bound_rising_pressure(problem: SurgeProblem, component: LoadComponent) -> list[LoadComponent]:
    """Return components that bound the pressure after a run that ends with it still rising.

    Downstream of an unfilled slack section, that is the pressure of the filled line. Otherwise it
    is a longer run, and also the surge bound if that run too ends with the pressure rising.
    """
    if not component.result.is_still_rising:
        return []
    is_unfilled = _find_unfilled_intervals(problem, component.result)
    extensions = []
    if is_unfilled.any():
        limit = np.where(is_unfilled, problem.filled_pressure, 0.0)
    else:
        event = ClosureEvent(
            None, component.closing_time, _EXTENSION_FACTOR * component.result.duration
        )
        with suppress(SimulationTooLargeError):
            extensions = _simulate_event(problem, event)
        if extensions and not extensions[0].result.is_still_rising:
            return extensions
        limit = np.maximum(problem.first_wave, problem.second_wave)
    return [
        *extensions,
        component._replace(
            pressure=_append_peak_row(limit), cause=LoadCause.STILL_RISING, margin=0.0
        ),
    ]


def _compute_brief_closing_time(travel_time: float) -> float:
    """Return a closing time in s that the grid resolves and that gives the feed's spike.

    It is rounded to one significant figure. An instant closure misses that spike; see
    `simulation._add_feed_spike`.
    """
    return float(f"{_BRIEF_CLOSURE_FRACTION * travel_time:.1g}")


def _simulate_short_columns(
    problem: SurgeProblem, conditions: InitialConditions, closing_time: float, peaks: FloatArray
) -> list[LoadComponent]:
    """Simulate each section whose estimated peak exceeds `peaks` in any of its intervals.

    Numerical overshoot is limited to the higher of that estimate and the bound.
    """
    components: list[LoadComponent] = []
    for section in list_sections(conditions, closing_time):
        positions, estimates = estimate_peaks(conditions, section)
        interval_indices = np.searchsorted(problem.distance[1:-1], positions)
        if np.all(estimates <= peaks[interval_indices] * (1 + CONVERGENCE_TOLERANCE)):
            continue
        section_problem = problem._replace(section=section)
        simulated = _simulate_event(section_problem, ClosureEvent(None, closing_time))
        section_conditions = simulated[0].result.conditions
        if closing_time == 0 and section_conditions.can_feed_reach_limit:
            brief_time = _compute_brief_closing_time(section_conditions.travel_time[-1])
            simulated += _simulate_event(section_problem, ClosureEvent(None, brief_time))
        limit = np.maximum(problem.bound, estimates.max())
        components += [
            component._replace(pressure=np.minimum(component.pressure, limit))
            for component in simulated
        ]
        peaks = np.max([peaks, *(component.pressure[PEAK_ROW] for component in components)], axis=0)
    return components


def compute_surge_load(
    problem: SurgeProblem,
    closing_times: list[float],
    *,
    step: float | None = None,
    duration: float | None = None,
) -> SurgeLoad:
    """Return the load from a blockage anywhere over each of `closing_times`, and a feed stop.

    The feed stop is instant. An instant blockage represents an unknown closing time, so a brief
    closure is added where the feed can reflect a spike. Short columns are simulated on finer grids.

    `step` or `duration` adds a run with the first closing time, if it is finer or longer than the
    automatic value. Neither can therefore lower a simulated peak.
    """
    components = []
    for closing_time in closing_times:
        components += _simulate_event(problem, ClosureEvent(None, closing_time))
    if min(closing_times) > 0:
        components += _simulate_event(problem, ClosureEvent(position=0.0))

    automatic = longest = components[0]
    is_finer = step is not None and step < automatic.result.mesh.time_step
    is_longer = duration is not None and duration > automatic.result.duration
    if is_finer or is_longer:
        event = ClosureEvent(None, automatic.closing_time, duration if is_longer else None)
        try:
            longest, *others = _simulate_event(problem, event, step if is_finer else None)
        except SimulationTooLargeError as error:
            raise RequestedRunTooLargeError(error.max_duration) from None
        components += [longest, *others]
    reference_run = longest.result
    if not is_finer:
        reference_run = reference_run._replace(
            relative_change=max(reference_run.relative_change, automatic.result.relative_change)
        )
    conditions = automatic.result.conditions
    if min(closing_times) == 0 and conditions.can_feed_reach_limit:
        components.append(
            _simulate_component(
                problem,
                ClosureEvent(None, _compute_brief_closing_time(conditions.travel_time[-1])),
                None,
            )
        )
    components += [
        _build_second_wave_component(problem, longest),
        *_bound_rising_pressure(problem, longest),
    ]
    for closing_time in closing_times:
        peaks = np.max([component.pressure[PEAK_ROW] for component in components], axis=0)
        components += _simulate_short_columns(problem, conditions, closing_time, peaks)
    return SurgeLoad(components, reference_run, is_finer, is_longer)
