"""The inner loops of motion compensation. `motion.py` describes the method."""

import math
from typing import Any, NamedTuple

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.kernels.gridding import weight
from processing.core.kernels.jit import allocating_kernel, kernel
from processing.core.kernels.trig import cos_sin, fraction


class Sweep(NamedTuple):
    """The constants of a sweep and a beam that the kernels need."""

    frequency_hz: float  # at the middle of the samples
    rate_hz_per_s: float
    zero_m: float  # the range of an echo whose beat frequency is zero
    step_s: float  # two-way delay per bin of the output profiles
    fine_step_s: float  # two-way delay per bin of the oversampled input profiles
    sine: float  # of the angle of the beam's centre
    cosine: float  # of the look angle at which the first-order correction is exact


@allocating_kernel
def shift_to_nominal_track(
    sweep: Sweep, table: Any, fine: Any, first_fine: int, first_bin: int, out: Any
) -> None:
    """Resample the `fine` profiles into the deskewed ones that the nominal track would give.

    Each row of `table` describes one line: its offsets sideways and upwards, the nominal track's
    height above the ground, and its velocity error forwards, sideways and upwards.
    """
    work = np.empty((4, out.shape[1]), np.float32)
    for line in range(len(table)):
        _locate_bins(sweep, table[line], first_fine, fine.shape[1], first_bin, work)
        source, target = fine[line], out[line]
        for i in range(len(target)):
            cell, real, imag = np.int64(work[0, i]), np.float32(0), np.float32(0)
            for tap in range(4):
                tap_weight, value = weight(tap, work[1, i]), source[np.uint64(cell + tap - 1)]
                real, imag = real + tap_weight * value.real, imag + tap_weight * value.imag
            target[i] = complex(real, imag) * complex(work[2, i], work[3, i])


@kernel
def _locate_bins(
    sweep: Sweep, line: Any, first_fine: int, fine_bins: int, first_bin: int, work: Any
) -> None:
    """Find where each output bin of one line lies in its fine profile.

    The rows of `work` receive the fine bin, the fraction of a bin, and the real and imaginary parts
    of the phase correction.
    """
    aside, up, height = line[0], line[1], line[2]
    faster, outward, climb = line[3], line[4], line[5]
    rate, cells, fractions, real, imag = sweep.rate_hz_per_s, work[0], work[1], work[2], work[3]
    for i in range(len(cells)):
        wanted = (first_bin + i) * sweep.step_s
        range_m = max(wanted * (C / 2) + sweep.zero_m, 1e-6)
        cross_track = range_m * sweep.cosine
        drop = min(max(height, -cross_track), cross_track)
        across = math.sqrt(max(cross_track * cross_track - drop * drop, 0.0))
        squared = range_m * range_m + aside * (aside - 2 * across) + up * (up + 2 * drop)
        actual = math.sqrt(max(squared, 1e-12))
        range_rate = (
            (aside - across) * outward + (up + drop) * climb
        ) / actual - sweep.sine * faster
        extra_delay = (actual - range_m) * (2 / C)
        delay = wanted + extra_delay
        # Motion within the sweep adds a Doppler shift to the beat.
        beat_s = delay + (sweep.frequency_hz / rate - delay) * range_rate * (2 / C)
        place = min(max(beat_s / sweep.fine_step_s - first_fine, 1.0), fine_bins - 3.0)
        cells[i], fractions[i] = np.floor(place), place - np.floor(place)
        real[i], imag[i] = cos_sin(
            fraction(rate * delay * delay / 2 - sweep.frequency_hz * extra_delay)
        )


@allocating_kernel
def angle_phase(
    sweep: Sweep, sine_wavenumbers: Any, wavenumbers: Any, level_squared: Any, limit: float
) -> Any:
    """The phase left at each Doppler angle, in radians per metre of sideways offset: (row, bin).

    `level_squared` is 1 − (height/range)² for each bin. The result is clipped to ±`limit`.
    """
    phase = np.empty((len(sine_wavenumbers), len(level_squared)), np.float32)
    exact = np.sqrt(np.maximum(level_squared - 1 + sweep.cosine**2, 0.0))
    for row in range(len(sine_wavenumbers)):
        for i in range(len(level_squared)):
            across = math.sqrt(
                max(level_squared[i] - (sine_wavenumbers[row] / wavenumbers[i]) ** 2, 0.0)
            )
            phase[row, i] = min(max(wavenumbers[i] * (across - exact[i]), -limit), limit)
    return phase


@kernel
def add_rotated(
    grid: Any, cells: Any, gains: Any, rad_per_m: Any, aside_m: float, rows: Any
) -> None:
    """Add the grid's `cells` to `rows`, with the phase of the sideways offset `aside_m` removed."""
    scale = np.float32(aside_m / (2 * np.pi))
    for row in range(len(cells)):
        source, phase, target = grid[cells[row]], rad_per_m[row], rows[row]
        for i in range(len(target)):
            cos, sin = cos_sin(phase[i] * scale)
            target[i] += source[i] * complex(cos * gains[row], sin * gains[row])
