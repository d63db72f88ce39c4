"""Running a command in a process of its own, for its time and its peak memory."""

import os
import subprocess
import sys
import time
from typing import NamedTuple


class Usage(NamedTuple):
    seconds: float
    peak_bytes: float  # resident


def command(*arguments: object, **environment: str) -> Usage:
    """`sarsim` with these arguments."""
    start = time.perf_counter()
    line = [sys.executable, "-m", "sarsim", *map(str, arguments)]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, env=os.environ | environment) as child:
        _, status, used = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(line)} failed")
    return Usage(
        time.perf_counter() - start, used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    )
