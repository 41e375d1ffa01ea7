"""Merging of overrides, in order, into the keys of a case.

Overrides of segments are deferred until the segments have been read.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from pastecalc.case.key_paths import ITEM_OVERRIDE_KEYS, PIPELINE_SECTIONS, KeyPath
from pastecalc.case.network import suggest_name
from pastecalc.case.overrides import Override, SupersededMap
from pastecalc.case.precedence import INVALIDATED_KEYS, PRICE_INVALIDATING_KEYS, Priority, Stage
from pastecalc.case.schema import FIT_PREFIX, MODELS, RHEOLOGY_PREFIX, SECTIONS, get_exclusive_keys
from pastecalc.case.strength_keys import STRENGTH_PREFIX
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.readers.rheology_keys import RHEOLOGY_PARAMETERS
from pastecalc.readers.text import resolve_relative_path
from pastecalc.results.errors import quote_text

_MODEL_KEY, _RHEOLOGY_FILE_KEY = RHEOLOGY_PREFIX + "model", RHEOLOGY_PREFIX + "file"
_STRENGTH_FILE_KEY = STRENGTH_PREFIX + "file"
_BASE_FILE_PRIORITY = Priority(Stage.FILES, 0)
_SINGLE_PIPE_KEYS = ("pipe.length", "pipe.drop")


@dataclass
class CaseBuilder:
    """The mutable state of a case while overrides are applied."""

    keys: dict[str, Override] = field(default_factory=dict)  # effective override, by canonical path
    segment_overrides: list[Override] = field(default_factory=list)
    scoped_overrides: list[Override] = field(default_factory=list)
    superseded_by: SupersededMap = field(default_factory=dict)
    empty_headings: list[Override] = field(default_factory=list)  # those over inherited keys
    removals: list[Override] = field(
        default_factory=list
    )  # may also apply to a saved fit, read later

    def copy(self) -> "CaseBuilder":
        return CaseBuilder(
            dict(self.keys),
            list(self.segment_overrides),
            list(self.scoped_overrides),
            dict(self.superseded_by),
            list(self.empty_headings),
            list(self.removals),
        )

    def apply(self, override: Override) -> None:
        """Apply one `override` from a file, a destination or the command line."""
        key_path = override.key_path
        if key_path.targets_segments:
            self._enqueue(override, self.segment_overrides)
        elif override.is_removal:
            self.removals.append(override)
            self._remove(override)
        elif key_path.canonical in SECTIONS or (key_path.section == "pipes" and not key_path.key):
            self._add_heading(override)
        else:
            self._set(override)

    def defer_scoped_override(self, override: Override) -> None:
        """Queue an `override` under `destinations` or `pours` until its scope is built."""
        key_path, queue = override.key_path, self.scoped_overrides
        if key_path.section == "destinations":  # only a removal has this path by itself
            self._dequeue(
                queue, [queued for queued in queue if queued.key_path.destination], override
            )
        elif key_path.section == "pours" and not key_path.destination:
            self._dequeue(queue, [queued for queued in queue if queued.key_path.pour], override)
        elif (
            override.is_removal
            and override.node.is_empty
            and key_path == KeyPath(pour=key_path.pour)
        ):
            self._remove_pour(override)
        else:
            self._enqueue(override, queue)

    def _remove_pour(self, override: Override) -> None:
        """Remove a pour, with each destination's keys for it. A bare name declares the pour."""
        name = normalise_name(override.key_path.pour)
        inherited = [
            queued
            for queued in self.scoped_overrides
            if normalise_name(queued.key_path.pour) == name
        ]
        is_declaration = not override.node.text.strip() and not override.origin.is_command_line
        if is_declaration:
            self.scoped_overrides.append(replace(override, is_removal=False))
        elif inherited:
            self._dequeue(self.scoped_overrides, inherited, override)
        else:
            self.scoped_overrides.append(override)  # rejected later as an unknown pour

    def _enqueue(self, override: Override, queue: list[Override]) -> None:
        """Append `override` to `queue`, or cancel the inherited overrides that it removes.

        An empty value cancels an inherited override; if there is none, it removes the key.
        A mapping assigned to a scoped section replaces that scope's own keys in the section,
        never those that it shares with the rest of the case.
        """
        if override.is_removal and self._can_cancel_inherited(override, queue):
            inherited = [
                queued for queued in queue if _is_under(queued.key_path, override.key_path)
            ]
            self._dequeue(queue, inherited, override)
            if inherited and override.node.is_empty:
                return
            if override.key_path.canonical in SECTIONS and not override.node.is_empty:
                return
        queue.append(override)

    def _can_cancel_inherited(self, override: Override, queue: list[Override]) -> bool:
        """Return whether the removal `override` cancels earlier overrides in `queue`."""
        if queue is self.scoped_overrides or not override.key_path.key:
            return True
        if override.key_path.key == "choke":  # no data file has one, so there is none to restore
            return False
        is_inline = any(
            section in self.keys for section in PIPELINE_SECTIONS
        )  # its keys form one record
        return override.priority.stage is Stage.FILES and not is_inline

    def _dequeue(
        self, queue: list[Override], overrides: list[Override], replacement: Override
    ) -> None:
        """Remove `overrides` from `queue`, and record `replacement` as superseding them."""
        removed = dict.fromkeys(overrides, replacement)
        self.superseded_by |= removed
        queue[:] = [queued for queued in queue if queued not in removed]

    def _add_heading(self, override: Override) -> None:
        """Record a section heading or the name of a pipe."""
        if override.node.is_empty and override.key_path.key != "flush":
            inherited = (
                existing
                for existing in self._get_overrides_under(override.key_path)
                if existing.priority < override.priority
            )
            if any(existing.value is not None for existing in inherited):
                self.empty_headings.append(override)
        self.keys.setdefault(override.key_path.canonical, override)

    def _remove(self, override: Override) -> None:
        """Remove the keys under the path of `override`.

        In a file, an empty value with nothing to remove is a section heading or else an error.
        """
        key_path = override.key_path
        if key_path.section in PIPELINE_SECTIONS and key_path.key in (
            "",
            ITEM_OVERRIDE_KEYS[key_path.section],
        ):
            self._dequeue(
                self.segment_overrides, self._get_segment_overrides(key_path.section), override
            )
            if key_path.key:
                return
        removed = self._get_overrides_under(key_path)
        self._supersede(removed, override)
        was_specified = any(
            key_path.contains(superseded.key_path) for superseded in self.superseded_by
        )
        if override.priority.stage is Stage.FILES and override.node.is_empty and not was_specified:
            if key_path.canonical in SECTIONS:
                self.keys[key_path.canonical] = replace(override, is_removal=False)
            else:
                self.keys[key_path.canonical] = replace(
                    override, issues=(override.create_issue("has no value.", code="empty_value"),)
                )

    def _set(self, override: Override) -> None:
        """Make `override` effective, and supersede the keys that conflict with it."""
        key_path, path = override.key_path, override.key_path.canonical
        if key_path.section == "pipes" and key_path._replace(key="").canonical not in self.keys:
            override = replace(
                override,
                value=None,
                issues=(
                    override.create_issue(
                        self._describe_unknown_pipe(key_path), code="unknown_pipe"
                    ),
                ),
            )
        if path in ("route", "network", "route.file", "network.file"):
            self._replace_pipeline(override)
        else:
            self._supersede(self._resolve_exclusive_keys(override, path), override)
        if override.priority > _BASE_FILE_PRIORITY or key_path.section == "pipes":
            self._supersede(self._find_invalidated(override), override)
        previous = self.keys.get(path)
        self.keys[path] = override.merge_with(previous)
        if previous:
            self.superseded_by[previous] = override

    def _describe_unknown_pipe(self, key_path: KeyPath) -> str:
        names = (override.key_path.name for override in self._get_overrides_under(KeyPath("pipes")))
        return (
            f"{quote_text(key_path.name)} is not one of `pipes`. "
            f"{suggest_name(key_path.name, names)}"
        )

    def _replace_pipeline(self, override: Override) -> None:
        """Supersede the keys that a new `route` or `network` invalidates.

        A list replaces the pipeline and its overrides. A new file keeps the options and overrides.
        """
        section = override.key_path.section
        if not override.key_path.key or section in self.keys:
            self._dequeue(self.segment_overrides, self._get_segment_overrides(section), override)
            self._supersede(
                [
                    existing
                    for existing in self._get_overrides_under(KeyPath(section))
                    if existing.priority < override.priority
                ],
                override,
            )
            self._supersede(self._get_overrides([section]), override)
        self._supersede(self._resolve_exclusive_keys(override, section), override)
        if section == "route":
            earlier = [
                existing
                for existing in self.scoped_overrides
                if existing.key_path.destination
                and existing.priority.layer < override.priority.layer
            ]
            self._dequeue(self.scoped_overrides, earlier, override)

    def _get_segment_overrides(self, section: str) -> list[Override]:
        """Return the segment overrides if the case has this `section`, else an empty list."""
        return list(self.segment_overrides) if self._get_overrides_under(KeyPath(section)) else []

    def _resolve_exclusive_keys(self, override: Override, path: str) -> list[Override]:
        """Return the overrides that `override` supersedes as mutually exclusive with `path`.

        Superseding a pipeline also discards its segment overrides. Two mutually exclusive keys in
        the same file are rejected later.
        """
        is_from_command_line = override.priority.stage is Stage.COMMAND_LINE
        superseded: list[Override] = []
        for exclusive_key in get_exclusive_keys(path):
            if is_from_command_line and (
                exclusive_key in _SINGLE_PIPE_KEYS or path in _SINGLE_PIPE_KEYS
            ):
                continue  # --set never implicitly swaps a route for a length, or the reverse
            existing = self.keys.get(exclusive_key) or self.keys.get(f"{exclusive_key}.file")
            if not existing or not (is_from_command_line or existing.priority < override.priority):
                continue
            if exclusive_key in PIPELINE_SECTIONS:
                self._dequeue(self.segment_overrides, list(self.segment_overrides), override)
                superseded += self._get_overrides_under(KeyPath(exclusive_key))
            else:
                superseded.append(existing)
        return superseded

    def _find_invalidated(self, override: Override) -> list[Override]:
        """Return lower-priority overrides describing a pipe or paste that `override` replaces."""
        path = override.key_path.canonical
        parent_path, _, name = path.rpartition(".")
        if path == _STRENGTH_FILE_KEY:
            paths: Iterable[str] = [
                key for key in self.keys if key.startswith(STRENGTH_PREFIX) and key != path
            ]
        elif path in (_MODEL_KEY, _RHEOLOGY_FILE_KEY):
            paths = list(self._find_stale_rheology_keys(override))
        elif name in ("size", "material"):
            paths = [f"{parent_path}.{key}" for key in INVALIDATED_KEYS[name]]
            if self._invalidates_price(override):
                paths = [*paths, f"{parent_path}.price"]
        else:
            return []
        return [
            existing
            for existing in self._get_overrides(paths)
            if existing.priority < override.priority
        ]

    def _invalidates_price(self, override: Override) -> bool:
        previous = self.keys.get(override.key_path.canonical)
        return (
            override.key_path.key in PRICE_INVALIDATING_KEYS
            and not override.priority.stage.is_scoped
            and (previous is None or normalise_name(previous.text) != normalise_name(override.text))
        )

    def _find_stale_rheology_keys(self, override: Override) -> Iterator[str]:
        """Yield the keys that a change of rheology file or model invalidates.

        A new file replaces the block, and a new model removes the keys that it cannot use.
        The command line keeps keys other than the parameters, such as the static yield stress.
        """
        previous, is_from_command_line = (
            self.keys.get(override.key_path.canonical),
            override.priority.stage is Stage.COMMAND_LINE,
        )
        if override.value is None or (
            previous and _get_rheology_source(previous) == _get_rheology_source(override)
        ):
            return
        yield from (path for path in self.keys if path.startswith(FIT_PREFIX))
        if override.key_path.canonical == _MODEL_KEY:
            model = MODELS[override.value]
            unusable = RHEOLOGY_PARAMETERS.keys() - {*model.required, *model.optional}
            yield from (RHEOLOGY_PREFIX + name for name in sorted(unusable))
            if not is_from_command_line:
                yield _RHEOLOGY_FILE_KEY
        elif is_from_command_line:
            yield from (RHEOLOGY_PREFIX + name for name in ("model", *RHEOLOGY_PARAMETERS))
        else:
            yield from (path for path in self.keys if path.startswith(RHEOLOGY_PREFIX))

    def _get_overrides(self, paths: Iterable[str]) -> list[Override]:
        return [self.keys[path] for path in dict.fromkeys(paths) if path in self.keys]

    def _get_overrides_under(self, key_path: KeyPath) -> list[Override]:
        return [override for override in self.keys.values() if key_path.contains(override.key_path)]

    def _supersede(self, overrides: Iterable[Override], replacement: Override) -> None:
        """Delete `overrides` from the effective keys, and record their `replacement`."""
        for override in overrides:
            del self.keys[override.key_path.canonical]
            self.superseded_by[override] = replacement


def _is_under(key_path: KeyPath, heading: KeyPath) -> bool:
    """Return whether `key_path` is under `heading`, comparing the destination and pour too."""
    if normalise_name(key_path.destination) != normalise_name(heading.destination):
        return False
    if heading.section == "pours":
        return bool(key_path.pour)
    is_entire_destination = heading == KeyPath(destination=heading.destination)
    return is_entire_destination or (
        normalise_name(key_path.pour) == normalise_name(heading.pour) and heading.contains(key_path)
    )


def _get_rheology_source(override: Override) -> str | None:
    """Return the model name, or the path of the saved fit, that `override` specifies."""
    if override.key_path.canonical == _RHEOLOGY_FILE_KEY and override.value:
        return resolve_relative_path(override.origin.file, override.value)
    name: str | None = override.value
    return name
