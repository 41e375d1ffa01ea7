"""Laminar–turbulent transition criteria. None of these is a deposition velocity.

`density` ρ is in kg/m³, `yield_stress` τy and `wall_stress` τw in Pa, plastic `viscosity` μ in
Pa·s, `consistency` K in Pa·sⁿ, the bore `diameter` D in m and `velocity` v in m/s.
"""

import numpy as np

from pastecalc.core.laminar import compute_shape_factor
from pastecalc.core.numerics import Numeric, SolverError, apply_blockwise, divide, find_root

CRITICAL_REYNOLDS = 2100.0
MAX_CRITICAL_VELOCITY = 1000.0  # m/s; a higher critical velocity is treated as none


def compute_effective_viscosity(
    *, wall_stress: Numeric, diameter: Numeric, velocity: Numeric
) -> Numeric:
    """Return μe = τw D / (8 v) in Pa·s; NaN at rest. Li et al. (2025), Eq. 18."""
    return divide(wall_stress * diameter, 8 * velocity)


def compute_effective_reynolds(
    *, density: Numeric, wall_stress: Numeric, velocity: Numeric
) -> Numeric:
    """Return Re = 8 ρ v² / τw, for the laminar `wall_stress`. Li et al. (2025), Eq. 17."""
    return divide(8 * density * velocity**2, wall_stress, 0.0)


def compute_bingham_reynolds(
    *, density: Numeric, viscosity: Numeric, diameter: Numeric, velocity: Numeric
) -> Numeric:
    """Return Re = ρ v D / μ, with the plastic `viscosity`. Li et al. (2025), Eq. 11."""
    return density * velocity * diameter / viscosity


def compute_fanning_factor(*, density: Numeric, wall_stress: Numeric, velocity: Numeric) -> Numeric:
    """Return Fanning's f = 2 τw / (ρ v²), a quarter of Darcy's; NaN at rest.

    Li et al. (2025), Eq. 15.
    """
    return divide(2 * wall_stress, density * velocity**2)


def compute_hedstrom_number(
    *, density: Numeric, yield_stress: Numeric, viscosity: Numeric, diameter: Numeric
) -> Numeric:
    """Return the Hedström number He = ρ τy D² / μ²."""
    return density * yield_stress * (diameter / viscosity) ** 2


def compute_li_critical_velocity(
    *, density: Numeric, yield_stress: Numeric, viscosity: Numeric, diameter: Numeric
) -> Numeric:
    """Return the velocity in m/s at which Bingham paste's effective Reynolds number is 2100.

    vc = 1050 μ/(ρD) [1 + √(1 + He/3150)]. Li et al. (2025), Eq. 22.

    >>> float(compute_li_critical_velocity(
    ...     density=1600, yield_stress=40, viscosity=0.03, diameter=0.3).round(2))
    3.02
    """
    half_newtonian_velocity = CRITICAL_REYNOLDS / 2 * viscosity / (density * diameter)
    return half_newtonian_velocity + np.sqrt(
        half_newtonian_velocity**2 + CRITICAL_REYNOLDS / 6 * yield_stress / density
    )


def compute_hanks_reynolds(hedstrom: Numeric) -> Numeric:
    """Return Hanks's critical Bingham Reynolds number at the Hedström number `hedstrom`.

    ξ/(1 − ξ)³ = He/16800 and Re = He/(8ξ) (1 − 4ξ/3 + ξ⁴/3), from a secondary source. The cubic is
    solved in closed form.

    >>> float(compute_hanks_reynolds(1e5).round(1))
    6815.6
    """
    root = np.sqrt(3 * hedstrom / (8 * CRITICAL_REYNOLDS))
    sheared_fraction: Numeric = divide(2 * np.sinh(np.arcsinh(1.5 * root) / 3), root, 1.0)
    plug = 1 - sheared_fraction
    return CRITICAL_REYNOLDS * (3 + 2 * plug + plug**2) / (3 * sheared_fraction)


