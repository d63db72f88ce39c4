"""The square-wave sync signal recorded beside the beat: finding its channel and its ramps.

A sound-card radar records the ramp generator's sync on a second channel. The card's AC coupling
makes the square wave droop. The thresholds here are margins chosen by trial.
"""

from dataclasses import dataclass

import numpy as np

from processing.core.errors import SarsimError

SHORTEST_RAMP = 16  # in samples; anything shorter is taken for a glitch
RAMP_TOLERANCE = 0.05  # a ramp is left out if its length is off the median by this fraction
SILENCE_RAMPS = 4  # a gap of more than this many ramps is a silence, which separates stops

# The hysteresis on either side of the middle level, as a fraction of the amplitude. It must be
# wide, because a drooping sync comes near to the middle between its edges.
_THRESHOLD = 0.4
_MIN_SQUARENESS = 0.3  # the lowest score from `_squareness` that passes for a sync
_EDGE_SAMPLES = 2  # how far an edge extends to either side of its crossing


@dataclass(frozen=True, eq=False)
class SyncRamps:
    """The ramps that a sync signal marks. Each array has the shape (ramp,)."""

    start: np.ndarray  # in fractional samples
    length: np.ndarray  # in fractional samples
    direction: np.ndarray  # 1 where the ramp leaves the start frequency, and −1 where it returns
    burst: np.ndarray  # how many silences precede the ramp
    left_out: int  # how many ramps were discarded as irregular


def find_sync(stream: np.ndarray) -> int:
    """The index of the channel most like a square wave, in a (channel, sample) stream."""
    scores = np.array([_squareness(channel.real) for channel in stream])
    best = int(scores.argmax())
    if scores[best] < _MIN_SQUARENESS:
        raise SarsimError(
            "no channel looks like a square sync: set file.sync_channel to its number, counted "
            'from 0, or to "none"'
        )
    if (scores > 0.8 * scores[best]).sum() > 1:
        raise SarsimError("several channels look like a sync: set file.sync_channel, from 0")
    return best


def sync_ramps(sync: np.ndarray, triangle: bool) -> SyncRamps:
    """Find the ramps. A triangle reverses at every edge; a sawtooth starts at each rising one."""
    at, rising = _edges(sync)
    if not triangle:
        at, rising = at[rising], rising[rising]
    length, outbound = np.diff(at), rising[:-1]
    regular = _regular(length, outbound)
    if regular.sum() < 2:
        raise SarsimError(
            f"the sync has no steady ramps of {SHORTEST_RAMP} samples or more: check "
            "file.sync_channel"
        )
    # When the sync resumes in mid-ramp after a silence, its first edge is not the start of a ramp,
    # even if the length that follows looks regular.
    resumed = np.r_[False, length[:-1] > 2 * np.median(length[regular])]
    resumed[0] = at[0] > 2 * np.median(length[regular])
    kept = regular & ~resumed
    if not kept.any():
        raise SarsimError("the sync never runs for two ramps together: check file.sync_channel")
    start = at[:-1][kept]
    silent = np.diff(start) > (SILENCE_RAMPS + 1) * np.median(length[kept])
    burst = np.r_[0, np.cumsum(silent)]
    return SyncRamps(
        start, length[kept], np.where(outbound[kept], 1, -1), burst, int((~kept).sum())
    )


def _edges(sync: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find edges with a Schmitt trigger: their times in fractional samples, and which rise."""
    low, high = np.percentile(sync, [0.05, 99.95]).astype(float)
    if high <= low:
        return np.zeros(0), np.zeros(0, bool)
    level = (sync.astype(float) - (high + low) / 2) / ((high - low) / 2)
    past_threshold = np.flatnonzero(np.abs(level) > _THRESHOLD)
    after = past_threshold[1:][np.diff(level[past_threshold] > 0)]
    rising = level[after] > 0
    # An edge is timed at the middle level, unless the sync had drooped or fallen silent before it.
    crossings = np.flatnonzero(np.diff(level > 0)) + 1
    middle = crossings[np.searchsorted(crossings, after, "right") - 1]
    steep = after - middle <= _EDGE_SAMPLES
    after = np.where(steep, middle, after)
    past = level[after] - np.where(rising, _THRESHOLD, -_THRESHOLD) * ~steep
    return after - past / (level[after] - level[after - 1]), rising


def _regular(length: np.ndarray, rising: np.ndarray) -> np.ndarray:
    """Which ramps are near the median length for their direction."""
    regular = np.zeros(len(length), bool)
    for alike in (rising, ~rising):
        if alike.any():
            usual = np.median(length[alike])
            regular |= alike & (np.abs(length - usual) <= RAMP_TOLERANCE * usual + 1)
    return regular & (length >= SHORTEST_RAMP)


def _squareness(signal: np.ndarray) -> float:
    """Score from 0 to 1 how much a signal is like a steady square wave.

    The score is the fraction of its periods that are regular, times the fraction of its
    sample-to-sample change that occurs at its edges.
    """
    at, rising = _edges(signal)
    if rising.sum() < 2:
        return 0.0
    change = np.diff(signal.astype(float)) ** 2
    near = at.astype(int)[:, None] + np.arange(-_EDGE_SAMPLES, _EDGE_SAMPLES + 1)
    at_edges = change[np.unique(near.clip(0, len(change) - 1))].sum() / change.sum()
    periods = np.diff(at[rising]) / 2
    return float(at_edges * _regular(periods, np.ones(len(periods), bool)).mean())
