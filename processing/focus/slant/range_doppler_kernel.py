"""The arithmetic of range-Doppler focusing, for some Doppler rows of one range segment."""

import math
from typing import Any, NamedTuple

import numpy as np

from processing.focus.slant.doppler_rows import STEEPEST_SINE
from processing.kernels.gridding import weight
from processing.kernels.jit import allocating_kernel, inline, kernel
from processing.kernels.trig import cos_sin, fraction
from scenes.frames import SPEED_OF_LIGHT_M_S as C

_TURN = 1 / (2 * np.pi)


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
    first_sine: float
    sine_step: float
    mask: np.ndarray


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
def compress_secondary(geometry: Geometry, segment: Filter, kx: Any, band: Any) -> np.ndarray:
    """Filter each row's range spectrum, and pad it to twice the length for interpolation."""
    rows, length = band.shape
    half = length // 2
    padded = np.zeros((rows, 2 * length), np.complex64)
    real, imag, place = (
        np.empty(length, np.float32),
        np.empty(length, np.float32),
        np.empty(length, np.float32),
    )
    offsets, gains, mask = segment.offsets, segment.gains, segment.mask
    center, last = np.float32(segment.wavenumber), np.float32(len(mask) - 1.001)
    for row in range(rows):
        cosine = _cosine(kx[row], segment.wavenumber)
        range_m = _closest_range(geometry, kx[row], (segment.start_m + segment.stop_m) / 2)
        bend = np.float32(range_m * (1 / cosine**2 - 1) * _TURN)
        along, secant = np.float32(kx[row]), np.float32(1 / cosine)
        across = np.float32(segment.wavenumber * cosine)
        per_sine, first_sine = np.float32(1 / segment.sine_step), np.float32(segment.first_sine)
        for i in range(length):
            total = center + offsets[i]
            ky = np.sqrt(max(total * total - along * along, np.float32(0.04) * center * center))
            # R·(ky − its tangent at the centre), in a form that float32 can hold.
            turns = bend * offsets[i] * offsets[i] / (ky + max(across + offsets[i] * secant, ky))
            gain = gains[i] * total / (ky * np.sqrt(ky))  # the stationary-phase amplitude
            cos, sin = cos_sin(turns)
            real[i], imag[i] = gain * cos, gain * sin
            place[i] = min(max((-along / total - first_sine) * per_sine, np.float32(0)), last)
        source, target = band[row], padded[row]
        for i in range(length):
            cell = np.uint32(place[i])
            part = place[i] - np.float32(cell)
            below, above = mask[cell], mask[cell + np.uint32(1)]
            beam = complex(
                below.real + part * (above.real - below.real),
                below.imag + part * (above.imag - below.imag),
            )
            target[np.uint64(i if i < half else i + length)] = (
                source[i] * complex(real[i], imag[i]) * beam
            )
    return padded


@allocating_kernel
def migrate_and_filter(
    geometry: Geometry,
    segment: Filter,
    kx: Any,
    fine: Any,
    lead_m: float,
    scale: float,
    first_range_m: float,
    image: Any,
    targets: Any,
) -> None:
    """Read each pixel at its migrated range, apply the hyperbolic filter, and add it in."""
    step_m, wavenumber = geometry.range_step_m, segment.wavenumber
    offset = wavenumber - geometry.center_wavenumber
    sent_s = geometry.middle_s + offset / geometry.wavenumber_per_s
    origin_m = segment.first_bin * geometry.bin_m
    most = min(image.shape[1], int(2 * (segment.stop_m - segment.start_m) / step_m) + 2)
    cells, values = np.empty(most, np.int32), np.empty(most, np.complex64)
    real, imag = np.empty(most, np.float32), np.empty(most, np.float32)
    w0, w1, w2, w3 = (
        np.empty_like(real),
        np.empty_like(real),
        np.empty_like(real),
        np.empty_like(real),
    )
    out_behind, behind, ahead, out_ahead = geometry.reach_m
    last = np.float32(fine.shape[1] - 3.01)
    for row in range(len(kx)):
        first = max(
            0,
            math.ceil(
                (_closest_range(geometry, kx[row], segment.start_m) - first_range_m) / step_m
            ),
        )
        stop = math.ceil(
            (_closest_range(geometry, kx[row], segment.stop_m) - first_range_m) / step_m
        )
        count = min(min(stop, image.shape[1]) - first, most)
        cosine = _cosine(kx[row], wavenumber)
        near_m = first_range_m + first * step_m
        # The antenna moves on while the sweep climbs to this band, and for half the wave's flight.
        slope = (wavenumber * cosine + kx[row] * geometry.speed_m_s / (C * cosine)) * _TURN
        phase = wavenumber * geometry.cable_m + kx[row] * (geometry.speed_m_s * sent_s + lead_m)
        phase = (phase + np.pi / 4 - offset * origin_m) * _TURN + slope * near_m
        cell = np.float32(
            (near_m / cosine + _range_shift(geometry, kx[row]) - origin_m) * 2 / geometry.bin_m
        )
        cell_step = np.float32(step_m / cosine * 2 / geometry.bin_m)
        lean = -kx[row] / (wavenumber * cosine)
        fade_behind = (
            np.float32(lean / (behind - out_behind)),
            np.float32(out_behind / (behind - out_behind)),
        )
        fade_ahead = (
            np.float32(lean / (ahead - out_ahead)),
            np.float32(out_ahead / (ahead - out_ahead)),
        )
        for i in range(count):
            range_m = np.float32(near_m + i * step_m)
            inside = min(
                range_m * fade_behind[0] - fade_behind[1], range_m * fade_ahead[0] - fade_ahead[1]
            )
            inside = min(max(inside, np.float32(0)), np.float32(1))
            gain = inside * inside * (np.float32(3) - np.float32(2) * inside)
            gain *= np.float32(scale * math.sqrt(2 * np.pi)) * np.sqrt(range_m)
            cos, sin = cos_sin(fraction(phase + slope * step_m * i))
            real[i], imag[i] = gain * cos, -gain * sin
            place = min(max(cell + cell_step * np.float32(i), np.float32(1)), last)
            whole = np.floor(place)
            cells[i] = np.int32(whole)
            w0[i], w1[i] = weight(0, place - whole), weight(1, place - whole)
            w2[i], w3[i] = weight(2, place - whole), weight(3, place - whole)
        _interpolate(fine[row], count, cells, w0, w1, w2, w3, values)
        target = image[targets[row], first:]
        for i in range(count):
            target[i] += values[i] * complex(real[i], imag[i])


@kernel
def _interpolate(
    source: Any, count: int, cells: Any, w0: Any, w1: Any, w2: Any, w3: Any, values: Any
) -> None:
    for i in range(count):
        a, b = source[np.uint32(cells[i] - 1)], source[np.uint32(cells[i])]
        c, d = source[np.uint32(cells[i] + 1)], source[np.uint32(cells[i] + 2)]
        values[i] = complex(
            w0[i] * a.real + w1[i] * b.real + w2[i] * c.real + w3[i] * d.real,
            w0[i] * a.imag + w1[i] * b.imag + w2[i] * c.imag + w3[i] * d.imag,
        )
