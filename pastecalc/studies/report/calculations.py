"""The calculation steps section, which ends with the check that governs the verdict."""

from collections.abc import Iterator

import numpy as np

from pastecalc.model.checks.registry import CHECKS
from pastecalc.model.inputs import require
from pastecalc.results.sheet import Calculation, SectionContent
from pastecalc.results.steps import Step
from pastecalc.studies.registry import get_study
from pastecalc.studies.report.check_steps import build_check_steps
from pastecalc.studies.report.context import PourResult, ReportContext
from pastecalc.studies.report.optional_sections import PIPE_FLOW_STUDIES, list_hydraulic_studies
from pastecalc.studies.report.verdict import build_check_table, describe_location, describe_pour

_SHARED_SYMBOLS = ("ρ", "ρs", "v", "Q", "y")  # shown once, not for every study


def _collect_design_mix_steps(report: ReportContext, pour: PourResult) -> list[Step]:
    """Return the steps of each study, without those that a check's own steps replace."""
    names = [name for name in list_hydraulic_studies(report) if get_study(name).build_path_steps]
    if report.can_run("profile"):
        if not report.options.full:
            names = [name for name in names if name not in PIPE_FLOW_STUDIES]
        if report.options.full or not pour.checks or np.isnan(pour.governing_outcome.value):
            names.insert(0, "profile")
    steps: list[Step] = []
    for name in names:
        shared_steps = [step for step in steps if step.symbol in _SHARED_SYMBOLS]
        steps += (
            step for step in get_study(name).build_steps(pour.point) if step not in shared_steps
        )
    return steps


def _find_governing_rating(report: ReportContext) -> tuple[PourResult, int] | None:
    """Return the pour and check index of the rating check with the lowest margin, if any."""
    ratings = [(rating, pour) for pour in report.pours if (rating := pour.governing_rating)]
    if not ratings:
        return None
    (_, check_index), pour = min(ratings, key=lambda pair: pair[0])
    return pour, check_index


def _iter_check_calculation(
    report: ReportContext, heading: str, pour: PourResult, check_index: int
) -> Iterator[Calculation]:
    if steps := build_check_steps(pour, check_index):
        outcome = pour.get_outcome(check_index)
        title = f"{heading}: {outcome.name}{describe_location(report, pour, outcome)}"
        yield Calculation(title, steps)


def build_calculation_section(report: ReportContext) -> Iterator[SectionContent]:
    """Yield the steps of the governing rating and check; with --full, those of every pour too."""
    full, governing_pour = report.options.full, report.governing_pour
    if governing_pour.checks:
        yield (
            "The steps end in the value, limit and margin of the governing check, for its own "
            "path, pour and scenario. Running pressure is calculated from the discharge point "
            "upstream."
        )
    for pour in report.pours if full else [governing_pour]:
        pour_label = describe_pour(report, pour)
        suffix = f": {pour_label}" if pour_label else ""
        if full and pour.checks:
            yield build_check_table(f"Checks{suffix}", pour.checks)
        if steps := _collect_design_mix_steps(report, pour):
            yield Calculation(f"Design mix{suffix}", steps)
    if not governing_pour.checks:
        return
    if full and report.has_sweep:
        yield build_check_table("Every check of the sweep", require(report.check_result))
    check_index = governing_pour.governing_index
    is_rating = any(
        check.load for check in CHECKS if check.name == governing_pour.governing_outcome.name
    )
    if not is_rating and (rating := _find_governing_rating(report)):
        yield from _iter_check_calculation(report, "Highest pipe utilisation", *rating)
    yield from _iter_check_calculation(report, "Governing check", governing_pour, check_index)
