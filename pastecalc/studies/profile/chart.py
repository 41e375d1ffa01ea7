"""Charts of elevation and pressure along the route, and of the network."""

from collections.abc import Iterator

import numpy as np

from pastecalc.case import Case
from pastecalc.case.design import CaseDesign, build_design
from pastecalc.case.pipework import build_case_segments
from pastecalc.case.segments import get_route
from pastecalc.case.sweeps import select_point
from pastecalc.core.numerics import FloatArray
from pastecalc.model.axes import PressureProfile
from pastecalc.model.design import Design
from pastecalc.model.loads import LOADS, compute_loads
from pastecalc.results.chart import Axis, Band, Chart, Panel, Series
from pastecalc.studies.common.curve_families import find_true_intervals, select_curves
from pastecalc.studies.common.network import build_network_panels
from pastecalc.studies.profile import compute_grade_line
from pastecalc.units import measures as m


def _build_load_series(
    design: Design, load_profiles: dict[str, PressureProfile]
) -> Iterator[Series]:
    """Yield a series for each load except running; NaN where the pipe is exempt from the load."""
    steady_state = design.steady_state
    start, end = steady_state.grid.chainage[0, :-1], steady_state.grid.chainage[0, 1:]
    chainage = np.stack([start, start + steady_state.solution.slack_length[0], end], axis=1).ravel()
    is_exempt = steady_state.grid.map_to_spans(design.layout.is_exempt)[0]
    for name, load in load_profiles.items():
        if name == "running":
            continue
        values = np.stack([load.start[0], load.slack_end[0], load.end[0]])
        if LOADS[name].is_occasional:
            values = np.where(is_exempt, np.nan, values)
        yield Series(LOADS[name].label, chainage, values.T.ravel())


def _build_rating_series(design: Design) -> Iterator[Series]:
    """Yield step series of the rating and, if higher, the allowable occasional pressure."""
    grid = design.steady_state.grid

    def compute_allowable_steps(load_name: str) -> FloatArray:
        return np.repeat(
            np.broadcast_to(
                LOADS[load_name].compute_allowable_pressure(design)[0], grid.element_index.shape
            ),
            2,
        )

    rating, occasional_limit = (
        compute_allowable_steps("running"),
        compute_allowable_steps("blocked"),
    )
    chainage = np.repeat(grid.chainage[0], 2)[1:-1]
    yield Series("Rating", chainage, rating, "limit")
    if np.any(occasional_limit > rating):
        yield Series("Allowable occasional pressure", chainage, occasional_limit, "limit", grade=1)


def list_landmarks(design: CaseDesign) -> list[tuple[float, str]]:
    """Return (chainage, name) for each node of a path, or each section start of a route."""
    pipework = design.layout
    route, sections = pipework.route, pipework.sections
    chainage = route.chainage + np.append(0, np.cumsum(pipework.segments.length[0]))
    if nodes := get_route(design.case).nodes:
        return [(chainage[index], name) for name, index in nodes.items()]
    return (
        list(zip(chainage[sections.first_segment], sections.names, strict=True))
        if pipework.route.is_listed
        else []
    )


def build_chart(case: Case) -> Chart:
    curves, caption = select_curves(case, max_curves=4)
    elevation_series: list[Series] = []
    pressure_series = []
    band = None
    landmarks = []
    for curve in curves:
        design = build_design(curve.case)
        grade = compute_grade_line(design)
        chainage, elevation = grade.chainage, grade.elevation
        if not elevation_series or case.sweeps.keys() & {"pipe.length", "pipe.drop"}:
            elevation_series.append(
                Series("" if elevation_series else "Pipe", chainage, elevation, "pipe")
            )
        elevation_series.append(
            Series(curve.format_label("grade line"), chainage, grade.head_elevation)
        )
        pressure_series.append(Series(curve.format_label("running"), chainage, grade.pressure))
        if len(curves) == 1:
            pressure_series += _build_load_series(design, compute_loads(design))
            band = Band("Slack (part full)", find_true_intervals(chainage, grade.is_slack))
            is_coil = grade.in_device == 1
            elevation_series.append(Series("HEDD", chainage[is_coil], elevation[is_coil], "points"))
            landmarks = list_landmarks(design)
        if curve is curves[0]:
            pressure_series += _build_rating_series(design)
        elif "pipe.rating" in case.sweeps:
            pressure_series += (
                series._replace(label="") for series in _build_rating_series(design)
            )
    axis = Axis("Chainage", m.LENGTH)
    upper_panel = Panel(
        axis, Axis("Elevation", m.LENGTH), elevation_series, band, height=0.65, title=caption
    )
    lower_panel = Panel(
        axis, Axis("Gauge pressure", m.PRESSURE), pressure_series, band, height=0.75
    )
    return Chart(
        f"Pressure profile: {case.name}",
        [upper_panel._replace(location_labels=landmarks), lower_panel],
    )


def build_overview_chart(case: Case) -> Chart:
    """Return a chart of the network's geometry, coloured by pipe type."""
    assert case.network
    all_segments = build_case_segments(select_point(case), case.network.all_segments)
    names, designations = all_segments.pipe_names[0], all_segments.designations[0]
    pipe_names = [
        names[index] or designations[index] or "pipe" for index in case.network.link_offsets[:-1]
    ]
    labels = ["", *dict.fromkeys(pipe_names)]  # grade 0 is unused
    grades = np.array([labels.index(pipe) for pipe in pipe_names])
    return Chart(f"Network: {case.name}", build_network_panels(case, grades, labels))
