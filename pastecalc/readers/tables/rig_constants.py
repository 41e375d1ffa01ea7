"""Rig constants that a sheet specifies once: above a series, or in the rows above a table."""

import re
from collections.abc import Iterator

import numpy as np

from pastecalc.core.numerics import FloatArray
from pastecalc.readers.quantities import split_quantity
from pastecalc.readers.tables.blocks import Block
from pastecalc.readers.tables.cells import is_value
from pastecalc.readers.tables.column_aliases import FIELD_SPECS, match_heading
from pastecalc.readers.tables.grid import Row
from pastecalc.readers.tables.heading_units import clean_unit, is_unit
from pastecalc.units import table as units


def find_rig_constant(
    block: Block, column: int, field: str, decimal: str
) -> tuple[FloatArray, str] | None:
    """Return the SI value of `field` for each row, and a description of its source.

    Return None if the sheet specifies no value, or several, above the data.
    """
    bounds = FIELD_SPECS[field].bounds
    column_headings = [(line, cells[column : column + 1]) for line, cells in block.heading_rows]
    lines_by_value = _map_values_to_lines(column_headings, field, decimal) or _find_values_above(
        block, column, field, decimal
    )
    if len(lines_by_value) != 1 or not bounds:
        return None
    changes = [*lines_by_value.items(), *_iter_inline_values(block, column, field, decimal)]
    values, lines = zip(*changes, strict=True)
    value_indices = np.searchsorted(lines, block.lines, "right") - 1
    source = " and ".join(f"row {line}, as {bounds.format_value(value)}" for value, line in changes)
    return np.array(values)[value_indices], source


def _find_values_above(block: Block, column: int, field: str, decimal: str) -> dict[float, int]:
    """Return the line of each value of `field` in the metadata rows.

    If the last row has several, for side-by-side tables, use the nearest at or left of `column`.
    """
    if len(_map_values_to_lines(block.metadata_rows[-1:], field, decimal)) <= 1:
        return _map_values_to_lines(block.metadata_rows, field, decimal)
    line, cells = block.metadata_rows[-1]
    preceding_values = list(_map_values_to_lines([(line, cells[: column + 1])], field, decimal))
    return {preceding_values[-1]: line} if preceding_values else {}


def _iter_inline_values(
    block: Block, column: int, field: str, decimal: str
) -> Iterator[tuple[float, int]]:
    """Yield (value, line) for each value of `field` in a caption between the data rows."""
    leading_columns = [block.get_cells(index) for index in range(min(block.column_count, 4))]
    for line, reading, *cells in zip(
        block.lines, block.get_cells(column), *leading_columns, strict=True
    ):
        if not is_value(reading):
            yield from _map_values_to_lines([(int(line), cells)], field, decimal).items()


def _map_values_to_lines(rows: list[Row], field: str, decimal: str) -> dict[float, int]:
    """Return each value of `field` in `rows`, mapped to the last line that specifies it."""
    return {
        value: line for line, cells in rows for value in _parse_assignments(cells, field, decimal)
    }


def _parse_assignments(cells: list[str], field: str, decimal: str) -> Iterator[float]:
    """Yield the SI values of `field` written as `Bore = 100 mm`, in one cell or several."""
    tokens = [token.strip() for cell in cells[:40] for token in re.split("[:=：]", cell)]
    parts = list(filter(None, tokens))
    for name, quantity, next_text in zip(parts, parts[1:], [*parts[2:], ""], strict=False):
        value = _parse_assignment(name, quantity, next_text, field, decimal)
        if value is not None:
            yield value


def _parse_assignment(
    name: str, quantity: str, next_text: str, field: str, decimal: str
) -> float | None:
    """Return `quantity` in SI if `name` is exactly an alias of `field`, otherwise None.

    The unit must be in `name`, `quantity` or `next_text`.
    """
    bounds = FIELD_SPECS[field].bounds
    interpretations, quantity_unit = split_quantity(quantity, decimal)
    if not bounds or len(interpretations) != 1:
        return None
    next_unit = next_text if is_unit(next_text) else ""
    match = match_heading(name, quantity_unit or next_unit, [field])
    if not match or match.is_partial or not match.unit:
        return None
    unit = clean_unit(quantity_unit) or match.unit
    if not units.find_conversion(unit, bounds.dimension):
        return None
    value = float(units.to_si(float(interpretations[0]), unit, bounds.dimension))
    return value if bounds.contains(value) else None
