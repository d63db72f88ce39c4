"""Range compression of dechirped lines: an FFT, since each echo is a tone (thesis Eq. 2.35)."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.kernels import fft
from processing.core.kernels.bundles import (
    add,
    clear,
    floats,
    give_rows,
    point,
    take_rows,
    times,
    vectors,
)
from processing.core.kernels.gridding import droop
from processing.core.kernels.jit import allocating_kernel, kernel
from processing.core.kernels.lanes import LANES, load, store
from processing.data.sweeps.ramps import Ramp
from processing.focus.windows import Window

WINDOW_TOLERANCE = 2e-3  # rms, at any range
_WINDOW_NODES = 33
_EDGE_BINS = 3  # kept beyond the band, so that its very edge can be interpolated
_LONGEST_BUNDLE = 2**20  # longer lines are taken one at a time, to save memory

Weights = Callable[[np.ndarray], np.ndarray]


class RangeCompressor:
    """Turns lines into profiles `p(τ) = mean of w·s(t)·exp(−j2πk·τ·(t − t_mid))` at τ = bin·step.

    An echo of power P that fills the line peaks at √P, from real and I/Q samples alike.
    The receiver's phase is taken out where it is known; its gain is left in.
    `part` limits the sum to some of a line's samples. `taper` is a further weight, as a function of
    the time from the part's middle in FFT lengths. With `deskew` the residual video phase is gone.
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
        """Tapers (term, sample), and their complex shares (term, bin)."""
        ramp, taper, deskew = self.ramp, self._taper, self._deskew
        raw, rate = ramp.recording, ramp.chirp_rate_hz_per_s
        time_s, delay_s = ramp.sample_time_s[self.part], np.array(self.bins) * self.step_s
        tapers, shares = _window_terms(ramp, self._window, time_s, delay_s)
        if taper is not None:
            tapers = tapers * taper((time_s - self.middle_s) * raw.sample_rate_hz / self.length)
        turns = rate * delay_s * (self.middle_s - time_s[0] + (delay_s / 2 if deskew else 0))
        if raw.response is not None:
            beat_hz, _, phase_deg = raw.response.T
            turns -= np.sign(rate) * np.interp(abs(rate) * delay_s, beat_hz, phase_deg) / 360
        turns -= _bistatic_turns(ramp, delay_s)
        scale = math.sqrt((raw.scale_to_watts or 1.0) * (1 if raw.iq else 2)) / ramp.samples
        shares = shares * scale * np.exp(2j * np.pi * turns)
        return tapers.astype(np.float32), shares.astype(np.complex64)

    @cached_property
    def _tables(self) -> tuple[fft.Plan, np.ndarray, np.ndarray, np.ndarray]:
        """Real samples go through the FFT in pairs, so a bin draws on its mirror image too."""
        tapers, shares = self._terms
        if self.ramp.recording.iq:
            plan, tapers = fft.plan(self.length), tapers.repeat(2, axis=1)
            mirrors, factors = self._frequencies[:, None], shares[..., None]
        else:
            plan = fft.plan(self.length // 2)
            mirrors = np.outer(self._frequencies, [1, -1])
            odd = np.exp(-2j * np.pi * self._frequencies / self.length)[:, None] * [-1j, 1j]
            factors = shares[..., None] * (1 + odd) / 2
        places = plan.forward[mirrors % plan.length]
        return (
            plan,
            np.ascontiguousarray(tapers),
            places,
            np.ascontiguousarray(factors, np.complex64),
        )

    def compress(self, lines: np.ndarray, first_bin: int, out: np.ndarray) -> None:
        """Put the profiles in `out`, shape (line, bin). Bins beyond the band are left alone."""
        low, high = max(first_bin, self.bins.start), min(first_bin + out.shape[1], self.bins.stop)
        if low >= high:
            return
        lines = np.require(
            lines[:, self.part], np.complex64 if self.ramp.recording.iq else np.float32, ("C", "W")
        )
        wanted = slice(low - self.bins.start, high - self.bins.start)
        if self.length <= _LONGEST_BUNDLE:
            _compress(*self._tables, wanted, floats(lines), floats(out), low - first_bin)
            return
        tapers, shares = self._terms
        for line, profile in zip(lines, out[:, low - first_bin : high - first_bin], strict=True):
            spectra = scipy.fft.fft(line * tapers, self.length)
            spectra = spectra.take(self._frequencies[wanted], axis=1, mode="wrap")
            profile[:] = (spectra * shares[:, wanted]).sum(axis=0)

    def profiles(self, lines: np.ndarray, bins: range) -> np.ndarray:
        out = np.zeros((len(lines), len(bins)), np.complex64)
        self.compress(lines, bins.start, out)
        return out


def _bistatic_turns(ramp: Ramp, delay_s: np.ndarray) -> np.ndarray | float:
    """Antennas b apart, square to the line of sight, add b²/4R to the path from their midpoint."""
    raw = ramp.recording
    if raw.channels > 1 or raw.transmit_offset_m is None or raw.receive_offset_m is None:
        return 0.0
    forward, right, down = (raw.receive_offset_m - raw.transmit_offset_m)[0]
    tilt = math.radians(raw.off_nadir_deg or 90) * (-1 if raw.look_side == "left" else 1)
    squared = forward**2 + (right * math.cos(tilt) - down * math.sin(tilt)) ** 2
    range_m = np.maximum(delay_s * C / 2 + ramp.zero_delay_range_m.mean(), ramp.wavelength_m)
    return (np.sqrt(4 * range_m**2 + squared) - 2 * range_m) / ramp.wavelength_m


def deapodise(time: np.ndarray) -> np.ndarray:
    """The taper for profiles that are read between their bins by the gridding kernel."""
    return 1 / droop(time)


def seen_window(ramp: Ramp, window: Window, time_s: np.ndarray, delay_s: np.ndarray) -> np.ndarray:
    """(delay, time): the window laid over the part of the sweep that each echo fills."""
    raw = ramp.recording
    opens_s = raw.first_sample_time_s - 0.5 / raw.sample_rate_hz
    closes_s = opens_s + ramp.duration_s
    joins_s = np.clip(delay_s, opens_s, max(opens_s, ramp.delay_span_s[1]))[:, None]
    return window((time_s - joins_s) / (closes_s - joins_s) - 0.5)


def _window_terms(
    ramp: Ramp, window: Window, time_s: np.ndarray, delay_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The window as a short sum of tapers in time, each with a share that depends on the delay.

    An echo joins its sweep at t = τ, so one fixed taper would be cut short at far range and lose
    its low sidelobes. Each term costs one FFT; most radars need one, and microASAR three.
    """
    if window.flat or delay_s[-1] < ramp.recording.first_sample_time_s:
        return seen_window(ramp, window, time_s, delay_s[:1]), np.ones((1, len(delay_s)))
    nodes_s = np.linspace(delay_s[0], delay_s[-1], _WINDOW_NODES)
    windows = seen_window(ramp, window, time_s, nodes_s)
    # An SVD for a tenth of the work. BLAS would leave its threads spinning, and ours waiting.
    coarse = windows[:, :: 1 + len(time_s) // 512]
    left = np.linalg.svd(np.einsum("it,jt->ij", coarse, coarse))[0]
    tapers = np.einsum("ij,it->jt", left, windows)
    strengths = np.maximum(np.linalg.norm(tapers, axis=1), 1e-30)
    shares, tapers = left * strengths, tapers / strengths[:, None]
    left_out = np.sqrt(np.cumsum(shares[:, ::-1] ** 2, axis=1)[:, ::-1].max(axis=0) / len(time_s))
    terms = max(1, int((left_out > WINDOW_TOLERANCE).sum()))
    return tapers[:terms], np.array([np.interp(delay_s, nodes_s, s) for s in shares.T[:terms]])


@allocating_kernel
def _compress(
    plan: fft.Plan,
    tapers: Any,
    places: Any,
    factors: Any,
    wanted: slice,
    lines: Any,
    out: Any,
    column: int,
) -> None:
    samples, count = tapers.shape[1], wanted.stop - wanted.start
    work, profiles = vectors(2 * plan.length), vectors(2 * count)
    for start in range(0, len(lines), LANES):
        rows = np.arange(start, min(start + LANES, len(lines)))
        clear(profiles, 0, 2 * count)
        for term in range(len(tapers)):
            take_rows(lines, rows, 0, samples, work, 0)
            for i in range(samples):
                store(work, i * LANES, load(work, i * LANES) * tapers[term, i])
            clear(work, samples, 2 * plan.length)
            fft.transform(plan, work)
            _add_bins(work, places[wanted], factors[term, wanted], profiles)
        give_rows(profiles, 2 * count, out, rows, 2 * column, False)


@kernel
def _add_bins(spectrum: Any, places: Any, factors: Any, profiles: Any) -> None:
    for i in range(len(places)):
        real, imag = times(point(spectrum, places[i, 0]), factors[i, 0].real, factors[i, 0].imag)
        if places.shape[1] == 2:
            mirror = times(point(spectrum, places[i, 1]), factors[i, 1].real, -factors[i, 1].imag)
            real, imag = real + mirror[0], imag - mirror[1]
        add(profiles, i, (real, imag))
