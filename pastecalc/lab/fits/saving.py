"""Serialisation of a fit as a rheology block for a case: `rheology: {file: paste.yaml}`."""

import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import yaml

from pastecalc.case.schema import (
    FIT_PREFIX,
    FORMAT_VERSION,
    KEYS,
    MODELS,
    RHEOLOGY_PREFIX,
    TESTED_QUANTITIES,
    Key,
)
from pastecalc.case.slip_keys import SLIP_PREFIX
from pastecalc.lab.fits.fitted_model import (
    SLIP_PARAMETER_KEYS,
    Analysis,
    FittedModel,
    collect_dataset_warnings,
    format_parameter_name,
)
from pastecalc.lab.fits.mix import AUXILIARY_PARAMETERS
from pastecalc.lab.fits.procedure import FileFit
from pastecalc.lab.fits.restart import RestYieldStress, assess_rest_yield_stress
from pastecalc.lab.fits.results import report_failures
from pastecalc.readers.tables.reader import format_dataset_labels
from pastecalc.readers.tables.rows import format_row_ranges
from pastecalc.results.errors import InputError, capitalise_first, format_conjunction
from pastecalc.results.messages import create_message, format_messages

# Models that a table of mixes can have columns for. On a tie, the first is saved.
_MIX_MODELS = ("bingham", "herschel_bulkley", "time_decay")
_FILE_HEADER = (
    "# Saved by pastecalc fit. Name it in a case with slurry: {rheology: {file: <this file>}}\n"
)


class SavedFit(NamedTuple):
    """The YAML text of a saved fit, with details for the confirmation message."""

    text: str
    model_names: str  # the models or laws in `text`
    warning: str  # about its yield stress; may be empty


def serialise_quantity(value: float, key: Key) -> str | float:
    """Return `value` at full precision with the SI unit of `key`; a float if dimensionless."""
    unit = key.bounds.dimension.si_unit
    return f"{float(value)!r} {unit}" if unit else float(value)


def _is_adequate_fit(fitted_model: FittedModel, analysis: Analysis) -> bool:
    """Return whether `fitted_model` describes the data well enough to be saved.

    Repeated tests have no trend for R2 to explain, and a parameter need not depend on the mix, so
    a low R2 counts against a fit only if its relative RMSE is high as well.
    """
    fit = fitted_model.fit
    if len(fit.values) <= 1:
        return True
    typical_relative_rmse = 0.15 if analysis.parameter else 0.05
    min_r_squared = 0.5 if fit.relative_rmse > typical_relative_rmse else -0.01
    return not fit.r_squared < min_r_squared  # an R2 of NaN passes


def _get_case_values(fitted_model: FittedModel, analysis: Analysis) -> dict[str, list[float]]:
    """Return the values each case key would get: the estimate, or a law's extremes as tested."""
    if analysis.parameter and RHEOLOGY_PREFIX + analysis.parameter not in KEYS:
        return {}
    if analysis.parameter:
        _, values = fitted_model.curve
        return {analysis.parameter: [float(np.nanmin(values)), float(np.nanmax(values))]}
    return {
        estimate.name: [estimate.value]
        for estimate in fitted_model.compute_estimates()
        if RHEOLOGY_PREFIX + estimate.name in KEYS
    }


def _find_rejection_reason(fitted_model: FittedModel, analysis: Analysis) -> str:
    """Return why `fitted_model` can't be saved for design, or "" if it can."""
    if not fitted_model.saved_model:
        return "a yield stress and a viscosity require several shear rates"
    if not _is_adequate_fit(fitted_model, analysis):
        return (
            f"it does not describe the data (R2 is {fitted_model.fit.r_squared:z.2f}, and the RMSE "
            "is "
            f"{100 * fitted_model.fit.relative_rmse:.0f} % of the mean)"
        )
    undetermined = [
        estimate.name for estimate in fitted_model.compute_estimates() if np.isnan(estimate.value)
    ]
    if undetermined:
        return f"the data cannot determine {', '.join(undetermined)}"
    for name, values in _get_case_values(fitted_model, analysis).items():
        bounds = KEYS[RHEOLOGY_PREFIX + name].bounds
        if not all(map(bounds.contains, values)):
            return f"its {name} is outside what a case accepts, {bounds}"
    return ""


def find_best_savable_fit(analysis: Analysis) -> FittedModel | None:
    """Return the best savable fit, or None. Unranked fits count only if no fit is ranked."""
    candidates = analysis.ranked_fits or analysis.fits
    return next(
        (
            fitted_model
            for fitted_model in candidates
            if not _find_rejection_reason(fitted_model, analysis)
        ),
        None,
    )


def require_savable_fit(analysis: Analysis) -> FittedModel:
    """Return the best savable fit, or raise an `InputError` that says why there is none."""
    if fitted_model := find_best_savable_fit(analysis):
        return fitted_model
    top_fit = analysis.fits[0]
    subject = f"the {top_fit.model} fit"
    if analysis.parameter:
        subject += f" of {analysis.parameter}"
    message = f"--save: {subject} cannot be saved: {_find_rejection_reason(top_fit, analysis)}."
    raise InputError(
        " ".join([message, *format_messages(analysis.dataset.warnings)]), code="fit_not_saved"
    )


