"""Reading of segments into uniform records from an inline list, survey, table or drawing."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pastecalc.case.inheritance import LoadContext, resolve_file_path
from pastecalc.case.key_paths import FILE_OPTIONS, KeyPath
from pastecalc.case.network import validate_link_count
from pastecalc.case.override_parser import MAX_ISSUES, OverrideParser
from pastecalc.case.overrides import Override, SupersededMap
from pastecalc.case.precedence import Priority
from pastecalc.case.schema import KEYS, LINK_KEYS, SEGMENT_KEYS
from pastecalc.case.segment_overrides import get_route_column
from pastecalc.case.segment_selectors import SegmentSelection, SegmentSelector, select_entire_link
from pastecalc.case.values import describe_missing_key, read_scalar
from pastecalc.case.yaml_tree import Node, normalise_name
from pastecalc.readers.drawing_keys import DRAWING_KEYS
from pastecalc.readers.segment_table import (
    Link,
    SegmentTable,
    create_empty_column,
    derive_drops_from_angles,
)
from pastecalc.readers.table_keys import TABLE_KEYS
from pastecalc.results.errors import InputError, ValidationIssue

_MAX_SEGMENTS = 1_000_000
_FIRST_SEGMENT = np.array([0])
_PLACEHOLDER_ROUTE = SegmentTable([""], {})


def is_topology_override(override: Override) -> bool:
    """Return whether `override` sets a link's nodes or `route`, rather than a property."""
    if not override.key_path.key:  # the entire link is redefined
        return override.node.kind == "map" and "from" in override.node.get_entries("", [])
    return override.key_path.key.partition(".")[0] in ("from", "to", "route")


class _InlineLink(NamedTuple):
    """A link written in the case file, with its overrides by key."""

    item: Node
    key_path: KeyPath
    keys: dict[str, Override]
    added_in_layer: int | None = None  # if it is under `network.links`, not in the list


