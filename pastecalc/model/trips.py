"""Trip pressure: the gauge reading at which a pipe reaches its allowable or a burst disc opens."""

import numpy as np

from pastecalc.core.numerics import FloatArray, Numeric
from pastecalc.core.trip import compute_trip_pressure
from pastecalc.model.design import Design
from pastecalc.model.devices.burst_disc import get_disc_settings
from pastecalc.model.loads import LOADS


def compute_trip_pressures(design: Design, distance: Numeric) -> FloatArray:
    """Return the trip pressure in Pa for a gauge at `distance` m into each span.

    A trip protects against a blockage, so the blocked load's allowable pressures apply.
    """
    steady_state, load = design.steady_state, LOADS["blocked"]
    allowable = np.fmin(
        load.compute_allowable_pressure(design),
        load.compute_allowable_pressure(design, credible=True),
    )
    return compute_trip_pressure(
        steady_state.solution.intervals, allowable, get_disc_settings(steady_state), distance
    )


def compute_trip_pressure_at(design: Design, chainage: float) -> FloatArray:
    """Return the trip pressure in Pa for a gauge at `chainage` in m, by design point."""
    node_chainages = design.steady_state.grid.chainage
    start, end = node_chainages[:, :-1], node_chainages[:, 1:]
    contains_gauge = (start <= chainage + 1e-3) & (chainage - 1e-3 <= end)
    by_span = compute_trip_pressures(design, np.clip(chainage - start, 0, end - start))
    trip_pressure: FloatArray = np.fmin.reduce(np.where(contains_gauge, by_span, np.nan), axis=1)
    return trip_pressure
