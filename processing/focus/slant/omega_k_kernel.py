"""The arithmetic of omega-k focusing, for some Doppler rows of one strip of ranges."""

import math
from typing import Any, NamedTuple

import numpy as np

from processing.focus.slant.doppler_rows import STEEPEST_SINE
from processing.kernels.gridding import weight
from processing.kernels.jit import allocating_kernel, kernel
from processing.kernels.trig import cos_sin, fraction
from scenes.frames import SPEED_OF_LIGHT_M_S as C

_TURN = 1 / (2 * np.pi)


class Strip(NamedTuple):
    center_wavenumber: float  # transmitted at middle_s
    wavenumber_per_s: float
    highest_wavenumber: float
    middle_s: float
    speed_m_s: float
    cable_m: float
    lead_m: float
    range_m: np.ndarray
    range_step_m: float
    reach_m: tuple[float, float, float, float]
    first_sine: float
    sine_step: float
    mask: np.ndarray
    gains: np.ndarray  # for each pixel


@kernel
def _filter(
    strip: Strip, kx: float, wavenumbers: Any, gains: Any, origin_m: float, cells: int, out: Any
) -> None:
    """Rows of `out`: the filter at the strip's middle, and places on the grid and in the mask."""
    range_m, speed = strip.range_m[len(strip.range_m) // 2], strip.speed_m_s
    fixed = kx * (speed * strip.middle_s + strip.lead_m) + np.pi / 4
    # The antenna moves on while the sweep climbs to each wavenumber.
    shift_m = kx * speed / strip.wavenumber_per_s - origin_m
    center, cable_m, step_m = strip.center_wavenumber, strip.cable_m, strip.range_step_m
    first_sine, per_sine, last = strip.first_sine, 1 / strip.sine_step, len(strip.mask) - 1.001
    real, imag, place, entry = out[0], out[1], out[2], out[3]
    for i in range(len(wavenumbers)):
        total = max(wavenumbers[i], 1e-6)
        sine = -kx / total
        cosine = math.sqrt(1 - min(sine * sine, STEEPEST_SINE**2))
        slope = total * cosine + kx * speed / (C * cosine)  # and for half the wave's flight
        phase = slope * range_m + total * cable_m + (total - center) * shift_m + fixed
        cos, sin = cos_sin(fraction(phase * _TURN))
        gain = gains[i] * (abs(sine) < STEEPEST_SINE) / (cosine * math.sqrt(total * cosine))
        real[i], imag[i] = gain * cos, -gain * sin
        turns = slope * step_m * _TURN
        place[i] = min((turns - np.floor(turns)) * cells, cells - 1e-6)
        entry[i] = min(max((sine - first_sine) * per_sine, 0.0), last)


@allocating_kernel
def spread(
    strip: Strip, kx: Any, band: Any, wavenumbers: Any, gains: Any, origin_m: float, cells: int
) -> np.ndarray:
    """(row, cell): each row's filtered spectrum, on an even grid of ky."""
    tones, mask = np.empty((len(kx), cells), np.complex64), strip.mask
    grid, work = np.empty(cells + 3, np.complex64), np.empty((4, len(wavenumbers)))
    for row in range(len(kx)):
        _filter(strip, kx[row], wavenumbers, gains, origin_m, cells, work)
        grid[:] = 0
        for i in range(len(wavenumbers)):
            entry, cell = int(work[3, i]), int(work[2, i])
            beam = mask[entry] + np.float32(work[3, i] - entry) * (mask[entry + 1] - mask[entry])
            value = band[row, i] * beam * np.complex64(complex(work[0, i], work[1, i]))
            part = np.float32(work[2, i] - cell)
            for tap in range(4):
                share = weight(tap, part)
                grid[np.uint64(cell + tap)] += complex(share * value.real, share * value.imag)
        tones[row] = grid[1 : cells + 1]
        tones[row, -1] += grid[0]
        tones[row, :2] += grid[cells + 1 :]
    return tones


@kernel
def add_pixels(strip: Strip, kx: Any, focused: Any, image: Any, targets: Any) -> None:
    """The filter fades where, at every wavenumber, it reaches farther than any line lies."""
    out_behind, behind, ahead, out_ahead = strip.reach_m
    middle = len(strip.range_m) // 2
    for row in range(len(kx)):
        sine = min(max(-kx[row] / strip.highest_wavenumber, -STEEPEST_SINE), STEEPEST_SINE)
        lean, source, target = sine / math.sqrt(1 - sine * sine), focused[row], image[targets[row]]
        for i in range(len(strip.range_m)):
            offset_m = lean * strip.range_m[i]
            inside = min(
                (offset_m - out_behind) / (behind - out_behind),
                (offset_m - out_ahead) / (ahead - out_ahead),
            )
            inside = min(max(inside, 0.0), 1.0)
            gain = np.float32(inside * inside * (3 - 2 * inside)) * strip.gains[i]
            target[i] += source[i - middle] * gain