def _select_mix_model(fitted_names: set[str]) -> tuple[str, list[str]]:
    """Return the model that uses the most of `fitted_names`, and the ones that it uses."""
    model = max(_MIX_MODELS, key=lambda name: len(fitted_names & set(MODELS[name].required)))
    names = [name for name in MODELS[model].required if name in fitted_names]
    if names == ["consistency", "flow_index"]:
        model = "power_law"
    return model, names


def _drop_unsavable_slump(analyses: list[Analysis]) -> list[Analysis]:
    """Replace an unsavable slump analysis with a warning, if there are other analyses to save."""
    *others, last = analyses
    if not others or last.parameter != "slump":
        return analyses
    reasons = [_find_rejection_reason(fitted_model, last) for fitted_model in last.fits]
    if not all(reasons):
        return analyses
    warning = create_message(
        "slump_not_saved", "The slump is not saved: {reason}.", reason=reasons[0]
    )
    return [
        analysis._replace(dataset=analysis.dataset.with_warnings(warning)) for analysis in others
    ]


def _serialise_law_or_constant(analysis: Analysis) -> dict[str, Any] | str | float:
    """Return the best law for saving, or a constant if the parameter is the same in every mix."""
    fitted_model = require_savable_fit(analysis)
    _, observed = analysis.points
    if np.ptp(observed) == 0:
        return serialise_quantity(observed[0], KEYS[RHEOLOGY_PREFIX + analysis.parameter])
    return {"law": fitted_model.model, "coefficients": fitted_model.fit.values.tolist()}


def _build_mix_block(analyses: list[Analysis]) -> tuple[dict[str, Any], list[Analysis]]:
    """Return a block with a law for each parameter of a table of mixes, and the analyses used."""
    analysis_by_parameter = {analysis.parameter: analysis for analysis in analyses}
    model, names = _select_mix_model(set(analysis_by_parameter))
    used_analyses = [
        analysis_by_parameter[name]
        for name in (*names, *AUXILIARY_PARAMETERS)
        if name in analysis_by_parameter
    ]
    if not used_analyses:
        raise InputError(
            "--save: none of these columns is a parameter of a rheology model.",
            code="nothing_to_save",
        )
    used_analyses = _drop_unsavable_slump(used_analyses)
    block: dict[str, Any] = {"model": model} if names else {}
    for analysis in used_analyses:
        block[analysis.parameter] = _serialise_law_or_constant(analysis)
    return block, used_analyses


def _build_model_block(fitted_model: FittedModel) -> dict[str, Any]:
    """Return a block of one paste's parameters. A slump or altitude fit has no model key."""
    values, slip_block = {}, {}
    for name, value, *_ in fitted_model.compute_estimates():
        if name in SLIP_PARAMETER_KEYS:
            slip_block[SLIP_PARAMETER_KEYS[name]] = serialise_quantity(
                value, KEYS[SLIP_PREFIX + SLIP_PARAMETER_KEYS[name]]
            )
        else:
            values[name] = serialise_quantity(value, KEYS[RHEOLOGY_PREFIX + name])
    if fitted_model.saved_model not in MODELS:
        return values
    parameters = {name: values[name] for name in MODELS[fitted_model.saved_model].required}
    block: dict[str, Any] = {"model": fitted_model.saved_model, **parameters}
    if slip_block:
        block["slip"] = slip_block
    return block


def _collect_warnings(file_fit: FileFit, fits: list[tuple[Analysis, FittedModel]]) -> Iterator[str]:
    """Yield the warnings of the data and of the saved `fits`, but not of the other models."""
    for analysis, fitted_model in fits:
        yield from format_messages(collect_dataset_warnings(analysis.dataset))
        for clause in format_messages(fitted_model.collect_warnings()):
            if analysis.parameter:
                yield f"For {format_parameter_name(analysis.parameter)}, {clause}"
            else:
                yield capitalise_first(clause)
    yield from format_messages(report_failures(file_fit))


def _serialise_tested_ranges(analyses: list[Analysis]) -> dict[str, Any]:
    """Return the intersection of the tested ranges. A slump's counts only if there is no other."""
    ranges = [item.tested_values for item in analyses if item.parameter != "slump"]
    ranges = ranges or [analyses[0].tested_values]
    record = {}
    for name in ranges[0]:
        record[f"min_{name}"] = serialise_quantity(
            max(float(np.min(item[name])) for item in ranges), TESTED_QUANTITIES[name]
        )
        record[f"max_{name}"] = serialise_quantity(
            min(float(np.max(item[name])) for item in ranges), TESTED_QUANTITIES[name]
        )
    return record


