"""Map drift in range: whether the early, middle and late parts of the sweep show the same ranges.

A beat frequency is the delay times the chirp rate of that moment. If the sweep is not straight,
each part of it therefore gives a range profile of a different scale. On a logarithmic range axis
that scale is a shift, the same for every echo, which a cross-correlation finds.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from processing.core.interpolation import vertex
from processing.data.recording import Recording
from processing.focus.blur.bursts import LEAKAGE_CELLS, View, hann

LOOK_CENTERS = np.array([-0.5, 0, 0.5])  # on a sweep that runs from −1 to 1; each is half as long
PAIRS = (0, 2), (0, 1), (1, 2)
LEAST_CELLS = 24  # a shorter profile leaves too little beyond the leakage to compare
_MOST_SCALE = 0.4  # the logarithm of the ratio of two looks' chirp rates
_NEAREST = 0.06  # of the farthest range: nearer echoes are hardly blurred, and often leakage
_TREND = 0.1  # features wider than this share of their range may be the receiver's or the beam's
_LEAST_MISMATCH = 0.04  # that is assumed of two looks, since two echoes in one cell interfere
_MOST_POINTS = 2048  # on the logarithmic axis


class Correlations(NamedTuple):
    log_scale: np.ndarray  # (lag,)
    curves: np.ndarray  # (pair, lag): correlation coefficients
    cell: float  # the typical range of the echoes that were compared, in range cells
    looks: float  # about how many independent samples each coefficient is made from


def has_own_sweep(raw: Recording) -> bool:
    """Whether the samples are beats against the radar's own sweep, unlike pulses and deramps."""
    return raw.dechirped and raw.reference_range_m is None


def look_correlations(view: View, rows: np.ndarray) -> Correlations:
    """The correlation of each pair of range looks over these rows of a burst, against scale."""
    samples, far = rows.shape[1], int(view.cells[-1])
    near, half = max(2.0 * LEAKAGE_CELLS, _NEAREST * far), samples // 2
    parts = np.stack([rows[:, first : first + half] for first in (0, half // 2, samples - half)])
    amplitude = np.abs(scipy.fft.fft(parts * hann(half), samples)[..., : far + 1])
    amplitude /= max(float(amplitude.max()), 1e-30)

    step = max(1 / far, math.log(far / near) / _MOST_POINTS)
    cell = near * np.exp(np.arange(0, math.log(far / near), step))
    running = np.cumsum(amplitude, axis=-1, dtype=float)
    width = np.maximum(step * cell, 1) / 2
    detail = _mean_between(running, cell - width, cell + width)
    width = np.maximum(_TREND * cell, LEAKAGE_CELLS)
    detail -= _mean_between(running, cell - width, cell + width)
    detail = (detail * np.sqrt(cell / far)).astype(np.float32)  # so that every cell counts alike

    reach = math.ceil(_MOST_SCALE / step)
    length = scipy.fft.next_fast_len(len(cell) + reach, real=True)
    spectra, lags = scipy.fft.rfft(detail, length), np.arange(-reach, reach + 1)
    energy = (detail**2).sum(axis=1, dtype=float) + 1e-30  # (look, point)
    total = energy.sum(axis=1)
    curves = [
        scipy.fft.irfft((spectra[a].conj() * spectra[b]).sum(axis=0), length)[lags]
        / math.sqrt(total[a] * total[b])
        for a, b in PAIRS
    ]
    typical = float((energy * cell).sum() / total.sum())
    return Correlations(lags * step, np.array(curves), typical, len(rows) * (far - near) / 4)


def _mean_between(running: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The mean over spans of fractional bins, from a cumulative sum along the last axis."""
    edges = np.clip(np.stack([low, high]) - 0.5, 0, running.shape[-1] - 1.001)
    index = edges.astype(int)
    sums = running[..., index] + (edges - index) * np.diff(running)[..., index]
    return (sums[..., 1, :] - sums[..., 0, :]) / np.maximum(edges[1] - edges[0], 1e-3)


def row_energies(power: np.ndarray) -> np.ndarray:
    """The energy in each Doppler bin of a range-Doppler map, but for the nearest ranges."""
    return power[:, int(_NEAREST * power.shape[1]) :].sum(axis=1)


def improvement(best: float, aligned: float) -> float:
    """What a shift adds to a correlation coefficient, over the mismatch that is left after it.

    Speckle makes a match both poor and uncertain, so the ratio serves points and clutter alike.
    """
    return (best - aligned) / (1 + _LEAST_MISMATCH - best)


def peak_of(lags: np.ndarray, curve: np.ndarray) -> tuple[float, float]:
    """The place and the height of a curve's maximum, refined by a parabola."""
    top = int(np.clip(curve.argmax(), 1, len(curve) - 2))
    before, height, after = curve[top - 1 : top + 2]
    offset = np.clip(vertex(before, height, after), -1, 1)
    return float(lags[top] + offset * (lags[1] - lags[0])), float(height)
