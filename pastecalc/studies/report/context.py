"""Shared state of a report being built: its check result, pours and study results."""

from functools import partial
from typing import NamedTuple

from pastecalc.case import Case, Scope
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.case.paths import iter_routes
from pastecalc.case.required_keys import build_partial_design, find_missing_keys
from pastecalc.model.checks.registry import list_checks_in_scope
from pastecalc.model.inputs import require
from pastecalc.results.chart import Chart
from pastecalc.results.messages import MessageCategory
from pastecalc.results.result import Result, concatenate_results
from pastecalc.results.sheet import BulletList, SectionContent
from pastecalc.results.tasks import map_tasks
from pastecalc.results.verdict import Status
from pastecalc.studies.blocks import split_for_assessment
from pastecalc.studies.common.sensors import FLOW_KEYS
from pastecalc.studies.registry import get_study, run
from pastecalc.studies.report.path_results import (
    PathResults,
    WorstPoint,
    build_point_design,
    evaluate_path,
)

_MAX_RATES = 5


class ReportOptions(NamedTuple):
    """Presentation options of a report."""

    unit_system: str = "si"
    full: bool = False
    include_plots: bool = True


class CheckOutcome(NamedTuple):
    """A check's worst outcome for one pour, in SI."""

    name: str
    value: float
    limit: float
    margin_fraction: float
    segment: str
    chainage: float
    scenario: str


_OUTCOME_COLUMNS = (
    "check",
    "value",
    "limit",
    "margin_fraction",
    "segment",
    "chainage_m",
    "scenario",
)


class PourResult(NamedTuple):
    """One path at its worst design point, with that point's results."""

    design: CaseDesign
    worst_point: WorstPoint | None  # None if there is nothing to check
    block: CaseDesign  # of design points, which has that one
    summary: Result | None

    @property
    def point(self) -> Case:
        return self.design.case

    @property
    def checks(self) -> Result | None:
        return self.worst_point.checks if self.worst_point else None

    @property
    def governing_index(self) -> int:
        return require(self.worst_point).governing_index

    @property
    def governing_outcome(self) -> CheckOutcome:
        return self.get_outcome(self.governing_index)

    @property
    def governing_rating(self) -> tuple[float, int] | None:
        return self.worst_point.governing_rating if self.worst_point else None

    @property
    def status(self) -> Status:
        return Status.PASS if self.checks is None else self.checks.status

    @property
    def sort_key(self) -> tuple[int, float]:
        """Return a key that sorts the worst pour first."""
        return self.worst_point.sort_key if self.worst_point else (-Status.PASS, 0.0)

    def get_outcome(self, check_index: int) -> CheckOutcome:
        checks = require(self.checks)
        return CheckOutcome(*(checks.get_si_values(name)[check_index] for name in _OUTCOME_COLUMNS))


def _build_pour(blocks: list[CaseDesign], results: PathResults) -> PourResult:
    worst_point = results.worst_point
    block = blocks[worst_point.block_index if worst_point else 0]
    return PourResult(build_point_design(blocks, worst_point), worst_point, block, results.summary)


def _is_single_design(path: Case) -> bool:
    """Return whether `path` sweeps only a few rates, which are duties of one design."""
    return path.sweeps.keys() <= set(FLOW_KEYS) and path.rows <= _MAX_RATES


class ReportContext:
    """State shared by the report's sections, so that each design is computed only once."""

    def __init__(self, case: Case, options: ReportOptions) -> None:
        self.case = case
        self.options = options
        self.unit_system = options.unit_system
        self.results: list[Result] = []  # results whose warnings, notes and methods are reported
        self.omissions: list[str] = []  # descriptions of what could not be calculated
        self.separate_messages: list[
            BulletList
        ] = []  # messages about mixes other than the design mix
        self.paths = list(iter_routes(case))
        # By path label: the name of its pour, which all paths to one discharge point share.
        self.pour_names = {
            path.path_label: str(Scope(path.destination, path.pour)) for path in self.paths
        }
        self.path_designs = [build_partial_design(path) for path in self.paths]  # inputs only
        self.has_sweep = any(path.sweeps for path in self.paths)
        self.has_design_options = not all(map(_is_single_design, self.paths))
        # One list per path, with one `Design` per block of design points.
        self.designs = [
            [build_design(block) for block in split_for_assessment(path)] for path in self.paths
        ]
        evaluate = partial(
            evaluate_path,
            has_checks=any(map(list_checks_in_scope, self.path_designs)),
            has_loads=self.can_run("schedule"),
        )
        self.path_results = map_tasks(evaluate, self.paths)
        self.pours = list(map(_build_pour, self.designs, self.path_results))
        checks = [block for results in self.path_results for block in results.checks]
        self.check_result = self.record_result(concatenate_results(checks)) if checks else None
        worst_index = min(range(len(self.pours)), key=lambda index: self.pours[index].sort_key)
        self.governing_pour = self.pours[worst_index]
        self.governing_path = self.paths[worst_index]

    def can_run(self, study_name: str) -> bool:
        """Return whether the case specifies all keys that the study `study_name` requires."""
        return not find_missing_keys(self.case, get_study(study_name).required_inputs)

    def record_result(self, result: Result) -> Result:
        """Include the warnings, notes and methods of `result` in the report, and return it."""
        self.results.append(result)
        return result

    def run_study(self, study_name: str, case: Case) -> Result:
        """Run the study `study_name` on `case`, then record and return its result."""
        return self.record_result(run(study_name, case))

    def format_verdicts(self, result: Result) -> list[str]:
        """Return the verdicts of `result` as text, failures first."""
        verdicts = result.aggregate_messages(result.verdicts).list_with_extents()
        verdicts.sort(key=lambda verdict: MessageCategory.FAILURE not in verdict.category)
        return [verdict.format(self.unit_system) for verdict in verdicts]

    def is_visible(self, block: SectionContent) -> bool:
        """Return whether `block` is shown: it has content and is not a disabled chart."""
        if isinstance(block, BulletList):
            return bool(block.lines)
        if isinstance(block, Chart):
            return self.options.include_plots
        return bool(block)
