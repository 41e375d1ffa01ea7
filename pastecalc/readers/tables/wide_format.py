"""Wide stress tables with numeric headings: time by row and rate by column, or vice versa."""

import re
from itertools import chain
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import AnyArray
from pastecalc.readers.quantities import normalise_text, split_quantity
from pastecalc.readers.tables import exclusions
from pastecalc.readers.tables.blocks import Block
from pastecalc.readers.tables.cells import is_number
from pastecalc.readers.tables.column_aliases import match_heading
from pastecalc.readers.tables.columns import (
    ColumnMatch,
    TableOptions,
    convert_to_si,
    describe_column,
    match_columns,
    read_column_numbers,
    read_field_numbers,
)
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.tables.heading_units import find_heading_unit
from pastecalc.results.messages import create_message
from pastecalc.units import table as units

_DIMENSIONS = {"rate": units.RATE, "time": units.TIME}
_NUMBER_AND_UNIT = re.compile(
    r"(?<![\w.,/^-])(\d+(?:[.,]\d+)?(?:[eE][-+]?\d\d?)?)\s*[(\[]?([^\s()\[\]]*)"
)


class _HeadingValue(NamedTuple):
    """The shear rate or time at which a column of stresses was measured."""

    number: float
    unit: str


class _StressMatrix(NamedTuple):
    """The layout of a wide-format stress table."""

    index_column: ColumnMatch  # the column to the left of the stresses
    row_field: str  # field that varies by row, "time" or "rate"
    column_field: str  # field that varies by column
    headings: dict[int, _HeadingValue]  # by stress column index
    rows: slice  # the rows of the block that contain readings
    header_texts: list[str]  # all text above the data, which is searched for units


def read_stress_matrix(block: Block, options: TableOptions) -> list[Dataset]:
    """Return one dataset of time, rate and stress, or [] if `block` has another layout."""
    matrix = _find_matrix(block, options)
    if not matrix or _has_replicate_headings(matrix, options):
        return []
    dataset = _read_matrix(block, matrix, options)
    exclusion_masks = {
        reason: _tile_by_column(mask, matrix)
        for reason, mask in exclusions.find_non_data_rows(block, options).items()
    }
    has_numbers = abs(dataset.values["stress"] + dataset.values[matrix.row_field]) < 1e12
    exclusion_masks["a cell with no number"] = ~has_numbers
    return [dataset.apply_exclusions(exclusion_masks)]


def _find_matrix(block: Block, options: TableOptions) -> _StressMatrix | None:
    """Return the layout of a wide-format `block`, or None.

    The first time or rate column must be followed by at least two columns whose headings are values
    of the other field.
    """
    column_matches = match_columns(block, _DIMENSIONS, options)
    if not column_matches or "stress" in options.columns:
        return None
    index_column, row_field = min(
        (candidates[0], field) for field, candidates in column_matches.items()
    )
    column_field = "rate" if row_field == "time" else "time"
    first_row_is_headings = not block.get_cells(index_column.column)[0]
    labels = _get_labels_after(block, index_column.column, include_first_row=first_row_is_headings)
    headings = {}
    for column, column_labels in labels.items():
        if value := _parse_heading_value(column_labels, _DIMENSIONS[column_field]):
            headings[column] = value
    if len(headings) < 2:
        return None
    has_column_for_both = column_field in column_matches and column_matches[column_field][
        0
    ].column != min(headings)
    if has_column_for_both and first_row_is_headings:
        return None  # an ordinary table with an empty cell in its first row
    rows = slice(1, None) if first_row_is_headings else slice(None)
    header_texts = [
        *block.caption_cells,
        *chain.from_iterable(labels.values()),
        *block.get_labels(index_column.column),
    ]
    return _StressMatrix(index_column, row_field, column_field, headings, rows, header_texts)


def _get_labels_after(
    block: Block, index_column: int, *, include_first_row: bool
) -> dict[int, list[str]]:
    """Return the labels, top to bottom, of each numeric column right of `index_column`."""
    columns = [
        column
        for column in range(index_column + 1, block.column_count)
        if column in block.numeric_columns
    ]
    if include_first_row:
        return {
            column: [*block.get_labels(column), block.get_cells(column)[0]] for column in columns
        }
    return {column: block.get_labels(column) for column in columns}


