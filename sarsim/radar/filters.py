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
_MEASURED_SKIRT_DB = 30.0  # below the peak: a dip at least this deep is a null, and not ripple


class BandPass(Settings):
    """The SAW filter after the dechirp mixer: a model from its data sheet, or a measurement."""

    center_hz: float | None = Field(None, ge=1e3, le=1e12, description="Of the pass band")
    width_hz: float | None = Field(None, ge=1, le=1e12, description="Between the −3 dB edges")
    null_offset_hz: float | None = Field(None, ge=1, description="From each edge to its first null")
    rejection_db: float = Field(50.0, ge=10, le=150, description="At the nulls and beyond")
    ripple_db: float = Field(0.0, ge=0, le=6, description="Peak to peak, in the pass band")
    ripple_cycles: float = Field(6.0, gt=0, le=100, description="Across the width")
    group_delay_s: float = Field(0.0, ge=0, le=1e-3, description="The same at all frequencies")
    touchstone: tuple[tuple[float, float, float], ...] | None = Field(
        None,
        min_length=3,
        repr=False,
        description="In place of all the above: a two-port file, or S21 as rows of Hz, dB, degrees",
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
        frequency_hz, gain_db, phase_deg = np.array(self.touchstone).T
        return frequency_hz, gain_db, np.unwrap(np.radians(phase_deg))

    def _measured_sides(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Frequency and dB from the peak, going down from it and going up."""
        frequency_hz, gain_db, _ = self._measured()
        top = int(gain_db.argmax())
        sides = slice(top, None, -1), slice(top, None)
        return [(frequency_hz[side], gain_db[side] - gain_db[top]) for side in sides]

    @property
    def edges_hz(self) -> tuple[float, float]:
        """At −3 dB."""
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
        """The first below the pass band, and the first above it."""
        if not self.touchstone:
            offset_hz = self.null_offset_hz or 0.0
            return self.edges_hz[0] - offset_hz, self.edges_hz[1] + offset_hz
        nulls = []
        for frequency_hz, level_db in self._measured_sides():
            dips = np.flatnonzero((np.diff(level_db) > 0) & (level_db[:-1] < -_MEASURED_SKIRT_DB))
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
        skirt_hz = np.abs(np.subtract(self.edges_hz, self.nulls_hz)).min()
        width_hz = self.edges_hz[1] - self.edges_hz[0]
        ripple_s = self.ripple_cycles / width_hz if self.ripple_db else 0.0
        return self.delay_s + 2 * ripple_s + 4 / max(skirt_hz, width_hz / 1000, 1.0)

    def response(self, frequency_hz: np.ndarray) -> np.ndarray:
        """The model's skirts rise as sin⁴, and its phase is zero at the lower null."""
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
    """A Butterworth high-pass before the converter: the baseband way to be rid of feedthrough."""

    cutoff_hz: float = Field(ge=1e-3, le=1e11, description="At −3 dB")
    order: int = Field(2, ge=1, le=10, description="Number of poles")

    @property
    def settling_s(self) -> float:
        """For its slowest pole to fall by 60 dB."""
        return 6.9 / (2 * math.pi * self.cutoff_hz * math.sin(math.pi / (2 * self.order)))

    def response(self, frequency_hz: np.ndarray) -> np.ndarray:
        s = 1j * np.asarray(frequency_hz)[..., None] / self.cutoff_hz
        poles = np.exp(1j * np.pi * (2 * np.arange(self.order) + self.order + 1) / (2 * self.order))
        return np.prod(s / (s - poles), axis=-1)


class DigitalFilter(Settings):
    """The Kaiser FIR filter before decimation. Its latency is taken out of the stored samples."""

    transition: float = Field(0.04, ge=0.002, le=0.5, description="Of each edge, in stored bands")
    rejection_db: float = Field(80.0, ge=50, le=140, description="In the stop band")

    @property
    def lower_edge(self) -> float:
        """At −3 dB, in stored bands, where it is one-sided."""
        return 0.586 * self.transition

    def settling_s(self, band_hz: float) -> float:
        """Half its length, by Kaiser's estimate."""
        return (self.rejection_db - 7.95) / (2.285 * 2 * math.pi * self.transition * band_hz) / 2

    def response(
        self, beat_hz: np.ndarray, band_hz: float, rate_hz: float, one_sided: bool
    ) -> np.ndarray:
        """It is at −6 dB at the band's top. If `one_sided`, its stop band reaches up to 0 Hz."""
        low_hz = self.transition * band_hz / 2 if one_sided else -band_hz
        reach = math.ceil(self.settling_s(band_hz) * rate_hz)
        offset = np.abs(beat_hz - (band_hz + low_hz) / 2) / rate_hz
        width = (band_hz - low_hz) / rate_hz
        return np.interp(offset, *_kaiser_gain(width, reach, self.rejection_db))


@lru_cache(maxsize=2)  # a design asks for the same filter's response some twenty times
def _kaiser_gain(width: float, reach: int, rejection_db: float) -> tuple[np.ndarray, np.ndarray]:
    """Cycles a sample from the band's middle, and the gain there. reach: taps to each side."""
    taps = width * np.sinc(width * np.arange(-reach, reach + 1))
    taps *= np.kaiser(len(taps), 0.1102 * (rejection_db - 8.7))
    length = 2 ** math.ceil(math.log2(32 * len(taps)))
    spectrum = np.fft.rfft(np.roll(np.pad(taps, (0, length - len(taps))), -reach))
    return np.fft.rfftfreq(length), spectrum.real.copy()
