"""The one pass over every sample. It picks out the lines that deserve a closer look."""

from dataclasses import dataclass

import numpy as np

from processing.kernels.threads import run_all, spans
from processing.recording import Recording
from processing.screening.lines import blocks, samples_in_sweep

_CACHED_SAMPLES = 2**17


@dataclass(frozen=True, eq=False)
class Survey:
    constant: np.ndarray  # (channel, line): every sample is the same
    crest: np.ndarray  # (channel, line): the loudest moment, over what noise would seldom reach


def burst_samples(raw: Recording) -> float:
    """How many samples a steady carrier's beat takes to cross a band of the sample rate."""
    return raw.sample_rate_hz**2 / abs(raw.chirp_rate_hz_per_s)


def survey(raw: Recording) -> Survey:
    count, words = samples_in_sweep(raw), 2 if raw.iq else 1
    cell = int(max(8 if count < 1024 else 16, min(burst_samples(raw) / 4, count / 32)))
    cell = min(cell, count - 1) * words
    shape = (raw.channels, raw.lines)
    found = Survey(np.zeros(shape, bool), np.zeros(shape))

    def look(task: tuple[int, slice]) -> None:
        channel, lines = task
        # Whole numbers cannot be NaN, and it is quicker to convert them piece by piece.
        whole = raw.samples.dtype.kind in "iu"
        block = (raw.samples[channel, lines] if whole else raw.read(lines, channel))[:, :count]
        with np.errstate(all="ignore"):
            energy = np.sort(_step_energy(block, words, cell), axis=1)
            crest = energy[:, -1] / energy[:, energy.shape[1] // 2] / (2.5 + 48 / cell)
        found.crest[channel, lines] = np.nan_to_num(crest)
        quiet = np.flatnonzero(energy[:, -1] == 0)
        found.constant[channel, lines.start + quiet] = (block[quiet] == block[quiet, :1]).all(1)

    run_all(look, [(c, lines) for c in range(raw.channels) for lines in blocks(raw, raw.lines)])
    return found


def _step_energy(block: np.ndarray, words: int, cell: int) -> np.ndarray:
    """(line, cell): the energy of the steps between samples, which no offset adds to."""
    cells = (block.shape[1] - 1) * words // cell
    energy = np.empty((len(block), cells), np.float32)
    for rows in spans(len(block), _CACHED_SAMPLES // block.shape[1]):
        values = np.ascontiguousarray(block[rows], np.complex64 if words == 2 else np.float32)
        values = values.view(np.float32)[:, : cells * cell + words]
        steps = (values[:, words:] - values[:, :-words]).reshape(-1, cells, cell)
        np.einsum("ijk,ijk->ij", steps, steps, out=energy[rows])
    return energy
