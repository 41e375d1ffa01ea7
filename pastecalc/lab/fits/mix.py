"""Fits of parameters against the mix: one law for each column of a table of mixes."""

import re
from collections.abc import Sequence

import numpy as np

from pastecalc.core import calibration
from pastecalc.core.mix_laws import LAWS, evaluate_mix_law
from pastecalc.core.numerics import FloatArray, SolverError
from pastecalc.lab.fits.fitted_model import (
    Analysis,
    FittedModel,
    compute_weights,
    fit_each_model,
    format_parameter_name,
    get_parameter_measure,
    rank_by_prediction_error,
)
from pastecalc.lab.fits.mix_table import STATIC_YIELD_STRESS, normalise_mix_table
from pastecalc.lab.fits.procedure import FitSettings, LabTest
from pastecalc.lab.fits.slump import can_convert_slump, prepare_slump_data
from pastecalc.methods import Method
from pastecalc.methods.paste import MIX_LAW
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.tables.request import TableRequest
from pastecalc.results.chart import Axis
from pastecalc.results.errors import InputError
from pastecalc.results.messages import create_message
from pastecalc.results.result import Column
from pastecalc.units import measures as m

AUXILIARY_PARAMETERS = (STATIC_YIELD_STRESS, "slump")
_MODEL_PARAMETERS = (
    "yield_stress",
    "plastic_viscosity",
    "consistency",
    "flow_index",
    "yield_stress_initial",
    "yield_stress_final",
    "viscosity_initial",
    "viscosity_final",
    "time_constant",
    "k2",
    "s2",
    "initial_stress",
)
_PARAMETERS = (*_MODEL_PARAMETERS, *AUXILIARY_PARAMETERS)
_MEASURES = {"k2": m.STRESS, "s2": m.VISCOSITY, "initial_stress": m.STRESS}


def _should_derive_yield_stress(dataset: Dataset, settings: FitSettings) -> bool:
    """Return whether to derive the yield stress from the slump.

    False if it was measured, or if the slump can't be converted and there is another kind of
    yield stress.
    """
    if "slump" not in dataset.values or "yield_stress" in dataset.values:
        return False
    has_other_yield_stress = any("yield_stress" in field for field in dataset.values)
    return can_convert_slump(dataset, settings) or not has_other_yield_stress


def _derive_yield_stress(dataset: Dataset, settings: FitSettings) -> tuple[Dataset, list[Method]]:
    """Return `dataset` with a yield stress from the slump if needed, and the method used."""
    if not _should_derive_yield_stress(dataset, settings):
        return dataset, []
    for field in ("slump", "density", "height"):
        if field in dataset.values:
            dataset = dataset.drop_rows(np.isnan(dataset.values[field]), f"there is no {field}")
    dataset, mould, mould_arguments = prepare_slump_data(dataset, settings)
    stress = mould.compute_yield_stress(slump=dataset.values["slump"], **mould_arguments)
    return dataset.with_field("yield_stress", stress, f"the {mould.name} slump"), [mould.method]


def _get_varying_binder_ratios(dataset: Dataset) -> FloatArray | None:
    """Return the binder ratios, or None if they are absent or constant."""
    ratio = dataset.values.get("binder_ratio")
    if ratio is None or len(np.unique(ratio)) < 2:
        return None
    return ratio


def _get_binder_ratios_for_law(law: str, dataset: Dataset) -> FloatArray | None:
    """Return the binder ratios if they vary and `law` has a term for them, else None."""
    max_coefficient_count = max(LAWS[law].coefficient_counts)
    return (
        _get_varying_binder_ratios(dataset)
        if LAWS[law].has_binder_term(max_coefficient_count)
        else None
    )


def _validate_mixes(
    law: str, coefficient_count: int, solids: FloatArray, binder_ratios: FloatArray | None
) -> None:
    """Raise `InputError` if the mixes can't determine `coefficient_count` coefficients of `law`."""
    if LAWS[law].has_binder_term(coefficient_count) and binder_ratios is None:
        raise InputError("the binder ratio does not vary.", code="constant_binder_ratio")
    if solids.size < coefficient_count:
        raise InputError(
            f"too few points: there are {solids.size}, and the minimum is {coefficient_count}.",
            code="too_few_points",
        )
    if len(np.unique(solids)) < 3 and not LAWS[law].is_logarithmic:
        raise InputError(
            "three different solids contents are required.", code="too_few_distinct_values"
        )


def _format_formula(law: str, *, with_binder: bool) -> str:
    """Return the formula of `law`, with or without its optional (bracketed) binder term."""
    formula = LAWS[law].formula
    if with_binder:
        return formula.replace("[", "").replace("]", "")
    return re.sub(r" \[.*\]", "", formula)


