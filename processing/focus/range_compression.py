"""Range compression of dechirped lines.

After the dechirp, each echo is a tone whose beat frequency is proportional to its two-way delay
(thesis Eq. 2.32). An FFT over fast time therefore compresses it in range (thesis Eq. 2.35).
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.fft

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.kernels import fft
from processing.core.kernels.bundles import floats
from processing.core.kernels.gridding import droop
from processing.data.channels import Channels
from processing.data.sweeps.ramps import Ramp
from processing.focus.range_compression_kernel import compress_lines
from processing.focus.windows import Window

# The rms error allowed in the range window at any range. It is −54 dB, well under the −35 dB
# sidelobes of the default window.
WINDOW_TOLERANCE = 2e-3
_WINDOW_NODES = 33  # delays at which the window is fitted; ample, as it varies slowly with delay
_EDGE_BINS = 3  # kept beyond each edge of the band, for the taps of the interpolation kernel
# Sixteen lines of this length take 128 MB, so longer lines are transformed one at a time.
_LONGEST_BUNDLE = 2**20

Weights = Callable[[np.ndarray], np.ndarray]


class RangeCompressor:
    """Turns the lines of one ramp into complex range profiles.

    The profile at the two-way delay τ = bin·step_s is the mean over fast time t of
    w·s(t)·exp(−j2πk·τ·(t − t_mid)), where w is the window and k is the chirp rate. An echo of power
    P that fills the line peaks at √P, for real and I/Q samples alike. The receiver's phase response
    is removed if the recording states it; its gain is left in.

    - `oversampling` is the least number of bins per range resolution cell.
    - `part` limits the sum to some of a line's samples.
    - `taper` is a further weight. Its argument is the time from the middle of the part, as a
      fraction of the FFT's length.
    - `deskew` removes the residual video phase (RVP), the term −kτ²/2 of thesis Eq. 2.32.
    """

    def __init__(
        self,
        ramp: Ramp,
        window: Window,
        oversampling: float,
        *,
        part: slice | None = None,
        taper: Weights | None = None,
        deskew: bool = False,
    ) -> None:
        raw, rate = ramp.recording, ramp.chirp_rate_hz_per_s
        self.ramp, self._window, self._taper, self._deskew = ramp, window, taper, deskew
        self.part = part or slice(0, ramp.samples)
        time_s = ramp.sample_time_s[self.part]
        self.length = fft.fast_length(oversampling * len(time_s), 1 if raw.iq else 2)
        self.middle_s = float(time_s.mean())
        self.step_s = raw.sample_rate_hz / (self.length * abs(rate))
        first, last = (round(delay / self.step_s) for delay in ramp.delay_span_s)
        self.bins = range(first - _EDGE_BINS, last + _EDGE_BINS + 1)
        self._frequencies = np.array(self.bins) * (1 if rate > 0 else -1)

    @cached_property
    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        """The window's tapers (term, sample), and their complex coefficients (term, bin).

        The coefficients also carry the scale and every phase correction that depends only on range.
        """
        ramp, taper, deskew = self.ramp, self._taper, self._deskew
        raw, rate = ramp.recording, ramp.chirp_rate_hz_per_s
        time_s, delay_s = ramp.sample_time_s[self.part], np.array(self.bins) * self.step_s
        tapers, coefficients = _window_terms(ramp, self._window, time_s, delay_s)
        if taper is not None:
            tapers = tapers * taper((time_s - self.middle_s) * raw.sample_rate_hz / self.length)
        turns = rate * delay_s * (self.middle_s - time_s[0] + (delay_s / 2 if deskew else 0))
        if raw.response is not None:
            beat_hz, _, phase_deg = raw.response.T
            turns -= np.sign(rate) * np.interp(abs(rate) * delay_s, beat_hz, phase_deg) / 360
        turns -= _bistatic_turns(ramp, delay_s)
        scale = math.sqrt((raw.scale_to_watts or 1.0) * (1 if raw.iq else 2)) / ramp.samples
        coefficients = coefficients * scale * np.exp(2j * np.pi * turns)
        return tapers.astype(np.float32), coefficients.astype(np.complex64)

    @cached_property
    def _tables(self) -> tuple[fft.Plan, np.ndarray, np.ndarray, np.ndarray]:
        """The FFT plan and the tables that `compress_lines` takes.

        Real samples are packed in pairs into a complex FFT of half the length. Each bin is then
        unpacked from itself and its mirror image.
        """
        tapers, coefficients = self._terms
        if self.ramp.recording.iq:
            plan, tapers = fft.plan(self.length), tapers.repeat(2, axis=1)
            mirrors, factors = self._frequencies[:, None], coefficients[..., None]
        else:
            plan = fft.plan(self.length // 2)
            mirrors = np.outer(self._frequencies, [1, -1])
            odd = np.exp(-2j * np.pi * self._frequencies / self.length)[:, None] * [-1j, 1j]
            factors = coefficients[..., None] * (1 + odd) / 2
        bin_indices = plan.forward[mirrors % plan.length]
        return (
            plan,
            np.ascontiguousarray(tapers),
            bin_indices,
            np.ascontiguousarray(factors, np.complex64),
        )

    def compress(self, lines: np.ndarray, first_bin: int, out: np.ndarray) -> None:
        """Write the profiles to `out`, shape (line, bin). Out-of-band bins are left unchanged."""
        low, high = max(first_bin, self.bins.start), min(first_bin + out.shape[1], self.bins.stop)
        if low >= high:
            return
        lines = np.require(
            lines[:, self.part], np.complex64 if self.ramp.recording.iq else np.float32, ("C", "W")
        )
        wanted = slice(low - self.bins.start, high - self.bins.start)
        if self.length <= _LONGEST_BUNDLE:
            compress_lines(*self._tables, wanted, floats(lines), floats(out), low - first_bin)
            return
        tapers, coefficients = self._terms
        for line, profile in zip(lines, out[:, low - first_bin : high - first_bin], strict=True):
            spectra = scipy.fft.fft(line * tapers, self.length)
            spectra = spectra.take(self._frequencies[wanted], axis=1, mode="wrap")
            profile[:] = (spectra * coefficients[:, wanted]).sum(axis=0)

    def profiles(self, lines: np.ndarray, bins: range) -> np.ndarray:
        """The profiles as a new array of shape (line, bin). Out-of-band bins are zero."""
        out = np.zeros((len(lines), len(bins)), np.complex64)
        self.compress(lines, bins.start, out)
        return out


def _bistatic_turns(ramp: Ramp, delay_s: np.ndarray) -> np.ndarray | float:
    """The extra phase, in turns, of separate transmit and receive antennas.

    Antennas a distance b apart, at right angles to the line of sight, lengthen the two-way path by
    about b²/4R over that from their midpoint.
    """
    raw = ramp.recording
    channels = Channels.of(raw)
    baseline_m = channels.receive_offset_m - channels.transmit_offset_m
    if len(channels) > 1 or not baseline_m.any():
        return 0.0
    forward, right, down = baseline_m[0]
    tilt = math.radians(raw.off_nadir_deg or 90) * (-1 if raw.look_side == "left" else 1)
    squared = forward**2 + (right * math.cos(tilt) - down * math.sin(tilt)) ** 2
    range_m = np.maximum(delay_s * C / 2 + ramp.zero_delay_range_m.mean(), ramp.wavelength_m)
    return (np.sqrt(4 * range_m**2 + squared) - 2 * range_m) / ramp.wavelength_m


def deapodise(time: np.ndarray) -> np.ndarray:
    """The taper that cancels the gridding kernel's droop, for profiles that it will interpolate."""
    return 1 / droop(time)


