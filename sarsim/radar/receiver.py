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
    """The receiver chain. With no optional stages it is ideal, and passes just the stored band.

    Its responses are functions of the beat frequency, which is positive for an echo whichever way
    the sweep runs.

    Examples
    --------
    >>> import sarsim
    >>> receiver = sarsim.Receiver(sample_rate_hz=2e6, high_pass={"cutoff_hz": 10e3})
    >>> receiver.passband_hz
    (10000.0, 1000000.0)
    """

    sample_rate_hz: float = Field(ge=1, le=1e11, description="Sample rate of the ADC")
    iq: bool = Field(False, description="Whether the samples are complex (I/Q) and not real")
    noise_figure_db: float = Field(
        3.0, ge=0, le=100, description="Noise figure of the whole receiver"
    )
    lo1_hz: float | None = Field(
        None,
        ge=0,
        description="LO1, where the dechirp puts zero range; by default, the filter's lower null",
    )
    if_hz: float = Field(
        0.0,
        ge=0,
        le=1e11,
        description="Intermediate frequency, LO1 − LO2; zero for baseband sampling",
    )
    decimation: int = Field(
        1, ge=1, le=1000, description="Ratio of the ADC's sample rate to the stored rate"
    )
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
        """The sample rate after decimation."""
        return self.sample_rate_hz / self.decimation

    @property
    def stored_band_hz(self) -> float:
        """The band of beat frequencies that the stored samples hold without aliasing."""
        return self.stored_rate_hz if self.iq else self.stored_rate_hz / 2

    @property
    def noise_density_w_per_hz(self) -> float:
        """The thermal noise density kTF, referred to the antenna port (thesis Eq. 3.8)."""
        return BOLTZMANN_J_PER_K * REFERENCE_TEMPERATURE_K * 10 ** (self.noise_figure_db / 10)

    @property
    def thermal_w(self) -> float:
        """The thermal noise power that reaches the ADC, referred to the antenna port."""
        if self.filter is None:
            return self.noise_density_w_per_hz * self.stored_band_hz * self.decimation
        beat_hz = np.linspace(0, self.analog_top_hz, 1000)
        passed_hz = float(np.trapezoid(np.abs(self.analog_response(beat_hz)) ** 2, beat_hz))
        return self.noise_density_w_per_hz * passed_hz

    @property
    def dechirp_hz(self) -> float:
        """The first local oscillator (LO1), whether given or implied by the filter or the IF."""
        if self.lo1_hz is not None:
            return self.lo1_hz
        return self.filter.nulls_hz[0] if self.filter else self.if_hz

    @property
    def lo2_hz(self) -> float:
        """The second local oscillator, which mixes LO1 down to the IF."""
        return self.dechirp_hz - self.if_hz

    @property
    def filters_digitally(self) -> bool:
        """Whether the digital filter is in use, as it is with decimation or an IF."""
        return self.decimation > 1 or self.if_hz > 0

    @property
    def _is_one_sided(self) -> bool:
        """Whether the digital filter must also stop what lies below 0 Hz of beat."""
        return self.iq or self.if_hz > 0

    @property
    def is_flat(self) -> bool:
        """Whether no filter shapes the response."""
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
        """The beat frequencies of the filters' −3 dB edges, limited to the stored band."""
        low_hz, high_hz = (
            np.subtract(self.filter.edges_hz, self.dechirp_hz) if self.filter else (0, math.inf)
        )
        cutoff_hz = self.high_pass.cutoff_hz - self.if_hz if self.high_pass else 0
        if self.filters_digitally and self._is_one_sided:
            cutoff_hz = max(cutoff_hz, self.digital_filter.lower_edge * self.stored_band_hz)
        return float(max(low_hz, cutoff_hz, 0)), float(min(high_hz, self.stored_band_hz))

    @property
    def analog_top_hz(self) -> float:
        """The highest beat frequency that reaches the ADC: a band-pass filter's upper null."""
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
        """The time that all the filters together take to settle."""
        analog_s = sum(stage.settling_s for stage in (self.filter, self.high_pass) if stage)
        if not self.filters_digitally:
            return analog_s
        return analog_s + self.digital_filter.settling_s(self.stored_band_hz)

    def analog_response(self, beat_hz: np.ndarray) -> np.ndarray:
        """Give the gain of the band-pass and high-pass filters.

        Parameters
        ----------
        beat_hz : ndarray
            Beat frequencies, in hertz.

        Returns
        -------
        ndarray of complex
            The amplitude gain, in the shape of `beat_hz`.
        """
        response = np.ones(np.shape(beat_hz), complex)
        if self.filter:
            response *= self.filter.response(self.dechirp_hz + beat_hz)
        if self.high_pass:
            response *= self.high_pass.response(self.if_hz + beat_hz)
        return response

    def digital_response(self, beat_hz: np.ndarray) -> np.ndarray:
        """Give the gain of the digital filter, which is 1 if it is not in use.

        Parameters
        ----------
        beat_hz : ndarray
            Beat frequencies, in hertz.

        Returns
        -------
        ndarray of float
            The amplitude gain, in the shape of `beat_hz`.
        """
        if not self.filters_digitally:
            return np.ones(np.shape(beat_hz))
        return self.digital_filter.response(
            beat_hz, self.stored_band_hz, self.sample_rate_hz, self._is_one_sided
        )

    def response(self, beat_hz: np.ndarray) -> np.ndarray:
        """Give the gain of the analogue and digital filters together.

        Parameters
        ----------
        beat_hz : ndarray
            Beat frequencies, in hertz.

        Returns
        -------
        ndarray of complex
            The amplitude gain, in the shape of `beat_hz`.
        """
        return self.analog_response(beat_hz) * self.digital_response(beat_hz)

    def sampled_response(self, low_hz: float, high_hz: float, points: int) -> np.ndarray:
        """Tabulate the response as a raw file stores it.

        Parameters
        ----------
        low_hz, high_hz : float
            The first and the last beat frequency, in hertz.
        points : int
            The number of evenly spaced frequencies.

        Returns
        -------
        ndarray, shape (points, 3)
            Rows of beat frequency in hertz, gain in dB and unwrapped phase in degrees.
        """
        beat_hz = np.linspace(low_hz, high_hz, points)
        analog = self.analog_response(beat_hz)
        gain = np.maximum(np.abs(analog * self.digital_response(beat_hz)), 1e-10)
        return np.column_stack(
            [beat_hz, 20 * np.log10(gain), np.degrees(np.unwrap(np.angle(analog)))]
        )
