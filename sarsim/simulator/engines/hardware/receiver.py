"""The receiver, stage by stage, at the ADC's rate.

Amplifier and dechirp mixer → band-pass filter → LO2 mixer → ADC → presum → digital filter and
decimation.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.fft

from processing.core.kernels.bundles import floats
from processing.core.kernels.lanes import LANES
from processing.core.kernels.threads import spans
from sarsim.scene import Scene
from sarsim.simulator.chain.converter import add_to_presums, convert, with_iq_imbalance
from sarsim.simulator.chain.frame import Decimator, Frame, filtered_spectrum
from sarsim.simulator.chain.leakage import Leakage
from sarsim.simulator.chain.noise_floor import thermal_noise
from sarsim.simulator.chain.sweep_faults import SweepFaults, has_faults
from sarsim.simulator.echoes import Echoes
from sarsim.simulator.engines.fast.nufft import NufftSum
from sarsim.simulator.engines.hardware.tones import MOST_SCATTERERS, ToneSum
from sarsim.simulator.noise import Source, white_noise
from sarsim.simulator.population import Population
from sarsim.simulator.protocols import EchoSetup, EchoSum
from sarsim.simulator.signal_model import Sweep

# ADC samples processed at once: a round figure that keeps each array to a few megabytes.
BATCH_SAMPLES = 2**20


def _cheapest_sum(setup: EchoSetup) -> EchoSum:
    return ToneSum(setup) if len(setup.sources.strength) <= MOST_SCATTERERS else NufftSum(setup)


class FrontEnd:
    """The stages from the antenna port to the ADC's output, for one direction of sweep."""

    def __init__(self, scene: Scene, population: Population, frame: Frame, direction: int) -> None:
        self.scene, self.frame = scene, frame
        radar, self.receiver = scene.radar, scene.radar.receiver
        self._falling = direction * radar.chirp_rate_hz_per_s < 0
        time_s = frame.time_s(frame.analog_multiple)
        rate_hz = self.receiver.stored_rate_hz * frame.analog_multiple
        top_hz = self.receiver.analog_top_hz
        sweep = Sweep.of(radar, scene.flight, direction)._replace(
            first_sample_s=float(time_s[0]),
            sample_rate_hz=rate_hz,
            samples=int(np.count_nonzero(time_s < radar.ramp_s - 1e-6 / rate_hz)),
            beats_hz=(0.0 if self.receiver.iq else -top_hz, top_hz),
            response=np.empty(0, np.float32),
            filter_delay_s=0.0,
            offset_hz=0.0,
            presum_weights=np.ones(1),
        )
        self._echoes = Echoes(scene, population, sweep, _cheapest_sum, iq=True)
        self._faults = SweepFaults(scene, sweep, direction) if has_faults(scene) else None
        self._leakage = Leakage(scene, frame, direction)
        self._leaked_in = self._leakage.at_antenna(time_s, 1 / rate_hz).astype(np.complex64)
        self._leaked_out = self._leakage.at_converter(self.receiver)
        self._bins = frame.analog_bins
        self._response = self.receiver.analog_response(self._bins * frame.step_hz).astype(
            np.complex64
        )
        self._noise_bins, noise_w = thermal_noise(frame, self.receiver)
        self._noise = np.sqrt(noise_w).astype(np.float32)

    def dechirped(self, numbers: np.ndarray) -> np.ndarray:
        """The output of the amplifier and the dechirp mixer, for the sweeps with these indices.

        What the leakage would give alone is subtracted, since `Leakage` filters that separately.
        """
        echoes = self._echoes(numbers * self.scene.radar.period_s)
        if self._faults:
            echoes = self._faults.disturb(echoes, numbers)
        lines = np.zeros((len(numbers), len(self._bins)), np.complex64)
        lines[:, : echoes.shape[1]] = echoes.conj() if self._falling else echoes
        if self._faults:
            lines[:, : echoes.shape[1]] += self._faults.sidebands(self._leakage, numbers)
        amplifier = self.receiver.amplifier
        if amplifier.input_p1db_dbm is None:
            return lines
        return amplifier.compress(lines + self._leaked_in) - amplifier.compress(self._leaked_in)

    def analog_taps(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Frames before and after the band-pass filter, relative to LO1, for the probe."""
        frame, receiver = self.frame, self.receiver
        spectrum = filtered_spectrum(self.dechirped(numbers), self._bins, np.ones(len(self._bins)))
        if self.scene.simulation.noise:
            deviation = math.sqrt(receiver.noise_density_w_per_hz * frame.step_hz)
            spectrum += deviation * white_noise(
                self.scene.channel_seed, Source.THERMAL, numbers, len(self._bins)
            )
        taps = []
        for stages in ({"filter": None}, {}):
            so_far = receiver.model_copy(update={"high_pass": None} | stages)
            passed = spectrum * so_far.analog_response(self._bins * frame.step_hz)
            lines = scipy.fft.ifft(np.roll(passed, self._bins[0], axis=-1), norm="forward")
            taps.append(lines + self._leakage.filtered(so_far, frame.analog_multiple))
        return taps[0], taps[1]

    def at_converter(self, numbers: np.ndarray) -> np.ndarray:
        """Frames at the ADC's input: filtered, mixed with LO2, and with noise and leakage added."""
        frame, receiver, radar = self.frame, self.receiver, self.scene.radar
        spectrum = filtered_spectrum(self.dechirped(numbers), self._bins, self._response)
        leaked = self._leaked_out
        if radar.if_offset_hz:
            if_phasor = np.exp(2j * np.pi * radar.if_offset_hz * radar.period_s * numbers)[:, None]
            spectrum *= if_phasor
            leaked = leaked * if_phasor
        spectra = [(self._bins[0] + frame.if_bin, spectrum)]
        if self.scene.simulation.noise:
            noise = white_noise(self.scene.channel_seed, Source.THERMAL, numbers, len(self._noise))
            noise *= self._noise
            if self._noise_bins[0] == spectra[0][0] and noise.shape == spectrum.shape:
                spectrum += noise
            else:
                spectra.append((self._noise_bins[0], noise))
        samples = frame.sampled(receiver.decimation, *spectra)
        samples += leaked if receiver.iq else np.ascontiguousarray(leaked.real)
        if self.scene.simulation.noise and receiver.adc and receiver.adc.jitter_s:
            samples += self._jitter(spectra, leaked, numbers, receiver.adc.jitter_s)
        if receiver.iq_imbalance:
            samples = with_iq_imbalance(samples, receiver, self._falling)
        return samples

    def _jitter(
        self,
        spectra: list[tuple[int, np.ndarray]],
        leaked: np.ndarray,
        numbers: np.ndarray,
        rms_s: float,
    ) -> np.ndarray:
        """The error from clock jitter: the signal's slope times each sample's timing error."""
        frame, receiver = self.frame, self.receiver
        per_bin = 2j * np.pi * frame.step_hz
        slopes = [
            (first, values * (per_bin * (first + np.arange(values.shape[1]))).astype(np.complex64))
            for first, values in spectra
        ]
        carrier = np.exp(2j * np.pi * frame.if_bin * np.arange(leaked.shape[-1]) / leaked.shape[-1])
        turning = np.gradient(leaked / carrier, axis=-1) * carrier * receiver.sample_rate_hz
        leaked = turning + per_bin * frame.if_bin * leaked
        slope = frame.sampled(receiver.decimation, *slopes) + (
            leaked if receiver.iq else leaked.real
        )
        return (
            slope
            * rms_s
            * white_noise(self.scene.channel_seed, Source.JITTER, numbers, slope.shape[1], False)
        )

    def convert(self, samples: np.ndarray) -> int:
        """Quantise and clip frames in place, and return how many kept values clipped."""
        receiver, quantize = self.receiver, self.scene.simulation.noise
        if receiver.adc is None:
            return 0
        kept, words = self.frame.kept(receiver.decimation), 1 + receiver.iq
        counted = slice(kept.start * words, kept.stop * words)
        return convert(receiver.adc, floats(samples), receiver.full_scale, quantize, counted)


class HardwareRecorder:
    """Records lines by digitising each of their sweeps and presumming the results."""

    def __init__(self, scene: Scene, population: Population) -> None:
        self.scene, radar = scene, scene.radar
        frame = Frame(radar)
        directions = (1, -1) if radar.sweep == "triangle" else (1,)
        self.front_ends = {d: FrontEnd(scene, population, frame, d) for d in directions}
        self.decimator = Decimator(frame)
        self._length = frame.length * radar.receiver.decimation
        self._clipped: list[tuple[int, int]] = []

    def sweeps_of(self, time_s: np.ndarray) -> np.ndarray:
        """(line, tap): the numbers of the sweeps that each line sums."""
        radar = self.scene.radar
        taps = np.arange(len(radar.presum_weights)) - (len(radar.presum_weights) - 1) / 2
        return np.rint((time_s[:, None] + taps * radar.presum_step_s) / radar.period_s).astype(int)

    def _converted(
        self, numbers: np.ndarray, direction: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Batches of sweep indices, each with its digitised frames."""
        front_end, radar = self.front_ends[direction], self.scene.radar
        values = radar.samples_per_line * radar.receiver.decimation * (1 + radar.receiver.iq)
        for batch in spans(len(numbers), min(LANES, BATCH_SAMPLES // self._length)):
            samples = front_end.at_converter(numbers[batch])
            self._clipped.append((front_end.convert(samples), len(samples) * values))
            yield numbers[batch], samples

    def record(self, numbers: np.ndarray, time_s: np.ndarray, direction: int) -> np.ndarray:
        """Digitise, presum and decimate.

        Real hardware decimates first. Both steps are linear, so the cheaper order gives the same.
        """
        radar, sweeps = self.scene.radar, self.sweeps_of(time_s)
        weights = radar.presum_weights.astype(np.float32)
        sums = np.zeros(
            (len(numbers), self._length), np.complex64 if radar.receiver.iq else np.float32
        )
        for batch, samples in self._converted(np.unique(sweeps), direction):
            add_to_presums(batch, floats(samples), sweeps, weights, floats(sums))
        lines = self.decimator(sums)
        return lines.conj() if direction * radar.chirp_rate_hz_per_s < 0 else lines

    def pop_clipping_counts(self) -> list[int]:
        """How many ADC values clipped since the last call, and how many were converted."""
        tally, self._clipped = np.sum(self._clipped, axis=0).tolist(), []
        return tally
