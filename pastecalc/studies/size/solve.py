"""Search for the range of one key over which the design passes (`size --solve`)."""

from functools import partial

import numpy as np

from pastecalc.case import Case
from pastecalc.case.network import format_names
from pastecalc.case.paths import iter_routes
from pastecalc.case.required_keys import CHECK_REQUIREMENTS, find_missing_keys
from pastecalc.case.schema import get_key_schema
from pastecalc.case.sweeps import iter_blocks, select_point
from pastecalc.case.validation import find_numeric_issues
from pastecalc.case.values import Sweep
from pastecalc.case.variation import vary_inputs
from pastecalc.core.numerics import FloatArray
from pastecalc.results.errors import InputError, quote_text
from pastecalc.results.messages import Message, create_message, create_messages, join_messages
from pastecalc.results.result import Column, Result, concatenate_results
from pastecalc.results.verdict import Status
from pastecalc.studies.blocks import yield_unsplit
from pastecalc.studies.common.columns import (
    append_coverage,
    build_result,
    collapse_diagnostics,
    describe_point,
    get_key_label,
)
from pastecalc.studies.common.search import build_scan_values, find_passing_ranges, intersect_ranges
from pastecalc.studies.size import (
    UNSORTED_STUDY,
    describe_failure,
    is_pipework_key,
    iter_passing_rows,
    keep_pipework_sweeps,
)
from pastecalc.studies.size.solve_key import is_key_effective, resolve_solve_key
from pastecalc.studies.study import Study
from pastecalc.units import measures as m

_SEARCH_FACTOR = 10.0  # an unswept value is searched from value / 10 to value * 10


def create_study(key: str) -> Study:
    """Return the study that finds the passing ranges of `key`."""
    return Study(CHECK_REQUIREMENTS, partial(_run_study, key_text=key), yield_unsplit)


def _find_valid_limit(point: Case, key: str, near: float, far: float) -> float:
    """Return the last valid value of `key` from `near` towards `far`, by bisection."""
    trial = far
    for _ in range(40):
        if any(find_numeric_issues(point.with_values({key: float(trial)}, 1))):
            far = trial
        else:
            near = trial
        if near == far:
            break
        trial = (near + far) / 2
    return float(near)


def compute_search_range(point: Case, key: str, specified_value: float) -> tuple[float, float]:
    """Return the valid range of `key` within `_SEARCH_FACTOR` of `specified_value`."""
    bounds = get_key_schema(key).bounds
    low, high = bounds.low, bounds.high
    if specified_value > 0:
        low, high = np.clip(
            [specified_value / _SEARCH_FACTOR, specified_value * _SEARCH_FACTOR], low, high
        )
    return _find_valid_limit(point, key, specified_value, low), _find_valid_limit(
        point, key, specified_value, high
    )


def _describe_ranges(ranges: FloatArray | list[tuple[float, float]], measure: m.Measure) -> Message:
    """Return `ranges`, pairs of a minimum and a maximum in SI, as one phrase."""
    lower, upper = measure.as_bounds()
    return join_messages(
        "ranges",
        " and ",
        (
            create_message("range", "from {low} to {high}", low=(low, lower), high=(high, upper))
            for low, high in ranges
        ),
    )


def _format_key(case: Case, key: str) -> str:
    """Return `key` with its link or segment name spelt as in the case."""
    variable = case.variables.get(key)
    return f"{variable.label.cli_key}.{variable.quantity}" if variable else key


def _format_key_label(case: Case, key: str) -> str:
    """Return the name of `key` for use within a sentence."""
    if variable := case.variables.get(key):
        return f"the {variable.quantity.replace('_', ' ')} of {quote_text(variable.label.name)}"
    return get_key_label(case, key).lower()


def _solve_point(block: Case, key: str, low: float, high: float) -> Result:
    """Return the passing ranges of `key` for one combination of the other swept values."""
    point = select_point(block).remove_distributions([key])
    measure, label = get_key_schema(key).measure, _format_key_label(block, key)
    specified_value = float(point.get(key, np.nan))
    ranges = find_passing_ranges(
        lambda values: vary_inputs(point, {key: values}, len(values)),
        build_scan_values(low, high),
        specified_value,
        round_count=7,
    )
    if block.sweeps:  # the table has the ranges
        verdict = create_message(
            "passing_values",
            "{outcome}.",
            outcome="Some values pass" if ranges.passes else "No value passes",
        )
    elif ranges.passes:
        verdict = create_message(
            "passing_range",
            "The design passes with {key} {ranges}.",
            key=label,
            ranges=_describe_ranges(ranges.bounds, measure),
        )
    else:
        verdict = describe_failure(
            vary_inputs(point, {key: ranges.bounds[0, 0]}, 1), [key], "No value passes."
        )
    minimum, maximum = np.where(ranges.passes, ranges.bounds, np.nan).T
    columns = [
        Column("key", "Key", key, m.TEXT, "file"),
        Column("passes", "Passes", ranges.passes, m.FLAG),
        Column("minimum", "From", minimum, measure.as_bounds()[0]),
        Column("minimum_governing_check", "Limited by", ranges.limiting_checks[:, 0], m.TEXT),
        Column("maximum", "To", maximum, measure.as_bounds()[1]),
        Column("maximum_governing_check", "Limited by", ranges.limiting_checks[:, 1], m.TEXT),
    ]
    diagnostics = collapse_diagnostics(ranges.diagnostics)
    result = build_result(
        f"Passing range of {_format_key(block, key)}",
        block.with_values({key: low}, 1),
        [],
        diagnostics,
        verdicts=append_coverage([verdict], ranges.coverage),
        status=ranges.status,
        coverage=ranges.coverage,
        is_listing=True,
    )
    return result.expand_rows(np.zeros(len(minimum), dtype=int), columns)


