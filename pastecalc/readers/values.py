"""Parsing of one value as the type of its `Key`, for a case or for a cell of a table."""

from functools import lru_cache
from typing import Any

from pastecalc.readers.keys import Key
from pastecalc.readers.prices import parse_price
from pastecalc.readers.quantities import normalise_text, parse_quantity
from pastecalc.results.errors import InputError, quote_text, suggest_choice

_FLAGS = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)


@lru_cache(maxsize=1024)
def normalise_key(text: str) -> str:
    """Return a key or model name in lower case, with spaces and hyphens as underscores."""
    return "_".join(normalise_text(text).lower().replace("-", " ").split())


def parse_value(text: str, key: Key) -> Any:
    """Return `text` as the type of `key`, in SI; else raise InputError."""
    if key.kind == "text":
        if key.parse:
            key.parse(text.strip())
        return text.strip()
    text = text.strip("“”‘„")
    if key.kind == "quantity":
        return parse_quantity(text, key.bounds)
    if key.kind.startswith("price"):
        return parse_price(text, key.bounds, key.kind)
    if key.kind == "count":
        number = parse_quantity(text, key.bounds)
        if number != int(number):
            raise InputError(f"{quote_text(text)} is not a whole number.", code="not_an_integer")
        return int(number)
    word = normalise_key(text)
    if key.kind == "flag":
        if word not in _FLAGS:
            raise InputError(f"{quote_text(text)} is neither true nor false.", code="not_a_boolean")
        return _FLAGS[word]
    if word not in key.choices:
        raise InputError(
            f"{quote_text(text)} is not known. {suggest_choice(word, key.choices)}",
            code="unknown_choice",
        )
    return word
