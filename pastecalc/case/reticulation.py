"""Reading of a case's route or network, with overrides applied and segments validated."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, groupby

import numpy as np

from pastecalc.case.chokes import (
    CHOKE_NAME,
    expand_chokes,
    filter_stale_choke_edits,
    select_effective_chokes,
    shift_selection,
    validate_choke_edit,
)
from pastecalc.case.inheritance import LoadContext
from pastecalc.case.key_paths import PIPELINE_SECTIONS
from pastecalc.case.merge import CaseBuilder
from pastecalc.case.network import ELEVATION_TOLERANCE, Network, build_network
from pastecalc.case.override_parser import MAX_ISSUES
from pastecalc.case.overrides import Override, SupersededMap
from pastecalc.case.schema import FITTING_KEYS, SEGMENT_KEYS
from pastecalc.case.segment_overrides import (
    LinkBuilder,
    get_route_column,
    get_value_origins,
    is_redefinition,
    iter_effective_overrides,
    rename_selection,
)
from pastecalc.case.segment_patterns import PatternExpander
from pastecalc.case.segment_selectors import (
    SegmentSelection,
    SegmentSelector,
    SegmentVariable,
    build_selection_label,
    validate_parallel_path_drop,
)
from pastecalc.case.segment_sources import SegmentReader, is_topology_override
from pastecalc.case.values import describe_missing_key
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.core.numerics import IntArray
from pastecalc.model.pipework import FITTING_LENGTH
from pastecalc.readers.segment_table import Link, SegmentTable, assign_segment_values, is_specified
from pastecalc.results.diagnostics import report_warnings
from pastecalc.results.errors import InputError, ValidationIssue, quote_text
from pastecalc.results.messages import Message, create_message
from pastecalc.units import measures as m

_GEOMETRY_KEYS = ("length", "drop", "angle", "")  # "" is the replacement of an entire segment


def get_source_overrides(keys: Mapping[str, Override], section: str) -> dict[str, Override]:
    """Return a route's or network's inline list under "", or its file options by name."""
    return {
        override.key_path.key: override
        for override in keys.values()
        if override.key_path.section == section
    }


class Reticulation:
    """The links common to every pour, which can also be rebuilt with one scope's overrides."""

    def __init__(
        self, section: str, builder: CaseBuilder, pipe_names: list[str], context: LoadContext
    ) -> None:
        """Read the links and apply their overrides; raise InputError if that is impossible."""
        self.section, self._context = section, context
        source, keys = (
            SegmentReader(pipe_names, context, builder.superseded_by),
            get_source_overrides(builder.keys, section),
        )
        self.is_inline = "" in keys
        if section == "route":
            self._source_links = source.read_route(keys)
        else:
            self._source_links = source.read_network(keys, builder.segment_overrides)
        self._selector = SegmentSelector(self._source_links)
        self._overrides_by_link = source.link_overrides
        self.override_order: dict[Override, int] = {}  # in order of specification
        self._choke_overrides = list(source.chokes)
        self._register_overrides(source, builder)
        self._scoped_expander = PatternExpander(self._selector, self._overrides_by_link)
        self.links: Sequence[Link] = [
            self._apply_link_overrides(link_index, [], builder.superseded_by)
            for link_index in range(len(self._source_links))
        ]
        if issues := [issue for link in self.links for issue in find_link_issues(link)]:
            raise InputError(*issues)
        self.network: Network | None = None
        if section == "network":
            self.network = build_network(self.links)
            self.links = self.network.links
            context.diagnostics.add(report_warnings(_report_survey_datum_mismatch(self.network)))

    def _register_overrides(self, source: SegmentReader, builder: CaseBuilder) -> None:
        """Queue the overrides of each file in turn, patterns first, and add the chokes."""
        parent_indices = {override: link_index for link_index, override in source.survey_overrides}
        overrides = [
            override
            for override in builder.segment_overrides
            if override not in source.consumed_overrides
            and (self.section == "route" or not is_topology_override(override))
        ]
        layers = [list(group) for _, group in groupby(overrides, lambda item: item.priority.layer)]
        choke_edits = []  # the overrides that may name a choke, which does not exist yet
        for layer in (list(parent_indices), *layers):
            expander = PatternExpander(self._selector, self._overrides_by_link)
            for override in self._expand_patterns(layer, expander):
                name = override.key_path.name
                is_choke_name = CHOKE_NAME.search(normalise_name(name))
                if is_choke_name and not (override.selection or self._selector.has_name(name)):
                    choke_edits.append(override)
                else:
                    self._register_override(override, parent_indices.get(override))
        self._add_chokes(source, builder.superseded_by)
        for override in choke_edits:
            self._register_override(override)

    def _expand_patterns(
        self,
        overrides: Iterable[Override],
        expander: PatternExpander,
        path_link_indices: set[int] | None = None,
    ) -> list[Override]:
        """Return the expansions of the patterns among `overrides`, and then the other overrides.

        With `path_link_indices`, a pattern applies only to those links.
        """
        expanded, exact = list[Override](), []
        for override in overrides:
            is_cancellation = override.node.is_empty and not override.key_path.key
            if is_cancellation or not expander.is_pattern(override):
                exact.append(override)
                continue
            try:
                expanded += expander.expand(override, path_link_indices)
            except InputError as error:
                self._context.diagnostics.errors.append(
                    override.create_issue(str(error), code=error.code)
                )
        return expanded + exact

    def _register_override(self, override: Override, parent_link_index: int | None = None) -> None:
        """Resolve and queue `override`. A rename applies at once, for later overrides to use."""
        if override.is_removal and override.node.is_empty and not override.key_path.key:
            return  # it has already cancelled the overrides for that name
        if len(self._context.diagnostics.errors) > MAX_ISSUES:
            return
        try:
            override = self._resolve_selection(override, parent_link_index)
        except InputError as error:
            self._context.diagnostics.errors.append(
                override.create_issue(str(error), code=error.code)
            )
            return
        assert override.selection
        link_index = override.selection.link_index
        if override.key_path.key == "choke":
            self._choke_overrides.append(override)
        elif override.key_path.key != "name":
            if is_redefinition(override, self._source_links[link_index].route):
                self._choke_overrides.append(override)  # it removes the choke too
            self._overrides_by_link.setdefault(link_index, []).append(override)
            self.override_order[override] = len(self.override_order)
        elif override.value:
            self._source_links[link_index] = rename_selection(
                self._source_links[link_index], override.selection, override.value
            )
            self._selector.add_alias(override.selection, override.value)
        else:
            self._context.diagnostics.errors += override.issues

    def _add_chokes(self, source: SegmentReader, superseded_by: SupersededMap) -> None:
        """Add the effective chokes to the source links, and reindex the queued overrides."""
        if not (chokes := select_effective_chokes(self._choke_overrides, superseded_by)):
            return
        self._source_links = expand_chokes(self._source_links, chokes, source)
        self._selector.include_chokes(self._source_links)
        for link_index, overrides in self._overrides_by_link.items():
            if (route := self._source_links[link_index].route).choke_indices:
                for index, override in enumerate(overrides):
                    overrides[index] = shift_selection(override, route)
                    if override in self.override_order:
                        self.override_order[overrides[index]] = self.override_order.pop(override)

    def _resolve_selection(self, override: Override, link_index: int | None = None) -> Override:
        """Return `override` with its segments resolved, within link `link_index` if given."""
        if self.section == "route" and override.key_path.section == "network":
            raise InputError(
                "there is no such segment: the case has no network.", code="unknown_segment"
            )
        if is_topology_override(override):
            raise InputError(
                "cannot be set here: it applies only to a link listed in the case file, and to "
                "every pour.",
                code="key_not_allowed",
            )
        if override.selection:  # the expansion of a pattern
            return override
        if link_index is None:
            selection = self._selector.find(override.key_path.name)
            validate_choke_edit(override, self._source_links[selection.link_index], selection)
            return replace(override, selection=selection)
        name = override.key_path.name.partition(".route.")[2]
        return replace(override, selection=self._selector.find_in_link(link_index, name))

    def _apply_link_overrides(
        self, link_index: int, scoped_overrides: list[Override], superseded_by: SupersededMap
    ) -> Link:
        """Return a link with its common and `scoped_overrides` applied in priority order.

        Geometry is applied first, since fittings and devices are distributed by length and drop.
        """
        overrides = sorted(
            [*self._overrides_by_link.get(link_index, ()), *scoped_overrides],
            key=lambda override: override.priority.stage,
        )
        geometry_overrides = [
            override for override in overrides if override.key_path.key in _GEOMETRY_KEYS
        ]
        overrides = geometry_overrides + [
            override for override in overrides if override.key_path.key not in _GEOMETRY_KEYS
        ]
        link = _fill_bare_fitting_geometry(self._source_links[link_index])
        overrides = filter_stale_choke_edits(overrides, link, superseded_by)
        if not overrides:
            return link
        builder = LinkBuilder(link, superseded_by, self._context.diagnostics)
        for override in overrides:
            try:
                builder.apply(override)
            except InputError as error:
                self._context.diagnostics.errors.append(
                    override.create_issue(str(error), code=error.code)
                )
        return (
            _fill_bare_fitting_geometry(builder.link)
            if _has_zero_length_segment(builder.link)
            else builder.link
        )

    def build_scoped_links(
        self,
        overrides: Iterable[Override],
        path_link_indices: set[int],
        superseded_by: SupersededMap,
    ) -> dict[int, Link]:
        """Return the links that a scope's `overrides` modify, among `path_link_indices`."""
        by_link: dict[int, list[Override]] = {}
        for override in chain.from_iterable(
            self._expand_patterns(group, self._scoped_expander, path_link_indices)
            for _, group in groupby(overrides, lambda override: override.priority)
        ):
            try:
                resolved = self._resolve_selection(override)
                assert resolved.selection
                if resolved.selection.link_index not in path_link_indices:
                    if not override.key_path.destination:
                        continue  # it applies to this pour at other discharge points
                    name = build_selection_label(self.links, resolved.selection).name
                    raise InputError(
                        f"{quote_text(name)} is on no path to this destination.",
                        code="link_not_on_path",
                    )
                if self.network:
                    validate_parallel_path_drop(
                        self.network, resolved.selection, override.key_path.key
                    )
                by_link.setdefault(resolved.selection.link_index, []).append(resolved)
            except InputError as error:
                self._context.diagnostics.errors.append(
                    override.create_issue(str(error), code=error.code)
                )
        modified_links = {}
        for link_index, link_overrides in by_link.items():
            link = self._apply_link_overrides(
                link_index,
                [candidate for candidate in link_overrides if candidate.key_path.key != "name"],
                superseded_by,
            )
            for override in link_overrides:
                if override.key_path.key == "name" and override.value and override.selection:
                    link = rename_selection(link, override.selection, override.value)
            issues = list(find_link_issues(link))
            self._context.diagnostics.errors += issues
            if not issues:
                modified_links[link_index] = self.links[link_index]._replace(route=link.route)
        return modified_links

    def list_variables(
        self, modified_links: Mapping[int, Link]
    ) -> list[tuple[SegmentVariable, Override]]:
        """Return the swept or uncertain quantities of a scope's links, in sweep order."""
        variables = [
            pair
            for pair in self._common_variables
            if pair[0].selection.link_index not in modified_links
        ]
        variables += self._find_variables(modified_links.values())
        if self.is_inline:
            return sorted(
                variables,
                key=lambda pair: (pair[0].selection.link_index, pair[0].selection.indices[0]),
            )
        return sorted(
            variables, key=lambda pair: self.override_order.get(pair[1], len(self.override_order))
        )

    @cached_property
    def _common_variables(self) -> list[tuple[SegmentVariable, Override]]:
        return self._find_variables(self.links)

    def _find_variables(self, links: Iterable[Link]) -> list[tuple[SegmentVariable, Override]]:
        return [
            (self._build_variable(link.route, override), override)
            for link in links
            for override in iter_effective_overrides(link.route)
            if override.is_variable
        ]

    def _build_variable(self, route: SegmentTable, override: Override) -> SegmentVariable:
        assert override.selection
        key = get_route_column(override)
        indices = np.flatnonzero(route.origins[key] == override)
        is_distributed = key == "length" and override.selection.indices.size > 1
        fractions = (
            route.columns["length"][indices] / override.representative_value
            if is_distributed
            else 1.0
        )
        selection = SegmentSelection(
            override.selection.link_index, indices, override.selection.is_entire_link
        )
        return SegmentVariable(
            build_selection_label(self.links, override.selection), key, selection, fractions
        )


