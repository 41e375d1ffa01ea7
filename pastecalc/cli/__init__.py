"""Command-line entry point: process set-up, then dispatch to the typer application."""

import gc
import io
import os
import sys
from types import FrameType

from pastecalc.cli.exit_codes import EXIT_INTERRUPTED, EXIT_SIGNAL_BASE


def main() -> None:
    """Run the command given in `sys.argv` and exit with its exit code."""
    _configure_fast_startup()
    try:
        _install_signal_handlers()
        _configure_streams()
        _run_command()
    except KeyboardInterrupt:
        sys.exit(EXIT_INTERRUPTED)
    finally:
        gc.freeze()  # skips the final garbage collection at exit


def _configure_fast_startup() -> None:
    """Disable BLAS threads and garbage collection, since start-up dominates a small run.

    BLAS threads are slow to start and no calculation benefits from them. Collecting garbage while
    modules are imported is wasted work.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()
    # After freeing a block this large, glibc reuses array memory instead of unmapping it.
    bytes(2**24)


def _enable_garbage_collection() -> None:
    gc.freeze()
    gc.set_threshold(50_000)  # results are many small objects with few reference cycles
    gc.enable()


def _exit_on_signal(signal_number: int, frame: FrameType | None) -> None:
    raise SystemExit(EXIT_SIGNAL_BASE + signal_number)


def _install_signal_handlers() -> None:
    """Convert SIGTERM and SIGHUP to SystemExit, so that partly written files are removed.

    A signal that is already ignored, as under nohup, stays ignored.
    """
    import signal

    for name in ("SIGTERM", "SIGHUP"):
        signal_number = getattr(signal, name, None)  # Windows has no SIGHUP
        if signal_number is not None and signal.getsignal(signal_number) == signal.SIG_DFL:
            signal.signal(signal_number, _exit_on_signal)


def _configure_streams() -> None:
    """Configure stdout and stderr to escape unencodable text and to raise on a failed write."""
    for name in ("stdout", "stderr"):
        if (
            getattr(sys, name) is None
        ):  # closed by the shell: substitute a stream whose writes raise OSError
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_RDONLY), "w"))
        getattr(sys, name).reconfigure(errors="backslashreplace")
    if isinstance(sys.stdout.buffer, io.RawIOBase):
        # PYTHONUNBUFFERED is set. Only a buffered stream retries a short write, or reports it.
        sys.stdout = open(  # noqa: SIM115
            sys.stdout.fileno(),
            "w",
            encoding=sys.stdout.encoding,
            errors="backslashreplace",
            closefd=False,
        )


def _run_command() -> None:
    from pastecalc.cli.app import build_app
    from pastecalc.cli.streams import handle_output_error

    app = build_app(sys.argv[1] if len(sys.argv) > 1 else "")
    _enable_garbage_collection()
    try:
        app(prog_name="pastecalc", windows_expand_args=False)
    except OSError as error:  # while printing help
        sys.exit(handle_output_error(error))
    except SystemExit as system_exit:  # typer exits 1 on a closed pipe, but 1 means a failed design
        if isinstance(system_exit.__context__, BrokenPipeError):
            sys.exit(handle_output_error(system_exit.__context__))
        raise
