"""The sheets of an .xls workbook, by xlrd."""

import io
from collections.abc import Iterator
from typing import Any

import xlrd

from pastecalc.readers.tables.workbook.sheet import Sheet, format_percent, is_percent_format


def read_sheets(data: bytes) -> Iterator[Sheet]:
    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
        logfile=io.StringIO(),
    )
    codes = {key: number_format.format_str or "" for key, number_format in book.format_map.items()}
    style_codes = [codes.get(style.format_key, "") for style in book.xf_list]
    is_percent = list(map(is_percent_format, style_codes))
    for source in book.sheets():
        sheet = Sheet(
            source.name,
            is_hidden=bool(source.visibility),
            merged_ranges=[
                (top, end - 1, first_column) for top, end, first_column, _ in source.merged_cells
            ],
            hidden_rows={row for row, info in source.rowinfo_map.items() if info.hidden},
            hidden_columns={column for column, info in source.colinfo_map.items() if info.hidden},
        )
        for row, cells in enumerate(source.get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_NUMBER and is_percent[cell.xf_index]:
                    sheet.set_value(row, column, format_percent(cell.value))
                else:
                    sheet.set_value(row, column, _convert_cell(cell, book.datemode))
        yield sheet


def _convert_cell(cell: Any, date_mode: int) -> Any:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#N/A")
    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(cell.value, date_mode)
        return moment.time() if 0 <= cell.value < 1 else moment
    return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