def _require_single_dataset(analyses: list[Analysis]) -> str:
    """Return the name of the only dataset, or raise `InputError` if there are several.

    All the parameters of one table of mixes count as one dataset.
    """
    datasets = {_get_dataset_name(analysis): analysis.dataset for analysis in analyses}
    if len(datasets) > 1:
        raise InputError(
            f"--save takes one set of data, and there are {len(datasets)}: "
            f"{format_dataset_labels(list(datasets.values()))}. Choose with --sheet, --block, "
            "--series or --ramp, "
            "or join them with --pool.",
            code="save_needs_one_dataset",
        )
    (name,) = datasets
    return name


def _get_dataset_name(analysis: Analysis) -> str:
    """Return the dataset's label, without the parameter name that a mix law appends to it."""
    dataset = analysis.dataset
    return dataset._replace(names=dataset.names[:-1]).label if analysis.parameter else dataset.label


def describe_rows_used(analyses: list[Analysis]) -> str:
    """Return the name and row ranges of the single dataset that is to be saved."""
    label = _require_single_dataset(analyses)
    rows = f"rows {format_row_ranges(analyses[0].dataset.lines)}"
    return f"{label}, {rows}" if label else rows


def serialise_fit(file_fit: FileFit) -> SavedFit:
    """Return the best savable fit in `file_fit` as a YAML rheology block."""
    analyses = file_fit.analyses
    _require_single_dataset(analyses)  # report multiple datasets before any error in one of them
    if analyses[0].parameter:
        block, analyses = _build_mix_block(analyses)
    else:
        block = _build_model_block(require_savable_fit(analyses[0]))
    rest_yield_stress = assess_rest_yield_stress(
        file_fit, [(analysis, require_savable_fit(analysis)) for analysis in analyses]
    )
    return build_saved_fit(
        file_fit, block, analyses, describe_rows_used(analyses), rest_yield_stress
    )


def _format_quality(analysis: Analysis, fitted_model: FittedModel) -> str:
    subject = f"{analysis.parameter} {fitted_model.model}".strip()
    rmse = analysis.measure.format_quantity(fitted_model.fit.rmse, "base")
    text = f"{subject}: {analysis.dataset.row_count} points, RMSE {rmse}"
    if not np.isnan(fitted_model.fit.r_squared):
        text += f", R2 {fitted_model.fit.r_squared:.4f}"
    return text


def _report_unknown_yield_stress(rest_yield_stress: RestYieldStress) -> tuple[dict[str, Any], str]:
    """Return the record keys and user warning for an undetermined yield stress; empty if known."""
    if rest_yield_stress.is_known:
        return {}, ""
    record: dict[str, Any] = {"yield_stress_known": False}
    warning = "Its data do not determine the yield stress"
    key = KEYS[FIT_PREFIX + "yield_stress_at_most"]
    if np.isfinite(rest_yield_stress.upper_bound) and key.bounds.contains(
        rest_yield_stress.upper_bound
    ):
        record["yield_stress_at_most"] = serialise_quantity(rest_yield_stress.upper_bound, key)
        warning += (
            f", which may be up to {key.measure.format_quantity(rest_yield_stress.upper_bound)}"
        )
    return record, f"{warning}. For a restart, measure the static yield stress."


def build_fit_record(
    file_fit: FileFit, fits: list[tuple[Analysis, FittedModel]], rows: str, quality: str
) -> dict[str, Any]:
    """Return the source, rows, quality and warnings of `fits`, for the saved `fit` section."""
    record = {
        "source": os.path.basename(file_fit.path) or "the command line",
        "rows": rows,
        "quality": quality,
    }
    warnings = dict.fromkeys(_collect_warnings(file_fit, fits))
    if warnings:
        record["caution"] = " ".join(warnings)
    return record


def dump_yaml(block: dict[str, Any], record: dict[str, Any]) -> str:
    return yaml.safe_dump(
        {"format": FORMAT_VERSION, **block, "fit": record},
        sort_keys=False,
        allow_unicode=True,
        width=1000,
    )


def build_saved_fit(
    file_fit: FileFit,
    block: dict[str, Any],
    analyses: list[Analysis],
    rows: str,
    rest_yield_stress: RestYieldStress,
    header_note: str = "",
    *,
    has_fixed_slip: bool = False,
) -> SavedFit:
    """Return the YAML for the parameters in `block`, with the record of their fit.

    `has_fixed_slip` is whether the fit used a slip layer that is not in `block`.
    """
    fits = [(analysis, require_savable_fit(analysis)) for analysis in analyses]
    quality = "; ".join(_format_quality(analysis, fitted_model) for analysis, fitted_model in fits)
    record = {"test": file_fit.test.name, **build_fit_record(file_fit, fits, rows, quality)}
    if has_fixed_slip or "slip" in block:
        record["with_slip"] = True
    yield_stress_record, warning = _report_unknown_yield_stress(rest_yield_stress)
    record |= yield_stress_record | _serialise_tested_ranges(analyses)
    header = f"{_FILE_HEADER}# {header_note}\n" if header_note else _FILE_HEADER
    models = dict.fromkeys(fitted_model.model for _, fitted_model in fits)
    return SavedFit(header + dump_yaml(block, record), format_conjunction(models), warning)
