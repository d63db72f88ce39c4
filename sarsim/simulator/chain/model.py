"""The receiver as the `fast` and `exact` engines model it: linear, and at the stored rate.

Each echo is scaled by the filters' steady-state response at its beat frequency. Noise is drawn with
the spectrum that the chain would give it. Leakage is the same in every sweep, so it passes through
the full chain just once.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.fft

from processing.core.errors import warn
from sarsim.radar.stages import LEAST_DITHER, watts
from sarsim.scene import Scene
from sarsim.simulator.chain.converter import convert, with_iq_imbalance
from sarsim.simulator.chain.frame import ROOT_TWO, Decimator, Frame, filtered_spectrum
from sarsim.simulator.chain.leakage import Leakage, paths_of
from sarsim.simulator.chain.levels import peak_levels
from sarsim.simulator.chain.noise_floor import line_noise, thermal_noise
from sarsim.simulator.chain.pulsed import PulsedRecorder
from sarsim.simulator.chain.sweep_faults import SweepFaults, has_faults
from sarsim.simulator.echoes import Echoes
from sarsim.simulator.population import Population
from sarsim.simulator.protocols import EchoSumFactory, Recorder
from sarsim.simulator.signal_model import Sweep

# The thresholds beyond which the model warns that it no longer holds. This one is the input power
# over the 1 dB compression point, at which compression is about 0.1 dB.
_LINEAR_BACK_OFF = 0.1
# Echoes that span this many ADC steps, peak to peak, dither the ADC themselves. A rule of thumb.
_BUSY_STEPS = 8
# The usual bound on phase variance for the small-angle approximation.
_SMALL_ANGLE_RAD2 = 0.1
# The filters' settling time as a share of the sweep. A rule of thumb.
_LONGEST_SETTLING = 0.25


def linear_recorder(
    scene: Scene, population: Population, echo_sum: EchoSumFactory, engine: str
) -> Recorder:
    """The recorder that suits the radar, pulsed or dechirping. Warnings name the `engine`."""
    if scene.radar.dechirp:
        return ModelRecorder(scene, population, echo_sum, engine)
    return PulsedRecorder(scene, population, echo_sum)


class _Ramp:
    """The noise-free signal for one direction of sweep: echoes, sweep errors and leakage."""

    def __init__(
        self,
        scene: Scene,
        population: Population,
        frame: Frame,
        direction: int,
        echo_sum: EchoSumFactory,
    ) -> None:
        self._radar = radar = scene.radar
        self._frame, receiver = frame, radar.receiver
        sweep = Sweep.of(radar, scene.flight, direction)
        self.falling = sweep.rate_hz_per_s < 0
        share = float((radar.presum_weights**2).sum())
        self._faults = SweepFaults(scene, sweep, direction, share) if has_faults(scene) else None
        self._complex = receiver.iq or has_faults(scene) or bool(radar.if_offset_hz)
        self._echoes = Echoes(scene, population, sweep, echo_sum, self._complex)
        self._leakage = Leakage(scene, frame, direction) if paths_of(scene) else None
        self.leaked_w = 0.0
        if self._leakage:
            leaked = self._leakage.at_converter(receiver)
            self.leaked_w = float(np.mean(np.abs(leaked) ** 2)) / (1 if receiver.iq else 2)
            both = np.array([leaked, 1j * leaked])  # a basis for any phase of the IF
            self._leaked = Decimator(frame)(both if receiver.iq else both.real)
            self._bins = frame.bins(1, receiver.top_hz)
            self._response = receiver.response(self._bins * frame.step_hz).astype(np.complex64)

    def lines(self, numbers: np.ndarray, time_s: np.ndarray) -> np.ndarray:
        """(line, sample) in √W. For a falling sweep they are conjugated."""
        radar, iq = self._radar, self._radar.receiver.iq
        echoes = self._echoes(time_s)
        if self._faults:
            echoes = self._faults.disturb(echoes, numbers)
        if_phasor = np.exp(2j * np.pi * radar.if_offset_hz * time_s)[:, None].astype(np.complex64)
        if self._complex:
            echoes = (echoes.conj() if self.falling else echoes) * if_phasor
        lines = np.zeros((len(numbers), radar.samples_per_line), np.complex64 if iq else np.float32)
        lines[:, : echoes.shape[1]] = echoes if iq else echoes.real * ROOT_TWO
        if self._leakage:
            taps = np.arange(len(radar.presum_weights)) - (len(radar.presum_weights) - 1) / 2
            if_phasor *= radar.presum_weights @ np.cos(
                2 * np.pi * radar.if_offset_hz * radar.presum_step_s * taps
            )
            lines += if_phasor.real * self._leaked[0] + if_phasor.imag * self._leaked[1]
        if self._leakage and self._faults:
            frame = self._frame
            padded = np.zeros((len(numbers), frame.length), np.complex64)
            padded[:, : echoes.shape[1]] = self._faults.sidebands(self._leakage, numbers)
            spectrum = filtered_spectrum(padded, self._bins, self._response)
            lines += frame.sampled(1, (self._bins[0], spectrum))[:, : lines.shape[1]]
        return lines


class ModelRecorder(Recorder):
    """Records dechirped lines: the signal, plus noise, then I/Q imbalance and quantisation."""

    def __init__(
        self, scene: Scene, population: Population, echo_sum: EchoSumFactory, engine: str
    ) -> None:
        self.scene, radar, receiver = scene, scene.radar, scene.radar.receiver
        self._frame = frame = Frame(radar)
        directions = (1, -1) if radar.sweep == "triangle" else (1,)
        self._ramps = {d: _Ramp(scene, population, frame, d, echo_sum) for d in directions}
        # If the ADC's samples are stored as they are, they are really quantised. Otherwise
        # quantisation is modelled as white noise.
        self._quantizes = radar.presum == 1 and not receiver.filters_digitally
        self._thermal_w, self._white = self._noise_spectra()
        for effect in _unmodelled_effects(scene, population, frame):
            warn(f'{effect}, which the {engine} engine cannot model: use `engine="hardware"`')

    def _noise_spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """For each bin from 0 up: thermal noise in watts, and its share of any white noise."""
        frame, receiver = self._frame, self.scene.radar.receiver
        at_converter_w = _converter_noise(frame)
        if not receiver.filters_digitally:
            return at_converter_w, np.full(len(at_converter_w), 1 / len(at_converter_w))
        decimator = Decimator(frame)
        gains = decimator.gains.astype(float) ** 2
        return at_converter_w[decimator.sources] * gains, gains / len(at_converter_w)

    def record(self, numbers: np.ndarray, time_s: np.ndarray, direction: int) -> np.ndarray:
        receiver, ramp = self.scene.radar.receiver, self._ramps[direction]
        lines = ramp.lines(numbers, time_s)
        if self.scene.simulation.noise:
            lines += self._noise(numbers, lines, ramp)
        if receiver.iq_imbalance and receiver.filters_digitally:  # the mirror image is filtered out
            wanted = receiver.iq_imbalance.terms[0]
            lines *= wanted.conjugate() if ramp.falling else wanted
        elif receiver.iq_imbalance:
            lines = with_iq_imbalance(lines, receiver, ramp.falling)
        if receiver.adc and self._quantizes and self.scene.simulation.noise:
            convert(receiver.adc, lines.view(np.float32), receiver.full_scale, quantize=True)
        return lines.conj() if ramp.falling else lines

    def _noise(self, numbers: np.ndarray, lines: np.ndarray, ramp: _Ramp) -> np.ndarray:
        """Thermal, quantisation and jitter noise for these lines, after the presum."""
        receiver, adc = self.scene.radar.receiver, self.scene.radar.receiver.adc
        white_w = np.zeros((len(numbers), 1))
        if adc and not self._quantizes:
            white_w += (receiver.full_scale / 2 ** (adc.bits - 1)) ** 2 / 12 * (1 + receiver.iq)
        if adc and adc.jitter_s:
            white_w += (2 * np.pi * adc.jitter_s) ** 2 * self._mean_square_slope(lines, ramp)
        if receiver.is_flat:
            power_w = receiver.noise_density_w_per_hz * receiver.stored_band_hz + white_w
            return np.sqrt(power_w).astype(np.float32) * line_noise(
                self.scene, numbers, lines.shape[1], receiver.iq
            )
        deviations = np.sqrt(self._thermal_w + white_w * self._white).astype(np.float32)
        spectrum = line_noise(self.scene, numbers, deviations.shape[1], iq=True) * deviations
        return self._frame.sampled(1, (0, spectrum))[:, : lines.shape[1]]

    def _mean_square_slope(self, lines: np.ndarray, ramp: _Ramp) -> np.ndarray:
        """Σ power × frequency² at the ADC, (line, 1), estimated from the stored lines.

        Jitter noise is proportional to it.
        """
        receiver = self.scene.radar.receiver
        power_w = np.abs(scipy.fft.fft(lines, norm="forward")).astype(float) ** 2
        beat_hz = scipy.fft.fftfreq(lines.shape[1], 1 / receiver.stored_rate_hz)
        beat_hz = beat_hz % receiver.stored_rate_hz if receiver.iq else np.abs(beat_hz)
        return (power_w @ (receiver.if_hz + beat_hz) ** 2)[
            :, None
        ] + ramp.leaked_w * receiver.if_hz**2


def _converter_noise(frame: Frame) -> np.ndarray:
    """Thermal watts in each bin of the converter's FFT or rFFT, aliases included."""
    receiver = frame.radar.receiver
    length = frame.length * receiver.decimation
    bins, power_w = thermal_noise(frame, receiver)
    if receiver.iq:
        return np.bincount(bins % length, power_w, length)
    return np.bincount(np.minimum(bins % length, -bins % length), power_w, length // 2 + 1)


def _unmodelled_effects(scene: Scene, population: Population, frame: Frame) -> Iterator[str]:
    """Describes each effect in this scene that a linear receiver model would miss."""
    radar, receiver = scene.radar, scene.radar.receiver
    p1db_dbm = receiver.amplifier.input_p1db_dbm
    if receiver.adc or p1db_dbm is not None or radar.phase_noise:
        levels = peak_levels(scene, population)
        over = levels.at_converter * (1 if receiver.iq else ROOT_TWO) / receiver.full_scale
        if over > 1:
            yield f"the ADC clips, with peaks {20 * math.log10(over):.1f} dB over its full scale"
        summed = radar.presum > 1 or receiver.filters_digitally
        undithered = summed and scene.simulation.noise and radar.noise_in_steps()[0] < LEAST_DITHER
        if (
            receiver.adc
            and undithered
            and levels.echoes < receiver.full_scale / 2**receiver.adc.bits * _BUSY_STEPS
        ):
            yield "the noise is too weak to dither the ADC, so its rounding is not like noise"
        if p1db_dbm is not None and levels.at_amplifier**2 > _LINEAR_BACK_OFF * watts(p1db_dbm):
            peak_dbm = 20 * math.log10(levels.at_amplifier) + 30
            yield f"the amplifier compresses, with peaks of {peak_dbm:.1f} dBm at its input"
        noise = radar.phase_noise if scene.simulation.noise and radar.presum > 1 else None
        if noise and noise.variance_rad2(levels.longest_delay_s) > _SMALL_ANGLE_RAD2:
            yield "phase noise makes the sweeps of a presum differ widely"
    analog_s = sum(stage.settling_s for stage in (receiver.filter, receiver.high_pass) if stage)
    if analog_s > _LONGEST_SETTLING * radar.ramp_s:
        yield f"each echo rings in the filters for {analog_s / radar.ramp_s:.0%} of the sweep"
    if receiver.filter and receiver.filters_digitally:
        decimator = Decimator(frame)
        direct = np.abs(receiver.analog_response(decimator.bins * frame.step_hz)) ** 2
        aliased = _converter_noise(frame)[decimator.sources] / (
            receiver.noise_density_w_per_hz * frame.step_hz
        )
        if ((aliased - direct) * decimator.gains**2).max() > 0.01 * direct.max():
            yield "the converter folds part of the filter's band onto the stored band"
