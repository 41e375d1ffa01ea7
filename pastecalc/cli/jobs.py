"""Jobs: the work for one input file, from loading it to its last block of results."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from pastecalc.case.inheritance import find_extended_files
from pastecalc.case.reading import IncompleteCaseError
from pastecalc.cli.progress import Progress
from pastecalc.cli.streams import print_message
from pastecalc.core.numerics import SolverError
from pastecalc.readers.text import find_files
from pastecalc.results.aggregation import MessageAggregator
from pastecalc.results.errors import InputError, ValidationIssue, WrongFileKindError
from pastecalc.results.result import Result
from pastecalc.results.steps import Step
from pastecalc.results.tasks import map_tasks
from pastecalc.results.verdict import Status

if TYPE_CHECKING:
    from pastecalc.results.chart import Chart

T = TypeVar("T")
MAX_CACHED_ROWS = 200_000  # for one job; further rows are recomputed when they are written


class Job(NamedTuple):
    """A loaded and validated input, with callbacks that compute its output."""

    file: str
    iter_blocks: Callable[[], Iterator[tuple[Result, int]]]  # yields (result, point count)
    point_count: int = 1
    inputs: Collection[str] = ()  # paths of all files that were read
    path_count: int = 1  # paths through the network
    build_chart: "Callable[[], Chart] | None" = None
    build_steps: Callable[[], list[Step]] | None = None

    @staticmethod
    def from_result(
        file: str, result: Result, build_chart: "Callable[[], Chart] | None" = None
    ) -> "Job":
        """Return a job that yields the precomputed `result`."""
        return Job(file, lambda: iter([(result, 1)]), build_chart=build_chart)


@contextmanager
def attribute_errors_to(file: str) -> Iterator[None]:
    """Re-raise any InputError or SolverError in the block as an InputError located in `file`."""
    try:
        yield
    except InputError as error:
        raise error.with_file(file) from None
    except SolverError as error:
        raise InputError(
            ValidationIssue(f"cannot be calculated: {error}.", file, code="calculation_failed")
        ) from None


def _try_loading(load: Callable[[str], T], path: str) -> T | InputError:
    try:
        with attribute_errors_to(path):
            return load(path)
    except InputError as error:
        return error


def load_files(
    paths: Sequence[str],
    extensions: Collection[str],
    load: Callable[[str], T],
    *,
    is_picklable: bool = False,
) -> tuple[list[T], list[str], list[ValidationIssue]]:
    """Apply `load` to each input file; return (loaded values, file paths, issues).

    Issues are also printed. Incomplete cases that other cases extend, and files of another kind
    found in a directory, are reported as skipped and do not count as issues.
    """
    entries = list(find_files(paths, extensions))
    files = [path for path in entries if isinstance(path, str)]
    issues = [issue for issue in entries if isinstance(issue, ValidationIssue)]
    loaded: list[T] = []
    skipped: list[ValidationIssue] = []

    @cache
    def find_base_cases() -> set[str]:
        return find_extended_files(files) if len(files) > 1 else set()

    with Progress("Working", enabled="-" not in files):
        is_picklable &= "-" not in files
        outcomes = map_tasks(partial(_try_loading, load), files, is_picklable=is_picklable)
    for path, outcome in zip(files, outcomes, strict=True):
        if not isinstance(outcome, InputError):
            loaded.append(outcome)
        elif (
            isinstance(outcome, IncompleteCaseError) and os.path.realpath(path) in find_base_cases()
        ):
            skipped.append(ValidationIssue("is part of other cases.", path, code="base_case"))
        elif isinstance(outcome, WrongFileKindError) and path not in paths:  # found in a directory
            skipped += outcome.problems
        else:
            issues += outcome.problems
    for issue in skipped:
        print_message(str(issue), "skipped")
    for issue in issues:
        print_message(str(issue))
    return loaded, files, issues


class JobRun:
    """A running job. Enough blocks are computed on construction to determine its columns."""

    def __init__(self, job: Job, *, max_cached_rows: int = MAX_CACHED_ROWS) -> None:
        """Start `job`, caching its rows; above `max_cached_rows` they are recomputed later."""
        self.job = job
        self.verdicts = MessageAggregator()
        self.warnings = MessageAggregator()
        self.notes = MessageAggregator()
        self.status = Status.PASS
        row_count, remaining_count, blocks = 0, job.point_count, job.iter_blocks()
        prefetched_blocks = (
            blocks if job.path_count > 1 else islice(blocks, 1)
        )  # each path may have different columns
        cached_blocks = []
        samples_by_stems: dict[tuple[str, ...], Result] = {}
        for result, point_count in prefetched_blocks:
            row_count, remaining_count = row_count + result.rows, remaining_count - point_count
            fits_in_cache = row_count <= max_cached_rows
            if fits_in_cache:
                cached_blocks.append((result, point_count))
            stems = tuple(column.stem for column in result.columns)
            if stems not in samples_by_stems:
                samples_by_stems[stems] = result if fits_in_cache else result.select_rows([0])
        self.sample_results = list(
            samples_by_stems.values()
        )  # one result per distinct set of columns
        self.name = result.case
        self.label = result.case  # the file name is appended if case names are duplicated
        self.has_brief = result.build_summary is not None
        self._blocks: Iterable[tuple[Result, int]] | None = None
        if fits_in_cache:
            self._blocks = chain(cached_blocks, blocks) if remaining_count > 0 else cached_blocks

    def __getstate__(self) -> dict[str, Any]:
        """Return picklable attributes. Blocks that are still to compute are computed afresh."""
        return vars(self) | ({} if isinstance(self._blocks, list) else {"_blocks": None})

    def iter_results(self, progress: Progress) -> Iterator[Result]:
        """Yield each block; the messages and `status` are final only after the last."""
        with attribute_errors_to(self.job.file):
            for result, point_count in self._blocks or self.job.iter_blocks():
                result.aggregate_messages(result.verdicts, self.verdicts)
                result.aggregate_messages(result.warning_messages, self.warnings)
                result.aggregate_messages(result.notes, self.notes)
                self.status = max(self.status, result.status)
                yield result
                progress.advance(point_count)
