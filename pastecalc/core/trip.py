"""Trip pressure: the gauge reading at which any part of the line reaches its allowable pressure.

Downstream of the gauge the line may be blocked anywhere, so the pressure there is the reading plus
the hydrostatic pressure. Upstream the paste still flows, so it is the reading plus the running
friction, minus the hydrostatic pressure.
"""

import numpy as np

from pastecalc.core.numerics import FloatArray, Numeric
from pastecalc.core.pressure_profile import MonotonicIntervals


def compute_trip_pressure(
    intervals: MonotonicIntervals, allowable: Numeric, disc_settings: Numeric, offset: Numeric
) -> FloatArray:
    """Return the trip pressure in Pa of a gauge `offset` m into each interval; NaN if unlimited.

    `allowable` is each interval's allowable pressure in Pa, and `disc_settings` the burst pressure
    of a disc at its start, or NaN.
    """
    pipeline, demand = intervals.pipeline, intervals.demand
    hydrostatic_pressure = pipeline.unit_weight * intervals.depth
    limit_at_start = np.fmin(allowable, disc_settings)

    # Each limit is referred to the inlet, so that limits at different positions can be compared.
    blocked = np.fmin(
        limit_at_start - hydrostatic_pressure[:, :-1], allowable - hydrostatic_pressure[:, 1:]
    )
    flowing = np.fmin(limit_at_start + demand[:, :-1], allowable + demand[:, 1:])
    blocked, flowing = np.broadcast_arrays(blocked, flowing)
    padding = np.full((len(blocked), 1), np.nan)
    downstream_limit = np.fmin.accumulate(np.hstack([blocked[:, 1:], padding])[:, ::-1], axis=1)[
        :, ::-1
    ]
    upstream_limit = np.fmin.accumulate(np.hstack([padding, flowing[:, :-1]]), axis=1)

    hydrostatic_to_gauge = pipeline.unit_weight * pipeline.elements.slope * offset
    friction = pipeline.integrate_friction(intervals.start, intervals.start + offset)
    downstream = (
        np.fmin(downstream_limit, allowable - hydrostatic_pressure[:, 1:])
        + hydrostatic_pressure[:, :-1]
        + hydrostatic_to_gauge
    )
    upstream = np.fmin(upstream_limit, limit_at_start + demand[:, :-1]) - (
        demand[:, :-1] + friction - hydrostatic_to_gauge
    )
    trip: FloatArray = np.fmin(np.fmin(downstream, upstream), allowable)
    return trip
