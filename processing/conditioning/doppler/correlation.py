"""The Doppler centroid from the correlation of each line with the next.

This is the correlation Doppler estimator (Madsen, 1989). Its phase in the two halves of the band
also gives the PRF ambiguity, since Doppler is proportional to the radar's frequency: that is
multilook cross-correlation, or MLCC (Cumming and Wong, 2005, chapter 12).

It is quick, and it finds the centre of the echoes. That is the centre of the beam only where the
scene fills the beam evenly, or where the beam passes wholly over everything in it.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.fft

from processing.conditioning.doppler.geometry import Places
from processing.conditioning.doppler.profiles import Profiler
from processing.data.sweeps.ramps import Ramp
from processing.data.sweeps.sweep_error import analytic

PROBES, LINES_A_PROBE = 64, 4  # the least that is read; chosen by trial, to keep the look quick
# A flat Doppler spectrum 1.4 PRFs wide has a correlation of −0.22 from line to line, which would
# put the centroid half a PRF from the truth. Only a stronger correlation is believed.
LEAST_CORRELATION = 0.25
_SAMPLES_AT_ONCE, _MOST_RUNS = 2**20, 16
_SAMPLES_A_TRANSFORM = 2**15  # whose working copies then take about 2 MB
_RANGE_BLOCKS = 64
_STATIC_SHARE = 0.7  # in amplitude; the mean of a passing point reaches about half, by trial


def _lagged(profiles: np.ndarray) -> np.ndarray:
    """(..., range): the sum over lines of each line times the conjugate of the one before."""
    return (profiles[..., 1:, :] * profiles[..., :-1, :].conj()).sum(axis=-2)


def _static_line(runs: np.ndarray) -> np.ndarray:
    """The mean of runs from all along the flight, at the ranges where it dominates them.

    Elsewhere the mean is only what is left of the ground, and taking it out would add a tone.
    """
    mean = runs.mean(axis=(0, 1))
    spectrum = scipy.fft.fft(mean)
    size = np.abs(scipy.fft.fft(runs[:, 0])).mean(axis=0)
    static = scipy.fft.ifft(spectrum * (np.abs(spectrum) > _STATIC_SHARE * size))
    return static if np.iscomplexobj(runs) else static.real


def baseband_centroid(ramp: Ramp) -> float | None:
    """The centre of the echoes in turns a line, within ±½. None if the spectrum is too flat."""
    profiler, last = Profiler(ramp, guard=0), len(ramp.lines) - LINES_A_PROBE
    if last < 0 or not len(profiler.range_m):
        return None
    lagged, power = np.zeros(len(profiler.range_m), complex), np.zeros(len(profiler.range_m))
    for first in np.unique(np.linspace(0, last, PROBES).astype(int))[:, None]:
        profiles = profiler.profiles(profiler.read(first, LINES_A_PROBE)[0], 1.0).astype(complex)
        lagged += _lagged(profiles) / (LINES_A_PROBE - 1)
        power += (np.abs(profiles) ** 2).mean(axis=0)
    bright = power >= power.mean()  # leaves out most of the noise
    correlation = lagged[bright].sum() / max(power[bright].sum(), 1e-300)
    if abs(correlation) < LEAST_CORRELATION:
        return None
    return float(np.angle(correlation)) / (2 * np.pi)


def mean_centroid(ramp: Ramp, static: np.ndarray) -> float:
    """The same over all the lines, or many of them, less a `static` line. It needs no FFT."""
    run = int(np.clip(_SAMPLES_AT_ONCE // ramp.samples, 2, len(ramp.lines)))
    firsts = np.arange(0, len(ramp.lines) - 1, run - 1)
    lagged = 0j
    for first in firsts[:: 1 + len(firsts) // _MOST_RUNS]:
        lines = ramp.read(slice(first, first + run), 0) - static
        lines = lines if ramp.recording.iq else analytic(lines, ramp.chirp_rate_hz_per_s)
        lines = lines.astype(complex)
        lagged += np.vdot(lines[1:], lines[:-1])
    return float(np.angle(lagged)) / (2 * np.pi)


@dataclass(frozen=True, eq=False)
class Correlations:
    """The correlation at each place along the flight, in blocks of range across the swath."""

    places: Places
    range_m: np.ndarray  # (block,)
    halves: np.ndarray  # (2, place, block), complex: in the lower and the upper half of the band
    power: np.ndarray  # (place, block)
    relative_gap: float  # between the centres of the two halves, over the centre frequency
    static: np.ndarray  # (sample,): the leakage and DC, which are the same in every line
    scale: float  # brings the samples to about 1, so that their power suits a float32

    @classmethod
    def at(cls, ramp: Ramp, places: Places) -> Self:
        profiler, half = Profiler(ramp), ramp.samples // 2
        lines = places.lines * len(places)
        shares = np.array_split(places.first, 1 + lines * ramp.samples // _SAMPLES_AT_ONCE)
        shares = [share for share in shares if len(share)]
        spread = profiler.read(places.first[:: len(shares)], places.lines)
        static = _static_line(spread)
        scale = 1 / max(float(np.abs(spread[:, 0]).max()), 1e-30)
        windows = np.zeros((2, ramp.samples), np.float32)
        windows[0, :half] = windows[1, -half:] = scale * np.hanning(half + 2)[1:-1]
        starts = np.arange(0, len(profiler.range_m), 1 + len(profiler.range_m) // _RANGE_BLOCKS)

        halves, power = [], []
        pieces = min(1 + lines * ramp.samples // _SAMPLES_A_TRANSFORM, len(places))
        for some in np.array_split(np.arange(len(places)), pieces):
            first = places.first[some]
            samples = spread[some] if len(shares) == 1 else profiler.read(first, places.lines)
            profiles = profiler.profiles(samples - static, windows[:, None, None])
            halves.append(np.add.reduceat(_lagged(profiles), starts, axis=-1))
            power.append(np.add.reduceat((np.abs(profiles) ** 2).sum(axis=(0, 2)), starts, axis=-1))
        gap_hz = ramp.chirp_rate_hz_per_s * (ramp.samples - half) / ramp.recording.sample_rate_hz
        return cls(
            places=places,
            range_m=profiler.range_m[(starts + [*starts[1:], len(profiler.range_m)] - 1) // 2],
            halves=np.concatenate(halves, axis=1).astype(complex),
            power=np.concatenate(power).astype(float) * (1 - 1 / places.lines),
            relative_gap=gap_hz / ramp.center_frequency_hz,
            static=static,
            scale=scale,
        )

    @cached_property
    def strength(self) -> np.ndarray:
        """(block,): the power of the echoes at each range, without that of the noise."""
        # Noise is independent between the halves of the band, and an echo's Doppler is the same.
        common = (self.halves[0] * self.halves[1].conj()).real.mean(axis=0)
        chance = np.sqrt((np.abs(self.halves.prod(axis=0)) ** 2).sum(axis=0)) / len(self.places)
        return np.sqrt(np.maximum(common - chance, 0))

    @cached_property
    def typical_range_m(self) -> float:
        """The median range of the echoes, with some range loss made up."""
        running = np.cumsum(self.strength * self.range_m**2 + 1e-300)
        return float(self.range_m[np.searchsorted(running, running[-1] / 2)])

    def _against(self, expected: np.ndarray | float) -> np.ndarray:
        """(2, place, block): turned back by a Doppler, and weighted by each block's coherence."""
        coherence = self.strength / np.maximum(self.power.mean(axis=0), 1e-300)
        return self.halves * coherence * np.nan_to_num(np.exp(-2j * np.pi * np.asarray(expected)))

    def offset(self, expected: np.ndarray | float) -> tuple[float, float]:
        """The baseband Doppler less the expected (place, block), and its standard error."""
        each = self._against(expected).sum(axis=(0, 2))
        total = each.sum()
        if not abs(total):
            return 0.0, math.inf
        error_rad = np.linalg.norm((each * total.conj()).imag) / abs(total) ** 2
        return float(np.angle(total)) / (2 * np.pi), float(error_rad) / (2 * np.pi)

    def ambiguity(self, expected: np.ndarray | float) -> tuple[float, float]:
        """By MLCC, the number of PRFs to add to the expected Doppler, and its standard error."""
        low, high = self._against(expected)
        # The baseband Doppler is measured in each cell, so that it cancels whatever the scene.
        absolute = expected + np.angle(low + high) / (2 * np.pi)
        slip = np.nan_to_num(np.exp(-2j * np.pi * self.relative_gap * absolute))
        beat = high * low.conj() * slip
        each = (beat / np.sqrt(np.abs(beat) + 1e-300)).sum(axis=1)
        total = each.sum()
        if np.abs(each).sum() ** 2 <= 4 * (np.abs(each) ** 2).sum():  # too few places for an error
            return 0.0, math.inf
        error_rad = np.linalg.norm((each * total.conj()).imag) / abs(total) ** 2
        a_prf_rad = 2 * np.pi * self.relative_gap
        return float(np.angle(total)) / a_prf_rad, float(error_rad) / abs(a_prf_rad)

    def width_turns(self) -> float:
        """The beamwidth of the Gaussian beam that would give this correlation, at most a PRF."""
        weights = self.strength
        coherence = abs(self.halves.sum(axis=(0, 1)) @ weights) / (self.power.sum(axis=0) @ weights)
        deviation = math.sqrt(-math.log(np.clip(coherence, 1e-3, 0.999)) / 2) / np.pi
        return min(deviation * 4 * math.sqrt(math.log(2)), 1.0)
