"""The start of a line, where only the nearer echoes have arrived.

The NUFFT gives every tone for the whole sweep, but an echo with beat frequency f starts only at t =
f/k. The true sample at time t is therefore the sum of the grid's cells below k·t. Writing m·x = (m²
+ x² − (x − m)²)/2, as in Bluestein's FFT, turns all those partial sums into one convolution with a
one-sided chirp. Each echo then starts within about a sample of its true delay.
"""

import math
from typing import Any

import numpy as np
import scipy.fft

from processing.core.kernels import fft
from processing.core.kernels.bundles import (
    CHUNK,
    add,
    clear,
    floats,
    give_rows,
    point,
    put,
    take_rows,
    times,
    vectors,
)
from processing.core.kernels.jit import allocating_kernel, kernel
from processing.core.kernels.lanes import LANES
from sarsim.simulator.engines.fast.kernel import TERMS, Piece
from sarsim.simulator.signal_model import Sweep

# The convolution's output is interpolated by a cubic, so it must be oversampled. This factor is a
# margin chosen by trial.
LEAST_OVERSAMPLING = 10

# Cells of margin at each end, which cover the four taps of the gridding and interpolation.
_SKIRT = 3


def apply_onsets(
    sweep: Sweep,
    piece: Piece,
    grid: np.ndarray,
    delays_s: np.ndarray,
    gains: np.ndarray,
    samples: np.ndarray,
) -> None:
    """Remove from `samples` (line, sample), in place, the echoes that have not yet arrived."""
    joins = (
        np.ceil((delays_s + sweep.filter_delay_s - sweep.first_sample_s) * sweep.sample_rate_hz)
        - piece.first
    )
    earliest, latest = np.clip(joins, 0, piece.samples).astype(int).T
    if (latest > earliest).any():
        head = np.arange(earliest.min(), latest.max())
        partial = _partial_sums(sweep, piece, grid, head, gains[head])
        partial = partial if np.iscomplexobj(samples) else partial.real
        np.copyto(samples[:, head[0] : head[-1] + 1], partial, where=head < latest[:, None])
    silent = samples[:, : earliest.max()]
    silent[np.arange(silent.shape[1]) < earliest[:, None]] = 0


def _partial_sums(
    sweep: Sweep, piece: Piece, grid: np.ndarray, head: np.ndarray, gains: np.ndarray
) -> np.ndarray:
    """(line, sample) at the indices `head`, summing only the echoes that have arrived."""
    cell_hz = sweep.sample_rate_hz / piece.length
    rate = abs(sweep.rate_hz_per_s)
    time_s = (
        sweep.first_sample_s + (piece.first + head) / sweep.sample_rate_hz - sweep.filter_delay_s
    )
    middle_s = piece.middle_s - sweep.filter_delay_s
    first = _first_filled(grid[0]) - _SKIRT
    place = np.maximum(rate * time_s / cell_hz - (piece.first_cell + first), 1)
    count = math.floor(place[-1]) + _SKIRT
    cells = np.arange(max(0, -first), min(count, piece.cells - first))

    # Over so short a time, each echo's envelope can be taken as linear.
    envelope_time = (head - piece.samples // 2) * 2 / piece.samples
    middle, powers = envelope_time.mean(), np.arange(TERMS)
    value_and_slope = np.array([middle**powers, powers * middle ** np.maximum(powers - 1, 0)])

    curve = cell_hz**2 / rate / 2
    first_hz = (piece.first_cell + first) * cell_hz
    plan = fft.plan(fft.fast_length(2 * count))
    lead = _phasor((curve * cells + cell_hz * (first_hz / rate - middle_s)) * cells)
    chirp = _phasor(-curve * np.arange(count) ** 2)
    chirp[0] /= 2
    taps = plan.inverse[np.floor(place).astype(int)[:, None] + np.arange(-1, 3)]
    turns = curve * place**2 + first_hz * (time_s - middle_s)
    weights = (_lagrange(place % 1) * (_phasor(turns) * gains / plan.length)).T.copy()
    sums = np.empty((grid.shape[1], len(head)), np.complex64)
    mixes, time = value_and_slope.astype(np.float32), (envelope_time - middle).astype(np.float32)
    spectrum = scipy.fft.fft(chirp, plan.length)
    _convolve(
        plan, floats(grid), first, int(cells[0]), mixes, lead, spectrum, taps, weights, time,
        floats(sums),
    )  # fmt: skip
    return sums


@kernel
def _first_filled(grid: Any) -> int:
    """The lowest cell that is not zero in any line, or 0 if the grid is empty."""
    first = grid.shape[1]
    for line in range(len(grid)):
        cell = 0
        while cell < first and grid[line, cell] == 0:
            cell += 1
        first = cell
    return first if first < grid.shape[1] else 0


@allocating_kernel
def _convolve(
    plan: fft.Plan, grid: Any, origin: int, first: int, mixes: Any, lead: Any, chirp: Any,
    taps: Any, weights: Any, time: Any, sums: Any,
) -> None:  # fmt: skip
    """Convolve the cells from `origin` + `first` on with the chirp, and interpolate into `sums`.

    This is done twice: for the envelope's value, and for its slope.
    """
    spectrum, product = vectors(2 * plan.length), vectors(2 * plan.length)
    chunk, total = vectors(2 * CHUNK), vectors(2 * len(taps))
    for line in range(0, len(sums), LANES):
        rows = np.arange(line, min(line + LANES, len(sums)))
        clear(total, 0, 2 * len(taps))
        for order in range(2):
            clear(spectrum, 0, 2 * plan.length)
            for start in range(0, len(lead), CHUNK):
                count = min(CHUNK, len(lead) - start)
                for term in range(order, TERMS):
                    take_rows(grid[term], rows, 2 * (origin + first + start), 2 * count, chunk, 0)
                    for i in range(count):
                        real, imag = lead[start + i].real, lead[start + i].imag
                        mix = mixes[order, term]
                        add(
                            spectrum,
                            first + start + i,
                            times(point(chunk, i), real * mix, imag * mix),
                        )
            fft.transform(plan, spectrum)
            for i in range(plan.length):
                put(
                    product,
                    i,
                    times(point(spectrum, plan.forward[i]), chirp[i].real, chirp[i].imag),
                )
            fft.transform(plan, product)
            for i in range(len(taps)):
                scale = time[i] if order else np.float32(1)
                for tap in range(4):
                    real, imag = weights[i, tap].real * scale, weights[i, tap].imag * scale
                    add(total, i, times(point(product, taps[i, tap]), real, imag))
        give_rows(total, 2 * len(taps), sums, rows, 0, False)


def _phasor(turns: np.ndarray) -> np.ndarray:
    angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.cos(angle) + 1j * np.sin(angle)


def _lagrange(x: np.ndarray) -> np.ndarray:
    """The cubic interpolation weights of the points −1, 0, 1 and 2, for a position x."""
    outer, inner = x * (x - 1) / 6, (x + 1) * (x - 2) / 2
    return np.array([-outer * (x - 2), inner * (x - 1), -inner * x, outer * (x + 1)], np.float32)
