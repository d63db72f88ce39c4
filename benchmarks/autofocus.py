"""Autofocus on seeded villages with no reflectors: how often it succeeds, and how long it takes."""

import math
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import sarsim
from benchmarks.timing import Result
from processing.core.frames import SPEED_OF_LIGHT_M_S

# The centre frequency and the bandwidth in hertz, and the beamwidth in degrees.
RADARS = (
    (5.8e9, 150e6, 12),
    (9.6e9, 200e6, 10),
    (2.4e9, 150e6, 25),
    (24e9, 250e6, 6),
    (1.3e9, 120e6, 40),
    (5.4e9, 200e6, 18),
)
SEEDS = range(6, 12)  # the method was developed on seeds 0 to 5
DRIFTS_M = 0.3, 0.5, 0.7, 1.0
HEIGHT_M, SPEED_M_S, LENGTH_M = 60, 5, 80
POINTS_M = (30, 58), (40, 70), (50, 82)


def village(seed: int) -> sarsim.Scene:
    """Houses, cars and trees at random on a field, beside a gusty flight."""
    draws = np.random.default_rng(seed)
    frequency_hz, bandwidth_hz, beam_deg = RADARS[seed % len(RADARS)]
    doppler_hz = 2 * SPEED_M_S * math.radians(beam_deg) * frequency_hz / SPEED_OF_LIGHT_M_S
    iq = seed % 5 % 2 == 0

    def place() -> tuple[float, float]:
        return draws.uniform(0, LENGTH_M), draws.uniform(54, 86)

    def box(length_m: float, width_m: float, height_m: float, ridge_m: float) -> dict[str, object]:
        size = {"length_m": length_m, "width_m": width_m, "height_m": height_m, "ridge_m": ridge_m}
        return {"center_m": place(), "heading_deg": draws.uniform(0, 180), **size}

    houses = [box(*draws.uniform((8, 6, 3, 1), (14, 9, 6, 2))) for _ in range(4)]
    ground = [(-15, 48), (LENGTH_M + 15, 48), (LENGTH_M + 15, 92), (-15, 92)]
    return sarsim.Scene(
        seed=seed,
        radar={
            "center_frequency_hz": frequency_hz,
            "bandwidth_hz": bandwidth_hz,
            "sweep": ("up", "down", "up", "triangle")[seed % 4],
            "sweep_duration_s": 1e-3,
            "sweep_period_s": 1 / (3 * doppler_hz) / (2 if seed % 4 == 3 else 1),
            "transmit_power_w": 0.1,
            "antenna": {
                "pattern": ("gaussian", "sinc")[seed // 2 % 2],
                "azimuth_beamwidth_deg": beam_deg,
                "elevation_beamwidth_deg": 50,
                "off_nadir_deg": 48,
            },
            "receiver": {"sample_rate_hz": bandwidth_hz / (1e3 if iq else 500), "iq": iq},
        },
        flight={
            "start_m": (0, 0, HEIGHT_M),
            "speed_m_s": SPEED_M_S,
            "duration_s": LENGTH_M / SPEED_M_S,
            "turbulence": {"rms_m": (0.1, 0.1, 0.1), "period_s": 8},
        },
        areas=[{"polygon_m": ground, "terrain": {"gamma_db": -15}}],
        buildings=houses + [box(4.4, 1.8, 1.5, 0) for _ in range(3)],
        trees=[{"center_m": place(), "height_m": 8, "radius_m": 2.5} for _ in range(9)],
    )


def drifted(raw: sarsim.Recording, rms_m: float, seed: int) -> sarsim.Recording:
    """With a GNSS drift of this rms on each axis, as sinusoids with periods of 10 to 30 s."""
    draws = np.random.default_rng([seed, round(100 * rms_m)])
    turns = raw.time_s[:, None, None] / draws.uniform(10, 30, (3, 2)) + draws.random((3, 2))
    return replace(raw, position_m=raw.position_m + rms_m * np.sin(2 * np.pi * turns).sum(axis=2))


def ideal_points(scene: sarsim.Scene) -> list[sarsim.Recording]:
    empty = scene.replace(areas=[], roads=[], buildings=[], trees=[])
    points = ({"position_m": (x, y, 0), "rcs_dbsm": 20} for x, y in POINTS_M)
    return [sarsim.simulate(empty.replace(targets=[point])) for point in points]


def peaks_db(ideals: list[sarsim.Recording], position_m: np.ndarray) -> np.ndarray:
    """The peak of each ideal point when it is focused with this track, wherever it lands."""
    peaks = []
    for ideal, (x, y) in zip(ideals, POINTS_M, strict=True):
        grid = f"{x - 15}:{x + 15}:0.04,{y - 6}:{y + 6}:0.25"
        with warnings.catch_warnings(action="ignore"):
            image = sarsim.focus(replace(ideal, position_m=position_m), grid=grid, screening=False)
        peaks.append(np.abs(image.pixels).max())
    return 20 * np.log10(peaks)


def timed(raw: sarsim.Recording, autofocus: bool) -> tuple[sarsim.Image, bool, float]:
    """The image, whether it came with a warning about autofocus, and the processor's time."""
    start_s = time.process_time()
    with warnings.catch_warnings(record=True, action="always") as caught:
        image = sarsim.focus(raw, autofocus=autofocus)
    warned = any("autofocus" in str(each.message) for each in caught)
    return image, warned, time.process_time() - start_s


def run() -> Iterator[Result]:
    for seed in SEEDS:
        scene = village(seed)
        raw, ideals = sarsim.simulate(scene), ideal_points(scene)
        sharp_db, ratios, losses = peaks_db(ideals, raw.position_m), [], []
        timed(raw, True)  # loads the kernels
        for rms_m in 0, *DRIFTS_M:
            off = drifted(raw, rms_m, seed)
            image, warned, taken_s = timed(off, True)
            ratios.append(taken_s / timed(off, False)[2])
            loss_db = (sharp_db - peaks_db(ideals, image.position_m)).max()
            losses.append(f"{loss_db:.1f}{' (warned)' * warned}")
        yield Result(
            f"autofocus of a village at {scene.radar.center_frequency_hz / 1e9:g} GHz",
            f"up to {max(ratios):.0f} × the focusing",
            "at most 30",
            f"{', '.join(losses)} dB lost, for drifts of 0 to 1 m",
        )