def _compute_curves(
    law: str, coefficients: FloatArray, solids: FloatArray, binder_ratios: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    """Return curves over the tested solids at the lowest and highest binder, separated by NaN."""
    grid = np.r_[np.linspace(solids.min(), solids.max(), 60), np.nan]
    ratios = [0.0] if binder_ratios is None else np.unique(binder_ratios)[[0, -1]]
    curves = [
        evaluate_mix_law(law, coefficients, solids_content=grid, binder_ratio=ratio)
        for ratio in ratios
    ]
    return np.tile(grid, len(curves)), np.concatenate(curves)


def _fit_law(law: str, dataset: Dataset, observed: FloatArray, relative: bool) -> FittedModel:
    solids = dataset.values["solids_content"]
    binder_ratios = _get_binder_ratios_for_law(law, dataset)
    coefficient_count = (
        min(LAWS[law].coefficient_counts)
        if binder_ratios is None
        else max(LAWS[law].coefficient_counts)
    )
    _validate_mixes(law, coefficient_count, solids, binder_ratios)
    fit = calibration.fit_mix_law(
        law, solids, binder_ratios, observed, compute_weights(observed, relative)
    )
    return FittedModel(
        law,
        [
            f"coefficient_{letter}" for letter in "abde"[:coefficient_count]
        ],  # c is the solids content
        fit,
        _compute_curves(law, fit.values, solids, binder_ratios),
        extra_columns=[
            Column(
                "formula",
                "Formula",
                _format_formula(law, with_binder=binder_ratios is not None),
                m.TEXT,
            )
        ],
        saved_model=law,
    )


def _select_laws(dataset: Dataset, requested: Sequence[str]) -> Sequence[str]:
    """Return the `requested` laws, skipping "surface" for a constant binder unless it is alone."""
    if _get_varying_binder_ratios(dataset) is None and len(requested) > 1:
        return [law for law in requested if law != "surface"]
    return requested


def _analyse_parameter(dataset: Dataset, name: str, settings: FitSettings) -> Analysis:
    """Fit and rank the laws for the parameter `name` against the mix."""
    dataset = dataset.drop_rows(
        ~(dataset.values[name] > 0), f"{format_parameter_name(name)} is not a number above zero"
    )
    solids, observed = dataset.values["solids_content"], dataset.values[name]
    if len(np.unique(solids)) < 2:
        raise InputError(
            f"too few points: {name} needs two different solids contents or more.",
            code="too_few_distinct_values",
        )

    def fit_one_law(law: str) -> FittedModel:
        return _fit_law(law, dataset, observed, settings.relative)

    dataset, fits = fit_each_model(dataset, _select_laws(dataset, settings.models), fit_one_law)
    if name == "slump":  # it levels off towards the mould's height, unlike an exponential
        errors = {
            fitted_model.model: fitted_model.fit.leave_one_out_residuals / observed
            for fitted_model in fits
        }
        fits = rank_by_prediction_error(fits, errors)
    measure = _MEASURES.get(name) or get_parameter_measure(name)
    tested_values = {"solids_content": solids}
    if "binder_ratio" in dataset.values:
        tested_values["binder_ratio"] = dataset.values["binder_ratio"]
    return Analysis(
        dataset._replace(names=(*dataset.names, name)),
        fits,
        measure,
        axes=(
            Axis("Solids content", m.FRACTION),
            Axis(format_parameter_name(name).capitalize(), measure),
        ),
        points=(solids, observed),
        tested_values=tested_values,
        parameter=name,
    )


def _analyse_dataset(dataset: Dataset, settings: FitSettings) -> list[Analysis]:
    """Return one analysis per parameter column.

    An auxiliary parameter that can't be fitted is only a warning, if another has been fitted.
    """
    dataset = normalise_mix_table(dataset)
    analyses = []
    failures = []
    yield_stress_dataset, methods = _derive_yield_stress(dataset, settings)
    if "yield_stress" in yield_stress_dataset.values:
        analysis = _analyse_parameter(yield_stress_dataset, "yield_stress", settings)
        analyses.append(analysis._replace(methods=methods))
    for name in _PARAMETERS:
        if name == "yield_stress" or name not in dataset.values:
            continue
        try:
            analyses.append(_analyse_parameter(dataset, name, settings))
        except (InputError, SolverError) as error:
            if name not in AUXILIARY_PARAMETERS or not analyses:
                raise
            failures.append(
                create_message(
                    "parameter_not_fitted",
                    "The {parameter} is not fitted: {reason}",
                    parameter=format_parameter_name(name),
                    reason=error,
                )
            )
    return [
        analysis._replace(dataset=analysis.dataset.with_warnings(*failures))
        for analysis in analyses
    ]


_PARAMETER_FIELDS = (
    *_MODEL_PARAMETERS,
    "viscosity",
    "k3",
    *AUXILIARY_PARAMETERS,
)  # columns that give a parameter
_SOLIDS_FIELDS = ("solids_content", "solids_by_volume")
REQUEST = TableRequest(
    "table of mixes",
    required_field_sets=[
        (solids, name) for solids in _SOLIDS_FIELDS for name in _PARAMETER_FIELDS if name != "k3"
    ],
    optional_fields=("binder_ratio", "binder_content", *_PARAMETER_FIELDS, "height", "density"),
    group_fields=("altitude", "air_pressure", "rate"),
    sparse_fields=_PARAMETER_FIELDS,
    nullable_fields=("height", "density"),
    other_command_fields={"strength": "pastecalc fit strength"},
)
_FORMULA_LEGEND = (
    "A law gives SI units. In it, c is the solids in per cent, and r the binder ratio."
)
TEST = LabTest(
    "mix",
    "Mix fit",
    REQUEST,
    tuple(LAWS),
    _analyse_dataset,
    (MIX_LAW,),
    formula_legend=_FORMULA_LEGEND,
)
