"""Resolution of the effective values for the case, and for each destination and pour."""

from collections.abc import Iterator, Mapping
from typing import Any

from pastecalc.case import Case, ResolvedValues, Scope, ScopeOverrides, record_lists
from pastecalc.case.inheritance import LoadContext, read_yaml, resolve_file_path
from pastecalc.case.key_paths import PIPELINE_SECTIONS, KeyPath, parse_key_path
from pastecalc.case.merge import CaseBuilder
from pastecalc.case.migrations import migrate_fit_record, migrate_strength_bound
from pastecalc.case.network import (
    MAX_POURS,
    describe_unknown_destination,
    describe_unknown_pour,
    suggest_name,
)
from pastecalc.case.override_parser import MAX_ISSUES, OverrideParser
from pastecalc.case.overrides import Override
from pastecalc.case.provenance import is_structural
from pastecalc.case.requirements import find_stricter_requirements
from pastecalc.case.reticulation import Reticulation
from pastecalc.case.schema import RHEOLOGY_PREFIX, SAVED_BLOCK_PREFIXES
from pastecalc.case.segment_selectors import (
    SegmentSelector,
    SegmentVariable,
    build_selection_label,
    validate_parallel_path_drop,
)
from pastecalc.case.setting_keys import SETTING_PREFIX, VANE_OPTIONS
from pastecalc.case.slip_keys import SLIP_PREFIX
from pastecalc.case.strength_keys import REQUIRED_LAW_KEYS, STRENGTH_PREFIX
from pastecalc.case.values import Distribution, Sweep
from pastecalc.case.yaml_tree import Node, normalise_name
from pastecalc.core.setting import TabulatedSetting
from pastecalc.readers.text import resolve_relative_path
from pastecalc.results.errors import InputError, ValidationIssue, quote_text

_MAX_SEGMENT_VARIABLES = 1_000
# Keys of a saved fit that are outside its own block, and the section of each.
_SAVED_FIT_EXTRA_SECTIONS = {"format": "", "slip": "slurry"}
_SAVED_FIT_REQUIRED_KEYS = {
    RHEOLOGY_PREFIX: [RHEOLOGY_PREFIX + "model"],
    STRENGTH_PREFIX: REQUIRED_LAW_KEYS,
}
_SOLIDS_KEYS = ("slurry.solids_content", "slurry.solids_volume_fraction")


def get_pipe_names(keys: Mapping[str, Override]) -> dict[str, str]:
    """Return the original spelling of each of `pipes`, by normalised name."""
    key_paths = (
        override.key_path for override in keys.values() if override.key_path.section == "pipes"
    )
    return {
        normalise_name(key_path.name): key_path.name
        for key_path in key_paths
        if key_path.name and not key_path.key
    }


