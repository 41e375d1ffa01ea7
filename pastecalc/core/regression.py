"""Least-squares fitting, with confidence intervals and detection of undetermined parameters."""

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import BoolArray, FloatArray, Numeric, SolverError

_RANK_TOLERANCE = 1e-8


class Fit(NamedTuple):
    """The parameter values of a least-squares fit, with its data and statistics."""

    values: FloatArray
    standard_errors: FloatArray  # NaN with no degrees of freedom; infinite if undetermined
    at_bound: BoolArray
    observed: FloatArray
    fitted: FloatArray
    weights: FloatArray
    leverage: FloatArray

    @property
    def degrees_of_freedom(self) -> int:
        """Return the number of observations minus the number of parameters."""
        return len(self.observed) - len(self.values)

    @property
    def residuals(self) -> FloatArray:
        return self.observed - self.fitted

    @property
    def leave_one_out_residuals(self) -> FloatArray:
        """Return each point's leave-one-out residual, to first order; NaN at a leverage of 1."""
        return self.residuals / np.where(self.leverage > 1 - 1e-9, np.nan, 1 - self.leverage)

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))

    @property
    def relative_rmse(self) -> float:
        """Return the RMSE as a fraction of the mean absolute observation."""
        return self.rmse / float(np.mean(abs(self.observed)))

    @property
    def r_squared(self) -> float:
        variance = np.var(self.observed)
        return (
            float(1 - self.rmse**2 / variance)
            if variance > 1e-24 * np.mean(self.observed**2)
            else np.nan
        )

    @property
    def sum_of_squares(self) -> float:
        """Return the weighted sum of squared residuals.

        It has a floor at the level of rounding error, so exact fits tie and the simpler model wins.
        """
        floor = 1e-18 * np.sum((self.weights * self.observed) ** 2) + 1e-300
        return float(max(np.sum((self.weights * self.residuals) ** 2), floor))

    @property
    def aicc(self) -> float:
        """Return the small-sample AIC, with the variance as a parameter; NaN if too few points."""
        n, k = len(self.observed), len(self.values) + 1
        if n <= k + 1:
            return np.nan
        return float(n * np.log(self.sum_of_squares / n) + 2 * k + 2 * k * (k + 1) / (n - k - 1))

    @property
    def half_widths(self) -> FloatArray:
        """Return the half-widths of the parameters' 95 % confidence intervals (Student's t)."""
        return self.standard_errors * self._t_quantile

    @property
    def fitted_half_widths(self) -> FloatArray:
        """Return the 95 % half-width of each fitted value; NaN with no degrees of freedom."""
        variance = (
            self.sum_of_squares / self.degrees_of_freedom if self.degrees_of_freedom > 0 else np.nan
        )
        half_widths: FloatArray = (
            self._t_quantile * np.sqrt(variance * self.leverage) / self.weights
        )
        return half_widths

    @property
    def _t_quantile(self) -> float:
        from scipy.special import stdtrit

        return (
            float(stdtrit(self.degrees_of_freedom, 0.975)) if self.degrees_of_freedom > 0 else 1.0
        )


def _build_fit(
    values: FloatArray,
    jacobian: FloatArray,
    at_bound: BoolArray,
    observed: FloatArray,
    fitted: FloatArray,
    weights: FloatArray,
) -> Fit:
    """Return a `Fit` with standard errors and leverage from the SVD of the weighted `jacobian`."""
    jacobian = jacobian * weights[:, None]
    if not np.isfinite(jacobian).all() or not np.isfinite(fitted).all():
        raise SolverError("the fit exceeded the numeric range")
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = 1.0
    left_vectors, singular_values, right_vectors = np.linalg.svd(
        jacobian / norms, full_matrices=False
    )
    is_significant = singular_values > _RANK_TOLERANCE * singular_values[0]
    degrees_of_freedom = len(observed) - len(values)
    variance = (
        np.sum((weights * (observed - fitted)) ** 2) / degrees_of_freedom
        if degrees_of_freedom > 0
        else np.nan
    )
    standard_errors = (
        np.sqrt(
            variance
            * np.sum(
                (right_vectors[is_significant] / singular_values[is_significant, None]) ** 2, axis=0
            )
        )
        / norms
    )
    standard_errors[np.sum(right_vectors[is_significant] ** 2, axis=0) < 1 - 1e-6] = np.inf
    return Fit(
        values,
        standard_errors,
        at_bound,
        observed,
        fitted,
        weights,
        np.sum(left_vectors[:, is_significant] ** 2, axis=1),
    )


def compute_jacobian_columns(
    predict: Callable[[FloatArray], FloatArray], values: FloatArray, low: FloatArray
) -> list[FloatArray]:
    """Return the derivative of `predict` for each of `values`, by finite differences.

    Steps do not go below `low`. A parameter at zero has no scale, so its step is increased until
    the prediction changes.
    """
    columns, prediction_norm = [], np.linalg.norm(predict(values))
    for unit_vector, value in zip(np.eye(len(values)), abs(values), strict=True):
        steps = [1e-5 * value] if value > 1e-7 else np.geomspace(1e-13, 1e-1, 7).tolist()
        for step in steps:
            above, below = values + step * unit_vector, np.maximum(values - step * unit_vector, low)
            change = predict(above) - predict(below)
            if np.linalg.norm(change) > 1e-7 * prediction_norm:
                break
        if np.linalg.norm(change) <= 1e-13 * prediction_norm:  # only rounding error
            change = np.zeros_like(change)
        columns.append(change / np.sum(above - below))
    return columns


def _is_near_bound(values: FloatArray, *bounds: FloatArray) -> BoolArray:
    is_close = [np.isclose(values, bound, rtol=1e-4, atol=1e-12) for bound in bounds]
    is_near_any: BoolArray = np.any(is_close, axis=0)
    return is_near_any


