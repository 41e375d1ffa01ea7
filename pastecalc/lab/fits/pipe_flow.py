"""Fits of friction gradient against velocity, for both pipe loops and inclined pipes."""

import numpy as np

from pastecalc.core import calibration
from pastecalc.core.numerics import FloatArray, IntArray, Numeric
from pastecalc.core.pipe import (
    Fluid,
    compute_laminar_gradient,
    compute_laminar_wall_stress,
    compute_nominal_shear_rate,
    critical_velocity,
)
from pastecalc.core.regression import Fit, compute_f_test_p_value, fit_nonlinear
from pastecalc.core.transition import compute_effective_reynolds
from pastecalc.lab.data_provenance import collect_reading_warnings
from pastecalc.lab.fits.fitted_model import (
    BINGHAM_PARAMETERS,
    STEADY_MODELS,
    Analysis,
    FittedModel,
    build_fitted_fluid,
    build_prediction_error_columns,
    compute_weights,
    count_distinct,
    fit_each_model,
    get_fixed_parameters,
    rank_by_prediction_error,
    validate_point_count,
)
from pastecalc.lab.fits.procedure import FitSettings
from pastecalc.lab.fits.slip import SLIP_MODELS, fit_with_slip
from pastecalc.methods.flow import WALL_SLIP
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.results.chart import Axis, Series
from pastecalc.results.errors import InputError
from pastecalc.results.messages import create_message, format_messages
from pastecalc.results.result import Column, Result
from pastecalc.units import measures as m

_AXES = Axis("Nominal shear rate, 8v/D", m.RATE), Axis("Wall stress", m.STRESS)
_LAMINAR_REYNOLDS_LIMIT = 1200  # 8ρv²/τw from the measured stress; turbulent flow exceeds this
_MAX_REFITS = 40
# These use the papers' linear form in place of the exact solution, and are not ranked.
_LINEAR_MODELS = ("linear", "printed")


def _get_readings(dataset: Dataset) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the diameters in m, velocities in m/s and gradients in Pa/m."""
    return dataset.values["diameter"], dataset.values["velocity"], dataset.values["gradient"]


def _compute_shear_rate(dataset: Dataset) -> FloatArray:
    """Return the nominal shear rate 8v/D of each row, in 1/s."""
    velocity, diameter = dataset.values["velocity"], dataset.values["diameter"]
    return np.asarray(compute_nominal_shear_rate(velocity=velocity, diameter=diameter))


def _compute_wall_stress(dataset: Dataset) -> FloatArray:
    wall_stress: FloatArray = dataset.values["gradient"] * dataset.values["diameter"] / 4
    return wall_stress


def _fit_gradients(model: str, dataset: Dataset, relative: bool) -> Fit:
    point_weights = compute_weights(dataset.values["gradient"], relative)
    if model in _LINEAR_MODELS:
        return calibration.fit_linear_pipe(*_get_readings(dataset), point_weights)
    if model == "power_law":
        return calibration.fit_power_law_pipe(*_get_readings(dataset), point_weights)
    return calibration.fit_exact_pipe(
        *_get_readings(dataset), point_weights, bingham=model == "bingham"
    )


def _predict_gradient(model: str, fit: Fit, diameter: Numeric, velocity: Numeric) -> Numeric:
    """Return the laminar friction gradient in Pa/m for the parameters in `fit`."""
    fluid = build_fitted_fluid(model, fit)
    return compute_laminar_gradient(fluid, diameter, velocity, linear=model in _LINEAR_MODELS)


def _fit_best_exact_model(dataset: Dataset, relative: bool) -> Fit:
    """Return the Bingham fit, or Herschel–Bulkley if there are enough rates and it fits better."""
    fits = [_fit_gradients("bingham", dataset, relative)]
    if count_distinct(_compute_shear_rate(dataset)) > 5:
        fits.append(_fit_gradients("herschel_bulkley", dataset, relative))
    return min(fits, key=lambda fit: np.nan_to_num(fit.aicc))


def _select_laminar_points(dataset: Dataset, relative: bool, min_point_count: int) -> Dataset:
    """Drop non-laminar rows, iterating until the fit's critical velocity agrees with the selection.

    The iteration starts from at least `min_point_count` points of lowest Reynolds number.
    """
    if "density" not in dataset.values:
        return dataset.with_warnings(
            create_message(
                "laminar_flow_assumed",
                "With no density, every point is taken as laminar. Specify --density to check.",
            )
        )
    bore, velocity, _ = _get_readings(dataset)
    density = dataset.values["density"]
    reynolds = compute_effective_reynolds(
        density=density, wall_stress=_compute_wall_stress(dataset), velocity=velocity
    )
    reynolds_limit = max(_LAMINAR_REYNOLDS_LIMIT, np.sort(reynolds)[min_point_count - 1])
    is_laminar = np.asarray(reynolds <= reynolds_limit)
    for _ in range(10):
        fluid = Fluid(
            density, *_fit_best_exact_model(dataset.select_rows(is_laminar), relative).values
        )
        was_laminar = is_laminar
        is_laminar = ~(velocity > critical_velocity(fluid, bore))
        if is_laminar.sum() < min_point_count or np.array_equal(was_laminar, is_laminar):
            break
    velocity_text = ", ".join(f"{speed:.3g}" for speed in velocity[~is_laminar][:8])
    return dataset.drop_rows(~is_laminar, f"turbulent or transitional ({velocity_text} m/s)")


def _compute_leave_one_out_errors(
    model: str, fit: Fit, dataset: Dataset, relative: bool
) -> FloatArray:
    """Return each point's relative leave-one-out error; to first order if there are many points."""
    bore, velocity, gradient = _get_readings(dataset)
    if (
        fit.degrees_of_freedom < 1 or fit.leverage.max() > 1 - 1e-9
    ):  # some point is essential to the fit
        return np.full(dataset.row_count, np.nan)
    if dataset.row_count > _MAX_REFITS:
        return -fit.leave_one_out_residuals / gradient
    predicted = []
    for index in range(dataset.row_count):
        refit = _fit_gradients(
            model, dataset.select_rows(np.arange(dataset.row_count) != index), relative
        )
        predicted.append(_predict_gradient(model, refit, bore[index], velocity[index]))
    errors: FloatArray = np.array(predicted) / gradient - 1
    return errors


