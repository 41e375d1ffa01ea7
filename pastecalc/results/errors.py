"""Errors in the user's input, each with its location, and helpers for their text."""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches
from typing import NamedTuple

_MIN_SIMILARITY = 0.7  # from 0 to 1, between a word and a misspelling of it


class ValidationIssue(NamedTuple):
    """One error in the input, printed as `stope.yaml:9: pipe.diameter: ...`."""

    message: str
    file: str = ""
    line: int | None = None
    key: str = ""
    code: str = ""  # identifies the kind of error, whatever its wording

    def __str__(self) -> str:
        location = f"{self.file}:{self.line}" if self.line else self.file
        return ": ".join(part for part in (location, self.key, self.message) if part)


class InputError(ValueError):
    """Invalid input. `problems` holds every issue that was found."""

    def __init__(self, *problems: ValidationIssue | str, code: str = "") -> None:
        self.problems = tuple(
            ValidationIssue(problem, code=code) if isinstance(problem, str) else problem
            for problem in problems
        )
        super().__init__("\n".join(map(str, self.problems)))

    def __reduce__(self) -> tuple[type["InputError"], tuple[ValidationIssue, ...]]:
        return type(self), self.problems

    @property
    def code(self) -> str:
        """The code of the first problem."""
        return self.problems[0].code if self.problems else ""

    def with_file(self, file: str) -> "InputError":
        """Return this error with `file` set on each issue that has none."""
        return type(self)(*(issue._replace(file=issue.file or file) for issue in self.problems))


class WrongFileKindError(InputError):
    """A valid file of another kind. It is skipped when a directory is searched."""


def create_missing_extra_error(purpose: str, package: str, extra: str) -> InputError:
    return InputError(
        f'{purpose} needs {package}: run pip install {package}, or pip install ".[{extra}]" in the '
        "pastecalc directory.",
        code="missing_extra",
    )


def quote_text(text: str) -> str:
    """Return a user's `text` in quotes, on one line, truncated to 60 characters."""
    text = " ".join(text[:200].split())
    if len(text) > 60:
        text = text[:57] + "..."
    return f'"{text}"'


def capitalise_first(text: str) -> str:
    """Return `text` with a capital first letter. Unlike `str.capitalize`, it keeps the rest.

    >>> capitalise_first("above 8 MPa")
    'Above 8 MPa'
    """
    return text[:1].upper() + text[1:]


def format_conjunction(words: Iterable[str]) -> str:
    """Return all of `words`, of which there must be at least one, joined by commas and "and".

    >>> format_conjunction("abc")
    'a, b and c'
    """
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def format_list(words: Iterable[str], max_count: int = 5) -> str:
    """Return the first `max_count` of `words`, and the number of the others.

    >>> format_list("abcd", 2)
    'a, b and 2 more'
    """
    items = list(words)
    text = ", ".join(items[:max_count])
    if len(items) > max_count:
        return f"{text} and {len(items) - max_count:,} more"
    return text


def _is_misspelling(typed: str, choice: str) -> bool:
    """Compare word by word, so that binder_content does not match solids_content, nor min max."""
    typed_words = re.split(r"[\W_]+", typed.lower())
    choice_words = re.split(r"[\W_]+", choice.lower())
    if len(typed_words) != len(choice_words):
        return "".join(typed_words) == "".join(choice_words)
    pairs = zip(typed_words, choice_words, strict=True)
    return all(SequenceMatcher(None, *pair).ratio() >= _MIN_SIMILARITY for pair in pairs)


def suggest_choice(word: str, choices: Iterable[str], default: str = "") -> str:
    """Return a question naming the choice that `word` misspells; else `default`, or all choices."""
    names = list(choices)
    typed = word[:80]
    for name in get_close_matches(typed, names, n=3, cutoff=_MIN_SIMILARITY):
        if _is_misspelling(typed, name):
            return f'Did you mean "{name}"?'
    return default or f"Choose from: {', '.join(names)}."
