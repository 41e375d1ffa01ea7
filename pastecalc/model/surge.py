"""Surge settings, and the analytical upper bound on pressure for an instantaneous stop."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pastecalc.core import surge
from pastecalc.core.numerics import FloatArray, Numeric, as_column
from pastecalc.core.slip import compute_zero_flow_stress
from pastecalc.methods.transients import SURGE
from pastecalc.model.axes import PressureProfile
from pastecalc.model.flow_state import FlowState
from pastecalc.model.plant import Plant
from pastecalc.model.steady_state import SteadyState
from pastecalc.results.diagnostics import (
    Diagnostics,
    report_methods,
    report_note,
)
from pastecalc.results.errors import ValidationIssue
from pastecalc.results.messages import MessageCategory


class SurgeSettings(NamedTuple):
    """A `SurgeEvent`, with the method and the allowance for its load."""

    is_simulated: bool  # if false, the load is the analytical bound
    is_pump_stop: bool
    blockage_chainage: Numeric | None  # m
    history_chainage: Numeric | None
    closing_time: Numeric
    duration: Numeric | None
    time_step: Numeric | None
    occasional_factor: Numeric  # multiplier on the rating, for this load
    diagnostics: Diagnostics
    create_issue: Callable[[str, str, str], ValidationIssue]  # as in `Design`


def compute_wave_speeds(flow_state: FlowState) -> FloatArray:
    """Return the wave speed in m/s in each element; NaN where an input is missing."""
    return np.asarray(
        surge.compute_wave_speed(
            density=as_column(flow_state.slurry.density),
            bulk_modulus=as_column(flow_state.slurry.bulk_modulus.value),
            diameter=flow_state.pipework.elements.diameter,
            wall_thickness=flow_state.pipework.wall_thickness,
            elastic_modulus=flow_state.pipework.elastic_modulus,
        )
    )


def compute_local_rises(flow_state: FlowState) -> FloatArray:
    """Return the pressure rise ρcv in Pa in each element, for an instantaneous stop."""
    return np.asarray(
        surge.compute_joukowsky_rise(
            density=as_column(flow_state.slurry.density),
            wave_speed=compute_wave_speeds(flow_state),
            velocity=flow_state.pipeline.velocity,
        )
    )


def _compute_min_static_stress(flow_state: FlowState) -> Numeric:
    """Return the minimum wall stress in Pa of stopped paste.

    Wall slip lowers it, which increases line packing.
    """
    return compute_zero_flow_stress(
        flow_state.slurry.paste.build_lower_bound_fluid().yield_stress,
        flow_state.duty.method_options.slip,
    )


def compute_yield_resistance(flow_state: FlowState) -> FloatArray:
    """Return the pressure in Pa that stopped paste holds in each element, during a surge."""
    elements, stress = flow_state.pipework.elements, _compute_min_static_stress(flow_state)
    return np.asarray(surge.compute_yield_gradient(elements, as_column(stress)) * elements.length)


def compute_bound_components(
    steady_state: SteadyState, plant: Plant, surge_settings: SurgeSettings
) -> surge.SurgeBound:
    """Return the surge bound's components by span: rise, line packing and both waves."""
    slurry, pump_pressure = steady_state.flow_state.slurry, plant.max_pump_pressure
    hopper_pressure = slurry.specific_weight * plant.static_head
    return surge.compute_surge_bound(
        steady_state.solution,
        compute_local_rises(steady_state.flow_state),
        yield_stress=as_column(_compute_min_static_stress(steady_state.flow_state)),
        vapour_margin=as_column(slurry.vapour_margin),
        inlet_limit=as_column(
            hopper_pressure if pump_pressure is None else np.maximum(hopper_pressure, pump_pressure)
        ),
        pumped=pump_pressure is not None,
        discs=steady_state.flow_state.pipework.burst_disc,
        duration=0.0 if surge_settings.duration is None else as_column(surge_settings.duration),
        include_filled=surge_settings.is_simulated,
    )


def report_unused_event_keys(surge_settings: SurgeSettings) -> Diagnostics:
    """Return a note that the surge load ignores `surge.event` and `surge.at`, if they are set."""
    return report_note(
        "unused_surge_event",
        "The surge load is for the worst blockage location: surge.event and surge.at are not used.",
        where=surge_settings.is_pump_stop or surge_settings.blockage_chainage is not None,
        category=MessageCategory.UNUSED,
    )


def compute_bound_load(
    steady_state: SteadyState, plant: Plant, surge_settings: SurgeSettings
) -> PressureProfile:
    """Return the surge load by the analytical bound; NaN if no wave speed is known."""
    joukowsky_rise, bulk_modulus = (
        compute_local_rises(steady_state.flow_state),
        steady_state.flow_state.slurry.bulk_modulus,
    )
    if not np.isfinite(joukowsky_rise).any():
        nan_pressure = steady_state.solution.pressure[:, 1:] + steady_state.grid.map_to_spans(
            joukowsky_rise
        )
        return PressureProfile(
            steady_state.grid, nan_pressure, nan_pressure, nan_pressure, steady_state.diagnostics
        )
    start, end = compute_bound_components(steady_state, plant, surge_settings).max_pressure
    diagnostics = (
        steady_state.diagnostics
        + report_methods(SURGE)
        + bulk_modulus.diagnostics
        + report_unused_event_keys(surge_settings)
    )
    diagnostics += surge_settings.diagnostics
    diagnostics += report_note(
        "slip_as_thin_slurry",
        "For surge, paste with so low a slip stress is treated as a low-yield-stress slurry.",
        where=(_compute_min_static_stress(steady_state.flow_state) < surge.PASTE_YIELD_STRESS)
        & (
            steady_state.flow_state.slurry.paste.build_lower_bound_fluid().yield_stress
            >= surge.PASTE_YIELD_STRESS
        ),
        category=MessageCategory.RESULT,
    ) + report_note(
        "unused_closing_time",
        "The surge bound is for an instant stop: surge.closing_time is not used. Specify "
        "methods.surge: simulated to take credit for it.",
        where=surge_settings.closing_time > 0,
        category=MessageCategory.UNUSED,
    )
    return PressureProfile(steady_state.grid, start, start, end, diagnostics)