def _fit_bore_factors(
    dataset: Dataset, common_fit: Fit, bore_indices: IntArray
) -> tuple[Fit, FloatArray]:
    """Return a refit of `common_fit` with a gradient factor per bore, and those factors.

    The first bore's factor is fixed at 1.
    """
    bore, velocity, gradient = _get_readings(dataset)
    parameter_count = len(common_fit.values)
    factor_count = bore_indices.max()

    def extract_factors(values: FloatArray) -> FloatArray:
        factors: FloatArray = np.r_[1, values[parameter_count:]]
        return factors

    def predict_gradient(values: FloatArray) -> FloatArray:
        unscaled = calibration.predict_pipe_gradient(values[:parameter_count], bore, velocity)
        return unscaled * extract_factors(values)[bore_indices]

    lower_bounds, upper_bounds = calibration.get_pipe_fit_bounds(parameter_count)
    fit = fit_nonlinear(
        predict_gradient,
        gradient,
        np.r_[common_fit.values, np.ones(factor_count)],
        np.r_[lower_bounds, np.full(factor_count, 0.01)],
        np.r_[upper_bounds, np.full(factor_count, 100)],
        weights=common_fit.weights,
    )
    return fit, extract_factors(fit.values)


def _warn_of_wall_slip(dataset: Dataset, relative: bool) -> Dataset:
    """Add a wall slip warning if a factor per bore fits significantly better than one curve."""
    bores, bore_indices = np.unique(dataset.values["diameter"].round(4), return_inverse=True)
    if not 1 < len(bores) < min(dataset.row_count - 3, 20):
        return dataset
    common_fit = _fit_best_exact_model(dataset, relative)
    factor_count = len(bores) - 1
    if common_fit.degrees_of_freedom <= factor_count:
        return dataset
    per_bore_fit, factors = _fit_bore_factors(dataset, common_fit, bore_indices)
    if (
        compute_f_test_p_value(common_fit, per_bore_fit, factor_count) > 0.01
        or factors.max() < 1.03 * factors.min()
    ):
        return dataset
    return dataset.with_warnings(
        create_message(
            "suspected_wall_slip",
            "The bores disagree by {difference} % at the same shear rate, the {bore} mm pipe "
            "reading lowest. Suspect wall slip, and do not scale to another bore. A loop test can "
            "fit it: --model bingham_slip.",
            difference=f"{100 * (factors.max() / factors.min() - 1):.0f}",
            bore=f"{1000 * bores[factors.argmin()]:.4g}",
        )
    )


def _validate_two_parameter_data(dataset: Dataset, min_degrees_of_freedom: int) -> None:
    """Raise `InputError`, citing dropped rows, if points are too few for two parameters."""
    try:
        validate_point_count(
            _compute_shear_rate(dataset),
            2,
            "velocity",
            min_degrees_of_freedom=min_degrees_of_freedom,
        )
    except InputError as error:
        raise InputError(
            " ".join([str(error), *format_messages(collect_reading_warnings(dataset))]),
            code=error.code,
        ) from None


