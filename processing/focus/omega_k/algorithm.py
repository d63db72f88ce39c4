"""The omega-k algorithm: the exact filter for a straight track, whatever the beam and the band.

With K = 4πf/c and kx the along-track wavenumber, a target at closest range R has the phase R·ky,
where ky = √(K² − kx²). A focused Doppler row is thus a sum of tones in R, at the uneven frequencies
ky. Stolt's interpolation is the usual way to take it. Here it is a non-uniform FFT, which holds its
accuracy out to the ends of the swath.
"""

import math
from collections.abc import Iterator
from functools import cache, partial
from typing import ClassVar

import numpy as np
import scipy.fft

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.kernels import fft
from processing.core.kernels.bundles import floats, whole_bundles
from processing.core.kernels.gridding import OVERSAMPLING, droop
from processing.core.kernels.threads import run_all
from processing.data.sweeps.ramps import Ramp
from processing.focus.aperture import Aperture
from processing.focus.omega_k import kernel as inner
from processing.focus.range_compression import RangeCompressor
from processing.focus.stripmap.doppler_rows import (
    DopplerRows,
    beam_mask,
    bundled,
    doppler_span,
    fade,
)
from processing.focus.stripmap.rows_kernel import STEEPEST_SINE, Mask
from processing.focus.stripmap.slant_grid import (
    SKIRT,
    SlantGrid,
    tangent,
    wavenumber,
    wavenumber_span,
)
from processing.focus.windows import Window

_GUARD = 1.25  # room beside the band for the filter to roll off in
_RINGING_BINS = 24  # of that roll-off
_STRIP_RATIO = 1.4  # far over near range: the beam's Fresnel edge is designed for a strip's middle
_LEAST_STRIP_PIXELS = 32
_ROWS_A_TASK = 128
_CELLS_A_TASK = 2**19


