"""Extension of a loaded case by further keys: in memory, or as the YAML of a case file."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import yaml

from pastecalc.case import Case, Provenance, ScopeOverrides
from pastecalc.case.inheritance import LoadContext, parse_setting
from pastecalc.case.key_paths import ITEM_OVERRIDE_KEYS, PIPELINE_SECTIONS, KeyPath, parse_key_path
from pastecalc.case.link_entries import build_key_removal as build_key_removal
from pastecalc.case.link_entries import build_pipe_replacement as build_pipe_replacement
from pastecalc.case.loading import validate_case
from pastecalc.case.overrides import Override
from pastecalc.case.paths import iter_path_groups
from pastecalc.case.precedence import RATING_KEYS, WALL_DEFINING_KEYS, Stage
from pastecalc.case.provenance import ProvenanceIndex, is_structural
from pastecalc.case.reading import merge_layers
from pastecalc.case.schema import RHEOLOGY_PREFIX, SECTIONS, get_exclusive_keys
from pastecalc.case.yaml_tree import MAX_NETWORK_SIZE, Node, build_tree, normalise_name, parse_yaml
from pastecalc.readers.segment_table import FORMER_SOURCE_COLUMN
from pastecalc.readers.text import resolve_relative_path
from pastecalc.readers.values import normalise_key
from pastecalc.results.errors import InputError, ValidationIssue


def has_header(path: str, header: str) -> bool:
    """Return whether the first line of the file at `path` is `header`."""
    with open(path, "rb") as stream:
        return stream.readline(1000).strip() == header.strip().encode()


def extend_case(case: Case, keys: Mapping[str, Any]) -> Case:
    """Return the case that `serialize_extension` would save, with every path and pour.

    File names in `keys` are relative to the file of `case`. Raises InputError if it is invalid.
    """
    file = case.provenance.file
    if key := _find_irreproducible_setting(case):
        raise _create_irreproducible_error(key, file)
    document = {"name": case.name} | _build_document(case, keys, file)
    return _load_layer(case.provenance, build_tree(document, file))


def serialize_extension(
    case: Case,
    keys: Mapping[str, Any],
    saved_path: str,
    header: str,
    *,
    find_differences: Callable[[Case], Iterator[str]] | None = None,
) -> str:
    """Return the YAML to write to `saved_path`: `case` with each --set, and then `keys`.

    `header` is its first line, a comment. Raises InputError if a file cannot reproduce a --set: by
    default, if `case` without `keys` would differ; otherwise if `find_differences` yields a key for
    the saved case.
    """
    document = {"extends": _get_relative_path(case.provenance.file, saved_path)}
    document |= _build_document(case, keys, saved_path)
    text = yaml.safe_dump(document, sort_keys=False, allow_unicode=True, width=1000)
    if find_differences:
        root = parse_yaml(text, saved_path, MAX_NETWORK_SIZE)
        key = _find_first_difference(case, root, find_differences)
    else:
        key = _find_irreproducible_setting(case)
    if key is not None:
        raise _create_irreproducible_error(key, saved_path)
    return f"{header.rstrip()}\n{text}"


def _load_layer(provenance: Provenance, root: Node) -> Case:
    """Return the validated case of the files of `provenance`, extended by the mapping `root`."""
    context = LoadContext(dict(provenance.sources))
    return validate_case(*merge_layers([*provenance.layers, root], {}, context))


def _create_irreproducible_error(key: str, path: str) -> InputError:
    message = (
        f"a file cannot reproduce the effect of --set on {key}. "
        "Make that change in the case file, and run the command again."
    )
    return InputError(ValidationIssue(message, path, code="setting_not_reproducible"))


def _build_document(case: Case, keys: Mapping[str, Any], saved_path: str) -> dict[str, Any]:
    """Return the keys of a file at `saved_path` that has each --set of `case`, and then `keys`."""
    settings = _convert_settings(case, saved_path)
    settings |= _convert_retained_rheology(case.provenance.scopes[0], saved_path)
    settings |= dict.fromkeys(
        str(override.key_path) for override in _find_superseded_overrides(case)
    )
    leaves = dict(_iter_leaves(keys))
    replaced_paths = {
        _normalise_path(path._replace(key=key))
        for path in leaves
        for key in (path.key, *get_exclusive_keys(path.key))
    }
    settings = _omit_keys(settings, replaced_paths)
    redundant_paths = {
        path
        for path, value in leaves.items()
        if value is None and not (path.section or path.is_scoped or _is_in_files(case, path))
    }
    document = {"name": keys["name"]} if "name" in keys else {}
    document = _merge_mappings(document | settings, _omit_keys(keys, redundant_paths))
    _move_entries_after_settings(document, settings)
    return document


def _normalise_path(path: KeyPath) -> KeyPath:
    name, destination, pour = map(normalise_name, (path.name, path.destination, path.pour))
    return path._replace(name=name, destination=destination, pour=pour)


def _is_container(path: KeyPath, value: Any) -> bool:
    """Return whether `value` holds further keys of a case, rather than being one key's value."""
    return isinstance(value, Mapping) and (not path.key or path.key in SECTIONS)


