"""One transient run at a fixed time step: the pressure envelope, and histories at probes."""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from math import ceil
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import BoolArray, FloatArray, IntArray, compute_cumulative_sum, divide
from pastecalc.core.pipe import compute_bore_area
from pastecalc.core.transient.characteristics import CharacteristicsSolver
from pastecalc.core.transient.grid import MIN_TRAVEL_TIME, Mesh, interpolate_stations
from pastecalc.core.transient.initial_conditions import (
    STEADY_INDEX,
    ClosureEvent,
    InitialConditions,
)

CONVERGENCE_TOLERANCE = 0.01  # fraction of the peak; smaller envelope changes are ignored
POSITION_TOLERANCE = 1e-6  # m
_MIN_CLOSURE_STEPS = 8  # the mesh does not resolve a closure in fewer time steps
_MIN_REFERENCE_PRESSURE = 1e5  # Pa; floor on the peak that changes are relative to

Distances = Sequence[float] | FloatArray  # m from the inlet
ProgressCallback = Callable[[float], None]  # called with the completed fraction


class Side(Enum):
    """The pipe upstream of a plug, downstream of it, or both."""

    UPSTREAM = auto()
    DOWNSTREAM = auto()
    BOTH = auto()


class History(NamedTuple):
    """Time series with a row per step and a column per probe; at a plug, its upstream face."""

    time: FloatArray
    pressure: FloatArray
    velocity: FloatArray  # flow over the full bore area, even in a slack section


class TransientResult(NamedTuple):
    """The result of a run. Pressures are gauge, in Pa.

    The arrays up to `plug_position` have one value for every station and every node.
    """

    conditions: InitialConditions
    station_coordinate: FloatArray  # station index, fractional between two stations
    max_pressure: FloatArray
    min_pressure: FloatArray
    cavitates: BoolArray
    plug_position: FloatArray  # m from the inlet to the blockage that gives `max_pressure`
    burst_times: FloatArray  # s, for each disc and each plug; NaN if it did not burst
    history: History
    duration: float
    is_still_rising: bool  # whether the envelope rose in the last tenth of `duration`
    last_rise_time: float  # s; when any plug last raised the maximum pressure at any node
    mesh: Mesh
    relative_change: float = np.nan  # from a run at twice the step, as a fraction of the peak
    extended_closing_time: float = 0.0  # s; longer closure included in `max_pressure`, or 0

    @property
    def distance(self) -> FloatArray:
        """Return the distance in m from the inlet to each point."""
        return interpolate_stations(self.conditions.stations.distance, self.station_coordinate)

    @property
    def steady_pressure(self) -> FloatArray:
        return interpolate_stations(self.conditions.stations.pressure, self.station_coordinate)

    @property
    def reference_pressure(self) -> float:
        """Return the peak pressure in Pa, with a floor; envelope changes are relative to it."""
        return max(float(self.max_pressure.max()), _MIN_REFERENCE_PRESSURE)

    def select_station_values(self, values: FloatArray) -> FloatArray:
        """Return the entries of `values` that lie at stations."""
        return values[
            np.searchsorted(self.station_coordinate, np.arange(self.conditions.outlet_index + 1))
        ]


def _get_friction_coordinate(conditions: InitialConditions) -> FloatArray:
    """Return the cumulative running friction by station, made strictly increasing."""
    coordinate: FloatArray = conditions.friction[STEADY_INDEX] + 1e-3 * conditions.travel_time
    return coordinate


def _locate_in_cells(
    conditions: InitialConditions, mesh: Mesh, station_coordinate: FloatArray | IntArray
) -> tuple[IntArray, FloatArray]:
    """Return the cell that contains each `station_coordinate`, and the fraction of it upstream.

    A node belongs to the cell that ends at it. The fraction is by friction, so that a choke or
    fitting inside a cell keeps its position.
    """
    cell = np.clip(
        np.searchsorted(mesh.station_coordinate, station_coordinate) - 1, 0, mesh.volume.size - 1
    )
    friction_coordinate = _get_friction_coordinate(conditions)
    start, stop = (
        interpolate_stations(friction_coordinate, mesh.station_coordinate[cell]),
        interpolate_stations(friction_coordinate, mesh.station_coordinate[cell + 1]),
    )
    return cell, np.clip(
        divide(
            interpolate_stations(friction_coordinate, station_coordinate) - start, stop - start, 1.0
        ),
        0,
        1,
    )


