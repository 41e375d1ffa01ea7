"""What `optimize.existing` says is installed, by section of the case that is optimised."""

import os
from collections.abc import Mapping
from typing import NamedTuple

from pastecalc.case import Case
from pastecalc.case.loading import load_case
from pastecalc.case.optimize_options import Section
from pastecalc.case.optimize_reading import EXISTING_KEY, find_existing_path
from pastecalc.case.schema import PIPE_KEYS
from pastecalc.case.sections import list_sections
from pastecalc.case.yaml_tree import normalise_name
from pastecalc.readers.segment_table import is_specified
from pastecalc.results.errors import InputError, quote_text
from pastecalc.studies.common.costs import get_segment_indices
from pastecalc.studies.common.hardware import (
    Hardware,
    HardwareTable,
    PumpSize,
    find_pump_size,
    get_all_segments,
    map_former_names,
)


class Installation(NamedTuple):
    """The installed hardware. Its links are keyed by their normalised names in the new case."""

    links: Mapping[str, Hardware] = {}
    modified_links: frozenset[str] = frozenset()  # with keys of their own, such as a measured wear
    pump: PumpSize | None = None

    def get_link(self, name: str) -> Hardware | None:
        return self.links.get(normalise_name(name))


def has_key(case: Case, section: Section, key: str) -> bool:
    """Return whether any segment of `section` specifies `key`."""
    column = get_all_segments(case).columns.get(key)
    return column is not None and bool(
        is_specified(column)[get_segment_indices(case, section)].any()
    )


def map_hardware(case: Case) -> dict[str, tuple[Section, Hardware]]:
    """Return each section of `case` with its hardware, by normalised name."""
    table, sections = HardwareTable(case), [details.section for details in list_sections(case)]
    links = (
        table.list_hardware().values()
        if case.network
        else (table.build_hardware(item.name, item.selection.indices) for item in sections)
    )
    return {normalise_name(pair[0].name): pair for pair in zip(sections, links, strict=True)}


def _apply_ratings(installed: Hardware, present: Hardware | None) -> Hardware:
    """Return `installed` with the ratings of `present`, if their pipes differ only in those.

    The case then derates the installed pipe, and does not replace it.
    """
    if present is None or len(installed.runs) != len(present.runs):
        return installed
    runs = []
    for old, new in zip(installed.runs, present.runs, strict=True):
        identity = new.product.identity
        rerated = old.product.identity._replace(
            rating=identity.rating, coupling_rating=identity.coupling_rating
        )
        is_same_name = normalise_name(old.product.name) == normalise_name(new.product.name)
        if not (is_same_name and rerated.matches(identity)):
            return installed
        runs.append(new._replace(length=old.length))
    return installed._replace(runs=tuple(runs))


def load_installation(case: Case) -> Installation:
    """Return what the case under `optimize.existing` has installed, or raise InputError."""
    if (path := find_existing_path(case)) is None:
        return Installation()
    if not os.path.isfile(path):
        message = f"{quote_text(path)} is not a file."
        raise InputError(case.create_issue(EXISTING_KEY, message, code="file_not_found"))
    existing = load_case(path)
    old = map_hardware(existing) if existing.network or existing.get("route") else {}
    before, after = (
        {name: link for name, (_, link) in sections.items()}
        for sections in (old, map_hardware(case))
    )
    former_names = map_former_names(before, after)
    if not former_names:
        message = "has no link in common with this case, by name or by its two nodes."
        raise InputError(case.create_issue(EXISTING_KEY, message, code="no_installed_link"))
    for name, former_name in list(former_names.items()):  # its choke may be chosen again
        if f"{former_name} choke" in before:
            former_names.setdefault(f"{name} choke", f"{former_name} choke")
    return Installation(
        {
            name: _apply_ratings(before[former_name], after.get(name))
            for name, former_name in former_names.items()
        },
        frozenset(
            name
            for name, former_name in former_names.items()
            if any(has_key(existing, old[former_name][0], key) for key in PIPE_KEYS)
        ),
        find_pump_size(existing),
    )
