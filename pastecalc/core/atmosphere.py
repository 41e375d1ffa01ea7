"""Atmospheric pressure at altitude, its effect on viscosity, and the vapour pressure of water."""

import numpy as np

from pastecalc.core.numerics import Numeric

SEA_LEVEL_PRESSURE = 101325.0
STANDARD_GRAVITY = 9.80665
# Fitted to the five Beijing-Lhasa pairs of Zhang et al., taking Lhasa as 3650 m above Beijing.
ALTITUDE_COEFFICIENT = -6.25e-6


def compute_atmospheric_pressure(altitude: Numeric) -> Numeric:
    """Return the absolute pressure in Pa of the standard atmosphere at `altitude` in m.

    Valid up to 11 km.

    >>> round(compute_atmospheric_pressure(3650), -2)
    64500.0
    """
    return SEA_LEVEL_PRESSURE * (1 - 2.25577e-5 * altitude) ** 5.25588


def compute_altitude_factor(
    *, pressure: Numeric, measured_pressure: Numeric, coefficient: Numeric
) -> Numeric:
    """Return the viscosity ratio μ/μ0 = exp[β (P − P0)]. Zhang et al., Eq. 8.

    `pressure` P at the site and `measured_pressure` P0 at the laboratory are atmospheric (never
    line) pressures in Pa, and `coefficient` β is in 1/Pa.
    """
    return np.exp(coefficient * (pressure - measured_pressure))


def compute_vapour_pressure(temperature: Numeric) -> Numeric:
    """Return the absolute vapour pressure of water in Pa at `temperature` in K (Buck's formula).

    >>> round(compute_vapour_pressure(293.15))
    2338
    """
    celsius = temperature - 273.15
    return 611.21 * np.exp((18.678 - celsius / 234.5) * celsius / (257.14 + celsius))
