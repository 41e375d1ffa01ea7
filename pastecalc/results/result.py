"""`Result`, the table that every study returns and every output format reads."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import pairwise
from operator import getitem
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from pastecalc.core.numerics import (
    AnyArray,
    ArrayOrScalar,
    IntArray,
    IntLike,
    Mask,
    TextArray,
    TextLike,
)
from pastecalc.results.aggregation import MessageAggregator
from pastecalc.results.messages import Message
from pastecalc.results.method import Method
from pastecalc.results.verdict import Coverage, Status, merge_coverages
from pastecalc.units import measures
from pastecalc.units.measures import Measure

if TYPE_CHECKING:
    from pastecalc.results.chart import Chart

# "key" columns identify rows and "main" columns hold the primary results. A terminal table of many
# rows omits "detail" columns; no terminal table shows "file" columns. A main column that is
# constant is shown once above the table, unless it is "always". A "beside" column is a main column
# that is omitted where it is empty.
ColumnRole = Literal["key", "always", "main", "beside", "detail", "file"]


class Column(NamedTuple):
    """SI values, one per row or one for all rows. NaN means that there is no result."""

    stem: str
    label: str
    values: ArrayOrScalar
    measure: Measure = measures.NUMBER
    role: ColumnRole = "main"
    row_measures: Sequence[Measure] = ()  # for a column whose rows are different quantities

    @property
    def name(self) -> str:
        return self.stem + self.measure.suffix

    def get_value(self, row: int) -> ArrayOrScalar:
        if not isinstance(self.values, np.ndarray):
            return self.values
        value: float | str = self.values.item(row if self.values.size > 1 else 0)
        return value

    def select_rows(self, index: IntArray | list[int]) -> "Column":
        values = np.asarray(self.values)[index] if np.size(self.values) > 1 else self.get_value(0)
        row_measures = [self.row_measures[row] for row in index] if self.row_measures else ()
        return self._replace(values=values, row_measures=row_measures)


def build_categorical_values(choices: Sequence[str], index: IntLike) -> TextLike:
    """Return the values of a text column: `choices` selected by `index`."""
    return np.array(choices, dtype=object)[index]


def build_text_values(values: Iterable[str]) -> TextArray:
    """Return `values` as the object array of a text column."""
    return np.array(list(values), dtype=object)


class Result:
    """Columns of equal length, with the warnings and methods that go with them.

    `result["gradient_pa_per_m"]` is an array in the unit that the name states.
    """

    def __init__(
        self,
        title: str,
        case: str,
        rows: int,
        columns: Iterable[Column],
        *,
        warning_messages: Iterable[Message] = (),
        verdicts: Iterable[Message] = (),
        notes: Iterable[Message] = (),
        methods: Iterable[Method] = (),
        build_details: Callable[[], list["Result"]] = list,
        status: Status = Status.PASS,
        coverage: Coverage | None = None,
        is_listing: bool = False,
        paths: TextLike = "",
    ) -> None:
        self.title = title
        self.case = case
        self.rows = rows
        columns_by_name: dict[str, Column] = {}
        for column in columns:  # a swept value that the study also reports appears once
            columns_by_name.setdefault(column.name, column)
        self.columns = list(columns_by_name.values())
        self.warning_messages = [message.as_warning() for message in warning_messages]
        self.verdicts = list(verdicts)
        self.notes = list(notes)
        self.methods = list({method.name: method for method in methods}.values())
        self.build_details = build_details  # further tables, computed only if they are displayed
        self.status = status
        self.coverage = coverage or Coverage()
        self.is_point_start: Mask = True  # mask of the rows that begin a design point
        self.is_listing = is_listing  # the rows are items, shown horizontally even if there is one
        self.paths = paths  # through a network: a name for each row, or one for all
        self.build_summary: Callable[[], Result] | None = (
            None  # its row in a summary of many cases or paths
        )
        self.build_chart: Callable[[], Chart] | None = (
            None  # set to avoid repeating the calculation
        )
        self.is_minor_row: Mask = False  # rows that a terminal shows only if all are requested

    def __len__(self) -> int:
        return self.rows

    def __repr__(self) -> str:
        return f"<Result {self.title!r} of {self.case!r}, {self.rows} rows>"

    def __getstate__(self) -> dict[str, Any]:
        """Return picklable attributes: further tables are built now, and a chart is left out."""
        return vars(self) | {
            "build_details": partial(list, self.build_details()),
            "build_summary": self.build_summary and partial(getitem, [self.build_summary()], 0),
            "build_chart": None,
        }

    @property
    def passed(self) -> bool:
        return self.status < Status.INCOMPLETE

    @property
    def verdict(self) -> str:
        """Return PASS, INCOMPLETE or FAIL."""
        return self.status.name

    @property
    def names(self) -> list[str]:
        """Return the column names, as in CSV and JSON."""
        return [column.name for column in self.columns]

    @property
    def warnings(self) -> list[str]:
        return self.aggregate_messages(self.warning_messages).format_lines()

    @property
    def row_paths(self) -> TextArray:
        """Return the name of each row's network path."""
        return np.broadcast_to(np.asarray(self.paths, object), self.rows)

    def aggregate_messages(
        self, messages: list[Message], into: MessageAggregator | None = None
    ) -> MessageAggregator:
        """Return an aggregator of `messages` counted by design point, reusing `into` if given."""
        aggregator = into or MessageAggregator()
        aggregator.add(messages, self.rows, self.is_point_start, self.paths)
        return aggregator

    def get_column(self, name: str) -> Column:
        return {column.name: column for column in self.columns}[name]

    def get_si_values(self, name: str) -> AnyArray:
        """Return the column `name` in SI, with a value for each row."""
        column = self.get_column(name)
        dtype = object if column.measure.form == "text" else float
        return np.broadcast_to(np.asarray(column.values, dtype=dtype), (self.rows,))

    def __getitem__(self, name: str) -> AnyArray:
        return self.get_column(name).measure.to_file_unit(self.get_si_values(name))

    def select_rows(self, index: IntArray | list[int]) -> "Result":
        """Return the rows at `index`, in that order."""

        def select_messages(messages: list[Message]) -> list[Message]:
            selected = (message.select_rows(index) for message in messages)
            return [message for message in selected if np.count_nonzero(message.where)]

        return Result(
            self.title,
            self.case,
            len(index),
            (column.select_rows(index) for column in self.columns),
            warning_messages=select_messages(self.warning_messages),
            verdicts=select_messages(self.verdicts),
            notes=select_messages(self.notes),
            methods=self.methods,
            status=self.status,
            coverage=self.coverage,
            is_listing=self.is_listing,
            paths=self.paths if isinstance(self.paths, str) else self.paths[index],
        )

    def expand_rows(self, index: IntArray, columns: Iterable[Column]) -> "Result":
        """Return rows repeated by `index`, such as for stations on a route, with more `columns`."""
        result = self.select_rows(index)
        key_columns = [column for column in result.columns if column.role == "key"]
        other_columns = [column for column in result.columns if column.role != "key"]
        result.columns = list(
            {c.name: c for c in (*key_columns, *columns, *other_columns)}.values()
        )
        result.build_details = self.build_details
        previous = np.concatenate([[-1], index[:-1]])
        result.is_point_start = index != previous
        return result


