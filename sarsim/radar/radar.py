"""A whole radar, and the figures that follow from its settings."""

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

MAX_PRESUM = 4096
MAX_CHANNELS = 16

_EITHER = (("sweep_period_s", "pri_cycles"), ("sweep_duration_s", "chirp_cycles"))
_THROUGH = np.linspace(0, 1, 4097)  # a sweep


class Radar(Settings):
    """An LFM-CW radar: a preset with any changes, or one from its data sheet.

    >>> round(Radar(preset="microasar").max_range_m, 1)
    3476.3
    """

    preset: str | None = Field(None, description="microasar, microbsar or nusar; keys override it")
    center_frequency_hz: float = Field(ge=1e7, le=1e13, description="Middle of the sweep")
    bandwidth_hz: float = Field(ge=1e4, description="Extent of the sweep")
    sweep: Literal["up", "down", "triangle"] = Field("up", description="A triangle begins upward")
    dechirp: bool = Field(True, description="False for a pulsed radar, which stores the pulses")
    sweep_duration_s: float | None = Field(
        None, ge=1e-8, le=100, description="Of one ramp; by default, the whole period"
    )
    sweep_period_s: float | None = Field(
        None, ge=1e-8, le=1e4, description="From one ramp's start to the next's, up or down"
    )
    clock_hz: float | None = Field(None, ge=1, description="The clock that cycles are counted in")
    chirp_cycles: int | None = Field(
        None, ge=1, le=10**12, description="In place of sweep_duration_s"
    )
    pri_cycles: int | None = Field(None, ge=1, le=10**12, description="In place of sweep_period_s")
    first_sample_time_s: float = Field(0.0, ge=0, description="From the start of the sweep")
    samples_per_pulse: int | None = Field(
        None, ge=1, le=10**12, description="At the converter's rate; by default, to the sweep's end"
    )
    presum: int = Field(1, ge=1, le=MAX_PRESUM, description="Sweeps averaged into one stored line")
    presum_window: Literal["none", "hann", "hamming", "blackman", "taylor"] = Field(
        "none", description="With one, the presum is a windowed low-pass filter"
    )
    presum_span: int = Field(6, ge=2, le=16, description="The length of that filter, in lines")
    processed_beamwidth_deg: float | None = Field(
        None, ge=0.001, le=180, description="Less than the antenna's, where a presum narrows it"
    )
    internal_delay_s: float = Field(0.0, ge=0, le=1e-3, description="Two-way, in the cables")
    transmit_power_w: float = Field(gt=0, le=1e7, description="While sweeping")
    polarization: Polarization = Field(
        "hh", description="Sent and received; it sets a terrain's σ⁰"
    )
    loss_db: float = Field(0.0, ge=0, le=200, description="Two-way, in cables and hardware")
    antenna: Antenna = Field(Antenna(pattern="isotropic"), description="By default, isotropic")
    receive_offsets_m: tuple[Offset, ...] = Field(
        (),
        max_length=MAX_CHANNELS,
        description="A channel for each: its antenna forward, right and down of the transmitter's",
    )
    nonlinearity: Nonlinearity | None = None
    phase_noise: PhaseNoise | None = None
    receiver: Receiver

    @classmethod
    def _merged(cls, base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        """A time given in seconds replaces the same time in cycles, and the other way about."""
        replaced = {old for pair in _EITHER for new, old in (pair, pair[::-1]) if changes.get(new)}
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
        for seconds, cycles in _EITHER:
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
            steps_hz = np.diff(self.nonlinearity.error_hz(_THROUGH))
            if np.abs(steps_hz).max() > 0.3 * self.bandwidth_hz * _THROUGH[1]:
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
        """The sweep's duration, however it was given."""
        stated = self._seconds(self.sweep_duration_s, self.chirp_cycles)
        return stated or self._seconds(self.sweep_period_s, self.pri_cycles)

    @property
    def period_s(self) -> float:
        """The sweep's period, however it was given."""
        return self._seconds(self.sweep_period_s, self.pri_cycles) or self.ramp_s

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.center_frequency_hz

    @property
    def beamwidth_deg(self) -> float | None:
        """The span of azimuth angles that is focused."""
        return self.processed_beamwidth_deg or self.antenna.beamwidth_deg()

    @property
    def chirp_rate_hz_per_s(self) -> float:
        """Signed; of a triangle, the up ramp's."""
        return (-1 if self.sweep == "down" else 1) * self.bandwidth_hz / self.ramp_s

    @property
    def start_frequency_hz(self) -> float:
        return self.center_frequency_hz - self.chirp_rate_hz_per_s * self.ramp_s / 2

    def _samples_within(self, time_s: float) -> int:
        return math.floor((time_s - self.first_sample_time_s) * self.receiver.stored_rate_hz + 1e-6)

    @property
    def samples_per_line(self) -> int:
        if self.samples_per_pulse is None:
            return self._samples_within(self.ramp_s)
        return self.samples_per_pulse // self.receiver.decimation

    @property
    def swept_samples(self) -> int:
        """The stored samples of a line that are taken before the sweep ends."""
        if not self.dechirp:
            return self.samples_per_line
        within = (self.ramp_s - self.first_sample_time_s) * self.receiver.stored_rate_hz
        return max(0, min(self.samples_per_line, math.ceil(within - 1e-6)))

    @property
    def line_rate_hz(self) -> float:
        return 1 / (self.period_s * self.presum)

    @property
    def presum_step_s(self) -> float:
        """Between the sweeps of one line. A triangle sums its up and its down ramps apart."""
        return self.period_s * (2 if self.sweep == "triangle" else 1)

    @property
    def presum_weights(self) -> np.ndarray:
        """They add up to 1. A windowed presum reaches into its neighbours' sweeps: a window over
        its own alone would widen the response, and so raise the nearest ghosts."""
        if self.presum_window == "none" or self.presum == 1:
            return np.full(self.presum, 1 / self.presum)
        count = self.presum + 2 * math.ceil(self.presum * (self.presum_span - 1) / 2)
        place = np.arange(count) - (count - 1) / 2
        weights = np.sinc(place / self.presum) * Window.named(self.presum_window)(place / count)
        return weights / weights.sum()

    @property
    def if_offset_hz(self) -> float:
        """The IF as the sweeps sample it. It acts as a Doppler shift, and is zero if coherent."""
        turns = self.receiver.if_hz * self.period_s
        return round(turns - round(turns), 7) / self.period_s

    def noise_density(self, beat_hz: np.ndarray) -> np.ndarray:
        """In W/Hz as stored, but for one sweep: thermal noise with its alias, and rounding."""
        receiver = self.receiver
        thermal = np.abs(receiver.analog_response(beat_hz)) ** 2
        if receiver.filter and not receiver.filters_digitally and not receiver.iq:
            thermal += np.abs(receiver.analog_response(receiver.sample_rate_hz - beat_hz)) ** 2
        converted = stored = 0.0
        if adc := receiver.adc:
            whole = receiver.full_scale**2 / 3 * (1 + receiver.iq) / receiver.stored_band_hz
            converted = whole / 4**adc.bits / receiver.decimation
            if self.presum > 1 or receiver.filters_digitally or adc.stored_bits < adc.bits:
                stored = whole / 4**adc.stored_bits * self.presum
        sampled = receiver.noise_density_w_per_hz * thermal + converted
        return sampled * receiver.digital_response(beat_hz) ** 2 + stored

    def noise_in_steps(self) -> tuple[float, float]:
        """The rms thermal noise at the converter, and in a stored line, over the step of each."""
        receiver, adc = self.receiver, self.receiver.adc
        if adc is None:
            return math.inf, math.inf
        beat_hz = np.linspace(0, receiver.top_hz, 500)
        passed_hz = float(np.trapezoid(np.abs(receiver.response(beat_hz)) ** 2, beat_hz))
        stored_w = (
            receiver.noise_density_w_per_hz * passed_hz * float((self.presum_weights**2).sum())
        )
        first, second = (
            math.sqrt(power_w / (1 + receiver.iq)) * 2 ** (bits - 1) / receiver.full_scale
            for power_w, bits in ((receiver.thermal_w, adc.bits), (stored_w, adc.stored_bits))
        )
        return first, second

    def sweep_error(self, direction: int = 1) -> np.ndarray | None:
        """(n, 2): seconds into the sweep, and hertz off a straight line."""
        if self.nonlinearity is None:
            return None
        return np.column_stack(
            [_THROUGH * self.ramp_s, self.nonlinearity.error_hz(_THROUGH[::direction])]
        )

    def range_m(self, beat_hz: float) -> float:
        """Of an echo with this beat (thesis Eq. 4.7), less the cable."""
        delay_s = min(beat_hz / abs(self.chirp_rate_hz_per_s), self.ramp_s)
        return max(0.0, delay_s - self.internal_delay_s) * SPEED_OF_LIGHT_M_S / 2

    @property
    def min_range_m(self) -> float:
        """The filters' lower −3 dB edge (thesis Eq. 3.16); for pulses, the first whole echo."""
        if not self.dechirp:
            delay_s = max(0.0, self.first_sample_time_s - self.internal_delay_s)
            return delay_s * SPEED_OF_LIGHT_M_S / 2
        return self.range_m(self.receiver.passband_hz[0])

    @property
    def max_range_m(self) -> float:
        """The end of the stored band or of the filter's; for pulses, the last whole echo."""
        receiver = self.receiver
        if not self.dechirp:
            last_s = self.first_sample_time_s + self.samples_per_line / receiver.stored_rate_hz
            return (last_s - self.ramp_s - self.internal_delay_s) * SPEED_OF_LIGHT_M_S / 2
        return self.range_m(receiver.passband_hz[1])
