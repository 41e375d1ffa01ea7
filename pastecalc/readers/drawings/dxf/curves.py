"""Discretisation of DXF lines and curves into points, and estimates of the point count.

Arcs use ezdxf's construction tools: `make_path` can double the length of a shallow clockwise arc.
"""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray
from pastecalc.readers.drawings.geometry import compute_norm
from pastecalc.readers.drawings.limits import MAX_SPLINE_DEGREE
from pastecalc.results.errors import InputError

CURVE_TYPES = {"LINE", "POLYLINE", "LWPOLYLINE", "ARC", "ELLIPSE", "SPLINE", "HELIX"}
_SPLINE_TYPES = {"SPLINE", "HELIX"}
_CHORDS_PER_QUADRANT = 32  # underestimates an arc's length by 0.01 %
_MIN_BULGE = 1e-6  # a smaller bulge is treated as a straight segment
_SPLINE_FRAME_FLAG = 16  # marks a control vertex, which is not on the smoothed polyline


class _Vertex(NamedTuple):
    """A vertex of a planar polyline."""

    point: tuple[float, float]  # in the polyline's own plane
    bulge: float  # tan(angle / 4) of the arc to the next vertex, anticlockwise

    @property
    def sweep_angle(self) -> float:
        """Return the angle in radians of the arc to the next vertex; anticlockwise is positive."""
        return 4 * math.atan(self.bulge) if abs(self.bulge) >= _MIN_BULGE else 0.0


def estimate_point_count(entity: Any) -> int:
    """Return approximately how many points `discretise_curve` gives, without computing them."""
    entity_type = entity.dxftype()
    if entity_type == "LINE":
        return 2
    if entity_type in ("ARC", "ELLIPSE"):
        return 1 + _count_chords(_compute_sweep_angle(entity))
    if entity_type in _SPLINE_TYPES:
        return 1 + _CHORDS_PER_QUADRANT * int(
            entity.control_point_count() or entity.fit_point_count()
        )
    return sum(_count_chords(vertex.sweep_angle) for vertex in _get_planar_vertices(entity))


def discretise_curve(entity: Any) -> FloatArray:
    """Return points along a line or curve in its block's coordinates, shape (point_count, 3)."""
    entity_type = entity.dxftype()
    if entity_type == "LINE":
        return _convert_to_array([entity.dxf.start, entity.dxf.end])
    if entity_type == "ARC":
        return _convert_to_array(
            entity.vertices(
                entity.dxf.start_angle + np.degrees(_sample_angles(_compute_sweep_angle(entity)))
            )
        )
    if entity_type == "ELLIPSE":
        return _convert_to_array(
            entity.vertices(entity.dxf.start_param + _sample_angles(_compute_sweep_angle(entity)))
        )
    if entity_type in _SPLINE_TYPES:
        return (
            _discretise_control_spline(entity)
            if entity.control_point_count()
            else _discretise_fit_spline(entity)
        )
    if entity_type == "LWPOLYLINE":
        return _discretise_planar_polyline(entity, entity.dxf.elevation)
    return _discretise_polyline(entity)


def _convert_to_array(points: Iterable[Any]) -> FloatArray:
    """Convert ezdxf vectors to an array of shape (point_count, 3)."""
    return np.array([point.xyz for point in points])


# Arcs


def _compute_sweep_angle(entity: Any) -> float:
    """Return the angle in radians that an arc or an ellipse spans."""
    from ezdxf.math import arc_angle_span_deg, ellipse_param_span

    if entity.dxftype() == "ARC":
        return math.radians(arc_angle_span_deg(entity.dxf.start_angle, entity.dxf.end_angle))
    return ellipse_param_span(entity.dxf.start_param, entity.dxf.end_param)


def _count_chords(sweep_angle: float) -> int:
    """Return the number of chords that approximate an arc of `sweep_angle` radians."""
    quadrant_count = math.ceil(
        abs(sweep_angle) / (math.pi / 2) - 1e-9
    )  # 1e-9 absorbs rounding error
    return max(_CHORDS_PER_QUADRANT * quadrant_count, 1)


def _sample_angles(sweep_angle: float) -> FloatArray:
    """Return the angles in radians of the chord endpoints, from 0 to `sweep_angle`."""
    return np.linspace(0, sweep_angle, _count_chords(sweep_angle) + 1)


# Polylines


def is_mislabelled_as_2d(entity: Any) -> bool:
    """Return whether a polyline is flagged as 2D although its vertices have elevations."""
    if entity.dxftype() != "POLYLINE" or not entity.is_2d_polyline:
        return False
    elevations = {vertex.dxf.location.z for vertex in _get_curve_vertices(entity)}
    return len(elevations) > 1 or not elevations <= {0, _get_polyline_elevation(entity)}


