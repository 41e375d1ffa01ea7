"""Matching of table columns to fields, and conversion of their values to SI."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import (
    AnyArray,
    BoolArray,
    FloatArray,
    IntArray,
    TextArray,
    forward_fill_indices,
)
from pastecalc.readers.quantities import normalise_text
from pastecalc.readers.tables import headings
from pastecalc.readers.tables.blocks import Block
from pastecalc.readers.tables.cells import (
    ParsedNumbers,
    infer_unit,
    is_number,
    is_row_counter,
    read_numbers,
)
from pastecalc.readers.tables.column_aliases import (
    FIELD_SPECS,
    REPLICATED_FIELDS,
    find_unknown_words,
    is_derived_heading,
    match_heading,
)
from pastecalc.readers.tables.heading_units import find_heading_unit, find_rejected_unit
from pastecalc.readers.tables.headings import HeadingMatch, normalise_words
from pastecalc.readers.tables.notations import read_notation
from pastecalc.readers.tables.qualifiers import SCALE_FACTOR_PATTERN
from pastecalc.readers.tables.rows import RowRanges, mask_outside_ranges
from pastecalc.readers.tables.table_schema import map_columns
from pastecalc.results.errors import InputError, ValidationIssue, quote_text
from pastecalc.results.messages import Message, create_message
from pastecalc.units import table as units


class TableOptions(NamedTuple):
    """User options that resolve ambiguities in a table file."""

    sheet: str | None = None
    block: int | None = None
    series: str | None = None
    columns: Mapping[str, str] = {}  # heading, number or letter, by field
    units: Mapping[str, str] = {}
    decimal: str = ""
    keep_flagged: bool = False
    pool: bool = False
    rows: RowRanges = ()
    encoding: str = ""

    def mask_excluded_rows(self, lines: IntArray) -> BoolArray:
        """Return a mask of the `lines` that are outside the `rows` ranges."""
        return mask_outside_ranges(lines, self.rows)


class ColumnMatch(NamedTuple):
    """A column that is a candidate for a field."""

    column: int
    unit: str = ""
    is_partial: bool = True  # the heading is not exactly an alias of the field
    warning_text: Message | None = None

    @property
    def priority(self) -> tuple[bool, bool]:
        """Return a sort key that is higher for a better match."""
        return not self.is_partial, bool(self.unit)


ColumnMatches = Mapping[str, list[ColumnMatch]]  # candidates by field, best first


class ConvertedValues(NamedTuple):
    """A column's values in SI."""

    values: FloatArray
    unit: str  # the unit applied to numbers that have none
    is_unit_assumed: bool  # neither the file nor the user specified the unit


def describe_column(block: Block, column: int) -> str:
    """Return the number and heading of `column`, for messages."""
    name = f"{block.get_heading(column)[0]} {block.get_subheading(column)}".strip()
    return headings.format_column_label(column, name)


def find_block_column(block: Block, selector: str) -> int | None:
    """Return the index of the column that `selector` identifies, or None.

    `selector` is a heading, a column number or letter, or a substring of exactly one heading.
    """
    names = [normalise_words(block.get_heading(column)[0]) for column in range(block.column_count)]
    if (
        selector.isdigit()
    ):  # Match a number as a heading only on a numeric column, and not in a numbered title.
        eligible_columns = [] if is_number(names[0]) else block.numeric_columns
        names = [name if column in eligible_columns else "" for column, name in enumerate(names)]
    return headings.find_column(names, selector)


def _match_specified_column(block: Block, field: str, selector: str) -> ColumnMatch | None:
    column = find_block_column(block, selector)
    if column is None:
        return None
    bounds = FIELD_SPECS[field].bounds
    unit = find_heading_unit(*block.get_heading(column), bounds.dimension) if bounds else ""
    return ColumnMatch(
        column, unit, warning_text=_report_ambiguous_selector(block, field, selector, column)
    )


def _report_ambiguous_selector(
    block: Block, field: str, selector: str, column: int
) -> Message | None:
    """Return a warning text if `selector` is one column's position and another's heading."""
    if not re.fullmatch("[0-9]{1,4}", selector) or int(selector) > block.column_count:
        return None
    position_index = int(selector) - 1
    other_columns = [index for index in range(block.column_count) if index != position_index]
    if not any(block.get_heading(index)[0] == selector for index in other_columns):
        return None
    return create_message(
        "heading_or_position",
        "{number} is both a heading and a position: the {field} is taken from column "
        "{column_number}, by its {basis}.",
        number=selector,
        field=field,
        column_number=column + 1,
        basis="position" if column == position_index else "heading",
    )


def _validate_heading_unit(block: Block, column: int, field: str) -> None:
    bounds = FIELD_SPECS[field].bounds
    if bounds and (unit := find_rejected_unit(*block.get_heading(column), bounds.dimension)):
        message = f"{quote_text(unit)} {units.get_rejection_reason(unit, bounds.dimension)}"
        raise InputError(
            ValidationIssue(
                message,
                line=int(block.lines[0]),
                key=describe_column(block, column),
                code="ambiguous_unit",
            )
        )


