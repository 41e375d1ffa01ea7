"""Conversion of the fits to one file into a `Result`."""

from collections.abc import Iterator, Sequence

import numpy as np

from pastecalc.lab.data_provenance import (
    add_label,
    build_provenance_columns,
    collect_reading_warnings,
    create_reading_note,
    derive_case_name,
    describe_data_source,
    omit_extents,
)
from pastecalc.lab.fits.fitted_model import (
    Analysis,
    Estimate,
    FittedModel,
    format_parameter_name,
    get_parameter_measure,
)
from pastecalc.lab.fits.procedure import FileFit
from pastecalc.methods.lab import LEAST_SQUARES
from pastecalc.readers.tables.grid import is_legacy_encoding
from pastecalc.results.errors import format_conjunction
from pastecalc.results.messages import Message, MessageCategory, create_message, create_messages
from pastecalc.results.result import Column, Result, concatenate_results
from pastecalc.units import measures as m

# These columns go last, after the parameters of every model.
_TRAILING_COLUMNS = {
    "rmse",
    "rmse_unit",
    "r_squared",
    "aicc",
    "rank",
    "points",
    "sheet",
    "block",
    "rows_used",
    "columns_used",
    "columns_unused",
    "rows_dropped",
}


def is_snapshot(fitted_model: FittedModel) -> bool:
    """Return whether `fitted_model` describes a single instant of a time-dependent test."""
    return any(column.stem == "time" for column in fitted_model.extra_columns)


def format_model_name(fitted_model: FittedModel) -> str:
    """Return the name of the model as it appears in a warning."""
    return (
        f"{fitted_model.model} at some times" if is_snapshot(fitted_model) else fitted_model.model
    )


def format_dataset_prefix(file_fit: FileFit, analysis: Analysis) -> str:
    """Return the dataset's label as a message prefix, or "" if there is only one analysis."""
    return f"{analysis.dataset.label}: " if len(file_fit.analyses) > 1 else ""


def _get_rank(analysis: Analysis, fitted_model: FittedModel) -> float:
    """Return the 1-based rank of `fitted_model`, or NaN if it is not ranked."""
    for rank, candidate in enumerate(analysis.ranked_fits, 1):
        if candidate is fitted_model:
            return rank
    return np.nan


def _build_estimate_columns(estimate: Estimate) -> list[Column]:
    name = estimate.name
    measure = get_parameter_measure(name)
    return [
        Column(name, name, estimate.value, measure),
        Column(f"{name}_low", name, estimate.low, measure),
        Column(f"{name}_high", name, estimate.high, measure),
    ]


def _build_source_columns(analysis: Analysis) -> list[Column]:
    """Return the provenance columns. For a plant log they give steady periods in place of rows."""
    columns = build_provenance_columns(analysis.dataset)
    if analysis.log_usage is None:
        return columns
    log_values = {"rows_used": analysis.log_usage.used, "rows_dropped": analysis.log_usage.excluded}
    return [
        column._replace(values=log_values.get(column.stem, column.values)) for column in columns
    ]


def _build_row_columns(analysis: Analysis, fitted_model: FittedModel) -> list[Column]:
    columns = [
        Column("data_set", "Data set", analysis.dataset.label, m.TEXT),
        Column("model", "Model", fitted_model.model, m.TEXT),
    ]
    if analysis.parameter:
        columns.append(Column("parameter", "Parameter", analysis.parameter, m.TEXT))
    columns += fitted_model.extra_columns
    for estimate in fitted_model.compute_estimates():
        columns += _build_estimate_columns(estimate)
    return [
        *columns,
        Column("rmse", "RMSE", fitted_model.fit.rmse),
        Column("rmse_unit", "Unit", analysis.measure.dimension.si_unit, m.TEXT),
        Column("r_squared", "R2", fitted_model.fit.r_squared),
        Column("aicc", "AICc", fitted_model.fit.aicc),
        Column("rank", "Rank", _get_rank(analysis, fitted_model), m.COUNT),
        *_build_source_columns(analysis),
    ]


def _build_row(
    file_fit: FileFit,
    analysis: Analysis,
    fitted_model: FittedModel,
    common_warnings: set[tuple[str, ...]],
) -> Result:
    """Return the CSV and JSON row for one model of one dataset.

    `common_warnings` apply to every dataset. They get no dataset prefix, so they appear once.
    """
    prefix = format_dataset_prefix(file_fit, analysis)
    model = format_model_name(fitted_model)
    warnings = [
        *(
            each if each.key in common_warnings else each.wrap("{prefix}{message}", prefix=prefix)
            for each in collect_reading_warnings(analysis.dataset)
        ),
        *(add_label(prefix + model, each) for each in fitted_model.collect_warnings()),
        *report_failures(file_fit),
    ]
    columns = [
        column._replace(role="file") for column in _build_row_columns(analysis, fitted_model)
    ]
    return Result("", "", 1, columns, warning_messages=omit_extents(warnings))


