"""An index of which overrides are effective, for each scope and segment."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from pastecalc.case import Scope, ScopeOverrides
from pastecalc.case.network import Network, NetworkPath
from pastecalc.case.overrides import Override
from pastecalc.case.precedence import resolve_pipe_keys
from pastecalc.case.schema import PIPE_KEYS
from pastecalc.case.segment_overrides import build_source_override, iter_effective_overrides
from pastecalc.case.segments import is_bare_fitting
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.core.numerics import IntArray
from pastecalc.readers.segment_table import (
    RATING_CAP_COLUMN,
    Link,
    find_value_changes,
    is_specified,
)

_BORE_KEYS = ("pipe.diameter", "pipe.size", "pipe.lining", "pipe.wall_thickness")


class SegmentGroup(NamedTuple):
    """Adjacent segments of a link that share a name and the same override for each key."""

    segment_indices: IntArray
    specified: dict[str, Override]  # pipe keys specified on the segments themselves
    effective: dict[str, Override]  # effective pipe keys, from any level
    shadowed: dict[Override, Override]  # maps each ineffective override to the one used instead
    rating_caps: tuple[Override, ...] = ()  # other ratings that cap the effective one


def is_structural(override: Override) -> bool:
    """Return whether `override` has no value: a section heading, a bare name or a removal."""
    return override.is_removal or (override.value is None and override.node.kind != "list")


def is_pipe_key(override: Override) -> bool:
    """Return whether `override` sets a key of `pipe` or of a named pipe.

    Such a key is effective only where a segment inherits it.
    """
    key_path = override.key_path
    if key_path.section == "pipes":
        return key_path.key in PIPE_KEYS
    return key_path.key.startswith("pipe.") and key_path.key.removeprefix("pipe.") in PIPE_KEYS


def _split_uniform_segments(link: Link) -> list[IntArray]:
    """Return the segment indices of `link`, split where the name, pipe or origin changes."""
    route = link.route
    if len(route.names) == 1:
        return [np.array([0])]
    names = np.array(route.section_names if len(route.section_names) else route.names, dtype=object)
    is_boundary = names[1:] != names[:-1]
    for key in route.columns.keys() & {*PIPE_KEYS, "pipe"}:
        is_boundary |= find_value_changes(route.columns[key])
    for key in route.origins.keys() & {*PIPE_KEYS, "pipe"}:
        is_boundary |= route.origins[key][1:] != route.origins[key][:-1]
    if "length" in route.origins:
        is_boundary |= route.origins["length"][1:] != route.origins["length"][:-1]
    return np.split(np.arange(len(names)), np.flatnonzero(is_boundary) + 1)


class ProvenanceIndex:
    """Records whether each override of a case is effective, and if not, what supersedes it."""

    def __init__(
        self, scopes: tuple[ScopeOverrides, ...], network: Network | None, pours: Sequence[str] = ()
    ) -> None:
        """Index `scopes` for the selected paths of `network` and the named `pours`."""
        self._scopes, self.base, self.network = scopes, scopes[0], network
        self._pipes: dict[Scope, dict[str, dict[str, Override]]] = {}
        self._segment_groups: dict[tuple[int, tuple[Override, ...]], list[SegmentGroup]] = {}
        self._specified_by_link: dict[int, list[tuple[IntArray, dict[str, Override]]]] = {}
        by_scope = {scoped.scope: scoped for scoped in scopes}
        self.labels_by_scope: dict[
            Scope, list[str]
        ] = {}  # display names of the paths and pours in each scope
        links_by_scope: dict[Scope, dict[int, None]] = {}
        paths = network.paths if network else [NetworkPath("", "", tuple(self.base.links))]
        for path, pour in product(paths, pours or [""]):
            scope = (
                Scope(path.discharge_point, pour)
                if (path.discharge_point, pour) in by_scope
                else Scope("", pour)
            )
            links_by_scope.setdefault(scope, {}).update(dict.fromkeys(path.link_indices))
            name = str(Scope(path.discharge_point, pour))
            self.labels_by_scope.setdefault(scope, []).extend([name] if name else [])
        # Each scope in use, with the indices of the links on its paths.
        self.active_scopes = [
            (scoped, list(links_by_scope[scoped.scope]))
            for scoped in scopes
            if scoped.scope in links_by_scope
        ]

    @property
    def is_trivial(self) -> bool:
        """Return whether the case is one pipe with each key set once, so nothing is shadowed."""
        if self.base.links or self.base.superseded_by or len(self._scopes) > 1:
            return False
        return not any(override.key_path.section for override in self.base.keys.values())

    def get_link(self, scoped: ScopeOverrides, link_index: int) -> Link:
        return scoped.links.get(link_index) or self.base.links[link_index]

    def get_pipe_overrides(self, scoped: ScopeOverrides) -> dict[str, dict[str, Override]]:
        """Return each named pipe's overrides by normalised name; those of `pipe` are under ""."""
        if scoped.scope not in self._pipes:
            pipes = self._pipes[scoped.scope] = {}
            for override in filter(is_pipe_key, scoped.keys.values()):
                key = override.key_path.key.removeprefix("pipe.")
                pipes.setdefault(normalise_name(override.key_path.name), {})[key] = override
        return self._pipes[scoped.scope]

    def get_segment_groups(self, scoped: ScopeOverrides, link_index: int) -> list[SegmentGroup]:
        """Return the segment groups of a link in a scope, cached for identical overrides."""
        link, pipes = self.get_link(scoped, link_index), self.get_pipe_overrides(scoped)
        pipe_overrides = tuple(override for keys in pipes.values() for override in keys.values())
        if (id(link), pipe_overrides) not in self._segment_groups:
            self._segment_groups[id(link), pipe_overrides] = [
                _build_segment_group(link, indices, specified, pipes)
                for indices, specified in self._get_specified_by_group(link)
            ]
        return self._segment_groups[id(link), pipe_overrides]

    def has_same_link(self, first: ScopeOverrides, second: ScopeOverrides, link_index: int) -> bool:
        """Return whether two scopes build a link from identical overrides."""
        return self.get_segment_groups(first, link_index) is self.get_segment_groups(
            second, link_index
        )

    def _get_specified_by_group(self, link: Link) -> list[tuple[IntArray, dict[str, Override]]]:
        """Return (segment indices, pipe keys set on them) for each group in `link`."""
        if id(link) not in self._specified_by_link:
            keys = [key for key in ("pipe", *PIPE_KEYS) if key in link.route.columns]
            self._specified_by_link[id(link)] = [
                (indices, self.get_segment_overrides(link, indices, keys))
                for indices in _split_uniform_segments(link)
            ]
        return self._specified_by_link[id(link)]

    def get_segment_overrides(
        self, link: Link, indices: IntArray, keys: Iterable[str]
    ) -> dict[str, Override]:
        """Return the override for each of `keys` that is set directly on segments `indices`."""
        route, overrides = link.route, {}
        for key in keys:
            specified_indices = indices[is_specified(route.columns[key][indices])]
            if specified_indices.size:
                override = (
                    route.origins[key][specified_indices[0]] if key in route.origins else None
                )
                overrides[key] = override or build_source_override(
                    link, key, specified_indices, self._route_file_layer
                )
        return overrides

    @cached_property
    def _route_file_layer(self) -> int:
        """Return the inheritance layer that specifies the route's file or the network."""
        sources = ("network.file", "route.file", "network")
        return next(
            (self.base.keys[key].priority.layer for key in sources if key in self.base.keys), 0
        )

    @cached_property
    def effective_overrides(self) -> set[Override]:
        """Return the overrides that any scope uses; see `effective_pipe_overrides` for pipes."""
        overrides: set[Override] = set()
        used_links: dict[int, Link] = {}
        for scoped, link_indices in self.active_scopes:
            overrides.update(
                override for override in scoped.keys.values() if not is_pipe_key(override)
            )
            used_links |= {
                id(link): link for link in (self.get_link(scoped, index) for index in link_indices)
            }
        for link in used_links.values():
            overrides.update(iter_effective_overrides(link.route))
        return _include_merged_overrides(overrides)

    @cached_property
    def effective_pipe_overrides(self) -> set[Override]:
        """Return the overrides of `pipe` or a named pipe that any segment inherits."""
        overrides: set[Override] = set()
        for scoped, link_indices in self.active_scopes:
            if not link_indices:
                overrides.update(self.get_pipe_overrides(scoped).get("", {}).values())
            if "flow.velocity" in scoped.keys:  # the velocity refers to the bore of `pipe`
                overrides.update(scoped.keys[key] for key in _BORE_KEYS if key in scoped.keys)
            for link_index in link_indices:
                for group in self.get_segment_groups(scoped, link_index):
                    overrides.update(group.effective.values(), group.rating_caps)
        return _include_merged_overrides(overrides)

    def is_effective(self, override: Override) -> bool:
        return override in (
            self.effective_pipe_overrides if is_pipe_key(override) else self.effective_overrides
        )

    def list_overrides(self) -> list[Override]:
        """Return every override with a value, effective or not, except cells of a data file."""
        overrides: dict[Override, None] = {}
        for scoped in self._scopes:
            overrides |= dict.fromkeys([*scoped.keys.values(), *scoped.superseded_by])
            for link in scoped.links.values():
                overrides |= dict.fromkeys(iter_effective_overrides(link.route))
        components = (
            component for override in overrides for component in override.merged_from or (override,)
        )
        return [override for override in dict.fromkeys(components) if not is_structural(override)]

    def iter_superseded(self, scoped: ScopeOverrides) -> Iterator[tuple[Override, Override]]:
        """Yield (superseded override, its final replacement) for one scope."""
        replacements = {
            override.merged_from[0] if override.merged_from else override: replacement
            for override, replacement in scoped.superseded_by.items()
        }
        for superseded, replacement in scoped.superseded_by.items():
            seen = {superseded}
            while replacement in replacements and replacement not in seen:
                seen.add(replacement)
                replacement = replacements[replacement]
            yield superseded, replacement

    def iter_shadowed(
        self, scoped: ScopeOverrides, link_indices: list[int]
    ) -> Iterator[tuple[Override, Override]]:
        """Yield (shadowed pipe override, the more specific one used instead) for one scope."""
        for link_index in link_indices:
            for group in self.get_segment_groups(scoped, link_index):
                yield from group.shadowed.items()

    @cached_property
    def replacements(self) -> dict[Override, Override]:
        """Return one replacement for each override that is superseded or shadowed anywhere."""
        replacements = dict(self.iter_superseded(self.base))
        for scoped, link_indices in self.active_scopes:
            for superseded, replacement in (
                *self.iter_superseded(scoped),
                *self.iter_shadowed(scoped, link_indices),
            ):
                for component in superseded.merged_from or (superseded,):
                    replacements.setdefault(component, replacement)
        return replacements


