"""Maximum shutdown time: how long setting paste may stand and still restart within limits."""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import (
    BoolArray,
    FloatArray,
    Numeric,
    TextArray,
    divide,
    find_root,
)
from pastecalc.core.pressure_profile import MonotonicIntervals, solve_pressure_profile
from pastecalc.core.setting import LinearSetting
from pastecalc.model.axes import LocatedValue
from pastecalc.model.devices.burst_disc import compute_disc_limits
from pastecalc.model.flow_state import compute_transit_time
from pastecalc.model.inputs import get_or
from pastecalc.model.limits import Limits
from pastecalc.model.plant import Plant
from pastecalc.model.restart import interpolate_restart_pressure, report_restart_assumptions
from pastecalc.model.steady_state import SteadyState
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note, report_warning
from pastecalc.results.messages import MessageCategory
from pastecalc.results.result import build_text_values
from pastecalc.units import measures as m

END_OF_TESTS = "end of the tests"
NO_LIMIT = "nothing"
_, DURATION_ROUNDED_DOWN = m.DURATION.as_bounds()  # the measure for a maximum shutdown time
SupplyPressures = dict[str, Numeric]  # maximum inlet pressure in Pa, by the name of its limit


class MaxShutdownTime(NamedTuple):
    """The maximum shutdown time and its governing limit, by design point."""

    time: LocatedValue  # s; 0 if even an immediate restart fails, infinite with no setting
    governing_limit: TextArray  # the name of a check, "gravity", `END_OF_TESTS` or `NO_LIMIT`

    @property
    def is_lower_bound(self) -> BoolArray:
        is_end_of_tests: BoolArray = self.governing_limit == END_OF_TESTS
        return is_end_of_tests


