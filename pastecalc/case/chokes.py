"""Expansion of each `choke` key into ordinary pipe: a link of a network, or a segment."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pastecalc.case.key_paths import KeyPath
from pastecalc.case.override_parser import OverrideParser
from pastecalc.case.overrides import Override, SupersededMap
from pastecalc.case.segment_selectors import SegmentSelection, build_selection_label
from pastecalc.case.segment_sources import SegmentReader
from pastecalc.case.yaml_tree import Node, normalise_name
from pastecalc.core.numerics import AnyArray
from pastecalc.readers.segment_table import Link, SegmentTable, create_empty_column
from pastecalc.results.errors import InputError

CHOKE_NAME = re.compile(r"_choke(_\d+)?(\.route\..+)?$")  # searched for in a normalised name


def select_effective_chokes(
    overrides: Iterable[Override], superseded_by: SupersededMap
) -> list[Override]:
    """Return the last of the `choke` `overrides` at each position, unless it is a removal."""
    chokes: dict[tuple[int, int], Override] = {}
    for override in overrides:
        assert override.selection
        position = override.selection.link_index, int(override.selection.indices[0])
        if previous := chokes.pop(position, None):
            superseded_by[previous] = override
        if not override.is_removal:
            chokes[position] = override
    return [chokes[position] for position in sorted(chokes)]


def expand_chokes(
    links: Sequence[Link], chokes: Iterable[Override], reader: SegmentReader
) -> list[Link]:
    """Return `links` with the pipe of `chokes`, which are sorted by position.

    The choke of an entire link is a link, appended so that link indices do not change. Any other
    choke is a segment, inserted in its link.
    """
    used_names = {
        normalise_name(name)
        for link in links
        for name in {link.name, link.start, link.end, *link.route.names, *link.route.section_names}
    }
    expanded = list(links)
    insertions: dict[int, dict[int, SegmentTable]] = {}
    for choke in chokes:
        assert choke.selection
        link_index, indices, is_entire_link = choke.selection
        link = links[link_index]
        name = _reserve_name(f"{_get_name(links, choke.selection)} choke", used_names)
        if is_entire_link:
            route = _build_route(
                choke, name, SegmentSelection(len(expanded), np.array([0]), True), reader
            )
            node = _reserve_name(f"{name} outlet", used_names)
            expanded[link_index] = link._replace(start=node)
            expanded.append(
                Link(
                    name,
                    link.start,
                    node,
                    route._replace(chainage=link.route.chainage, elevation=link.route.elevation),
                    None if link.points is None else link.points[[0, 0]],
                    choked_link_index=link_index,
                )
            )
        else:
            routes = insertions.setdefault(link_index, {})
            selection = SegmentSelection(link_index, indices[:1] + len(routes))
            routes[int(indices[0])] = _build_route(choke, name, selection, reader)
    for link_index, routes in insertions.items():
        link = expanded[link_index]
        expanded[link_index] = link._replace(route=_insert_segments(link.route, routes))
    return expanded


def shift_selection(override: Override, route: SegmentTable) -> Override:
    """Return `override`, resolved before the chokes were inserted, with the indices of `route`."""
    assert override.selection
    return replace(override, selection=override.selection.skip_chokes(route))


def is_choke(link: Link, selection: SegmentSelection) -> bool:
    """Return whether `selection`, which is in `link`, is pipe that a `choke` key added."""
    return link.choked_link_index is not None or selection.indices[0] in link.route.choke_indices


def validate_choke_edit(override: Override, link: Link, selection: SegmentSelection) -> None:
    """Raise InputError if `selection` is a choke, and `override` is scoped or another choke."""
    if not is_choke(link, selection):
        return
    if override.key_path.is_scoped:
        raise InputError("a choke cannot differ by destination or pour.", code="key_not_allowed")
    if override.key_path.key == "choke":
        raise InputError("a choke cannot have a choke of its own.", code="key_not_allowed")


def filter_stale_choke_edits(
    overrides: list[Override], link: Link, superseded_by: SupersededMap
) -> list[Override]:
    """Return `overrides` of `link`, without those of a choke that a later `choke` key replaced."""
    retained = []
    for override in overrides:
        assert override.selection
        if is_choke(link, override.selection):
            length_override = link.route.origins["length"][override.selection.indices[0]]
            if override.priority < length_override.priority:
                superseded_by[override] = length_override
                continue
        retained.append(override)
    return retained


def _get_name(links: Sequence[Link], selection: SegmentSelection) -> str:
    route = links[selection.link_index].route
    if selection.is_entire_link or len(route.section_names):
        return build_selection_label(links, selection).name
    return route.names[int(selection.indices[0])]


def _reserve_name(name: str, used_names: set[str]) -> str:
    """Return `name`, numbered if it is in `used_names`, and add the result to them."""
    unique_name, number = name, 1
    while normalise_name(unique_name) in used_names:
        number += 1
        unique_name = f"{name} {number}"
    used_names.add(normalise_name(unique_name))
    return unique_name


def _build_route(
    choke: Override, name: str, selection: SegmentSelection, reader: SegmentReader
) -> SegmentTable:
    """Return the one level segment that `choke` specifies."""
    item = Node("map", choke.origin.file, choke.origin.line)
    item.items = choke.node.items + [
        Node("text", item.file, item.line, text) for text in ("drop", "0 m")
    ]
    parser = OverrideParser(
        choke.priority._replace(is_edit=True), reader.context.diagnostics.errors
    )
    record = parser.parse_item(
        KeyPath(choke.key_path.section, name), item, selection, is_link=False
    )
    return reader.build_route([name], [record], [item])


def _insert_segments(route: SegmentTable, chokes: dict[int, SegmentTable]) -> SegmentTable:
    """Return `route` with each of `chokes` before the segment whose index is its key."""
    positions, segment_count = list(chokes), len(route.names)
    names = [choke.names[0] for choke in chokes.values()]

    def insert_values(column: Sequence[object] | AnyArray, values: Sequence[object]) -> AnyArray:
        dtype = column.dtype if isinstance(column, np.ndarray) else object
        return np.insert(np.asarray(column, dtype), positions, np.asarray(values, dtype))

    expanded = route._replace(
        names=insert_values(route.names, names).tolist(),
        choke_indices=tuple(position + offset for offset, position in enumerate(positions)),
    )
    columns, origins = {}, {}
    choke_keys = chokes[positions[0]].columns
    for key in route.columns | choke_keys:
        empty_value = create_empty_column(key, 1)
        columns[key] = insert_values(
            route.columns.get(key, create_empty_column(key, segment_count)),
            [choke.columns.get(key, empty_value)[0] for choke in chokes.values()],
        )
        if key in route.origins or key in choke_keys:
            column = route.origins[key].tolist() if key in route.origins else [None] * segment_count
            shifted = {item: shift_selection(item, expanded) for item in filter(None, set(column))}
            origins[key] = insert_values(
                [shifted.get(item) for item in column],
                [choke.origins[key][0] if key in choke_keys else None for choke in chokes.values()],
            )
    lines = [choke.lines[0] if choke.file == route.file else None for choke in chokes.values()]
    return expanded._replace(
        columns=columns,
        origins=origins,
        lines=insert_values(route.lines, lines).tolist() if len(route.lines) else (),
        section_names=insert_values(route.section_names, names).tolist()
        if len(route.section_names)
        else (),
    )
