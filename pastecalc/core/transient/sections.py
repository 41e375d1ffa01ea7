"""Short sections of a line in which a blockage gives peaks too brief for the line's time step.

A plug isolates the column between itself and the nearest pressure boundary: the inlet, the outlet
or a slack section. A short column loses little to its yield stress, so its rebound can open a
cavity, or reach a pump's limit, unattenuated. Such a column is simulated on a separate grid.
"""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray
from pastecalc.core.pipeline_friction import select_elements
from pastecalc.core.stations import build_stations
from pastecalc.core.surge import compute_collapse_rise
from pastecalc.core.transient.initial_conditions import (
    STEADY_INDEX,
    InitialConditions,
    TransientSystem,
)

LENGTH_RATIO = 6  # between successive sections at one boundary
_MAX_LENGTH_FRACTION = 0.25  # of the line; the line's own grid resolves longer columns
_MIN_LENGTH_DIAMETERS = 10  # the one-dimensional wave equation does not hold in less
_SAMPLE_COUNT = 16  # plug positions at which a section's peak is estimated
_POSITION_TOLERANCE = 1e-5  # m


class Section(NamedTuple):
    """Full pipe next to a pressure boundary. Positions are in m from the inlet."""

    boundary: float
    far_end: float
    slack_length: float = 0.0  # of the slack pipe that is included upstream of `boundary`

    @property
    def is_upstream_of_plug(self) -> bool:
        return self.boundary < self.far_end

    @property
    def start(self) -> float:
        return min(self.boundary, self.far_end) - self.slack_length

    @property
    def stop(self) -> float:
        return max(self.boundary, self.far_end)


def list_sections(conditions: InitialConditions, closing_time: float) -> list[Section]:
    """Return nested sections at both ends of each full column, the longest first.

    A section is omitted if `closing_time` exceeds four round trips of a wave in it.
    """
    stations = conditions.stations
    edges = np.flatnonzero(np.diff(np.concatenate([[True], stations.is_slack, [True]])))
    min_length = max(
        _MIN_LENGTH_DIAMETERS * np.min(stations.pipeline.elements.diameter),
        closing_time * np.min(conditions.system.wave_speed) / 8,
    )
    sections, previous_bottom = [], 0.0
    for top, bottom in stations.distance[edges].reshape(-1, 2).tolist():
        length = min(bottom - top, _MAX_LENGTH_FRACTION * float(stations.distance[-1]))
        while length >= min_length:
            slack_length = min(top - previous_bottom, length / 2)
            sections += [Section(top, top + length, slack_length), Section(bottom, bottom - length)]
            length /= LENGTH_RATIO
        previous_bottom = bottom
    return sections


def estimate_peaks(
    conditions: InitialConditions, section: Section
) -> tuple[FloatArray, FloatArray]:
    """Return plug positions in `section`, and an upper estimate in Pa of the peak at each.

    The estimate is 0 where neither a cavity nor the feed adds to the first wave.
    """
    stations = conditions.stations
    fractions = np.append(0.0, np.linspace(1 / LENGTH_RATIO, 1, _SAMPLE_COUNT))
    positions = section.boundary + (section.far_end - section.boundary) * fractions
    yield_resistance, friction, hydrostatic_pressure = (
        values - values[0]
        for total in (
            conditions.friction[0],
            conditions.friction[STEADY_INDEX],
            conditions.hydrostatic_pressure,
        )
        for values in [np.interp(positions, stations.distance, total)]
    )
    running_pressure = np.interp(positions, stations.distance, stations.pressure)
    is_inside = (stations.distance[1:] > section.start) & (stations.distance[:-1] < section.stop)
    rise = conditions.flow * conditions.impedance[is_inside].max()

    def compute_collapse(at_rest: FloatArray, rebound: float) -> FloatArray:
        margin = at_rest - conditions.system.vapour_pressure
        min_margin = np.minimum.accumulate(margin + 2 * abs(yield_resistance))
        return np.asarray(compute_collapse_rise(rebound, margin, min_margin, abs(yield_resistance)))

    at_rest = running_pressure + friction - yield_resistance
    collapse = compute_collapse(at_rest, rise)
    peaks = np.where(collapse > 0, at_rest + rise + collapse, 0.0)
    if section.is_upstream_of_plug and section.start == 0 and conditions.can_feed_reach_limit:
        packed_pressure = conditions.inlet_limit + hydrostatic_pressure - yield_resistance
        rebound = rise - (conditions.inlet_limit - stations.pressure[0])
        peaks = np.maximum(
            peaks, packed_pressure + rise + compute_collapse(packed_pressure, rebound)
        )
    return positions[1:], peaks[1:]


def extract_system(system: TransientSystem, section: Section) -> TransientSystem:
    """Return `section` as a system of its own, in the running state that it has in `system`."""
    subdivision = build_stations(system.pipeline, [section.start, section.stop])
    indices = np.flatnonzero(
        (subdivision.distance[:-1] > section.start - _POSITION_TOLERANCE)
        & (subdivision.distance[1:] < section.stop + _POSITION_TOLERANCE)
    )
    pipeline = select_elements(subdivision.pipeline, indices)._replace(
        outlet_pressure=subdivision.pressure[indices[-1] + 1]
    )
    wave_speed = np.broadcast_to(system.wave_speed, system.pipeline.shape)[
        :, subdivision.element_index[indices]
    ]
    discs = tuple(
        (position - section.start, setting)
        for position, setting in system.discs
        if section.start <= position < section.stop
    )
    if section.start == 0:
        return system._replace(pipeline=pipeline, wave_speed=wave_speed, discs=discs)
    return TransientSystem(pipeline, wave_speed, system.vapour_pressure, discs=discs)


def compute_boundary_spike(conditions: InitialConditions, section: Section) -> float:
    """Return the peak in Pa for an instant blockage next to a boundary at constant pressure p.

    The column is then frictionless. With rise J and p a margin d above vapour pressure, a cavity
    opens if J > d. It closes in round trip n = ⌈J/d⌉, and the pressure reaches p + 2 n d − J.
    `conditions` are those of `section`. The result is 0 at an open end, or if the feed pressure can
    rise.
    """
    index = 0 if section.is_upstream_of_plug else -1
    pressure, rise = (
        conditions.stations.pressure[index],
        conditions.flow * conditions.impedance[index],
    )
    margin = pressure - conditions.system.vapour_pressure
    if (
        pressure <= 0
        or rise <= margin
        or (section.is_upstream_of_plug and conditions.can_feed_pressure_rise)
    ):
        return 0.0
    return float(pressure + 2 * np.ceil(rise / margin) * margin - rise)
