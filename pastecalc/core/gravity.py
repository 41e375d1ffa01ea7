"""Gravity-driven flow: the self-flow line and the equilibrium velocity."""

from collections.abc import Callable

import numpy as np

from pastecalc.core.numerics import (
    FloatArray,
    IntArray,
    Numeric,
    expand_bracket,
    find_minimum,
    find_root,
)

LOSS_FACTOR = 1.1  # the allowance for fittings and exit loss in Li et al. (2025), Eq. 24
_SCAN_FRACTIONS = np.concatenate(
    [np.geomspace(1e-8, 1e-2, 9, endpoint=False), np.geomspace(1e-2, 1.1, 24)]
)


def compute_selfflow_line(*, weight: Numeric, gradient: Numeric, loss_factor: Numeric) -> Numeric:
    """Return the largest (H + L)/H that gravity drives: N = ρg/(k i). Li et al. (2025), Eq. 25.

    The unit `weight` ρg and friction `gradient` i are in Pa/m; the paper's `loss_factor` k is 1.1.
    The result is NaN for a fluid at rest with no yield stress, which has no limit.

    >>> float(compute_selfflow_line(weight=1900 * 9.8, gradient=7054, loss_factor=1.1).round(2))
    2.4
    """
    return weight / (loss_factor * np.where(gradient > 0, gradient, np.nan)[()])


def solve_equilibrium_velocity(residual: Callable[[Numeric], Numeric]) -> Numeric:
    """Return the velocity in m/s at which `residual(v)`, friction minus gravity, is zero.

    `residual` must be increasing. The result is 0 where gravity cannot start the flow.
    """
    can_flow = residual(0.0) < 0
    upper = np.where(can_flow, expand_bracket(residual, np.ones(np.shape(can_flow))), 0.0)
    return np.where(can_flow, find_root(residual, 0.0, upper, tolerance=1e-12), 0.0)[()]


def solve_stable_velocity(
    residual: Callable[[Numeric], Numeric], velocity_scale: Numeric
) -> tuple[FloatArray, IntArray]:
    """Return the highest root in m/s of `residual(v)` (0 if none), and the number of roots.

    `residual` is friction minus gravity. Paste that rebuilds as it slows can have two equilibria,
    of which only the faster is stable. The search scans up to `velocity_scale`, the equilibrium
    velocity in m/s of the paste at its minimum yield stress and viscosity.
    """
    is_driven = np.array(
        [
            (residual(fraction * velocity_scale) < 0) & (velocity_scale > 0)
            for fraction in _SCAN_FRACTIONS
        ]
    )
    root_count = (is_driven[1:] != is_driven[:-1]).sum(axis=0) + is_driven[-1]
    last_driven_index = len(_SCAN_FRACTIONS) - 1 - np.argmax(is_driven[::-1], axis=0)
    lower, upper = (
        velocity_scale * _SCAN_FRACTIONS[last_driven_index],
        velocity_scale
        * _SCAN_FRACTIONS[np.minimum(last_driven_index + 1, len(_SCAN_FRACTIONS) - 1)],
    )
    has_no_bracket = (root_count == 0) & (velocity_scale > 0)
    if np.any(has_no_bracket):  # two roots may lie between adjacent scan points
        velocity_at_minimum = find_minimum(
            residual, [fraction * velocity_scale for fraction in _SCAN_FRACTIONS]
        )
        root_count = np.where(has_no_bracket & (residual(velocity_at_minimum) < 0), 2, root_count)
        lower, upper = (
            np.where(has_no_bracket, velocity_at_minimum, lower),
            np.where(has_no_bracket, 1.1 * velocity_scale, upper),
        )
    expanded_upper = expand_bracket(
        lambda velocity: np.where(root_count > 0, residual(velocity), 0), upper
    )
    return np.where(
        root_count > 0, find_root(residual, lower, expanded_upper, tolerance=1e-10), 0.0
    ), root_count
