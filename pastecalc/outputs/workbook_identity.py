"""Identification of the workbooks that pastecalc wrote, which are the only ones it may replace."""

import re
import zipfile
import zlib
from xml.etree import ElementTree

AUTHOR = "pastecalc"
RESULTS_SHEET = "Results"
MESSAGES_SHEET = "Messages"
_is_generated_sheet = re.compile(
    rf"({RESULTS_SHEET}|{MESSAGES_SHEET})( \(continued \d+\))?"
).fullmatch


def format_sheet_name(name: str, index: int) -> str:
    """Return the name of the sheet at `index` among those that hold the table `name`."""
    return f"{name} (continued {index})" if index else name


def is_generated_workbook(path: str) -> bool:
    """Return whether pastecalc was the last to save `path`, and it has no added sheet."""
    try:
        with zipfile.ZipFile(path) as archive:
            properties = ElementTree.fromstring(archive.read("docProps/core.xml"))
            workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    except (
        OSError,
        KeyError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
    ):
        return False
    return properties.findtext("{*}lastModifiedBy") == AUTHOR and all(
        _is_generated_sheet(sheet.get("name", "")) for sheet in workbook.iterfind(".//{*}sheet")
    )
