"""Particle sizes with one wide row per sample, as exported by laser particle sizers."""

from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray, IntArray
from pastecalc.readers.tables import exclusions
from pastecalc.readers.tables.blocks import Block
from pastecalc.readers.tables.cells import is_number, read_numbers
from pastecalc.readers.tables.column_aliases import match_heading
from pastecalc.readers.tables.columns import TableOptions
from pastecalc.readers.tables.dataset import REASON_NOT_SELECTED, Dataset
from pastecalc.readers.tables.grid import Row
from pastecalc.readers.tables.heading_units import find_heading_unit
from pastecalc.readers.tables.passing import SUM_TOLERANCE, accumulate_fractions
from pastecalc.readers.tables.size_columns import infer_size_unit
from pastecalc.units import table as units

_MIN_EDGES_WITH_UNIT = 6  # fewer cells with a unit in one row are labels, not bin edges


class _BinEdges(NamedTuple):
    """The row of bin edges above the records."""

    line: int
    columns: IntArray  # finest size first
    sizes: FloatArray
    unit: str
    sample_column: int | None  # index of the sample name column, if there is one


def read_size_records(block: Block, options: TableOptions) -> list[Dataset]:
    """Return one dataset per row below a row of bin edges, or an empty list for another layout."""
    if len(block.lines) > 200 or block.column_count < 6:
        return []
    rows = block.get_rows()
    headings_and_first_row = rows[:-1][: len(block.heading_rows) + 1]
    candidates = (_parse_bin_edges(block, row, options) for row in headings_and_first_row)
    edges = next(filter(None, candidates), None)
    if not edges:
        return []
    used_columns = (
        [*edges.columns] if edges.sample_column is None else [*edges.columns, edges.sample_column]
    )
    base_dataset = exclusions.create_base_dataset(block, used_columns)
    base_dataset = base_dataset.select_rows(block.lines > edges.line)
    base_dataset = base_dataset.drop_rows(
        options.mask_excluded_rows(base_dataset.lines), REASON_NOT_SELECTED
    )
    records = [
        _read_record(base_dataset, block, row, edges, options)
        for row in rows
        if row[0] in base_dataset.lines
    ]
    return records or [base_dataset]


def _find_longest_monotonic_run(numbers: FloatArray) -> IntArray:
    """Return the indices of the longest monotonic run of six or more, smallest value first."""
    rising = _find_rising_runs(numbers)
    falling = [run[::-1] for run in _find_rising_runs(-numbers)]
    return max(rising + falling, key=len, default=np.zeros(0, int))


def _find_rising_runs(numbers: FloatArray) -> list[IntArray]:
    """Return the indices of each strictly increasing run of six or more `numbers`."""
    steps_up = np.flatnonzero(np.diff(numbers) > 0)
    runs = np.split(steps_up, np.flatnonzero(np.diff(steps_up) > 1) + 1)
    return [np.arange(steps[0], steps[-1] + 2) for steps in runs if len(steps) >= 5]


def _parse_bin_edges(block: Block, row: Row, options: TableOptions) -> _BinEdges | None:
    """Return the bin edges in `row`, if it has a monotonic run that spans over a factor of ten."""
    line, cells = row
    mark = options.decimal or ("," if block.decimal_marks == {","} else ".")
    numbers = read_numbers(cells, decimal=mark)
    edges = np.where([bool(is_number(cell)) for cell in cells], numbers.values, np.nan)
    unit = options.units.get("size", "")
    if not unit and cells and match_heading(cells[0]):
        unit = find_heading_unit(cells[0], "", units.LENGTH)
    # Headings such as "10 um" are also edges. Their unit overrides the specified one.
    for cell_unit, unit_columns in numbers.rows_by_unit.items():
        if len(unit_columns) >= _MIN_EDGES_WITH_UNIT and units.find_conversion(
            cell_unit, units.LENGTH
        ):
            edges[unit_columns] = numbers.values[unit_columns]
            unit = cell_unit
    columns = _find_longest_monotonic_run(edges)
    if not (columns.size and 0 < 10 * edges[columns[0]] < edges[columns[-1]]):
        return None
    unit = unit or infer_size_unit(edges[columns])
    rows_above = [
        header_row
        for header_row in (*block.metadata_rows[-2:], *block.heading_rows)
        if header_row[0] < line
    ]
    candidates = (
        _find_sample_column(header_row[: columns.min()])
        for _, header_row in (row, *rows_above[::-1])
    )
    sample = next((column for column in candidates if column is not None), None)
    si_edges = np.asarray(units.to_si(edges[columns], unit, units.LENGTH))
    return _BinEdges(line, columns, si_edges, unit, sample)


def _find_sample_column(headings: list[str]) -> int | None:
    """Return the index of the heading that best matches the sample field, or None."""
    ranks = {}
    for column, heading in enumerate(headings):
        if match := match_heading(heading, "", ["sample"]):
            ranks[column] = match.rank
    return min(ranks, key=ranks.__getitem__, default=None)


def _get_sample_name(cells: list[str], edges: _BinEdges) -> str:
    """Return the cell in the sample column or, if there is none, the first text before the data."""
    if edges.sample_column is not None:
        return cells[edges.sample_column]
    return next((cell for cell in cells[: edges.columns.min()] if cell and not is_number(cell)), "")


def _read_record(
    dataset: Dataset, block: Block, row: Row, edges: _BinEdges, options: TableOptions
) -> Dataset:
    """Return one `row` as a dataset. An empty cell is a fraction of 0."""
    line, cells = row
    columns = edges.columns
    texts = [cells[column] if column < len(cells) else "" for column in columns]
    percentages = read_numbers(texts, block.decimal_marks, block.separator, options.decimal).values
    fractions = np.where(np.array(texts) == "", 0, percentages) / 100
    passing, method = _compute_passing(fractions, texts, line)
    column_range = f"columns {columns.min() + 1}-{columns.max() + 1}"
    return dataset._replace(
        names=(_get_sample_name(cells, edges) or f"row {line}",),
        lines=np.full(len(edges.sizes), line),
        values={"size": edges.sizes, "passing": passing},
        sources={
            "size": f"the headings of {column_range} in {edges.unit}",
            "passing": f"{column_range} in %{method}",
        },
    )


def _compute_passing(fractions: FloatArray, texts: list[str], line: int) -> tuple[FloatArray, str]:
    """Return the fraction passing each edge, and a clause describing any summation."""
    is_non_decreasing = np.all(np.diff(fractions[fractions > 0]) >= 0)
    if is_non_decreasing and fractions.sum() > 1 + SUM_TOLERANCE:  # already cumulative
        return np.maximum.accumulate(fractions), ""
    # There is one class fewer than edges, so the empty end cell shows which edge heads each class.
    if all(texts[:-1]) and not texts[-1]:
        return accumulate_fractions(
            np.roll(fractions, 1), line
        ), ", each class under its lower edge"
    return accumulate_fractions(fractions, line), ", each class under its upper edge"
