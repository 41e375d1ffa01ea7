"""The state of a thixotropic paste as it travels along a pipe of constant bore.

Only the flow that does not slide shears the paste, so the shear rate is 8(v − vs)/D. The slip
velocity vs depends on the state, which is therefore integrated numerically. With no slip the rate
is constant, and each model's closed form is used.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import (
    BoolArray,
    FloatArray,
    IntArray,
    Numeric,
    broadcast_if_needed,
    divide,
    integrate,
    map_arrays,
)
from pastecalc.core.pipe import (
    Fluid,
    compute_laminar_gradient,
    compute_nominal_shear_rate,
    critical_velocity,
    is_certainly_laminar,
)
from pastecalc.core.rheology import (
    SETTLED_TIME_CONSTANTS,
    Paste,
    Structural,
    TimeDecay,
    TimeIndependent,
    compute_constant_shear_mean,
    find_worst_argument,
    find_worst_time,
    has_monotonic_rheology,
)
from pastecalc.core.slip import Slip, compute_sheared_velocity, compute_slip_gradient
from pastecalc.core.trajectory import Trajectory, solve_trajectory


class PipeShear(NamedTuple):
    """The shear that a flow applies to the paste in it. All arrays broadcast."""

    diameter: Numeric
    velocity: Numeric
    slip: Slip | None
    transition: str  # criterion for the end of laminar flow, above which there is no slip

    @property
    def nominal_rate(self) -> Numeric:
        """Return the nominal shear rate 8v/D in 1/s."""
        return compute_nominal_shear_rate(velocity=self.velocity, diameter=self.diameter)

    def compute_sheared_fraction(self, fluid: Fluid) -> Numeric:
        """Return (v − vs)/v: 1 with no slip, and exactly 0 for a plug that only slides."""
        if self.slip is None:
            return 1.0
        diameter, velocity = self.diameter, self.velocity
        no_slip_gradient = compute_laminar_gradient(fluid, diameter, velocity)
        wall_stress = (
            compute_slip_gradient(fluid, self.slip, diameter, velocity, no_slip_gradient)
            * diameter
            / 4
        )
        fraction = divide(compute_sheared_velocity(fluid, diameter, wall_stress), velocity, 0.0)
        if is_certainly_laminar(fluid, velocity, self.transition):
            return fraction
        return np.where(
            velocity > critical_velocity(fluid, diameter, self.transition), 1.0, fraction
        )

    def advance_state(self, paste: Paste, state: Numeric, duration: Numeric) -> Numeric:
        """Return the state after `duration` in s, which may be infinite."""
        if self.slip is None or isinstance(paste, TimeIndependent):
            return paste.advance_state(state, self.nominal_rate, duration)
        if not np.count_nonzero(duration):
            return state + duration
        trajectory, indices = self.solve_history(paste, state, duration)
        return trajectory.compute_state(duration, indices)[()]

    def solve_history(
        self, paste: TimeDecay | Structural, state: Numeric, duration: Numeric
    ) -> tuple[Trajectory, IntArray]:
        """Return the trajectories from `state`, valid up to `duration`, and the index of each.

        Elements that differ only in `duration` share one trajectory.
        """
        shape = np.broadcast(*paste, self.diameter, self.velocity, *(self.slip or ()), state).shape
        indices = np.arange(np.prod(shape, dtype=int)).reshape(shape)
        max_duration = np.zeros(indices.size)
        np.maximum.at(max_duration, *map(np.ravel, np.broadcast_arrays(indices, duration)))
        shear = map_arrays(lambda array: broadcast_if_needed(array, shape).ravel(), self)
        paste = map_arrays(lambda array: broadcast_if_needed(array, shape).ravel(), paste)
        start = broadcast_if_needed(state, shape).ravel().astype(float)

        def compute_derivative(state: Numeric, selected: IntArray) -> FloatArray:
            selected_shear = map_arrays(lambda array: array[selected], shear)
            selected_paste = map_arrays(lambda array: array[selected], paste)
            fraction = selected_shear.compute_sheared_fraction(selected_paste.build_fluid(state))
            return np.asarray(
                selected_paste.compute_derivative(state, selected_shear.nominal_rate, fraction)
            )

        is_rising = compute_derivative(start, indices.ravel()) > 0
        limit, scale = _bound_state(paste, start, shear.nominal_rate, max_duration, is_rising)
        return solve_trajectory(compute_derivative, start=start, limit=limit, scale=scale), indices

    def find_worst_fluid(
        self,
        paste: Paste,
        state: Numeric,
        duration: Numeric,
        objective: Callable[[Fluid], Numeric],
        *,
        search: bool = False,
    ) -> Fluid:
        """Return the fluid that minimises `objective` within `duration`; see `find_worst_time`."""
        if self.slip is None:
            rate = self.nominal_rate
            time = find_worst_time(paste, state, rate, duration, objective, search=search)
            return paste.build_fluid(paste.advance_state(state, rate, time))
        change = self.advance_state(paste, state, duration) - state
        fraction = find_worst_argument(
            lambda fraction: objective(paste.build_fluid(state + fraction * change)),
            end=1.0,
            search_end=1.0 if search or not has_monotonic_rheology(paste) else None,
        )
        return paste.build_fluid(state + fraction * change)

    def compute_mean_fluid(self, paste: Paste, duration: Numeric) -> Fluid:
        """Return fresh paste's yield stress and viscosity, averaged over `duration` in s."""
        if self.slip is None or isinstance(paste, TimeIndependent):
            return compute_constant_shear_mean(paste, self.nominal_rate, duration)
        duration = np.nan_to_num(duration)
        trajectory, indices = self.solve_history(paste, paste.initial_state, duration)
        shape = np.broadcast(indices, duration).shape
        indices = broadcast_if_needed(indices, shape).ravel()
        durations = broadcast_if_needed(duration, shape).ravel()
        flat_paste = map_arrays(lambda array: broadcast_if_needed(array, shape).ravel(), paste)

        def compute_mean(name: str) -> FloatArray:
            def compute_property(fraction: FloatArray, selected: IntArray | slice) -> Numeric:
                state = trajectory.compute_state(fraction * durations[selected], indices[selected])
                selected_paste = map_arrays(lambda array: array[selected], flat_paste)
                values: Numeric = getattr(selected_paste.build_fluid(state), name)
                return values

            return integrate(compute_property, np.zeros(indices.size), 1.0).reshape(shape)

        return Fluid(paste.density, compute_mean("yield_stress"), compute_mean("consistency"))


def _bound_state(
    paste: TimeDecay | Structural,
    start: FloatArray,
    nominal_rate: Numeric,
    duration: FloatArray,
    is_rising: BoolArray,
) -> tuple[FloatArray, FloatArray]:
    """Return the `limit` and `scale` of `solve_trajectory`.

    The state stays between those of unsheared and fully sheared paste. The limit is twice as far.
    """
    if isinstance(paste, TimeDecay):
        settling_time = SETTLED_TIME_CONSTANTS * paste.compute_time_constant(nominal_rate)
        scale = np.minimum(paste.yield_time_constant, paste.viscosity_time_constant)
        return start + 2 * np.minimum(duration, settling_time), broadcast_if_needed(
            scale, start.shape
        )
    bound = paste.advance_state(start, np.where(is_rising, 0.0, nominal_rate), duration)
    return np.clip(2 * bound - start, 0.0, 1.0), np.ones(start.shape)
