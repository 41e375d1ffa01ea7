"""The slurry flowing through the pipework at its duty: friction and regime, without pressure."""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray, Numeric, as_column, divide
from pastecalc.core.pipe import Fluid, compute_bore_area
from pastecalc.core.pipeline_friction import Elements, Pipeline, index_record
from pastecalc.model.axes import LocatedValue
from pastecalc.model.duty import Duty, report_friction_methods, report_transition_methods
from pastecalc.model.layout import PipeLayout
from pastecalc.model.setting import Ageing
from pastecalc.model.slurry_properties import SlurryProperties
from pastecalc.results.diagnostics import Diagnostics

_LAST_ELEMENT = (slice(None), -1)


class FlowState(NamedTuple):
    """A slurry, pipework and duty, with the resulting pipeline friction model."""

    slurry: SlurryProperties
    pipework: PipeLayout
    duty: Duty
    pipeline: Pipeline  # with no loss factor on friction
    critical_velocity_ratio: FloatArray  # by element: the highest velocity / critical velocity
    diagnostics: Diagnostics

    def apply_loss_factor(self, loss_factor: Numeric) -> Pipeline:
        """Return the pipeline with its friction multiplied by `loss_factor`."""
        return self.pipeline._replace(loss_factor=as_column(loss_factor))

    def build_ageing(self) -> Ageing:
        """Return the paste's ageing after the shutdown time. Requires a setting model."""
        setting = self.slurry.setting
        assert setting
        return Ageing(
            self.pipeline,
            as_column(setting.initial_stress),
            setting.growth,
            as_column(setting.shutdown_time),
        )

    def build_stopped_pipeline(self, loss_factor: Numeric) -> Pipeline:
        """Return the pipeline at the onset of restart, with `loss_factor` on friction."""
        if self.slurry.setting:
            return self.apply_loss_factor(loss_factor).apply_restart_conditions(
                self.build_ageing().mean_stress
            )
        return self.apply_loss_factor(loss_factor).apply_restart_conditions(
            as_column(self.slurry.static_yield_stress.value)
        )

    @property
    def total_friction(self) -> FloatArray:
        """Return the friction loss in Pa from inlet to outlet."""
        friction: FloatArray = self.pipeline.integrate_friction(
            0.0, self.pipeline.elements.length
        ).sum(axis=1)
        return friction

    @property
    def outlet_fluid(self) -> Fluid:
        """Return the paste's rheology at the outlet."""
        return index_record(
            self.pipeline.compute_fluid(self.pipeline.elements.length),
            self.pipeline.shape,
            _LAST_ELEMENT,
        )

    def find_max_critical_ratio(self) -> LocatedValue:
        """Return the highest ratio of velocity to critical velocity, with its segment."""
        return self.pipework.locate_max(
            self.critical_velocity_ratio,
            self.diagnostics + report_transition_methods(self.slurry, self.duty.method_options),
        )

    def find_critical_fluid(self, diameter: Numeric) -> Fluid:
        """Return the fluid along the route with the lowest critical velocity in `diameter`."""
        fluids = self.pipeline.find_critical_fluid(as_column(diameter))
        critical_velocities = self.duty.method_options.compute_critical_velocity(
            fluids, as_column(diameter)
        )
        shape = np.broadcast_shapes(self.pipeline.shape, np.shape(critical_velocities))
        return index_record(
            fluids,
            shape,
            (np.arange(shape[0]), np.broadcast_to(critical_velocities, shape).argmin(axis=1)),
        )

    def compute_extension_gradient(self) -> FloatArray:
        """Return the maximum gradient in Pa/m in straight pipe that extends the last bore."""
        pipeline, elements = self.pipeline, self.pipeline.elements
        straight_elements = Elements(1.0, 0.0, elements.diameter, elements.roughness)
        extension = index_record(
            pipeline._replace(
                elements=straight_elements, entry_state=pipeline.compute_state(elements.length)
            ),
            pipeline.shape,
            _LAST_ELEMENT,
        )
        return np.maximum(extension.compute_gradient(0.0), extension.compute_gradient(1e12))


def compute_velocity(pipework: PipeLayout, duty: Duty) -> FloatArray:
    """Return the mean velocity in m/s in each element."""
    return np.asarray(as_column(duty.flow) / compute_bore_area(pipework.elements.diameter))


def compute_transit_time(
    pipework: PipeLayout, duty: Duty, zero_flow_value: float = np.nan
) -> FloatArray:
    """Return the time in s from inlet to outlet, or `zero_flow_value` where there is no flow."""
    return divide(pipework.volume, duty.flow, zero_flow_value)


def build_flow_state(slurry: SlurryProperties, pipework: PipeLayout, duty: Duty) -> FlowState:
    pipeline, elements = duty.build_pipeline(slurry, pipework.elements), pipework.elements
    critical_velocity_ratio, diagnostics = (
        pipeline.compute_critical_velocity_ratio(),
        duty.diagnostics + pipework.diagnostics + slurry.diagnostics,
    )
    is_turbulent, roughness = (
        (critical_velocity_ratio > 1).any(axis=1),
        np.asarray(elements.roughness).max(axis=1),
    )
    bores = np.asarray(elements.diameter)
    for bore in (bores.min(axis=1), bores.max(axis=1)):
        diagnostics += report_friction_methods(slurry, duty, bore, roughness, is_turbulent)
    if "time" in slurry.tested_ranges.ranges:
        diagnostics += slurry.tested_ranges.report_extrapolation(
            "time", compute_transit_time(pipework, duty)
        )
    return FlowState(slurry, pipework, duty, pipeline, critical_velocity_ratio, diagnostics)
