"""Serialisation of results as an .xlsx workbook, in constant memory."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from itertools import repeat
from typing import Any, NamedTuple

from pastecalc.outputs import records
from pastecalc.outputs.files import open_atomic
from pastecalc.outputs.text import escape_control_characters
from pastecalc.outputs.workbook_cells import Cell, CellParser, parse_text, select_parser
from pastecalc.outputs.workbook_identity import (
    AUTHOR,
    MESSAGES_SHEET,
    RESULTS_SHEET,
    format_sheet_name,
)
from pastecalc.results.errors import create_missing_extra_error
from pastecalc.results.result import Result

MAX_SHEET_ROWS = 1_048_575  # Excel's limit, less the header
_MAX_RESULT_WIDTH = 50  # of a column, in characters
_MAX_MESSAGE_WIDTH = 110
_WIDTH_PADDING = 4  # for bold type and the filter button
_FAILURE_COLOUR = "#C00000"


class MessageRow(NamedTuple):
    """A row of the messages sheet; field names are its headings."""

    case: str
    kind: str
    message: str


def require_xlsxwriter() -> None:
    if not find_spec("xlsxwriter"):
        raise create_missing_extra_error("Writing a workbook", "xlsxwriter", "excel")


class _TableWriter:
    """Appends rows under a frozen header, and continues on a new sheet when one is full."""

    def __init__(
        self, workbook: Any, name: str, headings: Sequence[str], *, max_width: int, wrap: bool
    ) -> None:
        self.sheets: list[Any] = []
        self._workbook = workbook
        self._name = name
        self._headings = [escape_control_characters(heading) for heading in headings]
        self._widths = [len(heading) for heading in self._headings]
        self._max_width = max_width
        self._get_format = cache(
            lambda number_format: workbook.add_format(
                {"num_format": number_format, "text_wrap": wrap, "valign": "top"}
            )
        )
        self._add_sheet()

    def _add_sheet(self) -> None:
        sheet = self._workbook.add_worksheet(format_sheet_name(self._name, len(self.sheets)))
        header_format = self._workbook.add_format({"bold": True, "bottom": 1})
        for column_index, heading in enumerate(self._headings):
            sheet.write_string(0, column_index, heading, header_format)
        sheet.freeze_panes(1, 0)
        self.sheets.append(sheet)
        self._row_index = 0
        self._write_by_type = {  # the untyped `write` would turn text into formulas and links
            "string": sheet.write_string,
            "number": sheet.write_number,
            "boolean": sheet.write_boolean,
            "datetime": sheet.write_datetime,
        }

    def append_row(self, cells: Iterable[Cell | None]) -> None:
        if self._row_index == MAX_SHEET_ROWS:
            self._add_sheet()
        self._row_index += 1
        for column_index, cell in enumerate(cells):
            if cell:
                cell_type, value, number_format, width = cell
                self._write_by_type[cell_type](
                    self._row_index, column_index, value, self._get_format(number_format)
                )
                if width > self._widths[column_index]:
                    self._widths[column_index] = width

    def finish_sheets(self) -> None:
        """Set each sheet's column widths and filter, which depend on the rows written."""
        for sheet in self.sheets:
            for index, width in enumerate(self._widths):
                sheet.set_column(index, index, min(width, self._max_width) + _WIDTH_PADDING)
            last_row = self._row_index if sheet is self.sheets[-1] else MAX_SHEET_ROWS
            sheet.autofilter(0, 0, last_row, len(self._headings) - 1)


def _parse_column(texts: records.Cells, parse: CellParser, row_count: int) -> Iterator[Cell | None]:
    """Return the cell of each row, or None where it is empty, parsing each distinct text once."""
    if isinstance(texts, str):
        return repeat(parse(texts) if texts else None, row_count)
    return map({text: parse(text) for text in set(texts) if text}.get, texts)


def _iter_rows(result: Result, names: Sequence[str]) -> Iterator[tuple[Cell | None, ...]]:
    parsers = {column.name: select_parser(column) for column in result.columns}
    for columns, row_count in records.iter_unquoted_blocks(result, names):
        cells = (
            _parse_column(texts, parsers.get(name, parse_text), row_count)
            for name, texts in zip(names, columns, strict=True)
        )
        yield from zip(*cells, strict=True)


@contextmanager
def _create_workbook(path: str) -> Iterator[Any]:
    """Yield an XlsxWriter workbook that replaces `path` if the block exits without an error."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    # XlsxWriter spools rows to temporary files, and removes them only on success.
    with (
        open_atomic(path) as stream,
        tempfile.TemporaryDirectory(prefix="pastecalc-", ignore_cleanup_errors=True) as directory,
    ):
        archive_path = os.path.join(directory, "workbook.xlsx")
        workbook = Workbook(
            archive_path, {"constant_memory": True, "tmpdir": directory, "use_zip64": True}
        )
        workbook.set_properties({"author": AUTHOR})
        yield workbook
        try:
            workbook.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError, which `open_atomic` reports
        with open(archive_path, "rb") as archive:
            shutil.copyfileobj(archive, stream)


def write_workbook(
    path: str,
    names: Sequence[str],
    results: Iterable[Result],
    build_messages: Callable[[int], Iterable[MessageRow]],
) -> None:
    """Write the columns `names` of `results` to the first sheet, and messages to the second.

    `build_messages` is called after the last result, with the number of sheets of results.
    """
    with _create_workbook(path) as workbook:
        result_table = _TableWriter(
            workbook, RESULTS_SHEET, names, max_width=_MAX_RESULT_WIDTH, wrap=False
        )
        message_table = _TableWriter(
            workbook, MESSAGES_SHEET, MessageRow._fields, max_width=_MAX_MESSAGE_WIDTH, wrap=True
        )
        for result in results:
            for cells in _iter_rows(result, names):
                result_table.append_row(cells)
            if not result.passed:
                message_table.sheets[0].set_tab_color(_FAILURE_COLOUR)
        for row in build_messages(len(result_table.sheets)):
            message_table.append_row(
                parse_text(escape_control_characters(text)) if text else None for text in row
            )
        result_table.finish_sheets()
        message_table.finish_sheets()
