"""Matching of a table's columns to one of a study's alternative sets of required fields."""

from collections.abc import Collection

from pastecalc.readers.tables import exclusions
from pastecalc.readers.tables.blocks import Block
from pastecalc.readers.tables.columns import (
    ColumnMatch,
    ColumnMatches,
    TableOptions,
    match_columns,
    match_columns_by_unit,
)
from pastecalc.readers.tables.request import TableRequest, UnusableTableError
from pastecalc.results.errors import quote_text
from pastecalc.results.messages import create_message

RequiredFields = tuple[str, ...]  # one sufficient set of fields; the last is the measured one


def match_required_columns(
    block: Block,
    request: TableRequest,
    options: TableOptions,
    *,
    is_headerless: bool,
    ignored_columns: Collection[int] = (),
) -> tuple[ColumnMatches, RequiredFields]:
    """Return the columns by field, and the first set of required fields that they satisfy.

    `ignored_columns` are known not to contain what their headings suggest. Raise
    `UnusableTableError` if no set is satisfied.
    """
    column_matches: ColumnMatches = match_columns(block, request.fields, options, ignored_columns)
    missing_columns = [
        quote_text(selector)
        for field, selector in options.columns.items()
        if field not in column_matches
    ]
    if missing_columns:
        raise UnusableTableError(
            f"has no column {' or '.join(missing_columns)}", set(column_matches)
        )
    if is_headerless and not column_matches:
        column_matches = _match_by_position(block, request.required_field_sets[0])
    if required_fields := _select_fields_by_heading(block, column_matches, request):
        return column_matches, required_fields
    for required_fields in request.required_field_sets:
        if unit_matches := _match_by_unit(block, column_matches, required_fields):
            return {**column_matches, **unit_matches}, required_fields
    raise UnusableTableError(
        _describe_missing_fields(block, column_matches, request), set(column_matches)
    )


def _match_by_position(block: Block, default_fields: RequiredFields) -> ColumnMatches:
    """Assign the numeric columns to `default_fields` in order, if their counts are equal."""
    if len(block.numeric_columns) != len(default_fields) or len(block.lines) < 2:
        return {}
    warning_text = create_message(
        "columns_by_position",
        "There are no headings, so the columns are taken as {fields}. Use --column if not.",
        fields=", then ".join(default_fields),
    )
    return {
        field: [ColumnMatch(column, warning_text=warning_text)]
        for field, column in zip(default_fields, block.numeric_columns, strict=True)
    }


def _select_fields_by_heading(
    block: Block, column_matches: ColumnMatches, request: TableRequest
) -> RequiredFields | None:
    """Return the first set of required fields that all have a heading, or None.

    Raise if one of them has an incompatible unit, rather than fall back to a later set.
    """
    unit_errors = {}
    for column in block.numeric_columns:
        mismatch = exclusions.find_unit_mismatch(block, column, request.fields)
        if mismatch and mismatch.is_certain and mismatch.field not in column_matches:
            unit_errors[mismatch.field] = mismatch.description
    for required_fields in request.required_field_sets:
        if not all(field in column_matches or field in unit_errors for field in required_fields):
            continue
        for field in required_fields:
            if field in unit_errors:
                raise UnusableTableError(
                    f"has {unit_errors[field]}",
                    {*column_matches, *required_fields},
                    is_relevant=True,
                )
        return required_fields
    return None


def _match_by_unit(
    block: Block, column_matches: ColumnMatches, required_fields: RequiredFields
) -> ColumnMatches:
    """Return columns for all `required_fields`, matching missing ones by unit; {} on failure."""
    used_columns = [
        column_match.column for matches in column_matches.values() for column_match in matches
    ]
    *independent_fields, measured_field = required_fields
    # Several stress columns may be headed only by sample names, as in "Mix A (Pa)".
    allow_multiple = measured_field == "stress" and all(
        field in column_matches for field in independent_fields
    )
    matches = {
        field: column_matches.get(field)
        or match_columns_by_unit(block, field, used_columns, allow_multiple=allow_multiple)
        for field in required_fields
    }
    columns = {candidates[0].column for candidates in matches.values() if candidates}
    return matches if len(columns) == len(required_fields) else {}


def _describe_missing_fields(
    block: Block, column_matches: ColumnMatches, request: TableRequest
) -> str:
    """Describe what is missing from the set of required fields that is closest to complete."""
    missing_by_set = [
        [field for field in required_fields if field not in column_matches]
        for required_fields in request.required_field_sets
    ]
    missing_fields = min(missing_by_set, key=len)
    for column in block.numeric_columns:
        if mismatch := exclusions.find_unit_mismatch(block, column, missing_fields):
            return f"has {mismatch.description}"
    names = [
        "shear rate" if field == "rate" else field.replace("_", " ") for field in missing_fields
    ]
    return f"has no {' or '.join(names)} column"
