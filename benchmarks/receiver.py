"""The hardware engine against the clock: microASAR at 244.85 MS/s, with three targets."""

import tracemalloc
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import sarsim
from benchmarks.timing import Result, best_times

GROUND_RANGES_M = (1000.0, 2000.0, 3000.0)


def peak_bytes(scene: sarsim.Scene) -> int:
    with TemporaryDirectory() as folder:
        tracemalloc.start()
        sarsim.simulate(scene, engine="hardware", output=Path(folder, "raw.h5"))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return peak


def run() -> Iterator[Result]:
    scene = sarsim.Scene(
        radar={"preset": "microasar"},
        flight={"start_m": (-70, 0, 1500), "speed_m_s": 70, "duration_s": 2},
        targets=[{"position_m": (0, y, 0), "rcs_dbsm": 50} for y in GROUND_RANGES_M],
    )
    fast, hardware = (
        sarsim.focus(sarsim.simulate(scene, engine=engine), grid="0:0:1,1000:3000:1000").pixels
        for engine in ("fast", "hardware")
    )
    level_db = np.abs(20 * np.log10(np.abs(hardware / fast))).max()
    accuracy = (
        f"{level_db:.3f} dB and {np.abs(np.angle(hardware / fast, deg=True)).max():.2f}° from fast"
    )
    (taken_s,) = best_times(lambda: sarsim.simulate(scene, engine="hardware"))
    yield Result("hardware engine", f"{2 / taken_s:.2f} × real time", "at least 0.5", accuracy)
    short, long = (peak_bytes(scene.replace(flight={"duration_s": s})) for s in (5, 20))
    yield Result(
        "its memory, 4 times the flight",
        f"{long / short:.2f} × ({long / 1e6:.0f} MB)",
        "bounded",
        "",
    )
