"""The fast engine against the exact one on 100,000 scatterers, and beside fastsar on 16,384."""

from collections.abc import Iterator

import numpy as np

import sarsim
from benchmarks.timing import Result, best_times, error_db
from processing.core.kernels.threads import thread_count


def run() -> Iterator[Result]:
    scene = sarsim.Scene(
        radar={
            "center_frequency_hz": 5.8e9,
            "bandwidth_hz": 300e6,
            "sweep_duration_s": 1e-3,
            "transmit_power_w": 1,
            "antenna": {"azimuth_beamwidth_deg": 15},
            "receiver": {"sample_rate_hz": 2.048e6, "iq": True},
        },
        flight={"start_m": (0, 0, 300), "speed_m_s": 30, "duration_s": 4e-3},
        patches=[{"x_m": (-125, 125), "y_m": (250, 650), "sigma0_db": -10, "spacing_m": 1}],
        simulation={"noise": False},
    )
    fast, exact = (sarsim.simulate(scene, engine=e).samples[..., 12:] for e in ("fast", "exact"))
    (exact_s,) = best_times(lambda: sarsim.simulate(scene, engine="exact"), rounds=1)
    (fast_s,) = best_times(lambda: sarsim.simulate(scene))
    accuracy = f"{error_db(fast, exact):.0f} dB from exact"
    yield Result(
        "fast engine, 4 lines", f"{exact_s / fast_s:.0f} × exact", "at least 100", accuracy
    )
    (long_s,) = best_times(lambda: sarsim.simulate(scene.replace(flight={"duration_s": 1.024})))
    ratio = f"{exact_s / 4 / (long_s / 1024):.0f} × exact, a line"
    yield Result("fast engine, 1024 lines", ratio, "at least 100", accuracy)
    yield _beside_fastsar(scene)


def _beside_fastsar(scene: sarsim.Scene) -> Result:
    """Its tolerance is 10⁻³, for −60 dB. It has no antenna, range loss or motion within a sweep."""
    from fastsar import sim

    patch = {"x_m": (-64, 64), "y_m": (384, 512), "sigma0_db": -10, "spacing_m": 1}
    scene = scene.replace(patches=[patch], flight={"duration_s": 1.024})
    few = scene.replace(flight={"duration_s": 2e-3})
    fast, exact = (sarsim.simulate(few, engine=e).samples[..., 12:] for e in ("fast", "exact"))
    antenna_m = scene.track.position_m(np.arange(1024) * 1e-3) - (0, 448, 0)
    points_m = np.random.default_rng(0).uniform(-64, 64, (128**2, 3)) * (1, 1, 0)

    def peer(lines: int, tolerance: float) -> np.ndarray:
        collect = sim.Collect(5.65e9, 300e6 / 2048, 2048, antenna_m[:lines], 0.5)
        return sim.simulate(collect, points_m, np.ones(128**2), tolerance, thread_count())

    peer_db = error_db(peer(2, 1e-3), peer(2, 1e-12))
    peer_s, fast_s = best_times(lambda: peer(1024, 1e-3), lambda: sarsim.simulate(scene))
    accuracy = f"{error_db(fast, exact):.0f} dB from exact (fastsar {peer_db:.0f})"
    ratio = f"{peer_s / fast_s:.1f} × fastsar"
    return Result("fast engine, 16,384 scatterers", ratio, "at least 10", accuracy)
