"""The receiver, from the antenna port to the stored samples (thesis Fig. 3.5)."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from processing.core.settings import Settings
from sarsim.radar.filters import BandPass, DigitalFilter, HighPass
from sarsim.radar.stages import Adc, Amplifier, Feedthrough, IqImbalance, watts

BOLTZMANN_J_PER_K = 1.380649e-23
REFERENCE_TEMPERATURE_K = 290.0


class Receiver(Settings):
    """With no stages it is ideal: it passes the stored band whole, and nothing beyond it.

    Responses are against the beat frequency, counted in the sweep's direction.
    """

    sample_rate_hz: float = Field(ge=1, le=1e11, description="Of the converter")
    iq: bool = Field(False, description="Complex samples, in place of real ones")
    noise_figure_db: float = Field(3.0, ge=0, le=100, description="Of the whole receiver")
    lo1_hz: float | None = Field(
        None, ge=0, description="Where the dechirp puts zero range; by default, the filter's null"
    )
    if_hz: float = Field(0.0, ge=0, le=1e11, description="LO1 − LO2; zero for baseband sampling")
    decimation: int = Field(1, ge=1, le=1000, description="One sample in so many is stored")
    feedthrough: Feedthrough | None = None
    amplifier: Amplifier = Amplifier()
    filter: BandPass | None = None
    high_pass: HighPass | None = None
    iq_imbalance: IqImbalance | None = None
    adc: Adc | None = None
    digital_filter: DigitalFilter = DigitalFilter()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.iq_imbalance and not self.iq:
            raise ValueError("iq_imbalance needs iq = true")
        zone_hz = self.sample_rate_hz / 2
        if not self.iq and self.if_hz % zone_hz + self.stored_band_hz > zone_hz * (1 + 1e-9):
            raise ValueError(
                f"the band from if_hz = {self.if_hz:g} up by {self.stored_band_hz:g} Hz folds onto "
                "itself about a multiple of half sample_rate_hz: move if_hz, or raise decimation"
            )
        if self.filter:
            low_hz, high_hz = np.subtract(self.filter.edges_hz, self.dechirp_hz)
            if high_hz <= 0 or low_hz >= self.stored_band_hz or high_hz > 50 * self.sample_rate_hz:
                raise ValueError(
                    f"the filter passes beats of {low_hz:g} to {high_hz:g} Hz, and the stored band "
                    f"is 0 to {self.stored_band_hz:g} Hz: check lo1_hz and the filter"
                )
        return self

    @property
    def stored_rate_hz(self) -> float:
        return self.sample_rate_hz / self.decimation

    @property
    def stored_band_hz(self) -> float:
        return self.stored_rate_hz if self.iq else self.stored_rate_hz / 2

    @property
    def noise_density_w_per_hz(self) -> float:
        """Referred to the antenna port (thesis Eq. 3.8)."""
        return BOLTZMANN_J_PER_K * REFERENCE_TEMPERATURE_K * 10 ** (self.noise_figure_db / 10)

    @property
    def thermal_w(self) -> float:
        """The noise that reaches the converter, referred to the antenna port."""
        if self.filter is None:
            return self.noise_density_w_per_hz * self.stored_band_hz * self.decimation
        beat_hz = np.linspace(0, self.analog_top_hz, 1000)
        passed_hz = float(np.trapezoid(np.abs(self.analog_response(beat_hz)) ** 2, beat_hz))
        return self.noise_density_w_per_hz * passed_hz

    @property
    def dechirp_hz(self) -> float:
        """LO1, however it was given."""
        if self.lo1_hz is not None:
            return self.lo1_hz
        return self.filter.nulls_hz[0] if self.filter else self.if_hz

    @property
    def lo2_hz(self) -> float:
        return self.dechirp_hz - self.if_hz

    @property
    def filters_digitally(self) -> bool:
        return self.decimation > 1 or self.if_hz > 0

    @property
    def _is_one_sided(self) -> bool:
        """Whether the digital filter must also stop what lies below 0 Hz of beat."""
        return self.iq or self.if_hz > 0

    @property
    def is_flat(self) -> bool:
        return not (self.filter or self.high_pass or self.filters_digitally)

    @property
    def full_scale(self) -> float:
        """The largest value of a real sample, or of I or Q, in √W at the antenna port."""
        if self.adc is None:
            return math.inf
        return math.sqrt(
            watts(self.adc.full_scale_dbm - self.amplifier.gain_db) * (1 if self.iq else 2)
        )

    @property
    def passband_hz(self) -> tuple[float, float]:
        """The beats between the filters' −3 dB edges, as far as they are stored."""
        low_hz, high_hz = (
            np.subtract(self.filter.edges_hz, self.dechirp_hz) if self.filter else (0, math.inf)
        )
        cutoff_hz = self.high_pass.cutoff_hz - self.if_hz if self.high_pass else 0
        if self.filters_digitally and self._is_one_sided:
            cutoff_hz = max(cutoff_hz, self.digital_filter.lower_edge * self.stored_band_hz)
        return float(max(low_hz, cutoff_hz, 0)), float(min(high_hz, self.stored_band_hz))

    @property
    def analog_top_hz(self) -> float:
        """The highest beat that reaches the converter. Beyond a filter's upper null, none does."""
        return self.filter.nulls_hz[1] - self.dechirp_hz if self.filter else self._digital_top_hz

    @property
    def top_hz(self) -> float:
        """The highest beat that reaches the stored samples, if only as an alias."""
        return min(self.analog_top_hz, self._digital_top_hz if self.filters_digitally else math.inf)

    @property
    def _digital_top_hz(self) -> float:
        skirt = self.digital_filter.transition / 2 if self.filters_digitally else 0
        return self.stored_band_hz * (1 + skirt)

    @property
    def settling_s(self) -> float:
        analog_s = sum(stage.settling_s for stage in (self.filter, self.high_pass) if stage)
        if not self.filters_digitally:
            return analog_s
        return analog_s + self.digital_filter.settling_s(self.stored_band_hz)

    def analog_response(self, beat_hz: np.ndarray) -> np.ndarray:
        response = np.ones(np.shape(beat_hz), complex)
        if self.filter:
            response *= self.filter.response(self.dechirp_hz + beat_hz)
        if self.high_pass:
            response *= self.high_pass.response(self.if_hz + beat_hz)
        return response

    def digital_response(self, beat_hz: np.ndarray) -> np.ndarray:
        if not self.filters_digitally:
            return np.ones(np.shape(beat_hz))
        return self.digital_filter.response(
            beat_hz, self.stored_band_hz, self.sample_rate_hz, self._is_one_sided
        )

    def response(self, beat_hz: np.ndarray) -> np.ndarray:
        return self.analog_response(beat_hz) * self.digital_response(beat_hz)

    def sampled_response(self, low_hz: float, high_hz: float, points: int) -> np.ndarray:
        """(n, 3): hertz, dB and unwrapped degrees, as a raw file carries the response."""
        beat_hz = np.linspace(low_hz, high_hz, points)
        analog = self.analog_response(beat_hz)
        gain = np.maximum(np.abs(analog * self.digital_response(beat_hz)), 1e-10)
        return np.column_stack(
            [beat_hz, 20 * np.log10(gain), np.degrees(np.unwrap(np.angle(analog)))]
        )
