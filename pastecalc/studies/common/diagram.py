"""Schematic layout of a network by elevation, with its burst discs and pressure sensors."""

from collections import Counter
from collections.abc import Iterable, Iterator
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.network import Network
from pastecalc.case.paths import iter_path_groups
from pastecalc.case.segments import has_any_key
from pastecalc.core.numerics import FloatArray
from pastecalc.readers.segment_table import Link
from pastecalc.results.chart import Series
from pastecalc.studies.common.sensors import Sensor

LinkPolylines = dict[int, FloatArray]  # by link index: vertices, shape (vertex_count, 2)
Point = tuple[float, float]
LEVEL_TOLERANCE = 20.0  # m; nodes within this elevation of a level's highest are on that level
_BRANCH_WIDTH = 0.3  # in columns: the slanted start of a branch
_BYPASS_HEIGHT = 0.45  # in rows: how far a rejoining link runs from the row of its end node
_BOREHOLE_SPACING = 0.14  # in columns: the offset that separates a borehole from what it passes
_LEVEL_GAP = 1  # empty rows between levels
_MARKER_CLEARANCE = 0.15  # fraction of a link's run between a marker and each end
_MAX_TAGS = 20


class Diagram(NamedTuple):
    """Network layout. Levels are in order of elevation, with a row for each branch.

    Flow is left to right, one column per link, except that boreholes are vertical.
    """

    nodes: dict[str, Point]
    polylines: LinkPolylines  # vertices 1 and 2 are the ends of a link's straight run
    row_count: int
    level_ticks: list[Point]  # by level: the y of its lowest row, and its mean elevation in m

    def interpolate_position(self, link_index: int, fraction: float) -> Point:
        """Return the diagram position at `fraction` of the length of link `link_index`."""
        start, end = self.polylines[link_index][1:3]
        x, y = start + (_MARKER_CLEARANCE + fraction * (1 - 2 * _MARKER_CLEARANCE)) * (end - start)
        return x, y


def is_borehole(link: Link) -> bool:
    """Return whether `link` falls or rises by more than half of its length."""
    return bool(abs(link.route.columns["drop"].sum()) > 0.5 * link.route.columns["length"].sum())


def _assign_levels(elevations: dict[str, float]) -> dict[str, int]:
    """Return the level index of each node; 0 is the highest."""
    levels, level_index, top_elevation = {}, -1, np.inf
    for node in sorted(elevations, key=elevations.__getitem__, reverse=True):
        if elevations[node] < top_elevation - LEVEL_TOLERANCE:
            level_index, top_elevation = level_index + 1, elevations[node]
        levels[node] = level_index
    return levels


def _assign_branches(
    inlet: str, links: dict[int, Link], levels: dict[str, int], flow_order: list[str]
) -> tuple[dict[str, int], set[int]]:
    """Return each node's branch number, depth first, and the indices of the links that rejoin.

    The branch that leads deepest is numbered first, so that it takes its level's lowest row.
    """
    outgoing: dict[str, list[int]] = {node: [] for node in flow_order}
    for link_index, link in links.items():
        outgoing[link.start].append(link_index)
    deepest_levels: dict[str, int] = {}
    for node in reversed(flow_order):
        outgoing[node].sort(key=lambda link_index: -deepest_levels[links[link_index].end])
        ends = (links[link_index].end for link_index in outgoing[node])
        deepest_levels[node] = max([levels[node], *map(deepest_levels.__getitem__, ends)])
    branches, branch_count = {inlet: 0}, 1
    continued_nodes, rejoining_links = set(), set()
    stack = outgoing[inlet][::-1]
    while stack:
        link = links[link_index := stack.pop()]
        if link.end in branches:
            rejoining_links.add(link_index)
            continue
        if levels[link.start] == levels[link.end] and link.start not in continued_nodes:
            continued_nodes.add(link.start)
            branches[link.end] = branches[link.start]
        else:
            branches[link.end], branch_count = branch_count, branch_count + 1
        stack += reversed(outgoing[link.end])
    return branches, rejoining_links


def _route_borehole(start: Point, end: Point, obstacles: list[FloatArray]) -> FloatArray:
    """Return a borehole's vertices, clear of `obstacles`, to which its vertical run is added.

    Each obstacle is an x, a minimum y and a maximum y.
    """
    direction = np.sign(start[1] - end[1])
    first_y, last_y = start[1] - direction * _BYPASS_HEIGHT, end[1] + direction * _BYPASS_HEIGHT
    x, (low, high) = start[0], sorted((first_y, last_y))
    obstacle_x, obstacle_low, obstacle_high = np.array(obstacles).T
    occupied_x = obstacle_x[(obstacle_low < high) & (obstacle_high > low)]
    while np.isclose(occupied_x, x).any():
        x += _BOREHOLE_SPACING
    obstacles.append(np.array([x, low, high]))
    corner_x = max(x, end[0] - _BRANCH_WIDTH)
    return np.array([start, (x, first_y), (x, last_y), (corner_x, last_y), end])


def _route_level_link(start: Point, end: Point, rejoin_count: int) -> FloatArray:
    """Return the vertices of a link that is the `rejoin_count`-th to rejoin at `end`, or 0."""
    y = end[1] - _BYPASS_HEIGHT * (2 - 2.0 ** (1 - rejoin_count))
    run_start = start[0] + (_BRANCH_WIDTH if y != start[1] else 0)
    run_end = end[0] - (_BRANCH_WIDTH if rejoin_count else 0)
    return np.array([start, (run_start, y), (run_end, y), end])


