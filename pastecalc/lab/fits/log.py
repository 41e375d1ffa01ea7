"""Fit of paste parameters to the steady periods of a plant log, using the pipeline model."""

from collections.abc import Iterator, Sequence

import numpy as np

from pastecalc.core.numerics import SolverError
from pastecalc.core.regression import Fit
from pastecalc.lab.fits.fitted_model import (
    PARAMETER_PENALTY,
    Analysis,
    Estimate,
    FittedModel,
    count_distinct,
    format_parameter_name,
    report_unfitted_model,
)
from pastecalc.lab.fits.log_data import (
    GROWTH_BY_PARAMETER,
    GROWTH_PARAMETERS,
    MODEL_PARAMETERS,
    LogData,
)
from pastecalc.lab.fits.log_optimisation import LogFit, fit_parameters
from pastecalc.lab.fits.procedure import FileFit, FitSettings, LabTest, resolve_models
from pastecalc.methods.lab import HELD_OUT, PLANT_LOG
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.tables.request import TableRequest
from pastecalc.results.chart import Axis
from pastecalc.results.messages import Message, create_message
from pastecalc.studies.common.sensors import FLOW_KEY, SOLIDS_KEY
from pastecalc.units import measures as m

# A log is not a table of datasets, so `fit_log` replaces the request and the analysis.
TEST = LabTest(
    "log",
    "Plant log fit",
    TableRequest("plant log", required_field_sets=[]),
    models=tuple(MODEL_PARAMETERS),
    analyse=lambda data, settings: [],
    methods=(PLANT_LOG, HELD_OUT),
)
_MIN_FLOW_RATIO = 1.1  # of maximum to minimum flow, to separate viscosity from yield stress
_MIN_SOLIDS_RANGE = 0.01  # of solids mass fraction, to determine a growth rate


def _has_varying_flow(log_data: LogData) -> bool:
    flows = log_data.conditions[FLOW_KEY]
    return bool(flows.max() >= _MIN_FLOW_RATIO * flows.min())


def _has_varying_solids(log_data: LogData) -> bool:
    return log_data.has_logged_solids and bool(
        np.ptp(log_data.conditions[SOLIDS_KEY]) >= _MIN_SOLIDS_RANGE
    )


def _find_dominant_parameter(log_data: LogData, model: str) -> str:
    """Return the name of the parameter that dominates the case's stress at the mean flow.

    This is the yield stress, unless that is under a quarter of the stress.
    """
    fluid = log_data.build_fluid(log_data.compute_case_parameters(model), log_data.reference_solids)
    if fluid.stress(log_data.shear_rate.mean()) > 4 * fluid.yield_stress:
        return "plastic_viscosity" if model == "bingham" else "consistency"
    return "yield_stress"


def _generate_free_parameter_sets(log_data: LogData, model: str) -> Iterator[tuple[str, ...]]:
    """Yield sets of parameters to fit: all that the log may determine, then successively fewer."""
    parameter_names = MODEL_PARAMETERS[model]
    has_enough_flows = count_distinct(log_data.conditions[FLOW_KEY]) >= 2 * len(parameter_names) - 2
    if _has_varying_flow(log_data) and has_enough_flows:
        if _has_varying_solids(log_data):
            yield (*parameter_names, *GROWTH_PARAMETERS)
            yield (*parameter_names, "yield_stress_growth")
        else:
            yield parameter_names
    dominant = _find_dominant_parameter(log_data, model)
    if _has_varying_solids(log_data):
        yield (dominant, GROWTH_BY_PARAMETER[dominant])
    yield (dominant,)


def _is_determined(name: str, value: float, half_width: float, at_bound: bool) -> bool:
    if np.isinf(half_width):
        return False
    if name == "yield_stress":  # zero is a valid yield stress
        return True
    max_half_width = 0.3 if name in GROWTH_PARAMETERS else 10 * value
    return not at_bound and half_width < max_half_width