class ScopeResolver:
    """Builds the effective overrides and values of each scope."""

    def __init__(self, reticulation: Reticulation | None, context: LoadContext) -> None:
        self._reticulation, self._context = reticulation, context
        self._saved_fit_cache: dict[Override, list[Override]] = {}  # the keys of each saved fit
        self._shear_step_cache: dict[Override, Any] = {}
        self._vane_test_cache: dict[tuple[Override, ...], TabulatedSetting | None] = {}
        self._base = ScopeOverrides(Scope(), {}, {}, {})

    def resolve_base(self, builder: CaseBuilder) -> ScopeOverrides:
        """Return the overrides that apply to the whole case, and store them for later calls."""
        links = dict(enumerate(self._reticulation.links)) if self._reticulation else {}
        self._base = ScopeOverrides(
            Scope(), self._merge_saved_fits(builder), links, builder.superseded_by
        )
        return self._base

    def resolve_scopes(
        self, file_builder: CaseBuilder, full_builder: CaseBuilder, settings: list[Override]
    ) -> Iterator[ScopeOverrides]:
        """Yield the overrides of each named pour, and of each overridden destination per pour.

        Scoped overrides are applied after those in `file_builder`, and before the `settings`.
        """
        reticulation = self._reticulation
        if not reticulation and any(
            override.key_path.section in PIPELINE_SECTIONS
            for override in full_builder.keys.values()
        ):
            return  # it could not be read
        links_by_destination: dict[str, set[int]] = {
            "": set(range(len(reticulation.links))) if reticulation else set()
        }
        if reticulation and reticulation.network:
            for path in reticulation.network.paths:
                links_by_destination.setdefault(path.discharge_point, set()).update(
                    path.link_indices
                )
        pours, overrides_by_scope = self._group_by_scope(
            full_builder.scoped_overrides,
            [destination for destination in links_by_destination if destination],
        )
        path_count = len(reticulation.network.paths) if reticulation and reticulation.network else 1
        if path_count * len(pours) > MAX_POURS:
            message = (
                f"{len(pours):,} pours on each of {path_count:,} paths is more than "
                f"{MAX_POURS:,} in all, the limit."
            )
            first = next(
                override for override in full_builder.scoped_overrides if override.key_path.pour
            )
            raise InputError(
                first.create_issue(message, code="too_many_pours")._replace(key="pours")
            )
        for destination in dict.fromkeys(
            ["", *(scope.destination for scope in overrides_by_scope)]
        ):
            keys_in_every_pour = _find_keys_in_every_pour(overrides_by_scope, destination, pours)
            for pour in pours or [""]:
                if len(self._context.diagnostics.errors) > MAX_ISSUES:
                    return
                if destination or pour:
                    scoped_overrides = _order_scoped_overrides(
                        overrides_by_scope, Scope(destination, pour), keys_in_every_pour
                    )
                    yield self._resolve_scope(
                        Scope(destination, pour),
                        file_builder,
                        [*scoped_overrides, *settings],
                        links_by_destination[destination],
                    )

    def _resolve_scope(
        self,
        scope: Scope,
        file_builder: CaseBuilder,
        overrides: list[Override],
        path_link_indices: set[int],
    ) -> ScopeOverrides:
        builder, segment_overrides = CaseBuilder(dict(file_builder.keys)), []
        for override in overrides:
            if not override.key_path.targets_segments:
                builder.apply(override)
            elif override.priority.stage.is_scoped:
                segment_overrides.append(override)
        links = {}
        if self._reticulation:
            links = self._reticulation.build_scoped_links(
                segment_overrides, path_link_indices, builder.superseded_by
            )
        else:
            self._context.diagnostics.errors += (
                override.create_issue("there is no such segment.", code="unknown_segment")
                for override in segment_overrides
            )
        return ScopeOverrides(scope, self._merge_saved_fits(builder), links, builder.superseded_by)

    def _group_by_scope(
        self, overrides: list[Override], discharge_points: list[str]
    ) -> tuple[list[str], dict[Scope, list[Override]]]:
        """Return the pour names and `overrides` grouped by scope; record unknown scopes."""
        destination_spellings = {
            "": "",
            **{normalise_name(destination): destination for destination in discharge_points},
        }
        pours = {"": ""}
        for override in overrides:
            if (
                override.key_path == KeyPath(pour=override.key_path.pour)
                and not override.is_removal
            ):
                pours.setdefault(normalise_name(override.key_path.pour), override.key_path.pour)
        overrides_by_scope: dict[Scope, list[Override]] = {}
        unknown: dict[KeyPath, Override] = {}
        for override in overrides:
            key_path = override.key_path
            destination, pour = (
                destination_spellings.get(normalise_name(key_path.destination)),
                pours.get(normalise_name(key_path.pour)),
            )
            if destination is None or pour is None:
                unknown.setdefault(
                    KeyPath(destination=key_path.destination)
                    if destination is None
                    else key_path.scope,
                    override,
                )
            elif (
                key_path != key_path.scope and key_path.section != "pours"
            ):  # else it is only a name
                overrides_by_scope.setdefault(Scope(destination, pour), []).append(override)
        names = [name for name in pours.values() if name]
        for key_path, override in list(unknown.items())[:MAX_ISSUES]:
            self._context.diagnostics.errors.append(
                _create_unknown_scope_issue(key_path, override, discharge_points, names)
            )
        return names, overrides_by_scope

    def _merge_saved_fits(self, builder: CaseBuilder) -> dict[str, Override]:
        """Return the keys of `builder` merged over those of the saved fits that they name."""
        keys = builder.keys
        for block in SAVED_BLOCK_PREFIXES:
            file_override = keys.get(block + "file")
            if not file_override or not file_override.value:
                continue
            if file_override not in self._saved_fit_cache:
                self._saved_fit_cache[file_override] = self._read_saved_fit(file_override, block)
            saved_overrides = _filter_removed_slip(self._saved_fit_cache[file_override], builder)
            for override in saved_overrides:
                if override.key_path.key in keys and not is_structural(override):
                    builder.superseded_by[override] = keys[override.key_path.key]
            keys = {override.key_path.key: override for override in saved_overrides} | keys
        return keys

    def _read_saved_fit(self, file_override: Override, block: str) -> list[Override]:
        """Return the overrides in the saved fit that `file_override` names, under `block`."""
        path, issues = (
            resolve_relative_path(file_override.origin.file, file_override.value),
            self._context.diagnostics.errors,
        )
        try:
            root = read_yaml(path, path, self._context)
        except InputError as error:
            issues += (
                file_override.create_issue(str(issue), code=issue.code) for issue in error.problems
            )
            # Placeholders, so that the unreadable file's keys are not also reported as missing.
            return [
                Override(KeyPath(key=key), file_override.node, file_override.origin)
                for key in _SAVED_FIT_REQUIRED_KEYS[block]
            ]
        parser, builder = OverrideParser(file_override.priority, issues), CaseBuilder()
        pairs = list(zip(root.items[::2], root.items[1::2], strict=True))
        by_section: dict[str, list[tuple[Node, Node]]] = {}
        for key_node, value_node in pairs:
            section = _SAVED_FIT_EXTRA_SECTIONS.get(key_node.text, block[:-1])
            by_section.setdefault(section, []).append((key_node, value_node))
        for section, section_pairs in by_section.items():
            for override in parser.parse_file(Node.create_mapping(root, section_pairs), section):
                builder.apply(override)
        if nested_file := builder.keys.get(block + "file"):
            issues.append(
                nested_file.create_issue(
                    "a saved block cannot name another file.", code="nested_saved_fit"
                )
            )
        return list(builder.keys.values())

    def resolve_values(self, scoped: ScopeOverrides, shared: Mapping[str, Any]) -> ResolvedValues:
        """Return the values of one scope; `shared` holds those that cannot differ by scope."""
        variables = self._collect_variables(scoped)
        fixed, sweeps, distributions, origins = dict(shared), {}, {}, {}
        for key, override in _sort_in_sweep_order(scoped, variables):
            self._context.diagnostics.errors += override.issues if key not in variables else ()
            origins[key] = override.origin
            if isinstance(override.value, Sweep):
                sweeps[key] = override.value
            elif isinstance(override.value, Distribution):
                distributions[key], fixed[key] = override.value, override.value.central_value
            elif override.value is not None:
                fixed[key] = override.value
        fixed |= migrate_fit_record(fixed)
        if migrated := migrate_strength_bound(fixed):
            fixed |= migrated
            self._context.diagnostics.add_warning(
                "legacy_strength_law",
                "The saved strength law counts cylinders, not mixes, so its 95 % bound is "
                "lowered by an estimate. Run pastecalc fit strength --save again for the "
                "exact bound.",
            )
        if names := get_pipe_names(scoped.keys):
            fixed["pipes"] = names
        if (steps := scoped.keys.get("shear.steps")) and not steps.issues:
            fixed["shear.steps"] = self._load_shear_steps(steps)
        if SETTING_PREFIX + "file" in fixed:
            fixed[SETTING_PREFIX + "file"] = self._load_vane_tests(scoped.keys)
        if (solids := _find_static_reference_solids(scoped, self._base, fixed)) is not None:
            fixed.setdefault(RHEOLOGY_PREFIX + "static_solids_content", solids)
        links = scoped.links if any(scoped.scope) else {}
        variables_by_key = {key: variable for key, (variable, _) in variables.items()}
        return ResolvedValues(fixed, sweeps, distributions, origins, variables_by_key, links)

    def _load_vane_tests(self, keys: Mapping[str, Override]) -> TabulatedSetting | None:
        """Return the vane tests that `keys` name, cached across scopes; None on error."""
        file_override = keys[SETTING_PREFIX + "file"]
        options = {
            name: keys[SETTING_PREFIX + name]
            for name in VANE_OPTIONS
            if SETTING_PREFIX + name in keys
        }
        cache_key = (file_override, *options.values())
        if cache_key not in self._vane_test_cache:
            self._vane_test_cache[cache_key] = None
            try:
                self._vane_test_cache[cache_key] = _read_vane_tests(
                    file_override, options, self._context
                )
            except InputError as error:
                self._context.diagnostics.errors += error.problems
        return self._vane_test_cache[cache_key]

    def _load_shear_steps(self, override: Override) -> Any:
        if override not in self._shear_step_cache:
            self._shear_step_cache[override] = None
            try:
                self._shear_step_cache[override] = record_lists.read_records(
                    override.node, "shear.steps", self._context.diagnostics.errors
                )
            except InputError as error:
                self._context.diagnostics.errors.append(
                    override.create_issue(str(error), code=error.code)
                )
        return self._shear_step_cache[override]

    def _collect_variables(
        self, scoped: ScopeOverrides
    ) -> dict[str, tuple[SegmentVariable, Override]]:
        """Return a scope's validated segment variables and their overrides, by key."""
        if not (reticulation := self._reticulation):
            return {}
        variables = reticulation.list_variables(scoped.links if any(scoped.scope) else {})
        if len(variables) > _MAX_SEGMENT_VARIABLES:
            message = f"more than {_MAX_SEGMENT_VARIABLES:,} values of segments vary, the limit."
            self._context.diagnostics.errors.append(
                variables[_MAX_SEGMENT_VARIABLES][1].create_issue(
                    message, code="too_many_variables"
                )
            )
            return {}
        for variable, override in variables:
            try:
                if reticulation.network:
                    validate_parallel_path_drop(
                        reticulation.network, variable.selection, variable.quantity
                    )
            except InputError as error:
                self._context.diagnostics.errors.append(
                    override.create_issue(str(error), code=error.code)
                )
        return {variable.key: (variable, override) for variable, override in variables}


