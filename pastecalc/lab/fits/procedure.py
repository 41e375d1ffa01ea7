"""The definition of a laboratory test type, and the procedure that fits a file with it."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from pastecalc.core.numerics import SolverError
from pastecalc.lab.data_provenance import prefix_with_label, report_dropped_rows
from pastecalc.lab.fits.fitted_model import Analysis
from pastecalc.lab.fits.outliers import analyse_with_outlier_check
from pastecalc.methods import Method
from pastecalc.readers.tables.columns import TableOptions
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.tables.reader import read_datasets
from pastecalc.readers.tables.request import TableRequest
from pastecalc.results.errors import InputError, quote_text, suggest_choice
from pastecalc.results.messages import format_messages


class FitSettings(NamedTuple):
    """The options of a fit, in SI units. Each test type reads those that apply to it."""

    models: Sequence[str] = ()
    relative: bool = False
    option_values: Mapping[str, float] = {}  # replacements for columns, or details of the rig
    ramp: str = ""
    fit_initial_structure: bool = False
    is_cone: bool | None = None  # the slump mould's shape; None infers it from the headings


class LabTest(NamedTuple):
    """A type of laboratory test: the table fields that it requires, and how they are fitted."""

    name: str
    title: str
    request: TableRequest
    models: tuple[str, ...]
    analyse: Callable[[Dataset, FitSettings], list[Analysis]]
    methods: tuple[Method, ...] = ()
    split: Callable[[Dataset, FitSettings], list[Dataset]] = lambda data, settings: [data]
    default_model_count: int | None = None  # the leading `models` fitted by default; None for all
    formula_legend: str = ""  # explains the symbols in its formulas


class FileFit(NamedTuple):
    """The results of fitting one file."""

    test: LabTest
    path: str
    file_format: str
    analyses: list[Analysis]
    skipped_tables: list[str]  # unusable tables
    failures: list[str]  # one message per dataset that could not be fitted
    datasets: Sequence[Dataset]  # as read from the file
    settings: FitSettings
    other_command_columns: Sequence[str] = ()  # columns that another command reads


def resolve_models(test: LabTest, settings: FitSettings) -> FitSettings:
    """Return `settings` with its models validated, or set to the defaults of `test`."""
    for model in settings.models:
        if model not in test.models:
            raise InputError(
                f"--model: {quote_text(model)} is not known here. "
                f"{suggest_choice(model, test.models)}",
                code="unknown_choice",
            )
    models = settings.models or test.models[: test.default_model_count]
    return settings._replace(models=list(dict.fromkeys(models)))


def fit_file(test: LabTest, path: str, options: TableOptions, settings: FitSettings) -> FileFit:
    """Read the datasets for `test` from the file at `path`, and fit each."""
    lab_file = read_datasets(path, test.request, options)
    return fit_datasets(test, lab_file.datasets, settings)._replace(
        path=path,
        file_format=lab_file.file_format,
        skipped_tables=lab_file.skipped_tables,
        other_command_columns=lab_file.other_command_columns,
    )


def _apply_option_values(dataset: Dataset, test: LabTest, settings: FitSettings) -> Dataset:
    """Return `dataset` with each option that replaces a column applied."""
    for field, value in settings.option_values.items():
        if field in test.request.fields:
            dataset = dataset.with_field(field, value, f"--{field}")
    return dataset


def _format_failure(dataset: Dataset, error: Exception) -> str:
    """Return why `dataset` was not fitted, with dropped rows that `error` does not mention."""
    unmentioned = [rows for rows in dataset.dropped if str(rows) not in str(error)]
    reason = prefix_with_label(dataset, f"{str(error).rstrip('.')}.")
    return " ".join([reason, *format_messages(report_dropped_rows(unmentioned[:3]))])


def fit_datasets(test: LabTest, datasets: Sequence[Dataset], settings: FitSettings) -> FileFit:
    """Fit each of `datasets`, recording failures. Raise `InputError` only if none can be fitted."""
    settings = resolve_models(test, settings)
    analyses = []
    failures = []
    for full_dataset in datasets:
        for dataset in test.split(_apply_option_values(full_dataset, test, settings), settings):
            try:
                analyses += analyse_with_outlier_check(
                    dataset, lambda subset: test.analyse(subset, settings)
                )
            except (InputError, SolverError) as error:
                failures.append(_format_failure(dataset, error))
    if failures and not analyses:
        raise InputError(*failures[:10])
    if not analyses:
        raise InputError(f"has no {settings.ramp} ramp.", code="missing_ramp")
    return FileFit(
        test,
        path="",
        file_format="",
        analyses=analyses,
        skipped_tables=[],
        failures=failures,
        datasets=datasets,
        settings=settings,
    )
