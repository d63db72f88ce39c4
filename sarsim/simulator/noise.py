"""Gaussian noise that depends only on the seed and on a sample's place in the recording."""

from enum import IntEnum
from typing import Any

import numpy as np

from processing.core.kernels.jit import inline, kernel
from processing.core.kernels.trig import cos_sin
from scenes.ground.speckle import mixed

# 2⁶⁴ divided by the golden ratio: the increment of the SplitMix64 generator.
_STRIDE = np.uint64(0x9E3779B97F4A7C15)


class Source(IntEnum):
    """Independent streams of noise."""

    THERMAL = 0
    PHASE = 1
    JITTER = 2


def white_noise(
    seed: int, source: Source, numbers: np.ndarray, length: int, iq: bool = True
) -> np.ndarray:
    """Noise of unit mean power, (line, sample). `numbers` are the lines' or sweeps' indices."""
    noise = np.empty((len(numbers), length), np.complex64 if iq else np.float32)
    streams = (numbers.astype(np.int64) * len(Source) + source).view(np.uint64)
    _fill_normal(
        noise.view(np.float32), np.uint64(seed), streams, np.float32(0.5**0.5 if iq else 1)
    )
    return noise


_mix = inline(mixed)


@inline
def _log(x: np.float32) -> np.float32:
    """ln x for a positive normal float32, by the series of atanh, so that loops vectorise."""
    bits = np.int32(np.float32(x).view(np.int32) - np.int32(0x3F3504F3))  # the bits of √½
    mantissa = np.int32((bits & 0x7FFFFF) + 0x3F3504F3).view(np.float32)
    r = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    s = r * r
    series = np.float32(2) + s * (
        np.float32(2 / 3) + s * (np.float32(2 / 5) + s * np.float32(2 / 7))
    )
    return np.float32(np.int32(bits >> 23)) * np.float32(np.log(2)) + r * series


@inline
def _normal_pair(key: np.uint64, index: int) -> tuple[np.float32, np.float32]:
    """Two normal deviates by the Box-Muller transform. The tails reach 6.7 σ."""
    bits = _mix(key + np.uint64(index) * _STRIDE)
    uniform = (np.float32(np.uint32(bits >> np.uint64(32))) + np.float32(0.5)) * np.float32(
        2.0**-32
    )
    radius = np.sqrt(max(np.float32(-2) * _log(uniform), np.float32(0)))
    cos, sin = cos_sin(np.float32(np.int32(bits)) * np.float32(2.0**-32))
    return radius * cos, radius * sin


@kernel
def _fill_normal(lines: Any, seed: np.uint64, streams: Any, deviation: np.float32) -> None:
    pairs = lines.shape[1] // 2
    for line in range(len(lines)):
        values, key = lines[line], _mix(_mix(seed + _STRIDE) + streams[line] * _STRIDE)
        for i in range(pairs):
            first, second = _normal_pair(key, i)
            values[2 * i], values[2 * i + 1] = deviation * first, deviation * second
        if len(values) % 2:
            values[-1] = deviation * _normal_pair(key, pairs)[0]
