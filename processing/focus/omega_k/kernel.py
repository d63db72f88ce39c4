"""The arithmetic of omega-k focusing, for a strip of ranges of sixteen rows at a time.

The gentlest of the rows is worked in float64, and the others as small float32 steps from it.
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
    Mask,
    Source,
    beam_weight,
    cut,
    lane_values,
    reach_fade,
)

_TURN = 1 / (2 * np.pi)
_LEAST_COSINE_SQUARED = 1 - STEEPEST_SINE**2
_KX, _LEAN, _STEP, _SQUARES = range(0, 4 * LANES, LANES)  # the last two from the gentlest row


class Strip(NamedTuple):
    center_wavenumber: float  # transmitted at middle_s
    wavenumber_per_s: float
    highest_wavenumber: float
    middle_s: float
    speed_m_s: float
    cable_m: float
    range_m: np.ndarray
    range_step_m: float
    reach_m: tuple[float, float, float, float]
    mask: Mask
    gains: np.ndarray  # for each pixel
    cells: fft.Plan  # of the even grid of ky


class Band(NamedTuple):
    """The range bins that some rows need, and their spectrum."""

    first_bin: int
    origin_m: float
    carrier: np.ndarray  # moves the band's centre to zero
    wavenumbers: np.ndarray  # in FFT order
    gains: np.ndarray
    plan: fft.Plan


@allocating_kernel
def focus_strip(
    strip: Strip, band: Band, source: Source, image: Any, column: int, targets: Any
) -> None:
    """Add the focused rows to the rows `targets` of the image, from a column on."""
    spectrum, tones = vectors(2 * band.plan.length), vectors(2 * strip.cells.length)
    places, pixels = vectors(band.plan.length), vectors(2 * len(strip.range_m))
    steps, gentlest = vectors(4), np.empty((3, band.plan.length), np.float32)
    cells = np.empty(band.plan.length, np.int32)
    for start in range(0, len(targets), LANES):
        rows = slice(start, start + LANES)
        kx = _describe_rows(strip, lane_values(source.kx[rows]), steps)
        cut(source, rows, band.first_bin, band.carrier, spectrum)
        fft.transform(band.plan, spectrum)
        _follow_row(strip, band, kx, source.lead_m, gentlest, cells)
        most = _filter(strip, band, source.lead_m, steps, gentlest, spectrum, places)
        _spread(band, spectrum, cells, places, vectors(int(most + 2.01) + 3), tones)
        fft.transform(strip.cells, tones)
        _level(strip, load(steps, _LEAN), tones, pixels)
        give_rows(pixels, 2 * len(strip.range_m), image, targets[rows], 2 * column, True)


@kernel
def _describe_rows(strip: Strip, kx: Any, steps: Any) -> float:
    """Gives the gentlest row's kx."""
    least = kx[0]
    for along in kx:
        least = along if abs(along) < abs(least) else least
    for lane in range(LANES):
        sine = min(max(-kx[lane] / strip.highest_wavenumber, -STEEPEST_SINE), STEEPEST_SINE)
        steps[_KX + lane], steps[_LEAN + lane] = kx[lane], sine / math.sqrt(1 - sine * sine)
        steps[_STEP + lane], steps[_SQUARES + lane] = kx[lane] - least, kx[lane] ** 2 - least**2
    return least