def _iter_leaves(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[KeyPath, Any]]:
    """Yield the path and value of each key in the nested `keys`, except those of the pipeline."""
    for key, value in keys.items():
        path = parse_key_path(f"{prefix}{key}")
        if path.section in PIPELINE_SECTIONS:
            continue
        if _is_container(path, value):
            yield from _iter_leaves(value, f"{prefix}{key}.")
        else:
            yield path, value


def _omit_keys(keys: Mapping[str, Any], paths: set[KeyPath], prefix: str = "") -> dict[str, Any]:
    """Return the nested `keys` without those at or under the normalised `paths`."""
    retained = {}
    for key, value in keys.items():
        path = _normalise_path(parse_key_path(f"{prefix}{key}"))
        parts = path.key.split(".")
        parent_keys = (".".join(parts[:count]) for count in range(len(parts) + 1))
        if any(path._replace(key=parent_key) in paths for parent_key in parent_keys):
            continue
        if not (value and _is_container(path, value)):
            retained[key] = value
        elif children := _omit_keys(value, paths, f"{prefix}{key}."):
            retained[key] = children
    return retained


def _is_in_files(case: Case, path: KeyPath) -> bool:
    """Return whether a file of `case` specifies `path`. If not, a null there is not a removal."""
    base = case.provenance.scopes[0]
    return any(
        path.contains(override.key_path) and not override.origin.is_command_line
        for override in (*base.keys.values(), *base.superseded_by)
    )


