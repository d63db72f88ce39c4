"""Which lines a pixel takes, and with what weight."""

import math
from dataclasses import dataclass, replace

import numpy as np

from processing.data.sweeps.presum import presum_gain, presum_noise
from processing.data.sweeps.ramps import Ramp
from processing.focus.windows import Window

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
    aim_m: np.ndarray | None = (
        None  # that the beam follows; Doppler then goes by line, not by angle
    )

    def angle_weight(self, sine: np.ndarray) -> np.ndarray:
        """The window, over the antenna's pattern and the presum's droop where those are known."""
        low, high = self.sines or (-1.0, 1.0)
        sine = np.clip(sine, low, high)
        weight = 1 / np.maximum(self.echo_gain(sine), LEAST_GAIN)
        if self.over_track:
            return weight
        return weight * self.window((sine - low) / (high - low) - 0.5)

    def smooth_weight(self, sine: np.ndarray) -> np.ndarray:
        """The same, carried on past the edges with no kink."""
        low, high = self.sines or (-1.0, 1.0)
        edge = np.clip(sine, low, high)
        inward = np.sign(edge - sine) * 0.01 * (high - low)
        near, nearer, at_edge = (self.angle_weight(edge + n * inward) for n in (2, 1, 0))
        slope = (4 * nearer - near - 3 * at_edge) / (0.02 * (high - low))
        curve = (near - 2 * nearer + at_edge) / (0.01 * (high - low)) ** 2
        beyond = 0.15 * (high - low) * np.tanh(np.abs(sine - edge) / (0.15 * (high - low)))
        return at_edge - slope * beyond + curve * beyond**2 / 2

    def _pattern(self, sine: np.ndarray) -> np.ndarray:
        raw = self.ramp.recording
        if raw.azimuth_pattern is None:
            return np.ones_like(sine)
        angle_deg, gain_dbi = raw.azimuth_pattern.T
        off_center_deg = np.degrees(np.arcsin(np.clip(sine, -1, 1))) - (raw.squint_deg or 0.0)
        return 10 ** ((np.interp(off_center_deg, angle_deg, gain_dbi) - gain_dbi.max()) / 10)

    def echo_gain(self, sine: np.ndarray) -> np.ndarray:
        """In amplitude: the antenna's two-way pattern, and the presum's droop."""
        weights = self.ramp.recording.presum_weights
        if weights is None or self.aim_m is not None:
            return self._pattern(sine)
        return self._pattern(sine) * presum_gain(weights, self._turns(sine))

    def line_gain(self, ramp: Ramp) -> np.ndarray:
        """(line,), in amplitude: the presum's droop at a spotlight's aim point."""
        weights = ramp.recording.presum_weights
        if weights is None or self.aim_m is None or not ramp.speed_m_s:
            return np.ones(len(ramp.lines))
        toward = self.aim_m - ramp.position_m
        closing_m_s = (toward * ramp.velocity_m_s).sum(axis=1) / np.linalg.norm(toward, axis=1)
        return presum_gain(weights, self._turns(closing_m_s / self.ramp.speed_m_s))

    def noise_gain(self, sine: np.ndarray) -> np.ndarray | float:
        """In power: what the presum leaves of the noise."""
        raw = self.ramp.recording
        if raw.presum_weights is None:
            return 1.0
        sweeps = len(raw.presum_weights)
        if raw.time_s is not None and raw.sweep_period_s and len(self.ramp.lines) > 1:
            sweeps = max(1, round(np.diff(raw.time_s[self.ramp.lines[:2]])[0] / raw.sweep_period_s))
        return presum_noise(raw.presum_weights, sweeps, self._turns(sine))

    def _turns(self, sine: np.ndarray) -> np.ndarray:
        """The Doppler shift, from one of a presum's sweeps to the next."""
        period_s = self.ramp.recording.sweep_period_s or 0.0
        return 2 * self.ramp.speed_m_s * period_s / self.ramp.wavelength_m * sine

    def line_weights(self, ramp: Ramp) -> np.ndarray:
        """(line,) for the lines of one ramp."""
        if not self.over_track:
            return ramp.valid
        low, high = self.track_part
        position = ((ramp.lines + 0.5) / ramp.recording.lines - low) / (high - low) - 0.5
        inside = (position >= -0.5) & (position < 0.5)
        return (
            self.window(position)
            * inside
            * ramp.valid
            / np.maximum(self.line_gain(ramp), LEAST_GAIN)
        ).astype(np.float32)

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
