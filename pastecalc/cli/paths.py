"""Command-line paths: wildcard expansion, and protection of inputs from being overwritten."""

import glob
import os
from collections.abc import Iterable

from pastecalc.outputs import host
from pastecalc.outputs.files import validate_output_path


def expand_wildcards(paths: list[str] | None) -> list[str]:
    """Expand each input path that does not exist, on Windows, where the shell does not."""
    if not host.WINDOWS or not paths:
        return paths or []
    expanded = []
    for path in paths:
        matches = (
            [] if os.path.lexists(path) else glob.glob(os.path.expanduser(path), recursive=True)
        )
        expanded += sorted(matches) or [path]
    return expanded


def protect_input_files(output_path: str, input_paths: Iterable[str]) -> None:
    """Raise InputError if `output_path` is an input, or a file that an input case references."""
    if os.path.isfile(output_path):
        from pastecalc.case.named_files import find_named_files

        input_paths = find_named_files(input_paths)
    validate_output_path(output_path, input_paths)
