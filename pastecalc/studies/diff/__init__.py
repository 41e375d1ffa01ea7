"""The comparison of two revisions of a design: the work, its cost, and the verdicts."""

import math
from collections.abc import Iterator

import numpy as np

from pastecalc.case import Case
from pastecalc.case.required_keys import CHECK_REQUIREMENTS, find_missing_keys
from pastecalc.results.errors import InputError
from pastecalc.results.messages import Message, MessageCategory, create_message, create_messages
from pastecalc.results.progress import track_progress
from pastecalc.results.result import Result
from pastecalc.results.verdict import Coverage, Status, format_overall_verdict
from pastecalc.studies.common.cost_totals import compute_total
from pastecalc.studies.common.costs import PriceList
from pastecalc.studies.common.hardware import (
    HARDWARE_PREFIXES,
    PUMP_KEYS,
    find_pump_size,
    get_all_segments,
)
from pastecalc.studies.diff.changes import Change
from pastecalc.studies.diff.hardware_changes import compare_pumps
from pastecalc.studies.diff.link_changes import LinkComparison
from pastecalc.studies.diff.revision import Outcomes, Revision, assess_paths
from pastecalc.studies.diff.table import build_columns, is_minor, iter_display_tables
from pastecalc.studies.diff.value_changes import compare_values
from pastecalc.studies.schedule.messages import MessageCollector


def _assess_required(case: Case) -> Outcomes:
    if problems := find_missing_keys(case, CHECK_REQUIREMENTS):
        raise InputError(*problems)
    return assess_paths(case)


def _assess_optional(case: Case) -> tuple[Outcomes, list[Message]]:
    """Return the outcomes of `case`, or none and a warning if `check` would reject it."""
    try:
        return _assess_required(case), []
    except InputError as error:
        warning = create_message(
            "before_not_checked",
            "The first case has no verdict, since check rejects it: {reason}",
            reason=error.problems[0],
        )
    utilisations = np.full(len(get_all_segments(case).names), np.nan)
    return Outcomes({}, utilisations, Coverage(), MessageCollector()), [warning]


def _compare_verdicts(before: Outcomes, after: Outcomes) -> Iterator[Change]:
    """Yield a row for each path and pour of either case, with those that do not pass first."""
    scopes = sorted(after.by_path, key=lambda scope: -after.by_path[scope].status)
    for scope in dict.fromkeys([*scopes, *before.by_path]):
        old, new = before.by_path.get(scope), after.by_path.get(scope)
        yield Change(
            "destination",
            "verdict",
            (old.status.name,) if old else (),
            (new.status.name,) if new else (),
            scope=(after.by_path.get(scope) or before.by_path[scope]).scope,
            utilisation_before=old.utilisation if old else math.nan,
            utilisation_after=new.utilisation if new else math.nan,
            governed_by=new.governed_by if new else "",
        )


def _describe_verdict(code: str, label: str, case: Case, outcomes: Outcomes) -> list[Message]:
    statuses = [outcome.status for outcome in outcomes.by_path.values()]
    if not statuses:
        return []
    coverage = outcomes.coverage if code == "verdict_after" else Coverage()
    text = f"{statuses[0].name}.{coverage.describe()}"
    if len(statuses) > 1:
        text = format_overall_verdict(statuses, "pours" if case.pours else "paths", coverage)
    return [create_message(code, "{label}: {verdict}", label=label, verdict=text)]


def _list_changes(
    before: Case, after: Case, outcomes: tuple[Outcomes, Outcomes], prices: PriceList
) -> list[Change]:
    """Return the hardware's changes, then the kept links, the other values and the verdicts."""
    utilisations = outcomes[0].utilisations, outcomes[1].utilisations
    comparison = LinkComparison((Revision(before), Revision(after)), utilisations, prices)
    pump_changes = list(compare_pumps(find_pump_size(before), find_pump_size(after), prices))
    value_changes = [
        change
        for change in compare_values(before, after)
        if not (pump_changes and change.key in PUMP_KEYS and not any(change.scope))
    ]
    changes = [*comparison.list_changes(), *pump_changes, *value_changes]
    changes.sort(key=lambda change: (not change.action, change.action == "keep"))
    return [*changes, *_compare_verdicts(*outcomes)]


def _has_swept_hardware(case: Case) -> bool:
    return any(
        key.startswith(HARDWARE_PREFIXES)
        for values in (case.values, *case.values_by_scope.values())
        for key in values.sweeps
    )


def diff_cases(before: Case, after: Case, *, unit_system: str = "si", full: bool = False) -> Result:
    """Return what differs between two cases. The verdict is that of `check` on `after`.

    `unit_system` and `full` apply only to the tables for display, from `build_details`.
    """
    with track_progress(0, 0.45):
        new_outcomes = _assess_required(after)
    with track_progress(0.45, 0.9):
        old_outcomes, warnings = _assess_optional(before)
    prices = PriceList(after)
    changes = _list_changes(before, after, (old_outcomes, new_outcomes), prices)
    work = [change for change in changes if change.action not in ("", "keep")]
    labels = [
        f"pipe of {change.segment}" if change.item == "pipe" else change.item for change in work
    ]
    total = compute_total(labels, [change.cost for change in work])
    shown = [change for change in changes if full or not is_minor(change)]
    notes = [
        total.describe("cost", prices.measure)
        if work
        else create_message(
            "same_hardware", "The hardware is the same.", category=MessageCategory.RESULT
        ),
        *create_messages(
            "swept_hardware",
            "Pipework is compared and priced at the first value of each sweep.",
            where=_has_swept_hardware(before) or _has_swept_hardware(after),
            category=MessageCategory.RESULT,
        ),
    ]
    result = Result(
        "Changes",
        after.name,
        len(changes),
        [*build_columns(changes, prices.measure), *total.build_columns("cost", prices.measure)],
        warning_messages=warnings,
        verdicts=[
            *_describe_verdict("verdict_after", "After", after, new_outcomes),
            *_describe_verdict("verdict_before", "Before", before, old_outcomes),
        ],
        notes=notes,
        build_details=lambda: list(iter_display_tables(shown, prices.measure, unit_system)),
        status=Status(max(outcome.status for outcome in new_outcomes.by_path.values())),
        coverage=new_outcomes.coverage,
        is_listing=True,
    )
    new_outcomes.messages.add_to_result(result)
    return result
