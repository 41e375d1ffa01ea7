"""The table detector, for every kind of table: laboratory data, pipework and logs.

A table is found by its header row if its schema has required fields, and then holds every row up to
the next header. Otherwise, or if no row has those fields, it is found as a run of numeric rows.
"""

from collections.abc import Mapping
from itertools import zip_longest

from pastecalc.readers.tables.blocks import Block
from pastecalc.readers.tables.detection.header_rows import HeaderSearch
from pastecalc.readers.tables.detection.numeric_runs import find_numeric_runs
from pastecalc.readers.tables.grid import Row, Worksheet
from pastecalc.readers.tables.table_schema import TableSchema

MAX_TRANSPOSED_ROWS = 50


def detect_tables(
    sheet: Worksheet, schema: TableSchema, specified_columns: Mapping[str, str] | None = None
) -> list[Block]:
    """Return the tables of `schema` in `sheet`. `specified_columns` are the user's, by field."""
    if not schema.required_fields:
        return find_numeric_runs(sheet, schema)
    rows = _trim_rows(sheet)
    search = HeaderSearch(schema, specified_columns or {})
    tables = search.split_at_headers(sheet, rows)
    if not tables and len(rows) <= MAX_TRANSPOSED_ROWS:
        first_column = [cells[0] for _, cells in rows]
        if search.find_data_columns(first_column):
            tables = search.split_at_headers(sheet, _trim_rows(transpose_rows(sheet, rows)))
    if tables:
        return tables
    runs = find_numeric_runs(sheet._replace(rows=iter(rows)), schema, max_count=1)
    if not runs:
        return []
    first_line = runs[0].heading_rows[0][0] if runs[0].heading_rows else runs[0].lines[0]
    start = next(index for index, (line, _) in enumerate(rows) if line == first_line)
    return [Block.from_rows(sheet, rows, start, has_header=bool(runs[0].heading_rows))]


def transpose_rows(sheet: Worksheet, rows: list[Row]) -> Worksheet:
    """Return `rows` as a sheet whose rows are their columns."""
    columns = zip_longest(*(cells for _, cells in rows), fillvalue="")
    return sheet._replace(rows=enumerate(map(list, columns), 1))


def _trim_rows(sheet: Worksheet) -> list[Row]:
    """Return the rows without trailing empty cells, omitting empty rows and Markdown fences."""
    rows = []
    for line, cells in sheet.rows:
        if "".join(cells) not in ("", "```"):
            width = len(cells)
            while not cells[width - 1]:
                width -= 1
            rows.append((line, cells[:width]))
    return rows
