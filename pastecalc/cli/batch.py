"""Batch execution: runs a job per input file and writes the output, skipping invalid files."""

import os
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import chain

from pastecalc.cli.exit_codes import EXIT_BAD_INPUT, EXIT_FAILED
from pastecalc.cli.jobs import MAX_CACHED_ROWS, Job, JobRun, attribute_errors_to, load_files
from pastecalc.cli.message_deduplication import deduplicate_messages
from pastecalc.cli.options import OutputFormat, OutputOptions
from pastecalc.cli.paths import protect_input_files
from pastecalc.cli.progress import Progress
from pastecalc.cli.streams import print_message, print_warning, write_data, write_text
from pastecalc.outputs import host
from pastecalc.outputs.files import is_same_path, validate_output_path, write_file
from pastecalc.results.errors import InputError, ValidationIssue
from pastecalc.results.result import Column, Result
from pastecalc.results.verdict import Status
from pastecalc.units.measures import TEXT

_MAX_BATCH_ROWS = 5_000  # that are cached for each of several files
_STDOUT_PATHS = (None, "-", "/dev/stdout")
_MAX_LISTED_FAILURES = 20
_BYTE_ORDER_MARK = "\ufeff"
_FORMAT_BY_EXTENSION = {
    ".csv": OutputFormat.csv,
    ".xlsx": OutputFormat.xlsx,
    ".json": OutputFormat.json,
    ".txt": OutputFormat.table,
}


def resolve_output_format(output: OutputOptions) -> OutputFormat:
    """Return the --format value, or else the format implied by the output file's extension."""
    if output.format:
        return output.format
    if output.output in _STDOUT_PATHS:
        return OutputFormat.table
    path = str(output.output)
    extension = os.path.splitext(path)[1].lower()
    if extension not in _FORMAT_BY_EXTENSION:
        raise InputError(
            ValidationIssue(
                "end the name in .csv, .xlsx, .json or .txt, or specify --format.",
                path,
                code="unknown_output_format",
            )
        )
    return _FORMAT_BY_EXTENSION[extension]


def _start_run(load_job: Callable[[str], Job], max_cached_rows: int, path: str) -> JobRun:
    return JobRun(load_job(path), max_cached_rows=max_cached_rows)


def run_files(
    paths: Sequence[str],
    extensions: Collection[str],
    load_job: Callable[[str], Job],
    output: OutputOptions,
    plot_path: str | None = None,
    *,
    is_picklable: bool = False,
    may_skip_all: bool = False,
) -> int:
    """Run the job that `load_job` builds for each input file, and return the exit code.

    Directories in `paths` are searched for files with one of `extensions`. If `load_job` and its
    jobs are picklable, the files may be shared among processes.
    """
    validate_outputs(output, plot_path, paths)
    is_batch = len(paths) > 1 or os.path.isdir(paths[0])
    start_run = partial(_start_run, load_job, _MAX_BATCH_ROWS if is_batch else MAX_CACHED_ROWS)
    runs, files, issues = load_files(paths, extensions, start_run, is_picklable=is_picklable)
    if not runs and may_skip_all and not issues:
        print_message("Every case is skipped, so nothing is written.")
        return 0
    if not runs:
        return EXIT_BAD_INPUT
    exit_code = _write_outputs(runs, files, output, plot_path, issues)
    return EXIT_BAD_INPUT if issues else exit_code


def run_job(job: Job, output: OutputOptions, plot_path: str | None = None) -> int:
    """Run a single `job`, write its output and return the exit code."""
    validate_outputs(output, plot_path)
    return _write_outputs([JobRun(job)], [], output, plot_path)


def validate_outputs(
    output: OutputOptions, plot_path: str | None, input_paths: Sequence[str] = ()
) -> None:
    """Raise InputError if the result or plot path cannot be written; call before computing."""
    if resolve_output_format(output) == OutputFormat.xlsx:
        from pastecalc.outputs.workbook import require_xlsxwriter

        if not _get_output_path(output):
            raise InputError("Name the workbook, as in -o results.xlsx.", code="missing_option")
        require_xlsxwriter()
    if plot_path:
        from pastecalc.outputs.plot import get_image_format

        get_image_format(plot_path)
        if output.output and is_same_path(plot_path, output.output):
            raise InputError(
                ValidationIssue(
                    "is named for both the results and the plot.",
                    plot_path,
                    code="output_collision",
                )
            )
    for path in (output.output, plot_path):
        if path and path not in _STDOUT_PATHS:
            validate_output_path(path, input_paths)


def _get_output_path(output: OutputOptions) -> str | None:
    """Return the path of the output file, or None for standard output."""
    return None if output.output in _STDOUT_PATHS else output.output


def _write_outputs(
    runs: list[JobRun],
    files: list[str],
    output: OutputOptions,
    plot_path: str | None,
    issues: Sequence[ValidationIssue] = (),
) -> int:
    """Write the results, then the warnings, then the plots, and return the exit code."""
    output_format = resolve_output_format(output)
    path = _get_output_path(output)
    plot_paths = _build_plot_paths(plot_path, runs, files)
    _validate_output_paths([path, *plot_paths], runs, files)
    _disambiguate_labels(runs)
    if output_format == OutputFormat.table:
        from pastecalc.cli.table_output import render_tables

        write_text([render_tables(runs, output.units, to_file=bool(path), full=output.full)], path)
    else:
        _write_records(runs, issues, output)
        _print_notes_and_steps(runs, output.units)
    warnings_by_file = [(run.job.file, run.warnings) for run in runs]
    warnings = deduplicate_messages(warnings_by_file, output.units, full=output.full)
    for line in warnings:
        print_warning(line)
    failed_runs = [run for run in runs if run.status != Status.PASS]
    is_verdict_shown = output_format == OutputFormat.table and not path
    if failed_runs and not is_verdict_shown:
        _print_failures(failed_runs)
    if plot_paths and not _write_plots(runs, plot_paths, output.units):
        return EXIT_BAD_INPUT
    return EXIT_FAILED if failed_runs or (warnings and output.strict) else 0


