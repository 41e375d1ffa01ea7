"""Parsing of one key's value from its YAML node: a scalar, sweep, distribution or mix law."""

from collections.abc import Mapping
from math import erfc
from typing import Any, NamedTuple

import numpy as np

from pastecalc.case.key_paths import KeyPath
from pastecalc.case.optimize_keys import MAX_LIST_LENGTH
from pastecalc.case.schema import FIT_PREFIX, MAX_ROWS, RHEOLOGY_PREFIX, Key
from pastecalc.case.strength_keys import STRENGTH_PREFIX
from pastecalc.case.yaml_tree import Node, restore_text
from pastecalc.core.mix_laws import LAWS
from pastecalc.core.numerics import FloatArray, IntArray
from pastecalc.model.pipework import FITTING_LENGTH
from pastecalc.model.rheology_models import MixLawSpec
from pastecalc.readers.quantities import Bounds, split_quantity
from pastecalc.readers.values import parse_value
from pastecalc.results.errors import InputError, ValidationIssue, quote_text, suggest_choice
from pastecalc.units import table as units


class Sweep(NamedTuple):
    """Listed `values`, or `size` evenly spaced values between two, generated on demand."""

    values: FloatArray
    size: int

    def get_values(self, index: IntArray) -> FloatArray:
        """Return the sweep's values at the positions `index`."""
        if len(self.values) == self.size:
            return self.values[index]
        first, last = self.values
        step = (last - first) / (self.size - 1)
        values: FloatArray = np.where(index == self.size - 1, last, first + step * index)
        return values

    @property
    def value_range(self) -> tuple[float, float]:
        return float(self.values.min()), float(self.values.max())

    @property
    def has_distinct_values(self) -> bool:
        low, high = self.value_range
        return low < high


class Distribution(NamedTuple):
    """An uncertain input: normal and truncated at `low` and `high`, or uniform if `sd` is None."""

    central_value: float
    low: float
    high: float
    sd: float | None = None

    def with_central_value(self, central_value: float) -> "Distribution":
        """Return this distribution recentred on `central_value`."""
        if self.sd is not None:
            return self._replace(central_value=central_value)
        shift = central_value - self.central_value
        return Distribution(central_value, self.low + shift, self.high + shift)

    def compute_quantiles(self, probabilities: FloatArray) -> FloatArray:
        """Return the value at each of the cumulative `probabilities`, a 1-D array."""
        from statistics import NormalDist  # imports faster than scipy's

        if self.sd is None:
            return self.low + (self.high - self.low) * probabilities
        if self.sd == 0:
            return np.full(len(probabilities), self.central_value)
        normal = NormalDist(self.central_value, self.sd)
        low, high = (erfc(-normal.zscore(end) / 2**0.5) / 2 for end in (self.low, self.high))
        truncated = np.clip(low + (high - low) * probabilities, 1e-300, np.nextafter(1, 0))
        quantiles = np.fromiter(map(normal.inv_cdf, truncated.tolist()), float, len(truncated))
        clipped: FloatArray = np.clip(quantiles, self.low, self.high)  # guards against rounding
        return clipped


def read_scalar(node: Node, key: Key) -> Any:
    """Return the single value of `node` as the type of `key`, in SI; else raise InputError."""
    if node.kind != "text":
        raise InputError(
            "takes a single value here, not a list or a mapping.", code="invalid_structure"
        )
    if node.is_empty:
        raise InputError("has no value.", code="empty_value")
    if key.kind == "text":
        return restore_text(parse_value(node.text, key))
    return parse_value(node.text, key)


def format_scalar(value: Any, key: Key) -> str:
    """Return a single `value` as input text, to ten significant figures."""
    if key.kind == "flag":
        return "true" if value else "false"
    if isinstance(value, str):
        return value
    return (
        f"{key.measure.to_display_unit(value, 'si') + 0.0:.10g} "
        f"{key.measure.get_display_unit('si')}"
    ).strip()


def read_value(key_path: KeyPath, node: Node, key: Key) -> tuple[Any, tuple[ValidationIssue, ...]]:
    """Return (value, ()) for any form that `key` accepts, or (None, issues) if invalid."""
    issues: list[ValidationIssue] = []
    try:
        value = _parse_value(key_path, node, key, issues)
    except InputError as error:
        issues.append(node.create_issue(str(key_path), str(error), code=error.code))
    return (None, tuple(issues)) if issues else (value, ())


