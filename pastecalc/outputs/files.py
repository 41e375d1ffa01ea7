"""Atomic file output: a file is either replaced completely or left unchanged."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from pastecalc.outputs import host
from pastecalc.results.errors import InputError, ValidationIssue

_WORKBOOK_EXTENSIONS = (".xlsx", ".xlsm", ".xls", ".ods")


def validate_output_path(
    path: str, input_paths: Iterable[str] = (), *, allow_yaml: bool = False
) -> None:
    """Raise InputError if `path` cannot be written, or if writing would overwrite an input."""
    error_message = _find_output_path_error(path, input_paths, allow_yaml=allow_yaml)
    if error_message:
        raise InputError(ValidationIssue(error_message, path, code="invalid_output_path"))


def _find_output_path_error(
    path: str, input_paths: Iterable[str], *, allow_yaml: bool
) -> str | None:
    if os.path.isdir(path):
        return "is a directory. Give a file name."
    if not os.path.isdir(os.path.dirname(path) or "."):
        return "cannot be written: its directory does not exist."
    if not os.path.isfile(path):
        return None
    if any(
        os.path.exists(input_path) and os.path.samefile(path, input_path)
        for input_path in input_paths
    ):
        return "is an input too, and would be overwritten. Choose another name."
    if path.lower().endswith((".yaml", ".yml")) and not allow_yaml:
        return "may be a case, and is not overwritten. Choose another name."
    if not os.access(path, os.W_OK):
        return "cannot be written: it is read-only."
    if path.lower().endswith(_WORKBOOK_EXTENSIONS) and os.path.getsize(path):
        from pastecalc.outputs.workbook_identity import is_generated_workbook

        if not is_generated_workbook(path):
            return (
                "was created or changed by another program, and is not overwritten. Choose another "
                "name, or delete it."
            )
    return None


def is_same_path(first_path: str, second_path: str) -> bool:
    """Return whether two paths refer to the same file, which need not exist yet."""
    return os.path.normcase(os.path.realpath(first_path)) == os.path.normcase(
        os.path.realpath(second_path)
    )


@contextmanager
def open_atomic(path: str) -> Iterator[BinaryIO]:
    """Yield a binary stream that replaces `path` only if the block exits without an error."""
    try:
        with open(path, "ab") if _is_device(path) else _open_temporary_file(path) as stream:
            yield stream
    except BrokenPipeError:
        raise
    except OSError as error:
        message = f"cannot be written: {error.strerror}."
        if host.WINDOWS and isinstance(error, PermissionError) and os.path.isfile(path):
            message += " If it is open in another program, such as Excel, close it there."
        raise InputError(ValidationIssue(message, path, code="write_failed")) from None


def _is_device(path: str) -> bool:
    """Return whether `path` is a device or open stream, which cannot be replaced."""
    if path.startswith(("/dev/std", "/dev/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path)


@contextmanager
def _open_temporary_file(path: str) -> Iterator[BinaryIO]:
    """Yield a temporary file beside `path` that replaces it on success, keeping its mode."""
    target_path = os.path.realpath(path)
    temporary_path = os.path.join(
        os.path.dirname(target_path), f".pastecalc-{os.urandom(6).hex()}.part"
    )
    try:
        with open(temporary_path, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if os.path.exists(target_path):
            os.chmod(temporary_path, os.stat(target_path).st_mode & 0o777)
        os.replace(temporary_path, target_path)
    finally:
        with suppress(OSError):
            os.unlink(temporary_path)


def write_file(path: str, data: bytes) -> None:
    with open_atomic(path) as stream:
        stream.write(data)
