"""Between samples: an image at twice its rate, and the top of a peak."""

import math

import numpy as np
import scipy.fft


def unwrapped_cycles(power: np.ndarray) -> np.ndarray:
    """FFT frequencies that run unbroken through a band, wherever carrier or squint has put it."""
    length, reach = len(power), len(power) // 16
    around = np.take(power, np.arange(-reach, length + reach), mode="wrap")
    gap = int(np.convolve(around, np.ones(2 * reach + 1), "valid").argmin())
    return ((np.arange(length) - gap) % length + gap) / length


def upsampled(pixels: np.ndarray) -> np.ndarray:
    """At twice the rate in both axes, wherever the spectrum lies."""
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
    """How far past the middle of three samples the parabola through them has its top."""
    return (after - before) / max(2 * (2 * peak - before - after), 1e-30)


def nodes_needed(half_span_rad: float, tolerance: float) -> int:
    """By the bound on the error at Chebyshev nodes, 2·(z/2)ⁿ/n!. It stops at 64."""
    errors = (2 * (min(half_span_rad, 1e3) / 2) ** n / math.factorial(n) for n in range(1, 64))
    return next((n for n, error in enumerate(errors, 1) if error <= tolerance), 64)


def chebyshev_nodes(low: float, high: float, count: int) -> np.ndarray:
    return (low + high) / 2 + (high - low) / 2 * np.polynomial.chebyshev.chebpts1(count)


def lagrange_weights(nodes: np.ndarray, x: np.ndarray) -> np.ndarray:
    """(node, x)."""
    weights = np.ones((len(nodes), len(x)))
    for index, node in enumerate(nodes):
        for other in np.delete(nodes, index):
            weights[index] *= (x - other) / (node - other)
    return weights
