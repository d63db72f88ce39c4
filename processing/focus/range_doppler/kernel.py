"""The inner loops of the range-Doppler algorithm, for one range segment of sixteen Doppler rows.

Each SIMD lane holds one Doppler row. An apparent range is the one at which range compression leaves
an echo. It includes the range migration, the internal delay and the Doppler shift within the sweep.
"""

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
    BeamTable,
    RowGroup,
    aperture_taper,
    beam_weight,
    lane_values,
    load_rows,
)

_TURN = 1 / (2 * np.pi)  # turns per radian
# The coefficients of each Doppler row. Each is one vector of the `coefficients` array.
_KX = 0  # along-track wavenumber
_COSINE = 1  # of the Doppler angle; Cumming and Wong's migration factor D
_SRC = 2  # R·tan²θ, in turns, which scales the phase of secondary range compression
_FIRST, _STOP = 3, 4  # the image columns that this segment yields
_PHASE = 5  # of the azimuth filter at the first column, in turns
_COARSE_STEP, _FINE_STEP = 6, 7  # their sum is that phase's step per column
_CELL, _CELL_STEP = 8, 9  # RCMC: the first column's place in the profile, and the step per column
_TANGENT = 10  # of the Doppler angle
_COEFFICIENT_COUNT = 11


class Geometry(NamedTuple):
    """The constants that all segments share. Wavenumbers are two-way: K = 4πf/c."""

    bin_m: float  # range per bin of the compressed lines
    center_wavenumber: float  # transmitted at middle_s
    wavenumber_per_s: float
    middle_s: float  # the fast time of the middle sample
    speed_m_s: float
    cable_m: float  # the internal delay, as a range
    range_step_m: float  # of the image
    reach_m: tuple[float, float, float, float]  # see SlantGrid.reach_m


class SegmentFilter(NamedTuple):
    """The tables for one range segment and one look."""

    first_bin: int  # the first range bin that is read, including the overlap
    start_m: float  # the span of apparent range that the segment yields
    stop_m: float
    wavenumber: float  # the centre of the band that echoes from this range fill
    carrier: np.ndarray  # multiplies the range bins, to shift that centre to zero
    offsets: np.ndarray  # wavenumbers from the centre, in FFT order
    gains: np.ndarray  # for each of them: the band's roll-off, deapodisation and FFT scale
    beam: BeamTable
    coarse: fft.Plan  # the range FFT
    fine: fft.Plan  # the range IFFT, twice as long so that RCMC can interpolate its output


@inline
def _cosine(kx: float, wavenumber: float) -> float:
    """The cosine of the Doppler angle θ, from sin θ = −kx/K."""
    return math.sqrt(1 - min(abs(kx) / wavenumber, STEEPEST_SINE) ** 2)


@inline
def _range_shift(geometry: Geometry, kx: float) -> float:
    """Apparent less true range: the internal delay, plus the Doppler shift within a sweep."""
    return geometry.cable_m + kx * geometry.speed_m_s / geometry.wavenumber_per_s


@inline
def _closest_range(geometry: Geometry, kx: float, apparent_m: float) -> float:
    """The closest range of a target that appears at `apparent_m` in the Doppler row kx."""
    wavenumber = geometry.center_wavenumber - geometry.wavenumber_per_s * 2 * apparent_m / C
    return (apparent_m - _range_shift(geometry, kx)) * _cosine(kx, wavenumber)


