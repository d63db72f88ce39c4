"""Helpers that choose which lines and samples to examine, and that list lines in a note."""

import numpy as np

from processing.core.kernels.threads import spans
from processing.data.recording import Recording
from processing.data.sweeps.ramps import ramps_of

_BLOCK_SAMPLES = 2**20  # 8 MB of complex64, which bounds the memory that a thread needs
_NAMED_RUNS = 4  # a note lists this many items and counts the rest, to stay on one line


def samples_in_sweep(raw: Recording) -> int:
    """How many samples of a line lie within the sweep. For pulses, that is all of them."""
    return ramps_of(raw)[0].samples if raw.dechirped else raw.samples.shape[2]


def directions(raw: Recording) -> np.ndarray:
    """(line,): the sweep direction, which is 1, or −1 for the return ramp of a triangle."""
    return np.ones(raw.lines) if raw.sweep_direction is None else raw.sweep_direction


def usable(raw: Recording) -> np.ndarray:
    """(line,): False for a sweep that is marked as lost."""
    return np.ones(raw.lines, bool) if raw.valid is None else raw.valid == 1


def blocks(raw: Recording, lines: int) -> list[slice]:
    """Split this many lines into blocks of a few megabytes each."""
    return spans(lines, _BLOCK_SAMPLES // raw.samples.shape[2])


def spread_sample(lines: np.ndarray, count: int) -> np.ndarray:
    """Pick up to `count` of the lines, spread over the whole recording.

    The picks are dithered by the golden ratio, so that they cannot fall in step with a periodic
    fault and miss it every time.
    """
    if len(lines) <= count:
        return lines
    places = np.arange(count) + np.arange(count) * 0.618034 % 1
    return np.unique(lines[(places * len(lines) / count).astype(int)])


def runs(flags: np.ndarray) -> np.ndarray:
    """(run, 2): the start and the stop of each run of True."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def adjacent_to(flags: np.ndarray) -> np.ndarray:
    """True just before and just after each run of True."""
    return ~flags & (np.convolve(flags, np.ones(3), "same") > 0)


def listed(names: list[str]) -> str:
    """Join the first few names with commas, and say how many more there are."""
    more = len(names) - _NAMED_RUNS
    return ", ".join(names[:_NAMED_RUNS]) + (f" and {more} more" if more > 0 else "")
