"""Helical energy dissipation devices (HEDDs) in a vertical shaft, after Jiang et al. (2020).

In m: d is the bore `diameter`, Dh the `helix_diameter`, s the `pitch`, H1 the device `height`
and H0 the `spacing`, the straight run between devices. In Pa/m: i is the straight pipe's
`gradient` and ρg the paste's unit `weight`. k is the dimensionless `resistance`, the coil
factor λ times the coil's length ratio.
"""

from enum import IntEnum

import numpy as np

from pastecalc.core.numerics import IntArray, Numeric, divide


class DeviceStatus(IntEnum):
    """Whether devices at some spacing can make friction balance the paste's weight."""

    OK = 0
    NOT_NEEDED = 1
    INSUFFICIENT = 2


STATUS_NAMES = tuple(each.name.lower() for each in DeviceStatus)


def compute_jiang_factor(*, diameter: Numeric, helix_diameter: Numeric) -> Numeric:
    """Return the ratio of coil to straight-pipe gradient, λ = 4.82 (d/Dh)^0.1. Eq. 6.

    `diameter` d and `helix_diameter` Dh are in m. Valid for d/Dh from 0.05 to 0.30.

    >>> round(compute_jiang_factor(diameter=0.219, helix_diameter=1), 3)
    4.141
    """
    return 4.82 * (diameter / helix_diameter) ** 0.1


def compute_dean_number(
    *, reynolds: Numeric, diameter: Numeric, helix_diameter: Numeric
) -> Numeric:
    """Return De = `reynolds` × √(`diameter`/`helix_diameter`), with both diameters in m."""
    return reynolds * np.sqrt(diameter / helix_diameter)


def compute_classical_factor(dean: Numeric) -> Numeric:
    """Return the ratio of coil to straight-pipe laminar gradient at the Dean number `dean`.

    White's correlation (secondary source): 1 up to De = 11.6, then
    1/[1 − (1 − (11.6/De)^0.45)^(1/0.45)].
    """
    return 1 / (1 - (1 - (11.6 / np.maximum(dean, 11.6)) ** 0.45) ** (1 / 0.45))


def compute_coil_length_ratio(*, helix_diameter: Numeric, pitch: Numeric) -> Numeric:
    """Return pipe length per unit device height: √((π Dh)² + s²)/s.

    `helix_diameter` Dh and `pitch` s are in m.
    """
    return np.hypot(np.pi * helix_diameter, pitch) / pitch


def classify_device_status(
    *, gradient: Numeric, weight: Numeric, resistance: Numeric
) -> int | IntArray:
    """Return the `DeviceStatus` value, an index into `STATUS_NAMES`.

    `gradient` and `weight` are in Pa/m, and `resistance` is k = λ × the coil's length ratio.
    """
    status_if_needed = np.where(
        resistance * gradient < weight, DeviceStatus.INSUFFICIENT, DeviceStatus.OK
    )
    return np.where(gradient >= weight, DeviceStatus.NOT_NEEDED, status_if_needed)[()]


def compute_spacing(
    *, gradient: Numeric, weight: Numeric, resistance: Numeric, height: Numeric
) -> Numeric:
    """Return the straight run in m between devices; NaN if unnecessary or insufficient.

    H0 = H1 (k i − ρg)/(ρg − i), with `height` H1 in m, `gradient` i and `weight` ρg in Pa/m, and
    `resistance` k. It follows from the balance ρg (H0 + H1) = i (H0 + k H1), and corrects Eq. 9.
    """
    straight_length = divide(height * (resistance * gradient - weight), weight - gradient)
    is_balanced = (
        classify_device_status(gradient=gradient, weight=weight, resistance=resistance)
        == DeviceStatus.OK
    )
    return np.where(is_balanced, straight_length, np.nan)[()]


def count_devices(*, depth: Numeric, spacing: Numeric, height: Numeric) -> Numeric:
    """Return ceil(`depth`/(`spacing` + `height`)), with all lengths in m.

    Rounding error just above an integer adds no device.
    """
    return np.ceil(depth / (spacing + height) * (1 - 1e-12))


def compute_peak_pressure(*, gradient: Numeric, weight: Numeric, spacing: Numeric) -> Numeric:
    """Return the gauge pressure in Pa just upstream of each device: (ρg − i) H0.

    `weight` ρg and `gradient` i are in Pa/m, and `spacing` H0 is in m.
    """
    return (weight - gradient) * spacing