def _parse_value(key_path: KeyPath, node: Node, key: Key, issues: list[ValidationIssue]) -> Any:
    value: Any
    if key_path.key == "length" and split_quantity(node.text)[0] == ["0"]:
        return FITTING_LENGTH  # a segment that is only a fitting
    if key.kind == "numbers":
        return _read_numbers(node, str(key_path), issues)
    if key.kind in ("patterns", "quantities"):
        return _read_list(node, str(key_path), key, issues)
    if node.kind == "text" or key.kind != "quantity" or not _can_vary(key_path):
        value = read_scalar(node, key)
    elif node.kind == "list":
        value = _read_value_list(node, str(key_path), key, issues)
    else:
        value = _read_mapping_value(node, str(key_path), key, issues)
    if isinstance(value, MixLawSpec) and not key_path.key.startswith(RHEOLOGY_PREFIX):
        raise InputError(
            "only a parameter under slurry.rheology can follow a mix law.",
            code="mix_law_not_allowed",
        )
    is_slope = key_path.key == "angle" and value
    if is_slope and not any(split_quantity(item.text)[1] for item in (node, *node.items)):
        raise InputError('needs its unit, as in "8 deg".', code="missing_unit")
    return value


def _can_vary(key_path: KeyPath) -> bool:
    """Return whether `key_path` may be swept or uncertain.

    Fittings, file options, `optimize`, strength law keys and a saved fit's metadata may not.
    """
    if key_path.section:
        return bool(key_path.name) and "." not in key_path.key
    return not key_path.key.startswith((FIT_PREFIX, STRENGTH_PREFIX, "optimize."))


def read_record(
    node: Node,
    path: str,
    keys: Mapping[str, Key],
    issues: list[ValidationIssue],
    required: tuple[str, ...] = (),
) -> dict[str, Any]:
    """Return the scalar values of a small mapping, by key. Nested records remain nodes."""
    if node.kind != "map":
        example = ", ".join(f"{name}: {keys[name].example}" for name in required or list(keys)[:1])
        issues.append(
            node.create_issue(path, f"should look like {{{example}}}.", code="invalid_structure")
        )
        return {}
    entries, values = node.get_entries(path, issues), dict[str, Any]()
    for name, (key_node, value_node) in entries.items():
        try:
            if name not in keys:
                raise InputError(f"unknown key. {suggest_choice(name, keys)}", code="unknown_key")
            if keys[name].kind == "records":
                values[name] = value_node
            elif keys[name].kind == "patterns":
                values[name] = _read_list(value_node, f"{path}.{name}", keys[name], issues)
            else:
                values[name] = read_scalar(value_node, keys[name])
        except InputError as error:
            issues.append(key_node.create_issue(f"{path}.{name[:60]}", str(error), code=error.code))
    for name in required:
        if name not in entries:
            issues.append(
                node.create_issue(
                    f"{path}.{name}", describe_missing_key(name, keys[name]), code="missing_key"
                )
            )
    return values


def describe_missing_key(name: str, key: Key, affected: str = "") -> str:
    """Return the message for a missing key; `affected` names the paths, unless all lack it."""
    missing = f"is missing for {affected}" if affected else "is missing"
    return f'{missing}. Add, for example, "{name}: {key.example}".'


def _read_list(
    node: Node, path: str, key: Key, issues: list[ValidationIssue]
) -> tuple[str | float, ...]:
    """Return the patterns or quantities in `node`, which is a list or a single value."""
    item_key = key._replace(kind="text" if key.kind == "patterns" else "quantity")
    if node.kind == "text":
        return (read_scalar(node, item_key),)
    if node.kind == "map":
        raise InputError(f"should look like {key.example}.", code="invalid_structure")
    if key.kind == "quantities" and len(node.items) > MAX_LIST_LENGTH:
        raise InputError(describe_list_too_long(node), code="list_too_long")
    return tuple(_read_value_list(node, path, item_key, issues).values.tolist())


def describe_list_too_long(node: Node) -> str:
    return f"has {len(node.items):,} items; the limit is {MAX_LIST_LENGTH}."


def _read_value_list(node: Node, path: str, key: Key, issues: list[ValidationIssue]) -> Sweep:
    values = []
    for item in node.items:
        try:
            values.append(read_scalar(item, key))
        except InputError as error:
            issues.append(item.create_issue(path, str(error), code=error.code))
    if not node.items:
        issues.append(node.create_issue(path, "is an empty list.", code="empty_value"))
    _check_mixed_units(node.items, path, key, issues)
    return Sweep(np.array(values), len(values))


