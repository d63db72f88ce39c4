"""The start of a line in the `fast` engine, where only the nearer echoes have arrived.

An echo at the beat frequency f joins at t = f/k, so the sample at t is the sum of the grid's cells
below k·t. With m·x = (m² + x² − (x − m)²)/2, as in Bluestein's FFT, all those partial sums are one
convolution with a one-sided chirp. Each echo then joins within about a sample of its true delay.
"""

import math

import numpy as np
import scipy.fft

from sarsim.simulator.echo import Sweep
from sarsim.simulator.engines.fast_kernel import TERMS, Piece

LEAST_OVERSAMPLING = 10  # of the convolution's output, which is read between its points

_SKIRT = 3  # cells


def apply_onsets(
    sweep: Sweep,
    piece: Piece,
    grid: np.ndarray,
    delays_s: np.ndarray,
    gains: np.ndarray,
    samples: np.ndarray,
) -> None:
    """Take out of `samples` (line, sample) each echo that has yet to arrive."""
    joins = (
        np.ceil((delays_s + sweep.lag_s - sweep.first_sample_s) * sweep.sample_rate_hz)
        - piece.first
    )
    earliest, latest = np.clip(joins, 0, piece.samples).astype(int).T
    if (latest > earliest).any():
        head = np.arange(earliest.min(), latest.max())
        partial = _partial_sums(sweep, piece, grid, head) * gains[head]
        partial = partial if np.iscomplexobj(samples) else partial.real
        samples[:, head] = np.where(head < latest[:, None], partial, samples[:, head])
    silent = samples[:, : earliest.max()]
    silent[np.arange(silent.shape[1]) < earliest[:, None]] = 0


def _partial_sums(sweep: Sweep, piece: Piece, grid: np.ndarray, head: np.ndarray) -> np.ndarray:
    cell_hz = sweep.sample_rate_hz / piece.length
    rate = abs(sweep.rate_hz_per_s)
    time_s = sweep.first_sample_s + (piece.first + head) / sweep.sample_rate_hz - sweep.lag_s
    middle_s = piece.middle_s - sweep.lag_s
    first = int(np.argmax(grid[:, :, 0].any(axis=0))) - _SKIRT
    place = np.maximum(rate * time_s / cell_hz - (piece.first_cell + first), 1)
    count = math.floor(place[-1]) + _SKIRT
    cells = np.arange(max(0, -first), min(count, piece.cells - first))

    # Over so short a time, each echo's envelope is a straight line.
    envelope_time = (head - piece.samples // 2) * 2 / piece.samples
    middle, powers = envelope_time.mean(), np.arange(TERMS)
    value_and_slope = np.array([middle**powers, powers * middle ** np.maximum(powers - 1, 0)])
    lines = (
        value_and_slope.astype(np.complex64) @ grid[:, first + cells[0] : first + cells[-1] + 1].mT
    )

    curve = cell_hz**2 / rate / 2
    first_hz = (piece.first_cell + first) * cell_hz
    length = scipy.fft.next_fast_len(2 * count, real=True)
    padded = np.zeros((len(grid), 2, length), np.complex64)
    lead_turns = cell_hz * (first_hz / rate - middle_s)
    padded[..., cells[0] : cells[-1] + 1] = lines * _phasor((curve * cells + lead_turns) * cells)
    chirp = _phasor(-curve * np.arange(count) ** 2)
    chirp[0] /= 2
    spectrum = scipy.fft.fft(padded, overwrite_x=True)
    spectrum *= scipy.fft.fft(chirp, length)
    sums = scipy.fft.ifft(spectrum, overwrite_x=True)

    taps = np.floor(place).astype(int) + np.arange(-1, 3)[:, None]
    value, slope = (sums[..., taps] * _lagrange(place % 1)).sum(axis=-2).transpose(1, 0, 2)
    turns = curve * place**2 + first_hz * (time_s - middle_s)
    return (value + slope * (envelope_time - middle)) * _phasor(turns)


def _phasor(turns: np.ndarray) -> np.ndarray:
    angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.cos(angle) + 1j * np.sin(angle)


def _lagrange(x: np.ndarray) -> np.ndarray:
    """The weights of the points −1, 0, 1 and 2 for a position x."""
    outer, inner = x * (x - 1) / 6, (x + 1) * (x - 2) / 2
    return np.array([-outer * (x - 2), inner * (x - 1), -inner * x, outer * (x + 1)], np.float32)
