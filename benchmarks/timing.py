"""What the benchmarks share."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Result(NamedTuple):
    job: str
    ratio: str
    goal: str
    accuracy: str


def best_times(*jobs: Callable[[], object], rounds: int = 3) -> list[float]:
    """Each job's shortest time. They take turns, so that a drift in the machine is shared."""
    best = [math.inf] * len(jobs)
    for _ in range(rounds):
        for index, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def error_db(values: np.ndarray, reference: np.ndarray) -> float:
    return 10 * math.log10(np.sum(np.abs(values - reference) ** 2) / np.sum(np.abs(reference) ** 2))
