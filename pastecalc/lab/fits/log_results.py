"""Output of a plant log fit as a `Result`, a `Chart` and a saved rheology block."""

from typing import Any

import numpy as np

from pastecalc.case.design import CaseDesign
from pastecalc.case.schema import KEYS, RHEOLOGY_PREFIX
from pastecalc.case.slip import has_slip
from pastecalc.core.mix_laws import LAWS
from pastecalc.core.numerics import Numeric
from pastecalc.core.pipe import compute_laminar_wall_stress
from pastecalc.lab.data_provenance import derive_case_name
from pastecalc.lab.fits import results, saving
from pastecalc.lab.fits.fitted_model import FittedModel
from pastecalc.lab.fits.log import get_parameter_values, is_partial_fit
from pastecalc.lab.fits.log_data import (
    GROWTH_BY_PARAMETER,
    GROWTH_PARAMETERS,
    MODEL_PARAMETERS,
    LogData,
)
from pastecalc.lab.fits.mix_table import STATIC_YIELD_STRESS
from pastecalc.lab.fits.procedure import FileFit
from pastecalc.lab.fits.restart import RestYieldStress
from pastecalc.model.rheology_models import MixLawSpec
from pastecalc.results.chart import Axis, Chart, Panel, Series
from pastecalc.results.messages import Message, MessageCategory, create_messages
from pastecalc.results.result import Result
from pastecalc.studies.common.sensors import FLOW_KEY, SOLIDS_KEY
from pastecalc.studies.compare.chart import build_time_axis
from pastecalc.units import measures as m


def _build_notes(log_data: LogData, best: FittedModel) -> list[Message]:
    notes = list(log_data.intervals.diagnostics.notes)
    notes += create_messages(
        "solids_growth_terms",
        "Each percentage point of solids multiplies a parameter by exp(growth). A fixed growth is "
        "taken from the case.",
        where="yield_stress_growth" in get_parameter_values(best),
        category=MessageCategory.RESULT,
    )
    notes += create_messages(
        "loss_factor_not_fitted",
        "The fit is to the measured friction; pipe.loss_factor remains an additional allowance.",
        where=log_data.case.get("pipe.loss_factor", 1) != 1,
        category=MessageCategory.RESULT,
    )
    return notes


def build_log_result(log_data: LogData, file_fit: FileFit) -> Result:
    """Return the standard fit result, with the log's own notes and methods."""
    result = results.build_result(file_fit)
    result.notes = _build_notes(log_data, file_fit.analyses[0].fits[0])
    result.methods = [method for method in result.methods if method in file_fit.test.methods]
    return result


def build_chart(log_data: LogData, file_fit: FileFit) -> Chart:
    """Return a chart of each sensor's pressure against flow, and its residuals against time."""
    analysis = file_fit.analyses[0]
    best = analysis.fits[0]
    flow, measured = analysis.points
    log = log_data.intervals.log
    time = log_data.time - log.time[0]
    points = []
    residuals = []
    for tag, sensor_mask in log_data.get_sensor_masks().items():
        points.append(Series(tag, flow[sensor_mask], measured[sensor_mask], "points"))
        residuals.append(
            Series(
                "",
                time[log_data.window_index][sensor_mask],
                best.fit.residuals[sensor_mask],
                "points",
            )
        )
    predicted = Series(best.model, flow, best.fit.fitted, "dropped")
    zero_line = Series("", time[[0, -1]], np.zeros(2))
    return Chart(
        f"{file_fit.test.title}: {derive_case_name(file_fit.path)}",
        [
            Panel(*analysis.axes, [*points, predicted]),
            Panel(
                build_time_axis(log.time, log.utc_offset),
                Axis("Residual", m.PRESSURE),
                [*residuals, zero_line],
                height=0.5,
            ),
        ],
    )


def _estimate_rest_yield_stress(log_data: LogData, fitted_model: FittedModel) -> RestYieldStress:
    """Return what the fit determines about the yield stress at rest.

    At a single flow, the yield stress may be anything up to the wall stress.
    """
    values = get_parameter_values(fitted_model)
    solids = log_data.conditions[SOLIDS_KEY]
    wall_stress = np.max(
        compute_laminar_wall_stress(log_data.build_fluid(values, solids), log_data.shear_rate)
    )
    if is_partial_fit(fitted_model):
        return RestYieldStress(is_known=False, upper_bound=float(wall_stress))
    yield_stress = values["yield_stress"]
    half_width = fitted_model.fit.half_widths[fitted_model.parameter_names.index("yield_stress")]
    upper_bound_fluid = log_data.build_fluid(
        values | {"yield_stress": yield_stress + half_width}, solids
    )
    return RestYieldStress(
        is_known=bool(2 * half_width < yield_stress),
        upper_bound=float(np.fmin(np.max(upper_bound_fluid.yield_stress), wall_stress)),
    )


