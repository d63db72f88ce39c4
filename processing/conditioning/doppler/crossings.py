"""Patches of ground at the moment when they were brightest, as the beam's centre crossed them.

Each crossing has a baseband Doppler. Its range walk, from the bursts before it to those after it,
tells which PRF ambiguity is the true one. Together they give a first track of the beam's yaw.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import maximum_filter1d

from processing.conditioning.doppler.bursts import BURSTS_A_FOOTPRINT, Bursts
from processing.conditioning.doppler.geometry import Places, wrapped

LARGEST_YAW_RAD = math.radians(45)  # that is searched, to each side
_NEIGHBOURS = np.array([-3, -2, -1, 1, 2, 3])  # bursts that lie within half a beamwidth
_PEAKS_A_BURST = 16
_AROUND = np.array([[-1], [0], [1]])

# The limits below are margins chosen by trial, on the flights of benchmarks/pointing.py.
_LEAST_PEAK, _LEAST_NEIGHBOURS = 5.0, 3.5  # over the floor, which is half the mean of the noise
_LEAST_ALONE = 4.0  # over the median, for a peak with no clutter about it not to be noise
_LEAST_CONTRAST = 3.0  # over the ranges beside it, for a peak to be a feature and not speckle
_FULL_WEIGHT, _LEAST_WEIGHT = 0.03, 0.003  # see _weights
_MOST_EVIDENCE = 15.0  # the log-likelihood that one crossing can hold against an ambiguity
_FINEST_CELLS = 0.08  # the error in a peak's range, however dark its background is
_SCATTER = 0.3  # of the beamwidth: how far from the beam's centre a patch is at its brightest
_STRAY_COST = 4.0  # the most that a crossing outside the beam, such as a vehicle's, can cost
_TURN_COST = 2.5  # for each beamwidth by which the yaw changes


@dataclass(frozen=True, eq=False)
class Crossings:
    burst: np.ndarray
    places: Places  # of those bursts
    range_m: np.ndarray
    baseband: np.ndarray  # Doppler, in turns a line
    weight: np.ndarray  # up to 1
    ambiguities: np.ndarray  # (ambiguity,): ascending whole numbers of PRFs
    evidence: np.ndarray  # (crossing, ambiguity): the log-likelihood, from the range walk
    beam_rad: float

    @classmethod
    def find(cls, bursts: Bursts) -> Self:
        burst, range_m, baseband, power = _peaks(bursts)
        weight = _weights(bursts, burst, power * range_m**3)
        kept = weight > _LEAST_WEIGHT
        burst, range_m, baseband, power, weight = (
            values[kept] for values in (burst, range_m, baseband, power, weight)
        )
        steepest = math.sin(min(abs(bursts.places.squint_rad) + LARGEST_YAW_RAD, math.pi / 2))
        most = math.ceil(steepest / bursts.places.prf_sine.min())
        ambiguities = np.arange(-most, most + 1)
        peak = np.arange(len(burst))
        tracks = _Tracks.of(bursts, burst, range_m, baseband[:, None] + ambiguities)
        # Range loss is made up, or a patch would be brightest when nearest.
        followed = bursts.at(*tracks) * (tracks.range_m / range_m[:, None, None]) ** 4
        level = _mean(followed)
        best, top = level.argmax(axis=1), level.max(axis=1)
        kept = power >= np.nan_to_num(followed[peak, best]).max(axis=1)
        kept &= top > _LEAST_NEIGHBOURS * bursts.floor_at(range_m)
        cell = np.rint((range_m - bursts.range_m[0]) / bursts.cell_m).astype(int)
        kept &= bursts.cluttered[burst, cell] | (top > _LEAST_ALONE * bursts.median[cell])

        # A wrong ambiguity walks off a bright feature and loses its power. The nearest ones lose
        # too little to tell, so they are judged by where the feature's peak lies in range.
        beside = _beside(bursts, burst, range_m, baseband) + 1e-30
        against = (top[:, None] - level) / np.maximum(beside / 2, 0.01 * top)[:, None]
        best_tracks = _Tracks(tracks.burst[:, 0], *(part[peak, best] for part in tracks[1:]))
        prfs, error = _residual_walk(bursts, best_tracks, beside)
        apart = np.arange(len(ambiguities)) - best[:, None]
        near = 0.5 * ((apart - prfs[:, None]) / error[:, None]) ** 2
        against = np.where(np.abs(apart) <= 2, near, against).clip(max=_MOST_EVIDENCE)
        evidence = against.min(axis=1, keepdims=True) - against
        evidence[top <= _LEAST_CONTRAST * beside] = 0
        return cls(
            burst=burst[kept],
            places=bursts.places[burst[kept]],
            range_m=range_m[kept],
            baseband=baseband[kept],
            weight=weight[kept],
            ambiguities=ambiguities,
            evidence=evidence[kept],
            beam_rad=bursts.beam_rad,
        )

    def __len__(self) -> int:
        return len(self.burst)

    def nearest(self, turns: np.ndarray) -> np.ndarray:
        """Each crossing's Doppler, on the ambiguity that is nearest to these."""
        return turns + wrapped(self.baseband - turns)

    def support(self, turns: np.ndarray) -> np.ndarray:
        """(crossing, n): the log-likelihood of the ambiguities that are nearest to these."""
        index = np.rint(np.nan_to_num(turns) - self.baseband[:, None]) - self.ambiguities[0]
        index = index.clip(0, len(self.ambiguities) - 1).astype(int)
        return np.take_along_axis(self.evidence, index, axis=1)

    def yaw_track_rad(self, count: int, turns: np.ndarray | None = None) -> np.ndarray:
        """(burst,): the likeliest yaw at each of `count` bursts, by the Viterbi algorithm.

        `turns` is each crossing's absolute Doppler, once its ambiguity has been settled.
        """
        steps = math.ceil(4 * LARGEST_YAW_RAD / self.beam_rad)
        yaw_rad = np.linspace(-1, 1, 2 * steps + 1) * LARGEST_YAW_RAD
        column = self.places.column
        center = column.beam_turns(self.range_m[:, None], yaw_rad)
        off = wrapped(self.baseband[:, None] - center) if turns is None else turns[:, None] - center
        cost = 0.5 * (off * column.prf_sine / (_SCATTER * self.beam_rad)) ** 2
        cost -= self.support(center) if turns is None else 0
        cost = np.fmin(cost, _STRAY_COST) * self.weight[:, None]
        costs = np.zeros((count, len(yaw_rad)))
        np.add.at(costs, self.burst, cost)
        costs[0] += 0.1 * (yaw_rad / LARGEST_YAW_RAD) ** 2  # of equal ambiguities, the nearest

        turning = _TURN_COST * yaw_rad / self.beam_rad
        for before, here in pairwise(costs):
            rising = np.minimum.accumulate(before - turning) + turning
            falling = np.minimum.accumulate((before + turning)[::-1])[::-1] - turning
            here += np.minimum(rising, falling)
        path = [int(costs[-1].argmin())]
        for before in costs[-2::-1]:
            path.append(int((before + np.abs(turning - turning[path[-1]])).argmin()))
        return yaw_rad[path[::-1]]


