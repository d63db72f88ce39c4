"""Where sweeps begin in a stream that has no sync.

Within a sweep the beat is a sum of tones, so each sample follows from its neighbours. Where one
sweep gives way to the next, it follows neither from those before it nor from those after it.
"""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from processing.core.errors import SarsimError, refuse_above

MAX_SEARCHED_SAMPLES = 2**24
PERIOD_TOLERANCE = 0.02

_ORDER = 12  # of the predictor
_FITTED_SAMPLES = 50_000
_HARMONICS = 32
_LEAST_SWEEPS, _LEAST_PERIOD = 8, 32
_LEAST_RISE = 10.0  # of a break above the rest of the sweep, in their median deviations
_MEND = "give file.first_sweep_sample"


def find_starts(
    stream: np.ndarray, period: float, ramp: float, locked: bool
) -> tuple[float, float]:
    """The first start and the period, in samples.

    ramp: how much of the period is swept.
    locked: the period is exact. Otherwise it is looked for near to the one given.
    """
    refuse_above(len(stream), MAX_SEARCHED_SAMPLES, "samples to search for sweeps", _MEND)
    if period < _LEAST_PERIOD or len(stream) < _LEAST_SWEEPS * period:
        raise SarsimError(
            f"finding the sweeps' starts takes {_LEAST_SWEEPS} sweeps of {_LEAST_PERIOD} samples "
            f"or more: {_MEND}"
        )
    surprise = _surprise(stream)
    if not locked:
        period = _period_near(surprise, period)
    first = _break_in_fold(surprise, period, ramp)
    return (round(first), period) if locked else _refined(surprise, first, period)


def _surprise(stream: np.ndarray) -> np.ndarray:
    """At n, the error in predicting sample n forward, times that in predicting n − 1 backward."""
    stream = stream.astype(complex if stream.dtype.kind == "c" else float)
    stream = stream - stream.mean()
    windows = sliding_window_view(stream[:_FITTED_SAMPLES], _ORDER + 1)
    taps = np.r_[1, -np.linalg.lstsq(windows[:, -2::-1], windows[:, -1], rcond=1e-6)[0]]
    forward = np.abs(np.convolve(stream, taps, "valid"))  # of samples from _ORDER on
    backward = np.abs(np.convolve(stream, taps[::-1].conj(), "valid"))  # of samples from 0 on
    surprise = np.zeros(len(stream))
    surprise[_ORDER : 1 - _ORDER] = forward[: 1 - _ORDER] * backward[_ORDER - 1 :]
    return surprise


def _period_near(surprise: np.ndarray, nominal: float) -> float:
    length = scipy.fft.next_fast_len(4 * len(surprise), real=True)
    spectrum = np.abs(scipy.fft.rfft((surprise - surprise.mean()).astype(np.float32), length))
    harmonics = np.arange(1, min(_HARMONICS, int(0.45 * nominal)) + 1)
    low, high = (length / nominal * (1 + side * PERIOD_TOLERANCE) for side in (-1, 1))
    bins = np.arange(low, high, 1 / len(harmonics))
    comb = sum(spectrum[np.rint(bins * harmonic).astype(int)] for harmonic in harmonics)
    return float(length / bins[np.argmax(comb)])


def _break_in_fold(surprise: np.ndarray, period: float, ramp: float) -> float:
    cells = round(period)
    cell = np.rint(np.arange(len(surprise)) % period * (cells / period)).astype(int) % cells
    fold = np.bincount(cell, surprise, cells) / np.maximum(np.bincount(cell, None, cells), 1)
    usual = np.median(fold)
    if not fold.max() > max(2 * usual, usual + _LEAST_RISE * np.median(np.abs(fold - usual))):
        raise SarsimError(
            f"the samples show no break that repeats about every {period:.6g} samples: check the "
            f"sweep's period, or {_MEND}"
        )
    if ramp < period * (1 - PERIOD_TOLERANCE):  # a pause has a break at either end
        ends = np.max([np.roll(fold, slip - round(ramp)) for slip in (-1, 0, 1)], axis=0)
        fold = fold * ends
    return float(fold.argmax() * period / cells)


def _refined(surprise: np.ndarray, first: float, period: float) -> tuple[float, float]:
    """A line through each sweep's own break."""
    for reach in (3 + int(period / 64), 2):
        sweep = np.arange(1, int((len(surprise) - first - reach - 1) / period))
        near = np.rint(first + sweep * period).astype(int)[:, None] + np.arange(-reach, reach + 1)
        at = near[np.arange(len(near)), surprise[near].argmax(axis=1)]
        weight = np.minimum(surprise[at], np.median(surprise[at])) + 1e-300
        period, first = np.polyfit(sweep, at, 1, w=np.sqrt(weight / weight.max()))
    return (first - 0.5) % period, period  # a break lies between a sample and the one before
