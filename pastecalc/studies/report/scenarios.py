"""The section on the scenarios that the verdict covers, and the waivers that it relies on."""

from collections.abc import Iterator

from pastecalc.model.checks.scenarios import BASE_SCENARIO
from pastecalc.results.result import Result
from pastecalc.results.sheet import SectionContent
from pastecalc.studies.report.context import ReportContext
from pastecalc.studies.report.tables import build_text_table

_SCENARIO_TEXT = (
    "Every check is evaluated in each scenario below, and reported at its worst. Minimum and "
    "maximum solids are the design mix less and plus the plant's solids tolerance. Worn pipe has "
    "lost its whole wear allowance. Each uncertain input is varied on its own."
)


def _build_scenario_table(names: list[str], governing_rows: Result) -> Result:
    checks, scenarios = governing_rows["check"], governing_rows["scenario"]
    rows = [(name, ", ".join(checks[scenarios == name]) or "-") for name in names]
    return build_text_table("Scenarios", ("Scenario", "Worst scenario for"), rows)


def _iter_waiver_blocks(report: ReportContext, checks: Result) -> Iterator[SectionContent]:
    waivers = dict.fromkeys(
        waiver for design in report.path_designs for waiver in design.limits.waivers.items()
    )
    if not waivers:
        yield "No check is waived."
        return
    rows = [
        (name, reason, "yes" if (name, reason) in checks.coverage.waivers else "no")
        for name, reason in waivers
    ]
    yield build_text_table("Waivers", ("Check", "Reason", "Applied"), rows)
    yield "A waiver accepts a check that depends on a missing input. It never accepts a failure."


def build_scenario_section(
    report: ReportContext, governing_rows: Result
) -> Iterator[SectionContent]:
    """Yield the scenarios and waivers. `governing_rows` has the worst row of each check."""
    assert report.check_result
    names = list(
        dict.fromkeys(name for path in report.path_results for name in path.scenario_names)
    )
    if names == [BASE_SCENARIO]:
        yield (
            "There is one scenario, as specified: no solids tolerance, range of wear or uncertain "
            "input applies."
        )
    else:
        yield _SCENARIO_TEXT
        yield _build_scenario_table(names, governing_rows)
    yield from _iter_waiver_blocks(report, report.check_result)
