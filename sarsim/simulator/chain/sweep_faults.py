"""Applies sweep nonlinearity and oscillator phase noise to dechirped lines."""

import math

import numpy as np
import scipy.fft

from processing.data.sweeps.sweep_error import SweepWarp, error_phase
from sarsim.scene import Scene
from sarsim.simulator.chain.leakage import Leakage
from sarsim.simulator.noise import Source, white_noise
from sarsim.simulator.signal_model import Sweep


def has_faults(scene: Scene) -> bool:
    """Whether the simulated sweep departs from an ideal linear chirp."""
    return bool(scene.radar.nonlinearity or (scene.radar.phase_noise and scene.simulation.noise))


class SweepFaults:
    """The transmitted phase error: a fixed nonlinearity, and phase noise drawn for each sweep.

    `share` scales the phase noise's power, for lines that average several sweeps.
    """

    def __init__(self, scene: Scene, sweep: Sweep, direction: int, share: float = 1.0) -> None:
        radar, self._seed, self._sweep = scene.radar, scene.pass_seed, sweep
        noise = radar.phase_noise if scene.simulation.noise else None
        error = radar.sweep_error(direction)
        spread_hz = 0.0 if error is None else float(np.abs(error[:, 1]).max())
        # Phase noise has no bound on its frequency error, so allow it a fixed share of the band.
        spread_hz += 0.2 * sweep.sample_rate_hz if noise else 0.0
        self._warp = warp = SweepWarp(
            sweep.rate_hz_per_s,
            sweep.sample_rate_hz,
            sweep.first_sample_s,
            sweep.samples,
            sweep.beats_hz[1],
            spread_hz,
        )
        self._fixed_rad = (
            np.zeros(len(warp.time_s)) if error is None else error_phase(error, warp.time_s)
        )
        self._offset_hz = scipy.fft.rfftfreq(len(warp.time_s), 1 / warp.sample_rate_hz)
        self._deviations = None
        if noise:
            in_band = self._offset_hz <= sweep.sample_rate_hz / 2
            self._deviations = np.sqrt(
                share * noise.density(self._offset_hz) * self._offset_hz[1] * in_band
            )

    def _noise_rad(self, numbers: np.ndarray, delay_s: float = 0.0) -> np.ndarray:
        """The oscillator's phase noise in these sweeps, delayed by `delay_s`."""
        assert self._deviations is not None
        spectrum = white_noise(self._seed, Source.PHASE, numbers, len(self._deviations))
        spectrum = spectrum * self._deviations * np.exp(-2j * np.pi * self._offset_hz * delay_s)
        return scipy.fft.irfft(spectrum, len(self._fixed_rad), norm="forward")

    def disturb(self, echoes: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Give each echo the phase error less a copy delayed by its own two-way delay."""
        noise_rad = 0 if self._deviations is None else self._noise_rad(numbers)
        return self._warp.apply(echoes, self._fixed_rad + noise_rad)

    def sidebands(self, leakage: Leakage, numbers: np.ndarray) -> np.ndarray:
        """The leakage's phase-noise sidebands, which can pass a filter that rejects its tone."""
        sweep = self._sweep
        total = np.zeros((len(numbers), sweep.samples), np.complex64)
        if self._deviations is None:
            return total
        step = round(self._warp.sample_rate_hz / sweep.sample_rate_hz)
        kept = slice(0, sweep.samples * step, step)
        for path in leakage.paths:
            residual_rad = (self._noise_rad(numbers) - self._noise_rad(numbers, path.delay_s))[
                :, kept
            ]
            tone = leakage.tone(path, self._warp.time_s[kept], 1 / sweep.sample_rate_hz)
            total += tone * np.expm1(1j * math.copysign(1, sweep.rate_hz_per_s) * residual_rad)
        return total
