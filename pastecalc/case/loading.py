"""Loading and validation of a case, with all of its errors reported together."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from pastecalc.case import Case, validation
from pastecalc.case.override_parser import MAX_ISSUES
from pastecalc.case.paths import iter_path_groups
from pastecalc.case.reading import CaseSource, IncompleteCaseError, read_case
from pastecalc.case.required_keys import KeyRequirement, find_missing_keys
from pastecalc.case.schema import MAX_ROWS
from pastecalc.results.errors import InputError, ValidationIssue


def load_case(
    path: CaseSource,
    overrides: Mapping[str, str] | None = None,
    *,
    needs: Iterable[KeyRequirement] = (),
) -> Case:
    """Read and validate a case, or raise InputError.

    `path` is a case file, "-" for standard input, or a mapping with the keys of a case file, whose
    file names are relative to the working directory. `overrides` are written as on the command
    line: `{"pipe.diameter": "125 mm"}`. Missing keys among `needs` are reported along with the
    case's other problems.
    """
    return validate_case(*read_case(path, overrides or {}), needs)


def validate_case(
    case: Case, problems: list[ValidationIssue], needs: Iterable[KeyRequirement] = ()
) -> Case:
    """Return `case`; raise InputError for its reading `problems`, conflicts and missing keys."""
    bore_may_be_misread = any(
        issue.key.startswith(("route", "network", "pipes")) for issue in problems
    )
    problems += _find_conflicts(case)
    missing_key_problems = find_missing_keys(case, needs)
    if bore_may_be_misread and "pipes" in case:
        missing_key_problems = [
            problem for problem in missing_key_problems if problem.key != "pipe.diameter"
        ]
    if not problems and not missing_key_problems:
        return case
    error_class, file = InputError if problems else IncompleteCaseError, case.provenance.file
    problems = list(dict.fromkeys(problems + missing_key_problems))
    problems.sort(key=lambda problem: (problem.file != file, problem.line or math.inf))
    if (omitted_count := len(problems) - MAX_ISSUES) > 1:
        problems[MAX_ISSUES:] = [
            ValidationIssue(f"and {omitted_count:,} more problems.", file, code="more_errors")
        ]
    raise error_class(*problems)


def _find_conflicts(case: Case) -> Iterator[ValidationIssue]:
    """Yield each conflict between values once, for the case or any of its destinations."""
    seen: set[ValidationIssue] = set()
    for _, batch in iter_path_groups(case):
        problems = list(validation.find_structural_issues(batch))
        if batch.rows <= MAX_ROWS:
            corners = validation.select_sweep_corners(batch)
            problems += validation.find_numeric_issues(corners)
            with suppress(KeyError):  # an invalid value, which is already reported
                problems += validation.find_density_conflicts(corners)
        yield from (problem for problem in problems if problem not in seen)
        seen.update(problems)
        if len(seen) > MAX_ISSUES:
            return
