"""Fitted models, the uncertainty of their parameters, and helpers shared by all fits."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.case.schema import KEYS, RHEOLOGY_PREFIX
from pastecalc.case.slip_keys import SLIP_PREFIX
from pastecalc.core.mix_laws import LAWS
from pastecalc.core.numerics import FloatArray, Numeric, SolverError
from pastecalc.core.pipe import Fluid
from pastecalc.core.regression import Fit
from pastecalc.lab.data_provenance import collect_reading_warnings
from pastecalc.methods import Method
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.results.chart import Axis, Series
from pastecalc.results.errors import InputError
from pastecalc.results.messages import Message, create_message
from pastecalc.results.result import Column, Result
from pastecalc.units import measures as m

# The fitted parameters of each steady-flow model.
BINGHAM_PARAMETERS = ("yield_stress", "plastic_viscosity")
HERSCHEL_BULKLEY_PARAMETERS = ("yield_stress", "consistency", "flow_index")
STEADY_MODELS = {
    "bingham": BINGHAM_PARAMETERS,
    "herschel_bulkley": HERSCHEL_BULKLEY_PARAMETERS,
    "power_law": ("consistency", "flow_index"),
}
SLIP_PARAMETER_KEYS = {
    "slip_stress": "stress",
    "slip_resistance": "resistance",
}  # keys under `slip`

# Statuses of an estimate, and the warning for each.
AT_BOUND = "at its bound"
UNDETERMINED = "not determined"
POORLY_DETERMINED = "poorly determined"
_WARNING_TEMPLATES = {
    AT_BOUND: (
        "parameter_at_bound",
        "The estimate of {parameters} is at the limit of its allowed range; the best fit is "
        "outside it. Check the data, or try another model.",
    ),
    UNDETERMINED: ("parameter_undetermined", "the data cannot determine {parameters}."),
    POORLY_DETERMINED: (
        "parameter_uncertain",
        "the data determine {parameters} poorly: the 95 % interval is wider than the value.",
    ),
}
MODEL_NOT_FITTED = "model_not_fitted"

PARAMETER_PENALTY = 0.8  # each extra parameter must reduce the prediction error by 20 %
_POSITIVE_PARAMETERS = {"consistency", "time_constant", "slip_resistance"}
_POLYNOMIAL_LAWS = {name for name, law in LAWS.items() if not law.is_logarithmic}
_MAX_SMALL_SAMPLE_SIZE = 10
_OTHER_MEASURES = {"stress_initial": m.STRESS, "stress_final": m.STRESS}


def get_parameter_measure(name: str) -> m.Measure:
    """Return the measure (dimension and display format) of the parameter `name`."""
    key = KEYS.get(
        SLIP_PREFIX + SLIP_PARAMETER_KEYS[name]
        if name in SLIP_PARAMETER_KEYS
        else RHEOLOGY_PREFIX + name
    )
    return key.measure if key else _OTHER_MEASURES.get(name, m.NUMBER)


def format_parameter_name(name: str) -> str:
    return name.replace("_", " ")


def _is_coefficient(name: str) -> bool:
    """Return whether `name` is a coefficient of a mix law, or a growth rate with solids content."""
    return name.startswith("coefficient") or name.endswith("growth")


class Estimate(NamedTuple):
    """A parameter's value in SI, with the bounds of its 95 % interval."""

    name: str
    value: float  # NaN if the data can't determine it
    low: float = np.nan
    high: float = np.nan
    status: str = ""


