"""A stream of 20 s of microASAR, against the flight's own time and the batch image."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import sarsim
from benchmarks.range_doppler import GROUND_RANGES_M, HEIGHT_M
from benchmarks.timing import Result, error_db

DURATION_S = 20.0
CHUNK_LINES = 64


def streamed(raw: sarsim.Recording, algorithm: str) -> tuple[sarsim.Stream, list[sarsim.Image]]:
    first, *later = (slice(n, n + CHUNK_LINES) for n in range(0, raw.lines, CHUNK_LINES))
    lines = {"position_m": raw.position_m[first], "time_s": raw.time_s[first], "attitude_deg": None}
    stream = sarsim.Stream(
        replace(raw, samples=raw.samples[:, first], **lines), algorithm=algorithm
    )
    strips = []
    for chunk in later:
        strips += stream.push(raw.samples[0, chunk], raw.position_m[chunk], raw.time_s[chunk])
    return stream, strips + stream.finish()


def run() -> Iterator[Result]:
    points_m = [(0.35 * y, y, 0) for y in GROUND_RANGES_M]
    scene = sarsim.Scene(
        radar={"preset": "microasar"},
        flight={"start_m": (0, 0, HEIGHT_M), "speed_m_s": 70, "duration_s": DURATION_S},
        targets=[{"position_m": point_m, "rcs_dbsm": 40} for point_m in points_m],
    )
    raw = sarsim.simulate(scene)
    for algorithm in "rda", "omega-k":
        batch = sarsim.focus(raw, algorithm=algorithm, screening=False)  # also loads the kernels
        start_s = time.perf_counter()
        stream, strips = streamed(raw, algorithm)
        taken_s = time.perf_counter() - start_s
        error = error_db(np.concatenate([strip.pixels for strip in strips]), batch.pixels)
        yield Result(
            f"streamed {algorithm}, {stream.delay.seconds:.1f} s of delay",
            f"{DURATION_S / taken_s:.2f} × real time",
            "at least 1",
            f"{error:.0f} dB from the batch",
        )
