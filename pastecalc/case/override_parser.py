"""Parsing of a file's keys, or of one --set, into a list of overrides."""

from collections.abc import Iterator, Mapping

from pastecalc.case.inheritance import LoadContext
from pastecalc.case.key_paths import (
    FILE_OPTIONS,
    ITEM_OVERRIDE_KEYS,
    PIPELINE_SECTIONS,
    KeyPath,
    parse_key_path,
    split_unknown_key,
)
from pastecalc.case.overrides import Origin, Override
from pastecalc.case.precedence import Priority, Stage
from pastecalc.case.price_list import read_listed_pipes
from pastecalc.case.schema import (
    CHOKE_KEYS,
    FITTING_KEYS,
    KEYS,
    LINK_KEYS,
    NAMED_PIPE_KEYS,
    PRICE_LIST_KEYS,
    SECTIONS,
    SEGMENT_KEYS,
    SURVEY_KEYS,
    Key,
)
from pastecalc.case.segment_selectors import SegmentSelection
from pastecalc.case.values import read_record, read_value
from pastecalc.case.yaml_tree import Node, normalise_name
from pastecalc.readers.values import normalise_key
from pastecalc.results.errors import InputError, ValidationIssue, quote_text, suggest_choice

MAX_ISSUES = 50
# Keys that cannot differ by destination or pour.
_GLOBAL_ONLY_KEYS = (
    "name",
    "extends",
    "format",
    "destinations",
    "sensors",
    "correlations",
    *PIPELINE_SECTIONS,
)
# Keyed by (is under a destination, is under a pour).
_STAGE_BY_SCOPE = {
    (True, False): Stage.DESTINATION,
    (False, True): Stage.POUR,
    (True, True): Stage.DESTINATION_POUR,
}