class _Recorder:
    """Records pressure and flow at the probes in each time step."""

    def __init__(
        self,
        conditions: InitialConditions,
        mesh: Mesh,
        plug_node: int,
        probes: Distances,
        step_count: int,
    ) -> None:
        station = conditions.stations.find_index(np.asarray(probes, dtype=float))
        cell, self.fraction = _locate_in_cells(conditions, mesh, station)
        self.nodes = np.stack([cell, cell + 1]) + (cell >= plug_node)
        self.steady_pressure = conditions.stations.pressure[station]
        self.offset = self.steady_pressure - self._interpolate(mesh.pressure[[cell, cell + 1]])
        diameters = conditions.stations.broadcast_to_intervals(
            conditions.stations.pipeline.elements.diameter
        )
        self.area = compute_bore_area(diameters[np.maximum(station - 1, 0)])
        self.time_step, self.vapour_pressure = mesh.time_step, conditions.system.vapour_pressure
        self.pressure, self.flow = np.zeros(
            (2, step_count + 1 if station.size else 0, 2, station.size)
        )

    def _interpolate(self, pairs: FloatArray) -> FloatArray:
        return pairs[..., 0, :] * (1 - self.fraction) + pairs[..., 1, :] * self.fraction

    def record(self, solver: CharacteristicsSolver) -> None:
        self.pressure[solver.step_index] = solver.pressure[self.nodes]
        self.flow[solver.step_index].flat = [
            solver.compute_node_flow(node) for node in self.nodes.flat
        ]

    def build_history(self) -> History:
        pressure = np.maximum(self._interpolate(self.pressure) + self.offset, self.vapour_pressure)
        time = self.time_step * np.arange(len(pressure))
        return History(time, pressure, self._interpolate(self.flow) / self.area + 0.0)


def is_sudden_closure(closing_time: float, time_step: float) -> bool:
    """Return whether `closing_time` is too short to resolve with `time_step`."""
    return closing_time < _MIN_CLOSURE_STEPS * time_step


def _has_risen(envelope: FloatArray, previous: FloatArray, fraction: float) -> bool:
    """Return whether `envelope` exceeds `previous` anywhere by `fraction` of its peak."""
    return bool(
        np.max(envelope - previous) > fraction * max(float(envelope.max()), _MIN_REFERENCE_PRESSURE)
    )


