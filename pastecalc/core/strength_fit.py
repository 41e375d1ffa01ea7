"""Fitting of a strength law to cylinder tests, with leave-one-mix-out cross-validation."""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import BoolArray, FloatArray, IntArray, Mask
from pastecalc.core.regression import Fit, fit_separable
from pastecalc.core.strength import FittedStrength, build_design_matrix

_MAX_FOLD_COUNT = 200
_RANK_TOLERANCE = 1e-10  # a smaller variance of a standardised term is rounding error


class Cylinders(NamedTuple):
    """UCS test results; each array has one value per cylinder."""

    solids_content: FloatArray
    binder_content: FloatArray
    age: FloatArray
    strength: FloatArray

    @property
    def mix_and_age(self) -> dict[str, FloatArray]:
        return {
            "solids_content": self.solids_content,
            "binder_content": self.binder_content,
            "age": self.age,
        }

    @property
    def mix_indices(self) -> IntArray:
        """Return the zero-based index of each cylinder's mix."""
        recipes = np.column_stack([self.solids_content, self.binder_content]).round(9)
        return np.unique(recipes, axis=0, return_inverse=True)[1].ravel()

    def select_rows(self, rows: BoolArray) -> "Cylinders":
        return Cylinders(*(values[rows] for values in self))


class LawFit(NamedTuple):
    """A fitted strength law and its underlying regression."""

    law: FittedStrength
    is_free: BoolArray  # whether each coefficient was fitted; the others are fixed at 0
    log_fit: Fit  # of ln UCS, with ln A and then the other free coefficients


class HeldOutPredictions(NamedTuple):
    """The UCS in Pa of each cylinder, predicted from a fit to the other mixes."""

    median: FloatArray
    lower_bound: FloatArray  # NaN if the other mixes leave no degree of freedom


def has_variation(values: FloatArray) -> Mask:
    """Return whether `values`, or each of its columns, varies by more than rounding error."""
    is_varying: Mask = np.ptp(values, axis=0) > 1e-9 * np.max(abs(values), axis=0)
    return is_varying


def _find_free_terms(all_terms: FloatArray) -> BoolArray:
    """Return a mask of the terms to fit: ln A, and each term that is not constant."""
    is_free: BoolArray = np.r_[True, has_variation(all_terms[:, 1:])]
    return is_free


def compute_collinearity(law: str, cylinders: Cylinders) -> float:
    """Return the largest R² of one of the law's terms regressed on the others."""
    all_terms = build_design_matrix(law, **cylinders.mix_and_age)
    varying = all_terms[:, has_variation(all_terms)]
    centred = varying - varying.mean(axis=0)
    r_squared_values = [0.0]
    for index, term in enumerate(centred.T):
        others = np.delete(centred, index, axis=1)
        explained = others @ np.linalg.lstsq(others, term, rcond=None)[0]
        r_squared_values.append(float(np.sum(explained**2) / np.sum(term**2)))
    return max(r_squared_values)


def count_degrees_of_freedom(law: str, cylinders: Cylinders) -> int:
    """Return the mix count minus the number of coefficients estimated only between mixes.

    The age exponent is estimated within mixes if any mix was tested at more than one age.
    """
    mix_indices = cylinders.mix_indices
    first_rows = np.unique(mix_indices, return_index=True)[1]
    has_age_series = not np.allclose(cylinders.age, cylinders.age[first_rows][mix_indices])
    coefficient_count = int(
        _find_free_terms(build_design_matrix(law, **cylinders.mix_and_age)).sum()
    )
    return len(first_rows) - (coefficient_count - has_age_series)


