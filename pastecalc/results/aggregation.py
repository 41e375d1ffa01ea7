"""Aggregation of messages over the blocks of a sweep, in constant memory."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pastecalc.core.numerics import Mask, TextLike
from pastecalc.results.errors import format_list
from pastecalc.results.messages import Message, find_extremes, format_messages
from pastecalc.units.measures import FRACTION

_MAX_LISTED_PATHS = 4


@dataclass
class _Occurrences:
    """One message, over all blocks so far."""

    message: Message  # each quantity holds only its extremes
    point_count: int  # of the design points that it applies to
    paths: dict[str, None]  # that it applies to, in order of appearance


class MessageAggregator:
    """Counts the design points and paths that each distinct message applies to."""

    def __init__(self) -> None:
        self._occurrences: dict[tuple[str, ...], _Occurrences] = {}
        self._point_count = 0
        self._paths: set[str] = set()

    def add(
        self,
        messages: Iterable[Message],
        row_count: int,
        is_first_row: Mask = True,
        paths: TextLike = "",
    ) -> None:
        """Count the `messages` of one block.

        `is_first_row` marks the first row of each design point, where a point has several rows.
        `paths` names each row's path through a network, or the one path of all rows.
        """
        point_count = row_count if is_first_row is True else int(np.count_nonzero(is_first_row))
        all_paths = [paths] if isinstance(paths, str) else paths
        self._point_count += point_count
        self._paths.update(all_paths)
        for message in messages:
            if getattr(message.where, "size", 1) > 1:
                message_paths = all_paths if isinstance(paths, str) else paths[message.where]
                count = int(np.count_nonzero(message.where & is_first_row))
                self._count(message, count, message_paths)
            else:
                self._count(message, point_count, all_paths)

    def _count(self, message: Message, point_count: int, paths: Iterable[str]) -> None:
        key = message.key
        occurrences = self._occurrences.get(key)
        if occurrences is None:
            reduced = _reduce_to_extremes(message)
            self._occurrences[key] = _Occurrences(reduced, point_count, dict.fromkeys(paths))
        else:
            occurrences.message = _reduce_to_extremes(message, occurrences.message)
            occurrences.point_count += point_count
            occurrences.paths |= dict.fromkeys(paths)

    def index_by_key(self) -> dict[tuple[str, ...], Message]:
        """Return each message once, naming its paths or point count unless it applies to all."""
        return {key: self._append_extent(item) for key, item in self._occurrences.items()}

    def list_with_extents(self) -> list[Message]:
        return list(self.index_by_key().values())

    def list_without_extents(self) -> list[Message]:
        return [occurrences.message for occurrences in self._occurrences.values()]

    def list_with_fractions(self, noun: str) -> list[Message]:
        """Return each message with the fraction of points that it applies to, as a quantity."""
        return [
            item.message.wrap(
                "{message} In {fraction} of {noun}.",
                fraction=(item.point_count / self._point_count, FRACTION),
                noun=noun,
            )
            for item in self._occurrences.values()
        ]

    def format_lines(self, system: str = "si") -> list[str]:
        return format_messages(self.list_with_extents(), system)

    def _append_extent(self, occurrences: _Occurrences) -> Message:
        message = occurrences.message
        if occurrences.point_count >= self._point_count or not message.shows_extent:
            return message
        if len(occurrences.paths) < len(self._paths):
            extent = format_list(occurrences.paths, _MAX_LISTED_PATHS)
        else:
            extent = f"{occurrences.point_count:,} of {self._point_count:,} design points"
        return message.wrap("{message} ({extent})", extent=extent)


def _reduce_to_extremes(message: Message, previous: Message | None = None) -> Message:
    """Return `message` with each quantity reduced to its extremes, including `previous`'s."""
    reduced = dict(message.values)
    for name, value in message.values.items():
        if isinstance(value, str):
            continue
        values = message.select_applicable(value[0])
        if previous:
            values = np.concatenate([previous.values[name][0], values])
        reduced[name] = (find_extremes(values, value[1]), value[1])
    return message._replace(values=reduced, where=True)
