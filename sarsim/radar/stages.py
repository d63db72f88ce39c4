"""The receiver's stages that are not filters. Signals are in √W, referred to the antenna port."""

import cmath
import math

import numpy as np
from pydantic import Field

from processing.core.settings import Settings

LEAST_DITHER = 0.3  # steps of rms noise: under this, rounding stops acting as added noise


def watts(dbm: float) -> float:
    return 10 ** (dbm / 10) / 1000


class Feedthrough(Settings):
    """What leaks straight from the transmitting to the receiving antenna."""

    isolation_db: float = Field(ge=0, le=300, description="From the transmitter to the receiver")
    delay_s: float = Field(3e-9, ge=0, le=1e-4, description="On top of internal_delay_s")
    restarts: bool = Field(
        False,
        description="It breaks off between sweeps and rings in the filters; else a steady tone",
    )


class Amplifier(Settings):
    """All the gain from the antenna port to the converter, less the filters' own loss."""

    gain_db: float = Field(0.0, ge=-50, le=200, description="For small signals")
    input_p1db_dbm: float | None = Field(
        None,
        ge=-200,
        le=100,
        description="The input that is compressed by 1 dB; without it, linear",
    )

    def compress(self, envelope: np.ndarray) -> np.ndarray:
        """Rapp's soft limiter, of smoothness 1. It acts on the envelope, so dechirping commutes."""
        if self.input_p1db_dbm is None:
            return envelope
        drive = (envelope.real**2 + envelope.imag**2) * ((10**0.1 - 1) / watts(self.input_p1db_dbm))
        return envelope / np.sqrt(1 + drive)


class IqImbalance(Settings):
    """The Q channel against the I channel. It puts a mirror image of each echo in the band."""

    gain_db: float = Field(0.0, ge=-20, le=20, description="Q's gain over I's")
    phase_deg: float = Field(0.0, ge=-45, le=45, description="Q's departure from quadrature")

    @property
    def terms(self) -> tuple[complex, complex]:
        """a and b in a·z + b·z*."""
        q = cmath.rect(10 ** (self.gain_db / 20), math.radians(self.phase_deg))
        return (1 + q) / 2, (1 - q.conjugate()) / 2

    def apply(self, samples: np.ndarray) -> np.ndarray:
        wanted, mirrored = self.terms
        return wanted * samples + mirrored * samples.conj()


class Adc(Settings):
    """The converter, and the integers that are stored."""

    bits: int = Field(12, ge=2, le=24, description="Of the converter")
    full_scale_dbm: float = Field(4.0, ge=-100, le=60, description="The largest tone not clipped")
    jitter_s: float = Field(0.0, ge=0, le=1e-6, description="Of the sample clock, rms")
    stored_bits: int = Field(16, ge=2, le=16, description="Over the same full scale")

    def store(self, samples: np.ndarray, limit: float) -> None:
        """Turn real values into whole numbers, in place."""
        top = 2 ** (self.stored_bits - 1)
        np.clip(np.rint(samples * (top / limit)), -top, top - 1, out=samples)
