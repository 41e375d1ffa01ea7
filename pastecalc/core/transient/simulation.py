"""Transient simulation with automatic time step refinement, and the search over plug positions."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray, IntArray, compute_cumulative_sum
from pastecalc.core.transient.grid import Mesh, build_mesh, choose_time_step, find_reflectors
from pastecalc.core.transient.initial_conditions import (
    ClosureEvent,
    InitialConditions,
    TransientSystem,
    build_initial_conditions,
)
from pastecalc.core.transient.run import (
    CONVERGENCE_TOLERANCE,
    Distances,
    ProgressCallback,
    Side,
    TransientResult,
    is_sudden_closure,
    run_transient,
)
from pastecalc.core.transient.sections import (
    LENGTH_RATIO,
    Section,
    compute_boundary_spike,
    extract_system,
)

MAX_CELL_COUNT, MAX_STEP_COUNT, MAX_NODE_STEPS = 20_000, 1_000_000, 2_000_000_000  # per run
_DEFAULT_CELL_COUNT, _MIN_CELL_COUNT, _MAX_INITIAL_CELLS = 100, 12, 240  # in the first run
_MAX_INITIAL_STEPS = 5000  # in the first run, unless it has the minimum cell count
_COARSENING_FACTOR = 2.5  # divides the cell count in a run that only locates the peaks in time
_MAX_RUN_COUNT = 6
_STEP_COST = 2000  # a step's overhead, in nodes
_MAX_REFINEMENT_COST = 5e7  # node-steps, including that overhead, in a refinement run
_MAX_CONFIRMATION_COST = 5e6  # above this cost, one change within the tolerance is enough
_EXTENDED_CLOSURE_STEPS = 16  # closing time, in steps, that replaces an unresolved one
_PLUG_COUNT = 24
_SECTION_CELL_COUNT = 48
_DAMPING_THRESHOLD = 0.25  # waves decay fast if the yield stress resists this fraction of the rise


class SimulationTooLargeError(ValueError):
    """A run exceeds a size limit. `max_duration` is the longest allowed, in s; 0 if none is."""

    def __init__(self, max_duration: float) -> None:
        super().__init__(f"the longest simulation of this line is {max_duration:.3g} s")
        self.max_duration = max_duration


class _Task(NamedTuple):
    """The inputs that all runs of one simulation share."""

    conditions: InitialConditions
    plug_station: int  # the station that must have a node
    select_plug_nodes: Callable[[Mesh], IntArray]  # the nodes to plug, one at a time
    probes: Distances
    progress: ProgressCallback | None
    side: Side = Side.BOTH


def _choose_initial_cell_count(conditions: InitialConditions, duration: float) -> float:
    """Return a cell count that resolves the shortest significant pipe, reduced for a long run."""
    travel_time = conditions.travel_time[-1]
    fractions = (
        np.diff(
            conditions.travel_time[
                np.unique([0, conditions.outlet_index, *find_reflectors(conditions)])
            ]
        )
        / travel_time
    )
    min_fraction = fractions.min(
        where=fractions > 1 / (4 * _MAX_INITIAL_CELLS), initial=1 / _DEFAULT_CELL_COUNT
    )
    cell_count = min(
        1 / min_fraction, _MAX_INITIAL_CELLS, _MAX_INITIAL_STEPS * travel_time / duration
    )
    return float(max(cell_count, _MIN_CELL_COUNT))


def _choose_step_for_cell_count(task: _Task, cell_count: float) -> float:
    """Return the time step in s that divides the line into about `cell_count` cells."""
    return choose_time_step(
        task.conditions, task.plug_station, task.conditions.travel_time[-1] / cell_count
    )


def _validate_run_size(task: _Task, step: float, duration: float) -> int:
    """Raise `SimulationTooLargeError` if the run is too large; else return its rough node count."""
    if task.conditions.travel_time[-1] / step > MAX_CELL_COUNT:
        raise SimulationTooLargeError(0.0)
    coarse_mesh = build_mesh(task.conditions, task.plug_station, 2 * step)
    node_count = int(
        2 * coarse_mesh.station_coordinate.size * task.select_plug_nodes(coarse_mesh).size
    )
    max_duration = step * min(MAX_STEP_COUNT, MAX_NODE_STEPS / node_count)
    if duration > max_duration:
        raise SimulationTooLargeError(max_duration)
    return node_count


def _run_task(
    task: _Task,
    event: ClosureEvent,
    step: float,
    progress_range: Sequence[float] | FloatArray = (0.0, 1.0),
) -> TransientResult:
    """Run `task` once at time `step`, reporting progress within `progress_range`."""

    def report_progress(fraction: float) -> None:
        if task.progress:
            task.progress(
                float(progress_range[0] + fraction * (progress_range[1] - progress_range[0]))
            )

    mesh = build_mesh(task.conditions, task.plug_station, step)
    return run_transient(
        task.conditions,
        mesh,
        task.select_plug_nodes(mesh),
        event,
        task.probes,
        report_progress,
        task.side,
    )


def _refine_until_converged(
    task: _Task, event: ClosureEvent, step: float | None, preliminary: TransientResult | None = None
) -> TransientResult:
    """Halve the time step until the envelope converges twice in a row, or the cost is too high.

    A specified `step` is only compared with twice its value. A `preliminary` run counts as the
    first, and then less is spent on confirming a result that is within the tolerance, and nothing
    on one that is within half of it.
    """
    duration, max_run_count = task.conditions.compute_duration(event), 2
    if step is None:
        step, max_run_count = (
            _choose_step_for_cell_count(task, _choose_initial_cell_count(task.conditions, duration))
            / 2,
            _MAX_RUN_COUNT,
        )
    node_count = _validate_run_size(task, step, duration)
    steps = 2 * step / 2.0 ** np.arange(max_run_count)
    costs = duration / steps * (node_count * step / steps + _STEP_COST)
    run_count = max(2, int(np.count_nonzero(costs <= _MAX_REFINEMENT_COST)))
    progress_fractions = compute_cumulative_sum(costs[:run_count]) / costs[:run_count].sum()

    result = _run_task(task._replace(probes=()), event, steps[0], progress_fractions[:2])
    if preliminary is not None:
        result = result._replace(relative_change=_compute_relative_change(preliminary, result))
        if result.relative_change < CONVERGENCE_TOLERANCE / 2:
            return result
    for run_index in range(1, run_count):
        coarse, result = (
            result,
            _run_task(task, event, float(steps[run_index]), progress_fractions[run_index:]),
        )
        result = result._replace(relative_change=_compute_relative_change(coarse, result))
        if (
            result.relative_change < CONVERGENCE_TOLERANCE / 2
            and coarse.relative_change < CONVERGENCE_TOLERANCE
        ):
            break
        if (
            preliminary is not None
            and result.relative_change < CONVERGENCE_TOLERANCE
            and costs[run_index] > _MAX_CONFIRMATION_COST
        ):
            break
    return result


def _compute_relative_change(coarse: TransientResult, fine: TransientResult) -> float:
    """Return the larger of the peak's change and the envelope's mean change, over the peak."""
    changes = abs(
        fine.select_station_values(fine.max_pressure)
        - coarse.select_station_values(coarse.max_pressure)
    )
    mean_change = np.average(changes[1:], weights=np.diff(fine.conditions.stations.distance))
    return float(
        max(abs(fine.max_pressure.max() - coarse.max_pressure.max()), mean_change)
        / fine.reference_pressure
    )


def _run_coarse(task: _Task, event: ClosureEvent) -> TransientResult:
    """Run `task` once on a coarse mesh."""
    duration = task.conditions.compute_duration(event)
    step = _choose_step_for_cell_count(
        task,
        max(
            _choose_initial_cell_count(task.conditions, duration) / _COARSENING_FACTOR,
            _MIN_CELL_COUNT,
        ),
    )
    _validate_run_size(task, step / 2, duration)
    return _run_task(task, event, step)


def _refine_until_last_peak(task: _Task, event: ClosureEvent) -> TransientResult:
    """Simulate the entire event on a coarse mesh, then refine only the time that holds the peaks.

    That is up to the last rise plus one wave travel time. If the pressure is still rising then, the
    entire event is refined.
    """
    conditions, duration = task.conditions, task.conditions.compute_duration(event)
    preliminary = _run_coarse(task, event)
    truncated_duration = (
        max(preliminary.last_rise_time, event.closing_time) + conditions.travel_time[-1]
    )
    if truncated_duration < duration:
        result = _refine_until_converged(
            task, event._replace(duration=truncated_duration), None, preliminary
        )
        if not result.is_still_rising:
            return result._replace(duration=duration)
    return _refine_until_converged(task, event, None)


def _add_feed_spike(task: _Task, event: ClosureEvent, result: TransientResult) -> TransientResult:
    """Add to `result` the peak that a closure too brief for the time step would miss.

    A constant-flow feed doubles a wave front until it reaches its pressure limit, and then yields.
    That reflects a spike, which is as brief as the closure but barely lower for a longer one. The
    same mesh is therefore run again with a closure that it resolves.
    """
    step = result.mesh.time_step
    is_brief = event.closing_time > 0 and is_sudden_closure(event.closing_time, step)
    if not (is_brief and task.conditions.can_feed_pressure_rise and task.plug_station > 0):
        return result
    extended_event = event._replace(
        closing_time=_EXTENDED_CLOSURE_STEPS * step, duration=result.duration
    )
    extended_result = _run_task(task._replace(probes=()), extended_event, step)
    return result._replace(
        max_pressure=np.maximum(result.max_pressure, extended_result.max_pressure),
        plug_position=np.where(
            extended_result.max_pressure > result.max_pressure,
            extended_result.plug_position,
            result.plug_position,
        ),
        extended_closing_time=extended_event.closing_time,
    )


def _simulate_max_pressures(
    task: _Task, event: ClosureEvent, step: float | None
) -> TransientResult:
    """Simulate `task` for its maximum pressures only, which occur early in paste."""
    conditions = task.conditions
    mean_rise = conditions.flow * conditions.inertance[-1] / conditions.travel_time[-1]
    if step is None and conditions.friction[0, -1] > _DAMPING_THRESHOLD * mean_rise:
        return _add_feed_spike(task, event, _refine_until_last_peak(task, event))
    return _add_feed_spike(task, event, _refine_until_converged(task, event, step))


def _build_single_plug_task(
    system: TransientSystem,
    event: ClosureEvent,
    probes: Distances,
    progress: ProgressCallback | None,
) -> _Task:
    conditions = build_initial_conditions(system, [*probes, event.position or 0.0])
    plug_station = (
        conditions.outlet_index
        if event.position is None
        else int(conditions.stations.find_index(event.position))
    )
    return _Task(
        conditions,
        plug_station,
        lambda mesh: mesh.find_nearest_node([plug_station]),
        probes,
        progress,
    )


def simulate_event(
    system: TransientSystem,
    event: ClosureEvent,
    *,
    watched: Distances = (),
    step: float | None = None,
    progress: ProgressCallback | None = None,
) -> TransientResult:
    """Simulate `event`, with a history at each `watched` distance in m from the inlet."""
    task = _build_single_plug_task(system, event, watched, progress)
    return _add_feed_spike(task, event, _refine_until_converged(task, event, step))


def simulate_peaks(
    system: TransientSystem,
    event: ClosureEvent,
    *,
    step: float | None = None,
    progress: ProgressCallback | None = None,
) -> TransientResult:
    """Simulate `event` faster, for `max_pressure` only: the minima may occur after the run ends."""
    return _simulate_max_pressures(
        _build_single_plug_task(system, event, (), progress), event, step
    )


def _build_plug_search_task(system: TransientSystem, progress: ProgressCallback | None) -> _Task:
    """Return a task with plugs at even distances and on both sides of each discontinuity.

    The discontinuities are the largest changes of bore or wall, the surfaces of slack sections, and
    burst discs. A plug just upstream of a disc gets no relief.
    """
    conditions = build_initial_conditions(system)
    surfaces = (
        np.flatnonzero(np.diff(conditions.stations.is_slack.astype(int)))[-_PLUG_COUNT // 4 :] + 1
    )
    discs = conditions.stations.find_index(np.array([position for position, _ in system.discs]))
    edges = np.concatenate([find_reflectors(conditions)[: _PLUG_COUNT // 2], surfaces, discs])
    evenly_spaced = conditions.stations.find_index(
        np.linspace(0, conditions.stations.distance[-1], _PLUG_COUNT // 2 + 1)
    )

    def select_plug_nodes(mesh: Mesh) -> IntArray:
        adjacent_nodes = (
            mesh.find_nearest_node(edges),
            mesh.find_nearest_node(edges) + 1,
            mesh.find_nearest_node(discs) - 1,
        )
        return np.unique(
            np.clip(
                [1, *mesh.find_nearest_node(evenly_spaced), *np.concatenate(adjacent_nodes)],
                0,
                mesh.volume.size,
            )
        )

    return _Task(conditions, conditions.outlet_index, select_plug_nodes, (), progress)


def simulate_worst_blockage(
    system: TransientSystem,
    event: ClosureEvent,
    *,
    step: float | None = None,
    progress: ProgressCallback | None = None,
) -> TransientResult:
    """Return the maximum pressures over all blockage positions, including the inlet."""
    return _simulate_max_pressures(
        _build_plug_search_task(system, progress), event._replace(position=None), step
    )


def estimate_worst_blockage(system: TransientSystem, event: ClosureEvent) -> TransientResult:
    """Estimate `simulate_worst_blockage` from one coarse run, with an error of a few per cent."""
    return _run_coarse(_build_plug_search_task(system, None), event._replace(position=None))


def simulate_section(
    system: TransientSystem, section: Section, event: ClosureEvent
) -> TransientResult:
    """Return the highest pressures between the boundary of `section` and a plug anywhere in it.

    Positions in the result are from the inlet of `system`. Plugs nearest to the boundary are left
    to the next shorter section. Numerical damping would erase a brief collapse, so there is none,
    and the result can overshoot. It is one run: such spikes do not converge with the step.
    """
    conditions = build_initial_conditions(
        extract_system(system, section)._replace(allows_damping=False)
    )
    fractions = np.linspace(1 / LENGTH_RATIO, 1, _PLUG_COUNT)
    positions = section.boundary + (section.far_end - section.boundary) * fractions
    plug_stations = conditions.stations.find_index(positions - section.start)
    side = Side.UPSTREAM if section.is_upstream_of_plug else Side.DOWNSTREAM
    task = _Task(
        conditions,
        conditions.outlet_index,
        lambda mesh: np.unique(mesh.find_nearest_node(plug_stations)),
        (),
        None,
        side,
    )
    result = _run_task(task, event, _choose_step_for_cell_count(task, _SECTION_CELL_COUNT))
    if event.closing_time == 0:
        index = 0 if section.is_upstream_of_plug else -1
        result.max_pressure[index] = max(
            result.max_pressure[index], compute_boundary_spike(conditions, section)
        )
    shifted = conditions.stations._replace(distance=conditions.stations.distance + section.start)
    plug_position = np.clip(result.plug_position + section.start, positions.min(), positions.max())
    return result._replace(
        conditions=conditions._replace(stations=shifted), plug_position=plug_position
    )
