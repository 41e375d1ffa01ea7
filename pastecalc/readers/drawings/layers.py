"""Selection, by layer, of the lines that are pipe and the texts that may be names.

Layer names are case-insensitive in CAD programs, so sets of layers are in lower case.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import chain

import numpy as np

from pastecalc.readers.drawings.entities import DrawingContents, DrawingContext, Label, Polyline
from pastecalc.readers.drawings.geometry import (
    compute_norm,
    find_point_edge_pairs,
    flatten_polylines,
    label_connected_components,
)
from pastecalc.results.errors import (
    InputError,
    capitalise_first,
    format_list,
    quote_text,
    suggest_choice,
)

_LAYERS_HINT = "List the pipe's layers under layers:."


def find_pipe_for_layer(layer: str, pipes: Collection[str]) -> str:
    """Return the name in `pipes` that matches `layer`, ignoring case, or "" if there is none."""
    if layer in pipes:
        return layer
    return next((pipe for pipe in pipes if pipe.casefold() == layer.casefold()), "")


def select_entities(
    contents: DrawingContents,
    pipes: Collection[str],
    layers: Sequence[str],
    tolerance: float,
    context: DrawingContext,
) -> tuple[list[Polyline], list[Label]]:
    """Return the polylines that are pipe and the visible labels, reporting what is excluded.

    A hidden layer counts as visible if the case requests it: in `layers` or, without that key,
    by having a pipe of the same name.
    """
    if layers:
        _validate_layers_exist(layers, contents)
        requested_layers = {layer.casefold() for layer in layers}
    else:
        requested_layers = {
            layer.casefold()
            for layer in _collect_layer_spellings(contents.polylines)
            if find_pipe_for_layer(layer, pipes)
        }
    frozen_layers = contents.frozen_layers - requested_layers
    hidden_layers = contents.hidden_layers - requested_layers

    candidates = [
        polyline
        for polyline in contents.polylines
        if not _find_block_layers(frozen_layers, polyline)
    ]
    if layers:
        selected_layers = requested_layers
        _report_specified_layers(
            candidates, selected_layers, hidden_layers=contents.hidden_layers, context=context
        )
    else:
        selected_layers = _select_default_layers(
            candidates, requested_layers, contents.hidden_layers, tolerance, context
        )
    _report_hidden_blocks(
        _filter_by_layer(selected_layers, contents.polylines),
        frozen_layers,
        hidden_layers - frozen_layers,
        context,
    )
    _report_skipped_entities(contents, selected_layers, pipes, context)
    polylines = _filter_by_layer(selected_layers, candidates)
    if not polylines:
        reasons = [
            capitalise_first(message.format())
            for message in context.diagnostics.warnings + context.diagnostics.notes
        ]
        raise InputError(" ".join(["has no lines to read as pipe.", *reasons]), code="no_lines")
    return polylines, _select_visible_labels(contents.labels, frozen_layers, hidden_layers, context)


def format_layer_hint(polylines: list[Polyline], pipes: Collection[str]) -> list[str]:
    """Return a hint for an import error if the automatically selected layers may not be pipe."""
    layers = _collect_layers(polylines)
    if len(layers) == 1 or all(find_pipe_for_layer(layer, pipes) for layer in layers):
        return []
    return [f"the layers read as pipe are {_format_layer_lengths(polylines)}. {_LAYERS_HINT}"]


def _filter_by_layer(layers: Collection[str], polylines: Iterable[Polyline]) -> list[Polyline]:
    return [polyline for polyline in polylines if polyline.layer.casefold() in layers]


def _collect_layers(polylines: Iterable[Polyline]) -> set[str]:
    """Return the lower-case layer names of `polylines`."""
    return {polyline.layer.casefold() for polyline in polylines}


def _collect_layer_spellings(entities: Iterable[Polyline | Label]) -> set[str]:
    """Return the layers of `entities` and their blocks' hidden layers, in the original case."""
    return {layer for entity in entities for layer in (entity.layer, *entity.block_layers)}


def _find_block_layers(layers: Collection[str], entity: Polyline | Label) -> set[str]:
    """Return those of `layers` on which a block that contains `entity` is inserted."""
    return {layer for layer in entity.block_layers if layer.casefold() in layers}


def _format_layers(layers: Collection[str], polylines: Iterable[Polyline]) -> str:
    """Format `layers` for a message, in the drawing's original letter case."""
    original_names = {
        layer.casefold(): layer for layer in sorted(_collect_layer_spellings(polylines))
    }
    return format_list((quote_text(original_names[layer]) for layer in sorted(layers)), 8)