def concatenate_results(blocks: Sequence[Result]) -> Result:
    """Concatenate the rows of `blocks`. A column that a block lacks is empty in its rows."""
    if len(blocks) == 1:
        return blocks[0]
    starts = np.cumsum([0, *map(len, blocks)]).tolist()
    row_slices = [slice(start, stop) for start, stop in pairwise(starts)]
    combined = Result(
        blocks[0].title,
        blocks[0].case,
        starts[-1],
        _concatenate_columns(blocks, row_slices),
        warning_messages=_merge_messages([block.warning_messages for block in blocks], row_slices),
        verdicts=_merge_messages([block.verdicts for block in blocks], row_slices),
        notes=_merge_messages([block.notes for block in blocks], row_slices),
        methods=(method for block in blocks for method in block.methods),
        status=max(block.status for block in blocks),
        coverage=merge_coverages(block.coverage for block in blocks),
        is_listing=blocks[0].is_listing,
    )
    if any(len(block.paths) for block in blocks):
        combined.paths = np.concatenate([block.row_paths for block in blocks])
    combined.build_chart = blocks[0].build_chart
    combined.is_point_start = np.concatenate(
        [np.broadcast_to(block.is_point_start, block.rows) for block in blocks]
    )
    return combined


def _concatenate_columns(blocks: Sequence[Result], row_slices: list[slice]) -> list[Column]:
    """Return every column of any block, keys first; `row_slices` locates each block's rows."""
    parts_by_name: dict[str, list[tuple[slice, Column]]] = {}
    for block, row_slice in zip(blocks, row_slices, strict=True):
        by_name = {column.name: column for column in block.columns}
        for name, column in by_name.items():
            parts_by_name.setdefault(name, []).append((row_slice, column))
    columns = [
        _concatenate_column(parts, row_count=row_slices[-1].stop)
        for parts in parts_by_name.values()
    ]
    key_columns = [column for column in columns if column.role == "key"]
    return key_columns + [column for column in columns if column.role != "key"]


def _concatenate_column(parts: list[tuple[slice, Column]], row_count: int) -> Column:
    _, last = parts[-1]
    is_text = last.measure.form == "text"
    values = np.full(row_count, "", dtype=object) if is_text else np.full(row_count, np.nan)
    row_measures: list[Measure] = []
    for row_slice, part in parts:
        values[row_slice] = part.values
        row_measures += part.row_measures
    return last._replace(values=values, row_measures=row_measures)


def _merge_messages(
    messages_by_block: list[list[Message]], row_slices: list[slice]
) -> list[Message]:
    """Return each distinct message once, covering its rows in every block."""
    merged: dict[tuple[str, ...], Message] = {}
    for messages, row_slice in zip(messages_by_block, row_slices, strict=True):
        for message in messages:
            if message.key not in merged:
                merged[message.key] = _allocate_rows(message, row_slices[-1].stop)
            _copy_message_rows(merged[message.key], row_slice, message)
    return list(merged.values())


def _allocate_rows(message: Message, row_count: int) -> Message:
    """Return `message` with arrays of `row_count` rows, applying to none of them."""
    allocated = message.map_quantities(
        lambda _, measure: np.zeros(row_count, object if measure.form == "text" else float)
    )
    return allocated._replace(where=np.zeros(row_count, dtype=bool))


def _copy_message_rows(merged: Message, row_slice: slice, message: Message) -> None:
    """Copy one block's `message` into the rows `row_slice` of the `merged` message."""
    where = np.broadcast_to(message.where, row_slice.stop - row_slice.start)
    np.asarray(merged.where)[row_slice] |= where  # `_allocate_rows` created the arrays
    for name, value in merged.values.items():
        if not isinstance(value, str):
            np.copyto(np.asarray(value[0])[row_slice], message.values[name][0], where=where)