@allocating_kernel
def focus_segment(
    geometry: Geometry, segment: SegmentFilter, source: RowGroup, first_range_m: float,
    scale: float, image: Any, targets: Any,
) -> None:  # fmt: skip
    """Focus one range segment of some Doppler rows, and add it to the image's rows `targets`.

    This is the middle of the RDA, with SRC applied in the two-dimensional frequency domain (Cumming
    and Wong 2005, chapter 6). The image is still in the Doppler domain.
    """
    band, fine = vectors(2 * segment.coarse.length), vectors(2 * segment.fine.length)
    coefficients, weights = vectors(_COEFFICIENT_COUNT), vectors(segment.fine.length + 3)
    pixels, columns = vectors(0), image.shape[1] // 2
    for start in range(0, len(targets), LANES):
        rows = slice(start, start + LANES)
        kx = lane_values(source.kx[rows])
        first, stop = _output_columns(geometry, segment, kx, first_range_m, columns, coefficients)
        if first >= stop:
            continue
        if len(pixels) < 2 * (stop - first) * LANES:
            pixels = vectors(3 * (stop - first))
        near_m = first_range_m + first * geometry.range_step_m
        _compute_coefficients(geometry, segment, kx, source.lead_m, near_m, coefficients)

        load_rows(source, rows, segment.first_bin, segment.carrier, band)
        fft.transform(segment.coarse, band)  # range FFT
        _secondary_range_compression(segment, coefficients, band, fine)  # SRC
        fft.transform(segment.fine, fine)  # range IFFT
        _correct_migration(segment.fine.inverse, coefficients, fine, stop - first, weights, pixels)
        _compress_azimuth(geometry, coefficients, first, stop, near_m, scale, pixels)
        give_rows(pixels, 2 * (stop - first), image, targets[rows], 2 * first, True)


@kernel
def _output_columns(
    geometry: Geometry,
    segment: SegmentFilter,
    kx: Any,
    first_range_m: float,
    columns: int,
    coefficients: Any,
) -> tuple[int, int]:
    """Store the columns that the segment yields in each row. Returns the span of them all."""
    for lane in range(LANES):
        for which, apparent_m in ((_FIRST, segment.start_m), (_STOP, segment.stop_m)):
            range_m = _closest_range(geometry, kx[lane], apparent_m)
            column = np.ceil((range_m - first_range_m) / geometry.range_step_m)
            coefficients[which * LANES + lane] = min(max(column, 0), columns)
    return int(lowest(_coefficient(coefficients, _FIRST))), int(
        highest(_coefficient(coefficients, _STOP))
    )


@inline
def _coefficient(coefficients: Any, which: int) -> Any:
    return load(coefficients, which * LANES)


@kernel
def _compute_coefficients(
    geometry: Geometry,
    segment: SegmentFilter,
    kx: Any,
    lead_m: float,
    near_m: float,
    coefficients: Any,
) -> None:
    """Fill in each row's coefficients, in float64. `near_m` is the range of the first column."""
    step_m, wavenumber = geometry.range_step_m, segment.wavenumber
    offset = wavenumber - geometry.center_wavenumber
    sent_s = geometry.middle_s + offset / geometry.wavenumber_per_s
    origin_m, per_m = segment.first_bin * geometry.bin_m, 2 / geometry.bin_m
    for lane in range(LANES):
        along, row = kx[lane], coefficients[lane:]
        cosine = _cosine(along, wavenumber)
        range_m = _closest_range(geometry, along, (segment.start_m + segment.stop_m) / 2)
        row[_KX * LANES], row[_COSINE * LANES] = along, cosine
        row[_SRC * LANES] = range_m * (1 / cosine**2 - 1) * _TURN
        # The terms in speed_m_s correct the stop-and-go approximation. The antenna moves while the
        # sweep rises to this band, and during half of the wave's round trip.
        slope = (wavenumber * cosine + along * geometry.speed_m_s / (C * cosine)) * _TURN
        phase = wavenumber * geometry.cable_m + along * (geometry.speed_m_s * sent_s + lead_m)
        phase = (phase + np.pi / 4 - offset * origin_m) * _TURN + slope * near_m
        row[_PHASE * LANES] = fraction(phase)
        # The step is split so that float32 holds every multiple of its coarse part exactly.
        coarse = np.rint(slope * step_m * 1024) / 1024
        row[_COARSE_STEP * LANES] = fraction(coarse)
        row[_FINE_STEP * LANES] = slope * step_m - coarse
        row[_CELL * LANES] = (near_m / cosine + _range_shift(geometry, along) - origin_m) * per_m
        row[_CELL_STEP * LANES] = step_m / cosine * per_m
        row[_TANGENT * LANES] = -along / (wavenumber * cosine)


