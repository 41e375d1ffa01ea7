"""Pressure profile along a pipeline, including slack flow.

The pressure demand F(x) is the friction from the inlet to x, minus the hydrostatic pressure of
the drop to x. Integrating upstream from the outlet, with gauge pressure limited to zero or above,
gives p(x) = max(F(y) for y >= x) − F(x), where the outlet's demand includes any outlet pressure.
The pipe runs part full where that maximum is F(x) itself. Velocity head is neglected.
"""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import (
    FloatArray,
    IntArray,
    Numeric,
    broadcast_if_needed,
    compute_reverse_cumulative_max,
    divide,
    find_root,
)
from pastecalc.core.pipeline_friction import Pipeline, index_record, select_elements
from pastecalc.core.rheology import has_monotonic_rheology

_RELATIVE_TOLERANCE = 1e-9  # of total friction; a smaller imbalance is treated as zero
_SAMPLE_FRACTIONS = np.concatenate(
    [[0], np.geomspace(1e-5, 0.1, 16, endpoint=False), np.linspace(0.1, 1, 16)]
)


class MonotonicIntervals(NamedTuple):
    """Intervals over which the pressure demand is monotonic; one array column per interval."""

    pipeline: Pipeline  # with one element per interval
    element_index: IntArray  # the original element that contains each interval
    start: FloatArray  # m into that element
    stop: FloatArray
    friction: FloatArray
    demand: FloatArray  # Pa, at the inlet and at the end of each interval
    length: FloatArray
    pressure_tolerance: FloatArray  # Pa, for each design point

    def compute_cumulative_sum(self, values: Numeric) -> FloatArray:
        """Return `values` summed from 0 at the inlet, shape (point_count, interval_count + 1)."""
        total = np.zeros(self.demand.shape)
        total[:, 1:] = values
        return total.cumsum(axis=1, out=total)

    @property
    def cumulative_length(self) -> FloatArray:
        """Return the chainage in m from the inlet, at the inlet and at each interval's end."""
        return self.compute_cumulative_sum(self.length)

    @property
    def depth(self) -> FloatArray:
        """Return the depth in m below the inlet, at the inlet and at each interval's end."""
        return self.compute_cumulative_sum(self.length * self.pipeline.elements.slope)


class PressureSolution(NamedTuple):
    """Steady pressure and slack flow along a pipeline."""

    intervals: MonotonicIntervals
    pressure: FloatArray  # gauge, in Pa, at the inlet and at the end of each interval
    slack_length: FloatArray  # m at the start of each interval that run part full


def _compute_net_gradient(pipeline: Pipeline, distance: Numeric) -> Numeric:
    """Return the friction gradient minus the hydrostatic gradient, in Pa/m."""
    net_gradient: Numeric = (
        pipeline.compute_gradient(distance) - pipeline.unit_weight * pipeline.elements.slope
    )
    return net_gradient


def _find_turning_points(pipeline: Pipeline) -> FloatArray:
    """Return the distances in m into each element at which the net gradient changes sign.

    The last axis lists them in order, padded with the element's length at least once.
    """

    # The gradient is monotonic unless the rheology is not, or friction depends on Re.
    depends_on_reynolds = (
        pipeline.methods.classical or pipeline.elements.reducers or pipeline.has_non_laminar_flow()
    )
    is_monotonic = has_monotonic_rheology(pipeline.paste) and not depends_on_reynolds
    shape, length = pipeline.shape, pipeline.elements.length
    fractions = np.array([0.0, 1.0]) if is_monotonic else _SAMPLE_FRACTIONS
    is_positive = np.array(
        [
            np.broadcast_to(_compute_net_gradient(pipeline, fraction * length) > 0, shape)
            for fraction in fractions
        ]
    )
    changes_sign = is_positive[1:] != is_positive[:-1]
    points = np.repeat(
        np.broadcast_to(length, shape)[..., None], changes_sign.sum(0).max() + 1, axis=2
    )
    if changes_sign.any():
        sample_index, *indices = np.nonzero(changes_sign)
        selected = index_record(pipeline, shape, tuple(indices))
        lower, upper = (
            fractions[index] * selected.elements.length
            for index in (sample_index, sample_index + 1)
        )
        order = np.cumsum(changes_sign, axis=0)[changes_sign] - 1
        points[(*indices, order)] = find_root(
            lambda x: _compute_net_gradient(selected, x), lower, upper, tolerance=1e-10
        )
    return points


