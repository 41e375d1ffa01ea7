"""File discovery, size-limited reading and text decoding with encoding detection."""

import codecs
import os
import re
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import BinaryIO, Generic, NamedTuple, TypeVar

from pastecalc.results.diagnostics import Diagnostics
from pastecalc.results.errors import InputError, ValidationIssue, quote_text
from pastecalc.results.messages import Message, MessageCategory, create_message

_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CODE_PAGES = {
    "cp1252": "Windows-1252",
    "gb18030": "GB18030",
    "cp932": "Shift JIS",
    "cp1251": "Windows-1251",
}
_MAX_WORD_PREFIX = 20  # ASCII bytes before the first non-ASCII byte
_NON_ASCII_BYTE = re.compile(rb"[\x80-\xff]")
_NON_ASCII_WORD = re.compile(rb"[!-~]{0,%d}[\x80-\xff][^\s,;]{0,200}" % _MAX_WORD_PREFIX)
_SAMPLE_WORD_COUNT = 2000
MEGABYTE = 1024 * 1024
Value = TypeVar("Value")


def _read_with_limit(limit: int, stream: BinaryIO) -> bytes | None:
    """Return the bytes of `stream`, or None if there are more than `limit`.

    An oversized regular file is detected from its size, without reading it.
    """
    size = 0
    with suppress(OSError):  # a pipe has no size
        size = os.fstat(stream.fileno()).st_size
    if size > limit:
        return None
    chunks = []
    total = 0
    while chunk := stream.read(max(size - total, MEGABYTE // 16)):
        chunks.append(chunk)
        total += len(chunk)
        if total > limit:
            return None
    return b"".join(chunks)


def read_bytes(path: str, limit: int, file_description: str) -> bytes:
    """Return the bytes at `path` ("-" is standard input); raise InputError above `limit`.

    `file_description` names the type of file in that error.
    """
    try:
        if path == "-":
            data = _read_with_limit(limit, sys.stdin.buffer) if sys.stdin else b""
        else:
            with open(path, "rb") as stream:
                data = _read_with_limit(limit, stream)
    except FileNotFoundError:
        raise InputError("there is no such file or directory.", code="file_not_found") from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot be read: {getattr(error, 'strerror', error)}.", code="unreadable_file"
        ) from None
    if data is None:
        raise InputError(
            f"is larger than {limit // MEGABYTE} MB, the limit for {file_description}.",
            code="file_too_large",
        )
    return data


def find_files(
    paths: Iterable[str], extensions: Collection[str]
) -> Iterator[str | ValidationIssue]:
    """Yield `paths`, with each directory replaced by its files with `extensions`, sorted.

    Symbolic links to directories are followed.
    """
    for path in paths:
        if os.path.isdir(path):
            yield from _find_files_in(path, extensions)
        else:
            yield path


def _find_files_in(directory: str, extensions: Collection[str]) -> Iterator[str | ValidationIssue]:
    root, is_empty = Path(directory), True
    for path in _walk(root, set(root.resolve().parents)):
        if isinstance(path, ValidationIssue):
            yield path
        elif path.name.lower().endswith(tuple(extensions)):
            is_empty = False
            yield os.path.join(directory, path.relative_to(root))
    if is_empty:
        yield ValidationIssue(
            f"this directory has no {' or '.join(extensions)} files.",
            directory,
            code="empty_directory",
        )


def _walk(directory: Path, visited: set[Path]) -> Iterator[Path | ValidationIssue]:
    """Yield the files under `directory` in sorted order, except hidden and Excel lock files.

    `Path.rglob` would skip symbolic links and unreadable directories silently.
    """
    if directory.resolve() in visited:
        return
    visited.add(directory.resolve())
    try:
        for path in sorted(directory.iterdir()):
            if not path.name.startswith((".", "~$")):
                yield from _walk(path, visited) if path.is_dir() else [path]
    except OSError as error:
        yield ValidationIssue(
            f"cannot be read: {error.strerror}.", str(directory), code="unreadable_file"
        )


def resolve_relative_path(file: str, relative: str) -> str:
    """Return `relative` resolved against the directory of `file`; either slash is accepted."""
    return str(Path(file).parent / relative.replace("\\", "/"))


def decode(data: bytes, encoding: str = "") -> tuple[str, str]:
    """Return the text of `data` with LF line endings, and the name of its encoding.

    >>> decode("Size (µm)".encode("cp1252"))
    ('Size (µm)', 'Windows-1252')
    """
    try:
        codec = codecs.lookup(encoding or _detect_encoding(data)).name
        text = data.decode(codec).lstrip("\ufeff")
    except LookupError:
        raise InputError(
            f"encoding: {quote_text(encoding)} is not known. Specify one such as utf-8 or cp1252.",
            code="unknown_encoding",
        ) from None
    except UnicodeError as error:
        raise InputError(f"is a binary file, or is damaged: {error}.", code="binary_file") from None
    if not encoding and re.search(r"[\x00-\x08\x0e-\x19]", text.rstrip("\0")[:65536]):
        raise InputError("is a binary file, not text.", code="binary_file")
    name = "-".join(codec.upper().split("-")[:2]) if codec.startswith("utf") else codec
    text = text.rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return text, _CODE_PAGES.get(codec, name)


def report_encoding(path: str, encoding: str) -> Message:
    """Return the note, shown by default, that the file at `path` is not Unicode."""
    return create_message(
        "legacy_encoding",
        "{file} is not Unicode; it was read as {encoding}.",
        file=os.path.basename(path),
        encoding=encoding,
        category=MessageCategory.RESULT,
    )


def is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _find_non_ascii_words(data: bytes) -> Iterator[bytes]:
    """Yield the words of `data` that contain a non-ASCII byte.

    Each search starts near a non-ASCII byte, since the word pattern backtracks over ASCII.
    """
    position = 0
    while byte := _NON_ASCII_BYTE.search(data, position):
        word = _NON_ASCII_WORD.search(data, max(position, byte.start() - _MAX_WORD_PREFIX))
        assert word
        position = word.end()
        yield word[0]


def _detect_encoding(data: bytes) -> str:
    is_wide = b"\0" in data[:4096].rstrip(b"\0")
    if not is_wide and is_utf8(data):  # importing chardet would add 20 % to a short run
        return "utf-8"
    import chardet

    # A table is mostly digits, which do not indicate the encoding.
    words = islice(_find_non_ascii_words(data), _SAMPLE_WORD_COUNT)
    sample = data if is_wide else b" ".join(words)
    candidates = [*_UNICODE, *_CODE_PAGES]
    if not re.search(rb"[\xc0-\xff]{4}", sample):  # no Cyrillic word, so ³ is not і
        candidates.remove("cp1251")
    return chardet.detect(sample, include_encodings=candidates)["encoding"] or "utf-8"


class FileContents(NamedTuple, Generic[Value]):
    """What a reader made of a file."""

    value: Value
    data: bytes  # the file as it was read
    diagnostics: Diagnostics
