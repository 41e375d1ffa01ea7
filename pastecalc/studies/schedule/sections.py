"""Loads on each named section of one path, at their maximum over design points and scenarios."""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign
from pastecalc.case.segments import get_route
from pastecalc.core.numerics import AnyArray, FloatArray, IntArray, forward_fill_indices
from pastecalc.model.checks.assessment import Assessment
from pastecalc.model.checks.comparison import is_exceeded
from pastecalc.model.checks.scenarios import build_scenarios
from pastecalc.model.checks.sections import SectionOutcomes, compute_section_outcomes
from pastecalc.model.design import Design
from pastecalc.model.layout import PipeLayout
from pastecalc.model.loads import compute_loads
from pastecalc.model.segments import Segments
from pastecalc.readers.segment_table import SegmentTable
from pastecalc.results.result import build_text_values
from pastecalc.results.verdict import Status
from pastecalc.studies.common.hardware import FITTING_NAMES
from pastecalc.studies.common.pipe_identity import list_products
from pastecalc.studies.common.pipes import get_pipe_values

SectionTable = dict[str, AnyArray]  # columns by name, with one row per section and pour
UNRATED = -1.0  # sentinel utilisation for pipe with no allowable pressure
BURST_DISC_CHECK = "burst_disc"
STATUS_PREFIX = "status of "  # followed by a check's name
COUNT_PREFIX = "count of "  # followed by a fitting's name, "burst_disc" or "hedds"


def _compute_utilisations(
    outcomes: dict[str, SectionOutcomes], shape: tuple[int, int]
) -> FloatArray:
    """Return the utilisations by load, design point and section."""
    utilisations = np.full((len(outcomes) or 1, *shape), UNRATED)
    for index, (name, sections) in enumerate(outcomes.items()):
        utilisations[index] = np.fmax(sections.utilisations, UNRATED)
        if name == BURST_DISC_CHECK:  # always last; governs only if it fails and the pipe does not
            is_failing = is_exceeded(1 - utilisations)
            is_governing = is_failing[index] & ~is_failing[:index].any(axis=0)
            utilisations[index] = np.where(is_governing, utilisations[index], UNRATED)
    return utilisations


def _compute_minimum_walls(design: Design, outcomes: dict[str, SectionOutcomes]) -> FloatArray:
    """Return each section's minimum required wall in m over all loads; NaN if unknown."""
    pipework, route_sections = design.layout, design.layout.sections
    rated_outcomes = [sections for name, sections in outcomes.items() if name != BURST_DISC_CHECK]
    if not rated_outcomes:
        return np.full(len(route_sections.names), np.nan)
    utilisations = np.fmax.reduce([outcome.utilisations for outcome in rated_outcomes])
    by_row = np.repeat(utilisations, design.point_count // len(utilisations), axis=0)
    required_rating = pipework.segments.rating * by_row[:, route_sections.section_of_segment]
    by_segment = np.fmax.reduce(
        pipework.segments.compute_min_wall_thickness(required_rating), axis=0
    )
    is_unknown = np.any(
        [outcome.statuses == Status.INCOMPLETE for outcome in rated_outcomes], axis=(0, 1)
    )
    return np.where(is_unknown, np.nan, np.fmax.reduceat(by_segment, route_sections.first_segment))


def _locate_sections(route: SegmentTable, pipework: PipeLayout) -> SectionTable:
    """Return each section's link index and segment offset, which are the same on every path."""
    first_segments = pipework.sections.first_segment
    if not route.network:
        return {"link": np.zeros(len(first_segments), dtype=int), "offset": first_segments}
    links = np.asarray(route.link_indices)
    link_start = forward_fill_indices(np.diff(links, prepend=-1) != 0)
    return {"link": links[first_segments], "offset": first_segments - link_start[first_segments]}


def get_scenario_design(source: Assessment[CaseDesign] | CaseDesign) -> tuple[Case, Design]:
    """Return the block of `source`, and its design with a row for each scenario."""
    if isinstance(source, CaseDesign):
        return source.case, build_scenarios(source).design
    return source.design.case, source.scenario_design


def tabulate_devices(design: Design) -> SectionTable:
    """Return each section's count of each fitting and device that the route has."""
    layout, first_segments = design.layout, design.layout.sections.first_segment
    counts = {
        name: layout.route.get_counts(name)
        for name in (*FITTING_NAMES, "hedds")
        if name in layout.route.counts
    }
    counts["burst_disc"] = 1.0 * np.isfinite(layout.segments.burst_disc[0])
    return {
        COUNT_PREFIX + name: np.add.reduceat(by_segment, first_segments)
        for name, by_segment in counts.items()
    }


def _tabulate_products(
    segments: Segments, point_index: IntArray, segment_index: IntArray
) -> SectionTable:
    products = list_products(segments, point_index, segment_index)
    masses = segments.map_pipes(
        lambda pipe: pipe.mass_per_metre if pipe.has_known_density else np.nan
    )
    return {
        "product": np.fromiter(products, object, len(products)),
        "mass_per_metre": masses[point_index if len(masses) > 1 else 0, segment_index],
    }


def tabulate_loads(source: Assessment[CaseDesign] | CaseDesign, design: Design) -> SectionTable:
    """Return one row per section, from an assessment or from a design with no checks in scope.

    `design` is that of `get_scenario_design`.
    """
    outcomes, statuses = {}, {}
    case = source.case if isinstance(source, CaseDesign) else source.design.case
    if isinstance(source, Assessment):
        for index, check in enumerate(source.checks):
            if sections := compute_section_outcomes(source, index):
                outcomes[check.load or check.name] = sections
                statuses[STATUS_PREFIX + check.name] = sections.statuses.max(axis=0)
    pipework, segments = design.layout, design.layout.segments
    names, first_segments, section_of_segment = pipework.sections
    peaks = {name: sections.pressures for name, sections in outcomes.items()}
    if "running" not in peaks:  # ratings are out of scope
        peaks |= {
            name: load.find_group_peaks(section_of_segment)[0]
            for name, load in compute_loads(design).items()
        }
    utilisations = _compute_utilisations(outcomes, (case.rows, len(names)))
    worst_point = utilisations.max(axis=0).argmax(axis=0)
    worst_utilisations = utilisations[:, worst_point, np.arange(len(names))]
    worst_rows = worst_point * (design.point_count // case.rows)
    return {
        "segment": names,
        "destination": np.full(len(names), case.destination, dtype=object),
        "via": np.full(len(names), case.via, dtype=object),
        "pour": np.full(len(names), case.pour, dtype=object),
        "load": build_text_values(outcomes or peaks)[worst_utilisations.argmax(axis=0)],
        "use": worst_utilisations.max(axis=0),
        "length": np.add.reduceat(segments.length, first_segments, axis=1)[
            :: design.point_count // case.rows
        ].max(axis=0),
        "sacrificial": segments.sacrificial[0, first_segments],
        "setting": segments.burst_disc[0, first_segments],
        "minimum_wall": _compute_minimum_walls(design, outcomes),
        **get_pipe_values(segments, worst_rows, first_segments),
        **_tabulate_products(segments, worst_rows, first_segments),
        **_locate_sections(get_route(case), pipework),
        **{name: values.max(axis=0) for name, values in peaks.items()},
        **statuses,
    }