def _is_fully_determined(fitted_model: FittedModel) -> bool:
    """Return whether the log determines every free parameter of `fitted_model`."""
    fit = fitted_model.fit
    parameters = zip(
        fitted_model.parameter_names, fit.values, fit.standard_errors, fit.at_bound, strict=True
    )
    return fit.degrees_of_freedom >= 0 and all(
        _is_determined(*parameter) for parameter in parameters
    )


def _fit_largest_parameter_set(
    log_data: LogData, model: str, relative: bool, *, required: bool
) -> LogFit | None:
    """Return the fully determined fit with the most free parameters.

    If `required`, fall back to fitting one parameter. Otherwise return None rather than fix any
    of the model's own parameters.
    """
    *larger_sets, smallest_set = _generate_free_parameter_sets(log_data, model)
    for free_parameters in larger_sets:
        is_complete_model = set(MODEL_PARAMETERS[model]) <= set(free_parameters)
        if len(free_parameters) >= log_data.time.size or not (required or is_complete_model):
            continue
        try:
            log_fit = fit_parameters(log_data, model, free_parameters, relative)
        except SolverError:
            continue
        if _is_fully_determined(log_fit.fitted_model):
            return log_fit
    return fit_parameters(log_data, model, smallest_set, relative) if required else None


def is_partial_fit(fitted_model: FittedModel) -> bool:
    """Return whether any of the model's own parameters is fixed at the case's value."""
    return any(name not in GROWTH_PARAMETERS for name in fitted_model.fixed_parameters)


def get_parameter_values(fitted_model: FittedModel) -> dict[str, float]:
    """Return the value of every parameter, fitted or fixed, by name."""
    return dict(
        zip(fitted_model.parameter_names, fitted_model.fit.values.tolist(), strict=True)
    ) | dict(fitted_model.fixed_parameters)


def _format_partial_fit_warning(log_data: LogData, best: FittedModel) -> Message:
    flows = log_data.conditions[FLOW_KEY]
    if _has_varying_flow(log_data):
        min_flow = m.FLOW.format_quantity(flows.min(), figures=3)
        max_flow = m.FLOW.format_quantity(flows.max(), figures=3)
        subject = f"These steady periods, at {min_flow} to {max_flow},"
    else:
        subject = (
            f"The log is at one flow, about {m.FLOW.format_quantity(flows.mean(), figures=3)}, "
            "which"
        )
    fixed_names = " and ".join(
        format_parameter_name(name)
        for name in best.fixed_parameters
        if name not in GROWTH_PARAMETERS
    )
    return create_message(
        "partial_fit",
        "{subject} cannot separate yield stress from viscosity. Only the {fitted_parameter} is "
        "fitted, with the {fixed_parameters} fixed as in the case, so the estimate and its "
        "interval depend on that assumption. Log other flow rates before designing for them.",
        subject=subject,
        fitted_parameter=format_parameter_name(best.parameter_names[0]),
        fixed_parameters=fixed_names,
    )


def _report_biased_sensors(log_data: LogData, fit: Fit) -> Iterator[Message]:
    """Yield a warning for each sensor whose mean residual is over 4 % of the highest pressure."""
    for tag, sensor_mask in log_data.get_sensor_masks().items():
        bias = fit.residuals[sensor_mask].mean()
        if abs(bias) > 0.04 * fit.observed.max():
            side = "above" if bias > 0 else "below"
            yield (
                create_message(
                    "biased_sensor",
                    "{tag} reads {bias} {side} the fit. Check its zero and its location, and the "
                    "bores and fittings.",
                    tag=tag,
                    bias=m.PRESSURE.format_quantity(abs(bias), figures=2),
                    side=side,
                )
            )


