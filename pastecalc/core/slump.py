"""Slump of a cylinder and of the Abrams cone.

`weight` is the unit weight ρg in Pa/m, `yield_stress` τy is in Pa, and the `slump` s and mould
`height` H are in m.
"""

import numpy as np

from pastecalc.core.numerics import Numeric, find_root

CONE_HEIGHT = 0.3


def compute_cylinder_slump(*, yield_stress: Numeric, weight: Numeric, height: Numeric) -> Numeric:
    """Return a cylinder's slump in m: s/H = 1 − 2t (1 − ln 2t), with t = τy/(ρgH).

    It is zero above t = 0.5. Pashias's relation (secondary source).

    >>> float(compute_cylinder_slump(yield_stress=200, weight=1900 * 9.80665, height=0.2).round(4))
    0.1306
    """
    undeformed_fraction = np.clip(2 * yield_stress / (weight * height), 1e-300, 1)
    slump: Numeric = height * (1 - undeformed_fraction * (1 - np.log(undeformed_fraction)))
    return slump


def solve_cylinder_yield_stress(*, slump: Numeric, weight: Numeric, height: Numeric) -> Numeric:
    """Return the yield stress in Pa for a cylinder `slump` between 0 and `height`."""
    return find_root(
        lambda stress: (
            compute_cylinder_slump(yield_stress=stress, weight=weight, height=height) - slump
        ),
        0.0 * slump,
        weight * height / 2,
    )


def _compute_cone_stress(relative_depth: Numeric) -> Numeric:
    """Return the shear stress over ρgH at `relative_depth`, a fraction of H below the top."""
    return (1 + relative_depth - (1 + relative_depth) ** -2.0) / 6


def _compute_relative_cone_slump(undeformed_fraction: Numeric) -> Numeric:
    """Return the slump over H, given the `undeformed_fraction` of the height."""
    undeformed_volume = np.maximum(
        undeformed_fraction * (3 + undeformed_fraction * (3 + undeformed_fraction)), 1e-300
    )  # (1 + h)³ − 1
    return (
        1
        - undeformed_fraction
        - 2 * _compute_cone_stress(undeformed_fraction) * np.log(7 / undeformed_volume)
    )


def compute_cone_slump(
    *, yield_stress: Numeric, weight: Numeric, height: Numeric = CONE_HEIGHT
) -> Numeric:
    """Return the slump in m of a cone whose base is twice as wide as its top. Indicative only.

    s/H = 1 − h − 2t ln(7/[(1 + h)³ − 1]), where t = τy/(ρgH) = [(1 + h) − (1 + h)⁻²]/6; zero
    from t = 7/24. Derived from Schowalter and Christensen's model (secondary source).

    >>> float(compute_cone_slump(yield_stress=217, weight=2000 * 9.80665).round(3))
    0.203
    """
    stress = np.clip(yield_stress / (weight * height), 0, 7 / 24)
    # x = 1 + h is the one real root of x³ − 6t x² − 1 = 0, by Cardano's formula.
    root = np.cbrt(8 * stress**3 + 0.5 + np.sqrt(8 * stress**3 + 0.25))
    undeformed_fraction = 2 * stress + root + 4 * stress**2 / root - 1
    return (
        height
        * np.where(
            stress >= 7 / 24, 0.0, np.maximum(_compute_relative_cone_slump(undeformed_fraction), 0)
        )[()]
    )


def solve_cone_yield_stress(
    *, slump: Numeric, weight: Numeric, height: Numeric = CONE_HEIGHT
) -> Numeric:
    """Return the yield stress in Pa for a cone `slump` between 0 and `height`."""
    return find_root(
        lambda stress: (
            compute_cone_slump(yield_stress=stress, weight=weight, height=height) - slump
        ),
        0.0 * slump,
        weight * height * 7 / 24,
    )
