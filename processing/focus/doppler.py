"""What a first look at the data tells: the Doppler centroid, and where the echoes come from."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from processing.core.frames import SPEED_OF_LIGHT_M_S
from processing.data.sweeps.ramps import Ramp
from processing.data.sweeps.straight_track import StraightTrack
from processing.focus.range_compression import RangeCompressor
from processing.focus.windows import Window

# A flat band as wide as 1.4 times the line rate correlates at −0.22, and would point the wrong way.
LEAST_CORRELATION = 0.25
_PROBES = 64
_LINES_A_PROBE = 4
_BURSTS, _BURST_LINES, _BURST_SAMPLES = 7, 128, 2**18
_LEAKAGE_BINS = 4
_SPOT_DEPTH = 0.003  # of the strongest, in power
_SPOT_CONTRAST = 40  # over the median, which noise reaches once in 10¹²


def centroid_turns(ramp: Ramp) -> float | None:
    """The mean phase step from line to line, within ±½ turn. None if the spectrum has no centre."""
    if len(ramp.lines) < _LINES_A_PROBE:
        return None
    compressor = RangeCompressor(ramp, Window.named("none"), 1.0)
    last = len(ramp.lines) - _LINES_A_PROBE
    lagged = np.zeros(len(compressor.bins), complex)
    power = np.zeros(len(compressor.bins))
    for first in np.unique(np.linspace(0, last, _PROBES).astype(int)):
        lines = ramp.read(slice(first, first + _LINES_A_PROBE), 0)
        profiles = compressor.profiles(lines, compressor.bins).astype(complex)
        lagged += (profiles[1:] * profiles[:-1].conj()).mean(axis=0)
        power += (np.abs(profiles) ** 2).mean(axis=0)
    bright = power >= power.mean()  # leaves out most of the noise
    correlation = lagged[bright].sum() / max(power[bright].sum(), 1e-300)
    if abs(correlation) < LEAST_CORRELATION:
        return None
    return float(np.angle(correlation)) / (2 * np.pi)


class BrightSpots(NamedTuple):
    """Where the strongest echoes come from, seen in a few short bursts of lines."""

    range_m: np.ndarray
    sine: np.ndarray  # of the angle ahead of broadside
    along_m: np.ndarray
    blur_m: np.ndarray  # how well that is known
    power: np.ndarray

    @property
    def typical_range_m(self) -> float | None:
        """The median by power, with some range loss made up so that leakage does not count."""
        if not len(self.range_m):
            return None
        order = np.argsort(self.range_m)
        running = np.cumsum((self.power * self.range_m**2)[order])
        return float(self.range_m[order][np.searchsorted(running, running[-1] / 2)])


def bright_spots(ramp: Ramp, track: StraightTrack, center_sine: float) -> BrightSpots:
    compressor = RangeCompressor(ramp, Window.named("hamming"), 1.0)
    count = min(len(ramp.lines), _BURST_LINES, max(8, _BURST_SAMPLES // ramp.samples))
    firsts = np.unique(
        np.linspace(0, len(ramp.lines) - count, min(_BURSTS, len(ramp.lines) // count + 1)).astype(
            int
        )
    )
    taper = np.hamming(count).astype(np.float32)[:, None]
    bursts = (
        compressor.profiles(ramp.read(slice(f, f + count), 0), compressor.bins) for f in firsts
    )
    power = np.array([np.abs(scipy.fft.fft(burst * taper, axis=0)) for burst in bursts], float) ** 2
    range_m = np.array(compressor.bins) * compressor.step_s * SPEED_OF_LIGHT_M_S / 2
    power[..., range_m < _LEAKAGE_BINS * (range_m[1] - range_m[0])] = 0
    range_m += ramp.zero_delay_range_m[0]
    whole = ramp.wavelength_m / (2 * track.step_m)
    sine = (
        (-np.fft.fftfreq(count) * whole - center_sine + whole / 2) % whole + center_sine - whole / 2
    )
    least = max(power.max() * _SPOT_DEPTH, np.median(power[..., ::7]) * _SPOT_CONTRAST)
    burst, angle, cell = np.nonzero((power > least) & (np.abs(sine) < 1)[:, None] & (range_m > 0))
    middle_m = track.first_m[0] + (firsts + (count - 1) / 2) * track.step_m
    return BrightSpots(
        range_m=range_m[cell],
        sine=sine[angle],
        along_m=middle_m[burst] + range_m[cell] * sine[angle],
        blur_m=2 * range_m[cell] * whole / count + count * track.step_m / 2,
        power=power[burst, angle, cell],
    )
