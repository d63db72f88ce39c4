"""The four-tap kernel that moves between a fine uniform grid and positions off it.

Spreading tones onto a grid and reading a range profile at a pixel are one operation, run in its two
directions. The kernel is four cubic pieces, fitted for least aliasing: −74 dB over the band and
−61 dB at its very edge. It droops across the band by a known amount, which callers divide out on
the other side of their FFT.
"""

from functools import cache
from typing import Any

import numpy as np

from processing.core.kernels.jit import inline
from processing.core.kernels.lanes import LANES, splat, store

OVERSAMPLING = 2.5  # grid cells to a resolution cell

_TAPS = np.arange(-1, 3)


def _tone_responses(cycles_per_cell: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """(frequency, fraction, coefficient): each coefficient's share of the gain to a tone."""
    distance = _TAPS - fractions[:, None]
    tones = np.exp(2j * np.pi * np.multiply.outer(cycles_per_cell, distance))
    powers = fractions[:, None, None] ** np.arange(4)
    return (tones[..., None] * powers).reshape(len(cycles_per_cell), len(fractions), -1)


def _fit_pieces() -> np.ndarray:
    """The pieces whose gain to any tone in the band varies least with the fraction."""
    band = np.linspace(-0.5, 0.5, 41) / OVERSAMPLING
    responses = _tone_responses(band, (1 + np.polynomial.chebyshev.chebpts1(16)) / 2)
    responses /= np.sinc(band)[:, None, None] ** 4  # near enough to the droop, as a weight
    mean = responses.mean(axis=1, keepdims=True)
    ripple = (responses - mean).reshape(-1, 16)
    gain = mean.mean(axis=(0, 1)).real
    pieces = np.linalg.solve((ripple.conj().T @ ripple).real, gain)
    return (pieces / (pieces @ gain)).reshape(4, 4).astype(np.float32)


PIECES = _fit_pieces()  # (tap, power of the fraction)


def droop(cycles_per_cell: np.ndarray) -> np.ndarray:
    """The kernel's Fourier transform, for frequencies of up to half a cycle a cell."""
    return _droop_series()(cycles_per_cell)


@cache
def _droop_series() -> np.polynomial.Chebyshev:
    nodes, weights = np.polynomial.legendre.leggauss(8)

    def transform(frequency: np.ndarray) -> np.ndarray:
        return (_tone_responses(frequency, (nodes + 1) / 2) @ PIECES.ravel()).real @ weights / 2

    return np.polynomial.Chebyshev.interpolate(transform, 16, domain=[-0.5, 0.5])


@inline
def weight(tap: int, fraction: Any) -> Any:
    """The weight of cell `tap` − 1, for a position `fraction` of a cell past cell 0."""
    c = PIECES
    return c[tap, 0] + fraction * (c[tap, 1] + fraction * (c[tap, 2] + fraction * c[tap, 3]))


@inline
def lane_weights(place: Any, reach: int, weights: Any) -> None:
    """For lanes at places from 0 to just under `reach`: the weights of cells −1 to `reach` + 1."""
    cell = np.floor(place)
    part, zero = place - cell, splat(0.0)
    w0, w1, w2, w3 = weight(0, part), weight(1, part), weight(2, part), weight(3, part)
    first, second, third = zero, zero, zero
    for i in range(reach):
        here = cell == np.float32(i)
        store(weights, i * LANES, first + here * w0)
        first, second, third = second + here * w1, third + here * w2, here * w3
    store(weights, reach * LANES, first)
    store(weights, (reach + 1) * LANES, second)
    store(weights, (reach + 2) * LANES, third)
