"""Rendering of results as text tables that lose no content at any terminal width."""

import io
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from rich import box
from rich.cells import cell_len
from rich.console import Console, JustifyMethod, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from pastecalc.outputs.digest import END_ROW_COUNT, Digest, format_cell
from pastecalc.outputs.text import make_printable
from pastecalc.results.messages import append_warning_count
from pastecalc.results.result import Column, Result
from pastecalc.results.steps import Step

_COLUMN_GAP = 2  # in characters
_MIN_WRAP_WIDTH = 12
_UNICODE_BOX = box.Box("    \n    \n ── \n    \n    \n    \n    \n    \n")
_ASCII_BOX = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


class _SizedColumn(NamedTuple):
    """A formatted column, with its minimum and preferred widths in characters."""

    label: str
    unit: str
    cells: list[Text]
    justify: JustifyMethod
    is_key: bool
    min_width: int  # always allocated
    unwrapped_width: int  # with every value on one line
    wrapped_width: int  # with its text wrapped between words


class TerminalRenderer:
    """Text layout for one terminal or file. Strings are treated as plain text, not markup."""

    def __init__(
        self, width: int, encoding: str, unit_system: str, *, colour: bool = False
    ) -> None:
        self.width = width
        self.encoding = encoding
        self.unit_system = unit_system
        self.colour = colour

    def build_text(self, text: str, style: str = "") -> Text:
        return Text(make_printable(text, self.encoding), style)

    def render(self, renderables: Iterable[RenderableType]) -> str:
        buffer = io.StringIO()
        console = Console(
            file=buffer,
            width=self.width,
            height=25,
            force_terminal=self.colour,
            highlight=False,
            legacy_windows=False,  # otherwise rich reduces the width by one column
        )
        for renderable in renderables:
            console.print(renderable)
        return "".join(line.rstrip() + "\n" for line in buffer.getvalue().split("\n")[:-1])

    def format_result(self, digest: Digest, name: str) -> Iterator[RenderableType]:
        """Yield a result's heading, tables, detail tables, verdict, notes and methods."""
        yield from self._format_titled_tables(digest, name)
        if digest.block_count == 1:
            yield from self._format_details(digest.first_block, full=digest.full)
        yield ""
        for line in append_warning_count(
            digest.verdicts.format_lines(self.unit_system), len(digest.warnings.index_by_key())
        ):
            yield self.build_text(line, "bold")
        for note in digest.shown_notes:
            yield self.build_text(note.format(self.unit_system))
        if digest.methods and digest.full:
            titles = "; ".join(method.title for method in digest.methods.values())
            yield self.build_text(f"Methods: {titles}.", "dim")

    def _format_details(self, result: Result, *, full: bool) -> Iterator[RenderableType]:
        for detail in result.build_details():
            if detail.rows:
                yield ""
                yield from self._format_titled_tables(Digest(detail, full=full))
                notes = (note for note in detail.notes if full or note.is_essential)
                yield from (self.build_text(note.format(self.unit_system)) for note in notes)

    def _format_titled_tables(self, digest: Digest, name: str = "") -> Iterator[RenderableType]:
        title = digest.first_block.title
        yield self.build_text(f"{title}: {name}" if name else title, "bold")
        constant_columns, table_columns, row_count = digest.build_layout()
        if constant_columns:
            yield self._format_constants(constant_columns)
        if not table_columns:
            return
        if constant_columns:
            yield ""
        yield from self._format_tables(
            table_columns, row_count, hidden_count=digest.row_count - row_count
        )
        if digest.is_truncated:
            yield self.build_text(
                f"The first and last of {digest.row_count:,} rows. For all of them, add --full or "
                "-o results.csv."
            )

    def format_pairs(self, pairs: Iterable[tuple[str, str]]) -> RenderableType:
        """Return a two-column grid of names and wrapped texts."""
        table = Table.grid(padding=(0, _COLUMN_GAP))
        table.add_column(no_wrap=True)
        table.add_column(overflow="fold")
        for name, text in pairs:
            table.add_row(self.build_text(name), self.build_text(text))
        return table

    def _format_constants(self, columns: Sequence[Column]) -> RenderableType:
        """Return a grid with a line for each column: its label, constant value and unit."""
        table = Table.grid(padding=(0, _COLUMN_GAP))
        table.add_column(overflow="fold")
        table.add_column(justify="right", overflow="fold")
        table.add_column(overflow="fold")
        for column in columns:
            value = format_cell(column, 0, self.unit_system) or "-"
            unit = "" if value == "-" else column.measure.get_display_unit(self.unit_system)
            table.add_row(
                self.build_text(f"  {column.label}"), self.build_text(value), self.build_text(unit)
            )
        return table

    def _format_tables(
        self, columns: list[Column], row_count: int, hidden_count: int
    ) -> Iterator[RenderableType]:
        """Yield as many tables as `columns` need to fit, each repeating the key columns."""
        sized_columns = []
        for column in columns:
            sized_columns.append(
                self._measure_column(
                    column, [format_cell(column, row, self.unit_system) for row in range(row_count)]
                )
            )
        sized_columns = self._wrap_to_fit(sized_columns)
        key_columns = [column for column in sized_columns if column.is_key]
        value_columns = [column for column in sized_columns if not column.is_key]
        if not self._can_fit_keys(key_columns, value_columns):
            key_columns = [self._build_row_number_column(row_count, hidden_count)]
            value_columns = sized_columns
        for index, group in enumerate(self._split_columns(key_columns, value_columns)):
            if index > 0:
                yield ""
            yield self._build_table(group, hidden_count)

    def _measure_column(self, column: Column, values: list[str]) -> _SizedColumn:
        cells = [self.build_text(value) for value in values]
        unit = column.measure.get_display_unit(self.unit_system)
        max_cell_width = max(text.cell_len for text in cells)
        heading_width = max(map(cell_len, [*column.label.split(), unit]))
        width_cap = self.width * 3 // 8
        min_width = max(min(max_cell_width, width_cap), heading_width)
        is_text = column.measure.form == "text"
        wrapped_width = min_width
        if is_text:
            word_widths = (cell_len(word) for value in values for word in value.split())
            wrapped_width = max(*word_widths, heading_width, min(max_cell_width, _MIN_WRAP_WIDTH))
        return _SizedColumn(
            column.label,
            unit,
            cells,
            justify="left" if is_text else "right",
            is_key=column.role == "key",
            min_width=min_width,
            unwrapped_width=max(min_width, max_cell_width),
            wrapped_width=wrapped_width,
        )

    def _compute_free_width(self, group: list[_SizedColumn]) -> int:
        """Return the width that remains after `group`; negative if it does not fit."""
        return self.width + _COLUMN_GAP - sum(column.min_width + _COLUMN_GAP for column in group)

    def _can_fit(self, group: list[_SizedColumn]) -> bool:
        return self._compute_free_width(group) >= 0

    def _wrap_to_fit(self, columns: list[_SizedColumn]) -> list[_SizedColumn]:
        """Return `columns` with their text wrapped, if that makes them fit in one table."""
        if self._can_fit(columns):
            return columns
        wrapped_columns = [
            column._replace(min_width=min(column.min_width, column.wrapped_width))
            for column in columns
        ]
        return wrapped_columns if self._can_fit(wrapped_columns) else columns

    def _can_fit_keys(
        self, key_columns: list[_SizedColumn], value_columns: list[_SizedColumn]
    ) -> bool:
        """Return whether `key_columns` fit together with each one of `value_columns`."""
        return self._can_fit(key_columns) and all(
            self._can_fit([*key_columns, column]) for column in value_columns
        )

    def _build_row_number_column(self, row_count: int, hidden_count: int) -> _SizedColumn:
        """Return row numbers, skipping hidden rows, to replace key columns that are too wide."""
        numbers = [
            row if row <= END_ROW_COUNT else row + hidden_count for row in range(1, row_count + 1)
        ]
        return self._measure_column(Column("", "Row", 0), list(map(str, numbers)))

    def _split_columns(
        self, key_columns: list[_SizedColumn], value_columns: list[_SizedColumn]
    ) -> list[list[_SizedColumn]]:
        """Return each table's columns: the keys, and as many others as fit (at least one)."""
        groups = [list(key_columns)]
        for column in value_columns:
            has_value_column = len(groups[-1]) > len(key_columns)
            if has_value_column and not self._can_fit([*groups[-1], column]):
                groups.append(list(key_columns))
            groups[-1].append(column)
        return groups

    def _allocate_widths(self, group: list[_SizedColumn]) -> list[int]:
        """Return column widths, giving free width first to wrapped values, then to headings."""
        widths = [column.min_width for column in group]
        free_width = self._compute_free_width(group)
        for index, column in enumerate(group):
            extra_width = max(min(column.unwrapped_width - widths[index], free_width), 0)
            widths[index] += extra_width
            free_width -= extra_width
        indices_by_word_count = sorted(
            range(len(group)), key=lambda index: -len(group[index].label.split())
        )
        for index in indices_by_word_count:
            extra_width = max(_compute_two_line_width(group[index].label) - widths[index], 0)
            if extra_width <= free_width:
                widths[index] += extra_width
                free_width -= extra_width
        return widths

    def _build_table(self, group: list[_SizedColumn], hidden_count: int) -> Table:
        widths = self._allocate_widths(group)
        box_style = _UNICODE_BOX if self.encoding.lower().startswith("utf") else _ASCII_BOX
        table = Table(box=box_style, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        has_units = any(column.unit for column in group)
        for column, width in zip(group, widths, strict=True):
            heading = f"{column.label}\n{column.unit}" if has_units else column.label
            table.add_column(
                self.build_text(heading), justify=column.justify, overflow="fold", width=width
            )
        for row in _build_table_rows(group, widths, hidden_count):
            table.add_row(*row)
        return table

    def format_steps(self, steps: Sequence[Step], heading: str) -> Iterator[RenderableType]:
        yield self.build_text(heading, "bold")
        for step in steps:
            yield self.build_text(step.label)
            for line in _format_step_lines(step, self.unit_system):
                yield Padding(self.build_text(line), (0, 0, 0, 4), expand=False)


def _compute_two_line_width(label: str) -> int:
    """Return the minimum width in which `label` wraps to at most two lines."""
    words = label.split()
    splits = (
        (" ".join(words[:split_index]), " ".join(words[split_index:]))
        for split_index in range(len(words) + 1)
    )
    return min(
        max(cell_len(first_line), cell_len(second_line)) for first_line, second_line in splits
    )


def _build_table_rows(
    group: list[_SizedColumn], widths: list[int], hidden_count: int
) -> Iterable[Sequence[Text]]:
    """Return a table's rows, with an ellipsis row if `hidden_count` is not zero."""
    columns = [list(column.cells) for column in group]
    if hidden_count:
        for cells, width in zip(columns, widths, strict=True):
            cells.insert(END_ROW_COUNT, Text("..."[:width]))
    if any(column.unwrapped_width > width for column, width in zip(group, widths, strict=True)):
        return zip(*columns, strict=True)
    # No cell wraps, and rich lays out one multi-line row in a third of the time.
    merged_row = [Text("\n".join(text.plain for text in cells)) for cells in columns]
    return [merged_row]


def _format_step_lines(step: Step, unit_system: str) -> list[str]:
    """Return a step's equation, substituted equation and result; for an input, only the last."""
    if not step.formula:
        return [step.answer(unit_system)]
    substitution = step.substituted if step.implicit else f"{step.symbol} = {step.substituted}"
    return [step.equation, substitution, step.answer(unit_system)]