def _peaks(bursts: Bursts) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The burst, range, baseband Doppler and power of the strongest local maxima in each map."""
    power, bins = bursts.power, bursts.power.shape[1]
    # At each range, only the strongest Doppler is a candidate.
    row = power.argmax(axis=1)
    ridge = np.take_along_axis(power, row[:, None], axis=1)[:, 0]
    found = (ridge == maximum_filter1d(ridge, 5, axis=1)) & (ridge > _LEAST_PEAK * bursts.floor)
    found[:, [0, -1]] = False
    # The echo from straight below has no Doppler, wherever the beam points.
    found &= bursts.range_m > 1.03 * np.abs(bursts.places.position_m[:, 2:])
    ranked = np.argsort(-ridge * found * bursts.range_m**3, axis=1)[:, :_PEAKS_A_BURST]
    burst, rank = np.nonzero(np.take_along_axis(found, ranked, axis=1))
    cell = ranked[burst, rank]
    row = row[burst, cell]
    between_cells = _vertex(power[burst, row, cell + _AROUND], 0.5)
    between_rows = _vertex(power[burst, (row + _AROUND) % bins, cell], 0.5)
    range_m = bursts.range_m[cell] + between_cells * bursts.cell_m
    return burst, range_m, wrapped((row + between_rows) / bins), ridge[burst, cell].astype(float)


def _weights(bursts: Bursts, burst: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Equal for all peaks within 15 dB of the brightest near them, and less for weaker ones.

    So a bright vehicle is outvoted by the ground about it, but a point is not by its own sidelobes.
    """
    brightest = np.zeros(len(bursts.places))
    np.maximum.at(brightest, burst, power)
    brightest = maximum_filter1d(brightest, 6 * BURSTS_A_FOOTPRINT + 1)
    return np.minimum(power / (_FULL_WEIGHT * brightest[burst]), 1)


