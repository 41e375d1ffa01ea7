"""A design: its inputs, and the values that are derived from them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray, IntArray, Mask, Numeric
from pastecalc.model.axes import LocatedValue, PressureProfile
from pastecalc.model.devices.pump import report_unknown_pump_pressure
from pastecalc.model.duty import Duty, build_duty
from pastecalc.model.flow_state import (
    FlowState,
    build_flow_state,
    compute_transit_time,
    compute_velocity,
)
from pastecalc.model.flush import (
    FlushSolution,
    compute_flush_load,
    compute_water_hopper_pressure,
    solve_flush,
)
from pastecalc.model.gravity import GravityBalance, compute_selfflow_balance
from pastecalc.model.inputs import Inputs
from pastecalc.model.layout import PipeLayout, build_layout
from pastecalc.model.limits import Fill, Limits
from pastecalc.model.method_selection import Methods
from pastecalc.model.pipework import Pipework
from pastecalc.model.plant import Flush, Operation, Plant, SurgeEvent
from pastecalc.model.restart import compute_restart_load
from pastecalc.model.segments import Segments, build_segments
from pastecalc.model.shutdown_time import (
    MaxShutdownTime,
    compute_max_flush_delay,
    compute_max_shutdown_time,
)
from pastecalc.model.slurry import Site, Slurry
from pastecalc.model.slurry_properties import SlurryProperties, build_slurry_properties
from pastecalc.model.steady_state import SteadyState, solve_min_friction_state, solve_steady_state
from pastecalc.model.surge import SurgeSettings, compute_bound_load
from pastecalc.results.errors import ValidationIssue


class Uncertainty(NamedTuple):
    """The design with each uncertain input, in turn, at each end of its range."""

    labels: Sequence[str]  # one for each end
    # Returns a design in which each point is followed by one row for each of `labels`.
    expand: Callable[["Design"], "Design"]
    validate: Callable[[], None] = lambda: None  # raises InputError if an end is impossible
    first_input: str = ""  # the name under which an error about all of them is reported


def create_unlocated_issue(key: str, message: str, code: str) -> ValidationIssue:
    return ValidationIssue(message, key=key, code=code)


@dataclass(frozen=True, eq=False, kw_only=True)
class Design:
    """One path of pipework, with everything needed to calculate and check it.

    Any array among the inputs has `point_count` rows. Derived values are calculated on first use,
    so a design needs only the inputs of the values that are read. Each value carries its own
    diagnostics.
    """

    slurry: Slurry
    pipework: Pipework
    operation: Operation
    plant: Plant = field(default_factory=Plant)
    limits: Limits = field(default_factory=Limits)
    fill: Fill = field(default_factory=Fill)
    flush: Flush | None = None
    surge: SurgeEvent = field(default_factory=SurgeEvent)
    site: Site = field(default_factory=Site)
    methods: Methods = field(default_factory=Methods)
    point_count: int = 1
    scenario_count: int = 1  # of consecutive points that are one design; see `build_scenarios`
    is_trial: bool = (
        False  # if so, a margin that is slow to solve for is estimated, but not its sign
    )
    uncertainty: Uncertainty | None = None
    modify_layout: Callable[[PipeLayout], PipeLayout] | None = None  # for an alternative design
    # Takes an input's name, a message and a code. A caller may use it to add a location.
    create_issue: Callable[[str, str, str], ValidationIssue] = create_unlocated_issue

    def replace(self, **changes: Any) -> "Design":
        """Return a design with some fields changed, and none of this one's derived values."""
        return Design(**{name: getattr(self, name) for name in _FIELD_NAMES} | changes)

    def select_points(self, indices: IntArray) -> "Design":
        """Return the design points at `indices`, which may repeat, without their uncertainty."""
        inputs = ((name, getattr(self, name)) for name in _FIELD_NAMES)
        changes = {
            name: value.select_points(indices)
            for name, value in inputs
            if isinstance(value, Inputs)
        }
        return self.replace(**changes, point_count=len(indices), scenario_count=1, uncertainty=None)

    # Supplies

    @property
    def has_flush(self) -> bool:
        """Return whether there is any input for a flush."""
        return self.flush is not None or self.limits.max_flush_pressure is not None

    @property
    def has_pump_supply(self) -> bool:
        """Return whether the pressure that is available for pouring is specified."""
        return self.plant.max_pump_pressure is not None or self.limits.max_pump_pressure is not None

    @property
    def max_supply_pressure(self) -> Numeric:
        """Return the highest specified supply pressure in Pa at the inlet; 0 if there is none."""
        limits = self.limits
        supplies = (
            self.plant.max_pump_pressure,
            limits.max_pump_pressure,
            limits.max_restart_pressure,
            limits.max_flush_pressure,
        )
        pressure: Numeric = reduce(np.maximum, (0.0 if each is None else each for each in supplies))
        return pressure

    @property
    def flush_supply_pressure(self) -> Numeric | None:
        """Return the pressure in Pa that can drive the flush; None if only gravity does."""
        if self.limits.max_flush_pressure is None:
            return self.plant.max_pump_pressure
        return self.limits.max_flush_pressure

    @property
    def flush_starting_pressure(self) -> Numeric:
        """Return the flush supply pressure in Pa, or else that of the hopper full of water."""
        if (supply_pressure := self.flush_supply_pressure) is not None:
            return supply_pressure
        return np.ravel(
            compute_water_hopper_pressure(self.flush_solution, self.slurry_properties, self.plant)
        )

    @property
    def hopper_pressure(self) -> Numeric:
        """Return the static pressure in Pa of the hopper head, at the inlet."""
        return self.slurry_properties.specific_weight * self.plant.static_head

    @property
    def needs_pump(self) -> Mask:
        """Return whether the running pressure at the inlet exceeds the hopper pressure."""
        return self.steady_state.pressure.get_inlet_pressure().value > self.hopper_pressure

    # Flow

    @cached_property
    def slurry_properties(self) -> SlurryProperties:
        return build_slurry_properties(self.slurry, self.site, self.limits.min_safe_stop_time)

    @cached_property
    def segments(self) -> Segments:
        """Return each segment's pipe properties, when new."""
        return build_segments(self.pipework, self.slurry.temperature)

    @cached_property
    def layout(self) -> PipeLayout:
        layout = build_layout(self.pipework, self.segments, self.methods.helix)
        return self.modify_layout(layout) if self.modify_layout else layout

    @cached_property
    def duty(self) -> Duty:
        return build_duty(self.operation, self.slurry, self.pipework, self.methods)

    @property
    def loss_factor(self) -> Numeric:
        """Return the multiplier on friction; 1 if it is unspecified."""
        return 1.0 if self.operation.loss_factor is None else self.operation.loss_factor

    @property
    def flow(self) -> LocatedValue:
        return LocatedValue(self.duty.flow, self.duty.diagnostics)

    @property
    def velocity(self) -> FloatArray:
        """Return the mean velocity in m/s in each element."""
        return compute_velocity(self.layout, self.duty)

    @property
    def transit_time(self) -> LocatedValue:
        """Return the time in s from inlet to outlet; infinite at zero flow."""
        time = compute_transit_time(self.layout, self.duty, zero_flow_value=float("inf"))
        return LocatedValue(time, self.layout.diagnostics)

    @cached_property
    def flow_state(self) -> FlowState:
        return build_flow_state(self.slurry_properties, self.layout, self.duty)

    @cached_property
    def steady_state(self) -> SteadyState:
        return solve_steady_state(self.flow_state, self.loss_factor)

    @cached_property
    def min_friction_state(self) -> SteadyState:
        """Return the steady state with the lowest friction, used to assess slack flow."""
        return solve_min_friction_state(self.steady_state, self.loss_factor)

    @cached_property
    def selfflow_balance(self) -> GravityBalance:
        return compute_selfflow_balance(self.flow_state, self.plant.static_head)

    # Shutdown, surge and flush

    @cached_property
    def restart_load(self) -> PressureProfile:
        return compute_restart_load(self.steady_state, self.loss_factor)

    @cached_property
    def max_shutdown_time(self) -> MaxShutdownTime:
        """Return the maximum shutdown time. The slurry must have a setting model."""
        return compute_max_shutdown_time(
            self.steady_state, self.loss_factor, self.plant, self.limits, is_estimate=self.is_trial
        )

    @cached_property
    def max_flush_delay(self) -> MaxShutdownTime:
        """Return the longest shutdown that a flush can follow. Requires a setting model."""
        return compute_max_flush_delay(
            self.steady_state, self.loss_factor, self.flush_starting_pressure, self.limits
        )

    @cached_property
    def surge_settings(self) -> SurgeSettings:
        return SurgeSettings(
            **vars(self.surge),
            is_simulated=self.methods.surge == "simulated",
            occasional_factor=self.limits.rating_factor,
            diagnostics=report_unknown_pump_pressure(self.plant.pump),
            create_issue=self.create_issue,
        )

    @cached_property
    def surge_load(self) -> PressureProfile:
        return self.compute_surge(self.steady_state, self.plant)

    def compute_surge(self, steady_state: SteadyState, plant: Plant) -> PressureProfile:
        """Return the surge load of `steady_state` fed by `plant`, by the design's method."""
        if not self.surge_settings.is_simulated:
            return compute_bound_load(steady_state, plant, self.surge_settings)
        from pastecalc.model.transient import simulate_surge_load  # few designs need the solver

        return simulate_surge_load(
            steady_state,
            self.loss_factor,
            plant,
            self.surge_settings,
            (self.point_count // self.scenario_count, self.scenario_count),
        )

    @cached_property
    def flush_solution(self) -> FlushSolution:
        return solve_flush(self.steady_state, self.flush or Flush(), self.slurry.water_density)

    @cached_property
    def flush_load(self) -> PressureProfile:
        return compute_flush_load(self.steady_state, self.flush_solution)


_FIELD_NAMES = tuple(design_field.name for design_field in fields(Design))
