"""Chart panels of a network: plan, schematic diagram and long section."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

import numpy as np

from pastecalc.case import Case
from pastecalc.case.network import Network
from pastecalc.core.numerics import FloatArray, IntArray
from pastecalc.results.chart import Axis, CurveStyle, Panel, Series
from pastecalc.studies.common.diagram import (
    Diagram,
    LinkPolylines,
    build_device_series,
    build_diagram,
    is_borehole,
)
from pastecalc.units import measures as m

_DISTANCE_AXIS, _ELEVATION_AXIS = (
    Axis("Distance along the pipe", m.LENGTH),
    Axis("Elevation", m.LENGTH),
)
_BLANK_AXIS = Axis("", m.NUMBER, ticks=[""])
_MAX_LABELLED_ROWS = 90  # a diagram with more rows has no discharge point labels


def _build_long_section(network: Network) -> LinkPolylines:
    """Return each link's (distance, elevation) vertices in m, along the first path through it."""
    long_section: LinkPolylines = {}
    for path in sorted(network.paths, key=lambda path: path.link_indices):
        start_distance = 0.0
        for link_index in path.link_indices:
            link = network.links[link_index]
            if link_index not in long_section:
                distances = np.cumsum([0, *link.route.columns["length"]])
                depths = np.cumsum([0, *link.route.columns["drop"]])
                elevation = network.elevations[link.start] - depths
                long_section[link_index] = np.stack([start_distance + distances, elevation], axis=1)
            start_distance += long_section[link_index][-1, 0] - long_section[link_index][0, 0]
    return long_section


def _find_borehole_bottoms(network: Network, link_indices: Iterable[int]) -> set[str]:
    """Return the end nodes of the boreholes among `link_indices`, except discharge points."""
    links = (network.links[link_index] for link_index in link_indices)
    return {link.end for link in links if is_borehole(link)} - set(network.discharge_points)


def _build_pipe_series(
    polylines: LinkPolylines, grades: IntArray, labels: Sequence[str], style: CurveStyle
) -> Iterator[Series]:
    """Yield one series per grade, with a NaN gap after each of its links."""
    gap = [np.nan, np.nan]
    for grade, label in enumerate(labels):
        grade_polylines = [
            np.vstack([polyline, gap])
            for link_index, polyline in polylines.items()
            if grades[link_index] == grade
        ]
        if grade_polylines:
            x, y = np.concatenate(grade_polylines).T
            yield Series(label, x, y, style, grade)


def _locate_nodes(
    network: Network, polylines: LinkPolylines, node_names: set[str]
) -> list[tuple[str, list[float]]]:
    """Return (name, position) for each of `node_names`, once per position where a link ends."""
    link_ends = dict.fromkeys(
        (network.links[link_index].end, polyline[-1, 0], polyline[-1, 1])
        for link_index, polyline in polylines.items()
    )
    return [(name, [x, y]) for name, x, y in link_ends if name in node_names]


def _build_label_series(
    nodes: Sequence[tuple[str, list[float] | FloatArray]], style: Literal["names", "ends"]
) -> Series:
    x, y = np.array([point for _, point in nodes]).T
    return Series("", x, y, style, texts=[name for name, _ in nodes])


def _build_node_labels(network: Network, polylines: LinkPolylines, node_names: set[str]) -> Series:
    """Return a series of labels for the inlet and `node_names`."""
    first_link = next(iter(polylines.values()))
    return _build_label_series(
        [(network.inlet, first_link[0]), *_locate_nodes(network, polylines, node_names)], "names"
    )


def _build_diagram_panel(
    case: Case, diagram: Diagram, pipe_series: Iterator[Series], long_section: LinkPolylines
) -> Panel:
    network = case["network"]
    discharge_points = set(network.discharge_points)
    if diagram.row_count <= _MAX_LABELLED_ROWS:
        inner_nodes = diagram.nodes.keys() - discharge_points
        discharge_labels = _build_label_series(
            _locate_nodes(network, diagram.polylines, discharge_points), "ends"
        )
        label_series = [
            _build_node_labels(network, diagram.polylines, inner_nodes),
            discharge_labels,
        ]
    else:
        label_series = [
            _build_node_labels(
                network, diagram.polylines, _find_borehole_bottoms(network, long_section)
            )
        ]
    series = [*pipe_series, *label_series, *build_device_series(case, diagram, long_section)]
    height = min(0.3 + 0.055 * diagram.row_count, 2.3)
    y_axis = _ELEVATION_AXIS._replace(schematic_ticks=diagram.level_ticks)
    return Panel(
        _BLANK_AXIS, y_axis, series, height=height, title="Not to scale", legend_above=True
    )


def _get_plan_polylines(network: Network, link_indices: Iterable[int]) -> LinkPolylines | None:
    """Return the eastings and northings of the links; None if any has no drawing coordinates."""
    plan = {}
    for link_index in link_indices:
        points = network.links[link_index].points
        if points is None:
            return None
        plan[link_index] = points[:, :2]
    return plan


def build_network_panels(
    case: Case, grades: IntArray, labels: Sequence[str], style: CurveStyle = "graded"
) -> list[Panel]:
    """Return panels for the plan (if the network is from a drawing), diagram and long section.

    `grades` gives each link's colour in `style`, as an index into `labels`.
    """
    network = case["network"]
    long_section, layout = _build_long_section(network), build_diagram(network)
    bottom_nodes = _find_borehole_bottoms(network, long_section)
    empty_labels = ["" for _ in labels]  # only the diagram has a legend
    diagram_panel = _build_diagram_panel(
        case, layout, _build_pipe_series(layout.polylines, grades, labels, style), long_section
    )
    section_series = [
        *_build_pipe_series(long_section, grades, empty_labels, style),
        _build_node_labels(network, long_section, bottom_nodes),
    ]
    panels = [
        diagram_panel,
        Panel(_DISTANCE_AXIS, _ELEVATION_AXIS, section_series, height=0.8, title="Long section"),
    ]
    plan = _get_plan_polylines(network, long_section)
    if plan is None:
        return panels
    width, height = np.ptp(np.concatenate(list(plan.values())), axis=0) + 1
    plan_panel = Panel(
        Axis("Easting", m.LENGTH),
        Axis("Northing", m.LENGTH),
        [
            *_build_pipe_series(plan, grades, empty_labels, style),
            _build_node_labels(network, plan, set(network.discharge_points)),
        ],
        height=min(0.5 + 1.8 * height / width, 1.3, 3 - diagram_panel.height),
        title="Plan",
        to_scale=True,
    )
    return [plan_panel, *panels]
