"""Deduplication of a batch's messages, each prefixed with the files that it applies to."""

from collections.abc import Sequence

from pastecalc.results.aggregation import MessageAggregator
from pastecalc.results.errors import ValidationIssue

_MAX_VARIANTS = 3  # of one message that differ only in their values or locations


def deduplicate_messages(
    aggregators: Sequence[tuple[str, MessageAggregator]], unit_system: str, *, full: bool = False
) -> list[str]:
    """Return one line per distinct message in `aggregators`, a sequence of (file, messages).

    Unless `full`, a message with more than `_MAX_VARIANTS` variants becomes one line that gives
    the range of its values.
    """
    files_by_line: dict[tuple[str, ...], dict[str, list[str]]] = {}  # by message key, then by text
    combined = MessageAggregator()
    for file, aggregator in aggregators:
        combined.add(aggregator.list_without_extents(), row_count=1)
        for key, message in aggregator.index_by_key().items():
            files_by_line.setdefault(key, {}).setdefault(message.format(unit_system), []).append(
                file
            )
    lines: list[str] = []
    for message in combined.list_without_extents():
        variants = files_by_line[message.key]
        if len(variants) > _MAX_VARIANTS and not full:
            variants = {
                message.format(unit_system): [
                    file for variant_files in variants.values() for file in variant_files
                ]
            }
        lines += (_prefix_with_files(line, files) for line, files in variants.items())
    return lines


def _prefix_with_files(line: str, files: list[str]) -> str:
    """Return `line` prefixed with the first of `files` and the count of the others."""
    first_file, *other_files = files
    return str(
        ValidationIssue(
            line, f"{first_file} and {len(other_files)} more" if other_files else first_file
        )
    )
