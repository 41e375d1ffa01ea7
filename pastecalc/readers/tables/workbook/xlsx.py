"""The sheets of an .xlsx workbook, by openpyxl's streaming parser.

`load_workbook` either omits hidden rows and merged cells (read-only) or builds an object for each
cell, and it rejects a workbook whose fonts or fills deviate from the schema.
"""

import io
from collections.abc import Iterator
from typing import Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser
from openpyxl.xml.constants import ARC_STYLE
from openpyxl.xml.functions import fromstring, localname

from pastecalc.readers.tables.cells import UNCALCULATED_FORMULA
from pastecalc.readers.tables.workbook.sheet import Sheet, format_percent, is_percent_format

_TRUE = ("1", "true")
_BUILTIN_PERCENT_FORMATS = (9, 10)


class _Parser(WorkSheetParser):  # type: ignore[misc]
    """Worksheet parser that also records whether each cell's cached value is from a formula."""

    def parse_cell(self, element: Any) -> Any:
        cell = super().parse_cell(element)
        cell["is_formula"] = element.find(FORMULA_TAG) is not None
        return cell


def read_sheets(data: bytes) -> Iterator[Sheet]:
    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    reader.read_manifest()
    reader.read_strings()
    reader.read_workbook()
    styles = _read_number_styles(reader)
    percent_formats = {
        number_format.numFmtId
        for number_format in styles.numFmts.numFmt
        if is_percent_format(number_format.formatCode)
    }
    percent_formats.update(_BUILTIN_PERCENT_FORMATS)
    percent_styles = {
        index for index, style in enumerate(styles.cellXfs.xf) if style.numFmtId in percent_formats
    }
    is_stale = _needs_recalculation(reader)
    for entry, relation in reader.parser.find_sheets():
        sheet = Sheet(entry.name, is_hidden=entry.state not in ("visible", None))
        parser = _Parser(
            reader.archive.open(relation.target),
            reader.shared_strings,
            data_only=True,
            epoch=reader.wb.epoch,
            date_formats=styles.date_formats,
            timedelta_formats=styles.timedelta_formats,
        )
        _read_cells(parser, sheet, percent_styles, is_stale=is_stale)
        _read_layout(parser, sheet)
        yield sheet


def _needs_recalculation(reader: Any) -> bool:
    """Return whether the workbook sets `fullCalcOnLoad`.

    `reader.wb.calculation` is not used: it gives true for an absent attribute, which means false.
    """
    root = fromstring(reader.archive.read(reader.parser.workbook_part_name))
    return any(element.get("fullCalcOnLoad") in _TRUE for element in root.iterfind("{*}calcPr"))


def _read_number_styles(reader: Any) -> Any:
    has_styles = ARC_STYLE in reader.valid_files
    root = fromstring(reader.archive.read(ARC_STYLE) if has_styles else "<styleSheet/>")
    root[:] = [child for child in root if localname(child) in ("numFmts", "cellXfs")]
    return Stylesheet.from_tree(root)


def _read_cells(parser: Any, sheet: Sheet, percent_styles: set[int], *, is_stale: bool) -> None:
    """Read the cell values into `sheet`. `is_stale` means the workbook requests recalculation."""
    zero_results, has_other_results = [], False
    for _, cells in parser.parse():
        for cell in cells:
            position, value = (cell["row"] - 1, cell["column"] - 1), cell["value"]
            if cell["is_formula"] and value == 0:
                zero_results.append(position)
            elif cell["is_formula"] and value is not None:
                has_other_results = True
            elif cell["is_formula"] and cell["data_type"] != "str":  # else it is an empty string
                value = UNCALCULATED_FORMULA
            if cell["style_id"] in percent_styles and type(value) in (int, float):
                value = format_percent(value)
            sheet.set_value(*position, value)
    if is_stale and not has_other_results:  # programs that cannot calculate may store 0
        for position in zero_results:
            sheet.set_value(*position, UNCALCULATED_FORMULA)


def _read_layout(parser: Any, sheet: Sheet) -> None:
    for number, row in parser.row_dimensions.items():
        if row.get("hidden") in _TRUE:
            sheet.hidden_rows.add(int(number) - 1)
    for columns in parser.column_dimensions.values():
        if columns.get("hidden") in _TRUE:
            sheet.hidden_columns.update(range(int(columns["min"]) - 1, int(columns["max"])))
    for merged in parser.merged_cells.mergeCell if parser.merged_cells else ():
        sheet.merged_ranges.append((merged.min_row - 1, merged.max_row - 1, merged.min_col - 1))