def _include_merged_overrides(overrides: set[Override]) -> set[Override]:
    """Return `overrides` and the overrides from which any of them was merged."""
    return overrides.union(
        *(override.merged_from for override in overrides if override.merged_from)
    )


def _build_segment_group(
    link: Link,
    indices: IntArray,
    specified: dict[str, Override],
    pipes: Mapping[str, dict[str, Override]],
) -> SegmentGroup:
    """Return the group of segments `indices`, with each pipe key resolved across levels."""
    if len(indices) == 1 and is_bare_fitting(link.route, link.route.columns)[indices[0]]:
        return SegmentGroup(indices, specified, specified, {})  # other keys come from the neighbour
    named_pipe = (
        pipes.get(normalise_name(specified["pipe"].value), {}) if "pipe" in specified else {}
    )
    levels: tuple[dict[str, Override], ...] = (specified, {}, named_pipe, pipes.get("", {}))
    resolved = resolve_pipe_keys(
        tuple(
            {key: override.representative_value for key, override in level_keys.items()}
            for level_keys in levels
        )
    )
    effective = {key: levels[level][key] for key, level in resolved.levels.items()}
    is_rating_cap = link.route.get_counts(RATING_CAP_COLUMN)[indices[0]] and "rating" in specified
    rating_caps: tuple[Override, ...] = ()
    if is_rating_cap and "rating" in named_pipe:
        rating_caps = (named_pipe["rating"],)
    if "rating" in resolved.overridden_by and not effective.keys() & {
        "coupling_rating",
        "flange_class",
    }:
        rating_caps += (levels[-1]["rating"],)  # the worst credible rating of the joints
    shadowed = {}
    for level_overrides in levels:
        for key, override in level_overrides.items():
            if override is not effective.get(key) and override not in rating_caps:
                shadowed[override] = (
                    effective.get(key) or effective[resolved.find_overriding_key(key)]
                )
    return SegmentGroup(indices, specified, effective, shadowed, rating_caps)