def read_reticulation(
    builder: CaseBuilder, pipe_names: list[str], context: LoadContext
) -> Reticulation | None:
    """Return the route or network; None if there is none, or `context` has its errors."""
    sections = [
        section for section in PIPELINE_SECTIONS if get_source_overrides(builder.keys, section)
    ]
    if not sections:
        context.diagnostics.errors += (
            override.create_issue(
                f"there is no such segment: the case has no {override.key_path.section}.",
                code="unknown_segment",
            )
            for override in builder.segment_overrides
        )
        return None
    if len(sections) > 1:
        if not all(
            section in builder.keys for section in sections
        ):  # else `MUTUALLY_EXCLUSIVE_KEYS` rejects it
            overrides = (
                override
                for name in sections
                for override in get_source_overrides(builder.keys, name).values()
            )
            last = max(overrides, key=lambda override: override.priority)
            context.diagnostics.errors += last.issues or [
                last.create_issue("specify route or network, not both.", code="conflicting_keys")
            ]
        return None
    try:
        return Reticulation(sections[0], builder, pipe_names, context)
    except InputError as error:
        keys = get_source_overrides(builder.keys, sections[0])
        source = keys.get("") or keys.get("file") or next(iter(keys.values()))
        for issue in error.problems:
            located_issue = source.create_issue(issue.message, code=issue.code)._replace(
                key=sections[0]
            )
            context.diagnostics.errors.append(issue if issue.file else located_issue)
        return None


