"""The schema of a table, and the mapping from its headings to its fields."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

from pastecalc.readers.tables.cells import is_value
from pastecalc.readers.tables.headings import HeadingMatch, HeadingMatcher

Recogniser = Callable[[str, str], HeadingMatch | None]  # from a heading and the unit on another row


class TableSchema(NamedTuple):
    """What the detector and the column mapping need to know about a kind of table."""

    name: str  # as in "has no survey"
    vocabulary: HeadingMatcher
    recognise: Recogniser
    required_fields: Sequence[tuple[str, ...]] = ()  # alternative sufficient sets, the best first
    is_data: Callable[[str], object] = is_value  # whether a cell can only belong to a row of data
    advice: str = ""  # for a table that lacks the required fields

    def is_numeric(self, field: str) -> bool:
        return self.vocabulary.fields[field].bounds is not None


def map_columns(
    headings: Iterable[tuple[str, str]], recognise: Recogniser, excluded: Collection[int] = ()
) -> dict[str, dict[int, HeadingMatch]]:
    """Return the matching columns of each field, by index, with the best match first.

    Each of `headings` is a column's name, and its unit if that is on a row of its own.
    """
    matches = {
        index: match
        for index, (name, unit) in enumerate(headings)
        if index not in excluded and (match := recognise(name, unit))
    }
    columns: dict[str, dict[int, HeadingMatch]] = {match.field: {} for match in matches.values()}
    for index in sorted(matches, key=lambda index: matches[index].sort_key):
        columns[matches[index].field][index] = matches[index]
    return columns
