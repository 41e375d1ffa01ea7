"""The comparison's columns for files, and its tables for display."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from pastecalc.results.result import Column, ColumnRole, Result, build_text_values
from pastecalc.results.verdict import Status
from pastecalc.studies.diff.changes import Change, format_description, get_quantity
from pastecalc.studies.diff.link_changes import has_moved
from pastecalc.units import measures as m

_UTILISATIONS = ("utilisation_before", "utilisation_after")
# The stems of the columns of each table for display, by its title. The first identifies a row.
_STEMS_BY_TITLE = {
    "Hardware": ("segment", "action", "key", "before", "after", "cost"),
    "Other values": ("key", "segment", "before", "after"),
    "Retained links": ("segment", *_UTILISATIONS),
    "Verdicts": ("segment", "before", "after", *_UTILISATIONS, "governed_by"),
}
_SUBJECT_LABELS = {"Other values": "Only for", "Verdicts": "Destination"}


def build_columns(
    changes: Sequence[Change], cost_measure: m.Measure, unit_system: str = "si"
) -> list[Column]:
    """Return the columns of `changes`. `before` and `after` are text in `unit_system`."""

    def build_text_column(stem: str, label: str, values: Iterable[str]) -> Column:
        return Column(stem, label, build_text_values(values), m.TEXT, "file")

    def build_number_column(stem: str, label: str, measure: m.Measure) -> Column:
        values = np.array([getattr(change, stem) for change in changes], float)
        return Column(stem, label, values, measure, "file")

    quantities = [(get_quantity(item.before), get_quantity(item.after)) for item in changes]
    si_values = np.array([[q.value if q else math.nan for q in pair] for pair in quantities])
    si_units = (next((q.measure.dimension.si_unit for q in pair if q), "") for pair in quantities)
    before, after = (
        [format_description(getattr(change, side), unit_system) for change in changes]
        for side in ("before", "after")
    )
    return [
        build_text_column("segment", "Segment", (change.segment for change in changes)),
        build_text_column("action", "Action", (change.action for change in changes)),
        build_text_column("key", "Key", (change.key for change in changes)),
        build_text_column("before", "Before", before),
        build_text_column("after", "After", after),
        build_number_column("utilisation_before", "Utilisation before", m.FRACTION),
        build_number_column("utilisation_after", "Utilisation after", m.FRACTION),
        build_number_column("cost", "Cost", cost_measure),
        build_text_column("item", "Item", (change.item for change in changes)),
        build_text_column("destination", "Destination", (c.scope.destination for c in changes)),
        build_text_column("pour", "Pour", (change.scope.pour for change in changes)),
        build_text_column("governed_by", "Governed by", (c.governed_by for c in changes)),
        Column("before_value", "Before", si_values[:, 0], role="file"),
        Column("after_value", "After", si_values[:, 1], role="file"),
        build_text_column("unit", "Unit", si_units),
    ]


def _select_title(change: Change) -> str:
    if change.item == "destination":
        return "Verdicts"
    if change.action == "keep":
        return "Retained links"
    return "Hardware" if change.action else "Other values"


def is_minor(change: Change) -> bool:
    """Return whether `change` is a kept link within its rating, or a pass that has not moved."""
    if change.action == "keep":
        return not change.utilisation_after > 1
    return (
        change.item == "destination"
        and change.before == change.after == (Status.PASS.name,)
        and not has_moved(change.utilisation_before, change.utilisation_after)
    )


def iter_display_tables(
    changes: Sequence[Change], cost_measure: m.Measure, unit_system: str
) -> Iterator[Result]:
    """Yield a table for each kind of change that there is."""
    for title, stems in _STEMS_BY_TITLE.items():
        if not (rows := [change for change in changes if _select_title(change) == title]):
            continue
        by_stem = {column.stem: column for column in build_columns(rows, cost_measure, unit_system)}
        by_stem["segment"] = by_stem["segment"]._replace(
            label=_SUBJECT_LABELS.get(title, "Segment"),
            values=build_text_values(
                ", ".join(filter(None, (row.segment, str(row.scope)))) for row in rows
            ),
        )
        if not np.any(by_stem["cost"].values):
            stems = tuple(stem for stem in stems if stem != "cost")
        roles: dict[str, ColumnRole] = {stems[0]: "key"}
        if title == "Hardware":
            stems, roles = stems + _UTILISATIONS, roles | dict.fromkeys(_UTILISATIONS, "detail")
        columns = [by_stem[stem]._replace(role=roles.get(stem, "beside")) for stem in stems]
        yield Result(title, "", len(rows), columns, is_listing=True)
