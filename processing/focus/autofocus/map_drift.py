"""Map drift: the speed and the Doppler centroid of a straight flight (thesis §4.4).

If a flight at the speed v_true is focused for the speed v, a look whose angle has the sine s puts
the scene R·s·(1 − v²/v_true²) ahead of its true place. The drift between two looks therefore gives
the speed, from any scene that has some contrast.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from processing.core.interpolation import vertex
from processing.core.progress import progress
from processing.data.recording import Recording
from processing.data.sweeps.ramps import ramps_of
from processing.data.sweeps.straight_track import StraightTrack
from processing.focus.aperture import Aperture
from processing.focus.autofocus.histories import Histories
from processing.focus.range_doppler.algorithm import RangeDoppler
from processing.focus.stripmap.blocks import Stripmap
from processing.focus.stripmap.slant_grid import SlantGrid
from processing.focus.windows import Window

# The share of the beam in each iteration. Narrow looks stay sharp even if the speed is far off.
_BEAM_SHARES = 0.15, 0.4, 1.0, 1.0, 1.0, 1.0
_MOST_LINES = 16384  # of a longer flight only the middle is used, which bounds the time
_BYTES_A_PIXEL = (
    40  # two magnitudes in float32; two spectra, a conjugate and a product in complex64
)
_FEWEST_ROWS = 512  # of a look, however little memory there is: four times its high-pass filter
_WIDEST_SINE = 0.15  # to each side of the centroid, so that range-Doppler stays accurate
_LEAST_PEAK = 12.0  # standard deviations of chance; speckle alone gives up to about 8
_SETTLED = 3e-4  # the relative change of speed at which iteration stops; chosen by trial
_STRIPS = 48  # of range, each narrow enough to be given a single lag


class DopplerBand(NamedTuple):
    """The echoes' Doppler band in cycles per line. Its centre is positive for a forward squint."""

    center: float
    width: float  # 3.4 standard deviations: all of a hard-edged beam, or a tapered one's 3 dB