def report_failures(outcome: FileFit) -> list[Message]:
    """Return a warning for each set of `outcome` that could not be fitted."""
    return [
        create_message("dataset_not_fitted", "Not fitted: {reason}", reason=failure)
        for failure in outcome.failures
    ]


def build_table(
    title: str, rows: Sequence[Sequence[Column]], notes: Sequence[Message] = ()
) -> Result:
    """Return a table with one row per sequence of columns in `rows`."""
    table = concatenate_results([Result(title, "", 1, row, is_listing=True) for row in rows])
    table.notes = list(notes)
    return table


def _build_parameter_row(estimate: Estimate) -> list[Column]:
    measure = get_parameter_measure(estimate.name)
    unitless_measure = measure._replace(form="bare")
    return [
        Column("parameter", "Parameter", estimate.name.removeprefix("coefficient_"), m.TEXT, "key"),
        Column("value", "Value", estimate.value, row_measures=[measure]),
        Column("low", "95 % from", estimate.low, row_measures=[unitless_measure]),
        Column("high", "to", estimate.high, row_measures=[unitless_measure]),
        Column("remark", "Remark", estimate.status, m.TEXT),
    ]


def build_quality_row(fitted_model: FittedModel, measure: m.Measure) -> list[Column]:
    """Return the goodness-of-fit columns of `fitted_model`; `measure` is that of its RMSE."""
    return [
        Column("model", "Model", fitted_model.model, m.TEXT, "key"),
        Column("rmse", "RMSE", fitted_model.fit.rmse, measure),
        Column("r_squared", "R2", fitted_model.fit.r_squared),
        Column("aicc", "AICc", fitted_model.fit.aicc),
        *fitted_model.extra_columns,
    ]


def build_parameter_columns(fitted_model: FittedModel) -> list[Column]:
    """Return one column per parameter, for a table with one row per fit."""
    return [
        Column(
            estimate.name,
            format_parameter_name(estimate.name).capitalize(),
            estimate.value,
            get_parameter_measure(estimate.name),
        )
        for estimate in fitted_model.compute_estimates()
    ]


def _build_snapshot_row(fitted_model: FittedModel) -> list[Column]:
    time_column = fitted_model.extra_columns[0]._replace(role="key")
    return [
        time_column,
        *build_parameter_columns(fitted_model),
        Column("r_squared", "R2", fitted_model.fit.r_squared),
    ]


def build_parameter_table(
    prefix: str, fitted_model: FittedModel, notes: Sequence[Message] = ()
) -> Result:
    return build_table(
        prefix + fitted_model.model,
        [_build_parameter_row(estimate) for estimate in fitted_model.compute_estimates()],
        notes,
    )


def build_snapshot_table(
    prefix: str, fits: Sequence[FittedModel], notes: Sequence[Message] = ()
) -> Result:
    return build_table(
        f"{prefix}bingham at each time",
        [_build_snapshot_row(fitted_model) for fitted_model in fits],
        notes,
    )


def _build_data_notes(analysis: Analysis) -> list[Message]:
    if analysis.log_usage is None:
        return describe_data_source(analysis.dataset)
    return [
        create_reading_note(
            "columns_used",
            "{usage}: {columns}.",
            usage=analysis.log_usage.used,
            columns=analysis.dataset.source_description,
        )
    ]


def _build_analysis_tables(analysis: Analysis, prefix: str) -> Iterator[Result]:
    """Yield the terminal tables: parameters, goodness of fit, and any test-specific details."""
    snapshots = [fitted_model for fitted_model in analysis.fits if is_snapshot(fitted_model)]
    models = [fitted_model for fitted_model in analysis.fits if not is_snapshot(fitted_model)]
    for fitted_model in models:
        yield build_parameter_table(prefix, fitted_model)
    if models:
        rows = [build_quality_row(fitted_model, analysis.measure) for fitted_model in models]
        yield build_table(f"{prefix}quality of fit, best first", rows, _build_data_notes(analysis))
    if snapshots:
        yield build_snapshot_table(prefix, snapshots, [] if models else _build_data_notes(analysis))
    can_cross_validate = any(fitted_model.fit.degrees_of_freedom for fitted_model in models)
    if can_cross_validate and analysis.shows_details:
        yield from analysis.details


