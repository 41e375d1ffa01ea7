"""Parsing of a price, such as `USD 58/ft`. A currency is only a label, and is never converted."""

import re
from typing import NamedTuple

from pastecalc.readers.quantities import Bounds, normalise_text, parse_quantity, split_quantity
from pastecalc.results.errors import InputError, quote_text
from pastecalc.units import table as units

# The ISO 4217 codes for which each symbol may stand.
_CODES_BY_SYMBOL = {
    "$": "USD CAD AUD NZD MXN CLP ARS COP BRL SGD HKD NAD DOP",
    "US$": "USD",
    "C$": "CAD",
    "CA$": "CAD",
    "A$": "AUD",
    "AU$": "AUD",
    "NZ$": "NZD",
    "R$": "BRL",
    "€": "EUR",
    "£": "GBP",
    "¥": "CNY JPY",
    "元": "CNY",
    "RMB": "CNY",
    "₹": "INR",
    "₽": "RUB",
    "₺": "TRY",
}
_OTHER_CODES = (
    "AED BGN BOB BWP CDF CHF CZK DKK EGP GHS HUF IDR IRR KES KRW KZT MAD MNT MYR NGN NOK PEN PGK "
    "PHP PKR PLN RON RSD SAR SEK THB TZS UAH UZS VND XAF XOF ZAR ZMW"
)
_CURRENCIES = {
    code: frozenset([code]) for code in " ".join([_OTHER_CODES, *_CODES_BY_SYMBOL.values()]).split()
} | {symbol: frozenset(codes.split()) for symbol, codes in _CODES_BY_SYMBOL.items()}
_CURRENCY = "|".join(
    rf"(?<![a-z]){name}(?![a-z])" if name.isascii() and name.isalpha() else re.escape(name)
    for name in sorted(_CURRENCIES, key=len, reverse=True)
)
_BASIS_SEPARATOR = r"(?i)/|(?<![a-z])(?:per|pro|par|por|je)\b|\b(?=each$)"
_LENGTH_SYNONYMS = {"lm": "m", "lfm": "m", "mtr": "m", "metro": "m", "lf": "ft", "米": "m"}
_TONNES_BY_BASIS = {  # "ton" alone is ambiguous
    **dict.fromkeys(("t", "mt", "tonne", "metric ton", "metric tonne"), 1.0),
    **dict.fromkeys(("stn", "short ton"), 0.90718474),
    "kg": 1e-3,
    "lb": 0.45359237e-3,
}
_MASS_BASIS = r"(?i)\b(?:t|mt|tonnes?|tons?|kg|lbs?|cwt)\b"
_PIECE_BASIS = r"(?i)\b(?:lengths?|pieces?|pcs?|each|ea|joints?|spools?|sticks?|units?|items?)\b"
_GROUPING_COMMA_CURRENCIES = ("$", "US$", "USD", "£", "GBP")


class PriceText(NamedTuple):
    """The parts of a price or of its column heading, as written."""

    amount: str
    currencies: tuple[str, ...]  # several in "$190 CAD"
    basis: str  # what it is the price of: "ft" in "58 /ft"


def split_price(text: str) -> PriceText:
    """Split `text` into its amount, currencies and basis.

    >>> split_price("USD 58/ft")
    PriceText(amount='58', currencies=('USD',), basis='ft')
    """
    text = normalise_text(text[:200])
    currencies = tuple(name.upper() for name in re.findall(_CURRENCY, text, re.IGNORECASE))
    amount, *basis = re.split(_BASIS_SEPARATOR, re.sub(f"(?i){_CURRENCY}", "", text), maxsplit=1)
    return PriceText(amount.strip(), currencies, "".join(basis).strip())


def get_currency_codes(currency: str) -> frozenset[str]:
    """Return the codes for which `currency`, from `split_price`, may stand."""
    return _CURRENCIES[currency]


def find_length_unit(basis: str) -> str:
    """Return the unit of length that `basis` names, as in "linear foot"; else ""."""
    unit = re.sub(r"^(?:lin(?:ear|eal|\.)?|running) ", "", basis.lower()).rstrip(".")
    unit = _LENGTH_SYNONYMS.get(unit, unit)
    return unit if unit.isalpha() and units.find_conversion(unit, units.LENGTH) else ""


def is_mass_or_piece(basis: str) -> bool:
    return bool(re.search(_MASS_BASIS, basis) or re.search(_PIECE_BASIS, basis))


def describe_basis_error(basis: str) -> str:
    """Return why a pipe's price cannot be per `basis`, as text to follow the price."""
    if re.search(_MASS_BASIS, basis):
        remedy = "Multiply it by the pipe's mass per metre."
    elif is_mass_or_piece(basis) or basis[:1].isdigit():
        remedy = "Divide it by the length that the price is for."
    else:
        remedy = 'Write, for example, "190 /m" or "58 /ft".'
    return f"is a price per {quote_text(basis)}, but a pipe's is per metre or per foot. {remedy}"


def _compute_basis_amount(text: str, basis: str, kind: str) -> float:
    """Return how many metres, tonnes or items the price in `text` buys, by its `kind` of key."""
    if not basis:
        return 1.0
    if kind == "price_per_length":
        if unit := find_length_unit(basis):
            return float(units.to_si(1.0, unit, units.LENGTH))
        problem = describe_basis_error(basis)
    elif kind == "price_per_tonne":
        if tonnes := _TONNES_BY_BASIS.get(basis.lower().rstrip("s.")):
            return tonnes
        problem = "should be a price per tonne, short ton, kg or lb."
    elif re.fullmatch(_PIECE_BASIS, basis):
        return 1.0
    else:
        problem = "should be the price of one item."
    raise InputError(f"{quote_text(text)} {problem}", code="price_basis")


def parse_price(text: str, bounds: Bounds, kind: str) -> float:
    """Return the price in `text`: per metre, tonne or item, by the `kind` of its key.

    >>> round(parse_price("$58 per ft", Bounds(units.NUMBER, 0, 1e9, ""), "price_per_length"), 2)
    190.29
    """
    amount, currencies, basis = split_price(text)
    basis_amount = _compute_basis_amount(text, basis, kind)
    is_euro = not {"EUR", "€"}.isdisjoint(currencies)  # a point may then group thousands
    numbers, remainder = split_quantity(amount, "," if is_euro else "")
    if not numbers or remainder:
        raise InputError(
            f"{quote_text(text)} is not a price. Write a number, with or without a currency "
            'symbol or code, as in "190" or "190 USD".',
            code="not_a_price",
        )
    if len(numbers) > 1 and set(currencies).isdisjoint(_GROUPING_COMMA_CURRENCIES):
        alternatives = " or ".join(f'"{float(number):g}"' for number in numbers)
        raise InputError(
            f"{quote_text(text)} is ambiguous. Write {alternatives}.",
            code="ambiguous_number",
        )
    price = parse_quantity(max(numbers, key=lambda number: abs(float(number))), bounds)
    return price / basis_amount
