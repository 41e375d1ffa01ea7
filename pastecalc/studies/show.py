"""The effective inputs: each value, and where it is specified.

Values that were stated but are in force nowhere come last.

Example:
  pastecalc show cases/mine/mine.yaml --to "stope 1"
"""

import numpy as np

from pastecalc.case import Case
from pastecalc.case.listing import ListingEntry, list_entries
from pastecalc.results.messages import MessageCategory
from pastecalc.results.result import Column, Result, build_text_values
from pastecalc.studies.blocks import yield_unsplit
from pastecalc.studies.study import Study
from pastecalc.units import measures as m


def _build_table(title: str, rows: list[ListingEntry]) -> Result:
    columns = [
        Column("key", "Key", build_text_values(row.key for row in rows), m.TEXT, "key"),
        Column("value", "Value", build_text_values(row.value for row in rows), m.TEXT),
        Column("source", "Specified in", build_text_values(map(_format_source, rows)), m.TEXT),
    ]
    return Result(title, "", len(rows), columns, is_listing=True)


def _format_source(row: ListingEntry) -> str:
    origin = row.origin.short_text if row.origin else "default"
    return f"{origin}; {row.note}" if row.note and not row.is_inherited else origin


def _get_table_heading(row: ListingEntry) -> str:
    if not row.is_effective:
        return "Not used"
    if str(row.scope):
        return f"For {row.scope} only"
    return "Along the line" if row.targets_segments else "Effective"


def _build_terminal_tables(rows: list[ListingEntry]) -> list[Result]:
    """Return `rows` grouped by heading, in tables narrow enough for a terminal."""
    by_heading: dict[str, list[ListingEntry]] = {}
    for row in rows:
        by_heading.setdefault(_get_table_heading(row), []).append(row)
    return [_build_table(heading, group) for heading, group in by_heading.items()]


def run_study(case: Case) -> Result:
    rows, diagnostics = list_entries(case), case.provenance.diagnostics
    columns = [
        Column("key", "Key", build_text_values(row.key for row in rows), m.TEXT),
        Column("value", "Value", build_text_values(row.value for row in rows), m.TEXT),
        Column(
            "source",
            "Source",
            build_text_values(str(row.origin or "default") for row in rows),
            m.TEXT,
        ),
        Column(
            "destination",
            "Destination",
            build_text_values(row.scope.destination for row in rows),
            m.TEXT,
        ),
        Column("pour", "Pour", build_text_values(row.scope.pour for row in rows), m.TEXT),
        Column("used", "Used", np.array([row.is_effective for row in rows]), m.FLAG),
        Column("remark", "Remark", build_text_values(row.note for row in rows), m.TEXT),
    ]
    return Result(
        "Effective inputs",
        case.name,
        len(rows),
        (column._replace(role="file") for column in columns),
        warning_messages=diagnostics.warnings,
        notes=(
            note._replace(category=note.category | MessageCategory.RESULT)
            for note in diagnostics.notes
        ),
        build_details=lambda: _build_terminal_tables(rows),
        is_listing=True,
    )


STUDY = Study((), run_study, yield_unsplit)
