"""The arithmetic of range-Doppler focusing, for a range segment of sixteen rows at a time."""

import math
from typing import Any, NamedTuple

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.kernels import fft
from processing.core.kernels.bundles import clear, give_rows, point, put, times, vectors
from processing.core.kernels.gridding import lane_weights
from processing.core.kernels.jit import allocating_kernel, inline, kernel
from processing.core.kernels.lanes import LANES, highest, load, lowest, splat, where_positive
from processing.core.kernels.trig import cos_sin, fraction
from processing.focus.stripmap.rows_kernel import (
    STEEPEST_SINE,
    Mask,
    Source,
    beam_weight,
    cut,
    lane_values,
    reach_fade,
)

_TURN = 1 / (2 * np.pi)
# What is worked out for each row, as vectors.
_KX, _COSINE, _BEND, _FIRST, _STOP, _PHASE, _COARSE_STEP, _FINE_STEP = range(8)
_CELL, _CELL_STEP, _LEAN, _FIGURES = range(8, 12)


class Geometry(NamedTuple):
    bin_m: float
    center_wavenumber: float  # transmitted at middle_s
    wavenumber_per_s: float
    middle_s: float
    speed_m_s: float
    cable_m: float
    range_step_m: float
    reach_m: tuple[float, float, float, float]


class Filter(NamedTuple):
    first_bin: int
    start_m: float  # the apparent ranges that the segment yields
    stop_m: float
    wavenumber: float  # the centre of its band
    carrier: np.ndarray  # moves that centre to zero
    offsets: np.ndarray  # wavenumbers from the centre, in FFT order
    gains: np.ndarray
    mask: Mask
    coarse: fft.Plan
    fine: fft.Plan  # of twice the length, which is then read between its points


@inline
def _cosine(kx: float, wavenumber: float) -> float:
    return math.sqrt(1 - min(abs(kx) / wavenumber, STEEPEST_SINE) ** 2)


@inline
def _range_shift(geometry: Geometry, kx: float) -> float:
    """Apparent less true range: the cable, and the Doppler shift of the beat within a sweep."""
    return geometry.cable_m + kx * geometry.speed_m_s / geometry.wavenumber_per_s


@inline
def _closest_range(geometry: Geometry, kx: float, apparent_m: float) -> float:
    wavenumber = geometry.center_wavenumber - geometry.wavenumber_per_s * 2 * apparent_m / C
    return (apparent_m - _range_shift(geometry, kx)) * _cosine(kx, wavenumber)


@allocating_kernel
def focus_segment(
    geometry: Geometry, segment: Filter, source: Source, first_range_m: float, scale: float,
    image: Any, targets: Any,
) -> None:  # fmt: skip
    """Add the focused rows to the rows `targets` of the image."""
    band, fine = vectors(2 * segment.coarse.length), vectors(2 * segment.fine.length)
    figures, weights = vectors(_FIGURES), vectors(segment.fine.length + 3)
    pixels, columns = vectors(0), image.shape[1] // 2
    for start in range(0, len(targets), LANES):
        rows = slice(start, start + LANES)
        kx = lane_values(source.kx[rows])
        first, stop = _columns(geometry, segment, kx, first_range_m, columns, figures)
        if first >= stop:
            continue
        if len(pixels) < 2 * (stop - first) * LANES:
            pixels = vectors(3 * (stop - first))
        near_m = first_range_m + first * geometry.range_step_m
        _describe_rows(geometry, segment, kx, source.lead_m, near_m, figures)
        cut(source, rows, segment.first_bin, segment.carrier, band)
        fft.transform(segment.coarse, band)
        _compress_secondary(segment, figures, band, fine)
        fft.transform(segment.fine, fine)
        _migrate(segment.fine.inverse, figures, fine, stop - first, weights, pixels)
        _filter(geometry, figures, first, stop, near_m, scale, pixels)
        give_rows(pixels, 2 * (stop - first), image, targets[rows], 2 * first, True)


@kernel
def _columns(
    geometry: Geometry, segment: Filter, kx: Any, first_range_m: float, columns: int, figures: Any
) -> tuple[int, int]:
    """The pixels that the segment yields in each row, and in all of them."""
    for lane in range(LANES):
        for figure, apparent_m in ((_FIRST, segment.start_m), (_STOP, segment.stop_m)):
            range_m = _closest_range(geometry, kx[lane], apparent_m)
            column = np.ceil((range_m - first_range_m) / geometry.range_step_m)
            figures[figure * LANES + lane] = min(max(column, 0), columns)
    return int(lowest(_figure(figures, _FIRST))), int(highest(_figure(figures, _STOP)))


@inline
def _figure(figures: Any, which: int) -> Any:
    return load(figures, which * LANES)


