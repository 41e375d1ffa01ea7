"""A network from a drawing of its centre lines: DXF, or a Surpac string file.

    bytes ─► DrawingContents  dxf/, surpac             every line and text, visible or not
          ─► in m             scale
          ─► pipe             layers                   the pipe's lines, and the visible texts
          ─► Graph            snapping,                straight edges that share their points,
                              disconnected_components  in one connected component
          ─► names            matching, names
          ─► PipeRun          inlet, flow_direction    pipe between junctions, in flow direction
          ─► Link             links

Each step adds its diagnostics to one `DrawingContext`, which is returned with the links.
"""

import os
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from pastecalc.readers.drawings.ambiguity_warnings import report_ambiguities
from pastecalc.readers.drawings.disconnected_components import select_main_component
from pastecalc.readers.drawings.dxf import read_dxf
from pastecalc.readers.drawings.entities import DrawingContext, Label, LengthUnit, Polyline
from pastecalc.readers.drawings.flow_direction import assign_flow_directions
from pastecalc.readers.drawings.graph import Graph
from pastecalc.readers.drawings.inlet import find_inlet
from pastecalc.readers.drawings.layers import (
    find_pipe_for_layer,
    format_layer_hint,
    select_entities,
)
from pastecalc.readers.drawings.limits import MAX_BYTES, MAX_LINKS, MAX_LOOPS, create_limit_error
from pastecalc.readers.drawings.links import build_links
from pastecalc.readers.drawings.names import (
    assign_default_names,
    assign_label_names,
    normalise_labels,
)
from pastecalc.readers.drawings.options import DrawingOptions
from pastecalc.readers.drawings.scale import (
    convert_to_metres,
    report_implausible_unit,
    resolve_unit,
    validate_extent,
)
from pastecalc.readers.drawings.snapping import build_graph
from pastecalc.readers.drawings.surpac import read_surpac_strings
from pastecalc.readers.segment_table import Link
from pastecalc.readers.text import FileContents, read_bytes, report_encoding
from pastecalc.results.diagnostics import Diagnostics
from pastecalc.results.errors import InputError
from pastecalc.results.messages import Message, create_message

_MIN_TOLERANCE = 1e-5  # m: the rounding error between coincident points


def read_drawing(
    path: str,
    *,
    pipes: Collection[str] = (),
    tolerance: float = 0.1,
    inlet: str = "",
    layers: Sequence[str] = (),
    units: str = "",
    skip_loose: bool = False,
    encoding: str = "",
) -> FileContents[list[Link]]:
    """Return the links in flow order. The keywords are the case's keys and `pipes` names."""
    options = DrawingOptions(
        pipes, max(tolerance, _MIN_TOLERANCE), inlet, layers, units, skip_loose, encoding
    )
    try:
        return _import_drawing(path, options)
    except InputError as error:
        raise error.with_file(path) from None
    except MemoryError:
        message = "needs more memory than is available. Export the pipe and its names alone."
        raise InputError(message, code="drawing_too_large").with_file(path) from None


def _import_drawing(path: str, options: DrawingOptions) -> FileContents[list[Link]]:
    data = read_bytes(path, MAX_BYTES, "a drawing")
    if not data:
        raise InputError("is empty.", code="empty_file")
    read_contents = read_surpac_strings if path.lower().endswith(".str") else read_dxf
    context = DrawingContext(Diagnostics())
    with np.errstate(all="ignore"):  # `convert_to_metres` rejects non-finite values
        contents = read_contents(data, context, options.encoding)
        unit = resolve_unit(contents.unit, options.units, context)
        contents = convert_to_metres(contents, unit)
    context = context._replace(scale=unit.metres)

    polylines, labels = select_entities(
        contents, options.pipes, options.layers, options.tolerance, context
    )
    try:
        graph, labels = _build_connected_graph(polylines, labels, unit, options, context)
        links = _build_network_links(graph, labels, path, options, context)
    except InputError as error:
        if options.layers:
            raise
        raise InputError(*error.problems, *format_layer_hint(polylines, options.pipes)) from None
    notes = _add_file_prefix(
        path, [_format_import_summary(links, unit, context), *context.diagnostics.notes]
    )
    if not contents.encoding.startswith("UTF"):
        notes += (report_encoding(path, contents.encoding),)
    warnings = _add_file_prefix(path, context.diagnostics.warnings)
    return FileContents(links, data, Diagnostics(warnings, notes).as_reading())


def _build_connected_graph(
    polylines: list[Polyline],
    labels: list[Label],
    unit: LengthUnit,
    options: DrawingOptions,
    context: DrawingContext,
) -> tuple[Graph, list[Label]]:
    """Return the pipe as one connected graph, and the labels that may name its points."""
    if not options.units:  # before snapping collapses a tiny drawing to a point
        validate_extent(unit, np.concatenate([polyline.points for polyline in polylines]))
    pipe_by_layer = {
        layer: find_pipe_for_layer(layer, options.pipes)
        for layer in {polyline.layer for polyline in polylines}
    }
    graph = build_graph(
        polylines,
        [pipe_by_layer[polyline.layer] for polyline in polylines],
        options.tolerance,
        context,
    )
    graph, labels = select_main_component(graph, normalise_labels(labels), options, context)
    if not options.units:
        report_implausible_unit(unit, graph.points, context)
    if graph.degree[list(graph.ends_and_junctions)].sum() / 2 > MAX_LINKS:  # a link has two ends
        raise create_limit_error("links", MAX_LINKS)
    if len(graph.edges) - (len(graph.points) - 1) > MAX_LOOPS:  # edges in excess of a spanning tree
        raise create_limit_error("loops", MAX_LOOPS)
    return graph, labels


def _build_network_links(
    graph: Graph, labels: list[Label], path: str, options: DrawingOptions, context: DrawingContext
) -> list[Link]:
    """Return the links of `graph`, after naming its points and assigning flow directions."""
    label_names = assign_label_names(graph, labels, options.tolerance, context)
    inlet = find_inlet(graph, label_names, options, context)
    names = assign_default_names(graph, label_names, inlet, context)
    runs = assign_flow_directions(graph, inlet, label_names, context)
    report_ambiguities(graph, runs, names, options.tolerance, context)
    return build_links(graph, runs, names, path)


def _format_import_summary(links: list[Link], unit: LengthUnit, context: DrawingContext) -> Message:
    """Return a note giving the unit, total pipe length, link count and inlet location."""
    inlet_location = context.format_location(np.asarray(links[0].points)[0], links[0].start)
    total_length = sum(link.route.columns["length"].sum() for link in links)
    link_count_text = "1 link" if len(links) == 1 else f"{len(links):,} links"
    return create_message(
        "drawing_read",
        "read in {unit}; {length} m of pipe in {links}, from the inlet {inlet}.",
        unit=unit.name,
        length=f"{total_length:,.0f}",
        links=link_count_text,
        inlet=inlet_location,
    )


def _add_file_prefix(path: str, messages: Iterable[Message]) -> tuple[Message, ...]:
    file = os.path.basename(path)
    return tuple(message.wrap("Drawing {file}: {message}", file=file) for message in messages)