def _has_zero_length_segment(link: Link) -> bool:
    """Return whether any segment of `link` has zero length, as an override may cause."""
    return bool(np.any(link.route.columns["length"] <= FITTING_LENGTH))


def _fill_bare_fitting_geometry(link: Link) -> Link:
    """Return `link` with a zero length and drop for fitting-only segments that omit them."""
    columns = link.route.columns
    fitting_masks = [is_specified(columns[key]) for key in columns.keys() & FITTING_KEYS.keys()]
    if not fitting_masks or not link.route.origins:
        return link
    is_fitting_only = np.any(fitting_masks, axis=0) & ~(columns["length"] > FITTING_LENGTH)
    for key, value in (("length", FITTING_LENGTH), ("drop", 0.0)):
        columns = assign_segment_values(
            columns, np.flatnonzero(is_fitting_only & np.isnan(columns[key])), key, value
        )
    return link._replace(route=link.route._replace(columns=columns))


def find_link_issues(link: Link) -> Iterator[ValidationIssue]:
    """Yield an issue for each invalid or missing effective value of `link`."""
    route = link.route
    for override in iter_effective_overrides(route):
        assert override.selection
        for value_issue in override.issues:
            yield _add_segment_name(value_issue, link, int(override.selection.indices[0]))
    if not route.origins and not np.isnan(route.columns["length"] + route.columns["drop"]).any():
        return  # the file readers have already validated these values
    for segment, key, message in _find_geometry_errors(route):
        parent_path = f"network.{link.name[:60]}" if link.name else "route"
        if link.name and route.names[segment] != link.name:
            parent_path += f".route.{route.get_segment_number(segment)}"
        elif not link.name:
            parent_path += f".{route.get_segment_number(segment)}"
        issue = ValidationIssue(
            message,
            route.file,
            route.lines[segment] if len(route.lines) else None,
            f"{parent_path}.{key}",
            code="empty_value",
        )
        yield _add_segment_name(issue, link, segment)


