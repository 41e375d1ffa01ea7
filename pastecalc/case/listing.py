"""A listing of a case as parsed: its effective values, then the ineffective ones."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from pastecalc.case import Case, Scope, ScopeOverrides
from pastecalc.case.key_paths import PIPELINE_SECTIONS
from pastecalc.case.overrides import Origin, Override
from pastecalc.case.paths import iter_path_groups
from pastecalc.case.precedence import SOURCE_PRIORITY
from pastecalc.case.provenance import ProvenanceIndex, is_pipe_key, is_structural
from pastecalc.case.required_keys import has_rating_inputs
from pastecalc.case.schema import FITTING_KEYS, KEYS, RHEOLOGY_PREFIX, get_key_schema
from pastecalc.case.segment_overrides import DISTRIBUTED_KEYS, build_source_override
from pastecalc.case.segment_selectors import SegmentSelection, build_selection_label
from pastecalc.case.segments import has_any_key
from pastecalc.case.value_formatting import format_for_document
from pastecalc.case.values import Distribution, format_scalar
from pastecalc.core.numerics import IntArray

_NON_PIPE_KEYS = ("length", "drop", "angle", "burst_disc", "hedds", *FITTING_KEYS)
_GLOBAL_SCOPE = Scope()
_KEY_ORDER = {key: number for number, key in enumerate(KEYS)}


class ListingEntry(NamedTuple):
    """One row of the listing: a key, its value and its origin."""

    key: str  # as for --set
    value: str
    origin: Origin | None  # None for a default
    scope: Scope = _GLOBAL_SCOPE  # the destination or pour to which it is restricted
    is_effective: bool = True
    note: str = ""
    targets_segments: bool = False
    is_inherited: bool = False  # a segment takes it from its named pipe, or from `pipe`
    document_text: str = ""  # the value formatted for a document, if it is from an override


def list_entries(case: Case) -> list[ListingEntry]:
    """Return the listing of `case`, for its selected paths."""
    provenance = ProvenanceIndex(case.provenance.scopes, case.network, case.pours)
    listing = [
        _build_entry(override)
        for override in _sort_listed_overrides(provenance.base)
        if provenance.is_effective(override)
    ]
    listing += _list_default_entries(case)
    common_entries = _list_common_link_entries(provenance)
    listing += (entry for link_entries in common_entries.values() for entry in link_entries)
    for scoped, link_indices in provenance.active_scopes:
        if any(scoped.scope):
            listing += _list_scope_differences(provenance, scoped, link_indices, common_entries)
    return [*dict.fromkeys(listing), *_list_ineffective_entries(provenance)]


def _sort_listed_overrides(scoped: ScopeOverrides) -> list[Override]:
    """Return a scope's overrides in schema order, omitting inline lists of segments."""

    def get_schema_position(override: Override) -> int:
        return _KEY_ORDER.get(override.key_path.section or override.key_path.key, len(_KEY_ORDER))

    overrides = (
        override
        for override in scoped.keys.values()
        if not is_structural(override) or _is_empty_flush_section(override, scoped)
    )
    return sorted(
        (
            override
            for override in overrides
            if override.key_path.canonical not in PIPELINE_SECTIONS
        ),
        key=get_schema_position,
    )


def _is_empty_flush_section(override: Override, scoped: ScopeOverrides) -> bool:
    """Return whether `override` is an empty `flush` heading, which alone enables a flush."""
    return override.key_path.key == "flush" and not any(k.startswith("flush.") for k in scoped.keys)


def _build_entry(override: Override) -> ListingEntry:
    entry = ListingEntry(
        override.key_path.unscoped_text,
        override.text or "{}",
        override.origin,
        _get_scope(override),
    )
    entry = entry._replace(document_text=format_for_document(override))
    if not override.merged_from:
        return entry
    return entry._replace(
        value=_format_distribution(override),
        note=f"with the distribution of {override.merged_from[1]}",
    )


def _get_scope(override: Override) -> Scope:
    return Scope(override.key_path.destination, override.key_path.pour)


