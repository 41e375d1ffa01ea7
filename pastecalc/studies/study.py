"""A study: one question about a case, and how it is run and drawn."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

from pastecalc.case import Case
from pastecalc.case.paths import count_routes, iter_routes
from pastecalc.case.required_keys import KeyRequirement, find_missing_keys
from pastecalc.results.chart import Chart
from pastecalc.results.errors import InputError
from pastecalc.results.result import Result, concatenate_results
from pastecalc.results.steps import Step
from pastecalc.studies.blocks import map_blocks, split_into_blocks


def _run_counted(run_block: Callable[[Case], Result], block: Case) -> tuple[Result, int]:
    return run_block(block), block.rows * count_routes(block)


class Study(NamedTuple):
    """A study's required inputs, its calculation, and its optional chart and calculation steps."""

    required_inputs: tuple[KeyRequirement, ...]  # inputs that the case must specify
    run_block: Callable[[Case], Result]  # runs the study on one block of design points
    split_case: Callable[[Case], Iterator[Case]] = split_into_blocks
    description: str | None = None  # the help text of a command with no options of its own
    build_path_chart: Callable[..., Chart] | None = None
    build_overview_chart: Callable[..., Chart] | None = None  # of all paths
    build_path_steps: Callable[[Case], Iterable[Step]] | None = None
    subject_section: str = ""  # in a directory, a case without this section is skipped

    @property
    def has_chart(self) -> bool:
        return bool(self.build_path_chart or self.build_overview_chart)

    def run(self, case: Case) -> Result:
        """Return the result for every design point and path of `case`."""
        if problems := find_missing_keys(case, self.required_inputs):
            raise InputError(*problems)
        return concatenate_results([result for result, _ in self.iter_blocks(case)])

    def iter_blocks(self, case: Case) -> Iterator[tuple[Result, int]]:
        """Yield the result of each block of `case`, with its number of design points."""
        return map_blocks(partial(_run_counted, self.run_block), case, self.split_case)

    def build_chart(self, case: Case, *settings: Any, result: Result | None = None) -> Chart:
        """Return an overview of a network if the study has one, or else the first path's chart.

        If `result` (for the case or its first block) carries a chart, the study is not run again.
        """
        has_multiple_paths = case.network is not None and count_routes(case) > 1
        if self.build_overview_chart and (has_multiple_paths or not self.build_path_chart):
            build, charted_case = self.build_overview_chart, case
        else:
            assert self.build_path_chart
            build, charted_case = self.build_path_chart, next(iter_routes(case))
        chart = (
            result.build_chart()
            if result and result.build_chart
            else build(charted_case, *settings)
        )
        if not charted_case.path_label:
            return chart
        title = (
            f"{chart.title}, {'to ' if charted_case.destination else ''}{charted_case.path_label}"
        )
        if count_routes(case) > 1:
            options = "--to and --pour" if case.pours else "--to"
            title += f" (the first of {count_routes(case):,}; choose with {options})"
        return chart._replace(title=title)

    def build_steps(self, case: Case) -> list[Step]:
        """Return the calculation steps for the first path and design point."""
        assert self.build_path_steps
        return list(self.build_path_steps(next(iter_routes(case))))