def _find_keys_in_every_pour(
    overrides_by_scope: Mapping[Scope, list[Override]], destination: str, pours: list[str]
) -> set[str]:
    """Return the keys that each of `pours` specifies, in general or for `destination`."""
    keys_by_pour = [
        {
            override.key_path.canonical
            for scope_destination in ("", destination)
            for override in overrides_by_scope.get(Scope(scope_destination, pour), ())
        }
        for pour in pours
    ]
    return set.intersection(*keys_by_pour) if pours else set()


def _order_scoped_overrides(
    overrides_by_scope: Mapping[Scope, list[Override]], scope: Scope, keys_in_every_pour: set[str]
) -> list[Override]:
    """Return the overrides for `scope` in order of precedence, the last being the highest."""
    if not all(scope):
        return overrides_by_scope.get(scope, [])
    destination_overrides = overrides_by_scope.get(Scope(scope.destination, ""), [])
    pour_overrides = overrides_by_scope.get(Scope("", scope.pour), [])
    stricter = list(
        find_stricter_requirements(destination_overrides, pour_overrides, keys_in_every_pour)
    )
    defaults = [override for override in destination_overrides if override not in stricter]
    return [*defaults, *pour_overrides, *stricter, *overrides_by_scope.get(scope, ())]


def _filter_removed_slip(saved_overrides: list[Override], builder: CaseBuilder) -> list[Override]:
    """Return `saved_overrides` without the slip keys that the case removes or replaces."""
    slip_removals = [
        candidate
        for candidate in builder.removals
        if f"{candidate.key_path.key}.".startswith(SLIP_PREFIX)
    ]
    retained = []
    for override in saved_overrides:
        removals = [
            removal
            for removal in slip_removals
            if removal.priority >= override.priority
            and removal.key_path.contains(override.key_path)
        ]
        if not removals:
            retained.append(override)
        elif not is_structural(override):
            builder.superseded_by[override] = removals[0]
    return retained