class FittedModel(NamedTuple):
    """One model fitted to one dataset."""

    model: str
    parameter_names: Sequence[str]  # of the leading values in `fit`
    fit: Fit
    curve: tuple[Numeric, Numeric] = (np.nan, np.nan)  # (x, y) on the axes of its `Analysis`
    fixed_parameters: Mapping[str, float] = {}
    extra_columns: Sequence[Column] = ()
    saved_model: str = ""  # the case model that it is saved as; empty if it can't be saved
    is_ranked: bool = True  # whether it competes with the other models
    quality_warnings: Sequence[Message] | None = (
        None  # if not None, replaces the RMSE-based warning
    )

    def compute_estimates(self) -> list[Estimate]:
        """Return the fitted parameters with their 95 % intervals, then the fixed parameters."""
        fit = self.fit
        parameters = zip(
            self.parameter_names, fit.values, fit.half_widths, fit.at_bound, strict=False
        )
        fitted_estimates = [self._build_estimate(*parameter) for parameter in parameters]
        fixed_estimates = [
            Estimate(name, value, status="held") for name, value in self.fixed_parameters.items()
        ]
        return fitted_estimates + fixed_estimates

    def _build_estimate(
        self, name: str, value: float, half_width: float, at_bound: bool
    ) -> Estimate:
        uncertainty = self._compute_relative_uncertainty(name, value, half_width)
        if np.isinf(half_width) or uncertainty > 10 or (at_bound and name == "time_constant"):
            return Estimate(name, np.nan, status=UNDETERMINED)
        low, high = self._compute_interval(name, value, half_width)
        if at_bound:
            return Estimate(name, value, low, high, AT_BOUND)
        return Estimate(name, value, low, high, POORLY_DETERMINED if uncertainty > 1 else "")

    def _compute_relative_uncertainty(self, name: str, value: float, half_width: float) -> float:
        """Return the `half_width` of a parameter's interval as a fraction of its magnitude."""
        if _is_coefficient(name):  # a law's coefficients are not meaningful individually
            return 0
        magnitude = abs(value)
        if (
            get_parameter_measure(name) is m.STRESS
        ):  # judge a small stress against the typical stress
            stresses = self.curve[1] if np.ndim(self.curve[1]) else self.fit.observed
            magnitude = max(magnitude, 0.25 * float(np.nanmean(stresses)))
        return half_width / magnitude if magnitude else 0

    def _compute_interval(self, name: str, value: float, half_width: float) -> tuple[float, float]:
        """Return the lower and upper bounds of a parameter's 95 % interval.

        It is on a log scale for a strictly positive parameter, and clipped at zero for a
        non-negative one.
        """
        is_law_prefactor = name == "coefficient_a" and self.model not in _POLYNOMIAL_LAWS
        if value > 0 and (name in _POSITIVE_PARAMETERS or is_law_prefactor):
            logarithms = np.log(value) + np.array([-half_width, half_width]) / value
            low, high = np.exp(np.minimum(logarithms, 700))  # the cap prevents overflow
            return low, high
        if _is_coefficient(name) or name == "altitude_coefficient":
            return value - half_width, value + half_width
        return np.maximum(value - half_width, 0), value + half_width

    def collect_warnings(self) -> list[Message]:
        """Return warnings about this fit, as clauses to follow the model name."""
        estimates = self.compute_estimates()
        warnings = []
        for status, (code, template) in _WARNING_TEMPLATES.items():
            names = [
                format_parameter_name(estimate.name)
                for estimate in estimates
                if estimate.status == status
            ]
            if names:
                warnings.append(create_message(code, template, parameters=", ".join(names)))
        if self.fit.degrees_of_freedom == 0:
            warnings.append(
                create_message(
                    "no_degrees_of_freedom",
                    "with no residual degree of freedom there are no confidence intervals.",
                )
            )
        if self.quality_warnings is not None:
            warnings += self.quality_warnings
        elif _is_poor_fit(self.fit):
            warnings.append(_format_poor_fit_warning(self.fit))
        return warnings


def _is_poor_fit(fit: Fit) -> bool:
    return bool(fit.relative_rmse > 0.15 or (fit.relative_rmse > 0.05 and fit.r_squared < 0.9))


def _format_poor_fit_warning(fit: Fit) -> Message:
    template = "the fit is poor: its RMSE is {error} % of the mean"
    template += ", and R2 is {r_squared}." if np.isfinite(fit.r_squared) else "."
    return create_message(
        "poor_fit",
        template,
        error=f"{100 * fit.relative_rmse:.0f}",
        r_squared=f"{fit.r_squared:.2f}",
    )


class LogUsage(NamedTuple):
    """Descriptions of the used and excluded data of a plant log, which has no rows to cite."""

    used: str
    excluded: str


class Analysis(NamedTuple):
    """The models fitted to one dataset."""

    dataset: Dataset
    fits: list[FittedModel]  # ranked models first, in order of rank
    measure: m.Measure  # of the residuals
    axes: tuple[Axis, Axis]
    points: tuple[FloatArray, FloatArray]
    tested_values: Mapping[str, FloatArray]  # a saved fit records their ranges
    parameter: str = ""  # for a mix law, the parameter that it predicts
    point_groups: Sequence[
        Series
    ] = ()  # `points` split into series, if a plot should distinguish them
    excluded_points: Sequence[Series] = ()
    curve_labels: Sequence[Series] = ()  # if one model has several curves
    details: Sequence[Result] = ()
    methods: Sequence[Method] = ()  # in addition to those of its `LabTest`
    log_usage: LogUsage | None = None
    shows_details: bool = True  # False if `details` is so long that only --points prints it

    @property
    def ranked_fits(self) -> list[FittedModel]:
        return [fitted_model for fitted_model in self.fits if fitted_model.is_ranked]


def rank_by_aicc(fits: Sequence[FittedModel]) -> list[FittedModel]:
    """Return `fits` sorted by AICc, with unranked models last.

    With too few points for AICc, sort by parameter count and then by sum of squares.
    """

    def get_sort_key(fitted_model: FittedModel) -> tuple[float, ...]:
        fit = fitted_model.fit
        return (np.nan_to_num(fit.aicc, nan=np.inf), len(fit.values), fit.sum_of_squares)

    ranked = [fitted_model for fitted_model in fits if fitted_model.is_ranked]
    unranked = [fitted_model for fitted_model in fits if not fitted_model.is_ranked]
    return sorted(ranked, key=get_sort_key) + unranked


