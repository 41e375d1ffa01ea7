"""Application of overrides to the segments of one link or route, whatever their source."""

from collections.abc import Iterable, Iterator

import numpy as np

from pastecalc.case import precedence
from pastecalc.case.key_paths import KeyPath
from pastecalc.case.overrides import Origin, Override, SupersededMap
from pastecalc.case.precedence import (
    INVALIDATED_KEYS,
    RATING_KEYS,
    SEGMENT_PRIORITY_KEYS,
    SOURCE_PRIORITY,
    WALL_DEFINING_KEYS,
    Priority,
)
from pastecalc.case.schema import FITTING_KEYS, PIPE_KEYS, SEGMENT_KEYS
from pastecalc.case.segment_selectors import SegmentSelection
from pastecalc.case.values import format_scalar
from pastecalc.case.yaml_tree import Node, normalise_name
from pastecalc.core.numerics import ArrayOrScalar, BoolArray, FloatArray, IntArray, Numeric
from pastecalc.core.rating import FLANGE_RATINGS
from pastecalc.model.pipework import FITTING_LENGTH
from pastecalc.readers.pipe_designations import parse_flange_class
from pastecalc.readers.segment_table import (
    FORMER_RATING_COLUMN,
    FORMER_SOURCE_COLUMN,
    INTERNAL_COLUMNS,
    RATING_CAP_COLUMN,
    Link,
    SegmentTable,
    assign_segment_values,
    create_empty_column,
    is_specified,
)
from pastecalc.results.diagnostics import Diagnostics
from pastecalc.results.errors import InputError, quote_text

SEGMENT_START_KEYS = ("burst_disc", "reducer", "reducer_angle")
DISTRIBUTED_KEYS = (
    "hedds",
    *(key for key in FITTING_KEYS if key not in SEGMENT_START_KEYS),
)  # divided among the selected segments


def get_route_column(override: Override) -> str:
    """Return the name of the route column that `override` sets."""
    return override.key_path.key.removeprefix("fittings.")


def get_value_origins(route: SegmentTable, key: str, indices: IntArray) -> list[Override | None]:
    """Return the override that set `key` for each of the segments `indices`, or None."""
    origins: list[Override | None] = [None] * len(indices)
    return route.origins[key][indices].tolist() if key in route.origins else origins


def is_set_on_segment(route: SegmentTable, key: str, indices: IntArray) -> BoolArray:
    """Return a mask of the segments whose `key` is set on them, not on the entire link."""
    if key not in route.columns:
        return np.zeros(len(indices), dtype=bool)
    overrides = get_value_origins(route, key, indices)
    is_from_link = [
        bool(override and override.selection and override.selection.is_entire_link)
        for override in overrides
    ]
    is_set: BoolArray = is_specified(route.columns[key])[indices] & ~np.array(is_from_link)
    return is_set


def is_redefinition(override: Override, route: SegmentTable) -> bool:
    """Return whether `override` replaces an inline segment of `route`, with a new length."""
    assert override.selection
    if override.key_path.key or override.node.kind != "map":
        return False
    length_override = get_value_origins(route, "length", override.selection.indices[:1])[0]
    is_inline = length_override is not None and not length_override.priority.is_edit
    return is_inline and "length" in override.node.get_entries("", [])


def build_source_override(link: Link, key: str, indices: IntArray, layer: int = 0) -> Override:
    """Return the value of `key` that a survey, table or drawing supplies, as an `Override`.

    Lengths, drops and counts are summed over the segments `indices`.
    """
    route, key_schema = link.route, SEGMENT_KEYS.get(key) or FITTING_KEYS[key]
    values = route.columns[key][indices]
    value = (
        float(np.nansum(values))
        if key in ("length", "drop", *DISTRIBUTED_KEYS)
        else values.tolist()[0]
    )
    if key == "length" and value <= FITTING_LENGTH * len(indices):
        value = 0.0  # as the user writes it for a bare fitting
    line = route.lines[indices[0]] if len(route.lines) else None
    number = route.get_segment_number(int(indices[0]))
    is_entire_link = bool(link.name) and len(indices) == len(route.names)
    return Override(
        KeyPath("network" if link.name else "route", link.name or str(number), key),
        Node("text", route.file, line, format_scalar(value, key_schema)),
        Origin(route.file, line, SOURCE_PRIORITY._replace(layer=layer)),
        value,
        selection=SegmentSelection(0, indices, is_entire_link),
    )


def compute_length_fractions(lengths: FloatArray) -> Numeric:
    """Return each segment's fraction of the total length; 1.0 for a single segment."""
    return lengths / lengths.sum() if lengths.size > 1 else 1.0


def validate_single_segment_drop(selection: SegmentSelection, key: str) -> None:
    """Raise InputError if `key` is a drop or angle and `selection` has several segments."""
    if key in ("drop", "angle") and selection.indices.size > 1:
        raise InputError(
            f"cannot be set for {selection.indices.size} segments at once. Name one.",
            code="ambiguous_segment",
        )


