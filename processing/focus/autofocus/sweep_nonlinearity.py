"""Autofocus in range: the sweep's nonlinearity, estimated from the echoes of the flight itself.

To first order, an echo at the delay τ has the phase 2π·τ·f(t), where f(t) is the frequency that was
really sent. A sweep that is not straight thus warps fast time, in the same way for every echo. Map
drift between parts of the sweep finds the warp roughly, however large it is. The warp is then
refined until the range profiles are as sharp as they can be (Fienup and Miller, "Aberration
correction by maximizing generalized sharpness metrics", J. Opt. Soc. Am. A 20(4), 2003).
"""

import math
from dataclasses import replace

import numpy as np
import scipy.fft
from scipy.optimize import minimize

from processing.core.notes import Note
from processing.data.recording import Recording
from processing.data.sweeps.ramps import Ramp, ramps_of
from processing.data.sweeps.single_channel import one_channel
from processing.data.sweeps.sweep_error import reversed_sweep
from processing.focus.aperture import beam_sines
from processing.focus.blur.bursts import View, hann
from processing.focus.blur.range_drift import (
    LEAST_CELLS,
    LOOK_CENTERS,
    PAIRS,
    has_own_sweep,
    look_correlations,
    peak_of,
    row_energies,
)
from processing.focus.request import Request

_BURSTS, _BURST_SAMPLES = 32, 2**22
_ROW_SAMPLES, _LEAST_ROWS, _MOST_ROWS = 2**16, 32, 256  # of the Doppler bins that are kept
_USUAL_BEAM_DEG = 15.0  # where none is stated; it sets only the length of a burst
# The warp is a polynomial, tried with each of these degrees in turn. The first holds a bow and a
# cubic, the second an exponential, and the last a ripple of up to four cycles.
_DEGREES = 3, 6, 16
_OVERSAMPLING = 8  # linear interpolation then errs by less than −34 dB
_LEAST_PHASE_RAD = 0.1  # rms; a smaller error costs under 0.05 dB, and is left alone
_LEAST_REFINEMENT_RAD = 0.03  # rms, for a higher degree; paired echoes are then under −33 dB
_LEAST_SCORE = 6.0  # of a gain in sharpness, in standard deviations; a margin chosen by trial
_MOST_RATE = 0.4  # a warp that changes the chirp rate by more is no oscillator's, but a misfit
_ALIGNMENT_NOISE = 0.005  # in a correlation coefficient; a margin chosen by trial
_TABLE_ROWS = 257
_PEDESTAL = 0.25  # under the Hann window, so that the echoes pin down the ends of the sweep too


def with_sweep_corrected(raw: Recording, request: Request) -> tuple[Recording, list[Note]]:
    """The recording with the nonlinearity that its echoes show as `sweep_error`, and a note.

    A sweep that is straight, or that the echoes say nothing about, is left as it is.
    """
    if not has_own_sweep(raw):
        return raw, []
    ramp = ramps_of(one_channel(raw, 0) if raw.channels > 1 else raw)[0]
    beam_deg = request.beamwidth_deg or raw.azimuth_beamwidth_deg or _USUAL_BEAM_DEG
    squint_deg = raw.squint_deg if request.squint_deg is None else request.squint_deg
    side = -1 if raw.look_side == "left" else 1
    view = View(ramp, beam_sines(beam_deg, squint_deg or 0.0), side, request.ground_z_m)
    if len(view.cells) < LEAST_CELLS or not len(rows := _bright_rows(view)):
        return raw, []
    profiles = _Profiles(view, rows)
    warp = _sharpest_warp(profiles)
    if not warp.any():
        return raw, []
    table = _error_table(ramp, warp @ profiles.basis)
    peak_hz = np.abs(table[:, 1]).max()
    text = (
        f"the sweep strays from a straight line by up to {peak_hz / 1e6:.3g} MHz, which is "
        f"{100 * peak_hz / ramp.bandwidth_hz:.2g} % of its band; this was removed"
    )
    if ramp.sweep_error is not None:
        text += ", on top of the stated error"
        table[:, 1] += np.interp(table[:, 0], *ramp.sweep_error.T)
    if ramp.chirp_rate_hz_per_s != raw.chirp_rate_hz_per_s:
        table = reversed_sweep(table, raw.sweep_duration_s or 0.0)
    return replace(raw, sweep_error=table), [Note("sweep", text, "finding")]