def _validate_output_paths(
    output_paths: list[str | None], runs: list[JobRun], files: list[str]
) -> None:
    """Raise InputError if an output would overwrite any file that the jobs have read."""
    input_paths = set(files)
    for run in runs:
        input_paths.update(run.job.inputs)
    for output_path in output_paths:
        if output_path:
            protect_input_files(output_path, input_paths)


def _disambiguate_labels(runs: list[JobRun]) -> None:
    """Append the file name to the label of each run whose case name is not unique."""
    name_counts = Counter(run.name for run in runs)
    for run in runs:
        if name_counts[run.name] > 1:
            run.label = f"{run.name} ({run.job.file})"


def _has_duplicate_names(runs: list[JobRun]) -> bool:
    return any(run.label != run.name for run in runs)


def _print_failures(runs: list[JobRun]) -> None:
    """Print the labels of the failed and incomplete `runs` to standard error."""
    for status in (Status.FAIL, Status.INCOMPLETE):
        if labels := [run.label for run in runs if run.status == status]:
            ellipsis = ", ..." if len(labels) > _MAX_LISTED_FAILURES else ""
            print_message(f"{status.name}: {', '.join(labels[:_MAX_LISTED_FAILURES])}{ellipsis}")


def _write_records(
    runs: list[JobRun], issues: Sequence[ValidationIssue], output: OutputOptions
) -> None:
    """Write the results as CSV, JSON or a workbook. Only a workbook also records `issues`."""
    from pastecalc.outputs import records

    output_format, path = resolve_output_format(output), _get_output_path(output)
    column_names = records.build_header(sample for run in runs for sample in run.sample_results)
    include_file_column = _has_duplicate_names(runs)
    if include_file_column:
        column_names.insert(-1, "file")  # keeps the warnings column last
    is_terminal = not path and sys.stdout.isatty()
    with Progress(
        "Calculating", sum(run.job.point_count for run in runs), enabled=not is_terminal
    ) as progress:
        results = _iter_results(runs, progress, include_file_column=include_file_column)
        if output_format == OutputFormat.xlsx:
            from pastecalc.cli.workbook_output import write_batch_workbook

            assert path
            write_batch_workbook(path, column_names, results, runs, issues, output.units)
            return
        writer = (
            records.generate_csv if output_format == OutputFormat.csv else records.generate_json
        )
        chunks = writer(column_names, results)
        if (
            host.WINDOWS and path and output_format == OutputFormat.csv
        ):  # without a BOM, Excel decodes it with the code page
            chunks = chain([_BYTE_ORDER_MARK], chunks)
        write_data(chunks, path)


def _iter_results(
    runs: list[JobRun], progress: Progress, *, include_file_column: bool
) -> Iterator[Result]:
    for run in runs:
        for result in run.iter_results(progress):
            if include_file_column:
                result.columns.append(Column("file", "File", run.job.file, TEXT, "file"))
            yield result


def _print_notes_and_steps(runs: list[JobRun], unit_system: str) -> None:
    """Print notes and calculation steps to standard error, as CSV and JSON cannot hold them."""
    for line in deduplicate_messages([(run.job.file, run.notes) for run in runs], unit_system):
        print_message(line, "note")
    if _has_duplicate_names(runs):
        print_message("Some cases have the same name. The file column tells them apart.", "note")
    if unit_system != "si":
        print_message("Each column name includes its unit.", "note")
    runs_with_steps = [run for run in runs if run.job.build_steps]
    if runs_with_steps:
        from pastecalc.cli.table_output import render_calculation_steps

        print_message(render_calculation_steps(runs_with_steps, unit_system))


def _build_plot_paths(plot_path: str | None, runs: list[JobRun], files: list[str]) -> list[str]:
    """Return a unique plot path per run: `plot_path`, plus the input's stem in a batch."""
    if not plot_path:
        return []
    if len(files) <= 1:
        return [plot_path]
    stem, extension = os.path.splitext(plot_path)
    plot_paths = []
    used_names = set()  # normalised with normcase, so case-insensitive on Windows
    for run_number, run in enumerate(runs, 1):
        input_stem, _ = os.path.splitext(os.path.basename(run.job.file))
        name = f"{stem}-{input_stem.strip('<>')}"  # standard input is "<stdin>"
        while os.path.normcase(name) in used_names:
            name += f"-{run_number}"
        used_names.add(os.path.normcase(name))
        plot_paths.append(name + extension)
    return plot_paths


def _write_plots(runs: list[JobRun], plot_paths: list[str], unit_system: str) -> bool:
    """Write each run's plot, continuing after a failure; return whether all were written."""
    from pastecalc.outputs.plot import get_image_format, render_chart

    all_written = True
    with Progress("Plotting", len(runs)) as progress:
        for run, plot_path in zip(runs, plot_paths, strict=True):
            assert run.job.build_chart
            try:
                with attribute_errors_to(run.job.file):
                    chart, image_format = run.job.build_chart(), get_image_format(plot_path)
                    image = render_chart(chart, image_format, unit_system, print_warning)
                    write_file(plot_path, image)
                print_message(f"Wrote {plot_path}")
            except InputError as error:
                print_message(str(error))
                all_written = False
            progress.advance(1)
    return all_written