def run_transient(
    conditions: InitialConditions,
    mesh: Mesh,
    plug_nodes: IntArray,
    event: ClosureEvent,
    probes: Distances,
    progress: ProgressCallback,
    side: Side = Side.BOTH,
) -> TransientResult:
    """Simulate `event` on `mesh`, separately for a plug at each of `plug_nodes`.

    A history is recorded at each of `probes`, in m from the inlet. `max_pressure` includes only the
    pipe on the specified `side` of each plug.
    """
    duration, solver = (
        conditions.compute_duration(event),
        CharacteristicsSolver(conditions, mesh, plug_nodes),
    )
    step_count = ceil(duration / mesh.time_step * (1 - 1e-12))
    recorder = _Recorder(conditions, mesh, plug_nodes[0], probes, step_count)
    node_max, node_min, late_node_max, max_at_last_rise = (solver.pressure.copy() for _ in range(4))
    last_rise_time, flow = 0.0, conditions.flow
    for step_index in range(step_count + 1):
        if step_index:
            time = step_index * mesh.time_step
            open_fraction = 1 - time / event.closing_time if time < event.closing_time else 0.0
            solver.advance(flow * open_fraction)
            np.maximum(node_max, solver.pressure, out=node_max)
            np.minimum(node_min, solver.pressure, out=node_min)
        if len(probes):
            recorder.record(solver)
        if step_index == step_count * 9 // 10:
            late_node_max = node_max.copy()
        if step_index % 16 == 0 and _has_risen(
            node_max, max_at_last_rise, CONVERGENCE_TOLERANCE / 4
        ):
            last_rise_time, max_at_last_rise = step_index * mesh.time_step, node_max.copy()
        if step_index % 256 == 0:
            progress(step_index / step_count)

    if side is not Side.BOTH:
        is_counted = solver.is_below_plug == (side is Side.DOWNSTREAM)
        node_max = np.where(is_counted, node_max, mesh.pressure[solver.mesh_node])
    station_coordinate = np.union1d(mesh.station_coordinate, np.arange(conditions.outlet_index + 1))
    max_pressure, min_pressure, plug_position = _interpolate_envelope(
        conditions, mesh, plug_nodes, station_coordinate, node_max, node_min
    )
    steady_pressure, vapour_pressure = (
        interpolate_stations(conditions.stations.pressure, station_coordinate),
        conditions.system.vapour_pressure,
    )
    if side is Side.BOTH and is_sudden_closure(event.closing_time, mesh.time_step):
        face_pressure = steady_pressure + _compute_first_wave_rise(
            conditions, station_coordinate, event.closing_time
        )
        if plug_nodes.size == 1:
            face_pressure = np.where(
                station_coordinate == mesh.station_coordinate[plug_nodes[0]],
                face_pressure,
                steady_pressure,
            )
        else:
            plug_position = np.where(
                face_pressure > max_pressure,
                interpolate_stations(conditions.stations.distance, station_coordinate),
                plug_position,
            )
        max_pressure = np.maximum(max_pressure, face_pressure)
    return TransientResult(
        conditions,
        station_coordinate,
        np.maximum(max_pressure, steady_pressure),
        np.minimum(np.maximum(min_pressure, vapour_pressure), steady_pressure),
        min_pressure <= vapour_pressure + 1e-3,
        plug_position,
        solver.burst_times,
        recorder.build_history(),
        duration,
        _has_risen(node_max, late_node_max, CONVERGENCE_TOLERANCE),
        last_rise_time,
        mesh,
    )


