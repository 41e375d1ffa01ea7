"""Expansion of an override whose name is a pattern into one for each link or segment."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from pastecalc.case.chokes import CHOKE_NAME
from pastecalc.case.overrides import Override
from pastecalc.case.patterns import is_pattern, matches_pattern
from pastecalc.case.segment_overrides import LinkBuilder
from pastecalc.case.segment_selectors import (
    SEGMENT_IN_LINK,
    SegmentSelection,
    SegmentSelector,
    build_selection_label,
    select_entire_link,
)
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.core.numerics import AnyArray
from pastecalc.readers.segment_table import create_empty_column
from pastecalc.results.diagnostics import Diagnostics
from pastecalc.results.errors import InputError, quote_text

_Candidate = tuple[SegmentSelection, set[str]]  # and the names by which a pattern may match it


class PatternExpander:
    """Matches patterns against the names and pipes that precede the pattern's own file."""

    def __init__(
        self, selector: SegmentSelector, overrides_by_link: Mapping[int, Sequence[Override]]
    ) -> None:
        self._selector, self._overrides_by_link = selector, overrides_by_link
        self._candidates: dict[tuple[int | None, int], list[_Candidate]] = {}
        self._matches: dict[tuple[str, int], list[SegmentSelection]] = {}

    def is_pattern(self, override: Override) -> bool:
        """Return whether the name of `override` has a wildcard, and is not an existing name."""
        name = override.key_path.name
        if segment_match := SEGMENT_IN_LINK.fullmatch(name):
            name = segment_match[2]
        if not is_pattern(name) or self._selector.has_name(name):
            return False
        return not self._selector.has_name(CHOKE_NAME.sub("", normalise_name(name)))

    def expand(self, override: Override, path_link_indices: set[int] | None) -> Iterator[Override]:
        """Yield a resolved copy of `override` for each match, among `path_link_indices` if given.

        Raises InputError if there is no match, or none on the paths to its own destination.
        """
        cache_key = override.key_path.name, override.priority.layer
        if cache_key not in self._matches:
            self._matches[cache_key] = self._find_matches(*cache_key)
        if not (matches := self._matches[cache_key]):
            raise InputError(
                f"the pattern {quote_text(override.key_path.name)} matches no name and no pipe.",
                code="pattern_matches_nothing",
            )
        if path_link_indices is not None:
            matches = [match for match in matches if match.link_index in path_link_indices]
        if not matches and override.key_path.destination:
            raise InputError(
                f"the pattern {quote_text(override.key_path.name)} matches no link on a path to "
                "this destination.",
                code="link_not_on_path",
            )
        for selection in matches:
            if not self._is_set_by_added_link(override, selection.link_index):
                key = build_selection_label(self._selector.links, selection).cli_key
                key_path = override.key_path._replace(name=key.partition(".")[2])
                yield replace(override, key_path=key_path, selection=selection)

    def _find_matches(self, pattern: str, layer: int) -> list[SegmentSelection]:
        link_index = None if self._selector.links[0].name else 0
        if link_index is None and (segment_match := SEGMENT_IN_LINK.fullmatch(pattern)):
            link_index, pattern = self._selector.find(segment_match[1]).link_index, segment_match[2]
        if (link_index, layer) not in self._candidates:
            self._candidates[link_index, layer] = list(
                self._iter_links(layer)
                if link_index is None
                else self._iter_sections(link_index, layer)
            )
        return [
            selection
            for selection, names in self._candidates[link_index, layer]
            if any(name and matches_pattern(pattern, name) for name in names)
        ]

    def _iter_links(self, layer: int) -> Iterator[_Candidate]:
        """Yield each link that exists in the file `layer`, except chokes."""
        links = self._selector.links
        for link_index, link in enumerate(links):
            if link.choked_link_index is None and (link.added_in_layer or 0) <= layer:
                selection = select_entire_link(links, link_index)
                pipes = self._compute_pipes(link_index, layer)[selection.indices]
                yield selection, {link.name, link.end, *pipes}

    def _iter_sections(self, link_index: int, layer: int) -> Iterator[_Candidate]:
        """Yield each survey section of a link, or else each of its segments, except chokes."""
        route, pipes = (
            self._selector.links[link_index].route,
            self._compute_pipes(link_index, layer),
        )
        names, numbered_indices = route.section_names or route.names, route.list_numbered_indices()
        get_group = names.__getitem__ if route.section_names else None
        for _, group in groupby(numbered_indices.tolist(), get_group):
            indices = np.array(list(group))
            yield SegmentSelection(link_index, indices), {names[int(indices[0])], *pipes[indices]}

    def _compute_pipes(self, link_index: int, layer: int) -> AnyArray:
        """Return the pipe name of each segment, from its source and the files before `layer`."""
        builder = LinkBuilder(self._selector.links[link_index], {}, Diagnostics())
        for override in self._overrides_by_link.get(link_index, ()):
            is_earlier = override.priority.layer < layer or not override.priority.is_edit
            if is_earlier and override.key_path.key in ("pipe", ""):
                builder.apply(override)
        route = builder.link.route
        return route.columns.get("pipe", create_empty_column("pipe", len(route.names)))

    def _is_set_by_added_link(self, override: Override, link_index: int) -> bool:
        """Return whether the file of `override` adds the link, with its own value of that key."""
        link = self._selector.links[link_index]
        if link.added_in_layer != override.priority.layer or override.key_path.is_scoped:
            return False
        return override.key_path.key in link.own_keys
