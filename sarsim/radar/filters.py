"""The receiver's filters, each with its complex response and the time that it takes to settle."""

import math
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from processing.core.errors import SarsimError
from processing.core.settings import Settings
from sarsim.radar.touchstone import read_s21

_ROLL_OFF_RAD = math.asin(0.5**0.125)  # sin⁴ of this is the amplitude at −3 dB
# A dip this far below a measured filter's peak is a null. It is a margin well beyond any ripple.
_NULL_DEPTH_DB = 30.0


class BandPass(Settings):
    """The SAW filter after the dechirp mixer: a model from its data sheet, or a measurement."""

    center_hz: float | None = Field(None, ge=1e3, le=1e12, description="Centre of the pass band")
    width_hz: float | None = Field(
        None, ge=1, le=1e12, description="Width of the pass band, between its −3 dB edges"
    )
    null_offset_hz: float | None = Field(
        None, ge=1, description="Distance from each −3 dB edge to the first null beyond it"
    )
    rejection_db: float = Field(
        50.0, ge=10, le=150, description="Attenuation at the nulls and beyond them"
    )
    ripple_db: float = Field(0.0, ge=0, le=6, description="Peak-to-peak ripple in the pass band")
    ripple_cycles: float = Field(
        6.0, gt=0, le=100, description="Number of ripple cycles across the pass band"
    )
    group_delay_s: float = Field(
        0.0, ge=0, le=1e-3, description="Group delay, the same at all frequencies"
    )
    touchstone: tuple[tuple[float, float, float], ...] | None = Field(
        None,
        min_length=3,
        repr=False,
        description="A measurement, replacing the model: a .s2p file, or S21 rows of Hz, dB, deg",
    )

    @classmethod
    def _completed(cls, values: dict[str, Any], folder: Path) -> dict[str, Any]:
        if isinstance(values.get("touchstone"), str | Path):
            try:
                values["touchstone"] = read_s21(folder / values["touchstone"]).tolist()
            except SarsimError as error:
                raise ValueError(f"touchstone: {error}") from None
        return values

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.touchstone:
            if (np.diff(self._measured()[0]) <= 0).any():
                raise ValueError("touchstone: the frequencies must increase")
        elif not (self.center_hz and self.width_hz and self.null_offset_hz):
            raise ValueError("give center_hz, width_hz and null_offset_hz, or touchstone")
        elif not 1e-4 <= self.null_offset_hz / self.width_hz <= 0.85 or self.nulls_hz[0] <= 0:
            raise ValueError(
                "null_offset_hz must be 0.0001 to 0.85 of width_hz, and both under center_hz"
            )
        return self

    def _measured(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The measured frequencies, gains in dB and unwrapped phases in radians."""
        frequency_hz, gain_db, phase_deg = np.array(self.touchstone).T
        return frequency_hz, gain_db, np.unwrap(np.radians(phase_deg))

    def _measured_sides(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Frequencies and dB relative to the peak, from the peak downward and then upward."""
        frequency_hz, gain_db, _ = self._measured()
        top = int(gain_db.argmax())
        sides = slice(top, None, -1), slice(top, None)
        return [(frequency_hz[side], gain_db[side] - gain_db[top]) for side in sides]

    @property
    def edges_hz(self) -> tuple[float, float]:
        """The lower and the upper −3 dB edge."""
        if not self.touchstone:
            center_hz, half_hz = self.center_hz or 0.0, (self.width_hz or 0.0) / 2
            return center_hz - half_hz, center_hz + half_hz
        edges = []
        for frequency_hz, level_db in self._measured_sides():
            outside = int(np.flatnonzero(level_db >= -3)[-1]) + 1
            pair = [min(outside, len(level_db) - 1), outside - 1]
            edges.append(float(np.interp(-3, level_db[pair], frequency_hz[pair])))
        return edges[0], edges[1]

    @property
    def nulls_hz(self) -> tuple[float, float]:
        """The first null below the pass band, and the first above it."""
        if not self.touchstone:
            offset_hz = self.null_offset_hz or 0.0
            return self.edges_hz[0] - offset_hz, self.edges_hz[1] + offset_hz
        nulls = []
        for frequency_hz, level_db in self._measured_sides():
            dips = np.flatnonzero((np.diff(level_db) > 0) & (level_db[:-1] < -_NULL_DEPTH_DB))
            nulls.append(float(frequency_hz[dips[0] if len(dips) else level_db.argmin()]))
        return nulls[0], nulls[1]

    @property
    def delay_s(self) -> float:
        """The median group delay of the pass band."""
        if not self.touchstone:
            return self.group_delay_s
        frequency_hz, _, phase_rad = self._measured()
        delay_s = -np.gradient(phase_rad, frequency_hz) / (2 * np.pi)
        low, high = self.edges_hz
        return max(0.0, float(np.median(delay_s[(frequency_hz >= low) & (frequency_hz <= high)])))

    @property
    def settling_s(self) -> float:
        """A generous length for the impulse response: the delay, the ripple's echoes and ringing.

        Ripple amounts to echoes `ripple_s` to each side, and ringing lasts a few times the
        reciprocal of the steeper skirt's width.
        """
        skirt_hz = np.abs(np.subtract(self.edges_hz, self.nulls_hz)).min()
        width_hz = self.edges_hz[1] - self.edges_hz[0]
        ripple_s = self.ripple_cycles / width_hz if self.ripple_db else 0.0
        return self.delay_s + 2 * ripple_s + 4 / max(skirt_hz, width_hz / 1000, 1.0)

    def response(self, frequency_hz: np.ndarray) -> np.ndarray:
        """The complex gain. In the model, the skirts follow sin⁴ and the phase is linear."""
        if self.touchstone:
            known_hz, *columns = self._measured()
            gain_db, phase_rad = (np.interp(frequency_hz, known_hz, column) for column in columns)
            return 10 ** (gain_db / 20) * np.exp(1j * phase_rad)
        (low, high), (first, last) = self.edges_hz, self.nulls_hz
        inside = np.minimum(frequency_hz - first, last - frequency_hz) / (low - first)
        skirt = np.sin(np.clip(inside * _ROLL_OFF_RAD, 0, np.pi / 2)) ** 4
        ripple = np.sin(2 * np.pi * self.ripple_cycles * (frequency_hz - low) / (high - low))
        floor = 10 ** (-self.rejection_db / 10)
        power = skirt**2 * 10 ** (self.ripple_db / 20 * ripple) + floor * (1 - skirt**2)
        return np.sqrt(power) * np.exp(-2j * np.pi * (frequency_hz - first) * self.group_delay_s)


class HighPass(Settings):
    """A Butterworth high-pass filter before the ADC, which removes feedthrough at baseband."""

    cutoff_hz: float = Field(ge=1e-3, le=1e11, description="Frequency at which the gain is −3 dB")
    order: int = Field(2, ge=1, le=10, description="Number of poles")

    @property
    def settling_s(self) -> float:
        """The time for its slowest pole to decay by 60 dB, which is 6.9 time constants."""
        return 6.9 / (2 * math.pi * self.cutoff_hz * math.sin(math.pi / (2 * self.order)))

    def response(self, frequency_hz: np.ndarray) -> np.ndarray:
        """The complex gain."""
        s = 1j * np.asarray(frequency_hz)[..., None] / self.cutoff_hz
        poles = np.exp(1j * np.pi * (2 * np.arange(self.order) + self.order + 1) / (2 * self.order))
        return np.prod(s / (s - poles), axis=-1)


class DigitalFilter(Settings):
    """The Kaiser FIR filter before decimation. Its latency is taken out of the stored samples."""

    transition: float = Field(
        0.04,
        ge=0.002,
        le=0.5,
        description="Width of each transition band, as a fraction of the stored band",
    )
    rejection_db: float = Field(80.0, ge=50, le=140, description="Attenuation in the stop band")

    @property
    def lower_edge(self) -> float:
        """The lower −3 dB edge of the one-sided filter, as a fraction of the stored band."""
        # A Kaiser filter is at −6 dB halfway through its transition, and at −3 dB a little later.
        return 0.586 * self.transition

    def settling_s(self, band_hz: float) -> float:
        """Half the filter's length, from Kaiser's formula for the number of taps."""
        return (self.rejection_db - 7.95) / (2.285 * 2 * math.pi * self.transition * band_hz) / 2

    def response(
        self, beat_hz: np.ndarray, band_hz: float, rate_hz: float, one_sided: bool
    ) -> np.ndarray:
        """The real gain, which is −6 dB at the top of the stored band.

        If `one_sided`, the filter also stops all beat frequencies below 0 Hz.
        """
        low_hz = self.transition * band_hz / 2 if one_sided else -band_hz
        reach = math.ceil(self.settling_s(band_hz) * rate_hz)
        offset = np.abs(beat_hz - (band_hz + low_hz) / 2) / rate_hz
        width = (band_hz - low_hz) / rate_hz
        return np.interp(offset, *_kaiser_gain(width, reach, self.rejection_db))


@lru_cache(maxsize=2)  # a design asks for the same filter's response some twenty times
def _kaiser_gain(width: float, reach: int, rejection_db: float) -> tuple[np.ndarray, np.ndarray]:
    """A Kaiser low-pass filter's frequencies, in cycles per sample, and its gain at each.

    `width` is the two-sided pass band, and `reach` the number of taps on each side of the centre.
    """
    taps = width * np.sinc(width * np.arange(-reach, reach + 1))
    taps *= np.kaiser(len(taps), 0.1102 * (rejection_db - 8.7))  # Kaiser's β, for 50 dB or more
    length = 2 ** math.ceil(math.log2(32 * len(taps)))
    spectrum = np.fft.rfft(np.roll(np.pad(taps, (0, length - len(taps))), -reach))
    return np.fft.rfftfreq(length), spectrum.real.copy()
