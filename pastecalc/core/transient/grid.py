"""Discretisation of a pipeline into cells that a wave crosses in one time step.

Each cell has a node at both ends. A node's `station_coordinate` is a station index, with a
fractional part if it lies between two stations. Nodes are placed at wave reflectors; the pipe
between two of these keeps its impedance, and its wave speed is adjusted to give an integer cell
count. Pipe shorter than half a cell is lumped into a cell, which keeps its friction, weight and
volume.
"""

from bisect import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray, IntArray, Numeric, divide
from pastecalc.core.transient.initial_conditions import FLOW_RATIOS, STEADY_INDEX, InitialConditions

_MIN_IMPEDANCE_CHANGE = 0.02  # relative; a smaller change gets no node
MIN_TRAVEL_TIME = 1e-9  # s; an element that holds only a fitting is crossed in less
KNOT_COUNT = 8 * STEADY_INDEX


class Mesh(NamedTuple):
    """The nodes and cells for one time step. Pressures are in Pa and volumes in m³."""

    time_step: float  # s
    wave_speed_adjustment: float  # the largest relative change of wave speed
    lumped_count: int  # number of changes of bore or wall that lie inside a cell
    station_coordinate: FloatArray  # of each node
    pressure: FloatArray  # steady, at each node
    impedance: FloatArray  # this and the following fields are by cell
    volume: FloatArray
    void_volume: FloatArray
    hydrostatic_pressure: FloatArray  # of the full cell
    pressure_per_void: FloatArray  # reduction of `hydrostatic_pressure` per m³ of void
    yield_resistance: FloatArray  # the pressure difference that the yield stress resists
    steady_excess: FloatArray  # steady driving pressure minus `yield_resistance`
    flow_table: FloatArray  # flow at √(excess / `steady_excess`) = 0, 1, 2, ... over STEADY_INDEX

    def find_nearest_node(self, station: Sequence[int] | IntArray) -> IntArray:
        """Return the index of the node nearest to each `station` index."""
        return np.rint(
            np.interp(station, self.station_coordinate, np.arange(self.station_coordinate.size))
        ).astype(int)


def interpolate_stations(
    values: FloatArray, station_coordinate: FloatArray | IntArray
) -> FloatArray:
    """Interpolate `values`, with stations on the last axis, to fractional station indices."""
    lower_index = np.minimum(np.asarray(station_coordinate).astype(int), values.shape[-1] - 2)
    fraction = station_coordinate - lower_index
    interpolated: FloatArray = (
        values[..., lower_index] * (1 - fraction) + values[..., lower_index + 1] * fraction
    )
    return interpolated


def find_reflectors(conditions: InitialConditions) -> IntArray:
    """Return the indices of stations at which the impedance changes, largest change first."""
    pipe_indices = np.flatnonzero(np.diff(conditions.travel_time) > MIN_TRAVEL_TIME)
    change = abs(np.diff(np.log(conditions.impedance[pipe_indices])))
    order = np.argsort(-change, kind="stable")
    return pipe_indices[:-1][order[change[order] > _MIN_IMPEDANCE_CHANGE]] + 1


def _select_node_stations(
    conditions: InitialConditions, plug_station: int, time_step: float
) -> IntArray:
    """Return the indices of the stations that get a node.

    These are the inlet, the outlet and `plug_station`, then reflectors, discs and the tops of slack
    sections that are at least half a time step from every station already selected.
    """
    discs = conditions.stations.find_index(
        np.array([position for position, _ in conditions.system.discs])
    )
    slack_starts = np.flatnonzero(np.diff(conditions.stations.is_slack.astype(int)) > 0) + 1
    selected = sorted({0, plug_station, conditions.outlet_index})
    for station in np.concatenate([find_reflectors(conditions), discs, slack_starts]).tolist():
        insert_index = min(bisect(selected, station), len(selected) - 1)
        earlier, current, later = conditions.travel_time[
            [selected[insert_index - 1], station, selected[insert_index]]
        ]
        if min(current - earlier, later - current) >= time_step / 2:
            selected.insert(insert_index, station)
    return np.array(selected)


