"""The four-tap interpolation kernel between an oversampled uniform grid and arbitrary positions.

Spreading tones onto a grid (a non-uniform FFT) and interpolating a range profile at a pixel are
adjoint operations, so both use this kernel. It is four cubic pieces, fitted for the least aliasing:
−74 dB over the band, and −61 dB at its very edge.

The kernel's gain droops towards the edges of the band by a known amount. Callers divide the droop
out on the other side of their FFT, which is called deapodisation.
"""

from functools import cache
from typing import Any

import numpy as np

from processing.core.kernels.jit import inline
from processing.core.kernels.lanes import LANES, splat, store

# Grid cells per resolution cell. The aliasing levels above hold for this value.
OVERSAMPLING = 2.5

_TAPS = np.arange(-1, 3)


def _tone_responses(cycles_per_cell: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """Each coefficient's part in the gain to a tone, shape (frequency, fraction, coefficient)."""
    distance = _TAPS - fractions[:, None]
    tones = np.exp(2j * np.pi * np.multiply.outer(cycles_per_cell, distance))
    powers = fractions[:, None, None] ** np.arange(4)
    return (tones[..., None] * powers).reshape(len(cycles_per_cell), len(fractions), -1)


def _fit_pieces() -> np.ndarray:
    """Fit the cubics so that the gain to an in-band tone varies least with position in a cell."""
    band = np.linspace(-0.5, 0.5, 41) / OVERSAMPLING
    responses = _tone_responses(band, (1 + np.polynomial.chebyshev.chebpts1(16)) / 2)
    responses /= np.sinc(band)[:, None, None] ** 4  # weight by an approximation of the droop
    mean = responses.mean(axis=1, keepdims=True)
    ripple = (responses - mean).reshape(-1, 16)
    gain = mean.mean(axis=(0, 1)).real
    pieces = np.linalg.solve((ripple.conj().T @ ripple).real, gain)
    return (pieces / (pieces @ gain)).reshape(4, 4).astype(np.float32)


PIECES = _fit_pieces()  # (tap, power of the fraction)


def droop(cycles_per_cell: np.ndarray) -> np.ndarray:
    """The kernel's gain (its Fourier transform), for frequencies up to half a cycle per cell."""
    return _droop_series()(cycles_per_cell)


@cache
def _droop_series() -> np.polynomial.Chebyshev:
    """The droop as a Chebyshev series, which is much cheaper to evaluate than its integral."""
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
    """Interpolation weights for sixteen positions, each from 0 to just under `reach` cells.

    `weights` receives one vector for each cell from −1 to `reach` + 1. Each lane has four nonzero
    weights. All lanes can then read the same cells, which avoids a slow gather.
    """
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
