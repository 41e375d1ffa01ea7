"""Division of a route or network into sections, each of which takes one pipe."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pastecalc.case import Case
from pastecalc.case.optimize_options import Section, is_saved_design
from pastecalc.case.overrides import Override
from pastecalc.case.patterns import is_pattern, matches_pattern
from pastecalc.case.pipework import iter_pipe_sources
from pastecalc.case.segment_overrides import get_value_origins
from pastecalc.case.segment_selectors import (
    SegmentSelection,
    SegmentSelector,
    build_selection_label,
    select_entire_link,
)
from pastecalc.core.numerics import BoolArray, IntArray
from pastecalc.model.pipework import FITTING_LENGTH
from pastecalc.readers.segment_table import Link, SegmentTable
from pastecalc.results.errors import InputError


class SectionDetails(NamedTuple):
    """A section, with the properties by which it is selected."""

    section: Section
    aliases: tuple[str, ...]  # its name, its end node or survey section, and its present pipes
    has_length: bool  # False for a bare fitting
    is_sacrificial: bool  # whether the present pipe of any of its segments is
    max_drop: float  # m, of any one segment

    def matches(self, pattern: str) -> bool:
        return any(matches_pattern(pattern, alias) for alias in self.aliases)

    def can_hold_hedd(self, height: float) -> bool:
        """Return whether one of its segments drops at least `height` in m."""
        return self.max_drop * (1 + 1e-9) >= height


def list_sections(case: Case) -> list[SectionDetails]:
    """Return the sections of the loaded `case`, with the pipes that no scope has overridden."""
    links = list(case.provenance.scopes[0].links.values())
    sacrificial_masks = [_find_sacrificial_segments(case, link.route) for link in links]
    sections = (
        [
            Section(link.name, link.name, select_entire_link(links, index))
            for index, link in enumerate(links)
        ]
        if case.network
        else _split_route(links)
    )
    details, former_pipes = [], _map_former_pipes(case)
    for section in sections:
        link_index, indices, _ = section.selection
        link = links[link_index]
        route, columns = link.route, link.route.columns
        aliases = [section.name, link.end]
        if not case.network and len(route.section_names):
            aliases.append(route.section_names[indices[0]])
        if "pipe" in columns:
            origins = get_value_origins(route, "pipe", indices)
            for name, origin in zip(columns["pipe"][indices].tolist(), origins, strict=True):
                aliases += former_pipes.get(origin, [name])
        details.append(
            SectionDetails(
                section,
                tuple(dict.fromkeys(filter(None, aliases))),
                has_length=not np.all(columns["length"][indices] <= FITTING_LENGTH),
                is_sacrificial=bool(sacrificial_masks[link_index][indices].any()),
                max_drop=float(columns["drop"][indices].max()),
            )
        )
    return details


def _map_former_pipes(case: Case) -> dict[Override | None, list[str]]:
    """Return the pipes that each choice of a saved design replaced.

    Patterns that were written before that design was saved refer to those pipes.
    """
    provenance, base = case.provenance, case.provenance.scopes[0]
    priorities = [
        override.priority
        for key, override in base.keys.items()
        if key.startswith("optimize.") and key.endswith(("pipes", "links"))
    ]
    former_pipes: dict[Override | None, list[str]] = {}
    for former, chosen in base.superseded_by.items():
        is_saved = is_saved_design(provenance.sources.get(chosen.origin.file, b""))
        is_later = priorities and chosen.priority > max(priorities)
        if is_saved and is_later and former.key_path.key == chosen.key_path.key == "pipe":
            former_pipes.setdefault(chosen, []).extend(former_pipes.get(former, [former.value]))
    return former_pipes


def _find_sacrificial_segments(case: Case, route: SegmentTable) -> BoolArray:
    mask = np.zeros(len(route.names), dtype=bool)
    for source in iter_pipe_sources(case, route, route.columns):
        if source.spec.sacrificial is not None:
            mask[source.segment_type.indices] = np.ravel(source.spec.sacrificial) > 0
    return mask


def _split_route(links: Sequence[Link]) -> Iterator[Section]:
    """Yield each named survey section that a key selects, and each other segment."""
    route, selector = links[0].route, SegmentSelector(links)
    names = route.section_names if len(route.section_names) else [""] * len(route.names)
    for name, group in groupby(range(len(names)), key=names.__getitem__):
        indices = np.array(list(group))
        if name and _selects_exactly(selector, name, indices):
            yield Section(name, name, SegmentSelection(0, indices))
            continue
        for index in indices.tolist():
            selection = SegmentSelection(0, np.array([index]))
            label = build_selection_label(links, selection)
            number = str(route.get_segment_number(index))
            is_named = label.cli_key != f"route.{number}" and _selects_exactly(
                selector, label.name, selection.indices
            )
            yield Section(label.name, label.name if is_named else number, selection)


def _selects_exactly(selector: SegmentSelector, key: str, indices: IntArray) -> bool:
    try:
        return not is_pattern(key) and np.array_equal(selector.find(key).indices, indices)
    except InputError:
        return False
