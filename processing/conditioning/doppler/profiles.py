"""Range profiles of short runs of lines, by a plain FFT."""

from functools import cached_property

import numpy as np
import scipy.fft

from processing.core.frames import SPEED_OF_LIGHT_M_S
from processing.data.sweeps.ramps import Ramp

_LEAKAGE_BINS = 4  # the main lobe of the transmitter's leakage and of DC, under a window


class Profiler:
    """Reads lines of the first channel, and keeps the range bins that can hold an echo."""

    def __init__(self, ramp: Ramp, oversampling: int = 1, guard: int = _LEAKAGE_BINS) -> None:
        raw, rate = ramp.recording, ramp.chirp_rate_hz_per_s
        self.ramp = ramp
        self._length = scipy.fft.next_fast_len(oversampling * ramp.samples, real=True)
        step_s = raw.sample_rate_hz / (self._length * abs(rate))
        self.bin_m = step_s * SPEED_OF_LIGHT_M_S / 2
        zero_m, guard = float(ramp.zero_delay_range_m[0]), guard * oversampling
        first = guard + max(0, round(-zero_m / self.bin_m))
        # DC wraps round to the far edge of an I/Q band.
        stop = min(round(ramp.delay_span_s[1] / step_s), self._length - guard)
        self._bins = slice(first, max(first, stop))
        self.range_m = zero_m + self.bin_m * np.arange(first, stop)

    @cached_property
    def window(self) -> np.ndarray:
        return np.hanning(self.ramp.samples + 2)[1:-1].astype(np.float32)

    def read(self, first: np.ndarray, lines: int) -> np.ndarray:
        """(run, line, sample), with zeros for lost sweeps."""
        runs = np.array([self.ramp.read(slice(n, n + lines), 0) for n in first.tolist()])
        valid = self.ramp.valid[first[:, None] + np.arange(lines)]
        return runs if valid.all() else runs * valid[..., None]

    def profiles(self, samples: np.ndarray, window: np.ndarray | float) -> np.ndarray:
        """(..., range), in which an echo from ahead gains phase from line to line."""
        # A stored echo's phase rises with delay, and a down sweep's beat is negative.
        up = self.ramp.chirp_rate_hz_per_s > 0
        samples = samples * window
        if self.ramp.recording.iq:
            spectra = scipy.fft.fft(samples if up else samples.conj(), self._length)
        else:
            spectra = scipy.fft.rfft(samples, self._length)
        return spectra[..., self._bins].conj() if up else spectra[..., self._bins]