def _get_polyline_elevation(polyline: Any) -> float:
    """Return the elevation of a 2D polyline, defaulting to that of its first vertex."""
    if polyline.dxf.hasattr("elevation") or not polyline.vertices:
        return float(polyline.dxf.elevation[2])
    return float(polyline.vertices[0].dxf.location.z)


def _get_curve_vertices(polyline: Any) -> list[Any]:
    """Return the vertices of `polyline`, excluding spline control vertices."""
    return [vertex for vertex in polyline.vertices if not vertex.dxf.flags & _SPLINE_FRAME_FLAG]


def _discretise_polyline(polyline: Any) -> FloatArray:
    if not polyline.is_3d_polyline and not is_mislabelled_as_2d(polyline):
        return _discretise_planar_polyline(polyline, _get_polyline_elevation(polyline))
    points = [vertex.dxf.location for vertex in _get_curve_vertices(polyline)]
    if polyline.is_closed:
        points += points[:1]
    return _convert_to_array(points)


def _get_planar_vertices(polyline: Any) -> list[_Vertex]:
    if polyline.dxftype() == "LWPOLYLINE":
        return [_Vertex((x, y), bulge) for x, y, _, _, bulge in polyline.lwpoints]
    return [
        _Vertex(vertex.dxf.location.xyz[:2], vertex.dxf.get("bulge", 0.0))
        for vertex in _get_curve_vertices(polyline)
    ]


def _discretise_planar_polyline(polyline: Any, elevation: float) -> FloatArray:
    from ezdxf.math import ConstructionArc, Vec3, bulge_to_arc

    vertices = _get_planar_vertices(polyline)
    if polyline.is_closed:
        vertices += vertices[:1]
    points: list[Any] = [vertex.point for vertex in vertices[:1]]
    for start, end in pairwise(vertices):
        if start.sweep_angle and start.point != end.point:
            centre, first_angle, _, radius = bulge_to_arc(start.point, end.point, start.bulge)
            angles = np.degrees(first_angle + _sample_angles(abs(start.sweep_angle)))[
                1:-1
            ]  # anticlockwise
            points += ConstructionArc(centre, radius).vertices(
                angles[:: 1 if start.sweep_angle > 0 else -1]
            )
        points.append(end.point)
    return _convert_to_array(polyline.ocs().points_to_wcs(Vec3(x, y, elevation) for x, y in points))


# Splines


def _discretise_control_spline(entity: Any) -> FloatArray:
    """Return points along a spline that is defined by control points."""
    if entity.dxf.degree > MAX_SPLINE_DEGREE:
        raise InputError(
            f"has a spline of degree {entity.dxf.degree}, and the limit is {MAX_SPLINE_DEGREE}. "
            "Convert it to a polyline.",
            code="spline_degree_limit",
        )
    spline = entity.construction_tool()
    knots = np.unique(spline.knots()[spline.degree : spline.count + 1])
    return _convert_to_array(
        spline.points(_subdivide_knots(knots, _CHORDS_PER_QUADRANT * spline.count).tolist())
    )


def _discretise_fit_spline(spline: Any) -> FloatArray:
    """Return points along the cubic that CAD programs draw through a spline's fit points.

    ezdxf's own interpolation needs memory quadratic in the number of fit points.
    """
    from scipy.interpolate import CubicSpline

    points = np.array([tuple(point) for point in spline.fit_points])
    distance = np.concatenate([[0], np.cumsum(compute_norm(np.diff(points, axis=0)))])
    distance, unique_indices = np.unique(
        distance, return_index=True
    )  # fit points may be duplicated
    if len(distance) < 2:
        return points[:1]
    boundary_conditions: Any = "natural"
    tangents = [spline.dxf.get("start_tangent"), spline.dxf.get("end_tangent")]
    if all(tangents):
        boundary_conditions = [
            (1, tangent.normalize().xyz) for tangent in tangents
        ]  # the first derivatives
    curve = CubicSpline(distance, points[unique_indices], bc_type=boundary_conditions)
    curve_points: FloatArray = curve(_subdivide_knots(distance, _CHORDS_PER_QUADRANT * len(points)))
    return curve_points


def _subdivide_knots(knots: FloatArray, chord_count: int) -> FloatArray:
    """Return `knots` with each span divided into the same number of steps.

    The steps are not proportional to span length, because a short span may contain a long bend.
    """
    span_count = len(knots) - 1
    steps = np.linspace(0, span_count, span_count * (chord_count // span_count) + 1)
    return np.interp(steps, np.arange(len(knots)), knots)
