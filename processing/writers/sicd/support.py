"""A point's spectral support: the spatial frequencies that form it, and its band on each axis.

A line contributes the spatial frequencies 2f/c·u, where f runs over the band of its echo and u is
the unit vector from the antenna to the point. Arrays here follow the image's own two axes.
"""

from dataclasses import dataclass

import numpy as np

from processing.focus.windows import Window

WEIGHTS = 64  # samples of the weighting function (WgtFunct), which is smooth across the band
# If the impulse response is within this fraction of a plain window's width, the file names that
# window. Otherwise it tabulates the weights.
_WIDTH_TOLERANCE = 0.02


def response_width(weights: np.ndarray) -> float:
    """The −3 dB width of the impulse response times the bandwidth: 0.886 for uniform weights."""
    power = np.abs(np.fft.rfft(weights / weights.sum(), 128 * len(weights))) ** 2
    offsets = np.arange(len(power)) / 128
    past = int(np.argmax(power < 0.5)) or len(power) - 1
    return 2 * float(np.interp(0.5, power[[past, past - 1]], offsets[[past, past - 1]]))


def bin_centers(count: int) -> np.ndarray:
    """The centres of `count` equal bins from −0.5 to 0.5."""
    return (np.arange(count) + 0.5) / count - 0.5


@dataclass(frozen=True, eq=False)
class Band:
    """The spectrum along one axis, in cycles a metre."""

    width: float
    response_m: float  # the −3 dB width of the impulse response
    weights: np.ndarray
    window: Window | None  # None if the weights are not those of a plain window


@dataclass(frozen=True, eq=False)
class Support:
    """The lines and frequencies that form one point."""

    illuminated: bool  # if not, this describes the line at which the beam comes nearest
    time_s: float  # the centre of the aperture
    toward: np.ndarray  # (line, 3): unit vectors from the antenna to the point
    line_weights: np.ndarray
    wavenumbers: np.ndarray  # 2f/c
    frequency_weights: np.ndarray
    swept: float  # the span of one sweep's wavenumbers
    cell_m2: float  # the response's energy over its peak power, in the slant plane
    windows: tuple[Window, Window]  # in range, and in azimuth

    def extent(self, axis: int) -> tuple[float, float]:
        """The lowest and the highest spatial frequency along an axis."""
        ends = np.outer(self.toward[:, axis], [self.wavenumbers.min(), self.wavenumbers.max()])
        return float(ends.min()), float(ends.max())

    def centroid(self, axis: int) -> float:
        """The power-weighted mean spatial frequency along an axis."""
        lines, band = self.line_weights**2, self.frequency_weights**2
        direction = self.toward[:, axis] @ lines / lines.sum()
        return float(direction * (self.wavenumbers @ band) / band.sum())

    def nominal(self, axis: int) -> tuple[float, Window]:
        """The wider of the sweep's band and the aperture's along an axis, and its window."""
        by_sweep = self.swept * abs(self.centroid(axis)) / self.wavenumbers.mean()
        by_aperture = np.ptp(self.toward[:, axis]) * self.wavenumbers.mean()
        return float(max(by_sweep, by_aperture)), self.windows[int(by_aperture > by_sweep)]

    def center_and_width(self, axis: int, band: Band) -> tuple[float, float]:
        """This point's band, defined as `band` is: nominally if that has a window, or by extent."""
        if band.window:
            return self.centroid(axis), self.nominal(axis)[0]
        low, high = self.extent(axis)
        return (low + high) / 2, high - low

    def band(self, axis: int) -> Band:
        """The support projected onto an axis: the spectrum of a cut through the response."""
        low, high = self.extent(axis)
        weights, _ = np.histogram(
            np.outer(self.toward[:, axis], self.wavenumbers),
            WEIGHTS,
            (low, high),
            weights=np.outer(self.line_weights, self.frequency_weights),
        )
        response_m = response_width(weights) / (high - low)
        width, window = self.nominal(axis)
        window_response_m = response_width(window(bin_centers(256))) / width
        if abs(window_response_m / response_m - 1) <= _WIDTH_TOLERANCE:
            return Band(
                width, window_response_m, window(np.linspace(-0.5, 0.5, 4 * WEIGHTS + 1)), window
            )
        return Band(high - low, response_m, weights / weights.max(), None)
