"""The coherence of two images over a window, and its statistics."""

from typing import NamedTuple, Self

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter
from scipy.special import hyp2f1

from processing.core.errors import SarsimError
from processing.products.coherent.acquisitions import Acquisition
from processing.products.coherent.registration import baseband


class Boxcar(NamedTuple):
    """A window of odd rows and columns, and the independent looks in it."""

    shape: tuple[int, int]
    looks: float

    @classmethod
    def holding(cls, acquisition: Acquisition, looks: float) -> Self:
        """The first that has so many, of those that are about square on the ground."""
        pixels, step_m = baseband(acquisition)[0], np.array(acquisition.image.spacing_m)
        if min(pixels.shape) < 3:
            raise SarsimError(
                f"{acquisition.name} is too narrow for a coherence: it needs 3 × 3 pixels"
            )
        if acquisition.placed and not acquisition.image.on_ground:
            weights = np.abs(pixels).sum(axis=0)
            ground_m = np.linalg.norm(np.diff(acquisition.points_m[0, :, :2], axis=0), axis=1)
            step_m[1] = np.average(ground_m, weights=weights[1:] + 1e-30)
        alike = [_correlation(pixels, axis) for axis in range(2)]
        shape, counts = [1, 1], np.ones(2)
        while counts.prod() < looks:
            room = [axis for axis in range(2) if shape[axis] + 2 <= pixels.shape[axis]]
            if not room:
                break
            axis = min(room, key=lambda axis: (shape[axis] + 1) * step_m[axis])
            shape[axis] += 2
            lags = np.arange(1 - shape[axis], shape[axis])
            counts[axis] = shape[axis] ** 2 / ((shape[axis] - np.abs(lags)) @ alike[axis][lags])
        return cls((shape[0], shape[1]), float(counts.prod()))

    @property
    def note(self) -> str:
        rows, columns = self.shape
        return f"window: {rows} × {columns} pixels, {self.looks:.3g} independent looks"

    def mean(self, values: np.ndarray) -> np.ndarray:
        """In double precision, since a running sum keeps the rounding of a bright target."""
        wide = np.result_type(values, float)
        return uniform_filter(values.astype(wide), self.shape, mode="constant")


def _correlation(pixels: np.ndarray, axis: int) -> np.ndarray:
    """|ρ|² at each lag."""
    some = np.moveaxis(pixels, axis, 0)[:, :: 1 + pixels.shape[1 - axis] // 256]
    lagged = scipy.fft.ifft((np.abs(scipy.fft.fft(some, 2 * len(some), 0)) ** 2).sum(axis=1))
    return np.abs(lagged / lagged[0]) ** 2


def coherence_of(first: np.ndarray, second: np.ndarray, box: Boxcar) -> np.ndarray:
    """Complex, at every pixel. It is zero where either image is empty."""
    powers = [box.mean(np.abs(pixels) ** 2) for pixels in (first, second)]
    held = (powers[0] > 1e-13 * powers[0].max()) & (powers[1] > 1e-13 * powers[1].max())
    scale = np.sqrt(np.where(held, powers[0] * powers[1], 1))
    return (box.mean(first * second.conj()) * held / scale).astype(np.complex64)


def sample_quantile(coherence: float, looks: float, share: float) -> float:
    """The sample coherence that this share of estimates falls below (Touzi and Lopes, 1996)."""
    value, looks = np.linspace(0, 1, 4001)[1:-1], min(max(looks, 2.0), 300)
    both = (coherence * value) ** 2
    # Euler's transformation keeps the hypergeometric function small.
    log_density = np.log(value) + (looks - 2) * np.log1p(-(value**2))
    log_density += (1 - 2 * looks) * np.log1p(-both) + np.log(hyp2f1(1 - looks, 1 - looks, 1, both))
    running = np.cumsum(np.exp(log_density - log_density.max()))
    return float(np.interp(share, running / running[-1], value))
