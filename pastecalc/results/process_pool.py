"""A process pool that leaves no process behind, with any start method."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextvars import Context
from typing import Any, TypeVar

from pastecalc.results.errors import InputError
from pastecalc.results.progress import report_progress

Item = TypeVar("Item")
Output = TypeVar("Output")
_MAX_WORKER_COUNT = 61  # on Windows
_CHUNK_SECONDS = 0.04
_work: tuple[Callable[[Any], Any], Sequence[Any]]  # in a worker: the function and all its items


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


def _start_worker(function: Callable[[Any], Any], items: Sequence[Any]) -> None:
    global _work
    _work = function, items
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles an interrupt
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _run_task(index: int) -> Any:
    """Run one task in an empty context, so that it reports no progress and starts no pool."""
    function, items = _work
    return Context().run(function, items[index])


def map_in_pool(
    function: Callable[[Item], Output],
    items: Sequence[Item],
    worker_count: int,
    task_seconds: float,
) -> list[Output]:
    """Return `function` of each of `items`, each of which takes about `task_seconds`."""
    other_children, outputs = set(multiprocessing.active_children()), []
    pool = ProcessPoolExecutor(
        min(worker_count, _MAX_WORKER_COUNT), initializer=_start_worker, initargs=(function, items)
    )
    try:
        chunk_size = max(1, int(_CHUNK_SECONDS / task_seconds))
        for output in pool.map(_run_task, range(len(items)), chunksize=chunk_size):
            outputs.append(output)
            report_progress(len(outputs) / len(items))
    except BrokenProcessPool:
        message = "A worker process was terminated, perhaps for lack of memory. Try --jobs 1."
        raise InputError(message, code="worker_ended") from None
    finally:
        if len(outputs) < len(items):
            for worker in set(multiprocessing.active_children()) - other_children:
                worker.kill()
        pool.shutdown(cancel_futures=True)
    return outputs
