"""Interpolation: upsampling an image, locating a peak, and polynomials on Chebyshev nodes."""

import math

import numpy as np
import scipy.fft


def unwrapped_cycles(power: np.ndarray) -> np.ndarray:
    """Each FFT bin's frequency in cycles per sample, unwrapped so that the band is contiguous.

    A carrier or a squint can put a signal's band across the FFT's wrap-around point. The
    frequencies therefore wrap at the emptiest eighth of the power spectrum instead.
    """
    length, reach = len(power), len(power) // 16
    around = np.take(power, np.arange(-reach, length + reach), mode="wrap")
    gap = int(np.convolve(around, np.ones(2 * reach + 1), "valid").argmin())
    return ((np.arange(length) - gap) % length + gap) / length


def upsampled(pixels: np.ndarray) -> np.ndarray:
    """A complex image at twice its sample rate on both axes, by zero-padding its spectrum.

    The zeros go into the spectrum's gap, so the band need not be centred on zero frequency.
    """
    for axis in range(2):
        count, length = pixels.shape[axis], scipy.fft.next_fast_len(pixels.shape[axis] + 16)
        spectrum = np.moveaxis(scipy.fft.fft(pixels, length, axis, norm="forward"), axis, 0)
        bins = np.rint(unwrapped_cycles((np.abs(spectrum) ** 2).sum(axis=1)) * length).astype(int)
        bins -= length * round(bins.mean() / length)
        wide = np.zeros((2 * length, spectrum.shape[1]), np.complex64)
        wide[bins % len(wide)] = spectrum
        pixels = np.moveaxis(
            scipy.fft.ifft(wide, axis=0, norm="forward", overwrite_x=True)[: 2 * count - 1], 0, axis
        )
    return pixels


def vertex(before: float, peak: float, after: float) -> float:
    """The offset of the top of a parabola through three samples, from the middle one."""
    return (after - before) / max(2 * (2 * peak - before - after), 1e-30)


def nodes_needed(half_span_rad: float, tolerance: float) -> int:
    """How many Chebyshev nodes interpolate a phasor to within `tolerance`, up to at most 64.

    For a phase that spans ±z radians, the error with n nodes is at most 2·(z/2)ⁿ/n!.
    """
    errors = (2 * (min(half_span_rad, 1e3) / 2) ** n / math.factorial(n) for n in range(1, 64))
    return next((n for n, error in enumerate(errors, 1) if error <= tolerance), 64)


def chebyshev_nodes(low: float, high: float, count: int) -> np.ndarray:
    return (low + high) / 2 + (high - low) / 2 * np.polynomial.chebyshev.chebpts1(count)


def lagrange_weights(nodes: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The weight of each node in polynomial interpolation at each x, with shape (node, x)."""
    weights = np.ones((len(nodes), len(x)))
    for index, node in enumerate(nodes):
        for other in np.delete(nodes, index):
            weights[index] *= (x - other) / (node - other)
    return weights
