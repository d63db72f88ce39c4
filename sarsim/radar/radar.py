"""A whole radar, and the quantities that follow from its settings."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from processing.core.errors import suggest
from processing.core.frames import SPEED_OF_LIGHT_M_S, Offset
from processing.core.settings import Settings
from processing.data.recording import MAX_SAMPLES_PER_LINE
from processing.focus.windows import Window
from sarsim.radar.antenna import Antenna
from sarsim.radar.oscillator import Nonlinearity, PhaseNoise
from sarsim.radar.presets import PRESETS
from sarsim.radar.receiver import Receiver
from scenes.ground.backscatter import Polarization

# Round limits on the work that a mistyped setting can cause.
MAX_PRESUM = 4096
MAX_CHANNELS = 16

_SECONDS_OR_CYCLES = (("sweep_period_s", "pri_cycles"), ("sweep_duration_s", "chirp_cycles"))
_SWEEP_POSITIONS = np.linspace(0, 1, 4097)  # 40 to a cycle of the fastest ripple allowed


class Radar(Settings):
    """An LFM-CW or pulsed radar: a preset with any changes, or one built from its data sheet.

    Examples
    --------
    >>> import sarsim
    >>> round(sarsim.Radar(preset="microasar").max_range_m, 1)
    3476.3
    >>> radar = sarsim.Radar(
    ...     center_frequency_hz=24.125e9, bandwidth_hz=250e6, sweep_duration_s=1e-3,
    ...     transmit_power_w=0.01, receiver={"sample_rate_hz": 1e6},
    ... )
    >>> radar.samples_per_line, round(radar.max_range_m)
    (1000, 300)
    """

    preset: str | None = Field(
        None,
        description="Radar to start from (microasar, microbsar or nusar); other keys override it",
    )
    center_frequency_hz: float = Field(ge=1e7, le=1e13, description="Centre frequency of the sweep")
    bandwidth_hz: float = Field(ge=1e4, description="Swept bandwidth")
    sweep: Literal["up", "down", "triangle"] = Field(
        "up", description="Direction of the sweep (a triangle begins upward)"
    )
    dechirp: bool = Field(
        True,
        description="Whether echoes are dechirped; false for a pulsed radar, which stores chirps",
    )
    sweep_duration_s: float | None = Field(
        None, ge=1e-8, le=100, description="Duration of one ramp; by default, the whole period"
    )
    sweep_period_s: float | None = Field(
        None,
        ge=1e-8,
        le=1e4,
        description="Pulse repetition interval (PRI): the time from one ramp's start to the next",
    )
    clock_hz: float | None = Field(
        None, ge=1, description="Frequency of the clock that chirp_cycles and pri_cycles count"
    )
    chirp_cycles: int | None = Field(
        None,
        ge=1,
        le=10**12,
        description="Duration of one ramp in clock cycles, in place of sweep_duration_s",
    )
    pri_cycles: int | None = Field(
        None, ge=1, le=10**12, description="PRI in clock cycles, in place of sweep_period_s"
    )
    first_sample_time_s: float = Field(
        0.0, ge=0, description="Time from the start of a sweep to its first sample"
    )
    samples_per_pulse: int | None = Field(
        None,
        ge=1,
        le=10**12,
        description="ADC samples per sweep, before decimation; by default, up to the sweep's end",
    )
    presum: int = Field(
        1, ge=1, le=MAX_PRESUM, description="Number of sweeps averaged into one stored line"
    )
    presum_window: Literal["none", "hann", "hamming", "blackman", "taylor"] = Field(
        "none",
        description="Window that makes the presum a low-pass filter in place of a plain mean",
    )
    presum_span: int = Field(
        6, ge=2, le=16, description="Length of that windowed filter, in stored lines"
    )
    processed_beamwidth_deg: float | None = Field(
        None,
        ge=0.001,
        le=180,
        description="Beamwidth to focus, if the presum passes less than the antenna's beam",
    )
    internal_delay_s: float = Field(
        0.0, ge=0, le=1e-3, description="Two-way delay in the radar's own cables"
    )
    transmit_power_w: float = Field(gt=0, le=1e7, description="Transmitted power during a sweep")
    polarization: Polarization = Field(
        "hh", description="Polarisation transmitted and received, which sets a terrain's σ⁰"
    )
    loss_db: float = Field(0.0, ge=0, le=200, description="Two-way loss in cables and hardware")
    antenna: Antenna = Field(
        Antenna(pattern="isotropic"), description="The antenna; by default, an isotropic one"
    )
    receive_offsets_m: tuple[Offset, ...] = Field(
        (),
        max_length=MAX_CHANNELS,
        description="Each channel's receive antenna, forward, right and down from the transmitter",
    )
    nonlinearity: Nonlinearity | None = None
    phase_noise: PhaseNoise | None = None
    receiver: Receiver

    @classmethod
    def _merged(cls, base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        """A time given in seconds replaces the same time in cycles, and vice versa."""
        replaced = {
            old
            for pair in _SECONDS_OR_CYCLES
            for new, old in (pair, pair[::-1])
            if changes.get(new)
        }
        return super()._merged({k: v for k, v in base.items() if k not in replaced}, changes)

    @classmethod
    def _completed(cls, values: dict[str, Any], folder: Path) -> dict[str, Any]:
        if values.get("preset") is None:
            return values
        name = str(values["preset"]).strip().lower()
        if name not in PRESETS:
            raise ValueError(f"unknown preset {values['preset']!r}: {suggest(name, PRESETS)}")
        return cls._merged(cls(**PRESETS[name])._stated(), values | {"preset": name})

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for seconds, cycles in _SECONDS_OR_CYCLES:
            if getattr(self, cycles) and getattr(self, seconds):
                raise ValueError(f"give {seconds} or {cycles}, not both")
            if getattr(self, cycles) and not self.clock_hz:
                raise ValueError(f"{cycles} needs clock_hz")
        if not self.ramp_s:
            raise ValueError("sweep_duration_s is missing")
        if self.ramp_s > self.period_s * (1 + 1e-9):
            raise ValueError(
                f"the sweep ({self.ramp_s:g} s) is longer than its period ({self.period_s:g} s): "
                "raise sweep_period_s or pri_cycles"
            )
        if self.bandwidth_hz > 1.5 * self.center_frequency_hz:
            raise ValueError("bandwidth_hz must be at most 1.5 times center_frequency_hz")
        if self.receiver.dechirp_hz > self.center_frequency_hz:
            raise ValueError("receiver.filter, lo1_hz and if_hz must lie below center_frequency_hz")
        if not self.dechirp:
            self._check_pulsed()
        if self.nonlinearity:
            steps_hz = np.diff(self.nonlinearity.error_hz(_SWEEP_POSITIONS))
            if np.abs(steps_hz).max() > 0.3 * self.bandwidth_hz * _SWEEP_POSITIONS[1]:
                raise ValueError("nonlinearity changes the chirp rate by more than 30 %")
        if self.swept_samples < 4 or self.samples_per_line > MAX_SAMPLES_PER_LINE:
            raise ValueError(
                f"a sweep holds {self.swept_samples} stored samples, and must hold 4 to "
                f"{MAX_SAMPLES_PER_LINE}: check receiver.sample_rate_hz and the sweep's times"
            )
        if self.samples_per_line > self._samples_within(self.period_s) + 1:
            raise ValueError(
                f"samples_per_pulse = {self.samples_per_pulse} runs into the next sweep"
            )
        return self

    def _check_pulsed(self) -> None:
        receiver = self.receiver
        holds_the_band = receiver.iq and receiver.sample_rate_hz >= self.bandwidth_hz
        if not (holds_the_band and self.samples_per_pulse):
            raise ValueError(
                "dechirp = false needs samples_per_pulse, and a receiver with iq = true and a "
                "sample_rate_hz of at least bandwidth_hz"
            )
        stages = receiver.feedthrough, receiver.adc, receiver.iq_imbalance
        compresses = receiver.amplifier.input_p1db_dbm is not None
        extras = *stages, compresses, self.nonlinearity, self.phase_noise
        if self.sweep == "triangle" or not receiver.is_flat or any(extras):
            raise ValueError("dechirp = false needs a plain up or down sweep and an ideal receiver")

    def _seconds(self, seconds: float | None, cycles: int | None) -> float:
        return seconds or (cycles or 0) / (self.clock_hz or 1)

    @property
    def ramp_s(self) -> float:
        """The duration of one sweep, whether given in seconds or in cycles."""
        stated = self._seconds(self.sweep_duration_s, self.chirp_cycles)
        return stated or self._seconds(self.sweep_period_s, self.pri_cycles)

    @property
    def period_s(self) -> float:
        """The PRI, whether given in seconds or in cycles."""
        return self._seconds(self.sweep_period_s, self.pri_cycles) or self.ramp_s

    @property
    def wavelength_m(self) -> float:
        """The wavelength at the centre frequency."""
        return SPEED_OF_LIGHT_M_S / self.center_frequency_hz

    @property
    def beamwidth_deg(self) -> float | None:
        """The span of azimuth angles that is focused."""
        return self.processed_beamwidth_deg or self.antenna.beamwidth_deg()

    @property
    def chirp_rate_hz_per_s(self) -> float:
        """The chirp rate: negative for a down sweep, and the up ramp's for a triangle."""
        return (-1 if self.sweep == "down" else 1) * self.bandwidth_hz / self.ramp_s

    @property
    def start_frequency_hz(self) -> float:
        """The frequency at which the sweep begins."""
        return self.center_frequency_hz - self.chirp_rate_hz_per_s * self.ramp_s / 2

    def _samples_within(self, time_s: float) -> int:
        return math.floor((time_s - self.first_sample_time_s) * self.receiver.stored_rate_hz + 1e-6)

    @property
    def samples_per_line(self) -> int:
        """The number of samples stored in each line, after decimation."""
        if self.samples_per_pulse is None:
            return self._samples_within(self.ramp_s)
        return self.samples_per_pulse // self.receiver.decimation

    @property
    def swept_samples(self) -> int:
        """How many of a line's stored samples are taken before the sweep ends."""
        if not self.dechirp:
            return self.samples_per_line
        within = (self.ramp_s - self.first_sample_time_s) * self.receiver.stored_rate_hz
        return max(0, min(self.samples_per_line, math.ceil(within - 1e-6)))

    @property
    def line_rate_hz(self) -> float:
        """The rate of stored lines, which is the effective PRF after the presum."""
        return 1 / (self.period_s * self.presum)

    @property
    def presum_step_s(self) -> float:
        """The time between one line's sweeps. A triangle presums up and down ramps separately."""
        return self.period_s * (2 if self.sweep == "triangle" else 1)

    @property
    def presum_weights(self) -> np.ndarray:
        """The weight of each sweep in a line. They add up to 1.

        A windowed presum also uses the sweeps of neighbouring lines. A window over a line's own
        sweeps alone would widen the Doppler response, and so raise the nearest azimuth ambiguities.
        """
        if self.presum_window == "none" or self.presum == 1:
            return np.full(self.presum, 1 / self.presum)
        count = self.presum + 2 * math.ceil(self.presum * (self.presum_span - 1) / 2)
        place = np.arange(count) - (count - 1) / 2
        weights = np.sinc(place / self.presum) * Window.named(self.presum_window)(place / count)
        return weights / weights.sum()

    @property
    def if_offset_hz(self) -> float:
        """The IF as aliased by the PRF. It acts as a Doppler shift, and is zero if coherent."""
        turns = self.receiver.if_hz * self.period_s
        return round(turns - round(turns), 7) / self.period_s

    def noise_density(self, beat_hz: np.ndarray) -> np.ndarray:
        """Give the stored noise density: thermal noise with its alias, and quantisation noise.

        Parameters
        ----------
        beat_hz : ndarray
            Beat frequencies, in hertz.

        Returns
        -------
        ndarray
            The density in W/Hz at the antenna port, for a single sweep before any presum.
        """
        receiver = self.receiver
        thermal = np.abs(receiver.analog_response(beat_hz)) ** 2
        if receiver.filter and not receiver.filters_digitally and not receiver.iq:
            thermal += np.abs(receiver.analog_response(receiver.sample_rate_hz - beat_hz)) ** 2
        adc_noise = storage_noise = 0.0
        if adc := receiver.adc:
            # A step of 2·full_scale/2ᵇ adds step²/12 of noise, which is full_scale²/3 over 4ᵇ.
            unit = receiver.full_scale**2 / 3 * (1 + receiver.iq) / receiver.stored_band_hz
            adc_noise = unit / 4**adc.bits / receiver.decimation
            if self.presum > 1 or receiver.filters_digitally or adc.stored_bits < adc.bits:
                storage_noise = unit / 4**adc.stored_bits * self.presum
        sampled = receiver.noise_density_w_per_hz * thermal + adc_noise
        return sampled * receiver.digital_response(beat_hz) ** 2 + storage_noise

    def noise_in_steps(self) -> tuple[float, float]:
        """Give the rms thermal noise in quantisation steps, which shows whether it dithers them.

        Returns
        -------
        at_adc, as_stored : float
            The noise at the ADC and in a stored line. Both are infinite if there is no ADC.
        """
        receiver, adc = self.receiver, self.receiver.adc
        if adc is None:
            return math.inf, math.inf
        beat_hz = np.linspace(0, receiver.top_hz, 500)
        passed_hz = float(np.trapezoid(np.abs(receiver.response(beat_hz)) ** 2, beat_hz))
        stored_w = (
            receiver.noise_density_w_per_hz * passed_hz * float((self.presum_weights**2).sum())
        )
        at_adc, as_stored = (
            math.sqrt(power_w / (1 + receiver.iq)) * 2 ** (bits - 1) / receiver.full_scale
            for power_w, bits in ((receiver.thermal_w, adc.bits), (stored_w, adc.stored_bits))
        )
        return at_adc, as_stored

    def sweep_error(self, direction: int = 1) -> np.ndarray | None:
        """Tabulate the sweep's nonlinearity as a raw file stores it.

        Parameters
        ----------
        direction : {1, -1}, default 1
            −1 for a ramp that runs backward through the same band.

        Returns
        -------
        ndarray of shape (n, 2), or None
            Rows of seconds into the sweep and frequency error in hertz. None for a linear sweep.
        """
        if self.nonlinearity is None:
            return None
        return np.column_stack(
            [
                _SWEEP_POSITIONS * self.ramp_s,
                self.nonlinearity.error_hz(_SWEEP_POSITIONS[::direction]),
            ]
        )

    def range_m(self, beat_hz: float) -> float:
        """Convert a beat frequency to a range (thesis Eq. 4.7), allowing for the internal delay.

        Parameters
        ----------
        beat_hz : float
            The echo's beat frequency, in hertz.

        Returns
        -------
        float
            The slant range, in metres.
        """
        delay_s = min(beat_hz / abs(self.chirp_rate_hz_per_s), self.ramp_s)
        return max(0.0, delay_s - self.internal_delay_s) * SPEED_OF_LIGHT_M_S / 2

    @property
    def min_range_m(self) -> float:
        """The range of the lower −3 dB edge (thesis Eq. 3.16), or of the nearest whole pulse."""
        if not self.dechirp:
            delay_s = max(0.0, self.first_sample_time_s - self.internal_delay_s)
            return delay_s * SPEED_OF_LIGHT_M_S / 2
        return self.range_m(self.receiver.passband_hz[0])

    @property
    def max_range_m(self) -> float:
        """The range at the top of the pass band, or of the farthest pulse recorded whole."""
        receiver = self.receiver
        if not self.dechirp:
            last_s = self.first_sample_time_s + self.samples_per_line / receiver.stored_rate_hz
            return (last_s - self.ramp_s - self.internal_delay_s) * SPEED_OF_LIGHT_M_S / 2
        return self.range_m(receiver.passband_hz[1])
