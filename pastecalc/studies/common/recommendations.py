"""Recommended changes to a failing design. Each change is assessed before it is recommended."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.case.required_keys import CHECK_REQUIREMENTS, find_missing_keys
from pastecalc.case.segments import get_route
from pastecalc.core.gravity import LOSS_FACTOR
from pastecalc.core.numerics import BoolArray, IntArray, Mask
from pastecalc.model.checks.assessment import assess
from pastecalc.model.checks.diagnostics import join_names
from pastecalc.model.checks.registry import SURGE_CHECK, list_checks_in_scope
from pastecalc.model.design import Design
from pastecalc.model.gravity import GravityBalance
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_note
from pastecalc.results.errors import InputError
from pastecalc.results.messages import Message, MessageCategory, create_message
from pastecalc.results.verdict import Status
from pastecalc.units import measures as m

ROUNDING_MARGIN = 1.001  # so that a printed, rounded value suffices
_MAX_HOPPER_HEAD = 10.0  # m
Statuses = Mapping[str, IntArray]  # by check, the `Status` of each design point


def compute_statuses(design: CaseDesign) -> Statuses:
    """Return each check's statuses; empty if no check is in scope or required keys are missing."""
    if not list_checks_in_scope(design) or find_missing_keys(design.case, CHECK_REQUIREMENTS):
        return {}
    return assess(design).statuses_by_check


def _find_not_passing(statuses: Statuses) -> dict[str, BoolArray]:
    """Return, by check, the mask of design points that are INCOMPLETE or FAIL."""
    return {name: check_statuses >= Status.INCOMPLETE for name, check_statuses in statuses.items()}


def recommend_change(
    baseline_statuses: Statuses,
    trial: Case,
    suggestion: Message,
    *,
    where: Mask = True,
    target_check: str = "",
) -> Diagnostics:
    """Return a note that recommends the change in `trial`, naming any check that it worsens.

    The note is omitted where `target_check` still does not pass.
    """
    try:
        trial_statuses = compute_statuses(build_design(trial)) if baseline_statuses else {}
    except InputError:
        return NO_DIAGNOSTICS  # a change that cannot be assessed is not recommended
    where = where & (trial_statuses.get(target_check, Status.PASS) < Status.INCOMPLETE)
    regression_masks = {}
    for name, statuses in trial_statuses.items():
        is_worse = statuses > baseline_statuses.get(name, Status.PASS)
        regression_masks[name] = is_worse & (statuses == Status.FAIL)
        regression_masks[f"{name} (INCOMPLETE)"] = is_worse & (statuses == Status.INCOMPLETE)
    regressed_names = join_names(regression_masks, trial.rows)
    scope_text = (
        " Each path is evaluated separately." if trial.destination and baseline_statuses else ""
    )
    return report_note(
        suggestion.code,
        "{suggestion}.{scope}",
        suggestion=suggestion,
        scope=scope_text,
        where=where & (regressed_names == ""),
        category=MessageCategory.REMEDY,
    ) + report_note(
        "advice_fails_other_check",
        "{suggestion}, but it would fail {checks}.",
        suggestion=suggestion,
        checks=(regressed_names, m.TEXT),
        where=where & (regressed_names != ""),
        category=MessageCategory.REMEDY,
    )


def recommend_hopper_head(
    design: CaseDesign, balance: GravityBalance, target_check: str = ""
) -> Diagnostics:
    """Recommend the hopper head that gives gravity flow, up to `_MAX_HOPPER_HEAD`."""
    required_head = balance.required_hopper_head * ROUNDING_MARGIN
    is_feasible = (
        ~balance.is_self_flowing
        & (balance.pressure_deficit > 0)
        & (required_head <= _MAX_HOPPER_HEAD)
    )
    if not np.count_nonzero(is_feasible):
        return NO_DIAGNOSTICS
    heads = np.where(is_feasible, required_head, design.plant.static_head)
    return recommend_change(
        compute_statuses(design),
        design.case.with_values({"plant.hopper_head": heads}, design.point_count),
        create_message(
            "required_hopper_head",
            "A head of {head} of paste in the hopper, as plant.hopper_head, would feed the line",
            head=(required_head, m.LENGTH),
        ),
        where=is_feasible,
        target_check=target_check,
    )


def recommend_flush_supply(
    design: CaseDesign, baseline_statuses: Statuses, worst_design: Design
) -> Diagnostics:
    """Recommend the supply pressure that the flush needs in `worst_design`, if it fails."""
    case, is_failing = design.case, baseline_statuses["flush_supply"] == Status.FAIL
    if not np.count_nonzero(is_failing):
        return NO_DIAGNOSTICS
    required_pressure = worst_design.flush_load.get_inlet_pressure().value * ROUNDING_MARGIN
    trial = case.with_values({"limits.max_flush_pressure": required_pressure}, case.rows)
    key = "limits.max_flush_pressure"
    if case.destination:  # a network-wide value would also raise every other path's blocked load
        key += " under that destination"
    return recommend_change(
        baseline_statuses,
        trial,
        create_message(
            "required_flush_supply",
            "A supply of {pressure} at the inlet, as {key}, would drive the flush",
            pressure=(required_pressure, m.PRESSURE),
            key=key,
        ),
        where=is_failing,
        target_check="flush_supply",
    )


