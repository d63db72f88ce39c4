"""The inner loops of motion compensation."""

import math
from typing import Any, NamedTuple

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.kernels.gridding import weight
from processing.core.kernels.jit import allocating_kernel, kernel
from processing.core.kernels.trig import cos_sin, fraction


class Sweep(NamedTuple):
    frequency_hz: float  # at the middle of the samples
    rate_hz_per_s: float
    zero_m: float  # the range of an echo with no beat
    step_s: float
    fine_step_s: float
    sine: float  # of the beam's centre
    cosine: float  # of the angle at which a line is made exact


@allocating_kernel
def move_lines(
    sweep: Sweep, table: Any, fine: Any, first_fine: int, first_bin: int, out: Any
) -> None:
    """Deskewed profiles from the reference line. table: (line, 6), as `_locate` unpacks it."""
    work = np.empty((4, out.shape[1]), np.float32)
    for line in range(len(table)):
        _locate(sweep, table[line], first_fine, fine.shape[1], first_bin, work)
        source, target = fine[line], out[line]
        for i in range(len(target)):
            cell, real, imag = np.int64(work[0, i]), np.float32(0), np.float32(0)
            for tap in range(4):
                share, value = weight(tap, work[1, i]), source[np.uint64(cell + tap - 1)]
                real, imag = real + share * value.real, imag + share * value.imag
            target[i] = complex(real, imag) * complex(work[2, i], work[3, i])


@kernel
def _locate(
    sweep: Sweep, line: Any, first_fine: int, fine_bins: int, first_bin: int, work: Any
) -> None:
    aside, up, height = line[0], line[1], line[2]
    faster, outward, climb = line[3], line[4], line[5]
    rate, cells, parts, real, imag = sweep.rate_hz_per_s, work[0], work[1], work[2], work[3]
    for i in range(len(cells)):
        wanted = (first_bin + i) * sweep.step_s
        range_m = max(wanted * (C / 2) + sweep.zero_m, 1e-6)
        reach = range_m * sweep.cosine
        drop = min(max(height, -reach), reach)
        across = math.sqrt(max(reach * reach - drop * drop, 0.0))
        squared = range_m * range_m + aside * (aside - 2 * across) + up * (up + 2 * drop)
        actual = math.sqrt(max(squared, 1e-12))
        opening = ((aside - across) * outward + (up + drop) * climb) / actual - sweep.sine * faster
        later = (actual - range_m) * (2 / C)
        delay = wanted + later
        # Motion within the sweep adds a Doppler shift to the beat.
        beat_s = delay + (sweep.frequency_hz / rate - delay) * opening * (2 / C)
        place = min(max(beat_s / sweep.fine_step_s - first_fine, 1.0), fine_bins - 3.0)
        cells[i], parts[i] = np.floor(place), place - np.floor(place)
        real[i], imag[i] = cos_sin(fraction(rate * delay * delay / 2 - sweep.frequency_hz * later))


@allocating_kernel
def angle_phase(sweep: Sweep, sine_m: Any, wavenumbers: Any, level: Any, most: float) -> Any:
    """(row, bin): radians for each metre aside. level: 1 − (height/range)², for each bin."""
    phase = np.empty((len(sine_m), len(level)), np.float32)
    exact = np.sqrt(np.maximum(level - 1 + sweep.cosine**2, 0.0))
    for row in range(len(sine_m)):
        for i in range(len(level)):
            across = math.sqrt(max(level[i] - (sine_m[row] / wavenumbers[i]) ** 2, 0.0))
            phase[row, i] = min(max(wavenumbers[i] * (across - exact[i]), -most), most)
    return phase


@kernel
def add_turned(
    grid: Any, cells: Any, gains: Any, rad_per_m: Any, aside_m: float, rows: Any
) -> None:
    scale = np.float32(aside_m / (2 * np.pi))
    for row in range(len(cells)):
        source, phase, target = grid[cells[row]], rad_per_m[row], rows[row]
        for i in range(len(target)):
            cos, sin = cos_sin(phase[i] * scale)
            target[i] += source[i] * complex(cos * gains[row], sin * gains[row])
