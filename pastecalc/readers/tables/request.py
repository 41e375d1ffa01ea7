"""The fields that a study requires of a table, and the error for a table that lacks them."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from pastecalc.readers.tables.blocks import Block
from pastecalc.readers.tables.columns import TableOptions
from pastecalc.readers.tables.dataset import Dataset


class TableRequest(NamedTuple):
    """The fields and layouts that a study reads from a table."""

    description: str  # as in "no flow curve"
    required_field_sets: Sequence[tuple[str, ...]]  # alternatives; the first is the default
    optional_fields: tuple[str, ...] = ()  # used if present
    group_fields: tuple[str, ...] = ("sample",)  # rows that differ in these form separate datasets
    sparse_fields: tuple[str, ...] = ()  # optional fields that may have empty cells
    censored_fields: tuple[str, ...] = ()  # fields whose cells may be upper limits, such as <40
    nullable_fields: tuple[str, ...] = ()  # optional fields whose absence keeps the row
    custom_reader: Callable[[Block, TableOptions], list[Dataset]] | None = None  # tried first
    swept_field: str = ""  # a field that each test sweeps; a restart begins a new dataset
    get_hint: Callable[[set[str]], str] = lambda matched_fields: ""
    other_command_fields: Mapping[str, str] = {}  # command name, by field that it reads

    @property
    def fields(self) -> list[str]:
        all_required = [
            field for required_fields in self.required_field_sets for field in required_fields
        ]
        return list(dict.fromkeys([*all_required, *self.optional_fields, *self.group_fields]))


class UnusableTableError(Exception):
    """One table does not satisfy a request, although another in the same file may."""

    def __init__(self, reason: str, matched_fields: set[str], *, is_relevant: bool = False) -> None:
        self.reason = reason  # a phrase that follows "the table at rows 1-9"
        self.matched_fields = matched_fields
        self.is_relevant = is_relevant  # the table is of the requested kind, so warn if skipped
