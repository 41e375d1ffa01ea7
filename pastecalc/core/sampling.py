"""Quasi-random samples, their correlation, and rank correlation."""

from collections.abc import Mapping, Sequence

import numpy as np

from pastecalc.core.numerics import FloatArray

_BITS = 30


def generate_sobol_points(dimensions: int, count: int, seed: int) -> FloatArray:
    """Return `count` scrambled Sobol' points in the unit cube, one per row."""
    from scipy.stats import qmc

    sampler = qmc.Sobol(dimensions, bits=_BITS, seed=seed)
    points: FloatArray = sampler.random_base2((count - 1).bit_length())[:count]
    return points


def build_correlation_matrix(
    names: Sequence[str], pairs: Mapping[tuple[str, str], float]
) -> FloatArray:
    """Return the correlation matrix, ordered as `names`; entries missing from `pairs` are 0."""
    matrix = np.eye(len(names))
    for pair, coefficient in pairs.items():
        row, column = map(names.index, pair)
        matrix[row, column] = matrix[column, row] = coefficient
    return matrix


def apply_gaussian_copula(points: FloatArray, correlations: FloatArray) -> FloatArray:
    """Return unit-cube `points` transformed so that their normal scores have `correlations`.

    A coordinate that is correlated with no other is unchanged.
    """
    is_correlated = np.count_nonzero(correlations, axis=0) > 1
    if not is_correlated.any():
        return points
    from scipy.special import ndtr, ndtri

    eigenvalues, eigenvectors = np.linalg.eigh(correlations[is_correlated][:, is_correlated])
    matrix_root = (
        eigenvectors * np.sqrt(np.where(eigenvalues > 1e-12, eigenvalues, 0)) @ eigenvectors.T
    )
    points = points.copy()
    points[:, is_correlated] = ndtr(
        ndtri(points[:, is_correlated] + 0.5 / 2**_BITS) @ matrix_root
    )  # ndtri(0) is -inf
    return points


def compute_rank_correlations(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return Spearman's coefficient for each row of `first` with each of `second`.

    It is NaN for a row that is constant or contains NaN.
    """
    from scipy.stats import rankdata

    with np.errstate(invalid="ignore", divide="ignore"):
        matrix = np.atleast_2d(np.corrcoef(rankdata(np.vstack([first, second]), axis=1)))
    coefficients: FloatArray = matrix[: len(first), len(first) :].round(12) + 0.0
    return coefficients
