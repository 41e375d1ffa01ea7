"""Wall slip in laminar flow: paste that slides on a thin layer at the wall.

The mean velocity is the slip velocity, (τw − τi)/η, plus that due to shear inside the paste.
Stresses are in Pa, `diameter` in m and `velocity` in m/s.
"""

from typing import NamedTuple

import numpy as np

from pastecalc.core.laminar import compute_shape_factor
from pastecalc.core.numerics import Numeric, SolverError, apply_blockwise, divide, find_root
from pastecalc.core.pipe import Fluid, PipeFlow, Regime

_BRACKET_FACTOR = 1 + 1e-9  # keeps the root inside its bracket despite rounding error


class Slip(NamedTuple):
    """Kaplan's wall law, τw = τi + η vs."""

    stress: Numeric  # τi in Pa, below which there is no slip
    resistance: Numeric  # η in Pa·s/m: a layer's viscosity over its thickness

    def compute_velocity(self, wall_stress: Numeric) -> Numeric:
        """Return the slip velocity vs in m/s at `wall_stress` in Pa."""
        return np.maximum(wall_stress - self.stress, 0.0) / self.resistance


def compute_zero_flow_stress(yield_stress: Numeric, slip: Slip | None) -> Numeric:
    """Return the limit of the wall stress in Pa as the flow tends to zero.

    Restart calculations do not use this reduction of `yield_stress`.
    """
    return yield_stress if slip is None else np.minimum(yield_stress, slip.stress)


def compute_sheared_velocity(fluid: Fluid, diameter: Numeric, wall_stress: Numeric) -> Numeric:
    """Return the no-slip mean laminar velocity in m/s at `wall_stress`; 0 below yield."""
    sheared_fraction = divide(np.maximum(wall_stress - fluid.yield_stress, 0.0), wall_stress, 0.0)
    shape_factor, _ = compute_shape_factor(sheared_fraction, fluid.exponent)
    return diameter / 2 * fluid.shear_rate(wall_stress) * shape_factor / (3 + 1 / fluid.exponent)


def _solve_wall_stress(
    yield_stress: Numeric,
    consistency: Numeric,
    flow_index: Numeric,
    slip_stress: Numeric,
    resistance: Numeric,
    diameter: Numeric,
    velocity: Numeric,
    no_slip_stress: Numeric,
) -> Numeric:
    """Return the Herschel–Bulkley wall stress in Pa with slip.

    It is at most the stress at which shear alone, or slip alone, would carry the flow.
    """
    fluid, slip = Fluid(0.0, yield_stress, consistency, flow_index), Slip(slip_stress, resistance)

    def compute_residual(stress: Numeric) -> Numeric:
        return (
            slip.compute_velocity(stress)
            + compute_sheared_velocity(fluid, diameter, stress)
            - velocity
        )

    max_stress = np.minimum(no_slip_stress, slip_stress + resistance * velocity)
    root = find_root(
        compute_residual, compute_zero_flow_stress(yield_stress, slip), max_stress * _BRACKET_FACTOR
    )
    if np.any(np.isnan(root) & ~np.isnan(max_stress)):
        raise SolverError("the wall stress with slip was not bracketed")
    return np.minimum(root, max_stress)


def _solve_bingham_wall_stress(
    yield_stress: Numeric,
    viscosity: Numeric,
    slip_stress: Numeric,
    resistance: Numeric,
    diameter: Numeric,
    velocity: Numeric,
    no_slip_stress: Numeric,
) -> Numeric:
    """Return `_solve_wall_stress` for Bingham paste, several times faster by Newton's method.

    The velocity is convex in the wall stress, so the steps fall monotonically from the upper bound.
    """
    stress = np.minimum(no_slip_stress, slip_stress + resistance * velocity)
    mobility = diameter / (8 * viscosity)
    for _ in range(100):
        plug = np.minimum(divide(yield_stress, stress, 1.0), 1.0)
        shear_velocity = mobility * stress * (1 - plug) ** 2 * (3 + plug * (2 + plug)) / 3
        residual = np.maximum(stress - slip_stress, 0.0) / resistance + shear_velocity - velocity
        slope = (stress > slip_stress) / resistance + mobility * (1 - (plug * plug) ** 2)
        step = divide(residual, slope, 0.0)
        stress = stress - np.maximum(step, 0.0)
        if not np.count_nonzero(step > 1e-13 * stress):
            return np.asarray(stress)[()]
    raise SolverError("the Bingham wall stress with slip did not converge")


def compute_slip_gradient(
    fluid: Fluid, slip: Slip, diameter: Numeric, velocity: Numeric, no_slip_gradient: Numeric
) -> Numeric:
    """Return the laminar gradient in Pa/m with wall slip.

    Solves v = (τw − τi)/η + the mean velocity with no slip. `no_slip_gradient` is the exact laminar
    gradient in Pa/m, which the result never exceeds.

    >>> concrete, layer = Fluid(2400, 500, 50), Slip(50, 1000)
    >>> round(compute_slip_gradient(concrete, layer, 0.125, 0.95069, 118670))
    29270
    """
    flow_arguments = *slip, diameter, velocity, no_slip_gradient * diameter / 4
    fluid_arguments = fluid.yield_stress, fluid.consistency
    if fluid.flow_index is None:
        stress = apply_blockwise(_solve_bingham_wall_stress, *fluid_arguments, *flow_arguments)
    else:
        stress = apply_blockwise(
            _solve_wall_stress, *fluid_arguments, fluid.flow_index, *flow_arguments
        )
    return 4 * stress / diameter


def apply_slip(
    flow: PipeFlow, fluid: Fluid, slip: Slip, diameter: Numeric, velocity: Numeric
) -> PipeFlow:
    """Return the no-slip `flow` with its gradient reduced by `slip` wherever it is laminar.

    The regime and the `laminar_gradient`, on which Reynolds numbers are based, are unchanged.
    """
    gradient_with_slip = compute_slip_gradient(
        fluid, slip, diameter, velocity, flow.laminar_gradient
    )
    gradient = np.where(flow.regime == Regime.LAMINAR, gradient_with_slip, flow.gradient)
    return flow._replace(gradient=gradient[()])


def compute_slip_fraction(
    flow: PipeFlow, slip: Slip, diameter: Numeric, velocity: Numeric
) -> Numeric:
    """Return slip velocity over mean velocity: 1 for pure plug slip, NaN at rest."""
    fraction = np.minimum(
        divide(slip.compute_velocity(flow.gradient * diameter / 4), velocity), 1.0
    )
    return np.where(flow.regime == Regime.LAMINAR, fraction, 0.0)[()]
