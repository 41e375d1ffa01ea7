"""Assertions on message codes and values, so that tests do not depend on wording.

`record_messages` notes each message and error as it is formatted. `has_message` can then tell
whether any output, such as a terminal table, a CSV cell or a page, shows one with a given code.
"""

from collections import defaultdict
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pytest

import pastecalc
from pastecalc.results.errors import InputError, ValidationIssue
from pastecalc.results.messages import Message

VALUES_BY_CODE_AND_TEXT = defaultdict(dict)


def normalise(text):
    """Return `text` without the whitespace, case and quoting that outputs change."""
    return "".join(text.casefold().replace('"', "").replace("'", "").split())


def record_messages(monkeypatch):
    format_message, format_rows, format_error = (
        Message.format,
        Message.format_rows,
        ValidationIssue.__str__,
    )

    def record_message(message, system="si"):
        text = format_message(message, system)
        VALUES_BY_CODE_AND_TEXT[message.code][text] = message.format_values(system)
        return text

    def record_rows(message, row_count):
        texts = format_rows(message, row_count)
        for text in set(texts) - {""}:
            VALUES_BY_CODE_AND_TEXT[message.code].setdefault(text, {})
        return texts

    def record_error(error):
        text = format_error(error)
        VALUES_BY_CODE_AND_TEXT[error.code].setdefault(text, {})
        return text

    monkeypatch.setattr(Message, "format", record_message)
    monkeypatch.setattr(Message, "format_rows", record_rows)
    monkeypatch.setattr(ValidationIssue, "__str__", record_error)


@cache
def read_source():
    paths = Path(pastecalc.__file__).parent.rglob("*.py")
    return "".join(path.read_text(encoding="utf-8") for path in paths)


def has_message(output, code, /, *fragments, **expected_values):
    """Return whether `output` shows a message with `code`.

    Its text must contain each of `fragments`, and each named value its `expected_values` entry.
    """
    assert f'"{code}"' in read_source(), f"no message has the code {code}"
    output = normalise(output)
    return any(
        normalise(text) in output
        and all(fragment in text for fragment in fragments)
        and all(expected in values.get(name, "") for name, expected in expected_values.items())
        for text, values in VALUES_BY_CODE_AND_TEXT[code].items()
    )


@contextmanager
def raises_error(code, *fragments):
    """Expect an `InputError` with a problem of `code`, and each of `fragments` in its text."""
    with pytest.raises(InputError) as raised:
        yield raised
    assert code in [problem.code for problem in raised.value.problems], raised.value.problems
    for fragment in fragments:
        assert fragment in str(raised.value)
