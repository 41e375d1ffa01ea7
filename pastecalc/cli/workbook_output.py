"""The workbook of a batch: its results, and its verdicts, errors, warnings and notes."""

from collections.abc import Iterable, Iterator, Sequence

from pastecalc.cli.jobs import JobRun
from pastecalc.cli.streams import print_message
from pastecalc.outputs.workbook import MessageRow, write_workbook
from pastecalc.results.errors import ValidationIssue
from pastecalc.results.messages import create_message
from pastecalc.results.result import Result
from pastecalc.results.verdict import Status


def write_batch_workbook(
    path: str,
    column_names: Sequence[str],
    results: Iterable[Result],
    runs: Sequence[JobRun],
    issues: Sequence[ValidationIssue],
    unit_system: str,
) -> None:
    """Write the `results` of `runs` to `path`; `issues` are those of the files with no result."""

    def iter_messages(result_sheet_count: int) -> Iterator[MessageRow]:
        yield from (MessageRow("", "error", str(issue)) for issue in issues)
        yield from _iter_run_messages(runs, unit_system)
        if result_sheet_count > 1:
            note = create_message(
                "results_continue",
                "The results exceed a sheet's row limit, and are on {sheet_count} sheets.",
                sheet_count=result_sheet_count,
            ).format()
            print_message(note, "note")
            yield MessageRow("", "note", note)

    write_workbook(path, column_names, results, iter_messages)


def _iter_run_messages(runs: Sequence[JobRun], unit_system: str) -> Iterator[MessageRow]:
    """Yield the verdicts of the completed `runs`, failures first, then the warnings and notes."""
    runs = sorted(runs, key=lambda run: -run.status)
    for run in runs:
        if run.status != Status.PASS:  # PASS is also the status of a study that checks nothing
            yield MessageRow(run.label, "status", run.status.name)
        for line in run.verdicts.format_lines(unit_system):
            yield MessageRow(run.label, "verdict", line)
    for run in runs:
        for line in run.warnings.format_lines(unit_system):
            yield MessageRow(run.label, "warning", line)
    for run in runs:
        for line in run.notes.format_lines(unit_system):
            yield MessageRow(run.label, "note", line)
