"""Random crabbed flights, focused from their positions alone and again with their attitude.

`python -m benchmarks.pointing FIRST STOP` prints a line for each seed in that span.
"""

import math
import sys
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import sarsim
from benchmarks.timing import Result
from processing.core.frames import SPEED_OF_LIGHT_M_S, heading_vector, side_vector

FLIGHTS = 100


def random_scene(seed: int, crabbed: bool = True) -> sarsim.Scene:
    """A radar of 1 to 80 GHz with a beam of 5° to 70°, over a point that may stand in a field."""
    rng = np.random.default_rng(seed)
    frequency_hz, beam_deg = np.exp(rng.uniform(np.log([1e9, 5]), np.log([80e9, 70])))
    wavelength_m, beam_rad = SPEED_OF_LIGHT_M_S / frequency_hz, math.radians(beam_deg)
    crab_deg, pitch_deg = rng.uniform(-25, 25), rng.choice([0, rng.uniform(-8, 3)])
    crab_deg, pitch_deg = crab_deg * crabbed, pitch_deg * crabbed
    triangle, iq = rng.random() < 0.25, rng.random() < 0.5
    step_m = wavelength_m / (4 * math.sin(beam_rad / 2) * rng.uniform(1.4, 3)) / (1 + triangle)
    # The range gives an aperture of some hundreds of lines, which keeps the simulation quick.
    range_m = float(np.clip(rng.uniform(300, 900) * step_m / beam_rad, 12, 2000))
    bandwidth_hz = min(0.2 * frequency_hz, SPEED_OF_LIGHT_M_S / 2 / range_m * rng.uniform(50, 120))
    off_nadir_rad, speed_m_s = math.radians(rng.uniform(40, 70)), rng.uniform(3, 30)
    samples = round(3.4 * range_m * bandwidth_hz / SPEED_OF_LIGHT_M_S) * (1 if iq else 2)
    sweep_s = step_m / speed_m_s * (1 if triangle else rng.uniform(0.2, 1))
    radar = {
        "center_frequency_hz": frequency_hz,
        "bandwidth_hz": bandwidth_hz,
        "sweep": "triangle" if triangle else rng.choice(["up", "down"]),
        "sweep_duration_s": sweep_s,
        "transmit_power_w": 0.1 * (range_m / 100) ** 3 * frequency_hz / 6e9,
        "antenna": {
            "pattern": rng.choice(["sinc", "gaussian", "hard-edged"]),
            "azimuth_beamwidth_deg": beam_deg,
            "elevation_beamwidth_deg": 60,
            "off_nadir_deg": math.degrees(off_nadir_rad),
        },
        "receiver": {"sample_rate_hz": samples / sweep_s, "iq": iq},
    } | ({} if triangle else {"sweep_period_s": step_m / speed_m_s})

    heading_deg, side = rng.uniform(0, 360), str(rng.choice(["left", "right"]))
    height_m, ground_m = range_m * math.cos(off_nadir_rad), range_m * math.sin(off_nadir_rad)
    ahead = heading_vector(heading_deg)
    aside = side_vector(ahead, side)
    # The track covers the point's aperture, with a margin of its own at each end.
    squint_rad = math.asin(
        math.sin(math.radians(crab_deg)) * math.sin(off_nadir_rad) * (1 if side == "left" else -1)
        + math.sin(math.radians(pitch_deg)) * math.cos(off_nadir_rad)
    )
    edges_m = range_m * np.tan(squint_rad + np.array([0.5, -0.5]) * beam_rad)
    footprint_m = float(np.ptp(edges_m))
    first_m, last_m = -edges_m + footprint_m * rng.uniform(0.1, 1.2, 2) * [-1, 1]
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * rng.uniform(0.4, 1.2, (4, 2))
    field_m = (corners * [min(footprint_m, range_m / 2), 0.2 * ground_m]) @ [ahead, aside]
    return sarsim.Scene(
        seed=seed,
        radar=radar,
        flight={
            "start_m": ahead * first_m - aside * ground_m + [0, 0, height_m],
            "heading_deg": heading_deg,
            "speed_m_s": speed_m_s,
            "duration_s": (last_m - first_m) / speed_m_s,
            "look_side": side,
            "crab_deg": crab_deg,
            "pitch_deg": pitch_deg,
        },
        targets=[{"position_m": (0, 0, 0), "rcs_dbsm": 10 * math.log10(range_m**2 / 300)}],
        areas=[{"polygon_m": field_m[:, :2], "terrain": {"gamma_db": -16}}] * (rng.random() < 0.5),
    )


class Outcome(NamedTuple):
    loss_db: float  # of the point's calibrated peak, against the image with attitude
    changed: bool  # whether an attitude was estimated
    warned: bool  # about the pointing, in either image


def outcome(scene: sarsim.Scene) -> Outcome:
    raw, radar = sarsim.simulate(scene), scene.radar
    along_m = SPEED_OF_LIGHT_M_S / radar.center_frequency_hz / math.radians(radar.beamwidth_deg)
    step_m = min(along_m, SPEED_OF_LIGHT_M_S / radar.bandwidth_hz) / 4
    grid = ",".join([f"{-4 * step_m}:{4 * step_m}:{step_m}"] * 2)
    with warnings.catch_warnings(record=True, action="always") as caught:
        known, alone = (
            sarsim.focus(each, grid=grid, calibration="beta0")
            for each in (raw, replace(raw, attitude_deg=None))
        )
    peaks = [np.abs(image.pixels).max() + 1e-30 for image in (known, alone)]
    return Outcome(
        loss_db=20 * math.log10(peaks[0] / peaks[1]),
        changed=alone.attitude_deg is not None,
        warned=any("Doppler centroid" in str(each.message) for each in caught),
    )


def run() -> Iterator[Result]:
    loss_db, _, warned = np.array([outcome(random_scene(seed)) for seed in range(FLIGHTS)]).T
    wrong = np.abs(loss_db) > 1
    yield Result(
        f"{FLIGHTS} crabbed flights, from positions alone",
        f"{np.mean(~wrong):.1%} within 1 dB",
        "none silently wrong",
        f"{warned.sum():.0f} warned, and {(wrong & (warned == 0)).sum()} silently wrong",
    )
    _, changed, warned = np.array([outcome(random_scene(n, False)) for n in range(FLIGHTS)]).T
    yield Result(
        f"{FLIGHTS} flights with no crab",
        f"{changed.sum():.0f} changed",
        "none",
        f"{warned.sum():.0f} warned",
    )


if __name__ == "__main__":
    for seed in range(*map(int, sys.argv[1:3])):
        print(seed, outcome(random_scene(seed)), outcome(random_scene(seed, False)))
