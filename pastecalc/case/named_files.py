"""Discovery of the files that case files reference, without parsing, so invalid cases work too."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from pastecalc.case.reading import CASE_EXTENSIONS
from pastecalc.case.yaml_tree import MAX_NETWORK_SIZE
from pastecalc.readers.text import decode, read_bytes, resolve_relative_path
from pastecalc.results.errors import InputError

_COMMENT = re.compile(r"(?:^|\s)#.*")
_QUOTED = re.compile(r"\"([^\"]*)\"|'([^']*)'")
_FLOW_DELIMITER = re.compile(r"[:：](?![\\/])|[,{}\[\]\"']|^\s*- ")
_EXTENSION = re.compile(r"\.[A-Za-z]\w*$")


def _find_scalars(line: str) -> Iterator[str]:
    """Yield each substring of `line` that could be a quoted, block or flow scalar."""
    yield from (double or single for double, single in _QUOTED.findall(line))
    line = _COMMENT.sub("", line)
    yield line.partition(":")[2]
    yield from _FLOW_DELIMITER.split(line)


def _find_direct_references(case_path: str) -> Iterator[str]:
    with suppress(InputError):
        text, _ = decode(read_bytes(case_path, MAX_NETWORK_SIZE, "a case"))
        lines = (line for line in text.split("\n") if not line.lstrip().startswith("#"))
        for scalar in {scalar.strip() for line in lines for scalar in _find_scalars(line)}:
            if _EXTENSION.search(scalar) and os.path.isfile(
                path := resolve_relative_path(case_path, scalar)
            ):
                yield path


def find_named_files(paths: Iterable[str]) -> set[str]:
    """Return `paths`, and each existing file that a YAML file among them names, at any depth."""
    named_paths = set(paths)
    pending, visited = list(named_paths), set()
    while pending:
        path = pending.pop()
        real_path = os.path.realpath(path)
        if (
            path.lower().endswith(CASE_EXTENSIONS)
            and os.path.isfile(path)
            and real_path not in visited
        ):
            visited.add(real_path)
            references = list(_find_direct_references(path))
            named_paths.update(references)
            pending += references
    return named_paths
