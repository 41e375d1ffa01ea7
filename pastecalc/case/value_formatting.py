"""Formatting of specified values for documents: prose with rounded numbers and no brackets."""

import re
from collections.abc import Sequence

from pastecalc.case.overrides import Override
from pastecalc.case.schema import FIT_METADATA_PREFIXES, get_key_schema
from pastecalc.case.values import Distribution, Sweep, format_scalar
from pastecalc.case.yaml_tree import Node, restore_text
from pastecalc.core import mix_laws, strength
from pastecalc.model.rheology_models import MixLawSpec
from pastecalc.results.errors import format_conjunction
from pastecalc.units.measures import format_significant

_SIGNIFICANT_FIGURES = 6
_LONG_NUMBER = re.compile(r"\d*\.\d{7,}(?:[eE][-+]?\d+)?")
_IDENTIFIER_KEYS = ("tag", "name")  # record keys whose values are shown without a label


def _round_long_numbers(text: str) -> str:
    return _LONG_NUMBER.sub(
        lambda number: format_significant(float(number[0]), _SIGNIFICANT_FIGURES), text
    )


def _format_linear_combination(coefficients: Sequence[float], terms: Sequence[str]) -> str:
    pairs = zip(coefficients, terms, strict=False)
    products = (
        f"{format_significant(number, _SIGNIFICANT_FIGURES)} {term}".strip()
        for number, term in pairs
    )
    return " + ".join(products).replace("+ -", "− ")


def format_mix_formula(law: MixLawSpec) -> str:
    """Return the formula of `law`, with c the solids content in % and r the binder ratio.

    >>> format_mix_formula(MixLawSpec("power", (2.5e-9, 5.123456789, -0.4)))
    '2.5e-09 c^5.12346 exp(-0.4 r)'
    >>> format_mix_formula(MixLawSpec("surface", (10.5047, -0.3254, 0.002499, 0.39)))
    '10.5047 − 0.3254 c + 0.002499 c² + 0.39 r'
    """
    if not mix_laws.LAWS[law.name].is_logarithmic:
        return _format_linear_combination(law.coefficients, ("", "c", "c²", "r"))
    first, *others = law.coefficients
    factor = format_significant(first, _SIGNIFICANT_FIGURES)
    if law.name == "exponential":
        return f"{factor} exp({_format_linear_combination(others, ('c', 'r'))})"
    power, *binder_coefficients = others
    formula = f"{factor} c^{format_significant(power, _SIGNIFICANT_FIGURES)}"
    return (
        f"{formula} exp({_format_linear_combination(binder_coefficients, ('r',))})"
        if binder_coefficients
        else formula
    )


def format_strength_formula(name: str, coefficients: Sequence[float]) -> str:
    """Return the formula of the strength law `name`, with its `coefficients` substituted.

    >>> format_strength_formula("abrams", (2.5e6, 0.312345678, -0.4))
    '2500000 exp(-0.312346 water/binder) t^(-0.4) Pa, with t the age in days'
    """
    law = strength.LAWS[name]
    formula = law.formula
    for symbol, number in zip(law.coefficients, coefficients, strict=False):
        digits = format_significant(number, _SIGNIFICANT_FIGURES)
        formula = re.sub(rf"\b{symbol}\b", f"({digits})" if number < 0 else digits, formula)
    mix_symbols = "b the binder fraction of the solids, c the solids content in %, and "
    return f"{formula} Pa, with {mix_symbols if name == 'power' else ''}t the age in days"


def _describe_mix_law(law: MixLawSpec, unit: str) -> str:
    symbols = "c the solids content in %"
    if mix_laws.LAWS[law.name].has_binder_term(len(law.coefficients)):
        symbols += " and r the binder ratio"
    return f"{format_mix_formula(law)} {unit}".strip() + f", with {symbols}"


def _format_node(node: Node) -> str:
    """Return a tree of lists and records as prose."""
    if node.kind == "text":
        return restore_text(node.text)
    if not node.items:
        return "none"
    if node.kind == "map":
        fields = node.get_entries("", [])
        names = [
            _format_node(value) for key, (_, value) in fields.items() if key in _IDENTIFIER_KEYS
        ]
        others = [
            f"{_format_node(k)} {_format_node(v)}"
            for key, (k, v) in fields.items()
            if key not in _IDENTIFIER_KEYS
        ]
        return " ".join([*names, ", ".join(others)]).strip()
    items = [_format_node(item) for item in node.items]
    return format_conjunction(items) if node.items[0].kind == "text" else "; ".join(items)


def _describe_distribution(override: Override) -> str:
    """Return a distribution as prose, using the input text unless it merges two overrides."""
    if override.merged_from:
        distribution, key = override.value, get_key_schema(override.key_path.canonical)
        field_texts = {
            "min": format_scalar(distribution.low, key),
            "max": format_scalar(distribution.high, key),
        }
        field_texts |= {"mean": override.text, "sd": format_scalar(distribution.sd or 0.0, key)}
    else:
        field_texts = _format_fields(override.node)
    if override.value.sd is None:
        return f"anywhere from {field_texts['min']} to {field_texts['max']}"
    return f"a mean of {field_texts['mean']}, with a standard deviation of {field_texts['sd']}"


def _format_fields(node: Node) -> dict[str, str]:
    return {name: _format_node(value) for name, (_, value) in node.get_entries("", []).items()}


def _describe_sweep(node: Node) -> str:
    if node.kind == "list":
        return _format_node(node)
    field_texts = _format_fields(node)
    return f"{field_texts['steps']} values from {field_texts['from']} to {field_texts['to']}"


def format_for_document(override: Override) -> str:
    """Return the value of `override` as prose. Numbers are rounded; text is unchanged."""
    value = override.value
    if isinstance(value, MixLawSpec):
        return _describe_mix_law(
            value, get_key_schema(override.key_path.canonical).measure.get_display_unit("base")
        )
    if isinstance(value, Distribution):
        return _round_long_numbers(_describe_distribution(override))
    if isinstance(value, Sweep):
        return _round_long_numbers(_describe_sweep(override.node))
    if not isinstance(value, float):
        return _format_node(override.node)
    if override.key_path.key.startswith(
        FIT_METADATA_PREFIXES
    ):  # saved in SI, so convert to display units
        return get_key_schema(override.key_path.canonical).measure.format_quantity(value)
    return _round_long_numbers(override.text)