def _compute_held_out_scatter(
    design: FloatArray, log_strength: FloatArray, mix_indices: IntArray
) -> float:
    """Return the RMS leave-one-mix-out error of ln UCS, with equal weight for each mix.

    `design` has shape (cylinder_count, term_count), with the intercept first. All folds are
    solved at once, by subtracting each mix from the normal equations. A term that is constant
    in a fold has a coefficient of 0.
    """
    cylinder_counts = np.bincount(mix_indices)
    predictors = design[:, 1:] - design[:, 1:].mean(axis=0)
    rows = np.column_stack([design[:, 0], predictors / predictors.std(axis=0), log_strength])
    products = np.zeros((len(cylinder_counts), rows.shape[1], rows.shape[1]))
    np.add.at(products, mix_indices, rows[:, :, None] * rows[:, None, :])
    products = products.sum(axis=0) - products  # over the training rows of each fold
    means = products[:, 0] / products[:, 0, :1]
    covariances = products / products[:, :1, :1] - means[:, :, None] * means[:, None, :]
    covariances[:, 0, 0] = 1  # sets the scale of the rank tolerance if every term is constant
    inverses = np.linalg.pinv(covariances[:, :-1, :-1], rcond=_RANK_TOLERANCE, hermitian=True)
    slopes = (inverses @ covariances[:, :-1, -1:])[..., 0]
    centred = rows - means[mix_indices]
    errors = centred[:, -1] - np.sum(centred[:, :-1] * slopes[mix_indices], axis=1)
    return float(np.sqrt(np.mean(np.bincount(mix_indices, errors**2) / cylinder_counts)))


def fit_law(law: str, cylinders: Cylinders) -> LawFit:
    """Fit ln UCS by least squares, with a prediction bound whose sampling unit is the mix.

    Cylinders of one mix have correlated errors. The scatter s is therefore the leave-one-mix-out
    error, and Student's t has `count_degrees_of_freedom`; it is NaN if there are none. The
    leverage matrix is (XᵀX)⁻¹ XᵀNX (XᵀX)⁻¹, where the diagonal N holds the cylinder count of each
    row's mix. Times the error variance, it bounds the covariance of the coefficients for any
    correlation within a mix. `cylinders` must contain at least two mixes.
    """
    from scipy.special import stdtrit

    all_terms = build_design_matrix(law, **cylinders.mix_and_age)
    is_free = _find_free_terms(all_terms)
    design = all_terms[:, is_free]
    fit = fit_separable(lambda shape: design.copy(), np.log(cylinders.strength), signed=True)
    coefficients = np.zeros(is_free.size)
    coefficients[is_free] = fit.values
    coefficients[0] = np.exp(coefficients[0])
    mix_indices = cylinders.mix_indices
    inverse = np.linalg.pinv(design)
    leverage = np.zeros((is_free.size, is_free.size))
    leverage[np.ix_(is_free, is_free)] = (
        inverse * np.bincount(mix_indices)[mix_indices]
    ) @ inverse.T
    fitted = FittedStrength(
        law,
        tuple(coefficients.tolist()),
        _compute_held_out_scatter(design, np.log(cylinders.strength), mix_indices),
        float(stdtrit(count_degrees_of_freedom(law, cylinders), 0.95)),
        tuple(leverage.ravel().tolist()),
    )
    return LawFit(fitted, is_free, fit)


def cross_validate(law: str, cylinders: Cylinders) -> HeldOutPredictions:
    """Predict each mix, at all its ages, from a fit to the other mixes.

    Cylinders of one mix have correlated errors, so they are held out together. With more than
    `_MAX_FOLD_COUNT` mixes, a fold holds several.
    """
    fold_indices = cylinders.mix_indices % _MAX_FOLD_COUNT
    median = np.empty(fold_indices.size)
    lower_bound = np.empty(fold_indices.size)
    for fold_index in np.unique(fold_indices):
        is_held_out = fold_indices == fold_index
        trained_law = fit_law(law, cylinders.select_rows(~is_held_out)).law
        test_inputs = cylinders.select_rows(is_held_out).mix_and_age
        median[is_held_out] = trained_law.predict_median(**test_inputs)
        lower_bound[is_held_out] = trained_law.predict_lower_bound(**test_inputs)
    return HeldOutPredictions(median, lower_bound)