def rank_by_prediction_error(
    fits: list[FittedModel], errors: Mapping[str, FloatArray]
) -> list[FittedModel]:
    """Return `fits` sorted by mean relative leave-one-out error; unchanged if points are many.

    With few points, AICc mostly counts parameters. Each extra parameter must still reduce the
    error by 20 %, and errors under 0.1 % are treated as rounding.
    """

    def get_sort_key(fitted_model: FittedModel) -> float:
        error = np.maximum(np.mean(abs(errors[fitted_model.model])), 1e-3)
        if not fitted_model.is_ranked or np.isnan(error):
            return np.inf
        return float(error / PARAMETER_PENALTY ** len(fitted_model.parameter_names))

    if len(fits[0].fit.observed) > _MAX_SMALL_SAMPLE_SIZE:
        return fits
    return sorted(fits, key=get_sort_key)


def build_prediction_error_columns(errors: FloatArray) -> list[Column]:
    """Return columns for the mean and maximum magnitude of the relative leave-one-out `errors`."""
    magnitudes = abs(errors)
    return [
        Column("prediction_error_mean", "Mean prediction error", magnitudes.mean(), m.FRACTION),
        Column("prediction_error_max", "Maximum prediction error", magnitudes.max(), m.FRACTION),
    ]


def get_fixed_parameters(model: str) -> dict[str, float]:
    """Return the fixed parameters of `model`: a power law has a yield stress of zero."""
    return {"yield_stress": 0.0} if model == "power_law" else {}


def build_fitted_fluid(model: str, fit: Fit) -> Fluid:
    """Return the `Fluid` for a steady-flow `fit`. Its density is 0: laminar flow needs none."""
    if model == "power_law":
        return Fluid(0, 0.0, *fit.values)
    return Fluid(0, *fit.values)


def report_unfitted_model(model: str, reason: object) -> Message:
    """Return the warning that `model` was not fitted. It does not concern the other models."""
    return create_message(
        MODEL_NOT_FITTED, "{model} is not fitted: {reason}", model=model, reason=reason
    )


def collect_dataset_warnings(dataset: Dataset) -> list[Message]:
    """Return the warnings of `dataset` that apply whichever model is selected."""
    return [
        message for message in collect_reading_warnings(dataset) if message.code != MODEL_NOT_FITTED
    ]


def fit_each_model(
    dataset: Dataset, models: Sequence[str], fit_model: Callable[[str], FittedModel]
) -> tuple[Dataset, list[FittedModel]]:
    """Return `dataset` with a warning per model that failed, and the ranked successful fits.

    If every model fails, raise the first error.
    """
    fits = []
    errors = []
    for model in models:
        try:
            fits.append(fit_model(model))
        except (InputError, SolverError) as error:
            errors.append(error)
            dataset = dataset.with_warnings(report_unfitted_model(model, error))
    if not fits:
        raise errors[0]
    return dataset, rank_by_aicc(fits)


def count_distinct(values: FloatArray) -> int:
    """Return the number of distinct `values`, ignoring instrument noise of about 1 %."""
    unique_values = np.unique(values)
    if len(unique_values) < 2:
        return len(unique_values)
    fractions_of_max = np.maximum(unique_values / unique_values[-1], 1e-30)
    bins = np.floor(np.log(fractions_of_max) / -0.03)  # each bin is 3 % wide
    return len(np.unique(bins))


def validate_point_count(
    x: FloatArray, parameter_count: int, quantity_name: str, *, min_degrees_of_freedom: int = 1
) -> None:
    """Raise `InputError` if `x` has too few points or distinct values to fit `parameter_count`."""
    if len(x) < parameter_count + min_degrees_of_freedom:
        raise InputError(
            f"too few points: there are {len(x)}, and the minimum is "
            f"{parameter_count + min_degrees_of_freedom}.",
            code="too_few_points",
        )
    distinct_count = count_distinct(x)
    if distinct_count >= parameter_count:
        return
    if distinct_count == 1:
        raise InputError(
            f"every point is at one {quantity_name}, and {parameter_count} different values are "
            "required.",
            code="too_few_distinct_values",
        )
    raise InputError(
        f"too few points: only {distinct_count} have a different {quantity_name}, and the minimum "
        f"is {parameter_count}.",
        code="too_few_distinct_values",
    )


def get_required_values(dataset: Dataset, field: str) -> FloatArray:
    """Return the values of `field`, or raise an `InputError` that says how to supply them."""
    if field in dataset.values:
        return dataset.values[field]
    message = f"the {field} is not in the table. Add a column, or specify --{field}."
    if dataset.unused_columns:
        message += f" Not used: {', '.join(dataset.unused_columns)}."
    raise InputError(message, code="missing_column")


def compute_weights(observed: FloatArray, relative: bool) -> Numeric:
    """Return least-squares weights: 1 / `observed` if `relative`, else 1."""
    return 1 / observed if relative else 1.0
