"""The pressure required to restart the paste after a shutdown."""

import numpy as np

from pastecalc.core.numerics import FloatArray, Numeric, divide
from pastecalc.core.pressure_profile import PressureSolution, solve_pressure_profile
from pastecalc.methods import line as methods
from pastecalc.model.axes import PressureProfile
from pastecalc.model.flow_state import FlowState, compute_transit_time
from pastecalc.model.steady_state import SteadyState
from pastecalc.results.diagnostics import (
    NO_DIAGNOSTICS,
    Diagnostics,
    report_methods,
    report_note,
    report_warning,
)
from pastecalc.results.messages import MessageCategory
from pastecalc.units import measures as m


def compute_restart_load(steady_state: SteadyState, loss_factor: Numeric) -> PressureProfile:
    """Return the restart pressure; for a setting paste, after the case's shutdown time."""
    load = interpolate_restart_pressure(
        steady_state,
        solve_pressure_profile(steady_state.flow_state.build_stopped_pipeline(loss_factor)),
    )
    diagnostics = steady_state.diagnostics + report_restart_assumptions(steady_state.flow_state)
    return load._replace(
        diagnostics=diagnostics,
        is_known=steady_state.flow_state.slurry.static_yield_stress.is_known,
    )


def interpolate_restart_pressure(
    steady_state: SteadyState, stopped_solution: PressureSolution
) -> PressureProfile:
    """Return the pressure of `stopped_solution` on the spans of `steady_state`."""
    grid, spans = steady_state.grid, steady_state.solution.intervals
    demand = stopped_solution.intervals.demand
    net_gradient = grid.map_to_spans(
        divide(demand[:, 1:] - demand[:, :-1], stopped_solution.intervals.length, 0.0)
    )
    end_pressure, length = (
        grid.map_to_spans(stopped_solution.pressure[:, 1:]),
        grid.map_to_spans(stopped_solution.intervals.length),
    )
    setting_gradient = (
        _SettingGradient(steady_state, stopped_solution)
        if steady_state.flow_state.slurry.setting
        else None
    )

    def compute_pressure_at(distance: FloatArray) -> FloatArray:
        gradient = (
            net_gradient + setting_gradient.compute_excess_gradient(distance)
            if setting_gradient
            else net_gradient
        )
        pressure = end_pressure + gradient * (length - distance)
        return np.where(pressure > stopped_solution.intervals.pressure_tolerance, pressure, 0.0)

    start, end = compute_pressure_at(spans.start), compute_pressure_at(spans.stop)
    if setting_gradient:  # a peak inside a span is assigned to the span's end
        peak = compute_pressure_at(setting_gradient.find_equilibrium_distance())
        end = np.where(peak > np.maximum(start, end), peak, end)
    return PressureProfile(
        grid,
        start,
        compute_pressure_at(spans.start + steady_state.solution.slack_length),
        end,
        NO_DIAGNOSTICS,
    )


class _SettingGradient:
    """The rise in static gradient along each span, since paste further downstream is older."""

    def __init__(self, steady_state: SteadyState, stopped_solution: PressureSolution) -> None:
        flow_state, grid, self._spans = (
            steady_state.flow_state,
            steady_state.grid,
            steady_state.solution.intervals,
        )
        ageing = flow_state.build_ageing()
        stopped_pipeline = stopped_solution.intervals.pipeline
        self._mean_stress = grid.map_to_spans(stopped_pipeline.compute_fluid(0.0).yield_stress)
        self._gradient_per_stress = grid.map_to_spans(
            stopped_pipeline.apply_restart_conditions(1.0).compute_gradient(0.0)
        )
        self._growth, self._initial_stress = ageing.growth, ageing.initial_stress
        self._age_at_start = grid.map_to_spans(ageing.compute_age(0.0))

    def _compute_age(self, distance: Numeric) -> FloatArray:
        return self._age_at_start + self._spans.pipeline.compute_transit_time(distance)

    def compute_excess_gradient(self, distance: FloatArray) -> FloatArray:
        """Return the mean gradient beyond `distance` less the element's mean, in Pa/m."""
        ages = self._compute_age(distance), self._compute_age(self._spans.pipeline.elements.length)
        return self._gradient_per_stress * (
            self._growth.compute_mean_stress(self._initial_stress, *ages) - self._mean_stress
        )

    def find_equilibrium_distance(self) -> FloatArray:
        """Return the distance in m where wall stress balances weight, clipped to the span."""
        spans = self._spans
        gravity_gradient = spans.pipeline.unit_weight * spans.pipeline.elements.slope
        start_gradient, end_gradient = (
            self._gradient_per_stress
            * self._growth.compute_stress(self._initial_stress, self._compute_age(distance))
            - gravity_gradient
            for distance in (spans.start, spans.stop)
        )
        return spans.start + spans.length * np.clip(
            divide(start_gradient, start_gradient - end_gradient, 0.0), 0, 1
        )


def report_restart_assumptions(flow_state: FlowState) -> Diagnostics:
    slurry = flow_state.slurry
    diagnostics = report_methods(methods.RESTART) + slurry.static_yield_stress.diagnostics
    if not (setting := slurry.setting):
        return diagnostics + report_note(
            "restart_without_setting",
            "Restart pressure excludes cement setting. Specify slurry.setting to include it.",
            category=MessageCategory.UNCHECKED,
        )
    max_age = setting.shutdown_time + compute_transit_time(
        flow_state.pipework, flow_state.duty, zero_flow_value=0.0
    )
    return (
        diagnostics
        + setting.diagnostics
        + report_warning(
            "restart_beyond_vane_tests",
            "The vane tests end at {max_tested_age}, but the paste age at restart is up to {age}. "
            "They are not extrapolated, so the restart pressure is a lower bound.",
            max_tested_age=(setting.max_tested_age, m.DURATION),
            age=(max_age, m.DURATION),
            where=max_age > setting.max_tested_age * (1 + 1e-9),
        )
    )
