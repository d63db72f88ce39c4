"""The boxcar estimate of two images' coherence, and its sampling distribution."""

from typing import NamedTuple, Self

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter
from scipy.special import hyp2f1

from processing.core.errors import SarsimError
from processing.core.notes import Note
from processing.products.coherent.acquisitions import Acquisition
from processing.products.coherent.registration import baseband


class Boxcar(NamedTuple):
    """An averaging window with odd sides in pixels, and the number of independent looks in it."""

    shape: tuple[int, int]
    looks: float

    @classmethod
    def with_looks(cls, acquisition: Acquisition, looks: float) -> Self:
        """The smallest window that is about square on the ground and holds this many looks.

        The looks are counted from the image's own autocorrelation, so that oversampling and
        weighting are allowed for. The window stops growing at the size of the image.
        """
        pixels, step_m = baseband(acquisition)[0], np.array(acquisition.image.spacing_m)
        if min(pixels.shape) < 3:
            raise SarsimError(
                f"{acquisition.name} is too narrow for a coherence: it needs 3 × 3 pixels"
            )
        if acquisition.has_geometry and not acquisition.image.on_ground:
            weights = np.abs(pixels).sum(axis=0)
            ground_m = np.linalg.norm(np.diff(acquisition.points_m[0, :, :2], axis=0), axis=1)
            step_m[1] = np.average(ground_m, weights=weights[1:] + 1e-30)
        correlation = [_correlation(pixels, axis) for axis in range(2)]
        shape, counts = [1, 1], np.ones(2)
        while counts.prod() < looks:
            growable = [axis for axis in range(2) if shape[axis] + 2 <= pixels.shape[axis]]
            if not growable:
                break
            axis = min(growable, key=lambda axis: (shape[axis] + 1) * step_m[axis])
            shape[axis] += 2
            lags = np.arange(1 - shape[axis], shape[axis])
            counts[axis] = shape[axis] ** 2 / (
                (shape[axis] - np.abs(lags)) @ correlation[axis][lags]
            )
        return cls((shape[0], shape[1]), float(counts.prod()))

    @property
    def note(self) -> Note:
        rows, columns = self.shape
        return Note("window", f"{rows} × {columns} pixels, {self.looks:.3g} independent looks")

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean over the window about each pixel.

        Double precision is needed, because the filter's running sum carries the rounding error of a
        bright target into the faint ground beyond it.
        """
        dtype = np.result_type(values, float)
        return uniform_filter(values.astype(dtype), self.shape, mode="constant")


def _correlation(pixels: np.ndarray, axis: int) -> np.ndarray:
    """|ρ|², the squared autocorrelation along an axis, by lag in FFT order, from up to 256 cuts."""
    cuts = np.moveaxis(pixels, axis, 0)[:, :: 1 + pixels.shape[1 - axis] // 256]
    lagged = scipy.fft.ifft((np.abs(scipy.fft.fft(cuts, 2 * len(cuts), 0)) ** 2).sum(axis=1))
    return np.abs(lagged / lagged[0]) ** 2


def coherence_of(first: np.ndarray, second: np.ndarray, box: Boxcar) -> np.ndarray:
    """The complex coherence at every pixel. It is zero where either image is masked."""
    powers = [box.mean(np.abs(pixels) ** 2) for pixels in (first, second)]
    nonempty = (powers[0] > 1e-13 * powers[0].max()) & (powers[1] > 1e-13 * powers[1].max())
    scale = np.sqrt(np.where(nonempty, powers[0] * powers[1], 1))
    return (box.mean(first * second.conj()) * nonempty / scale).astype(np.complex64)


def sample_quantile(coherence: float, looks: float, probability: float) -> float:
    """The value that the estimated coherence falls below with this probability.

    It integrates the density of the sample coherence, given the true `coherence` and the number of
    independent looks (Touzi and Lopes, 1996).
    """
    value, looks = np.linspace(0, 1, 4001)[1:-1], min(max(looks, 2.0), 300)
    product = (coherence * value) ** 2
    # Euler's transformation keeps the hypergeometric function small.
    log_density = np.log(value) + (looks - 2) * np.log1p(-(value**2))
    log_density += (1 - 2 * looks) * np.log1p(-product) + np.log(
        hyp2f1(1 - looks, 1 - looks, 1, product)
    )
    cumulative = np.cumsum(np.exp(log_density - log_density.max()))
    return float(np.interp(probability, cumulative / cumulative[-1], value))
