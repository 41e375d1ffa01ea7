"""Snapping of imprecisely drawn polylines into straight edges with shared points.

Points within the tolerance of each other are merged, and an edge is split at each point that lies
on it, so that duplicate lines coincide. Lengths and drops are computed afterwards from the shared
points, so no two paths can disagree on an elevation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import AnyArray, FloatArray, IntArray
from pastecalc.readers.drawings.entities import DrawingContext, Polyline
from pastecalc.readers.drawings.geometry import (
    compute_norm,
    compute_projection_fraction,
    find_point_edge_pairs,
    find_points_within_radius,
    flatten_polylines,
)
from pastecalc.readers.drawings.graph import Graph
from pastecalc.results.errors import InputError, ValidationIssue, quote_text

_MAX_SPLIT_ITERATIONS = 8  # each iteration may make more edges coincide
_UNASSIGNED = -1


class Edges(NamedTuple):
    """Straight edges, one per row. Points, pipes and polylines are referenced by index."""

    point_indices: IntArray  # shape (edge_count, 2)
    pipe_index: IntArray
    polyline_index: IntArray

    @property
    def size(self) -> int:
        return len(self.pipe_index)

    def select_rows(self, selection: AnyArray) -> "Edges":
        return Edges(
            self.point_indices[selection],
            self.pipe_index[selection],
            self.polyline_index[selection],
        )

    def compute_degree(self, points: FloatArray) -> IntArray:
        """Return the number of edges that meet at each of `points`."""
        return np.bincount(self.point_indices.ravel(), minlength=len(points))

    def remap_points(self, merge_targets: IntArray) -> "Edges":
        """Return the edges with each point index `i` replaced by `merge_targets[i]`."""
        return self._replace(point_indices=merge_targets[self.point_indices])

    def sort_and_deduplicate(self) -> "Edges":
        """Return the edges sorted, without zero-length edges or duplicates of the same pipe."""
        edges = self._replace(point_indices=np.sort(self.point_indices, axis=1))
        edges = edges.select_rows(edges.point_indices[:, 0] != edges.point_indices[:, 1])
        first, second = edges.point_indices.T
        edges = edges.select_rows(
            np.lexsort([edges.polyline_index, edges.pipe_index, second, first])
        )
        edge_keys = np.column_stack([edges.point_indices, edges.pipe_index])
        return edges.select_rows(np.asarray(np.diff(edge_keys, axis=0, prepend=-1).any(axis=1)))


class PartialGraph(NamedTuple):
    """A graph during snapping. It retains points that no edge uses any more."""

    points: FloatArray
    edges: Edges
    endpoints: IntArray  # indices of the points at which a polyline ends


def build_graph(
    polylines: list[Polyline], pipes: Sequence[str], tolerance: float, context: DrawingContext
) -> Graph:
    """Snap `polylines` into a graph, possibly disconnected. `pipes` has one name per polyline."""
    pipe_names, pipe_index_by_polyline = np.unique(pipes, return_inverse=True)
    partial_graph = _build_unsnapped_graph(polylines, pipe_index_by_polyline)
    if partial_graph.edges.size:
        partial_graph = _snap_points(partial_graph, tolerance, context)
    points, edges, endpoints = _split_until_stable(partial_graph, tolerance)

    # Coincident edges are now adjacent rows, and an edge with no pipe name sorts first.
    is_duplicate = np.append(
        (edges.point_indices[:-1] == edges.point_indices[1:]).all(axis=1), False
    )
    conflicts = np.flatnonzero(is_duplicate & (pipe_names[edges.pipe_index] != ""))
    if len(conflicts):
        edge = conflicts[0]
        first_polyline, second_polyline = (
            polylines[edges.polyline_index[edge]],
            polylines[edges.polyline_index[edge + 1]],
        )
        raise _create_pipe_conflict_error(
            points[edges.point_indices[edge]], first_polyline, second_polyline, context
        )
    graph = Graph(
        points,
        is_endpoint=np.isin(np.arange(len(points)), endpoints),
        edges=edges.point_indices,
        polylines=[polylines[polyline_index] for polyline_index in edges.polyline_index],
        pipes=pipe_names.astype(object)[edges.pipe_index],
    )
    return graph.select_edges(~is_duplicate)


def _create_pipe_conflict_error(
    ends: FloatArray, first_polyline: Polyline, second_polyline: Polyline, context: DrawingContext
) -> InputError:
    """Return the error for one edge that is drawn on the layers of two different pipes."""
    message = (
        f"the pipe from {context.format_location(ends[0])} to {context.format_location(ends[1])} "
        f"is drawn on both layer {quote_text(first_polyline.layer)} "
        f"and layer {quote_text(second_polyline.layer)}. Erase one."
    )
    return InputError(
        ValidationIssue(message, line=second_polyline.line_number, code="overlapping_pipes")
    )


def _build_unsnapped_graph(
    polylines: list[Polyline], pipe_index_by_polyline: IntArray
) -> PartialGraph:
    """Return the edges of `polylines`, sharing only the points that are identical."""
    points, polyline_indices, starts = flatten_polylines(polylines)
    _, unique_indices, point_indices = np.unique(
        points.round(6), axis=0, return_index=True, return_inverse=True
    )
    point_indices = point_indices.ravel()
    is_first = np.diff(polyline_indices, prepend=-1) > 0
    is_last = np.diff(polyline_indices, append=len(polylines)) > 0
    edge_polyline_indices = polyline_indices[starts]
    edges = Edges(
        np.column_stack([point_indices[starts], point_indices[starts + 1]]),
        pipe_index_by_polyline[edge_polyline_indices],
        edge_polyline_indices,
    )
    return PartialGraph(
        points[unique_indices],
        edges.sort_and_deduplicate(),
        np.unique(point_indices[is_first | is_last]),
    )


def _snap_points(
    partial_graph: PartialGraph, tolerance: float, context: DrawingContext
) -> PartialGraph:
    """Merge points within `tolerance` m, and connect each line endpoint to the edges it touches."""
    points = partial_graph.points
    edges = partial_graph.edges
    starts, ends = points[edges.point_indices.T]
    degree = edges.compute_degree(points)
    endpoints = partial_graph.endpoints[degree[partial_graph.endpoints] > 0]

    # From here on, arrays have one row per touching (endpoint, edge) pair.
    endpoint, edge = find_point_edge_pairs(points[endpoints], starts, ends, tolerance)
    endpoint = endpoints[endpoint]
    fraction = compute_projection_fraction(points[endpoint], starts[edge], ends[edge])
    projection = starts[edge] + fraction[:, None] * (ends - starts)[edge]
    offset_distance = compute_norm(projection - points[endpoint])

    # Among nearby points, keep the one of highest degree, then the one closest to its edges.
    total_offset = np.bincount(endpoint, offset_distance, len(points)).round(5)
    merge_targets = _compute_merge_targets(points, np.lexsort([total_offset, -degree]), tolerance)

    # At a tee, move the branch's endpoint onto the nearest edge, so that the edge stays straight.
    is_tee = (merge_targets[endpoint, None] != merge_targets[edges.point_indices[edge]]).all(axis=1)
    branches = np.flatnonzero(is_tee & (degree[endpoint] == 1) & (fraction > 0) & (fraction < 1))
    branches = branches[np.argsort(offset_distance[branches], kind="stable")]
    nearest = branches[np.unique(endpoint[branches], return_index=True)[1]]
    moved_points = points.copy()
    moved_points[endpoint[nearest]] = projection[nearest]

    shift = compute_norm(moved_points[merge_targets[endpoints]] - points[endpoints])
    if moved_count := np.count_nonzero(shift > 1e-4):
        context.diagnostics.add_note(
            "gaps_closed",
            "line ends moved to close a gap: {count}, by {max_shift} m at most.",
            count=f"{moved_count:,}",
            max_shift=f"{shift.max():.2g}",
        )
    edges = _split_edges(
        moved_points,
        edges.remap_points(merge_targets),
        merge_targets[endpoint[is_tee]],
        edge[is_tee],
    )
    return PartialGraph(moved_points, edges, merge_targets[endpoints])


def _compute_merge_targets(
    points: FloatArray, priority_order: IntArray, tolerance: float
) -> IntArray:
    """Return, for each point, the index of the highest-priority point within `tolerance` m.

    Merging is not transitive, because that would collapse a densely surveyed line to a point.
    """
    neighbour_indices, centre_indices = find_points_within_radius(points, points, tolerance + 1e-8)
    bounds = np.searchsorted(centre_indices, np.arange(len(points) + 1))
    is_isolated = np.diff(bounds) == 1
    merge_targets = np.where(is_isolated, np.arange(len(points)), _UNASSIGNED)
    for point in priority_order[~is_isolated[priority_order]].tolist():
        if merge_targets[point] == _UNASSIGNED:
            neighbours = neighbour_indices[bounds[point] : bounds[point + 1]]
            merge_targets[neighbours[merge_targets[neighbours] == _UNASSIGNED]] = point
    return merge_targets


def _split_until_stable(partial_graph: PartialGraph, tolerance: float) -> PartialGraph:
    """Split each edge at the points that lie on it, repeating until nothing changes."""
    for _ in range(_MAX_SPLIT_ITERATIONS):
        previous_edge_count = partial_graph.edges.size
        partial_graph = _collapse_slivers(partial_graph, tolerance)
        if not partial_graph.edges.size:
            raise InputError(
                f"has no line longer than the tolerance, {tolerance:g} m.", code="no_lines"
            )
        point_indices, edge_indices = _find_points_on_edges(partial_graph, tolerance)
        if not len(point_indices) and partial_graph.edges.size == previous_edge_count:
            break
        partial_graph = partial_graph._replace(
            edges=_split_edges(
                partial_graph.points, partial_graph.edges, point_indices, edge_indices
            )
        )
    return partial_graph


def _collapse_slivers(partial_graph: PartialGraph, tolerance: float) -> PartialGraph:
    """Collapse the very short edges that merging leaves where densely surveyed lines meet."""
    points, edges, endpoints = partial_graph
    degree = edges.compute_degree(points)
    starts, ends = points[edges.point_indices.T]
    edge_degrees = degree[edges.point_indices]
    is_at_junction = (edge_degrees.max(axis=1) > 2) & (edge_degrees.min(axis=1) > 1)
    is_sliver = compute_norm(ends - starts) < np.where(is_at_junction, 2, 0.5) * tolerance
    merge_targets = np.arange(len(points))
    anchors = set()  # merge targets, which must not move afterwards
    for pair in edges.point_indices[is_sliver].tolist():
        source, target = sorted(pair, key=degree.__getitem__)
        if (
            source not in anchors
            and merge_targets[source] == source
            and merge_targets[target] == target
        ):
            merge_targets[source] = target
            anchors.add(target)
    return PartialGraph(
        points, edges.remap_points(merge_targets).sort_and_deduplicate(), merge_targets[endpoints]
    )


def _find_points_on_edges(
    partial_graph: PartialGraph, tolerance: float
) -> tuple[IntArray, IntArray]:
    """Return (point indices, edge indices) where the point lies between the edge's two ends."""
    points = partial_graph.points
    used_indices = np.unique(partial_graph.edges.point_indices)
    starts, ends = points[partial_graph.edges.point_indices.T]
    point_indices, edge_indices = find_point_edge_pairs(
        points[used_indices], starts, ends, tolerance
    )
    point_indices = used_indices[point_indices]
    max_end_distance = np.maximum(
        compute_norm(starts[edge_indices] - points[point_indices]),
        compute_norm(ends[edge_indices] - points[point_indices]),
    )
    is_between = max_end_distance < compute_norm(ends - starts)[edge_indices] - 1e-9
    return point_indices[is_between], edge_indices[is_between]


def _split_edges(
    points: FloatArray, edges: Edges, point_indices: IntArray, edge_indices: IntArray
) -> Edges:
    """Return `edges` with each of `edge_indices` split at the paired one of `point_indices`."""
    first, second = edges.point_indices.T
    all_edge_indices = np.arange(edges.size)
    point_indices = np.concatenate([first, second, point_indices])
    edge_indices = np.concatenate([all_edge_indices, all_edge_indices, edge_indices])
    fraction = compute_projection_fraction(
        points[point_indices], points[first[edge_indices]], points[second[edge_indices]]
    )
    order = np.lexsort([point_indices, fraction, edge_indices])
    point_indices, edge_indices = point_indices[order], edge_indices[order]
    sub_edges = edges.select_rows(edge_indices[1:])._replace(
        point_indices=np.column_stack([point_indices[:-1], point_indices[1:]])
    )
    return sub_edges.select_rows(edge_indices[:-1] == edge_indices[1:]).sort_and_deduplicate()
