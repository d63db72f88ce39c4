"""The sweep's departure from a straight line, from the phase of a delay line's echo (§4.1)."""

import math

import numpy as np
import scipy.fft

from processing.core.errors import SarsimError, warn
from processing.data.sweeps.ramps import Ramp

SWEEP_ERROR_TERMS = 30  # Legendre polynomials: enough for about eight cycles of ripple
_SMOOTHED_CYCLES = 25  # a sweep: quicker errors are held down, so the fit stays calm at its ends
_TABLE_ROWS = 513


def fit_delay_line(
    ramp: Ramp, lines: np.ndarray, beat_hz: np.ndarray, power: np.ndarray, peak: int
) -> tuple[float, np.ndarray]:
    """The line's delay, and the sweep's error. The echo's phase is a ramp plus ε(t) − ε(t − τ).

    A constant or a linear error in frequency cannot be told from another delay, so has no term.
    """
    raw, rate = ramp.recording, ramp.chirp_rate_hz_per_s
    time_s, phase_rad = _echo_phase(ramp, lines, beat_hz, power, peak)
    end_s = raw.sweep_duration_s or raw.first_sample_time_s + ramp.duration_s
    delay_s = beat_hz[peak] / abs(rate)
    # A delay hides any error that repeats with its own period, so a long line bears fewer terms.
    terms = int(min(SWEEP_ERROR_TERMS, 2 * end_s / delay_s, len(time_s) / 4))
    if terms < 3:
        raise SarsimError("the line is too long, or the sweep too short, to show the sweep's error")
    shapes = [np.polynomial.Legendre.basis(degree, [0, end_s]) for degree in range(2, terms + 1)]
    table_s = np.linspace(0, end_s, _TABLE_ROWS)
    rough = np.transpose([0 * table_s, 0 * table_s, *(shape.deriv(3)(table_s) for shape in shapes)])
    rough *= (end_s / (2 * np.pi * _SMOOTHED_CYCLES)) ** 3 * math.sqrt(len(time_s) / _TABLE_ROWS)
    for _ in range(3):
        integrals = (shape.integ() for shape in shapes)
        columns = [np.sign(rate) * (each(time_s) - each(time_s - delay_s)) for each in integrals]
        model = np.column_stack(
            [np.ones_like(time_s), time_s / end_s, np.transpose(columns) / delay_s]
        )
        wanted_hz = phase_rad / (2 * np.pi * delay_s) - abs(rate) * time_s
        wanted_hz -= wanted_hz.mean()
        fit, *_ = np.linalg.lstsq(np.vstack([model, rough]), np.pad(wanted_hz, (0, len(rough))))
        misfit_rad = 2 * np.pi * delay_s * np.std(wanted_hz - model @ fit)
        delay_s *= 1 + fit[1] / end_s / abs(rate)
    if misfit_rad > 0.5:
        warn(f"the echo's phase is {misfit_rad:.1f} rad off the fit: is there more than one echo?")
    error_hz = sum(weight * shape(table_s) for weight, shape in zip(fit[2:], shapes, strict=True))
    return delay_s, np.column_stack([table_s, error_hz])


def _echo_phase(
    ramp: Ramp, lines: np.ndarray, beat_hz: np.ndarray, power: np.ndarray, peak: int
) -> tuple[np.ndarray, np.ndarray]:
    """Times from the echo's arrival on, and its unwrapped phase, with other beats filtered out."""
    raw, time_s = ramp.recording, ramp.sample_time_s
    line = np.linalg.svd(lines, full_matrices=False)[2][0]  # common to all, whatever their phases
    smeared = (power > power[peak] * 1e-3) & (np.abs(beat_hz - beat_hz[peak]) < beat_hz[peak] / 2)
    reach_hz = 2 * np.abs(beat_hz[smeared] - beat_hz[peak]).max() + 60 / ramp.duration_s
    reach_hz = min(reach_hz, 0.9 * beat_hz[peak])
    carrier_rad = 2 * np.pi * beat_hz[peak] * time_s
    spectrum = scipy.fft.fft(line * np.exp(-1j * carrier_rad), 2 * len(line))
    offset = np.abs(scipy.fft.fftfreq(len(spectrum), 1 / raw.sample_rate_hz)) / reach_hz
    low_pass = np.cos(np.pi * np.clip(offset - 0.5, 0, 0.5)) ** 2
    line = scipy.fft.ifft(spectrum * low_pass)[: len(line)]
    settle_s = min(1.5 / reach_hz, 0.05 * ramp.duration_s)
    begins_s = max(beat_hz[peak] / abs(ramp.chirp_rate_hz_per_s), time_s[0]) + settle_s
    kept = (time_s >= begins_s) & (time_s <= time_s[-1] - settle_s)
    return time_s[kept], np.unwrap(np.angle(line[kept])) + carrier_rad[kept]