class LinkBuilder:
    """The mutable state of one link while overrides are applied."""

    def __init__(self, link: Link, superseded_by: SupersededMap, diagnostics: Diagnostics) -> None:
        self.link, self.superseded_by, self.diagnostics = link, superseded_by, diagnostics

    @property
    def _route(self) -> SegmentTable:
        return self.link.route

    def apply(self, override: Override) -> None:
        """Apply `override` to its segments; raise InputError if it is invalid for them."""
        assert override.selection
        key, indices = get_route_column(override), override.selection.indices
        if override.is_removal:
            self._remove(override, key, indices)
            return
        validate_single_segment_drop(override.selection, key)
        indices = self._select_affected_segments(override, key, indices)
        if not indices.size:
            return
        if self._is_rating_for_mixed_pipes(override, key, indices):
            self._write(indices, RATING_CAP_COLUMN, 1.0)
        elif key == "rating" and RATING_CAP_COLUMN in self._route.columns:
            self._write(indices, RATING_CAP_COLUMN, np.nan)
        self._clear_invalidated_keys(override, key, indices)
        value = self._distribute_value(override, key, indices)
        effective = override.merge_with(get_value_origins(self._route, key, indices[:1])[0])
        self._record_superseded(key, indices, override)
        self._write(indices, key, value, effective)

    def _remove(self, override: Override, key: str, indices: IntArray) -> None:
        keys: Iterable[str] = [key]
        if key == "fittings":
            keys = FITTING_KEYS
        elif key in RATING_KEYS:
            internal_keys = (FORMER_RATING_COLUMN, FORMER_SOURCE_COLUMN)
            keys = [key, *(INTERNAL_COLUMNS if key == "rating" else internal_keys)]
        elif not key:
            keys = self._list_redefined_keys(override)
        for removed_key in keys:
            self._clear(removed_key, indices, override)

    def _list_redefined_keys(self, override: Override) -> list[str]:
        """Return the keys to clear when an inline segment is redefined with a length."""
        if not is_redefinition(override, self._route):
            return []
        return [key for key in self._route.columns if key not in ("length", "drop")]

    def _select_affected_segments(
        self, override: Override, key: str, indices: IntArray
    ) -> IntArray:
        """Return the `indices` that `override` affects, skipping segments with their own pipe."""
        assert override.selection
        if key in SEGMENT_START_KEYS:
            indices = indices[:1]
        if not override.selection.is_entire_link or key in (
            "length",
            "drop",
            "angle",
            *DISTRIBUTED_KEYS,
        ):
            return indices
        if override.priority.is_edit and key not in SEGMENT_PRIORITY_KEYS:
            return indices
        shadowing_keys = (key,) if key == "coupling_rating" else precedence.get_shadowing_keys(key)
        is_skipped = np.zeros(len(indices), dtype=bool)
        for shadowing_key in shadowing_keys:
            is_skipped |= is_set_on_segment(self._route, shadowing_key, indices)
        if (
            override.priority.is_edit and is_skipped.all()
        ):  # there is no other pipe that it could refer to
            return indices
        if is_skipped.all():
            self.diagnostics.add_warning(
                "unused_override",
                "{override} is unused: its segments specify their own values.",
                override=override,
            )
            shadowing_key = next(
                shadowing_key
                for shadowing_key in shadowing_keys
                if is_set_on_segment(self._route, shadowing_key, indices[:1])[0]
            )
            self.superseded_by[override] = self._get_overrides(shadowing_key, indices[:1])[0]
        elif is_skipped.any() and (override.priority.is_edit or key in PIPE_KEYS):
            name = quote_text(self._route.names[indices[is_skipped][0]])
            self.diagnostics.add_warning(
                "partly_unused_override",
                "{override} is unused in the segments that name their own pipe or value, "
                "such as {segment}.",
                override=override,
                segment=name,
            )
        return indices[~is_skipped]

    def _is_rating_for_mixed_pipes(self, override: Override, key: str, indices: IntArray) -> bool:
        """Return whether one rating is set on several pipe types, so that it is only a cap."""
        if key != "rating" or not override.priority.is_edit:
            return False
        columns = self._route.columns
        return any(
            len(set(columns[pipe_key][indices])) > 1
            for pipe_key in columns.keys() & {"pipe", *WALL_DEFINING_KEYS}
        )

    def _clear_invalidated_keys(self, override: Override, key: str, indices: IntArray) -> None:
        """Clear the keys that `override` invalidates; a new wall makes a rating a cap."""
        if key == "pipe":
            if "pipe" in self._route.columns:
                names = self._route.columns["pipe"][indices]
                indices = indices[
                    [normalise_name(name) != normalise_name(override.value or "") for name in names]
                ]
            self._record_former_rating(override, indices)
        if (
            key in WALL_DEFINING_KEYS
            and (
                rated_indices := self._filter_lower_priority("rating", indices, override.priority)
            ).size
        ):
            self._write(rated_indices, RATING_CAP_COLUMN, 1.0)
        if key in ("drop", "angle") and indices.size:
            other = get_value_origins(self._route, INVALIDATED_KEYS[key][0], indices)[0]
            if other and other.priority == override.priority:
                raise InputError("specify drop or angle, not both.", code="conflicting_keys")
        for other_key in INVALIDATED_KEYS.get(key, ()):
            self._clear(
                other_key,
                self._filter_lower_priority(other_key, indices, override.priority),
                override,
            )

    def _record_former_rating(self, override: Override, indices: IntArray) -> None:
        """Record the replaced pipe's rating, for a warning if a load exceeds it."""
        for key in RATING_KEYS:
            if (rated_indices := self._filter_lower_priority(key, indices, override.priority)).size:
                ratings = self._route.columns[key][rated_indices]
                if key == "flange_class":
                    ratings = np.array(
                        [FLANGE_RATINGS[parse_flange_class(text)] for text in ratings]
                    )
                self._write(rated_indices, FORMER_RATING_COLUMN, ratings)
                source = f"{self._get_overrides(key, rated_indices)[0]} is overridden by {override}"
                self._write(rated_indices, FORMER_SOURCE_COLUMN, source)

    def _distribute_value(self, override: Override, key: str, indices: IntArray) -> ArrayOrScalar:
        """Return the value per segment. Lengths, fittings and devices are divided among them."""
        value, lengths = override.representative_value, self._route.columns["length"][indices]
        if value is None:
            return create_empty_column(key, 1)
        if key == "length" and indices.size > 1:
            return np.where(
                lengths <= FITTING_LENGTH, FITTING_LENGTH, compute_length_fractions(lengths) * value
            )
        if key not in DISTRIBUTED_KEYS:
            uniform_value: ArrayOrScalar = value
            return uniform_value
        if key == "hedds":
            counts = distribute_hedds(self._route.columns["drop"][indices], value)
        else:
            counts = compute_length_fractions(lengths) * value
        if override.priority.is_edit:
            return counts
        # An inline link's count adds to the counts of its segments.
        return counts + self._route.get_counts(key)[indices]

    def _filter_specified(self, key: str, indices: IntArray) -> IntArray:
        column = self._route.columns.get(key)
        return indices[:0] if column is None else indices[is_specified(column)[indices]]

    def _filter_lower_priority(self, key: str, indices: IntArray, priority: Priority) -> IntArray:
        """Return the `indices` at which `key` was set with less than `priority`."""
        indices = self._filter_specified(key, indices)
        if not priority.is_edit:
            return indices[:0]
        overrides = get_value_origins(self._route, key, indices)
        return indices[[override is None or override.priority < priority for override in overrides]]

    def _get_overrides(self, key: str, indices: IntArray) -> list[Override]:
        """Return the distinct overrides, including file values, that set `key` on `indices`."""
        origins = get_value_origins(self._route, key, indices)
        overrides = [override for override in dict.fromkeys(origins) if override]
        from_file = self._filter_specified(key, indices[[override is None for override in origins]])
        if key == "drop":
            from_file = np.setdiff1d(from_file, self._filter_specified("angle", indices))
        return (
            [*overrides, build_source_override(self.link, key, from_file)]
            if from_file.size
            else overrides
        )

    def _record_superseded(self, key: str, indices: IntArray, replacement: Override) -> None:
        if key in self._route.columns and (key in SEGMENT_KEYS or key in FITTING_KEYS):
            self.superseded_by.update(dict.fromkeys(self._get_overrides(key, indices), replacement))

    def _clear(self, key: str, indices: IntArray, replacement: Override) -> None:
        if key in self._route.columns and indices.size:
            self._record_superseded(key, indices, replacement)
            self._write(indices, key, create_empty_column(key, 1))

    def _write(
        self, indices: IntArray, key: str, value: ArrayOrScalar, override: Override | None = None
    ) -> None:
        route = self._route
        origins = dict(route.origins)
        if override or key in origins:
            origins[key] = np.array(origins.get(key, [None] * len(route.names)), dtype=object)
            origins[key][indices] = override
        route = route._replace(
            columns=assign_segment_values(route.columns, indices, key, value), origins=origins
        )
        self.link = self.link._replace(route=route)


def distribute_hedds(drops: FloatArray, count: int) -> FloatArray:
    """Return each segment's device count, with one at the foot of each equal part of the fall."""
    cumulative_drop = np.cumsum(np.maximum(drops, 0) if (drops > 0).any() else np.ones(len(drops)))
    counts: FloatArray = np.diff(
        np.floor(cumulative_drop / cumulative_drop[-1] * count + 1e-9), prepend=0
    )
    return counts


def iter_effective_overrides(route: SegmentTable) -> Iterator[Override]:
    for column in route.origins.values():
        yield from filter(None, dict.fromkeys(column.tolist()))


def rename_selection(link: Link, selection: SegmentSelection, name: str) -> Link:
    """Return a copy of `link` with the selected segments, or the link itself, named `name`."""
    route = link.route
    names, section_names = (
        np.array(column, dtype=object) for column in (route.names, route.section_names)
    )
    if (
        not selection.is_entire_link or len(set(names)) == 1
    ):  # a link's own segments keep their names
        names[selection.indices] = name
        if len(section_names):
            section_names[selection.indices] = name
    route = route._replace(names=names.tolist(), section_names=section_names.tolist())
    return link._replace(name=name if selection.is_entire_link else link.name, route=route)
