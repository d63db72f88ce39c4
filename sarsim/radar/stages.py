"""The receiver's stages that are not filters. Signals are in √W, referred to the antenna port."""

import cmath
import math

import numpy as np
from pydantic import Field

from processing.core.settings import Settings

# The least rms noise, in ADC steps, for which quantisation still acts as added noise. Gaussian
# noise of σ steps scales the quantiser's nonlinearity by exp(−2π²σ²), which is 0.17 here.
LEAST_DITHER = 0.3


def watts(dbm: float) -> float:
    return 10 ** (dbm / 10) / 1000


class Feedthrough(Settings):
    """The signal that leaks directly from the transmit antenna to the receive antenna."""

    isolation_db: float = Field(
        ge=0, le=300, description="Isolation from the transmitter to the receiver"
    )
    delay_s: float = Field(
        3e-9,
        ge=0,
        le=1e-4,
        description="Delay of the leakage path, in addition to internal_delay_s",
    )
    restarts: bool = Field(
        False,
        description="Whether it restarts with each sweep, ringing the filters, or is a steady tone",
    )


class Amplifier(Settings):
    """All the gain from the antenna port to the ADC, net of the filters' insertion loss."""

    gain_db: float = Field(0.0, ge=-50, le=200, description="Small-signal gain")
    input_p1db_dbm: float | None = Field(
        None,
        ge=-200,
        le=100,
        description="Input 1 dB compression point; without it, the amplifier is linear",
    )

    def compress(self, envelope: np.ndarray) -> np.ndarray:
        """Apply Rapp's soft limiter, with a smoothness of 1.

        It depends only on the envelope, so it may be applied before or after dechirping.
        """
        if self.input_p1db_dbm is None:
            return envelope
        drive = (envelope.real**2 + envelope.imag**2) * ((10**0.1 - 1) / watts(self.input_p1db_dbm))
        return envelope / np.sqrt(1 + drive)


class IqImbalance(Settings):
    """Mismatch between the I and Q channels, which puts a mirror image of each echo in band."""

    gain_db: float = Field(0.0, ge=-20, le=20, description="Gain of Q relative to I")
    phase_deg: float = Field(0.0, ge=-45, le=45, description="Departure of Q from quadrature")

    @property
    def terms(self) -> tuple[complex, complex]:
        """The coefficients a and b with which the imbalance turns a sample z into a·z + b·z*."""
        q = cmath.rect(10 ** (self.gain_db / 20), math.radians(self.phase_deg))
        return (1 + q) / 2, (1 - q.conjugate()) / 2

    def apply(self, samples: np.ndarray) -> np.ndarray:
        wanted, mirrored = self.terms
        return wanted * samples + mirrored * samples.conj()


class Adc(Settings):
    """The analogue-to-digital converter (ADC), and the integers that are stored."""

    bits: int = Field(12, ge=2, le=24, description="Resolution of the ADC")
    full_scale_dbm: float = Field(
        4.0, ge=-100, le=60, description="Power of the largest tone that is not clipped"
    )
    jitter_s: float = Field(0.0, ge=0, le=1e-6, description="RMS jitter of the sample clock")
    stored_bits: int = Field(
        16, ge=2, le=16, description="Bits in each stored sample, which span the same full scale"
    )

    def store(self, samples: np.ndarray, limit: float) -> None:
        """Quantise and clip real samples in place, with `limit` as the full scale."""
        top = 2 ** (self.stored_bits - 1)
        np.clip(np.rint(samples * (top / limit)), -top, top - 1, out=samples)
