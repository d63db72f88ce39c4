"""The effect of a presum, a weighted sum of consecutive sweeps, on echoes and on noise.

Both depend on the Doppler frequency, `turns`, which is given in cycles per sweep.
"""

import math

import numpy as np


def presum_gain(weights: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """The presum's amplitude gain at each Doppler frequency, 1 at zero (thesis Fig. 3.7)."""
    gain = np.abs(
        np.fft.rfft(weights / weights.sum(), 2 ** math.ceil(math.log2(32 * len(weights) + 1024)))
    )
    return np.interp(np.abs(turns - np.rint(turns)), np.linspace(0, 0.5, len(gain)), gain)


def presum_noise(weights: np.ndarray, sweeps_a_line: int, turns: np.ndarray) -> np.ndarray:
    """The noise density of the presummed lines, aliases included, relative to single sweeps.

    It is the Fourier transform of the lines' autocorrelation. Lines are `sweeps_a_line` sweeps
    apart, so they are correlated only if their weights overlap.
    """
    taps, lags = weights / weights.sum(), np.arange(0, len(weights), sweeps_a_line)
    overlaps = np.array([taps[lag:] @ taps[: len(taps) - lag] * (1 + (lag > 0)) for lag in lags])
    return np.cos(2 * np.pi * np.multiply.outer(turns, lags)) @ overlaps