class _ShutdownSolver(NamedTuple):
    """A steady state and its restart limits, from which the maximum shutdown time is solved."""

    steady_state: SteadyState
    loss_factor: Numeric
    supply_pressures: SupplyPressures
    disc_margin: Numeric

    def _apply_shutdown_time(self, shutdown_time: Numeric) -> SteadyState:
        flow_state = self.steady_state.flow_state
        assert flow_state.slurry.setting
        slurry = flow_state.slurry._replace(
            setting=flow_state.slurry.setting._replace(shutdown_time=shutdown_time)
        )
        return self.steady_state._replace(flow_state=flow_state._replace(slurry=slurry))

    def compute_excess_pressures(
        self, shutdown_time: Numeric, *, with_loads: bool = True
    ) -> dict[str, FloatArray]:
        """Return, by limit name, the restart pressure in excess of that limit, in Pa.

        Each excess is non-decreasing in `shutdown_time`. Without loads, only the supplies count.
        """
        steady_state = self._apply_shutdown_time(shutdown_time)
        stopped_solution = solve_pressure_profile(
            steady_state.flow_state.build_stopped_pipeline(self.loss_factor)
        )
        required_pressure = _compute_required_inlet_pressure(stopped_solution.intervals)
        excesses = {
            name: required_pressure - supply for name, supply in self.supply_pressures.items()
        }
        rating = steady_state.grid.map_to_spans(steady_state.flow_state.pipework.rating)
        disc_limits = compute_disc_limits(steady_state, self.disc_margin)
        if with_loads and (np.isfinite(rating).any() or np.isfinite(disc_limits).any()):
            load = interpolate_restart_pressure(steady_state, stopped_solution)
            excesses["rating_restart"] = np.fmax(load.peak - rating, -np.inf).max(axis=1)
            excesses["burst_disc"] = np.fmax(load.start - disc_limits, -np.inf).max(axis=1)
        return dict(zip(excesses, np.broadcast_arrays(*excesses.values()), strict=True))

    def _find_time(self, max_time: FloatArray, *, with_loads: bool) -> FloatArray:
        """Return the longest shutdown in s, from 0 to `max_time`, with no excess pressure."""

        def compute_max_excess(time: Numeric) -> FloatArray:
            return _find_max(self.compute_excess_pressures(time, with_loads=with_loads))

        ends = compute_max_excess(0.0), compute_max_excess(max_time)
        root = find_root(compute_max_excess, 0.0 * max_time, max_time, tolerance=1e-8, ends=ends)
        return np.select([ends[0] > 0, ends[1] <= 0], [0.0, max_time], root)

    def solve_time(self, search_limit: FloatArray) -> tuple[FloatArray, dict[str, FloatArray]]:
        """Return the maximum shutdown time in s, and the excess pressures then.

        The supplies alone are several times quicker to solve for, and usually govern.
        """
        time = self._find_time(search_limit, with_loads=False)
        excesses = self.compute_excess_pressures(time)
        loads = [excess for name, excess in excesses.items() if name not in self.supply_pressures]
        if any(np.any((excess > 0) & (time > 0)) for excess in loads):
            time = self._find_time(time, with_loads=True)
            excesses = self.compute_excess_pressures(time)
        return time, excesses

    def estimate_time(
        self, search_limit: FloatArray, required_time: Numeric
    ) -> tuple[FloatArray, dict[str, FloatArray]]:
        """Return a linear estimate of `solve_time`, on the same side of `required_time` in s."""
        time = np.minimum(required_time, search_limit)
        initial_excesses = self.compute_excess_pressures(0.0)
        excesses = self.compute_excess_pressures(time)
        with np.errstate(invalid="ignore"):  # an absent limit's -inf gives NaN, which fmin skips
            estimates = [
                np.where(
                    initial > 0, 0.0, divide(time * initial, np.minimum(initial - final, 0), np.inf)
                )
                for initial, final in zip(initial_excesses.values(), excesses.values(), strict=True)
            ]
        return np.fmin(np.fmin.reduce(estimates), search_limit), excesses

    def compute_search_limit(self) -> FloatArray:
        """Return the upper bracket in s for the shutdown time.

        It is the end of the vane tests or, for a setting rate, a time at which no supply can
        restart.
        """
        flow_state = self.steady_state.flow_state
        setting, pipework = flow_state.slurry.setting, flow_state.pipework
        assert setting
        if not isinstance(setting.growth, LinearSetting):
            transit_duration = compute_transit_time(pipework, flow_state.duty, zero_flow_value=0.0)
            remaining_time: FloatArray = np.maximum(setting.max_tested_age - transit_duration, 0.0)
            return remaining_time
        rate_pipeline = flow_state.apply_loss_factor(self.loss_factor).apply_restart_conditions(
            setting.growth.rate
        )
        friction_per_second = rate_pipeline.integrate_friction(
            0.0, rate_pipeline.elements.length
        ).sum(axis=1)
        max_driving_pressure = sum(
            self.supply_pressures.values()
        ) + flow_state.slurry.specific_weight * abs(pipework.drop)
        return divide(2 * max_driving_pressure + 1.0, friction_per_second, 0.0)

    def solve_max_time(self, required_time: Numeric | None = None) -> MaxShutdownTime:
        """Return the maximum shutdown time; only an estimate of it if `required_time` is given."""
        flow_state = self.steady_state.flow_state
        assert flow_state.slurry.setting
        search_limit = self.compute_search_limit()
        if required_time is None:
            shutdown_time, excesses = self.solve_time(search_limit)
        else:
            shutdown_time, excesses = self.estimate_time(search_limit, required_time)
        passes_at_limit = (shutdown_time == search_limit) & (_find_max(excesses) <= 0)
        governing_limit = build_text_values(excesses)[np.argmax(list(excesses.values()), axis=0)]
        if np.isfinite(flow_state.slurry.setting.max_tested_age):
            governing_limit = np.where(passes_at_limit, END_OF_TESTS, governing_limit)
        else:  # only with a rate of zero
            shutdown_time, governing_limit = (
                np.where(passes_at_limit, np.inf, shutdown_time),
                np.where(passes_at_limit, NO_LIMIT, governing_limit),
            )
        is_known = flow_state.slurry.static_yield_stress.is_known
        return MaxShutdownTime(
            LocatedValue(
                shutdown_time,
                self.steady_state.diagnostics + report_restart_assumptions(flow_state),
                is_known=is_known,
            ),
            governing_limit,
        )


def _find_max(excesses: dict[str, FloatArray]) -> FloatArray:
    max_excess: FloatArray = np.max(list(excesses.values()), axis=0)
    return max_excess


