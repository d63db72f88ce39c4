"""The synthetic aperture: which lines a pixel takes, and with what weight.

A line's weight at a pixel is the product of three factors: `angle_weight`, of the look angle;
`line_weights`, of the line alone; and on an uneven flight `trim`, of both (see `weights`).
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from processing.data.sweeps.presum import presum_gain, presum_noise
from processing.data.sweeps.ramps import Ramp
from processing.focus.weights.beam import pattern_gain, presum_turns
from processing.focus.weights.flight import SweepWeights
from processing.focus.weights.trim import Trim
from processing.focus.windows import Window

# The weights divide out the beam's two-way amplitude down to this share of its peak. Raising a
# weaker part by more than these 20 dB would add mostly noise.
LEAST_GAIN = 0.1


@dataclass(frozen=True, eq=False)
class Aperture:
    """A span of look angles, held as the sines of angles ahead of broadside, and a window.

    The window lies over the angles. Where every pixel sees the whole track, as on a rail or in a
    spotlight, it lies over the track instead.
    """

    ramp: Ramp
    window: Window
    sines: tuple[float, float] | None  # None for no limit
    over_track: bool = False
    track_part: tuple[float, float] = (0.0, 1.0)  # that the window covers, as shares of the track
    aim_m: np.ndarray | None = None  # of a spotlight, whose Doppler goes by line and not by angle
    weights: SweepWeights | None = None  # None on an even flight
    narrowed: bool = False  # to the middle of the beam, for a coarser resolution

    @property
    def trim(self) -> Trim | None:
        return self.weights.trim if self.weights else None

    def angle_weight(self, sine: np.ndarray) -> np.ndarray:
        """The window, divided by the antenna's pattern and the presum's droop where known."""
        low, high = self.sines or (-1.0, 1.0)
        sine = np.clip(sine, low, high)
        weight = 1 / np.maximum(self.echo_gain(sine), LEAST_GAIN)
        if self.over_track:
            return weight
        return weight * self.window((sine - low) / (high - low) - 0.5)

    def smooth_weight(self, sine: np.ndarray) -> np.ndarray:
        """`angle_weight`, continued past the beam's edges by a parabola so that it has no kink."""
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
        angle_deg = np.degrees(np.arcsin(np.clip(sine, -1, 1)))
        return pattern_gain(raw.azimuth_pattern, angle_deg - (raw.squint_deg or 0.0))

    def echo_gain(self, sine: np.ndarray) -> np.ndarray:
        """The antenna's two-way azimuth pattern times the presum's droop, in amplitude."""
        weights = self.ramp.recording.presum_weights
        if weights is None or self.aim_m is not None:
            return self._pattern(sine)
        turns = presum_turns(self.ramp, self.ramp.speed_m_s * sine)
        return self._pattern(sine) * presum_gain(weights, turns)

    def line_gain(self, ramp: Ramp) -> np.ndarray:
        """(line,): the presum's droop in amplitude at a spotlight's aim point, and otherwise 1."""
        weights = ramp.recording.presum_weights
        if weights is None or self.aim_m is None or not ramp.speed_m_s:
            return np.ones(len(ramp.lines))
        toward = self.aim_m - ramp.position_m
        closing_m_s = (toward * ramp.velocity_m_s).sum(axis=1) / np.linalg.norm(toward, axis=1)
        return presum_gain(weights, presum_turns(self.ramp, closing_m_s))

    def noise_gain(self, sine: np.ndarray) -> np.ndarray | float:
        """The share of the noise power that the presum leaves at each look angle's Doppler."""
        raw = self.ramp.recording
        if raw.presum_weights is None:
            return 1.0
        sweeps = len(raw.presum_weights)
        if raw.time_s is not None and raw.sweep_period_s and len(self.ramp.lines) > 1:
            sweeps = max(1, round(np.diff(raw.time_s[self.ramp.lines[:2]])[0] / raw.sweep_period_s))
        turns = presum_turns(self.ramp, self.ramp.speed_m_s * sine)
        return presum_noise(raw.presum_weights, sweeps, turns)

    def track_window(self, ramp: Ramp) -> np.ndarray:
        """(line,): the window where it lies over the track, and otherwise 1."""
        if not self.over_track:
            return np.ones(len(ramp.lines), np.float32)
        low, high = self.track_part
        progress = (ramp.lines + 0.5) / ramp.recording.lines
        if self.weights:
            progress = self.weights.progress[ramp.lines]
        position = (progress - low) / (high - low) - 0.5
        return self.window(position) * ((position >= -0.5) & (position < 0.5))

    def line_weights(self, ramp: Ramp) -> np.ndarray:
        """(line,) for the lines of one ramp: each one's share of the aperture, under any window."""
        weights = ramp.valid * self.weights.shares[ramp.lines] if self.weights else ramp.valid
        if self.over_track:
            gain = np.maximum(self.line_gain(ramp), LEAST_GAIN)
            weights = weights * self.track_window(ramp) / gain
        return weights.astype(np.float32, copy=False)

    def looks(self, count: int) -> list[Self]:
        """Subapertures of equal size that do not overlap, each under a window of its own."""
        if count == 1:
            return [self]
        by_track = self.over_track or self.sines is None
        low, high = self.sines if self.sines and not by_track else self.track_part
        edges = np.linspace(low, high, count + 1)
        parts = [(float(edges[i]), float(edges[i + 1])) for i in range(count)]
        if by_track:
            return [replace(self, over_track=True, track_part=part) for part in parts]
        return [replace(self, sines=part) for part in parts]

    def whole(self, last: Self) -> Self:
        """The aperture that reaches from this look to the last one."""
        sines = (self.sines[0], last.sines[1]) if self.sines and last.sines else None
        return replace(self, sines=sines, track_part=(self.track_part[0], last.track_part[1]))


def beam_sines(beamwidth_deg: float, squint_deg: float) -> tuple[float, float]:
    low, high = (min(max(squint_deg + side * beamwidth_deg / 2, -90), 90) for side in (-1, 1))
    return math.sin(math.radians(low)), math.sin(math.radians(high))


def describe_sines(sines: tuple[float, float]) -> str:
    low, high = np.degrees(np.arcsin(sines))
    return f"{high - low:.3g}° wide, centred {round((low + high) / 2, 2) + 0:g}° ahead of broadside"
