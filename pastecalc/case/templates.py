"""The schema as a starter case, as JSON Schema, and as the manual's table of keys."""

from collections.abc import Iterator, Mapping
from typing import Any

from pastecalc.case import schema
from pastecalc.case.limit_keys import WAIVER_KEYS
from pastecalc.case.optimize_keys import OPTIMIZE_KEYS, PIPE_CHOICE_KEYS, PUMP_CHOICE_KEYS
from pastecalc.case.schema import (
    FIT_METADATA_PREFIXES,
    FIT_PREFIX,
    KEYS,
    MODELS,
    RHEOLOGY_PREFIX,
    Key,
)
from pastecalc.case.strength_keys import STRENGTH_FIT_PREFIX
from pastecalc.core.mix_laws import LAWS
from pastecalc.readers.rheology_keys import RHEOLOGY_PARAMETERS

_STARTER_KEYS = (
    "name",
    "slurry.density",
    RHEOLOGY_PREFIX + "model",
    "pipe.diameter",
    "pipe.length",
    "pipe.drop",
    "flow.rate",
)
_OTHER_WAIVERS = WAIVER_KEYS.keys() - {"waivers.rating_surge"}  # one example stands for all


def render_starter_case(model: str = "bingham") -> str:
    """Return the YAML of a runnable case, with the other keys, except `optimize`, as comments."""
    required, optional = MODELS[model][:2]
    active = {*_STARTER_KEYS, *(RHEOLOGY_PREFIX + name for name in required)}
    examples = {RHEOLOGY_PREFIX + "model": model}
    if model == "chang2022":
        active.add("slurry.solids_content")
        examples["slurry.solids_content"] = "62 %"
    lines = [
        "# A pastecalc case. The values are examples: replace them with your own.",
        "# Give each number its unit. Remove a leading # to use a key.",
        "# Sweep a value with [125 mm, 150 mm] or {from: 40 m3/h, to: 90 m3/h, steps: 6}.",
    ]
    unusable = RHEOLOGY_PARAMETERS.keys() - {*required, *optional}
    omitted_keys = {"format", *(RHEOLOGY_PREFIX + name for name in unusable), *_OTHER_WAIVERS}
    omitted_keys |= OPTIMIZE_KEYS.keys()  # its empty headings would enable devices
    emitted_sections: set[str] = set()
    for path, key in KEYS.items():
        if path in omitted_keys or path.startswith(FIT_METADATA_PREFIXES):
            continue
        *sections, name = path.split(".")
        for depth, section in enumerate(sections):
            if section not in emitted_sections:
                emitted_sections.add(section)
                lines += _format_section_heading(section, depth)
        indent = "  " * len(sections)
        start = f"{indent}{name}:" if path in active else f"{indent}# {name}:"
        if key.kind != "records":
            lines.append(_append_help_comment(f"{start} {examples.get(path, key.example)}", key))
            continue
        if not sections:
            lines.append("")
        lines += [
            _append_help_comment(start, key),
            *(f"{indent}#   {item}" for item in _split_example_items(key.example)),
        ]
    return "\n".join(lines) + "\n"


def _format_section_heading(section: str, depth: int) -> list[str]:
    if depth:
        return ["  " * depth + f"{section}:"]
    return ["", "# flush:" if section == "flush" else f"{section}:"]  # an empty `flush` enables it


def _append_help_comment(line: str, key: Key) -> str:
    return f"{line:<39} # {key.help}"


def _split_example_items(example: str) -> list[str]:
    """Return the YAML lines of an example list or mapping, one item per line."""
    items = example[1:-1].replace("}, ", "}\n").split("\n")
    return [f"- {item}" for item in items] if example.startswith("[") else items


def _build_object_schema(properties: Mapping[str, Any], *required: str) -> dict[str, Any]:
    rules = {"type": "object", "properties": dict(properties), "additionalProperties": False}
    return rules | ({"required": list(required)} if required else {})


_SCALAR: dict[str, Any] = {"type": ["string", "number"]}


