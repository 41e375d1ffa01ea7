"""Reading of datasets from a standard table, which has one column per quantity."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pastecalc.core.numerics import FloatArray, IntArray
from pastecalc.readers.tables import exclusions
from pastecalc.readers.tables.blocks import Block
from pastecalc.readers.tables.columns import (
    ColumnMatch,
    ColumnMatches,
    TableOptions,
    convert_to_si,
    describe_column,
    match_columns,
    read_field_numbers,
    select_best_matches,
    select_series_column,
)
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.tables.groups import split_into_sweeps
from pastecalc.readers.tables.request import TableRequest, UnusableTableError
from pastecalc.readers.tables.required_columns import RequiredFields, match_required_columns
from pastecalc.readers.tables.rig_constants import find_rig_constant
from pastecalc.readers.tables.series_reader import CONSTANT_FIELDS, RIG_FIELDS, SeriesReader
from pastecalc.results.messages import Message, create_message

_SEGMENT_AND_POINT = re.compile(r"(\d+)\|\d+")


def read_standard_datasets(
    block: Block, request: TableRequest, options: TableOptions, *, is_headerless: bool = False
) -> Iterator[Dataset]:
    """Yield the datasets in a table with one column per quantity, including side-by-side series."""
    exclusion_masks = exclusions.find_non_data_rows(block, options)
    exclusion_masks |= exclusions.find_flagged_rows(
        block, options, is_rheometer="stress" in request.fields
    )
    if np.all(exclusion_masks[exclusions.REASON_OSCILLATION]):
        raise UnusableTableError(f"is {exclusions.REASON_OSCILLATION}", set())
    column_matches, required_fields = match_required_columns(
        block, request, options, is_headerless=is_headerless
    )
    fields = (*required_fields, *request.optional_fields, *request.group_fields)
    used_matches = {field: column_matches[field] for field in fields if field in column_matches}
    series = _match_series_columns(block, used_matches, required_fields, options)
    if not series:
        reason = (
            f"has {' and '.join(required_fields)} from different tests, each with its own time "
            "column"
        )
        raise UnusableTableError(reason, set(column_matches))
    missing_fields = sorted(_get_expected_fields(required_fields, request) - set(column_matches))
    used_columns = {column_match.column for columns in series for column_match in columns.values()}
    base_dataset = exclusions.create_base_dataset(
        block,
        used_columns,
        request.fields,
        missing_fields,
        _get_competing_matches(used_matches, required_fields),
    )
    for columns in series:
        measured_column = columns[required_fields[-1]]
        dataset = (
            base_dataset.with_name(_build_series_name(block, measured_column))
            if len(series) > 1
            else base_dataset
        )
        dataset = dataset.with_warnings(
            _report_uncertain_pairing(block, [columns[field] for field in required_fields], options)
        )
        dataset = _add_rig_constants(
            dataset, block, measured_column, request, used_matches, options
        )
        if "sample" in request.group_fields and "sample" not in used_matches:
            dataset = _add_segment_samples(dataset, block)
        dataset = SeriesReader(
            dataset, block, exclusion_masks, required_fields, request, options
        ).read_columns(columns)
        yield from map(
            _drop_oscillation_remainder,
            split_into_sweeps(dataset, request.group_fields, request.swept_field),
        )


def _drop_oscillation_remainder(dataset: Dataset) -> Dataset:
    """Drop all remaining rows if most rows of `dataset` were dropped as an oscillation test."""
    oscillation_count = sum(
        len(dropped_rows.lines)
        for dropped_rows in dataset.dropped
        if dropped_rows.reason == exclusions.REASON_OSCILLATION
    )
    if oscillation_count > dataset.row_count:
        return dataset.drop_rows(
            np.full(dataset.row_count, True), f"part of {exclusions.REASON_OSCILLATION}"
        )
    return dataset


def _build_series_name(block: Block, measured_column: ColumnMatch) -> str:
    """Return the column's label, prefixed with the nearest caption above it or to its left."""
    captions = [
        text
        for text in block.caption_cells[: measured_column.column + 1]
        if text and text not in block.title
    ]
    return " ".join([*captions[-1:], describe_column(block, measured_column.column)])


def _match_series_columns(
    block: Block,
    column_matches: ColumnMatches,
    required_fields: RequiredFields,
    options: TableOptions,
) -> list[dict[str, ColumnMatch]]:
    """Return the columns by field for each column of the measured quantity."""
    measured_columns = select_best_matches(column_matches[required_fields[-1]])
    test_indices = _assign_columns_to_tests(block, options)
    series = []
    for measured_column in measured_columns:
        columns = {}
        for field, candidates in column_matches.items():
            has_one_per_series = len(candidates) == len(measured_columns) > 1
            if not (field in CONSTANT_FIELDS or field in options.columns or has_one_per_series):
                candidates = _filter_same_test(
                    block, field, candidates, measured_column, test_indices
                )
            if candidates:
                columns[field] = select_series_column(candidates, measured_columns, measured_column)
        if all(field in columns for field in required_fields):
            series.append(columns | {required_fields[-1]: measured_column})
    return _deduplicate_series(block, series, required_fields)


def _filter_same_test(
    block: Block,
    field: str,
    column_matches: list[ColumnMatch],
    measured_column: ColumnMatch,
    test_indices: IntArray,
) -> list[ColumnMatch]:
    """Return the `column_matches` that are in the same test as `measured_column`, best first."""
    test_index = test_indices[measured_column.column]
    same_test = [
        column_match
        for column_match in column_matches
        if test_indices[column_match.column] == test_index
    ]
    if field == "time" and len(same_test) > 1:  # one time column may be rounded to whole seconds
        same_test.sort(
            key=lambda column_match: (
                column_match.priority,
                len(set(block.get_cells(column_match.column))),
            ),
            reverse=True,
        )
    if field == "sample" and not same_test:  # a step name applies to its whole row, across tests
        return [
            column_match
            for column_match in column_matches
            if not _find_empty_columns(block, column_match.column, measured_column.column)
        ]
    return same_test