def _read_vane_tests(
    file_override: Override, options: Mapping[str, Override], context: LoadContext
) -> TabulatedSetting:
    from pastecalc.readers.tables.vane import read_vane_tests

    option_values = {
        name: override.value for name, override in options.items() if override.value is not None
    }
    tests: TabulatedSetting = context.read(
        read_vane_tests, resolve_file_path(file_override), option_values
    )
    return tests


def _create_unknown_scope_issue(
    key_path: KeyPath, override: Override, discharge_points: list[str], pours: list[str]
) -> ValidationIssue:
    if key_path.pour:
        message = describe_unknown_pour(key_path.pour, pours)
        return override.create_issue(message, code="unknown_pour")._replace(key=str(key_path))
    message = (
        describe_unknown_destination(key_path.destination, discharge_points)
        if discharge_points
        else "needs a network."
    )
    return override.create_issue(message, code="unknown_destination")._replace(key="destinations")


def _find_static_reference_solids(
    scoped: ScopeOverrides, base: ScopeOverrides, values: Mapping[str, Any]
) -> float | None:
    """Return the solids mass fraction effective when the static yield stress was specified.

    For a sweep it is the lowest value, which is conservative. If no solids content had been
    specified by then, the next one is used.
    """
    static_override = scoped.keys.get(RHEOLOGY_PREFIX + "static_yield_stress")
    if not static_override:
        return None
    all_overrides = (*base.superseded_by, *scoped.superseded_by, *scoped.keys.values())
    solids_overrides = [
        override
        for override in all_overrides
        if override.key_path.key in _SOLIDS_KEYS and override.value is not None
    ]
    earlier = [
        override for override in solids_overrides if override.priority <= static_override.priority
    ]
    if not solids_overrides:
        return None
    override = (
        max(earlier, key=lambda candidate: candidate.priority)
        if earlier
        else min(solids_overrides, key=lambda candidate: candidate.priority)
    )
    solids = (
        override.value.value_range[0]
        if isinstance(override.value, Sweep)
        else override.representative_value
    )
    mix = {**values, **dict.fromkeys(_SOLIDS_KEYS), override.key_path.key: solids}
    try:
        return float(Case.from_values("", mix)[_SOLIDS_KEYS[0]])
    except KeyError:  # a volume fraction, with no single density to convert it to a mass fraction
        return None