class OverrideParser:
    """Parses YAML nodes into overrides of one `priority`. Errors are appended to `issues`.

    A price list under `pipes` is read through `context`, and is rejected without one.
    """

    def __init__(
        self, priority: Priority, issues: list[ValidationIssue], context: LoadContext | None = None
    ) -> None:
        self.priority, self.issues, self._context = priority, issues, context

    def parse_file(self, root: Node, section: str = "") -> list[Override]:
        """Return the overrides in the mapping `root`, whose keys are relative to `section`."""
        overrides: list[Override] = []
        seen = set()
        for override in self._parse_mapping(KeyPath(key=section), root):
            key_path = override.key_path
            if (
                key_path in seen
                and key_path.canonical in KEYS
                and override.priority.stage is Stage.FILES
            ):
                self.issues.append(
                    override.create_issue("is specified twice.", code="duplicate_key")
                )
            else:
                overrides.append(override)
            if not override.is_removal:
                seen.add(key_path)
        return sorted(
            overrides, key=lambda override: override.priority.is_edit
        )  # a price list first

    def parse_setting(self, key_node: Node, value_node: Node) -> list[Override]:
        """Return the overrides for one --set."""
        key_path = parse_key_path(key_node.text)
        if key_path.canonical == "extends":
            self._add_issue(key_path, key_node, "can be specified only in a file.")
            return []
        return list(self._parse_replacement(key_path, key_node, value_node))

    def parse_item(
        self, key_path: KeyPath, item: Node, selection: SegmentSelection, *, is_link: bool
    ) -> list[Override]:
        """Return the overrides for the keys of an inline segment or link."""
        overrides: list[Override] = []
        for key, (key_node, value_node) in item.get_entries(str(key_path), self.issues).items():
            child_path = key_path._replace(key=key)
            if key not in (allowed_keys := LINK_KEYS if is_link else SEGMENT_KEYS):
                self._add_issue(
                    child_path, key_node, f"unknown key. {suggest_choice(key, allowed_keys)}"
                )
            elif key in ("fittings", "route", "choke"):
                overrides += self._parse_segment_keys(child_path, key_node, value_node, selection)
            else:
                overrides.append(
                    self._build_override(
                        child_path, key_node, value_node, allowed_keys[key], selection
                    )
                )
        return overrides

    def _parse_mapping(self, parent: KeyPath, mapping: Node) -> Iterator[Override]:
        """Yield the overrides under a file, section or destination; paths into items come last."""
        deferred = []
        for name, (key_node, value_node) in mapping.get_entries(str(parent), self.issues).items():
            relative_path = parse_key_path(f"{parent.key}.{name}" if parent.key else key_node.text)
            is_nested_wrongly = (parent.pour and relative_path.is_scoped) or (
                parent.destination
                and (relative_path.destination or relative_path.section == "destinations")
            )
            key_path = relative_path._replace(
                destination=parent.destination or relative_path.destination,
                pour=parent.pour or relative_path.pour,
            )
            if is_nested_wrongly:
                self._add_issue(
                    parent.scope._replace(key=name), key_node, _describe_scope_error(parent)
                )
            elif (
                relative_path.name
                or relative_path.destination
                or relative_path.pour
                or (relative_path.section and relative_path.key)
            ):
                deferred.append((key_path, key_node, value_node))
            else:
                yield from self._parse_entry(key_path, key_node, value_node)
        for key_path, key_node, value_node in deferred:
            yield from self._parse_replacement(key_path, key_node, value_node)

    def _parse_replacement(
        self, key_path: KeyPath, key_node: Node, value_node: Node
    ) -> Iterator[Override]:
        """Yield the overrides for a dotted key. A mapping first removes everything under it."""
        is_container = (
            key_path.key in ("", "route", "links", "segments") or key_path.canonical in SECTIONS
        )
        if value_node.kind == "map" and is_container:
            yield Override(
                key_path, value_node, self._build_origin(key_path, key_node), is_removal=True
            )
        yield from self._parse_entry(key_path, key_node, value_node)

    def _parse_entry(
        self, key_path: KeyPath, key_node: Node, value_node: Node
    ) -> Iterator[Override]:
        """Yield the overrides for any `key_path` and its value, dispatching on the section."""
        is_named = key_path.name or key_path.destination or key_path.pour
        if is_named and not key_path.key and value_node.kind != "map" and not value_node.is_empty:
            key_path = split_unknown_key(key_path)
        root_key = key_path.section or key_path.key.partition(".")[0]
        is_scoped = key_path.destination or key_path.pour
        is_global = root_key in _GLOBAL_ONLY_KEYS or key_path.is_cost_input
        if is_scoped and is_global and not key_path.targets_segments:
            hint = (
                " Name a link's key in full, as in network.choke.length."
                if root_key in PIPELINE_SECTIONS
                else ""
            )
            self._add_issue(key_path, key_node, _describe_scope_error(key_path) + hint)
        elif key_path.targets_segments:
            yield from self._parse_segment_keys(key_path, key_node, value_node)
        elif key_path.section in PIPELINE_SECTIONS:
            yield from self._parse_pipeline(key_path, key_node, value_node)
        elif key_path.section == "pipes":
            yield from self._parse_pipes(key_path, key_node, value_node)
        elif key_path.key:
            yield from self._parse_case_key(key_path, key_node, value_node)
        else:
            yield from self._parse_scope(key_path, key_node, value_node)

    def _parse_case_key(
        self, key_path: KeyPath, key_node: Node, value_node: Node
    ) -> Iterator[Override]:
        """Yield the overrides for an ordinary key or section, such as `flow.rate` or `slurry`."""
        path = key_path.key
        if path in KEYS:
            yield self._build_override(key_path, key_node, value_node, KEYS[path])
        elif path not in SECTIONS:
            hint = _suggest_key(path) if len(self.issues) <= MAX_ISSUES else ""  # it is slow
            self._add_issue(key_path, key_node, f"unknown key. {hint}")
        elif value_node.is_empty:
            origin = self._build_origin(key_path, key_node)
            is_heading = origin.priority.stage is Stage.FILES and not value_node.text.strip()
            yield Override(key_path, value_node, origin, is_removal=not is_heading)
        elif value_node.kind == "map":
            yield Override(key_path, value_node, self._build_origin(key_path, key_node))
            yield from self._parse_mapping(key_path, value_node)
        else:
            first = next(key for key in KEYS if key.startswith(path + "."))
            example = f"{first.removeprefix(path + '.')}: {KEYS[first].example}"
            self._add_issue(key_path, key_node, f'contains other keys, such as "{example}".')

    def _parse_scope(
        self, key_path: KeyPath, key_node: Node, value_node: Node
    ) -> Iterator[Override]:
        """Yield the overrides for `destinations` or `pours`, or for one name under either."""
        if value_node.is_empty:
            yield self._build_override(key_path, key_node, value_node)
        elif value_node.kind != "map":
            example = KEYS[key_path.section].example if key_path.section else "{flow.rate: 70 m3/h}"
            self._add_issue(key_path, key_node, f"should look like {example}.")
        elif not key_path.section:
            yield Override(key_path, value_node, self._build_origin(key_path, key_node))
            yield from self._parse_mapping(key_path, value_node)
        else:
            for name, keys in self._iter_named_entries(key_path, value_node):
                if key_path.section == "pours":
                    scope_path = key_path.scope._replace(pour=name.text.strip())
                else:
                    scope_path = KeyPath(destination=name.text.strip())
                yield from self._parse_scope(scope_path, name, keys)

    def _parse_pipes(
        self, key_path: KeyPath, key_node: Node, value_node: Node
    ) -> Iterator[Override]:
        if key_path.is_scoped and key_path.is_cost_input:
            self._add_issue(key_path, key_node, _describe_scope_error(key_path))
        elif key_path.key:
            yield from self._parse_known_key(NAMED_PIPE_KEYS, key_path, key_node, value_node)
        elif value_node.is_empty:
            yield self._build_override(key_path, key_node, value_node)
        elif _is_price_list_option(key_path.name, value_node):
            option = {normalise_key(key_path.name): (key_node, value_node)}
            yield from self._parse_price_list(key_path._replace(name=""), option)
        elif value_node.kind != "map":
            example = "{diameter: 150 mm}" if key_path.name else KEYS["pipes"].example
            self._add_issue(key_path, key_node, f"should look like {example}.")
        elif key_path.name:
            yield Override(key_path, value_node, self._build_origin(key_path, key_node))
            for key, pair in value_node.get_entries(str(key_path), self.issues).items():
                yield from self._parse_pipes(key_path._replace(key=key), *pair)
        else:
            entries = list(self._iter_named_entries(key_path, value_node))
            options = {
                normalise_key(name.text): (name, keys)
                for name, keys in entries
                if _is_price_list_option(name.text, keys)
            }
            if options:
                yield from self._parse_price_list(key_path, options)
            for name, keys in entries:
                if normalise_key(name.text) not in options and len(self.issues) <= MAX_ISSUES:
                    yield from self._parse_pipes(
                        key_path._replace(name=name.text.strip()), name, keys
                    )

    def _parse_price_list(
        self, key_path: KeyPath, entries: Mapping[str, tuple[Node, Node]]
    ) -> Iterator[Override]:
        """Yield the overrides for the pipes of the table that the options `entries` specify."""
        key_node, value_node = next(iter(entries.values()))
        if key_path.is_scoped or not self._context:
            self._add_issue(
                key_path, key_node, "a price list can be named only for the whole case."
            )
            return
        options = {
            name: self._build_override(key_path._replace(key=name), *pair, PRICE_LIST_KEYS[name])
            for name, pair in entries.items()
        }
        try:
            pipes = read_listed_pipes(options, self._context)
        except InputError as error:
            self.issues += error.problems
            # A placeholder, so that the unreadable table's pipes are not also reported as unknown.
            yield Override(key_path, value_node, self._build_origin(key_path, key_node))
            return
        parser = OverrideParser(self.priority._replace(is_edit=False), self.issues)
        for name, keys in pipes:
            yield from parser._parse_pipes(key_path._replace(name=name.text), name, keys)

    def _parse_pipeline(
        self, key_path: KeyPath, key_node: Node, value_node: Node
    ) -> Iterator[Override]:
        """Yield overrides for `route` or `network`: a list, or file options and item overrides."""
        section = key_path.section
        if value_node.is_empty or (
            not key_path.key and value_node.kind == "list" and value_node.items
        ):
            yield self._build_override(key_path, key_node, value_node)
        elif key_path.key == ITEM_OVERRIDE_KEYS[section]:
            yield from self._parse_item_overrides(key_path, "", key_node, value_node)
        elif key_path.key:
            yield from self._parse_known_key(FILE_OPTIONS[section], key_path, key_node, value_node)
        elif value_node.kind == "map":
            entries = value_node.get_entries(section, self.issues)
            for key in sorted(
                entries, key=lambda key: key == ITEM_OVERRIDE_KEYS[section]
            ):  # item overrides last
                yield from self._parse_pipeline(key_path._replace(key=key), *entries[key])
        else:
            example = "survey.csv" if section == "route" else "mine.dxf"
            message = f"should be a list of {ITEM_OVERRIDE_KEYS[section]}, or {{file: {example}}}."
            self._add_issue(key_path, key_node, message)

    def _parse_item_overrides(
        self, key_path: KeyPath, prefix: str, key_node: Node, value_node: Node
    ) -> Iterator[Override]:
        """Yield the overrides under `links` or `segments`, with `prefix` added to each name."""
        if value_node.kind == "map":
            for name, keys in self._iter_named_entries(key_path, value_node):
                item_path = key_path._replace(name=prefix + name.text.strip(), key="")
                yield from self._parse_segment_keys(item_path, name, keys)
        elif not value_node.is_empty:
            self._add_issue(key_path, key_node, "should look like {NAME: {burst_disc: 6 MPa}}.")

    def _parse_segment_keys(
        self,
        key_path: KeyPath,
        key_node: Node,
        value_node: Node,
        selection: SegmentSelection | None = None,
    ) -> Iterator[Override]:
        group, _, subkey = key_path.key.partition(".")
        if key_path.key == "choke":
            yield from self._parse_choke(key_path, key_node, value_node, selection)
        elif subkey == "segments":
            yield from self._parse_item_overrides(
                key_path, f"{key_path.name}.route.", key_node, value_node
            )
        elif subkey:
            keys = FITTING_KEYS if group == "fittings" else SURVEY_KEYS
            yield from self._parse_known_key(keys, key_path, key_node, value_node, selection)
        elif group not in ("", "fittings", "route"):
            yield from self._parse_known_key(LINK_KEYS, key_path, key_node, value_node, selection)
        elif value_node.is_empty or (
            group == "route" and value_node.kind == "list" and value_node.items
        ):
            yield self._build_override(key_path, key_node, value_node, None, selection)
        elif value_node.kind == "map":
            for key, pair in value_node.get_entries(str(key_path), self.issues).items():
                child_path = key_path._replace(key=f"{group}.{key}" if group else key)
                yield from self._parse_segment_keys(child_path, *pair, selection)
        else:
            example = LINK_KEYS[group].example if group else "{burst_disc: 6 MPa}"
            self._add_issue(key_path, key_node, f"should look like {example}.")

    def _parse_choke(
        self,
        key_path: KeyPath,
        key_node: Node,
        value_node: Node,
        selection: SegmentSelection | None,
    ) -> Iterator[Override]:
        """Yield one override for all of a `choke`. Its values are parsed when it is expanded."""
        if key_path.is_scoped:
            self._add_issue(key_path, key_node, _describe_scope_error(key_path))
            return
        origin, issue_count = self._build_origin(key_path, key_node), len(self.issues)
        if value_node.is_empty:
            yield Override(key_path, value_node, origin, is_removal=True, selection=selection)
            return
        keys = {name: key._replace(kind="records") for name, key in CHOKE_KEYS.items()}
        record = read_record(value_node, str(key_path), keys, self.issues, tuple(keys))
        if len(self.issues) == issue_count:
            yield Override(key_path, value_node, origin, record, selection=selection)

    def _iter_named_entries(self, key_path: KeyPath, mapping: Node) -> Iterator[tuple[Node, Node]]:
        """Yield (name node, value node) for each entry of `mapping`, rejecting empty names."""
        for name, keys in mapping.get_entries(str(key_path), self.issues, normalise_name).values():
            if len(self.issues) > MAX_ISSUES:
                return
            if name.text.strip():
                yield name, keys
            else:
                self._add_issue(key_path, name, f"{quote_text(str(name))} is not a name.")

    def _parse_known_key(
        self,
        keys: Mapping[str, Key],
        key_path: KeyPath,
        key_node: Node,
        value_node: Node,
        selection: SegmentSelection | None = None,
    ) -> Iterator[Override]:
        """Yield the override for `key_path` if it is among `keys`; else record an error."""
        name = key_path.key
        if key_path.targets_segments:
            name = name.removeprefix("fittings.").removeprefix("route.")
        if name in keys:
            yield self._build_override(key_path, key_node, value_node, keys[name], selection)
        else:
            self._add_issue(key_path, key_node, f"unknown key. {suggest_choice(name, keys)}")

    def _build_override(
        self,
        key_path: KeyPath,
        key_node: Node,
        node: Node,
        key: Key | None = None,
        selection: SegmentSelection | None = None,
    ) -> Override:
        origin = self._build_origin(key_path, key_node)
        if node.is_empty or key is None or key.kind == "records":
            return Override(key_path, node, origin, is_removal=node.is_empty, selection=selection)
        value, issues = read_value(key_path, node.with_location(key_node), key)
        return Override(key_path, node, origin, value, issues=issues, selection=selection)

    def _build_origin(self, key_path: KeyPath, key_node: Node) -> Origin:
        stage = _STAGE_BY_SCOPE.get((bool(key_path.destination), bool(key_path.pour)))
        if stage:
            return Origin(key_node.file, key_node.line, Priority(stage, self.priority.layer))
        return Origin(key_node.file, key_node.line, self.priority)

    def _add_issue(self, key_path: KeyPath, key_node: Node, message: str) -> None:
        self.issues.append(key_node.create_issue(str(key_path), message, code="invalid_statement"))