def _validate_layers_exist(layers: Sequence[str], contents: DrawingContents) -> None:
    known_layers = {
        layer.casefold()
        for layer in _collect_layer_spellings(chain(contents.polylines, contents.labels))
    }
    for layer in layers:
        if layer.casefold() not in known_layers:
            available_layers = (
                _format_layers(_collect_layers(contents.polylines), contents.polylines)
                or "no layer"
            )
            hint = suggest_choice(
                layer,
                sorted(_collect_layer_spellings(contents.polylines)),
                f"Lines are on {available_layers}.",
            )
            raise InputError(
                f"layers: there is no line on layer {quote_text(layer)}. {hint}",
                code="unknown_layer",
            )


def _report_specified_layers(
    polylines: list[Polyline],
    specified_layers: set[str],
    hidden_layers: frozenset[str],
    context: DrawingContext,
) -> None:
    """Add notes for layers not in `specified_layers`, and for specified but hidden layers."""
    if excluded_layers := _collect_layers(polylines) - specified_layers:
        context.diagnostics.add_note(
            "layers_not_read",
            "layers not read: {layers}.",
            layers=_format_layers(excluded_layers, polylines),
        )
    if included_hidden_layers := _collect_layers(polylines) & specified_layers & hidden_layers:
        context.diagnostics.add_note(
            "hidden_layers_listed",
            "read, though frozen or off: {layers}.",
            layers=_format_layers(included_hidden_layers, polylines),
        )


def _select_default_layers(
    polylines: list[Polyline],
    pipe_layers: set[str],
    hidden_layers: frozenset[str],
    tolerance: float,
    context: DrawingContext,
) -> set[str]:
    """Return the layers to read when none are specified. `pipe_layers` are named after a pipe."""
    # A layer with only closed polylines holds outlines or a drawing frame.
    open_polylines = [polyline for polyline in polylines if not polyline.is_closed]
    visible_layers = _collect_layers(open_polylines) - hidden_layers
    if not pipe_layers:
        selected_layers = visible_layers
    elif visible_layers - pipe_layers:
        selected_layers = _find_connected_layers(
            pipe_layers, _filter_by_layer(visible_layers | pipe_layers, open_polylines), tolerance
        )
    else:
        selected_layers = pipe_layers

    _report_selected_layers(_filter_by_layer(selected_layers, polylines), pipe_layers, context)
    if included_hidden_layers := pipe_layers & hidden_layers:
        context.diagnostics.add_warning(
            "hidden_pipe_layers_read",
            "layers that are frozen or off, but named after a pipe, are read as pipe: "
            "{layers}. {advice}",
            layers=_format_layers(included_hidden_layers, polylines),
            advice=_LAYERS_HINT,
        )
    if excluded_layers := _collect_layers(open_polylines) - selected_layers:
        context.diagnostics.add_warning(
            "disconnected_layers_not_read",
            "layers that are hidden or do not join the pipe are not read: {layers}. {advice}",
            layers=_format_layers(excluded_layers, polylines),
            advice=_LAYERS_HINT,
        )
    if (
        outline_layers := _collect_layers(polylines)
        - _collect_layers(open_polylines)
        - selected_layers
    ):
        context.diagnostics.add_note(
            "layers_not_read",
            "layers not read: {layers}.",
            layers=_format_layers(outline_layers, polylines),
        )
    return selected_layers


