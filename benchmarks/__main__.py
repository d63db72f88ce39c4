import sys

from benchmarks import backprojection, heights, range_doppler, receiver, simulation, terrain
from benchmarks.timing import Result
from processing.kernels.threads import thread_count
from processing.tables import as_text

JOBS = {
    job.__name__.rpartition(".")[2]: job
    for job in (simulation, terrain, receiver, range_doppler, backprojection, heights)
}

rows: list[tuple[str, ...]] = [Result._fields]
for name in sys.argv[1:] or JOBS:
    print(f"running {name}", file=sys.stderr)
    rows += JOBS[name].run()
print(as_text(f"sarsim on {thread_count()} threads", rows, header=True))
