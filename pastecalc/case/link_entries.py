"""Entries for `network.links` or `route.segments` that replace a pipe or remove a key.

They are written for a file that extends the case, whatever its source and its overrides.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pastecalc.case import Case, Provenance
from pastecalc.case.key_paths import ITEM_OVERRIDE_KEYS, PIPELINE_SECTIONS
from pastecalc.case.precedence import INVALIDATED_KEYS, RATING_KEYS
from pastecalc.case.schema import PIPE_KEYS
from pastecalc.case.segment_overrides import get_value_origins, is_set_on_segment
from pastecalc.case.segment_selectors import SegmentSelection
from pastecalc.case.yaml_tree import Node, normalise_name
from pastecalc.core.numerics import IntArray
from pastecalc.readers.segment_table import INTERNAL_COLUMNS, Link, is_specified

Entries = dict[str, dict[str, Any]]  # the keys of each link or segment, by its name


class _InheritedOverrides(NamedTuple):
    """The overrides that a null in an extending file would cancel, instead of removing the key."""

    nodes: dict[tuple[str, str], set[Node]]  # their values, by normalised name and key
    superseding_nodes: set[Node]  # the values whose cancellation would restore another


def build_pipe_replacement(
    case: Case, selection: SegmentSelection, key: str, pipe_name: str
) -> Entries:
    """Return the entries that give `selection`, named `key`, the pipe `pipe_name` and no other."""
    link, indices = _get_link(case, selection), selection.indices
    if selection.is_entire_link:
        selection = selection._replace(indices=(indices := link.route.list_numbered_indices()))
    entries: Entries = {}
    for name in PIPE_KEYS:
        if _needs_removal(link, indices, name, pipe_name):
            for entry_key, keys in build_key_removal(case, selection, key, name).items():
                entries.setdefault(entry_key, {}).update(keys)
    has_own_pipe = is_set_on_segment(link.route, "pipe", indices)
    entry_keys = [key]
    if selection.is_entire_link and has_own_pipe.any() and not has_own_pipe.all():
        entry_keys = [_format_segment_key(link, index) for index in indices.tolist()]
    for entry_key in entry_keys:
        entries.setdefault(entry_key, {})["pipe"] = pipe_name
    return entries


def build_key_removal(case: Case, selection: SegmentSelection, key: str, name: str) -> Entries:
    """Return the entries that remove the key `name` from all of `selection`, named `key`."""
    if name in ("hedds", "choke"):
        return {key: {name: 0 if name == "hedds" else None}}
    link, inherited = _get_link(case, selection), _index_inherited_overrides(case.provenance)
    indices = _filter_specified(link, selection.indices, name)
    cancelled = inherited.nodes.get((normalise_name(key), name), set())
    origins = get_value_origins(link.route, name, indices)
    has_no_number = not set(indices.tolist()).isdisjoint(link.route.choke_indices)
    if (
        not cancelled
        or has_no_number
        or (
            cancelled.isdisjoint(inherited.superseding_nodes)
            and all(origin and origin.node in cancelled for origin in origins)
        )
    ):
        return {key: {name: None}}
    return build_segment_removals(case, selection, name)


def build_segment_removals(case: Case, selection: SegmentSelection, name: str) -> Entries:
    """Return an entry for each segment of `selection` that has the key `name`, to remove it."""
    link, inherited = _get_link(case, selection), _index_inherited_overrides(case.provenance)
    entries: Entries = {}
    for index in _filter_specified(link, selection.indices, name).tolist():
        width = 1  # so that no inherited override of `name` has the same segment key
        while (normalise_name(_format_segment_key(link, index, width)), name) in inherited.nodes:
            width += 1
        entries[_format_segment_key(link, index, width)] = {name: None}
    return entries


def _get_link(case: Case, selection: SegmentSelection) -> Link:
    return case.provenance.scopes[0].links[selection.link_index]


def _format_segment_key(link: Link, index: int, width: int = 1) -> str:
    """Return the key of segment `index`, its number padded with zeros to `width` digits."""
    number = str(link.route.get_segment_number(index)).zfill(width)
    return f"{link.name}.route.{number}" if link.name else number


def _filter_specified(link: Link, indices: IntArray, name: str) -> IntArray:
    """Return the `indices` with a value of `name`. A replaced pipe's rating counts as `rating`."""
    columns = link.route.columns
    names = columns.keys() & {name, *(INTERNAL_COLUMNS if name == "rating" else ())}
    masks = [is_specified(columns[column_name][indices]) for column_name in names]
    return indices[np.any(masks, axis=0)] if masks else indices[:0]


def _needs_removal(link: Link, indices: IntArray, name: str, pipe_name: str) -> bool:
    """Return whether setting `pipe_name` on `indices` would leave any trace of their `name`."""
    if not (indices := _filter_specified(link, indices, name)).size:
        return False
    if name in RATING_KEYS or name not in INVALIDATED_KEYS["pipe"]:
        return True
    pipes = link.route.columns["pipe"][indices] if "pipe" in link.route.columns else ()
    # A --set is saved in the same file as `pipe`, which invalidates only the keys of earlier files.
    return normalise_name(pipe_name) in map(normalise_name, pipes) or any(
        origin and origin.origin.is_command_line
        for origin in get_value_origins(link.route, name, indices)
    )


@lru_cache(maxsize=1)
def _index_inherited_overrides(provenance: Provenance) -> _InheritedOverrides:
    base = provenance.scopes[0]
    nodes: dict[tuple[str, str], set[Node]] = {}
    if base.keys.keys().isdisjoint(PIPELINE_SECTIONS):  # over a typed list, a null always removes
        for override in provenance.segment_overrides:
            name, key = normalise_name(override.key_path.name), override.key_path.key
            nodes.setdefault((name, key), set()).add(override.node)
    return _InheritedOverrides(nodes, {override.node for override in base.superseded_by.values()})


def nest_entries(case: Case, entries: Entries) -> dict[str, Any]:
    """Return the keys of a case that has `entries` for its links or segments."""
    section = "network" if case.network else "route"
    return {section: {ITEM_OVERRIDE_KEYS[section]: entries}} if entries else {}
