"""Particle-size tables: detection of the size columns and each sample's amount column.

`size_columns` parses the sizes, and `passing` converts amounts to the fraction passing.
`size_records` reads the wide rows of a laser particle sizer.
"""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import FloatArray
from pastecalc.readers.tables import exclusions
from pastecalc.readers.tables.blocks import Block
from pastecalc.readers.tables.column_aliases import is_derived_heading, match_heading
from pastecalc.readers.tables.columns import (
    ColumnMatch,
    ColumnMatches,
    TableOptions,
    convert_to_si,
    describe_column,
    match_columns,
    read_column_numbers,
    read_name_column,
    select_series_column,
)
from pastecalc.readers.tables.dataset import REASON_SUMMARY_ROW, Dataset, pool_datasets
from pastecalc.readers.tables.groups import split_by_group
from pastecalc.readers.tables.heading_units import find_heading_unit
from pastecalc.readers.tables.headings import normalise_words
from pastecalc.readers.tables.passing import CUMULATIVE_HEADING, SUM_TOLERANCE, convert_to_passing
from pastecalc.readers.tables.request import TableRequest, UnusableTableError
from pastecalc.readers.tables.size_columns import (
    LOWER_EDGE_HEADING,
    SizeColumn,
    SizeEdge,
    read_sizes,
)
from pastecalc.readers.tables.size_records import read_size_records
from pastecalc.results.messages import create_message
from pastecalc.units.table import LENGTH

# The fields of an amount column, most direct first.
_AMOUNT_FIELDS = ("passing", "cumulative", "retained", "retained_mass", "mass", "share")
_MESH_HEADING = re.compile(r"\bmesh\b|\b目")
_SHAPE_HEADING = re.compile(
    r"shape|spht|spheric|circular|round|convex|symm|aspect|elongat|\bb l\b|kornform"
)
_TARE_HEADING = re.compile(r"\b(of sieve|empty|tare|sieve (mass|weight|soil|and))\b")


class _SieveColumns(NamedTuple):
    """The columns of one grading."""

    size_field: str  # "size" or "mesh"
    size: ColumnMatch
    other_edge: ColumnMatch | None  # if each class edge has its own column
    amount_field: str
    amount: ColumnMatch


class _NamedGrading(NamedTuple):
    dataset: Dataset
    name: str  # label of the amount column


def _read_size_datasets(block: Block, options: TableOptions) -> list[Dataset]:
    return _read_sieve_datasets(block, options) or read_size_records(block, options)


REQUEST = TableRequest(
    "particle sizes",
    required_field_sets=[("size", "passing")],
    optional_fields=("mesh", *_AMOUNT_FIELDS[1:]),
    group_fields=(),
    custom_reader=_read_size_datasets,
)


def _read_sieve_datasets(block: Block, options: TableOptions) -> list[Dataset]:
    """Return one dataset per sample from a table with its sizes in a column."""
    column_matches = match_columns(block, ("size", "mesh", "sample", *_AMOUNT_FIELDS), options)
    series = _find_series(block, column_matches, options)
    if not series:
        return []
    sample_columns = column_matches.get("sample", [])
    base_dataset = exclusions.create_base_dataset(
        block, _get_used_columns(series, sample_columns), REQUEST.fields
    )
    gradings = []
    for columns in series:
        dataset = _add_amounts(base_dataset, block, columns, options)
        if sample_columns:
            dataset = _add_sample_names(dataset, block, sample_columns[0].column)
        dataset = _drop_incomplete_rows(dataset, block, options)
        if dataset.row_count or options.mask_excluded_rows(block.lines).all():
            gradings.append(_NamedGrading(dataset, describe_column(block, columns.amount.column)))
    return _convert_gradings_to_passing(_merge_continued_gradings(gradings), series[0].amount_field)


def _find_series(
    block: Block, column_matches: ColumnMatches, options: TableOptions
) -> list[_SieveColumns]:
    """Return each amount column paired with its size columns."""
    size_field, sizes = _select_size_columns(block, column_matches, options)
    if not sizes:
        return []
    amount_field, amounts = _select_amount_columns(block, column_matches, options)
    if not amounts and size_field == "size":
        amount_field, amounts = _infer_amount_columns(block, sizes[0], options)
    series = []
    for amount in amounts:
        size = select_series_column(sizes, amounts, amount)
        other_edge = _find_other_edge(block, size, options) if size_field == "size" else None
        series.append(_SieveColumns(size_field, size, other_edge, amount_field, amount))
    return series


def _matches_heading(block: Block, column: int, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.search(normalise_words(block.get_heading(column)[0])))


