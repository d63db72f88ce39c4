"""Sweep nonlinearity, measured from the phase of a delay line's echo (thesis §4.1)."""

import math

import numpy as np
import scipy.fft

from processing.core.errors import SarsimError, warn
from processing.data.sweeps.ramps import Ramp

SWEEP_ERROR_TERMS = 30  # Legendre polynomials: enough for about eight cycles of ripple
# Ripple of more cycles than this in a sweep is penalised, so that the polynomials do not oscillate
# at the sweep's ends. It is a margin of about three over what the terms can represent.
_SMOOTHED_CYCLES = 25
_TABLE_ROWS = 513  # 512 intervals, so that linear interpolation follows the highest term


def fit_delay_line(
    ramp: Ramp, lines: np.ndarray, beat_hz: np.ndarray, power: np.ndarray, peak: int
) -> tuple[float, np.ndarray]:
    """Fit the delay line's delay τ and the sweep's frequency error to the phase of the echo.

    That phase is linear in fast time, plus ε(t) − ε(t − τ), where ε is the sweep's phase error. A
    constant or linear frequency error cannot be told from a different delay, so the fit leaves
    those terms out.

    Returns τ in seconds, and a table of shape (n, 2): time in the sweep, and the error in hertz.
    """
    raw, rate = ramp.recording, ramp.chirp_rate_hz_per_s
    time_s, phase_rad = _echo_phase(ramp, lines, beat_hz, power, peak)
    end_s = raw.sweep_duration_s or raw.first_sample_time_s + ramp.duration_s
    delay_s = beat_hz[peak] / abs(rate)
    # An error whose period is τ cancels in ε(t) − ε(t − τ), so a long delay allows fewer terms.
    terms = int(min(SWEEP_ERROR_TERMS, 2 * end_s / delay_s, len(time_s) / 4))
    if terms < 3:
        raise SarsimError("the delay line is too long, or the sweep too short, to fit the error")
    basis = [np.polynomial.Legendre.basis(degree, [0, end_s]) for degree in range(2, terms + 1)]
    table_s = np.linspace(0, end_s, _TABLE_ROWS)
    penalty = np.transpose([0 * table_s, 0 * table_s, *(term.deriv(3)(table_s) for term in basis)])
    penalty *= (end_s / (2 * np.pi * _SMOOTHED_CYCLES)) ** 3 * math.sqrt(len(time_s) / _TABLE_ROWS)
    for _ in range(3):
        integrals = (term.integ() for term in basis)
        columns = [np.sign(rate) * (each(time_s) - each(time_s - delay_s)) for each in integrals]
        model = np.column_stack(
            [np.ones_like(time_s), time_s / end_s, np.transpose(columns) / delay_s]
        )
        wanted_hz = phase_rad / (2 * np.pi * delay_s) - abs(rate) * time_s
        wanted_hz -= wanted_hz.mean()
        fit, *_ = np.linalg.lstsq(np.vstack([model, penalty]), np.pad(wanted_hz, (0, len(penalty))))
        misfit_rad = 2 * np.pi * delay_s * np.std(wanted_hz - model @ fit)
        delay_s *= 1 + fit[1] / end_s / abs(rate)
    if misfit_rad > 0.5:
        warn(f"the echo's phase is {misfit_rad:.1f} rad off the fit: is there more than one echo?")
    error_hz = sum(weight * term(table_s) for weight, term in zip(fit[2:], basis, strict=True))
    return delay_s, np.column_stack([table_s, error_hz])


def _echo_phase(
    ramp: Ramp, lines: np.ndarray, beat_hz: np.ndarray, power: np.ndarray, peak: int
) -> tuple[np.ndarray, np.ndarray]:
    """The fast times after the echo arrives, and its unwrapped phase at those times.

    The echo is mixed down to zero frequency and low-pass filtered, to remove other beat tones.
    """
    raw, time_s = ramp.recording, ramp.sample_time_s
    # The first singular vector averages the lines even if their phases differ.
    line = np.linalg.svd(lines, full_matrices=False)[2][0]
    in_echo = (power > power[peak] * 1e-3) & (np.abs(beat_hz - beat_hz[peak]) < beat_hz[peak] / 2)
    cutoff_hz = 2 * np.abs(beat_hz[in_echo] - beat_hz[peak]).max() + 60 / ramp.duration_s
    cutoff_hz = min(cutoff_hz, 0.9 * beat_hz[peak])
    carrier_rad = 2 * np.pi * beat_hz[peak] * time_s
    spectrum = scipy.fft.fft(line * np.exp(-1j * carrier_rad), 2 * len(line))
    offset = np.abs(scipy.fft.fftfreq(len(spectrum), 1 / raw.sample_rate_hz)) / cutoff_hz
    low_pass = np.cos(np.pi * np.clip(offset - 0.5, 0, 0.5)) ** 2
    line = scipy.fft.ifft(spectrum * low_pass)[: len(line)]
    settle_s = min(1.5 / cutoff_hz, 0.05 * ramp.duration_s)
    begins_s = max(beat_hz[peak] / abs(ramp.chirp_rate_hz_per_s), time_s[0]) + settle_s
    kept = (time_s >= begins_s) & (time_s <= time_s[-1] - settle_s)
    return time_s[kept], np.unwrap(np.angle(line[kept])) + carrier_rad[kept]
