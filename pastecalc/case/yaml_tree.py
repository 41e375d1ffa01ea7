"""YAML as a tree of text with line numbers.

Scalars stay text, because YAML's own typing reads `1:8` as 68 and `010` as eight.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from itertools import chain
from typing import Any, Literal

import numpy as np
import yaml

from pastecalc.readers.quantities import normalise_text
from pastecalc.readers.text import MEGABYTE
from pastecalc.readers.values import normalise_key
from pastecalc.results.errors import InputError, ValidationIssue, quote_text

MAX_SIZE = MEGABYTE
MAX_NETWORK_SIZE = 5 * MEGABYTE
MAX_DEPTH = 32

_DEPTH_ERROR = f"is nested more than {MAX_DEPTH} levels deep, the limit for a case."
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_SPACES = str.maketrans(
    dict.fromkeys("\xa0\u2002\u2003\u2007\u2009\u202f\u2028\u2029\x85", " ")
    | dict.fromkeys("\u200b\ufeff", "")
    | {"\u3000": "  "}
)
_BRACKETS = str.maketrans("［］｛｝【】＃", "[]{}[]#")
_KEY_PATTERN = r"[A-Za-zＡ-Ｚａ-ｚ][A-Za-z0-9_.Ａ-Ｚａ-ｚ０-９＿ -]{0,60}"

_FREE_TEXT_KEYS = "name|from|to|at|hole|title|number|client|revision|prepared.by|checked.by"
_VALUE_BEFORE_COMMENT = r"[^\s\"'#{\[](?:[^#\n]|(?<=\S)#|(?<=\S )#(?=\d)){0,400}"


@lru_cache(maxsize=4096)
def normalise_name(name: str) -> str:
    """Return a user-defined name in the form used for matching. A minus sign is preserved.

    >>> normalise_name("Main-Decline  -400")
    'main_decline_-400'
    """
    return re.sub(r"[\s_]+|(?<=\w)-(?=[a-z])", "_", normalise_text(name).lower())


class Node:
    """A scalar (`text`), a list (`items`), or a mapping (`items`: key, value, key, value, ...)."""

    __slots__ = ("depth", "file", "items", "kind", "line", "size", "text")

    def __init__(
        self, kind: Literal["text", "list", "map"], file: str, line: int | None, text: str = ""
    ) -> None:
        self.kind, self.file, self.line, self.text = kind, file, line, text
        self.items: list[Node] = []
        self.size, self.depth = len(text) + 1, 0

    @staticmethod
    def create_mapping(location: "Node", entries: Iterable[tuple["Node", "Node"]]) -> "Node":
        """Create a mapping of `entries` with the file and line of `location`."""
        node = Node("map", location.file, location.line)
        node.items = [item for pair in entries for item in pair]
        return node

    @property
    def is_empty(self) -> bool:
        return self.kind == "text" and self.text.strip() in ("", "~", "null")

    def create_issue(self, key: str, message: str, code: str) -> ValidationIssue:
        return ValidationIssue(message, self.file, self.line, key, code=code)

    def get_entries(
        self,
        path: str,
        issues: list[ValidationIssue],
        normaliser: Callable[[str], str] = normalise_key,
    ) -> dict[str, tuple["Node", "Node"]]:
        """Return a mapping's (key node, value node) pairs by normalised name.

        `<<` entries are merged in, and duplicate keys are appended to `issues`.
        """
        entries: dict[str, tuple[Node, Node]] = {}
        merged: dict[str, tuple[Node, Node]] = {}
        for key, value in zip(self.items[::2], self.items[1::2], strict=True):
            name = normaliser(key.text) if key.kind == "text" else str(key)
            sources = value.items if value.kind == "list" else [value]
            if name == "<<" and all(source.kind == "map" for source in sources):
                for source in sources:
                    merged = source.get_entries(path, issues, normaliser) | merged
            elif name in entries:
                message = f"is specified twice; the first is on line {entries[name][0].line}."
                issues.append(
                    key.create_issue(f"{path}.{name}".lstrip("."), message, code="duplicate_key")
                )
            else:
                entries[name] = (key, value)
        return merged | entries

    def with_location(self, other: "Node") -> "Node":
        """Return this node with the file and line of `other`, for error messages."""
        if self.line == other.line:
            return self
        copy = Node(self.kind, other.file, other.line, self.text)
        copy.items = list(self.items)
        return copy

    def clear_line_numbers(self) -> "Node":
        """Clear the line numbers of this tree in place and return it, for text with no file."""
        self.line = None
        for item in self.items:
            item.clear_line_numbers()
        return self

    def omit_keys(self, *names: str) -> "Node":
        """Return a copy of this mapping without the keys `names`."""
        return Node.create_mapping(
            self, (pair for name, pair in self.get_entries("", []).items() if name not in names)
        )

    def __str__(self) -> str:
        """Return the node as it was typed, on one line."""
        if self.kind == "text":
            return self.text
        parts = [str(item) for item in self.items]
        if self.kind == "list":
            return f"[{', '.join(parts)}]"
        return f"{{{', '.join(map('{}: {}'.format, parts[::2], parts[1::2]))}}}"


def _normalise_punctuation(line: str) -> str:
    """Convert full-width punctuation in `line` to ASCII, except in names and quoted text."""
    line = re.sub(r"^( *)[－–]", r"\1-", line)
    line = re.sub(rf"^( *(?:- +)?{_KEY_PATTERN})：", r"\1: ", line)
    if re.match(r"(?i) *(- +)?(name|file|sheet|extends|title|client) *:", line):
        return line
    fragments = re.split(r"""("[^"]*"|'[^']*')""", line)
    for index in range(0, len(fragments), 2):
        fragment = re.sub(
            r"[，、](?= *([A-Za-z0-9Ａ-ｚ０-９{+.-]|$))", ",", fragments[index].translate(_BRACKETS)
        )
        fragments[index] = re.sub(rf"((?:^|[{{,]) *{_KEY_PATTERN})：", r"\1: ", fragment)
    return "".join(fragments)