def split_at_turning_points(
    pipeline: Pipeline,
) -> tuple[Pipeline, IntArray, FloatArray, FloatArray]:
    """Return the first four fields of `split_monotonic_intervals`, which need no quadrature."""
    if pipeline.is_time_independent or (points := _find_turning_points(pipeline)).shape[2] == 1:
        length = np.asarray(pipeline.elements.length)
        return pipeline, np.arange(pipeline.shape[1]), np.zeros((1, 1)), length
    starts = np.concatenate([np.zeros((*pipeline.shape, 1)), points[..., :-1]], axis=2)
    is_used = (points > starts).any(axis=0)
    element_index = np.nonzero(is_used)[0]
    pipeline = select_elements(pipeline, element_index)
    return pipeline, element_index, starts[:, is_used], points[:, is_used]


def split_monotonic_intervals(pipeline: Pipeline) -> MonotonicIntervals:
    """Split `pipeline` at the extrema of its demand, and return friction and demand by interval."""
    shape = pipeline.shape
    pipeline, element_index, start, stop = split_at_turning_points(pipeline)
    friction, length = (
        broadcast_if_needed(
            pipeline.integrate_friction(start, stop), (shape[0], element_index.size)
        ),
        stop - start,
    )
    demand = np.zeros((shape[0], element_index.size + 1))
    (friction - pipeline.unit_weight * (pipeline.elements.slope * length)).cumsum(
        axis=1, out=demand[:, 1:]
    )
    pressure_tolerance = _RELATIVE_TOLERANCE * friction.sum(axis=1, keepdims=True)
    return MonotonicIntervals(
        pipeline, element_index, start, stop, friction, demand, length, pressure_tolerance
    )


def compute_feed_pressure(intervals: MonotonicIntervals) -> FloatArray:
    """Return the inlet stagnation pressure in Pa required to pass the end of each interval.

    It is friction, minus the hydrostatic pressure, plus the maximum velocity head so far. It
    applies at the outlet, at changes of bore, and where friction exceeds gravity. Elsewhere the
    pipe need not be full, and the result is minus infinity.
    """
    pipeline, shape = intervals.pipeline, intervals.friction.shape
    dynamic_pressure = np.broadcast_to(pipeline.paste.density * pipeline.velocity**2 / 2, shape)
    required = intervals.demand[:, 1:] + np.maximum.accumulate(dynamic_pressure, axis=1)
    required[:, -1:] += pipeline.outlet_pressure
    is_bore_change = (
        np.diff(np.broadcast_to(pipeline.elements.diameter, shape), axis=1, append=0) != 0
    )
    return np.where(is_bore_change | (np.diff(intervals.demand, axis=1) > 0), required, -np.inf)