def _select_size_columns(
    block: Block, column_matches: ColumnMatches, options: TableOptions
) -> tuple[str, list[ColumnMatch]]:
    """Return the field, "size" or "mesh", and its columns. Upper class edges are preferred."""
    field = "mesh" if "mesh" in options.columns or "size" not in column_matches else "size"
    if field not in column_matches:
        return field, []
    upper_edges = [
        column_match
        for column_match in column_matches[field]
        if not _matches_heading(block, column_match.column, LOWER_EDGE_HEADING)
    ]
    sizes = upper_edges or column_matches[field]
    best_match = sizes[0]
    if best_match.unit:
        return field, sizes
    if any(
        _matches_heading(block, column, _SHAPE_HEADING) for column in range(best_match.column + 1)
    ):
        raise UnusableTableError("is a table of shapes, not sizes", set())
    if _matches_heading(block, best_match.column, _MESH_HEADING):
        return "mesh", sizes
    return field, sizes


def _select_amount_columns(
    block: Block, column_matches: ColumnMatches, options: TableOptions
) -> tuple[str, list[ColumnMatch]]:
    """Return the specified amount field, or else the most direct one, and its columns."""
    specified_fields = [field for field in options.columns if field in _AMOUNT_FIELDS]
    for field in (*specified_fields, *_AMOUNT_FIELDS):
        if amounts := _filter_amount_columns(block, field, column_matches.get(field, []), options):
            return field, _filter_same_kind(block, amounts)
    return "", []


def _filter_amount_columns(
    block: Block, field: str, column_matches: list[ColumnMatch], options: TableOptions
) -> list[ColumnMatch]:
    """Remove the columns of sieve tare masses, and of the density q3 beside the cumulative Q3."""
    if field == "mass" and field not in options.columns:
        return [
            column_match
            for column_match in column_matches
            if not _matches_heading(block, column_match.column, _TARE_HEADING)
        ]
    if field == "passing" and len(column_matches) > 1:
        return [
            column_match
            for column_match in column_matches
            if not block.get_heading(column_match.column)[0].startswith("q3")
        ]
    return column_matches


def _filter_same_kind(block: Block, amounts: list[ColumnMatch]) -> list[ColumnMatch]:
    """Return the `amounts` that are cumulative if the first is, and otherwise those that are not.

    An amount column and its cumulative total are the same grading, so only one is read.
    """

    def is_cumulative(column_match: ColumnMatch) -> bool:
        return _matches_heading(block, column_match.column, CUMULATIVE_HEADING)

    return sorted(
        column_match
        for column_match in amounts
        if is_cumulative(column_match) == is_cumulative(amounts[0])
    )


def _infer_amount_columns(
    block: Block, size: ColumnMatch, options: TableOptions
) -> tuple[str, list[ColumnMatch]]:
    """Return the field and columns headed only by sample names, if all are passing or retained."""
    sieves = read_sizes(block, "size", size, options)
    finest_first = np.argsort(sieves.sizes)[: np.isfinite(sieves.sizes).sum()]
    has_pan = bool(np.any((sieves.sizes == 0) | (sieves.edges == SizeEdge.UPPER)))
    matches_by_field: dict[str, list[ColumnMatch]] = {}
    for column in block.numeric_columns:
        name, unit = block.get_heading(column)
        if (
            column <= size.column
            or not name
            or is_derived_heading(name)
            or match_heading(name, unit)
        ):
            continue
        values = read_column_numbers(block, column, options).values[finest_first]
        if field := _infer_amount_field(values[np.isfinite(values)], has_pan=has_pan):
            warning_text = create_message(
                "columns_matched_by_values",
                "Columns with only a name are taken as % {field} by their values alone.",
                field=field,
            )
            matches_by_field.setdefault(field, []).append(
                ColumnMatch(column, "%", warning_text=warning_text)
            )
    return matches_by_field.popitem() if len(matches_by_field) == 1 else ("", [])


def _infer_amount_field(percentages: FloatArray, *, has_pan: bool) -> str:
    """Return "retained" if `percentages` sum to 100, "passing" if they rise towards it, else "".

    `percentages` are ordered from the finest size.
    """
    if has_pan and abs(percentages.sum() - 100) <= 100 * SUM_TOLERANCE:
        return "retained"
    if percentages.size > 2 and np.all(np.diff(percentages) >= 0) and 50 < percentages[-1] <= 100.5:
        return "passing"
    return ""


def _find_other_edge(block: Block, size: ColumnMatch, options: TableOptions) -> ColumnMatch | None:
    """Return the column beside `size` that contains the opposite edge of each class, or None."""
    for column in (size.column + 1, size.column - 1):
        if column not in block.numeric_columns:
            continue
        match = match_heading(*block.get_heading(column))
        if match and match.field in _AMOUNT_FIELDS:
            continue
        unit = find_heading_unit(*block.get_heading(column), LENGTH)
        column_match = ColumnMatch(column, unit or size.unit)
        size_edges = read_sizes(block, "size", ColumnMatch(size.column, size.unit or unit), options)
        adjacent_edges = read_sizes(block, "size", column_match, options)
        if _are_classes_contiguous(size_edges.sizes, adjacent_edges.sizes):
            return column_match
    return None


