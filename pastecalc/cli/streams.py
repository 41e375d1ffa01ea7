"""Text output: results to standard output or a file, and messages to standard error."""

import errno
import os
import sys
from collections.abc import Iterable
from typing import TextIO

from pastecalc.cli.exit_codes import EXIT_BAD_INPUT, EXIT_BROKEN_PIPE
from pastecalc.outputs import host
from pastecalc.outputs.files import open_atomic
from pastecalc.outputs.text import make_printable


def print_message(text: str, prefix: str = "") -> None:
    """Print `text` to standard error, after an optional `prefix` such as "warning"."""
    line = f"{prefix}: {text}" if prefix else text
    try:
        sys.stderr.write(make_printable(line, sys.stderr.encoding or "ascii") + "\n")
        sys.stderr.flush()
    except OSError:  # failing to print a message must not change the exit code
        _redirect_to_devnull(sys.stderr)


def print_warning(text: str) -> None:
    print_message(text, "warning")


def write_text(chunks: Iterable[str], path: str | None) -> None:
    """Write `chunks` to `path` in UTF-8, or to standard output in its own encoding."""
    if path:
        with open_atomic(path) as stream:
            stream.writelines(chunk.encode() for chunk in chunks)
    else:
        sys.stdout.writelines(chunks)
        sys.stdout.flush()


def write_data(chunks: Iterable[str], path: str | None) -> None:
    """Write machine-readable text; redirected output is UTF-8 with LF line ends, like a file."""
    if not path and _should_force_utf8() and hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    write_text(chunks, path)


def _should_force_utf8() -> bool:
    """Return whether standard output is redirected and should be reconfigured to UTF-8.

    PYTHONIOENCODING is respected, except on Windows, where it may be set only for the console.
    """
    if sys.stdout.isatty():
        return False
    return host.WINDOWS or "PYTHONIOENCODING" not in os.environ


def _redirect_to_devnull(stream: TextIO) -> None:
    """Redirect `stream` to the null device, so that flushing it at exit does not fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _is_closed_pipe(error: OSError) -> bool:
    """Return whether `error` is a broken pipe; on Windows that is EINVAL with no filename."""
    if isinstance(error, BrokenPipeError):
        return True
    return host.WINDOWS and error.errno == errno.EINVAL and error.filename is None


def handle_output_error(error: OSError) -> int:
    """Discard unwritten output, report `error` unless a pipe closed, and return the exit code."""
    _redirect_to_devnull(sys.stdout)
    if _is_closed_pipe(error):
        return EXIT_BROKEN_PIPE
    print_message(f"The output cannot be written: {error.strerror}.")
    return EXIT_BAD_INPUT
