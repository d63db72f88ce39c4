"""The inner loops of omega-k, for one range strip of sixteen Doppler rows.

Each SIMD lane holds one Doppler row. The phase R·ky is too large for float32. So it is computed in
float64 for one base row, the one nearest to zero Doppler, and the other rows are computed as small
float32 differences from it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.kernels import fft
from processing.core.kernels.bundles import POINT, add, clear, give_rows, point, put, times, vectors
from processing.core.kernels.gridding import lane_weights
from processing.core.kernels.jit import allocating_kernel, inline, kernel
from processing.core.kernels.lanes import LANES, highest, load, lowest, store, where_positive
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
_LEAST_COSINE_SQUARED = 1 - STEEPEST_SINE**2
# Where each row's coefficients lie: kx, the tangent of its Doppler angle, and its differences from
# the base row in kx and in kx².
_KX, _TANGENT, _KX_STEP, _KX_SQUARED_STEP = range(0, 4 * LANES, LANES)


class Strip(NamedTuple):
    """The constants for one strip of image columns. Wavenumbers are two-way: K = 4πf/c."""

    center_wavenumber: float  # transmitted at middle_s
    wavenumber_per_s: float
    highest_wavenumber: float
    middle_s: float  # the fast time of the middle sample
    speed_m_s: float
    cable_m: float  # the internal delay, as a range
    range_m: np.ndarray  # of each column; the middle one is the reference range
    range_step_m: float
    reach_m: tuple[float, float, float, float]  # see SlantGrid.reach_m
    beam: BeamTable
    gains: np.ndarray  # for each wavenumber: the band's roll-off and the FFT's scale
    cells: fft.Plan  # the range IFFT, over the uniform grid of ky


class Band(NamedTuple):
    """The range bins that a group of rows needs, and the tables for their range FFT."""

    first_bin: int
    origin_m: float  # the range of the first bin
    carrier: np.ndarray  # multiplies the range bins, to shift the band's centre to zero
    wavenumbers: np.ndarray  # in FFT order
    gains: np.ndarray
    plan: fft.Plan


@allocating_kernel
def focus_strip(
    strip: Strip, band: Band, source: RowGroup, image: Any, column: int, targets: Any
) -> None:
    """Focus one range strip of some Doppler rows, and add it to the image's rows `targets`.

    This is the middle of omega-k (Cumming and Wong 2005, chapter 8). The strip begins at `column`
    of the image, which is still in the Doppler domain.
    """
    spectrum, ky_grid = vectors(2 * band.plan.length), vectors(2 * strip.cells.length)
    places, pixels = vectors(band.plan.length), vectors(2 * len(strip.range_m))
    coefficients, base_row = vectors(4), np.empty((3, band.plan.length), np.float32)
    cells, lead_m = np.empty(band.plan.length, np.int32), source.lead_m
    for start in range(0, len(targets), LANES):
        rows = slice(start, start + LANES)
        kx = _compute_coefficients(strip, lane_values(source.kx[rows]), coefficients)
        _compute_base_row(strip, band, kx, lead_m, base_row, cells)

        load_rows(source, rows, band.first_bin, band.carrier, spectrum)
        fft.transform(band.plan, spectrum)  # range FFT
        spread = _multiply_reference(strip, band, lead_m, coefficients, base_row, spectrum, places)
        _stolt_map(band, spectrum, cells, places, vectors(int(spread + 2.01) + 3), ky_grid)
        fft.transform(strip.cells, ky_grid)  # range IFFT
        _deapodise(strip, load(coefficients, _TANGENT), ky_grid, pixels)
        give_rows(pixels, 2 * len(strip.range_m), image, targets[rows], 2 * column, True)


@kernel
def _compute_coefficients(strip: Strip, kx: Any, coefficients: Any) -> float:
    """Fill in each row's coefficients. Returns the kx of the base row."""
    least = kx[0]
    for along in kx:
        least = along if abs(along) < abs(least) else least
    for lane in range(LANES):
        sine = min(max(-kx[lane] / strip.highest_wavenumber, -STEEPEST_SINE), STEEPEST_SINE)
        coefficients[_KX + lane], coefficients[_TANGENT + lane] = (
            kx[lane],
            sine / math.sqrt(1 - sine * sine),
        )
        coefficients[_KX_STEP + lane], coefficients[_KX_SQUARED_STEP + lane] = (
            kx[lane] - least,
            kx[lane] ** 2 - least**2,
        )
    return least


