"""Proximity queries on points and straight edges. Point arrays have one row per point."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from pastecalc.core.numerics import FloatArray, IntArray, Numeric
from pastecalc.readers.drawings.entities import Polyline
from pastecalc.readers.drawings.limits import MAX_PAIRS
from pastecalc.results.errors import InputError

_QUERY_BATCH_SIZE = 200
_PAIR_BATCH_SIZE = 500_000


def compute_norm(vectors: FloatArray) -> FloatArray:
    """Return the Euclidean length of `vectors` along the last axis."""
    norm: FloatArray = np.sqrt((vectors**2).sum(axis=-1))
    return norm


def compute_projection_fraction(
    points: FloatArray, starts: FloatArray, ends: FloatArray
) -> FloatArray:
    """Return each point's projection onto its edge as a fraction: 0 at the start, 1 at the end."""
    edge_vectors = ends - starts
    fraction: FloatArray = ((points - starts) * edge_vectors).sum(axis=-1) / np.maximum(
        (edge_vectors**2).sum(axis=-1), 1e-30
    )
    return fraction


def find_closest_point_on_edge(
    points: FloatArray, starts: FloatArray, ends: FloatArray
) -> FloatArray:
    """Return the coordinates on each edge that are closest to the corresponding point."""
    return starts + np.clip(compute_projection_fraction(points, starts, ends), 0, 1)[..., None] * (
        ends - starts
    )


def find_points_within_radius(
    points: FloatArray, centres: FloatArray, radius: Numeric
) -> tuple[IntArray, IntArray]:
    """Return (point indices, centre indices) of all pairs within `radius`, sorted by centre."""
    from scipy.spatial import KDTree

    tree = KDTree(points)
    radius = np.broadcast_to(radius, len(centres))
    batches = [
        slice(offset, offset + _QUERY_BATCH_SIZE)
        for offset in range(0, len(centres), _QUERY_BATCH_SIZE)
    ]
    counts = np.zeros(len(centres), dtype=int)
    pair_count = 0
    for batch in batches:
        counts[batch] = tree.query_ball_point(centres[batch], radius[batch], return_length=True)
        pair_count += counts[batch].sum()
        if pair_count > MAX_PAIRS:
            raise InputError(
                "has too many points close together to tell which join: the limit is "
                f"{MAX_PAIRS:,} pairs. Check units: and tolerance:, and pick the pipe with "
                "layers:.",
                code="points_too_dense",
            )
    point_indices = chain.from_iterable(
        chain.from_iterable(tree.query_ball_point(centres[batch], radius[batch]))
        for batch in batches
    )
    return np.fromiter(point_indices, int), np.repeat(np.arange(len(centres)), counts)


def find_point_edge_pairs(
    points: FloatArray, starts: FloatArray, ends: FloatArray, radius: float
) -> tuple[IntArray, IntArray]:
    """Return (point indices, edge indices) of all pairs that are at most `radius` apart."""
    edge_index_by_sphere, centres, radii = _cover_edges_with_spheres(starts, ends, radius)
    point_indices, sphere_indices = find_points_within_radius(points, centres, radii)
    # A point may be in two spheres of one edge. Encode each pair as an integer to deduplicate.
    point_indices, edge_indices = np.divmod(
        np.unique(point_indices * len(starts) + edge_index_by_sphere[sphere_indices]), len(starts)
    )
    is_near = np.zeros(len(point_indices), dtype=bool)
    for offset in range(0, len(point_indices), _PAIR_BATCH_SIZE):
        batch = slice(offset, offset + _PAIR_BATCH_SIZE)
        candidates = points[point_indices[batch]]
        distance = compute_norm(
            find_closest_point_on_edge(
                candidates, starts[edge_indices[batch]], ends[edge_indices[batch]]
            )
            - candidates
        )
        is_near[batch] = distance <= radius + 1e-8
    return point_indices[is_near], edge_indices[is_near]


def _cover_edges_with_spheres(
    starts: FloatArray, ends: FloatArray, radius: float
) -> tuple[IntArray, FloatArray, FloatArray]:
    """Return the edge indices, centres and radii of spheres covering the edges plus `radius`.

    A long edge gets several small spheres, so that few distant points become candidates.
    """
    length = compute_norm(ends - starts)
    max_spacing = max(2 * length.mean(), length.sum() / 20_000, radius)
    min_sphere_counts = np.minimum(length / 20 + 1, 8).astype(int)  # one for each 20 m, up to eight
    sphere_counts = np.maximum((length / max_spacing + 1).astype(int), min_sphere_counts)
    edge_indices = np.repeat(np.arange(len(sphere_counts)), sphere_counts)
    first_sphere_index = np.cumsum(sphere_counts) - sphere_counts
    fraction = (
        np.arange(len(edge_indices)) - first_sphere_index[edge_indices] + 0.5
    ) / sphere_counts[edge_indices]
    centres = starts[edge_indices] + fraction[:, None] * (ends - starts)[edge_indices]
    return edge_indices, centres, (length / sphere_counts / 2 + radius)[edge_indices] + 1e-6


def flatten_polylines(polylines: Sequence[Polyline]) -> tuple[FloatArray, IntArray, IntArray]:
    """Return all points, each point's polyline index, and the indices at which edges start."""
    polyline_indices = np.repeat(
        np.arange(len(polylines)), [len(polyline.points) for polyline in polylines]
    )
    points = np.concatenate([polyline.points for polyline in polylines])
    return points, polyline_indices, np.flatnonzero(polyline_indices[1:] == polyline_indices[:-1])


def label_connected_components(node_count: int, pairs: IntArray) -> IntArray:
    """Return the component index of each of `node_count` nodes, connected by index `pairs`."""
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    adjacency = coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), (node_count, node_count))
    component_indices: IntArray = connected_components(adjacency, directed=False)[1]
    return component_indices
