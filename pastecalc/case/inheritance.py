"""Reading of a case's `extends` chain, from the base file to its own, and of each --set."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pastecalc.case.overrides import COMMAND_LINE_SUFFIX, Override
from pastecalc.case.yaml_tree import MAX_NETWORK_SIZE, MAX_SIZE, Node, parse_yaml
from pastecalc.readers.text import (
    FileContents,
    Value,
    decode,
    read_bytes,
    report_encoding,
    resolve_relative_path,
)
from pastecalc.readers.values import normalise_key
from pastecalc.results.diagnostics import Diagnostics
from pastecalc.results.errors import InputError, ValidationIssue, WrongFileKindError, quote_text

_MAX_EXTENDS_DEPTH = 20


@dataclass
class LoadContext:
    """The files that have been read while a case is loaded, and the diagnostics so far."""

    sources: dict[str, bytes] = field(default_factory=dict)  # each file's bytes, by its path
    diagnostics: Diagnostics = field(default_factory=Diagnostics)

    def read(
        self, reader: Callable[..., FileContents[Value]], path: str, options: Mapping[str, Any]
    ) -> Value:
        """Return what `reader` reads from `path`, and keep its bytes and diagnostics."""
        value, self.sources[path], diagnostics = reader(path, **options)
        self.diagnostics.add(diagnostics)
        return value


def resolve_file_path(override: Override) -> str:
    """Return the path that a `file` key specifies; raise InputError if there is no such file."""
    path = resolve_relative_path(override.origin.file, override.value)
    if not os.path.isfile(path):
        message = f"there is no file {quote_text(path)}. Paths are relative to the case."
        raise InputError(override.create_issue(message, code="file_not_found"))
    return path


def read_yaml(path: str, label: str, context: LoadContext) -> Node:
    """Return the root mapping of the YAML file at `path`; `label` is its name in messages."""
    try:
        data = context.sources[path] = read_bytes(path, MAX_NETWORK_SIZE, "a case with a network")
        text, encoding = decode(data)
        limit = MAX_NETWORK_SIZE if "network" in text.lower() else MAX_SIZE
        if len(data) > limit:
            raise InputError(
                "is larger than 1 MB, the limit for a case file with no network.",
                code="file_too_large",
            )
    except InputError as error:
        raise error.with_file(label) from None
    if not encoding.startswith("UTF"):
        context.diagnostics.notes += (report_encoding(label, encoding),)
    root = parse_yaml(text, label, limit)
    if root.kind != "map":
        reason = "is empty" if root.is_empty else "is not a case: it should be lines of key: value"
        raise InputError(
            root.create_issue(
                "", f"{reason}. Run pastecalc init for a starter case.", code="not_a_case"
            )
        )
    return root


def _find_base_file(root: Node) -> tuple[Node, str] | None:
    """Return the `extends` key node of `root` and the path that it specifies, or None."""
    if not (entry := root.get_entries("", []).get("extends")):
        return None
    key_node, value_node = entry
    if value_node.kind != "text" or value_node.is_empty:
        raise InputError(
            key_node.create_issue(
                "extends", 'must name one file, such as "site.yaml".', code="invalid_structure"
            )
        )
    path = resolve_relative_path(root.file, value_node.text.strip())
    if path == "-" or "\0" in path or not os.path.isfile(path):
        message = (
            f"there is no file {quote_text(path)}. Paths are relative to the file that contains "
            "them."
        )
        raise InputError(key_node.create_issue("extends", message, code="file_not_found"))
    return key_node, path


def find_extended_files(files: Iterable[str]) -> set[str]:
    """Return the real paths of the files that the case `files` directly extend."""
    bases = set()
    for file in filter(os.path.isfile, files):
        with suppress(InputError):
            if base := _find_base_file(read_yaml(file, file, LoadContext())):
                bases.add(os.path.realpath(base[1]))
    return bases


def read_layers(root: Node, context: LoadContext) -> list[Node]:
    """Return the root mapping of each file in the `extends` chain of `root`, base file first."""
    roots, seen = [root], {os.path.realpath(root.file)}
    while base := _find_base_file(roots[-1]):
        key_node, path = base
        if os.path.realpath(path) in seen:
            cycle = " extends ".join([*(root.file for root in roots), path])
            raise InputError(
                key_node.create_issue(
                    "extends", f"is a circular reference: {cycle}.", code="circular_extends"
                )
            )
        if len(roots) == _MAX_EXTENDS_DEPTH:
            raise InputError(
                key_node.create_issue(
                    "extends",
                    f"the limit is {_MAX_EXTENDS_DEPTH} files deep.",
                    code="too_many_base_files",
                )
            )
        seen.add(os.path.realpath(path))
        roots.append(read_yaml(path, path, context))
    for root in roots:
        names = {normalise_key(node.text) for node in root.items[::2]}
        if names & {"model", "fit"} and not names & {"slurry", "pipe", "flow"}:
            message = "is a rheology block, not a case. Name it in one, as rheology: {file: ...}."
            error_type = WrongFileKindError if len(roots) == 1 else InputError
            raise error_type(ValidationIssue(message, root.file, code="rheology_block_as_case"))
    return roots[::-1]


def parse_setting(file: str, key: str, text: str) -> tuple[Node, Node]:
    """Return the key node and value node of one --set."""
    key_node = Node("text", file + COMMAND_LINE_SUFFIX, None, key.strip())
    if not text.lstrip().startswith(("[", "{")):
        return key_node, Node("text", key_node.file, None, text)
    try:
        return key_node, parse_yaml(text, key_node.file).clear_line_numbers()
    except InputError as error:
        issues = (
            key_node.create_issue(normalise_key(key), issue.message, code=issue.code)
            for issue in error.problems
        )
        raise InputError(*issues) from None
