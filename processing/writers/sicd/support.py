"""Where a point's spectrum lies, and its band along each axis.

A line adds the spatial frequencies 2f/c·u, for each f that its echo holds and the unit vector u
from the antenna to the point. Arrays here follow the image's own two axes.
"""

from dataclasses import dataclass

import numpy as np

from processing.focus.windows import Window

WEIGHTS = 64  # samples of a weighting
_SAME_WIDTH = 0.02  # a response this near to a window's own is stated as that window's


def response_width(weights: np.ndarray) -> float:
    """Between the −3 dB points, times the bandwidth, for weights at the middles of even bins."""
    power = np.abs(np.fft.rfft(weights / weights.sum(), 128 * len(weights))) ** 2
    offsets = np.arange(len(power)) / 128
    past = int(np.argmax(power < 0.5)) or len(power) - 1
    return 2 * float(np.interp(0.5, power[[past, past - 1]], offsets[[past, past - 1]]))


def middles(count: int) -> np.ndarray:
    """Of even bins from −0.5 to 0.5."""
    return (np.arange(count) + 0.5) / count - 0.5


@dataclass(frozen=True, eq=False)
class Band:
    """The spectrum along one axis, in cycles a metre."""

    width: float
    response_m: float
    weights: np.ndarray
    window: Window | None  # where the weights are simply a window's


@dataclass(frozen=True, eq=False)
class Support:
    """The lines and frequencies that form one point."""

    lit: bool  # if not, this holds the one line that comes nearest to seeing the point
    time_s: float  # the centre of the aperture
    toward: np.ndarray  # (line, 3): unit vectors
    line_weights: np.ndarray
    wavenumbers: np.ndarray  # 2f/c
    frequency_weights: np.ndarray
    swept: float  # the span of one sweep's wavenumbers
    cell_m2: float  # the response's energy over its peak power, in the slant plane
    windows: tuple[Window, Window]  # in range, and in azimuth

    def extent(self, axis: int) -> tuple[float, float]:
        ends = np.outer(self.toward[:, axis], [self.wavenumbers.min(), self.wavenumbers.max()])
        return float(ends.min()), float(ends.max())

    def centroid(self, axis: int) -> float:
        lines, band = self.line_weights**2, self.frequency_weights**2
        direction = self.toward[:, axis] @ lines / lines.sum()
        return float(direction * (self.wavenumbers @ band) / band.sum())

    def nominal(self, axis: int) -> tuple[float, Window]:
        """The band that the sweep or the aperture alone gives, whichever is the wider."""
        by_sweep = self.swept * abs(self.centroid(axis)) / self.wavenumbers.mean()
        by_aperture = np.ptp(self.toward[:, axis]) * self.wavenumbers.mean()
        return float(max(by_sweep, by_aperture)), self.windows[int(by_aperture > by_sweep)]

    def center_and_width(self, axis: int, band: Band) -> tuple[float, float]:
        """In the same terms as the band of another point."""
        if band.window:
            return self.centroid(axis), self.nominal(axis)[0]
        low, high = self.extent(axis)
        return (low + high) / 2, high - low

    def band(self, axis: int) -> Band:
        """The transform of a cut through the response: the support, projected onto the axis."""
        low, high = self.extent(axis)
        weights, _ = np.histogram(
            np.outer(self.toward[:, axis], self.wavenumbers),
            WEIGHTS,
            (low, high),
            weights=np.outer(self.line_weights, self.frequency_weights),
        )
        response_m = response_width(weights) / (high - low)
        width, window = self.nominal(axis)
        plain_m = response_width(window(middles(256))) / width
        if abs(plain_m / response_m - 1) <= _SAME_WIDTH:
            return Band(width, plain_m, window(np.linspace(-0.5, 0.5, 4 * WEIGHTS + 1)), window)
        return Band(high - low, response_m, weights / weights.max(), None)