@kernel
def _secondary_range_compression(
    segment: SegmentFilter, coefficients: Any, band: Any, padded: Any
) -> None:
    """Apply SRC and the azimuth weighting to the range spectrum, and zero-pad it twofold."""
    length, center = segment.coarse.length, np.float32(segment.wavenumber)
    along, cosine = _coefficient(coefficients, _KX), _coefficient(coefficients, _COSINE)
    across, secant, src = cosine * center, 1 / cosine, _coefficient(coefficients, _SRC)
    clear(padded, length, 3 * length)
    for i in range(length):
        offset = segment.offsets[i]
        wavenumber = center + offset
        # The floor of (0.2·K)² keeps the root real where kx passes K, outside the beam.
        ky = np.sqrt(
            np.maximum(wavenumber * wavenumber - along * along, np.float32(0.04) * center * center)
        )
        # The SRC phase is R·(ky − its linear part), rearranged to avoid cancellation in float32.
        cos, sin = cos_sin(
            src * (offset * offset) / (ky + np.maximum(across + secant * offset, ky))
        )
        gain = segment.gains[i] * wavenumber / (ky * np.sqrt(ky))  # the stationary-phase amplitude
        value = times(point(band, segment.coarse.forward[i]), gain * cos, gain * sin)
        put(padded, i if i < length // 2 else i + length, value)
    for i in range(length):
        at = i if i < length // 2 else i + length
        real, imag = beam_weight(segment.beam, along * (-1 / (center + segment.offsets[i])))
        put(padded, at, times(point(padded, at), real, imag))


@kernel
def _correct_migration(
    order: Any, coefficients: Any, fine: Any, count: int, weights: Any, pixels: Any
) -> None:
    """Range cell migration correction (RCMC): interpolate each pixel at its range R/cos θ.

    Neighbouring Doppler rows migrate by nearly the same amount, so all lanes read one short span of
    cells, each with its own weights.
    """
    cell, step = _coefficient(coefficients, _CELL), _coefficient(coefficients, _CELL_STEP)
    end, last = cell + step * count, len(order) - 3
    near, slope = lowest(cell), (lowest(end) - lowest(cell)) / np.float32(count)
    apart = max(highest(cell) - near, highest(end) - lowest(end))
    # The extra 0.02 here and the 0.01 below guard against float32 rounding at a cell's edge.
    reach = min(int(apart + np.float32(2.02)), last - 1)
    for i in range(count):
        first = min(max(int(near + slope * np.float32(i) - np.float32(0.01)), 1), last - reach)
        lane_weights(cell + step * i - first, reach, weights)
        real, imag = splat(0.0), splat(0.0)
        for tap in range(reach + 3):
            tap_weight, value = (
                load(weights, tap * LANES),
                point(fine, order[np.uint64(first + tap - 1)]),
            )
            real, imag = real + tap_weight * value[0], imag + tap_weight * value[1]
        put(pixels, i, (real, imag))


@kernel
def _compress_azimuth(
    geometry: Geometry,
    coefficients: Any,
    first: int,
    stop: int,
    near_m: float,
    scale: float,
    pixels: Any,
) -> None:
    """Azimuth compression: multiply by the hyperbolic matched filter, exp(−j·R·K·cos θ).

    Pixels that belong to a neighbouring segment are set to zero, so that none is added twice.
    """
    begins, ends = (
        _coefficient(coefficients, _FIRST) - first,
        _coefficient(coefficients, _STOP) - (first + 1),
    )
    phase, tangent = _coefficient(coefficients, _PHASE), _coefficient(coefficients, _TANGENT)
    coarse, fine = _coefficient(coefficients, _COARSE_STEP), _coefficient(coefficients, _FINE_STEP)
    amplitude = np.float32(scale * math.sqrt(2 * np.pi))
    for i in range(stop - first):
        range_m = np.float32(near_m + i * geometry.range_step_m)
        gain = aperture_taper(geometry.reach_m, tangent * range_m) * (amplitude * np.sqrt(range_m))
        gain = where_positive(np.minimum(i - begins, ends - i), gain)
        cos, sin = cos_sin(coarse * i - np.rint(coarse * i) + (fine * i + phase))
        put(pixels, i, times(point(pixels, i), gain * cos, 0 - gain * sin))