def _format_distribution(override: Override) -> str:
    distribution, key = override.value, get_key_schema(override.key_path.canonical)
    assert isinstance(distribution, Distribution)
    if distribution.sd is None:
        low, high = format_scalar(distribution.low, key), format_scalar(distribution.high, key)
        return f"{{min: {low}, max: {high}}}"
    return f"{{mean: {override.text}, sd: {format_scalar(distribution.sd, key)}}}"


def _list_common_link_entries(provenance: ProvenanceIndex) -> dict[int, list[ListingEntry]]:
    """Return each link's base entries, except those that every scope using it replaces."""
    scopes_by_link: dict[int, list[ScopeOverrides]] = {}
    for scoped, link_indices in provenance.active_scopes:
        for link_index in link_indices:
            scopes_by_link.setdefault(link_index, []).append(scoped)
    common_entries = {}
    for link_index in sorted(scopes_by_link):
        common_entries[link_index] = list(
            _list_link_entries(provenance, provenance.base, link_index)
        )
        if not any(
            provenance.has_same_link(scoped, provenance.base, link_index)
            for scoped in scopes_by_link[link_index]
        ):
            used_entries = {
                entry
                for scoped in scopes_by_link[link_index]
                for entry in _list_link_entries(provenance, scoped, link_index)
            }
            common_entries[link_index] = [
                entry for entry in common_entries[link_index] if entry in used_entries
            ]
    return common_entries


def _list_scope_differences(
    provenance: ProvenanceIndex,
    scoped: ScopeOverrides,
    link_indices: list[int],
    common_entries: dict[int, list[ListingEntry]],
) -> Iterator[ListingEntry]:
    """Yield the entries in which a scope and its links differ from the base case."""
    base_overrides = provenance.base.keys
    for override in _sort_listed_overrides(scoped):
        if override is not base_overrides.get(
            override.key_path.canonical
        ) and provenance.is_effective(override):
            yield _build_entry(override)
    for superseded, replacement in provenance.iter_superseded(scoped):
        is_removed = (
            superseded.key_path.canonical not in scoped.keys
            and not superseded.key_path.targets_segments
        )
        if is_removed and not is_structural(superseded) and replacement.priority.stage.is_scoped:
            yield ListingEntry(
                superseded.key_path.unscoped_text,
                "",
                replacement.origin,
                _get_scope(replacement),
                note=f"removed by {replacement}",
            )
    for link_index in link_indices:
        if not provenance.has_same_link(scoped, provenance.base, link_index):
            scoped_entries = list(_list_link_entries(provenance, scoped, link_index))
            for entry in scoped_entries:
                if entry not in common_entries[link_index]:
                    yield entry if any(entry.scope) else entry._replace(scope=scoped.scope)
            keys = {entry.key for entry in scoped_entries}
            for entry in common_entries[link_index]:
                if entry.key not in keys:
                    yield entry._replace(
                        value="",
                        document_text="",
                        scope=scoped.scope,
                        note="not applied to this pour",
                    )


def _list_link_entries(
    provenance: ProvenanceIndex, scoped: ScopeOverrides, link_index: int
) -> Iterator[ListingEntry]:
    link, groups = (
        provenance.get_link(scoped, link_index),
        provenance.get_segment_groups(scoped, link_index),
    )
    route = link.route
    if link.name:
        file, line = link.source_location
        for key, node in (("from", link.start), ("to", link.end)):
            yield ListingEntry(
                f"network.{link.name}.{key}",
                node,
                Origin(file, line, SOURCE_PRIORITY),
                targets_segments=True,
            )
    for group in groups:
        parent_path = build_selection_label(
            [link], SegmentSelection(0, group.segment_indices, bool(link.name) and len(groups) == 1)
        ).cli_key
        specified = provenance.get_segment_overrides(
            link, group.segment_indices, [key for key in _NON_PIPE_KEYS if key in route.columns]
        )
        if "angle" in specified:
            specified.pop("drop", None)
        for key, override in (specified | group.specified | group.effective).items():
            entry = _build_entry(override)
            if key in ("length", "drop", *DISTRIBUTED_KEYS) and not _has_same_segment_count(
                override, group.segment_indices
            ):
                portion = build_source_override(link, key, group.segment_indices)
                entry = entry._replace(
                    value=portion.text, document_text=format_for_document(portion)
                )
            name = f"fittings.{key}" if key in FITTING_KEYS else key
            entry = entry._replace(key=f"{parent_path}.{name}", targets_segments=True)
            if is_pipe_key(override):
                entry = entry._replace(
                    note=f"from {override.key_path.unscoped_text}", is_inherited=True
                )
            yield entry


