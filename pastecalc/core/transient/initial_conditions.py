"""The steady flow from which a transient starts, and the event that disturbs it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import BoolArray, FloatArray, compute_cumulative_sum, divide
from pastecalc.core.pipe import compute_bore_area
from pastecalc.core.pipeline_friction import Pipeline
from pastecalc.core.stations import Stations, build_stations

# Friction is tabulated at these multiples of the running flow; the ratio at STEADY_INDEX is 1.
STEADY_INDEX = 16
FLOW_RATIOS = np.concatenate(
    [(np.arange(STEADY_INDEX) / STEADY_INDEX) ** 2, np.geomspace(1, 64, 31)]
)
_INTERVAL_COUNT = 200


class TransientSystem(NamedTuple):
    """One design point's pipeline, wave speeds and boundary conditions. Pressures are gauge."""

    pipeline: Pipeline
    wave_speed: FloatArray  # m/s in each element
    vapour_pressure: float  # the pressure at which a cavity opens
    pump: float | None = None  # a displacement pump's maximum pressure; None for constant pressure
    hopper: float = 0.0  # inlet pressure once a slack section at the inlet has filled
    discs: tuple[tuple[float, float], ...] = ()  # (distance from the inlet in m, setting) of each
    allows_damping: bool = True  # whether grid-scale waves from cavities may be damped


class ClosureEvent(NamedTuple):
    """A linear reduction of the flow to zero at one position. At the inlet it is a pump stop."""

    position: float | None = None  # m from the inlet; None is the outlet
    closing_time: float = 0.0
    duration: float | None = None  # s; None selects `InitialConditions.compute_duration`


class InitialConditions(NamedTuple):
    """The steady state of a system, as cumulative totals from the inlet to each station.

    The value for any length of pipe is the difference of two totals. `impedance` is not cumulative.
    """

    system: TransientSystem
    stations: Stations
    impedance: FloatArray  # ρc/A of each interval
    travel_time: FloatArray  # of a wave, in s
    inertance: FloatArray  # Σ ρL/A
    compliance: FloatArray  # Σ AL/(ρc²)
    volume: FloatArray
    void_volume: FloatArray  # m³ of the slack sections, which are taken as empty
    hydrostatic_pressure: FloatArray  # Pa
    friction: FloatArray  # Pa, with a row for each of `FLOW_RATIOS`

    @property
    def flow(self) -> float:
        return float(np.ravel(self.system.pipeline.flow)[0])

    @property
    def outlet_index(self) -> int:
        """Return the index of the outlet station."""
        return int(self.impedance.size)

    @property
    def inlet_limit(self) -> float:
        """Return the maximum inlet pressure in Pa while the line is being fed.

        A hopper over a full inlet is taken as wide, so that its level is constant.
        """
        system, running_pressure = self.system, float(self.stations.pressure[0])
        if system.pump is None and running_pressure > 0:
            return running_pressure
        return max(running_pressure, system.hopper, system.pump or 0.0)

    @property
    def can_feed_pressure_rise(self) -> bool:
        """Return whether the feed maintains its flow as pressure rises, up to `inlet_limit`."""
        return bool(self.inlet_limit > self.stations.pressure[0])

    @property
    def can_feed_reach_limit(self) -> bool:
        """Return whether the feed can reach its limit in a run; a slack inlet must fill first."""
        first_full_station = np.append(self.stations.is_slack, False).argmin()
        inlet_void = self.void_volume[first_full_station]
        return self.can_feed_pressure_rise and bool(inlet_void <= self._max_filled_volume)

    @property
    def _max_filled_volume(self) -> float:
        """Return the largest void in m³ that a run waits to fill: eight wave periods of feed."""
        return float(32 * self.travel_time[-1] * self.flow)

    def compute_duration(self, event: ClosureEvent) -> float:
        """Return the time in s to simulate: `event.duration` if it is specified.

        The default is the closing time, the time for a pump to reach its limit, and four wave
        periods. It adds the time to fill slack sections if that is at most eight periods, and up to
        twelve periods for a cavity to close, unless the yield stress would hold it open.
        """
        if event.duration is not None:
            return event.duration
        filling_time = 0.0 if event.position == 0 else self._compute_filling_time()
        return float(
            event.closing_time
            + filling_time
            + self._compute_cavity_time()
            + 16 * self.travel_time[-1]
        )

    def _compute_filling_time(self) -> float:
        """Return the time in s to pack the line to `inlet_limit` and fill any small void."""
        volume = (self.inlet_limit - self.stations.pressure[0]) * self.compliance[-1]
        if self.void_volume[-1] <= self._max_filled_volume:
            volume += self.void_volume[-1]
        return float(volume / self.flow)

    def _compute_cavity_time(self) -> float:
        """Return the time in s for the end pressures to close a cavity; 0 if they cannot."""
        driving_pressure = max(
            min(self.stations.pressure[[0, -1]]) - self.system.vapour_pressure, 1.0
        )
        if self.friction[0, -1] >= driving_pressure:
            return 0.0
        return float(
            min(2 * self.inertance[-1] * self.flow / driving_pressure, 48 * self.travel_time[-1])
        )

    def is_unfilled(self, void_volume: FloatArray, duration: float) -> BoolArray:
        """Return whether `duration` ends before `void_volume` fills and the line is packed."""
        rise = self.inlet_limit - self.stations.pressure[0]
        required_volume: FloatArray = void_volume + rise * self.compliance[-1]
        fed_volume: float = self.flow * (duration - 4 * self.travel_time[-1])
        return (void_volume > 0) & (required_volume > fed_volume)


