"""The window of fast time in which one sweep is filtered, and the decimation filter."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from processing.core.errors import refuse_above
from processing.core.kernels.bundles import POINT
from processing.core.kernels.fft import fast_length
from sarsim.radar.radar import Radar
from sarsim.simulator.synthesis import Spectrum, sampled

# The longest frame, which is 128 MB of complex samples.
MAX_SAMPLES = 2**24
# Scales the real part of a complex signal so that it keeps the same power.
ROOT_TWO = math.sqrt(2)


@dataclass(frozen=True)
class Frame:
    """A line's samples, with a guard interval at each end in which the filters settle.

    A frame is sampled at three rates: the stored rate, an "analog" rate for the complex signal
    before the filter, and the ADC's rate. All are multiples of the stored rate, so their FFTs share
    one bin spacing.
    """

    radar: Radar

    @cached_property
    def guard(self) -> int:
        """The stored samples in each guard interval."""
        receiver = self.radar.receiver
        return math.ceil(
            min(receiver.settling_s, 2 * self.radar.period_s) * receiver.stored_rate_hz
        )

    @cached_property
    def length(self) -> int:
        """The stored samples in a frame, rounded up to a fast FFT length."""
        length = fast_length(self.radar.samples_per_line + 2 * self.guard, POINT)
        finest = max(self.radar.receiver.decimation, self.analog_multiple)
        refuse_above(length * finest, MAX_SAMPLES, "converter samples a sweep", "shorten the sweep")
        return length

    @cached_property
    def analog_multiple(self) -> int:
        """The analog rate over the stored rate.

        It covers the filter's band with a margin of 20 %, or twice that band if the amplifier
        compresses, to leave room for intermodulation products.
        """
        receiver = self.radar.receiver
        widening = 1.2 if receiver.filter or receiver.high_pass else 1
        widening = widening if receiver.amplifier.input_p1db_dbm is None else 2
        return math.ceil(widening * receiver.analog_top_hz / receiver.stored_rate_hz - 1e-9)

    @property
    def step_hz(self) -> float:
        return self.radar.receiver.stored_rate_hz / self.length

    @property
    def if_bin(self) -> int:
        return round(self.radar.receiver.if_hz / self.step_hz)

    def time_s(self, multiple: int) -> np.ndarray:
        """Each sample's time from the start of the sweep, at a multiple of the stored rate."""
        place = np.arange(self.length * multiple) / multiple - self.guard
        return self.radar.first_sample_time_s + place / self.radar.receiver.stored_rate_hz

    def kept(self, multiple: int = 1) -> slice:
        """The samples between the guard intervals, at a multiple of the stored rate."""
        return slice(self.guard * multiple, (self.guard + self.radar.samples_per_line) * multiple)

    def bins(self, multiple: int, top_hz: float) -> np.ndarray:
        """The beat frequency of each FFT bin, in units of `step_hz`, centred on 0 to `top_hz`."""
        count = self.length * multiple
        return np.arange(count) - max(0, (count - round(top_hz / self.step_hz)) // 2)

    @property
    def analog_bins(self) -> np.ndarray:
        return self.bins(self.analog_multiple, self.radar.receiver.analog_top_hz)

    def sampled(self, multiple: int, *spectra: Spectrum) -> np.ndarray:
        """Frames from spectra: complex for an I/Q receiver, and otherwise real, of equal power."""
        iq = self.radar.receiver.iq
        return sampled(self.length * multiple, iq, spectra, 1.0 if iq else ROOT_TWO)


def filtered_spectrum(lines: np.ndarray, bins: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The spectrum of complex lines at the consecutive `bins`, times a gain for each bin."""
    spectrum, first = scipy.fft.fft(lines, norm="forward"), bins[0] % len(bins)
    rolled, rest = np.empty_like(spectrum), len(bins) - first
    np.multiply(spectrum[:, first:], gains[:rest], out=rolled[:, :rest])
    np.multiply(spectrum[:, :first], gains[rest:], out=rolled[:, rest:])
    return rolled


class Decimator:
    """The digital down-converter: it mixes the IF to zero, filters, and decimates.

    The mixer's phase restarts at each sweep. Plain decimation does the same when the IF is a
    multiple of the stored rate.
    """

    def __init__(self, frame: Frame) -> None:
        self._frame, receiver = frame, frame.radar.receiver
        self._length = frame.length * receiver.decimation
        top_hz = receiver.stored_band_hz * (1 + receiver.digital_filter.transition)
        self.bins = np.arange(min(math.ceil(top_hz / frame.step_hz), self._length))
        self.gains = receiver.digital_response(self.bins * frame.step_hz).astype(np.float32)
        self.sources = (self.bins + frame.if_bin) % self._length
        self._mirrored = np.zeros(len(self.bins), bool)
        if not receiver.iq:
            self._mirrored = 2 * self.sources > self._length
            self.sources = np.where(self._mirrored, self._length - self.sources, self.sources)
            self.gains[self.sources == 0] /= 2

    def __call__(self, converted: np.ndarray) -> np.ndarray:
        """(line, stored sample) from whole frames at the converter's rate."""
        frame, receiver = self._frame, self._frame.radar.receiver
        if not receiver.filters_digitally:
            return converted[:, frame.kept()]
        transform = scipy.fft.fft if receiver.iq else scipy.fft.rfft
        spectrum = transform(converted, norm="forward")[:, self.sources]
        spectrum.imag[:, self._mirrored] *= -1
        spectrum *= self.gains * (1 if receiver.iq else ROOT_TWO)
        return frame.sampled(1, (0, spectrum))[:, frame.kept()]
