"""A quick look at a few lines: where the strongest echoes come from."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from processing.core.frames import SPEED_OF_LIGHT_M_S
from processing.data.sweeps.ramps import Ramp
from processing.data.sweeps.straight_track import StraightTrack
from processing.focus.range_compression import RangeCompressor
from processing.focus.windows import Window

# How much of the recording is read. These sizes were chosen by trial, to keep the look quick.
_BURSTS, _BURST_LINES, _BURST_SAMPLES = 7, 128, 2**18
_LEAKAGE_BINS = 4  # the main lobe of the transmitter's leakage, under a Hamming window
_SPOT_DEPTH = 0.003  # a spot is within 25 dB of the strongest, and so above its sidelobes
_SPOT_CONTRAST = 40  # a spot is this far over the median power, which noise reaches once in 10¹²


class BrightSpots(NamedTuple):
    """Where the strongest echoes come from, seen in a few short bursts of lines."""

    range_m: np.ndarray
    sine: np.ndarray  # of the angle ahead of broadside
    along_m: np.ndarray
    blur_m: np.ndarray  # the uncertainty of `along_m`
    power: np.ndarray

    @property
    def typical_range_m(self) -> float | None:
        """The median range, weighted by power times range squared so that leakage counts little."""
        if not len(self.range_m):
            return None
        order = np.argsort(self.range_m)
        running = np.cumsum((self.power * self.range_m**2)[order])
        return float(self.range_m[order][np.searchsorted(running, running[-1] / 2)])


def bright_spots(ramp: Ramp, track: StraightTrack, center_sine: float) -> BrightSpots:
    """The bright cells in the range-Doppler maps of a few bursts of lines along the track.

    Each Doppler bin is given the look angle of its alias that lies nearest to `center_sine`.
    """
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
    prf_sine = ramp.wavelength_m / (2 * track.step_m)
    sine = (
        (-np.fft.fftfreq(count) * prf_sine - center_sine + prf_sine / 2) % prf_sine
        + center_sine
        - prf_sine / 2
    )
    least = max(power.max() * _SPOT_DEPTH, np.median(power[..., ::7]) * _SPOT_CONTRAST)
    burst, angle, cell = np.nonzero((power > least) & (np.abs(sine) < 1)[:, None] & (range_m > 0))
    middle_m = track.first_m[0] + (firsts + (count - 1) / 2) * track.step_m
    return BrightSpots(
        range_m=range_m[cell],
        sine=sine[angle],
        along_m=middle_m[burst] + range_m[cell] * sine[angle],
        blur_m=2 * range_m[cell] * prf_sine / count + count * track.step_m / 2,
        power=power[burst, angle, cell],
    )
