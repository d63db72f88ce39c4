"""Dechirped lines as sums of beat tones, one for each two-way delay."""

import math

import numpy as np
import scipy.fft

from processing.data.sweeps.ramps import Ramp


def phasor(turns: np.ndarray) -> np.ndarray:
    """The unit phasor of a phase that is given in turns (cycles)."""
    return np.exp(2j * np.pi * turns)


class Beats:
    """Converts between a ramp's lines and the complex amplitudes of their beat tones.

    A line is the sum of `tone·exp(j2πk·τ·(t − t₁))` over the delays τ in `delay_s`, where k is the
    chirp rate and t₁ is the time of the first sample. `length` is the size of the FFT.

    The receiver's phase response is removed from the tones. If the recording has a power scale,
    they are in √W, for real and I/Q samples alike.
    """

    def __init__(self, ramp: Ramp, length: int) -> None:
        raw, rate = ramp.recording, ramp.chirp_rate_hz_per_s
        self._ramp, self._length = ramp, length
        self.step_s = raw.sample_rate_hz / (length * abs(rate))
        first, last = (round(delay / self.step_s) for delay in ramp.delay_span_s)
        self.bins = np.arange(first, min(last + 1, first + length if raw.iq else length // 2 + 1))
        self.delay_s = self.bins * self.step_s
        self._columns = int(np.sign(rate)) * self.bins % length
        self._gain = np.full(len(self.bins), math.sqrt(raw.scale_to_watts or 1.0), complex)
        if raw.response is not None:
            beat_hz, _, phase_deg = raw.response.T
            turns = np.interp(abs(rate) * self.delay_s, beat_hz, phase_deg) / 360
            self._gain *= phasor(-np.sign(rate) * turns)
        # Real samples put half of each tone at its negative frequency, except at DC and Nyquist.
        self._mirrored = 1.0 if raw.iq else np.where(2 * self.bins % length == 0, 1.0, 2.0)
        self._gain /= 1 if raw.iq else math.sqrt(2)

    def tones(self, lines: np.ndarray) -> np.ndarray:
        """(line, delay): the complex amplitude of each tone in lines of shape (line, sample)."""
        spectrum = scipy.fft.fft(lines, self._length, norm="forward")
        return spectrum[:, self._columns] * (self._gain * self._mirrored)

    def lines(self, tones: np.ndarray) -> np.ndarray:
        """The inverse of `tones`."""
        lines = synthesis(tones / self._gain, self._columns, self._length)[:, : self._ramp.samples]
        return lines if self._ramp.recording.iq else lines.real


def synthesis(tones: np.ndarray, bins: np.ndarray, length: int) -> np.ndarray:
    """(line, m): the sum of `tone·exp(j2π·bin·m/length)`."""
    spectrum = np.zeros((len(tones), length), complex)
    spectrum[:, bins % length] = tones
    return scipy.fft.ifft(spectrum, norm="forward", overwrite_x=True)


def ramp_parts(ramp: Ramp, lines: slice) -> tuple[slice, np.ndarray]:
    """Find a ramp's lines within a block of the recording's lines.

    Returns their slice of `ramp.lines`, and their row numbers within the block.
    """
    first, stop = np.searchsorted(ramp.lines, (lines.start, lines.stop))
    return slice(first, stop), ramp.lines[first:stop] - lines.start