def build_diagram(network: Network) -> Diagram:
    """Lay out the selected paths of `network`."""
    link_indices = sorted({index for path in network.paths for index in path.link_indices})
    links = {index: network.links[index] for index in link_indices}
    incoming: dict[str, list[Link]] = {network.inlet: []}
    for link in links.values():
        incoming.setdefault(link.end, []).append(link)
    upstream_nodes = {node: [link.start for link in incoming[node]] for node in incoming}
    flow_order = list(TopologicalSorter(upstream_nodes).static_order())
    levels = _assign_levels({node: network.elevations[node] for node in flow_order})

    def is_vertical(link: Link) -> bool:
        return levels[link.start] != levels[link.end] and is_borehole(link)

    columns: dict[str, int] = {}
    for node in flow_order:
        candidates = (columns[link.start] + (not is_vertical(link)) for link in incoming[node])
        columns[node] = max(candidates, default=0)
    branches, rejoining_links = _assign_branches(network.inlet, links, levels, flow_order)
    rows = sorted({(levels[node], -branches[node]) for node in flow_order})
    row_y = {row: -(index + _LEVEL_GAP * row[0]) for index, row in enumerate(rows)}
    nodes: dict[str, Point] = {
        node: (columns[node], row_y[levels[node], -branches[node]]) for node in flow_order
    }
    obstacles = [np.array([x, y, y]) for x, y in nodes.values()]
    polylines, rejoin_counts = {}, Counter[str]()
    for index, link in links.items():
        start, end = nodes[link.start], nodes[link.end]
        if is_vertical(link):
            polylines[index] = _route_borehole(start, end, obstacles)
        elif index in rejoining_links:
            rejoin_counts[link.end] += 1
            polylines[index] = _route_level_link(start, end, rejoin_counts[link.end])
        else:
            polylines[index] = _route_level_link(start, end, 0)
    row_count = 1 - min(row_y.values())
    return Diagram(nodes, polylines, row_count, _list_level_ticks(network, nodes, levels))


def _list_level_ticks(
    network: Network, nodes: dict[str, Point], levels: dict[str, int]
) -> list[Point]:
    nodes_by_level: dict[int, list[str]] = {}
    for node, level_index in levels.items():
        nodes_by_level.setdefault(level_index, []).append(node)
    return [
        (
            min(nodes[node][1] for node in names),
            float(np.mean([network.elevations[node] for node in names])),
        )
        for names in nodes_by_level.values()
    ]


def _locate_discs(case: Case, diagram: Diagram) -> Iterator[Point]:
    """Yield the diagram position of each burst disc of any pour, at the start of its segment."""
    for _, batch in iter_path_groups(case):
        route = batch["route"]
        lengths = route.columns["length"]
        for segment_index in np.flatnonzero(has_any_key(batch, "burst_disc")):
            link_index = route.link_indices[segment_index]
            is_in_link = route.link_indices == link_index
            upstream_length = lengths[:segment_index][is_in_link[:segment_index]].sum()
            yield diagram.interpolate_position(
                link_index, upstream_length / lengths[is_in_link].sum()
            )


def _locate_sensor(
    sensor: Sensor, network: Network, diagram: Diagram, long_section: LinkPolylines
) -> Point | None:
    """Return a sensor's position; None if it is off these paths or its link is ambiguous."""
    if isinstance(sensor.at, str):
        return diagram.nodes.get(sensor.at)
    distance = (sensor.at or 0.0) - network.links[next(iter(long_section))].route.chainage
    if abs(distance) < 1e-3:
        return diagram.nodes[network.inlet]
    positions = [
        diagram.interpolate_position(
            link_index, (distance - polyline[0, 0]) / np.ptp(polyline[:, 0])
        )
        for link_index, polyline in long_section.items()
        if polyline[0, 0] < distance - 1e-3 <= polyline[-1, 0]
    ]
    return positions[0] if len(positions) == 1 else None


def _to_xy_arrays(points: Iterable[Point]) -> FloatArray:
    return np.array(list(points), dtype=float).T


def build_device_series(
    case: Case, diagram: Diagram, long_section: LinkPolylines
) -> Iterator[Series]:
    """Yield chart series for the case's burst discs and pressure sensors, if it has any.

    `long_section` gives the distance from the inlet along each link.
    """
    assert case.network
    if discs := dict.fromkeys(_locate_discs(case, diagram)):
        x, y = _to_xy_arrays(discs)
        yield Series("Burst disc", x, y, "discs")
    tags_by_position: dict[Point, list[str]] = {}
    for record in case.get("sensors", ()):
        sensor = Sensor(**record)
        position = _locate_sensor(sensor, case.network, diagram, long_section)
        if position and sensor.measures == "pressure":
            tags_by_position.setdefault(position, []).append(sensor.tag)
    if tags_by_position:
        x, y = _to_xy_arrays(tags_by_position)
        texts = (
            [", ".join(tags) for tags in tags_by_position.values()]
            if len(tags_by_position) <= _MAX_TAGS
            else []
        )
        yield Series("Pressure sensor", x, y, "sensors", texts=texts)
