"""A point target's width and sidelobe ratios, by band-limited interpolation of its pixels."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from processing.core.interpolation import unwrapped_cycles

SIDELOBE_WIDTHS = 10  # by convention, PSLR and ISLR cover this many −3 dB widths to each side
_POINTS_A_WIDTH = 64  # fine enough that a sidelobe's peak is missed by under 0.01 dB


@dataclass(frozen=True)
class Cut:
    """A target's impulse response along one axis. A value is NaN if the image is too small for it.

    Attributes
    ----------
    position_m : float
        The peak's coordinate on this axis, in metres.
    width_m : float
        The main lobe's width at −3 dB, in metres.
    pslr_db, islr_db : float
        The peak and the integrated sidelobe ratio. The main lobe ends at its first nulls.
    """

    position_m: float
    width_m: float  # at −3 dB
    pslr_db: float
    islr_db: float  # the main lobe ends at its first nulls


class Chip:
    """The pixels about a peak, interpolated to any fractional (row, column) through their FFT.

    A detected image has lost its phase, so its power is interpolated instead.
    """

    def __init__(self, pixels: np.ndarray, detected: bool) -> None:
        self.shape, self._detected = pixels.shape, detected
        pixels = pixels.astype(complex)
        self._spectrum = scipy.fft.fft2(np.abs(pixels) ** 2 if detected else pixels, norm="forward")
        power = np.abs(self._spectrum) ** 2
        self._cycles = [
            scipy.fft.fftfreq(length) if detected else unwrapped_cycles(power.sum(axis=1 - axis))
            for axis, length in enumerate(self.shape)
        ]

    def power(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """(row, column): the power at every combination of these fractional indices."""
        down, across = (
            np.exp(2j * np.pi * np.outer(place, cycles))
            for place, cycles in zip((rows, columns), self._cycles, strict=True)
        )
        values = np.linalg.multi_dot([down, self._spectrum, across.T])
        return np.abs(values) if self._detected else np.abs(values) ** 2

    def peak_near(self, place: tuple[float, float]) -> tuple[tuple[float, float], float]:
        """The peak's fractional index and its power, from a search on ever finer grids."""
        for reach in (1.5, 0.2, 0.025, 0.003):
            steps = np.linspace(-reach, reach, 17)
            rows, columns = (
                np.clip(p + steps, 0, n - 1) for p, n in zip(place, self.shape, strict=True)
            )
            power = self.power(rows, columns)
            row, column = np.unravel_index(power.argmax(), power.shape)
            place = float(rows[row]), float(columns[column])
        return place, float(power.max())

    def cut(
        self, peak: tuple[float, float], axis: int, rough_width: float
    ) -> tuple[float, float, float]:
        """The −3 dB width in pixels, and the PSLR and ISLR in dB, along one axis."""
        step = rough_width / _POINTS_A_WIDTH
        offsets = np.arange(int(1.5 * SIDELOBE_WIDTHS * _POINTS_A_WIDTH)) * step
        sides = []
        for along in (peak[axis] - offsets, peak[axis] + offsets):
            places = [np.array([p]) for p in peak]
            places[axis] = along[(along >= 0) & (along <= self.shape[axis] - 1)]
            power = self.power(*places).ravel()
            sides.append(power / power[0])
        width = sum(map(half_power_distance, sides))
        if math.isnan(width):
            return math.nan, math.nan, math.nan
        main, lobes = -1.0, []
        for side in sides:
            rising = np.flatnonzero((np.diff(side) > 0) & (side[:-1] < 0.5))
            null = rising[0] if len(rising) else len(side)
            main += side[:null].sum()
            lobes.append(side[null : round(SIDELOBE_WIDTHS * width)])
        sidelobes = np.concatenate(lobes)
        if not sidelobes.any():
            return width * step, math.nan, math.nan
        return (
            width * step,
            10 * math.log10(sidelobes.max()),
            10 * math.log10(sidelobes.sum() / main),
        )


def half_power_distance(power: np.ndarray) -> float:
    """The distance in samples at which the power falls to half its first value, or NaN."""
    below = np.flatnonzero(power < power[0] / 2)
    if not len(below):
        return math.nan
    last = below[0] - 1
    return float(last + (power[last] - power[0] / 2) / (power[last] - power[last + 1]))
