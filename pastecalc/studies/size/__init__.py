"""Which of the swept options pass?"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import build_design
from pastecalc.case.paths import iter_routes
from pastecalc.case.required_keys import CHECK_REQUIREMENTS
from pastecalc.case.sweeps import build_block, select_point
from pastecalc.core.numerics import BoolArray, IntArray
from pastecalc.model.checks.assessment import assess
from pastecalc.model.checks.diagnostics import collect_diagnostics
from pastecalc.model.checks.trials import compute_scores
from pastecalc.results.messages import Message, create_message, create_messages
from pastecalc.results.result import Column, Result, build_categorical_values, concatenate_results
from pastecalc.results.verdict import STATUS_LABELS, Status
from pastecalc.studies.blocks import split_for_assessment, yield_unsplit
from pastecalc.studies.common.columns import (
    append_coverage,
    build_result,
    describe_point,
    get_key_column_name,
)
from pastecalc.studies.study import Study
from pastecalc.units import measures as m


def _assess_options(case: Case, *, verdict_only: bool = True) -> Result:
    """Return the verdict of each design point."""
    assessment = assess(build_design(case), verdict_only=verdict_only)
    verdict = assessment.verdict
    names = build_categorical_values(assessment.check_names, verdict.governing_index)
    columns = [
        Column("passes", "Passes", verdict.passes, m.FLAG, "file"),
        Column("governing_check", "Governing check", names, m.TEXT),
        Column("margin_fraction", "Margin", verdict.margin_fraction, m.FRACTION),
        Column(
            "status",
            "Result",
            build_categorical_values(STATUS_LABELS, verdict.status),
            m.TEXT,
            "always",
        ),
    ]
    diagnostics = collect_diagnostics(assessment)
    return build_result(
        "Sizing", case, columns, diagnostics, coverage=assessment.coverage, is_listing=True
    )


UNSORTED_STUDY = Study(CHECK_REQUIREMENTS, _assess_options, split_for_assessment)


def describe_failure(point: Case, keys: list[str], prefix: str) -> Message:
    """Return `prefix`, then the values of `keys` at `point` and the check that it does not pass."""
    assessment = assess(build_design(point), verdict_only=True)
    index = assessment.verdict.governing_index[0]
    check = assessment.checks[index]
    outcome: Message | str = "INCOMPLETE"
    if assessment.status != Status.INCOMPLETE:
        value, limit = assessment.values[0, index], assessment.worst_outcomes.limits[0, index]
        outcome = create_message(
            "check_value",
            "{value} against {limit}",
            value=(value, check.measure),
            limit=(limit, check.measure),
        )
    return create_message(
        "nearest_failing_option",
        "{lead} The nearest is {option}, where {check} is {outcome}.",
        lead=prefix,
        option=describe_point(point, keys) if keys else "the case itself",
        check=check.name,
        outcome=outcome,
    )


def _rank_options(case: Case) -> Result:
    """Return the passing options in sweep order, then the others by descending margin."""
    options = UNSORTED_STUDY._replace(run_block=partial(_assess_options, verdict_only=False)).run(
        case
    )
    statuses = np.array([STATUS_LABELS.index(label) for label in options["status"]])
    passes, scores = statuses == Status.PASS, compute_scores(statuses, options["margin_fraction"])
    result = options.select_rows(np.argsort(np.where(passes, -np.inf, -scores), kind="stable"))
    best_point, keys = select_point(case, int(np.argmax(scores))), list(case.sweeps)
    result.status = Status(statuses.min())
    if not result.passed:
        result.verdicts = [describe_failure(best_point, keys, "No option passes.")]
    elif keys:
        result.verdicts = create_messages(
            "passing_options",
            "{passing_count} of {option_count} options pass. The widest margin is at {option}.",
            passing_count=f"{passes.sum():,}",
            option_count=f"{case.rows:,}",
            option=describe_point(best_point, keys),
        )
    else:
        result.verdicts = [
            create_message(
                "design_passes", "The design passes. Sweep a key, or use --solve, for options."
            )
        ]
    result.verdicts = append_coverage(result.verdicts, result.coverage)
    return result


def is_pipework_key(key: str) -> bool:
    """Return whether `key` describes the pipework, and so cannot differ between pours."""
    return not key.startswith(("slurry.", "flow.", "flush.", "limits."))


def keep_pipework_sweeps(case: Case, excluded_key: str = "") -> Case:
    """Return `case` with only its pipework sweeps, other than that of `excluded_key`."""
    return case.with_sweeps(
        {
            key: sweep
            for key, sweep in case.sweeps.items()
            if is_pipework_key(key) and key != excluded_key
        },
        {},
    )


def iter_passing_rows(options: Case, path_result: Result) -> Iterator[IntArray]:
    """Yield, for each pipework option, the indices of the rows of `path_result` that pass."""
    keys = [key for key in options.sweeps if get_key_column_name(options, key) in path_result.names]
    columns = [path_result.get_si_values(get_key_column_name(options, key)) for key in keys]
    rows_by_choice: dict[tuple[float, ...], list[int]] = {}
    for row in np.flatnonzero(path_result["passes"] == 1).tolist():
        choice = tuple(column[row] for column in columns)
        rows_by_choice.setdefault(choice, []).append(row)
    all_options = build_block(options, np.arange(options.rows))
    swept_values = [all_options[key] for key in keys]
    for index in range(options.rows):
        choice = tuple(values[index] for values in swept_values)
        yield np.array(rows_by_choice.get(choice, ()), dtype=int)


def _create_network_verdict(
    path_results: list[Result], options: Case, passes_everywhere: BoolArray
) -> Message:
    passing_count = sum(path_result.passed for path_result in path_results)
    if passing_count < len(path_results) or not options.sweeps:
        return create_message(
            "destinations_with_option",
            "{passing_count} of {destination_count} destinations have an option that passes.",
            passing_count=f"{passing_count:,}",
            destination_count=f"{len(path_results):,}",
        )
    if not passes_everywhere.any():
        return create_message(
            "no_shared_pipework", "No single choice of pipework serves every destination."
        )
    return create_message(
        "shared_pipework",
        "{passing_count} of {option_count} choices of pipework serve every destination; the first "
        "is {option}.",
        passing_count=f"{passes_everywhere.sum():,}",
        option_count=f"{options.rows:,}",
        option=describe_point(
            select_point(options, int(passes_everywhere.argmax())), list(options.sweeps)
        ),
    )


def run_study(case: Case) -> Result:
    path_results = [_rank_options(path) for path in iter_routes(case)]
    result = concatenate_results(path_results)
    if len(path_results) == 1:
        return result
    # One pipework option must pass for every destination, each with its own paste and flow.
    options = keep_pipework_sweeps(case)
    passes_everywhere = np.ones(options.rows, dtype=bool)
    for path in path_results:
        passes_everywhere &= [rows.size > 0 for rows in iter_passing_rows(options, path)]
    if not passes_everywhere.any() and result.passed:
        result.status = Status.FAIL
    result.verdicts = append_coverage(
        [_create_network_verdict(path_results, options, passes_everywhere)], result.coverage
    )
    return result


STUDY = Study(CHECK_REQUIREMENTS, run_study, yield_unsplit)