class Allowance(NamedTuple):
    """A design allowance: its description, and the case with that allowance removed."""

    description: Message
    case_without_allowance: Case


def find_friction_allowance(case: Case) -> Allowance | None:
    """Return the specified or default allowance on friction; None if there is none."""
    loss_factor = case.get("pipe.loss_factor")
    case_without_allowance = case.with_values({"pipe.loss_factor": 1.0}, case.rows)
    if loss_factor is not None and np.any(loss_factor > 1):
        return Allowance(
            create_message(
                "allowance",
                "the pipe.loss_factor of {allowance} on friction",
                allowance=(loss_factor, m.NUMBER),
            ),
            case_without_allowance,
        )
    if loss_factor is None and case.get("limits.gravity_flow"):
        template = "gravity flow's default allowance of {allowance} on friction (pipe.loss_factor)"
        return Allowance(
            create_message("allowance", template, allowance=(LOSS_FACTOR, m.NUMBER)),
            case_without_allowance,
        )
    return None


def _set_pipe_key_to_zero(case: Case, key: str) -> Case | None:
    """Return `case` with the pipe `key` zero wherever specified; None if it is unspecified."""
    overrides: dict[str, object] = {
        key_path: 0.0 for key_path in case.get_specified_values() if key_path.endswith(f".{key}")
    }
    if key in (route := get_route(case)).columns:
        overrides["route"] = route._replace(columns={**route.columns, key: route.columns[key] * 0})
    return case.with_values(overrides, case.rows) if overrides else None


def _list_relevant_allowances(case: Case, failing_checks: set[str]) -> Iterator[Allowance]:
    """Yield the allowances that could affect one of `failing_checks`."""
    friction_allowance = find_friction_allowance(case)
    if friction_allowance and ("gravity_flow" in failing_checks or "pipe.loss_factor" in case):
        yield friction_allowance
    key = "limits.burst_disc_margin"
    if "burst_disc" in failing_checks:
        case_without_allowance = case.with_values({key: 0.0}, case.rows)
        yield Allowance(
            create_message(
                "allowance", "the {key} of {allowance}", key=key, allowance=(case[key], m.FRACTION)
            ),
            case_without_allowance,
        )
    if any(name.startswith("rating_") for name in failing_checks):
        for key in ("wear_allowance", "mill_tolerance"):
            if new_pipe_case := _set_pipe_key_to_zero(case, key):
                yield Allowance(
                    create_message("allowance", "the pipe's {key}", key=key), new_pipe_case
                )


def report_deciding_allowances(design: CaseDesign, statuses: Statuses) -> Diagnostics:
    """Return a note for each check that fails only due to an allowance or the surge bound."""
    case, diagnostics, baseline_failures = design.case, NO_DIAGNOSTICS, _find_not_passing(statuses)
    failing_checks = {name for name, is_failing in baseline_failures.items() if is_failing.any()}
    for allowance, case_without_allowance in _list_relevant_allowances(case, failing_checks):
        trial_failures = _find_not_passing(compute_statuses(build_design(case_without_allowance)))
        fixed_names = join_names(
            {name: baseline_failures[name] & ~trial_failures[name] for name in baseline_failures},
            case.rows,
        )
        remaining_names = join_names(trial_failures, case.rows)
        diagnostics += report_note(
            "allowance_decides_design",
            "{checks} would pass without {allowance}, as would the whole design.",
            checks=(fixed_names, m.TEXT),
            allowance=allowance,
            where=(fixed_names != "") & (remaining_names == ""),
            category=MessageCategory.REMEDY,
        ) + report_note(
            "allowance_decides_check",
            "{checks} would pass without {allowance}. The design would still fail {other_checks}.",
            checks=(fixed_names, m.TEXT),
            allowance=allowance,
            other_checks=(remaining_names, m.TEXT),
            where=(fixed_names != "") & (remaining_names != ""),
            category=MessageCategory.REMEDY,
        )
    if "max_slack_length" in failing_checks and "gravity_flow" in baseline_failures:
        friction_allowance = find_friction_allowance(case)
        if friction_allowance:
            diagnostics += report_note(
                "no_allowance_for_slack",
                "The slack flow check takes no credit for {allowance}, so there may be no mix that "
                "passes both max_slack_length and gravity_flow. Run pastecalc window.",
                allowance=friction_allowance.description,
                where=baseline_failures["max_slack_length"],
                category=MessageCategory.REMEDY,
            )
    if SURGE_CHECK in failing_checks and not design.surge_settings.is_simulated:
        diagnostics += report_note(
            "surge_bound_fails",
            "The failing surge pressure is a conservative upper bound. The check may pass with "
            "methods.surge: simulated.",
            where=join_names(baseline_failures, case.rows) == SURGE_CHECK,
            category=MessageCategory.REMEDY,
        )
    return diagnostics
