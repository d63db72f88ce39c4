"""What the kernels of range-Doppler and omega-k share. Both hold a Doppler row in each lane."""

from typing import Any, NamedTuple

import numpy as np

from processing.core.kernels.bundles import clear, point, put, take_rows, times
from processing.core.kernels.jit import allocating_kernel, inline, kernel
from processing.core.kernels.lanes import LANES, gather, highest, load, lowest, permute

STEEPEST_SINE = 0.97


class Source(NamedTuple):
    """Some neighbouring rows of a `DopplerRows`."""

    spectrum: np.ndarray  # all its rows, as floats
    first_bin: int
    rows: np.ndarray
    kx: np.ndarray
    lead_m: float


class Mask(NamedTuple):
    """The beam's complex weight, at even steps of the sine."""

    first_sine: float
    per_sine: float
    entries: int
    table: np.ndarray  # real parts and then imaginary ones, each followed by sixteen spare


@allocating_kernel
def lane_values(values: Any) -> np.ndarray:
    """Sixteen of them: spare lanes repeat the last."""
    lanes = np.empty(LANES)
    for lane in range(LANES):
        lanes[lane] = values[min(lane, len(values) - 1)]
    return lanes


@kernel
def cut(source: Source, rows: slice, first_bin: int, carrier: Any, bundle: Any) -> None:
    """Rows from a bin on, times a carrier. Bins that are not held are zero."""
    start = first_bin - source.first_bin
    low = min(max(0, -start), len(carrier))
    high = max(low, min(len(carrier), source.spectrum.shape[1] // 2 - start))
    clear(bundle, 0, 2 * low)
    take_rows(
        source.spectrum, source.rows[rows], 2 * (start + low), 2 * (high - low), bundle, 2 * low
    )
    clear(bundle, 2 * high, 2 * len(carrier))
    for i in range(low, high):
        put(bundle, i, times(point(bundle, i), carrier[i].real, carrier[i].imag))


@inline
def beam_weight(mask: Mask, sine: Any) -> Any:
    place = (sine - np.float32(mask.first_sine)) * np.float32(mask.per_sine)
    place = np.minimum(np.maximum(place, 0), np.float32(mask.entries - 1.001))
    cell, table, imag = np.floor(place), mask.table, mask.entries + LANES
    part, first = place - cell, lowest(cell)
    if highest(cell) - first < LANES:
        cell, at = cell - first, np.int64(first)
        a, b = permute(load(table, at), cell), permute(load(table, at + 1), cell)
        c, d = permute(load(table, imag + at), cell), permute(load(table, imag + at + 1), cell)
    else:
        a, b = gather(table, 0, cell), gather(table, 1, cell)
        c, d = gather(table, imag, cell), gather(table, imag + 1, cell)
    return a + part * (b - a), c + part * (d - c)


@inline
def reach_fade(reach_m: tuple[float, float, float, float], offset_m: Any) -> Any:
    """1 between the inner two of a grid's `reach_m`, and 0 beyond the outer two."""
    out_behind, behind, ahead, out_ahead = reach_m
    inside = np.minimum(
        (offset_m - out_behind) * (1 / (behind - out_behind)),
        (offset_m - out_ahead) * (1 / (ahead - out_ahead)),
    )
    inside = np.minimum(np.maximum(inside, 0), 1)
    return inside * inside * (3 - 2 * inside)
