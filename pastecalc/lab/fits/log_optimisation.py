"""Least-squares fit of a subset of a model's parameters to the pressures in a plant log."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.case.schema import KEYS, RHEOLOGY_PREFIX
from pastecalc.core import calibration
from pastecalc.core.cross_validation import estimate_fit_uncertainty, group_steady_periods
from pastecalc.core.numerics import FloatArray
from pastecalc.core.regression import Fit, compute_jacobian_columns, fit_nonlinear
from pastecalc.lab.fits.fitted_model import FittedModel, build_prediction_error_columns
from pastecalc.lab.fits.log_data import GROWTH_PARAMETERS, LogData
from pastecalc.results.result import Column
from pastecalc.units import measures as m

_MAX_GROWTH_RATE = 1.0  # change in ln(parameter) per percentage point of solids content
_VISCOSITY_PARAMETERS = ("plastic_viscosity", "consistency")


class CrossValidatedFit(Fit):
    """A fit to correlated points. Its errors are interval half-widths from cross-validation."""

    @property
    def half_widths(self) -> FloatArray:
        return self.standard_errors

    @property
    def aicc(self) -> float:
        return np.nan


class LogFit(NamedTuple):
    """A model fitted to a log, with its cross-validation error."""

    fitted_model: FittedModel
    prediction_error: float  # mean relative error of the held-out windows


def _get_parameter_bounds(name: str) -> tuple[float, float]:
    if name == "yield_stress":
        return 0.0, np.inf
    if name == "flow_index":
        return calibration.FLOW_INDICES[0], calibration.FLOW_INDICES[-1]
    if name in GROWTH_PARAMETERS:
        return -_MAX_GROWTH_RATE, _MAX_GROWTH_RATE
    return KEYS[RHEOLOGY_PREFIX + name].bounds.low, np.inf


class _LogProblem(NamedTuple):
    """A least-squares problem. Arrays of values are in the order of `free_parameters`."""

    log_data: LogData
    free_parameters: Sequence[str]
    case_parameters: Mapping[str, float]  # all parameters; the fixed ones keep these values
    weights: FloatArray

    @property
    def bounds(self) -> FloatArray:
        """Return the lower and upper bounds, shape (2, free_parameter_count)."""
        return np.array([_get_parameter_bounds(name) for name in self.free_parameters]).T

    def merge_parameters(self, values: FloatArray) -> dict[str, float]:
        """Return all parameters by name, with `values` for the free ones."""
        return {**self.case_parameters, **dict(zip(self.free_parameters, values, strict=True))}

    def predict_pressures(self, values: FloatArray) -> FloatArray:
        return self.log_data.predict_pressures(self.merge_parameters(values))


def _compute_weights(observed: FloatArray, relative: bool) -> FloatArray:
    """Return 1 / `observed` if `relative`, else ones.

    A reading near zero, as at the outlet, is weighted as if it were a tenth of the highest.
    """
    if relative:
        weights: FloatArray = 1 / np.maximum(observed, 0.1 * observed.max())
        return weights
    return np.ones(observed.size)


def _find_initial_guess(problem: _LogProblem) -> FloatArray:
    """Return the case's parameters, scaled by a power of 2 to just reach the measured pressures.

    The guess must be high: far too low a viscosity gives slack flow, where pressure is
    insensitive to the parameters.
    """
    is_scaled = np.array(
        [
            name == "yield_stress" or name in _VISCOSITY_PARAMETERS
            for name in problem.free_parameters
        ]
    )
    initial_values = np.array([problem.case_parameters[name] for name in problem.free_parameters])
    initial_values[is_scaled & (initial_values == 0)] = 1.0  # zero can't be scaled
    for exponent in range(-6, 12):
        candidate = np.where(is_scaled, initial_values * 2.0**exponent, initial_values)
        if problem.predict_pressures(candidate).sum() >= problem.log_data.observed.sum():
            return candidate
    return initial_values


def _optimise_from(problem: _LogProblem, initial_values: FloatArray) -> Fit:
    """Return the least-squares fit, starting from `initial_values`.

    The solver varies K γ̇ⁿ at the mean rate in place of K, as it is nearly independent of n.
    """
    rate = problem.log_data.shear_rate.mean()
    is_consistency = np.array(problem.free_parameters) == "consistency"

    def get_flow_index(values: FloatArray) -> float:
        parameters: dict[str, float] = dict(zip(problem.free_parameters, values, strict=True))
        return parameters.get("flow_index", 0.0)

    def to_solver_values(values: FloatArray) -> FloatArray:
        return np.where(is_consistency, values / rate ** -get_flow_index(values), values)

    def from_solver_values(values: FloatArray) -> FloatArray:
        return np.where(is_consistency, values / rate ** get_flow_index(values), values)

    lower_bounds, upper_bounds = problem.bounds
    fit = fit_nonlinear(
        lambda solver_values: problem.predict_pressures(from_solver_values(solver_values)),
        problem.log_data.observed,
        to_solver_values(initial_values),
        lower_bounds,
        upper_bounds,
        weights=problem.weights,
        rough=True,
    )
    return fit._replace(values=from_solver_values(fit.values))


def _optimise_with_retry(problem: _LogProblem) -> Fit:
    """Return the best fit, retrying once if a viscosity falls below 1/50 of its initial guess.

    Such a fit may be stuck at the transition to turbulence.
    """
    initial_values = _find_initial_guess(problem)
    fit = _optimise_from(problem, initial_values)
    is_viscosity = np.isin(problem.free_parameters, _VISCOSITY_PARAMETERS)
    if not np.any(is_viscosity & (fit.values < initial_values / 50)):
        return fit
    retry_fit = _optimise_from(problem, np.where(is_viscosity, initial_values / 20, fit.values))
    return retry_fit if retry_fit.sum_of_squares < fit.sum_of_squares else fit


def _cross_validate(problem: _LogProblem, fit: Fit) -> tuple[CrossValidatedFit, FloatArray]:
    """Return `fit` with cross-validated intervals, and each held-out window's relative error."""
    log_data = problem.log_data
    lower_bounds, _ = problem.bounds
    weights = problem.weights / problem.weights.mean()
    half_widths, errors = estimate_fit_uncertainty(
        np.column_stack(
            compute_jacobian_columns(problem.predict_pressures, fit.values, lower_bounds)
        )
        * weights[:, None],
        log_data.observed * weights,
        fit.residuals * weights,
        group=group_steady_periods(log_data.window_index),
        sensor=log_data.sensor_index,
        time=log_data.time[log_data.window_index],
    )
    # Normalise by the sum of a window's readings, since one near the outlet is mostly offset.
    relative_errors = np.bincount(log_data.window_index, abs(errors) / weights) / np.bincount(
        log_data.window_index, log_data.observed
    )
    if np.isfinite(relative_errors).any():
        relative_errors = relative_errors[np.isfinite(relative_errors)]
    half_widths = np.where(np.isinf(fit.standard_errors), np.inf, half_widths)
    return CrossValidatedFit(*fit._replace(standard_errors=half_widths)), relative_errors


