"""Wildcard patterns that match user-defined names."""

import re
from fnmatch import fnmatchcase
from functools import lru_cache

from pastecalc.case.yaml_tree import normalise_name


def is_pattern(text: str) -> bool:
    """Return whether `text` contains a wildcard: `*` or `?`."""
    return "*" in text or "?" in text


def matches_pattern(pattern: str, name: str) -> bool:
    """Return whether `pattern` matches all of `name`, ignoring case as names do.

    `*` matches any characters and `?` exactly one. All else is literal, including brackets.

    >>> [matches_pattern("C-*", name) for name in ("C-a", "c-6", "C a", "C6")]
    [True, True, True, False]
    """
    if not is_pattern(pattern):
        return normalise_name(pattern) == normalise_name(name)
    escaped_pattern = _normalise_separators(pattern).replace("[", "[[]")
    return fnmatchcase(_normalise_separators(name), escaped_pattern) or fnmatchcase(
        normalise_name(name), normalise_name(pattern).replace("[", "[[]")
    )


@lru_cache(maxsize=4096)
def _normalise_separators(text: str) -> str:
    """Normalise `text`, and also its hyphens that are not a minus sign after a separator.

    `normalise_name` rewrites a hyphen only before a letter, which a wildcard may stand for.
    """
    return re.sub(r"(?<=[^_])-", "_", normalise_name(text))
