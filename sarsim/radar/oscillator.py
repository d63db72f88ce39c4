"""The transmitted sweep's imperfections: nonlinearity and phase noise."""

import numpy as np
from pydantic import Field

from processing.core.settings import Settings


class Nonlinearity(Settings):
    """The sweep's departure from a linear ramp, the same in every sweep."""

    bow_hz: float = Field(
        0.0, description="Mid-sweep value of a parabolic frequency error that is zero at both ends"
    )
    ripple_hz: float = Field(0.0, description="Peak value of a sinusoidal frequency error")
    ripple_cycles: float = Field(
        3.0, gt=0, le=100, description="Number of cycles of that sinusoid in one sweep"
    )

    def error_hz(self, position: np.ndarray) -> np.ndarray:
        """The frequency error at positions from 0 (the sweep's start) to 1 (its end)."""
        ripple = np.sin(2 * np.pi * self.ripple_cycles * position)
        return 4 * self.bow_hz * position * (1 - position) + self.ripple_hz * ripple


class PhaseNoise(Settings):
    """The transmitter's phase noise: flat near the carrier, then falling by 20 dB a decade."""

    level_dbc_per_hz: float = Field(
        ge=-250, le=-20, description="Single-sideband level of the flat part, near the carrier"
    )
    corner_hz: float = Field(
        ge=1, le=1e10, description="Offset from the carrier at which the level has fallen by 3 dB"
    )

    def density(self, offset_hz: np.ndarray) -> np.ndarray:
        """The two-sided spectral density of the phase, in rad²/Hz."""
        return 10 ** (self.level_dbc_per_hz / 10) / (1 + (offset_hz / self.corner_hz) ** 2)

    def variance_rad2(self, delay_s: float) -> float:
        """The variance of φ(t) − φ(t − τ), the phase noise that remains after dechirping."""
        total_rad2 = 10 ** (self.level_dbc_per_hz / 10) * np.pi * self.corner_hz
        return float(-2 * total_rad2 * np.expm1(-2 * np.pi * self.corner_hz * delay_s))
