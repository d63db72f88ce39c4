"""Lines as CRSD's vectors: complex, centred on their band, and on one sampling clock.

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

_LEAST_OVERSAMPLING = 1.1
_OVERSAMPLING = 1.25
_SPARE_SAMPLES = 64  # keep a line's ends apart in the FFT
_MOST_OVERLAP = 0.01  # of a sweep, as from jitter in time_s: so much is cut from its end


class Vectors:
    """Arrays have a value for each line, and times count from the start of its sweep."""

    def __init__(self, collection: Collection) -> None:
        raw, ramp = collection.raw, collection.ramps[0]
        self._collection = collection
        stored = ramp.samples if raw.dechirped else raw.samples.shape[2]
        self._length = 8 * scipy.fft.next_fast_len(math.ceil((stored + _SPARE_SAMPLES) / 8))
        self.duration_s = raw.sweep_duration_s or raw.first_sample_time_s + ramp.duration_s
        if raw.dechirped:
            self._beats = [Beats(ramp, self._length) for ramp in collection.ramps]
            self._plan_sweeps()
        else:
            self._plan_pulses()
        self.sample_rate_hz = raw.sample_rate_hz * self._finer / self._length

        since_s = collection.time_s - collection.time_s[0]
        ticks = np.round(since_s * self.sample_rate_hz)
        self._shift_s = ticks / self.sample_rate_hz - since_s
        self.opens_s = raw.first_sample_time_s + self._shift_s
        wanted = math.ceil(stored * self._finer / self._length)
        self.count = min(wanted, int(np.diff(ticks).min()))
        gap_s = np.diff(since_s).min()
        kept = 1 - _MOST_OVERLAP
        if self.count < kept * wanted - 2 or gap_s < kept * self.duration_s:
            raise SarsimError(
                f"time_s has lines {gap_s:g} s apart, so that they overlap, and CRSD forbids "
                "that: use --format cphd"
            )

    def _plan_sweeps(self) -> None:
        collection = self._collection
        raw, ramps, bins = collection.raw, collection.ramps, self._beats[0].bins
        self._finer = round(self._length * _OVERSAMPLING / (1 if raw.iq else 2))
        self._center = int(bins[len(bins) // 2])
        self.band_hz = len(bins) * raw.sample_rate_hz / self._length
        self.start_hz = collection.by_line([ramp.start_frequency_hz for ramp in ramps])
        self.rate = self.mixer_rate = collection.by_line([r.chirp_rate_hz_per_s for r in ramps])
        self._mixer_hz = self.start_hz
        self._centering_hz = -self.rate * self._center * self._beats[0].step_s

    def _plan_pulses(self) -> None:
        raw = self._collection.raw
        self.band_hz = min(abs(raw.chirp_rate_hz_per_s) * self.duration_s, raw.sample_rate_hz)
        roomy = raw.sample_rate_hz >= _LEAST_OVERSAMPLING * self.band_hz
        self._finer = round(self._length * (1 if roomy else _OVERSAMPLING))
        self.start_hz = np.full(raw.lines, raw.start_frequency_hz)
        self.rate = np.full(raw.lines, raw.chirp_rate_hz_per_s)
        self._mixer_hz = self.start_hz + self.rate * self.duration_s / 2
        self.mixer_rate = self._centering_hz = np.zeros(raw.lines)

    @property
    def opening_hz(self) -> np.ndarray:
        """The receiver's frequency at a vector's first sample."""
        return self._mixer_hz + self.mixer_rate * self.opens_s + self._centering_hz

    @property
    def opening_turns(self) -> np.ndarray:
        return (self._mixer_hz + self.mixer_rate * self.opens_s / 2) * self.opens_s

    def signal(self, lines: slice, channel: int) -> np.ndarray:
        """(line, count)"""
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
                block[rows] = synthesis(tones, bins, self._finer)[:, : self.count]
        return block

    def _pulses(self, lines: slice, channel: int) -> np.ndarray:
        raw = self._collection.raw
        sign = 1 if raw.channel_sign is None else raw.channel_sign[channel]
        gain = sign * math.sqrt(raw.scale_to_watts or 1.0) * self._collection.valid[lines, None]
        bins = np.arange(self._length) - self._length // 2
        tones = scipy.fft.fft(raw.read(lines, channel), self._length, norm="forward")[:, bins]
        shift = phasor(np.outer(self._shift_s[lines], bins * raw.sample_rate_hz / self._length))
        return synthesis(tones * gain * shift, bins, self._finer)[:, : self.count]
