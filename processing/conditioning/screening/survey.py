"""A single fast pass over every sample, which flags the lines that deserve a closer look."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from processing.conditioning.screening.lines import blocks, samples_in_sweep
from processing.core.kernels.bundles import floats
from processing.core.kernels.jit import kernel
from processing.core.kernels.lanes import LANES, load, splat, summed
from processing.core.kernels.threads import run_all
from processing.data.recording import Recording


@dataclass(frozen=True, eq=False)
class Survey:
    """Two statistics of each line, both of shape (channel, line)."""

    constant: np.ndarray  # true where all the samples of the line are equal
    # Peak-to-median energy in fast time, scaled so that noise alone seldom exceeds 1.
    crest: np.ndarray


def burst_samples(raw: Recording) -> float:
    """The samples that a CW interferer's beat takes to cross a band as wide as the sample rate.

    The beat moves at the chirp rate k, so the crossing lasts fs/k seconds, or fs²/k samples.
    """
    return raw.sample_rate_hz**2 / abs(raw.chirp_rate_hz_per_s)


def survey(raw: Recording) -> Survey:
    """Split each line into short cells of fast time, and compare the cells' energies."""
    count, words = samples_in_sweep(raw), 2 if raw.iq else 1
    cell = int(max(8 if count < 1024 else 16, min(burst_samples(raw) / 4, count / 32)))
    cell = min(cell, count - 1) * words
    shape = (raw.channels, raw.lines)
    found = Survey(np.zeros(shape, bool), np.zeros(shape))

    def look(task: tuple[int, slice]) -> None:
        channel, lines = task
        block = np.require(raw.read(lines, channel), requirements=("C", "W"))
        energy = np.empty((len(block), (count - 1) * words // cell), np.float32)
        _step_energy(floats(block), words, cell, energy)
        energy.sort(axis=1)
        # The divisor is the crest that noise reaches, which is higher in shorter cells.
        with np.errstate(all="ignore"):
            crest = energy[:, -1] / energy[:, energy.shape[1] // 2] / (2.5 + 48 / cell)
        found.crest[channel, lines] = np.nan_to_num(crest)
        quiet = np.flatnonzero(energy[:, -1] == 0)
        found.constant[channel, lines.start + quiet] = (
            block[quiet, :count] == block[quiet, :1]
        ).all(1)

    run_all(look, [(c, lines) for c in range(raw.channels) for lines in blocks(raw, raw.lines)])
    return found


@kernel
def _step_energy(lines: Any, words: int, cell: int, energy: Any) -> None:
    """Fill `energy` (line, cell) with the energy of the differences between successive samples.

    Differencing removes any DC offset. `words` is the number of floats in a sample (2 for I/Q), and
    `cell` is the number of floats in a cell.
    """
    for line in range(len(lines)):
        values = lines[line]
        for index in range(energy.shape[1]):
            at, stop, squares, total = index * cell, (index + 1) * cell, splat(0.0), np.float32(0)
            while at + LANES <= stop:
                steps = load(values, at + words) - load(values, at)
                squares, at = squares + steps * steps, at + LANES
            for i in range(at, stop):
                total += (values[i + words] - values[i]) ** 2
            energy[line, index] = total + summed(squares)