def restore_text(text: str) -> str:
    """Return a node's `text` as the user wrote it, reversing `_escape_number_signs`."""
    return text.strip().replace("\xa0#", " #")


def _escape_number_signs(text: str) -> str:
    """Stop a # before a digit from starting a comment in a name or title, as in "Stope #12".

    The preceding space becomes a non-breaking space, which `restore_text` converts back.
    """

    def escape_match(match: re.Match[str]) -> str:
        return match[1] + re.sub(r"(?<=\S) #(?=\d)", "\xa0#", match[2])

    block_pattern = (
        rf"(?im)^( *(?:- +)?(?:project\.)?(?:{_FREE_TEXT_KEYS}): )({_VALUE_BEFORE_COMMENT})"
    )
    flow_pattern = (
        rf"(?i)([{{,] *(?:{_FREE_TEXT_KEYS}): )((?:[^#\n\",{{}}]|(?<=\S )#(?=\d)){{1,200}})"
    )
    return re.sub(flow_pattern, escape_match, re.sub(block_pattern, escape_match, text))


def _preprocess_text(text: str, file: str) -> str:
    """Return `text` with typing artefacts fixed; reject tab indents and control characters."""
    if not text.isascii():
        lines = text.translate(_SPACES).split("\n")
        text = "\n".join(line if line.isascii() else _normalise_punctuation(line) for line in lines)
    if "```" in text:  # pasted with its Markdown fence
        text = re.sub(r"(?m)^```\w* *$", "", text)
    if "\t" in text:
        if tab := re.search(r"(?m)^ *\t[ \t]*[^ \t\n#]", text):
            message = "this line is indented with a tab. YAML needs spaces: use two for each level."
            raise InputError(
                ValidationIssue(
                    message, file, text.count("\n", 0, tab.start()) + 1, code="yaml_tab"
                )
            )
        text = text.replace("\t", " ")
    if control_character := re.search(
        r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", text
    ):
        message = (
            f"has a control character (U+{ord(control_character[0]):04X}), which YAML does not "
            "allow."
        )
        raise InputError(
            ValidationIssue(
                message,
                file,
                text.count("\n", 0, control_character.start()) + 1,
                code="yaml_invalid_character",
            )
        )
    if re.search(r" #\d", text):
        text = _escape_number_signs(text)
    return re.sub(r"(?m)^( *(?:- +)?[A-Za-z_]{1,60}):(?=\S)", r"\1: ", text)


def build_tree(value: object, label: str, depth: int = 0) -> Node:
    """Return the tree of a Python `value`, as if it had been written in the YAML file `label`.

    >>> print(build_tree({"diameter": (0.1, "125 mm"), "worn": None}, "<mapping>"))
    {diameter: [0.1, 125 mm], worn: null}
    """
    if depth > MAX_DEPTH:
        raise InputError(ValidationIssue(_DEPTH_ERROR, label, code="yaml_limit"))
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    items: Iterable[object]
    if isinstance(value, Mapping):
        node, items = Node("map", label, None), chain.from_iterable(value.items())
    elif isinstance(value, list | tuple | range):
        node, items = Node("list", label, None), value
    else:
        return Node("text", label, None, "null" if value is None else str(value))
    node.items = [build_tree(item, label, depth + 1) for item in items]
    return node


def parse_yaml(text: str, file: str, limit: int = MAX_SIZE) -> Node:
    """Parse the single YAML document in `text`. Empty text gives an empty scalar."""
    loader = _LOADER(_preprocess_text(text, file))
    try:
        return _compose(loader, file, limit)
    except yaml.MarkedYAMLError as error:
        mark, context_mark = error.problem_mark, error.context_mark
        line = min(mark.line + 1, text.rstrip().count("\n") + 1) if mark else None
        context = f" {error.context} from line {context_mark.line + 1}" if context_mark else ""
        advice = "Check the indentation, brackets and quotes; put text with :, # or * in quotes."
        message = f"is not valid YAML: {error.problem}{context}. {advice}"
        if "nesting" in str(error.problem):  # the parser's own limit, reached during look-ahead
            message = _DEPTH_ERROR
        raise InputError(ValidationIssue(message, file, line, code="yaml_syntax")) from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(
            ValidationIssue(f"is not valid YAML: {error}", file, code="yaml_syntax")
        ) from None


