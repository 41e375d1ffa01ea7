"""Workbooks, read in a subprocess, since a damaged one can exhaust memory or abort its reader."""

import io
import json
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import islice
from typing import IO, NamedTuple

from pastecalc.readers.tables.cells import MergedCell
from pastecalc.results.errors import InputError, create_missing_extra_error

MAX_UNPACKED_MB = 500
MAX_CELLS = 20_000_000
EXIT_TOO_MANY_CELLS = 3
_TIMEOUT_SECONDS = 300
_PACKAGES = ("python_calamine", "openpyxl", "xlrd", "odfdo")

Rows = Iterator[tuple[int, list[str]]]


class SheetHeader(NamedTuple):
    """The line of JSON that precedes a sheet's rows in the subprocess's output."""

    name: str
    is_hidden: bool
    row_count: int
    omission: str  # a clause listing what is not read, or ""


def read_workbook(data: bytes) -> tuple[list[SheetHeader], Iterator[Rows]]:
    """Return the header of each sheet, and an iterator over each sheet's numbered rows."""
    for package in _PACKAGES:
        if not find_spec(package):
            raise create_missing_extra_error(
                "Reading a workbook", package.replace("_", "-"), "excel"
            )
    reader = _select_reader(data)
    output = tempfile.TemporaryFile()  # noqa: SIM115
    try:
        _run_reader(reader, data, output)
    except BaseException:
        output.close()
        raise
    output.seek(0)
    headers = [SheetHeader(**json.loads(line)) for line in output if line.startswith(b"{")]
    return headers, _iterate_sheets(output, headers)


def format_exception(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _create_read_error(cause: str) -> InputError:
    return InputError(
        f"could not be read as a workbook: {' '.join(cause.split())}", code="damaged_file"
    )


def _select_reader(data: bytes) -> str:
    if not data.startswith(b"PK"):
        return "xls"
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_MB * 1024**2:
            raise InputError(
                f"unpacks to more than {MAX_UNPACKED_MB} MB, the limit for a workbook.",
                code="file_too_large",
            )
        if "xl/workbook.xml" in archive.namelist():
            is_strict_ooxml = b"purl.oclc.org/ooxml" in archive.read("xl/workbook.xml")
            return "values" if is_strict_ooxml else "xlsx"
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, RuntimeError, OSError, EOFError) as error:
        raise _create_read_error(format_exception(error)) from None
    return "ods" if "content.xml" in archive.namelist() else "values"


def _run_reader(reader: str, data: bytes, output: IO[bytes]) -> None:
    command = [sys.executable, "-P", "-W", "ignore", "-m", f"{__name__}.worker", reader]
    try:
        process = subprocess.run(
            command, input=data, stdout=output, stderr=subprocess.PIPE, timeout=_TIMEOUT_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise _create_read_error(f"timed out after {_TIMEOUT_SECONDS} s") from None
    if process.returncode == EXIT_TOO_MANY_CELLS:
        raise InputError(
            f"has a sheet of over {MAX_CELLS // 10**6} million cells, the limit.",
            code="too_many_cells",
        )
    if process.returncode:
        stderr = process.stderr.decode(errors="replace")
        raise _create_read_error(stderr or f"exit code {process.returncode}")


def _iterate_sheets(output: IO[bytes], headers: list[SheetHeader]) -> Iterator[Rows]:
    with output:
        output.seek(0)
        for header in headers:
            next(line for line in output if line.startswith(b"{"))  # skips any unread rows
            yield map(_parse_row, islice(output, header.row_count))


def _parse_row(line: bytes) -> tuple[int, list[str]]:
    number, cells, merged_columns = json.loads(line)
    for column in merged_columns:
        cells[column] = MergedCell(cells[column])
    return number, cells
