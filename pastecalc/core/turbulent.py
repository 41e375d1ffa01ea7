"""Turbulent pipe flow of a yield-stress fluid. Each law is taken from a secondary source."""

import numpy as np

from pastecalc.core.numerics import Numeric, find_root


def compute_wilson_thomas_velocity(
    *,
    wall_stress: Numeric,
    density: Numeric,
    yield_stress: Numeric,
    consistency: Numeric,
    flow_index: Numeric,
    diameter: Numeric,
    roughness: Numeric,
) -> Numeric:
    """Return the mean turbulent velocity in m/s at a `wall_stress` above the `yield_stress`.

    v/u* = 2.5 ln(ρ D u*/μeq) + 11.6 (α − 1) − 2.5 ln α − Ω, with u* = √(τw/ρ), μeq the stress
    over the shear rate at the wall, α = 2 (1 + nξ)/(1 + n) and
    Ω = −2.5 ln(1 − ξ) − 2.5 ξ (1 + ξ/2). In a rough pipe the first term is Colebrook's √(8/f),
    unless that would give less friction than a smooth pipe.

    Stresses are in Pa, `density` ρ in kg/m³, `consistency` in Pa·sⁿ with `flow_index` n, and
    `diameter` D and `roughness` in m.
    """
    plug = yield_stress / wall_stress
    friction_velocity = np.sqrt(wall_stress / density)
    shear_rate = ((wall_stress - yield_stress) / consistency) ** (1 / flow_index)
    reynolds = density * diameter * friction_velocity * shear_rate / wall_stress
    smooth = 2.5 * np.log(reynolds)
    root_8 = np.sqrt(8)
    rough = -2 * root_8 * np.log10(roughness / (3.7 * diameter) + 2.51 / (root_8 * reynolds))
    newtonian = np.where(roughness > 0, np.minimum(rough, smooth), smooth)
    area_ratio = 2 * (1 + flow_index * plug) / (1 + flow_index)
    blunting = -2.5 * np.log1p(-plug) - 2.5 * plug * (1 + plug / 2)
    return friction_velocity * (
        newtonian + 11.6 * (area_ratio - 1) - 2.5 * np.log(area_ratio) - blunting
    )


def compute_dodge_metzner_factor(*, reynolds: Numeric, flow_index: Numeric) -> Numeric:
    """Return Fanning's f in a smooth pipe, for an apparent `flow_index` n' from 0.36 to 1.

    1/√f = (4/n'^0.75) log10(Re f^(1 − n'/2)) − 0.4/n'^1.2, where `reynolds` Re is 8 ρ v²/τw of
    laminar flow. The result is NaN where the equation has no root.

    >>> float(compute_dodge_metzner_factor(reynolds=1e4, flow_index=0.5).round(6))
    0.004874
    """
    n = flow_index

    def compute_residual(root: Numeric) -> Numeric:  # root = 1/√f
        logarithm: Numeric = np.log10(reynolds * root ** (n - 2))
        return root - 4 / n**0.75 * logarithm + 0.4 / n**1.2

    return find_root(compute_residual, 1.0, 1e4) ** -2.0


def compute_darby_factor(
    *, laminar_factor: Numeric, reynolds: Numeric, hedstrom: Numeric
) -> Numeric:
    """Return Fanning's f of Bingham paste in a smooth pipe. Darby, Mun and Boger (1992).

    f = (fL^m + fT^m)^(1/m), m = 1.7 + 40000/Re, fT = 10^a Re^−0.193 and
    a = −1.47 [1 + 0.146 exp(−2.9e-5 He)], with `laminar_factor` fL, `reynolds` Re = ρ v D/μ and
    `hedstrom` He.
    """
    turbulent_factor = 10 ** (-1.47 * (1 + 0.146 * np.exp(-2.9e-5 * hedstrom))) * reynolds**-0.193
    m = 1.7 + 40000 / reynolds
    return np.exp(np.logaddexp(m * np.log(laminar_factor), m * np.log(turbulent_factor)) / m)