def _add_segment_name(issue: ValidationIssue, link: Link, segment: int) -> ValidationIssue:
    """Return `issue` with the segment's name added to its key, unless that is redundant."""
    name, number = link.route.names[segment], link.route.get_segment_number(segment)
    if name == link.name or name in issue.key or name.endswith(f"segment {number}"):
        return issue
    return issue._replace(key=f"{issue.key} (segment {quote_text(name)})")


def _find_geometry_errors(route: SegmentTable) -> Iterator[tuple[int, str, str]]:
    """Yield (segment index, key, message) for each geometry error in `route`."""
    columns = route.columns
    needs_validation = ~(columns["length"] > FITTING_LENGTH) | np.isnan(columns["drop"])
    for key in columns.keys() & {"angle", "reducer_angle"}:
        needs_validation |= is_specified(columns[key])
    for segment in np.flatnonzero(needs_validation).tolist():
        yield from ((segment, *error) for error in _find_segment_errors(route, np.array([segment])))


def _find_segment_errors(route: SegmentTable, indices: IntArray) -> Iterator[tuple[str, str]]:
    """Yield (key, message) for each geometry error of the single segment in `indices`."""
    overrides = {
        key: override
        for key in route.origins
        if (override := get_value_origins(route, key, indices)[0])
    }
    specified_keys = {
        key for key, column in route.columns.items() if is_specified(column[indices])[0]
    }
    specified_keys |= {
        key for key, override in overrides.items() if override.issues
    }  # reported separately
    if "length" not in specified_keys:
        yield "length", describe_missing_key("length", SEGMENT_KEYS["length"])
    if not specified_keys & {"drop", "angle"}:
        yield "drop", describe_missing_key("drop", SEGMENT_KEYS["drop"])
    if overrides.keys() >= {"drop", "angle"}:
        yield "angle", "specify drop or angle, not both."
    if "reducer_angle" in specified_keys and not route.get_counts("reducer")[indices]:
        yield "fittings.reducer_angle", 'needs "reducer: 1".'
    if not route.columns["length"][indices] <= FITTING_LENGTH or (
        "length" in overrides and overrides["length"].issues
    ):
        return
    is_drop_variable = any(
        overrides[key].is_variable for key in overrides.keys() & {"drop", "angle"}
    )
    if "length" in overrides and specified_keys.isdisjoint(FITTING_KEYS):
        yield "length", "is 0, which is allowed only for a segment with fittings."
    elif (
        is_drop_variable
        or abs(route.columns["drop"][indices]) > FITTING_LENGTH
        or route.get_counts("hedds")[indices]
    ):
        yield "length", "is missing, though the segment falls."


def _report_survey_datum_mismatch(network: Network) -> Iterator[Message]:
    """Yield a warning for each survey whose start elevation disagrees with upstream links.

    Such a survey may be listed against the direction of flow.
    """
    surveyed = [
        link for link in network.links if link.location and link.location[0] != link.route.file
    ]
    datums = [(link.route.elevation - network.elevations[link.start], link) for link in surveyed]
    datums = [(datum, link) for datum, link in datums if link.route.elevation]
    for datum, link in datums[1:]:
        if (offset := abs(datum - datums[0][0])) > 2 * ELEVATION_TOLERANCE:
            yield (
                create_message(
                    "survey_level_mismatch",
                    "The surveys of {link} and {other_link} differ by {difference} in the "
                    "elevation of {junction}. Only the drops of the first are used: check that it "
                    "is in the direction of flow.",
                    link=quote_text(link.name),
                    difference=m.LENGTH.format_quantity(offset),
                    other_link=quote_text(datums[0][1].name),
                    junction=quote_text(link.start),
                )
            )
