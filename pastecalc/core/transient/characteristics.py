"""Time stepping of the characteristics dp ± ρc dv ± (4τw/D − ρg sin θ) c dt = 0.

Each cell's weight and friction act at its midpoint. There the two incoming waves give the flow,
implicitly; if the yield stress resists their difference, the paste is stationary and reflects
both. At each node the two incoming waves give the pressure, or a void if that would be below the
node's floor: vapour pressure, or the air pressure of a slack section. The steady state, a state of
rest and the paste volume are therefore all preserved exactly.

A plug's flow is prescribed, so the pipe on each side of it is an independent reach. All reaches,
for any number of plugs, are concatenated in one array. Cell k is downstream of node k, and the
last node of a reach has a dummy cell with no flow.
"""

import numpy as np

from pastecalc.core.numerics import FloatArray, IntArray, Numeric
from pastecalc.core.transient.grid import KNOT_COUNT, Mesh
from pastecalc.core.transient.initial_conditions import STEADY_INDEX, InitialConditions

_UNLIMITED_FEED_FACTOR = 1e6  # times the running flow; keeps the inlet at its pressure limit
_ARTIFICIAL_VISCOSITY = 0.25  # halves the shortest wave per step; vanishes with refinement
_UNDAMPED_THRESHOLD = 0.1  # undamped if the yield stress resists less than this of the rise
_DRAINED_VOID_RATIO = 1.02  # a cell is drained once void / volume exceeds this


