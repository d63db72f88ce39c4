"""What a presum does to echoes and to noise, against Doppler frequency in turns a sweep."""

import math

import numpy as np


def presum_gain(weights: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """In amplitude (thesis Fig. 3.7)."""
    gain = np.abs(
        np.fft.rfft(weights / weights.sum(), 2 ** math.ceil(math.log2(32 * len(weights) + 1024)))
    )
    return np.interp(np.abs(turns - np.rint(turns)), np.linspace(0, 0.5, len(gain)), gain)


def presum_noise(weights: np.ndarray, sweeps_a_line: int, turns: np.ndarray) -> np.ndarray:
    """The density of the lines' noise, aliases included, against that of single sweeps."""
    taps, lags = weights / weights.sum(), np.arange(0, len(weights), sweeps_a_line)
    overlaps = np.array([taps[lag:] @ taps[: len(taps) - lag] * (1 + (lag > 0)) for lag in lags])
    return np.cos(2 * np.pi * np.multiply.outer(turns, lags)) @ overlaps
