"""A quick look at where echoes stand above the noise, to set the extent of a default image.

Short bursts of lines are each transformed into a range-Doppler map, whose cells are divided by the
noise. The maps are projected onto coarse cells of ground and summed in power. This is Doppler beam
sharpening with many looks. A point that is far below the noise in one line gains coherently within
each burst, and again from the sum over the bursts that see it. Terrain gains further from the mean
over neighbouring cells.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
from scipy.special import gammainccinv

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.frames import side_vector
from processing.data.sweeps.ramps import Ramp
from processing.focus.radiometry.calibration import LEAST_POWER
from processing.focus.range_compression import RangeCompressor
from processing.focus.windows import Window

# Limits on the work and the memory, chosen by trial to keep the look to a second or two.
_MOST_CELLS, _MOST_LOOKUPS, _MOST_SAMPLES = 3e5, 3e7, 2**23
_BURST_LINES = 8, 512  # the fewest and the most
# A reflector may stand 70 dB above the noise, so the sidelobes must fall quickly.
_WINDOW = Window.named("blackman")
_DYNAMIC_RANGE = 1e-8  # of the strongest echo; anything weaker is taken for its sidelobes
_LEAKAGE_CELLS = 4  # the main lobe of the transmitter's leakage, at each end of the range span
_DOPPLER_SECTORS = 8  # the quietest of these gives the noise at a range
_FALSE_ALARM = 1e-9  # for each cell, so that noise alone rarely enlarges an image
_NOISE_MARGIN = 1.15  # for the error in the estimate of the noise; chosen by trial
_PATCH_CELLS = 8, 24  # to a side of the patches over which terrain is averaged; by trial
_CLIPPED = 3.0  # in power over the noise, before a patch is averaged; by trial
_FAINTEST_TERRAIN = 0.4  # in power over the noise: 4 dB below it, which brightens it by 1.5 dB
_BRIGHT = 0.01  # an echo within 20 dB of the strongest is kept even outside the elevation beam


class _Bursts:
    """The range-Doppler maps of bursts of lines, spread evenly over the distance flown."""

    def __init__(self, ramp: Ramp, widest_sine: float, range_m: float, most: float) -> None:
        self.ramp, self.compressor = ramp, RangeCompressor(ramp, _WINDOW, 1.0)
        self.bin_m = self.compressor.step_s * C / 2
        lines = len(ramp.lines)
        steps_m = np.linalg.norm(np.diff(ramp.position_m, axis=0), axis=1)
        flown_m = np.append(0, np.cumsum(steps_m))
        # A burst is not focused, so neither range walk nor the quadratic phase may blur it. The
        # window leaves about half of its length effective.
        length_m = 2 * min(self.bin_m / widest_sine, math.sqrt(ramp.wavelength_m * range_m / 2))
        count = length_m / max(flown_m[-1] / max(lines - 1, 1), 1e-9)
        self.lines = min(int(np.clip(count, *_BURST_LINES)), lines)
        self.length_m = max(self.lines * flown_m[-1] / lines, 1e-9)
        self._size = scipy.fft.next_fast_len(self.lines)
        # Bursts overlap by half, which recovers most of what the window would lose.
        most = min(most, _MOST_SAMPLES / (self.lines * ramp.samples), 2 * lines / self.lines - 1)
        places_m = np.linspace(
            0, flown_m[lines - self.lines], max(int(most), min(3, lines // self.lines))
        )
        self.firsts = np.unique(np.minimum(np.searchsorted(flown_m, places_m), lines - self.lines))
        self.gap_m = float(np.diff(flown_m[self.firsts]).max(initial=0))

    @cached_property
    def power(self) -> np.ndarray:
        """(burst, Doppler bin, range bin), as a share of the strongest echo."""
        taper = _WINDOW((np.arange(self.lines) + 0.5) / self.lines - 0.5).astype(np.float32)
        bins = self.compressor.bins
        size = np.empty((len(self.firsts), self._size, len(bins)), np.float32)
        for out, first in zip(size, self.firsts, strict=True):
            lines = slice(first, first + self.lines)
            profiles = self.compressor.profiles(self.ramp.read(lines, 0), bins)
            profiles *= (taper * self.ramp.valid[lines])[:, None]
            out[:] = np.abs(scipy.fft.fft(profiles, self._size, axis=0))
        edge = _LEAKAGE_CELLS - min(bins.start, 0) * (self.ramp.delay_span_s[0] == 0)
        size[..., :edge] = size[..., -edge:] = 0
        return np.square(size / max(size.max(), 1e-30), out=size)

    @cached_property
    def noise(self) -> np.ndarray:
        """(range bin,): the noise in a cell, from the quietest Doppler sector at each range.

        Terrain that fills every sector would pass for noise. So the estimate is held to twice what
        the quieter ranges have, after allowing for the receiver's response.
        """
        from scipy.ndimage import median_filter

        raw, spectrum = self.ramp.recording, self.power.mean(axis=0)
        sectors = np.array_split(spectrum, min(_DOPPLER_SECTORS, max(len(spectrum) // 4, 1)))
        # Enough neighbouring ranges are pooled for about a thousand samples in each sector.
        pooled = int(
            np.clip(1000 * len(sectors) / self.power[..., 0].size, 1, spectrum.shape[1] / 4)
        )
        own = np.min([_smoothed(part.mean(axis=0), pooled) for part in sectors], axis=0)
        own = np.maximum(own, median_filter(own, 4 * _LEAKAGE_CELLS + 1, mode="mirror"))
        beat_hz = np.array(self.compressor.bins) * self.compressor.step_s
        beat_hz *= abs(self.ramp.chirp_rate_hz_per_s)
        shape = np.ones_like(beat_hz)
        if raw.noise_density is not None:
            shape = np.interp(beat_hz, *raw.noise_density.T)
        elif raw.response is not None:
            shape = np.interp(beat_hz, raw.response[:, 0], 10 ** (raw.response[:, 1] / 10))
        shape = np.maximum(shape / max(shape.max(), 1e-300), 1e-3)
        ceiling = 2 * np.quantile((own / shape)[own > 0], 0.1) * shape if own.any() else 0.0
        return np.maximum(np.minimum(own, ceiling), _DYNAMIC_RANGE).astype(np.float32)


def _smoothed(values: np.ndarray, size: int) -> np.ndarray:
    from scipy.ndimage import uniform_filter1d

    return np.maximum(uniform_filter1d(values.astype(float), size), 0) if size > 1 else values


def _threshold(looks: np.ndarray) -> np.ndarray:
    """The mean power over so many independent looks that noise of unit power rarely reaches."""
    counts = np.arange(1, looks.max(initial=1) + 1)
    return (_NOISE_MARGIN * gammainccinv(counts, _FALSE_ALARM) / counts)[np.maximum(looks, 1) - 1]


def farthest_echo_m(ramp: Ramp) -> float | None:
    """The greatest range at which an echo stands above the noise, or None if none does."""
    bursts = _Bursts(ramp, 1.0, ramp.range_span_m[1] / 2, math.inf)
    ratio = bursts.power / bursts.noise
    looks = np.array([len(ratio) // 2 + 1])
    found = ratio.max(axis=(0, 1)) > _threshold(np.array([1]))
    found |= ratio.mean(axis=0).max(axis=0) > _threshold(looks)
    if not found.any():
        return None
    last = bursts.compressor.bins[np.flatnonzero(found)[-1]]
    return float(last * bursts.bin_m + ramp.zero_delay_range_m.max())


@dataclass(frozen=True)
class Found:
    """The least and the greatest x and y of some ground, and whether it was found by its echoes."""

    low_m: np.ndarray
    high_m: np.ndarray
    margin_m: float  # to leave about it
    echoes: bool  # if not, it is the ground within the elevation beam

    def box_within(self, box: np.ndarray) -> np.ndarray:
        """(2, 2): the least and the greatest x and y with the margin, kept within another box."""
        return np.clip([self.low_m - self.margin_m, self.high_m + self.margin_m], box[0], box[1])


def illuminated_ground(
    ramp: Ramp, sines: tuple[float, float], low_m: np.ndarray, high_m: np.ndarray, z_m: float
) -> Found | None:
    """The part of a level rectangle that is in the beam and stands above the noise.

    If no echo does, it is all the ground in the beam, or None if the beam misses the rectangle.
    """
    from scipy.ndimage import uniform_filter

    cell_m = max(C / (2 * ramp.bandwidth_hz), math.sqrt(np.prod(high_m - low_m) / _MOST_CELLS))
    cells = _Cells(low_m, high_m, cell_m, z_m)
    near_m, far_m = ramp.range_span_m
    range_m = max(np.median(np.abs(ramp.position_m[:, 2] - z_m)), near_m, 0.15 * far_m)
    in_beam = min(cells.total.size, far_m**2 * np.ptp(sines) / cell_m**2)
    bursts = _Bursts(ramp, max(np.abs(sines).max(), 0.01), range_m, _MOST_LOOKUPS / in_beam)
    for index in range(len(bursts.firsts)):
        cells.add(bursts, index, sines)

    # Bursts that overlap are nearly independent under this window, which leaves them 9 % in common.
    ratio = cells.total / np.maximum(cells.looks, 1)
    echoes = ratio > _threshold(cells.looks)
    # Bright echoes are clipped, or each would spread over a whole patch.
    clipped = np.minimum(cells.total, _CLIPPED * cells.looks)
    doppler_m = ramp.wavelength_m * far_m / bursts.length_m  # the widest cell, under the window
    for size in _PATCH_CELLS:
        total, looks = (uniform_filter(sums.astype(float), size) for sums in (clipped, cells.looks))
        # The window and the slope of the look make a range cell about three ground cells deep.
        independent = size / 3 * max(size * cell_m / doppler_m, 1)
        least = _threshold(np.minimum(looks * independent, 1e4).round().astype(int))
        echoes |= total > np.maximum(least, 1 + _FAINTEST_TERRAIN) * np.maximum(looks, 0.5)
    echoes &= cells.looks > 0
    echoes &= cells.in_elevation | (ratio > _BRIGHT * ratio.max())
    kept = echoes if echoes.any() else cells.in_elevation
    if not kept.any():
        return None
    rows, columns = np.nonzero(kept)
    places_m = np.column_stack([cells.x_m[columns], cells.y_m[rows]])
    # The margin holds a point's near sidelobes, and any ground between two bursts.
    margin_m = _PATCH_CELLS[0] * cell_m + bursts.gap_m
    return Found(places_m.min(axis=0), places_m.max(axis=0), margin_m, bool(echoes.any()))


class _Cells:
    """Coarse cells of level ground, with the sum of each one's SNR over the bursts that see it."""

    def __init__(self, low_m: np.ndarray, high_m: np.ndarray, cell_m: float, z_m: float) -> None:
        self.x_m, self.y_m = (
            np.arange(low, high + cell_m, cell_m) for low, high in zip(low_m, high_m, strict=True)
        )
        self._cell_m, self._z_m, shape = cell_m, z_m, (len(self.y_m), len(self.x_m))
        self.total, self.looks = np.zeros(shape, np.float32), np.zeros(shape, int)
        self.in_elevation = np.zeros(shape, bool)

    def add(self, bursts: _Bursts, index: int, sines: tuple[float, float]) -> None:
        """Project one burst's range-Doppler map onto the cells in its beam."""
        ramp, first = bursts.ramp, int(bursts.firsts[index])
        raw, middle, last = ramp.recording, first + bursts.lines // 2, first + bursts.lines - 1
        antenna_m, forward, far_m = (
            ramp.position_m[middle],
            ramp.forward[middle],
            ramp.range_span_m[1],
        )
        side = side_vector(forward, raw.look_side or "left")
        area = self._footprint(antenna_m, forward, side, sines, far_m, both=not raw.look_side)
        east = (self.x_m[area[1]] - antenna_m[0]).astype(np.float32)
        north = (self.y_m[area[0], None] - antenna_m[1]).astype(np.float32)
        up = float(self._z_m - antenna_m[2])

        def along(vector: np.ndarray) -> np.ndarray:
            x, y, z = vector.tolist()
            return east * x + (north * y + up * z)

        range_m = np.sqrt(east**2 + (north**2 + up**2 + 1e-12))
        sine, across_m = along(forward) / range_m, along(side)
        seen = (sine >= sines[0]) & (sine <= sines[1]) & (range_m < far_m)
        seen &= (across_m >= 0) | (not raw.look_side)
        range_m = range_m[seen]
        step_m = (ramp.position_m[last] - ramp.position_m[first]) / max(bursts.lines - 1, 1)
        zero_m = ramp.zero_delay_range_m
        closing_m = (
            along(step_m)[seen] / range_m + float(zero_m[last] - zero_m[first]) / bursts.lines
        )
        ratio = bursts.power[index] / bursts.noise
        ratio = _smoothed(ratio, round(self._cell_m / bursts.bin_m))  # a cell may span several bins
        doppler = np.rint(closing_m * (-2 * len(ratio) / ramp.wavelength_m)).astype(int) % len(
            ratio
        )
        bins = np.rint((range_m - float(zero_m[middle])) / bursts.bin_m).astype(int)
        bins = np.clip(bins - bursts.compressor.bins.start, 0, ratio.shape[1] - 1)
        self.total[area][seen] += ratio[doppler, bins]
        self.looks[area] += seen
        off_nadir_rad = np.arctan2(np.abs(across_m), np.float32(-up))
        near_rad, far_rad = _elevation_beam_rad(ramp, middle)
        self.in_elevation[area] |= seen & (off_nadir_rad >= near_rad) & (off_nadir_rad <= far_rad)

    def _footprint(
        self,
        antenna_m: np.ndarray,
        forward: np.ndarray,
        side: np.ndarray,
        sines: tuple[float, float],
        far_m: float,
        both: bool,
    ) -> tuple[slice, slice]:
        """The rows and columns of a box about one burst's beam."""
        pitched_m = abs((antenna_m[2] - self._z_m) * forward[2])
        ahead_m = min(sines[0], 0) * far_m - pitched_m, max(sines[1], 0) * far_m + pitched_m
        corners = np.array(
            [a * forward + b * side for a in ahead_m for b in (-far_m * both, far_m)]
        )
        columns, rows = (
            slice(*np.searchsorted(axis, [values.min(), values.max() + self._cell_m]))
            for axis, values in zip((self.x_m, self.y_m), (antenna_m + corners).T[:2], strict=True)
        )
        return rows, columns


def _elevation_beam_rad(ramp: Ramp, line: int) -> tuple[float, float]:
    """The angles off nadir between which the two-way gain is enough for calibration."""
    raw = ramp.recording
    if raw.elevation_pattern is None or raw.off_nadir_deg is None:
        return 0.0, math.pi
    angle_deg, gain_dbi = raw.elevation_pattern.T
    fine_deg = np.linspace(angle_deg[0], angle_deg[-1], 721)
    two_way_db = 2 * (np.interp(fine_deg, angle_deg, gain_dbi) - gain_dbi.max())
    within_deg = fine_deg[two_way_db >= min(10 * math.log10(LEAST_POWER), two_way_db.max())]
    roll_deg = 0.0 if raw.attitude_deg is None else raw.attitude_deg[ramp.lines[line], 0]
    boresight_deg = raw.off_nadir_deg + roll_deg * (-1 if raw.look_side == "right" else 1)
    return math.radians(boresight_deg + within_deg[0]), math.radians(boresight_deg + within_deg[-1])
