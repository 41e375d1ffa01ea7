"""Laminar pipe flow of Bingham and Herschel–Bulkley paste.

D is the bore `diameter` in m, v the mean `velocity` in m/s, τy the `yield_stress` and τw the
wall stress in Pa, and ξ = τy/τw. The pressure gradient is i = 4 τw / D.
"""

import numpy as np

from pastecalc.core.numerics import Numeric, SolverError, apply_blockwise, divide

_TINY = 1e-300
# A polynomial within 4e-6 of y/w on 0 <= w <= 1 (see _solve_buckingham), highest power first.
_STARTING_GUESS = (-0.0102206, 0.0447079, -0.0987689, 0.1726241, -0.3330866, 1.2247417)


def _solve_buckingham(yield_stress: Numeric, viscous_stress: Numeric) -> Numeric:
    """Return the exact Bingham wall stress in Pa, where `viscous_stress` is 8 μ v/D."""
    # With A the linear form's wall stress and q = (4τy/3)/A, writing τw = A (3 + y)/4 turns
    # Buckingham's quartic into y² (18 + 8y + y²) = 27 w², where w² = 1 − q⁴. That is one smooth
    # curve for every paste, free of cancellation near plug flow, and a single Newton step from
    # the starting guess is within 2e-12 all along it. Working in place halves the time.
    q = yield_stress * (4 / 3)
    linear = q + viscous_stress
    scale = 1 / (linear + _TINY)
    q = q * scale
    w = q * q
    w += 1
    q += 1
    w *= q
    w *= viscous_stress
    w *= scale
    w = np.sqrt(w)
    ratio = w * _STARTING_GUESS[0]
    for coefficient in _STARTING_GUESS[1:-1]:
        ratio += coefficient
        ratio *= w
    ratio += _STARTING_GUESS[-1]
    y = w
    y *= ratio
    ratio *= ratio
    step = y + 4
    step *= y
    step += 27 / ratio  # Newton's step is y ← y (3y² + 16y + 18 + 27/ratio²) / (4 (y + 3)²)
    slope = y + 3
    slope *= slope
    step += slope
    step += slope
    step *= y
    step /= slope
    step += 12
    step *= linear
    step *= 1 / 16
    return step


def bingham_gradient(
    *, yield_stress: Numeric, viscosity: Numeric, diameter: Numeric, velocity: Numeric
) -> Numeric:
    """Return the exact laminar Bingham gradient in Pa/m (Buckingham–Reiner).

    Solves 8v/D = (τw/μ)(1 − 4ξ/3 + ξ⁴/3), with `yield_stress` τy in Pa, plastic `viscosity` μ in
    Pa·s, `diameter` D in m and `velocity` v in m/s. At rest it is 4 τy / D.

    >>> round(bingham_gradient(yield_stress=200, viscosity=0.5, diameter=0.15, velocity=1))
    7054
    """

    def compute_gradient(
        stress: Numeric, viscosity: Numeric, diameter: Numeric, velocity: Numeric
    ) -> Numeric:
        gradient_per_stress = 4 / diameter
        return (
            _solve_buckingham(stress, 2 * gradient_per_stress * viscosity * velocity)
            * gradient_per_stress
        )

    return apply_blockwise(compute_gradient, yield_stress, viscosity, diameter, velocity)


def linear_gradient(
    *, yield_stress: Numeric, viscosity: Numeric, diameter: Numeric, velocity: Numeric
) -> Numeric:
    """Return the laminar Bingham gradient in Pa/m, without Buckingham's fourth-power term.

    i = 16 τy / (3 D) + 32 v μ / D², with `yield_stress` τy in Pa, plastic `viscosity` μ in Pa·s,
    `diameter` D in m and `velocity` v in m/s. Up to a third too high near plug flow.
    Chang et al. (2022), Eq. 13.

    >>> round(linear_gradient(yield_stress=200, viscosity=0.5, diameter=0.15, velocity=1))
    7822
    """
    return 16 * yield_stress / (3 * diameter) + 32 * velocity * viscosity / diameter**2


def compute_shape_factor(sheared_fraction: Numeric, flow_index: Numeric) -> tuple[Numeric, Numeric]:
    """Return the Herschel–Bulkley shape factor (1 with no plug) and the slope d ln v / d ln u.

    `sheared_fraction` is φ = 1 − ξ, the fraction of the bore outside the plug. With u = τw − τy and
    m = 1/`flow_index`, 8v/D = 4 (u/K)^m / (3 + m) × shape factor.
    """
    m, plug = 1 / flow_index, 1 - sheared_fraction
    bracket = sheared_fraction * (sheared_fraction + plug * (2 * (3 + m) / (2 + m))) + plug**2 * (
        (3 + m) / (1 + m)
    )
    return sheared_fraction * bracket, (3 + m) / bracket - 3 * sheared_fraction


def herschel_bulkley_gradient(
    *,
    yield_stress: Numeric,
    consistency: Numeric,
    flow_index: Numeric,
    diameter: Numeric,
    velocity: Numeric,
) -> Numeric:
    """Return the exact laminar Herschel–Bulkley gradient in Pa/m.

    With u = τw − τy and m = 1/n, solves
    8v/D = 4/(τw³ K^m) [u^(3+m)/(3+m) + 2 τy u^(2+m)/(2+m) + τy² u^(1+m)/(1+m)],
    for `yield_stress` τy in Pa, `consistency` K in Pa·sⁿ, `flow_index` n, `diameter` D in m and
    `velocity` v in m/s.

    >>> round(herschel_bulkley_gradient(
    ...     yield_stress=200, consistency=5, flow_index=0.6, diameter=0.15, velocity=1))
    7839
    """

    def compute_gradient(
        stress: Numeric, k: Numeric, n: Numeric, diameter: Numeric, velocity: Numeric
    ) -> Numeric:
        # Newton's method on z = ln(u / power-law stress), in which the flow is concave.
        m = 1 / n
        power_law_stress = k * (2 * (3 + m) * velocity / diameter) ** n
        ratio = stress / (power_law_stress + 1e-200)
        z = np.log1p(ratio * ((1 + m) / (3 + m))) / (1 + m)
        for _ in range(50):
            shape_factor, slope = compute_shape_factor(1 / (1 + ratio * np.exp(-z)), n)
            step = (m * z + np.log(shape_factor)) / slope
            z -= step
            if not np.count_nonzero(abs(step) > 1e-6):  # the remaining error is below step²
                return 4 * (stress + power_law_stress * np.exp(z)) / diameter
        raise SolverError("the Herschel-Bulkley wall stress did not converge")

    return apply_blockwise(
        compute_gradient, yield_stress, consistency, flow_index, diameter, velocity
    )


def compute_plug_fraction(*, yield_stress: Numeric, wall_stress: Numeric) -> Numeric:
    """Return the plug's fraction of the bore, ξ = `yield_stress`/`wall_stress`, both in Pa.

    It is 0 for a fluid with no yield stress.
    """
    return divide(yield_stress, wall_stress, 0.0)