def _build_value_schema(key: Key) -> dict[str, Any]:
    kinds: dict[str, dict[str, Any]] = {
        "choice": {"enum": list(key.choices)},
        "flag": {"type": "boolean"},
        "numbers": _build_array_schema(_SCALAR),
        "patterns": {"anyOf": [_SCALAR, _build_array_schema(_SCALAR)]},
        "quantities": {"anyOf": [_SCALAR, _build_array_schema(_SCALAR)]},
        "count": {"type": "integer", "minimum": key.bounds.low, "maximum": key.bounds.high},
    }
    return {"description": describe_key(key), **kinds.get(key.kind, _SCALAR)}


def _build_record_schema(keys: Mapping[str, Key], *required: str, **nested: Any) -> dict[str, Any]:
    return _build_object_schema(
        {name: _build_value_schema(key) for name, key in keys.items()} | nested, *required
    )


def _build_reference(name: str) -> dict[str, Any]:
    return {"$ref": f"#/$defs/{name}"}


def _build_array_schema(items: Any) -> dict[str, Any]:
    return {"type": "array", "items": items}


def _build_map_schema(values: Any) -> dict[str, Any]:
    return {"type": "object", "additionalProperties": values}


def _build_sweepable_record_schema(
    keys: Mapping[str, Key], *required: str, **nested: Any
) -> dict[str, Any]:
    """Return the JSON Schema of a record whose quantities may be swept."""
    swept = {
        name: {"description": describe_key(key), **_build_reference("quantity")}
        for name, key in keys.items()
        if key.kind == "quantity"
    }
    return _build_record_schema(keys, *required, **swept, **nested)


def build_json_schema() -> dict[str, Any]:
    """Return the JSON Schema for editors. It checks names and shapes, not units or ranges."""
    fittings = _build_record_schema(schema.FITTING_KEYS)
    choke = _build_sweepable_record_schema(schema.CHOKE_KEYS, *schema.CHOKE_KEYS)
    nested = {"fittings": fittings, "choke": choke | {"type": ["object", "null"]}}
    segment = _build_sweepable_record_schema(schema.SEGMENT_KEYS, **nested)
    survey = _build_record_schema(
        schema.SURVEY_KEYS, "file", segments=_build_map_schema(_build_reference("segment"))
    )
    link = _build_sweepable_record_schema(
        schema.LINK_KEYS, "from", "to", **nested, route=_build_reference("route")
    )
    layers = {"anyOf": [_SCALAR, _build_array_schema(_SCALAR)]}
    network_file = _build_record_schema(
        schema.NETWORK_KEYS, links=_build_map_schema(link | {"required": []}), layers=layers
    )
    named_pipe = _build_sweepable_record_schema(schema.NAMED_PIPE_KEYS)
    price_list_options = {
        name: {"anyOf": [_build_value_schema(key), named_pipe]}
        for name, key in schema.PRICE_LIST_KEYS.items()
    }
    records: dict[str, dict[str, Any]] = {
        path: _build_array_schema(_build_record_schema(keys, *required))
        for path, (keys, required) in schema.RECORD_LISTS.items()
    } | {
        "route": _build_reference("route"),
        "network": {"anyOf": [_build_array_schema(link), network_file]},
        "pipes": _build_map_schema(named_pipe) | {"properties": price_list_options},
        "pours": _build_map_schema({"type": ["object", "null"]}),
        "destinations": _build_map_schema({"type": ["object", "null"]}),
    }
    records["correlations"]["items"]["properties"]["between"] = _build_array_schema(_SCALAR)
    forms = (("from", "to", "steps"), ("mean", "sd"), ("min", "max"))
    scalar_list = {"type": "array", "items": _SCALAR, "minItems": 1}
    law = _build_object_schema(
        {"law": {"enum": list(LAWS)}, "coefficients": scalar_list}, "law", "coefficients"
    )
    quantity = [
        _SCALAR,
        scalar_list,
        *(_build_object_schema(dict.fromkeys(f, _SCALAR), *f) for f in forms),
        law,
    ]
    root = _build_object_schema({})
    for path, key in KEYS.items():
        *sections, name = path.split(".")
        parent = root
        for section in sections:
            parent = parent["properties"].setdefault(
                section, _build_object_schema({}) | {"type": ["object", "null"]}
            )
        shape = (
            _build_reference("quantity")
            if key.kind == "quantity"
            else records.get(path, _build_value_schema(key))
        )
        parent["properties"][name] = {"description": describe_key(key), **shape}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "pastecalc case",
        **root,
        "$defs": {
            "quantity": {"anyOf": quantity},
            "segment": segment,
            "route": {"anyOf": [_build_array_schema(_build_reference("segment")), survey]},
        },
    }