class OmegaK:
    algorithm: ClassVar[str] = "omega-k"

    def __init__(self, ramp: Ramp, speed_m_s: float, window: Window, grid: SlantGrid) -> None:
        self.ramp, self.grid, self._speed_m_s = ramp, grid, speed_m_s
        # Deskewing moves each echo's band by its delay, and one transform must hold them all.
        early_s, late_s = ramp.delay_span_s
        room = _GUARD * (1 + (late_s - early_s) / ramp.duration_s)
        self.compressor = compressor = RangeCompressor(ramp, window, room, deskew=True)
        self._bin_m = compressor.step_s * C / 2
        self._per_s = wavenumber(ramp.chirp_rate_hz_per_s)
        self._center = wavenumber(ramp.frequency_hz(compressor.middle_s))
        self._offset = -self._per_s * (early_s + late_s) / 2
        self._band = wavenumber_span([ramp])
        self._cable_m = ramp.recording.internal_delay_s * C / 2
        low, high = grid.sines
        self._widest = min(max(-low, high) + SKIRT * (high - low), STEEPEST_SINE)
        self._mask = cache(beam_mask)
        self._spectrum = cache(self._describe_spectrum)

    @staticmethod
    def adapted(grid: SlantGrid, ramps: list[Ramp]) -> SlantGrid:
        return grid.for_whole_band(ramps)

    def bins_for(self, columns: slice) -> range:
        """The range bins that a strip of pixels draws on."""
        steepest = max(map(abs, doppler_span(self.ramp, self.grid.sines, self._band[1])))
        wanted, held = self._bins(columns, 0.0, steepest), self.compressor.bins
        first = max(wanted.start, held.start)
        return range(first, max(min(wanted.stop, held.stop), first + 1))

    def focus(self, rows: DopplerRows, look: Aperture, columns: slice, image: np.ndarray) -> None:
        """Add one look to `image`, shape (Doppler bin, range pixel)."""
        index = rows.indices(doppler_span(self.ramp, look.sines or (-1, 1), self._band[1]))
        index = index[: len(image)]
        tasks = []
        for whole in self._strips():
            strip = slice(max(whole.start, columns.start), min(whole.stop, columns.stop))
            if strip.start < strip.stop:
                middle_m = float(self.grid.range_m[whole].mean())
                mask = self._mask(look, self._center + self._offset, middle_m)
                plan = self._plan_strip(strip, mask, rows.length_m)
                work = partial(
                    self._focus_rows, rows, strip, plan, image, strip.start - columns.start
                )
                size = whole_bundles(
                    max(_ROWS_A_TASK, _CELLS_A_TASK / max(plan.cells.length, 1024))
                )
                reached = index[self._reaches(index * 2 * np.pi / rows.length_m, plan.range_m[0])]
                tasks += [partial(work, part) for part in bundled(reached, size)]
        run_all(lambda task: task(), reversed(tasks))

    def _reaches(self, kx: np.ndarray, range_m: float) -> np.ndarray:
        """Whether the filter has not yet faded out at a range."""
        offset_m = -range_m * kx / np.sqrt(self._band[1] ** 2 - kx**2)
        return (offset_m > self.grid.reach_m[0]) & (offset_m < self.grid.reach_m[3])

    def _strips(self) -> Iterator[slice]:
        range_m, start = self.grid.range_m, 0
        while start < len(range_m):
            stop = int(np.searchsorted(range_m, range_m[start] * _STRIP_RATIO))
            stop = min(max(stop, start + _LEAST_STRIP_PIXELS), len(range_m))
            yield slice(start, stop)
            start = stop

    def _bins(self, columns: slice, least_kx: float, most_kx: float) -> range:
        """All that these rows' filter reaches, recorded or not: a transform must not wrap it."""
        near_m, far_m = self.grid.range_m[columns][[0, -1]]
        gentle = min(least_kx / self._band[1], self._widest)
        steep = min(most_kx / self._band[0], self._widest)
        aside_m = min(far_m * tangent(steep), max(map(abs, self.grid.support_m(columns))))
        fresnel_m = math.sqrt(self.ramp.wavelength_m * far_m / 2) * (1 + tangent(steep) ** 2)
        margin_m = _RINGING_BINS * self._bin_m + 4 * fresnel_m * steep
        margin_m += abs(most_kx * self._speed_m_s / self._per_s)
        first_m = near_m / math.sqrt(1 - gentle**2) + self._cable_m - margin_m
        last_m = math.hypot(far_m, aside_m) + self._cable_m + margin_m
        return range(math.floor(first_m / self._bin_m), math.ceil(last_m / self._bin_m) + 1)

    def _plan_strip(self, strip: slice, mask: Mask, length_m: float) -> inner.Strip:
        range_m = self.grid.range_m[strip]
        cells = fft.fast_length(OVERSAMPLING * len(range_m) + 4)
        gains = np.sqrt(2 * np.pi * range_m) / length_m
        gains /= droop((np.arange(len(range_m)) - len(range_m) // 2) / cells)
        return inner.Strip(
            center_wavenumber=self._center,
            wavenumber_per_s=self._per_s,
            highest_wavenumber=self._band[1],
            middle_s=self.compressor.middle_s,
            speed_m_s=self._speed_m_s,
            cable_m=self._cable_m,
            range_m=range_m,
            range_step_m=self.grid.range_step_m,
            reach_m=self.grid.reach_m,
            mask=mask,
            gains=gains.astype(np.float32),
            cells=fft.plan(cells),
        )

    def _describe_spectrum(
        self, length: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, fft.Plan]:
        """The last four fields of a `Band`."""
        carrier = np.exp(1j * self._offset * self._bin_m * np.arange(length))
        cycles, flat = scipy.fft.fftfreq(length), 0.5 / _GUARD
        wavenumbers = np.maximum(
            self._center + self._offset - 2 * np.pi * cycles / self._bin_m, 1e-3
        )
        gains = fade((np.abs(cycles) - flat) / (0.5 - flat)) / length
        return carrier.astype(np.complex64), wavenumbers, gains.astype(np.float32), fft.plan(length)

    def _focus_rows(
        self,
        rows: DopplerRows,
        strip: slice,
        plan: inner.Strip,
        image: np.ndarray,
        column: int,
        index: np.ndarray,
    ) -> None:
        source = rows.source(index)
        if bins := self._bins(strip, np.abs(source.kx).min(), np.abs(source.kx).max()):
            spectrum = self._spectrum(fft.fast_length(len(bins)))
            band = inner.Band(bins.start, bins.start * self._bin_m, *spectrum)
            inner.focus_strip(plan, band, source, floats(image), column, index % len(image))
