"""The headings of a table of pipework, joined from the rows above and below its header."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

from pastecalc.readers.tables.blocks import Block
from pastecalc.readers.tables.cells import MergedCell
from pastecalc.readers.tables.grid import MAX_COLUMNS, Row, create_row_width_error
from pastecalc.readers.tables.heading_units import clean_unit, find_heading_unit, find_rejected_unit
from pastecalc.readers.tables.headings import HeadingMatch, HeadingMatcher, normalise_words
from pastecalc.readers.tables.qualifiers import NON_BORE_PATTERNS, SCALE_FACTOR_PATTERN
from pastecalc.readers.tables.table_schema import TableSchema
from pastecalc.units import table as units

_DIMENSIONS = (units.LENGTH, units.PRESSURE, units.ANGLE)
_has_number = re.compile(r"\W{0,2}\d|(?i:[a-z]{0,3})[. ]*\d+ ?\+ ?\d").match  # or a station


def define_table_schema(
    name: str, vocabulary: HeadingMatcher, required_fields: Sequence[tuple[str, ...]], advice: str
) -> TableSchema:
    """Return the schema of a pipework table. The arguments are those of `TableSchema`."""

    def recognise_heading(heading: str, unit: str) -> HeadingMatch | None:
        """Match `heading`, unless it has both extra words and another quantity's unit."""
        match = vocabulary.match_heading(heading, unit)
        if (
            not match
            or match.has_valid_unit
            or not match.is_partial
            or SCALE_FACTOR_PATTERN.search(heading)
        ):
            return match
        bounds = vocabulary.fields[match.field].bounds
        return (
            match if bounds and units.get_rejection_reason(match.unit, bounds.dimension) else None
        )

    return TableSchema(name, vocabulary, recognise_heading, required_fields, _has_number, advice)


class DetectedTable(NamedTuple):
    """The headings and rows of a table in a sheet."""

    sheet: str
    separator: str
    heading_line: int  # line number of the headings; 0 if there are none
    headings: list[str]
    preceding_rows: list[Row]
    rows: list[Row]


def get_cell(cells: Sequence[str], index: int) -> str:
    """Return `cells[index]`, or "" if the row is shorter."""
    return cells[index] if index < len(cells) else ""


def find_written_unit(heading: str, dimension: units.Dimension) -> str:
    """Return the unit of `dimension` in `heading`, even if it is a rejected one."""
    return find_rejected_unit(heading, "", dimension) or find_heading_unit(heading, "", dimension)


def _is_pipe_unit(cell: str) -> bool:
    """Return whether `cell` is a length, pressure or angle unit, % or any word in brackets."""
    text = clean_unit(cell)
    is_known = bool(text.strip("-1")) and any(
        units.find_conversion(text, dimension) for dimension in _DIMENSIONS
    )
    return is_known or bool(re.fullmatch(r"[(\[][^\d()]*[)\]]|%", cell))


def _is_unit_row(cells: Sequence[str]) -> bool:
    return any(map(_is_pipe_unit, cells)) and not any(map(_has_number, cells))


def _has_same_unit(heading: str, cell: str) -> bool:
    """Return whether `heading` already has the unit in `cell`, in any spelling."""
    return any(
        (heading_unit := find_heading_unit(heading, "", dimension))
        and units.find_conversion(heading_unit, dimension)
        == units.find_conversion(clean_unit(cell), dimension)
        for dimension in _DIMENSIONS
    )


def _merge_lower_cell(upper: str, lower: str) -> str:
    """Return the heading `upper` combined with the name or unit in the cell `lower` below it."""
    lower = "" if isinstance(lower, MergedCell) else lower.strip("-")
    if not upper or not _is_pipe_unit(lower):
        return f"{upper} {lower}".strip()
    has_unit = _has_same_unit(upper, lower) or f"({clean_unit(lower)})" in upper
    return upper if has_unit else f"{upper} ({clean_unit(lower)})"


def _merge_upper_cell(upper: str, lower: str) -> str:
    """Return the heading `lower` with any name, unit or diameter qualifier from `upper`."""
    is_qualifier = any(
        pattern.search(normalise_words(upper)) for pattern in NON_BORE_PATTERNS.values()
    )
    if not lower or _is_pipe_unit(lower) or (is_qualifier and len(upper.split()) < 4):
        return _merge_lower_cell(upper, lower)
    for dimension in _DIMENSIONS:
        unit = clean_unit(upper) if _is_pipe_unit(upper) else find_written_unit(upper, dimension)
        if unit and not find_written_unit(lower, dimension):
            return _merge_lower_cell(lower, unit)
    return lower


class HeadingJoiner:
    """Joins the rows of a header into one heading for each column."""

    def __init__(self, schema: TableSchema) -> None:
        self.schema = schema

    def _is_split_heading(self, upper: str, lower: str) -> bool:
        """Whether two cells are the halves of a known heading."""
        match = self.schema.recognise(f"{upper} {lower}", "") if upper and lower else None
        return bool(
            match and not match.is_partial and match.has_valid_unit and not _has_number(lower)
        )

    def _is_unit_of_heading(self, heading: str, cell: str) -> bool:
        """Whether a cell can stand under this heading in a row of units."""
        match = self.schema.recognise(heading, "")
        if not match or not self.schema.is_numeric(match.field):
            return True
        agrees = match.unit in ("", clean_unit(cell)) or _has_same_unit(heading, cell)
        return _is_pipe_unit(cell) and agrees

    def _is_header_continuation(self, headings: Sequence[str], cells: Sequence[str]) -> bool:
        """Whether the row under the headings holds their units, or their second halves."""
        pairs = [pair for pair in zip_longest(headings, cells, fillvalue="") if pair[1].strip("-")]
        of_units = _is_unit_row(cells)
        return bool(pairs) and all(
            self._is_split_heading(*pair) or (of_units and self._is_unit_of_heading(*pair))
            for pair in pairs
        )

    def _merge_row_above(self, over: Sequence[str], headings: Sequence[str]) -> Iterator[str]:
        is_title = len(over) == 1
        for upper, lower in zip_longest(over, headings, fillvalue=""):
            if self._is_split_heading(upper, lower) and not _is_pipe_unit(lower):
                yield f"{upper} {lower}"
            else:
                yield _merge_upper_cell("" if is_title else upper, lower)

    def join_headings(self, block: Block) -> DetectedTable:
        """Return `block` with one heading per column, and only its rows of data."""
        rows = block.unpacked_rows
        for line, cells in (*block.heading_rows, *rows):
            if len(cells) > MAX_COLUMNS:
                raise create_row_width_error(line)
        if not block.heading_rows:
            width = max(len(cells) for _, cells in rows[:2])
            return DetectedTable(
                block.sheet, block.separator, 0, [""] * width, block.metadata_rows, rows
            )
        ((line, headings),) = block.heading_rows
        if block.metadata_rows and block.metadata_rows[-1][0] == line - 1:
            headings = list(self._merge_row_above(block.caption_cells, headings))
        first = 0
        while first < min(len(rows), 2) and self._is_header_continuation(headings, rows[first][1]):
            pairs = zip_longest(headings, rows[first][1], fillvalue="")
            headings = [_merge_lower_cell(*pair) for pair in pairs]
            first += 1
        return DetectedTable(
            block.sheet, block.separator, line, headings, block.metadata_rows, rows[first:]
        )
