"""Warnings about overrides that do not have their intended effect, derived from provenance."""

from collections.abc import Iterator

from pastecalc.case import ScopeOverrides
from pastecalc.case.network import format_names
from pastecalc.case.overrides import Override
from pastecalc.case.precedence import Stage
from pastecalc.case.provenance import ProvenanceIndex, is_pipe_key, is_structural
from pastecalc.case.schema import PIPE_KEYS, RHEOLOGY_PREFIX
from pastecalc.case.segment_overrides import iter_effective_overrides
from pastecalc.case.values import Distribution
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_warnings
from pastecalc.results.errors import format_list, quote_text, suggest_choice
from pastecalc.results.messages import Message, create_message

_EXTENDING_FILE_ADVICE = "specify or remove that key in the later file"


def report_ineffective_overrides(provenance: ProvenanceIndex) -> Diagnostics:
    """Return (warnings, notes) about ineffective overrides. Overridden defaults are ignored."""
    if provenance.is_trivial:
        return NO_DIAGNOSTICS
    overrides = provenance.list_overrides()
    unused_pipe_warnings, notes = _report_unused_pipes(provenance)
    warnings = [
        *_report_shadowed_by_base(provenance, overrides),
        *_report_unused_overrides(provenance, overrides),
        *_report_dropped_distributions(provenance, overrides),
        *_report_dropped_static_yield(provenance),
        *unused_pipe_warnings,
        *_report_hardware_conflicts(provenance),
    ]
    return report_warnings(warnings) + Diagnostics(notes=tuple(notes))


def _report_shadowed_by_base(
    provenance: ProvenanceIndex, overrides: list[Override]
) -> Iterator[Message]:
    """Yield a warning for each override that is superseded by a value from a base file."""
    has_extending_pipe_keys = any(
        is_pipe_key(override) and override.priority.layer and not override.origin.is_command_line
        for override in overrides
    )
    replacements_by_override: dict[Override, dict[str, None]] = {}
    labels: dict[Override, list[str]] = {}
    for scoped, link_indices in provenance.active_scopes:
        shadowed = provenance.iter_shadowed(scoped, link_indices) if has_extending_pipe_keys else ()
        for superseded, replacement in (*provenance.iter_superseded(scoped), *shadowed):
            is_later = superseded.priority.layer > replacement.priority.layer
            if superseded.origin.is_command_line:  # one that affects no pour has a separate warning
                is_later &= superseded.key_path.is_scoped and provenance.is_effective(superseded)
            if (
                is_later
                and superseded.priority.is_edit
                and not is_structural(superseded)
                and superseded.text != replacement.text
            ):
                replacements_by_override.setdefault(superseded, {})[str(replacement)] = None
                labels.setdefault(superseded, []).extend(provenance.labels_by_scope[scoped.scope])
    for superseded, replacements in replacements_by_override.items():
        scope_text = (
            f" for {format_names(list(dict.fromkeys(labels[superseded])), 4)}"
            if labels[superseded]
            else ""
        )
        if is_pipe_key(superseded) and provenance.is_effective(superseded):
            scope_text = f" by every segment{scope_text}"
        advice = "set that key too" if superseded.origin.is_command_line else _EXTENDING_FILE_ADVICE
        yield (
            create_message(
                "overridden_by_inherited",
                "{override} is not used{scope}: it is overridden by the inherited {winners}. To "
                "change that, {remedy}.",
                override=superseded,
                scope=scope_text,
                winners=format_list(replacements, 3),
                remedy=advice,
            )
        )


def _report_unused_overrides(
    provenance: ProvenanceIndex, overrides: list[Override]
) -> Iterator[Message]:
    """Yield a warning for each unused value that is from --set, variable or set by every pour."""
    # The expansions of a pattern share a node and an origin. One effective expansion suffices.
    effective_entries = {
        (override.node, override.origin)
        for override in provenance.effective_overrides
        if override.key_path.targets_segments
    }
    for override in overrides:
        if (override.node, override.origin) in effective_entries:
            continue
        is_scoped = override.priority.stage is Stage.DESTINATION
        if not (
            override.origin.is_command_line or override.is_variable or is_scoped
        ) or provenance.is_effective(override):
            continue
        replacement = provenance.replacements.get(override)
        is_superseded_by_pour = replacement is not None and replacement.priority.stage is Stage.POUR
        if not (override.origin.is_command_line or override.is_variable or is_superseded_by_pour):
            continue
        is_overridden = override in provenance.base.superseded_by or (
            replacement and replacement.origin.is_command_line
        )
        # An extending file may give each pour a distribution of its own, as `recipe --save` does.
        if (
            replacement
            and isinstance(replacement.value, Distribution)
            and replacement.priority.layer > override.priority.layer
        ):
            is_overridden = True
        if is_overridden and not override.origin.is_command_line:
            continue
        if replacement:
            reason = "applies to no segment" if is_pipe_key(override) else "it applies to no pour"
            yield create_message(
                "overridden_everywhere",
                "{override} is not used: {reason}. It is overridden by {winner}.",
                override=override,
                reason=reason,
                winner=replacement,
            )
        else:
            yield create_message(
                "override_affects_nothing",
                "{override} is not used: it applies to no segment.",
                override=override,
            )


