"""Ranking of the factors that influence a target column, by grey relational analysis."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.case.schema import KEYS, get_column_name
from pastecalc.core.grey_relational import compute_relational_grades
from pastecalc.core.numerics import FloatArray, IntArray
from pastecalc.lab.data_provenance import (
    collect_reading_warnings,
    derive_case_name,
    describe_data_source,
)
from pastecalc.methods.lab import GREY
from pastecalc.readers.tables import exclusions
from pastecalc.readers.tables.blocks import Block
from pastecalc.readers.tables.columns import (
    TableOptions,
    describe_column,
    find_block_column,
    read_column_numbers,
)
from pastecalc.readers.tables.dataset import Dataset
from pastecalc.readers.tables.grid import is_legacy_encoding
from pastecalc.readers.tables.headings import normalise_words
from pastecalc.readers.tables.reader import read_blocks, validate_row_selection
from pastecalc.readers.text import report_encoding
from pastecalc.results.chart import Axis, Chart, Panel, Series
from pastecalc.results.errors import InputError, ValidationIssue, quote_text
from pastecalc.results.messages import Message, MessageCategory, create_message
from pastecalc.results.result import Column, Result, build_text_values
from pastecalc.units import measures as m

_INPUT_COLUMN_NAMES = {
    get_column_name(path) for path, key in KEYS.items() if key.kind == "quantity"
}
_ROW_NUMBER_HEADINGS = {
    "",
    "no",
    "n",
    "nr",
    "number",
    "serial number",
    "run",
    "row",
    "index",
    "id",
    "point",
    "test",
    "序号",
    "编号",
}
_DEFAULT_TARGET = "gradient_pa_per_m"
_MAX_BARS = 30


class _TargetTable(NamedTuple):
    """A table that contains the target column."""

    block: Block
    block_number: int  # 1-based, among the file's tables that have the target
    target_column: int  # index of the column to explain
    file_format: str


def _create_missing_target_error(blocks: Sequence[Block], target: str | None) -> InputError:
    """Return an error that lists the numeric columns of the longest table as possible targets."""
    block = max(blocks, key=lambda candidate: len(candidate.lines))
    names = ", ".join(
        quote_text(block.get_heading(column)[0]) for column in block.numeric_columns[:20]
    )
    reason = f"has no column {quote_text(target)}" if target else "needs a column to explain"
    return InputError(
        f"{reason}. Specify --target as a number, or one of: {names}.", code="unknown_target"
    )


def _find_target_table(path: str, target: str | None, options: TableOptions) -> _TargetTable:
    """Return the only table that has the `target` column, or the one that `options` selects."""
    _, form, blocks = read_blocks(path, options)
    matches = []
    for block in blocks:
        column = find_block_column(block, target or _DEFAULT_TARGET)
        if column is not None:
            matches.append((block, column))
    if not matches:
        raise _create_missing_target_error(blocks, target)
    if not options.block:  # the row selection may identify the table
        matches = [
            (candidate, column)
            for candidate, column in matches
            if not options.mask_excluded_rows(candidate.lines).all()
        ] or matches
    block_number = options.block or 1
    is_ambiguous = len(matches) > 1 and not options.block
    if is_ambiguous or block_number > len(matches):
        raise InputError(
            f"has {len(matches)} such tables. Choose one with --sheet or --block.",
            code="ambiguous_table",
        )
    block, column = matches[block_number - 1]
    return _TargetTable(block, block_number, column, form)


def _build_column_names(block: Block) -> list[str]:
    """Return each column's heading, with its number if the heading is missing or repeated."""
    names = [
        block.get_heading(column)[0] or f"column {column + 1}"
        for column in range(block.column_count)
    ]
    return [
        f"{name} (column {number})" if names.count(name) > 1 else name
        for number, name in enumerate(names, 1)
    ]


def _select_factor_columns(table: _TargetTable, factors: Sequence[str]) -> list[int]:
    """Return the column indices of `factors`, or all if none are given, excluding the target."""
    specified_columns = []
    for factor in factors:
        column = find_block_column(table.block, factor)
        if column is None:
            raise InputError(
                f"--factor: there is no column {quote_text(factor)}.", code="unknown_column"
            )
        specified_columns.append(column)
    candidates = specified_columns or range(table.block.column_count)
    return [column for column in candidates if column != table.target_column]


def _is_sweep(names: Sequence[str]) -> bool:
    """Return whether `names` are the columns of a CSV file that pastecalc wrote."""
    return names[0] == "case" and names[-1] == "warnings"


def _read_dataset(
    table: _TargetTable, columns: Sequence[int], names: Sequence[str], options: TableOptions
) -> Dataset:
    """Return the values of the target column and then of each of `columns`, keyed by name."""
    block = table.block
    used_columns = [table.target_column, *columns]
    values = {
        names[column]: read_column_numbers(block, column, options).values for column in used_columns
    }
    dataset = exclusions.create_base_dataset(block, set(used_columns), (), (), {})._replace(
        block=table.block_number,
        values=values,
        sources={"target": describe_column(block, table.target_column)},
    )
    dataset = dataset.apply_exclusions(exclusions.find_non_data_rows(block, options))
    validate_row_selection([dataset], options)
    return dataset


def _is_text_or_constant(values: FloatArray) -> bool:
    numbers = values[np.isfinite(values)]
    is_mostly_text = 2 * numbers.size < max(values.size, 1)
    return bool(is_mostly_text or np.ptp(numbers) == 0)