def _sort_in_sweep_order(
    scoped: ScopeOverrides, variables: Mapping[str, tuple[SegmentVariable, Override]]
) -> list[tuple[str, Override]]:
    """Return (key, override) pairs: named pipes, then keys in input order, then scoped keys."""
    pipe_pairs, others = [], dict[str, Override]()
    for path, override in scoped.keys.items():
        if override.key_path.section == "pipes":
            pipe_pairs.append((path, override))
        elif override.key_path.section not in PIPELINE_SECTIONS:
            others[path] = override
        elif override.key_path.key in ("", "file"):
            others[override.key_path.section] = Override(
                override.key_path, override.node, override.origin
            )
            others |= {key: variable_override for key, (_, variable_override) in variables.items()}
    names = list(
        dict.fromkeys(normalise_name(override.key_path.name) for _, override in pipe_pairs)
    )
    order = {name: position for position, name in enumerate(names)}
    pairs = [
        *sorted(pipe_pairs, key=lambda pair: order[normalise_name(pair[1].key_path.name)]),
        *others.items(),
    ]
    if any(scoped.scope):
        pairs.sort(key=lambda pair: pair[1].priority.stage.is_scoped)
    return pairs


def build_shared_values(
    reticulation: Reticulation | None, keys: Mapping[str, Override], context: LoadContext
) -> dict[str, Any]:
    """Return the values that cannot differ by scope: the pipeline, and lists of records."""
    shared: dict[str, Any] = {}
    location_names: Any = (
        None
        if any(override.key_path.section in PIPELINE_SECTIONS for override in keys.values())
        else ()
    )
    if reticulation and reticulation.network:
        shared["network"], location_names = reticulation.network, reticulation.network.elevations
    elif reticulation:
        route = shared["route"] = reticulation.links[0].route
        location_names = route.section_names or route.names
    if (sensors := keys.get("sensors")) and not sensors.issues:
        try:
            shared["sensors"] = record_lists.read_sensors(
                sensors.node, location_names, context.diagnostics.errors
            )
        except InputError as error:
            context.diagnostics.errors.append(sensors.create_issue(str(error), code=error.code))
    for path in ("optimize.pipes", "optimize.pumps"):
        if (override := keys.get(path)) and not override.issues:
            errors = context.diagnostics.errors
            try:
                shared[path] = record_lists.read_records(override.node, path, errors)
            except InputError as error:
                errors.append(override.create_issue(str(error), code=error.code))
    return shared


