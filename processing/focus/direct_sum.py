"""The matched filter as a plain float64 sum, against which the fast algorithms are tested."""

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.data.sweeps.ramps import Ramp
from processing.focus.aperture import Aperture
from processing.focus.range_compression import seen_window
from processing.focus.windows import Window


def direct_sum(
    ramps: list[Ramp], aperture: Aperture, window: Window, points_m: np.ndarray, channel: int = 0
) -> np.ndarray:
    """The image at points of shape (n, 3), at a cost of points × lines × samples.

    Each sample is multiplied by the conjugate of the echo that the point would give (thesis Eq.
    2.32). The antenna moves during the sweep and during the wave's round trip, so there is no
    stop-and-go approximation.
    """
    image = np.zeros(len(points_m), complex)
    for ramp in ramps:
        raw, time_s, rate = ramp.recording, ramp.sample_time_s, ramp.chirp_rate_hz_per_s
        scale = np.sqrt((raw.scale_to_watts or 1.0) * (1 if raw.iq else 2)) / ramp.samples
        for line, line_weight in enumerate(aperture.line_weights(ramp)):
            velocity = ramp.velocity_m_s[line]
            offset = ramp.position_m[line] + np.outer(time_s, velocity) - points_m[:, None]
            round_trip_s = 2 * (C * np.linalg.norm(offset, axis=-1) - offset @ velocity)
            round_trip_s /= C**2 - velocity @ velocity
            delay_s = round_trip_s - 2 * ramp.zero_delay_range_m[line] / C
            turns = (ramp.start_frequency_hz + rate * time_s - rate * delay_s / 2) * delay_s
            if raw.response is not None:
                beat_hz, _, phase_deg = raw.response.T
                turns += np.sign(rate) * np.interp(abs(rate) * delay_s, beat_hz, phase_deg) / 360
            weight = line_weight * seen_window(ramp, window, time_s, delay_s.mean(axis=1))
            if aperture.sines:
                toward = np.outer(round_trip_s.mean(axis=1) / 2, velocity) - offset.mean(axis=1)
                sine = toward @ ramp.forward[line] / np.linalg.norm(toward, axis=1)
                illuminated = (sine >= aperture.sines[0]) & (sine <= aperture.sines[1])
                weight *= (illuminated * aperture.angle_weight(sine))[:, None]
                if aperture.trim:
                    toward /= np.linalg.norm(toward, axis=1, keepdims=True)
                    weight *= aperture.trim.factor(ramp.lines[[line]], toward[:, None])
            samples = ramp.read(slice(line, line + 1), channel)[0]
            image += scale * (weight * np.exp(-2j * np.pi * turns)) @ samples
    return image
