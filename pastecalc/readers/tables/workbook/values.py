"""The sheets of an .xlsb or Strict Open XML workbook, by python-calamine, with no metadata."""

import io
from collections.abc import Iterator

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from pastecalc.readers.tables.workbook import MAX_CELLS
from pastecalc.readers.tables.workbook.sheet import CellLimitError, Sheet


def read_sheets(data: bytes) -> Iterator[Sheet]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for metadata in book.sheets_metadata:
        is_hidden = metadata.visible != SheetVisibleEnum.Visible
        sheet = Sheet(metadata.name, is_hidden, has_metadata=False)
        source = book.get_sheet_by_name(metadata.name)
        if source.total_height * source.total_width > MAX_CELLS:
            raise CellLimitError
        for row, values in enumerate(source.to_python(skip_empty_area=False) if source.end else ()):
            for column, value in enumerate(values):
                sheet.set_value(row, column, value)
        yield sheet
