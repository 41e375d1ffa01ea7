"""Reader for Surpac string files: string number, northing, easting, elevation and descriptions.

Both formats start with two lines of text: a title, and an axis record with string number 0. The
text format then has one line per point. The binary format has five zero bytes, then for each
point an integer, three doubles and a null-terminated text. A point of string 0 ends a polyline.
"""

import csv
import math
import re
import struct
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby, islice, pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from pastecalc.readers.drawings.entities import DrawingContents, DrawingContext, Label, Polyline
from pastecalc.readers.drawings.limits import (
    MAX_POINTS,
    MAX_RECORDS,
    MAX_VALUES,
    create_limit_error,
)
from pastecalc.readers.drawings.numbering import is_consecutive, parse_point_number
from pastecalc.readers.text import decode
from pastecalc.results.errors import InputError, ValidationIssue, format_list, quote_text

_BINARY_HEADER_PATTERN = re.compile(rb"[^\n\0]*\n[^\n\0]*\n\0{5}")
_BINARY_POINT_STRUCT = struct.Struct(">iddd")
_ROW_PATTERN = re.compile(r"^[ \t,]*+[^\n]+", re.MULTILINE)  # a non-empty line
_MAX_DESCRIPTIONS = 100  # Surpac's limit per point
_MAX_COORDINATE = 1e15  # in any unit: misaligned bytes decode to far larger values
_Item = TypeVar("_Item")


class Record(NamedTuple):
    """One point of a string file."""

    string_number: int
    point: tuple[float, float, float]  # easting, northing and elevation
    descriptions: tuple[str, ...]
    line_number: int | None = None


def read_surpac_strings(
    data: bytes, context: DrawingContext, encoding: str = ""
) -> DrawingContents:
    """Parse a string file into polylines and labels.

    Consecutive records of one string number form a polyline, whose layer is that number.
    """
    if data.count(b",") > MAX_VALUES:
        raise create_limit_error("values", MAX_VALUES)
    if header := _BINARY_HEADER_PATTERN.match(data):
        records, encoding = _parse_binary_records(data, header.end(), encoding)
    else:
        records, encoding = _parse_text_records(data, encoding)
    if not records or not _is_end_record(records[-1]):
        context.diagnostics.add_warning(
            "missing_end_record", "has no END line, so it may have been truncated."
        )
    record_groups = [
        list(consecutive_records)
        for string_number, consecutive_records in groupby(
            records, lambda record: record.string_number
        )
        if string_number
    ]
    polylines = [
        Polyline(
            np.array([record.point for record in record_group]),
            str(record_group[0].string_number),
            record_group[0].line_number,
        )
        for record_group in record_groups
        if len(record_group) > 1
    ]
    if sum(len(polyline.points) for polyline in polylines) > MAX_POINTS:
        raise create_limit_error("points", MAX_POINTS)
    return DrawingContents(polylines, _extract_labels(record_groups, context), encoding=encoding)


def _is_end_record(record: Record) -> bool:
    return record.string_number == 0 and "".join(record.descriptions).upper() == "END"


def _collect_within_limit(records: Iterable[_Item]) -> list[_Item]:
    """Return `records` as a list, or raise `InputError` if there are more than `MAX_RECORDS`."""
    items = list(islice(records, MAX_RECORDS + 1))
    if len(items) > MAX_RECORDS:
        raise create_limit_error("points", MAX_POINTS)
    return items


def _split_cells(row: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([row], skipinitialspace=True), [])]


def _build_record(
    string_number: int,
    coordinates: Iterable[float],
    descriptions: list[str],
    line_number: int | None,
) -> Record:
    """Return a `Record`, or raise `ValueError` if invalid. String 0's coordinates are ignored."""
    north, east, elevation = coordinates if string_number else (0, 0, 0)
    if string_number < 0 or not math.hypot(north, east, elevation) < _MAX_COORDINATE:
        raise ValueError
    return Record(
        string_number,
        (east, north, elevation),
        tuple(descriptions[:_MAX_DESCRIPTIONS]),
        line_number,
    )


# Text format


def _parse_text_records(data: bytes, encoding: str) -> tuple[list[Record], str]:
    """Return the records of a text string file, and the name of its encoding."""
    try:
        text, encoding = decode(data, encoding)
    except InputError:
        if encoding:
            raise
        text = None
    if text is None or "\0" in text:
        raise InputError(
            "is damaged, or is not a Surpac string file. Save it from Surpac again.",
            code="damaged_file",
        )
    rows = _collect_within_limit(_iterate_rows(text))
    records = [_parse_text_record(row, line_number) for line_number, row in rows[1:]]
    if not records or records[0].string_number != 0:
        raise InputError(
            "does not start as a Surpac string file does: a title, then a line of string 0.",
            code="damaged_file",
        )
    return records, encoding


def _iterate_rows(text: str) -> Iterator[tuple[int, str]]:
    """Yield the line number and content of each non-empty line of `text`."""
    line_number = 1
    scanned_offset = 0
    for match in _ROW_PATTERN.finditer(text):
        line_number += text.count("\n", scanned_offset, match.start())
        scanned_offset = match.start()
        yield line_number, match[0]


