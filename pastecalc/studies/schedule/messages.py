"""The warnings, notes and methods of many assessed blocks, each summarised once."""

from typing import NamedTuple

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign
from pastecalc.model.checks.assessment import Assessment
from pastecalc.model.checks.diagnostics import collect_diagnostics
from pastecalc.model.loads import compute_loads
from pastecalc.results.aggregation import MessageAggregator
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note
from pastecalc.results.messages import Message, MessageCategory, merge_messages
from pastecalc.results.method import Method
from pastecalc.results.result import Result
from pastecalc.results.verdict import Status


def _report_failures(assessment: Assessment[CaseDesign]) -> Diagnostics:
    """Return a note with the value and the limit of each check that fails."""
    if assessment.status != Status.FAIL:
        return NO_DIAGNOSTICS
    diagnostics, values, worst = NO_DIAGNOSTICS, assessment.values, assessment.worst_outcomes
    for index, check in enumerate(assessment.checks):
        diagnostics += report_note(
            "check_exceeded",
            "{check} fails: {value} against {limit}.",
            check=check.name,
            value=(values[:, index], check.measure),
            limit=(worst.limits[:, index], check.measure),
            where=worst.statuses[:, index] == Status.FAIL,
            category=MessageCategory.FAILURE,
        )
    return diagnostics


def _collect_block_diagnostics(
    block: Case, source: Assessment[CaseDesign] | CaseDesign
) -> Diagnostics:
    if isinstance(source, CaseDesign):
        diagnostics = sum(
            (load.diagnostics for load in compute_loads(source).values()), NO_DIAGNOSTICS
        )
    else:
        diagnostics = _report_failures(source) + collect_diagnostics(source)
    sweep_note = report_note(
        "worst_of_sweep",
        "Each load is the worst of the sweep.",
        where=bool(block.sweeps),
        category=MessageCategory.RESULT,
    )
    return block.provenance.diagnostics + diagnostics + sweep_note


class BlockMessages(NamedTuple):
    """The diagnostics of one block of design points, each once."""

    warnings: list[Message]
    notes: list[Message]
    methods: list[Method]
    point_count: int
    path_label: str


def collect_messages(block: Case, source: Assessment[CaseDesign] | CaseDesign) -> BlockMessages:
    diagnostics = _collect_block_diagnostics(block, source)
    return BlockMessages(
        merge_messages(diagnostics.warnings),
        merge_messages(diagnostics.notes),
        list(dict.fromkeys(diagnostics.methods)),
        block.rows,
        block.path_label,
    )


def _summarise_messages(aggregator: MessageAggregator) -> list[Message]:
    """Return each message of `aggregator` once, summarised over all blocks."""
    return [message.summarise_rows() for message in aggregator.list_with_extents()]


class MessageCollector:
    """Collects the diagnostics of each block of a case, for one result of all of them."""

    def __init__(self) -> None:
        self._warnings, self._notes = MessageAggregator(), MessageAggregator()
        self._methods: dict[str, Method] = {}

    def add_block(self, block: BlockMessages) -> None:
        self._warnings.add(block.warnings, block.point_count, paths=block.path_label)
        self._notes.add(block.notes, block.point_count, paths=block.path_label)
        self._methods.update((method.name, method) for method in block.methods)

    def add_to_result(self, result: Result) -> None:
        result.warning_messages += (
            message.as_warning() for message in _summarise_messages(self._warnings)
        )
        result.notes += _summarise_messages(self._notes)
        result.methods = [*self._methods.values(), *result.methods]