class _PartlySlackIntervals(NamedTuple):
    """Intervals of time-dependent paste that start slack and end full, as 1-D arrays."""

    pipeline: Pipeline
    start: FloatArray
    length: FloatArray
    surplus: FloatArray  # gravity minus friction, in Pa over the interval
    slack_surplus: FloatArray  # the part of `surplus` in the slack length

    def compute_residual(self, slack_length: Numeric) -> Numeric:
        """Return gravity minus friction over `slack_length`, minus `slack_surplus`, in Pa."""
        hydrostatic_pressure: Numeric = (
            self.pipeline.unit_weight * self.pipeline.elements.slope * slack_length
        )
        friction: FloatArray = self.pipeline.integrate_friction(
            self.start, self.start + slack_length
        )[0]
        return hydrostatic_pressure - friction - self.slack_surplus

    def estimate_slack_length(self) -> FloatArray:
        """Estimate the slack length in m from a cubic Hermite interpolant of the surplus."""
        ends = (self.start, self.start + self.length)
        start_slope, end_slope = (
            -_compute_net_gradient(self.pipeline, end) * self.length / self.surplus for end in ends
        )
        quadratic, cubic = 3 - 2 * start_slope - end_slope, start_slope + end_slope - 2
        fraction = target = self.slack_surplus / self.surplus
        for _ in range(2):
            residual = fraction * (start_slope + fraction * (quadratic + fraction * cubic)) - target
            derivative = start_slope + fraction * (2 * quadratic + 3 * fraction * cubic)
            fraction = np.clip(fraction - residual / np.maximum(derivative, 0.1), 0, 1)
        return fraction * self.length

    def solve_slack_length(self, estimate: FloatArray, max_iterations: int = 3) -> FloatArray:
        """Solve for the slack length in m by Newton's method, then by bracketing if needed.

        Newton's method needs far fewer quadratures than bracketing does.
        """
        if not max_iterations:
            root = find_root(self.compute_residual, 0.0 * self.length, self.length, tolerance=1e-10)
            return np.asarray(root)
        net_gradient = _compute_net_gradient(self.pipeline, self.start + estimate)
        step = divide(self.compute_residual(estimate), net_gradient, np.inf)
        slack_length: FloatArray = np.clip(estimate + step, 0, self.length)
        # The relative error is at most the step times the gradient's relative change over it.
        error = abs(slack_length - estimate) * np.abs(
            _compute_net_gradient(self.pipeline, self.start + slack_length) - net_gradient
        )
        unconverged = np.flatnonzero(
            (error >= 1e-10 * slack_length * np.abs(net_gradient))
            | (slack_length != estimate + step)
        )
        if unconverged.size:
            slack_length[unconverged] = index_record(
                self, slack_length.shape, unconverged
            ).solve_slack_length(slack_length[unconverged], max_iterations - 1)
        return slack_length


def compute_pressure(intervals: MonotonicIntervals) -> FloatArray:
    """Return the gauge pressure in Pa at the inlet and at the end of each of `intervals`."""
    pressure = _compute_unrounded_pressure(intervals)
    return np.where(pressure <= intervals.pressure_tolerance, 0.0, pressure)


def _compute_unrounded_pressure(intervals: MonotonicIntervals) -> FloatArray:
    max_demand = compute_reverse_cumulative_max(intervals.demand)
    if np.count_nonzero(outlet_pressure := intervals.pipeline.outlet_pressure):
        max_demand = np.maximum(max_demand, intervals.demand[:, -1:] + outlet_pressure)
    return max_demand - intervals.demand


def solve_pressure_profile(pipeline: Pipeline) -> PressureSolution:
    """Return the gauge pressure and slack length along `pipeline`."""
    intervals = split_monotonic_intervals(pipeline)
    pressure = _compute_unrounded_pressure(intervals)
    surplus = intervals.demand[:, :-1] - intervals.demand[:, 1:]
    slack_surplus = surplus - pressure[:, 1:]  # what the pipe downstream cannot absorb
    pressure[pressure <= intervals.pressure_tolerance] = 0.0

    has_no_back_pressure = (slack_surplus == surplus) & (
        surplus > _RELATIVE_TOLERANCE * intervals.friction
    )
    is_slack = (slack_surplus > intervals.pressure_tolerance) | has_no_back_pressure
    slack_length = intervals.length * np.divide(
        slack_surplus, surplus, out=np.zeros(slack_surplus.shape), where=is_slack
    )
    # Linear interpolation is exact only for a constant gradient.
    if (
        not pipeline.is_time_independent
        and (is_partly_slack := is_slack & (pressure[:, 1:] > 0)).any()
    ):
        partly_slack = _PartlySlackIntervals(
            intervals.pipeline, intervals.start, intervals.length, surplus, slack_surplus
        )
        partly_slack = index_record(
            partly_slack, is_partly_slack.shape, np.nonzero(is_partly_slack)
        )
        slack_length[is_partly_slack] = partly_slack.solve_slack_length(
            partly_slack.estimate_slack_length()
        )
    return PressureSolution(intervals, pressure, slack_length)


