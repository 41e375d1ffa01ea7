"""Particle size distributions.

`sizes` are in m and increasing; `passing` is the mass fraction finer than each size.
"""

import numpy as np

from pastecalc.core.numerics import FloatArray

FINES_SIZE = 20e-6


def interpolate_size(fraction: float, sizes: FloatArray, passing: FloatArray) -> float:
    """Return the size in m with mass `fraction` passing, linear in log size; NaN out of range.

    >>> round(interpolate_size(0.5, np.array([10e-6, 40e-6]), np.array([0.3, 0.7])) * 1e6, 6)
    20.0
    """
    upper_index = int(np.searchsorted(passing, fraction - 1e-12))
    if upper_index == len(sizes) or passing[0] > fraction + 1e-12:
        return np.nan
    pair = slice(max(upper_index - 1, 0), upper_index + 1)
    return float(np.exp(np.interp(fraction, passing[pair], np.log(sizes[pair]))))


def interpolate_passing(size: float, sizes: FloatArray, passing: FloatArray) -> float:
    """Return the mass fraction finer than `size` in m.

    Outside the range of `sizes` it is NaN, unless `passing` has reached 0 or 1 at that end.
    """
    fill_values = {
        "left": 0.0 if passing[0] == 0 else np.nan,
        "right": 1.0 if passing[-1] >= 1 else np.nan,
    }
    return float(
        np.interp(
            np.log(size).round(12),
            np.log(sizes).round(12),
            passing,
            fill_values["left"],
            fill_values["right"],
        )
    )


def compute_uniformity_coefficient(*, d10: float, d60: float) -> float:
    """Return Cu = `d60`/`d10`, with both sizes in m. Li et al. (2025), Eq. 2."""
    return d60 / d10


def compute_curvature_coefficient(*, d10: float, d30: float, d60: float) -> float:
    """Return Cc = `d30`²/(`d10` `d60`), with all sizes in m. Li et al. (2025), Eq. 3."""
    return d30**2 / (d10 * d60)