def resolve_correlations(
    override: Override,
    scope_values: list[ResolvedValues],
    reticulation: Reticulation | None,
    context: LoadContext,
) -> dict[tuple[str, str], float]:
    """Return the correlation coefficient of each pair of uncertain keys in `override`."""
    uncertain_keys = [key for values in scope_values for key in values.distributions]

    def resolve_key(text: str) -> str:
        key_path = parse_key_path(text)
        key = key_path.canonical
        if key_path.targets_segments and reticulation:
            selection = SegmentSelector(reticulation.links).find(key_path.name)
            key = f"{build_selection_label(reticulation.links, selection).key}.{key_path.key}"
        if key in uncertain_keys:
            return key
        if (origin := scope_values[0].origins.get(key)) and origin.is_command_line:
            context.diagnostics.add_note(
                "unused_correlation",
                "{key} is set to a fixed value, so its correlation is unused.",
                key=key,
            )
            return key
        forms = "{mean:, sd:} or {min:, max:}"
        raise InputError(
            f"{quote_text(text)} is not given as {forms}. {suggest_name(key, uncertain_keys)}",
            code="correlation_not_uncertain",
        )

    try:
        return record_lists.read_correlations(
            override.node, resolve_key, context.diagnostics.errors
        )
    except InputError as error:
        context.diagnostics.errors.append(override.create_issue(str(error), code=error.code))
        return {}


def find_unknown_pipes(
    scoped: ScopeOverrides, base: ScopeOverrides, link_indices: list[int]
) -> Iterator[ValidationIssue]:
    """Yield an issue for each pipe name that a scope's segments use but `pipes` lacks."""
    names = get_pipe_names(scoped.keys)
    if any(override.key_path.canonical == "pipes" for override in scoped.keys.values()):
        return  # `pipes` already has an error
    for link_index in link_indices:
        link = scoped.links.get(link_index) or base.links[link_index]
        column = list(link.route.columns.get("pipe", ()))
        for name in dict.fromkeys(column):
            if name and normalise_name(name) not in names:
                segment_index = column.index(name)
                message = (
                    f"{quote_text(name)} is not one of `pipes`. "
                    f"{suggest_name(name, names.values())}"
                )
                override = (
                    link.route.origins["pipe"][segment_index]
                    if "pipe" in link.route.origins
                    else None
                )
                issue = link.route.create_issue(segment_index, message, code="unknown_pipe")
                if link.name:
                    issue = issue._replace(key=f"network.{link.name[:60]}")
                yield (
                    override.create_issue(message, code="unknown_pipe")
                    if override and override.priority.is_edit
                    else issue
                )
