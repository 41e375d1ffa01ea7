"""Reading of a laboratory data file into the datasets that a study requests."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pastecalc.readers.tables.blocks import Block, count_known_headings
from pastecalc.readers.tables.column_aliases import FIELD_SPECS, LABORATORY_TABLE
from pastecalc.readers.tables.columns import (
    TableOptions,
    describe_column,
    find_block_column,
    match_columns,
)
from pastecalc.readers.tables.dataset import REASON_NOT_SELECTED, Dataset, pool_datasets
from pastecalc.readers.tables.detection import MAX_TRANSPOSED_ROWS, detect_tables, transpose_rows
from pastecalc.readers.tables.grid import Worksheet, read_grid
from pastecalc.readers.tables.groups import MAX_DATASETS
from pastecalc.readers.tables.headings import describe_headings, normalise_words
from pastecalc.readers.tables.request import TableRequest, UnusableTableError
from pastecalc.readers.tables.rows import validate_ranges
from pastecalc.readers.tables.series import read_standard_datasets
from pastecalc.results.errors import InputError, ValidationIssue, quote_text, suggest_choice
from pastecalc.results.messages import create_message
from pastecalc.units import table as units


class LabFile(NamedTuple):
    """The datasets in a laboratory data file."""

    data: bytes
    file_format: str
    datasets: list[Dataset]
    skipped_tables: list[str]  # each unusable table, with the reason
    other_command_columns: Sequence[str] = ()  # the columns that another command reads


class _SkippedTable(NamedTuple):
    block: Block
    error: UnusableTableError

    def __str__(self) -> str:
        return f"{_describe_block(self.block)} {self.error.reason}"


def read_blocks(path: str, options: TableOptions) -> tuple[bytes, str, list[Block]]:
    """Return the bytes, format and tables of a file, or only the tables of the selected sheet."""
    data, file_format, sheets = read_grid(path, encoding=options.encoding)
    sheet_names = []
    blocks = []
    for sheet in sheets:
        sheet_names.append(sheet.name)
        is_selected = options.sheet is not None and normalise_words(
            options.sheet
        ) == normalise_words(sheet.name)
        if is_selected or not sheet.name or (options.sheet is None and not sheet.is_hidden):
            blocks += detect_tables(sheet, LABORATORY_TABLE)
    if (
        options.sheet
        and not blocks
        and normalise_words(options.sheet) not in map(normalise_words, sheet_names)
    ):
        return read_blocks(
            path, options._replace(sheet=_get_sheet_name(options.sheet, sheet_names))
        )
    if not any(map(_has_readings, blocks)):
        raise InputError(
            "has no table: it has no rows of readings, only headings or text (read as "
            f"{file_format}).",
            code="no_table",
        )
    return data, file_format, blocks


def _get_sheet_name(selector: str, sheet_names: list[str]) -> str:
    """Return the name of the sheet whose number, from 1, is `selector`."""
    for number, name in enumerate(sheet_names, 1):
        if selector == str(number):
            return name
    raise InputError(
        f"has no sheet {quote_text(selector)}. {suggest_choice(selector, sheet_names)}",
        code="unknown_sheet",
    )


def _has_readings(block: Block) -> bool:
    """Return whether `block` has headings or two data rows; one row could be a title or comment."""
    return (
        bool(block.heading_rows) or sum(not cell.startswith("#") for cell in block.get_cells(0)) > 1
    )


def read_datasets(path: str, request: TableRequest, options: TableOptions) -> LabFile:
    """Return the datasets that `options` select from every table that satisfies `request`."""
    _validate_option_fields(request, options)
    _validate_option_units(options)
    data, file_format, blocks = read_blocks(path, options)
    datasets, skipped = _read_all_blocks(blocks, request, options)
    other_command_columns = _describe_other_command_columns(blocks, request, options)
    if not datasets:
        raise _create_no_table_error(skipped, request, other_command_columns)
    warnings = [
        create_message("table_skipped", "Skipped: {table}.", table=table)
        for table in skipped
        if _should_warn_skipped(table, options)
    ]
    omissions = {block.sheet: block.omission for block in blocks}
    datasets = [
        dataset.with_warnings(*warnings, *omissions.get(dataset.sheet, ())) for dataset in datasets
    ]
    notes = [
        str(table) for table in skipped if table.block.heading_rows or len(table.block.lines) > 2
    ]
    return LabFile(
        data, file_format, _select_datasets(datasets, options), notes, other_command_columns
    )


def _describe_other_command_columns(
    blocks: list[Block], request: TableRequest, options: TableOptions
) -> list[str]:
    """Describe the first column of each field that another command reads, naming that command."""
    if not request.other_command_fields:
        return []
    descriptions: dict[str, str] = {}
    for block in blocks:
        specified_columns = {
            find_block_column(block, selector) for selector in options.columns.values()
        }
        for field, column_matches in match_columns(
            block, request.other_command_fields, TableOptions()
        ).items():
            if column_matches[0].column not in specified_columns:
                name = describe_column(block, column_matches[0].column)
                descriptions.setdefault(
                    field,
                    f"the {field} in {name}, which is for {request.other_command_fields[field]}",
                )
    return list(descriptions.values())


def _read_all_blocks(
    blocks: list[Block], request: TableRequest, options: TableOptions
) -> tuple[list[Dataset], list[_SkippedTable]]:
    """Return the datasets and skipped tables. Usable tables are numbered per sheet for --block."""
    datasets: list[Dataset] = []
    skipped = []
    table_counts: Counter[str] = Counter()
    is_headerless = not any(block.heading_rows for block in blocks)
    for block in blocks:
        try:
            block_datasets = _read_block(block, request, options, is_headerless=is_headerless)
        except UnusableTableError as error:
            skipped.append(_SkippedTable(block, error))
            continue
        table_counts[block.sheet] += 1
        datasets += (
            dataset._replace(block=table_counts[block.sheet]) for dataset in block_datasets
        )
    return [
        dataset._replace(is_only_block=table_counts[dataset.sheet] == 1) for dataset in datasets
    ], skipped


def _should_warn_skipped(table: _SkippedTable, options: TableOptions) -> bool:
    """Return whether `table` is of the requested kind and `options` do not select other tables."""
    is_deselected = options.block or options.mask_excluded_rows(table.block.lines).all()
    return table.error.is_relevant and not is_deselected


def _create_no_table_error(
    skipped: list[_SkippedTable], request: TableRequest, other_command_columns: list[str]
) -> InputError:
    """Return an error about the closest table: the one with most fields, then most rows."""
    closest = max(
        skipped, key=lambda table: (len(table.error.matched_fields), len(table.block.lines))
    )
    block = closest.block
    sentences = [f"has no {request.description}: {closest}."]
    if headings := describe_headings(
        block.get_heading(column)[0] for column in range(block.column_count)
    ):
        sentences.append(headings)
    sentences += (message.format() for message in block.omission)
    missing_fields = [
        field
        for field in request.required_field_sets[0]
        if field not in closest.error.matched_fields
    ]
    if hint := request.get_hint(closest.error.matched_fields):
        sentences.append(hint)
    elif missing_fields:
        sentences.append(f"Name the columns, as in --column {missing_fields[0]}=2.")
    sentences += [f"It has {column}." for column in other_command_columns]
    return InputError(
        ValidationIssue(
            " ".join(sentences).strip(), line=int(block.lines[0]), code="no_usable_table"
        )
    )


def validate_row_selection(datasets: Sequence[Dataset], options: TableOptions) -> None:
    """Raise InputError if a --rows range contains no row of any dataset."""
    if options.rows:
        kept_lines = [dataset.lines for dataset in datasets]
        dropped_lines = [
            dropped_rows.lines for dataset in datasets for dropped_rows in dataset.dropped
        ]
        validate_ranges(np.concatenate(kept_lines + dropped_lines), options.rows, "--rows")


def _describe_block(block: Block) -> str:
    sheet = f"sheet {quote_text(block.sheet)}, " if block.sheet else ""
    return f"the table at {sheet}rows {block.lines[0]}-{block.lines[-1]}"


def _validate_option_fields(request: TableRequest, options: TableOptions) -> None:
    for flag, specified_fields in (("--column", options.columns), ("--unit", options.units)):
        for field in specified_fields:
            if field not in request.fields:
                raise InputError(
                    f"{flag}: {quote_text(field)} is not used here. "
                    f"{suggest_choice(field, request.fields)}",
                    code="unknown_field",
                )


def _validate_option_units(options: TableOptions) -> None:
    for field, unit in options.units.items():
        bounds = FIELD_SPECS[field].bounds
        if bounds and units.find_conversion(unit, bounds.dimension):
            continue
        reason = units.get_rejection_reason(unit, bounds.dimension) if bounds else ""
        raise InputError(
            f"--unit: {quote_text(unit)} {reason or f'is not a unit of {field}.'}",
            code="wrong_unit",
        )


def _filter_by_series(datasets: list[Dataset], series: str) -> list[Dataset]:
    """Return the datasets named `series` or, if none, those with its words in their label."""
    series_words = normalise_words(series)
    exact_matches = [
        dataset for dataset in datasets if series_words in map(normalise_words, dataset.names)
    ]
    return exact_matches or [
        dataset
        for dataset in datasets
        if f" {series_words} " in f" {normalise_words(dataset.label)} "
    ]


def _is_outside_rows(dataset: Dataset) -> bool:
    """Return whether `dataset` is empty only because --rows excludes all of it."""
    return not dataset.row_count and {dropped_rows.reason for dropped_rows in dataset.dropped} == {
        REASON_NOT_SELECTED
    }


def _select_datasets(datasets: list[Dataset], options: TableOptions) -> list[Dataset]:
    """Return the datasets after applying --block, --series, --rows and --pool."""
    selected = [dataset for dataset in datasets if options.block in (None, dataset.block)]
    if options.series:
        selected = _filter_by_series(selected, options.series)
    if not selected:
        raise InputError(
            f"has no such block or series. It has: {format_dataset_labels(datasets)}.",
            code="unknown_block",
        )
    validate_row_selection(selected, options)
    selected = [dataset for dataset in selected if not _is_outside_rows(dataset)]
    if options.pool and len(selected) > 1:
        return [pool_datasets(selected)]
    if len(selected) > MAX_DATASETS:
        raise InputError(
            f"has {len(selected):,} sets of data, more than {MAX_DATASETS}. Choose with --sheet, "
            "--block or --series, or use --pool.",
            code="too_many_datasets",
        )
    return selected


def format_dataset_labels(datasets: Sequence[Dataset]) -> str:
    labels = [dataset.label or "one table" for dataset in datasets[:12]]
    if len(datasets) > 12:
        labels.append("...")
    return "; ".join(labels)


def _read_block(
    block: Block, request: TableRequest, options: TableOptions, *, is_headerless: bool
) -> list[Dataset]:
    """Return the datasets in `block` or its transpose. If both fail, raise the first error."""
    try:
        return _read_any_layout(block, request, options, is_headerless=is_headerless)
    except UnusableTableError:
        for table in _transpose_block(block):
            with suppress(UnusableTableError):
                datasets = _read_any_layout(table, request, options, is_headerless=False)
                return [dataset.with_name("read across") for dataset in datasets]
        raise


def _read_any_layout(
    block: Block, request: TableRequest, options: TableOptions, *, is_headerless: bool
) -> list[Dataset]:
    """Read `block` with the request's `custom_reader`, falling back to the standard layout."""
    if request.custom_reader and (datasets := request.custom_reader(block, options)):
        return datasets
    return list(read_standard_datasets(block, request, options, is_headerless=is_headerless))


def _transpose_block(block: Block) -> list[Block]:
    """Return the tables in a small `block` whose headings run down its first column."""
    if len(block.lines) > MAX_TRANSPOSED_ROWS:
        return []
    rows = block.get_rows()
    if count_known_headings(cells[0] for _, cells in rows if cells) < 2:
        return []
    sheet = Worksheet(block.sheet, iter(()), block.separator)
    return detect_tables(transpose_rows(sheet, rows), LABORATORY_TABLE)
