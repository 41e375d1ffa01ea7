"""A progress bar that is shown only on a terminal, and only after a delay."""

import sys
import threading
import time
from typing import Any, Self

from pastecalc.results.progress import PROGRESS_CALLBACK

_DISPLAY_DELAY_SECONDS = 1.0  # from the start of the command
_MIN_DELAY_SECONDS = 0.25  # from the start of one stage
_START_TIME = time.monotonic()


class Progress:
    """Context manager that shows a percentage on standard error if the command runs long.

    The work is `total` units. `report_progress` gives the completed fraction of the current one.
    """

    def __init__(self, label: str, total: int = 1, *, enabled: bool = True) -> None:
        self.label, self.total = label, total
        self._completed_count, self._position = 0, 0.0
        self._bar: Any = None
        is_visible = enabled and sys.stderr is not None and sys.stderr.isatty()
        delay = max(_START_TIME + _DISPLAY_DELAY_SECONDS - time.monotonic(), _MIN_DELAY_SECONDS)
        self._timer = threading.Timer(delay, self._show_bar) if is_visible else None

    def _show_bar(self) -> None:
        from rich import progress
        from rich.console import Console

        bar = progress.Progress(
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        bar.update(bar.add_task(self.label, total=self.total), completed=self._position)
        bar.start()
        self._bar = bar

    def advance(self, unit_count: int) -> None:
        self._completed_count += unit_count
        self._update(0.0)

    def _update(self, fraction: float) -> None:
        """Move the bar forwards only, and keep it below 100 %, since more work may follow."""
        position = min(self._completed_count + fraction, 0.99 * self.total)
        self._position = max(self._position, position)
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=self._position)

    def __enter__(self) -> Self:
        self._context_token = PROGRESS_CALLBACK.set(self._update)
        if self._timer:
            self._timer.start()
        return self

    def __exit__(self, *exception_info: object) -> None:
        PROGRESS_CALLBACK.reset(self._context_token)
        if self._timer:
            self._timer.cancel()
            self._timer.join()
        if self._bar:
            self._bar.stop()
