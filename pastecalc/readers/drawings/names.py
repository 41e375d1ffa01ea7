"""Names for the points of drawn pipe: from labels, or else generated in order of position."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import count

from pastecalc.core.numerics import FloatArray
from pastecalc.readers.drawings.entities import DrawingContext, Label
from pastecalc.readers.drawings.graph import Graph
from pastecalc.readers.drawings.matching import MAX_LABEL_DISTANCE, LabelMatch, match_labels
from pastecalc.readers.drawings.numbering import remove_point_numbers
from pastecalc.readers.quantities import normalise_text
from pastecalc.results.diagnostics import report_note, report_warning
from pastecalc.results.errors import format_list, quote_text

_MAX_NAME_LENGTH = 60  # characters: a longer text is an annotation
_MAX_NAMED_NON_NODES = 20  # or the node count, if that is greater


def normalise_labels(labels: Sequence[Label]) -> list[Label]:
    """Return `labels` cleaned and sorted, without blank labels or duplicates at one position."""
    cleaned_texts = {text: _clean_text(text) for text in {label.text for label in labels}}
    unique_labels = {
        (cleaned_texts[label.text], tuple(label.point.round(3).tolist()), label.ends_only): label
        for label in labels
        if cleaned_texts[label.text]
    }
    return [
        label._replace(text=cleaned_texts[label.text]) for _, label in sorted(unique_labels.items())
    ]


def _clean_text(text: str) -> str:
    """Return `text` without unprintable characters, and with whitespace collapsed."""
    return " ".join(
        "".join(
            character for character in text if character.isprintable() or character.isspace()
        ).split()
    )


def assign_label_names(
    graph: Graph, labels: list[Label], tolerance: float, context: DrawingContext
) -> dict[int, str]:
    """Return names by point index, from normalised `labels`. Each label names at most one point."""
    labels = remove_point_numbers(labels, graph, context)
    matches = match_labels(graph, labels, tolerance)
    if ambiguous_texts := [
        labels[label_index].text
        for label_index in sorted(matches)
        if matches[label_index].is_ambiguous
    ]:
        context.diagnostics.add_warning(
            "ambiguous_label_elevation",
            "labels with no elevation, over points on several levels, are ambiguous and not used: "
            "{labels}. Move each to its level.",
            labels=format_list(map(quote_text, ambiguous_texts)),
        )
    text_by_point = _select_text_per_point(graph, labels, matches)
    names = _number_duplicate_names(graph, text_by_point, context)
    if unused_texts := sorted({label.text for label in labels} - set(text_by_point.values())):
        context.diagnostics.add_note(
            "unused_labels",
            "labels that match no point: {labels}.",
            labels=format_list(map(quote_text, unused_texts)),
        )
    return names


def _select_text_per_point(
    graph: Graph, labels: list[Label], matches: Mapping[int, LabelMatch]
) -> dict[int, str]:
    """Return the text of each point's nearest label. Its other labels are not reassigned."""
    nodes = graph.nodes
    ends = set(graph.ends.tolist())
    usable_indices = [
        label_index for label_index in matches if len(labels[label_index].text) <= _MAX_NAME_LENGTH
    ]
    usage_counts = Counter(
        normalise_name(labels[label_index].text) for label_index in usable_indices
    )

    def get_sort_key(label_index: int) -> tuple[bool, LabelMatch, int]:
        return labels[label_index].ends_only, matches[label_index], label_index

    text_by_point: dict[int, str] = {}
    for label_index in sorted(usable_indices, key=get_sort_key):
        label = labels[label_index]
        point = matches[label_index].point_index
        is_repeated_along_pipe = usage_counts[normalise_name(label.text)] > 1 and point not in nodes
        is_line_description = label.ends_only or is_repeated_along_pipe
        if not matches[label_index].is_ambiguous and (point in ends or not is_line_description):
            text_by_point.setdefault(point, label.text)
    if len(text_by_point.keys() - nodes) > max(
        _MAX_NAMED_NON_NODES, len(nodes)
    ):  # they are survey stations
        return {
            point: label_index for point, label_index in text_by_point.items() if point in nodes
        }
    return text_by_point


def _number_duplicate_names(
    graph: Graph, text_by_point: Mapping[int, str], context: DrawingContext
) -> dict[int, str]:
    """Return unique names by numbering duplicate texts. An end has priority for the plain text."""
    is_end = graph.degree == 1
    points = sorted(
        text_by_point,
        key=lambda point: (not is_end[point], _get_position_sort_key(graph.points[point])),
    )
    names = dict(
        zip(points, make_names_unique([text_by_point[point] for point in points]), strict=True)
    )
    if renamed_points := [point for point in points if names[point] != text_by_point[point]]:
        locations = (
            context.format_location(graph.points[point], names[point]) for point in renamed_points
        )
        report = report_warning if is_end[renamed_points].any() else report_note
        template = "a label matches several points, so they are numbered: {positions}."
        context.diagnostics.add(
            report("repeated_label", template, positions=format_list(locations, 3))
        )
    return names


def assign_default_names(
    graph: Graph, names: Mapping[int, str], inlet: int, context: DrawingContext
) -> dict[int, str]:
    """Return `names` plus defaults for unnamed nodes (`inlet`, `end 1`, `J1`), top down."""
    names = dict(names)
    is_end = graph.degree == 1
    used_keys = {normalise_name(name) for name in names.values()}
    if inlet not in names and "inlet" not in used_keys:
        names[inlet] = "inlet"
    end_names, junction_names = (
        _generate_unused_names("end ", used_keys),
        _generate_unused_names("J", used_keys),
    )
    unlabelled_ends = []
    for node in sorted(
        (graph.nodes | {inlet}) - names.keys(),
        key=lambda index: _get_position_sort_key(graph.points[index]),
    ):
        if is_end[node]:
            names[node] = next(end_names)
            unlabelled_ends.append(context.format_location(graph.points[node], names[node]))
        else:
            names[node] = next(junction_names)
    if unlabelled_ends:
        context.diagnostics.add_note(
            "unlabelled_ends",
            "discharge points with no label within {distance} m: {ends}.",
            distance=f"{MAX_LABEL_DISTANCE:g}",
            ends=format_list(unlabelled_ends),
        )
    return names


def _generate_unused_names(prefix: str, used_keys: Collection[str]) -> Iterator[str]:
    names = (f"{prefix}{number}" for number in count(1))
    return (name for name in names if normalise_name(name) not in used_keys)


def _get_position_sort_key(point: FloatArray) -> tuple[float, ...]:
    """Return a key that sorts from top to bottom, then west to east, then south to north."""
    return (-round(point[2]), round(point[0]), round(point[1]), *point.tolist())


def normalise_name(name: str) -> str:
    """Return a comparison key for `name` that ignores case and spacing."""
    return re.sub(r"[\s_]+|-(?=[a-z])", "", normalise_text(name).casefold())


def make_names_unique(names: Sequence[str]) -> list[str]:
    """Return `names` with a number appended to each repeat of an earlier name.

    >>> make_names_unique(["BH", "bh", "BH (2)"])
    ['BH', 'bh (3)', 'BH (2)']
    """
    used_keys = {normalise_name(name) for name in names}
    counts: Counter[str] = Counter()
    unique_names = []
    for name in names:
        key = normalise_name(name)
        counts[key] += 1
        while counts[key] > 1 and f"{key}({counts[key]})" in used_keys:
            counts[key] += 1
        unique_names.append(f"{name} ({counts[key]})" if counts[key] > 1 else name)
    return unique_names