def _parse_text_record(row: str, line_number: int) -> Record:
    try:
        cells = _split_cells(row)
        string_number = _parse_integer(cells[0])
        return _build_record(string_number, map(float, cells[1:4]), cells[4:], line_number)
    except (ValueError, csv.Error):
        message = (
            f"{quote_text(row)} should be a string number, northing, easting and elevation, with "
            "commas between them."
        )
        raise InputError(
            ValidationIssue(message, line=line_number, code="invalid_record")
        ) from None


def _parse_integer(text: str) -> int:
    """Parse `text` as an integer, accepting forms such as 1.0 that a script may write."""
    number = float(text)
    if not number.is_integer():
        raise ValueError
    return int(number)


# Binary format


def _parse_binary_records(
    data: bytes, start_offset: int, encoding: str
) -> tuple[list[Record], str]:
    """Return the records from byte `start_offset` onwards, and the name of their encoding."""
    byte_ranges = _collect_within_limit(_iterate_record_ranges(data, start_offset))
    if not byte_ranges:
        return [], "UTF-8"
    # Decode the descriptions together: one alone is too short for encoding detection.
    descriptions = (
        data[offset + _BINARY_POINT_STRUCT.size : end_offset] for offset, end_offset in byte_ranges
    )
    try:
        joined = b"\n".join(b" ".join(text.splitlines()) for text in descriptions)
        texts, encoding = decode(joined, encoding)
    except InputError:
        raise InputError(
            "is a binary Surpac string file, but is damaged. Save it again.", code="damaged_file"
        ) from None
    records = []
    for (offset, _), text in zip(byte_ranges, texts.split("\n"), strict=True):
        string_number, *coordinates = _BINARY_POINT_STRUCT.unpack_from(data, offset)
        try:
            records.append(_build_record(string_number, coordinates, _split_cells(text), None))
        except (ValueError, csv.Error):
            raise _create_corrupt_file_error(offset) from None
    return records, encoding


def _iterate_record_ranges(data: bytes, offset: int) -> Iterator[tuple[int, int]]:
    """Yield the byte offsets of each record's start and of its null terminator."""
    padding_offset = len(data.rstrip(b"\0\x1a\r\n"))
    while offset < padding_offset:
        end_offset = data.find(b"\0", offset + _BINARY_POINT_STRUCT.size)
        if end_offset < 0:
            raise _create_corrupt_file_error(offset)
        yield offset, end_offset
        offset = end_offset + 1


def _create_corrupt_file_error(byte_offset: int) -> InputError:
    return InputError(
        f"is a binary Surpac string file, but is damaged or truncated at byte {byte_offset:,}. "
        "Save it again.",
        code="damaged_file",
    )


# Descriptions


def _extract_labels(record_groups: list[list[Record]], context: DrawingContext) -> list[Label]:
    """Return a label for each record whose descriptions contain a name."""
    numbered_fields = {
        (record_group[0].string_number, field_index)
        for record_group in record_groups
        for field_index in _find_numbered_fields(record_group)
    }
    if numbered_fields:
        string_numbers = sorted({string_number for string_number, _ in numbered_fields})
        context.diagnostics.add_note(
            "point_numbers_ignored",
            "point numbers are not used as names, in string {strings}.",
            strings=format_list(map(str, string_numbers)),
        )
    labels = []
    for record_group in record_groups:
        distinct_points = {(record.point, record.descriptions) for record in record_group}
        usage_counts = Counter(entry for _, texts in distinct_points for entry in enumerate(texts))
        for record in record_group:
            field_index = _find_name_field(record, numbered_fields, usage_counts)
            if field_index is not None:
                text = record.descriptions[field_index]
                point = np.array(record.point)
                labels.append(
                    Label(
                        text, point, str(record.string_number), usage_counts[field_index, text] > 1
                    )
                )
    return labels


def _find_numbered_fields(records: list[Record]) -> Iterator[int]:
    """Yield the indices of description fields that number every point, or some consecutively."""
    if len(records) < 2:
        return
    for field_index in range(max(len(record.descriptions) for record in records)):
        texts = ["".join(record.descriptions[field_index : field_index + 1]) for record in records]
        numbers = [parse_point_number(text) for text in texts]
        is_fully_numbered = None not in numbers and len(set(numbers)) > len(numbers) / 2
        if is_fully_numbered or any(is_consecutive(*pair) for pair in pairwise(numbers)):
            yield field_index


def _find_name_field(
    record: Record, numbered_fields: set[tuple[int, int]], usage_counts: Counter[tuple[int, str]]
) -> int | None:
    """Return the index of the description that names `record`, or None.

    This is its first description or, after a point number, the first word unique to this point.
    A word that follows the number on many points is a survey code, such as PIPE.
    """
    is_after_number = False
    for field_index, text in enumerate(record.descriptions):
        is_unique_word = usage_counts[field_index, text] == 1 and any(map(str.isalpha, text))
        if (record.string_number, field_index) in numbered_fields and parse_point_number(
            text
        ) is not None:
            is_after_number = True
        elif is_unique_word or (text and not is_after_number):
            return field_index
    return None