class SegmentReader:
    """Reads the route or network of a case. A route is returned as one link with no name."""

    def __init__(
        self, pipe_names: list[str], context: LoadContext, superseded_by: SupersededMap
    ) -> None:
        self.pipe_names, self.context, self.superseded_by = pipe_names, context, superseded_by
        # By link index, the keys of each inline link with a `route`. They override its segments.
        self.link_overrides: dict[int, list[Override]] = {}
        # The overrides under `segments` in an inline link's survey, each with its link index.
        self.survey_overrides: list[tuple[int, Override]] = []
        self.chokes: list[Override] = []  # the `choke` of each inline link or segment
        self.consumed_overrides: set[Override] = set()  # those that define an added link

    def read_route(self, keys: Mapping[str, Override]) -> list[Link]:
        """Return the route as one link. `keys` holds the list under "", or the file options."""
        return [Link("", "", "", self._read_segments(keys, KeyPath("route"), "", 0))]

    def read_network(
        self, keys: Mapping[str, Override], overrides: Sequence[Override]
    ) -> list[Link]:
        """Return the network's links, with the additions and topology changes in `overrides`."""
        file_links: list[Link] = []
        inline_links: list[_InlineLink] = []
        if "" in keys:
            _validate_inline_list(keys)
            items, parser = keys[""].node.items, self._create_parser(keys[""].priority)
            validate_link_count(len(items))
            inline_links = [
                self._parse_inline_link(parser, item, link_index)
                for link_index, item in enumerate(items)
            ]
        else:
            file_links = self._read_network_file(self._resolve_file_options(keys, "network"))
            validate_link_count(len(file_links))
            for link in file_links:
                self._validate_pipe_designations(link.route, link.name)
        if any(map(is_topology_override, overrides)):
            inline_links += self._parse_added_links(
                [*file_links, *map(_build_link_stub, inline_links)], overrides
            )
            self._apply_topology_overrides(file_links, inline_links, overrides)
        return file_links + self._build_links(inline_links, len(file_links))

    def _read_segments(
        self, keys: Mapping[str, Override], key_path: KeyPath, name: str, link_index: int
    ) -> SegmentTable:
        """Return the inline or surveyed segments of one link; `name` is "" for a route."""
        if "" in keys:
            _validate_inline_list(keys)
            return self._read_inline_route(keys[""], key_path, name, link_index)
        from pastecalc.readers.tables.survey import read_survey

        options = self._resolve_file_options(keys, "route") | {"pipes": bool(self.pipe_names)}
        survey: SegmentTable = self._read_file(read_survey, options)
        self._validate_pipe_designations(survey, name)
        if not name:
            return survey
        return survey._replace(  # its unnamed parts are named after its link
            names=[
                f"{name} {segment_name}" if segment_name.startswith("row ") else segment_name
                for segment_name in survey.names
            ],
            section_names=[
                name if segment_name.startswith("rows ") else segment_name
                for segment_name in survey.section_names
            ],
        )

    def _read_inline_route(
        self, list_override: Override, key_path: KeyPath, name: str, link_index: int
    ) -> SegmentTable:
        parser, records = self._create_parser(list_override.priority), []
        prefix = f"{key_path.name}.route." if name else ""
        for number, item in enumerate(list_override.node.items):
            segment_path = key_path._replace(name=f"{prefix}{number + 1}")
            if item.kind != "map":
                raise InputError(
                    item.create_issue(
                        str(segment_path),
                        "should look like {length: 900 m, drop: 400 m}.",
                        code="invalid_structure",
                    )
                )
            selection = SegmentSelection(link_index, np.array([number]))
            records.append(parser.parse_item(segment_path, item, selection, is_link=False))
        names = [
            _get_text_value(record, "name") or f"{name} segment {number}".lstrip()
            for number, record in enumerate(records, 1)
        ]
        return self.build_route(names, records, list_override.node.items)

    def build_route(
        self, names: list[str], records: list[list[Override]], items: list[Node]
    ) -> SegmentTable:
        """Return a route with one segment for each list of overrides in `records`."""
        segment_count = len(records)
        columns = {
            "length": create_empty_column("length", segment_count),
            "drop": create_empty_column("drop", segment_count),
        }
        origins = {}
        for index, record in enumerate(records):
            for override in record:
                key = get_route_column(override)
                if key == "choke":
                    self.chokes.append(override)
                    continue
                if override.is_removal:
                    override = replace(
                        override,
                        issues=(override.create_issue("has no value.", code="empty_value"),),
                    )
                if key in ("name", "fittings"):
                    self.context.diagnostics.errors += override.issues
                    continue
                if key not in origins:
                    columns[key], origins[key] = (
                        create_empty_column(key, segment_count),
                        np.full(segment_count, None),
                    )
                origins[key][index] = override
                if override.value is not None:
                    columns[key][index] = override.representative_value
        lines = [item.line for item in items]
        return SegmentTable(
            names, derive_drops_from_angles(columns), items[0].file, lines, origins=origins
        )

    def _parse_added_links(
        self, links: Sequence[Link], overrides: Sequence[Override]
    ) -> list[_InlineLink]:
        """Return a link for each name that is not among `links`, and has `from` and `to`."""
        entries: dict[tuple[str, int], list[Override]] = {}
        for override in overrides:
            if override.key_path.section == "network" and override.key_path.key != "name":
                name = normalise_name(override.key_path.name)
                entries.setdefault((name, override.priority.layer), []).append(override)
        selector, added_links = SegmentSelector(links), dict[str, _InlineLink]()
        for (name, layer), entry in entries.items():
            last_by_key = {override.key_path.key: override for override in entry}
            keys = {
                key: override for key, override in last_by_key.items() if not override.is_removal
            }
            if name in added_links or not keys.keys() >= {"from", "to"}:
                continue
            if not selector.is_new_link_name(name):
                continue
            self.consumed_overrides.update(entry)
            key_path, origin = keys["from"].key_path._replace(key=""), entry[0].origin
            item = Node("text", origin.file, origin.line, key_path.name)
            keys["name"] = Override(key_path._replace(key="name"), item, origin, key_path.name)
            selection = SegmentSelection(len(links) + len(added_links), _FIRST_SEGMENT, True)
            priority = origin.priority._replace(is_edit=False)
            for key, override in keys.items():
                keys[key] = replace(
                    override,
                    origin=override.origin._replace(priority=priority),
                    selection=selection,
                )
            added_links[name] = _InlineLink(item, key_path, keys, layer)
        return list(added_links.values())

    def _build_links(self, inline_links: list[_InlineLink], first_index: int) -> list[Link]:
        links, segment_count = [], 0
        for link_index, inline_link in enumerate(inline_links, first_index):
            try:
                links.append(self._build_link(inline_link, link_index))
                segment_count += len(links[-1].route.names)
            except InputError as error:
                self.context.diagnostics.errors += error.problems
            if segment_count > _MAX_SEGMENTS:
                raise InputError(
                    f"has more than {_MAX_SEGMENTS:,} segments, the limit.",
                    code="too_many_segments",
                )
            if len(self.context.diagnostics.errors) > MAX_ISSUES:
                break
        if len(links) < len(inline_links):
            raise InputError()
        return links

    def _parse_inline_link(
        self, parser: OverrideParser, item: Node, link_index: int
    ) -> _InlineLink:
        if item.kind != "map":
            example = "{from: plant, to: L400, length: 400 m, drop: 400 m}"
            raise InputError(
                item.create_issue(
                    f"network.{link_index + 1}",
                    f"should look like {example}.",
                    code="invalid_structure",
                )
            )
        name = item.get_entries("", []).get("name")
        key_path = KeyPath("network", name[1].text.strip() if name else "")
        key_path = key_path if key_path.name else KeyPath("network", str(link_index + 1))
        keys = {}
        for override in parser.parse_item(
            key_path, item, SegmentSelection(link_index, _FIRST_SEGMENT, True), is_link=True
        ):
            if override.key_path.name == key_path.name:
                keys[override.key_path.key] = override
            else:
                origin = override.origin._replace(priority=override.priority._replace(is_edit=True))
                self.survey_overrides.append((link_index, replace(override, origin=origin)))
        return _InlineLink(item, key_path, keys)

    def _apply_topology_overrides(
        self, file_links: list[Link], inline_links: list[_InlineLink], overrides: Iterable[Override]
    ) -> None:
        """Apply `overrides` to the nodes or the `route` of `inline_links`, in place."""
        selector = SegmentSelector([*file_links, *map(_build_link_stub, inline_links)])
        for override in overrides:
            if not is_topology_override(override) or override in self.consumed_overrides:
                continue
            try:
                inline_index = selector.find(override.key_path.name).link_index - len(file_links)
                if inline_index < 0:
                    raise InputError(
                        "can be changed only for a link listed in the case file.",
                        code="key_not_allowed",
                    )
            except InputError as error:
                raise InputError(override.create_issue(str(error), code=error.code)) from None
            keys = inline_links[inline_index].keys
            for key in _find_replaced_keys(override, keys):
                self.superseded_by[keys.pop(key)] = override
            if not override.is_removal:
                keys[override.key_path.key] = override

    def _build_link(self, inline_link: _InlineLink, link_index: int) -> Link:
        item, key_path, keys, _ = inline_link
        issues = [
            issue
            for override in keys.values()
            if is_topology_override(override)
            for issue in override.issues
        ]
        issues += (
            item.create_issue(
                f"{key_path}.{key}", describe_missing_key(key, LINK_KEYS[key]), code="missing_key"
            )
            for key in ("from", "to")
            if key not in keys or keys[key].is_removal
        )
        if issues:
            raise InputError(*issues)
        link = _build_link_stub(inline_link)._replace(location=(item.file, item.line))
        property_overrides = [
            override for override in keys.values() if not is_topology_override(override)
        ]
        route_overrides = {
            key.removeprefix("route").lstrip("."): override
            for key, override in keys.items()
            if key.startswith("route")
        }
        if not route_overrides:
            return link._replace(route=self.build_route([link.name], [property_overrides], [item]))
        if conflicting_keys := [key for key in ("length", "drop", "angle") if key in keys]:
            raise InputError(
                item.create_issue(
                    str(key_path),
                    f"specify {conflicting_keys[0]} or route, not both.",
                    code="conflicting_keys",
                )
            )
        link = link._replace(
            route=self._read_segments(route_overrides, key_path, link.name, link_index)
        )
        selection = select_entire_link([link], 0)._replace(link_index=link_index)
        for override in property_overrides:
            if override.key_path.key == "choke":
                self.chokes.append(replace(override, selection=selection))
            elif override.is_removal:
                self.context.diagnostics.errors.append(
                    override.create_issue("has no value.", code="empty_value")
                )
            elif override.key_path.key != "name":
                self.link_overrides.setdefault(link_index, []).append(
                    replace(override, selection=selection)
                )
        return link

    def _create_parser(self, priority: Priority) -> OverrideParser:
        return OverrideParser(priority._replace(is_edit=False), self.context.diagnostics.errors)

    def _resolve_file_options(self, keys: Mapping[str, Override], section: str) -> dict[str, Any]:
        """Return the options for reading a file, with its resolved path under "file"."""
        if issues := [issue for override in keys.values() for issue in override.issues]:
            raise InputError(*issues)
        if "file" not in keys or keys["file"].is_removal:
            first = next(iter(keys.values()))
            path = str(first.key_path).rpartition(".")[0] + ".file"
            message = describe_missing_key("file", FILE_OPTIONS[section]["file"])
            raise InputError(first.create_issue(message, code="missing_key")._replace(key=path))
        path = resolve_file_path(keys["file"])
        options = {
            key: _parse_option(override)
            for key, override in keys.items()
            if not override.is_removal
        }
        return options | {"file": path}

    def _read_network_file(self, options: dict[str, Any]) -> list[Link]:
        is_drawing = options["file"].lower().endswith((".dxf", ".str", ".dwg"))
        inapplicable_keys = (
            TABLE_KEYS.keys() - {"units", "encoding"} if is_drawing else DRAWING_KEYS.keys()
        )
        if invalid_keys := [key for key in options if key in inapplicable_keys]:
            kind = "a table of links" if is_drawing else "a drawing"
            raise InputError(
                f"{' and '.join(invalid_keys)} can be given only for {kind}.",
                code="key_not_allowed",
            )
        if is_drawing:
            from pastecalc.readers.drawings import read_drawing

            return list(self._read_file(read_drawing, options | {"pipes": self.pipe_names}))
        from pastecalc.readers.tables.links import read_links

        return list(self._read_file(read_links, options | {"pipes": bool(self.pipe_names)}))

    def _read_file(self, reader: Callable[..., Any], options: dict[str, Any]) -> Any:
        path = options.pop("file")
        return self.context.read(reader, path, options)

    def _validate_pipe_designations(self, route: SegmentTable, link_name: str) -> None:
        """Raise InputError for any unknown size, material or flange class in `route`."""
        issues: list[ValidationIssue] = []
        for key in route.columns.keys() & {"size", "material", "flange_class"}:
            for text in dict.fromkeys(filter(None, route.columns[key].tolist())):
                try:
                    read_scalar(Node("text", "", None, text), SEGMENT_KEYS[key])
                except InputError as error:
                    segment_index = int(np.argmax(route.columns[key] == text))
                    issue = route.create_issue(segment_index, f"{key}: {error}", code=error.code)
                    issues.append(
                        issue._replace(key=f"network.{link_name}") if link_name else issue
                    )
                if len(issues) > MAX_ISSUES:
                    break
        if issues:
            raise InputError(*issues)


