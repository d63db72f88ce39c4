"""A pulsed radar, which stores its echoes without dechirping them.

The sum of echoes gives the scene's response at each frequency. Multiplied by the pulse's spectrum,
that is the spectrum of the line after an ideal filter as wide as the sample rate.
"""

import math

import numpy as np
import scipy.fft

from processing.core.errors import SarsimError
from processing.data.sweeps.pulses import pulse_spectrum
from sarsim.scene import Scene
from sarsim.simulator.chain.noise_floor import line_noise
from sarsim.simulator.echoes import Echoes
from sarsim.simulator.population import Population
from sarsim.simulator.protocols import EchoSumFactory, Recorder
from sarsim.simulator.signal_model import Sweep

# Samples of padding, in which the ideal filter's ringing dies down before it wraps round the FFT. A
# margin chosen by trial.
_RINGING = 64


class PulsedRecorder(Recorder):
    """Records lines of pulses in the frequency domain, and adds thermal noise."""

    def __init__(self, scene: Scene, population: Population, echo_sum: EchoSumFactory) -> None:
        if scene.delay_lines:
            raise SarsimError("delay_lines need a dechirping radar; for pulses, use a target")
        self.scene, radar = scene, scene.radar
        rate, rate_hz = radar.chirp_rate_hz_per_s, radar.receiver.sample_rate_hz
        first_s, count = radar.first_sample_time_s, radar.samples_per_line
        length = scipy.fft.next_fast_len(count + math.ceil(radar.ramp_s * rate_hz) + _RINGING)
        self._bins = int(np.sign(rate)) * (np.arange(length) - length // 2)
        frequency_hz = self._bins * rate_hz / length
        sent_s = frequency_hz / rate + radar.ramp_s / 2
        sweep = Sweep.of(radar, scene.flight, 1)._replace(
            first_sample_s=float(sent_s[0]),
            sample_rate_hz=length * abs(rate) / rate_hz,
            samples=length,
            middle_s=float(sent_s[length // 2]),
            beats_hz=(
                abs(rate) * (first_s - radar.ramp_s),
                abs(rate) * (first_s + count / rate_hz),
            ),
            dechirped=0.0,
        )
        self._echoes = Echoes(scene, population, sweep, echo_sum, iq=True)
        pulse = pulse_spectrum(frequency_hz, rate, radar.ramp_s) * rate_hz
        self._pulse = (pulse * np.exp(2j * np.pi * frequency_hz * first_s)).astype(np.complex64)

    def record(self, numbers: np.ndarray, time_s: np.ndarray, direction: int) -> np.ndarray:
        radar = self.scene.radar
        spectrum = np.empty((len(numbers), len(self._bins)), np.complex64)
        spectrum[:, self._bins] = self._echoes(time_s).conj() * self._pulse
        lines = scipy.fft.ifft(spectrum, overwrite_x=True)[:, : radar.samples_per_line]
        if self.scene.simulation.noise:
            power_w = radar.receiver.noise_density_w_per_hz * radar.receiver.stored_band_hz
            lines += math.sqrt(power_w) * line_noise(self.scene, numbers, lines.shape[1], iq=True)
        return lines
