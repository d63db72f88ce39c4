"""Subapertures against spreading every scatterer on every line: microASAR over 2 km × 500 m."""

import math
import time
import tracemalloc
from collections.abc import Iterator
from unittest.mock import patch

import sarsim
from benchmarks.timing import Result, best_times, error_db
from sarsim.simulator import fast

SPEED_M_S = 70.0
STRETCH_S = 0.35


def run() -> Iterator[Result]:
    field = [(-1000, 1500), (1000, 1500), (1000, 2000), (-1000, 2000)]
    scene = sarsim.Scene(
        radar={"preset": "microasar", "receiver": {"feedthrough": False}},
        flight={
            "start_m": (-1000, 0, 1500),
            "speed_m_s": SPEED_M_S,
            "duration_s": 2000 / SPEED_M_S,
        },
        areas=[{"polygon_m": field, "terrain": "farmland"}],
        simulation={"noise": False},
    )
    short, long = (scene.replace(flight={"duration_s": n * STRETCH_S}) for n in (0.1, 1))
    sarsim.simulate(short)  # compiles

    tracemalloc.start()
    start = time.perf_counter()
    whole = sarsim.simulate(scene).samples[0]
    whole_s, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    # The whole flight would take too long that way. Two lengths give a start-up and a line's cost.
    with patch.object(fast, "LEAST_SCATTERERS", math.inf):
        few, many = (sarsim.simulate(each).samples[0] for each in (short, long))
        short_s, long_s = best_times(
            lambda: sarsim.simulate(short), lambda: sarsim.simulate(long), rounds=1
        )
    direct_s = short_s + (long_s - short_s) * (len(whole) - len(few)) / (len(many) - len(few))
    yield Result(
        f"terrain, {len(whole)} lines, {peak / 1e9:.1f} GB",
        f"{direct_s / whole_s:.0f} × each scatterer",
        "at least 10",
        f"{error_db(whole[: len(many)], many):.0f} dB from it",
    )
