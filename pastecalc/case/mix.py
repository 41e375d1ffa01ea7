"""Conversion of mix keys that a case may specify in an alternative form."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from pastecalc.core import mixture
from pastecalc.core.numerics import Numeric


class MixValues(Protocol):
    """The subset of the `Case` interface that these conversions use."""

    def __contains__(self, key: str) -> bool: ...

    def __getitem__(self, key: str) -> Any: ...


def compute_solids_density(case: MixValues) -> Numeric:
    """Return the particle density in kg/m³ of tailings and binder combined."""
    if "slurry.binder_ratio" not in case or "slurry.binder_density" not in case:
        solids_density: Numeric = case["slurry.solids_density"]
        return solids_density
    return mixture.compute_blended_solids_density(
        solids_density=case["slurry.solids_density"],
        binder_density=case["slurry.binder_density"],
        binder_ratio=case["slurry.binder_ratio"],
    )


def _compute_solids_mass_fraction(case: MixValues) -> Numeric:
    water_density = case["slurry.water_density"]
    volume_fraction = case["slurry.solids_volume_fraction"]
    if "slurry.solids_density" in case:
        density = (
            volume_fraction * compute_solids_density(case) + (1 - volume_fraction) * water_density
        )
    else:
        density = case["slurry.density"]
    return mixture.compute_solids_mass_fraction(
        by_volume=volume_fraction, density=density, water_density=water_density
    )


def _compute_binder_ratio(case: MixValues) -> Numeric:
    return mixture.compute_binder_ratio(case["slurry.binder_content"])


class AlternativeKey(NamedTuple):
    """A key that may be specified instead of another, and the conversion from it."""

    key: str
    convert: Callable[[MixValues], Numeric]


ALTERNATIVE_KEYS = {
    "slurry.solids_content": AlternativeKey(
        "slurry.solids_volume_fraction", _compute_solids_mass_fraction
    ),
    "slurry.binder_ratio": AlternativeKey("slurry.binder_content", _compute_binder_ratio),
}