def _interpolate_envelope(
    conditions: InitialConditions,
    mesh: Mesh,
    plug_nodes: IntArray,
    station_coordinate: FloatArray,
    node_max: FloatArray,
    node_min: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the maximum and minimum pressure, and the governing plug's position, at each point.

    `node_max` and `node_min` are the extremes at the solver's nodes, for all `plug_nodes`.
    """
    cell, fraction = _locate_in_cells(conditions, mesh, station_coordinate)
    steady_pressure, distance = (
        interpolate_stations(conditions.stations.pressure, station_coordinate),
        interpolate_stations(conditions.stations.distance, station_coordinate),
    )
    node_offsets = np.arange(plug_nodes.size) * (mesh.station_coordinate.size + 1)
    upstream_nodes = node_offsets[:, None] + cell + (cell >= plug_nodes[:, None])

    def interpolate_nodes(values: FloatArray) -> FloatArray:
        upstream_change, downstream_change = (
            values[upstream_nodes + end] - mesh.pressure[cell + end] for end in (0, 1)
        )
        by_plug: FloatArray = (
            steady_pressure + upstream_change * (1 - fraction) + downstream_change * fraction
        )
        return by_plug

    max_by_plug, min_pressure = interpolate_nodes(node_max), interpolate_nodes(node_min).min(axis=0)
    is_non_negative = (
        np.minimum(node_min[upstream_nodes], node_min[upstream_nodes + 1]).min(axis=0) >= 0
    )
    min_pressure = np.where(is_non_negative, np.maximum(min_pressure, 0.0), min_pressure)
    is_interior = (plug_nodes > 0) & (plug_nodes < mesh.volume.size)  # with a downstream face
    faces, downstream_faces = (
        np.searchsorted(station_coordinate, mesh.station_coordinate[plug_nodes[is_interior]]),
        (node_offsets + plug_nodes + 1)[is_interior],
    )
    min_pressure[faces] = np.minimum(min_pressure[faces], node_min[downstream_faces])
    max_by_plug[is_interior, faces] = np.maximum(
        max_by_plug[is_interior, faces], node_max[downstream_faces]
    )

    plug_distances = interpolate_stations(
        conditions.stations.distance, mesh.station_coordinate[plug_nodes]
    )
    max_pressure, plug_position = (
        max_by_plug.max(axis=0),
        plug_distances[max_by_plug.argmax(axis=0)],
    )
    if plug_nodes.size > 1:  # between simulated plugs, estimate a plug at the point itself
        local_plug_pressure = steady_pressure + _interpolate_plug_rises(
            conditions,
            station_coordinate,
            mesh.station_coordinate[plug_nodes],
            node_max[node_offsets + plug_nodes] - mesh.pressure[plug_nodes],
        )
        max_pressure, plug_position = (
            np.maximum(max_pressure, local_plug_pressure),
            np.where(local_plug_pressure > max_pressure, distance, plug_position),
        )
    return max_pressure, min_pressure, plug_position


def _interpolate_plug_rises(
    conditions: InitialConditions,
    station_coordinate: FloatArray,
    plug_coordinate: FloatArray,
    rises: FloatArray,
) -> FloatArray:
    """Interpolate the `rises` at the plug faces, at `plug_coordinate`, to `station_coordinate`.

    Line packing recovers friction, so the interpolation is linear in friction: a choke's loss is
    recovered only downstream of it. A disc relieves no plug upstream of it.
    """
    friction = _get_friction_coordinate(conditions)
    rise: FloatArray = np.interp(
        interpolate_stations(friction, station_coordinate),
        interpolate_stations(friction, plug_coordinate),
        rises,
    )
    distance, plug_distances = (
        interpolate_stations(conditions.stations.distance, station_coordinate),
        interpolate_stations(conditions.stations.distance, plug_coordinate),
    )
    for disc_position, _ in conditions.system.discs:
        upstream_plugs = np.flatnonzero(plug_distances < disc_position - POSITION_TOLERANCE)
        if upstream_plugs.size:
            is_unrelieved = (distance > plug_distances[upstream_plugs[-1]]) & (
                distance < disc_position - POSITION_TOLERANCE
            )
            rise[is_unrelieved] = np.maximum(rise[is_unrelieved], rises[upstream_plugs[-1]])
    return rise


def _compute_first_wave_rise(
    conditions: InitialConditions, station_coordinate: FloatArray, closing_time: float
) -> FloatArray:
    """Return the rise in Pa at the face of a plug at each `station_coordinate`.

    The mesh would miss it in an element that is lumped into a cell. It is the flow times the mean
    of ρc/A over the pipe from which a reflection returns within `closing_time`. In a uniform bore
    that is Joukowsky's rise, or Michaud's; otherwise it is an overestimate.
    """
    travel_times = np.diff(conditions.travel_time)
    impedance = np.where(
        (travel_times > MIN_TRAVEL_TIME) & ~conditions.stations.is_slack, conditions.impedance, 0.0
    )
    if closing_time < 100 * MIN_TRAVEL_TIME:
        face_impedance: FloatArray = np.concatenate([[0.0], impedance])[
            np.ceil(station_coordinate).astype(int)
        ]
        return conditions.flow * face_impedance
    inertance = compute_cumulative_sum(impedance * travel_times)
    unreached_inertance = np.interp(
        interpolate_stations(conditions.travel_time, station_coordinate) - closing_time / 2,
        conditions.travel_time,
        inertance,
    )
    rise: FloatArray = (
        2
        * conditions.flow
        * (interpolate_stations(inertance, station_coordinate) - unreached_inertance)
        / closing_time
    )
    return rise
