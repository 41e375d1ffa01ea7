"""Borehole geometry from survey stations, by the minimum curvature method."""

import numpy as np

from pastecalc.core.numerics import FloatArray


def compute_dogleg(*, inclination: FloatArray, azimuth: FloatArray) -> FloatArray:
    """Return the dogleg angle β in radians between each survey station and the next.

    sin²(β/2) = sin²(ΔI/2) + sin I₁ sin I₂ sin²(ΔA/2), with `inclination` I from vertically down
    and `azimuth` A, both in radians.
    """
    sine_product = np.sin(inclination[:-1]) * np.sin(inclination[1:])
    half_sine_squared = (
        np.sin(np.diff(inclination) / 2) ** 2 + sine_product * np.sin(np.diff(azimuth) / 2) ** 2
    )
    angle: FloatArray = 2 * np.arcsin(np.sqrt(np.clip(half_sine_squared, 0, 1)))
    return angle


def compute_minimum_curvature_drop(
    *, length: FloatArray, inclination: FloatArray, azimuth: FloatArray
) -> FloatArray:
    """Return the vertical drop in m between survey stations joined by circular arcs.

    Δz = L (cos I₁ + cos I₂) tan(β/2) / β, with arc `length` L in m, `inclination` I and `azimuth`
    in radians, and a dogleg β under 180°. Derived: an arc's chord has length L sin(β/2) / (β/2)
    and is parallel to the sum of the unit directions at its ends.

    >>> angles = {"inclination": np.radians([10, 30]), "azimuth": np.radians([45, 90])}
    >>> compute_minimum_curvature_drop(length=np.array([100]), **angles).round(5).tolist()
    [93.90714]
    """
    half_dogleg = compute_dogleg(inclination=inclination, azimuth=azimuth) / 2
    mean_cosine = (np.cos(inclination[:-1]) + np.cos(inclination[1:])) / 2
    drop: FloatArray = length * mean_cosine * np.sinc(half_dogleg / np.pi) / np.cos(half_dogleg)
    return drop


def interpolate_direction(
    depth: float, *, stations: FloatArray, inclination: FloatArray, azimuth: FloatArray
) -> tuple[float, float]:
    """Return the inclination and azimuth in radians at measured `depth` in m.

    `stations` holds the measured depth in m of each `inclination` and `azimuth`; the hole is
    straight outside that range. At a fraction f of an arc with dogleg β, the direction is the sum
    of the directions at its ends, weighted by sin((1 − f) β) and sin(f β).

    >>> bend = {"inclination": np.radians([0, 90]), "azimuth": np.zeros(2)}
    >>> np.degrees(interpolate_direction(25, stations=np.array([0, 75]), **bend)).round(9).tolist()
    [30.0, 0.0]
    """
    next_index = int(np.searchsorted(stations, depth))
    if next_index in (0, len(stations)):
        nearest_index = min(next_index, len(stations) - 1)
        return float(inclination[nearest_index]), float(azimuth[nearest_index])
    arc = slice(next_index - 1, next_index + 1)
    fraction = (depth - stations[next_index - 1]) / (
        stations[next_index] - stations[next_index - 1]
    )
    dogleg = compute_dogleg(inclination=inclination[arc], azimuth=azimuth[arc])[0]
    fractions = np.array([1 - fraction, fraction])
    weights = fractions * np.sinc(fractions * dogleg / np.pi)  # sines over β: finite at β = 0
    horizontal = weights * np.sin(inclination[arc])
    north, east = horizontal @ np.cos(azimuth[arc]), horizontal @ np.sin(azimuth[arc])
    down = weights @ np.cos(inclination[arc])
    return float(np.arctan2(np.hypot(north, east), down)), float(np.arctan2(east, north))
