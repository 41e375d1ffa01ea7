"""Resolution of a name to segments of a route or network."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pastecalc.case.network import Network, suggest_name
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.core.numerics import IntArray, Numeric
from pastecalc.readers.segment_table import Link, SegmentTable
from pastecalc.results.errors import InputError, quote_text

SEGMENT_IN_LINK = re.compile(r"(?is)(.+?)\.route\.(?:segments\.)?(.+)")


class SegmentSelection(NamedTuple):
    """Selected segments of one link. A route is a single link with no name."""

    link_index: int
    indices: IntArray
    is_entire_link: bool = False  # the link itself was named, not a part of it

    def skip_chokes(self, route: SegmentTable) -> "SegmentSelection":
        """Return this selection, made before chokes were inserted, with the indices of `route`."""
        if not route.choke_indices:
            return self
        return self._replace(indices=route.list_numbered_indices()[self.indices])


class SelectionLabel(NamedTuple):
    """The three forms of the name of a `SegmentSelection`."""

    key: str  # canonical: "network.400_east"
    cli_key: str  # as for --set: "network.400 east"
    name: str  # for a column or a message


def select_entire_link(links: Sequence[Link], link_index: int) -> SegmentSelection:
    return SegmentSelection(
        link_index, links[link_index].route.list_numbered_indices(), is_entire_link=True
    )


def build_selection_label(links: Sequence[Link], selection: SegmentSelection) -> SelectionLabel:
    link = links[selection.link_index]
    if selection.is_entire_link:
        return SelectionLabel(
            f"network.{normalise_name(link.name)}", f"network.{link.name}", link.name
        )
    key_part, name = _format_segment_names(link, selection.indices)
    if link.name:
        key = f"network.{normalise_name(link.name)}.route.{normalise_name(key_part)}"
        return SelectionLabel(key, f"network.{link.name}.route.{key_part}", name)
    return SelectionLabel(f"route.{normalise_name(key_part)}", f"route.{key_part}", name)


def _format_segment_names(link: Link, indices: IntArray) -> tuple[str, str]:
    """Return the key component and display name of segments `indices`.

    Both are the segments' own name if it is unique; otherwise they use segment numbers.
    """
    route, first = link.route, int(indices[0])
    is_multiple = indices.size > 1
    name = str(
        route.section_names[first]
        if is_multiple and len(route.section_names)
        else route.names[first]
    )
    first_number, last_number = map(route.get_segment_number, (first, int(indices[-1])))
    is_generated = name.endswith(f"segment {first_number}") or normalise_name(
        name
    ) == normalise_name(link.name)
    if (
        not is_generated
        and not name.isdigit()
        and _find_named_segments(route, name).size == indices.size
    ):
        return name, name
    number = f"{first_number} to {last_number}" if is_multiple else str(first_number)
    return number, f"{link.name} segment {number}".lstrip()


def _find_named_segments(route: SegmentTable, name: str) -> IntArray:
    """Return the indices of segments in the survey section `name`, or else with that name."""
    normalised_name = normalise_name(name)
    for names in (route.section_names, route.names):
        if spellings := {
            candidate for candidate in set(names) if normalise_name(candidate) == normalised_name
        }:
            return np.flatnonzero([candidate in spellings for candidate in names])
    return np.array([], dtype=int)


def _parse_ordinal(name: str, count: int) -> int | None:
    """Return the zero-based index if `name` is a number from 1 to `count`, else None."""
    normalised_name = normalise_name(name)
    if re.fullmatch("[0-9]{1,9}", normalised_name) and 0 < int(normalised_name) <= count:
        return int(normalised_name) - 1
    return None


def _resolve_segments(route: SegmentTable, name: str) -> IntArray:
    """Return the indices that `name` selects: a segment's number or name, or a survey section."""
    if (index := _parse_ordinal(name, len(route.names) - len(route.choke_indices))) is not None:
        return route.list_numbered_indices()[[index]] if route.choke_indices else np.array([index])
    indices = _find_named_segments(route, name)
    if not indices.size:
        hint = suggest_name(name, route.section_names if len(route.section_names) else route.names)
        raise InputError(
            f"there is no such segment as {quote_text(name)}. They count from 1. {hint}",
            code="unknown_segment",
        )
    first_number, last_number = map(route.get_segment_number, indices[[0, -1]].tolist())
    is_survey_section = len(route.section_names) and last_number - first_number < indices.size
    if indices.size > 1 and not is_survey_section:
        raise InputError(
            f"several segments are named {quote_text(name)}. Give the number of one.",
            code="ambiguous_segment",
        )
    return indices