def _find_connected_layers(
    pipe_layers: set[str], polylines: list[Polyline], tolerance: float
) -> set[str]:
    """Return `pipe_layers` and all layers transitively connected to them by a line's endpoint."""
    layer_names = np.array([polyline.layer.casefold() for polyline in polylines], dtype=object)
    layers, layer_indices = np.unique(layer_names, return_inverse=True)
    points, polyline_indices, starts = flatten_polylines(polylines)
    endpoints = np.concatenate(
        [polyline.points[[0, -1]] for polyline in polylines]
    )  # two per polyline
    endpoint_indices, edge_indices = find_point_edge_pairs(
        endpoints, points[starts], points[starts + 1], tolerance
    )
    layer_pairs = np.column_stack(
        [
            layer_indices[endpoint_indices // 2],
            layer_indices[polyline_indices[starts[edge_indices]]],
        ]
    )
    component_indices = label_connected_components(len(layers), layer_pairs)
    pipe_components = component_indices[np.isin(layers, list(pipe_layers))]
    return pipe_layers | set(layers[np.isin(component_indices, pipe_components)].tolist())


def _report_selected_layers(
    polylines: list[Polyline], pipe_layers: set[str], context: DrawingContext
) -> None:
    """Report the layers of `polylines`, with a warning if any of them may not be pipe."""
    selected_layers = _collect_layers(polylines)
    if not selected_layers:
        return
    if not pipe_layers and len(selected_layers) > 1:
        context.diagnostics.add_warning(
            "all_layers_read",
            "no layer is listed or named after a pipe, so all of these are read as pipe: "
            "{layers}. {advice}",
            layers=_format_layer_lengths(polylines),
            advice=_LAYERS_HINT,
        )
        return
    context.diagnostics.add_note(
        "layers_read", "layers read: {layers}.", layers=_format_layers(selected_layers, polylines)
    )
    if pipe_layers and selected_layers - pipe_layers:
        context.diagnostics.add_warning(
            "unnamed_layers_read",
            "layers that are named after no pipe, but join it, are read as pipe: {layers}. "
            "{advice}",
            layers=_format_layer_lengths(
                _filter_by_layer(selected_layers - pipe_layers, polylines)
            ),
            advice=_LAYERS_HINT,
        )


def _format_layer_lengths(polylines: list[Polyline]) -> str:
    """Format the layers of `polylines` with their total lengths in m, longest first."""
    points, polyline_indices, starts = flatten_polylines(polylines)
    polyline_lengths = np.bincount(
        polyline_indices[starts], compute_norm(points[starts + 1] - points[starts])
    )
    length_by_layer: defaultdict[str, float] = defaultdict(float)
    for polyline, length in zip(polylines, polyline_lengths.tolist(), strict=True):
        length_by_layer[polyline.layer] += length
    layers = sorted(length_by_layer, key=lambda layer: (-round(length_by_layer[layer]), layer))
    return format_list(
        (f"{quote_text(layer)} ({length_by_layer[layer]:,.0f} m)" for layer in layers), 12
    )


def _report_hidden_blocks(
    polylines: list[Polyline],
    frozen_layers: frozenset[str],
    off_layers: frozenset[str],
    context: DrawingContext,
) -> None:
    """Warn of polylines in blocks that are inserted on a frozen or off layer.

    Freezing a block's layer hides the entire block. Turning it off hides only that layer.
    """
    if excluded := [
        polyline for polyline in polylines if _find_block_layers(frozen_layers, polyline)
    ]:
        block_layers = {
            layer for polyline in excluded for layer in _find_block_layers(frozen_layers, polyline)
        }
        context.diagnostics.add_warning(
            "frozen_block_not_read",
            "lines on {layers} are not read, since they are in a block on the frozen layer "
            "{block_layers}. If they are pipe, thaw it.",
            layers=_format_layer_lengths(excluded),
            block_layers=format_list(map(quote_text, sorted(block_layers))),
        )
    included = [
        polyline for polyline in polylines if not _find_block_layers(frozen_layers, polyline)
    ]
    if in_off_blocks := [
        polyline for polyline in included if _find_block_layers(off_layers, polyline)
    ]:
        block_layers = {
            layer
            for polyline in in_off_blocks
            for layer in _find_block_layers(off_layers, polyline)
        }
        context.diagnostics.add_warning(
            "off_block_read",
            "lines on {layers} are read, though they are in a block on layer "
            "{block_layers}, which is off. To hide them, freeze it.",
            layers=_format_layer_lengths(in_off_blocks),
            block_layers=format_list(map(quote_text, sorted(block_layers))),
        )


def _report_skipped_entities(
    contents: DrawingContents,
    selected_layers: set[str],
    pipes: Collection[str],
    context: DrawingContext,
) -> None:
    """Report entities that are not centre lines: as a warning if they may be on a pipe layer."""
    on_pipe_layers = []
    on_other_layers = []
    for entity_type, layer in sorted(contents.skipped_entities):
        if not layer:
            on_pipe_layers.append(entity_type)
        elif layer.casefold() in selected_layers or find_pipe_for_layer(layer, pipes):
            on_pipe_layers.append(f"{entity_type} on layer {quote_text(layer)}")
        else:
            on_other_layers.append(f"{entity_type} on layer {quote_text(layer)}")
    if on_pipe_layers:
        context.diagnostics.add_warning(
            "unread_entities_on_pipe_layer",
            "not read: {entities}. Pipe is read from its centre line.",
            entities=format_list(on_pipe_layers),
        )
    if on_other_layers:
        context.diagnostics.add_note(
            "unread_entities",
            "not read: {entities}. Pipe is read from its centre line.",
            entities=format_list(on_other_layers),
        )


def _select_visible_labels(
    labels: list[Label],
    frozen_layers: frozenset[str],
    hidden_layers: frozenset[str],
    context: DrawingContext,
) -> list[Label]:
    visible_labels = []
    hidden_texts = set()
    for label in labels:
        if label.layer.casefold() in hidden_layers or _find_block_layers(frozen_layers, label):
            hidden_texts.add(label.text)
        else:
            visible_labels.append(label)
    if hidden_texts:
        context.diagnostics.add_note(
            "hidden_labels",
            "hidden labels are not used: {labels}.",
            labels=format_list(map(quote_text, sorted(hidden_texts))),
        )
    return visible_labels