def _collect_warnings(log_data: LogData, best: FittedModel) -> Iterator[Message]:
    if is_partial_fit(best):
        yield _format_partial_fit_warning(log_data, best)
    if _has_varying_solids(log_data) and not any(
        name in GROWTH_PARAMETERS for name in best.parameter_names
    ):
        yield create_message(
            "solids_effect_undetermined",
            "The solids content varies, but these steady periods cannot determine its effect.",
        )
    if np.isnan(best.fit.standard_errors).any():
        yield create_message(
            "too_few_steady_periods",
            "There are too few steady periods for cross-validation, so there are no confidence "
            "intervals.",
        )
    yield from _report_biased_sensors(log_data, best.fit)


def _is_significant_flow_index(flow_index: Estimate) -> bool:
    """Return whether `flow_index` is well determined and differs significantly from Bingham's 1."""
    differs_from_one = flow_index.high < 1 or flow_index.low > 1
    is_imprecise = flow_index.high > 2 * flow_index.value
    return differs_from_one and not is_imprecise


def _get_sort_key(log_fit: LogFit) -> tuple[bool, bool, float]:
    """Return a key that sorts complete fits first, then by prediction error.

    Before the error is compared, a fit with an insignificant flow index sorts after the others.
    """
    is_partial = is_partial_fit(log_fit.fitted_model)
    estimates = {estimate.name: estimate for estimate in log_fit.fitted_model.compute_estimates()}
    if "flow_index" not in estimates:
        return is_partial, False, log_fit.prediction_error
    return (
        is_partial,
        not _is_significant_flow_index(estimates["flow_index"]),
        log_fit.prediction_error / PARAMETER_PENALTY,
    )


def _fit_and_rank_models(log_data: LogData, settings: FitSettings) -> list[FittedModel]:
    """Return the models that the log determines, best first. The case's model is always fitted."""
    fits = []
    for model in settings.models:
        required = model == log_data.case_model or len(settings.models) == 1
        log_fit = _fit_largest_parameter_set(log_data, model, settings.relative, required=required)
        if log_fit is not None:
            fits.append(log_fit)
    return [log_fit.fitted_model for log_fit in sorted(fits, key=_get_sort_key)]


def _report_unfitted_models(models: Sequence[str], fits: Sequence[FittedModel]) -> list[Message]:
    fitted_names = {fitted_model.model for fitted_model in fits}
    return [
        report_unfitted_model(model, "these steady periods cannot determine it.")
        for model in models
        if model not in fitted_names
    ]


def fit_log(log_data: LogData, path: str, settings: FitSettings) -> FileFit:
    """Fit rheology models to `log_data`, read from the log at `path`.

    Every model named in `settings` gets a fit or a warning. If none is named, alternatives to
    the best model are omitted when they are partial or have warnings.
    """
    has_specified_models = bool(settings.models)
    settings = resolve_models(TEST, settings)
    best, *alternatives = _fit_and_rank_models(log_data, settings)
    warnings = [*log_data.warnings, *_collect_warnings(log_data, best)]
    if has_specified_models:
        warnings += _report_unfitted_models(settings.models, [best, *alternatives])
    else:
        alternatives = [
            alternative
            for alternative in alternatives
            if not is_partial_fit(alternative) and not alternative.collect_warnings()
        ]
    dataset = Dataset(
        sheet="",
        block=0,
        names=(),
        lines=np.arange(log_data.observed.size),
        values={},
        sources=log_data.sources,
        warnings=tuple(warnings),
    )
    analysis = Analysis(
        dataset,
        [best, *alternatives],
        m.PRESSURE,
        axes=(Axis("Flow", m.FLOW), Axis("Gauge pressure", m.PRESSURE)),
        points=(log_data.conditions[FLOW_KEY][log_data.window_index], log_data.observed),
        tested_values=log_data.tested_values,
        log_usage=log_data.log_usage,
    )
    return FileFit(
        TEST,
        path,
        file_format="",
        analyses=[analysis],
        skipped_tables=[],
        failures=[],
        datasets=[dataset],
        settings=settings,
    )