def fit_parameters(
    log_data: LogData, model: str, free_parameters: Sequence[str], relative: bool
) -> LogFit:
    """Fit the `free_parameters` of `model`, with the others fixed at the case's values."""
    case_parameters = log_data.compute_case_parameters(model)
    problem = _LogProblem(
        log_data, free_parameters, case_parameters, _compute_weights(log_data.observed, relative)
    )
    fit, errors = _cross_validate(problem, _optimise_with_retry(problem))
    extra_columns = build_prediction_error_columns(errors)
    fixed_parameters = {
        name: value for name, value in case_parameters.items() if name not in free_parameters
    }
    depends_on_solids = any(
        name in free_parameters or case_parameters[name] != 0 for name in GROWTH_PARAMETERS
    )
    if depends_on_solids:
        extra_columns.append(
            Column("solids_content", "At solids", log_data.reference_solids, m.FRACTION)
        )
    else:
        fixed_parameters = {
            name: value for name, value in fixed_parameters.items() if name not in GROWTH_PARAMETERS
        }
    fluid = log_data.build_fluid(problem.merge_parameters(fit.values), log_data.reference_solids)
    # There is no curve to plot, but the yield stress's uncertainty is judged against this stress.
    curve = (np.nan, np.array([fluid.stress(log_data.shear_rate.mean())]))
    return LogFit(
        FittedModel(
            model, free_parameters, fit, curve, fixed_parameters, extra_columns, saved_model=model
        ),
        errors.mean(),
    )
