"""Slurry density, composition and particle settling.

Solids content is always a mass fraction, and densities are in kg/m³.
"""

import numpy as np

from pastecalc.core.numerics import Numeric


def compute_blended_solids_density(
    *, solids_density: Numeric, binder_density: Numeric, binder_ratio: Numeric
) -> Numeric:
    """Return the particle density in kg/m³ of tailings and binder: (1 + r)/(1/ρs + r/ρb).

    `solids_density` ρs and `binder_density` ρb are in kg/m³. `binder_ratio` r is binder to tailings
    by mass, so 1:8 is 0.125.
    """
    return (1 + binder_ratio) / (1 / solids_density + binder_ratio / binder_density)


def compute_binder_content(ratio: Numeric) -> Numeric:
    """Return the binder's mass fraction of all dry solids, from its `ratio` to the tailings.

    >>> compute_binder_content(1 / 4)
    0.2
    """
    return ratio / (1 + ratio)


def compute_binder_ratio(content: Numeric) -> Numeric:
    """Return the binder-to-tailings mass ratio, from the binder `content` of all dry solids.

    >>> compute_binder_ratio(0.2)
    0.25
    """
    return content / (1 - content)


def compute_solids_mass_fraction(
    *, by_volume: Numeric, density: Numeric, water_density: Numeric
) -> Numeric:
    """Return the solids mass fraction Cw = 1 − (1 − Cv) ρw/ρ.

    `by_volume` is the volume fraction Cv; slurry `density` ρ and `water_density` ρw are in kg/m³.

    >>> compute_solids_mass_fraction(by_volume=0.5, density=2000, water_density=1000)
    0.75
    """
    return 1 - (1 - by_volume) * water_density / density


def compute_solids_volume_fraction(
    *, by_mass: Numeric, density: Numeric, water_density: Numeric
) -> Numeric:
    """Return the solids volume fraction Cv = 1 − (1 − Cw) ρ/ρw.

    `by_mass` is the mass fraction Cw; slurry `density` ρ and `water_density` ρw are in kg/m³.

    >>> compute_solids_volume_fraction(by_mass=0.75, density=2000, water_density=1000)
    0.5
    """
    return 1 - density * (1 - by_mass) / water_density


def compute_slurry_density(
    *, solids_content: Numeric, solids_density: Numeric, water_density: Numeric
) -> Numeric:
    """Return the density in kg/m³ of air-free slurry: ρ = 1/(Cw/ρs + (1 − Cw)/ρw).

    `solids_content` Cw is a mass fraction; `solids_density` ρs and `water_density` ρw are in kg/m³.

    >>> round(compute_slurry_density(solids_content=0.74, solids_density=2800, water_density=1000))
    1907
    """
    return 1 / (solids_content / solids_density + (1 - solids_content) / water_density)


def compute_dry_throughput(*, density: Numeric, solids_content: Numeric, flow: Numeric) -> Numeric:
    """Return the mass flow in kg/s of dry solids, including binder.

    `density` is in kg/m³, `solids_content` is a mass fraction and `flow` is in m³/s.
    """
    return density * solids_content * flow


def compute_mixture_bulk_modulus(volume_fraction: Numeric) -> Numeric:
    """Return the bulk modulus K in Pa of water and rock at the solids `volume_fraction` Cv.

    1/K = (1 − Cv)/2.2 GPa + Cv/37 GPa. Air, which would lower K, is neglected.

    >>> round(compute_mixture_bulk_modulus(0.5) / 1e6)
    4153
    """
    return 1 / ((1 - volume_fraction) / 2.2e9 + volume_fraction / 37e9)


def compute_suspension_yield_stress(*, particle_size: Numeric, excess_weight: Numeric) -> Numeric:
    """Return the yield stress in Pa that suspends a sphere at rest. Beris et al. (1985).

    τy = 0.0477 (ρs − ρ) g d, with `particle_size` d in m and `excess_weight` (ρs − ρ) g in Pa/m.

    >>> round(compute_suspension_yield_stress(particle_size=0.02, excess_weight=900 * 9.81), 1)
    8.4
    """
    return 0.0477 * excess_weight * particle_size


def compute_deposition_velocity(
    *,
    diameter: Numeric,
    largest_particle: Numeric,
    solids_density: Numeric,
    carrier_density: Numeric,
) -> Numeric:
    """Return the velocity in m/s below which a settling slurry forms a bed.

    Wilson (secondary source): 8.8 [0.4 (Ss − Sf)/(0.66 Sf)]^0.55 D^0.7 d^1.75/(d² + 0.11 D^0.7),
    with `diameter` D in m, d in mm, and Ss/Sf = `solids_density`/`carrier_density`. It peaks at
    d² = 0.77 D^0.7, so d is the worst size up to `largest_particle`, which is in m.

    >>> sand = {"solids_density": 2700, "carrier_density": 1000}
    >>> round(float(compute_deposition_velocity(diameter=0.1, largest_particle=2e-4, **sand)), 2)
    1.72
    """
    diameter_term: Numeric = diameter**0.7
    size_mm: Numeric = np.minimum(largest_particle * 1e3, np.sqrt(0.77 * diameter_term))
    relative_excess_density: Numeric = np.maximum(solids_density / carrier_density - 1, 0.0)
    return (
        8.8
        * (0.4 * relative_excess_density / 0.66) ** 0.55
        * diameter_term
        * size_mm**1.75
        / (size_mm**2 + 0.11 * diameter_term)
    )
