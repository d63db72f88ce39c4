"""Small scenes, and the paths that the tests share."""

from pathlib import Path

import numpy as np
import physics

import sarsim

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"

SMALL_RADAR = {
    "center_frequency_hz": 9.6e9,
    "bandwidth_hz": 300e6,
    "sweep_duration_s": 1e-3,
    "transmit_power_w": 0.1,
    "antenna": {"pattern": "sinc", "azimuth_beamwidth_deg": 12, "elevation_beamwidth_deg": 60},
    "receiver": {"sample_rate_hz": 4e5, "iq": True},
}


def small_scene(*, radar=(), flight=(), points=((0, 80, 0),), noise=False, **rest):
    """An X-band drone that sees out to 200 m, with any settings changed."""
    return sarsim.Scene(
        radar=sarsim.Radar(**SMALL_RADAR).replace(**dict(radar)),
        flight={"start_m": (-15, 0, 60), "speed_m_s": 30, "duration_s": 1} | dict(flight),
        targets=[{"position_m": point, "rcs_dbsm": 0} for point in points],
        simulation={"noise": noise},
        **rest,
    )


def value_at(image, along_m, range_m):
    """A slant image between its pixels: a baseband sinc sum, with its carrier put back."""
    (along, across), (along_step, range_step) = image.axes.values(), image.spacing_m
    rows, columns = (
        np.argsort(np.abs(a - at))[:96] for a, at in ((along, along_m), (across, range_m))
    )
    down = np.sinc((along[rows] - along_m) / along_step)
    wavenumber = 4 * np.pi * image.center_frequency_hz / 299_792_458.0
    value = (
        down
        @ image.pixels[...][np.ix_(rows, columns)]
        @ np.sinc((across[columns] - range_m) / range_step)
    )
    return value * np.exp(-1j * wavenumber * range_m)


def still_recording(position_m, point_m, center_hz, bandwidth_hz, **stated):
    """One target, from a radar that stops for each sweep of 256 samples."""
    delay = 2 * np.linalg.norm(position_m - point_m, axis=1, keepdims=True) / physics.C
    samples = physics.echo(
        center_hz - bandwidth_hz / 2, bandwidth_hz * 1e3, np.arange(256) / 256e3, delay
    )
    return sarsim.Recording(
        samples=samples[None].astype(np.complex64),
        position_m=position_m,
        start_frequency_hz=center_hz - bandwidth_hz / 2,
        chirp_rate_hz_per_s=bandwidth_hz * 1e3,
        sample_rate_hz=256e3,
        look_side="left",
        **stated,
    )


def rail(length_m, step_m):
    return np.outer(np.arange(-length_m / 2, length_m / 2, step_m), [1, 0, 0])


def wandering_recording(
    points_m, wander_m=(0, 0, 0), speed_m_s=50, squint_deg=0, lines=1100, noise=0.0
):
    """C band and a 14° beam from 100 m up, by the formulas: the recording, with the true track."""
    rate, sample_s, line_s = 2e11, np.arange(256) / 256e3, np.arange(lines) * 1.5e-3
    time_s = line_s[:, None, None] + sample_s[:, None]
    turning = 2 * np.pi / np.array([0.9, 0.55, 0.7])
    phase, steady = turning * time_s + (1, 2, 4), np.array([speed_m_s, 0, 0])
    antenna_m = (0, 0, 100) + steady * (time_s - line_s.mean()) + wander_m * np.sin(phase)
    velocity = steady + wander_m * turning * np.cos(phase)
    samples = np.random.default_rng(0).normal(0, noise, (lines, 512)).view(complex)
    for point_m in points_m:
        toward = point_m - antenna_m[:, 128]
        angle_deg = np.degrees(np.arcsin(toward[:, 0] / np.linalg.norm(toward, axis=1)))
        lit = np.abs(angle_deg - squint_deg) <= 7
        delay = physics.delay_s(antenna_m[lit], velocity[lit], np.array(point_m))
        samples[lit] += physics.echo(5.3e9, rate, sample_s, delay) * (delay.min() / delay) ** 2
    return sarsim.Recording(
        samples=samples[None].astype(np.complex64),
        position_m=antenna_m[:, 0],
        time_s=line_s,
        start_frequency_hz=5.3e9,
        chirp_rate_hz_per_s=rate,
        sample_rate_hz=256e3,
        look_side="left",
        azimuth_beamwidth_deg=14,
        squint_deg=squint_deg,
    )


WANDERING_POINTS_M = [(-9, 70, 0), (2, 105, 0), (11, 145, 0)]
WANDERING_WIDTH_M = physics.SINC_WIDTH * physics.C / 5.4e9 / (4 * np.sin(np.radians(7)))

# The requirements of the thesis's microASAR.
NEEDS_A = {
    "altitude_m": (1000, 1500),
    "speed_m_s": (40, 70),
    "ground_range_m": (1000, 3000),
    "resolution_m": 1.25,
    "terrain": "desert",
}
