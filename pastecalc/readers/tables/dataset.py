"""A set of readings, with its source and the rows that were dropped."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pastecalc.core.numerics import AnyArray, ArrayOrScalar, BoolArray, IntArray
from pastecalc.readers.tables.rows import format_row_ranges
from pastecalc.results.messages import Message, merge_messages

REASON_NOT_SELECTED = "not among --rows"
REASON_SUMMARY_ROW = "a summary of other rows"


class DroppedRows(NamedTuple):
    """Rows that were excluded from a dataset for one reason."""

    reason: str
    lines: IntArray
    is_expected: bool = False  # expected or requested by the user, so it needs no warning
    values: Mapping[str, AnyArray] = {}  # the rows' values by field, used to assign them to a group

    def __str__(self) -> str:
        noun = "rows" if len(self.lines) > 1 else "row"
        return f"{noun} {format_row_ranges(self.lines)}: {self.reason}"

    def select_rows(self, rows: BoolArray) -> "DroppedRows":
        values = {field: column[rows] for field, column in self.values.items()}
        return self._replace(lines=self.lines[rows], values=values)


class Dataset(NamedTuple):
    """One series of readings from a table."""

    sheet: str
    block: int
    names: tuple[str, ...]  # labels that identify the dataset: a title, sample or ramp
    lines: IntArray
    values: Mapping[str, AnyArray]  # by field, in SI
    sources: Mapping[str, str]  # description of each field's column and unit
    dropped: tuple[DroppedRows, ...] = ()
    warnings: tuple[Message, ...] = ()
    is_only_block: bool = False  # if so, the label omits the block number
    unused_columns: tuple[str, ...] = ()  # labels of the numeric columns that match no field
    metadata_texts: tuple[str, ...] = ()  # the rows above the table, and cells of text columns

    @property
    def row_count(self) -> int:
        return len(self.lines)

    @property
    def label(self) -> str:
        location = [f"sheet {self.sheet}"] if self.sheet else []
        if self.block and not self.is_only_block:
            location.append(f"block {self.block}")
        return ", ".join([*location, *self.names])

    @property
    def source_description(self) -> str:
        return "; ".join(
            f"{field.replace('_', ' ')} from {source}" for field, source in self.sources.items()
        )

    def find_preceding_rows(self, lines: IntArray) -> IntArray:
        """Return the index of the row before each of the dropped `lines`, or 0 if there is none."""
        return np.maximum(np.searchsorted(self.lines, lines) - 1, 0)

    def with_name(self, name: str) -> "Dataset":
        """Return a copy with `name` appended to `names`."""
        return self._replace(names=(*self.names, name))

    def select_rows(self, rows: AnyArray, name: str = "") -> "Dataset":
        """Return a copy with only `rows`. Unlike `drop_rows`, do not record the other rows."""
        values = {field: column[rows] for field, column in self.values.items()}
        names = (*self.names, name) if name else self.names
        return self._replace(names=names, lines=self.lines[rows], values=values)

    def drop_rows(self, mask: BoolArray, reason: str, *, is_expected: bool = False) -> "Dataset":
        """Return a copy without the rows in `mask`, and record them in `dropped` with `reason`."""
        if not mask.any():
            return self
        removed = self.select_rows(mask)
        dropped = DroppedRows(
            reason, removed.lines, is_expected or reason == REASON_NOT_SELECTED, removed.values
        )
        return self.select_rows(~mask)._replace(dropped=(*self.dropped, dropped))

    def apply_exclusions(
        self, masks_by_reason: Mapping[str, BoolArray], expected_reason: str = ""
    ) -> "Dataset":
        """Drop each row under the first reason whose mask includes it.

        Rows dropped for `expected_reason` give no warning.
        """
        dataset = self
        is_remaining = np.ones(self.row_count, dtype=bool)
        for reason, mask in masks_by_reason.items():
            dataset = dataset.drop_rows(
                mask[is_remaining], reason, is_expected=reason == expected_reason
            )
            is_remaining = is_remaining & ~mask
        return dataset

    def with_field(self, field: str, values: ArrayOrScalar, source: str) -> "Dataset":
        column = np.broadcast_to(values, self.lines.shape)
        return self._replace(
            values={**self.values, field: column}, sources={**self.sources, field: source}
        )

    def find_metadata_text(self, pattern: re.Pattern[str]) -> str:
        """Return the first of `metadata_texts` that matches `pattern`, or ""."""
        return next(filter(pattern.search, self.metadata_texts), "")

    def with_warnings(self, *messages: Message | None) -> "Dataset":
        """Return this set with the warnings `messages` added, each once. None is skipped."""
        return self._replace(
            warnings=tuple(merge_messages(filter(None, (*self.warnings, *messages))))
        )


def pool_datasets(datasets: Sequence[Dataset]) -> Dataset:
    """Concatenate `datasets` into one, keeping the fields that all of them have."""
    fields = [
        field
        for field in datasets[0].values
        if all(field in dataset.values for dataset in datasets)
    ]
    return Dataset(
        sheet=datasets[0].sheet if len({dataset.sheet for dataset in datasets}) == 1 else "",
        block=0,
        names=(f"{len(datasets)} sets pooled",),
        lines=np.concatenate([dataset.lines for dataset in datasets]),
        values={
            field: np.concatenate([dataset.values[field] for dataset in datasets])
            for field in fields
        },
        sources=datasets[0].sources,
        dropped=tuple(dropped for dataset in datasets for dropped in dataset.dropped),
        warnings=tuple(
            merge_messages(message for dataset in datasets for message in dataset.warnings)
        ),
        unused_columns=tuple(
            dict.fromkeys(name for dataset in datasets for name in dataset.unused_columns)
        ),
        metadata_texts=tuple(text for dataset in datasets for text in dataset.metadata_texts),
    )