def _bright_rows(view: View) -> np.ndarray:
    """(row, sample): the Doppler bins with the most energy, from bursts all along the flight."""
    ramp = view.ramp
    count = int(np.clip(_ROW_SAMPLES // ramp.samples, _LEAST_ROWS, _MOST_ROWS))
    bursts = int(np.clip(_BURST_SAMPLES / (8 * ramp.samples), 3, _BURSTS))
    rows, energies = [], []
    for burst in view.bursts(np.arange(len(ramp.lines)), bursts, _BURST_SAMPLES):
        energy = row_energies(view.power(burst))
        kept = np.argsort(-energy, kind="stable")[: max(count // 8, 1)]
        rows.append(burst.rows[kept])
        energies.append(energy[kept])
    energy = np.concatenate(energies)
    kept = np.argsort(-energy, kind="stable")[:count]
    return np.concatenate(rows)[kept[np.isfinite(energy[kept]) & (energy[kept] > 0)]]


class _Profiles:
    """Some range lines, and how sharp their profiles are when fast time is warped.

    Time runs from −1 to 1 in order of rising frequency. A warp is the coefficients of `basis`, and
    gives the frequency that was really sent, less the nominal one, on that same scale.
    """

    def __init__(self, view: View, rows: np.ndarray) -> None:
        self.view, self._samples = view, rows.shape[1]
        self.time = (2 * np.arange(self._samples) + 1) / self._samples - 1
        self._window = _PEDESTAL + hann(self._samples)

        # The profiles' sharpness cannot tell a constant or a linear warp, which only turn and scale
        # them. The basis is orthogonal to those two under the window, and has an rms of 1.
        legendre = np.polynomial.legendre.legvander(self.time, _DEGREES[-1])
        weight = self._window[:, None] / np.linalg.norm(self._window.astype(float))
        self.basis = (np.linalg.qr(legendre * weight)[0] / weight).T[2:]

        # A warp could otherwise gain by moving the window off a transient, such as at the retrace.
        rows = rows / np.abs(rows).max(axis=1, keepdims=True)
        envelope = np.convolve((np.abs(rows) ** 2).mean(axis=0), hann(5), "same")
        rows *= np.sqrt(np.minimum(2 * np.median(envelope) / (envelope + 1e-30), 1))
        spectrum = scipy.fft.fft(rows, 2 * self._samples)[:, : 2 * view.cells[-1] + 1]
        # It could also gain by stretching the leakage into the ranges that are judged.
        spectrum *= np.clip(np.arange(spectrum.shape[1]) / (2 * view.cells[0]) - 1, 0, 1)

        # With the band moved to zero frequency, the lines are smooth enough to interpolate.
        self._center = int(view.cells[-1]) // 2
        fine = np.zeros((len(rows), 2 * self._samples * _OVERSAMPLING), np.complex64)
        fine[:, np.arange(spectrum.shape[1]) - 2 * self._center] = spectrum
        self._fine = scipy.fft.ifft(fine)[:, : self._samples * _OVERSAMPLING].copy()
        self._bins = np.arange(2 * view.cells[0], 2 * view.cells[-1])

        power = np.abs(self._spectra(self.warped(np.zeros(len(self.basis))))) ** 2
        # Power under this floor is not counted, since it may be speckle's nulls or sidelobes.
        self._floor = np.maximum(np.median(power, axis=1), 0.3 * power.mean(axis=1))[:, None]
        weights = (power / self._floor).sum(axis=0)
        self.radians = math.pi * float(weights @ self._bins / weights.sum()) / 2  # for a warp of 1

    def _resampled(self, warp: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The lines at even steps of the true frequency, their slopes, and the times of those."""
        time = np.interp(self.time, np.maximum.accumulate(self.time + warp @ self.basis), self.time)
        sample = (time + 1) * self._samples / 2 - 0.5
        index = np.clip((sample * _OVERSAMPLING).astype(int), 0, self._fine.shape[1] - 2)
        before = self._fine[:, index]
        step = self._fine[:, index + 1] - before
        lines = before + step * (sample * _OVERSAMPLING - index).astype(np.float32)
        carrier = np.exp(2j * np.pi * self._center * sample / self._samples).astype(np.complex64)
        slopes = step * (_OVERSAMPLING * self._samples / 2) + lines * (1j * math.pi * self._center)
        return lines * carrier, slopes * carrier, time

    def warped(self, warp: np.ndarray) -> np.ndarray:
        return self._resampled(warp)[0]

    def _spectra(self, lines: np.ndarray) -> np.ndarray:
        spectra = scipy.fft.fft(lines * self._window, 2 * self._samples)
        return spectra[:, self._bins[0] : self._bins[-1] + 1]

    def blur(self, warp: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's blur, and the gradient of their sum with respect to the warp.

        The blur is the sum of the logarithms of the bins' shares of the power. It is least when the
        dark bins are darkest, so that no one bright target can decide it.
        """
        lines, slopes, time = self._resampled(warp)
        spectra = self._spectra(lines)
        power = spectra.real**2 + spectra.imag**2 + self._floor
        mean = power.mean(axis=1, keepdims=True)
        padded = np.zeros((len(lines), 2 * self._samples), np.complex64)
        padded[:, self._bins[0] : self._bins[-1] + 1] = spectra * (1 / power - 1 / mean)
        back = scipy.fft.ifft(padded, norm="forward", overwrite_x=True)[:, : self._samples]
        by_time = 2 * self._window * (back.conj() * slopes).real.sum(axis=0, dtype=float)
        by_warp = -by_time * np.gradient(time, self.time)
        gradient = [np.interp(time, self.time, shape) @ by_warp for shape in self.basis]
        return np.log(power / mean).sum(axis=1, dtype=float), np.array(gradient)


def _sharpest_warp(profiles: _Profiles) -> np.ndarray:
    """The warp of the lowest degree that no higher one improves on beyond chance; or zeros."""
    warp = np.zeros(len(profiles.basis))
    blur, start = profiles.blur(warp)[0], _drift_warp(profiles)
    if profiles.blur(start)[0].sum() > blur.sum():
        start = warp
    inner = np.abs(profiles.time) < 0.8
    for degree in _DEGREES:
        start = trial = _refined(profiles, start, degree)
        if np.abs(np.gradient(trial @ profiles.basis, profiles.time)[inner]).max() > _MOST_RATE:
            break
        after = profiles.blur(trial)[0]
        change_rad = profiles.radians * np.linalg.norm(trial - warp)
        least_rad = _LEAST_REFINEMENT_RAD if warp.any() else _LEAST_PHASE_RAD
        if change_rad < least_rad or _score(blur - after) < _LEAST_SCORE:
            continue
        # A smooth spectrum can be made peakier by a false warp, but then its looks drift apart.
        if _alignment(profiles, trial) > _alignment(profiles, warp) - _ALIGNMENT_NOISE:
            warp, blur = trial, after
    return warp


def _alignment(profiles: _Profiles, warp: np.ndarray) -> float:
    """The mean correlation coefficient between the looks at parts of the sweep, with no shift."""
    curves = look_correlations(profiles.view, profiles.warped(warp)).curves
    return float(curves[:, curves.shape[1] // 2].mean())


def _score(gains: np.ndarray) -> float:
    """The sum of the rows' gains, in standard deviations as judged from the rows that lost."""
    spread = math.sqrt(2 * float((np.minimum(gains, 0) ** 2).sum()))
    return float(gains.sum()) / max(spread, float(np.abs(gains).max()) / 4, 1e-9)


def _drift_warp(profiles: _Profiles) -> np.ndarray:
    """The bow and the cubic that make three looks at parts of the sweep line up in range."""
    warp = np.zeros(len(profiles.basis))
    slopes = np.gradient(profiles.basis[:2], profiles.time, axis=1)
    at_looks = np.array([np.interp(LOOK_CENTERS, profiles.time, slope) for slope in slopes]).T
    design = np.array([at_looks[b] - at_looks[a] for a, b in PAIRS])
    for _ in range(3):
        found = look_correlations(profiles.view, profiles.warped(warp))
        log_scales = [peak_of(found.log_scale, curve)[0] for curve in found.curves]
        warp[:2] += np.linalg.lstsq(design, log_scales)[0]
        if np.abs(log_scales).max() * found.cell < 1:
            break
    return warp


def _refined(profiles: _Profiles, start: np.ndarray, degree: int) -> np.ndarray:
    """The nearest minimum of the blur, among the warps of this degree."""
    count, spare = degree - 1, np.zeros(len(start) - degree + 1)

    def blur(phases_rad: np.ndarray) -> tuple[float, np.ndarray]:
        rows, gradient = profiles.blur(np.append(phases_rad / profiles.radians, spare))
        return rows.mean(), gradient[:count] / profiles.radians / len(rows)

    options = {"maxfun": 25, "ftol": 1e-5}
    found = minimize(
        blur, start[:count] * profiles.radians, method="L-BFGS-B", jac=True, options=options
    )
    return np.append(found.x / profiles.radians, spare)


def _error_table(ramp: Ramp, warp: np.ndarray) -> np.ndarray:
    """Rows of seconds into the sweep and hertz off a straight line, from the warp at each sample.

    The echoes cannot tell which straight line. It is taken to be the one through the sweep's ends,
    so that the stated start frequency and bandwidth stay true.
    """
    raw, sample_s = ramp.recording, ramp.sample_time_s
    error_hz = warp[:: 1 if ramp.chirp_rate_hz_per_s > 0 else -1] * ramp.bandwidth_hz / 2
    first_s, last_s = 0.0, raw.sweep_duration_s or sample_s[-1]
    if ramp.duration_s < 0.7 * last_s:  # too little of the sweep was sampled to tell its ends
        first_s, last_s = sample_s[[0, -1]]
    time_s = np.linspace(first_s, last_s, _TABLE_ROWS)
    # Beyond the samples, only the smooth part of the error is continued.
    smooth = np.polynomial.Polynomial.fit(sample_s, error_hz, _DEGREES[0])
    table_hz = smooth(time_s) + np.interp(time_s, sample_s, error_hz - smooth(sample_s))
    line = np.polynomial.Polynomial.fit(time_s[[0, -1]], table_hz[[0, -1]], 1)
    # Taking out a slope rescales the frequencies, so that the warp keeps its shape.
    gain = 1 / (1 + line.deriv()(0.0) / ramp.chirp_rate_hz_per_s)
    return np.column_stack([time_s, gain * (table_hz - line(time_s))])
