"""Subapertures against spreading every scatterer on every line: microASAR over 2 km × 500 m."""

import math
import time
import tracemalloc
from collections.abc import Iterator
from unittest.mock import patch

import numpy as np

import sarsim
from benchmarks.timing import Result, error_db
from sarsim.simulator import fast
from sarsim.simulator.echo import Motion, Sources, Sweep
from sarsim.simulator.population import landscape_of, scatterers_of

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
    short, long = (scene.replace(flight={"duration_s": n * STRETCH_S}) for n in (0.1, 1))
    sarsim.simulate(short)  # compiles

    tracemalloc.start()
    whole, whole_s = _timed(scene)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    # The whole flight would take too long that way. Two lengths give a start-up and a line's cost.
    with patch.object(fast, "LEAST_SCATTERERS", math.inf):
        (few, short_s), (many, long_s) = _timed(short), _timed(long)
    direct_s = short_s + (long_s - short_s) * (len(whole) - len(few)) / (len(many) - len(few))
    yield Result(
        f"terrain, {len(whole)} lines, {peak / 1e9:.1f} GB",
        f"{direct_s / whole_s:.0f} × each scatterer",
        "at least 10",
        f"{error_db(whole[: len(many)], many):.0f} dB from it",
    )
    yield _crooked(scene)


def _crooked(scene: sarsim.Scene) -> Result:
    """The engine alone, since a scene's flight is straight: 0.3 m of wander over 60 m of relief."""
    (terrain,) = scatterers_of(scene, landscape_of(scene)).values()
    terrain.position_m[:, 2] = 30 * np.sin(terrain.position_m[:, 0] / 50)
    x = np.arange(512) * SPEED_M_S / scene.radar.line_rate_hz
    antenna_m = np.column_stack([x, 0.3 * np.sin(x / 30 + 0.7), 1500 + 0.3 * np.cos(x / 41 + 1)])

    def fly(every: int) -> tuple[np.ndarray, float]:
        engine = fast.FastEngine(
            Sweep.of(scene.radar, scene.flight, 1),
            Sources.of(terrain, scene.radar, 1.0),
            Motion.of(scene.flight, (0, 0, 0), 0),
            scene.radar.beamwidth_deg,
            iq=False,
        )
        start = time.perf_counter()
        return engine.echoes(antenna_m[::every]), (time.perf_counter() - start) * every

    quick, quick_s = fly(1)
    with patch.object(fast, "LEAST_SCATTERERS", math.inf):
        direct, direct_s = fly(32)
    return Result(
        "the same, crooked and hilly",
        f"{direct_s / quick_s:.0f} × each scatterer",
        "at least 10",
        f"{error_db(quick[::32], direct):.0f} dB from it",
    )
