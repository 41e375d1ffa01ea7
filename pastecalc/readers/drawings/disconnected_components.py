"""Lines that are not connected to the pipe: rejected, or skipped with a warning."""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import AnyArray, FloatArray, IntArray
from pastecalc.readers.drawings.entities import DrawingContext, Label
from pastecalc.readers.drawings.geometry import (
    compute_norm,
    find_closest_point_on_edge,
    label_connected_components,
)
from pastecalc.readers.drawings.graph import Graph
from pastecalc.readers.drawings.inlet import find_specified_inlet
from pastecalc.readers.drawings.matching import match_labels
from pastecalc.readers.drawings.names import assign_label_names
from pastecalc.readers.drawings.options import DrawingOptions
from pastecalc.results.diagnostics import Diagnostics
from pastecalc.results.errors import InputError, ValidationIssue, quote_text

_MAX_COMPONENTS_IN_ERROR = 8  # components that are described individually
_MAX_COMPONENTS_IN_WARNING = 3
_SMALL_GAP_FACTOR = 20  # times the tolerance: a smaller gap is probably a drafting error
_MAX_COMPARISONS = 1_000_000  # point-to-edge distances computed per gap


class GraphComponents(NamedTuple):
    """The connected components of a graph, by index. The one at `main_index` is the pipe."""

    graph: Graph
    index_by_point: IntArray
    lengths: FloatArray
    main_index: int

    @property
    def index_by_edge(self) -> IntArray:
        return self.index_by_point[self.graph.edges[:, 0]]

    @property
    def disconnected_indices(self) -> list[int]:
        """Return the indices of all components except the main one, longest first."""
        longest_first = np.argsort(-self.lengths, kind="stable")
        return [index for index in longest_first.tolist() if index != self.main_index]

    def extract_subgraph(self, component_index: int) -> Graph:
        return self.graph.select_edges(self.index_by_edge == component_index)


class Gap(NamedTuple):
    """The closest approach of a disconnected component to the pipe."""

    width: float
    location: FloatArray  # on the disconnected component


def select_main_component(
    graph: Graph, labels: list[Label], options: DrawingOptions, context: DrawingContext
) -> tuple[Graph, list[Label]]:
    """Return the component with the specified inlet, or else the longest, and its labels.

    Raise `InputError` if there are other components, unless `options.skip_loose` is set.
    """
    index_by_point = label_connected_components(len(graph.points), graph.edges)
    if not index_by_point.any():
        return graph, labels
    starts, ends = graph.points[graph.edges.T]
    # numpy's stubs declare an integer result even with weights.
    lengths: AnyArray = np.bincount(index_by_point[graph.edges[:, 0]], compute_norm(ends - starts))
    main_index = lengths.argmax()
    if options.inlet:
        discarded_diagnostics = DrawingContext(
            Diagnostics(), context.scale
        )  # naming is repeated on the main component
        label_names = assign_label_names(graph, labels, options.tolerance, discarded_diagnostics)
        main_index = index_by_point[find_specified_inlet(graph, label_names, options, context)]
    components = GraphComponents(graph, index_by_point, lengths, int(main_index))
    if not options.skip_loose:
        raise _create_disconnected_error(components, options, context)
    if not options.inlet:
        _validate_main_is_highest(components, options.tolerance, context)
    _report_skipped_length(components, context)
    _report_small_gaps(components, options.tolerance, context)
    return components.extract_subgraph(components.main_index), _remove_disconnected_labels(
        labels, components, options.tolerance
    )


def _remove_disconnected_labels(
    labels: list[Label], components: GraphComponents, tolerance: float
) -> list[Label]:
    """Return `labels` without those of disconnected components, which could misname a pipe end."""
    matches = match_labels(components.graph, labels, tolerance)
    disconnected_labels = {
        label_index
        for label_index in matches
        if components.index_by_point[matches[label_index].point_index] != components.main_index
    }
    return [
        label for label_index, label in enumerate(labels) if label_index not in disconnected_labels
    ]


def _create_disconnected_error(
    components: GraphComponents, options: DrawingOptions, context: DrawingContext
) -> InputError:
    main_graph = components.extract_subgraph(components.main_index)
    disconnected_indices = components.disconnected_indices
    # A nearly connected component is the most likely mistake, so list those first.
    nearly_connected = _find_nearly_connected(components, options.tolerance)
    issues = []
    for index in sorted(
        disconnected_indices, key=lambda component: component not in nearly_connected
    )[:_MAX_COMPONENTS_IN_ERROR]:
        component = components.extract_subgraph(index)
        gap = _measure_gap(component, main_graph)
        polyline = component.polylines[0]
        message = (
            f"{components.lengths[index]:,.1f} m of line on layer {quote_text(polyline.layer)} is "
            f"disconnected: at {context.format_location(gap.location)} there is a gap of "
            f"{gap.width:,.3f} m to the pipe, and the tolerance is {options.tolerance:g} m. Join "
            f"it, erase it, or {_suggest_fix(component, main_graph, gap, options.tolerance)}."
        )
        issues.append(ValidationIssue(message, line=polyline.line_number, code="loose_line"))
    if (omitted_count := len(disconnected_indices) - _MAX_COMPONENTS_IN_ERROR) > 0:
        issues.append(
            ValidationIssue(
                f"other disconnected parts: {omitted_count:,}.", code="other_loose_lines"
            )
        )
    return InputError(*issues)


