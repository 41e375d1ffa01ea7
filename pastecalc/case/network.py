"""A mine's links as a validated graph, and the route along each path to a discharge point."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.case.yaml_tree import normalise_name
from pastecalc.core.numerics import IntArray
from pastecalc.readers.segment_table import Link, SegmentTable, concatenate_links
from pastecalc.results.errors import (
    InputError,
    ValidationIssue,
    format_list,
    quote_text,
    suggest_choice,
)
from pastecalc.units import measures as m

MAX_LINKS = 20_000
MAX_PATHS = 5_000
MAX_POURS = 20_000  # paths times named pours
MAX_TOTAL_PATH_LINKS = 10_000_000  # links, counted once for each path through them
ELEVATION_TOLERANCE = 0.5  # m by which two paths may differ on a node's elevation


class NetworkPath(NamedTuple):
    """A sequence of links from the inlet to one discharge point."""

    discharge_point: str
    via: str  # the links that distinguish it from other paths to its discharge point
    link_indices: tuple[int, ...]


class Network(NamedTuple):
    """A validated acyclic network with one inlet, and its selected paths."""

    links: tuple[Link, ...]
    inlet: str
    paths: tuple[NetworkPath, ...]
    elevations: Mapping[str, float]  # of each node
    all_segments: SegmentTable  # the segments of every link, concatenated
    link_offsets: IntArray  # each link's first index in `all_segments`, then the segment count

    def __repr__(self) -> str:
        return f"<Network of {len(self.links)} links, {len(self.paths)} paths>"

    @property
    def discharge_points(self) -> list[str]:
        """Return the discharge points of the selected paths."""
        return list(dict.fromkeys(path.discharge_point for path in self.paths))

    @property
    def all_discharge_points(self) -> set[str]:
        """Return every discharge point, regardless of which paths are selected."""
        return {link.end for link in self.links} - {link.start for link in self.links}

    def compute_link_sort_keys(self) -> IntArray:
        """Return a number for each link that orders them as listed, each choke before its link."""
        return np.array(
            [
                2 * index + 1 if link.choked_link_index is None else 2 * link.choked_link_index
                for index, link in enumerate(self.links)
            ]
        )

    def find_paths_to(self, names: Iterable[str]) -> list[NetworkPath]:
        """Return the paths to the discharge points `names`, or all paths if it is empty.

        A name of the form "END via LINK" selects one path.
        """
        if not (requested := {normalise_name(name): name for name in names}):
            return list(self.paths)
        aliases = [
            {
                normalise_name(path.discharge_point),
                normalise_name(f"{path.discharge_point} via {path.via}"),
            }
            for path in self.paths
        ]
        known = set().union(*aliases)
        if unknown := [
            name for normalised_name, name in requested.items() if normalised_name not in known
        ]:
            raise InputError(
                *(
                    describe_unknown_destination(name, self.discharge_points)
                    for name in unknown[:20]
                )
            )
        return [
            path
            for path, names in zip(self.paths, aliases, strict=True)
            if not names.isdisjoint(requested)
        ]

    def build_route(
        self, link_indices: Sequence[int], modified_links: Mapping[int, Link]
    ) -> SegmentTable:
        """Return the route along `link_indices`, substituting a scope's `modified_links`."""
        links = [
            modified_links.get(link_index) or self.links[link_index] for link_index in link_indices
        ]
        link_array = np.array(link_indices)
        segment_counts = self.link_offsets[link_array + 1] - self.link_offsets[link_array]
        end_offsets = np.cumsum(segment_counts)
        if modified_links.keys().isdisjoint(link_indices):
            index = np.arange(end_offsets[-1]) + np.repeat(
                self.link_offsets[link_array + 1] - end_offsets, segment_counts
            )
            route = self._select_segments(
                index, {name for link in links for name in link.route.columns}
            )
        else:
            route = concatenate_links(links)
        has_survey = any(len(link.route.section_names) for link in links)
        nodes = dict(
            zip(
                (link.start for link in links), (end_offsets - segment_counts).tolist(), strict=True
            )
        )
        return route._replace(
            chainage=links[0].route.chainage,
            elevation=self.elevations[links[0].start],
            section_names=route.section_names if has_survey else (),
            link_indices=np.repeat(link_array, segment_counts),
            nodes=nodes | {links[-1].end: int(end_offsets[-1])},
            network=self.links,
        )

    def _select_segments(self, index: IntArray, keys: set[str]) -> SegmentTable:
        """Return rows `index` of `all_segments`, which is faster than concatenating links."""
        all_segments, indices = self.all_segments, index.tolist()
        return SegmentTable(
            [all_segments.names[n] for n in indices],
            {key: column[index] for key, column in all_segments.columns.items() if key in keys},
            all_segments.file,
            [all_segments.lines[n] for n in indices],
            section_names=[all_segments.section_names[n] for n in indices],
        )


