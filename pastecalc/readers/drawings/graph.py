"""Drawn pipe as a graph of points and straight edges."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import BoolArray, FloatArray, IntArray, TextArray
from pastecalc.readers.drawings.entities import Polyline
from pastecalc.readers.drawings.geometry import compute_norm, find_point_edge_pairs


class Graph(NamedTuple):
    """Points and edges, in an order that depends on the geometry and not on the drawing order."""

    points: FloatArray
    is_endpoint: BoolArray  # per point: whether a drawn polyline ends there
    edges: IntArray  # point indices, shape (edge_count, 2)
    polylines: list[Polyline]  # source polyline of each edge
    pipes: TextArray  # pipe name of each edge

    @property
    def elevation(self) -> FloatArray:
        return self.points[:, 2]

    @property
    def degree(self) -> IntArray:
        """Return the number of edges that meet at each point."""
        return np.bincount(self.edges.ravel(), minlength=len(self.points))

    @property
    def ends(self) -> IntArray:
        """Return the indices of the points of degree 1. The inlet is usually one of them."""
        return np.flatnonzero(self.degree == 1)

    @property
    def ends_and_junctions(self) -> set[int]:
        """Return the indices of the points whose degree is not 2."""
        return set(np.flatnonzero(self.degree != 2).tolist())

    @property
    def nodes(self) -> set[int]:
        """Return the indices of the ends, the junctions and the points where the pipe changes."""
        pipe_index_by_edge = np.unique(self.pipes.astype(str), return_inverse=True)[1][:, None]
        pipe_index_by_point = np.zeros(len(self.points), dtype=int)
        pipe_index_by_point[self.edges] = (
            pipe_index_by_edge  # from any one edge that meets at the point
        )
        pipe_change_points = self.edges[pipe_index_by_point[self.edges] != pipe_index_by_edge]
        return self.ends_and_junctions | set(pipe_change_points.tolist())

    def find_edges_near_ends(self, radius: float) -> tuple[IntArray, IntArray]:
        """Return (end point indices, edge indices) of all pairs at most `radius` m apart."""
        starts, stops = self.points[self.edges.T]
        end_indices, edge_indices = find_point_edge_pairs(
            self.points[self.ends], starts, stops, radius
        )
        return self.ends[end_indices], edge_indices

    def select_edges(self, edge_mask: BoolArray) -> "Graph":
        """Return the subgraph of the edges for which `edge_mask` is true."""
        used_indices, edges = np.unique(self.edges[edge_mask].ravel(), return_inverse=True)
        polylines = [self.polylines[edge] for edge in np.flatnonzero(edge_mask)]
        return Graph(
            self.points[used_indices],
            self.is_endpoint[used_indices],
            edges.reshape(-1, 2),
            polylines,
            self.pipes[edge_mask],
        )


class PipeRun(NamedTuple):
    """An unbranched path: its point indices in order, and the edge indices between them."""

    points: list[int]
    edges: list[int]

    @property
    def start(self) -> int:
        return self.points[0]

    @property
    def end(self) -> int:
        return self.points[-1]

    def compute_length(self, graph: Graph) -> float:
        """Return the length of the run in m."""
        return float(compute_norm(np.diff(graph.points[self.points], axis=0)).sum())

    def reverse_direction(self) -> "PipeRun":
        """Return a copy of the run in the opposite direction."""
        return PipeRun(self.points[::-1], self.edges[::-1])


def find_runs(graph: Graph, boundary_points: Collection[int]) -> list[PipeRun]:
    """Return the runs between `boundary_points`, which must include every end and junction."""
    points_by_edge = graph.edges.tolist()
    edges_by_point: defaultdict[int, list[int]] = defaultdict(list)
    for edge, pair in enumerate(points_by_edge):
        for point in pair:
            edges_by_point[point].append(edge)

    def trace_run(point: int, edge: int) -> PipeRun:
        run = PipeRun([point, _get_other_item(points_by_edge[edge], point)], [edge])
        while run.end not in boundary_points:
            edge = _get_other_item(edges_by_point[run.end], edge)
            run.edges.append(edge)
            run.points.append(_get_other_item(points_by_edge[edge], run.end))
        return run

    runs: list[PipeRun] = []
    last_edges = set()  # so that no run is traced again from its other end
    for boundary_point in sorted(boundary_points):
        for edge in edges_by_point[boundary_point]:
            if edge not in last_edges:
                runs.append(trace_run(boundary_point, edge))
                last_edges.add(runs[-1].edges[-1])
    return runs


def _get_other_item(pair: list[int], item: int) -> int:
    return pair[1] if pair[0] == item else pair[0]
