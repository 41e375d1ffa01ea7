"""The pipeline's duty: flow, reference bore, friction methods, and inlet and outlet conditions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray, IntLike, Mask, Numeric, as_column, map_arrays
from pastecalc.core.pipe import (
    Fluid,
    PipeFlow,
    compute_apparent_flow_index,
    compute_bore_area,
    compute_laminar_gradient,
    compute_nominal_shear_rate,
)
from pastecalc.core.pipeline_friction import Elements, MethodOptions, Pipeline
from pastecalc.core.rheology import Paste
from pastecalc.core.shear_history import PipeShear
from pastecalc.core.slip import compute_slip_gradient
from pastecalc.methods import flow as methods
from pastecalc.model.axes import LocatedValue
from pastecalc.model.inputs import get_or, require
from pastecalc.model.method_selection import DEFAULT_TRANSITION, DEFAULT_TURBULENT, Methods
from pastecalc.model.pipework import Pipework
from pastecalc.model.plant import Operation
from pastecalc.model.segments import apply_wear, as_points, build_segments, compute_bore
from pastecalc.model.slip import report_slip_usage
from pastecalc.model.slurry import Slurry
from pastecalc.model.slurry_properties import SlurryProperties, resolve_density
from pastecalc.results.diagnostics import (
    Diagnostics,
    report_methods,
    report_warning,
    report_warnings,
)


class Duty(NamedTuple):
    """The design flow, the reference bore for its velocity, and the friction methods."""

    flow: Numeric
    diameter: Numeric  # the bore of the reference pipe, or else of the first segment
    velocity: Numeric
    roughness: Numeric
    outlet_pressure: Numeric
    loss_factor: Numeric | None  # multiplier on friction; None if unspecified
    method_options: MethodOptions
    diagnostics: Diagnostics

    @property
    def shear_rate(self) -> Numeric:
        return compute_nominal_shear_rate(velocity=self.velocity, diameter=self.diameter)

    @property
    def shear(self) -> PipeShear:
        return self.method_options.build_shear(self.diameter, self.velocity)

    def compute_pipe_flow(self, fluid: Fluid, velocity: Numeric | None = None) -> PipeFlow:
        """Return the flow of `fluid` in straight pipe of the reference bore."""
        mean_velocity = self.velocity if velocity is None else velocity
        return self.method_options.compute_flow(fluid, self.diameter, mean_velocity, self.roughness)

    def remove_slip(self) -> "Duty":
        return self._replace(method_options=self.method_options.disable_slip())

    def compute_sheared_fluid(self, paste: Paste, time: Numeric) -> Fluid:
        """Return fresh `paste` after `time` s (may be infinite) in the reference bore."""
        return paste.build_fluid(self.shear.advance_state(paste, paste.initial_state, time))

    def find_worst_fluid(
        self,
        paste: Paste,
        objective: Callable[[Fluid], Numeric],
        duration: Numeric,
        *,
        search: bool = False,
    ) -> Fluid:
        """Return the state of `paste` that minimises `objective` within `duration` s of flow."""
        return self.shear.find_worst_fluid(
            paste, paste.initial_state, duration, objective, search=search
        )

    def build_pipeline(self, slurry: SlurryProperties, elements: Elements) -> Pipeline:
        """Return the pipeline of `slurry` through `elements` at this flow."""
        paste, gravity = map_arrays(as_column, slurry.paste), as_column(slurry.gravity)
        outlet_pressure, method_options = as_column(self.outlet_pressure), self.method_options
        if method_options.slip:
            method_options = method_options._replace(
                slip=map_arrays(as_column, method_options.slip)
            )
        return Pipeline(
            paste, elements, 0.0, gravity, methods=method_options, outlet_pressure=outlet_pressure
        ).apply_flow(as_column(self.flow))

    def compute_straight_friction(self, slurry: SlurryProperties, length: Numeric) -> FloatArray:
        """Return the friction in Pa over the first `length` m of straight reference pipe."""
        pipeline = self.build_pipeline(
            slurry, map_arrays(as_column, Elements(length, 0.0, self.diameter, self.roughness))
        )
        return np.ravel(pipeline.integrate_friction(0.0, pipeline.elements.length))


def _resolve_reference_pipe(pipework: Pipework) -> tuple[LocatedValue, Numeric]:
    """Return the worn bore that velocities refer to, and its roughness, in m."""
    pipe = pipework.reference_pipe
    if pipe is None or not pipe.has_bore:
        segments = apply_wear(pipework, build_segments(pipework, None))
        return LocatedValue(as_points(segments.diameter[:, :1])), as_points(
            segments.roughness[:, :1]
        )
    bore = compute_bore(pipe)
    if pipework.worn is not None:
        wall_loss = pipework.worn * as_points(get_or(pipe.wear_allowance, 0.0))
        bore = bore._replace(value=bore.value + 2 * wall_loss)
    return bore, as_points(get_or(pipe.roughness, 0.0))


def build_duty(
    operation: Operation, slurry: Slurry, pipework: Pipework, selection: Methods
) -> Duty:
    """Return the duty of `operation`, with the methods in `selection`."""
    (bore, diagnostics, *_), roughness = _resolve_reference_pipe(pipework)
    flow, velocity = operation.flow_rate, operation.velocity
    if velocity is not None:
        flow = velocity * compute_bore_area(bore)
    elif flow is None:
        density = resolve_density(slurry)
        flow = require(operation.dry_solids) / (density.value * require(slurry.solids_content))
        diagnostics += density.diagnostics
    method_options = MethodOptions(
        selection.laminar == "linear",
        selection.helix == "classical",
        selection.turbulent or DEFAULT_TURBULENT,
        selection.transition or DEFAULT_TRANSITION,
        slurry.slip,
    )
    return Duty(
        flow,
        bore,
        flow / compute_bore_area(bore) if velocity is None else velocity,
        roughness,
        operation.outlet_pressure,
        operation.loss_factor,
        method_options,
        diagnostics,
    )


def report_friction_methods(
    slurry: SlurryProperties, duty: Duty, bore: Numeric, roughness: Numeric, regime: IntLike | Mask
) -> Diagnostics:
    """Return the friction methods used in `bore`, with warnings for untested conditions.

    `regime` is positive where the flow is above the critical velocity.
    """
    fresh, velocity, tested_ranges = (
        slurry.fresh_fluid,
        duty.flow / compute_bore_area(bore),
        slurry.tested_ranges,
    )
    bingham_method = methods.LINEAR if duty.method_options.linear else methods.BINGHAM
    diagnostics = report_methods(
        bingham_method if fresh.flow_index is None else methods.HERSCHEL_BULKLEY
    )
    diagnostics += report_slip_usage(duty.method_options, regime > 0)
    if np.count_nonzero(regime):
        diagnostics += _report_turbulent_method(
            duty.method_options.turbulent,
            slurry.paste.build_lower_bound_fluid(),
            bore,
            velocity,
            roughness,
            regime > 0,
        )
    if not tested_ranges.ranges:
        return diagnostics
    shear_rate = compute_tested_shear_rate(slurry, duty, bore)
    return (
        diagnostics
        + tested_ranges.report_extrapolation("shear_rate", shear_rate)
        + tested_ranges.report_extrapolation("diameter", bore)
    )


def compute_tested_shear_rate(slurry: SlurryProperties, duty: Duty, bore: Numeric) -> Numeric:
    """Return the shear rate in `bore`, in 1/s, as the rheology test defines it: true or 8v/D."""
    fresh, velocity = slurry.fresh_fluid, duty.flow / compute_bore_area(bore)
    if not slurry.tested_ranges.has_true_shear_rates:
        return compute_nominal_shear_rate(velocity=velocity, diameter=bore)
    gradient = compute_laminar_gradient(fresh, bore, velocity)
    if duty.method_options.slip:
        gradient = compute_slip_gradient(fresh, duty.method_options.slip, bore, velocity, gradient)
    return fresh.shear_rate(gradient * bore / 4)


def _report_turbulent_method(
    method_name: str,
    fluid: Fluid,
    bore: Numeric,
    velocity: Numeric,
    roughness: Numeric,
    is_turbulent: Mask,
) -> Diagnostics:
    """Return the turbulent friction method, with warnings where it is outside its range."""
    method = getattr(methods, method_name.upper())
    if method is methods.WILSON_THOMAS:
        return report_methods(method)
    diagnostics = report_methods(method) + report_warning(
        "roughness_unused",
        "methods.turbulent: {law} is for smooth pipe, so the roughness is not used.",
        law=method_name,
        where=is_turbulent & (roughness > 0),
    )
    if method is methods.DARBY:
        return diagnostics + report_warning(
            "darby_without_yield_stress",
            "With no yield stress, Darby's law gives about half of the Newtonian friction.",
            where=is_turbulent & (fluid.yield_stress == 0),
        )
    flow_index = compute_apparent_flow_index(
        fluid, compute_laminar_gradient(fluid, bore, velocity) * bore / 4
    )
    return diagnostics + report_warnings(method.report_outside(flow_index, is_turbulent))


def report_transition_methods(
    slurry: SlurryProperties, method_options: MethodOptions
) -> Diagnostics:
    """Return diagnostics that cite the methods used for the laminar-turbulent transition."""
    reynolds_method = (
        methods.LI_CRITICAL
        if np.all(slurry.fresh_fluid.exponent == 1)
        else methods.REYNOLDS_CRITICAL
    )
    methods_by_criterion = {
        "hanks": [methods.HANKS],
        "yield_rule": [methods.YIELD_RULE, reynolds_method],
    }
    return report_methods(*methods_by_criterion.get(method_options.transition, [reynolds_method]))
