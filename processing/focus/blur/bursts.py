"""Bursts: runs of lines so short that an FFT along them focuses each echo, whatever the track.

This is Doppler beam sharpening. It lifts a target out of the clutter at its range without relying
on the navigation, so the bursts can be used to judge both the track and the sweep.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.fft

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.data.sweeps.ramps import Ramp

LEAKAGE_CELLS = 6  # the main lobe and first sidelobes of the transmitter's leakage
_LEAST_LINES = 8
_LEAST_BURSTS = 8  # a short recording is cut finely enough for several parts of it to agree
_ROUNDING = 1e-5  # of a float32 mean over some hundreds of lines
_STANDING_LINES = 32  # in a burst of a radar that hardly moves


def hann(count: int) -> np.ndarray:
    return np.sin(np.pi * (np.arange(count, dtype=np.float32) + 0.5) / count) ** 2


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.sqrt((vectors**2).sum(axis=-1, keepdims=True)), 1e-300)


def phasor(turns: np.ndarray) -> np.ndarray:
    """exp(j2π·turns) as complex64, by single-precision sines, which numpy vectorises."""
    angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


class Burst(NamedTuple):
    line: int  # the middle one, counted within the ramp
    rows: np.ndarray  # (Doppler bin, sample), with the samples in order of rising frequency
    chord_m: np.ndarray  # the antenna's travel during the burst
    toward: np.ndarray  # the unit vector of the look direction that has zero Doppler in `rows`


@dataclass(frozen=True, eq=False)
class View:
    """The lines of one ramp, and where their beam meets the level ground."""

    ramp: Ramp
    sines: tuple[float, float]  # of the beam's edges, ahead of broadside
    side: int  # 1 for a radar that looks to the right, and −1 for the left
    z_m: float

    @property
    def cell_m(self) -> float:
        """The range resolution with no window, which is also the step of an unpadded FFT."""
        return C / (2 * self.ramp.bandwidth_hz)

    @cached_property
    def cells(self) -> np.ndarray:
        """The range bins of an unpadded FFT that are in band and clear of the leakage."""
        first, last = (round(delay * self.ramp.bandwidth_hz) for delay in self.ramp.delay_span_s)
        return np.arange(first or LEAKAGE_CELLS, last)

    @cached_property
    def middle_range_m(self) -> float:
        return sum(self.ramp.range_span_m) / 2

    def direction(
        self, line: int, axis: np.ndarray, sine: np.ndarray | float, range_m: np.ndarray | float
    ) -> np.ndarray:
        """Unit vectors to the ground at these ranges, on the cones of these sines about `axis`."""
        sine = np.clip(sine, -0.999, 0.999)
        level = max(math.hypot(axis[0], axis[1]), 1e-9)
        right = np.array([axis[1], -axis[0], 0]) / level
        up = (np.array([0, 0, 1]) - axis[2] * axis) / level
        cosine = np.sqrt(1 - sine**2)
        height_m = self.z_m - self.ramp.position_m[line, 2]
        rise = np.clip((height_m / range_m - sine * axis[2]) / level, -cosine, cosine)
        across = self.side * np.sqrt(np.maximum(cosine**2 - rise**2, 0))
        outer = np.multiply.outer
        return outer(sine, axis) + outer(rise, up) + outer(across, right)

    def boresight(self, line: int, range_m: float) -> np.ndarray:
        """The unit vector to the ground at the beam's centre."""
        return self.direction(line, self.ramp.forward[line], sum(self.sines) / 2, range_m)

    def bursts(self, lines: np.ndarray, count: int, most_samples: float) -> Iterator[Burst]:
        """Up to `count` bursts that do not overlap, spread evenly over these ascending lines."""
        ramp = self.ramp
        longest = int(min(most_samples / count / ramp.samples, np.ptp(lines) / _LEAST_BURSTS))
        length = min(self._burst_lines(lines), max(longest, _LEAST_LINES), len(ramp.lines))
        middles = lines[((np.arange(count) + 0.5) / count * len(lines)).astype(int)]
        firsts: list[int] = []
        for first in np.clip(middles - length // 2, 0, len(ramp.lines) - length).tolist():
            if not firsts or first >= firsts[-1] + length:
                firsts.append(first)
        return (self._burst(slice(first, first + length)) for first in firsts)

    def _burst_lines(self, lines: np.ndarray) -> int:
        """As many lines as keep an echo within one range cell and one Doppler bin."""
        position_m = self.ramp.position_m
        some = lines[:: 1 + len(lines) // 64]
        ahead = np.minimum(some + _LEAST_LINES, len(position_m) - 1)
        step_m = np.median(np.linalg.norm(position_m[ahead] - position_m[some], axis=1))
        step_m /= _LEAST_LINES
        if step_m * len(position_m) < self.ramp.wavelength_m:
            return _STANDING_LINES
        fresnel_m = math.sqrt(self.ramp.wavelength_m * self.middle_range_m)
        migration_m = 2 * self.cell_m / max(self.sines[1] - self.sines[0], 1e-6)
        return max(_LEAST_LINES, int(min(fresnel_m, migration_m) / step_m))

    def _burst(self, lines: slice) -> Burst:
        ramp, middle = self.ramp, (lines.start + lines.stop) // 2
        samples, position_m = ramp.read(lines, 0), ramp.position_m[lines]
        # Taking out the range walk of the beam's centre puts that centre at zero Doppler.
        toward = self.boresight(middle, self.middle_range_m)
        walk_m = (position_m - ramp.position_m[middle]) @ toward
        walk_m += ramp.zero_delay_range_m[lines] - ramp.zero_delay_range_m[middle]
        frequency_hz = ramp.start_frequency_hz + ramp.chirp_rate_hz_per_s * ramp.sample_time_s
        weights = hann(len(samples)) * ramp.valid[lines]
        # What is the same in every line, such as leakage or a spur, says nothing about the scene.
        steady = np.einsum("l,ls->s", weights / max(weights.sum(), 1e-9), samples)
        samples = (samples - steady) * weights[:, None]
        if np.abs(samples).max() < _ROUNDING * np.abs(steady).max():
            samples[:] = 0  # the errors of rounding would otherwise be taken for echoes
        samples = samples * phasor(np.outer(2 * walk_m / C, frequency_hz))
        rows = scipy.fft.fft(samples, axis=0, overwrite_x=True)
        chord_m = (position_m[-1] - position_m[0]) * len(samples) / max(len(samples) - 1, 1)
        return Burst(middle, rows[:, :: 1 if ramp.chirp_rate_hz_per_s > 0 else -1], chord_m, toward)

    def power(self, burst: Burst) -> np.ndarray:
        """(Doppler bin, cell): the burst's range-Doppler map, over `cells`."""
        spectrum = scipy.fft.fft(burst.rows * hann(self.ramp.samples), overwrite_x=True)
        return np.abs(spectrum.take(self.cells, axis=1, mode="wrap")).astype(float) ** 2
