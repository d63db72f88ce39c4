"""Resampling lines into CRSD's signal vectors: complex, at baseband, and on one sampling clock.

A vector is `exp(j2π(Φx(t − τ) − Φr(t)))`, where the phases of the pulse and of the receiver are

    Φx = PhiX0 + FxFreq0·u + FxRate·u²/2,                u = t − TxTime
    Φr = RefPhi0 + (RefFreq + DFIC0)·v + FICRate·v²/2,   v = t − RcvStart
"""

import math

import numpy as np
import scipy.fft

from processing.core.errors import SarsimError
from processing.readers.cphd.beats import Beats, phasor, ramp_parts, synthesis
from processing.writers.phase_history.collection import Collection

_LEAST_OVERSAMPLING = 1.1  # of the band: the least that CRSD's consistency check accepts
_OVERSAMPLING = 1.25  # what a signal is resampled to, which leaves a margin over that
_PADDING = 64  # zeros after a line, so that the FFT does not wrap its end onto its start
# CRSD forbids vectors that overlap in time. An overlap of up to this fraction of a sweep is taken
# for jitter in time_s, and is cut from the sweep's end.
_MAX_OVERLAP = 0.01


class Sampling:
    """The sample rate, receive window and reference oscillator of the file's vectors.

    Arrays have a value for each line, and times count from the start of that line's sweep.
    """

    def __init__(self, collection: Collection) -> None:
        raw, ramp = collection.raw, collection.ramps[0]
        self._collection = collection
        stored = ramp.samples if raw.dechirped else raw.samples.shape[2]
        self._length = 8 * scipy.fft.next_fast_len(math.ceil((stored + _PADDING) / 8))
        self.duration_s = raw.sweep_duration_s or raw.first_sample_time_s + ramp.duration_s
        if raw.dechirped:
            self._beats = [Beats(ramp, self._length) for ramp in collection.ramps]
            self._plan_sweeps()
        else:
            self._plan_pulses()
        self.sample_rate_hz = raw.sample_rate_hz * self._resampled_length / self._length

        # Every vector must start on a tick of one clock, so each line is shifted to the nearest.
        elapsed_s = collection.time_s - collection.time_s[0]
        ticks = np.round(elapsed_s * self.sample_rate_hz)
        self._shift_s = ticks / self.sample_rate_hz - elapsed_s
        self.receive_start_s = raw.first_sample_time_s + self._shift_s
        wanted = math.ceil(stored * self._resampled_length / self._length)
        self.count = min(wanted, int(np.diff(ticks).min()))
        gap_s = np.diff(elapsed_s).min()
        kept = 1 - _MAX_OVERLAP
        if self.count < kept * wanted - 2 or gap_s < kept * self.duration_s:
            raise SarsimError(
                f"time_s has lines {gap_s:g} s apart, so that they overlap, and CRSD forbids "
                'that: use `format="cphd"`'
            )

    def _plan_sweeps(self) -> None:
        """For dechirped sweeps, the reference is the sweep, offset to centre the beat band."""
        collection = self._collection
        raw, ramps, bins = collection.raw, collection.ramps, self._beats[0].bins
        self._resampled_length = round(self._length * _OVERSAMPLING / (1 if raw.iq else 2))
        self._center = int(bins[len(bins) // 2])
        self.band_hz = len(bins) * raw.sample_rate_hz / self._length
        self.start_hz = collection.by_line([ramp.start_frequency_hz for ramp in ramps])
        self.rate = self.mixer_rate = collection.by_line([r.chirp_rate_hz_per_s for r in ramps])
        self._mixer_hz = self.start_hz
        self._centering_hz = -self.rate * self._center * self._beats[0].step_s

    def _plan_pulses(self) -> None:
        """For pulses, the reference is a constant frequency at the centre of the band."""
        raw = self._collection.raw
        self.band_hz = min(abs(raw.chirp_rate_hz_per_s) * self.duration_s, raw.sample_rate_hz)
        oversampled = raw.sample_rate_hz >= _LEAST_OVERSAMPLING * self.band_hz
        self._resampled_length = round(self._length * (1 if oversampled else _OVERSAMPLING))
        self.start_hz = np.full(raw.lines, raw.start_frequency_hz)
        self.rate = np.full(raw.lines, raw.chirp_rate_hz_per_s)
        self._mixer_hz = self.start_hz + self.rate * self.duration_s / 2
        self.mixer_rate = self._centering_hz = np.zeros(raw.lines)

    @property
    def reference_hz(self) -> np.ndarray:
        """RefFreq: the frequency of the receiver's reference at a vector's first sample."""
        return self._mixer_hz + self.mixer_rate * self.receive_start_s + self._centering_hz

    @property
    def reference_cycles(self) -> np.ndarray:
        """RefPhi0: the phase of the receiver's reference at a vector's first sample."""
        return (self._mixer_hz + self.mixer_rate * self.receive_start_s / 2) * self.receive_start_s

    def signal(self, lines: slice, channel: int) -> np.ndarray:
        """The vectors of some lines of one channel, with the shape (line, `count`)."""
        collection = self._collection
        if not collection.raw.dechirped:
            return self._pulses(lines, channel)
        block = np.empty((lines.stop - lines.start, self.count), np.complex64)
        for ramp, beats in zip(collection.ramps, self._beats, strict=True):
            part, rows = ramp_parts(ramp, lines)
            if len(rows):
                tones = beats.tones(collection.read(ramp, part, channel)).conj()
                rate = ramp.chirp_rate_hz_per_s
                tones *= phasor(np.outer(self._shift_s[lines][rows], -rate * beats.delay_s))
                bins = int(np.sign(rate)) * (self._center - beats.bins)
                block[rows] = synthesis(tones, bins, self._resampled_length)[:, : self.count]
        return block

    def _pulses(self, lines: slice, channel: int) -> np.ndarray:
        raw = self._collection.raw
        sign = self._collection.channel_sign(channel)
        gain = sign * math.sqrt(raw.scale_to_watts or 1.0) * self._collection.valid[lines, None]
        bins = np.arange(self._length) - self._length // 2
        tones = scipy.fft.fft(raw.read(lines, channel), self._length, norm="forward")[:, bins]
        shift = phasor(np.outer(self._shift_s[lines], bins * raw.sample_rate_hz / self._length))
        return synthesis(tones * gain * shift, bins, self._resampled_length)[:, : self.count]