def seen_window(ramp: Ramp, window: Window, time_s: np.ndarray, delay_s: np.ndarray) -> np.ndarray:
    """The range window, fitted to the part of the sweep that each echo fills: (delay, time)."""
    raw = ramp.recording
    opens_s = raw.first_sample_time_s - 0.5 / raw.sample_rate_hz
    closes_s = opens_s + ramp.duration_s
    arrives_s = np.clip(delay_s, opens_s, max(opens_s, ramp.delay_span_s[1]))[:, None]
    return window((time_s - arrives_s) / (closes_s - arrives_s) - 0.5)


def _window_terms(
    ramp: Ramp, window: Window, time_s: np.ndarray, delay_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Approximate the range window by a few fast-time tapers, each weighted by the delay.

    An echo arrives τ after its sweep begins. One fixed taper would therefore be cut short at far
    range, and lose its low sidelobes. Each term costs one FFT; most radars need one term, and
    microASAR needs three. Returns the tapers (term, sample) and their coefficients (term, delay).
    """
    if window.flat or delay_s[-1] < ramp.recording.first_sample_time_s:
        return seen_window(ramp, window, time_s, delay_s[:1]), np.ones((1, len(delay_s)))
    nodes_s = np.linspace(delay_s[0], delay_s[-1], _WINDOW_NODES)
    windows = seen_window(ramp, window, time_s, nodes_s)
    # The SVD of the small Gram matrix gives the same left vectors for a tenth of the work. einsum
    # avoids BLAS, whose idle threads would spin and hold up ours.
    coarse = windows[:, :: 1 + len(time_s) // 512]
    left = np.linalg.svd(np.einsum("it,jt->ij", coarse, coarse))[0]
    tapers = np.einsum("ij,it->jt", left, windows)
    strengths = np.maximum(np.linalg.norm(tapers, axis=1), 1e-30)
    coefficients, tapers = left * strengths, tapers / strengths[:, None]
    truncation_error = np.sqrt(
        np.cumsum(coefficients[:, ::-1] ** 2, axis=1)[:, ::-1].max(axis=0) / len(time_s)
    )
    terms = max(1, int((truncation_error > WINDOW_TOLERANCE).sum()))
    return tapers[:terms], np.array(
        [np.interp(delay_s, nodes_s, s) for s in coefficients.T[:terms]]
    )
