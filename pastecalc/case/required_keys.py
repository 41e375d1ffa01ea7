"""The keys that a study requires.

A requirement is a key, the name of one of `INPUT_GROUPS`, or a function of the design.
"""

from collections.abc import Callable, Iterable

import numpy as np

from pastecalc.case import Case
from pastecalc.case.model_inputs import build_inputs
from pastecalc.case.network import format_names
from pastecalc.case.paths import iter_path_groups
from pastecalc.case.schema import get_key_schema
from pastecalc.case.sweeps import select_point
from pastecalc.case.values import describe_missing_key
from pastecalc.model.checks.registry import list_check_requirements
from pastecalc.model.design import Design
from pastecalc.model.required_inputs import INPUT_GROUPS, find_missing_inputs
from pastecalc.results.errors import ValidationIssue

KeyRequirement = str | Callable[[Design], Iterable[str]]
CHECK_REQUIREMENTS = (list_check_requirements,)
HEDD_REQUIREMENTS = ("hedd.helix_diameter", "hedd.pitch", "hedd.height")


def find_missing_keys(case: Case, requirements: Iterable[KeyRequirement]) -> list[ValidationIssue]:
    """Return an issue for each key in `requirements` that `case` does not specify."""
    if not (requirements := list(requirements)):
        return []
    all_labels: set[str] = set()
    reasons: dict[str, str] = {}
    labels_by_key: dict[str, list[str]] = {}  # the paths and pours missing each key
    for labels, group in iter_path_groups(case):
        all_labels.update(labels)
        for key, reason in _find_unspecified_keys(group, requirements).items():
            reasons.setdefault(key, reason)
            labels_by_key.setdefault(key, []).extend(labels)
    issues = []
    for key, reason in reasons.items():
        labels = list(dict.fromkeys(labels_by_key[key]))
        affected_paths = format_names(labels) if len(labels) < len(all_labels) else ""
        issues.append(create_missing_key_issue(case, key, reason, affected_paths))
    return issues


def create_missing_key_issue(
    case: Case, key: str, reason: str, affected_paths: str = ""
) -> ValidationIssue:
    message = describe_missing_key(key.rpartition(".")[2], get_key_schema(key), affected_paths)
    return case.create_issue(key, f"{message} {reason}".strip(), code="missing_key")


def build_partial_design(case: Case) -> Design:
    """Return the design at the first point of `case`, with NaN for each invalid number."""
    point = select_point(case) if case.sweeps else case
    if invalid_keys := point.list_invalid_numbers():
        point = point.with_values(dict.fromkeys(invalid_keys, np.nan), point.rows)
    return Design(**build_inputs(point))


def _find_unspecified_keys(case: Case, requirements: list[KeyRequirement]) -> dict[str, str]:
    """Return the reason for each required key that one group of paths does not specify."""
    design = build_partial_design(case)
    reasons: dict[str, str] = {}
    for requirement in requirements:
        for name in requirement(design) if callable(requirement) else [requirement]:
            missing = find_missing_inputs(design, [name]) if name in INPUT_GROUPS else {name: ""}
            if (
                name == "rheology"
                and "slurry.solids_volume_fraction" in case
                and "slurry.density" not in case
            ):
                missing["slurry.solids_density"] = (
                    "It converts the volume fraction to a mass fraction."
                )
            if (
                name in ("bores", "route")
                and design.pipework.route.is_listed
                and not case.get("route")
            ):
                missing = {}  # an unreadable route already has an error
            reasons = reasons | missing | reasons
    if "pipe.size" in case:
        reasons.pop("pipe.diameter", None)
        reasons.pop("pipe.wall_thickness", None)
    return {key: reason for key, reason in reasons.items() if key not in case}


def has_rating_inputs(case: Case) -> bool:
    """Return whether any pipe on any path of `case` has an input to a rating."""
    groups = (group for _, group in iter_path_groups(case))
    return any(build_partial_design(group).pipework.has_rating_inputs for group in groups)
