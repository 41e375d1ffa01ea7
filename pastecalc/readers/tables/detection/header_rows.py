"""Detection of tables by header rows that name the required fields."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from pastecalc.readers.tables.blocks import Block
from pastecalc.readers.tables.grid import Row, Worksheet
from pastecalc.readers.tables.heading_units import clean_unit, is_unit
from pastecalc.readers.tables.headings import find_column
from pastecalc.readers.tables.table_schema import TableSchema, map_columns

_MAX_CANDIDATE_HEADINGS = 3000  # distinct cells that are tested as headings
_MAX_HEADER_COLUMNS = 200  # that are searched for the required fields


class HeaderSearch:
    """Finds the header rows of one kind of table, given the user's `specified_columns` by field."""

    def __init__(self, schema: TableSchema, specified_columns: Mapping[str, str]) -> None:
        self.schema = schema
        self.specified_columns = specified_columns
        self._candidates: set[str] = set()

    def split_at_headers(self, sheet: Worksheet, rows: list[Row]) -> list[Block]:
        """Return a table for each header in `rows`, which holds every row up to the next."""
        headers = self._find_headers(rows)
        ends = [*(self._find_title(rows, *pair) for pair in pairwise(headers)), len(rows)]
        tables = [
            Block.from_rows(sheet, rows[start:end], header - start, has_header=True)
            for start, header, end in zip([0, *ends], headers, ends, strict=False)
        ]
        for table in tables:
            table.has_required_fields = True
        return tables

    def find_data_columns(self, cells: Sequence[str]) -> list[int]:
        """Return the columns of the first required value if `cells` are a header, or else []."""
        if len(self._candidates) > _MAX_CANDIDATE_HEADINGS or len(cells) < 2:
            return []
        words = ["" if self.schema.is_data(cell) else cell for cell in cells[:_MAX_HEADER_COLUMNS]]
        self._candidates.update(words)
        matches = map_columns(((word, "") for word in words), self.schema.recognise)
        columns = {field: list(by_index) for field, by_index in matches.items()}
        for field, selector in self.specified_columns.items():
            index = find_column(cells, selector)
            if index is not None and index < len(words) and words[index]:
                columns[field] = [index]
        for fields in self.schema.required_fields:
            if len({columns[field][0] for field in fields if field in columns}) == len(fields):
                return columns[next(filter(self.schema.is_numeric, fields), fields[0])]
        return []

    def _find_headers(self, rows: list[Row]) -> list[int]:
        """Return the index of each header row that a row of data follows."""
        headers: list[int] = []
        data_columns: list[int] = []
        pending: int | None = None
        is_data = self.schema.is_data
        for index, (_, cells) in enumerate(rows):
            if any(is_data(cells[column]) for column in data_columns if column < len(cells)):
                if pending is not None:
                    headers.append(pending)
                pending = None
            elif pending is not None and self._is_unit_row(cells):
                continue
            elif columns := self.find_data_columns(cells):
                data_columns, pending = columns, index
        return headers

    def _is_unit_row(self, cells: Sequence[str]) -> bool:
        has_unit = any(len(clean_unit(cell).strip("-1")) and is_unit(cell) for cell in cells)
        return has_unit and not any(map(self.schema.is_data, cells))

    def _find_title(self, rows: list[Row], previous_header: int, header: int) -> int:
        """Return where a later table begins: at its header, or at a title or notes just above."""
        is_data = self.schema.is_data
        for index in range(header, max(header - 10, previous_header + 1), -1):
            line, cells = rows[index - 1]
            if rows[index][0] > line + 1:
                return index
            if is_data(cells[0]) or sum(1 for cell in cells if is_data(cell)) > 1:
                break
        above = rows[header - 1][1]
        return header - 1 if len(above) == 1 and not is_data(above[0]) else header