def _count_cells(travel_times: FloatArray, time_step: Numeric) -> FloatArray:
    counts: FloatArray = np.maximum(np.rint(travel_times / time_step), 1)
    return counts


def choose_time_step(conditions: InitialConditions, plug_station: int, max_step: float) -> float:
    """Return the time step in s, 2/3 to 1 × `max_step`, that adjusts the wave speed least."""
    travel_times = np.diff(
        conditions.travel_time[_select_node_stations(conditions, plug_station, max_step)]
    )
    steps = (
        travel_times.max()
        / np.ceil(travel_times.max() / max_step * np.linspace(1, 1.5, 64))[:, None]
    )
    adjustments = np.where(
        travel_times >= max_step / 2,
        abs(travel_times / (_count_cells(travel_times, steps) * steps) - 1),
        0.0,
    )
    return float(steps[np.argmin(np.maximum(adjustments.max(axis=1), 1e-3)), 0])


def build_mesh(conditions: InitialConditions, plug_station: int, time_step: float) -> Mesh:
    """Return the mesh for `time_step` in s, with a node at the station index `plug_station`."""
    node_stations = _select_node_stations(conditions, plug_station, time_step)
    travel_times = np.diff(conditions.travel_time[node_stations])
    cell_counts = _count_cells(travel_times, time_step)
    nodes = np.concatenate([[0], np.cumsum(cell_counts)]).astype(int)
    arrival_times = np.interp(
        np.arange(nodes[-1] + 1), nodes, conditions.travel_time[node_stations]
    )
    station_coordinate = np.interp(
        arrival_times, conditions.travel_time, np.arange(conditions.outlet_index + 1)
    )
    station_coordinate[nodes] = node_stations

    def compute_cell_increments(total: FloatArray) -> FloatArray:
        return np.diff(interpolate_stations(total, station_coordinate))

    impedance = np.sqrt(
        divide(
            compute_cell_increments(conditions.inertance),
            compute_cell_increments(conditions.compliance),
            1.0,
        )
    )
    pressure, friction = (
        interpolate_stations(conditions.stations.pressure, station_coordinate),
        compute_cell_increments(conditions.friction),
    )
    volume, void_volume = (
        compute_cell_increments(conditions.volume),
        compute_cell_increments(conditions.void_volume),
    )
    volume = np.maximum(
        volume, 16 * conditions.flow * time_step
    )  # so that a fitting cannot drain in one step
    void_volume = np.where(void_volume > 1e-9 * volume, void_volume, 0.0)
    # A void has no weight, and no friction at the running flow.
    steady_hydrostatic = friction[STEADY_INDEX] + np.diff(pressure)
    full_hydrostatic = compute_cell_increments(conditions.hydrostatic_pressure)
    pressure_per_void = np.where(
        void_volume > 0,
        divide(full_hydrostatic - steady_hydrostatic, void_volume),
        divide(full_hydrostatic - friction[STEADY_INDEX], volume, 0.0),
    )
    flow = conditions.flow * FLOW_RATIOS
    excess = friction - friction[0] + 2 * impedance * flow[:, None]
    knots = (np.arange(KNOT_COUNT + 1) / STEADY_INDEX) ** 2
    flow_table = np.array(
        [
            _interpolate_flow(knots * cell_excess[STEADY_INDEX], cell_excess, flow)
            for cell_excess in excess.T
        ]
    )

    return Mesh(
        time_step,
        float(
            np.max(
                abs(travel_times / (cell_counts * time_step) - 1),
                where=travel_times >= time_step / 2,
                initial=0,
            )
        ),
        np.setdiff1d(find_reflectors(conditions), node_stations).size,
        station_coordinate,
        pressure,
        impedance,
        volume,
        void_volume,
        steady_hydrostatic + pressure_per_void * void_volume,
        pressure_per_void,
        friction[0],
        excess[STEADY_INDEX],
        flow_table,
    )


def _interpolate_flow(
    target_excess: FloatArray, excess: FloatArray, flow: FloatArray
) -> FloatArray:
    """Return the flow at each `target_excess`, extrapolating proportionally beyond the table."""
    flows: FloatArray = np.interp(target_excess, excess, flow) * np.maximum(
        target_excess / excess[-1], 1
    )
    return flows
