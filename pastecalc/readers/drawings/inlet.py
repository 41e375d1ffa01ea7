"""Identification of the inlet point of drawn pipe."""

import re
from collections.abc import Mapping

import numpy as np

from pastecalc.core.numerics import FloatArray, IntArray
from pastecalc.readers.drawings.entities import DrawingContext
from pastecalc.readers.drawings.flow_direction import LEVEL_TOLERANCE
from pastecalc.readers.drawings.geometry import compute_norm
from pastecalc.readers.drawings.graph import Graph
from pastecalc.readers.drawings.names import normalise_name
from pastecalc.readers.drawings.options import DrawingOptions
from pastecalc.results.errors import InputError, format_list, quote_text, suggest_choice

_PLANT_NAME_PATTERN = re.compile(r"\b(plant|inlet|pump|hopper)\b", re.IGNORECASE)
_MIN_SEARCH_RADIUS = 1.0  # m around specified coordinates; a larger tolerance overrides it
_INLET_HINT = "Specify inlet:, as a name or as coordinates."


def find_inlet(
    graph: Graph, names: Mapping[int, str], options: DrawingOptions, context: DrawingContext
) -> int:
    """Return the index of the point that `options.inlet` specifies, or else of the highest end."""
    if np.ptp(graph.elevation) <= options.tolerance:
        flat_message = "the pipe is all at one elevation, as in a 2D plan or section"
        if not options.inlet:
            raise InputError(
                f"{flat_message}. Export it in 3D or, if it is truly level, specify inlet:.",
                code="flat_drawing",
            )
        context.diagnostics.add_warning(
            "flat_drawing",
            "{description}. Unless it is truly level, every pressure is wrong.",
            description=flat_message,
        )
    if options.inlet:
        return find_specified_inlet(graph, names, options, context)
    return _find_highest_end(graph, names, options.tolerance, context)


def _find_highest_end(
    graph: Graph, names: Mapping[int, str], tolerance: float, context: DrawingContext
) -> int:
    """Return the index of the highest end; raise or warn if it is unlikely to be the inlet."""

    def format_point(point: int) -> str:
        return context.format_location(graph.points[point], names.get(point, ""))

    elevation = graph.elevation
    ends = graph.ends
    highest_point = int(graph.elevation.argmax())
    if not len(ends):
        raise InputError(
            f"the pipe through {format_point(highest_point)} is a closed figure, with no end.",
            code="closed_figure",
        )
    highest_ends: list[int] = ends[elevation[ends] >= elevation[ends].max() - tolerance].tolist()
    inlet = highest_ends[0]
    rise = elevation[highest_point] - elevation[inlet]
    drop = elevation[inlet] - elevation.min()
    rise_message = (
        f"the highest end is {format_point(inlet)}, but the pipe is {rise:,.0f} m higher at "
        f"{format_point(highest_point)}"
    )
    if rise > max(LEVEL_TOLERANCE, drop):
        raise InputError(f"{rise_message}. {_INLET_HINT}", code="ambiguous_inlet")
    if len(highest_ends) > 1:
        raise InputError(
            f"the highest ends are level: {format_list(map(format_point, highest_ends))}. "
            f"{_INLET_HINT}",
            code="ambiguous_inlet",
        )
    plant_points = [point for point, name in names.items() if _PLANT_NAME_PATTERN.search(name)]
    if plant_points and inlet not in plant_points:
        context.diagnostics.add_warning(
            "inlet_not_at_plant",
            "the inlet is assumed to be the highest end, {inlet}, and not {plant}. {advice}",
            inlet=format_point(inlet),
            plant=format_point(min(plant_points)),
            advice=_INLET_HINT,
        )
    elif rise > LEVEL_TOLERANCE and not plant_points:
        context.diagnostics.add_warning(
            "inlet_below_pipe",
            "{description}. That end is assumed to be the inlet. {advice}",
            description=rise_message,
            advice=_INLET_HINT,
        )
    return inlet


def find_specified_inlet(
    graph: Graph, names: Mapping[int, str], options: DrawingOptions, context: DrawingContext
) -> int:
    """Return the index of the point that `options.inlet` specifies by name or coordinates."""
    specified = options.inlet
    for point, name in names.items():
        if normalise_name(name) == normalise_name(specified):
            return point
    coordinates = _parse_coordinates(specified)
    if coordinates is not None:
        return _find_point_at_coordinates(coordinates * context.scale, graph, options, context)
    default_hint = "Or specify easting, northing, elevation."
    if names:
        default_hint = (
            f"Its names are {format_list(map(quote_text, sorted(names.values())))}. {default_hint}"
        )
    hint = suggest_choice(specified, names.values(), default_hint)
    raise InputError(
        f"inlet: no point of the pipe is named {quote_text(specified)}. {hint}",
        code="unknown_inlet",
    )


def _parse_coordinates(text: str) -> FloatArray | None:
    """Parse `text` as easting, northing and optional elevation; return None if it is not."""
    try:
        numbers = np.array([float(part) for part in re.split(r"[\s,;]+", text.strip(" ()[]"))])
    except ValueError:
        return None
    return numbers if len(numbers) in (2, 3) and (abs(numbers) < 1e12).all() else None


def _find_point_at_coordinates(
    coordinates: FloatArray, graph: Graph, options: DrawingOptions, context: DrawingContext
) -> int:
    """Return the index of the nearest end in the search radius, or else the nearest point in it."""
    specified = quote_text(options.inlet)
    search_radius = max(options.tolerance, _MIN_SEARCH_RADIUS)
    distance = compute_norm(graph.points[:, : len(coordinates)] - coordinates)
    candidates: IntArray = np.flatnonzero(distance <= search_radius)
    if not len(candidates):
        raise InputError(
            f"inlet: {specified} is {distance.min():,.1f} m from the nearest point of the pipe, "
            f"{context.format_location(graph.points[distance.argmin()])}.",
            code="inlet_off_pipe",
        )
    if len(candidate_ends := np.intersect1d(candidates, graph.ends)):
        candidates = candidate_ends
    if np.ptp(graph.elevation[candidates]) > 2 * search_radius:
        locations = format_list(map(context.format_location, graph.points[candidates]))
        raise InputError(
            f"inlet: {specified} could be {locations}. Give its elevation too.",
            code="ambiguous_inlet",
        )
    return int(candidates[distance[candidates].argmin()])