def _report_dropped_distributions(
    provenance: ProvenanceIndex, overrides: list[Override]
) -> Iterator[Message]:
    """Yield a warning where a scope's fixed value replaces another key's distribution."""
    if not any(isinstance(override.value, Distribution) for override in overrides):
        return
    for scoped, link_indices in provenance.active_scopes:
        link_overrides = [
            override
            for link in scoped.links.values()
            for override in iter_effective_overrides(link.route)
        ]
        retained = {
            override.merged_from[-1]
            for override in (*scoped.keys.values(), *link_overrides)
            if override.merged_from
        }
        for superseded, replacement in dict(
            [*provenance.iter_superseded(scoped), *provenance.iter_shadowed(scoped, link_indices)]
        ).items():
            is_dropped = isinstance(superseded.value, Distribution) and retained.isdisjoint(
                superseded.merged_from or [superseded]
            )
            is_fixed = (
                not isinstance(replacement.value, Distribution) and not replacement.is_removal
            )
            if is_dropped and is_fixed and replacement.priority.stage.is_scoped:
                yield (
                    create_message(
                        "uncertainty_overridden",
                        "{override} overrides {overridden}, so its uncertainty is not included for "
                        "{scope}. Specify its own distribution.",
                        override=replacement,
                        overridden=superseded,
                        scope=quote_text(str(scoped.scope)),
                    )
                )


def _report_dropped_static_yield(provenance: ProvenanceIndex) -> Iterator[Message]:
    """Yield a warning where a new rheology file discards an inherited static yield stress.

    It is the only default that is unsafe to drop: restart would use a lower stress.
    """
    key = RHEOLOGY_PREFIX + "static_yield_stress"
    for scoped, _ in provenance.active_scopes:
        for superseded, replacement in {
            **provenance.base.superseded_by,
            **scoped.superseded_by,
        }.items():
            is_dropped = (
                superseded.key_path.key == key
                and replacement.key_path.key == RHEOLOGY_PREFIX + "file"
            )
            if (
                is_dropped
                and scoped.keys.get(key, superseded).origin.file != replacement.origin.file
            ):
                yield (
                    create_message(
                        "static_yield_stress_dropped",
                        "{overridden} is unused, since {override} specifies a different paste. "
                        "Specify it beside that key if it still applies.",
                        overridden=superseded,
                        override=replacement,
                    )
                )


def _find_pipe_usage(provenance: ProvenanceIndex) -> dict[Override, bool]:
    """Return, for each named pipe's declaration, whether a segment in any scope uses it."""
    usage: dict[Override, bool] = {}
    for scoped, link_indices in provenance.active_scopes:
        used_names: set[str] = set()
        for link_index in link_indices:
            used_names.update(provenance.get_link(scoped, link_index).route.columns.get("pipe", ()))
        normalised_names = set(map(normalise_name, used_names))
        for override in scoped.keys.values():
            if override.key_path.section == "pipes" and not override.key_path.key:
                usage[override] = (
                    usage.get(override, False)
                    or normalise_name(override.key_path.name) in normalised_names
                )
    return usage


def _is_catalogue_pipe(base: ScopeOverrides, declaration: Override, has_optimize: bool) -> bool:
    """Return whether a pipe is listed to be chosen from, so that no segment need use it.

    It must have its own bore, because a misspelt name usually has only the keys being changed.
    """
    path = declaration.key_path.canonical
    has_bore = f"{path}.size" in base.keys or f"{path}.diameter" in base.keys
    is_from_table = not declaration.priority.is_edit
    return has_bore and (has_optimize or is_from_table or f"{path}.price" in base.keys)