class SegmentSelector:
    """Resolves names to segment selections. A renamed selection matches both of its names."""

    def __init__(self, links: Sequence[Link]) -> None:
        self.links = links
        self._index_by_name: dict[str, int] = {}
        self._indices_by_end_node: dict[str, list[int]] = {}
        self._selections_by_name: dict[str, SegmentSelection] = {}
        self._index_links(0)

    def _index_links(self, first_index: int) -> None:
        for link_index, link in enumerate(self.links[first_index:], first_index):
            self._index_by_name[normalise_name(link.name)] = link_index
            indices = self._indices_by_end_node.setdefault(normalise_name(link.end), [])
            if link.added_in_layer is None or not indices:  # earlier files keep their meaning
                indices.append(link_index)

    def include_chokes(self, links: Sequence[Link]) -> None:
        """Resolve names in `links` from now on: the same links, with their chokes expanded."""
        link_count, self.links = len(self.links), links
        self._index_links(link_count)
        self._selections_by_name = {
            name: selection.skip_chokes(links[selection.link_index].route)
            for name, selection in self._selections_by_name.items()
        }
        self.__dict__.pop("_segment_names", None)

    def has_name(self, name: str) -> bool:
        """Return whether a link, an end node, a segment or a survey section has `name`."""
        name = normalise_name(name)
        return (
            name in self._index_by_name
            or name in self._indices_by_end_node
            or name in self._selections_by_name
            or name in self._segment_names
        )

    def is_new_link_name(self, name: str) -> bool:
        """Return whether `name` selects nothing, either as a name or as a link's number."""
        is_number = _parse_ordinal(name, len(self.links)) is not None
        return not (is_number or self.has_name(name) or SEGMENT_IN_LINK.fullmatch(name))

    @cached_property
    def _segment_names(self) -> set[str]:
        routes = (link.route for link in self.links)
        names = {name for route in routes for name in (*route.names, *route.section_names)}
        return set(map(normalise_name, names))

    def find(self, name: str) -> SegmentSelection:
        """Return the selection for `name`; raise InputError if it is unknown or ambiguous."""
        if normalise_name(name) not in self._selections_by_name:
            if self.links[0].name:
                self._selections_by_name[normalise_name(name)] = self._find_in_network(name)
            else:
                self._selections_by_name[normalise_name(name)] = self.find_in_link(0, name)
        return self._selections_by_name[normalise_name(name)]

    def find_in_link(self, link_index: int, name: str) -> SegmentSelection:
        return SegmentSelection(link_index, _resolve_segments(self.links[link_index].route, name))

    def add_alias(self, selection: SegmentSelection, name: str) -> None:
        self._selections_by_name[normalise_name(name)] = selection

    def _find_in_network(self, name: str) -> SegmentSelection:
        """Resolve `name` as a link, a link's segment, an end node, a segment or a link number."""
        links = self.links
        if normalise_name(name) in self._index_by_name:
            return select_entire_link(links, self._index_by_name[normalise_name(name)])
        if segment_match := SEGMENT_IN_LINK.fullmatch(name):
            return self.find_in_link(self.find(segment_match[1]).link_index, segment_match[2])
        matches = [
            select_entire_link(links, link_index)
            for link_index in self._indices_by_end_node.get(normalise_name(name), ())
        ]
        matches = matches or self._find_segments_in_all_links(name)
        if len(matches) > 1:
            names = " or ".join(
                quote_text(build_selection_label(links, selection).cli_key)
                for selection in matches[:4]
            )
            raise InputError(
                f"{quote_text(name)} could be {names}. Name the link.", code="ambiguous_link"
            )
        if matches:
            return matches[0]
        if (link_index := _parse_ordinal(name, len(links))) is not None:
            return select_entire_link(links, link_index)
        hint = suggest_name(name, [*(link.name for link in links), *(link.end for link in links)])
        raise InputError(
            f"no link is named {quote_text(name)}, or ends there. {hint}", code="unknown_link"
        )

    def _find_segments_in_all_links(self, name: str) -> list[SegmentSelection]:
        return [
            self.find_in_link(link_index, name)
            for link_index, link in enumerate(self.links)
            if _find_named_segments(link.route, name).size
        ]


class SegmentVariable(NamedTuple):
    """A quantity of selected segments that is swept, uncertain or being solved for."""

    label: SelectionLabel
    quantity: str
    selection: SegmentSelection
    fractions: Numeric = 1.0  # of the value, per segment: a length is distributed among them

    @property
    def key(self) -> str:
        return f"{self.label.key}.{self.quantity}"

    def find_indices(self, route: SegmentTable) -> IntArray:
        """Return this variable's segment indices in `route`; empty if its link is not on it."""
        if not route.network:
            return self.selection.indices
        link_segments = np.flatnonzero(route.link_indices == self.selection.link_index)
        return self.selection.indices + link_segments[0] if link_segments.size else link_segments


def validate_parallel_path_drop(network: Network, selection: SegmentSelection, key: str) -> None:
    """Raise InputError if varying `key` would change the drop of only some parallel paths.

    A drop may differ between design points or pours only if it moves a node on every path.
    """
    angles = network.links[selection.link_index].route.columns.get("angle")
    has_angle = angles is not None and not np.isnan(angles[selection.indices]).all()
    if key in ("drop", "angle") or (key == "length" and has_angle):
        link_usage = {
            (path.discharge_point, selection.link_index in path.link_indices)
            for path in network.paths
            if path.via
        }
        if len(link_usage) > len({discharge_point for discharge_point, _ in link_usage}):
            raise InputError(
                "would change the drop of only one of two paths that rejoin.",
                code="inconsistent_drops",
            )
