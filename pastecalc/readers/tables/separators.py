"""Detection of the cell separator in a text file."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from pastecalc.readers.tables.cells import is_number, is_value

SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


class _SeparatorScore(NamedTuple):
    score: int  # each line adds 1 for one number, or 4 for more
    numeric_fraction: float  # sum over the lines of the fraction of cells that are numbers


def _can_split_on_spaces(line: str) -> bool:
    """Return False if commas separate the cells of `line`, as in `level,900,NPS 6 sch 80`."""
    return all(is_number(word) for word in line.split() if "," in word[:-1])


def _score_separator(lines: Sequence[str], separator: str) -> _SeparatorScore:
    if separator == " ":
        rows = [line.split() for line in lines if _can_split_on_spaces(line)]
        is_numeric = is_number
    else:
        rows = [line.split(separator) for line in lines]
        is_numeric = is_value
    score = 0
    numeric_fraction = 0.0
    for row in rows:
        if len(row) > 1:
            number_count = sum(1 for cell in row if is_numeric(cell.strip(' "')))
            score = score + min(number_count, 2) ** 2
            numeric_fraction = numeric_fraction + number_count / len(row)
    return _SeparatorScore(score, numeric_fraction)


def _has_headings(lines: Sequence[str], separator: str) -> bool:
    """Return whether `separator` splits a text line and the numeric line below it equally."""
    starts_with_number = re.compile(r"\W*\d").match
    return any(
        above.count(separator) == below.count(separator) > 0
        for above, below in pairwise(lines)
        if starts_with_number(below) and not starts_with_number(above)
    )


def _sample_lines(text: str) -> list[str]:
    """Return the first lines of `text` and some from its middle, which cannot be titles."""
    middle = len(text) // 2
    lines = text[:4_000_000].split("\n", 1000)[:1000]
    lines += text[middle : middle + 20_000].split("\n")[1:-1]
    return [line[:4000] for line in lines]


def find_separator(text: str, *, allow_spaces: bool) -> str:
    r"""Return the separator that gives the most numeric lines; a space only if `allow_spaces`.

    >>> find_separator("Rate;Stress\n0,5;51,0\n", allow_spaces=True)
    ';'
    """
    lines = _sample_lines(text)
    scores = {
        candidate: _score_separator(lines, candidate)
        for candidate in SEPARATOR_NAMES
        if allow_spaces or candidate != " "
    }
    best_score = max(result.score for result in scores.values())
    comma_result = scores[","]
    if not best_score:  # no numbers, so use the separator that occurs in most lines
        return max(",\t;|", key=lambda candidate: sum(candidate in line for line in lines))
    preferred = "\t;|"  # never part of a number, so a low score is sufficient
    if (_has_headings(lines, ","), comma_result.score) > (
        _has_headings(lines, "|"),
        scores["|"].score,
    ):
        preferred = "\t;"  # the bars are inside cells, as in 1|15
    for separator in preferred:
        if scores[separator].score > 0.2 * best_score:
            return separator
    if (
        allow_spaces
        and scores[" "].score >= comma_result.score
        and scores[" "].numeric_fraction > comma_result.numeric_fraction
    ):
        return " "
    return ","