def _get_search_bounds(point: Case, key: str, sweep: Sweep | None) -> tuple[float, float]:
    """Return the bounds of `sweep` if it varies, else a range around the single value of `key`."""
    if sweep and sweep.has_distinct_values:
        return sweep.value_range
    specified_value = sweep.value_range[0] if sweep else float(point[key])
    return compute_search_range(point, key, specified_value)


def _solve_path(case: Case, key: str) -> tuple[Result, list[float]]:
    """Return the passing ranges on one path, and the bounds of every search."""
    if key not in case and get_key_schema(key).default is None:
        raise InputError(*find_missing_keys(case, [key]))
    other_sweeps = {
        other_key: sweep for other_key, sweep in case.sweeps.items() if other_key != key
    }
    results = []
    searched_bounds: list[float] = []
    for block in iter_blocks(case.with_sweeps(other_sweeps, {}), 1):
        bounds = _get_search_bounds(select_point(block), key, case.sweeps.get(key))
        results.append(_solve_point(block, key, *bounds))
        searched_bounds += bounds
    result = concatenate_results(results)
    result.status = min(block.status for block in results)
    return result, searched_bounds


def _find_common_ranges(
    case: Case, key: str, path_results: list[Result], unaffected_results: list[Result]
) -> tuple[list[tuple[float, float]], Case]:
    """Return the ranges in which every path passes, and the first pipework option that has any."""
    options = keep_pipework_sweeps(case, excluded_key=key)
    suffix = get_key_schema(key).measure.suffix
    ranges = [
        np.stack(
            [result.get_si_values(f"minimum{suffix}"), result.get_si_values(f"maximum{suffix}")],
            axis=1,
        )
        for result in path_results
    ]
    by_path = [iter_passing_rows(options, result) for result in path_results + unaffected_results]
    for option_index, rows in enumerate(zip(*by_path, strict=True)):
        common_ranges = intersect_ranges(
            [path_ranges[passing] for path_ranges, passing in zip(ranges, rows, strict=False)]
        )
        if common_ranges and all(passing.size for passing in rows):
            return common_ranges, select_point(options, option_index)
    return [], select_point(options)


def _validate_key_is_used(affected_paths: list[tuple[Case, str]], key_text: str) -> None:
    """Raise `InputError` unless the key `key_text` has an effect on one of `affected_paths`."""
    if not affected_paths:
        raise InputError(
            f"--solve: no path that was chosen passes through {quote_text(key_text)}.",
            code="unknown_segment",
        )
    if not any(is_key_effective(path, key) for path, key in affected_paths):
        raise InputError(
            f"--solve: no segment uses {quote_text(key_text)}, since each has its own value or "
            "that of its named pipe. Name one of those; pastecalc show lists them.",
            code="ineffective_unknown",
        )


def _create_network_verdict(
    common_ranges: list[tuple[float, float]], option: Case, label: str, measure: m.Measure
) -> Message:
    if not common_ranges:
        return create_message(
            "no_shared_value", "No single value of {key} passes for every destination.", key=label
        )
    ranges = _describe_ranges(common_ranges, measure)
    if option.sweeps:
        ranges = ranges.wrap(
            "{message}, at {option}", option=describe_point(option, list(option.sweeps))
        )
    return create_message(
        "shared_passing_range",
        "Every destination passes with {key} {ranges}.",
        key=label,
        ranges=ranges,
    )


def _run_study(case: Case, key_text: str) -> Result:
    all_paths = [resolve_solve_key(path, key_text) for path in iter_routes(case)]
    affected_paths = [(path, key) for path, key in all_paths if key]
    _validate_key_is_used(affected_paths, key_text)
    solutions = [_solve_path(path, key) for path, key in affected_paths]
    path_results = [result for result, _ in solutions]
    searched_bounds = [bound for _, bounds in solutions for bound in bounds]
    first_path, key = affected_paths[0]
    measure, label = get_key_schema(key).measure, _format_key_label(first_path, key)
    result = concatenate_results(path_results)
    result.notes += create_messages(
        "search_range",
        "The search was over {key} from {low} to {high}.",
        key=label,
        low=(min(searched_bounds), measure),
        high=(max(searched_bounds), measure),
    )
    if len(all_paths) == 1:
        return result
    unaffected_results = [
        UNSORTED_STUDY.run(path) for path, key in all_paths if not key
    ]  # paths without the key
    common_ranges, option = _find_common_ranges(case, key, path_results, unaffected_results)
    result.verdicts = append_coverage(
        [_create_network_verdict(common_ranges, option, label, measure)], result.coverage
    )
    if failing_paths := [
        path_result.row_paths[0]
        for path_result in unaffected_results
        if not path_result["passes"].any()
    ]:
        result.verdicts += create_messages(
            "always_failing_checks",
            "These fail at every value: {checks}.",
            checks=format_names(failing_paths),
        )
    requires_common_range = (
        is_pipework_key(key) or keep_pipework_sweeps(case).sweeps
    )  # else it may vary by pour
    if requires_common_range and not common_ranges and result.passed:
        result.status = Status.FAIL
    return result