def _compute_required_inlet_pressure(stopped_spans: MonotonicIntervals) -> FloatArray:
    """Return the inlet pressure in Pa for a restart; negative if gravity alone exceeds it."""
    demand = stopped_spans.demand
    outlet_demand = (demand[:, -1:] + stopped_spans.pipeline.outlet_pressure)[:, 0]
    inlet_pressure: FloatArray = np.maximum(demand[:, 1:].max(axis=1), outlet_demand)
    return inlet_pressure


def list_restart_supplies(
    steady_state: SteadyState, plant: Plant, limits: Limits
) -> SupplyPressures:
    """Return the limits on the inlet pressure for a restart. With no supply, it is by gravity."""
    supplies = {
        "pump_restart": plant.max_pump_pressure,
        "max_restart_pressure": limits.max_restart_pressure,
    }
    supply_pressures = {name: value for name, value in supplies.items() if value is not None}
    if not supply_pressures and limits.max_pump_pressure is not None:
        supply_pressures = {"restart": limits.max_pump_pressure}
    return supply_pressures or {
        "gravity": steady_state.flow_state.slurry.specific_weight * plant.static_head
    }


def compute_max_shutdown_time(
    steady_state: SteadyState,
    loss_factor: Numeric,
    plant: Plant,
    limits: Limits,
    *,
    is_estimate: bool,
) -> MaxShutdownTime:
    """Return the maximum shutdown time, after which every limit on a restart still holds.

    An estimate is exact only in whether it meets `limits.min_safe_stop_time`.
    """
    supply_pressures = list_restart_supplies(steady_state, plant, limits)
    solver = _ShutdownSolver(steady_state, loss_factor, supply_pressures, limits.disc_margin)
    shutdown = solver.solve_max_time(limits.min_safe_stop_time if is_estimate else None)
    diagnostics = shutdown.time.diagnostics + report_warning(
        "shutdown_time_by_gravity",
        "The maximum shutdown time is by gravity alone. If a pump restarts the line, specify "
        "plant.pump.max_pressure.",
        where="gravity" in supply_pressures
        and steady_state.pressure.get_inlet_pressure().value > supply_pressures["gravity"],
    )
    diagnostics += report_note(
        "shutdown_time_lower_bound",
        "The vane tests end before the line fails to restart, so its maximum shutdown time is at "
        "least {shutdown_time}.",
        shutdown_time=(shutdown.time.value, DURATION_ROUNDED_DOWN),
        where=shutdown.is_lower_bound,
        category=MessageCategory.RESULT,
    )
    return shutdown._replace(time=shutdown.time._replace(diagnostics=diagnostics))


def compute_max_flush_delay(
    steady_state: SteadyState, loss_factor: Numeric, supply_pressure: Numeric, limits: Limits
) -> MaxShutdownTime:
    """Return the longest shutdown after which the flush's `supply_pressure` restarts the paste."""
    supply_pressures = {"flush_supply": supply_pressure}
    return _ShutdownSolver(
        steady_state, loss_factor, supply_pressures, limits.disc_margin
    ).solve_max_time()


def report_flush_after_shutdown(
    limits: Limits, max_shutdown: MaxShutdownTime, max_flush_delay: MaxShutdownTime
) -> Diagnostics:
    """Report whether a flush can follow the required shutdown, capped at `max_shutdown`."""
    if not max_shutdown.time.is_known:
        return NO_DIAGNOSTICS
    shutdown_time = np.minimum(get_or(limits.min_safe_stop_time, np.inf), max_shutdown.time.value)
    is_supply_insufficient = max_flush_delay.time.value < shutdown_time * (1 - 1e-6)
    return report_warning(
        "flush_cannot_restart",
        "The flush supply cannot move the paste after a shutdown of {shutdown_time}. Flush within "
        "{max_flush_delay}, or restart first.",
        shutdown_time=(shutdown_time, m.DURATION),
        max_flush_delay=(max_flush_delay.time.value, DURATION_ROUNDED_DOWN),
        where=is_supply_insufficient,
    ) + report_note(
        "max_flush_delay",
        "The flush supply can move the paste after a shutdown of up to {max_flush_delay}.",
        max_flush_delay=(max_flush_delay.time.value, DURATION_ROUNDED_DOWN),
        where=~is_supply_insufficient
        & (shutdown_time > 0)
        & np.isfinite(max_flush_delay.time.value),
        category=MessageCategory.RESULT,
    )