def describe_unknown_destination(name: str, discharge_points: Iterable[str]) -> str:
    return (
        f"{quote_text(name)} is not a discharge point of the network. "
        f"{suggest_name(name, discharge_points)}"
    )


def describe_unknown_pour(name: str, pours: Iterable[str]) -> str:
    return f"{quote_text(name)} is not one of `pours`. {suggest_name(name, pours)}"


def suggest_name(name: str, names: Iterable[str]) -> str:
    """Return a hint for a `name` that is not in `names`, which may number thousands."""
    known = list(dict.fromkeys(names))
    return suggest_choice(
        name, known, f"There are {format_names(known)}." if known else "There are none."
    )


def format_names(names: Sequence[str], max_count: int = 8) -> str:
    """Return up to `max_count` of `names` as a quoted list."""
    return format_list(map(quote_text, names), max_count)


def _get_natural_sort_key(name: str) -> str:
    """Return a sort key that orders "stope 9" before "stope 10"."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), normalise_name(name))


class _Graph:
    """Links by index, with each node's incoming and outgoing links."""

    def __init__(self, links: Sequence[Link]) -> None:
        spellings: dict[str, str] = {}
        self.links = tuple(
            link._replace(
                start=spellings.setdefault(normalise_name(link.start), link.start),
                end=spellings.setdefault(normalise_name(link.end), link.end),
            )
            for link in links
        )
        self.incoming: dict[str, list[int]] = {node: [] for node in spellings.values()}
        self.outgoing: dict[str, list[int]] = {node: [] for node in spellings.values()}
        for link_index, link in enumerate(self.links):
            self.outgoing[link.start].append(link_index)
            self.incoming[link.end].append(link_index)
        # A choke takes the position of its link, so that paths keep their order and their labels.
        self._choked_indices = {
            link_index: link.choked_link_index
            for link_index, link in enumerate(self.links)
            if link.choked_link_index is not None
        }
        for node in {self.links[link_index].start for link_index in self._choked_indices}:
            self.outgoing[node].sort(key=lambda index: self._choked_indices.get(index, index))

    def format_link_names(self, link_indices: Iterable[int]) -> str:
        return format_names([self.links[link_index].name for link_index in link_indices])

    def create_issue(self, link_index: int, message: str, code: str) -> ValidationIssue:
        file, line = self.links[link_index].source_location
        return ValidationIssue(message, file, line, "network", code=code)

    def find_duplicate_names(self) -> Iterator[ValidationIssue]:
        first_index_by_name: dict[str, int] = {}
        for link_index, link in enumerate(self.links):
            if (
                first_index := first_index_by_name.setdefault(normalise_name(link.name), link_index)
            ) != link_index:
                endpoints = (
                    f"{quote_text(duplicate.start)} to {quote_text(duplicate.end)}"
                    for duplicate in (self.links[first_index], link)
                )
                message = (
                    f"two links are named {quote_text(link.name)}: {', and '.join(endpoints)}."
                )
                yield self.create_issue(
                    link_index, f"{message} Give each its own name.", code="duplicate_link"
                )

    def sort_topologically(self) -> list[str]:
        """Return the nodes in downstream order; raise InputError if there is a cycle."""
        in_degrees = {node: len(links) for node, links in self.incoming.items()}
        order = [node for node, count in in_degrees.items() if not count]
        for node in order:
            for end in (self.links[link_index].end for link_index in self.outgoing[node]):
                in_degrees[end] -= 1
                if not in_degrees[end]:
                    order.append(end)
        if len(order) == len(in_degrees):
            return order
        node, visited = next(node for node in in_degrees if in_degrees[node]), dict[str, int]()
        while node not in visited:
            visited[node] = next(n for n in self.incoming[node] if in_degrees[self.links[n].start])
            node = self.links[visited[node]].start
        cycle = list(visited.values())[list(visited).index(node) :][::-1]
        message = (
            f"there is a cycle from {quote_text(node)} back to it, through "
            f"{self.format_link_names(cycle)}."
        )
        raise InputError(
            self.create_issue(
                max(cycle),
                f"{message} Links must point in the direction of flow.",
                code="network_cycle",
            )
        )

    def find_inlet_issues(self, inlets: list[str]) -> Iterator[ValidationIssue]:
        """Yield issues that explain several `inlets`: disconnected or reversed links."""
        component: dict[str, str] = {}  # each node's first inlet, ignoring link direction
        for inlet in inlets:
            queue = [inlet]
            for node in queue:
                if node not in component:
                    component[node] = inlet
                    queue += (self.links[n].start for n in self.incoming[node])
                    queue += (self.links[n].end for n in self.outgoing[node])
        component_sizes = Counter(component[link.start] for link in self.links)
        main_inlet = max(component_sizes, key=component_sizes.__getitem__)
        connected_nodes = [node for node in component if component[node] == main_inlet]
        for inlet in [inlet for inlet in component_sizes if inlet != main_inlet][:10]:
            disconnected_links = [
                n for n, link in enumerate(self.links) if component[link.start] == inlet
            ]
            hint = suggest_choice(inlet, connected_nodes, " ")
            message = (
                f"a disconnected part, {self.format_link_names(disconnected_links)}, is not "
                f"connected to the inlet {quote_text(main_inlet)}: no link leads to "
                f"{quote_text(inlet)}. {hint}"
            )
            yield self.create_issue(
                self.outgoing[inlet][0], message.strip(), code="multiple_inlets"
            )
        if (
            len(connected_inlets := [inlet for inlet in inlets if component[inlet] == main_inlet])
            > 1
        ):
            starts = "; ".join(
                f"{quote_text(n)} starts {self.format_link_names(self.outgoing[n])}"
                for n in connected_inlets[:5]
            )
            message = (
                f"there are {len(connected_inlets)} inlets, but a network must have one: {starts}."
            )
            yield self.create_issue(
                self.outgoing[connected_inlets[1]][0],
                f"{message} Is a link reversed?",
                code="unreachable_link",
            )

    def compute_elevations(self, order: list[str]) -> dict[str, float]:
        """Return each node's elevation in m; raise InputError if two paths disagree on one."""
        elevations = {order[0]: self.links[self.outgoing[order[0]][0]].route.elevation}
        for node in order[1:]:
            first, *others = self.incoming[node]
            elevations[node] = self._compute_end_elevation(first, elevations)
            for other in others:
                if (
                    mismatch := abs(
                        self._compute_end_elevation(other, elevations) - elevations[node]
                    )
                ) > ELEVATION_TOLERANCE:
                    first_path, second_path = self._trace_path_to(first), self._trace_path_to(other)
                    shared = set(first_path) & set(second_path)
                    path_names = (
                        self.format_link_names(n for n in path if n not in shared)
                        for path in (first_path, second_path)
                    )
                    message = (
                        f"two paths disagree on the elevation of {quote_text(node)} by "
                        f"{m.LENGTH.format_quantity(mismatch)}: through "
                        f"{', and through '.join(path_names)}."
                    )
                    raise InputError(
                        self.create_issue(
                            other, f"{message} Check their drops.", code="inconsistent_drops"
                        )
                    )
        return elevations

    def _compute_end_elevation(self, link_index: int, elevations: Mapping[str, float]) -> float:
        link = self.links[link_index]
        return elevations[link.start] - float(link.route.columns["drop"].sum())

    def _trace_path_to(self, link_index: int) -> list[int]:
        """Return the link indices of one path from the inlet through link `link_index`."""
        path = [link_index]
        while incoming := self.incoming[self.links[path[-1]].start]:
            path.append(incoming[0])
        return path[::-1]

    def validate_path_count(self, order: list[str]) -> None:
        """Raise InputError if the paths exceed `MAX_PATHS` or `MAX_TOTAL_PATH_LINKS`."""
        path_counts, link_counts = {order[0]: 1}, {order[0]: 0}
        for node in order[1:]:
            starts = [self.links[link_index].start for link_index in self.incoming[node]]
            path_counts[node] = min(sum(path_counts[start] for start in starts), MAX_PATHS + 1)
            link_counts[node] = min(
                sum(link_counts[start] + path_counts[start] for start in starts),
                MAX_TOTAL_PATH_LINKS + 1,
            )
        discharge_points = [node for node in order if not self.outgoing[node]]
        if sum(path_counts[discharge_point] for discharge_point in discharge_points) > MAX_PATHS:
            message = (
                f"has more than {MAX_PATHS:,} paths from the inlet to a discharge point, the "
                "limit. Twin boreholes double the paths below them: omit the spares, or split the "
                "mine."
            )
        elif (
            sum(link_counts[discharge_point] for discharge_point in discharge_points)
            > MAX_TOTAL_PATH_LINKS
        ):
            message = (
                f"its paths pass through more than {MAX_TOTAL_PATH_LINKS:,} links in all, the "
                "limit."
            )
        else:
            return
        raise InputError(self.create_issue(0, message, code="network_too_large"))

    def iter_paths(self, inlet: str) -> Iterator[NetworkPath]:
        """Yield every path from `inlet`, grouped by discharge point."""
        paths_by_destination: dict[str, list[tuple[int, ...]]] = {
            link.end: [] for link in self.links if not self.outgoing[link.end]
        }
        current_path: list[int] = []
        stack = [(link_index, 0) for link_index in reversed(self.outgoing[inlet])]
        while stack:
            link_index, depth = stack.pop()
            current_path[depth:] = [link_index]
            if (node := self.links[link_index].end) in paths_by_destination:
                paths_by_destination[node].append(tuple(current_path))
            stack += ((next_index, depth + 1) for next_index in reversed(self.outgoing[node]))
        discharge_points = list(paths_by_destination)
        if self.links[0].points is not None:  # a drawing has no user-defined order
            discharge_points.sort(key=_get_natural_sort_key)
        for node in discharge_points:
            paths = paths_by_destination[node]
            vias = self._format_via_labels(paths) if len(paths) > 1 else [""]
            yield from (
                NetworkPath(node, via, link_indices)
                for via, link_indices in zip(vias, paths, strict=True)
            )

    def _format_via_labels(self, paths: list[tuple[int, ...]]) -> list[str]:
        """Return a label for each of `paths`: the links that not all of them share.

        If a path has more than three such links, only the links leaving a fork are named.
        """
        use_counts = Counter(link_index for path in paths for link_index in path)
        distinct_links = [
            [link_index for link_index in path if use_counts[link_index] < len(paths)]
            for path in paths
        ]
        if max(sum(n not in self._choked_indices for n in path) for path in distinct_links) > 3:
            branch_counts = Counter(self.links[link_index].start for link_index in use_counts)
            distinct_links = [
                [n for n in path if branch_counts[self.links[n].start] > 1]
                for path in distinct_links
            ]
        return [
            ", ".join(
                self.links[link_index].name
                for link_index in dict.fromkeys(self._choked_indices.get(n, n) for n in path)
            )
            for path in distinct_links
        ]


def validate_link_count(link_count: int) -> None:
    if link_count > MAX_LINKS:
        raise InputError(
            f"has {link_count:,} links; the limit is {MAX_LINKS:,}.", code="network_too_large"
        )


def build_network(links: Sequence[Link]) -> Network:
    """Return the network of `links`; raise InputError naming any invalid links."""
    validate_link_count(len(links))
    if not links:
        raise InputError("has no links.", code="empty_network")
    graph = _Graph(links)
    if duplicates := list(graph.find_duplicate_names()):
        raise InputError(*duplicates)
    order = graph.sort_topologically()
    if len(inlets := [node for node in order if not graph.incoming[node]]) > 1:
        raise InputError(*graph.find_inlet_issues(inlets))
    elevations = graph.compute_elevations(order)
    graph.validate_path_count(order)
    link_offsets = np.cumsum([0, *(len(link.route.names) for link in links)])
    paths = tuple(graph.iter_paths(order[0]))
    return Network(
        graph.links, order[0], paths, elevations, concatenate_links(graph.links), link_offsets
    )