class _Tracks(NamedTuple):
    """Where peaks should lie in the neighbouring bursts, which are the last axis."""

    burst: np.ndarray
    range_m: np.ndarray  # NaN for a burst beyond the end of the flight
    turns: np.ndarray

    @classmethod
    def of(cls, bursts: Bursts, burst: np.ndarray, range_m: np.ndarray, turns: np.ndarray) -> Self:
        """For each peak and each of its possible Dopplers, which have the shape (peak, n)."""
        ground_m = bursts.places[burst[:, None]].ground_m(range_m[:, None], turns)
        wanted = burst[:, None, None] + _NEIGHBOURS
        others = wanted.clip(0, len(bursts.places) - 1)
        places = bursts.places[others]
        then_m, direction = places.toward(ground_m[:, :, None])
        return cls(others, np.where(others == wanted, then_m, np.nan), places.turns(direction))


def _beside(
    bursts: Bursts, burst: np.ndarray, range_m: np.ndarray, turns: np.ndarray
) -> np.ndarray:
    """The mean power at the ranges beside each peak, on the side where that is greater."""
    aside_m = range_m[:, None, None] + bursts.cell_m * np.outer([-1, 1], np.arange(5, 21, 2))
    return _mean(bursts.at(burst[:, None, None], aside_m, turns[:, None, None])).max(axis=1)


def _residual_walk(
    bursts: Bursts, tracks: _Tracks, background: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The range walk of each peak about its track, in PRFs of Doppler, and its standard error."""
    cell = (tracks.range_m - bursts.range_m[0]) / bursts.cell_m
    cells_m = bursts.range_m[0] + (np.rint(cell) + _AROUND[..., None]) * bursts.cell_m
    three = np.nan_to_num(bursts.at(tracks.burst, cells_m, tracks.turns))
    off = np.nan_to_num(np.rint(cell) - cell + _vertex(three, 1.5))
    contrast = three.min(axis=0) / background[:, None]
    weight = contrast / (1 + _FINEST_CELLS**2 * contrast) + 1e-12  # over the variance, in cells

    # One more PRF of Doppler closes the range by half a wavelength with each line.
    walk = bursts.places.first[tracks.burst] * (-bursts.places.wavelength_m / 2 / bursts.cell_m)
    walk, off = (x - np.average(x, axis=1, weights=weight)[:, None] for x in (walk, off))
    information = (weight * walk**2).sum(axis=1) + 1e-12
    prfs = (weight * walk * off).sum(axis=1) / information
    scatter = (weight * (off - prfs[:, None] * walk) ** 2).sum(axis=1) / (len(_NEIGHBOURS) - 2)
    return prfs, np.sqrt(np.maximum(scatter, 1) / information)


def _vertex(three: np.ndarray, limit: float) -> np.ndarray:
    """Where the Gaussian through three powers peaks, in steps from the middle one."""
    low, top, high = np.log(three + 1e-30)
    return (0.5 * (high - low) / np.maximum(2 * top - low - high, 1e-6)).clip(-limit, limit)


def _mean(values: np.ndarray) -> np.ndarray:
    """Along the last axis, of those that are not NaN. Fewer than three are made up with zeros."""
    return np.nansum(values, axis=-1) / np.maximum(np.isfinite(values).sum(axis=-1), 3)
