"""Spreading independent tasks over the cores."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

Task = TypeVar("Task")


def thread_count() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS where that is set."""
    return int(numba.config.NUMBA_NUM_THREADS)


def run_all(work: Callable[[Task], object], tasks: Iterable[Task], threaded: bool = True) -> None:
    """Call `work` on every task. An error or Ctrl-C drops the tasks that have not begun."""
    if not threaded:
        for task in tasks:
            work(task)
        return
    pool = ThreadPoolExecutor(thread_count())
    try:
        for _ in pool.map(work, tasks):
            pass
    finally:
        pool.shutdown(cancel_futures=True)


def spans(stop: int, size: int, start: int = 0) -> list[slice]:
    """Consecutive slices of at most `size` that cover start to stop."""
    size = max(1, size)
    return [slice(first, min(first + size, stop)) for first in range(start, stop, size)]