def _select_flowing_rows(dataset: Dataset) -> Dataset:
    """Return the rows with a plausible velocity and a positive friction gradient."""
    dataset = dataset.drop_rows(~(dataset.values["velocity"] > 1e-9), "there is no flow")
    dataset = dataset.drop_rows(dataset.values["velocity"] > 100, "the velocity is over 100 m/s")
    return dataset.drop_rows(~(dataset.values["gradient"] > 1e-9), "the friction is not above zero")


def _fit_model(
    model: str, dataset: Dataset, relative: bool, min_degrees_of_freedom: int
) -> tuple[FittedModel, FloatArray]:
    """Return the fit of `model`, and each point's relative leave-one-out error."""
    if model in SLIP_MODELS:
        return fit_with_slip(model, dataset, relative, _fit_best_exact_model(dataset, relative))
    parameter_names = BINGHAM_PARAMETERS if model in _LINEAR_MODELS else STEADY_MODELS[model]
    rate = _compute_shear_rate(dataset)
    validate_point_count(
        rate, len(parameter_names), "velocity", min_degrees_of_freedom=min_degrees_of_freedom
    )
    if model == "printed":  # this model uses its own energy balance
        dataset = dataset.with_field("gradient", dataset.values["printed"], "")
    fit = _fit_gradients(model, dataset, relative)
    errors = _compute_leave_one_out_errors(model, fit, dataset, relative)
    rates = np.linspace(0, rate.max(), 200)
    fluid = build_fitted_fluid(model, fit)
    wall_stresses = compute_laminar_wall_stress(fluid, rates, linear=model in _LINEAR_MODELS)
    fitted_model = FittedModel(
        model,
        parameter_names,
        fit,
        curve=(rates, wall_stresses),
        fixed_parameters=get_fixed_parameters(model),
        extra_columns=build_prediction_error_columns(errors),
        saved_model="bingham" if parameter_names == BINGHAM_PARAMETERS else "herschel_bulkley",
        is_ranked=model not in _LINEAR_MODELS,
    )
    return fitted_model, errors


def _build_error_table(dataset: Dataset, errors: dict[str, FloatArray]) -> Result:
    bore, velocity, gradient = _get_readings(dataset)
    columns = [
        Column("row", "Row", dataset.lines, m.COUNT, "key"),
        Column("diameter", "Bore", bore, m.BORE),
        Column("velocity", "Velocity", velocity, m.VELOCITY),
        Column("gradient", "Gradient", gradient, m.GRADIENT),
    ]
    for model, error in errors.items():
        columns.append(Column(f"prediction_error_{model}", model, error, m.FRACTION))
    title = "Leave-one-out prediction error of each point"
    return Result(title, "", dataset.row_count, columns, is_listing=True)


def fit_friction(
    dataset: Dataset, settings: FitSettings, *, min_degrees_of_freedom: int
) -> list[Analysis]:
    """Fit and rank the requested models on the laminar points of `dataset`.

    There must be `min_degrees_of_freedom` more points than a model has parameters.
    """
    flowing = _select_flowing_rows(dataset)
    _validate_two_parameter_data(flowing, min_degrees_of_freedom)
    laminar = _select_laminar_points(
        flowing, settings.relative, min_point_count=2 + min_degrees_of_freedom
    )
    _validate_two_parameter_data(laminar, min_degrees_of_freedom)
    errors = {}

    def fit_and_record_errors(model: str) -> FittedModel:
        fitted_model, errors[model] = _fit_model(
            model, laminar, settings.relative, min_degrees_of_freedom
        )
        return fitted_model

    has_only_slip_models = set(settings.models) <= SLIP_MODELS.keys()
    dataset = laminar if has_only_slip_models else _warn_of_wall_slip(laminar, settings.relative)
    dataset, fits = fit_each_model(dataset, settings.models, fit_and_record_errors)
    turbulent = flowing.select_rows(~np.isin(flowing.lines, laminar.lines))
    analysis = Analysis(
        dataset,
        rank_by_prediction_error(fits, errors),
        m.GRADIENT,
        _AXES,
        points=(_compute_shear_rate(dataset), _compute_wall_stress(dataset)),
        tested_values={
            "shear_rate": _compute_shear_rate(dataset),
            "diameter": dataset.values["diameter"],
        },
        excluded_points=[
            Series(
                "Not laminar",
                _compute_shear_rate(turbulent),
                _compute_wall_stress(turbulent),
                "dropped",
            )
        ],
        details=[_build_error_table(dataset, errors)],
        methods=[WALL_SLIP] if errors.keys() & SLIP_MODELS else [],
    )
    return [analysis]