def _compose(loader: Any, file: str, limit: int) -> Node:
    """Return the single non-empty document built from the events of `loader`."""
    composer = _Composer(file, limit)
    while (event := loader.get_event()) is not None:
        composer.handle_event(event)
    documents = [node for node in composer.root.items if not node.is_empty]
    if len(documents) > 1:
        raise InputError(
            documents[1].create_issue(
                "", "a second case starts here. Use one file per case.", code="multiple_documents"
            )
        )
    return documents[0] if documents else Node("text", file, None)


class _Composer:
    """Builds the tree from the parser's events, within the limits of size and depth."""

    def __init__(self, file: str, limit: int) -> None:
        self.file, self.limit = file, limit
        self.root = Node("list", file, 1)  # holds the documents
        self.stack: list[tuple[Node, str | None]] = [(self.root, None)]  # with their anchors
        self.anchors: dict[str, Node] = {}
        self.size = 0
        self.last_scalar: Any = None  # if the last event was one

    def handle_event(self, event: Any) -> None:
        kind = type(event)
        if kind is yaml.ScalarEvent:
            self._handle_scalar(event)
            return
        self.last_scalar = None
        if kind is yaml.MappingStartEvent:
            self._start_collection(Node("map", self.file, event.start_mark.line + 1), event)
        elif kind is yaml.SequenceStartEvent:
            self._start_collection(Node("list", self.file, event.start_mark.line + 1), event)
        elif kind is yaml.MappingEndEvent or kind is yaml.SequenceEndEvent:
            self._append_node(*self.stack.pop())
        elif kind is yaml.AliasEvent:
            self._handle_alias(event)

    def _handle_scalar(self, event: Any) -> None:
        if self.last_scalar is not None and _is_comma_within_number(self.last_scalar, event):
            quoted_text = quote_text(f"{self.last_scalar.value},{event.value}")
            raise self._create_error(
                event,
                f"in {quoted_text} the comma could be a decimal mark or a separator. "
                "Use a point for decimals, or put a space after the comma.",
                _get_current_key_path([node for node, _ in self.stack[1:]]),
            )
        self.last_scalar = event
        node = Node("text", self.file, event.start_mark.line + 1, event.value)
        self._validate_node(node, event)
        self._append_node(node, event.anchor)

    def _start_collection(self, node: Node, event: Any) -> None:
        node.depth = 1
        self._validate_node(node, event)
        self.stack.append((node, event.anchor))

    def _handle_alias(self, event: Any) -> None:
        if event.anchor not in self.anchors:
            message = f"the alias *{event.anchor[:60]} has no complete anchor above it."
            raise self._create_error(event, message)
        self._validate_node(self.anchors[event.anchor], event)
        self._append_node(self.anchors[event.anchor], None)

    def _validate_node(self, node: Node, event: Any) -> None:
        """Add `node` to the total size; raise InputError for a bad tag or an exceeded limit."""
        tag = getattr(event, "tag", None)
        if tag and not re.fullmatch(r"!|tag:yaml.org,2002:(str|int|float|bool|map|seq)", tag):
            raise self._create_error(
                event, f"the YAML tag {quote_text(tag)} has no meaning in a case."
            )
        self.size += node.size
        if self.size > self.limit:
            limit_text = f"{self.limit // MEGABYTE} MB"
            message = (
                f"is larger than {limit_text} with its aliases expanded, the limit for a case."
            )
            raise self._create_error(event, message)
        if len(self.stack) - 1 + node.depth > MAX_DEPTH:
            raise self._create_error(event, _DEPTH_ERROR)

    def _append_node(self, node: Node, anchor: str | None) -> None:
        parent = self.stack[-1][0]
        parent.items.append(node)
        parent.size += node.size
        parent.depth = max(parent.depth, node.depth + 1)
        if anchor:
            self.anchors[anchor] = node

    def _create_error(self, event: Any, message: str, key: str = "") -> InputError:
        return InputError(
            ValidationIssue(message, self.file, event.start_mark.line + 1, key, code="yaml_limit")
        )


def _get_current_key_path(stack: list[Node]) -> str:
    """Return the dotted path of the last scalar read, from the `stack` of open collections."""
    parts = []
    for node in stack:
        if node.kind == "map" and node.items:
            last_key = node.items[::2][-1]
            parts.append(normalise_key(str(last_key))[:60])
        elif node.kind == "list" and node is not stack[-1]:
            parts.append(str(len(node.items) + 1))
    return ".".join(parts)


def _is_comma_within_number(previous_event: Any, event: Any) -> bool:
    """Return whether two plain scalars are separated only by a comma between digits."""
    return bool(
        previous_event.value[-1:].isdigit()
        and event.value[:1].isdigit()
        and not (previous_event.style or event.style)
        and previous_event.end_mark.line == event.start_mark.line
        and previous_event.end_mark.column + 1 == event.start_mark.column
    )
