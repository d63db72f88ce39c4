"""Subapertures against spreading every scatterer on every line: microASAR over 2 km × 500 m."""

import math
import time
import tracemalloc
from collections.abc import Iterator
from unittest.mock import patch

import numpy as np

import sarsim
from benchmarks.timing import Result, error_db
from sarsim.simulator.engines.fast import nufft

SPEED_M_S = 70.0
STRETCH_S = 0.35


def _timed(scene: sarsim.Scene) -> tuple[np.ndarray, float]:
    start = time.perf_counter()
    return sarsim.simulate(scene).samples[0], time.perf_counter() - start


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
    sarsim.simulate(scene.replace(flight={"duration_s": STRETCH_S / 10}))  # compiles

    tracemalloc.start()
    whole, whole_s = _timed(scene)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield _compared(f"terrain, {len(whole)} lines, {peak / 1e9:.1f} GB", scene, whole, whole_s)

    heights_m = np.tile(30 * np.sin(np.linspace(-20, 20, 400)), (2, 1))
    gusts = {"rms_m": (0, 0.2, 0.2), "rms_deg": (1, 0.3, 0.3), "period_s": 6}
    crooked = scene.replace(
        flight={"duration_s": 8 * STRETCH_S, "turbulence": gusts},
        dem={"values": heights_m, "x_m": (-1000, 1000), "y_m": (1500, 2000), "datum": "local"},
    )
    yield _compared("the same, crooked and hilly", crooked, *_timed(crooked))


def _compared(job: str, scene: sarsim.Scene, whole: np.ndarray, whole_s: float) -> Result:
    """The whole flight would take too long. Two lengths give a start-up and a line's cost."""
    short, long = (scene.replace(flight={"duration_s": n * STRETCH_S}) for n in (0.1, 1))
    with patch.object(nufft, "LEAST_SCATTERERS", math.inf):
        (few, short_s), (many, long_s) = _timed(short), _timed(long)
    # A crooked flight's length moves its shadows, so the error is between two of one length.
    quick = _timed(long)[0] if scene.flight.turbulence else whole[: len(many)]
    direct_s = short_s + (long_s - short_s) * (len(whole) - len(few)) / (len(many) - len(few))
    return Result(
        job,
        f"{direct_s / whole_s:.0f} × each scatterer",
        "at least 10",
        f"{error_db(quick, many):.0f} dB from it",
    )
