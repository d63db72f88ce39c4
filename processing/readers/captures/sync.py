"""A square sync beside the beat: which channel holds it, and the ramps that it marks."""

from dataclasses import dataclass

import numpy as np

from processing.core.errors import SarsimError

SHORTEST_RAMP = 16  # samples
RAMP_TOLERANCE = 0.05  # of the usual length; a ramp that is further off is left out
SILENCE_RAMPS = 4  # a gap of more than so many is a silence

_THRESHOLD = 0.4  # of the amplitude, to either side of the middle, which a drooping sync nears
_LEAST_SQUARENESS = 0.3
_EDGE_SAMPLES = 2


@dataclass(frozen=True, eq=False)
class SyncRamps:
    start: np.ndarray  # (ramp,), in samples
    length: np.ndarray
    direction: np.ndarray  # 1 where the ramp leaves the start frequency
    burst: np.ndarray  # how many silences came before
    left_out: int


def find_sync(stream: np.ndarray) -> int:
    """The channel, of a stream of shape (channel, sample), that is most like a square wave."""
    scores = np.array([_squareness(channel.real) for channel in stream])
    best = int(scores.argmax())
    if scores[best] < _LEAST_SQUARENESS:
        raise SarsimError(
            "no channel looks like a square sync: set file.sync_channel to its number, counted "
            'from 0, or to "none"'
        )
    if (scores > 0.8 * scores[best]).sum() > 1:
        raise SarsimError("several channels look like a sync: set file.sync_channel, from 0")
    return best


def sync_ramps(sync: np.ndarray, triangle: bool) -> SyncRamps:
    """A triangle turns at every edge, and a sawtooth begins at each rising one."""
    at, rising = _edges(sync)
    if not triangle:
        at, rising = at[rising], rising[rising]
    length, onward = np.diff(at), rising[:-1]
    regular = _regular(length, onward)
    if regular.sum() < 2:
        raise SarsimError(
            f"the sync has no steady ramps of {SHORTEST_RAMP} samples or more: check "
            "file.sync_channel"
        )
    # A sync that wakes in mid-ramp gives an edge that is no turn, with a length that may pass.
    waking = np.r_[False, length[:-1] > 2 * np.median(length[regular])]
    waking[0] = at[0] > 2 * np.median(length[regular])
    kept = regular & ~waking
    if not kept.any():
        raise SarsimError("the sync never runs for two ramps together: check file.sync_channel")
    start = at[:-1][kept]
    silent = np.diff(start) > (SILENCE_RAMPS + 1) * np.median(length[kept])
    burst = np.r_[0, np.cumsum(silent)]
    return SyncRamps(start, length[kept], np.where(onward[kept], 1, -1), burst, int((~kept).sum()))


def _edges(sync: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where a trigger with hysteresis flips, in fractions of a sample, and whether it rises."""
    low, high = np.percentile(sync, [0.05, 99.95]).astype(float)
    if high <= low:
        return np.zeros(0), np.zeros(0, bool)
    level = (sync.astype(float) - (high + low) / 2) / ((high - low) / 2)
    decided = np.flatnonzero(np.abs(level) > _THRESHOLD)
    after = decided[1:][np.diff(level[decided] > 0)]
    rising = level[after] > 0
    # An edge is timed at the middle level, unless the sync had drooped or fallen silent before it.
    crossings = np.flatnonzero(np.diff(level > 0)) + 1
    middle = crossings[np.searchsorted(crossings, after, "right") - 1]
    steep = after - middle <= _EDGE_SAMPLES
    after = np.where(steep, middle, after)
    past = level[after] - np.where(rising, _THRESHOLD, -_THRESHOLD) * ~steep
    return after - past / (level[after] - level[after - 1]), rising


def _regular(length: np.ndarray, rising: np.ndarray) -> np.ndarray:
    regular = np.zeros(len(length), bool)
    for alike in (rising, ~rising):
        if alike.any():
            usual = np.median(length[alike])
            regular |= alike & (np.abs(length - usual) <= RAMP_TOLERANCE * usual + 1)
    return regular & (length >= SHORTEST_RAMP)


def _squareness(signal: np.ndarray) -> float:
    """The share of its edges that are regular, times the share of its change that is at edges."""
    at, rising = _edges(signal)
    if rising.sum() < 2:
        return 0.0
    change = np.diff(signal.astype(float)) ** 2
    near = at.astype(int)[:, None] + np.arange(-_EDGE_SAMPLES, _EDGE_SAMPLES + 1)
    at_edges = change[np.unique(near.clip(0, len(change) - 1))].sum() / change.sum()
    periods = np.diff(at[rising]) / 2
    return float(at_edges * _regular(periods, np.ones(len(periods), bool)).mean())
