"""Independent tasks, which move to a process pool once they prove to be long."""

import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from pastecalc.results.progress import track_progress

Item = TypeVar("Item")
Output = TypeVar("Output")
_JOB_COUNT = ContextVar("job_count", default=1)
# The least remaining work in s for a pool. A spawned process must first import the package.
MIN_POOL_SECONDS = 1.5 if os.name == "nt" else 0.4
_MIN_SAMPLE_SECONDS = 0.05  # of tasks that are timed before that work is estimated
_WARM_UP_SECONDS = 1.0  # the most that the first task spends on imports


def count_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def allow_jobs(job_count: int) -> Iterator[None]:
    """Let `map_tasks` use up to `job_count` processes in the block."""
    token = _JOB_COUNT.set(job_count)
    try:
        yield
    finally:
        _JOB_COUNT.reset(token)


def _estimate_task_seconds(end_times: list[float]) -> float:
    """Return the time of one task, from the start time and each task's end time; 0 if unknown."""
    if len(end_times) == 2:
        return max(end_times[1] - end_times[0] - _WARM_UP_SECONDS, 0.0)
    seconds = end_times[-1] - end_times[1] if len(end_times) > 2 else 0.0
    return seconds / (len(end_times) - 2) if seconds >= _MIN_SAMPLE_SECONDS else 0.0


def map_tasks(
    function: Callable[[Item], Output], items: Sequence[Item], *, is_picklable: bool = True
) -> list[Output]:
    """Return `function` of each of `items`, and report progress.

    The outputs, and the first error, are the same for any number of jobs. The first task always
    runs in this process. A pool needs `function`, `items` and the outputs to be picklable.
    """
    outputs: list[Output] = []
    job_count, end_times = _JOB_COUNT.get() if is_picklable else 1, [time.perf_counter()]
    for index, item in enumerate(items):
        task_seconds, remaining_count = _estimate_task_seconds(end_times), len(items) - index
        remaining_seconds = task_seconds * remaining_count
        if min(job_count, remaining_count) > 1 and remaining_seconds > MIN_POOL_SECONDS:
            from pastecalc.results.process_pool import map_in_pool  # slow to import

            useful_count = math.ceil(2 * remaining_seconds / MIN_POOL_SECONDS)
            with track_progress(index / len(items), 1.0):
                worker_count = min(job_count, remaining_count, useful_count)
                return outputs + map_in_pool(function, items[index:], worker_count, task_seconds)
        with track_progress(index / len(items), (index + 1) / len(items)):
            outputs.append(function(item))
        end_times.append(time.perf_counter())
    return outputs
