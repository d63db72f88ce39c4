"""Finding where the sweeps begin in a stream that has no sync signal.

Within a sweep, the beat is a sum of tones, so a linear predictor gives each sample from its
neighbours. At the break between two sweeps, both forward and backward prediction fail. The
prediction error therefore peaks once in each period. The constants are margins chosen by trial.
"""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from processing.core.errors import SarsimError, refuse_above

MAX_SEARCHED_SAMPLES = 2**24  # bounds the memory that the search needs
PERIOD_TOLERANCE = 0.02  # the true period may differ from the stated one by this fraction

_ORDER = 12  # taps of the linear predictor: enough for six real tones
_FITTED_SAMPLES = 50_000  # the predictor is fitted to this many samples at the start
_HARMONICS = 32  # of the sweep rate, summed to estimate the period
_MIN_SWEEPS, _MIN_PERIOD = 8, 32
_MIN_RISE = 10.0  # how far the break must stand above the rest, in median absolute deviations
_REMEDY = "give file.first_sweep_sample"


def find_sweep_starts(
    stream: np.ndarray, period: float, ramp: float, locked: bool
) -> tuple[float, float]:
    """Return the start of the first sweep and the sweep period, both in samples.

    `period` is the nominal period, and `ramp` is the number of samples in it that are swept. If
    `locked`, the sweep is locked to the sample clock and the period is exact. Otherwise the period
    is estimated near the nominal one.
    """
    refuse_above(len(stream), MAX_SEARCHED_SAMPLES, "samples to search for sweeps", _REMEDY)
    if period < _MIN_PERIOD or len(stream) < _MIN_SWEEPS * period:
        raise SarsimError(
            f"finding the sweeps' starts takes {_MIN_SWEEPS} sweeps of {_MIN_PERIOD} samples "
            f"or more: {_REMEDY}"
        )
    error = _prediction_error(stream)
    if not locked:
        period = _period_near(error, period)
    first = _folded_break(error, period, ramp)
    return (round(first), period) if locked else _fit_to_breaks(error, first, period)


def _prediction_error(stream: np.ndarray) -> np.ndarray:
    """At each n, the forward prediction error of sample n times the backward error of n − 1."""
    stream = stream.astype(complex if stream.dtype.kind == "c" else float)
    stream = stream - stream.mean()
    windows = sliding_window_view(stream[:_FITTED_SAMPLES], _ORDER + 1)
    taps = np.r_[1, -np.linalg.lstsq(windows[:, -2::-1], windows[:, -1], rcond=1e-6)[0]]
    forward = np.abs(np.convolve(stream, taps, "valid"))  # of samples from _ORDER on
    backward = np.abs(np.convolve(stream, taps[::-1].conj(), "valid"))  # of samples from 0 on
    error = np.zeros(len(stream))
    error[_ORDER : 1 - _ORDER] = forward[: 1 - _ORDER] * backward[_ORDER - 1 :]
    return error


def _period_near(error: np.ndarray, nominal: float) -> float:
    """The period near `nominal` whose comb of harmonics is strongest in the error's spectrum."""
    length = scipy.fft.next_fast_len(4 * len(error), real=True)
    spectrum = np.abs(scipy.fft.rfft((error - error.mean()).astype(np.float32), length))
    harmonics = np.arange(1, min(_HARMONICS, int(0.45 * nominal)) + 1)
    low, high = (length / nominal * (1 + side * PERIOD_TOLERANCE) for side in (-1, 1))
    bins = np.arange(low, high, 1 / len(harmonics))
    comb = sum(spectrum[np.rint(bins * harmonic).astype(int)] for harmonic in harmonics)
    return float(length / bins[np.argmax(comb)])


def _folded_break(error: np.ndarray, period: float, ramp: float) -> float:
    """Average the error over all periods, and return the position of its peak in samples."""
    cells = round(period)
    cell = np.rint(np.arange(len(error)) % period * (cells / period)).astype(int) % cells
    fold = np.bincount(cell, error, cells) / np.maximum(np.bincount(cell, None, cells), 1)
    usual = np.median(fold)
    if not fold.max() > max(2 * usual, usual + _MIN_RISE * np.median(np.abs(fold - usual))):
        raise SarsimError(
            f"the samples show no break that repeats about every {period:.6g} samples: check the "
            f"sweep's period, or {_REMEDY}"
        )
    if ramp < period * (1 - PERIOD_TOLERANCE):  # a pause between ramps has two breaks
        ends = np.max([np.roll(fold, slip - round(ramp)) for slip in (-1, 0, 1)], axis=0)
        fold = fold * ends
    return float(fold.argmax() * period / cells)


def _fit_to_breaks(error: np.ndarray, first: float, period: float) -> tuple[float, float]:
    """Refine the first start and the period by a straight-line fit to each sweep's own break."""
    for reach in (3 + int(period / 64), 2):
        sweep = np.arange(1, int((len(error) - first - reach - 1) / period))
        near = np.rint(first + sweep * period).astype(int)[:, None] + np.arange(-reach, reach + 1)
        at = near[np.arange(len(near)), error[near].argmax(axis=1)]
        weight = np.minimum(error[at], np.median(error[at])) + 1e-300
        period, first = np.polyfit(sweep, at, 1, w=np.sqrt(weight / weight.max()))
    return (first - 0.5) % period, period  # a break lies between a sample and the one before
