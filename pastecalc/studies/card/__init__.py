"""The operating card: a block of limits and gauge readings for each stope and pour."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from pastecalc.case import Case
from pastecalc.case.network import format_names
from pastecalc.case.paths import iter_routes
from pastecalc.case.required_keys import find_missing_keys, has_rating_inputs
from pastecalc.case.sweeps import iter_blocks
from pastecalc.results.card import Card, CardBlock
from pastecalc.results.errors import InputError
from pastecalc.results.messages import MessageCategory
from pastecalc.results.result import Result, concatenate_results
from pastecalc.results.tasks import map_tasks
from pastecalc.studies.card.gauges import locate_gauges
from pastecalc.studies.card.mix_limits import build_mix_limits
from pastecalc.studies.card.operating_points import (
    describe_condition,
    group_by_common_range,
    solve_operating_point,
)
from pastecalc.studies.card.prohibitions import (
    build_prohibitions,
    describe_checks,
    list_limiting_checks,
)
from pastecalc.studies.common.search import END_OF_SEARCH
from pastecalc.studies.common.sensors import FLOW_KEYS, InstrumentedPath
from pastecalc.studies.registry import get_study
from pastecalc.studies.report.basis import (
    compute_file_hashes,
    describe_overrides,
    get_project_details,
)
from pastecalc.studies.report.message_sections import collect_notes, collect_warnings
from pastecalc.studies.report.verdict import describe_exclusions
from pastecalc.units import measures as m

_DESIGNER_CATEGORIES = MessageCategory.SACRIFICIAL | MessageCategory.SURGE | MessageCategory.REMEDY
_MAX_NAME_COUNT = 20  # in one alert
PourPaths = list[tuple[Case, InstrumentedPath | None]]  # every path of one pour to one stope


class _SolvedPour(NamedTuple):
    """The block of one pour, and the results that it was built from."""

    block: CardBlock
    windows: list[Result]
    flush_summaries: list[Result]
    limiting_checks: list[str]  # of the paths and rates that are prohibited


def _solve_pour(paths: PourPaths, tags: list[str], unit_system: str) -> _SolvedPour:
    """Return the block for `paths`, with several ranges only if none is common to all."""
    points = [
        solve_operating_point(block, sensor_path, unit_system)
        for path, sensor_path in paths
        for block in iter_blocks(path, 1)
    ]
    permitted = [point for point in points if point.is_permitted]
    limits, flush_summaries = [], []
    for group, bounds in group_by_common_range(permitted):
        group_limits, group_summaries = build_mix_limits(group, bounds, tags, unit_system)
        limits.append(group_limits._replace(condition=describe_condition(group, permitted)))
        flush_summaries += group_summaries
    case = points[0].case
    return _SolvedPour(
        CardBlock(case.destination or case.name, case.pour, build_prohibitions(points), limits),
        [point.windows for point in points],
        flush_summaries,
        [
            name
            for point in points
            if not point.is_permitted
            for name in list_limiting_checks(point)
        ],
    )


def _iter_alerts(pours: list[_SolvedPour]) -> Iterator[str]:
    """Yield alerts for prohibited pours and for design mixes outside their range."""
    names_by_checks: dict[str, list[str]] = {}
    for pour in pours:
        checks = ", ".join(dict.fromkeys(pour.limiting_checks))
        for prohibition in pour.block.prohibitions:
            name = f"{pour.block.name} {prohibition.condition}".strip()
            names_by_checks.setdefault(checks, []).append(name)
    for checks, names in names_by_checks.items():
        yield f"DO NOT POUR: {format_names(names, _MAX_NAME_COUNT)} ({checks})."
    if names := [
        pour.block.name
        for pour in pours
        if not all(limits.permits_design_mix for limits in pour.block.limits)
    ]:
        stopes = format_names(names, _MAX_NAME_COUNT)
        yield f"The design mix is outside the permitted range, and must be changed, for: {stopes}."


def _iter_cautions(case: Case, windows: Result, omitted_tags: list[str]) -> Iterator[str]:
    """Yield what an operator must know beyond the blocks."""
    if not has_rating_inputs(case):
        yield "The pipes have not been checked against their pressure ratings."
    if any(note.code == "slump_indicative" for note in collect_notes([windows]).values()):
        yield "Slump is an estimate, not from tests. Do not accept a mix on slump alone."
    if omitted_tags:
        yield f"This card gives no reading or trip for {', '.join(omitted_tags)}."


def _iter_scope_lines(case: Case, windows: Result) -> Iterator[str]:
    """Yield what the person who signs the card must know of its basis."""
    yield from describe_exclusions(case)
    for check_name, reason in windows.coverage.waivers:
        subject = describe_checks([check_name])
        yield f"Accepted by the designer without a full check: {subject} ({reason})."
    if case.provenance.settings:
        yield "Made with changes that are not saved in the design files."


def _iter_designer_notes(
    case: Case, blocks: list[CardBlock], windows: Result, unit_system: str
) -> Iterator[str]:
    yield from describe_overrides(case)
    if coverage := windows.coverage.describe():
        yield coverage.strip()
    if END_OF_SEARCH in (*windows["thin_limit"], *windows["thick_limit"]):
        yield "Some ranges end only where the search did: no specified limit bounds them."
    if names := [block.name for block in blocks if len(block.limits) > 1]:
        stopes = format_names(names, _MAX_NAME_COUNT)
        yield f"No range is common to every rate and path, so there are several, for: {stopes}."
    notes = collect_notes([windows]).values()
    yield from (note.format(unit_system) for note in notes if note.category & _DESIGNER_CATEGORIES)


def build_card(case: Case, unit_system: str) -> Card:
    """Return the operating card for `case`; raise InputError if it sweeps anything but rate."""
    paths = list(iter_routes(case))
    if swept_keys := [key for path in paths for key in path.sweeps if key not in FLOW_KEYS]:
        message = "is swept, and a card is for one design. Only its rate may be a list."
        raise InputError(case.create_issue(swept_keys[0], message, code="sweep_not_allowed"))
    if issues := find_missing_keys(case, get_study("window").required_inputs):
        raise InputError(*issues)
    gauges = locate_gauges(paths)
    paths_by_pour: dict[tuple[str, str], PourPaths] = {}
    for path in paths:
        pour_paths = paths_by_pour.setdefault((path.destination, path.pour), [])
        pour_paths.append((path, gauges.paths.get(path.path_label)))
    pours = map_tasks(
        partial(_solve_pour, tags=gauges.tags, unit_system=unit_system),
        list(paths_by_pour.values()),
    )
    blocks = [pour.block for pour in pours]
    windows = concatenate_results([window for pour in pours for window in pour.windows])
    flushes = [summary for pour in pours for summary in pour.flush_summaries]
    warnings = collect_warnings([windows, concatenate_results(flushes)] if flushes else [windows])
    return Card(
        name=case.name,
        project=get_project_details(case),
        blocks=blocks,
        pressure_unit=m.PRESSURE.get_display_unit(unit_system),
        cautions=list(_iter_cautions(case, windows, gauges.omitted_tags)),
        scope_lines=list(_iter_scope_lines(case, windows)),
        alerts=list(_iter_alerts(pours)),
        notes=list(_iter_designer_notes(case, blocks, windows, unit_system)),
        warnings=[
            *(warning.format(unit_system) for warning in warnings.values()),
            *gauges.warnings,
        ],
        hashes=compute_file_hashes(case),
    )
