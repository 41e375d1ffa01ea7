"""Joint fit of a paste and its wall slip layer to a loop test in several bores.

At a given wall stress, shear gives a velocity proportional to the bore, and slip gives the same
velocity in every bore. That separates the two (Mooney).
"""

from contextlib import suppress
from itertools import product

import numpy as np

from pastecalc.case.slip_keys import SLIP_KEYS, SLIP_PREFIX
from pastecalc.core import calibration
from pastecalc.core.numerics import FloatArray, Numeric, SolverError
from pastecalc.core.pipe import Fluid, compute_laminar_gradient, compute_nominal_shear_rate
from pastecalc.core.regression import Fit, compute_f_test_p_value, fit_nonlinear
from pastecalc.core.slip import Slip, compute_slip_gradient
from pastecalc.lab.fits.fitted_model import (
    SLIP_PARAMETER_KEYS,
    STEADY_MODELS,
    FittedModel,
    build_prediction_error_columns,
    compute_weights,
    validate_point_count,
)
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.results.errors import InputError

# Each slip model, and the model of its bulk paste.
SLIP_MODELS = {"bingham_slip": "bingham", "herschel_bulkley_slip": "herschel_bulkley"}
_MIN_BORE_RATIO = 1.1  # for two bores to count as different
_SIGNIFICANCE_LEVEL = 0.01


def _predict_gradient(values: FloatArray, bore: Numeric, velocity: Numeric) -> FloatArray:
    """Return the gradient in Pa/m. `values` is the paste's parameters, then the two of slip."""
    fluid, slip = Fluid(0, *values[:-2]), Slip(*values[-2:])
    no_slip_gradient = compute_laminar_gradient(fluid, bore, velocity)
    return np.asarray(compute_slip_gradient(fluid, slip, bore, velocity, no_slip_gradient))


def _build_initial_guesses(
    no_slip_values: FloatArray, wall_stress: FloatArray, velocity: FloatArray
) -> list[FloatArray]:
    """Return initial guesses: stiffer than `no_slip_values`, with half the flow from slip."""
    yield_stresses = 0.5 * wall_stress.min(), wall_stress.min(), np.median(wall_stress)
    slip_stresses = 0.1 * wall_stress.min(), 0.7 * wall_stress.min()
    guesses = []
    for yield_stress, slip_stress in product(yield_stresses, slip_stresses):
        resistance = np.median(2 * (wall_stress - slip_stress) / velocity)
        guesses.append(
            np.r_[yield_stress, 2 * no_slip_values[1], no_slip_values[2:], slip_stress, resistance]
        )
    return guesses


def _fit_multistart(dataset: Dataset, relative: bool, *, bingham: bool) -> Fit:
    """Return the best fit from several initial guesses.

    Several are needed because the flow has a kink at the yield stress and at the slip stress.
    """
    bore, velocity, gradient = (
        dataset.values[field] for field in ("diameter", "velocity", "gradient")
    )
    point_weights = compute_weights(gradient, relative)
    no_slip_values = calibration.fit_exact_pipe(
        bore, velocity, gradient, point_weights, bingham=bingham
    ).values
    lower_bounds, upper_bounds = calibration.get_pipe_fit_bounds(len(no_slip_values))
    for name in SLIP_PARAMETER_KEYS.values():
        lower_bounds.append(SLIP_KEYS[SLIP_PREFIX + name].bounds.low)
        upper_bounds.append(SLIP_KEYS[SLIP_PREFIX + name].bounds.high)

    def predict_gradient(values: FloatArray) -> FloatArray:
        return _predict_gradient(values, bore, velocity)

    fits = []
    for initial_values in _build_initial_guesses(no_slip_values, gradient * bore / 4, velocity):
        with suppress(SolverError):
            fits.append(
                fit_nonlinear(
                    predict_gradient,
                    gradient,
                    initial_values,
                    lower_bounds,
                    upper_bounds,
                    weights=point_weights,
                    rough=True,
                )
            )
    if not fits:
        raise SolverError("the fit did not converge")
    best_fit = min(fits, key=lambda fit: fit.sum_of_squares)
    return fit_nonlinear(
        predict_gradient,
        gradient,
        best_fit.values,
        lower_bounds,
        upper_bounds,
        weights=point_weights,
    )


def _compute_curves(fit: Fit, bore: FloatArray, rate: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return wall stress against 8v/D for each bore, separated by NaN."""
    bores = np.unique(bore.round(3))[:, None]
    rates = np.append(np.linspace(0, rate.max(), 200), np.nan)
    stresses = _predict_gradient(fit.values, bores, rates[:-1] * bores / 8) * bores / 4
    padded_stresses = np.pad(stresses, ((0, 0), (0, 1)), constant_values=np.nan)
    return np.tile(rates, len(bores)), padded_stresses.ravel()


def fit_with_slip(
    model: str, dataset: Dataset, relative: bool, no_slip_fit: Fit
) -> tuple[FittedModel, FloatArray]:
    """Return the fit of `model`, and each point's relative leave-one-out error to first order."""
    bore, bulk_model = dataset.values["diameter"], SLIP_MODELS[model]
    if bore.max() < _MIN_BORE_RATIO * bore.min():
        raise InputError(
            "one bore cannot distinguish slip from shear. Test two or more bores that differ by at "
            "least 10 %.",
            code="single_bore",
        )
    parameter_names = (*STEADY_MODELS[bulk_model], *SLIP_PARAMETER_KEYS)
    rate = np.asarray(
        compute_nominal_shear_rate(velocity=dataset.values["velocity"], diameter=bore)
    )
    validate_point_count(rate, len(parameter_names), "velocity")
    fit = _fit_multistart(dataset, relative, bingham=bulk_model == "bingham")
    if compute_f_test_p_value(no_slip_fit, fit, len(SLIP_PARAMETER_KEYS)) > _SIGNIFICANCE_LEVEL:
        raise InputError(
            "these data show no slip: a slip layer does not improve the fit significantly.",
            code="no_slip_detected",
        )
    errors = -fit.leave_one_out_residuals / fit.observed
    curve, extra_columns = _compute_curves(fit, bore, rate), build_prediction_error_columns(errors)
    return FittedModel(
        model,
        parameter_names,
        fit,
        curve=curve,
        extra_columns=extra_columns,
        saved_model=bulk_model,
    ), errors