def compute_free_fall_height(solution: PressureSolution) -> FloatArray:
    """Return the continuous fall in m to the end of each interval's slack length; 0 at rest."""
    intervals = solution.intervals
    fall = solution.slack_length * intervals.pipeline.elements.slope
    cumulative_fall = np.cumsum(fall, axis=1)
    has_full_flow = solution.slack_length < intervals.length * (1 - _RELATIVE_TOLERANCE)
    fall_at_last_full = np.maximum.accumulate(np.where(has_full_flow, cumulative_fall, 0.0), axis=1)
    fall_at_last_full = np.concatenate(
        [np.zeros_like(fall[:, :1]), fall_at_last_full[:, :-1]], axis=1
    )
    return np.where(
        (solution.slack_length > 0) & (intervals.pipeline.flow > 0),
        cumulative_fall - fall_at_last_full,
        0.0,
    )


def compute_impact_velocity(*, velocity: Numeric, height: Numeric, gravity: Numeric) -> Numeric:
    """Return √(v² + 2 g h) in m/s: an upper bound, since a falling film has wall friction.

    `velocity` v is in m/s, the fall `height` h in m and `gravity` g in m/s².
    """
    return np.sqrt(velocity**2 + 2 * gravity * height)


def compute_blocked_pressure(intervals: MonotonicIntervals, inlet_pressure: Numeric) -> FloatArray:
    """Return a blocked line's static gauge pressure in Pa, at the inlet and each interval's end.

    It is `inlet_pressure` plus the hydrostatic pressure, and at least the hydrostatic pressure
    from the route's highest point, from which paste can flow back.
    """
    hydrostatic_pressure: FloatArray = intervals.pipeline.unit_weight * intervals.depth
    effective_inlet_pressure: FloatArray = np.maximum(
        inlet_pressure, -hydrostatic_pressure.min(axis=1, keepdims=True)
    )
    return hydrostatic_pressure + effective_inlet_pressure


def compute_full_flow_friction(solution: PressureSolution) -> FloatArray:
    """Return the friction in Pa over the part of each interval that runs full."""
    intervals = solution.intervals
    hydrostatic_pressure = (
        intervals.pipeline.unit_weight
        * intervals.pipeline.elements.slope
        * (intervals.length - solution.slack_length)
    )
    return np.where(
        solution.slack_length > 0,
        hydrostatic_pressure - solution.pressure[:, 1:],
        intervals.friction,
    )


def compute_relieved_pressure(
    intervals: MonotonicIntervals, setting: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the blocked pressure limit in Pa set by burst discs, at interval starts and ends.

    `setting` is the burst pressure of a disc at the start of each interval, or NaN. Downstream of a
    disc the limit is its setting plus the hydrostatic pressure from the disc, or the hydrostatic
    pressure from a later crest if that is higher. Upstream of the first disc it is infinite.
    """
    hydrostatic_pressure = intervals.pipeline.unit_weight * intervals.depth
    start, end = hydrostatic_pressure[:, :-1], hydrostatic_pressure[:, 1:]
    crest_pressure = -np.minimum.accumulate(hydrostatic_pressure[:, ::-1], axis=1)[:, :0:-1]
    inlet_equivalent = np.maximum(np.fmin(setting - start, np.inf), crest_pressure)
    inlet_equivalent = np.minimum.accumulate(inlet_equivalent, axis=1)
    return start + inlet_equivalent, end + inlet_equivalent
