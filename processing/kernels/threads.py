"""Spreading independent tasks over the cores."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

Task = TypeVar("Task")
Result = TypeVar("Result")


def thread_count() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS where that is set."""
    return int(numba.config.NUMBA_NUM_THREADS)


def run_all(
    work: Callable[[Task], Result], tasks: Iterable[Task], threaded: bool = True
) -> list[Result]:
    """Call `work` on every task. An error or Ctrl-C drops the tasks that have not begun."""
    if not threaded:
        return list(map(work, tasks))
    pool = ThreadPoolExecutor(thread_count())
    try:
        return list(pool.map(work, tasks))
    finally:
        pool.shutdown(cancel_futures=True)


def spans(stop: int, size: int, start: int = 0) -> list[slice]:
    """Consecutive slices of at most `size` that cover start to stop."""
    size = max(1, size)
    return [slice(first, min(first + size, stop)) for first in range(start, stop, size)]
