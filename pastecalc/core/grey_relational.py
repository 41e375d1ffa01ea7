"""Grey relational analysis."""

import numpy as np

from pastecalc.core.numerics import FloatArray


def compute_relational_grades(
    reference: FloatArray, factors: FloatArray, resolution: float = 0.5
) -> FloatArray:
    """Return the grey relational grade, from 0 to 1, of each row of `factors` to `reference`.

    Both must already be normalised, by their first value or their mean. With Δ = |x0 − xi| and
    `resolution` ρ, the grade is the mean of (min Δ + ρ max Δ)/(Δ + ρ max Δ).
    Li et al. (2025), Eqs. 9–10.

    >>> factors = np.array([[1, 2.0], [1, 4.0]])
    >>> compute_relational_grades(np.array([1, 2.0]), factors).round(3).tolist()
    [1.0, 0.667]
    """
    differences = np.abs(factors - reference)
    if differences.max() < 1e-12:
        return np.ones(len(factors))
    offset = resolution * differences.max()
    grades: FloatArray = np.mean((differences.min() + offset) / (differences + offset), axis=1)
    return grades
