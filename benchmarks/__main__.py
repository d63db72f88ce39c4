import sys
from importlib import import_module

from benchmarks.timing import Result
from processing.core.kernels.threads import thread_count
from processing.core.tables import as_text

JOBS = (
    "simulation",
    "terrain",
    "receiver",
    "range_doppler",
    "backprojection",
    "resolution",
    "autofocus",
    "streaming",
    "threads",
    "scaling",
    "heights",
    "legs",
    "pointing",
    "microbsar",
    "random_flights",
    "blur",
)

rows: list[tuple[str, ...]] = [Result._fields]
for name in sys.argv[1:] or JOBS:
    if name not in JOBS:
        sys.exit(f"there is no benchmark {name!r}: choose from {', '.join(JOBS)}")
    for result in import_module(f"benchmarks.{name}").run():
        print(*result, sep=" | ", file=sys.stderr)
        rows.append(result)
print(as_text(f"sarsim on {thread_count()} threads", rows, header=True))
