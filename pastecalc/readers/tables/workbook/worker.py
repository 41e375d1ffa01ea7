"""The subprocess: a workbook on standard input, to a line of JSON for each sheet and each row."""

import json
import sys
from importlib import import_module

from pastecalc.readers.tables.workbook import EXIT_TOO_MANY_CELLS, SheetHeader, format_exception
from pastecalc.readers.tables.workbook.sheet import CellLimitError

_MEMORY_LIMIT = 3 * 1024**3


def _limit_memory() -> None:
    if sys.platform == "linux":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        limit = _MEMORY_LIMIT if soft < 0 else min(soft, _MEMORY_LIMIT)
        resource.setrlimit(resource.RLIMIT_AS, (limit, hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _write_sheets(reader: str) -> None:
    _limit_memory()
    for sheet in import_module(f"{__package__}.{reader}").read_sheets(sys.stdin.buffer.read()):
        row_count = len(sheet.rows.keys() - sheet.hidden_rows)
        header = SheetHeader(sheet.name, sheet.is_hidden, row_count, sheet.describe_omission())
        print(json.dumps(header._asdict()))
        sys.stdout.writelines(json.dumps(row) + "\n" for row in sheet.format_rows())


if __name__ == "__main__":
    # The parent process reports stderr, so omit the traceback.
    sys.excepthook = lambda _type, error, _traceback: sys.stderr.write(format_exception(error))
    try:
        _write_sheets(sys.argv[1])
    except CellLimitError:
        sys.exit(EXIT_TOO_MANY_CELLS)
