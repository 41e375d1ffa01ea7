"""Messages and columns that describe the source data of a laboratory result."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pastecalc.readers.tables.dataset import Dataset, DroppedRows
from pastecalc.readers.tables.rows import format_row_ranges
from pastecalc.results.messages import Message, MessageCategory, create_message
from pastecalc.results.result import Column
from pastecalc.units import measures as m


def derive_case_name(path: str) -> str:
    """Return the file name in `path` without its extension, or "stdin" for "-"."""
    if path == "-":
        return "stdin"
    return os.path.splitext(os.path.basename(path))[0]


def create_reading_note(code: str, template: str, /, **values: Any) -> Message:
    """Return a note that only describes how a file was read."""
    return create_message(code, template, category=MessageCategory.READING, **values)


def add_label(label: str, message: Message) -> Message:
    """Return `message` after the `label` of its set or model, if there is one."""
    return message.wrap("{label}: {message}", label=label) if label else message


def omit_extents(messages: Iterable[Message]) -> list[Message]:
    """Return `messages` set not to state a count of design points, which laboratory data lack."""
    return [message._replace(shows_extent=False) for message in messages]


def prefix_with_label(dataset: Dataset, text: str) -> str:
    """Return `text` prefixed with the label of `dataset`, if it has one."""
    return f"{dataset.label}: {text}" if dataset.label else text


def report_dropped_rows(dropped: Sequence[DroppedRows]) -> list[Message]:
    return [create_reading_note("rows_dropped", "Dropped {rows}.", rows=rows) for rows in dropped]


def build_provenance_columns(dataset: Dataset) -> list[Column]:
    """Return the CSV and JSON columns that give the sheet, rows and columns of `dataset`."""
    return [
        Column("points", "Points", dataset.row_count, m.COUNT, "file"),
        Column("sheet", "Sheet", dataset.sheet, m.TEXT, "file"),
        Column("block", "Block", dataset.block or np.nan, m.COUNT, "file"),
        Column("rows_used", "Rows", format_row_ranges(dataset.lines), m.TEXT, "file"),
        Column("columns_used", "Columns", dataset.source_description, m.TEXT, "file"),
        Column("rows_dropped", "Dropped", "; ".join(map(str, dataset.dropped)), m.TEXT, "file"),
        Column("columns_unused", "Unused", "; ".join(dataset.unused_columns), m.TEXT, "file"),
    ]


def describe_data_source(dataset: Dataset) -> list[Message]:
    """Return notes on which rows and columns of the file were used, dropped or unused."""
    summary = create_reading_note(
        "dataset_read",
        "{point_count} points in rows {rows}: {columns}.",
        point_count=f"{dataset.row_count:,}",
        rows=format_row_ranges(dataset.lines),
        columns=dataset.source_description,
    )
    notes = [summary, *report_dropped_rows(dataset.dropped)]
    if dataset.unused_columns:
        notes.append(
            create_reading_note(
                "unused_columns", "Not used: {columns}.", columns=", ".join(dataset.unused_columns)
            )
        )
    return notes


def collect_reading_warnings(dataset: Dataset) -> list[Message]:
    """Return the warnings of `dataset`, and one per group of rows dropped automatically."""
    automatically_dropped = [rows for rows in dataset.dropped if not rows.is_expected]
    return omit_extents([*dataset.warnings, *report_dropped_rows(automatically_dropped)])
