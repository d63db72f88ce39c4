"""What the range-Doppler and omega-k kernels share. Both hold one Doppler row in each lane."""

from typing import Any, NamedTuple

import numpy as np

from processing.core.kernels.bundles import clear, point, put, take_rows, times
from processing.core.kernels.jit import allocating_kernel, inline, kernel
from processing.core.kernels.lanes import LANES, gather, highest, load, lowest, permute

# The Doppler angle is limited to 76° from broadside, because the filters divide by its cosine. The
# exact value is only a margin from that singularity.
STEEPEST_SINE = 0.97


class RowGroup(NamedTuple):
    """A group of neighbouring rows of a `DopplerRows`, in a form that kernels accept."""

    spectrum: np.ndarray  # the whole range-Doppler array, viewed as float32
    first_bin: int  # the range bin of its first column
    rows: np.ndarray  # the indices of the group's rows
    kx: np.ndarray  # their along-track wavenumbers, in rad/m
    lead_m: float  # along-track position of the first line, less that of the first pixel


class BeamTable(NamedTuple):
    """The complex azimuth weighting, tabulated at even steps in the sine of the Doppler angle."""

    first_sine: float
    per_sine: float  # entries per unit of sine
    entries: int
    table: np.ndarray  # the real parts and then the imaginary parts, each padded by sixteen


@allocating_kernel
def lane_values(values: Any) -> np.ndarray:
    """Pad up to sixteen values to exactly sixteen, by repeating the last."""
    lanes = np.empty(LANES)
    for lane in range(LANES):
        lanes[lane] = values[min(lane, len(values) - 1)]
    return lanes


@kernel
def load_rows(source: RowGroup, rows: slice, first_bin: int, carrier: Any, bundle: Any) -> None:
    """Load rows into a bundle from `first_bin` on, and multiply them by a carrier along range.

    Range bins that the source does not hold are set to zero.
    """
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
def beam_weight(mask: BeamTable, sine: Any) -> Any:
    """Interpolate the table linearly at sixteen sines. Returns the real and imaginary parts."""
    place = (sine - np.float32(mask.first_sine)) * np.float32(mask.per_sine)
    place = np.minimum(np.maximum(place, 0), np.float32(mask.entries - 1.001))
    cell, table, imag = np.floor(place), mask.table, mask.entries + LANES
    part, first = place - cell, lowest(cell)
    # Neighbouring rows usually fall within sixteen entries, where a permute can replace a gather.
    if highest(cell) - first < LANES:
        cell, at = cell - first, np.int64(first)
        a, b = permute(load(table, at), cell), permute(load(table, at + 1), cell)
        c, d = permute(load(table, imag + at), cell), permute(load(table, imag + at + 1), cell)
    else:
        a, b = gather(table, 0, cell), gather(table, 1, cell)
        c, d = gather(table, imag, cell), gather(table, imag + 1, cell)
    return a + part * (b - a), c + part * (d - c)


@inline
def aperture_taper(reach_m: tuple[float, float, float, float], offset_m: Any) -> Any:
    """The azimuth filter's taper at an along-track offset from a line to a pixel.

    It is 1 between the inner two values of `SlantGrid.reach_m`, and falls smoothly to 0 at the
    outer two. This keeps the filter short enough not to wrap round the azimuth FFT.
    """
    out_behind, behind, ahead, out_ahead = reach_m
    inside = np.minimum(
        (offset_m - out_behind) * (1 / (behind - out_behind)),
        (offset_m - out_ahead) * (1 / (ahead - out_ahead)),
    )
    inside = np.minimum(np.maximum(inside, 0), 1)
    return inside * inside * (3 - 2 * inside)
