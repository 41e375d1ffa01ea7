"""Validation that all prices of a case are in one currency."""

from collections.abc import Iterator, Mapping

from pastecalc.case.overrides import Override
from pastecalc.case.yaml_tree import Node
from pastecalc.readers.prices import get_currency_codes, split_price
from pastecalc.results.errors import ValidationIssue, quote_text

PRICE_SUFFIXES = (".price", "_price")  # of the keys that hold a price


def _iter_currency_nodes(keys: Mapping[str, Override]) -> Iterator[tuple[str, Node]]:
    """Yield (key, value node) for `project.currency`, and then for each valid price."""
    if currency := keys.get("project.currency"):
        yield "project.currency", currency.node
    for path, override in keys.items():
        if path.endswith(PRICE_SUFFIXES) and override.value is not None:
            yield str(override.key_path), override.node
    if pumps := keys.get("optimize.pumps"):
        for number, pump in enumerate(pumps.node.items, 1):
            if pump.kind == "map" and (entry := pump.get_entries("", []).get("price")):
                yield f"optimize.pumps.{number}.price", entry[1]


def find_currency_conflicts(keys: Mapping[str, Override]) -> Iterator[ValidationIssue]:
    """Yield an issue at the first price in each currency that contradicts an earlier one."""
    expected_codes, expected_text, reported = frozenset[str](), "", set()
    for key, node in _iter_currency_nodes(keys):
        for currency in split_price(node.text).currencies:
            codes = get_currency_codes(currency)
            if not expected_codes or codes < expected_codes:
                expected_codes, expected_text = codes, f"{key} is in {quote_text(currency)}"
            elif codes.isdisjoint(expected_codes) and currency not in reported:
                reported.add(currency)
                yield node.create_issue(
                    key,
                    f"is in {quote_text(currency)}, but {expected_text}. Currencies are not "
                    "converted, so give every price in one.",
                    code="currency_conflict",
                )
