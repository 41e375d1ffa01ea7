"""Short terminal output for a fit: each dataset's selected model, and the relevant warnings."""

from collections.abc import Iterator

from pastecalc.lab.data_provenance import add_label, omit_extents
from pastecalc.lab.fits import results
from pastecalc.lab.fits.fitted_model import Analysis, FittedModel, collect_dataset_warnings
from pastecalc.lab.fits.procedure import FileFit
from pastecalc.lab.fits.saving import find_best_savable_fit
from pastecalc.results.errors import format_list
from pastecalc.results.messages import Message, MessageCategory, create_message, join_messages
from pastecalc.results.result import Column, Result
from pastecalc.units import measures as m

_MAX_TABLES = 5  # with more datasets than this, each is one row of a single table
_MAX_DATASETS_LISTED = 4
_OMITTED_COLUMNS = ("aicc", "parameter")  # AICc only compares models; the parameter is in the title


def _select_fits(analysis: Analysis) -> list[FittedModel]:
    """Return the fits of the best model, and of the model that --save would use if different."""
    best = analysis.fits[0]
    models = {best.model, (find_best_savable_fit(analysis) or best).model}
    return [fitted_model for fitted_model in analysis.fits if fitted_model.model in models]


def _collect_warnings(analysis: Analysis) -> Iterator[Message]:
    yield from collect_dataset_warnings(analysis.dataset)
    for fitted_model in _select_fits(analysis):
        yield from (
            add_label(results.format_model_name(fitted_model), each)
            for each in fitted_model.collect_warnings()
        )


def _merge_warnings(file_fit: FileFit) -> Iterator[Message]:
    """Yield each warning once, prefixed with its datasets unless it applies to all."""
    labels_by_key: dict[tuple[str, ...], tuple[Message, dict[str, None]]] = {}
    for analysis in file_fit.analyses:
        for message in _collect_warnings(analysis):
            labels_by_key.setdefault(message.key, (message, {}))[1][analysis.dataset.label] = None
    all_labels = {analysis.dataset.label for analysis in file_fit.analyses}
    for message, labels in labels_by_key.values():
        prefix = (
            format_list([f"[{label}]" for label in labels], _MAX_DATASETS_LISTED)
            if len(labels) > 1
            else "".join(labels)
        )
        yield message if labels.keys() == all_labels else add_label(prefix, message)
    yield from results.report_failures(file_fit)


def _format_quality_message(fitted_model: FittedModel, analysis: Analysis) -> Message:
    """Return the goodness-of-fit statistics of `fitted_model` as a one-line message."""
    _, *columns = results.build_quality_row(fitted_model, analysis.measure)
    statistics = [
        create_message(
            "fit_statistic",
            "{label} {value}",
            label=column.label,
            value=(column.get_value(0), column.measure),
        )
        for column in columns
        if column.stem not in _OMITTED_COLUMNS
        and column.measure.format_number(column.get_value(0)) not in ("", "-")
    ]
    return join_messages("fit_quality", "; ", statistics)._replace(category=MessageCategory.RESULT)


def _build_dataset_table(file_fit: FileFit) -> Result:
    """Return a table with one row for each selected fit of each dataset."""
    rows = []
    for analysis in file_fit.analyses:
        for fitted_model in _select_fits(analysis):
            parameters = results.build_parameter_columns(fitted_model)
            label_column = Column("data_set", "Data set", analysis.dataset.label, m.TEXT, "key")
            model_column = Column("model", "Model", fitted_model.model, m.TEXT)
            rows.append(
                [
                    label_column,
                    model_column,
                    Column("r_squared", "R2", fitted_model.fit.r_squared),
                    *parameters,
                ]
            )
    return results.build_table("The best model of each set", rows)


def _build_tables(file_fit: FileFit) -> Iterator[Result]:
    has_snapshots = any(results.is_snapshot(candidate.fits[0]) for candidate in file_fit.analyses)
    is_mix_fit = any(analysis.parameter for analysis in file_fit.analyses)
    if len(file_fit.analyses) > _MAX_TABLES and not has_snapshots and not is_mix_fit:
        yield _build_dataset_table(file_fit)
        return
    for analysis in file_fit.analyses:
        prefix, fits = results.format_dataset_prefix(file_fit, analysis), _select_fits(analysis)
        if analysis.parameter and not prefix:
            prefix = f"{analysis.parameter}: "
        if snapshots := list(filter(results.is_snapshot, fits)):
            yield results.build_snapshot_table(prefix, snapshots)
        for fitted_model in fits:
            if not results.is_snapshot(fitted_model):
                yield results.build_parameter_table(
                    prefix, fitted_model, [_format_quality_message(fitted_model, analysis)]
                )


def summarise_result(result: Result, file_fit: FileFit) -> Result:
    """Replace the detail tables and warnings of `result` with the short forms, and return it."""
    result.build_details = lambda: list(_build_tables(file_fit))
    result.warning_messages = [
        message.as_warning() for message in omit_extents(_merge_warnings(file_fit))
    ]
    return result
