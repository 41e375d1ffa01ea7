"""Gravity flow along a route, as used by `selfflow`, `profile`, `hedd` and `check`."""

from typing import NamedTuple

import numpy as np

from pastecalc.core.gravity import LOSS_FACTOR, solve_equilibrium_velocity, solve_stable_velocity
from pastecalc.core.numerics import BoolArray, FloatArray, Numeric, as_column
from pastecalc.core.pipe import compute_bore_area
from pastecalc.core.pipeline_friction import Pipeline
from pastecalc.core.pressure_profile import (
    MonotonicIntervals,
    compute_feed_pressure,
    split_monotonic_intervals,
)
from pastecalc.core.rheology import TimeIndependent
from pastecalc.methods.line import GRAVITY_FEED, RESTART, SELFFLOW
from pastecalc.model.axes import LocatedValue, select_per_row
from pastecalc.model.flow_state import FlowState
from pastecalc.model.restart import report_restart_assumptions
from pastecalc.results.diagnostics import (
    NO_DIAGNOSTICS,
    Diagnostics,
    report_methods,
    report_warning,
)
from pastecalc.units import measures as m


class GravityFeed(NamedTuple):
    """A gravity-fed pipeline, in which static head must exceed friction at every point.

    With `totals_only`, only the outlet is tested. That is Li's test, for a pipe of unknown shape.
    """

    flow_state: FlowState
    hopper_head: Numeric
    loss_factor: Numeric
    totals_only: bool = False

    def compute_pressure_deficit(self, pipeline: Pipeline) -> tuple[MonotonicIntervals, FloatArray]:
        """Return the spans, and the extra inlet pressure in Pa needed to pass each one's end."""
        spans = split_monotonic_intervals(
            pipeline._replace(loss_factor=as_column(self.loss_factor))
        )
        deficit = compute_feed_pressure(spans) - as_column(
            self.flow_state.slurry.specific_weight * self.hopper_head
        )
        if self.totals_only:
            deficit[:, :-1] = -np.inf
        return spans, deficit

    def compute_max_deficit(self, pipeline: Pipeline) -> FloatArray:
        """Return the largest pressure deficit in Pa along `pipeline`, by design point."""
        max_deficit: FloatArray = self.compute_pressure_deficit(pipeline)[1].max(axis=1)
        return max_deficit


class GravityBalance(NamedTuple):
    """Static head against friction at the design flow, where the deficit is largest."""

    feed: GravityFeed
    pressure_deficit: FloatArray  # Pa
    gradient_deficit: (
        LocatedValue  # Pa/m: `pressure_deficit` divided by its distance from the inlet
    )
    is_self_flowing: BoolArray

    @property
    def required_hopper_head(self) -> FloatArray:
        return np.maximum(
            self.feed.hopper_head
            + self.pressure_deficit / self.feed.flow_state.slurry.specific_weight,
            0,
        )


def compute_gravity_balance(feed: GravityFeed) -> GravityBalance:
    flow_state, pipework = feed.flow_state, feed.flow_state.pipework
    spans, deficit_by_span = feed.compute_pressure_deficit(flow_state.pipeline)
    worst_span, pressure_deficit = deficit_by_span.argmax(axis=1), deficit_by_span.max(axis=1)
    distance = select_per_row(spans.cumulative_length, worst_span + 1)
    location = (
        pipework.segment_names[pipework.segment_index[spans.element_index[worst_span]]],
        pipework.route.chainage + distance,
    )
    gradient_deficit = LocatedValue(
        pressure_deficit / np.maximum(distance, 1.0),
        flow_state.diagnostics + report_methods(GRAVITY_FEED),
        *(() if feed.totals_only else location),
    )
    has_positive_head = pipework.drop + feed.hopper_head > 0
    return GravityBalance(
        feed,
        pressure_deficit,
        gradient_deficit,
        (gradient_deficit.value <= 1e-9 * flow_state.slurry.specific_weight) & has_positive_head,
    )


def resolve_selfflow_loss_factor(specified: Numeric | None) -> Numeric:
    """Return the `specified` multiplier on friction, or the default for self-flow if None."""
    return LOSS_FACTOR if specified is None else specified


def compute_selfflow_balance(flow_state: FlowState, hopper_head: Numeric) -> GravityBalance:
    """Return the gravity balance that determines the self-flow verdict."""
    feed = GravityFeed(
        flow_state,
        hopper_head,
        resolve_selfflow_loss_factor(flow_state.duty.loss_factor),
        not flow_state.pipework.route.is_listed,
    )
    balance, diagnostics = compute_gravity_balance(feed), report_methods(SELFFLOW)
    if feed.totals_only and not flow_state.pipeline.is_time_independent:
        diagnostics += report_warning(
            "uniform_slope_holds_back",
            "The mean gradient passes, but on a uniform slope fresh paste would restrict the flow "
            "near the inlet. Specify the actual route.",
            where=balance.is_self_flowing
            & ~compute_gravity_balance(feed._replace(totals_only=False)).is_self_flowing,
        )
    diagnostics = balance.gradient_deficit.diagnostics + diagnostics
    return balance._replace(
        gradient_deficit=balance.gradient_deficit._replace(diagnostics=diagnostics)
    )


class GravityRestart(NamedTuple):
    """Whether gravity alone restarts the stopped pipeline."""

    value: BoolArray  # by design point
    diagnostics: Diagnostics
    is_known: bool  # if false, `value` uses a lower bound on the static yield stress


def check_gravity_restart(feed: GravityFeed) -> GravityRestart:
    """Return, by design point, whether gravity alone restarts the stopped pipeline."""
    static_yield_stress = feed.flow_state.slurry.static_yield_stress
    can_restart = (
        feed.compute_max_deficit(feed.flow_state.build_stopped_pipeline(feed.loss_factor)) < 0
    )
    diagnostics = report_methods(RESTART) + static_yield_stress.diagnostics
    if feed.flow_state.slurry.setting:
        diagnostics = report_restart_assumptions(feed.flow_state)
    return GravityRestart(can_restart, diagnostics, is_known=static_yield_stress.is_known)


def solve_gravity_velocity(feed: GravityFeed) -> LocatedValue:
    """Return the stable gravity flow velocity in m/s in the reference bore; 0 if none."""
    pipeline, area = feed.flow_state.pipeline, compute_bore_area(feed.flow_state.duty.diameter)
    min_friction_pipeline = pipeline._replace(
        paste=TimeIndependent(*pipeline.paste.build_lower_bound_fluid())
    )
    max_velocity = solve_equilibrium_velocity(
        lambda trial_velocity: feed.compute_max_deficit(
            min_friction_pipeline.apply_flow(as_column(trial_velocity * area))
        )
    )
    if pipeline.is_time_independent:
        return LocatedValue(max_velocity, NO_DIAGNOSTICS)
    velocity, root_count = solve_stable_velocity(
        lambda trial_velocity: feed.compute_max_deficit(
            pipeline.apply_flow(as_column(trial_velocity * area))
        ),
        max_velocity,
    )
    return LocatedValue(
        velocity,
        report_warning(
            "multiple_gravity_velocities",
            "More than one velocity balances gravity, because slow paste rebuilds. The stable one, "
            "{velocity}, is reported; the line will stall if it slows far below that.",
            velocity=(velocity, m.VELOCITY),
            where=root_count > 1,
        ),
    )