def _is_row_numbers(block: Block, column: int, values: FloatArray) -> bool:
    """Return whether `column` has a row-number heading and its `values` increase by one."""
    last_word = normalise_words(block.get_heading(column)[0]).rpartition(" ")[2]
    if not block.heading_rows or last_word not in _ROW_NUMBER_HEADINGS:
        return False
    return bool(np.all(np.diff(values[np.isfinite(values)]) == 1))


def _drop_incomplete_rows(dataset: Dataset, excluded_columns: Sequence[str]) -> Dataset:
    """Drop `excluded_columns`, and then the rows that lack a number in any other column."""
    remaining_values = {
        name: values for name, values in dataset.values.items() if name not in excluded_columns
    }
    dataset = dataset._replace(values=remaining_values)
    for name in remaining_values:
        dataset = dataset.drop_rows(
            ~(abs(dataset.values[name]) < 1e100), f"no number in {quote_text(name)}"
        )
    if dataset.row_count < 3 or len(remaining_values) < 2:
        raise InputError(
            "too few points: 3 rows and a varying factor are required; there are "
            f"{dataset.row_count} and {len(remaining_values) - 1}.",
            code="too_few_points",
        )
    return dataset


def _normalise_columns(dataset: Dataset, by_mean: bool) -> FloatArray:
    """Return each column divided by its mean or first value, shape (column_count, row_count)."""
    table = np.array(list(dataset.values.values()))
    scales = table.mean(axis=1) if by_mean else table[:, 0]
    for name, scale in zip(dataset.values, scales, strict=True):
        if abs(scale) < 1e-100:
            reason = "averages zero" if by_mean else "starts with zero. Use --normalise mean"
            raise InputError(
                ValidationIssue(
                    f"{quote_text(name)} cannot be scaled: it {reason}.",
                    line=int(dataset.lines[0]),
                    code="unscalable_column",
                )
            )
    normalised: FloatArray = table / scales[:, None]
    return normalised


def _describe_normalisation(by_mean: bool) -> str:
    if by_mean:
        return "Each column is divided by its mean."
    return (
        "Each column is divided by its first row, so the order of the rows matters. Compare "
        "--normalise mean."
    )


def _compute_ranks(descending_grades: FloatArray) -> IntArray:
    """Return 1-based ranks. Grades that differ only by rounding error have the same rank."""
    ascending_keys = -descending_grades.round(12)
    return 1 + np.searchsorted(ascending_keys, ascending_keys)


def _read_target_and_factors(
    path: str, options: TableOptions, target: str | None, factors: Sequence[str]
) -> tuple[Dataset, list[Message]]:
    """Return a dataset of the target and usable factor columns, and notes on excluded columns."""
    table = _find_target_table(path, target, options)
    names = _build_column_names(table.block)
    columns = _select_factor_columns(table, factors)
    notes = []
    if not factors and _is_sweep(names):
        columns = [column for column in columns if names[column] in _INPUT_COLUMN_NAMES]
        notes.append(
            create_message(
                "sweep_factors",
                "This is a pastecalc sweep, so only columns that a case can specify, velocity and "
                "flow among them, count as factors. --factor names others.",
            )
        )
    dataset = _read_dataset(table, columns, names, options).with_warnings(*table.block.omission)
    excluded_columns = []
    for column in columns:
        values = dataset.values[names[column]]
        is_row_numbering = not factors and _is_row_numbers(table.block, column, values)
        if is_row_numbering or _is_text_or_constant(values):
            excluded_columns.append(names[column])
    if excluded_columns:
        notes.append(
            create_message(
                "excluded_factors",
                "Excluded as text, constant or row numbers: {columns}.",
                columns=", ".join(excluded_columns[:12]),
            )
        )
    notes = [note._replace(category=MessageCategory.READING) for note in notes]
    if is_legacy_encoding(table.file_format):
        notes.append(report_encoding(path, table.file_format))
    return _drop_incomplete_rows(dataset, excluded_columns), notes


def run_study(
    path: str,
    options: TableOptions,
    target: str | None,
    factors: Sequence[str],
    by_mean: bool,
    resolution: float,
) -> Result:
    """Return one row per factor, in descending order of relational grade to `target`."""
    dataset, notes = _read_target_and_factors(path, options, target, factors)
    target_name, *factor_names = dataset.values
    normalised = _normalise_columns(dataset, by_mean)
    grades = compute_relational_grades(normalised[0], normalised[1:], resolution)
    order = np.argsort(-grades, kind="stable")
    ranked_names = build_text_values(factor_names)[order]
    return Result(
        f"Factors of {target_name}",
        derive_case_name(path),
        len(order),
        [
            Column("factor", "Factor", ranked_names, m.TEXT, "key"),
            Column("relational_grade", "Relational grade", grades[order]),
            Column("rank", "Rank", _compute_ranks(grades[order]), m.COUNT),
        ],
        warning_messages=collect_reading_warnings(dataset),
        verdicts=[
            create_message(
                "strongest_factor",
                "{factor} has the highest relational grade for {target}.",
                target=target_name,
                factor=ranked_names[0],
            )
        ],
        notes=[
            *describe_data_source(dataset),
            *notes,
            create_message(
                "factor_normalisation",
                "{text}",
                text=_describe_normalisation(by_mean),
                category=MessageCategory.RESULT,
            ),
        ],
        methods=[GREY],
        is_listing=True,
    )


def build_chart(result: Result) -> Chart:
    grades = result["relational_grade"][:_MAX_BARS]
    bars = Series("", grades, result["factor"][:_MAX_BARS], "bars")
    panel = Panel(
        Axis("Relational grade", m.NUMBER),
        Axis("", m.NUMBER),
        [bars],
        height=0.15 + 0.08 * len(grades),
    )
    return Chart(f"{result.title}: {result.case}", [panel])