@kernel
def _describe_rows(
    geometry: Geometry, segment: Filter, kx: Any, lead_m: float, near_m: float, figures: Any
) -> None:
    step_m, wavenumber = geometry.range_step_m, segment.wavenumber
    offset = wavenumber - geometry.center_wavenumber
    sent_s = geometry.middle_s + offset / geometry.wavenumber_per_s
    origin_m, per_m = segment.first_bin * geometry.bin_m, 2 / geometry.bin_m
    for lane in range(LANES):
        along, row = kx[lane], figures[lane:]
        cosine = _cosine(along, wavenumber)
        range_m = _closest_range(geometry, along, (segment.start_m + segment.stop_m) / 2)
        row[_KX * LANES], row[_COSINE * LANES] = along, cosine
        row[_BEND * LANES] = range_m * (1 / cosine**2 - 1) * _TURN
        # The antenna moves on while the sweep climbs to this band, and for half the wave's flight.
        slope = (wavenumber * cosine + along * geometry.speed_m_s / (C * cosine)) * _TURN
        phase = wavenumber * geometry.cable_m + along * (geometry.speed_m_s * sent_s + lead_m)
        phase = (phase + np.pi / 4 - offset * origin_m) * _TURN + slope * near_m
        row[_PHASE * LANES] = fraction(phase)
        # In two parts, so that float32 holds its multiples exactly.
        coarse = np.rint(slope * step_m * 1024) / 1024
        row[_COARSE_STEP * LANES] = fraction(coarse)
        row[_FINE_STEP * LANES] = slope * step_m - coarse
        row[_CELL * LANES] = (near_m / cosine + _range_shift(geometry, along) - origin_m) * per_m
        row[_CELL_STEP * LANES] = step_m / cosine * per_m
        row[_LEAN * LANES] = -along / (wavenumber * cosine)


@kernel
def _compress_secondary(segment: Filter, figures: Any, band: Any, padded: Any) -> None:
    """Filter the range spectrum, and pad it to twice the length."""
    length, center = segment.coarse.length, np.float32(segment.wavenumber)
    along, cosine = _figure(figures, _KX), _figure(figures, _COSINE)
    across, secant, bend = cosine * center, 1 / cosine, _figure(figures, _BEND)
    clear(padded, length, 3 * length)
    for i in range(length):
        offset = segment.offsets[i]
        total = center + offset
        ky = np.sqrt(np.maximum(total * total - along * along, np.float32(0.04) * center * center))
        # R·(ky − its tangent at the centre), in a form that float32 can hold.
        cos, sin = cos_sin(
            bend * (offset * offset) / (ky + np.maximum(across + secant * offset, ky))
        )
        gain = segment.gains[i] * total / (ky * np.sqrt(ky))  # the stationary-phase amplitude
        value = times(point(band, segment.coarse.forward[i]), gain * cos, gain * sin)
        put(padded, i if i < length // 2 else i + length, value)
    for i in range(length):
        at = i if i < length // 2 else i + length
        real, imag = beam_weight(segment.mask, along * (-1 / (center + segment.offsets[i])))
        put(padded, at, times(point(padded, at), real, imag))


@kernel
def _migrate(order: Any, figures: Any, fine: Any, count: int, weights: Any, pixels: Any) -> None:
    """Read each pixel at its migrated range. Neighbouring rows read from nearly the same cells."""
    cell, step = _figure(figures, _CELL), _figure(figures, _CELL_STEP)
    end, last = cell + step * count, len(order) - 3
    near, slope = lowest(cell), (lowest(end) - lowest(cell)) / np.float32(count)
    apart = max(highest(cell) - near, highest(end) - lowest(end))
    reach = min(int(apart + np.float32(2.02)), last - 1)
    for i in range(count):
        first = min(max(int(near + slope * np.float32(i) - np.float32(0.01)), 1), last - reach)
        lane_weights(cell + step * i - first, reach, weights)
        real, imag = splat(0.0), splat(0.0)
        for tap in range(reach + 3):
            share, value = (
                load(weights, tap * LANES),
                point(fine, order[np.uint64(first + tap - 1)]),
            )
            real, imag = real + share * value[0], imag + share * value[1]
        put(pixels, i, (real, imag))


@kernel
def _filter(
    geometry: Geometry,
    figures: Any,
    first: int,
    stop: int,
    near_m: float,
    scale: float,
    pixels: Any,
) -> None:
    """The hyperbolic azimuth filter. Each row keeps only the pixels that are its segment's."""
    begins, ends = _figure(figures, _FIRST) - first, _figure(figures, _STOP) - (first + 1)
    phase, lean = _figure(figures, _PHASE), _figure(figures, _LEAN)
    coarse, fine = _figure(figures, _COARSE_STEP), _figure(figures, _FINE_STEP)
    level = np.float32(scale * math.sqrt(2 * np.pi))
    for i in range(stop - first):
        range_m = np.float32(near_m + i * geometry.range_step_m)
        gain = reach_fade(geometry.reach_m, lean * range_m) * (level * np.sqrt(range_m))
        gain = where_positive(np.minimum(i - begins, ends - i), gain)
        cos, sin = cos_sin(coarse * i - np.rint(coarse * i) + (fine * i + phase))
        put(pixels, i, times(point(pixels, i), gain * cos, 0 - gain * sin))