def _has_same_segment_count(override: Override, indices: IntArray) -> bool:
    """Return whether `override` selects exactly as many segments as `indices`."""
    return override.selection is not None and override.selection.indices.size == indices.size


def _list_ineffective_entries(provenance: ProvenanceIndex) -> Iterator[ListingEntry]:
    for override in provenance.list_overrides():
        if (
            provenance.is_effective(override) or override.key_path.key == "extends"
        ):  # each file has its own
            continue
        replacement = provenance.replacements.get(override)
        if replacement:
            note = f"{'removed' if replacement.is_removal else 'overridden'} by {replacement}"
        elif is_pipe_key(override):
            note = "applies to no segment"
        else:
            continue  # it belongs to a path that was not selected
        entry = _build_entry(override)._replace(is_effective=False, note=note)
        if override.key_path.canonical in PIPELINE_SECTIONS:
            entry = entry._replace(value=f"a list of {len(override.node.items):,}")
        yield entry


def _is_always_applicable(case: Case) -> bool:
    return True


def _has_material(case: Case) -> bool:
    return bool(has_any_key(case, "material").any())


def _has_burst_discs(case: Case) -> bool:
    return bool(has_any_key(case, "burst_disc").any())


def _has_surge(case: Case) -> bool:
    return has_rating_inputs(case) or "surge" in case


# The keys whose defaults are listed, each with a predicate for whether it applies to a case.
_DEFAULT_APPLICABILITY: dict[str, Callable[[Case], bool]] = {
    "slurry.water_density": lambda case: "slurry.solids_content" in case or "flush" in case,
    "slurry.temperature": _has_surge,
    RHEOLOGY_PREFIX + "coefficients": lambda case: case.model == "chang2022",
    RHEOLOGY_PREFIX + "altitude_coefficient": lambda case: (
        RHEOLOGY_PREFIX + "measured_altitude" in case
    ),
    "pipe.roughness": lambda case: not has_any_key(case, "roughness").all(),
    "pipe.mill_tolerance": lambda case: (
        _has_material(case) and not has_any_key(case, "mill_tolerance").all()
    ),
    "pipe.wear_allowance": lambda case: (
        _has_material(case) and not has_any_key(case, "wear_allowance").all()
    ),
    "surge.event": lambda case: "surge" in case,
    "surge.closing_time": _has_surge,
    "site.altitude": lambda case: "site.atmospheric_pressure" not in case,
    "site.gravity": _is_always_applicable,
    "methods.laminar": _is_always_applicable,
    "methods.turbulent": _is_always_applicable,
    "methods.transition": _is_always_applicable,
    "methods.helix": lambda case: "hedd.pitch" in case,
    "methods.ramp": lambda case: case.model == "structural",
    "methods.surge": has_rating_inputs,
    "limits.occasional_factor": has_rating_inputs,
    "limits.burst_disc_margin": _has_burst_discs,
    "limits.burst_disc_tolerance": _has_burst_discs,
}


def _list_default_entries(case: Case) -> Iterator[ListingEntry]:
    path_groups = [group for _, group in iter_path_groups(case)]
    for key, is_applicable in _DEFAULT_APPLICABILITY.items():
        if any(key not in group and is_applicable(group) for group in path_groups):
            yield ListingEntry(key, format_scalar(KEYS[key].default, KEYS[key]), None)