def compute_hanks_velocity(
    *,
    density: Numeric,
    yield_stress: Numeric,
    consistency: Numeric,
    flow_index: Numeric | None,
    diameter: Numeric,
) -> Numeric:
    """Return the velocity in m/s at which Hanks's stability parameter is at its Newtonian limit.

    That parameter is the maximum over the bore of ρ u γ̇ D/(4 τw), with u the local velocity. With
    no `flow_index` this uses `compute_hanks_reynolds`. Otherwise it is derived from the laminar
    profile, and is NaN where the limit is never reached.
    """
    if flow_index is None:
        arguments = {"density": density, "viscosity": consistency, "diameter": diameter}
        hedstrom = compute_hedstrom_number(yield_stress=yield_stress, **arguments)
        return compute_hanks_reynolds(hedstrom) / compute_bingham_reynolds(
            velocity=1.0, **arguments
        )
    m = 1 / flow_index
    peak = (m / (2 * m + 1)) ** (m / (m + 1)) / (2 * m + 1)

    def compute_residual(s: Numeric) -> Numeric:  # s = ln(τw − τy)
        log_rate, log_wall = m * (s - np.log(consistency)), np.log(yield_stress + np.exp(s))
        limit = CRITICAL_REYNOLDS / np.sqrt(27)
        log_ratio: Numeric = (
            2 * (log_rate - log_wall) + s + np.log(density * peak * diameter**2 / 8 / limit)
        )
        return log_ratio

    s = find_root(compute_residual, -60.0, 25.0)
    shape_factor = compute_shape_factor(1 / (1 + yield_stress * np.exp(-s)), flow_index)[0]
    velocity = diameter / 2 * np.exp(m * (s - np.log(consistency))) / (3 + m) * shape_factor
    return np.where((flow_index < 2) & (velocity < MAX_CRITICAL_VELOCITY), velocity, np.nan)[()]


def compute_yield_rule_velocity(
    *, density: Numeric, yield_stress: Numeric, viscosity: Numeric, diameter: Numeric
) -> Numeric:
    """Return vc = 25 √(τy/ρ) in m/s for Hedström numbers above 1e5, else NaN (secondary source)."""
    hedstrom = compute_hedstrom_number(
        density=density, yield_stress=yield_stress, viscosity=viscosity, diameter=diameter
    )
    return np.where(hedstrom > 1e5, 25 * np.sqrt(yield_stress / density), np.nan)[()]


def solve_herschel_bulkley_transition(
    *,
    density: Numeric,
    yield_stress: Numeric,
    consistency: Numeric,
    flow_index: Numeric,
    diameter: Numeric,
) -> Numeric:
    """Return the lowest velocity in m/s at which 8 ρ v²/τw reaches 2100; NaN where none does.

    From a `flow_index` near 2 the wall stress grows as fast as v², and the flow can stay laminar.
    Above 2 the Reynolds number falls at high velocity, so there is no critical velocity.
    """

    def solve(
        density: Numeric, stress: Numeric, k: Numeric, n: Numeric, diameter: Numeric
    ) -> Numeric:
        # ln Re is concave in s = ln(τw − τy), so Newton's method converges to the first root.
        log_scale = np.log(diameter / (2 * (3 + 1 / n))) - np.log(k) / n
        s = np.full(np.broadcast(density, stress, k, n, diameter).shape, -80.0)
        for _ in range(200):
            wall_stress = stress + np.exp(s)
            sheared_fraction = np.exp(s) / wall_stress
            shape_factor, slope = compute_shape_factor(sheared_fraction, n)
            log_velocity = log_scale + s / n + np.log(shape_factor)
            residual = np.log(CRITICAL_REYNOLDS * wall_stress / (8 * density)) - 2 * log_velocity
            derivative = 2 * slope - sheared_fraction
            has_no_root = (
                (n > 2)
                | (log_velocity > np.log(MAX_CRITICAL_VELOCITY))
                | ((derivative < 1e-9) & (residual > 1e-13))
            )
            is_active = ~has_no_root & (residual > 1e-13)
            if not is_active.any():
                return np.where(has_no_root, np.nan, np.exp(np.minimum(log_velocity, 100)))[()]
            s = s + np.where(is_active, np.minimum(residual / np.maximum(derivative, 1e-9), 100), 0)
        raise SolverError("the critical velocity did not converge")

    return apply_blockwise(solve, density, yield_stress, consistency, flow_index, diameter)