def _build_detail_tables(file_fit: FileFit) -> list[Result]:
    tables: list[Result] = []
    for analysis in file_fit.analyses:
        tables += _build_analysis_tables(analysis, format_dataset_prefix(file_fit, analysis))
    return tables


def _build_notes(file_fit: FileFit) -> list[Message]:
    notes = []
    if file_fit.file_format:
        category = (
            MessageCategory.RESULT
            if is_legacy_encoding(file_fit.file_format)
            else MessageCategory.READING
        )
        notes.append(
            create_message(
                "file_format",
                "Read as {file_format}.",
                file_format=file_fit.file_format,
                category=category,
            )
        )
    notes += [
        create_reading_note("table_skipped", "Skipped: {table}.", table=reason)
        for reason in file_fit.skipped_tables[:10]
    ]
    notes += [
        create_message(
            "column_for_other_command",
            "Skipped: {column}.",
            column=column,
            category=MessageCategory.UNUSED,
        )
        for column in file_fit.other_command_columns
    ]
    if len(file_fit.analyses) > 1 and not file_fit.analyses[0].parameter:
        advice = "Choose one set with --sheet, --block or --series, or join them with --pool."
        notes.append(
            create_message("fit_advice", "{text}", text=advice, category=MessageCategory.RESULT)
        )
    if file_fit.test.formula_legend:
        notes.append(
            create_message(
                "fit_terms",
                "{text}",
                text=file_fit.test.formula_legend,
                category=MessageCategory.RESULT,
            )
        )
    return notes


def _build_verdicts(file_fit: FileFit) -> list[Message]:
    """Return a message that names the best model, if several were ranked."""
    multi_model_analyses = [
        analysis for analysis in file_fit.analyses if len(analysis.ranked_fits) > 1
    ]
    best_models = list(dict.fromkeys(analysis.fits[0].model for analysis in multi_model_analyses))
    if not best_models:
        return []
    if len(best_models) == 1:
        return _report_best_model(best_models[0])
    if len({candidate.parameter for candidate in multi_model_analyses}) < len(multi_model_analyses):
        return _report_best_model(f"{' or '.join(best_models)}, by set")
    clauses = []
    for model in best_models:
        parameters = [
            format_parameter_name(candidate.parameter)
            for candidate in multi_model_analyses
            if candidate.fits[0].model == model
        ]
        clauses.append(f"{model} for the {format_conjunction(parameters)}")
    return _report_best_model("; ".join(clauses))


def _report_best_model(model: str) -> list[Message]:
    return create_messages("best_model", "The best model is {model}.", model=model)


def build_result(file_fit: FileFit) -> Result:
    """Return one row for each dataset and model."""
    analyses = file_fit.analyses
    common_warnings = set.intersection(
        *({message.key for message in collect_reading_warnings(item.dataset)} for item in analyses)
    )
    rows = []
    methods = list(file_fit.test.methods)
    for analysis in analyses:
        rows += [
            _build_row(file_fit, analysis, fitted_model, common_warnings)
            for fitted_model in analysis.fits
        ]
        methods += analysis.methods
    combined = concatenate_results(rows)
    leading = [column for column in combined.columns if column.stem not in _TRAILING_COLUMNS]
    trailing = [column for column in combined.columns if column.stem in _TRAILING_COLUMNS]
    return Result(
        file_fit.test.title,
        derive_case_name(file_fit.path),
        combined.rows,
        leading + trailing,
        warning_messages=combined.warning_messages,
        verdicts=_build_verdicts(file_fit),
        notes=_build_notes(file_fit),
        methods=[*methods, LEAST_SQUARES],
        build_details=lambda: _build_detail_tables(file_fit),
        is_listing=True,
    )


def build_points_result(file_fit: FileFit) -> Result:
    """Return one row for each reading of a pipe test, or for each strength cylinder."""
    tables = []
    for analysis in file_fit.analyses:
        label = Column("data_set", "Data set", analysis.dataset.label, m.TEXT, "key")
        tables += [
            Result("", "", table.rows, [label, *table.columns]) for table in analysis.details
        ]
    combined = concatenate_results(tables)
    return Result(
        file_fit.analyses[0].details[0].title,
        derive_case_name(file_fit.path),
        combined.rows,
        combined.columns,
        warning_messages=[
            message.summarise_rows() for message in build_result(file_fit).warning_messages
        ],
        is_listing=True,
    )
