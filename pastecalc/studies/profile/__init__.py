"""Pressure, slack flow, restart and surge along the route, station by station."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.case.segments import get_route
from pastecalc.core.numerics import BoolArray, FloatArray, as_column
from pastecalc.model.axes import PressureProfile
from pastecalc.model.loads import LOADS, compute_loads
from pastecalc.model.pipework import FITTING_LENGTH
from pastecalc.model.required_inputs import PRESSURE_REQUIREMENTS
from pastecalc.model.trips import compute_trip_pressures
from pastecalc.results.result import Column, Result, build_categorical_values
from pastecalc.studies.common.columns import build_result
from pastecalc.studies.common.pipes import build_pipe_size_tables
from pastecalc.studies.profile.stations import ProfileStations
from pastecalc.studies.profile.summary import (
    build_route_summary,
    collect_profile_diagnostics,
    create_verdicts,
)
from pastecalc.studies.study import Study
from pastecalc.units import measures as m


class GradeLine(NamedTuple):
    """The hydraulic grade line; each field has one value per station."""

    chainage: FloatArray
    elevation: FloatArray  # of the pipe
    pressure: FloatArray
    rating: FloatArray
    head_elevation: FloatArray  # elevation plus pressure head of paste
    is_slack: BoolArray  # whether the downstream pipe runs part full
    in_device: BoolArray  # whether the downstream pipe is a coil


def _build_grade_line(design: CaseDesign, station_sampler: ProfileStations) -> GradeLine:
    steady_state, pipework = design.steady_state, design.layout
    elevation = get_route(design.case).elevation - station_sampler.interpolate(
        steady_state.solution.intervals.depth
    )
    pressure, rating = station_sampler.select_lower_rated_side(
        steady_state.pressure, steady_state.grid.map_to_spans(pipework.rating)
    )
    head_elevation = elevation + pressure / station_sampler.get_downstream_values(
        steady_state.solution.intervals.pipeline.unit_weight
    )
    chainage = station_sampler.interpolate(steady_state.grid.chainage)
    in_device = station_sampler.get_downstream_values(
        steady_state.grid.map_to_spans(pipework.is_coil)
    )
    return GradeLine(
        chainage, elevation, pressure, rating, head_elevation, station_sampler.is_slack, in_device
    )


def compute_grade_line(design: CaseDesign) -> GradeLine:
    """Return the hydraulic grade line of `design`, without the other profile columns."""
    return _build_grade_line(design, ProfileStations(design.steady_state, design.point_count))


def _build_flow_columns(
    design: CaseDesign, station_sampler: ProfileStations, in_device: BoolArray
) -> Iterator[Column]:
    """Yield columns for the flow in the pipe downstream of each station."""
    steady_state = design.steady_state
    grid, pipeline = steady_state.grid, steady_state.solution.intervals.pipeline
    state = build_categorical_values(("full", "slack"), station_sampler.is_slack.astype(int))
    structure = station_sampler.evaluate_in_element(
        lambda distance: pipeline.paste.compute_structure(pipeline.compute_state(distance))
    )
    gradient = station_sampler.evaluate_in_element(pipeline.compute_gradient)
    gradient[station_sampler.get_downstream_values(pipeline.elements.length) == FITTING_LENGTH] = (
        np.nan
    )  # a fitting alone has no length
    full_fraction = steady_state.compute_full_fraction(np.arange(len(grid.segment_names)))[
        :, grid.segment_index
    ]
    fall_height, impact_velocity = steady_state.free_falls
    yield Column("state", "State", state, m.TEXT, "always")
    yield Column("structure", "Structure", structure)
    yield Column("in_device", "In a HEDD", in_device, m.FLAG, "file")
    yield Column(
        "segment_diameter",
        "Bore",
        station_sampler.get_downstream_values(pipeline.elements.diameter),
        m.BORE,
        "file",
    )
    yield Column(
        "segment_velocity",
        "Velocity",
        station_sampler.get_downstream_values(pipeline.velocity),
        m.VELOCITY,
        "file",
    )
    yield Column("gradient", "Gradient", gradient, m.GRADIENT, "file")
    yield Column(
        "full_share",
        "Runs full",
        station_sampler.get_downstream_values(full_fraction),
        m.FRACTION,
        "file",
    )
    yield Column(
        "free_fall", "Free fall", station_sampler.select_at_slack_end(fall_height), m.LENGTH, "file"
    )
    yield Column(
        "impact_velocity",
        "Impact velocity",
        station_sampler.select_at_slack_end(impact_velocity),
        m.VELOCITY,
        "file",
    )


def _build_columns(
    design: CaseDesign, load_profiles: dict[str, PressureProfile], station_sampler: ProfileStations
) -> Iterator[Column]:
    pipework, grid = design.layout, design.steady_state.grid
    grade = _build_grade_line(design, station_sampler)
    yield Column(
        "segment",
        "Segment",
        grid.segment_names[station_sampler.get_downstream_values(grid.segment_index)],
        m.TEXT,
        "key",
    )
    yield Column("chainage", "Chainage", grade.chainage, m.LENGTH, "key")
    yield Column("elevation", "Elevation", grade.elevation, m.LENGTH)
    yield Column("pressure", "Pressure", grade.pressure, m.PRESSURE, "always")
    yield Column("grade_line", "Grade line", grade.head_elevation, m.LENGTH)
    yield from _build_flow_columns(design, station_sampler, grade.in_device)
    vapour_margin = grade.pressure + station_sampler.get_downstream_values(
        as_column(design.slurry_properties.vapour_margin)
    )
    yield Column("vapour_margin", "Vapour margin", vapour_margin, m.AIR_PRESSURE, "file")
    for name, load in load_profiles.items():
        if name != "running":
            pressure, _ = station_sampler.select_lower_rated_side(
                load, grid.map_to_spans(pipework.rating)
            )
            yield Column(f"{name}_pressure", LOADS[name].label, pressure, m.PRESSURE, "file")
    yield Column("segment_rating", "Rating", grade.rating, m.PRESSURE, "file")
    if pipework.sacrificial.any():
        sacrificial = station_sampler.get_downstream_values(grid.map_to_spans(pipework.sacrificial))
        yield Column("sacrificial", "Sacrificial", sacrificial, m.FLAG, "file")
    trip_pressure = station_sampler.evaluate_in_span(
        lambda distance: compute_trip_pressures(design, distance)
    )
    yield Column("trip_pressure", "Trip", trip_pressure, m.PRESSURE, "detail")


def _is_minor(
    design: CaseDesign, station_sampler: ProfileStations, is_inlet: BoolArray
) -> BoolArray:
    """Return a mask of the stations inside a section where flow does not change slack state."""
    section_index = station_sampler.get_downstream_values(
        design.layout.sections.section_of_segment[design.steady_state.grid.segment_index]
    )
    is_unchanged = (np.diff(section_index, prepend=-1) == 0) & ~np.diff(
        station_sampler.is_slack, prepend=False
    )
    is_outlet = np.append(is_inlet[1:], True)
    is_minor: BoolArray = is_unchanged & ~is_inlet & ~is_outlet
    return is_minor


def build_station_rows(design: CaseDesign, load_profiles: dict[str, PressureProfile]) -> Result:
    """Return one row per station and design point, with the pressures of `load_profiles`."""
    station_sampler = ProfileStations(design.steady_state, design.point_count)
    messages, diagnostics = create_verdicts(design)
    diagnostics = collect_profile_diagnostics(design, load_profiles) + diagnostics
    by_point = build_result("Pressure profile", design.case, [], diagnostics, verdicts=messages)
    result = by_point.expand_rows(
        station_sampler.point_index, _build_columns(design, load_profiles, station_sampler)
    )
    route = design.layout.route
    if len(route.section_names) or route.link_names:
        result.is_minor_row = _is_minor(design, station_sampler, np.asarray(result.is_point_start))
    return result


def _build_slack_table(profile: Result) -> Result:
    """Return one row per length of slack flow, for a `profile` of one design point."""
    is_slack, chainage = profile["state"] == "slack", profile["chainage_m"]
    start_indices = np.flatnonzero(is_slack & ~np.concatenate([[False], is_slack[:-1]]))
    end_indices = np.flatnonzero(np.isfinite(profile["free_fall_m"]))
    start_indices = start_indices[: len(end_indices)]  # a line at rest has no free fall
    columns = [
        Column("segment", "Starts in", profile["segment"][start_indices], m.TEXT, "key"),
        Column("start", "From", chainage[start_indices], m.LENGTH, "key"),
        Column("end", "To", chainage[end_indices], m.LENGTH, "key"),
        Column("free_fall", "Free fall", profile["free_fall_m"][end_indices], m.LENGTH),
        Column(
            "impact",
            "Maximum impact velocity",
            profile["impact_velocity_m_per_s"][end_indices],
            m.VELOCITY,
        ),
    ]
    return Result("Slack sections", profile.case, len(start_indices), columns, is_listing=True)


def _build_section_table(design: CaseDesign, load_profiles: dict[str, PressureProfile]) -> Result:
    """Return each named section's peak loads and rating, for one design point."""
    names, first_segments, section_of_segment = design.layout.sections
    columns = [
        Column("segment", "Segment", names, m.TEXT, "key"),
        Column(
            "full_share",
            "Runs full",
            design.steady_state.compute_full_fraction(section_of_segment)[0],
            m.FRACTION,
        ),
    ]
    for name, load in load_profiles.items():
        peaks, _ = load.find_group_peaks(section_of_segment)
        columns.append(Column(name, LOADS[name].label, peaks[0], m.PRESSURE))
    rating = design.layout.segments.rating[0, first_segments]
    columns.append(Column("rating", "Rating", rating, m.PRESSURE))
    return Result(
        "Peak pressures by segment", design.case.name, len(names), columns, is_listing=True
    )


def _build_summary_row(summary: Result) -> Result:
    """Return the one-row summary of a path, for the table of a network."""
    shown_stems = (
        "inlet_pressure",
        "max_pressure",
        "slack_length",
        "restart_pressure",
        "blocked_pressure",
        "safe_stop_time",
    )
    columns = (
        column._replace(role="always") if column.stem in shown_stems else column
        for column in summary.columns
        if column.role == "key" or column.stem in shown_stems
    )
    return Result(summary.title, summary.case, summary.rows, columns, is_listing=True)


def run_study(case: Case) -> Result:
    design = build_design(case)
    load_profiles = compute_loads(design)
    result = build_station_rows(design, load_profiles)

    def build_details() -> list[Result]:
        summary = build_route_summary(design, load_profiles)
        summary.notes = []  # already reported with the profile
        return [
            _build_slack_table(result),
            _build_section_table(design, load_profiles),
            *build_pipe_size_tables(design.layout),
            summary,
        ]

    if not case.sweeps:
        result.build_details = build_details
    if case.path_label:
        result.build_summary = lambda: _build_summary_row(
            build_route_summary(design, load_profiles)
        )
    return result


STUDY = Study(PRESSURE_REQUIREMENTS, run_study)