def _parse_heading_value(labels: list[str], dimension: units.Dimension) -> _HeadingValue | None:
    """Parse the rate or time in the lowest label such as `20`, `20 1/s` or `τ at 20 s-1 (Pa)`."""
    for label in map(normalise_text, reversed(labels)):
        for digits, suffix in _NUMBER_AND_UNIT.findall(label.replace("_", " ")):
            unit = suffix if units.find_conversion(suffix, dimension) else ""
            is_assigned = "=" in label and not suffix  # as in "rate = 20"
            interpretations, _ = split_quantity(digits)
            if interpretations and (unit or is_number(label) or is_assigned):
                return _HeadingValue(float(interpretations[0]), unit)
    return None


def _find_first_unit(texts: list[str], dimension: units.Dimension) -> str:
    return next(filter(None, (find_heading_unit(text, "", dimension) for text in texts)), "")


def _find_stress_unit(matrix: _StressMatrix, options: TableOptions) -> str:
    texts = [text for text in matrix.header_texts if not match_heading(text, "", ["yield_stress"])]
    return options.units.get("stress") or _find_first_unit(texts, units.PRESSURE)


def _find_shared_unit(matrix: _StressMatrix, options: TableOptions) -> str:
    """Return the unit for headings that have none, from a label such as `Shear rate (1/s)`."""
    texts = [text for text in matrix.header_texts if match_heading(text, "", [matrix.column_field])]
    return options.units.get(matrix.column_field) or _find_first_unit(
        texts, _DIMENSIONS[matrix.column_field]
    )


def _has_heading_unit(matrix: _StressMatrix, options: TableOptions) -> bool:
    has_explicit_unit = any(heading.unit for heading in matrix.headings.values())
    return has_explicit_unit or bool(_find_shared_unit(matrix, options))


def _has_replicate_headings(matrix: _StressMatrix, options: TableOptions) -> bool:
    """Return whether the headings are 1, 2, 3 with no unit, and so are not rates or times."""
    numbers = [heading.number for heading in matrix.headings.values()]
    return numbers == list(range(1, len(numbers) + 1)) and not _has_heading_unit(matrix, options)


def _tile_by_column(row_values: AnyArray, matrix: _StressMatrix) -> AnyArray:
    """Return `row_values` for the data rows, repeated once per stress column."""
    return np.tile(row_values[matrix.rows], len(matrix.headings))


def _read_matrix(block: Block, matrix: _StressMatrix, options: TableOptions) -> Dataset:
    """Return the matrix as a long-format dataset with one row per stress, in column order."""
    index_column, row_field, column_field, headings, rows, _ = matrix
    index_numbers = read_field_numbers(block, row_field, index_column, options)
    index_values = convert_to_si(
        index_numbers, row_field, options.units.get(row_field, index_column.unit)
    )

    stress_unit = _find_stress_unit(matrix, options)
    stresses = [
        convert_to_si(read_column_numbers(block, column, options), "stress", stress_unit).values[
            rows
        ]
        for column in headings
    ]

    dimension = _DIMENSIONS[column_field]
    shared_unit = _find_shared_unit(matrix, options)
    heading_values = [
        float(units.to_si(heading.number, heading.unit or shared_unit, dimension))
        for heading in headings.values()
    ]
    heading_unit = headings[min(headings)].unit or shared_unit or dimension.si_unit

    column_range = f"columns {min(headings) + 1}-{max(headings) + 1}"
    dataset = exclusions.create_base_dataset(block, {index_column.column, *headings})._replace(
        lines=_tile_by_column(block.lines, matrix),
        values={
            row_field: _tile_by_column(index_values.values, matrix),
            column_field: np.repeat(heading_values, len(block.lines[rows])),
            "stress": np.concatenate(stresses),
        },
        sources={
            row_field: f"{describe_column(block, index_column.column)} in {index_values.unit}",
            column_field: f"the headings of {column_range} in {heading_unit}",
            "stress": f"{column_range} in {stress_unit or 'Pa'}",
        },
    )
    if index_values.is_unit_assumed or not stress_unit or not _has_heading_unit(matrix, options):
        return dataset.with_warnings(
            create_message(
                "si_units_assumed",
                "The file does not give every unit, so the rest are taken as SI. Use --unit if "
                "not.",
            )
        )
    return dataset