def doppler_band(histories: Histories, expected: float) -> DopplerBand | None:
    """The centroid and the width of the mean Doppler spectrum, or None if the spectrum is flat.

    The centroid is ambiguous by the PRF, and the alias nearest to `expected` is taken.
    """
    size = min(256, len(histories.profiles))
    range_m = histories.beyond_zero_m + histories.ramp.zero_delay_range_m.mean()
    levelled = histories.power * range_m**2
    echoing = (levelled >= levelled.mean()) & (range_m > 0)
    echoing = maximum_filter1d(echoing, len(echoing) // 16 + 16)  # allow for range migration
    bins, taper, power = np.flatnonzero(echoing)[::2], np.hanning(size)[:, None], np.zeros(size)
    for first in range(0, len(histories.profiles) - size + 1, size // 3):
        block = histories.profiles[first : first + size, bins] * taper.astype(np.float32)
        power += np.abs(scipy.fft.fft(block, axis=0)) ** 2 @ np.abs(range_m[bins]) ** 3
    lagged = power @ np.exp(2j * np.pi * scipy.fft.fftfreq(size))
    if not abs(lagged) > 0.05 * power.sum():
        return None
    center = -float(np.angle(lagged)) / (2 * np.pi)
    above = np.maximum(power - uniform_filter1d(power, 1 + size // 16, mode="wrap").min(), 0)
    off = (scipy.fft.fftfreq(size) + center + 0.5) % 1 - 0.5
    width = 3.4 * math.sqrt(np.average(off**2, weights=above * (above > 0.03 * above.mean())))
    return DopplerBand(center + round(expected - center), min(max(width, 2 / size), 1.0))


def at_speed(raw: Recording, ratio: float) -> Recording:
    """The recording with its track stretched about the first position by `ratio`."""
    return replace(raw, position_m=raw.position_m[0] + ratio * (raw.position_m - raw.position_m[0]))


class Speed(NamedTuple):
    ratio: float  # the true speed over the recording's
    changed: bool  # by more than chance would explain


class _Match(NamedTuple):
    """Two looks' correlation against the drift 1 − v²/v_true², in standard deviations of chance."""

    drifts: np.ndarray
    correlations: np.ndarray

    @property
    def drift(self) -> float:
        top = int(np.clip(self.correlations.argmax(), 1, len(self.drifts) - 2))
        shift = vertex(*self.correlations[top - 1 : top + 2])
        return float(np.interp(top + np.clip(shift, -1, 1), range(len(self.drifts)), self.drifts))


def find_speed(raw: Recording, band: DopplerBand, memory_bytes: float) -> Speed | None:
    """Refocus until two looks line up. Returns None if they have no pattern in common."""
    ratio = tried = 1.0
    with progress("Finding the speed") as advance:
        for share in _BEAM_SHARES:
            match = _match_looks(at_speed(raw, tried := ratio), band, share, memory_bytes)
            advance(1 / len(_BEAM_SHARES))
            ratio /= math.sqrt(1 - match.drift) if match else 1
            if share == 1 and abs(ratio / tried - 1) < _SETTLED:
                break
    if not match:
        return None
    recorded = np.interp(1 - tried**2, match.drifts, match.correlations, 0, 0)
    return Speed(ratio, bool(match.correlations.max() - recorded > _LEAST_PEAK))


def _match_looks(
    raw: Recording, band: DopplerBand, share: float, memory_bytes: float
) -> _Match | None:
    """Focus the two halves of `share` of the Doppler band, and correlate their magnitudes."""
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
        half_m = _MOST_LINES * track.step_m / 2
        along_m = middle_m - half_m, middle_m + half_m
    grid = SlantGrid.plan(ramps, track, looks, None, along_m)
    rows = max(memory_bytes / 2 / (_BYTES_A_PIXEL * len(grid.range_m)), _FEWEST_ROWS)
    if len(grid.along_m) > rows:
        middle_m, half_m = grid.along_m[[0, -1]].mean(), rows * grid.along_step_m / 2
        grid = SlantGrid.plan(ramps, track, looks, None, (middle_m - half_m, middle_m + half_m))
    spectra, length = [], scipy.fft.next_fast_len(2 * len(grid.along_m), real=True)
    focuser = Stripmap(
        RangeDoppler, ramps, track, looks, Window.named("none"), grid, memory_bytes / 2
    )
    for size in focuser.magnitudes():
        size *= (grid.range_m / grid.range_m[-1]) ** 1.5 / max(size.max(), 1e-30)
        size -= uniform_filter1d(size, min(128, len(size) // 2 + 1), axis=0)
        spectra.append(scipy.fft.rfft(size, length, axis=0))
    return _correlated(
        spectra[1] * spectra[0].conj(), length, grid.range_m * half / grid.along_step_m
    )


def _correlated(cross: np.ndarray, length: int, pixels: np.ndarray) -> _Match | None:
    """Sum the correlations of all ranges on a common axis of drift. None if no peak is clear.

    `cross` holds each range's cross-spectrum, and `pixels` each range's lag for a drift of 1.
    """
    step = 1 / (4 * pixels[-1])
    drifts = np.arange(-3 // step, 0.8 // step) * step
    total = np.zeros(len(drifts))
    lags = np.arange(4 * length) / 4 - length // 2
    for strip in np.array_split(np.arange(len(pixels)), min(_STRIPS, len(pixels))):
        correlation = np.roll(
            scipy.fft.irfft(cross[:, strip].sum(axis=1), 4 * length), length // 2 * 4
        )
        total += np.interp(drifts * pixels[strip].mean(), lags, correlation, 0, 0)
    by_chance = math.sqrt(2 * (np.abs(cross) ** 2).sum(dtype=float)) / (4 * length)
    clear = len(total) >= 64 and total.max() > _LEAST_PEAK * by_chance
    return _Match(drifts, total / by_chance) if clear else None
