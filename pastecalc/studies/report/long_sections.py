"""Long section charts: one per level of a mine, or one for a single route."""

from collections.abc import Iterator

import numpy as np

from pastecalc.case.network import Network
from pastecalc.results.chart import Chart, Panel, Series
from pastecalc.results.sheet import SectionContent
from pastecalc.studies.common.diagram import LEVEL_TOLERANCE
from pastecalc.studies.profile import compute_grade_line
from pastecalc.studies.profile.chart import build_chart, list_landmarks
from pastecalc.studies.registry import run
from pastecalc.studies.report.context import PourResult, ReportContext
from pastecalc.studies.report.verdict import describe_pour
from pastecalc.units import measures as m

_MAX_LEVELS = 24
_DEFAULT_LEVEL_COUNT = 3  # of charts without --full


def _group_by_level(
    network: Network, pours: list[PourResult], tolerance: float
) -> list[list[PourResult]]:
    """Group `pours` by discharge elevation within `tolerance` in m, highest level first.

    `tolerance` is increased until there are at most `_MAX_LEVELS` groups.
    """
    levels: list[list[PourResult]] = []
    level_elevation = np.inf
    for pour in sorted(
        pours, key=lambda candidate: -round(network.elevations[candidate.point.destination])
    ):
        elevation = network.elevations[pour.point.destination]
        if elevation < level_elevation - tolerance:
            level_elevation = elevation
            levels.append([])
        levels[-1].append(pour)
    return (
        levels if len(levels) <= _MAX_LEVELS else _group_by_level(network, pours, 1.5 * tolerance)
    )


def _rank_pour(pour: PourResult) -> tuple[int, float]:
    """Return a key that sorts by status, then by the margin of the pipe's rating if it has one."""
    status_key, margin = pour.sort_key
    rating = pour.governing_rating
    return status_key, rating[0] if rating else margin


def _add_other_pours(
    panel: Panel, other_pours: list[PourResult], governing_pour: PourResult
) -> Panel:
    """Return `panel` with the pipe, grade line and label of each of `other_pours` added."""
    curves, chainage_by_destination = [], {}
    separator = np.full((3, 1), np.nan)
    for pour in other_pours:
        line = compute_grade_line(pour.design)
        curves += [np.stack([line.chainage, line.elevation, line.head_elevation]), separator]
        chainage_by_destination[pour.point.destination], _ = list_landmarks(pour.design)[-1]
    chainage, pipe_elevation, grade_elevation = np.concatenate(curves, axis=1)
    series = [
        Series("", chainage, pipe_elevation, "pipe"),
        Series("Other pours", chainage, grade_elevation, "graded"),
    ]
    labels = [
        (end_chainage, name)
        for name, end_chainage in chainage_by_destination.items()
        if name != governing_pour.point.destination
    ]
    return panel._replace(
        series=[*panel.series, *series], location_labels=[*panel.location_labels, *labels]
    )


def _format_level_name(
    network: Network, pours: list[PourResult], governing_pour: PourResult, unit_system: str
) -> str:
    """Return a level's name from its elevation and the first node of `governing_pour` on it."""
    elevations = [network.elevations[pour.point.destination] for pour in pours]
    low = m.LENGTH.format_number(round(min(elevations)), unit_system)
    high = m.LENGTH.format_number(round(max(elevations)), unit_system)
    elevation_range = high if low == high else f"{low} to {high}"
    name = f"Level at elevation {elevation_range} {m.LENGTH.get_display_unit(unit_system)}"
    for node in governing_pour.point["route"].nodes:
        if (
            node != governing_pour.point.destination
            and abs(network.elevations[node] - elevations[0]) <= LEVEL_TOLERANCE
        ):
            return f"{name}, from {node}"
    return name


def _build_level_chart(report: ReportContext, network: Network, pours: list[PourResult]) -> Chart:
    """Return a chart of the governing pour's loads, with the other pours' pipe and grade lines."""
    governing_pour = min(
        pours, key=lambda pour: (_rank_pour(pour), -pour.design.layout.length.max())
    )
    other_pours = [pour for pour in pours if pour is not governing_pour]
    upper_panel, lower_panel = build_chart(governing_pour.point).panels
    if other_pours:
        upper_panel = _add_other_pours(upper_panel, other_pours, governing_pour)
    pour_label = describe_pour(report, governing_pour)
    if other_pours and governing_pour.checks:
        pour_label += ", which governs this level"
    name = _format_level_name(network, pours, governing_pour, report.unit_system)
    return Chart(f"{name}. Design mix loads for {pour_label}.", [upper_panel, lower_panel])


def _build_profile_tables(report: ReportContext) -> Iterator[SectionContent]:
    """Yield a single route's slack flow table and, with --full, its station table."""
    profile = run("profile", report.case)
    slack_table, *_ = profile.build_details()
    yield slack_table
    if report.options.full:
        yield profile


def _build_level_sections(report: ReportContext, network: Network) -> list[SectionContent]:
    """Return charts of the levels of lowest margin, highest level first; with --full, of all."""
    levels = _group_by_level(network, report.pours, LEVEL_TOLERANCE)
    blocks: list[SectionContent] = []
    if len(levels) > _DEFAULT_LEVEL_COUNT and not report.options.full:
        blocks.append(
            f"These are the {_DEFAULT_LEVEL_COUNT} of {len(levels)} levels that are nearest to "
            "their limits; --full gives all."
        )
        sort_keys = [min(map(_rank_pour, pours)) for pours in levels]
        ranking = sorted(range(len(levels)), key=lambda index: (sort_keys[index], -index))
        levels = [levels[index] for index in sorted(ranking[:_DEFAULT_LEVEL_COUNT])]
    return [*blocks, *(_build_level_chart(report, network, pours) for pours in levels)]


def build_long_sections(report: ReportContext) -> list[SectionContent]:
    case = report.case
    if not report.can_run("profile"):
        return []
    if network := case.network:
        return _build_level_sections(report, network) if report.options.include_plots else []
    figure = build_chart(case)._replace(title="Grade line, loads and rating along the route")
    if report.has_sweep:
        return [figure]
    return [figure, *_build_profile_tables(report)]
