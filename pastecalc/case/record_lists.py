"""Parsers for the lists of records: `shear.steps`, `sensors`, `correlations` and others."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from pastecalc.case import schema
from pastecalc.case.network import suggest_name
from pastecalc.case.optimize_keys import MAX_LIST_LENGTH
from pastecalc.case.values import describe_list_too_long, read_record
from pastecalc.case.yaml_tree import Node, normalise_name
from pastecalc.readers.quantities import parse_quantity, split_quantity
from pastecalc.results.errors import InputError, ValidationIssue, quote_text


def read_records(node: Node, path: str, issues: list[ValidationIssue]) -> list[dict[str, Any]]:
    """Return the records of the list at `path`, a key of `schema.RECORD_LISTS`."""
    if node.kind != "list" or not node.items:
        raise InputError(
            f"should be a list, such as {schema.KEYS[path].example}.", code="invalid_structure"
        )
    if path == "optimize.pumps" and len(node.items) > MAX_LIST_LENGTH:
        raise InputError(describe_list_too_long(node), code="list_too_long")
    keys, required = schema.RECORD_LISTS[path]
    return [
        read_record(item, f"{path}.{number}", keys, issues, required)
        for number, item in enumerate(node.items, 1)
    ]


def read_sensors(
    node: Node, location_names: Iterable[str] | None, issues: list[ValidationIssue]
) -> list[dict[str, Any]]:
    """Return records with `tag`, `measures` and optionally `at`: a chainage in m, or a name.

    `location_names` is None if the route or network could not be read.
    """
    initial_issue_count = len(issues)
    sensors = [
        {"measures": "pressure"} | record for record in read_records(node, "sensors", issues)
    ]
    if len(issues) > initial_issue_count or location_names is None:
        return sensors
    locations, tags = {normalise_name(name): name for name in location_names}, set()
    for number, (sensor, item) in enumerate(zip(sensors, node.items, strict=True), 1):
        try:
            if sensor["tag"].casefold() in tags:
                raise InputError(
                    f"the tag {quote_text(sensor['tag'])} is specified twice.", code="duplicate_tag"
                )
            tags.add(sensor["tag"].casefold())
            if "at" in sensor:
                sensor["at"] = locations.get(normalise_name(sensor["at"])) or _parse_chainage(
                    sensor["at"], locations
                )
            elif sensor["measures"] == "pressure":
                raise InputError(
                    'a pressure sensor needs its location, as in "at: 400 m".', code="missing_key"
                )
        except InputError as error:
            issues.append(item.create_issue(f"sensors.{number}", str(error), code="invalid_sensor"))
    return sensors


def _parse_chainage(text: str, locations: dict[str, str]) -> float:
    """Return `text` as a chainage in m; on failure, the error suggests one of `locations`."""
    try:
        return parse_quantity(text, schema.CHAINAGE.bounds)
    except InputError:
        if split_quantity(text)[0] and not locations:
            raise
    hint = suggest_name(text, locations.values()) if locations else ""
    raise InputError(
        f"{quote_text(text)} is neither a chainage nor a location on the line. {hint}".strip(),
        code="unknown_position",
    )


def read_correlations(
    node: Node, resolve_key: Callable[[str], str], issues: list[ValidationIssue]
) -> dict[tuple[str, str], float]:
    """Return the coefficient of each pair of keys; `resolve_key` returns a canonical key."""
    from pastecalc.core.sampling import build_correlation_matrix  # deferred to speed up start-up

    pairs: dict[tuple[str, str], float] = {}
    records = read_records(node, "correlations", issues)
    for number, (record, item) in enumerate(zip(records, node.items, strict=True), 1):
        if len(record) < 2:
            continue
        try:
            pair_node = record["between"]
            if pair_node.kind != "list" or len(pair_node.items) != 2:
                raise InputError("between takes a list of two keys.", code="invalid_structure")
            first_key, second_key = (resolve_key(str(key_node)) for key_node in pair_node.items)
            if (
                first_key == second_key
                or (first_key, second_key) in pairs
                or (second_key, first_key) in pairs
            ):
                raise InputError(
                    "this pair is specified twice, or is one key twice.",
                    code="duplicate_correlation",
                )
            pairs[first_key, second_key] = record["coefficient"]
        except InputError as error:
            issues.append(
                item.create_issue(f"correlations.{number}", str(error), code="invalid_correlation")
            )
    keys = list(dict.fromkeys(key for pair in pairs for key in pair))
    matrix = build_correlation_matrix(keys, pairs)
    if pairs and np.linalg.eigvalsh(matrix)[0] < -1e-9:
        raise InputError(
            "these correlation coefficients are inconsistent. Unspecified coefficients are 0.",
            code="inconsistent_correlations",
        )
    return pairs
