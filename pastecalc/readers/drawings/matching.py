"""Matching of text labels to the points of the pipe."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray, IntArray
from pastecalc.readers.drawings.entities import Label
from pastecalc.readers.drawings.geometry import compute_norm, find_points_within_radius
from pastecalc.readers.drawings.graph import Graph

MAX_LABEL_DISTANCE = 30.0  # m from a label to the node that it names


class Proximity(IntEnum):
    """The position of a label relative to a point, most reliable first."""

    COINCIDENT = 0
    NEAR = 1
    IN_PLAN = 2


class LabelMatch(NamedTuple):
    """The point matched to a label. Better matches sort first."""

    proximity: Proximity
    distance: float  # m, weighted up for a less likely point
    point_index: int
    is_ambiguous: bool  # a point on another level is about equally near


class _CandidatePairs(NamedTuple):
    """Label and point pairs within the search radius, sorted by label and then by distance."""

    label_index: IntArray
    point_index: IntArray
    distance: FloatArray

    def select_nearest(self) -> "_CandidatePairs":
        """Return only the nearest pair for each label."""
        first_rows = np.unique(self.label_index, return_index=True)[1]
        return _CandidatePairs(
            self.label_index[first_rows], self.point_index[first_rows], self.distance[first_rows]
        )


def match_labels(graph: Graph, labels: Sequence[Label], tolerance: float) -> dict[int, LabelMatch]:
    """Return the best match for each label that has one, keyed by its index in `labels`.

    A label that coincides with a point matches that point. Any other label is matched to a
    nearby node, preferring ends. Labels at zero elevation are also matched in plan, because they
    are often placed on a plan regardless of the pipe's elevation.
    """
    if not labels:
        return {}
    label_positions = np.array([label.point for label in labels]).round(3)
    all_point_indices = np.arange(len(graph.points))
    nodes = np.array(sorted(graph.nodes), dtype=int)

    unmatched = np.arange(len(labels))
    coincident = _find_candidate_pairs(
        label_positions,
        unmatched,
        graph.points,
        all_point_indices,
        tolerance + 0.001,
        preferred=nodes,
    )
    unmatched = np.setdiff1d(unmatched, coincident.label_index)
    near = _find_candidate_pairs(
        label_positions, unmatched, graph.points, nodes, MAX_LABEL_DISTANCE, preferred=graph.ends
    )
    unmatched = np.setdiff1d(unmatched[label_positions[unmatched, 2] == 0], near.label_index)
    in_plan = _find_candidate_pairs(
        label_positions[:, :2],
        unmatched,
        graph.points[:, :2],
        nodes,
        MAX_LABEL_DISTANCE,
        preferred=graph.ends,
    )

    ambiguous_labels = _find_ambiguous_labels(in_plan, graph.elevation)
    matches = {}
    pairs_by_proximity = {
        Proximity.COINCIDENT: coincident,
        Proximity.NEAR: near,
        Proximity.IN_PLAN: in_plan,
    }
    for proximity, pairs in pairs_by_proximity.items():
        for label_index, point_index, distance in zip(
            *map(np.ndarray.tolist, pairs.select_nearest()), strict=True
        ):
            matches[label_index] = LabelMatch(
                proximity, distance, point_index, label_index in ambiguous_labels
            )
    return matches


def _find_candidate_pairs(
    label_positions: FloatArray,
    label_indices: IntArray,
    points: FloatArray,
    candidates: IntArray,
    radius: float,
    preferred: IntArray,
) -> _CandidatePairs:
    """Return the pairs of `label_indices` and `candidates` that are within `radius` m.

    The distance to a point that is not in `preferred` is multiplied by three.
    """
    point_index, label_index = find_points_within_radius(
        points[candidates], label_positions[label_indices], radius
    )
    point_index = candidates[point_index]
    label_index = label_indices[label_index]
    weight = np.where(np.isin(point_index, preferred), 1, 3)
    distance = (
        (compute_norm(points[point_index] - label_positions[label_index]) + 0.05) * weight
    ).round(4)
    order = np.lexsort([point_index, distance, label_index])
    return _CandidatePairs(label_index[order], point_index[order], distance[order])


def _find_ambiguous_labels(pairs: _CandidatePairs, elevation: FloatArray) -> set[int]:
    """Return the labels with a second, similarly near point far above or below the nearest."""
    nearest = pairs.select_nearest()
    row = np.searchsorted(nearest.label_index, pairs.label_index)
    is_on_other_level = (
        abs(elevation[pairs.point_index] - elevation[nearest.point_index[row]]) > MAX_LABEL_DISTANCE
    )
    is_similarly_near = pairs.distance < 1.5 * nearest.distance[row] + 0.5
    return set(pairs.label_index[is_on_other_level & is_similarly_near].tolist())
