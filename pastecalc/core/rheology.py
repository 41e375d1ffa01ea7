"""Rheological models of paste, whose properties may depend on shear history.

Each model has one history variable, its `state`: the time under shear in s for time decay, and
the structure λ for the structural model. All models have the same interface, which is documented
on `TimeIndependent`.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from pastecalc.core.numerics import Numeric, divide, find_minimum
from pastecalc.core.pipe import Fluid

SETTLED_TIME_CONSTANTS = 40  # after which the remaining change is below rounding error
_SEARCH_FRACTIONS = np.r_[0, np.geomspace(1e-9, 1, 64)]


class TimeIndependent(NamedTuple):
    """Bingham (no flow index) or Herschel–Bulkley paste, which has no shear history."""

    density: Numeric
    yield_stress: Numeric
    consistency: Numeric
    flow_index: Numeric | None = None

    @property
    def initial_state(self) -> Numeric:
        """Return the state at the inlet."""
        return 0.0

    @property
    def rested_state(self) -> Numeric:
        """Return the state after a long shutdown."""
        return 0.0

    def advance_state(self, state: Numeric, shear_rate: Numeric, duration: Numeric) -> Numeric:
        """Return the state after `duration` in s (may be infinite) at `shear_rate` in 1/s."""
        return state

    def build_fluid(self, state: Numeric) -> Fluid:
        """Return the rheology of the paste in `state`."""
        return Fluid(*self)

    def build_lower_bound_fluid(self) -> Fluid:
        """Return a fluid whose yield stress and viscosity are lower bounds over all states."""
        return Fluid(*self)

    def build_upper_bound_fluid(self) -> Fluid:
        """Return a fluid whose yield stress and viscosity are upper bounds over all states."""
        return Fluid(*self)

    def compute_structure(self, state: Numeric) -> Numeric:
        """Return the structure, from 1 (fully built) to 0 (fully broken); NaN if it has none."""
        return np.nan

    def compute_time_constant(self, shear_rate: Numeric) -> Numeric:
        """Return the slowest time constant in s of the approach to equilibrium; NaN if none."""
        return np.nan


class TimeDecay(NamedTuple):
    """τy = τ∞ + (τ0 − τ∞) exp(−t/T), and the same for μ. Chang et al. (2022), Eqs. 5–6.

    t advances only under shear, and the paste never recovers.
    """

    density: Numeric
    yield_stress_initial: Numeric
    yield_stress_final: Numeric
    viscosity_initial: Numeric
    viscosity_final: Numeric
    yield_time_constant: Numeric
    viscosity_time_constant: Numeric

    @property
    def initial_state(self) -> Numeric:
        return 0.0

    @property
    def rested_state(self) -> Numeric:
        return np.where(self.yield_stress_final > self.yield_stress_initial, np.inf, 0.0)[()]

    def advance_state(self, state: Numeric, shear_rate: Numeric, duration: Numeric) -> Numeric:
        is_sheared = shear_rate > 0
        return state + (duration if np.all(is_sheared) else np.where(is_sheared, duration, 0.0)[()])

    def compute_derivative(
        self, state: Numeric, nominal_rate: Numeric, sheared_fraction: Numeric
    ) -> Numeric:
        """Return d(state)/dt, which is `sheared_fraction` while the paste flows and 0 at rest."""
        return sheared_fraction * (nominal_rate > 0)

    def build_fluid(self, state: Numeric) -> Fluid:
        structure = self.compute_structure(state)
        has_one_time_constant = np.array_equal(
            self.yield_time_constant, self.viscosity_time_constant
        )
        viscosity_decay = (
            structure if has_one_time_constant else np.exp(state / -self.viscosity_time_constant)
        )
        return Fluid(
            self.density,
            _interpolate(self.yield_stress_final, self.yield_stress_initial, structure),
            _interpolate(self.viscosity_final, self.viscosity_initial, viscosity_decay),
        )

    def build_lower_bound_fluid(self) -> Fluid:
        return Fluid(
            self.density,
            np.minimum(self.yield_stress_initial, self.yield_stress_final),
            np.minimum(self.viscosity_initial, self.viscosity_final),
        )

    def build_upper_bound_fluid(self) -> Fluid:
        return Fluid(
            self.density,
            np.maximum(self.yield_stress_initial, self.yield_stress_final),
            np.maximum(self.viscosity_initial, self.viscosity_final),
        )

    def compute_structure(self, state: Numeric) -> Numeric:
        return np.exp(state / -self.yield_time_constant)

    def compute_time_constant(self, shear_rate: Numeric) -> Numeric:
        return np.maximum(self.yield_time_constant, self.viscosity_time_constant)


class Structural(NamedTuple):
    """dλ/dt = a (1 − λ) − b λ γ̇, with τy and μ linear in λ. Fu et al. (2021), Eqs. 1–8."""

    density: Numeric
    yield_stress_built: Numeric
    yield_stress_broken: Numeric
    viscosity_built: Numeric
    viscosity_broken: Numeric
    initial_structure: Numeric
    build_rate: Numeric
    breakdown_coefficient: Numeric

    @property
    def initial_state(self) -> Numeric:
        return self.initial_structure

    @property
    def rested_state(self) -> Numeric:
        return 1.0

    def advance_state(self, state: Numeric, shear_rate: Numeric, duration: Numeric) -> Numeric:
        rate = self.build_rate + self.breakdown_coefficient * shear_rate
        equilibrium = divide(self.build_rate, rate, 0.0)
        return _interpolate(equilibrium, state, np.exp(-rate * np.minimum(duration, 1e200)))

    def compute_derivative(
        self, state: Numeric, nominal_rate: Numeric, sheared_fraction: Numeric
    ) -> Numeric:
        """Return dλ/dt in 1/s, at the shear rate `nominal_rate` × `sheared_fraction`."""
        breakdown_rate = self.breakdown_coefficient * nominal_rate * sheared_fraction
        return self.build_rate * (1 - state) - breakdown_rate * state

    def build_fluid(self, state: Numeric) -> Fluid:
        return Fluid(
            self.density,
            _interpolate(self.yield_stress_broken, self.yield_stress_built, state),
            _interpolate(self.viscosity_broken, self.viscosity_built, state),
        )

    def build_lower_bound_fluid(self) -> Fluid:
        return self.build_fluid(0.0)

    def build_upper_bound_fluid(self) -> Fluid:
        return self.build_fluid(1.0)

    def compute_structure(self, state: Numeric) -> Numeric:
        return state

    def compute_time_constant(self, shear_rate: Numeric) -> Numeric:
        return divide(1.0, self.build_rate + self.breakdown_coefficient * shear_rate)


Paste: TypeAlias = TimeIndependent | TimeDecay | Structural


def _interpolate(at_zero: Numeric, at_one: Numeric, fraction: Numeric) -> Numeric:
    return at_zero + (at_one - at_zero) * fraction


def scale_viscosity(paste: Paste, factor: Numeric) -> Paste:
    """Return `paste` with each viscosity, or its consistency, multiplied by `factor`."""
    field_names = (n for n in paste._fields if n.startswith(("visc", "cons")) and "time" not in n)
    return paste._replace(**{name: getattr(paste, name) * factor for name in field_names})


def has_monotonic_rheology(paste: Paste) -> bool:
    """Return whether the yield stress and the viscosity always change in the same direction."""
    if not isinstance(paste, TimeDecay):
        return True
    yield_stress_change = paste.yield_stress_final - paste.yield_stress_initial
    return bool(
        np.all(yield_stress_change * (paste.viscosity_final - paste.viscosity_initial) >= 0)
    )


def find_worst_time(
    paste: Paste,
    state: Numeric,
    shear_rate: Numeric,
    duration: Numeric,
    objective: Callable[[Fluid], Numeric],
    *,
    search: bool = False,
) -> Numeric:
    """Return the time in s within `duration` at `shear_rate` that minimises `objective`.

    Only the endpoints are compared, unless the rheology is not monotonic or `search` is true.
    """

    def evaluate_objective(time: Numeric) -> Numeric:
        return objective(paste.build_fluid(paste.advance_state(state, shear_rate, time)))

    if has_monotonic_rheology(paste) and not search:
        return find_worst_argument(evaluate_objective, end=duration)
    settling_time = SETTLED_TIME_CONSTANTS * np.nan_to_num(paste.compute_time_constant(shear_rate))
    search_end = np.minimum(duration, settling_time)
    return find_worst_argument(evaluate_objective, end=duration, search_end=search_end)


def find_worst_argument(
    objective: Callable[[Numeric], Numeric], *, end: Numeric, search_end: Numeric | None = None
) -> Numeric:
    """Return the argument that minimises `objective`: 0, `end`, or any up to `search_end`."""
    endpoint = np.where(objective(end) < objective(0.0), end, 0.0)
    if search_end is None:
        return endpoint
    interior = find_minimum(objective, [fraction * search_end for fraction in _SEARCH_FRACTIONS])
    return np.where(objective(interior) < objective(endpoint) * (1 - 1e-9), interior, endpoint)


def compute_constant_shear_mean(paste: Paste, shear_rate: Numeric, duration: Numeric) -> Fluid:
    """Return fresh paste's rheology, averaged over `duration` in s at `shear_rate` in 1/s."""
    initial = paste.build_fluid(paste.initial_state)
    final = paste.build_fluid(paste.advance_state(paste.initial_state, shear_rate, np.inf))
    time_constants = (paste.compute_time_constant(shear_rate),) * 2
    if isinstance(paste, TimeDecay):
        time_constants = paste.yield_time_constant, paste.viscosity_time_constant
    relative_durations = (
        np.nan_to_num(duration / time_constant) for time_constant in time_constants
    )
    stress_weight, viscosity_weight = (
        divide(-np.expm1(-relative_duration), relative_duration, 1.0)
        for relative_duration in relative_durations
    )
    return initial._replace(
        yield_stress=_interpolate(final.yield_stress, initial.yield_stress, stress_weight),
        consistency=_interpolate(final.consistency, initial.consistency, viscosity_weight),
    )


def compute_stress_drop(*, initial: Numeric, final: Numeric) -> Numeric:
    """Return Δτ = `initial` − `final` stress, in Pa. Chang et al. (2022), Eq. 1."""
    return initial - final


def compute_relative_decrease(*, initial: Numeric, final: Numeric) -> Numeric:
    """Return p = Δτ/τ1, the fraction of the `initial` stress that shearing removes.

    `initial` and `final` are in Pa. Chang et al. (2022), Eq. 2.
    """
    return divide(compute_stress_drop(initial=initial, final=final), initial)
