"""Progress reporting for long calculations, through an optional callback."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

PROGRESS_CALLBACK: ContextVar[Callable[[float], None] | None] = ContextVar(
    "progress_callback", default=None
)


def report_progress(fraction: float) -> None:
    """Pass the completed `fraction`, from 0 to 1, to the progress callback if one is set."""
    callback = PROGRESS_CALLBACK.get()
    if callback:
        callback(fraction)


@contextmanager
def track_progress(start: float, stop: float) -> Iterator[None]:
    """Treat the block as the part of the work from the fraction `start` to `stop`."""
    callback = PROGRESS_CALLBACK.get()
    token = PROGRESS_CALLBACK.set(
        callback and (lambda fraction: callback(start + fraction * (stop - start)))
    )
    try:
        yield
    finally:
        PROGRESS_CALLBACK.reset(token)
    report_progress(stop)
