"""Range-Doppler and omega-k on 10 s of microASAR, against the FFTs that neither avoids."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.fft

import sarsim
from benchmarks.timing import Result, best_times, error_db
from processing.core.kernels.threads import thread_count

HEIGHT_M = 1500.0
GROUND_RANGES_M = (1000.0, 2000.0, 3000.0)


def fft_floor(samples: np.ndarray) -> None:
    lines, count = samples.shape
    with scipy.fft.set_workers(thread_count()):
        block = scipy.fft.rfft(samples, scipy.fft.next_fast_len(count, real=True))
        block = scipy.fft.fft(block, scipy.fft.next_fast_len(lines), axis=0, overwrite_x=True)
        scipy.fft.ifft(block, axis=0, overwrite_x=True)


def worst_error_db(raw: sarsim.Recording, algorithm: str, window: str) -> float:
    """Against backprojection, on 15 × 15 pixels about each target."""
    image = sarsim.focus(raw, algorithm=algorithm, window=window)
    rows = np.abs(image.along_track_m).argmin() + np.arange(-7, 8)
    x_m = (*image.along_track_m[rows[[0, -1]]], image.spacing_m[0])
    errors = []
    for ground_m in GROUND_RANGES_M:
        columns = np.abs(image.slant_range_m - math.hypot(ground_m, HEIGHT_M)).argmin() + np.arange(
            -7, 8
        )
        y_m = np.sqrt(image.slant_range_m[columns] ** 2 - HEIGHT_M**2)
        grids = (sarsim.Grid(x_m=x_m, y_m=(y, y, 1)) for y in y_m)
        reference = np.concatenate([sarsim.focus(raw, window=window, grid=g).pixels for g in grids])
        errors.append(error_db(image.pixels[np.ix_(rows, columns)], reference.T))
    return max(errors)


def run() -> Iterator[Result]:
    scene = sarsim.Scene(
        radar={"preset": "microasar"},
        flight={"start_m": (-350, 0, HEIGHT_M), "speed_m_s": 70, "duration_s": 10},
        targets=[{"position_m": (0, y, 0), "rcs_dbsm": 40} for y in GROUND_RANGES_M],
    )
    raw = sarsim.simulate(scene)
    raw = replace(raw, samples=raw.samples.astype(np.float32))
    beamless = replace(raw, azimuth_beamwidth_deg=None, azimuth_pattern=None, presum_weights=None)
    for algorithm, job, recording, window in (
        ("rda", "no window", raw, "none"),
        ("rda", "Taylor window", raw, "taylor"),
        ("rda", "no beam stated", beamless, "none"),
        ("omega-k", "Taylor window", raw, "taylor"),
    ):
        accuracy = f"{worst_error_db(recording, algorithm, window):.0f} dB from backprojection"
        focus = partial(sarsim.focus, recording, algorithm=algorithm, window=window)
        floor_s, focus_s = best_times(partial(fft_floor, raw.samples[0]), focus, rounds=4)
        yield Result(
            f"{algorithm}, {job}",
            f"{focus_s / floor_s:.1f} × the FFT floor",
            "at most 4" if algorithm == "rda" else "at most 6",
            accuracy,
        )
    yield _beside_fastsar(raw)


def _beside_fastsar(raw: sarsim.Recording) -> Result:
    """By stored samples: its own are complex, and microASAR's are real."""
    from fastsar import stripmap

    radar = stripmap.make_params(na=2048, swath=2140.0)
    pulses = stripmap.simulate(radar, [(0.0, 5000.0)])
    peer = partial(stripmap.focus_stripmap, pulses, radar, "rda", taps=8)
    peer_s, focus_s = best_times(
        lambda: np.asarray(peer()[0]), partial(sarsim.focus, raw), rounds=2
    )
    ratio = raw.samples.size / focus_s / (pulses.size / peer_s)
    return Result(
        "rda, Taylor window", f"{ratio:.0f} × fastsar's samples a second", "at least 10", ""
    )
