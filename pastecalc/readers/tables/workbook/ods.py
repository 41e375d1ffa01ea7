"""The sheets of an .ods workbook, by odfdo. Repeated empty rows and cells are not expanded."""

import io
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import product
from typing import Any

from odfdo import Document

from pastecalc.readers.tables.cells import UNCALCULATED_FORMULA
from pastecalc.readers.tables.workbook.sheet import Sheet, format_percent


def read_sheets(data: bytes) -> Iterator[Sheet]:
    document: Any = Document(io.BytesIO(data))
    hidden_styles = document.content.xpath(
        '//style:style[style:table-properties/@table:display="false"]/@style:name'
    )
    for table in document.content.get_elements("//office:spreadsheet/table:table"):
        sheet = Sheet(table.name, is_hidden=table.style in hidden_styles)
        for columns, column in _index_elements(table.get_elements(".//table:table-column")):
            if _is_hidden(column):
                sheet.hidden_columns.update(columns)
        for rows, row in _index_elements(table.get_elements(".//table:table-row")):
            _read_row(row, rows, sheet)
        yield sheet


def _index_elements(elements: Iterable[Any]) -> Iterator[tuple[range, Any]]:
    """Yield each row, column or cell with the range of indices that it is repeated over."""
    start = 0
    for element in elements:
        stop = start + (element.repeated or 1)
        yield range(start, stop), element
        start = stop


def _is_hidden(element: Any) -> bool:
    return element.get_attribute("table:visibility") in ("collapse", "filter")


def _read_row(row: Any, rows: range, sheet: Sheet) -> None:
    for columns, cell in _index_elements(row.children):
        if (value := _convert_cell(cell)) in (None, ""):
            continue
        for position in product(rows, columns):
            sheet.set_value(*position, value)
        if row_span := cell.get_attribute("table:number-rows-spanned"):
            sheet.merged_ranges.append((rows[0], rows[0] + int(row_span) - 1, columns[0]))
    if rows[0] in sheet.rows and _is_hidden(row):
        sheet.hidden_rows.update(rows)


def _convert_cell(cell: Any) -> Any:
    if cell.get_attribute("calcext:value-type") == "error" or (cell.formula and not cell.type):
        return cell.inner_text.strip() or UNCALCULATED_FORMULA
    if cell.type == "percentage":
        return format_percent(float(cell.value))
    return float(cell.value) if isinstance(cell.value, Decimal) else cell.value