def _report_unused_pipes(provenance: ProvenanceIndex) -> tuple[list[Message], list[Message]]:
    """Return (warnings, notes) about named pipes that no segment uses.

    A name added by an extending file or a scope may be misspelt, so it is a warning.
    An unused pipe in the base file is a note. A catalogue pipe is not reported.
    """
    usage = _find_pipe_usage(provenance)
    has_optimize = any(key.partition(".")[0] == "optimize" for key in provenance.base.keys)
    warnings, unused_names = [], []
    for override, is_used in usage.items():
        if is_used or _is_catalogue_pipe(provenance.base, override, has_optimize):
            continue
        name = override.key_path.name
        if override.priority.layer or override.key_path.is_scoped:
            hint = suggest_choice(
                name, [other.key_path.name for other in usage if other is not override], " "
            )
            hint = f" {hint}".rstrip()
            location = f"{quote_text(name)} ({override.origin.short_text})"
            warnings.append(
                create_message(
                    "unused_pipe",
                    "No segment uses pipe {pipe}, so its keys are not used.{hint}",
                    pipe=location,
                    hint=hint,
                )
            )
        else:
            unused_names.append(name)
    notes = (
        [
            create_message(
                "spare_pipes", "No segment uses pipe {pipes}.", pipes=format_names(unused_names)
            )
        ]
        if unused_names
        else []
    )
    if any(usage.values()):
        return warnings, notes
    return warnings + notes, []  # no named pipe is used, which is unlikely to be intended


def _report_hardware_conflicts(provenance: ProvenanceIndex) -> Iterator[Message]:
    """Yield a warning where pours share a link but specify different hardware for it.

    The link is one physical pipe, so it would have to be changed between pours.
    """
    base_pipes = provenance.get_pipe_overrides(provenance.base)
    if not any(
        any(candidate.scope)
        and (candidate.links or provenance.get_pipe_overrides(candidate) != base_pipes)
        for candidate, _ in provenance.active_scopes
    ):
        return
    first_scope_by_link: dict[int, ScopeOverrides] = {}
    differences: dict[tuple[str, str], list[str]] = {}
    for scoped, link_indices in provenance.active_scopes:
        for link_index in link_indices:
            other = first_scope_by_link.setdefault(link_index, scoped)
            if other is not scoped and (
                pair := _describe_first_difference(provenance, other, scoped, link_index)
            ):
                differences.setdefault(pair, []).append(provenance.base.links[link_index].name)
    for (first_text, second_text), names in differences.items():
        shared = format_names(list(dict.fromkeys(names)), 4) if provenance.network else "the route"
        yield (
            create_message(
                "hardware_differs",
                "Pours share {links}, but not its hardware: {first}, and {second}. It must be "
                "changed between pours; a pour with the wrong hardware is not checked.",
                links=shared,
                first=first_text,
                second=second_text,
            )
        )


def _describe_first_difference(
    provenance: ProvenanceIndex,
    first_scope: ScopeOverrides,
    second_scope: ScopeOverrides,
    link_index: int,
) -> tuple[str, str] | None:
    """Return each scope's description of the first key in which a link differs, or None."""
    if provenance.has_same_link(first_scope, second_scope, link_index):
        return None
    first_overrides, second_overrides = (
        _index_overrides_by_segment(provenance, first_scope, link_index),
        _index_overrides_by_segment(provenance, second_scope, link_index),
    )
    for segment, key in dict.fromkeys([*first_overrides, *second_overrides]):
        pair = first_overrides.get((segment, key)), second_overrides.get((segment, key))
        if not _has_same_value(*pair):
            first, second = (
                _describe_scoped_value(override, key, provenance.labels_by_scope[scoped.scope])
                for override, scoped in zip(pair, (first_scope, second_scope), strict=True)
            )
            return first, second
    return None


def _index_overrides_by_segment(
    provenance: ProvenanceIndex, scoped: ScopeOverrides, link_index: int
) -> dict[tuple[int, str], Override]:
    """Return the effective overrides of a link, by (segment index, key)."""
    link, overrides = provenance.get_link(scoped, link_index), dict[tuple[int, str], Override]()
    non_pipe_keys = [key for key in link.route.origins if key not in PIPE_KEYS]
    for group in provenance.get_segment_groups(scoped, link_index):
        for segment in group.segment_indices.tolist():
            specified = {key: link.route.origins[key][segment] for key in non_pipe_keys}
            overrides |= {
                (segment, key): override
                for key, override in (specified | group.effective).items()
                if override
            }
    return overrides


def _has_same_value(first: Override | None, second: Override | None) -> bool:
    if first is None or second is None:
        return False
    if first.is_variable or second.is_variable:
        return first is second or (
            first.text == second.text and first.representative_value == second.representative_value
        )
    return bool(
        first.value == second.value or normalise_name(first.text) == normalise_name(second.text)
    )


def _describe_scoped_value(override: Override | None, key: str, labels: list[str]) -> str:
    label_text = format_names(list(dict.fromkeys(labels)), 2)
    if override is None:
        return f"no {key} is specified for {label_text}"
    return f"{override} is {override.text} for {label_text}"