def _tabulate_friction(stations: Stations) -> FloatArray:
    """Return the friction in Pa over each interval at each of `FLOW_RATIOS`.

    The paste state is fixed, because a transient is too brief to change it.
    """
    pipeline = stations.pipeline
    fixed_state = pipeline._replace(
        entry_state=pipeline.compute_state(pipeline.elements.length / 2)
    )
    shape = (FLOW_RATIOS.size, stations.element_index.size)
    at_each_flow = fixed_state._replace(flow=pipeline.flow * FLOW_RATIOS[:, None])
    gradient = np.broadcast_to(at_each_flow.compute_gradient(0.0), shape)
    friction: FloatArray = gradient * divide(stations.friction, gradient[STEADY_INDEX], 0.0)
    return friction


def build_initial_conditions(
    system: TransientSystem, positions: Sequence[float] = ()
) -> InitialConditions:
    """Return the steady state of `system`, with a station at each disc and each of `positions`."""
    pipeline = system.pipeline
    length = np.broadcast_to(pipeline.elements.length, pipeline.shape).sum()
    distances = [
        *positions,
        *(position for position, _ in system.discs),
        *np.linspace(0, length, _INTERVAL_COUNT + 1),
    ]
    subdivision = build_stations(pipeline, distances)
    elements = subdivision.pipeline.elements
    wave_speed = np.broadcast_to(system.wave_speed, pipeline.shape)[0, subdivision.element_index]
    impedance = (
        subdivision.broadcast_to_intervals(
            subdivision.pipeline.paste.density / compute_bore_area(elements.diameter)
        )
        * wave_speed
    )
    travel_time, volume = (
        subdivision.broadcast_to_intervals(elements.length * elements.length_ratio) / wave_speed,
        subdivision.broadcast_to_intervals(elements.volume),
    )
    hydrostatic_pressure = subdivision.broadcast_to_intervals(
        subdivision.pipeline.unit_weight * elements.slope * elements.length
    )
    increments = (
        travel_time,
        travel_time * impedance,
        travel_time / impedance,
        volume,
        volume * subdivision.is_slack,
        hydrostatic_pressure,
    )
    return InitialConditions(
        system,
        subdivision,
        impedance,
        *map(compute_cumulative_sum, (*increments, _tabulate_friction(subdivision))),
    )
