"""Splitting of space-delimited lines into cells, where headings may also contain spaces."""

import re
from collections.abc import Iterable, Iterator

from pastecalc.readers.tables.cells import is_number
from pastecalc.readers.tables.heading_units import is_unit

_NAME_PREFIXES = re.compile(r"(?i)shear|flow|yield|plastic|particle|pressure|point|in|de|di")
_MAX_HEADING_WORDS = 5000  # well above the column limit for a table


def _is_continuation(cell: str, word: str) -> bool:
    """Return whether `word` is the next word or the unit of the heading in `cell`."""
    if _NAME_PREFIXES.fullmatch(cell.rpartition(" ")[2]):
        return True
    return cell[0] not in "([" and (word[0] in "([" or word == "in")


def _split_line(line: str) -> list[str]:
    words = line.lstrip("# ").split()
    if 2 * sum(1 for word in words if is_number(word)) >= len(words):
        return line.split()
    if len(aligned_cells := re.split(r"\s{2,}", line.strip("# "))) > 1:
        return aligned_cells
    cells: list[str] = []
    for word in words[:_MAX_HEADING_WORDS]:
        if cells and _is_continuation(cells[-1], word):
            cells[-1] += " " + word
        else:
            cells.append(word)
    return cells


def _find_cell_centres(line: str, cells: list[str]) -> list[float]:
    """Return the character offset of the centre of each cell in `line`."""
    centres = []
    end = 0
    for cell in cells:
        end = max(line.find(cell, end), end) + len(cell)
        centres.append(end - len(cell) / 2)
    return centres


def _align_cells(line: str, cells: list[str], column_centres: list[float]) -> list[str]:
    """Return `cells` assigned to the columns with the nearest `column_centres`."""
    aligned_cells = [""] * len(column_centres)
    for cell_centre, cell in zip(_find_cell_centres(line, cells), cells, strict=True):
        _, nearest_index = min(
            (abs(column_centre - cell_centre), index)
            for index, column_centre in enumerate(column_centres)
        )
        aligned_cells[nearest_index] += cell
    return aligned_cells


def split_spaced_lines(lines: Iterable[str]) -> Iterator[list[str]]:
    """Yield the cells of each line, aligning a short row of units with the headings above it.

    Alignment is needed because spaces cannot delimit an empty cell.
    """
    previous_line = ""
    previous_cells = [""]
    for line in lines:
        cells = _split_line(line)
        if 0 < len(cells) < len(previous_cells) <= 50 and all(
            is_unit(cell) and cell != "1" for cell in cells
        ):
            cells = _align_cells(line, cells, _find_cell_centres(previous_line, previous_cells))
        yield cells
        if cells:
            previous_line = line
            previous_cells = cells
