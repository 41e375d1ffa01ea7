"""The chart of `optimize`: the network or route, coloured by pipe."""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.pipework import build_case_segments
from pastecalc.case.sweeps import select_point
from pastecalc.core.numerics import BoolArray
from pastecalc.results.chart import Axis, Chart, Panel, ScatterStyle, Series
from pastecalc.studies.common.hardware import get_all_segments
from pastecalc.studies.common.network import build_network_panels
from pastecalc.units import measures as m


def build_pipe_chart(case: Case) -> Chart:
    """Return the pipework of `case`, with a colour for each pipe and a mark for each disc."""
    case = select_point(case) if case.sweeps else case
    table, title = get_all_segments(case), f"Pipework: {case.name}"
    segments = build_case_segments(case, table)
    names = np.where(segments.pipe_names[0] == "", "unnamed pipe", segments.pipe_names[0])
    labels, pipe_of_segment = np.unique(names, return_inverse=True)
    if case.network:
        pipe_of_link = pipe_of_segment[case.network.link_offsets[:-1]]
        return Chart(title, build_network_panels(case, pipe_of_link, labels.tolist(), "category"))
    distances = np.cumsum([0.0, *segments.length[0]])
    elevations = table.elevation - np.cumsum([0.0, *segments.drop[0]])
    series = []
    for index, label in enumerate(labels.tolist()):
        starts = np.flatnonzero(pipe_of_segment == index)
        x, y = (
            np.column_stack([values[starts], values[starts + 1], np.nan * starts]).ravel()
            for values in (distances, elevations)
        )
        series.append(Series(label, x, y, "category", index))
    marks: list[tuple[str, ScatterStyle, BoolArray]] = [
        ("Burst disc", "discs", np.isfinite(segments.burst_disc[0])),
        ("Start of HEDDs", "mark", table.get_counts("hedds") > 0),
    ]
    for label, style, is_marked in marks:
        if is_marked.any():
            series.append(
                Series(label, distances[:-1][is_marked], elevations[:-1][is_marked], style)
            )
    axes = Axis("Distance along the pipe", m.LENGTH), Axis("Elevation", m.LENGTH)
    return Chart(title, [Panel(*axes, series)])
