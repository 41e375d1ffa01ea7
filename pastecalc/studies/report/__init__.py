"""The design report: every study whose required keys the case specifies, in a fixed order."""

from collections.abc import Iterator

from pastecalc.case import Case
from pastecalc.case.paths import iter_routes
from pastecalc.case.required_keys import CHECK_REQUIREMENTS
from pastecalc.model.checks import registry as registry
from pastecalc.results.errors import InputError
from pastecalc.results.messages import append_warning_count
from pastecalc.results.sheet import Section, SectionContent, Sheet
from pastecalc.results.verdict import Status
from pastecalc.studies.report import (
    calculations,
    design,
    long_sections,
    message_sections,
    optional_sections,
    verdict,
)
from pastecalc.studies.report.basis import (
    build_basis_section,
    compute_file_hashes,
    get_project_details,
)
from pastecalc.studies.report.context import ReportContext, ReportOptions
from pastecalc.studies.report.recipes import build_recipes_section
from pastecalc.studies.report.scenarios import build_scenario_section
from pastecalc.studies.report.shutdown_times import build_shutdown_section
from pastecalc.studies.report.windows import build_windows_section

NEEDS = ("density", "rheology", "flow", "bores", *CHECK_REQUIREMENTS)
MAX_POINTS = 10_000


def _validate_sweep_size(case: Case) -> None:
    """Raise InputError if all paths of `case` total more than `MAX_POINTS` design points."""
    point_count = sum(path.rows for path in iter_routes(case))
    if point_count > MAX_POINTS:
        message = f"the sweep has {point_count:,} rows; a report takes {MAX_POINTS:,} at most."
        raise InputError(
            case.create_issue(
                next(iter(case.sweeps), "destinations"), message, code="too_many_rows"
            )
        )


def _iter_sections(
    report: ReportContext, blocks_by_title: dict[str, list[SectionContent]]
) -> Iterator[Section]:
    """Yield a `Section` for each title that has at least one visible block."""
    for title, blocks in blocks_by_title.items():
        if visible_blocks := [block for block in blocks if report.is_visible(block)]:
            yield Section(title, visible_blocks)


def build_report(case: Case, options: ReportOptions) -> Sheet:
    """Return the design report for `case`.

    The body is built first, because the front sections collect its warnings.
    """
    _validate_sweep_size(case)
    report = ReportContext(case, options)
    risk_summary, risk_blocks = optional_sections.build_risk_section(report)
    body_sections: dict[str, list[SectionContent]] = {
        **design.build_pipework_sections(report),
        "Operating windows": build_windows_section(report),
        "Mix design": build_recipes_section(report),
        "Maximum shutdown times": build_shutdown_section(report),
        "Long sections": long_sections.build_long_sections(report),
        "Transients": [
            *optional_sections.build_surge_section(report),
            *optional_sections.build_flush_section(report),
        ],
        "Options": optional_sections.build_options_section(report),
        "Risk": risk_blocks,
        **optional_sections.build_hydraulics_sections(report),
        "Calculation steps": list(calculations.build_calculation_section(report)),
    }
    warnings, unchecked, other_lists = message_sections.build_message_lists(report)
    check_table: list[SectionContent] = []
    scenario_blocks: list[SectionContent] = []
    if report.check_result:
        governing_rows = verdict.select_governing_rows(report)
        check_table.append(verdict.build_check_table("", governing_rows))
        scenario_blocks += build_scenario_section(report, governing_rows)
    front_sections: dict[str, list[SectionContent]] = {
        "Governing checks": check_table,
        "Warnings, unchecked items and assumptions": [warnings, unchecked, *other_lists],
        "Design basis": build_basis_section(report),
        "Scenarios and waivers": scenario_blocks,
    }
    methods = {method.name: method for result in report.results for method in result.methods}
    return Sheet(
        name=case.name,
        project=get_project_details(case),
        status=report.check_result.status if report.check_result else Status.NOT_CHECKED,
        verdict=[
            *append_warning_count(verdict.build_verdict_lines(report), len(warnings.lines)),
            *risk_summary,
            message_sections.describe_warning_count(warnings.lines, report),
        ],
        warnings=warnings.lines,
        sections=list(_iter_sections(report, front_sections | body_sections)),
        methods=list(methods.values()),
        hashes=compute_file_hashes(case),
    )