class CharacteristicsSolver:
    """The transient state of a line, one copy per plug node. A plug at node 0 stops the feed."""

    def __init__(self, conditions: InitialConditions, mesh: Mesh, plug_nodes: IntArray) -> None:
        cell_count, self.time_step = mesh.volume.size, mesh.time_step
        # A zero-length reach is kept as a single node, so each plug has cell_count + 2 nodes.
        position = np.arange(cell_count + 2)
        is_downstream = position > plug_nodes[:, None]
        self.mesh_node = node = (position - is_downstream).ravel()
        self.is_below_plug = is_downstream.ravel()
        self.upstream_faces = np.arange(plug_nodes.size) * (cell_count + 2) + plug_nodes
        inlet = self.upstream_faces - plug_nodes
        self.is_reach_end = np.zeros(node.size, dtype=bool)
        self.is_reach_end[self.upstream_faces] = self.is_reach_end[inlet + cell_count + 1] = True
        cell = np.minimum(node, cell_count - 1)

        def expand_cell_values(values: FloatArray, dummy: float = 0.0) -> FloatArray:
            return np.where(self.is_reach_end, dummy, values[cell])

        self.impedance, self.volume = (
            expand_cell_values(mesh.impedance),
            expand_cell_values(mesh.volume, np.inf),
        )
        self.twice_impedance = 2 * self.impedance
        self.hydrostatic_pressure, self.pressure_per_void = (
            expand_cell_values(mesh.hydrostatic_pressure),
            expand_cell_values(mesh.pressure_per_void),
        )
        self.yield_resistance, self.knot_scale = (
            expand_cell_values(mesh.yield_resistance, np.inf),
            expand_cell_values(STEADY_INDEX**2 / mesh.steady_excess),
        )
        excess = mesh.steady_excess[:, None] * (np.arange(KNOT_COUNT + 1) / STEADY_INDEX) ** 2
        slope = np.diff(mesh.flow_table) / np.diff(excess)
        self.intercept = (mesh.flow_table[:, :-1] - slope * excess[:, :-1]).ravel()
        self.slope, self.table_offset = slope.ravel(), cell * KNOT_COUNT

        admittance = expand_cell_values(1 / mesh.impedance)
        total_admittance = admittance + np.roll(admittance, 1)
        total_admittance[total_admittance == 0] = 1 / mesh.impedance[0]
        self.downstream_weight, self.upstream_weight = (
            admittance / total_admittance,
            (np.roll(admittance, 1) / total_admittance)[1:],
        )
        self.pressure_per_flow, self.volume_per_pressure = (
            1 / total_admittance,
            total_admittance * mesh.time_step,
        )

        self.pressure, self.void_volume = mesh.pressure[node], expand_cell_values(mesh.void_volume)
        self.is_empty = self.void_volume >= self.volume * (1 - 1e-6)
        self._set_boundary_conditions(conditions, mesh, inlet, plug_nodes)
        self.flow = np.where(self.is_empty | self.is_reach_end, 0.0, conditions.flow)
        self.forward_wave = self.pressure + self.impedance * self.flow
        self.backward_wave = np.roll(self.pressure, -1) - self.impedance * self.flow
        self.plug_flow, self.step_index = conditions.flow, 0
        self.falling_volume = np.full(node.size, conditions.flow * mesh.time_step)  # per step
        is_undamped = (
            mesh.yield_resistance.sum()
            < _UNDAMPED_THRESHOLD * mesh.impedance.max() * conditions.flow
        )
        self.needs_damping = is_undamped and conditions.system.allows_damping
        self.reach_index = np.cumsum(self.is_reach_end) - self.is_reach_end  # by node
        self.has_cavitated = np.zeros(2 * plug_nodes.size, dtype=bool)  # by reach
        self._update_surfaces()

    def _set_boundary_conditions(
        self, conditions: InitialConditions, mesh: Mesh, inlet: IntArray, plug_nodes: IntArray
    ) -> None:
        """Set the feed, the burst discs, and the minimum and maximum pressure of each node."""
        system, is_outlet = conditions.system, self.mesh_node == mesh.volume.size
        is_outlet[self.upstream_faces] = False
        fed_nodes, is_inlet_slack = inlet[plug_nodes > 0], mesh.void_volume[0] > 0
        self.min_pressure = np.minimum(system.vapour_pressure, self.pressure)
        self.max_pressure = np.full(self.mesh_node.size, np.inf)
        self.min_pressure[is_outlet] = self.max_pressure[is_outlet] = mesh.pressure[-1]
        self.max_pressure[fed_nodes] = conditions.inlet_limit
        if system.pump is None and mesh.pressure[0] <= system.hopper:  # an open hopper
            self.min_pressure[inlet] = self.min_pressure[(inlet + 1)[plug_nodes == 0]] = 0.0
        is_constant_pressure = (
            system.pump is None
            and not is_inlet_slack
            and conditions.inlet_limit == mesh.pressure[0]
        )
        self.feed = np.zeros(self.mesh_node.size)
        self.feed[inlet] = conditions.flow
        if is_constant_pressure:
            self.feed[fed_nodes] *= _UNLIMITED_FEED_FACTOR
        self.feed *= self.pressure_per_flow
        is_vented = (self.void_volume > 0) | np.roll(self.is_empty, 1)
        self.void_pressure = np.where(is_vented, self.pressure, self.min_pressure)

        # A disc that is moved to the nearest node keeps its margin over the running pressure.
        self.disc_nodes, self.burst_pressures = np.zeros(0, dtype=int), np.zeros(0)
        for position, setting in system.discs:
            station = conditions.stations.find_index(position)
            node = mesh.find_nearest_node(station)
            is_below_plug = (station > mesh.station_coordinate[plug_nodes]) | (plug_nodes == 0)
            nodes = inlet + node + is_below_plug
            burst_pressure = setting + mesh.pressure[node] - conditions.stations.pressure[station]
            self.disc_nodes = np.concatenate([self.disc_nodes, nodes])
            self.burst_pressures = np.append(
                self.burst_pressures, np.full(nodes.size, burst_pressure)
            )
        self.burst_times = np.full(self.disc_nodes.size, np.nan)  # s

    def _update_surfaces(self) -> None:
        """Update the nodes at the top and at the bottom of each run of empty cells."""
        self.is_sealed = np.concatenate([[True], ~self.is_empty[:-1]])  # nodes with no air above
        self.top_nodes = np.flatnonzero(self.is_empty & self.is_sealed)
        self.surface_nodes = np.flatnonzero(~self.is_empty & ~self.is_sealed)
        self.effective_resistance = np.where(self.is_empty, np.inf, self.yield_resistance)

    def advance(self, plug_flow: float) -> None:
        """Advance one time step, at the end of which the plugs pass `plug_flow` in m³/s."""
        self.step_index, self.plug_flow = self.step_index + 1, plug_flow
        driving_pressure = (
            self.forward_wave
            - self.backward_wave
            + self.hydrostatic_pressure
            - self.pressure_per_void * self.void_volume
        )
        excess = np.maximum(np.abs(driving_pressure) - self.effective_resistance, 0.0)
        knot = (
            np.minimum(np.sqrt(excess * self.knot_scale), KNOT_COUNT - 1).astype(np.intp)
            + self.table_offset
        )
        self.flow = np.copysign(
            self.intercept.take(knot) + self.slope.take(knot) * excess, driving_pressure
        )
        wave_change = self.twice_impedance * self.flow
        if self.needs_damping and self.has_cavitated.any():
            wave_change += self._compute_artificial_viscosity()
        incoming_forward, incoming_backward = (
            (self.backward_wave + wave_change)[:-1],
            self.forward_wave - wave_change,
        )

        unconstrained = (
            self.downstream_weight * incoming_backward
            + self.feed
            - self.void_volume / self.volume_per_pressure
        )
        unconstrained[1:] += self.upstream_weight * incoming_forward
        if plug_flow:
            unconstrained[self.upstream_faces] -= (
                plug_flow * self.pressure_per_flow[self.upstream_faces]
            )
            unconstrained[self.upstream_faces + 1] += (
                plug_flow * self.pressure_per_flow[self.upstream_faces + 1]
            )
        pressure = np.maximum(unconstrained, self.void_pressure)
        self.void_volume = (pressure - unconstrained) * self.volume_per_pressure
        self.pressure = np.minimum(pressure, self.max_pressure, out=pressure)
        if self.disc_nodes.size:
            self._open_burst_discs()
        twice_pressure = 2 * pressure
        self.forward_wave = twice_pressure - incoming_backward
        self.backward_wave[:-1] = twice_pressure[1:] - incoming_forward

        if self.top_nodes.size:
            self._transfer_falling_paste()
        if self.step_index % 4 == 0:
            np.copyto(
                self.void_pressure,
                self.min_pressure,
                where=(self.void_volume == 0) & self.is_sealed,
            )
            if self.needs_damping:
                self.has_cavitated[
                    self.reach_index[(self.void_volume > 0) & (self.void_pressure < 0)]
                ] = True
            is_drained = self.void_volume > _DRAINED_VOID_RATIO * self.volume
            if is_drained.any():
                self._drain_cells(np.flatnonzero(is_drained & ~self.is_empty))

    def _compute_artificial_viscosity(self) -> FloatArray:
        """Return the artificial viscous pressure on each cell, which damps grid-scale waves.

        Single-node cavities create such waves as they collapse. A yield stress would stop them, but
        in a thin fluid they add up to spikes that depend on the time step. Volume is conserved.
        """
        flow, stress = self.flow, np.zeros(self.flow.size + 1)
        is_damped = (
            self.has_cavitated[self.reach_index]
            & (self.void_volume == 0)
            & (self.pressure < self.max_pressure)
        )
        is_coupled = is_damped[1:] & (flow[:-1] * flow[1:] != 0)
        stress[1:-1] = np.where(
            is_coupled,
            _ARTIFICIAL_VISCOSITY * self.pressure_per_flow[1:] * (flow[:-1] - flow[1:]),
            0.0,
        )
        return stress[:-1] - stress[1:]

    def _open_burst_discs(self) -> None:
        """Open each disc that has reached its setting, venting its node to the atmosphere."""
        is_bursting = self.pressure[self.disc_nodes] >= self.burst_pressures
        if np.count_nonzero(is_bursting):
            nodes = self.disc_nodes[is_bursting]
            self.burst_times[is_bursting], self.pressure[nodes] = (
                self.step_index * self.time_step,
                self.burst_pressures[is_bursting],
            )
            self.max_pressure[nodes] = self.void_pressure[nodes] = self.min_pressure[nodes] = 0.0
            self.burst_pressures[is_bursting] = np.inf  # each opens once

    def _transfer_falling_paste(self) -> None:
        """Move paste from the top of each empty section to its surface, which may rise a cell."""
        tops, surfaces = self.top_nodes, self.surface_nodes
        self.falling_volume[tops] = falling = np.maximum(
            self.volume[tops] - self.void_volume[tops], 0.0
        )
        self.void_volume[tops] += falling
        remaining_void = self.void_volume[surfaces] - falling
        self.void_volume[surfaces] = remaining_void
        is_rising = remaining_void <= -2 * self.time_step * np.minimum(self.flow[surfaces], 0.0)
        if not np.count_nonzero(is_rising):
            return
        nodes = surfaces[is_rising]
        is_overflowing = self.max_pressure[nodes] <= self.void_pressure[nodes]
        self.void_volume[nodes[is_overflowing]] = 0.0
        nodes = nodes[~is_overflowing]
        if nodes.size:
            cells = nodes - 1
            self.void_volume[cells] += self.void_volume[nodes]
            self.void_volume[nodes], self.void_pressure[nodes], self.is_empty[cells] = (
                0.0,
                self.min_pressure[nodes],
                False,
            )
            self._reset_cells(
                cells, np.where(self.is_reach_end[nodes], self.plug_flow, self.flow[nodes])
            )

    def _drain_cells(self, cells: IntArray) -> None:
        """Mark `cells` as empty, moving a surface or a long cavity's end to the next node."""
        if cells.size:
            excess_void, nodes = self.void_volume[cells] - self.volume[cells], cells + 1
            self.void_volume[cells] -= excess_void
            self.void_volume[nodes] += excess_void
            self.void_pressure[nodes] = np.maximum(
                self.void_pressure[nodes], np.minimum(self.void_pressure[cells], 0.0)
            )
            self.pressure[nodes], self.is_empty[cells] = self.void_pressure[nodes], True
            self._reset_cells(cells, 0.0)

    def _reset_cells(self, cells: IntArray, flow: Numeric) -> None:
        """Set the waves of newly filled or emptied `cells` to those of a steady `flow`."""
        self.flow[cells] = flow
        self.forward_wave[cells] = self.pressure[cells] + self.impedance[cells] * flow
        self.backward_wave[cells] = self.pressure[cells + 1] - self.impedance[cells] * flow
        self._update_surfaces()

    def compute_node_flow(self, node: int) -> float:
        """Return the flow in m³/s at `node`: the mean of the adjacent cells, falling or full."""
        if node in (self.upstream_faces[0], self.upstream_faces[0] + 1):
            return self.plug_flow
        cells = [cell for cell in (node - 1, node) if cell >= 0 and not self.is_reach_end[cell]]
        return float(sum(map(self._get_cell_flow, cells)) / len(cells))

    def _get_cell_flow(self, cell: int) -> float:
        if not self.is_empty[cell]:
            return float(self.flow[cell])
        return float(
            self.falling_volume[self.top_nodes[self.top_nodes <= cell][-1]] / self.time_step
        )