def _merge_mappings(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    """Return a recursive merge in which `second` wins, with a copy of each of its mappings."""
    merged = dict(first)
    for key, value in second.items():
        if isinstance(value, Mapping):
            previous = merged.get(key)
            value = _merge_mappings(previous if isinstance(previous, Mapping) else {}, value)
        merged[key] = value
    return merged


def _move_entries_after_settings(document: dict[str, Any], settings: Mapping[str, Any]) -> None:
    """Rewrite as dotted keys the segment keys of `document` that one of `settings` may also set.

    A file's dotted keys, which the settings are, apply in order after its nested keys.
    """
    paths = {path for path in map(parse_key_path, settings) if path.targets_segments}
    set_keys = {path.key for path in paths if not path.is_scoped}
    if set_keys & {"pipe", *WALL_DEFINING_KEYS}:  # these turn a rating into a former one, or a cap
        set_keys.update(RATING_KEYS)
    used_keys = set(map(normalise_key, settings))
    for section, option in ITEM_OVERRIDE_KEYS.items():
        pipeline = document.get(section)
        entries = pipeline.get(option) if isinstance(pipeline, dict) else None
        if not entries or not set_keys or section in settings:
            continue
        for name, keys in list(entries.items()):
            for key in [key for key in keys if key in set_keys or "" in set_keys]:
                dotted_key = f"{section}.{option}.{name}.{key}"
                if normalise_key(dotted_key) in used_keys:
                    dotted_key = f"{section}.{name}.{key}"
                document[dotted_key] = keys.pop(key)
            if not keys:
                del entries[name]
        if not entries and len(document[section]) == 1:
            del document[section]


def _get_relative_path(target: str, saved_path: str) -> str:
    """Return `target` relative to the directory of `saved_path`, with forward slashes."""
    try:
        relative_path = os.path.relpath(target, os.path.dirname(os.path.abspath(saved_path)))
    except ValueError:  # on another drive
        relative_path = os.path.abspath(target)
    return relative_path.replace(os.sep, "/")


def _convert_node(key: str, node: Node, saved_path: str) -> Any:
    """Return the value of `key` as plain data, with each `file` relative to `saved_path`."""
    if node.kind == "map":
        pairs = zip(node.items[::2], node.items[1::2], strict=True)
        return {label.text: _convert_node(label.text, value, saved_path) for label, value in pairs}
    if node.kind == "list":
        return [_convert_node("", item, saved_path) for item in node.items]
    if node.is_empty:
        return None
    if normalise_key(key).rpartition(".")[2] in ("file", "existing"):
        return _get_relative_path(resolve_relative_path(node.file, node.text.strip()), saved_path)
    return node.text


def _convert_settings(case: Case, saved_path: str) -> dict[str, Any]:
    """Return each --set as a file's key, unless it has no effect."""
    overridden = case.provenance.scopes[0].superseded_by
    effective_removals = {
        winner.key_path for winner in overridden.values() if winner.origin.is_command_line
    }
    superseded = {loser.key_path for loser in overridden if loser.origin.is_command_line}
    settings = {}
    for key, text in case.provenance.settings.items():
        key_path, (_, node) = parse_key_path(key), parse_setting(case.provenance.file, key, text)
        is_case_key = key_path == KeyPath(key=key_path.key)
        if is_case_key and node.is_empty and key_path not in effective_removals:
            continue
        if key_path not in superseded:
            settings[key] = _convert_node(key, node, saved_path)
    return settings


def _convert_retained_rheology(specified: ScopeOverrides, saved_path: str) -> dict[str, Any]:
    """Return the rheology keys that --set of `file` or `model` keeps but a case file drops."""
    selectors = (specified.keys.get(RHEOLOGY_PREFIX + name) for name in ("file", "model"))
    if not any(override and override.origin.is_command_line for override in selectors):
        return {}
    fit = specified.keys.get(RHEOLOGY_PREFIX + "file")
    fit_path = resolve_relative_path(fit.origin.file, fit.value) if fit else None
    return {
        key: _convert_node(key, override.node, saved_path)
        for key, override in specified.keys.items()
        if key.startswith(RHEOLOGY_PREFIX)
        and not (
            override.origin.is_command_line
            or is_structural(override)
            or override.origin.file == fit_path
        )
    }


def _find_superseded_overrides(case: Case) -> Iterator[Override]:
    """Yield the overrides that a --set supersedes, but that the same key in a file would not.

    These are the keys of destinations and pours, and the keys of a section that the --set replaces.
    """
    provenance = ProvenanceIndex(case.provenance.scopes, case.network, case.pours)
    for specified in case.provenance.scopes:
        for loser, winner in provenance.iter_superseded(specified):
            is_scoped = loser.priority.stage.is_scoped
            is_pipe = loser.key_path.section == "pipes" and bool(loser.key_path.name)
            has_value = not is_structural(loser) or (is_pipe and not loser.is_removal)
            if winner.priority.stage is Stage.COMMAND_LINE and has_value:
                is_section_replaced = winner.is_removal and not winner.node.is_empty
                is_dropped = (is_pipe or not loser.key_path.section) and (
                    loser.key_path.canonical not in specified.keys
                )
                if is_scoped or (is_section_replaced and is_dropped):
                    yield loser
        for removal in specified.superseded_by.values():
            effective = specified.keys.get(removal.key_path.canonical)
            is_set = effective is not None and effective.priority.stage is Stage.COMMAND_LINE
            if removal.is_removal and removal.priority.stage.is_scoped and is_set:
                yield removal


@lru_cache(maxsize=1)
def _find_irreproducible_setting(case: Case) -> str | None:
    """Return a key whose value changes if each --set of `case` is written in a file, or None."""
    provenance = case.provenance
    if not provenance.settings:
        return None
    # `case` may be restricted to some paths and pours, so it is compared as loaded.
    loaded, _ = merge_layers(provenance.layers, provenance.settings, LoadContext())

    def find_differences(saved: Case) -> Iterator[str]:
        expected, actual = (
            {
                (name, group.pour): group
                for names, group in iter_path_groups(item)
                for name in names or [""]
            }
            for item in (loaded, saved)
        )
        yield from (name for name, _ in expected.keys() ^ actual.keys())
        for first, second in dict.fromkeys((expected[name], actual[name]) for name in expected):
            yield from find_differing_keys(first, second)

    root = build_tree(_build_document(loaded, {}, provenance.file), provenance.file)
    return _find_first_difference(case, root, find_differences)


def _find_first_difference(
    case: Case, root: Node, find_differences: Callable[[Case], Iterator[str]]
) -> str | None:
    """Return the first invalid or differing key of `case` extended by `root`, or None."""
    try:
        return next(find_differences(_load_layer(case.provenance, root)), None)
    except InputError as error:
        return error.problems[0].key


def find_differing_keys(first: Case, second: Case, ignored_keys: Collection[str] = ()) -> list[str]:
    """Return the keys that affect a check and differ between two paths."""
    expected, actual = _collect_inputs(first), _collect_inputs(second)
    return [
        key
        for key in expected | actual
        if key not in ignored_keys and not is_equal_input(expected.get(key), actual.get(key))
    ]


def _collect_inputs(path: Case) -> dict[str, Any]:
    """Return the values of `path` that its checks depend on, without file paths."""
    excluded = ("name", "extends", "sensors", *PIPELINE_SECTIONS)
    inputs = {
        key: value
        for key, value in (path.get_specified_values() | dict(path.distributions)).items()
        if key not in excluded and not key.endswith((".file", ".existing"))
    }
    if "route" in path:
        columns = path["route"].columns
        inputs |= {f"route.{key}": columns[key] for key in columns if key != FORMER_SOURCE_COLUMN}
    return inputs


def is_equal_input(expected: Any, actual: Any) -> bool:
    """Compare two inputs. Numbers are saved to ten significant figures."""
    if isinstance(expected, float | np.ndarray) and isinstance(actual, float | np.ndarray):
        expected, actual = np.asarray(expected), np.asarray(actual)
        if expected.shape == actual.shape and expected.dtype.kind == actual.dtype.kind == "f":
            return bool(np.allclose(expected, actual, rtol=1e-8, atol=0, equal_nan=True))
        return bool(np.array_equal(expected, actual))
    return type(expected) is type(actual) and bool(expected == actual)
