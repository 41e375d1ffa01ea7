"""Assignment of the columns of a pipework table to fields."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pastecalc.readers.tables.cells import compute_integer_steps, is_row_counter, is_value
from pastecalc.readers.tables.headings import HeadingMatch, find_column, normalise_words
from pastecalc.readers.tables.pipework.heading_joining import find_written_unit
from pastecalc.readers.tables.pipework.table import MappedColumn, Table
from pastecalc.readers.tables.qualifiers import NON_BORE_PATTERNS
from pastecalc.readers.tables.table_schema import TableSchema, map_columns
from pastecalc.results.diagnostics import NO_DIAGNOSTICS, Diagnostics, report_warning
from pastecalc.results.errors import InputError, quote_text, suggest_choice
from pastecalc.units.table import LENGTH

_RELATIVE_DISTANCE_HEADING = re.compile("(?i)drop|fall|rise|change|diff|delta|Δ|below|vertical")
_FIELD_SYNONYMS = {"z": "elevation", "sample": "name"}


def parse_columns_option(columns: str, schema: TableSchema) -> dict[str, str]:
    """Parse the text of `columns:` into a column selector for each field."""
    pairs = re.findall(r"(\w+) *= *(.*?)(?=[\s,]\w+ *=|$)", columns[:500])
    if columns and not pairs:
        raise InputError(
            f"columns: {quote_text(columns)} should look like name=2 diameter=Bore.",
            code="invalid_option",
        )
    specified_columns: dict[str, str] = {}
    known_fields = [*schema.vocabulary.fields, "ignore"]
    for word, selector in pairs:
        field = _FIELD_SYNONYMS.get(word.lower(), word.lower())
        if field not in known_fields:
            raise InputError(
                f"columns: {quote_text(word)} is not used here. "
                f"{suggest_choice(field, known_fields)}",
                code="unknown_field",
            )
        if field in specified_columns:
            raise InputError(f"columns: {field} is specified twice.", code="duplicate_field")
        specified_columns[field] = selector.strip(" ,")
    return specified_columns


def assign_fields(table: Table, specified_columns: Mapping[str, str]) -> tuple[Table, Diagnostics]:
    """Return `table` with its columns mapped to fields, by `specified_columns` or by heading."""
    table = _select_required_fields(
        _map_columns_by_heading(_map_specified_columns(table, specified_columns)), specified_columns
    )
    if "diameter" in specified_columns:
        words = normalise_words(table.get_heading("diameter"))
        if any(pattern.search(words) for pattern in NON_BORE_PATTERNS.values()):
            label = table.format_label("diameter")
            return table, report_warning(
                "column_used_as_bore",
                "{column} is used as the bore, as columns: specifies.",
                column=label,
            )
    return table, NO_DIAGNOSTICS


def _get_used_columns(table: Table) -> set[int]:
    return {
        mapped_column.column for mapped_column in table.columns_by_field.values()
    } | table.ignored_columns


def _find_unused_column(table: Table, selector: str) -> int:
    index = find_column(table.headings, selector.strip())
    if index is None:
        raise table.create_error(
            f"columns: there is no column {quote_text(selector)}.{table.headings_hint}",
            code="unknown_column",
        )
    if index in _get_used_columns(table):
        raise table.create_error(
            f"columns: {table.format_label(index)} is named twice.", code="duplicate_column"
        )
    return index


def _map_specified_columns(table: Table, specified_columns: Mapping[str, str]) -> Table:
    for field, selector in specified_columns.items():
        if field == "ignore":
            for ignored_selector in selector.split(","):
                table = replace(
                    table,
                    ignored_columns=table.ignored_columns
                    | {_find_unused_column(table, ignored_selector)},
                )
            continue
        index = _find_unused_column(table, selector)
        bounds = table.schema.vocabulary.fields[field].bounds
        unit = find_written_unit(table.get_heading(index), bounds.dimension if bounds else LENGTH)
        table = replace(
            table,
            columns_by_field={
                **table.columns_by_field,
                field: MappedColumn(index, HeadingMatch(field, unit=unit)),
            },
        )
    return table


def _is_row_label_column(table: Table, index: int) -> bool:
    """Return whether an `ID` or `Station` column labels rows and so is not a bore or chainage."""
    name = normalise_words(table.get_heading(index))
    if name not in ("id", "station"):
        return False
    cells = table.get_cells(index)[:50]
    if name == "station" and not any(cell[:1].isdigit() or "+" in cell for cell in cells):
        return True
    steps = compute_integer_steps(cells)
    is_increasing = name == "id" and len(steps) > 3 and np.all(steps > 0)
    return bool(is_increasing) or is_row_counter(cells)


def _select_best_column(table: Table, field: str, candidates: list[MappedColumn]) -> MappedColumn:
    """Return the best of `candidates`. Raise if it ties with a column of different cells."""
    best, *others = candidates
    for other in others:
        is_tied = other.match.sort_key == best.match.sort_key and field != "name"
        if is_tied and table.get_cells(other.column) != table.get_cells(best.column):
            raise table.create_error(
                f"{table.format_label(best.column)} and {table.format_label(other.column)} could "
                "each be the "
                f'{field.replace("_", " ")}. Choose, as in "columns: {field}={best.column + 1}".',
                code="ambiguous_column",
            )
    return best


def _map_columns_by_heading(table: Table) -> Table:
    labels = {index for index in range(len(table.headings)) if _is_row_label_column(table, index)}
    headings = ((heading, "") for heading in table.headings)
    heading_columns = {
        field: _select_best_column(table, field, [MappedColumn(*pair) for pair in matches.items()])
        for field, matches in map_columns(
            headings, table.schema.recognise, _get_used_columns(table) | labels
        ).items()
        if field not in table
    }
    return replace(table, columns_by_field={**table.columns_by_field, **heading_columns})


def _find_unmapped_distances(table: Table) -> list[MappedColumn]:
    """Return the unmapped numeric columns that could be a chainage or an elevation."""
    if not table.detected.rows:
        return []
    used_columns = _get_used_columns(table)
    candidates = []
    for index, cell in enumerate(table.detected.rows[0][1]):
        unit = find_written_unit(table.get_heading(index), LENGTH)
        is_eligible = not table.detected.heading_line or (
            unit and not _RELATIVE_DISTANCE_HEADING.search(table.get_heading(index))
        )
        if index not in used_columns and is_value(cell) and is_eligible:
            candidates.append(MappedColumn(index, HeadingMatch("", is_partial=True, unit=unit)))
    return candidates


def _select_required_fields(table: Table, specified_columns: Mapping[str, str]) -> Table:
    """Return `table` with the best set of required fields that its columns satisfy.

    If none is complete, one unmapped distance column may supply the missing field; two may if the
    table has no headings.
    """
    schema = table.schema
    field_sets = sorted(
        schema.required_fields,
        key=lambda required_fields: -len(specified_columns.keys() & set(required_fields)),
    )
    closest_set = min(
        field_sets, key=lambda required_fields: sum(field not in table for field in required_fields)
    )
    missing_fields = [field for field in closest_set if field not in table]
    if not missing_fields:
        return replace(table, required_fields=closest_set)
    unmapped_columns = _find_unmapped_distances(table)
    allowed_count = 1 if table.detected.heading_line else 2
    if (
        not set(missing_fields) <= {"chainage", "elevation"}
        or not len(unmapped_columns) == len(missing_fields) == allowed_count
    ):
        raise table.create_error(
            f"has no {schema.name}: there is no {' or '.join(missing_fields)} column."
            f"{table.headings_hint} {schema.advice}",
            code="missing_column",
        )
    inferred_columns = dict(zip(missing_fields, unmapped_columns, strict=True))
    return replace(
        table,
        columns_by_field={**table.columns_by_field, **inferred_columns},
        required_fields=closest_set,
    )
