"""The two-way gain of an echo against its look direction: the antenna's pattern and the presum."""

import math
from dataclasses import dataclass

import numpy as np

from processing.core.frames import body_axes
from processing.data.sweeps.presum import presum_gain
from processing.data.sweeps.ramps import Ramp

_LEAST_AHEAD = 0.5  # the cosine of a crab of 60°, beyond which a point may never pass mid-beam


def pattern_gain(pattern: np.ndarray, off_center_deg: np.ndarray) -> np.ndarray:
    """Two-way amplitude against the peak's, from rows of degrees and one-way dBi."""
    angle_deg, gain_dbi = pattern.T
    return 10 ** ((np.interp(off_center_deg, angle_deg, gain_dbi) - gain_dbi.max()) / 10)


def component(vectors: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """(..., line): of vectors (..., line, 3) along each line's axis. einsum is slower at this."""
    return sum(vectors[..., i] * axis[:, i] for i in (1, 2)) + vectors[..., 0] * axis[:, 0]


def presum_turns(ramp: Ramp, closing_m_s: np.ndarray) -> np.ndarray:
    """The Doppler phase from one of a presum's sweeps to the next, in turns."""
    return 2 * (ramp.recording.sweep_period_s or 0.0) / ramp.wavelength_m * closing_m_s


@dataclass(frozen=True, eq=False)
class Beam:
    """An antenna that is pointed in some way on each line of a recording.

    Where the recording has no azimuth pattern, the beam is taken to be a Gaussian of the processed
    width. Only ratios of gains are used, so that guess matters only while the beam swings.
    """

    ramp: Ramp  # whose recording gives the patterns, and the squint that they count from
    attitude_deg: np.ndarray  # (line, 3)
    velocity_m_s: np.ndarray | None  # (line, 3); None for the mean speed, along the beam's axis
    center_deg: float  # ahead of broadside
    width_deg: float
    # (line, 3). A crabbed antenna sees a point at another elevation from each end of the aperture.
    # If this is given, every line has the elevation gain of the moment when the point is mid-beam.
    travel: np.ndarray | None = None

    def gain(self, lines: np.ndarray, toward: np.ndarray) -> np.ndarray:
        """Two-way amplitude, for unit vectors (..., line, 3) from some of the recording's lines."""
        raw, axes = self.ramp.recording, body_axes(self.attitude_deg[lines])
        sine = component(toward, axes[:, 0])
        azimuth_deg = np.degrees(np.arcsin(np.clip(sine, -1, 1)))
        if raw.azimuth_pattern is None:
            gain = np.exp(
                -4 * math.log(2) * ((azimuth_deg - self.center_deg) / self.width_deg) ** 2
            )
        else:
            gain = pattern_gain(raw.azimuth_pattern, azimuth_deg - (raw.squint_deg or 0.0))
        gain *= self._elevation_gain(lines, toward, axes, sine)
        return gain if raw.presum_weights is None else gain * self.passed(lines, toward, sine)

    def passed(self, lines: np.ndarray, toward: np.ndarray, sine: np.ndarray) -> np.ndarray:
        """The part of `gain` that is the presum's. `sine` is of the angle ahead of broadside."""
        if (weights := self.ramp.recording.presum_weights) is None:
            return np.ones_like(sine)
        closing_m_s = self.ramp.speed_m_s * sine
        if self.velocity_m_s is not None:
            closing_m_s = component(toward, self.velocity_m_s[lines])
        return presum_gain(weights, presum_turns(self.ramp, closing_m_s))

    def elevation_gain(self, lines: np.ndarray, toward: np.ndarray) -> np.ndarray | float:
        """The part of `gain` that is the elevation pattern's."""
        axes = body_axes(self.attitude_deg[lines])
        return self._elevation_gain(lines, toward, axes, component(toward, axes[:, 0]))

    def _elevation_gain(
        self, lines: np.ndarray, toward: np.ndarray, axes: np.ndarray, sine: np.ndarray
    ) -> np.ndarray | float:
        raw = self.ramp.recording
        if raw.elevation_pattern is None or raw.off_nadir_deg is None:
            return 1.0
        right, down = component(toward, axes[:, 1]), component(toward, axes[:, 2])
        if self.travel is not None:
            ahead, aside, below = np.einsum("lji,li->jl", axes, self.travel[lines])
            to_center = math.sin(math.radians(self.center_deg)) - sine
            to_center *= ahead / np.maximum(ahead**2, _LEAST_AHEAD**2)
            right, down = right + to_center * aside, down + to_center * below
        off_nadir_deg = np.degrees(np.arctan2(right if raw.look_side == "right" else -right, down))
        return pattern_gain(raw.elevation_pattern, off_nadir_deg - raw.off_nadir_deg)
