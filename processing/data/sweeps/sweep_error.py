"""Adding a sweep's nonlinearity to dechirped lines, or removing it, at all ranges at once.

If the sweep has the phase error ε(t), an echo at the delay τ carries ε(t) − ε(t − τ). The first
term is the same at all ranges. Deskewing advances each echo by its own τ, after which the second
term is the same at all ranges too. This is the method of Meta, Hoogeboom and Ligthart, "Signal
processing for FMCW SAR", IEEE Trans. Geosci. Remote Sens. 45(11), 2007.
"""

import math

import numpy as np
import scipy.fft

from processing.core.errors import refuse_above

MAX_LENGTH = 2**24  # of an upsampled line; only an error in the wrong unit needs more


def error_phase(table: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    """ε in radians at `time_s`: the integral of a table of (time, frequency error) rows.

    Beyond the table, the frequency error keeps its first or last value.
    """
    known_s, error_hz = table.T
    turns = np.append(0, np.cumsum(np.diff(known_s) * (error_hz[1:] + error_hz[:-1]) / 2))
    row = np.clip(np.searchsorted(known_s, time_s, "right") - 1, 0, len(known_s) - 1)
    mean_hz = (error_hz[row] + np.interp(time_s, known_s, error_hz)) / 2
    mean_hz = np.where(time_s < known_s[0], error_hz[0], mean_hz)
    return 2 * np.pi * (turns[row] + (time_s - known_s[row]) * mean_hz)


def reversed_sweep(table: np.ndarray, duration_s: float) -> np.ndarray:
    """The error of a triangle's other ramp, which passes the same frequencies backward."""
    return np.column_stack([duration_s - table[::-1, 0], table[::-1, 1]])


class SweepWarp:
    """Applies or removes a phase error ε in complex lines.

    Their beat frequencies, counted in the sweep's direction, run from 0 to `top_hz`. `spread_hz` is
    the largest frequency error. The caller gives ε at the attribute `time_s`, which is a circular
    buffer of fast times, upsampled enough to hold that spread without aliasing.
    """

    def __init__(
        self,
        rate_hz_per_s: float,
        sample_rate_hz: float,
        first_sample_s: float,
        samples: int,
        top_hz: float,
        spread_hz: float,
    ) -> None:
        rate, sign = abs(rate_hz_per_s), math.copysign(1, rate_hz_per_s)
        self._samples = samples
        top_hz = min(top_hz, sample_rate_hz)
        edge = math.ceil((spread_hz / rate + 8 / math.sqrt(rate)) * sample_rate_hz) + 8
        lead = math.ceil(top_hz / rate * sample_rate_hz)
        self._upsampling = math.ceil((top_hz + 2.5 * spread_hz) / sample_rate_hz + 0.05)
        size = (samples + lead + 4 * edge) * self._upsampling
        refuse_above(
            size, MAX_LENGTH, "points to follow the sweep's error", "is it given in hertz?"
        )
        self._length = scipy.fft.next_fast_len(samples + lead + 4 * edge)
        length, self.sample_rate_hz = (
            self._length * self._upsampling,
            sample_rate_hz * self._upsampling,
        )

        place = np.arange(length) / self._upsampling
        place[place >= samples + 2 * edge] -= self._length
        self.time_s = first_sample_s + place / sample_rate_hz
        beyond = np.maximum(place - samples, -lead - place) / edge - 1
        self._taper = np.cos(np.pi / 2 * np.clip(beyond, 0, 1)) ** 2

        def bins(count: int) -> np.ndarray:
            """Each FFT bin's frequency, taking the one nearest to the band."""
            center = round(sign * top_hz / 2 / sample_rate_hz * self._length)
            return (np.arange(count) - center + count // 2) % count + center - count // 2

        self._coarse_bins = bins(self._length)
        step_hz = sample_rate_hz / self._length
        self._deskew = _phasor(np.pi * (bins(length) * step_hz) ** 2 / rate_hz_per_s)

    def apply(self, lines: np.ndarray, phase_rad: np.ndarray) -> np.ndarray:
        """The lines that a sweep with this phase error would have recorded."""
        sent, echoed = self._errors(phase_rad)
        lines = _filtered(self._upsampled(lines), self._deskew) * echoed
        return self._decimated(_filtered(lines, self._deskew.conj()) * sent)

    def remove(self, lines: np.ndarray, phase_rad: np.ndarray) -> np.ndarray:
        """The lines that a linear sweep would have recorded."""
        sent, echoed = self._errors(phase_rad)
        lines = _filtered(self._upsampled(lines) * sent.conj(), self._deskew)
        lines *= echoed.conj() / np.maximum(np.abs(echoed) ** 2, 0.25)
        return self._decimated(_filtered(lines, self._deskew.conj()))

    def _errors(self, phase_rad: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """exp(jε), and what exp(−jε(t − τ)) has become after deskewing."""
        sent = _phasor(phase_rad)
        return sent, _filtered(sent.conj() * self._taper.astype(np.float32), self._deskew)

    def _upsampled(self, lines: np.ndarray) -> np.ndarray:
        spectrum = np.zeros((len(lines), len(self.time_s)), np.complex64)
        spectrum[:, self._coarse_bins] = scipy.fft.fft(lines, self._length, norm="forward")
        return scipy.fft.ifft(spectrum, norm="forward", overwrite_x=True)

    def _decimated(self, lines: np.ndarray) -> np.ndarray:
        return lines[:, : self._samples * self._upsampling : self._upsampling]


def _phasor(phase_rad: np.ndarray) -> np.ndarray:
    return np.exp(1j * phase_rad).astype(np.complex64)


def _filtered(lines: np.ndarray, response: np.ndarray) -> np.ndarray:
    return scipy.fft.ifft(scipy.fft.fft(lines) * response, overwrite_x=True)


def analytic(lines: np.ndarray, sign: float) -> np.ndarray:
    """The analytic signal of real lines, with frequencies of the given sign only."""
    count = lines.shape[-1]
    length = 2 * scipy.fft.next_fast_len(count, real=True)
    spectrum = scipy.fft.rfft(lines, length)
    spectrum[..., 1:-1] *= 2
    rising = scipy.fft.ifft(spectrum, length)[..., :count]
    return rising if sign > 0 else rising.conj()