def _match_specified_columns(block: Block, options: TableOptions) -> dict[str, list[ColumnMatch]]:
    """Return the columns specified in `options` that exist in `block`, by field."""
    column_matches = {}
    field_by_column: dict[int, str] = {}
    for field, selector in options.columns.items():
        column_match = _match_specified_column(block, field, selector)
        if not column_match:
            continue
        if field not in options.units:
            _validate_heading_unit(block, column_match.column, field)
        if column_match.column in field_by_column:
            name = describe_column(block, column_match.column)
            message = (
                f"--column: {name} cannot be both {field_by_column[column_match.column]} and "
                f"{field}."
            )
            raise InputError(
                ValidationIssue(message, line=int(block.lines[0]), code="duplicate_column")
            )
        field_by_column[column_match.column] = field
        column_matches[field] = [column_match]
    return column_matches


def _rank_columns(
    block: Block, field: str, matches: Mapping[int, HeadingMatch]
) -> list[ColumnMatch]:
    """Return the columns whose headings match `field`, best first."""

    def get_sort_key(column: int) -> tuple[bool, bool, bool, int]:
        is_partial, is_unitless, rank = matches[column].sort_key
        return (
            is_partial,
            is_unitless,
            block.get_heading(column)[0] == "T",
            rank,
        )  # T is usually temperature

    # If several headings have extra words, those words are series names.
    are_series = (
        field in REPLICATED_FIELDS and sum(match.is_partial for match in matches.values()) > 1
    )
    column_matches = []
    for column in sorted(sorted(matches), key=get_sort_key):
        match = matches[column]
        warning_text = (
            _report_unknown_words(block, column, match)
            if match.is_partial and not are_series
            else None
        )
        column_matches.append(ColumnMatch(column, match.unit, match.is_partial, warning_text))
    return column_matches


def match_columns(
    block: Block,
    fields: Collection[str],
    options: TableOptions,
    ignored_columns: Collection[int] = (),
) -> dict[str, list[ColumnMatch]]:
    """Return the candidate columns by field, best first, omitting those with an invalid unit."""
    column_matches = _match_specified_columns(block, options)
    used_columns = {column_match.column for (column_match,) in column_matches.values()}.union(
        ignored_columns
    )
    used_columns.update(
        column for column in range(block.column_count) if _is_row_number(block, column)
    )

    def recognise_usable(name: str, unit: str) -> HeadingMatch | None:
        match = match_heading(name, unit, fields)
        if not match or match.field in options.columns:
            return None
        return match if match.has_valid_unit or match.field in options.units else None

    heading_matches = map_columns(
        map(block.get_heading, range(block.column_count)), recognise_usable, used_columns
    )
    return column_matches | {
        field: _rank_columns(block, field, matches) for field, matches in heading_matches.items()
    }


def _report_unknown_words(block: Block, column: int, match: HeadingMatch) -> Message | None:
    """Return a warning text if unknown words in the heading could indicate another quantity."""
    words = find_unknown_words(block.get_heading(column)[0], match.unit, match.field)
    if not words:
        return None
    return create_message(
        "inexact_heading",
        "{column} is taken as the {quantity}, ignoring {words}. Confirm it with --column "
        "{field}={column_number}.",
        column=describe_column(block, column),
        quantity=match.field.replace("_", " "),
        words=quote_text(words),
        field=match.field,
        column_number=column + 1,
    )


def _is_row_number(block: Block, column: int) -> bool:
    """Return whether `column` is an `ID` column of 1, 2, 3, and so is not an inside diameter."""
    name, unit = block.get_heading(column)
    return normalise_words(name) == "id" and not unit and is_row_counter(block.get_cells(column))


def select_best_matches(column_matches: Sequence[ColumnMatch]) -> list[ColumnMatch]:
    """Return the columns that have the same priority as the first, from left to right."""
    return sorted(
        column_match
        for column_match in column_matches
        if column_match.priority == column_matches[0].priority
    )


def select_series_column(
    column_matches: Sequence[ColumnMatch],
    series_columns: Sequence[ColumnMatch],
    measured_column: ColumnMatch,
) -> ColumnMatch:
    """Return the one of a field's `column_matches` that belongs to the series `measured_column`.

    `series_columns` are the measured columns of all the side-by-side series.
    """
    best_matches = select_best_matches(column_matches)
    if len(series_columns) == 1 or best_matches[-1].column < series_columns[0].column:
        return column_matches[0]  # one column is shared by all series
    if len(best_matches) == len(series_columns):
        return best_matches[series_columns.index(measured_column)]  # one column per series
    if best_matches[0].column < series_columns[0].column:  # each column precedes its series
        return max(
            column_match
            for column_match in best_matches
            if column_match.column < measured_column.column
        )
    return min(
        (
            column_match
            for column_match in best_matches
            if column_match.column > measured_column.column
        ),
        default=best_matches[-1],
    )


