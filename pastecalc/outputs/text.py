"""Escaping and truncation of user-supplied text for display on any console."""

import re
import unicodedata

_CONTROL_CHARACTERS = re.compile(
    r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]"
)
_ASCII_REPLACEMENTS = {
    "τ": "tau", "μ": "mu", "µ": "u", "ρ": "rho", "λ": "lambda", "ξ": "xi", "γ": "gamma",
    "α": "alpha", "β": "beta", "π": "pi", "Ω": "Omega", "Δ": "d", "Σ": "sum", "ε": "eps",
    "√": "sqrt", "×": "*", "·": ".", "−": "-", "–": "-", "≤": "<=", "≥": ">=", "±": "+/-",
    "∞": "inf", "°": " deg", "²": "^2", "³": "^3", "⁴": "^4", "ⁿ": "^n", "ᵀ": "^T", "¹": "1",
    "⁻": "^-", "\u0307": "dot",
}  # fmt: skip


def _escape_character(character: str) -> str:
    """Return `character` as a Python escape sequence."""
    return ascii(character)[1:-1]


def truncate_middle(text: str, max_length: int) -> str:
    """Shorten `text` to `max_length` characters, keeping its ends, where names tend to differ.

    >>> truncate_middle("Hanging wall drive, stope 12", 16)
    'Hanging…stope 12'
    """
    return (
        text
        if len(text) <= max_length
        else f"{text[: (max_length - 1) // 2]}…{text[-(max_length // 2) :]}"
    )


def escape_control_characters(text: str) -> str:
    """Return `text` with control characters escaped, so it cannot move or reverse the output."""
    return _CONTROL_CHARACTERS.sub(lambda match: _escape_character(match[0]), text)


def make_printable(text: str, encoding: str) -> str:
    """Return `text` with control characters escaped and unencodable characters replaced."""
    text = escape_control_characters(text)
    if text.isascii() or encoding.lower().startswith("utf"):
        return text

    def transliterate(character: str) -> str:
        if character.encode(encoding, "ignore"):
            return character
        unaccented = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
        return _ASCII_REPLACEMENTS.get(character) or unaccented or _escape_character(character)

    return "".join(map(transliterate, text))