@inline
def _middle_m(strip: Strip) -> float:
    return strip.range_m[len(strip.range_m) // 2]


@kernel
def _compute_base_row(
    strip: Strip, band: Band, kx: float, lead_m: float, out: Any, cells: Any
) -> None:
    """Compute the base row's Stolt mapping and reference phase, at every wavenumber.

    `cells` receives the cell of the ky grid. The three rows of `out` receive the fraction of a
    cell, the reference phase in turns, and ky.
    """
    range_m, speed, length = _middle_m(strip), strip.speed_m_s, strip.cells.length
    fixed = kx * (speed * strip.middle_s + lead_m) + np.pi / 4
    # The terms in `speed` correct the stop-and-go approximation. The antenna moves while the sweep
    # rises to each wavenumber, and during half of the wave's round trip.
    shift_m = kx * speed / strip.wavenumber_per_s - band.origin_m
    center, cable_m, step_m = strip.center_wavenumber, strip.cable_m, strip.range_step_m
    wavenumbers, fractions, phases, kys = band.wavenumbers, out[0], out[1], out[2]
    for i in range(len(cells)):
        wavenumber = wavenumbers[i]
        ky = math.sqrt(
            max(wavenumber * wavenumber - kx * kx, _LEAST_COSINE_SQUARED * wavenumber * wavenumber)
        )
        slope = ky + kx * (speed / C) * wavenumber / ky
        phase = slope * range_m + wavenumber * cable_m + (wavenumber - center) * shift_m + fixed
        turns = slope * step_m * _TURN
        place = (turns - np.floor(turns)) * length
        cells[i], fractions[i] = np.floor(place), place - np.floor(place)
        phases[i], kys[i] = fraction(phase * _TURN), ky


@kernel
def _multiply_reference(
    strip: Strip,
    band: Band,
    lead_m: float,
    coefficients: Any,
    base_row: Any,
    spectrum: Any,
    places: Any,
) -> float:
    """The reference function multiply (bulk compression), which focuses the strip's middle range.

    It also applies the azimuth weighting, and stores in `places` where each sample falls on the ky
    grid, counted from the base row's cell. Returns the most cells by which the rows differ.
    """
    f, speed = np.float32, strip.speed_m_s
    along, step, squares = (
        load(coefficients, _KX),
        load(coefficients, _KX_STEP),
        load(coefficients, _KX_SQUARED_STEP),
    )
    turns_per_ky = f(_middle_m(strip) * _TURN)
    cells_per_ky = f(strip.range_step_m * _TURN * strip.cells.length)
    apart = along * 0
    for i in range(band.plan.length):
        wavenumber, base_ky = f(band.wavenumbers[i]), base_row[2, i]
        least = f(_LEAST_COSINE_SQUARED) * wavenumber * wavenumber
        squared = base_ky * base_ky - squares
        ky = np.sqrt(np.maximum(squared, least))
        propagating, root = squared - f(1.0001) * least, np.sqrt(ky)
        inverse = 1 / (ky * root * (ky + base_ky))
        ky_drop = where_positive(propagating, squares * inverse * (ky * root))
        sent_s = (band.wavenumbers[i] - strip.center_wavenumber) / strip.wavenumber_per_s
        flight_s = turns_per_ky * wavenumber / base_ky * f(2 * np.pi / C)
        ahead = f((speed * (strip.middle_s + sent_s + flight_s) + lead_m) * _TURN)
        cos, sin = cos_sin(step * ahead - ky_drop * turns_per_ky + base_row[1, i])
        gain = where_positive(propagating, inverse * (ky + base_ky) * (band.gains[i] * wavenumber))
        at = band.plan.forward[i]
        put(spectrum, at, times(point(spectrum, at), gain * cos, 0 - gain * sin))
        store(places, i * LANES, base_row[0, i] - ky_drop * cells_per_ky)
        apart = np.maximum(apart, ky_drop * cells_per_ky)
    for i in range(band.plan.length):
        real, imag = beam_weight(strip.beam, along * (-1 / f(band.wavenumbers[i])))
        at = band.plan.forward[i]
        put(spectrum, at, times(point(spectrum, at), real, imag))
    return highest(apart)


@kernel
def _stolt_map(
    band: Band, spectrum: Any, cells: Any, places: Any, weights: Any, ky_grid: Any
) -> None:
    """Stolt mapping: spread each sample onto the uniform grid of ky = √(K² − kx²)."""
    length, reach = len(ky_grid) // POINT, len(weights) // LANES - 3
    clear(ky_grid, 0, 2 * length)
    for i in range(band.plan.length):
        place = load(places, i * LANES)
        first = np.floor(lowest(place))
        lane_weights(place - first, reach, weights)
        real, imag = point(spectrum, band.plan.forward[i])
        cell = cells[i] + int(first) - 1
        while cell < 0:
            cell += length
        for tap in range(reach + 3):
            tap_weight = load(weights, tap * LANES)
            add(ky_grid, cell, (tap_weight * real, tap_weight * imag))
            cell = cell + 1 if cell + 1 < length else 0


@kernel
def _deapodise(strip: Strip, tangent: Any, focused: Any, pixels: Any) -> None:
    """Read the pixels from the range IFFT, divide out the gridding kernel's droop, and scale.

    The filter is tapered off where its along-track offset lies beyond all the recorded lines, at
    every wavenumber.
    """
    for i in range(len(strip.range_m)):
        gain = aperture_taper(strip.reach_m, tangent * strip.range_m[i]) * strip.gains[i]
        real, imag = point(focused, strip.cells.forward[i - len(strip.range_m) // 2])
        put(pixels, i, (real * gain, imag * gain))
