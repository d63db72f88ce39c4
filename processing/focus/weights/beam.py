"""The two-way gain of an echo against its look direction: the antenna's pattern and the presum."""

import math
from dataclasses import dataclass

import numpy as np

from processing.core.frames import body_axes
from processing.data.sweeps.presum import presum_gain
from processing.data.sweeps.ramps import Ramp


def pattern_gain(pattern: np.ndarray, off_center_deg: np.ndarray) -> np.ndarray:
    """Two-way amplitude against the peak's, from rows of degrees and one-way dBi."""
    angle_deg, gain_dbi = pattern.T
    return 10 ** ((np.interp(off_center_deg, angle_deg, gain_dbi) - gain_dbi.max()) / 10)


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

    def gain(self, lines: np.ndarray, toward: np.ndarray) -> np.ndarray:
        """Two-way amplitude, for unit vectors (..., line, 3) from some of the recording's lines."""
        raw, axes = self.ramp.recording, body_axes(self.attitude_deg[lines])
        sine, right, down = np.einsum("...li,lji->j...l", toward, axes)
        azimuth_deg = np.degrees(np.arcsin(np.clip(sine, -1, 1)))
        if raw.azimuth_pattern is None:
            gain = np.exp(
                -4 * math.log(2) * ((azimuth_deg - self.center_deg) / self.width_deg) ** 2
            )
        else:
            gain = pattern_gain(raw.azimuth_pattern, azimuth_deg - (raw.squint_deg or 0.0))
        if raw.elevation_pattern is not None and raw.off_nadir_deg is not None:
            outward = right if raw.look_side == "right" else -right
            off_nadir_deg = np.degrees(np.arctan2(outward, down))
            gain *= pattern_gain(raw.elevation_pattern, off_nadir_deg - raw.off_nadir_deg)
        if raw.presum_weights is not None:
            closing_m_s = self.ramp.speed_m_s * sine
            if self.velocity_m_s is not None:
                closing_m_s = np.einsum("...li,li->...l", toward, self.velocity_m_s[lines])
            gain *= presum_gain(raw.presum_weights, presum_turns(self.ramp, closing_m_s))
        return gain
