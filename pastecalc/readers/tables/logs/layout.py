"""Detection of the tag and value columns in a historian's export.

A wide table has one column per tag; a long table has one row per reading.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pastecalc.readers.tables.cells import is_number
from pastecalc.readers.tables.detection import detect_tables
from pastecalc.readers.tables.grid import Worksheet
from pastecalc.readers.tables.heading_units import clean_unit, is_unit
from pastecalc.readers.tables.headings import normalise_words
from pastecalc.readers.tables.logs.column_aliases import (
    LOG_TABLE,
    QUALITY_FIELDS,
    extract_unit,
    find_tag_name,
    get_tag_suffix,
    identify_field,
)
from pastecalc.readers.tables.logs.time_columns import (
    TimeColumn,
    find_time_columns,
    report_time_column,
    select_time_columns,
)
from pastecalc.readers.tables.logs.timestamps import classify_timestamp
from pastecalc.readers.tables.table_schema import map_columns
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics

Rows = Sequence[Sequence[str]]


class QualityColumn(NamedTuple):
    column: int
    field: str  # one of QUALITY_FIELDS


class TagSource(NamedTuple):
    """A column of readings: of one tag in a wide table, or of all tags in a long table."""

    time_column: TimeColumn
    value_column: int
    heading: str
    unit: str
    tag: str = ""
    tag_column: int | None = None  # in a long table, the indices of the tag and unit columns
    unit_column: int | None = None
    quality: QualityColumn | None = None


class Layout(NamedTuple):
    start_row: int = 0  # index of the first row of readings
    sources: Sequence[TagSource] = ()
    headings: Sequence[str] = ()
    diagnostics: Diagnostics = NO_DIAGNOSTICS


def _find_long_source(
    names: Sequence[str], data_rows: Rows, time_column: TimeColumn, tags: Sequence[str]
) -> TagSource | None:
    """Return the columns of a long table, or None if it lacks a tag column or a value column."""
    matches = map_columns(
        ((tag_column, "") for tag_column in names), LOG_TABLE.recognise, time_column.columns
    )
    fields_by_column = {
        index: "" for index in range(len(names)) if index not in time_column.columns
    }
    fields_by_column |= {index: field for field, columns in matches.items() for index in columns}

    def find_first_column(*fields: str) -> int | None:
        return next((index for index, field in fields_by_column.items() if field in fields), None)

    value_column, quality_index, unit_column = (
        find_first_column("value"),
        find_first_column(*QUALITY_FIELDS),
        find_first_column("unit"),
    )
    cells_by_column = {
        index: {row[index] for row in data_rows}
        for index in fields_by_column
        if index not in (value_column, quality_index, unit_column)
    }
    tag_column = _find_tag_column(cells_by_column, fields_by_column, tags)
    if tag_column is None:
        return None
    if value_column is None:
        del cells_by_column[tag_column]
        value_column = _find_value_column(
            cells_by_column, has_headings=any(names[index] for index in fields_by_column)
        )
    if value_column is None:
        return None
    quality = (
        None
        if quality_index is None
        else QualityColumn(quality_index, fields_by_column[quality_index])
    )
    heading = names[value_column]
    return TagSource(
        time_column,
        value_column,
        heading,
        extract_unit(heading),
        tag_column=tag_column,
        unit_column=unit_column,
        quality=quality,
    )


def _find_tag_column(
    cells_by_column: Mapping[int, set[str]],
    fields_by_column: Mapping[int, str],
    tags: Sequence[str],
) -> int | None:
    """Return the column that contains a requested tag or has a tag heading, preferring both."""

    def is_requested_tag(cell: str) -> bool:
        return any(find_tag_name(tag, [cell]) for tag in tags)

    with_tag = [
        index for index in cells_by_column if any(map(is_requested_tag, cells_by_column[index]))
    ]
    with_heading = [index for index in cells_by_column if fields_by_column[index] == "tag"]
    with_both = [index for index in with_heading if index in with_tag]
    return next(iter(with_both or with_tag or with_heading), None)


def _find_value_column(
    cells_by_column: Mapping[int, set[str]], *, has_headings: bool
) -> int | None:
    """Return the only numeric column, or the first one in a table with no headings."""
    numeric_columns = [
        index for index in cells_by_column if any(map(is_number, cells_by_column[index]))
    ]
    if len(numeric_columns) == 1 or (numeric_columns and not has_headings):
        return numeric_columns[0]
    return None


def _fill_merged_names(names: Sequence[str], subheadings: Sequence[str]) -> list[str]:
    """Return `names` with a tag that is written once repeated above each of its `subheadings`."""
    filled_names = list(names)
    for index in range(1, len(filled_names)):
        if subheadings[index] and not filled_names[index]:
            filled_names[index] = filled_names[index - 1]
    return filled_names


def _find_tag_unit(name: str, tag: str, labels: Sequence[str]) -> str:
    """Return the unit in the heading `name` or in `labels`. Part of `tag` is never a unit."""
    has_extra_text = normalise_words(name) != normalise_words(tag) or name.endswith((")", "]"))
    unit = extract_unit(name) if has_extra_text else ""
    texts = (unit, *map(clean_unit, labels))
    return next((text for text in texts if text.strip("-") and is_unit(text)), unit)


def _find_tag_sources(
    heading_rows: Rows, row_index: int, time_columns: Sequence[TimeColumn], tag: str
) -> list[TagSource]:
    """Return the columns of `tag`, reading tag names from heading row `row_index`.

    Each column uses the nearest time column to its left.
    """
    subheadings = (
        heading_rows[row_index + 1]
        if row_index + 1 < len(heading_rows)
        else [""] * len(heading_rows[row_index])
    )
    names = _fill_merged_names(heading_rows[row_index], subheadings)
    suffixes = _get_tag_suffixes(names, tag)
    quality_columns = [
        QualityColumn(index, field)
        for index, suffix in suffixes.items()
        for field in (identify_field(suffix), identify_field(subheadings[index]))
        if field in QUALITY_FIELDS
    ]
    reserved_columns = {index for time_column in time_columns for index in time_column.columns} | {
        quality_column.column for quality_column in quality_columns
    }
    columns = [index for index in suffixes if index not in reserved_columns]
    name = find_tag_name(tag, (names[index] for index in columns))
    sources = []
    for index in columns:
        if names[index] != name:
            continue
        labels = [
            heading_row[index]
            for other_index, heading_row in enumerate(heading_rows)
            if other_index != row_index
        ]
        unit = _find_tag_unit(names[index], tag, labels)
        quality = _find_quality_column(index, names, quality_columns)
        sources.append(
            TagSource(
                _find_nearest_time_column(index, time_columns),
                index,
                names[index],
                unit,
                tag,
                quality=quality,
            )
        )
    return sources


def _get_tag_suffixes(names: Sequence[str], tag: str) -> dict[int, str]:
    """Return the words after `tag` in each heading that contains it, by column index."""
    suffixes = (get_tag_suffix(name, tag) for name in names)
    return {index: suffix for index, suffix in enumerate(suffixes) if suffix is not None}


def _find_quality_column(
    column: int, names: Sequence[str], quality_columns: Sequence[QualityColumn]
) -> QualityColumn | None:
    """Return the next column if it has a quality heading, else the first of `quality_columns`."""
    if column + 1 < len(names):
        field = identify_field(names[column + 1])
        if field in QUALITY_FIELDS:
            return QualityColumn(column + 1, field)
    return quality_columns[0] if quality_columns else None


def _find_nearest_time_column(column: int, time_columns: Sequence[TimeColumn]) -> TimeColumn:
    preceding = [time_column for time_column in time_columns if time_column.columns[0] < column]
    return preceding[-1] if preceding else time_columns[0]


def _find_wide_sources(
    heading_rows: Rows, time_columns: Sequence[TimeColumn], tags: Sequence[str]
) -> list[TagSource]:
    """Return the sources from the heading row with the most tags. The lowest row wins a tie."""
    sources_by_row = [
        [
            source
            for tag in tags
            for source in _find_tag_sources(heading_rows, row_index, time_columns, tag)
        ]
        for row_index in reversed(range(len(heading_rows)))
        if not any(time_column.has_time(heading_rows[row_index]) for time_column in time_columns)
    ]
    return max(
        sources_by_row, key=lambda sources: len({source.tag for source in sources}), default=[]
    )


def _find_sources(
    heading_rows: Rows,
    names: Sequence[str],
    data_rows: Rows,
    time_columns: Sequence[TimeColumn],
    tags: Sequence[str],
) -> list[TagSource]:
    """Return wide-format sources if the headings have tags, unless a column is headed as value."""
    wide_sources = _find_wide_sources(heading_rows, time_columns, tags)
    long_source = _find_long_source(names, data_rows, time_columns[0], tags)
    if long_source and (not wide_sources or identify_field(long_source.heading) == "value"):
        return [long_source]
    return wide_sources


def _is_data_row(row: Sequence[str]) -> bool:
    filled_cells = [cell for cell in row if cell]
    return len(filled_cells) > 1 and any(
        classify_timestamp(cell) or is_number(cell) for cell in filled_cells
    )


def _find_header_row(rows: Rows, first_reading: int) -> int:
    """Return the index of the last header row above `first_reading`, or -1 if there is none."""
    sheet = Worksheet("", enumerate(map(list, rows[: first_reading + 1]), 1))
    tables = [table for table in detect_tables(sheet, LOG_TABLE) if table.has_required_fields]
    return tables[-1].heading_rows[0][0] - 1 if tables else -1


def find_layout(first_rows: Rows, tags: Sequence[str], time_selector: str = "") -> Layout:
    """Return the layout of a sheet from its `first_rows`.

    `time_selector` identifies the time column that the user specified, if any.
    """
    width = max(map(len, first_rows), default=0)
    rows = [[*row, *[""] * (width - len(row))] for row in first_rows]
    data_indices = [index for index, row in enumerate(rows) if _is_data_row(row)]
    if not data_indices:
        return Layout()
    later_indices = data_indices[len(data_indices) // 2 :]  # these rows are certainly readings
    heading_index = _find_header_row(rows, later_indices[0])
    names = rows[heading_index] if heading_index >= 0 else [""] * width
    time_columns = find_time_columns(names, [rows[index] for index in later_indices[:40]])
    if not time_columns:
        return Layout()

    # A title may contain a date, so the readings start below the heading row.
    timed_indices = (
        index
        for index in data_indices
        if index > heading_index
        and any(time_column.has_time(rows[index]) for time_column in time_columns)
    )
    start = next(timed_indices, data_indices[-1])
    heading_rows = [row for row in rows[:start] if any(row)]
    if heading_index < 0 and heading_rows:
        names = heading_rows[-1]
    candidates = select_time_columns(time_columns, names, time_selector)
    sources = _find_sources(heading_rows, names, rows[start:], candidates, tags)
    used_columns = {source.time_column for source in sources}
    diagnostics = (
        NO_DIAGNOSTICS
        if time_selector
        else report_time_column(used_columns, candidates, time_columns, names)
    )
    return Layout(
        start, sources, [cell for row in heading_rows for cell in row if cell], diagnostics
    )
