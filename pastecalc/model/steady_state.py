"""Steady-state pressure and slack flow along the route."""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray, IntArray, Numeric, as_column, divide
from pastecalc.core.pressure_profile import (
    PressureSolution,
    compute_free_fall_height,
    compute_impact_velocity,
    solve_pressure_profile,
)
from pastecalc.methods import line as methods
from pastecalc.model.axes import LocatedValue, PressureProfile, SpanGrid, select_per_row
from pastecalc.model.flow_state import FlowState
from pastecalc.results.diagnostics import Diagnostics, report_methods, report_note
from pastecalc.results.messages import MessageCategory


class SteadyState(NamedTuple):
    """The pressure solution at the design flow, with its flow state and span grid."""

    flow_state: FlowState
    solution: PressureSolution
    grid: SpanGrid
    diagnostics: Diagnostics

    @property
    def pressure(self) -> PressureProfile:
        start, end = self.solution.pressure[:, :-1], self.solution.pressure[:, 1:]
        return PressureProfile(self.grid, start, start, end, self.diagnostics)

    def compute_allowable_pressure(
        self, rating_factor: Numeric, *, credible: bool = False
    ) -> FloatArray:
        """Return rating * `rating_factor` in Pa by span, capped at yield.

        It is NaN for a sacrificial tail. If `credible`, each missing input takes its worst credible
        value.
        """
        pipework, segments = self.flow_state.pipework, self.flow_state.pipework.segments
        if credible:
            allowable = np.minimum(
                segments.credible_rating * as_column(rating_factor),
                segments.credible_yield_pressure,
            )
        else:
            allowable = np.minimum(
                segments.rating * as_column(rating_factor), segments.yield_pressure
            )
        is_exempt = self.grid.map_to_spans(pipework.is_exempt)
        return np.where(is_exempt, np.nan, allowable[:, self.grid.segment_index])

    @property
    def slack_length(self) -> LocatedValue:
        """Return the total slack flow length in m, located at the longest slack span's start."""
        total_length, span_index, grid = (
            self.solution.slack_length.sum(axis=1),
            self.solution.slack_length.argmax(axis=1),
            self.grid,
        )
        segment_name, chainage = (
            grid.segment_names[grid.segment_index[span_index]],
            select_per_row(grid.chainage, span_index),
        )
        return LocatedValue(
            total_length,
            self.diagnostics,
            np.where(total_length > 0, segment_name, ""),
            np.where(total_length > 0, chainage, np.nan),
        )

    @property
    def free_falls(self) -> tuple[FloatArray, FloatArray]:
        """Return, by span, the free fall height in m and its impact velocity bound in m/s.

        A free fall is assigned to the span in which it ends.
        """
        height, pipeline = compute_free_fall_height(self.solution), self.solution.intervals.pipeline
        speed = compute_impact_velocity(
            velocity=pipeline.velocity, height=height, gravity=pipeline.gravity
        )
        return height, np.where(height > 0, speed, 0.0)

    @property
    def impact_velocity(self) -> LocatedValue:
        """Return the highest impact velocity of any free fall, in m/s; 0 with no slack flow."""
        speeds, grid = self.free_falls[1], self.grid
        span_index = speeds.argmax(axis=1)
        segment_name, chainage = (
            grid.segment_names[grid.segment_index[span_index]],
            select_per_row(grid.chainage, span_index),
        )
        return LocatedValue(
            select_per_row(speeds, span_index),
            self.diagnostics,
            segment_name,
            chainage + select_per_row(self.solution.slack_length, span_index),
        )

    def compute_full_fraction(self, group_of_segment: IntArray) -> FloatArray:
        """Return the fraction of length that runs full, for each group of segments."""
        slack_length, length = (
            self.grid.reduce_by_group(np.add, by_span, group_of_segment)
            for by_span in (self.solution.slack_length, self.solution.intervals.length)
        )
        return np.clip(1 - slack_length / length, 0, 1).round(12)


def solve_steady_state(flow_state: FlowState, loss_factor: Numeric) -> SteadyState:
    """Solve for the pressure along the route, with friction multiplied by `loss_factor`."""
    pipework, solution = (
        flow_state.pipework,
        solve_pressure_profile(flow_state.apply_loss_factor(loss_factor)),
    )
    element_index = solution.intervals.element_index
    grid = SpanGrid(
        pipework.segment_names,
        pipework.segment_index[element_index],
        element_index,
        pipework.route.chainage + solution.intervals.cumulative_length,
    )
    even_slope_note = report_note(
        "uniform_slope_assumed",
        "The pipe is assumed to have a uniform slope. Boreholes and levels give other pressures: "
        "list them as a route.",
        where=not pipework.route.is_listed
        and (pipework.drop != 0) & (abs(pipework.drop) < pipework.length),
        category=MessageCategory.RESULT,
    )
    return SteadyState(
        flow_state,
        solution,
        grid,
        flow_state.diagnostics + report_methods(methods.PRESSURE_PROFILE) + even_slope_note,
    )


def build_peak_profile(
    steady_state: SteadyState,
    start: FloatArray,
    end: FloatArray,
    peak: FloatArray,
    diagnostics: Diagnostics,
) -> PressureProfile:
    """Return a profile in which each span's interior `peak` is assigned to its higher end."""
    is_rising = start < end
    start = np.maximum(start, np.where(is_rising, 0.0, peak))
    end = np.maximum(end, np.where(is_rising, peak, 0.0))
    slack_end = start + (end - start) * divide(
        steady_state.solution.slack_length, steady_state.solution.intervals.length, 0.0
    )
    return PressureProfile(steady_state.grid, start, slack_end, end, diagnostics)


def solve_min_friction_state(steady_state: SteadyState, loss_factor: Numeric) -> SteadyState:
    """Return the steady state with the lowest friction, since more would hide slack flow.

    It uses the exact laminar method and a loss factor of at most 1.
    """
    flow_state = steady_state.flow_state
    if not np.count_nonzero(loss_factor > 1) and not flow_state.duty.method_options.linear:
        return steady_state
    exact_pipeline = flow_state.pipeline._replace(
        methods=flow_state.duty.method_options._replace(linear=False)
    )
    return solve_steady_state(
        flow_state._replace(pipeline=exact_pipeline), np.minimum(loss_factor, 1.0)
    )