def _get_text_value(overrides: Iterable[Override], key: str) -> str:
    return next(
        (override.value or "" for override in overrides if override.key_path.key == key), ""
    )


def _build_link_stub(inline_link: _InlineLink) -> Link:
    """Return a link with only its name and nodes."""
    name, start, end = (
        _get_text_value(inline_link.keys.values(), key) for key in ("name", "from", "to")
    )
    link = Link(name or f"{start} to {end}", start, end, _PLACEHOLDER_ROUTE)
    if inline_link.added_in_layer is None:
        return link
    return link._replace(
        added_in_layer=inline_link.added_in_layer, own_keys=frozenset(inline_link.keys)
    )


def _find_replaced_keys(override: Override, keys: Mapping[str, Override]) -> list[str]:
    """Return the keys of an inline link that the topology `override` replaces."""
    if not override.key_path.key:
        return [key for key in keys if key != "name"]
    replaced = [key for key in keys if f"{key}.".startswith(f"{override.key_path.key}.")]
    if override.key_path.key in ("route", "route.file") and not override.is_removal:
        replaced += (key for key in ("route", "length", "drop", "angle") if key in keys)
    return list(dict.fromkeys(replaced))


def _parse_option(override: Override) -> Any:
    """Return a file option's value. One that takes several names accepts a list or one name."""
    if override.value is not None:
        return override.value
    try:
        names = override.node.items if override.node.kind == "list" else [override.node]
        return [read_scalar(name, KEYS["name"]) for name in names]
    except InputError as error:
        raise InputError(override.create_issue(str(error), code=error.code)) from None


def _validate_inline_list(keys: Mapping[str, Override]) -> None:
    """Raise InputError if an inline list has no value or is combined with file options."""
    if keys[""].is_removal:
        raise InputError(keys[""].create_issue("has no value.", code="empty_value"))
    if options := [override for key, override in keys.items() if key]:
        raise InputError(
            options[0].create_issue(
                "can be given only with a file, and this is a list.", code="key_not_allowed"
            )
        )
