"""Unconfined compressive strength (UCS) of cured fill, and the UCS required of an exposed face.

Strengths are in Pa and `age` in s. `solids_content` is a mass fraction of the slurry, and
`binder_content` a mass fraction of all dry solids.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray, Numeric

DAY = 86400.0  # s; the laws take the age in days
NORMAL_95 = 1.6448536269514722  # 95 % quantile of the standard normal distribution


def compute_water_binder_ratio(*, solids_content: Numeric, binder_content: Numeric) -> Numeric:
    """Return the water-to-binder mass ratio from `solids_content` and `binder_content`.

    >>> round(compute_water_binder_ratio(solids_content=0.75, binder_content=0.05), 3)
    6.667
    """
    return (1 - solids_content) / (solids_content * binder_content)


class StrengthLaw(NamedTuple):
    """A log-linear law: ln UCS = ln A + Σ coefficient × term. The last term is ln t."""

    formula: str
    coefficients: tuple[str, ...]
    build_mix_terms: Callable[
        [Numeric, Numeric], list[Numeric]
    ]  # from the solids and binder contents


def _build_power_terms(solids: Numeric, binder: Numeric) -> list[Numeric]:
    return [np.log(binder), 100 * solids]


def _build_water_binder_terms(solids: Numeric, binder: Numeric) -> list[Numeric]:
    return [-np.log(compute_water_binder_ratio(solids_content=solids, binder_content=binder))]


def _build_abrams_terms(solids: Numeric, binder: Numeric) -> list[Numeric]:
    return [-compute_water_binder_ratio(solids_content=solids, binder_content=binder)]


# b is the binder fraction of the solids, c the solids content in per cent, t the age in days.
LAWS = {
    "power": StrengthLaw("A b^p exp(q c) t^m", ("A", "p", "q", "m"), _build_power_terms),
    "water_binder": StrengthLaw(
        "A (water/binder)^-n t^m", ("A", "n", "m"), _build_water_binder_terms
    ),
    "abrams": StrengthLaw("A exp(-k water/binder) t^m", ("A", "k", "m"), _build_abrams_terms),
}


def build_design_matrix(
    law: str, *, solids_content: Numeric, binder_content: Numeric, age: Numeric
) -> FloatArray:
    """Return the terms of ln UCS for `law`, along a new last axis. The first is 1, for ln A."""
    mix_terms = LAWS[law].build_mix_terms(solids_content, binder_content)
    return np.stack(np.broadcast_arrays(1.0, *mix_terms, np.log(age / DAY)), axis=-1)


class FittedStrength(NamedTuple):
    """A strength law with its fitted coefficients and prediction error."""

    law: str
    coefficients: tuple[float, ...]  # A in Pa, then the others in the law's order
    scatter: Numeric  # the RMS error of ln UCS on held-out mixes
    student_t: Numeric = NORMAL_95  # one-sided, at 95 %, for the fit's degrees of freedom
    leverage: tuple[float, ...] = ()  # coefficient covariance over scatter², row by row, if known

    def predict_median(self, **mix_and_age: Numeric) -> Numeric:
        """Return the median UCS in Pa at `solids_content`, `binder_content` and `age`.

        >>> law = FittedStrength("water_binder", (2e6, 1.0, 0.5), 0.1)
        >>> round(float(law.predict_median(solids_content=0.8, binder_content=0.05, age=4 * DAY)))
        800000
        """
        prefactor, *exponents = self.coefficients
        return np.exp(
            build_design_matrix(self.law, **mix_and_age) @ [np.log(prefactor), *exponents]
        )

    def predict_lower_bound(self, **mix_and_age: Numeric) -> Numeric:
        """Return the one-sided 95 % prediction bound in Pa: median × exp(−t s √(1 + xᵀLx)).

        t is `student_t`, s is `scatter`, L is `leverage`, and x holds the law's terms.
        """
        variance = 1.0
        if self.leverage:
            x = build_design_matrix(self.law, **mix_and_age)
            matrix = np.reshape(self.leverage, (x.shape[-1], -1))
            variance = 1 + np.maximum(((x @ matrix) * x).sum(axis=-1), 0.0)
        reduction_factor: Numeric = np.exp(-self.student_t * self.scatter * np.sqrt(variance))
        return self.predict_median(**mix_and_age) * reduction_factor


def compute_required_face_strength(
    *, weight: Numeric, height: Numeric, length: Numeric, safety_factor: Numeric
) -> Numeric:
    """Return the UCS in Pa required of one exposed vertical face: F ρg H/(1 + H/L).

    F is the `safety_factor`, `weight` ρg is in Pa/m, and the face's `height` H and `length` L are
    in m. Mitchell (1982), from a secondary source.

    >>> round(compute_required_face_strength(weight=20e3, height=30, length=15, safety_factor=1.5))
    300000
    """
    return safety_factor * weight * height / (1 + height / length)
