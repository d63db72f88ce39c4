"""The NUFFT's last step: from the frequency grid to time samples, sixteen lines at once.

Each term of the envelope's polynomial has its own inverse FFT, which is multiplied by that term's
power of time.
"""

from typing import Any

import numpy as np

from processing.core.kernels import fft
from processing.core.kernels.bundles import (
    CHUNK,
    clear,
    floats,
    give_rows,
    point,
    take_rows,
    vectors,
)
from processing.core.kernels.jit import allocating_kernel, kernel
from processing.core.kernels.lanes import LANES, load, store
from sarsim.simulator.engines.fast.kernel import TERMS, Piece
from sarsim.simulator.synthesis import Synthesis, add_tone, first_place, synthesis


def synthesize(piece: Piece, grid: np.ndarray, gains: np.ndarray, iq: bool) -> np.ndarray:
    """Samples (line, sample) from the grid (term, line, cell), deapodised by `gains`."""
    samples = np.empty((grid.shape[1], piece.samples), np.complex64 if iq else np.float32)
    _synthesize(synthesis(piece.length, iq), piece.first_cell, floats(grid), gains, floats(samples))
    return samples


@allocating_kernel
def _synthesize(setup: Synthesis, first_cell: int, grid: Any, gains: Any, samples: Any) -> None:
    length, words = setup.plan.length, 1 if len(setup.roots) else 2
    work, chunk, total = vectors(2 * length), vectors(2 * CHUNK), vectors(samples.shape[1])
    for first in range(0, len(samples), LANES):
        rows = np.arange(first, min(first + LANES, len(samples)))
        clear(total, 0, samples.shape[1])
        for term in range(TERMS):
            clear(work, 0, 2 * length)
            _add_cells(setup, first_cell, grid[term], rows, chunk, work)
            fft.transform(setup.plan, work)
            _add_term(setup.plan.inverse, work, words, term, gains, total)
        give_rows(total, samples.shape[1], samples, rows, 0, False)


@kernel
def _add_cells(setup: Synthesis, first: int, cells: Any, rows: Any, chunk: Any, work: Any) -> None:
    """Load one term's cells into the FFT's input, with one line in each vector lane."""
    place = first_place(setup, first)
    for start in range(0, cells.shape[1] // 2, CHUNK):
        count = min(CHUNK, cells.shape[1] // 2 - start)
        take_rows(cells, rows, 2 * start, 2 * count, chunk, 0)
        for i in range(count):
            place = add_tone(setup, place, point(chunk, i), work)


@kernel
def _add_term(order: Any, tones: Any, words: int, power: int, gains: Any, total: Any) -> None:
    """Add tones × gains × time**power to `total`. Time runs from −1 to 1 across the piece."""
    for n in range(len(gains)):
        from_middle, factor = n - len(gains) // 2, gains[n]
        for _ in range(power):
            factor *= np.float32(from_middle) * np.float32(2 / len(gains))
        for word in range(words):
            index, at = from_middle * words + word, (n * words + word) * LANES
            tone = load(tones, (2 * order[index >> 1] + (index & 1)) * LANES)
            store(total, at, load(total, at) + tone * factor)
