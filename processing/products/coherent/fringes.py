"""Spectral filters of an interferogram, applied in overlapping patches."""

from collections.abc import Callable

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter

# The standard deviation, in FFT bins, of the Gaussian passband about a patch's strongest fringe.
# It is a margin: about as wide as one tapered tone, so that little speckle passes with it.
_TREND_BINS = 1.5


def goldstein_filter(fringes: np.ndarray, patch: tuple[int, ...], strength: float) -> np.ndarray:
    """Goldstein and Werner's adaptive filter of an interferogram.

    Each patch's spectrum is multiplied by its own smoothed magnitude raised to `strength`, which is
    the exponent α. Zero leaves the interferogram as it is.
    """

    def gains(magnitude: np.ndarray) -> np.ndarray:
        return (magnitude / (magnitude.max(axis=(1, 2), keepdims=True) + 1e-30)).clip(0) ** strength

    return _by_patches(fringes, patch, gains)


def fringe_trend(first: np.ndarray, second: np.ndarray, patch: tuple[int, ...]) -> np.ndarray:
    """Unit phasors that follow the slow fringes of first × conj(second), but not its speckle.

    Only the strongest fringe frequency of each patch is kept. Multiplying the second image by the
    result flattens the interferogram, so that fringes do not lower the estimated coherence.
    """

    def gains(magnitude: np.ndarray) -> np.ndarray:
        peaks = np.unravel_index(
            magnitude.reshape(len(magnitude), -1).argmax(axis=1), magnitude.shape[1:]
        )
        down, across = (
            np.exp(-0.5 * (((np.arange(n) - at[:, None] + n // 2) % n - n // 2) / _TREND_BINS) ** 2)
            for n, at in zip(magnitude.shape[1:], peaks, strict=True)
        )
        return down[:, :, None] * across[:, None]

    fringes = first * second.conj()
    trend = _by_patches(fringes / (np.sqrt(np.abs(fringes)) + 1e-30), patch, gains)
    return np.exp(1j * np.angle(trend))


def _by_patches(
    fringes: np.ndarray, patch: tuple[int, ...], gains: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Filter patches that overlap by half, and add them together again.

    `gains` receives the smoothed spectral magnitudes of one row of patches, with the shape (patch,
    rows, columns), and returns the filter for each patch.
    """
    half = [max(side // 2, 2) for side in patch]
    padding = [(h, h + -n % h) for h, n in zip(half, fringes.shape, strict=True)]
    padded = np.pad(fringes.astype(np.complex64), padding)
    taper = np.outer(*(np.sin(np.pi * (np.arange(2 * h) + 0.5) / (2 * h)) for h in half))
    taper, total = taper.astype(np.float32), np.zeros_like(padded)
    patches = np.lib.stride_tricks.sliding_window_view(padded, taper.shape)[:: half[0], :: half[1]]
    for row, strip in enumerate(patches):
        spectra = scipy.fft.fft2(strip * taper)
        spectra *= gains(uniform_filter(np.abs(spectra), (1, 3, 3), mode="wrap"))
        rows = slice(row * half[0], (row + 2) * half[0])
        for column, values in enumerate(scipy.fft.ifft2(spectra) * taper):
            total[rows, column * half[1] : (column + 2) * half[1]] += values
    return total[half[0] :, half[1] :][: fringes.shape[0], : fringes.shape[1]]
