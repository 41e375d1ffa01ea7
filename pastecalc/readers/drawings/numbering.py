"""Detection of survey point numbers, which resemble names but must not be used as names."""

import re
from collections import defaultdict

import numpy as np

from pastecalc.readers.drawings.entities import DrawingContext, Label
from pastecalc.readers.drawings.graph import Graph
from pastecalc.results.errors import format_list, quote_text

_MAX_NUMBER_DISTANCE = 3.0  # m from a point to its number label
_POINT_NUMBER_PATTERN = re.compile(
    r"(?:#|p|pt|pnt|point|sta|stn|station)? ?(\d{1,12}(?:\.\d+)?)", re.IGNORECASE
)


def parse_point_number(text: str) -> float | None:
    """Return the number in `text` if it has the form of a survey point number, else None.

    >>> [parse_point_number(text) for text in ("51", "STN 52", "stope 4", "L350", "PT-101")]
    [51.0, 52.0, None, None, None]
    """
    match = _POINT_NUMBER_PATTERN.fullmatch(text)
    return float(match[1]) if match else None


def is_consecutive(first: float | None, second: float | None) -> bool:
    """Return whether two numbers differ by one, as point numbers do and level numbers seldom do."""
    return first is not None and second is not None and abs(first - second) == 1


def remove_point_numbers(labels: list[Label], graph: Graph, context: DrawingContext) -> list[Label]:
    """Return `labels` without the numbers on any layer that numbers pipe points consecutively."""
    number_labels = [label for label in labels if parse_point_number(label.text) is not None]
    if not number_labels:
        return labels
    layers = _find_numbering_layers(number_labels, graph)
    if not layers:
        return labels
    context.diagnostics.add_note(
        "point_numbers_ignored",
        "point numbers are not used as names, on layer {layers}.",
        layers=format_list(map(quote_text, sorted(layers))),
    )
    return [
        label
        for label in labels
        if label.layer not in layers or parse_point_number(label.text) is None
    ]


def _find_numbering_layers(number_labels: list[Label], graph: Graph) -> set[str]:
    """Return the layers that have consecutive numbers at the two ends of an edge.

    Stopes and levels may be numbered consecutively too, so one end must be a bend, not a node.
    """
    from scipy.spatial import KDTree

    distances, points = KDTree(graph.points).query([label.point for label in number_labels])
    numbers_by_point: defaultdict[int, dict[str, float | None]] = defaultdict(dict)  # then by layer
    for label, distance, point in zip(number_labels, distances, points.tolist(), strict=True):
        if distance <= _MAX_NUMBER_DISTANCE:
            numbers_by_point[point][label.layer] = parse_point_number(label.text)
    nodes = graph.nodes
    layers = set()
    for first_point, second_point in graph.edges[
        np.isin(graph.edges, list(numbers_by_point)).all(axis=1)
    ].tolist():
        if first_point in nodes and second_point in nodes:
            continue
        for layer, number in numbers_by_point[first_point].items():
            if is_consecutive(number, numbers_by_point[second_point].get(layer)):
                layers.add(layer)
    return layers