def _minimise(
    residuals: Callable[[FloatArray], FloatArray],
    start: FloatArray,
    low: FloatArray,
    high: FloatArray,
    rough: bool = False,
) -> FloatArray:
    """Return the bounded least-squares solution; `rough` loosens the tolerances."""
    from scipy.optimize import least_squares

    result = least_squares(
        residuals,
        start,
        bounds=(low, high),
        method="dogbox",
        x_scale="jac",
        xtol=1e-6 if rough else 1e-11,
        ftol=1e-7 if rough else 1e-13,
        gtol=None,
        max_nfev=60 if rough else 2000,
    )
    if result.status <= 0:
        raise SolverError("the fit did not converge")
    solution: FloatArray = result.x
    return solution


def fit_separable(
    basis: Callable[[FloatArray], FloatArray],
    observed: FloatArray,
    trials: Sequence[FloatArray] = (),
    *,
    weights: Numeric = 1.0,
    signed: bool = False,
    combine: FloatArray | None = None,
) -> Fit:
    """Fit `basis(nonlinear_values) @ coefficients` by separable least squares.

    `Fit.values` holds the linear coefficients followed by the nonlinear parameters. The
    coefficients are solved exactly for each trial, and are non-negative unless `signed`. Each
    nonlinear parameter is searched between the ends of its grid in `trials`, from the best grid
    point. `combine` is a matrix that transforms the coefficients into those to report.
    """
    from scipy.optimize import minimize_scalar, nnls

    weights = np.broadcast_to(weights, observed.shape)
    observed_norm = np.linalg.norm(weights * observed) or 1.0
    target = weights * observed / observed_norm

    def solve_coefficients(nonlinear_values: FloatArray) -> tuple[FloatArray, FloatArray]:
        columns = basis(nonlinear_values) * weights[:, None]
        norms = np.maximum(abs(columns).max(axis=0), 1e-300)
        columns /= norms
        coefficients = (
            np.linalg.lstsq(columns, target, rcond=None)[0]
            if signed
            else nnls(columns, target, maxiter=200)[0]
        )
        return np.where(
            signed or abs(coefficients) > 1e-9 * abs(coefficients).max(), coefficients, 0
        ) * observed_norm / norms, columns @ coefficients - target

    def compute_sum_of_squares(nonlinear_values: Iterable[float]) -> float:
        return float(np.sum(solve_coefficients(np.array(nonlinear_values))[1] ** 2))

    low, high = (np.array([trial[end] for trial in trials]) for end in (0, -1))
    nonlinear_values = np.array(min(product(*trials), key=compute_sum_of_squares))
    if len(trials) == 1:
        index = int(np.searchsorted(trials[0], nonlinear_values[0]))
        bracket = trials[0][max(index - 1, 0)], trials[0][min(index + 1, len(trials[0]) - 1)]
        result = minimize_scalar(
            lambda x: compute_sum_of_squares([x]),
            bounds=bracket,
            method="bounded",
            options={"xatol": 1e-10 * np.ptp(bracket)},
        )
        nonlinear_values = np.array(
            min([nonlinear_values[0]], [result.x], key=compute_sum_of_squares)
        )
    elif trials:
        nonlinear_values = _minimise(
            lambda trial: solve_coefficients(trial)[1], nonlinear_values, low, high
        )

    coefficients, columns = solve_coefficients(nonlinear_values)[0], basis(nonlinear_values)
    at_bound = np.concatenate(
        [(coefficients == 0) & (not signed), _is_near_bound(nonlinear_values, low, high)]
    )
    fitted, jacobian_columns = (
        columns @ coefficients,
        compute_jacobian_columns(lambda trial: basis(trial) @ coefficients, nonlinear_values, low),
    )
    if combine is not None:
        coefficients, columns = combine @ coefficients, columns @ np.linalg.inv(combine)
    return _build_fit(
        np.concatenate([coefficients, nonlinear_values]),
        np.column_stack([columns, *jacobian_columns]),
        at_bound,
        observed,
        fitted,
        weights,
    )


def fit_nonlinear(
    predict: Callable[[FloatArray], FloatArray],
    observed: FloatArray,
    start: Sequence[float] | FloatArray,
    low: Sequence[float] | FloatArray,
    high: Sequence[float] | FloatArray,
    *,
    weights: Numeric = 1.0,
    rough: bool = False,
) -> Fit:
    """Fit `predict` between the bounds `low` and `high`, from a good initial estimate `start`.

    `rough` loosens the tolerances, for a model that is expensive to evaluate.
    """
    weights, low, high = np.broadcast_to(weights, observed.shape), np.array(low), np.array(high)
    observed_norm = np.linalg.norm(weights * observed) or 1.0
    values = _minimise(
        lambda trial: weights * (predict(trial) - observed) / observed_norm,
        np.clip(start, low, high),
        low,
        high,
        rough,
    )
    jacobian = np.column_stack(compute_jacobian_columns(predict, values, low))
    return _build_fit(
        values, jacobian, _is_near_bound(values, low, high), observed, predict(values), weights
    )


def compute_f_test_p_value(restricted: Fit, full: Fit, extra_count: int) -> float:
    """Return the F-test p-value of `full` against `restricted`.

    `full` has `extra_count` more parameters, or that many fewer points.
    """
    from scipy.special import fdtrc

    mean_reduction = max(restricted.sum_of_squares - full.sum_of_squares, 0) / extra_count
    return float(
        fdtrc(
            extra_count,
            full.degrees_of_freedom,
            mean_reduction / (full.sum_of_squares / full.degrees_of_freedom),
        )
    )
