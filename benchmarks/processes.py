"""Running a command in a process of its own, for its time and its peak memory. Linux only."""

import json
import re
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

from sarsim.cli import main


class Usage(NamedTuple):
    seconds: float
    peak_bytes: float  # resident


def command(*arguments: object, after: Sequence[object] = ()) -> Usage:
    """`sarsim` with these arguments. after: a small command to run first, to load the kernels."""
    lines = [[str(word) for word in line] for line in (after, arguments) if line]
    child = [sys.executable, "-m", "benchmarks.processes", json.dumps(lines)]
    return Usage(*json.loads(subprocess.check_output(child)))


if __name__ == "__main__":
    for line in json.loads(sys.argv[1]):
        start = time.perf_counter()
        try:
            with redirect_stdout(None):
                main(line)
        except SystemExit as stop:
            if stop.code:
                raise
    # getrusage would count what the parent held when it forked.
    peak_kib = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    print(json.dumps([time.perf_counter() - start, 1024 * int(peak_kib)]))