def _are_classes_contiguous(first_edges: FloatArray, second_edges: FloatArray) -> bool:
    """Return whether one column of edges mostly equals the other, shifted by one row."""
    shared_count = max(
        np.sum(first_edges[1:] == second_edges[:-1]), np.sum(first_edges[:-1] == second_edges[1:])
    )
    class_count = np.isfinite(first_edges + second_edges).sum()
    return bool(shared_count >= max(2, 0.7 * (class_count - 1)))


def _get_used_columns(series: list[_SieveColumns], sample_columns: list[ColumnMatch]) -> set[int]:
    used_columns = {column_match.column for column_match in sample_columns}
    for columns in series:
        used_columns |= {columns.size.column, columns.amount.column}
        if columns.other_edge:
            used_columns.add(columns.other_edge.column)
    return used_columns


def _read_class_sizes(block: Block, columns: _SieveColumns, options: TableOptions) -> SizeColumn:
    """Return each row's size: the upper of two class edges, or the lower for an open class."""
    size, other_edge = columns.size, columns.other_edge
    if not other_edge:
        return read_sizes(block, columns.size_field, size, options)
    size = size._replace(unit=size.unit or other_edge.unit)
    size_column = read_sizes(block, columns.size_field, size, options)
    other_sizes = read_sizes(block, columns.size_field, other_edge, options).sizes
    others_are_larger = np.nansum(np.sign(other_sizes - size_column.sizes)) > 0
    upper_sizes = other_sizes if others_are_larger else size_column.sizes
    return size_column._replace(
        sizes=np.fmax(size_column.sizes, other_sizes),
        edges=np.where(np.isnan(upper_sizes), SizeEdge.LOWER, SizeEdge.RANGE),
    )


def _add_amounts(
    dataset: Dataset, block: Block, columns: _SieveColumns, options: TableOptions
) -> Dataset:
    """Return `dataset` with the size, edge and amount of each row."""
    classes = _read_class_sizes(block, columns, options)
    source = describe_column(block, columns.size.column)
    if columns.other_edge:
        source = f"the upper of {source} and {describe_column(block, columns.other_edge.column)}"
    field, column_match = columns.amount_field, columns.amount
    numbers = read_column_numbers(block, column_match.column, options)
    amounts = convert_to_si(numbers, field, options.units.get(field, column_match.unit)).values
    if (
        field == "share"
        and classes.edges[-1] == SizeEdge.LOWER
        and not block.get_cells(column_match.column)[-1]
    ):
        amounts[-1] = 0  # the last edge only closes the preceding class
    return dataset.with_warnings(
        classes.warning_text, columns.size.warning_text, column_match.warning_text
    )._replace(
        values={"size": classes.sizes, "edge": classes.edges, "amount": amounts},
        sources={"size": f"{source} in {classes.unit}"},
    )


def _add_sample_names(dataset: Dataset, block: Block, column: int) -> Dataset:
    names = read_name_column(block, column)
    return dataset.with_field("sample", names, describe_column(block, column))


def _drop_incomplete_rows(dataset: Dataset, block: Block, options: TableOptions) -> Dataset:
    exclusion_masks = exclusions.find_non_data_rows(block, options)
    exclusion_masks["no size or no amount"] = np.isnan(
        dataset.values["size"] + dataset.values["amount"]
    )
    return dataset.apply_exclusions(exclusion_masks, REASON_SUMMARY_ROW)


def _merge_continued_gradings(gradings: list[_NamedGrading]) -> list[_NamedGrading]:
    """Merge `gradings` whose sizes continue from each to the next.

    These are one table that was split to fit a page.
    """
    datasets = [grading.dataset for grading in gradings]
    if len(datasets) < 2 or not all(
        _is_continuation(left, right) for left, right in pairwise(datasets)
    ):
        return gradings
    merged = pool_datasets(datasets)._replace(names=datasets[0].names)
    return [_NamedGrading(merged, f"{gradings[0].name} and its continuations")]


def _is_continuation(left: Dataset, right: Dataset) -> bool:
    return bool(left.row_count and left.values["size"].max() <= right.values["size"].min())


def _convert_gradings_to_passing(gradings: list[_NamedGrading], field: str) -> list[Dataset]:
    datasets = []
    for dataset, name in gradings:
        if len(gradings) > 1:
            dataset = dataset.with_name(name)
        for sample in split_by_group(dataset, ["sample"]):
            datasets.append(convert_to_passing(sample, field, name) if sample.row_count else sample)
    return datasets
