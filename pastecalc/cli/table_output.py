"""Text tables for a batch: one per case, or one combined table if each case has one row."""

import os
import shutil
import sys
from collections.abc import Iterator

from rich.console import Console, RenderableType

from pastecalc.cli.jobs import JobRun
from pastecalc.cli.message_deduplication import deduplicate_messages
from pastecalc.cli.progress import Progress
from pastecalc.outputs.digest import Digest
from pastecalc.outputs.terminal import TerminalRenderer
from pastecalc.results.aggregation import MessageAggregator
from pastecalc.results.messages import append_warning_count, create_message
from pastecalc.results.method import Method
from pastecalc.results.result import Column, Result, concatenate_results
from pastecalc.results.verdict import Status, format_overall_verdict
from pastecalc.units import measures

_FILE_WIDTH = 80
_MIN_WIDTH = 40
_FULL_OUTPUT_HINT = "For the methods and all other detail, add --full."


def create_page(unit_system: str, *, to_file: bool = False) -> TerminalRenderer:
    """Return a `Page` with the width, encoding and colour of a file or of standard output."""
    if to_file:
        return TerminalRenderer(_FILE_WIDTH, "utf-8", unit_system)
    width = max(shutil.get_terminal_size().columns, _MIN_WIDTH)
    return TerminalRenderer(
        width, sys.stdout.encoding or "ascii", unit_system, colour=_is_colour_enabled()
    )


def _is_colour_enabled() -> bool:
    """Return whether to use ANSI styles, which a legacy Windows console prints literally."""
    if not sys.stdout.isatty() or os.environ.get("NO_COLOR"):
        return False
    return not Console().legacy_windows


def render_tables(runs: list[JobRun], unit_system: str, *, to_file: bool, full: bool) -> str:
    """Compute `runs` and return their text: an overview, a combined table or a table each."""
    page = create_page(unit_system, to_file=to_file)
    with Progress("Calculating", sum(run.job.point_count for run in runs)) as progress:
        if not full and _can_use_overview(runs):
            return page.render(_render_overview(page, runs, progress))
        digests = [Digest(full=full) for _ in runs]
        for run, digest in zip(runs, digests, strict=True):
            for result in run.iter_results(progress):
                digest.add_block(result)
    if _can_combine_tables(runs, digests):
        combined_result = concatenate_results(
            [
                _prepend_case_column(digest.first_block, run)
                for run, digest in zip(runs, digests, strict=True)
            ]
        )
        renderables = list(
            page.format_result(Digest(combined_result, full=full), f"{len(runs)} cases")
        )
    else:
        renderables = list(_render_each_case(page, runs, digests))
    if any(digest.has_hidden_details for digest in digests):
        renderables.append(page.build_text(_FULL_OUTPUT_HINT, "dim"))
    return page.render(renderables)


def _can_use_overview(runs: list[JobRun]) -> bool:
    """Return whether there are several cases or paths, all with brief rows and no --steps."""
    has_multiple = len(runs) > 1 or runs[0].job.path_count > 1
    return has_multiple and all(run.has_brief and not run.job.build_steps for run in runs)


def _can_combine_tables(runs: list[JobRun], digests: list[Digest]) -> bool:
    """Return whether there are several cases, each with a single row, and no --steps."""
    if len(runs) == 1 or runs[0].job.build_steps:
        return False
    return all(digest.row_count == 1 and not digest.first_block.is_listing for digest in digests)


def _render_overview(
    page: TerminalRenderer, runs: list[JobRun], progress: Progress
) -> Iterator[RenderableType]:
    """Yield a table with one row per case or destination, failures first, and unique notes."""
    table, statuses = _build_brief_table(runs, progress)
    noun = _get_row_noun(table)
    if "status" in table.names:
        warnings = deduplicate_messages(
            [(run.job.file, run.warnings) for run in runs], page.unit_system
        )
        verdicts = append_warning_count(
            [format_overall_verdict(statuses, noun, table.coverage)], len(warnings)
        )
        table.verdicts = [
            create_message("overall_verdict", "{text}", text=line) for line in verdicts
        ]
    elif coverage := table.coverage.describe():
        table.verdicts = [create_message("coverage", "{text}", text=coverage.strip())]
    name = runs[0].name if len(runs) == 1 else f"{len(runs)} cases"
    yield from page.format_result(Digest(table, max_rows=max(len(statuses), 200)), name)
    destination_hint = "" if noun == "cases" else " For one stope, add --to."
    yield page.build_text(f"For every row and the methods, add --full.{destination_hint}", "dim")


def _build_brief_table(runs: list[JobRun], progress: Progress) -> tuple[Result, list[Status]]:
    """Return all brief rows as one table, and the status of each path of each case."""
    brief_results = []
    notes = MessageAggregator()
    methods: dict[str, Method] = {}
    statuses: dict[tuple[JobRun, str], Status] = {}
    for run in runs:
        for result in run.iter_results(progress):
            assert result.build_summary
            brief_result = result.build_summary()
            assert isinstance(result.paths, str)  # each block covers one path
            subject = result.paths
            if len(runs) > 1:
                brief_result = _prepend_case_column(brief_result, run)
                subject = ", ".join(filter(None, (run.label, result.paths)))
            brief_results.append(brief_result)
            notes.add(result.notes, result.rows, result.is_point_start, subject)
            methods |= {method.name: method for method in result.methods}
            statuses[run, subject] = max(statuses.get((run, subject), Status.PASS), result.status)
    table = concatenate_results(
        sorted(brief_results, key=lambda brief_result: -brief_result.status)
    )
    table.methods = list(methods.values())
    table.notes = [message.summarise_rows() for message in notes.list_with_extents()]
    return table, list(statuses.values())


def _get_row_noun(table: Result) -> str:
    """Return the plural noun for the rows of `table`: pours, cases, paths or destinations."""
    if "pour" in table.names:
        return "pours"
    if "via" not in table.names:
        return "cases"
    return "paths" if any(table["via"]) else "destinations"


def _render_each_case(
    page: TerminalRenderer, runs: list[JobRun], digests: list[Digest]
) -> Iterator[RenderableType]:
    """Yield each case's table and calculation steps, then a summary of any failures."""
    for run, digest in zip(runs, digests, strict=True):
        if run is not runs[0]:
            yield ""
        yield from page.format_result(digest, run.label)
        if run.job.build_steps:
            yield ""
            yield from _render_steps(page, run)
    failed_labels = [run.label for run in runs if run.status != Status.PASS]
    if failed_labels and len(runs) > 1:
        yield ""
        yield page.build_text(
            f"{len(failed_labels)} of {len(runs)} cases read do not pass: "
            f"{', '.join(failed_labels)}.",
            "bold",
        )


def _prepend_case_column(result: Result, run: JobRun) -> Result:
    """Insert the label of `run` as the first column of `result`, in place, and return it."""
    result.columns.insert(0, Column("case", "Case", run.label, measures.TEXT, "key"))
    return result


def _render_steps(page: TerminalRenderer, run: JobRun) -> Iterator[RenderableType]:
    assert run.job.build_steps
    row_prefix = "the first row of " if run.job.point_count > 1 else ""
    return page.format_steps(
        run.job.build_steps(), f"Calculation steps for {row_prefix}{run.name}, in SI units"
    )


def render_calculation_steps(runs: list[JobRun], unit_system: str) -> str:
    page = create_page(unit_system, to_file=True)
    return page.render(renderable for run in runs for renderable in _render_steps(page, run))
