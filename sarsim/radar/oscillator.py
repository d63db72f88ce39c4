"""How the transmitted sweep falls short of a perfect one."""

import numpy as np
from pydantic import Field

from processing.core.settings import Settings


class Nonlinearity(Settings):
    """The sweep's departure from a straight line, the same in every sweep."""

    bow_hz: float = Field(0.0, description="A parabola that is zero at both ends: its middle")
    ripple_hz: float = Field(0.0, description="A sine: its peak")
    ripple_cycles: float = Field(3.0, gt=0, le=100, description="Of that sine, in one sweep")

    def error_hz(self, position: np.ndarray) -> np.ndarray:
        """At positions from 0 to 1 through the sweep."""
        ripple = np.sin(2 * np.pi * self.ripple_cycles * position)
        return 4 * self.bow_hz * position * (1 - position) + self.ripple_hz * ripple


class PhaseNoise(Settings):
    """Of the transmitter: flat near the carrier, then falling by 20 dB a decade."""

    level_dbc_per_hz: float = Field(ge=-250, le=-20, description="Single sideband, on the flat")
    corner_hz: float = Field(ge=1, le=1e10, description="Where it is 3 dB down")

    def density(self, offset_hz: np.ndarray) -> np.ndarray:
        """In rad²/Hz, two-sided."""
        return 10 ** (self.level_dbc_per_hz / 10) / (1 + (offset_hz / self.corner_hz) ** 2)

    def variance_rad2(self, delay_s: float) -> float:
        """Of φ(t) − φ(t − τ), which is all that dechirping leaves."""
        whole = 10 ** (self.level_dbc_per_hz / 10) * np.pi * self.corner_hz
        return float(-2 * whole * np.expm1(-2 * np.pi * self.corner_hz * delay_s))
