"""Displacement of paste by flush water, with a sharp front and the same flow rate in both fluids.

Downstream of the front the pressure P is that of the pipeline full of paste. Let W be the
water's pressure demand (see `pressure_profile`). With the front at f, the water pressure at x is
the maximum of W(y) − W(x) for y up to f, and W(f) + P(f) − W(x). One pressure solution for each
fluid therefore covers every front position.
"""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import (
    FloatArray,
    IntArray,
    Numeric,
    compute_reverse_cumulative_max,
    divide,
)
from pastecalc.core.pipeline_friction import MethodOptions, Pipeline, select_elements
from pastecalc.core.pressure_profile import (
    MonotonicIntervals,
    compute_pressure,
    split_at_turning_points,
    split_monotonic_intervals,
)
from pastecalc.core.rheology import TimeIndependent
from pastecalc.core.stations import build_interval_pipeline, trim_elements


class FlushSolution(NamedTuple):
    """Pressures during a flush, shape (point_count, interval_count + 1).

    The columns are the inlet and the end of each interval.
    """

    intervals: MonotonicIntervals  # of the paste; `element_index` refers to the original pipeline
    paste_pressure: FloatArray  # P
    water_demand: FloatArray  # W

    @property
    def required_pressure(self) -> FloatArray:
        """Return W + P, the inlet pressure in Pa that moves the paste, by front position."""
        return self.water_demand + self.paste_pressure

    @property
    def pressure_envelope(self) -> FloatArray:
        """Return the maximum pressure in Pa at each position, over all front positions.

        Its peaks are at interval ends.
        """
        return compute_reverse_cumulative_max(self.required_pressure) - self.water_demand

    @property
    def inlet_pressure(self) -> FloatArray:
        """Return the inlet pressure in Pa, by front position."""
        return np.maximum(self.required_pressure, np.maximum.accumulate(self.water_demand, axis=1))

    @property
    def max_pressure(self) -> FloatArray:
        """Return the maximum pressure in Pa anywhere in the pipeline, by front position."""
        min_demand = np.minimum.accumulate(self.water_demand, axis=1)
        max_water_pressure = np.maximum.accumulate(self.water_demand - min_demand, axis=1)
        return np.maximum(
            np.maximum(compute_reverse_cumulative_max(self.paste_pressure), max_water_pressure),
            self.required_pressure - min_demand,
        )

    @property
    def volume(self) -> FloatArray:
        """Return the pipe volume in m³ upstream of the front, by front position."""
        elements = self.intervals.pipeline.elements._replace(length=self.intervals.length)
        return np.broadcast_to(
            self.intervals.compute_cumulative_sum(elements.volume), self.paste_pressure.shape
        )


def _fill_with_water(pipeline: Pipeline, water: TimeIndependent) -> Pipeline:
    """Return `pipeline` with `water` as its fluid, and default methods except the coil model."""
    return pipeline._replace(
        paste=water, methods=MethodOptions(classical=pipeline.methods.classical), entry_state=0.0
    )


def build_displaced_pipeline(pipeline: Pipeline, flow: Numeric) -> Pipeline:
    """Return a running `pipeline` whose paste is displaced at `flow` in m³/s.

    Time-dependent paste starts in its running state and tends to the state for the new flow rate.
    The result has whichever of those two states gives more friction.
    """
    at_new_flow = pipeline.apply_flow(flow)
    if pipeline.is_time_independent or np.all(flow == pipeline.flow):
        return at_new_flow

    def apply_history(history_flow: Numeric) -> Pipeline:
        return pipeline.apply_flow(history_flow)._replace(flow=flow, history_flow=history_flow)

    def compute_total_friction(pipeline: Pipeline) -> FloatArray:
        total: FloatArray = pipeline.integrate_friction(0.0, pipeline.elements.length).sum(
            axis=1, keepdims=True
        )
        return total

    running_flow = np.where((pipeline.flow > 0) & (flow > 0), pipeline.flow, flow) * np.ones((1, 1))
    is_running_worse = compute_total_friction(apply_history(running_flow)) > compute_total_friction(
        at_new_flow
    )
    return apply_history(np.where(is_running_worse, running_flow, flow))


def solve_flush(pipeline: Pipeline, water: TimeIndependent) -> FlushSolution:
    """Return the pressures while `water` displaces the paste in `pipeline`.

    `pipeline` must be at the flush's flow rate; see `build_displaced_pipeline`.
    """
    element_index: IntArray = np.arange(pipeline.shape[1])
    if not pipeline.is_time_independent:  # W + P has extrema where the two net gradients are equal
        with_water = _fill_with_water(pipeline, water)
        slope_offset = (
            with_water.compute_gradient(0.0) - with_water.unit_weight * pipeline.elements.slope
        ) / pipeline.unit_weight
        offset_pipeline = pipeline._replace(
            elements=pipeline.elements._replace(slope=pipeline.elements.slope + slope_offset)
        )
        split, element_index, start, stop = split_at_turning_points(offset_pipeline)
        slope = select_elements(pipeline.elements.slope, element_index)
        pipeline = trim_elements(split, start, stop)
        pipeline = pipeline._replace(elements=pipeline.elements._replace(slope=slope))
    intervals = split_monotonic_intervals(pipeline)
    demand = split_monotonic_intervals(
        _fill_with_water(build_interval_pipeline(intervals), water)
    ).demand
    return FlushSolution(
        intervals._replace(element_index=element_index[intervals.element_index]),
        *np.broadcast_arrays(compute_pressure(intervals), demand),
    )


def build_stalled_pipeline(intervals: MonotonicIntervals) -> Pipeline:
    """Return a pipeline at incipient stop, with each interval's mean yield stress and no slip."""
    pipeline = build_interval_pipeline(intervals)
    fractions = [0.0] if pipeline.is_time_independent else (np.arange(16) + 0.5) / 16
    stresses = [
        pipeline.compute_fluid(fraction * pipeline.elements.length).yield_stress
        for fraction in fractions
    ]
    return pipeline.apply_restart_conditions(sum(stresses) / len(stresses))


def find_stall_distance(solution: FlushSolution, available: Numeric) -> FloatArray:
    """Return the front's distance in m when the inlet pressure first exceeds `available` in Pa.

    The result is NaN if it never does.
    """
    intervals, deficit = (
        solution.intervals,
        solution.required_pressure - available - solution.intervals.pressure_tolerance,
    )
    interval_index = np.argmax(deficit[:, 1:] > 0, axis=1)[:, None]

    def select_interval(values: FloatArray) -> FloatArray:
        return np.take_along_axis(np.broadcast_to(values, deficit[:, 1:].shape), interval_index, 1)[
            :, 0
        ]

    # The requirement is the larger of the water's alone and that with the paste downstream.
    water_increase, end_deficit = (
        select_interval(np.diff(solution.water_demand, axis=1)),
        select_interval(deficit[:, 1:]),
    )
    fractions = [
        np.where((excess > 0) & (increase > 0), 1 - divide(excess, increase), 1.0)
        for excess, increase in (
            (end_deficit - select_interval(solution.paste_pressure[:, 1:]), water_increase),
            (end_deficit, water_increase - select_interval(np.diff(intervals.demand, axis=1))),
        )
    ]
    distance = select_interval(intervals.cumulative_length[:, :-1]) + np.clip(
        np.minimum(*fractions), 0, 1
    ) * select_interval(intervals.length)
    return np.where(deficit[:, 0] > 0, 0.0, np.where(end_deficit > 0, distance, np.nan))