def _is_price_list_option(name: str, value_node: Node) -> bool:
    """Return whether an entry of `pipes` is an option such as `file`, not a pipe of that name."""
    is_scalar = value_node.kind == "text" and not value_node.is_empty
    return is_scalar and normalise_key(name) in PRICE_LIST_KEYS


def _describe_scope_error(key_path: KeyPath) -> str:
    return f"cannot differ by {'pour' if key_path.pour else 'destination'}."


def _suggest_key(path: str) -> str:
    """Return a hint for the unknown key `path`: a misspelling or wrong indentation."""
    section, _, name = path.rpartition(".")
    if name == "price" and not section.startswith("optimize"):
        return "A price belongs to one of `pipes`."
    known = [*KEYS, *sorted(SECTIONS)]
    sibling_names = [k.rpartition(".")[2] for k in known if k.rpartition(".")[0] == section]
    same_name_keys = [
        key for key in known if key.rpartition(".")[2] == name and not key.startswith("optimize.")
    ]
    if same_name_keys and not any(name in other.split("_") for other in sibling_names):
        help_text = f" ({KEYS[same_name_keys[0]].help}.)" if same_name_keys[0] in KEYS else ""
        return f'Did you mean "{same_name_keys[0]}"? Check the indentation.{help_text}'
    if section and section not in SECTIONS:
        return suggest_choice(path, known, "See pastecalc init for the keys.")
    return suggest_choice(name, sibling_names)
