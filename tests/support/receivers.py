"""Radars on the bench, and ways to read their lines."""

import numpy as np
import physics
import pytest
from helpers import small_scene
from physics import C

import sarsim

BOTH = pytest.mark.parametrize("engine", ["fast", "hardware"])
TABLE_4_1 = sarsim.load_scene("range-test").radar.replace(internal_delay_s=0, presum=4)
BASEBAND = small_scene().radar.replace(antenna={"pattern": "isotropic"})


def bench_scene(radar, ranges_m=(), lines=2, noise=False, rcs_dbsm=0, **receiver):
    """A radar that stands still, with targets on its boresight."""
    radar = radar.replace(receiver=receiver)
    return sarsim.Scene(
        radar=radar,
        flight={"start_m": (0, 0, 0), "speed_m_s": 0, "duration_s": lines / radar.line_rate_hz},
        targets=[{"position_m": (0, r, 0), "rcs_dbsm": rcs_dbsm} for r in ranges_m],
        simulation={"noise": noise},
    )


def volts(raw):
    return raw.samples[0].astype(complex if raw.iq else float) * np.sqrt(raw.scale_to_watts)


def tone(raw, range_m, window=np.ones):
    """The complex amplitude in √W at a range's beat, in the first line."""
    line, delay = volts(raw)[0], 2 * range_m / C + raw.internal_delay_s
    time_s = raw.first_sample_time_s + np.arange(len(line)) / raw.sample_rate_hz
    model = physics.echo(raw.start_frequency_hz, raw.chirp_rate_hz_per_s, time_s, delay)
    weights = window(len(line)) * (time_s >= delay)
    return np.vdot(model, line * weights) / weights.sum() * (1 if raw.iq else np.sqrt(2))


def spectrum_w(raw):
    lines = volts(raw)
    window = np.kaiser(lines.shape[1], 10)
    power = (
        (np.abs(np.fft.fft(lines * window)) ** 2).mean(axis=0) / (window**2).sum() / lines.shape[1]
    )
    return power if raw.iq else 2 * power[: len(power) // 2]