def _serialise_parameter(
    name: str, value: float, growth_rate: float, solids: float
) -> dict[str, Any] | str | float:
    """Return `value` for saving or, if `growth_rate` is non-zero, an exponential law through it.

    `value` applies at the mass fraction `solids`; `growth_rate` is per percentage point.
    """
    if not growth_rate:
        return saving.serialise_quantity(value, KEYS[RHEOLOGY_PREFIX + name])
    prefactor = float(value * np.exp(-100 * growth_rate * solids))
    return {"law": "exponential", "coefficients": [prefactor, growth_rate]}


def _serialise_scaled_law(law: MixLawSpec, factor: float) -> dict[str, Any]:
    """Return `law` in its saved form, with its output multiplied by `factor`."""
    coefficients = [float(coefficient) for coefficient in law.coefficients]
    if LAWS[law.name].is_logarithmic:  # the first coefficient is the prefactor
        coefficients[0] *= factor
    else:
        coefficients = [coefficient * factor for coefficient in coefficients]
    return {"law": law.name, "coefficients": coefficients}


def _build_reference_design(log_data: LogData) -> CaseDesign:
    """Return the design at the reference solids content. Its flow is arbitrary: unused at rest."""
    conditions = {FLOW_KEY: np.ones(1)}
    if np.isfinite(log_data.reference_solids):
        conditions[SOLIDS_KEY] = np.array([log_data.reference_solids])
    return log_data.first_path.build_design(conditions)


def _compute_yield_stress_ratio(log_data: LogData, yield_stress: float) -> float:
    """Return the fitted `yield_stress` divided by the case's, but at least 1."""
    if not log_data.case_fluid.yield_stress:
        return 1.0
    return float(max(yield_stress / log_data.case_fluid.yield_stress, 1.0))


def _copy_static_parameters(log_data: LogData, values: dict[str, float]) -> dict[str, Any]:
    """Return the case's static yield stress and slump, which a running line can't determine.

    The static yield stress is raised in the same ratio as the fit raised the dynamic one. A law is
    kept only if the fit also depends on solids content. A constant slump describes the original
    paste, so it is dropped.
    """
    specified = log_data.case.get_specified_values(RHEOLOGY_PREFIX)
    design = _build_reference_design(log_data)
    depends_on_solids = any(values.get(name) for name in GROWTH_PARAMETERS)
    ratio = _compute_yield_stress_ratio(log_data, values["yield_stress"])

    def scale_stress(stress: Numeric) -> str | float:
        """Return `stress` * `ratio` for saving, but at least the fitted yield stress."""
        scaled_stress = max(float(np.max(stress)) * ratio, values["yield_stress"])
        return saving.serialise_quantity(scaled_stress, KEYS[RHEOLOGY_PREFIX + STATIC_YIELD_STRESS])

    block: dict[str, Any] = {}
    static, slump = specified.get(STATIC_YIELD_STRESS), specified.get("slump")
    if depends_on_solids and isinstance(static, MixLawSpec):
        block[STATIC_YIELD_STRESS] = _serialise_scaled_law(static, ratio)
    elif static is not None:
        block[STATIC_YIELD_STRESS] = scale_stress(
            design.case[RHEOLOGY_PREFIX + STATIC_YIELD_STRESS]
        )
    elif log_data.case.is_time_dependent:  # the model implies a static yield stress
        block[STATIC_YIELD_STRESS] = scale_stress(
            design.slurry_properties.static_yield_stress.value
        )
    if depends_on_solids and isinstance(slump, MixLawSpec):
        block["slump"] = _serialise_scaled_law(slump, 1.0)
    return block


def _format_static_stress_note(ratio: float) -> str:
    note = "The static yield stress is the case's"
    if ratio > 1.005:
        note += f", raised by {100 * (ratio - 1):.0f} % in proportion to the yield stress"
    return f"{note}."


def serialise_log_fit(log_data: LogData, file_fit: FileFit) -> saving.SavedFit:
    """Return the best savable fit of a log as a YAML rheology block."""
    analysis = file_fit.analyses[0]
    fitted_model = saving.require_savable_fit(analysis)
    values = get_parameter_values(fitted_model)
    block: dict[str, Any] = {"model": fitted_model.model}
    for name in MODEL_PARAMETERS[fitted_model.model]:
        growth_rate = (
            values.get(GROWTH_BY_PARAMETER[name], 0.0) if name in GROWTH_BY_PARAMETER else 0.0
        )
        block[name] = _serialise_parameter(
            name, values[name], growth_rate, log_data.reference_solids
        )
    block |= _copy_static_parameters(log_data, values)
    note = (
        _format_static_stress_note(_compute_yield_stress_ratio(log_data, values["yield_stress"]))
        if STATIC_YIELD_STRESS in block
        else ""
    )
    rest_yield_stress = _estimate_rest_yield_stress(log_data, fitted_model)
    saved_fit = saving.build_saved_fit(
        file_fit,
        block,
        [analysis],
        log_data.log_usage.used,
        rest_yield_stress,
        note,
        has_fixed_slip=has_slip(log_data.case),
    )
    return saved_fit._replace(warning=f"{note} {saved_fit.warning}".strip())
