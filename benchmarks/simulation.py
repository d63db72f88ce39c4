"""The fast engine against the exact one, on 100,000 scatterers."""

from collections.abc import Iterator

import sarsim
from benchmarks.timing import Result, best_times, error_db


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