def describe_key(key: Key) -> str:
    return f"{key.help}, for example {key.example}" if key.example else key.help


def render_key_table(keys: Mapping[str, Key]) -> Iterator[str]:
    """Yield the Markdown rows of the manual's table of `keys`."""
    yield "| Key | Meaning | Accepts | Default |"
    yield "|---|---|---|---|"
    for path, key in keys.items():
        is_numeric = key.kind in ("quantity", "count")
        accepts = {
            "choice": ", ".join(key.choices),
            "flag": "true, false",
            "text": "text",
            "numbers": "a list of numbers",
            "quantities": f"one or a list, each {key.bounds}",
            "patterns": "a pattern with `*` and `?`, or a list",
            **dict.fromkeys(
                ("price", "price_per_length", "price_per_tonne"),
                "0 or more, with or without a currency",
            ),
        }
        default = (
            key.bounds.format_value(float(key.default))
            if is_numeric and key.default is not None
            else key.default
        )
        accepted_text = str(key.bounds) if is_numeric else accepts.get(key.kind, f"`{key.example}`")
        yield f"| `{path}` | {key.help} | {accepted_text} | {default or ''} |"


def render_key_reference() -> str:
    """Return the text of `docs/keys.md`; a test checks that the file matches."""
    parts = {
        "Case": {
            path: key
            for path, key in KEYS.items()
            if not path.startswith(FIT_METADATA_PREFIXES) and path not in WAIVER_KEYS
        }
        | {"waivers.CHECK": Key("Why that check is accepted if it is INCOMPLETE", "text")},
        "One of `pipes`, beside the keys of a pipe": {"price": schema.NAMED_PIPE_KEYS["price"]},
        "A price list as `pipes`": schema.PRICE_LIST_KEYS,
        "A segment of `route`": schema.SEGMENT_KEYS,
        "A segment's `fittings`": schema.FITTING_KEYS,
        "A survey as `route`": schema.SURVEY_KEYS,
        "A link of `network`, beside the keys of a segment": {
            name: key for name, key in schema.LINK_KEYS.items() if name not in schema.SEGMENT_KEYS
        },
        "A file as `network`": schema.NETWORK_KEYS,
        "One of `sensors`": schema.SENSOR_KEYS,
        "One of `correlations`": schema.CORRELATION_KEYS,
        "One of `optimize.pipes`": PIPE_CHOICE_KEYS,
        "One of `optimize.pumps`": PUMP_CHOICE_KEYS,
        "A step of `shear.steps`": schema.STEP_KEYS,
        "Metadata of a saved fit, under `fit`": {
            path.removeprefix(FIT_PREFIX): key
            for path, key in KEYS.items()
            if path.startswith(FIT_PREFIX)
        },
        "Metadata of a saved strength law, under `fit`": {
            path.removeprefix(STRENGTH_FIT_PREFIX): key
            for path, key in KEYS.items()
            if path.startswith(STRENGTH_FIT_PREFIX)
        },
    }
    lines = [
        "# Keys",
        "",
        "Every key of a [case file](cases.md). A value outside the accepted range is rejected. A "
        "segment",
        "inherits unspecified values from its named pipe, then from `pipe`. One of `pipes` has",
        "the keys of `pipe`, except its length, drop and loss factor: see [A mine](mine.md).",
        "`pastecalc schema --markdown` prints this page.",
    ]
    for title, keys in parts.items():
        lines += ["", f"## {title}", "", *render_key_table(keys)]
    return "\n".join(lines) + "\n"
