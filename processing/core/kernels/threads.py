"""Spreading independent tasks over the cores."""

from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

import numba

Task = TypeVar("Task")
Result = TypeVar("Result")


def thread_count() -> int:
    """The number of cores that this process may use, or NUMBA_NUM_THREADS if that is set."""
    return int(numba.config.NUMBA_NUM_THREADS)


def run_all(
    work: Callable[[Task], Result], tasks: Iterable[Task], threaded: bool = True
) -> list[Result]:
    """Call `work` on every task, in parallel, and return the results in the tasks' order.

    An error or Ctrl-C cancels the tasks that have not begun. The calling thread runs tasks too,
    which saves the delay of waking it at the end.
    """
    waiting = deque(enumerate(tasks))
    results: list[Any] = [None] * len(waiting)
    errors: dict[int, Exception] = {}

    def take_tasks() -> None:
        with suppress(IndexError):  # raised when the queue is empty
            while True:
                index, task = waiting.popleft()
                try:
                    results[index] = work(task)
                except Exception as error:
                    if was_interrupted(error):
                        raise KeyboardInterrupt from None
                    errors[index] = error
                    waiting.clear()

    others = min(thread_count(), len(waiting)) - 1 if threaded else 0
    with ThreadPoolExecutor(max(others, 1)) as pool:
        try:
            helping = [pool.submit(take_tasks) for _ in range(others)]
            take_tasks()
        finally:
            waiting.clear()
    for thread in helping:
        thread.result()
    if errors:
        raise errors[min(errors)]
    return results


def was_interrupted(error: BaseException | None) -> bool:
    """Whether an error stands for Ctrl-C.

    If Ctrl-C comes during a kernel that returns arrays, numba raises a SystemError whose cause is
    the KeyboardInterrupt.
    """
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


def spans(stop: int, size: int, start: int = 0) -> list[slice]:
    """Consecutive slices of at most `size` that cover start to stop."""
    size = max(1, size)
    return [slice(first, min(first + size, stop)) for first in range(start, stop, size)]
