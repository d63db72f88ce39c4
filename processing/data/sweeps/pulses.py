"""Pulsed recordings: range compression by the matched filter (thesis §2.2.3).

A pulse is stored undechirped, at baseband about the centre f_c of its sweep:

    A·exp(j2π((f0 − f_c)·u + k·u²/2 − f_c·τ)),   for u = t − τ from 0 to the pulse's length

Its spectrum times the conjugate of the pulse's own is exp(−j2πf·τ). Conjugated, that is what a
dechirping radar stores for a very slow sweep, so the same focusers take it from there.
"""

import math
from dataclasses import fields
from typing import Any

import numpy as np
import scipy.fft
from scipy.special import fresnel

from processing.data.recording import NUMBERS, Recording


def pulse_spectrum(frequency_hz: np.ndarray, rate_hz_per_s: float, duration_s: float) -> np.ndarray:
    """The Fourier transform, by Fresnel integrals, of a unit chirp that begins at time zero."""
    scale = math.sqrt(2 * abs(rate_hz_per_s))
    sent_s = frequency_hz / rate_hz_per_s + duration_s / 2
    (sin_end, cos_end), (sin_start, cos_start) = (
        fresnel((t - sent_s) * scale) for t in (duration_s, 0)
    )
    integral = cos_end - cos_start + 1j * np.sign(rate_hz_per_s) * (sin_end - sin_start)
    return integral / scale * np.exp(-1j * np.pi * rate_hz_per_s * sent_s**2)


class _MatchedSpectra:
    """A pulsed recording's matched-filtered spectra, computed only when lines are indexed."""

    def __init__(self, raw: Recording, equalized: bool) -> None:
        self._raw = raw
        rate, duration_s = raw.chirp_rate_hz_per_s, raw.sweep_duration_s or 0.0
        self._length = scipy.fft.next_fast_len(
            raw.samples.shape[2] + math.ceil(duration_s * raw.sample_rate_hz)
        )
        self.step_hz = raw.sample_rate_hz / self._length
        count = min(self._length, round(abs(rate) * duration_s / self.step_hz))
        self._bins = np.arange(count) - count // 2
        self.start_hz = (
            raw.start_frequency_hz + rate * duration_s / 2 + self._bins[0] * self.step_hz
        )
        # The shortest delay that is recorded at all: that echo's end just reaches sample 0.
        self.earliest_s = raw.first_sample_time_s - duration_s

        frequency_hz = self._bins * self.step_hz
        pulse = pulse_spectrum(frequency_hz, rate, duration_s) * raw.sample_rate_hz
        # The filter is the conjugate of the usual one, since the spectra are conjugated too. It
        # counts delays from `earliest_s`, and is scaled to preserve an echo's amplitude.
        turns = frequency_hz * duration_s - (self.start_hz - frequency_hz[0]) * self.earliest_s
        power = np.abs(pulse) ** 2
        matched = pulse / (power if equalized else power.mean()) * np.exp(2j * np.pi * turns)
        self._filter = matched.astype(np.complex64)
        self.shape = (raw.channels, raw.lines, count)
        self.dtype = np.dtype(np.complex64)

    def __getitem__(self, index: tuple[int, Any]) -> np.ndarray:
        channel, lines = index
        spectrum = scipy.fft.fft(self._raw.read(lines, channel), self._length)
        return spectrum[:, self._bins].conj() * self._filter


class _SlowSweeps(Recording):
    """Its internal delay stands for the wait before the receive window, which may be any length."""

    _limits = NUMBERS | {"internal_delay_s": (-math.inf, math.inf)}


def as_slow_sweeps(raw: Recording, equalized: bool = False) -> Recording:
    """The equivalent dechirped recording, whose sweep advances by one frequency bin a second.

    With `equalized`, the ripple and the soft edges of the pulse's own spectrum are divided out too,
    as calibration needs.
    """
    spectra = _MatchedSpectra(raw, equalized)
    position_m = raw.position_m
    if raw.time_s is not None and raw.lines > 1:
        # A pulse is so short that it is enough to place the antenna halfway through its flight.
        middle_s = (raw.first_sample_time_s + raw.samples.shape[2] / raw.sample_rate_hz / 2) / 2
        velocity_m_s = np.gradient(position_m, raw.time_s, axis=0)
        position_m = position_m + velocity_m_s * (middle_s + (raw.sweep_duration_s or 0.0) / 4)
    # Only an echo that was recorded whole can be calibrated, so the receiver's response is set to
    # −100 dB at other delays. The noise density is rescaled from the pulse to the slow sweep.
    pulse_s, window_s = raw.sweep_duration_s or 0.0, raw.samples.shape[2] / raw.sample_rate_hz
    edges_s = np.array([0.98 * pulse_s, 0.99 * pulse_s, 0, 0.01 * pulse_s])
    edges_s[2:] += max(window_s + 0.01 * pulse_s, pulse_s)
    response = np.column_stack([edges_s * spectra.step_hz, [-100, 0, 0, -100], np.zeros(4)])
    noise = raw.noise_density
    if noise is not None:
        noise = np.array([[0, noise[:, 1].mean() * spectra.shape[2] / pulse_s]])
    changed = dict(
        dechirped=True,
        samples=spectra,
        position_m=position_m,
        time_s=None,
        start_frequency_hz=spectra.start_hz,
        chirp_rate_hz_per_s=spectra.step_hz,
        sample_rate_hz=1.0,
        first_sample_time_s=0.0,
        internal_delay_s=raw.internal_delay_s - spectra.earliest_s,
        sweep_duration_s=None,
        response=response,
        noise_density=noise,
    )
    return _SlowSweeps(**{each.name: getattr(raw, each.name) for each in fields(raw)} | changed)
