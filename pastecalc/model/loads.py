"""Declarations of the pressure loads, from which checks, columns, plots and the report derive."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray, Numeric, as_column, divide
from pastecalc.core.pressure_profile import compute_blocked_pressure
from pastecalc.methods.line import BLOCKED
from pastecalc.model.axes import PressureProfile
from pastecalc.model.design import Design
from pastecalc.model.devices.burst_disc import relieve_blocked_load
from pastecalc.results.diagnostics import report_methods


def compute_blocked_load(design: Design, supply_pressure: Numeric | None = None) -> PressureProfile:
    """Return the static pressure in a blocked pipeline with `supply_pressure` in Pa at the inlet.

    The default is the highest specified supply. The inlet pressure is never below that for running
    or restart. Burst discs limit the load.
    """
    steady_state, restart = design.steady_state, design.restart_load
    spans = steady_state.solution.intervals
    required_pressure = np.maximum(
        steady_state.pressure.get_inlet_pressure().value, restart.get_inlet_pressure().value
    )
    if supply_pressure is None:
        supply_pressure = np.maximum(design.hopper_pressure, design.max_supply_pressure)
    node_pressures = compute_blocked_pressure(
        spans, as_column(np.maximum(required_pressure, supply_pressure))
    )
    start, end = relieve_blocked_load(
        steady_state, node_pressures[:, :-1], node_pressures[:, 1:], design.limits.disc_tolerance
    )
    slack_end = start + (end - start) * divide(
        steady_state.solution.slack_length, spans.length, 0.0
    )
    return PressureProfile(
        steady_state.grid,
        start,
        slack_end,
        end,
        steady_state.diagnostics + report_methods(BLOCKED) + restart.diagnostics,
    )


class LoadCase(NamedTuple):
    label: str
    condition_text: str  # as in "peak pressure if blocked"
    compute_pressure: Callable[
        [Design], PressureProfile | None
    ]  # returns None if the load is not in scope
    # If true, limits.occasional_factor applies and a sacrificial tail is exempt.
    is_occasional: bool = False

    def compute_allowable_pressure(self, design: Design, *, credible: bool = False) -> FloatArray:
        """Return the allowable pressure in Pa by span; NaN where there is none.

        If `credible`, each missing input takes its worst credible value.
        """
        if self.is_occasional:
            return design.steady_state.compute_allowable_pressure(
                design.limits.rating_factor, credible=credible
            )
        segments = design.layout.segments
        rating = segments.credible_rating if credible else segments.rating
        return rating[:, design.steady_state.grid.segment_index]


LOADS = {
    "running": LoadCase("Running", "", lambda d: d.steady_state.pressure),
    "blocked": LoadCase("Blocked", "if blocked", compute_blocked_load, is_occasional=True),
    "restart": LoadCase("Restart", "on restart", lambda d: d.restart_load),
    "surge": LoadCase("Surge", "with surge", lambda d: d.surge_load, is_occasional=True),
    "flush": LoadCase("Flush", "in a flush", lambda d: d.flush_load if d.has_flush else None),
}


def compute_loads(design: Design) -> dict[str, PressureProfile]:
    """Return the pressure profile of each load in scope, by name."""
    profiles = {name: load.compute_pressure(design) for name, load in LOADS.items()}
    return {name: pressure for name, pressure in profiles.items() if pressure is not None}
