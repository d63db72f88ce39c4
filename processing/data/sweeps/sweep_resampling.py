"""Removing a sweep's nonlinearity by resampling fast time, which is quick where delays are short.

The exact method of `sweep_error` must upsample the lines until they hold the whole frequency error,
which for a cheap oscillator may be a hundred times their band. But an echo's phase error
ε(t) − ε(t − τ) is nearly 2π·τ·e(t), where e is the frequency error. Every echo is then made a pure
tone by taking the samples at the times when the sweep truly passed each nominal frequency.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.fft

from processing.data.sweeps.sweep_error import SweepWarp, error_phase

_MOST_PHASE_RAD = 0.03  # that resampling may leave at any time and range, which is −30 dB
# The error is taken at the time t − τ₀/2, which leaves the phase π·τ·(τ − τ₀)·de/dt. Its greatest
# size is least when τ₀ is this share of the longest delay.
_TYPICAL_DELAY = 2 * math.sqrt(2) - 2
_OVERSAMPLING, _TAPS = 4, 6  # Lagrange interpolation then errs by less than −55 dB
_PADDING = 16  # samples of silence, so that the ends of a line do not wrap round


def error_remover(
    table: np.ndarray,
    rate_hz_per_s: float,
    sample_rate_hz: float,
    time_s: np.ndarray,
    top_hz: float,
) -> Callable[[np.ndarray], np.ndarray]:
    """A function that takes the sweep's error out of complex lines sampled at `time_s`.

    Their beat frequencies, counted in the sweep's direction, run from 0 to `top_hz`.
    """
    spread_hz, delay_s = float(np.abs(table[:, 1]).max()), top_hz / abs(rate_hz_per_s)
    # This is built in either case, since it refuses an error that is given in the wrong unit.
    warp = SweepWarp(rate_hz_per_s, sample_rate_hz, time_s[0], len(time_s), top_hz, spread_hz)
    error_hz = np.interp(time_s - _TYPICAL_DELAY * delay_s / 2, *table.T)
    steepest = np.abs(np.diff(error_hz)).max(initial=0) * sample_rate_hz
    left_rad = (1 - _TYPICAL_DELAY) * math.pi * delay_s**2 * steepest
    exact_is_quick = warp.sample_rate_hz <= _OVERSAMPLING * sample_rate_hz
    if exact_is_quick or left_rad > _MOST_PHASE_RAD or steepest >= abs(rate_hz_per_s):
        return partial(warp.remove, phase_rad=error_phase(table, warp.time_s))
    samples = np.arange(len(time_s))
    true = samples + error_hz / rate_hz_per_s * sample_rate_hz
    # A frequency that the sweep never reached is taken from the silence beyond the line.
    beyond = _PADDING / 2
    at = np.interp(
        samples,
        np.r_[true[0] - beyond, true, true[-1] + beyond],
        np.r_[-beyond, samples, samples[-1] + beyond],
    )
    center = math.copysign(min(top_hz / sample_rate_hz, 1) / 2, rate_hz_per_s)
    return _Resampler(at, center)


class _Resampler:
    """Interpolates lines at fractional samples. Their band's `center` is in cycles a sample."""

    def __init__(self, at: np.ndarray, center: float) -> None:
        self._length = length = scipy.fft.next_fast_len(len(at) + _PADDING)
        middle = round(center * length)
        self._bins = (np.arange(length) - middle + length // 2) % length - length // 2
        taps = np.arange(_TAPS) - _TAPS // 2 + 1
        first, part = np.divmod(at * _OVERSAMPLING, 1)
        self._indices = (first.astype(int) + taps[:, None]) % (length * _OVERSAMPLING)
        lagrange = [np.prod([(part - m) / (n - m) for m in taps if m != n], axis=0) for n in taps]
        self._weights = (lagrange * np.exp(2j * np.pi * middle / length * at)).astype(np.complex64)

    def __call__(self, lines: np.ndarray) -> np.ndarray:
        fine = np.zeros((len(lines), self._length * _OVERSAMPLING), np.complex64)
        fine[:, self._bins] = scipy.fft.fft(lines, self._length, norm="forward")
        fine = scipy.fft.ifft(fine, norm="forward", overwrite_x=True)
        result = np.zeros(lines.shape, np.complex64)
        for indices, weights in zip(self._indices, self._weights, strict=True):
            result += fine.take(indices, axis=1) * weights
        return result
