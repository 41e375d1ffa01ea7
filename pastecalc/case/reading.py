"""Case loading: files and --set values to overrides, then to scopes, then to a `Case`."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from pastecalc.case import (
    Case,
    Provenance,
    ScopeOverrides,
    build_case,
    override_warnings,
    scope_resolver,
)
from pastecalc.case.currencies import find_currency_conflicts
from pastecalc.case.inheritance import LoadContext, parse_setting, read_layers, read_yaml
from pastecalc.case.merge import CaseBuilder
from pastecalc.case.override_parser import MAX_ISSUES, OverrideParser
from pastecalc.case.overrides import Override
from pastecalc.case.precedence import Priority, Stage
from pastecalc.case.provenance import ProvenanceIndex
from pastecalc.case.reticulation import read_reticulation
from pastecalc.case.schema import KEYS
from pastecalc.case.setting_keys import SETTING_PREFIX, VANE_OPTIONS
from pastecalc.case.yaml_tree import Node, build_tree
from pastecalc.readers.quantities import split_quantity
from pastecalc.results.diagnostics import report_warnings
from pastecalc.results.errors import InputError, ValidationIssue
from pastecalc.results.messages import Message, create_message
from pastecalc.units import measures as m

# A path, "-" for standard input, or the contents of a case file as Python values.
CaseSource = str | os.PathLike[str] | Mapping[str, Any]
_STDIN_LABEL, _MAPPING_LABEL = "<stdin>", "<mapping>"
_NAME_BY_LABEL = {_STDIN_LABEL: "stdin", _MAPPING_LABEL: "case"}
CASE_EXTENSIONS = (".yaml", ".yml")
_KEYS_RARELY_IN_SI = ("limits.min_safe_stop_time", "slurry.setting.rate")
# A number with no unit is read as SI. Below these values, in s and Pa, it is far more likely to be
# in the customary unit, and the SI reading would relax the requirement.
_MIN_UNITLESS_VALUES = {"limits.min_safe_stop_time": (300.0, "min"), "fill.strength": (2e4, "kPa")}


class IncompleteCaseError(InputError):
    """Raised for a case whose only errors are missing keys, as is usual for a base case."""


def read_case(
    source: CaseSource, overrides: Mapping[str, str]
) -> tuple[Case, list[ValidationIssue]]:
    """Return as much of the case as can be read, and its errors."""
    context = LoadContext()
    return merge_layers(read_layers(_read_root(source, context), context), overrides, context)


def merge_layers(
    layers: Sequence[Node], overrides: Mapping[str, str], context: LoadContext
) -> tuple[Case, list[ValidationIssue]]:
    """Return the case of the root mappings `layers`, base file first, and its errors."""
    file_builder, file = CaseBuilder(), layers[-1].file
    name = _NAME_BY_LABEL.get(file) or Path(file).stem
    for layer, root in enumerate(layers):
        _apply_overrides(
            file_builder,
            OverrideParser(
                Priority(Stage.FILES, layer), context.diagnostics.errors, context
            ).parse_file(root),
        )
    settings = list(
        _parse_settings(file, overrides, Priority(Stage.COMMAND_LINE, len(layers)), context)
    )
    full_builder = file_builder.copy()
    _apply_overrides(full_builder, settings)

    reticulation = read_reticulation(
        full_builder, list(scope_resolver.get_pipe_names(full_builder.keys).values()), context
    )
    resolver = scope_resolver.ScopeResolver(reticulation, context)
    unscoped_settings = [override for override in settings if not override.key_path.is_scoped]
    scopes = [
        resolver.resolve_base(full_builder),
        *resolver.resolve_scopes(file_builder, full_builder, unscoped_settings),
    ]
    shared = scope_resolver.build_shared_values(reticulation, full_builder.keys, context)
    values = [resolver.resolve_values(item, shared) for item in scopes]
    if (override := full_builder.keys.get("correlations")) and not override.issues:
        correlation_values = {
            "correlations": scope_resolver.resolve_correlations(
                override, values, reticulation, context
            )
        }
        values = [item._replace(fixed={**item.fixed, **correlation_values}) for item in values]

    pour_names = list(dict.fromkeys(item.scope.pour for item in scopes if item.scope.pour))
    provenance_index = ProvenanceIndex(
        tuple(scopes), reticulation.network if reticulation else None, pour_names
    )
    for scoped, link_indices in provenance_index.active_scopes:
        context.diagnostics.errors += islice(
            scope_resolver.find_unknown_pipes(scoped, scopes[0], link_indices), MAX_ISSUES
        )
    context.diagnostics.errors += _find_missing_units(scopes)
    context.diagnostics.errors += find_currency_conflicts(full_builder.keys)
    if not context.diagnostics.errors:
        context.diagnostics.add(
            report_warnings(_report_ambiguous_input(scopes, full_builder))
            + override_warnings.report_ineffective_overrides(provenance_index)
        )
    provenance = Provenance(
        file,
        context.sources,
        {key: str(text) for key, text in overrides.items()},
        tuple(scopes),
        replace(context.diagnostics.as_reading(), errors=[]),
        tuple(layers),
        tuple(full_builder.segment_overrides),
    )
    values_by_scope = {s.scope: v for s, v in zip(scopes[1:], values[1:], strict=True)}
    return build_case(
        values[0].fixed.get("name", name), values[0], provenance, values_by_scope
    ), context.diagnostics.errors


def _read_root(source: CaseSource, context: LoadContext) -> Node:
    if isinstance(source, Mapping):
        return build_tree(source, _MAPPING_LABEL)
    path = os.fspath(source)
    return read_yaml(path, _STDIN_LABEL if path == "-" else path, context)


def _apply_overrides(builder: CaseBuilder, overrides: Iterable[Override]) -> None:
    for override in overrides:
        if override.key_path.is_scoped:
            builder.defer_scoped_override(override)
        else:
            builder.apply(override)


def _parse_settings(
    file: str, overrides: Mapping[str, str], priority: Priority, context: LoadContext
) -> Iterator[Override]:
    """Yield the overrides for each --set in `overrides`, recording any parse errors."""
    for key, text in overrides.items():
        try:
            key_node, value_node = parse_setting(file, key, str(text))
        except InputError as error:
            context.diagnostics.errors += error.problems
        else:
            yield from OverrideParser(priority, context.diagnostics.errors, context).parse_setting(
                key_node, value_node
            )


def _find_missing_units(scopes: list[ScopeOverrides]) -> Iterator[ValidationIssue]:
    """Reject each effective requirement with no unit that is implausibly small as an SI value."""
    for key, (min_value, customary_unit) in _MIN_UNITLESS_VALUES.items():
        for override in dict.fromkeys(scoped.keys[key] for scoped in scopes if key in scoped.keys):
            number = _find_unitless_number(override) if override.value is not None else ""
            if number and float(number) < min_value:
                si_unit = KEYS[key].bounds.dimension.si_unit
                yield override.create_issue(
                    f"has no unit, so it would be {number} {si_unit}. Specify the unit, as in "
                    f'"{number} {customary_unit}".',
                    code="missing_unit",
                )


def _report_ambiguous_input(
    scopes: list[ScopeOverrides], builder: CaseBuilder
) -> Iterator[Message]:
    """Yield a warning for each empty heading or unitless value that may be unintended."""
    for heading in builder.empty_headings:
        name = heading.key_path.key.rpartition(".")[2]
        yield (
            create_message(
                "empty_section",
                "{section} is empty, so its inherited values are kept. To remove that, write "
                '"{key}: null".',
                section=heading,
                key=name,
            )
        )
    for scope in scopes:
        unused_options = [name for name in VANE_OPTIONS if SETTING_PREFIX + name in scope.keys]
        if unused_options and SETTING_PREFIX + "file" not in scope.keys:
            yield create_message(
                "unused_setting_options",
                "slurry.setting has no file, so its {keys} is not used.",
                keys=" and ".join(unused_options),
            )
    for override in dict.fromkeys(
        override for scoped in scopes for override in scoped.keys.values()
    ):
        key = override.key_path.key
        if override.key_path.section or key not in KEYS:
            continue
        if KEYS[key].measure is m.THROUGHPUT and (number := _find_unitless_number(override)):
            yield (
                create_message(
                    "unitless_throughput",
                    "{key} has no unit, so {number} is read as kg/s, which is {tonnes_per_hour} "
                    "t/h. Write its unit.",
                    key=key,
                    number=number,
                    tonnes_per_hour=f"{3.6 * float(number):g}",
                )
            )
        if key in _KEYS_RARELY_IN_SI and (number := _find_unitless_number(override)):
            unit = KEYS[key].bounds.dimension.si_unit
            yield create_message(
                "unitless_value",
                "{key} has no unit, so it is read as {number} {unit}. Write its unit.",
                key=key,
                number=number,
                unit=unit,
            )
        if KEYS[key].measure is m.VISCOSITY and override.text.isdecimal() and override.value > 100:
            yield create_message(
                "unitless_viscosity",
                "{key} has no unit, so it is read as {number} Pa.s. Did you mean mPa.s?",
                key=key,
                number=override.text,
            )


def _find_unitless_number(override: Override) -> str:
    """Return the first non-zero number with no unit in a value or sweep, or ""."""
    node = override.node.omit_keys("steps") if override.node.kind == "map" else override.node
    for numbers, unit in (split_quantity(item.text) for item in (node, *node.items)):
        if numbers and not unit and float(numbers[0]):
            return numbers[0]
    return ""
