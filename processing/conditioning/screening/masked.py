"""Reading chosen lines, and masking samples as they are read so that no recording is copied."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from processing.conditioning.screening.lines import samples_in_sweep
from processing.data.recording import Recording

# Takes line numbers in ascending order and a channel, and returns samples as (line, sample).
Reader = Callable[[np.ndarray, int], np.ndarray]


class MaskedSamples:
    """A lazy stand-in for the (channel, line, sample) array of `raw`. Indexing it calls `read`.

    `lines` gives its number of lines, where that differs from the number in `raw`.
    """

    def __init__(self, raw: Recording, read: Reader, lines: int | None = None) -> None:
        self._read = read
        self.shape = (raw.channels, lines or raw.lines, raw.samples.shape[2])
        self.dtype = np.dtype(np.complex64 if raw.iq else np.float32)
        self.ndim = 3

    def __getitem__(self, index: Any) -> np.ndarray:
        parts = index if isinstance(index, tuple) else (index,)
        channel, line, sample = (
            slice(None) if part is ... else part for part in (*parts, ..., ...)[:3]
        )
        channels, lines = np.arange(self.shape[0])[channel], np.arange(self.shape[1])[line]
        wanted, order = np.unique(lines, return_inverse=True)
        blocks = [self._read(wanted, int(each))[order][..., sample] for each in channels.flat]
        return np.stack(blocks) if channels.ndim else blocks[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)


def with_lazy_samples(raw: Recording, read: Reader) -> Recording:
    """A copy of `raw` whose samples are computed by `read` whenever they are needed."""
    return replace(raw, samples=MaskedSamples(raw, read))


def read_lines(raw: Recording, lines: np.ndarray, channel: int) -> np.ndarray:
    """(line, sample): a new array of the given lines, which must be in ascending order.

    Lines that lie close together are fetched in one read, which is faster from a file.
    """
    block = np.empty((len(lines), raw.samples.shape[2]), np.complex64 if raw.iq else np.float32)
    for rows in np.split(np.arange(len(lines)), np.flatnonzero(np.diff(lines) > 4) + 1):
        if len(rows):
            first, last = int(lines[rows[0]]), int(lines[rows[-1]])
            block[rows] = raw.read(slice(first, last + 1), channel)[lines[rows] - first]
    return block


def read_centered(raw: Recording, lines: np.ndarray, channel: int) -> np.ndarray:
    """Like `read_lines`, but cut to the sweep and with each line's DC offset removed."""
    block = read_lines(raw, lines, channel)[:, : samples_in_sweep(raw)]
    return block - block.mean(axis=1, keepdims=True)
