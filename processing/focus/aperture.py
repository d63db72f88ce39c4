"""Which lines a pixel takes, and with what weight."""

import math
from dataclasses import dataclass, replace

import numpy as np

from processing.focus.windows import Window
from processing.ramps import Ramp

LEAST_GAIN = 0.1  # of the two-way amplitude at the beam's peak: a weaker part is not raised further


@dataclass(frozen=True, eq=False)
class Aperture:
    """A span of look angles, as the sines of angles ahead of broadside, and a window.

    The window lies over the angles or, where every pixel sees the whole track, over the track.
    """

    ramp: Ramp
    window: Window
    sines: tuple[float, float] | None  # None: no limit
    over_track: bool = False
    track_part: tuple[float, float] = (0.0, 1.0)

    def angle_weight(self, sine: np.ndarray) -> np.ndarray:
        """The window, over the antenna's pattern and the presum's droop where those are known."""
        low, high = self.sines or (-1.0, 1.0)
        sine = np.clip(sine, low, high)
        weight = 1 / np.maximum(self._pattern(sine) * self._presum_droop(sine), LEAST_GAIN)
        if self.over_track:
            return weight
        return weight * self.window((sine - low) / (high - low) - 0.5)

    def _pattern(self, sine: np.ndarray) -> np.ndarray:
        raw = self.ramp.recording
        if raw.azimuth_pattern is None:
            return np.ones_like(sine)
        angle_deg, gain_dbi = raw.azimuth_pattern.T
        off_center_deg = np.degrees(np.arcsin(sine)) - (raw.squint_deg or 0.0)
        return 10 ** ((np.interp(off_center_deg, angle_deg, gain_dbi) - gain_dbi.max()) / 10)

    def _presum_droop(self, sine: np.ndarray) -> np.ndarray:
        raw = self.ramp.recording
        if raw.presum_weights is None or raw.sweep_period_s is None:
            return np.ones_like(sine)
        speed_m_s = np.linalg.norm(self.ramp.velocity_m_s, axis=1).mean()
        turns = 2 * speed_m_s * sine / self.ramp.wavelength_m * raw.sweep_period_s
        weights = raw.presum_weights / raw.presum_weights.sum()
        return np.abs(np.polynomial.polynomial.polyval(np.exp(2j * np.pi * turns), weights))

    def line_weights(self, ramp: Ramp) -> np.ndarray:
        """(line,) for the lines of one ramp."""
        if not self.over_track:
            return np.ones(len(ramp.lines), np.float32)
        low, high = self.track_part
        position = ((ramp.lines + 0.5) / ramp.recording.lines - low) / (high - low) - 0.5
        return (self.window(position) * ((position >= -0.5) & (position < 0.5))).astype(np.float32)

    def looks(self, count: int) -> list["Aperture"]:
        """Equal parts that do not overlap, each under a window of its own."""
        if count == 1:
            return [self]
        by_track = self.over_track or self.sines is None
        low, high = self.sines if self.sines and not by_track else (0.0, 1.0)
        edges = np.linspace(low, high, count + 1)
        parts = [(float(edges[i]), float(edges[i + 1])) for i in range(count)]
        if by_track:
            return [replace(self, over_track=True, track_part=part) for part in parts]
        return [replace(self, sines=part) for part in parts]


def beam_sines(beamwidth_deg: float, squint_deg: float) -> tuple[float, float]:
    low, high = (min(max(squint_deg + side * beamwidth_deg / 2, -90), 90) for side in (-1, 1))
    return math.sin(math.radians(low)), math.sin(math.radians(high))


def describe_sines(sines: tuple[float, float]) -> str:
    low, high = np.degrees(np.arcsin(sines))
    return f"{high - low:.3g}° wide, centred {round((low + high) / 2, 2) + 0:g}° ahead of broadside"