@inline
def _middle_m(strip: Strip) -> float:
    return strip.range_m[len(strip.range_m) // 2]


@kernel
def _follow_row(strip: Strip, band: Band, kx: float, lead_m: float, out: Any, cells: Any) -> None:
    """One row's cell on the grid, and as rows of `out`: its part of that, its phase, and its ky."""
    range_m, speed, length = _middle_m(strip), strip.speed_m_s, strip.cells.length
    fixed = kx * (speed * strip.middle_s + lead_m) + np.pi / 4
    # The antenna moves on while the sweep climbs to each wavenumber.
    shift_m = kx * speed / strip.wavenumber_per_s - band.origin_m
    center, cable_m, step_m = strip.center_wavenumber, strip.cable_m, strip.range_step_m
    wavenumbers, parts, phases, kys = band.wavenumbers, out[0], out[1], out[2]
    for i in range(len(cells)):
        total = wavenumbers[i]
        ky = math.sqrt(max(total * total - kx * kx, _LEAST_COSINE_SQUARED * total * total))
        slope = ky + kx * (speed / C) * total / ky  # and for half the wave's flight
        phase = slope * range_m + total * cable_m + (total - center) * shift_m + fixed
        turns = slope * step_m * _TURN
        place = (turns - np.floor(turns)) * length
        cells[i], parts[i] = np.floor(place), place - np.floor(place)
        phases[i], kys[i] = fraction(phase * _TURN), ky


@kernel
def _filter(
    strip: Strip, band: Band, lead_m: float, steps: Any, gentlest: Any, spectrum: Any, places: Any
) -> float:
    """Apply the filter of the strip's middle. Gives the most cells that the rows lie apart."""
    f, speed = np.float32, strip.speed_m_s
    along, step, squares = load(steps, _KX), load(steps, _STEP), load(steps, _SQUARES)
    turns_per_ky = f(_middle_m(strip) * _TURN)
    cells_per_ky = f(strip.range_step_m * _TURN * strip.cells.length)
    apart = along * 0
    for i in range(band.plan.length):
        total, first_ky = f(band.wavenumbers[i]), gentlest[2, i]
        least = f(_LEAST_COSINE_SQUARED) * total * total
        squared = first_ky * first_ky - squares
        ky = np.sqrt(np.maximum(squared, least))
        lit, root = squared - f(1.0001) * least, np.sqrt(ky)
        inverse = 1 / (ky * root * (ky + first_ky))
        less = where_positive(lit, squares * inverse * (ky * root))
        sent_s = (band.wavenumbers[i] - strip.center_wavenumber) / strip.wavenumber_per_s
        flight_s = turns_per_ky * total / first_ky * f(2 * np.pi / C)
        ahead = f((speed * (strip.middle_s + sent_s + flight_s) + lead_m) * _TURN)
        cos, sin = cos_sin(step * ahead - less * turns_per_ky + gentlest[1, i])
        gain = where_positive(lit, inverse * (ky + first_ky) * (band.gains[i] * total))
        at = band.plan.forward[i]
        put(spectrum, at, times(point(spectrum, at), gain * cos, 0 - gain * sin))
        store(places, i * LANES, gentlest[0, i] - less * cells_per_ky)
        apart = np.maximum(apart, less * cells_per_ky)
    for i in range(band.plan.length):
        real, imag = beam_weight(strip.mask, along * (-1 / f(band.wavenumbers[i])))
        at = band.plan.forward[i]
        put(spectrum, at, times(point(spectrum, at), real, imag))
    return highest(apart)


@kernel
def _spread(band: Band, spectrum: Any, cells: Any, places: Any, weights: Any, tones: Any) -> None:
    length, reach = len(tones) // POINT, len(weights) // LANES - 3
    clear(tones, 0, 2 * length)
    for i in range(band.plan.length):
        place = load(places, i * LANES)
        first = np.floor(lowest(place))
        lane_weights(place - first, reach, weights)
        real, imag = point(spectrum, band.plan.forward[i])
        cell = cells[i] + int(first) - 1
        while cell < 0:
            cell += length
        for tap in range(reach + 3):
            share = load(weights, tap * LANES)
            add(tones, cell, (share * real, share * imag))
            cell = cell + 1 if cell + 1 < length else 0


@kernel
def _level(strip: Strip, lean: Any, focused: Any, pixels: Any) -> None:
    """The filter fades where, at every wavenumber, it reaches farther than any line lies."""
    for i in range(len(strip.range_m)):
        gain = reach_fade(strip.reach_m, lean * strip.range_m[i]) * strip.gains[i]
        real, imag = point(focused, strip.cells.forward[i - len(strip.range_m) // 2])
        put(pixels, i, (real * gain, imag * gain))
