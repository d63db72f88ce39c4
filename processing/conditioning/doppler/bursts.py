"""Range-Doppler maps of short bursts of lines, in which any patch of ground can be looked up."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft
from scipy.ndimage import gaussian_filter1d, map_coordinates, uniform_filter

from processing.conditioning.doppler.correlation import Correlations
from processing.conditioning.doppler.geometry import Places
from processing.conditioning.doppler.profiles import Profiler
from processing.core.frames import SPEED_OF_LIGHT_M_S
from processing.data.sweeps.ramps import Ramp

BURSTS_A_FOOTPRINT = 8  # samples of the beam's pattern, as it passes over a patch of ground
SMOOTHING = 1 / 16  # of the beamwidth: the deviation of the Gaussian that smooths a map in Doppler
# These bound the time and the memory, which is about 100 MB at most.
_BURSTS, _LINES, _MOST_CELLS, _SAMPLES_AT_ONCE = (16, 4096), (8, 512), 2.5e7, 2**16
_DOPPLER_BINS_A_BEAM = 32  # a smoothed cell then holds about four independent samples of speckle
_REGION = 5, 21  # bursts and range cells, over which clutter is told from noise
_BEYOND_CHANCE = 16.0  # which noise reaches about once in e¹⁶
_FLOOR_QUANTILE = 0.15  # which is about half of the mean, for noise with four looks


@dataclass(frozen=True, eq=False)
class Bursts:
    places: Places
    power: np.ndarray  # (burst, Doppler, range), for each unit of look-angle sine
    range_m: np.ndarray
    floor: np.ndarray  # (range,): the power of the quiet cells
    median: np.ndarray  # (range,)
    cluttered: np.ndarray  # (burst, range): whether the Doppler spectrum there is not that of noise
    beam_rad: float

    @classmethod
    def of(
        cls, ramp: Ramp, probes: Correlations, beam_rad: float, ground_z_m: float
    ) -> Self | None:
        """Bursts that follow each patch of ground through a beam. None if they would be too few."""
        range_m, prf_sine = probes.typical_range_m, float(np.median(probes.places.prf_sine))
        footprints = np.ptp(probes.places.flown_m) / (range_m * beam_rad)
        # A burst that is longer than the Fresnel zone resolves no more, since its echoes chirp.
        fresnel_zones = math.sqrt(2 * range_m / ramp.wavelength_m) * beam_rad
        lines = min(_DOPPLER_BINS_A_BEAM, 1.5 * fresnel_zones) * prf_sine / beam_rad
        lines = min(np.clip(lines, *_LINES), max(len(ramp.lines) // 6, _LINES[0]))
        count = int(np.clip(BURSTS_A_FOOTPRINT * footprints + 1, *_BURSTS))
        places = Places.along(ramp, count, scipy.fft.next_fast_len(int(lines)), ground_z_m)
        if len(places) < _BURSTS[0] // 2:
            return None
        bins = int(np.clip(prf_sine / beam_rad / SMOOTHING, 16, _LINES[1] // 2))

        # A range cell is fine enough to show the walk of one PRF, and no finer.
        cell_m = range_m * min(beam_rad**2 * SMOOTHING, 0.03)
        cell_m = max(cell_m, np.ptp(ramp.range_span_m) * count * bins / _MOST_CELLS)
        resolution_m = SPEED_OF_LIGHT_M_S / (2 * ramp.bandwidth_hz)
        profiler = Profiler(ramp, 2 if cell_m < resolution_m else 1)
        pool = int(np.clip(cell_m / profiler.bin_m, 1, max(len(profiler.range_m) // 8, 1)))
        cells = len(profiler.range_m) // pool

        power = np.empty((len(places), bins, cells), np.float32)
        at_once = max(1, _SAMPLES_AT_ONCE // (places.lines * ramp.samples))
        for start in range(0, len(places), at_once):
            some = np.arange(start, min(start + at_once, len(places)))
            samples = profiler.read(places.first[some], places.lines) - probes.static
            profiles = profiler.profiles(samples, profiler.window * np.float32(probes.scale))
            taper = np.hanning(places.lines + 2)[1:-1, None].astype(np.float32)
            spectra = np.abs(scipy.fft.fft(profiles[..., : cells * pool] * taper, axis=1)) ** 2
            pooled = spectra.reshape(len(some), places.lines, cells, pool).sum(axis=-1)
            smoothed = _smoother(places[some], bins, beam_rad) @ pooled
            gaussian_filter1d(smoothed, 1.0, axis=-1, output=power[start : start + at_once])
        rows = power.reshape(-1, cells)
        floor, median = np.quantile(
            rows[:: 1 + len(rows) // 500 * 2], [_FLOOR_QUANTILE, 0.5], axis=0
        )
        centers_m = profiler.range_m[: cells * pool].reshape(cells, pool).mean(axis=1)
        cluttered = _cluttered(power, places, pool * profiler.bin_m / resolution_m)
        return cls(places, power, centers_m, floor + 1e-30, median, cluttered, beam_rad)

    @property
    def cell_m(self) -> float:
        return float(self.range_m[1] - self.range_m[0])

    def at(self, burst: np.ndarray, range_m: np.ndarray, turns: np.ndarray) -> np.ndarray:
        """The power at these ranges and Dopplers. It is NaN outside the swath."""
        _, bins, cells = self.power.shape
        cell = (range_m - self.range_m[0]) / self.cell_m
        inside = (cell >= 0) & (cell <= cells - 1)
        where = np.broadcast_arrays(burst, np.nan_to_num(turns) * bins, np.nan_to_num(cell))
        return np.where(
            inside, map_coordinates(self.power, where, order=1, mode="grid-wrap"), np.nan
        )

    def floor_at(self, range_m: np.ndarray) -> np.ndarray:
        return np.interp(range_m, self.range_m, self.floor)


def _cluttered(power: np.ndarray, places: Places, resolutions_a_cell: float) -> np.ndarray:
    """Where the correlation from line to line, over a region of the maps, is beyond chance."""
    turn = 2 * np.pi * np.arange(power.shape[1]) / power.shape[1]
    harmonics = np.array([np.ones_like(turn), np.cos(turn), np.sin(turn)], np.float32)
    sums = (harmonics @ power).astype(float)
    total, cosine, sine = uniform_filter(sums, (_REGION[0], 1, _REGION[1])).swapaxes(0, 1)
    # A Hann window halves the number of independent samples, in each of the two axes.
    lines = places.lines / 2
    lines += (_REGION[0] - 1) * min(lines, float(np.median(np.diff(places.first))))
    independent = lines * _REGION[1] * resolutions_a_cell / 2
    return (cosine**2 + sine**2) * independent > _BEYOND_CHANCE * total**2


def _smoother(places: Places, bins: int, beam_rad: float) -> np.ndarray:
    """(burst, bin, line): smooths each Doppler spectrum over the same angle, whatever the speed."""
    apart = np.arange(bins)[:, None] / bins - np.arange(places.lines) / places.lines
    apart = (apart - np.rint(apart)).astype(np.float32)
    prf_sine = places.prf_sine[:, None, None].astype(np.float32)
    deviation = np.maximum(SMOOTHING * beam_rad / prf_sine, 0.6 / places.lines)
    weights = np.exp(-0.5 * np.minimum((apart / deviation) ** 2, 50))
    return weights / (weights.sum(axis=-1, keepdims=True) * prf_sine)
