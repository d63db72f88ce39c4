"""The speed and the Doppler centroid of a straight flight, from its echoes (thesis §4.4).

Focused for a speed v, a look at the sine s puts the scene R·s·(1 − v²/v_true²) ahead of its place.
So the drift between two looks gives the speed, from any scene that has some contrast.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from processing.autofocus.histories import Histories
from processing.focus.aperture import Aperture
from processing.focus.slant_grid import SlantGrid
from processing.focus.stripmap import Stripmap
from processing.focus.windows import Window
from processing.ramps import ramps_of
from processing.recording import Recording
from processing.straight_track import StraightTrack

_BEAM_SHARES = 0.12, 0.12, 0.25, 0.5, 1.0, 1.0, 1.0, 1.0  # narrow looks bear a poor first guess
_MOST_LINES = 16384
_WIDEST_SINE = 0.15  # to each side of the centre
_LEAST_PEAK = 6.0  # of the correlation, in standard deviations
_SETTLED = 3e-4
_STRIPS = 48


class DopplerBand(NamedTuple):
    """In turns from line to line. The centre is positive for a beam that looks ahead."""

    center: float
    width: float  # 6 dB down, which is the beam's one-way 3 dB


def doppler_band(histories: Histories) -> DopplerBand | None:
    """None if the spectrum is level."""
    size = min(256, len(histories.profiles))
    range_m = histories.beyond_zero_m + histories.ramp.zero_delay_range_m.mean()
    echoing = (histories.power * range_m**2 >= (histories.power * range_m**2).mean()) & (
        range_m > 0
    )
    bins, taper, power = np.flatnonzero(echoing)[::2], np.hanning(size)[:, None], np.zeros(size)
    for first in range(0, len(histories.profiles) - size + 1, size // 3):
        block = histories.profiles[first : first + size, bins] * taper.astype(np.float32)
        power += np.abs(scipy.fft.fft(block, axis=0)) ** 2 @ range_m[bins] ** 2
    lagged = power @ np.exp(2j * np.pi * scipy.fft.fftfreq(size))
    if not abs(lagged) > 0.05 * power.sum():
        return None
    above = uniform_filter1d(power, max(size // 64, 1), mode="wrap")
    above -= above.min()
    return DopplerBand(-float(np.angle(lagged)) / (2 * np.pi), np.mean(above > above.max() / 4))


def at_speed(raw: Recording, ratio: float) -> Recording:
    return replace(raw, position_m=raw.position_m[0] + ratio * (raw.position_m - raw.position_m[0]))


def speed_ratio(raw: Recording, band: DopplerBand, memory_bytes: float) -> float | None:
    """The true speed over the recording's. None if two looks show nothing in common."""
    ratio, sure = 1.0, False
    for share in _BEAM_SHARES:
        drift = _drift(at_speed(raw, ratio), band, share, memory_bytes)
        if drift is not None:
            ratio /= math.sqrt(1 - drift)
        sure = drift is not None
        if share == 1 and (drift is None or abs(drift) < 2 * _SETTLED):
            break
    return ratio if sure else None


def _drift(raw: Recording, band: DopplerBand, share: float, memory_bytes: float) -> float | None:
    """1 − v²/v_true²."""
    ramps, window = ramps_of(raw)[:1], Window.named("hamming")
    if (track := StraightTrack.fit(ramps)) is None:
        return None
    per_turn = 2 * track.unaliased_sine(ramps[0].wavelength_m)
    center, half = band.center * per_turn, share * min(band.width * per_turn / 2, _WIDEST_SINE)
    if abs(center) + half > 0.8:
        return None
    looks = Aperture(ramps[0], window, (center - half, center + half)).looks(2)
    along_m = None
    if len(ramps[0].lines) > _MOST_LINES:
        middle_m = sum(track.ends_m) / 2 + center * sum(ramps[0].range_span_m) / 2
        along_m = (
            middle_m - _MOST_LINES * track.step_m / 2,
            middle_m + _MOST_LINES * track.step_m / 2,
        )
    grid = SlantGrid.plan(ramps, track, looks, None, along_m)
    spectra, length = [], scipy.fft.next_fast_len(2 * len(grid.along_m), real=True)
    for look in looks:
        size = np.empty((len(grid.along_m), len(grid.range_m)), np.float32)
        former = Stripmap("rda", ramps, track, [], [look], window, grid, memory_bytes)
        for rows, columns, block in former.blocks(0, lambda _: None):
            size[rows, columns] = np.abs(block)
        size *= (grid.range_m / grid.range_m[-1]) ** 1.5 / max(size.max(), 1e-30)
        size -= uniform_filter1d(size, min(128, len(size) // 2 + 1), axis=0)
        spectra.append(scipy.fft.rfft(size, length, axis=0))
    return _peak(spectra[1] * spectra[0].conj(), length, grid.range_m * half / grid.along_step_m)


def _peak(cross: np.ndarray, length: int, pixels: np.ndarray) -> float | None:
    """Of the correlations of all ranges together. pixels: each range's lag, for a drift of 1."""
    step = 1 / (4 * pixels[-1])
    drifts = np.arange(-3 // step, 0.8 // step) * step
    total = np.zeros(len(drifts))
    lags = np.arange(4 * length) / 4 - length // 2
    for strip in np.array_split(np.arange(len(pixels)), min(_STRIPS, len(pixels))):
        correlation = np.roll(
            scipy.fft.irfft(cross[:, strip].sum(axis=1), 4 * length), length // 2 * 4
        )
        total += np.interp(drifts * pixels[strip].mean(), lags, correlation, 0, 0)
    if len(total) < 64:
        return None
    top = int(np.clip(total.argmax(), 1, len(total) - 2))
    near = total[max(top - 400, 0) : top + 400]
    if not total[top] > _LEAST_PEAK * np.median(np.abs(near)) / 0.6745:
        return None
    before, peak, after = total[top - 1 : top + 2]
    shift = (after - before) / max(2 * (2 * peak - before - after), 1e-30)
    return float(drifts[top] + step * np.clip(shift, -1, 1))
