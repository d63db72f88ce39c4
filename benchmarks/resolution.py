"""The time that `resolution_m` saves, on the default grids of a drone's flight over a field."""

from collections.abc import Iterator
from functools import partial

import sarsim
from benchmarks.timing import Result, best_times

RESOLUTION_M = 1.0
RADAR = {
    "center_frequency_hz": 9.6e9,
    "bandwidth_hz": 600e6,
    "sweep_duration_s": 1e-3,
    "transmit_power_w": 0.1,
    "antenna": {"azimuth_beamwidth_deg": 15, "elevation_beamwidth_deg": 50, "off_nadir_deg": 55},
    "receiver": {"sample_rate_hz": 1e6, "iq": True},
}


def run() -> Iterator[Result]:
    scene = sarsim.Scene.model_validate(
        {
            "radar": RADAR,
            "flight": {"start_m": (-80, 0, 80), "speed_m_s": 25, "duration_s": 6.4},
            "targets": [{"position_m": (0, 120, 0), "rcs_dbsm": 20}],
            "patches": [{"x_m": (-50, 50), "y_m": (80, 160), "sigma0_db": -20}],
        }
    )
    raw = sarsim.simulate(scene)
    for algorithm in "rda", "omega-k", "backprojection", "ffbp":
        finest = partial(sarsim.focus, raw, algorithm=algorithm, screening=False)
        coarse = partial(finest, resolution_m=RESOLUTION_M)
        peak = sarsim.measure(coarse(calibration="sigma0"), count=1)[0]
        finest_s, coarse_s = best_times(finest, coarse, rounds=2)
        widths = " × ".join(f"{cut.width_m:.2f}" for cut in peak.cuts.values())
        yield Result(
            f"{algorithm} at {RESOLUTION_M:g} m",
            f"{finest_s / coarse_s:.1f} × the finest image",
            "over 1",
            f"{widths} m, and {peak.rcs_dbsm:.2f} dBsm for 20",
        )