def _deduplicate_series(
    block: Block, series: list[dict[str, ColumnMatch]], required_fields: RequiredFields
) -> list[dict[str, ColumnMatch]]:
    """Remove series whose required columns have identical cells; instruments repeat columns."""
    if len(series) < 2:
        return series
    series_by_cells: dict[object, dict[str, ColumnMatch]] = {}
    for columns in series:
        cells = tuple(tuple(block.get_cells(columns[field].column)) for field in required_fields)
        series_by_cells.setdefault(cells, columns)
    return list(series_by_cells.values())


def _get_expected_fields(required_fields: RequiredFields, request: TableRequest) -> set[str]:
    """Return the fields of the preferred required sets, and the non-sparse optional fields."""
    preferred_sets = request.required_field_sets[
        : request.required_field_sets.index(required_fields)
    ]
    optional_fields = set(request.optional_fields) - set(request.sparse_fields)
    return optional_fields.union(*preferred_sets)


def _get_competing_matches(
    column_matches: ColumnMatches, required_fields: RequiredFields
) -> ColumnMatches:
    """Return the matches for which a second column is ambiguous; {} for several series."""
    if len(select_best_matches(column_matches[required_fields[-1]])) > 1:
        return {}
    candidates = dict(column_matches)
    if "time" in column_matches and (
        "time" not in required_fields or column_matches["time"][0].unit
    ):
        del candidates["time"]  # any time column is acceptable
    return candidates


def _find_empty_columns(block: Block, first_column: int, second_column: int) -> list[int]:
    """Return the columns with no heading or cells between `first_column` and `second_column`."""
    between = range(min(first_column, second_column) + 1, max(first_column, second_column))
    return [
        index
        for index in between
        if not any(block.get_labels(index)) and not any(block.get_cells(index))
    ]


def _find_time_columns(block: Block) -> list[ColumnMatch]:
    return sorted(match_columns(block, ["time"], TableOptions()).get("time", ()))


def _assign_columns_to_tests(block: Block, options: TableOptions) -> IntArray:
    """Return the test index of each column, by comparing the time columns.

    Two time columns of one test may have different origins, but have equal steps and no empty
    column between them. Adjacent ones, such as total time and step time, are always one test.
    """
    starts = []
    for left, right in pairwise(_find_time_columns(block)):
        if right.column == left.column + 1:
            continue
        empty_columns = _find_empty_columns(block, left.column, right.column)
        left_times, right_times = (
            _read_times(block, left, options),
            _read_times(block, right, options),
        )
        if empty_columns:
            is_new_test = _are_mostly_different(left_times, right_times, tolerance=1e-3)
        else:
            is_new_test = _are_mostly_different(
                np.diff(left_times), np.diff(right_times), tolerance=0.2
            )
        if is_new_test:
            starts.append(min([*empty_columns, right.column]))
    return np.searchsorted(starts, np.arange(block.column_count), "right")


def _read_times(block: Block, time_column: ColumnMatch, options: TableOptions) -> FloatArray:
    return convert_to_si(
        read_field_numbers(block, "time", time_column, options), "time", time_column.unit
    ).values


def _are_mostly_different(
    first_values: FloatArray, second_values: FloatArray, tolerance: float
) -> bool:
    """Return whether most finite pairs differ by more than the relative `tolerance`."""
    is_different = abs(first_values - second_values) > tolerance * abs(first_values)
    return bool(2 * is_different.sum() > np.isfinite(first_values + second_values).sum())


def _report_uncertain_pairing(
    block: Block, paired: list[ColumnMatch], options: TableOptions
) -> Message | None:
    """Return a warning text if an empty column splits `paired` and each side has a time column."""
    first_column, last_column = min(paired).column, max(paired).column
    time_columns = _find_time_columns(block)
    if options.columns or not time_columns:
        return None
    for empty_column in _find_empty_columns(block, first_column, last_column):
        if time_columns[0].column < empty_column < time_columns[-1].column:
            return create_message(
                "columns_paired_across_tables",
                "{column} is paired with {other_column}, though each is in a table with its own "
                "time column. If they are of one test, confirm it with --column.",
                column=describe_column(block, first_column),
                other_column=describe_column(block, last_column),
            )
    return None


def _add_rig_constants(
    dataset: Dataset,
    block: Block,
    measured_column: ColumnMatch,
    request: TableRequest,
    column_matches: ColumnMatches,
    options: TableOptions,
) -> Dataset:
    """Add the rig constants that have no column but are specified above the table."""
    for field in RIG_FIELDS:
        if (
            field not in request.optional_fields
            or field in request.sparse_fields
            or field in column_matches
        ):
            continue
        if constant := find_rig_constant(block, measured_column.column, field, options.decimal):
            values, source = constant
            dataset = dataset.with_field(field, values, source)
    return dataset


def _add_segment_samples(dataset: Dataset, block: Block) -> Dataset:
    """Add each segment as a sample, if the first column numbers points as in 2|15."""
    points = block.get_cells(0)
    if not _SEGMENT_AND_POINT.fullmatch(points[0]):
        return dataset
    names = [f"segment {point.partition('|')[0]}" for point in points]
    return dataset.with_field("sample", np.array(names, dtype=object), "column 1")
