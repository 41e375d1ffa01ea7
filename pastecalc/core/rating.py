"""Allowable gauge pressure in Pa of pipe walls and flanges."""

import numpy as np

from pastecalc.core.numerics import Numeric

DESIGN_FACTOR = 0.72
# ASME B16.5, material group 1.1, up to 38 °C.
FLANGE_RATINGS = {
    150: 1.96e6,
    300: 5.11e6,
    400: 6.81e6,
    600: 10.21e6,
    900: 15.32e6,
    1500: 25.53e6,
    2500: 42.55e6,
}
FLANGE_TEMPERATURES = (311.15, 323.15, 373.15)  # K
_HOT_FLANGE_RATINGS = {  # at 50 °C and 100 °C, from a secondary source
    150: (1.92e6, 1.77e6),
    300: (5.01e6, 4.66e6),
    400: (6.68e6, 6.21e6),
    600: (10.02e6, 9.32e6),
    900: (15.04e6, 13.98e6),
    1500: (25.06e6, 23.30e6),
    2500: (41.77e6, 38.83e6),
}


def compute_flange_rating(*, flange_class: int, temperature: Numeric) -> Numeric:
    """Return the rating in Pa of a `flange_class`, interpolated linearly to `temperature` in K.

    >>> round(compute_flange_rating(flange_class=600, temperature=348.15) / 1e6, 2).item()
    9.67
    """
    ratings = (FLANGE_RATINGS[flange_class], *_HOT_FLANGE_RATINGS[flange_class])
    rating: Numeric = np.interp(temperature, FLANGE_TEMPERATURES, ratings)
    return rating


def compute_steel_rating(
    *, outside_diameter: Numeric, wall: Numeric, yield_strength: Numeric, design_factor: Numeric
) -> Numeric:
    """Return the rating in Pa of steel pipe by Barlow's P = 2 F S t/D. 49 CFR 195.106.

    F is the `design_factor` and S the specified minimum `yield_strength` in Pa. The `wall`
    thickness t and `outside_diameter` D are in m.

    >>> pipe = {"outside_diameter": 0.1683, "wall": 0.01097}
    >>> round(compute_steel_rating(**pipe, yield_strength=241e6, design_factor=0.72) / 1e6, 2)
    22.62
    """
    return 2 * design_factor * yield_strength * wall / outside_diameter


def compute_required_steel_wall(
    *, outside_diameter: Numeric, pressure: Numeric, design_stress: Numeric
) -> Numeric:
    """Return the minimum wall in m for `pressure` in Pa; the inverse of `compute_steel_rating`.

    `design_stress` is F S in Pa, and `outside_diameter` is in m.
    """
    return pressure * outside_diameter / (2 * design_stress)


def compute_polyethylene_rating(
    *, outside_diameter: Numeric, wall: Numeric, design_stress: Numeric
) -> Numeric:
    """Return the rating in Pa of polyethylene pipe at 20 °C. PE100+ Association.

    P = 2 σ/(SDR − 1), with `design_stress` σ in Pa and SDR = `outside_diameter`/`wall`, both in m.

    >>> round(compute_polyethylene_rating(outside_diameter=0.16, wall=0.16 / 11, design_stress=8e6))
    1600000
    """
    return 2 * design_stress * wall / (outside_diameter - wall)


def compute_required_polyethylene_wall(
    *, outside_diameter: Numeric, pressure: Numeric, design_stress: Numeric
) -> Numeric:
    """Return the minimum wall in m of polyethylene pipe for `pressure` in Pa.

    It inverts `compute_polyethylene_rating`; `outside_diameter` is in m and `design_stress` in Pa.
    """
    return pressure * outside_diameter / (2 * design_stress + pressure)


def compute_polyethylene_derating(temperature: Numeric) -> Numeric:
    """Return the factor on the polyethylene rating at `temperature` in K.

    It is 1 up to 20 °C, then linear through 0.87 at 30 °C and 0.74 at 40 °C.

    >>> round(float(compute_polyethylene_derating(308.15)), 3)
    0.805
    """
    return np.minimum(1.0, 1 - 0.013 * (temperature - 293.15))
