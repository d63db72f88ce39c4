"""What radars would write, by the formulas. Nothing here calls sarsim but to focus."""

import warnings

import numpy as np
import physics

import sarsim

START_HZ, STOP_HZ, RATE_HZ, SAMPLES, STEP_M = 24e9, 25e9, 128e3, 128, 0.004
POINT_M = np.array([0.21, 1.5, 0])
RADAR = {"start_frequency_hz": START_HZ, "stop_frequency_hz": STOP_HZ, "sample_rate_hz": RATE_HZ}
RAIL = {"kind": "rail", "step_m": STEP_M}
STILL = {"kind": "still"}


def rail_sweeps(stops=100, start_hz=START_HZ, stop_hz=STOP_HZ, point_m=POINT_M):
    """(stop, sample) of one point, with sweeps of a millisecond."""
    position_m = np.outer(np.arange(stops) * STEP_M, [1, 0, 0])
    delay = 2 * np.linalg.norm(position_m - point_m, axis=1, keepdims=True) / physics.C
    return steady_echo(start_hz, (stop_hz - start_hz) * 1e3, np.arange(SAMPLES) / RATE_HZ, delay)


def steady_echo(start_hz, rate, time_s, delay):
    """With no onset, which at these ranges is far less than a sample."""
    return np.exp(2j * np.pi * delay * (start_hz + rate * time_s - rate * delay / 2))


def imported(source, file=(), radar=(), track=STILL, **tables):
    describe = {"file": dict(file), "radar": RADAR | dict(radar), "track": track, **tables}
    return sarsim.import_raw(source, describe=describe)


def placed_by(path):
    """The positions that a table of three stops gives."""
    return imported(np.ones((3, 16)), track={"kind": "table", "file": path}).position_m


def gain_at(raw, point_m=POINT_M):
    """The pixel at a point, over the number of lines: 1 for a unit I/Q echo that is in focus."""
    x, y, z = point_m
    grid = f"{x}:{x}:1,{y}:{y}:1,{z}"
    with warnings.catch_warnings():  # the wide beam only lets every line count
        warnings.filterwarnings("ignore", "the Doppler band is undersampled")
        image = sarsim.focus(raw, grid=grid, window="none", screening=False, beamwidth_deg=170)
    return image.pixels.item() / raw.lines
