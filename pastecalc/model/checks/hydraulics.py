"""Comparisons for the flow, supply, restart and flush checks."""

from collections.abc import Iterator

import numpy as np

from pastecalc.model.checks.comparison import (
    PRESSURE_SCALE,
    Comparison,
    build_unevaluated,
    compare_to_maximum,
    compare_to_minimum,
    report_missing,
)
from pastecalc.model.checks.extrapolation import find_rheology_gaps, find_vane_test_gaps
from pastecalc.model.design import Design
from pastecalc.model.devices.pump import PUMP_PRESSURE_KEY
from pastecalc.model.flush import (
    compute_gravity_flush_balance,
)
from pastecalc.model.gravity import compute_gravity_balance
from pastecalc.model.inputs import get_or, require
from pastecalc.model.required_inputs import PRESSURE_REQUIREMENTS, find_missing_inputs


def compare_max_velocity(design: Design) -> Iterator[Comparison]:
    """Compare full-pipe velocity, and impact velocity unless `max_slack_length` is specified."""
    limit = require(design.limits.max_velocity)
    yield compare_to_maximum(design.layout.locate_max(design.velocity), limit)
    if design.limits.max_slack_length is not None or not design.pipework.route.is_complete:
        return
    if not np.any(design.layout.elements.slope > 0):
        return
    if missing := find_missing_inputs(design, PRESSURE_REQUIREMENTS):
        yield build_unevaluated(
            report_missing(next(iter(missing)), "slack flow cannot be calculated")
        )
        return
    impact_velocity = design.min_friction_state.impact_velocity
    yield compare_to_maximum(impact_velocity, limit)._replace(gaps=find_rheology_gaps(design))


def compare_gravity_flow(design: Design) -> Comparison:
    """Compare gravity with friction. If only a hopper is specified, a pump may be missing."""
    if design.limits.gravity_flow:
        return compare_to_maximum(
            design.selfflow_balance.gradient_deficit, 0.0, design.slurry_properties.specific_weight
        )
    feed = design.selfflow_balance.feed._replace(
        loss_factor=design.loss_factor
    )  # with no default allowance
    comparison = compare_to_maximum(
        compute_gravity_balance(feed).gradient_deficit,
        0.0,
        design.slurry_properties.specific_weight,
    )
    return comparison.add_assumptions(
        *report_missing(PUMP_PRESSURE_KEY, "the hopper cannot feed the line")
    )


def _assume_no_pump(design: Design, comparison: Comparison) -> Comparison:
    """Mark a restart by gravity as assumed where the line runs only with an unspecified pump."""
    if (
        design.has_pump_supply
        or design.limits.max_restart_pressure is not None
        or design.limits.gravity_flow
    ):
        return comparison
    needs_pump = design.needs_pump
    assumptions = report_missing(PUMP_PRESSURE_KEY, "the line needs a pump", where=needs_pump)
    return comparison._replace(
        is_assumed=comparison.is_assumed | needs_pump,
        assumptions=comparison.assumptions + assumptions,
    )


def compare_restart(design: Design) -> Comparison:
    """Compare the inlet restart pressure with `limits.max_pump_pressure`, or the hopper's."""
    supply_pressure = get_or(design.limits.max_pump_pressure, design.hopper_pressure)
    comparison = compare_to_maximum(
        design.restart_load.get_inlet_pressure(), supply_pressure, PRESSURE_SCALE
    )
    return _assume_no_pump(design, comparison)


def compare_shutdown_time(design: Design) -> Comparison:
    """Compare the maximum shutdown time, which is a lower bound where the vane tests end."""
    shutdown = design.max_shutdown_time
    comparison = compare_to_minimum(shutdown.time, require(design.limits.min_safe_stop_time))
    comparison = comparison._replace(
        is_assumed=shutdown.is_lower_bound, assumptions=find_vane_test_gaps(design)
    )
    return _assume_no_pump(design, comparison)


def compare_pump_flow(design: Design) -> Comparison:
    """Compare the design flow with the pump's maximum, and the flush flow if the pump drives it."""
    pump, flow = require(design.plant.pump), design.flow
    if design.flush and design.limits.max_flush_pressure is None and pump.max_pressure is not None:
        flow = flow._replace(value=np.maximum(flow.value, get_or(design.flush.flow_rate, 0.0)))
    return compare_to_maximum(flow, require(pump.max_flow))


def compare_flush_supply(design: Design) -> Comparison:
    """Compare the flush pressure with its supply. A gravity flush need only avoid stalling."""
    if (supply_pressure := design.flush_supply_pressure) is None:
        located_value, supply_pressure = compute_gravity_flush_balance(
            design.steady_state, design.flush_solution, design.plant
        )
    else:
        located_value = design.flush_load.get_inlet_pressure()
    return compare_to_maximum(located_value, supply_pressure, PRESSURE_SCALE)


def compare_flush_restart(design: Design) -> Comparison:
    """Compare the restart pressure after the shutdown with the flush supply pressure."""
    restart_pressure = design.restart_load.get_inlet_pressure()
    return compare_to_maximum(restart_pressure, design.flush_starting_pressure, PRESSURE_SCALE)
