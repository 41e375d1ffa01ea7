"""Recognition and reading of a column of prices per length."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import TextArray
from pastecalc.readers.keys import PRICE
from pastecalc.readers.prices import (
    describe_basis_error,
    find_length_unit,
    is_mass_or_piece,
    split_price,
)
from pastecalc.readers.tables.cells import is_blank
from pastecalc.readers.tables.headings import FieldSpec, HeadingMatch, normalise_words
from pastecalc.readers.tables.pipework.fields import build_text_field
from pastecalc.readers.tables.pipework.table import Table
from pastecalc.readers.tables.pipework.values import parse_numbers, read_text_column
from pastecalc.results.diagnostics import (
    NO_DIAGNOSTICS,
    Diagnostics,
    report_warning,
    report_warnings,
)
from pastecalc.results.errors import InputError, quote_text

PRICE_FIELD_SPECS = {
    "price": FieldSpec("price", PRICE.bounds),
    "price_unit": build_text_field("price unit, unit, uom, unit of measure, per"),
    "currency": build_text_field("currency, ccy"),
}
_PRICE_WORDS = re.compile(r"\b(?:unit )?(?:prices?|costs?|preis|prix|precio|preco)\b|单价|价格")
_IGNORED_WORDS = re.compile(
    r"\b(?:pipe|net|list|in|excl?|incl?|vat|gst|tax|delivered|installed|lin|linear|running|20\d\d)\b"
)
_is_unquoted = re.compile(r"(?i)p\.?o\.?[ar]\.?|(?:price )?on (?:request|application)").fullmatch


class _PriceHeading(NamedTuple):
    currencies: tuple[str, ...]
    basis: str
    is_price: bool
    has_other_words: bool


@lru_cache(maxsize=1024)
def _parse_heading(heading: str) -> _PriceHeading:
    """Parse a heading such as "Price (USD/m)", "$/ft" or "price_per_foot"."""
    name, currencies, basis = split_price(heading.replace("_", " "))
    has_price_word = bool(_PRICE_WORDS.search(normalise_words(f"{name} {basis}")))
    name, basis = (
        " ".join(_IGNORED_WORDS.sub("", _PRICE_WORDS.sub("", normalise_words(text))).split())
        for text in (name, basis)
    )
    if not basis and (find_length_unit(name) or is_mass_or_piece(name)):
        name, basis = "", name
    first_word, _, other_words = basis.partition(" ")
    if find_length_unit(first_word):
        name, basis = name + other_words, first_word
    is_price = has_price_word or bool(currencies and basis and not name)
    return _PriceHeading(currencies, basis, is_price, bool(name))


def match_price_heading(heading: str) -> HeadingMatch | None:
    """Return a match if `heading` is that of a price. A price per length ranks first."""
    parsed = _parse_heading(heading)
    if not parsed.is_price:
        return None
    unit = find_length_unit(parsed.basis)
    rank = 1 if parsed.basis and not unit else 0
    return HeadingMatch("price", is_partial=parsed.has_other_words, rank=rank, unit=unit)


def _read_optional_column(table: Table, field: str) -> tuple[TextArray, Diagnostics]:
    if field in table:
        return read_text_column(table, field)
    return np.full(len(table.lines), "", dtype=object), NO_DIAGNOSTICS


def read_price_column(table: Table) -> tuple[TextArray, Diagnostics]:
    """Return each row's price as in a case file, such as "58 USD/ft"; "" if it has none.

    The basis is the cell's own, or else that of the unit column, the heading or `units`.
    """
    heading, label = _parse_heading(table.get_heading("price")), table.format_label("price")
    if heading.basis and not find_length_unit(heading.basis):
        raise table.create_error(f"{label} {describe_basis_error(heading.basis)}", "price_basis")
    if table.options.units and not find_length_unit(table.options.units):
        message = f"units: {quote_text(table.options.units)} is not a unit of length."
        raise InputError(message, code="wrong_unit")
    cells, diagnostics = read_text_column(table, "price")
    unit_cells, unit_diagnostics = _read_optional_column(table, "price_unit")
    currency_cells, currency_diagnostics = _read_optional_column(table, "currency")
    has_price = np.array([not (is_blank(cell) or _is_unquoted(cell)) for cell in cells])
    parts = [split_price(cell) for cell in np.where(has_price, cells, "")]
    numbers = parse_numbers(table, "price", [part.amount for part in parts])
    for rows in numbers.rows_by_unit.values():
        numbers.values[rows] = np.nan
    diagnostics += unit_diagnostics + currency_diagnostics
    diagnostics += report_warnings(
        message.wrap("{column}: {message}", column=label) for message in numbers.warnings
    )
    diagnostics += table.report_row_errors(
        has_price & np.isnan(numbers.values),
        "no price in {place}, but {}.",
        "price",
        code="not_a_price",
    )
    diagnostics += table.report_row_errors(
        numbers.values < 0,
        "{place} contains {}, which is negative.",
        "price",
        code="value_out_of_range",
    )
    prices = np.full(len(cells), "", dtype=object)
    rows_by_basis: dict[str, list[int]] = {}
    for row in np.flatnonzero(has_price).tolist():
        unit = split_price(unit_cells[row])
        basis = (
            parts[row].basis or unit.basis or unit.amount or heading.basis or table.options.units
        )
        rows_by_basis.setdefault(basis, []).append(row)
        currencies = heading.currencies + unit.currencies + parts[row].currencies
        currencies += split_price(currency_cells[row]).currencies
        currency_text = " ".join(dict.fromkeys(currencies))
        amount = f"{numbers.values[row]:.12g}"
        if "." in amount and len(amount.partition(".")[2]) == 3:
            amount += "0"  # in euros, 1.250 could also be thousands
        prices[row] = f"{amount} {currency_text}/{basis or 'm'}"
    return prices, diagnostics + _report_bases(table, rows_by_basis)


def _report_bases(table: Table, rows_by_basis: Mapping[str, list[int]]) -> Diagnostics:
    """Report the prices that are not per length, and those whose basis is assumed."""
    diagnostics = report_warning(
        "price_unit_assumed",
        '{column} has no unit, so it is read per metre. Label it "Price (per m)" or "Price (per '
        'ft)", or give "units: m".',
        column=table.format_label("price"),
        where="" in rows_by_basis,
    )
    for basis, rows in rows_by_basis.items():
        if basis and not find_length_unit(basis):
            diagnostics += table.report_row_errors(
                np.isin(np.arange(len(table.lines)), rows),
                f"{{place}} {describe_basis_error(basis)}",
                "price",
                code="price_basis",
            )
    return diagnostics