def _suggest_fix(component: Graph, main_graph: Graph, gap: Gap, tolerance: float) -> str:
    """Return advice on which case key would connect or exclude `component`."""
    if gap.width < _SMALL_GAP_FACTOR * tolerance:
        return "raise tolerance:. If it is not part of the pipe, specify skip_loose: true"
    if _collect_layers(component).isdisjoint(_collect_layers(main_graph)):
        return "exclude it with layers: or skip_loose: true"
    return "exclude it with skip_loose: true"


def _collect_layers(graph: Graph) -> set[str]:
    return {polyline.layer for polyline in graph.polylines}


def _validate_main_is_highest(
    components: GraphComponents, tolerance: float, context: DrawingContext
) -> None:
    """Raise `InputError` if a disconnected component extends above the main one.

    It may be the borehole that feeds the main component; skipping it would lose all its head.
    """
    graph = components.graph
    highest_point = graph.elevation.argmax()
    main_points = np.flatnonzero(components.index_by_point == components.main_index)
    highest_main_point = main_points[graph.elevation[main_points].argmax()]
    if graph.elevation[highest_point] > graph.elevation[highest_main_point] + tolerance:
        raise InputError(
            f"a disconnected part reaches {context.format_location(graph.points[highest_point])}, "
            "and the longest part only "
            f"{context.format_location(graph.points[highest_main_point])}, so the disconnected "
            "part may feed it. Join them, or specify inlet: to select the pipe.",
            code="loose_line_above_inlet",
        )


def _report_skipped_length(components: GraphComponents, context: DrawingContext) -> None:
    disconnected_indices = components.disconnected_indices
    context.diagnostics.add_warning(
        "loose_lines_skipped",
        "{length} m of disconnected line is excluded, as skip_loose: allows: {components}.",
        length=f"{components.lengths[disconnected_indices].sum():,.1f}",
        components=_describe_components(disconnected_indices, components, context),
    )


def _report_small_gaps(
    components: GraphComponents, tolerance: float, context: DrawingContext
) -> None:
    nearly_connected = _find_nearly_connected(components, tolerance)
    if suspect_indices := [
        index for index in components.disconnected_indices if index in nearly_connected
    ]:
        context.diagnostics.add_warning(
            "loose_line_near_pipe",
            "excluded, though it nearly joins the pipe: {components}. If it is pipe, close the gap "
            "or raise tolerance:.",
            components=_describe_components(suspect_indices, components, context),
        )


def _describe_components(
    indices: list[int], components: GraphComponents, context: DrawingContext
) -> str:
    """Describe the length, layer and gap of the first few of `indices`, for a warning."""
    main_graph = components.extract_subgraph(components.main_index)
    descriptions = []
    for index in indices[:_MAX_COMPONENTS_IN_WARNING]:
        component = components.extract_subgraph(index)
        gap = _measure_gap(component, main_graph)
        descriptions.append(
            f"{components.lengths[index]:,.1f} m on layer "
            f"{quote_text(component.polylines[0].layer)} at "
            f"{context.format_location(gap.location)}, {gap.width:,.2f} m from the pipe"
        )
    if omitted := indices[_MAX_COMPONENTS_IN_WARNING:]:
        descriptions.append(f"and {len(omitted):,} more")
    return "; ".join(descriptions)


def _find_nearly_connected(components: GraphComponents, tolerance: float) -> set[int]:
    """Return the components that have an end near the main one, or are near one of its ends."""
    end_indices, edge_indices = components.graph.find_edges_near_ends(_SMALL_GAP_FACTOR * tolerance)
    end_components = components.index_by_point[end_indices]
    edge_components = components.index_by_edge[edge_indices]
    nearly_connected = {
        *end_components[edge_components == components.main_index].tolist(),
        *edge_components[end_components == components.main_index].tolist(),
    }
    return nearly_connected - {components.main_index}


def _measure_gap(component: Graph, main_graph: Graph) -> Gap:
    """Return the smallest gap from a point of either graph to an edge of the other."""
    component_point, closest_on_main = _find_closest_pair(component.points, main_graph)
    main_point, closest_on_component = _find_closest_pair(main_graph.points, component)
    gaps = (
        Gap(float(compute_norm(component_point - closest_on_main)), component_point),
        Gap(float(compute_norm(main_point - closest_on_component)), closest_on_component),
    )
    return min(gaps, key=lambda gap: gap.width)


def _find_closest_pair(points: FloatArray, graph: Graph) -> tuple[FloatArray, FloatArray]:
    """Return the one of `points` closest to `graph`, and the closest location on its edges.

    If there are very many `points`, only those nearest to the graph's own points are tested.
    """
    from scipy.spatial import KDTree

    starts, ends = graph.points[graph.edges.T]
    approximate_distance = KDTree(graph.points).query(points, eps=0.1)[0]
    candidates = points[
        np.argsort(approximate_distance, kind="stable")[: max(4, _MAX_COMPARISONS // len(starts))]
    ]
    projections = find_closest_point_on_edge(candidates[:, None], starts, ends)
    distance = compute_norm(projections - candidates[:, None])
    point_index, edge_index = np.unravel_index(distance.argmin(), distance.shape)
    return candidates[point_index], projections[point_index, edge_index]