def match_columns_by_unit(
    block: Block, field: str, used_columns: Collection[int], *, allow_multiple: bool
) -> list[ColumnMatch]:
    """Return the only unused, unrecognised column with a unit of `field`, or an empty list.

    With `allow_multiple`, several columns are returned if they all have the same unit.
    """
    bounds = FIELD_SPECS[field].bounds
    if not bounds:
        return []
    candidates = []
    for column in block.numeric_columns:
        name, unit = block.get_heading(column)
        match = match_heading(name, unit)
        if (
            column in used_columns
            or SCALE_FACTOR_PATTERN.search(name)
            or is_derived_heading(name)
            or (match and match.has_valid_unit)
        ):
            continue
        if heading_unit := find_heading_unit(name, unit, bounds.dimension):
            warning_text = create_message(
                "column_matched_by_unit",
                "{column} is taken as {field} by its unit alone.",
                column=describe_column(block, column),
                field=field,
            )
            candidates.append(ColumnMatch(column, heading_unit, warning_text=warning_text))
    has_single_unit = len({column_match.unit for column_match in candidates}) == 1
    return candidates if len(candidates) == 1 or (allow_multiple and has_single_unit) else []


def read_field_numbers(
    block: Block, field: str, column_match: ColumnMatch, options: TableOptions
) -> ParsedNumbers:
    """Return the numbers in a column, accepting the notation of `field`, such as 0:04:56."""
    parsed_notation = read_notation(
        block.get_cells(column_match.column), field, " ".join(block.get_labels(column_match.column))
    )
    return parsed_notation or read_column_numbers(block, column_match.column, options)


def read_column_numbers(block: Block, column: int, options: TableOptions) -> ParsedNumbers:
    """Return the numbers in `column`, adding its line and name to any InputError."""
    try:
        return read_numbers(
            block.get_cells(column), block.decimal_marks, block.separator, options.decimal
        )
    except InputError as error:
        raise InputError(
            ValidationIssue(
                str(error),
                line=int(block.lines[0]),
                key=describe_column(block, column),
                code=error.code,
            )
        ) from None


def convert_to_si(numbers: ParsedNumbers, field: str, unit: str) -> ConvertedValues:
    """Convert `numbers` of `field` to SI.

    Cells with no unit use `unit`, otherwise the unit of the other cells, otherwise an inferred one.
    """
    bounds = FIELD_SPECS[field].bounds
    assert bounds
    dimension = bounds.dimension
    values, unit_in_cells = _convert_cells_with_units(numbers, dimension)
    is_unitless = np.isfinite(numbers.values)
    for rows in numbers.rows_by_unit.values():
        is_unitless[rows] = False
    unit = unit or unit_in_cells
    must_infer_unit = not unit and is_unitless.any() and bool(dimension.common_units)
    with np.errstate(over="ignore"):
        if must_infer_unit:
            candidate_units = FIELD_SPECS[field].default_units
            unit = infer_unit(
                numbers.values[is_unitless], candidate_units, bounds, default=candidate_units[-1]
            )
        values[is_unitless] = units.to_si(numbers.values[is_unitless], unit, dimension)
    return ConvertedValues(
        values, unit, is_unit_assumed=bool(must_infer_unit and dimension.si_unit)
    )


def _convert_cells_with_units(
    numbers: ParsedNumbers, dimension: units.Dimension
) -> tuple[FloatArray, str]:
    """Return SI values for cells that include a unit of `dimension`, and the last such unit."""
    values = np.full(len(numbers.values), np.nan)
    last_unit = ""
    for unit, rows in numbers.rows_by_unit.items():
        if unit == ":" and dimension is units.RATIO:
            values[rows] = numbers.values[rows]
        elif units.find_conversion(unit, dimension):
            values[rows] = units.to_si(numbers.values[rows], unit, dimension)
            last_unit = unit
    return values, last_unit


def forward_fill(values: AnyArray, is_blank: BoolArray) -> AnyArray:
    """Return `values` with each blank replaced by the value above it, as in a merged cell."""
    return values[forward_fill_indices(~is_blank)]


def read_name_column(block: Block, column: int) -> TextArray:
    """Return a column of names, forward-filled and with one-off misspellings corrected.

    A name that occurs once, such as SWEEP or "Sweep.", is replaced by a repeated name that differs
    only in case or a final full stop.
    """

    def normalise_spelling(name: str) -> str:
        return normalise_text(name).casefold().rstrip(".")

    cells = block.get_cells(column)
    counts = Counter(cells)
    repeated_names = {
        normalise_spelling(name): name for name, count in counts.items() if name and count > 1
    }
    corrections = {
        name: repeated_names.get(normalise_spelling(name), name)
        for name, count in counts.items()
        if count == 1
    }
    names = np.array([corrections.get(cell, cell) for cell in cells], dtype=object)
    return forward_fill(names, names == "")