def _check_mixed_units(
    nodes: list[Node], path: str, key: Key, issues: list[ValidationIssue]
) -> None:
    """Append an issue if `nodes` mix unitless numbers with non-SI units.

    In `[1, 2 ft]` the unitless 1 would be read as 1 m, which is never intended.
    """
    parsed = [(node, *split_quantity(node.text)) for node in nodes]
    non_si_units = [
        unit
        for *_, unit in parsed
        if units.find_conversion(unit, key.bounds.dimension) not in (None, (1, 0))
    ]
    unitless_nodes = [
        node for node, number, unit in parsed if number and not unit and float(number[0])
    ]
    if (
        non_si_units
        and unitless_nodes
        and key.bounds.dimension.si_unit
        and not any(issue.key == path for issue in issues)
    ):
        message = (
            f"{quote_text(unitless_nodes[0].text)} has no unit, but its neighbours are in "
            f"{non_si_units[0]}. Give "
            "each its unit."
        )
        issues.append(unitless_nodes[0].create_issue(path, message, code="missing_unit"))


def _read_mapping_value(node: Node, path: str, key: Key, issues: list[ValidationIssue]) -> Any:
    """Return the sweep, distribution or mix law in a mapping; errors go to `issues`."""
    nodes = {name: value for name, (_, value) in node.get_entries(path, []).items()}
    bounds = key.bounds
    if nodes.keys() & {"from", "to", "steps"}:
        steps = Key("", "count", bounds=Bounds(units.NUMBER, 1, 1e300, "a sweep"), example="5")
        keys = {"from": key, "to": key, "steps": steps}
    elif nodes.keys() & {"mean", "sd"}:
        sd_bounds = bounds._replace(
            low=0, high=bounds.high - bounds.low, noun="this key's distribution"
        )
        keys = {"mean": key, "sd": key._replace(bounds=sd_bounds)}
    elif nodes.keys() & {"min", "max"}:
        keys = {"min": key, "max": key}
    elif "law" in nodes:
        return _read_law(node, path, issues)
    else:
        forms = "a value, a list, {from:, to:, steps:}, {mean:, sd:} or {min:, max:}"
        issues.append(node.create_issue(path, f"should be {forms}.", code="value_out_of_range"))
        return None

    initial_issue_count = len(issues)
    fields = read_record(node, path, keys, issues, tuple(keys))
    if len(issues) > initial_issue_count:
        return None
    _check_mixed_units([nodes[name] for name in keys if name != "steps"], path, key, issues)
    if "sd" in fields:
        if bounds.dimension is units.TEMPERATURE:
            issues.append(
                node.create_issue(
                    path, "give an uncertain temperature as {min:, max:}.", code="invalid_structure"
                )
            )
        return Distribution(
            fields["mean"], 0.0 if bounds.allows_zero else bounds.low, bounds.high, fields["sd"]
        )
    if "min" in fields:
        if fields["min"] > fields["max"]:
            issues.append(node.create_issue(path, "min is above max.", code="min_above_max"))
        return Distribution((fields["min"] + fields["max"]) / 2, fields["min"], fields["max"])
    if fields["steps"] == 1 and fields["from"] != fields["to"]:
        issues.append(
            node.create_issue(
                path, "steps includes both limits, so it must be 2 or more.", code="too_few_steps"
            )
        )
    return Sweep(
        np.array([fields["from"], fields["to"]][: fields["steps"]]),
        min(fields["steps"], MAX_ROWS**2),
    )


def _read_law(node: Node, path: str, issues: list[ValidationIssue]) -> MixLawSpec | None:
    keys = {
        "law": Key("", "choice", choices=tuple(LAWS), example="exponential"),
        "coefficients": Key("", "records", example="[0.002, 0.15]"),
    }
    fields = read_record(node, path, keys, issues, tuple(keys))
    if len(fields) < len(keys):
        return None
    law, coefficients_node = LAWS[fields["law"]], fields["coefficients"]
    if (
        coefficients_node.kind != "list"
        or len(coefficients_node.items) not in law.coefficient_counts
    ):
        counts = " or ".join(map(str, law.coefficient_counts))
        issues.append(
            coefficients_node.create_issue(
                path,
                f"{law.formula} takes a list of {counts} coefficients.",
                code="wrong_coefficient_count",
            )
        )
        return None
    return MixLawSpec(fields["law"], _read_numbers(coefficients_node, path, issues))


def _read_numbers(node: Node, path: str, issues: list[ValidationIssue]) -> tuple[float, ...]:
    if node.kind != "list":
        raise InputError("should be a list of numbers.", code="invalid_structure")
    number_key = Key("", bounds=Bounds(units.NUMBER, -1e300, 1e300, "a coefficient"))
    return tuple(_read_value_list(node, path, number_key, issues).values.tolist())
