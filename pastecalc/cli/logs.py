"""Commands that read a plant log."""

from collections.abc import Collection
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from pastecalc.cli.batch import resolve_output_format, run_job, validate_outputs
from pastecalc.cli.fit_options import (
    ModelOptions,
    Save,
    is_brief_output,
    parse_quantity_option,
    save_fit,
    validate_save_path,
)
from pastecalc.cli.jobs import Job, attribute_errors_to
from pastecalc.cli.options import (
    CaseOptions,
    Encoding,
    OutputFormat,
    OutputOptions,
    Overrides,
    Plot,
)
from pastecalc.cli.progress import Progress
from pastecalc.cli.tables import DecimalMark
from pastecalc.readers.tables.cells import DECIMAL_MARKS
from pastecalc.results.progress import report_progress, track_progress

if TYPE_CHECKING:
    from pastecalc.results.chart import Chart
    from pastecalc.studies.compare.averaging_intervals import AveragingIntervals

_READING_FRACTION = 0.8  # of the progress bar; the remainder is for screening

LogFile = Annotated[str, typer.Argument(metavar="LOG", help="A historian's export: text or Excel.")]


class DateOrder(StrEnum):
    day = "day-first"
    month = "month-first"
    year = "year-first"


class LogOptions(NamedTuple):
    """Options for reading a plant log; field names are the flags."""

    settings: Overrides = None
    to: Annotated[
        list[str] | None,
        typer.Option(
            metavar="END", help="The discharge point in use; if logged, those to include."
        ),
    ] = None
    pour: Annotated[str, typer.Option(metavar="NAME", help="Which of `pours` was logged.")] = ""
    via: Annotated[
        str, typer.Option(metavar="LINK", help="Which of two paths to one discharge point.")
    ] = ""
    start: Annotated[
        str, typer.Option("--from", metavar="TIME", help="Start time, in the log's time zone.")
    ] = ""
    until: Annotated[
        str, typer.Option(metavar="TIME", help="End time; a date includes the whole day.")
    ] = ""
    dates: Annotated[
        DateOrder | None,
        typer.Option(case_sensitive=False, help="The date order, if ambiguous."),
    ] = None
    decimal: Annotated[
        DecimalMark | None,
        typer.Option(case_sensitive=False, help="The decimal mark, if ambiguous."),
    ] = None
    good_quality: Annotated[
        str, typer.Option(metavar="MARKS", help="The quality of good readings, as in 0,133.")
    ] = ""
    time: Annotated[
        str, typer.Option(metavar="COLUMN", help="The column of times, if there are several.")
    ] = ""
    settle: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="Settling time after each change, in place of the transit time."
        ),
    ] = None
    encoding: Encoding = ""

    def load_intervals(self, case_file: str, log_path: str) -> "AveragingIntervals":
        """Read `log_path` and return the steady intervals to compare with the case."""
        from pastecalc.readers.tables.logs import LogReadOptions
        from pastecalc.studies.compare import REQUIRED_INPUTS
        from pastecalc.studies.compare.averaging_intervals import compare_intervals
        from pastecalc.studies.compare.screening import screen_log
        from pastecalc.studies.compare.sensors import LogRequest

        settling_time = self._parse_settling_time()
        decimal_mark = DECIMAL_MARKS[self.decimal or ""]
        read_options = LogReadOptions(
            self.start,
            self.until,
            self.dates or "",
            decimal_mark,
            self.good_quality,
            self.time,
            self.encoding,
        )
        with attribute_errors_to(case_file):
            pours = [self.pour] if self.pour else None
            case = CaseOptions([case_file], self.settings, self.to, pours).load_case(
                case_file, REQUIRED_INPUTS
            )
            request = LogRequest(log_path, read_options, self.via, settling_time, report_progress)
            with Progress("Reading the log"), track_progress(0, _READING_FRACTION):
                return compare_intervals(screen_log(case, request))

    def _parse_settling_time(self) -> float | None:
        return parse_quantity_option("settle", self.settle) if self.settle else None


def _get_case_files(intervals: "AveragingIntervals") -> Collection[str]:
    """Return the paths of all files that the case read, which must not be overwritten."""
    return intervals.log.paths[0].case.provenance.sources


def compare(
    case: Annotated[str, typer.Argument(metavar="CASE", help="A case with sensors.")],
    log: LogFile,
    log_options: LogOptions,
    output: OutputOptions,
    summary: Annotated[bool, typer.Option("--summary", help="A row for each sensor.")] = False,
    plot: Plot = None,
) -> int:
    """Measured against predicted pressure, in a plant log's steady periods.

    A table has a row per sensor and steady period. CSV, JSON, .xlsx and --full have a row per time
    and sensor.

    \b
    Example:
      pastecalc compare cases/mine/mine.yaml cases/mine/synthetic-log.csv --plot log.png
    """
    from pastecalc.studies import compare as study

    validate_outputs(output, plot, [case, log])
    intervals = log_options.load_intervals(case, log)
    is_table = resolve_output_format(output) == OutputFormat.table

    def build_chart() -> "Chart":
        from pastecalc.studies.compare.chart import build_chart as build_log_chart

        return build_log_chart(intervals)

    if summary:
        job = Job.from_result(log, study.build_sensor_summary(intervals), build_chart)
    elif is_table and not output.full:
        job = Job.from_result(log, study.build_overview(intervals), build_chart)
    else:
        row_count = intervals.log.pressures.size
        job = Job(
            log,
            lambda: ((result, result.rows) for result in study.iter_reading_blocks(intervals)),
            row_count,
            build_chart=build_chart,
        )
    return run_job(job._replace(inputs=_get_case_files(intervals)), output, plot)


def log(
    log: LogFile,
    case: Annotated[
        str, typer.Option("--case", metavar="CASE", help="A case with the route and its sensors.")
    ],
    models: ModelOptions,
    log_options: LogOptions,
    output: OutputOptions,
    save: Save = None,
    plot: Plot = None,
) -> int:
    """Rheology from a plant log: bingham, herschel_bulkley.

    \b
    Example:
      pastecalc fit log cases/mine/synthetic-log.csv --case cases/mine/mine.yaml --save line.yaml
    """
    from pastecalc.lab.fits import log_results
    from pastecalc.lab.fits.log import fit_log
    from pastecalc.lab.fits.log_data import build_log_data
    from pastecalc.lab.fits.summary import summarise_result

    validate_outputs(output, plot, [case, log])
    intervals = log_options.load_intervals(case, log)
    case_files = _get_case_files(intervals)
    if save:
        validate_save_path(save, [log, case, output.output, *case_files], "rheology")
    with attribute_errors_to(log), Progress("Fitting"):
        data = build_log_data(intervals)
        file_fit = fit_log(data, log, models.build_settings())
        saved_fit = log_results.serialise_log_fit(data, file_fit) if save else None
    result = log_results.build_log_result(data, file_fit)
    if is_brief_output(output, models.build_settings().models):
        result = summarise_result(result, file_fit)
    job = Job.from_result(log, result, lambda: log_results.build_chart(data, file_fit))
    exit_code = run_job(job._replace(inputs=case_files), output, plot)
    if save and saved_fit:
        save_fit(save, saved_fit)
    return exit_code
