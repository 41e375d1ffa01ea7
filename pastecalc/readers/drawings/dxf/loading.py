"""Parsing of DXF bytes by ezdxf. Corrupt files are not repaired, since that can lose pipe."""

import io
import re
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any, NamedTuple

from pastecalc.readers.drawings.limits import (
    MAX_POINTS,
    MAX_RECORDS,
    MAX_VALUES,
    create_limit_error,
)
from pastecalc.readers.text import decode, is_utf8
from pastecalc.results.errors import InputError, ValidationIssue, quote_text

# A DXF file is a list of values, each preceded by a group code that gives its meaning.
_ENTITY_GROUP_CODE = 0
_POINT_GROUP_CODES = (10, 11)
_ENTITY_PATTERN = re.compile(r"\n *0\n *[0-9]?[A-Z]")
_POINT_PATTERN = re.compile(r"\n *1[01]\n.*\n *2[01](?=\n)")
_POST_R12_ENTITY_PATTERN = re.compile(r"\nAcDb(Polyline|Spline|Ellipse|MText|MLeader)\n")
_ENTITY_HANDLE_PATTERN = re.compile(r"\n *0\n([A-Z]+\n *5\n(\w+))")


class DxfFile(NamedTuple):
    """A parsed ezdxf document, with details of its source file."""

    document: Any
    declares_unit: bool
    line_number_by_handle: Mapping[str, int]  # first line of each entity
    encoding: str = "UTF-8"

    def get_line_number(self, entity: Any) -> int | None:
        return self.line_number_by_handle.get(entity.dxf.handle)


def load_dxf(data: bytes, encoding: str) -> DxfFile:
    """Parse ASCII or binary DXF `data`, after checking it against the size limits."""
    from ezdxf.document import Drawing
    from ezdxf.lldxf.tagger import binary_tags_loader

    if re.match(rb"AC10\d\d", data):
        raise InputError("is a DWG drawing. Save it as DXF.", code="dwg_file")
    if data.startswith(b"AutoCAD Binary DXF"):
        _validate_binary_size(binary_tags_loader(data))
        return DxfFile(Drawing.load(binary_tags_loader(data)), b"$INSUNITS" in data, {})
    text, encoding = _decode_text(data, encoding)
    _validate_text_size(text)
    # A StringIO would take four bytes for each character.
    encoded = io.BytesIO(_correct_dxf_version(text.lstrip()).encode("utf-8", "surrogatepass"))
    stream = io.TextIOWrapper(encoded, "utf-8", "surrogatepass", newline="\n")
    return DxfFile(
        Drawing.read(stream), "$INSUNITS" in text, _map_handles_to_line_numbers(text), encoding
    )


def _correct_dxf_version(text: str) -> str:
    """Return `text` marked as release 2000 if it has entities newer than its declared version.

    ezdxf treats a file with no version as release 12, and then silently drops the layer and
    elevation of an LWPOLYLINE, and the degree of a spline.
    """
    if not _POST_R12_ENTITY_PATTERN.search(text):
        return text
    if "$ACADVER" in text:
        return re.sub(r"(\$ACADVER\n *1\n)AC100\d", r"\1AC1015", text, count=1)
    version = "9\n$ACADVER\n1\nAC1015\n"
    if header := re.search(r"SECTION\n *2\nHEADER\n", text):
        return text[: header.end()] + version + text[header.end() :]
    return f"0\nSECTION\n2\nHEADER\n{version}0\nENDSEC\n{text}"


def create_corrupt_file_error(error: Exception, line_number: int | None = None) -> InputError:
    """Convert an ezdxf exception to an `InputError`, at the line number it mentions, if any."""
    if line_match := re.search(r"line:? (\d{1,9})\b", str(error)):
        line_number = int(line_match[1])
    reason = quote_text(str(error) or type(error).__name__)
    message = f"is damaged, or is not a DXF drawing ({reason}). Export it again."
    return InputError(ValidationIssue(message, line=line_number, code="damaged_file"))


def _decode_text(data: bytes, encoding: str) -> tuple[str, str]:
    """Return the text, with no trailing spaces on its lines, and the name of its encoding."""
    from ezdxf.tools.codepage import toencoding

    code_page = re.search(rb"\$DWGCODEPAGE\s+3\s+(\w+)", data)
    if code_page and not encoding:  # newer files are UTF-8 regardless
        encoding = "utf-8" if is_utf8(data) else toencoding(code_page[1].decode())
    text, encoding = decode(data.replace(b"\r\r\n", b"\n"), encoding)
    _validate_counts(value_count=text.count("\n") // 2)
    return re.sub(r"(?<![ \t])[ \t]++\n", "\n", text), encoding


def _validate_text_size(text: str) -> None:
    _validate_counts(
        point_count=sum(1 for _ in islice(_POINT_PATTERN.finditer(text), MAX_POINTS + 1))
    )
    _validate_counts(
        entity_count=sum(1 for _ in islice(_ENTITY_PATTERN.finditer(text), MAX_RECORDS + 1))
    )


def _validate_binary_size(tags: Iterable[Any]) -> None:
    point_count = entity_count = value_count = 0
    for tag in tags:
        value_count += 1
        if tag.code in _POINT_GROUP_CODES:
            point_count += 1
        elif tag.code == _ENTITY_GROUP_CODE:
            entity_count += 1
        if point_count > MAX_POINTS or entity_count > MAX_RECORDS or value_count > MAX_VALUES:
            break
    _validate_counts(point_count, entity_count, value_count)


def _validate_counts(point_count: int = 0, entity_count: int = 0, value_count: int = 0) -> None:
    """Raise `InputError` if any count exceeds its limit for a drawing."""
    if point_count > MAX_POINTS:
        raise create_limit_error("points", MAX_POINTS)
    if entity_count > MAX_RECORDS:
        raise create_limit_error("entities", MAX_RECORDS)
    if value_count > MAX_VALUES:
        raise create_limit_error("values", MAX_VALUES)


def _map_handles_to_line_numbers(text: str) -> dict[str, int]:
    line_numbers = {}
    line_number = 1
    scanned_offset = 0
    for match in _ENTITY_HANDLE_PATTERN.finditer(text):
        line_number += text.count("\n", scanned_offset, match.start(1))
        scanned_offset = match.start(1)
        line_numbers[match[2]] = line_number
    return line_numbers
