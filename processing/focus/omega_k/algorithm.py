"""The omega-k algorithm: the exact matched filter for a straight track, at any beam and band.

See I. G. Cumming and F. H. Wong, Digital Processing of Synthetic Aperture Radar Data, Artech House,
2005, chapter 8. `stripmap/blocks.py` has the steps before and after these.

With K = 4πf/c and kx the along-track wavenumber, a target at closest range R has the phase R·ky,
where ky = √(K² − kx²). The reference function multiply removes that phase for one range. The Stolt
mapping then resamples from K to ky, so that a range IFFT focuses all the other ranges.

Here the Stolt mapping and the IFFT together form a non-uniform FFT. Unlike a short interpolator,
that keeps its accuracy out to the ends of the swath. This file divides the swath into range strips,
and `kernel.focus_strip` processes them.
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
    beam_table,
    cosine_fade,
    doppler_span,
    row_tasks,
)
from processing.focus.stripmap.rows_kernel import STEEPEST_SINE, BeamTable
from processing.focus.stripmap.slant_grid import (
    SKIRT,
    SlantGrid,
    tangent,
    wavenumber,
    wavenumber_span,
)
from processing.focus.windows import Window

_GUARD = 1.25  # range bins per resolution cell, as in the RDA; the filter rolls off in the excess
_RINGING_BINS = 24  # overlap for the ringing of that roll-off; a margin chosen by trial
# A strip's far range over its near range. The beam's Fresnel edge is designed for the strip's
# middle, and its width goes as 1/√R, so this keeps it within a tenth of the right width.
_STRIP_RATIO = 1.4
_LEAST_STRIP_PIXELS = 32  # a narrower strip would be mostly overlap
# Task sizes, chosen by trial. They affect only the speed.
_ROWS_PER_TASK = 128
_CELLS_PER_TASK = 2**19


class OmegaK:
    """Focuses the range-Doppler data of one ramp onto a slant grid."""

    algorithm: ClassVar[str] = "omega-k"

    def __init__(self, ramp: Ramp, speed_m_s: float, window: Window, grid: SlantGrid) -> None:
        self.ramp, self.grid, self._speed_m_s = ramp, grid, speed_m_s
        # Deskewing shifts each echo's band in proportion to its delay, and one range FFT must hold
        # the bands of all delays.
        early_s, late_s = ramp.delay_span_s
        room = _GUARD * (1 + (late_s - early_s) / ramp.duration_s)
        self.compressor = compressor = RangeCompressor(ramp, window, room, deskew=True)
        self._bin_m = compressor.step_s * C / 2
        self._wavenumber_per_s = wavenumber(ramp.chirp_rate_hz_per_s)
        self._center = wavenumber(ramp.frequency_hz(compressor.middle_s))
        self._offset = -self._wavenumber_per_s * (early_s + late_s) / 2
        self._band = wavenumber_span([ramp])
        self._cable_m = ramp.recording.internal_delay_s * C / 2
        low, high = grid.sines
        self._widest = min(max(-low, high) + SKIRT * (high - low), STEEPEST_SINE)
        self._beam = cache(beam_table)
        self._spectrum = cache(self._describe_spectrum)

    @staticmethod
    def adapted(grid: SlantGrid, ramps: list[Ramp]) -> SlantGrid:
        return grid.for_whole_band(ramps)

    def bins_for(self, columns: slice) -> range:
        """The range bins that are needed to form these columns of the image."""
        steepest = max(map(abs, doppler_span(self.ramp, self.grid.sines, self._band[1])))
        wanted, in_band = self._bins(columns, 0.0, steepest), self.compressor.bins
        first = max(wanted.start, in_band.start)
        return range(first, max(min(wanted.stop, in_band.stop), first + 1))

    def focus(self, rows: DopplerRows, look: Aperture, columns: slice, image: np.ndarray) -> None:
        """Focus one look, and add the result to `image`.

        `image` has the shape (Doppler bin, range pixel), and holds the grid's `columns`.
        """
        index = rows.indices(doppler_span(self.ramp, look.sines or (-1, 1), self._band[1]))
        index = index[: len(image)]
        tasks = []
        for whole in self._strips():
            strip = slice(max(whole.start, columns.start), min(whole.stop, columns.stop))
            if strip.start < strip.stop:
                middle_m = float(self.grid.range_m[whole].mean())
                beam = self._beam(look, self._center + self._offset, middle_m)
                plan = self._plan_strip(strip, beam, rows.length_m)
                work = partial(
                    self._focus_rows, rows, strip, plan, image, strip.start - columns.start
                )
                size = whole_bundles(
                    max(_ROWS_PER_TASK, _CELLS_PER_TASK / max(plan.cells.length, 1024))
                )
                reached = index[self._reaches(index * 2 * np.pi / rows.length_m, plan.range_m[0])]
                tasks += [partial(work, part) for part in row_tasks(reached, size)]
        run_all(lambda task: task(), reversed(tasks))

    def _reaches(self, kx: np.ndarray, range_m: float) -> np.ndarray:
        """For each kx, whether the aperture taper leaves any of the filter at this range."""
        offset_m = -range_m * kx / np.sqrt(self._band[1] ** 2 - kx**2)
        return (offset_m > self.grid.reach_m[0]) & (offset_m < self.grid.reach_m[3])

    def _strips(self) -> Iterator[slice]:
        """Cut the image's columns into strips that widen with range."""
        range_m, start = self.grid.range_m, 0
        while start < len(range_m):
            stop = int(np.searchsorted(range_m, range_m[start] * _STRIP_RATIO))
            stop = min(max(stop, start + _LEAST_STRIP_PIXELS), len(range_m))
            yield slice(start, stop)
            start = stop

    def _bins(self, columns: slice, least_kx: float, most_kx: float) -> range:
        """The range bins that the filter of these columns and Doppler rows reaches.

        Bins that were not recorded count too, since the range FFT would otherwise wrap round.
        """
        near_m, far_m = self.grid.range_m[columns][[0, -1]]
        least_sine = min(least_kx / self._band[1], self._widest)
        most_sine = min(most_kx / self._band[0], self._widest)
        aside_m = min(far_m * tangent(most_sine), max(map(abs, self.grid.support_m(columns))))
        fresnel_m = math.sqrt(self.ramp.wavelength_m * far_m / 2) * (1 + tangent(most_sine) ** 2)
        margin_m = _RINGING_BINS * self._bin_m + 4 * fresnel_m * most_sine
        margin_m += abs(most_kx * self._speed_m_s / self._wavenumber_per_s)
        first_m = near_m / math.sqrt(1 - least_sine**2) + self._cable_m - margin_m
        last_m = math.hypot(far_m, aside_m) + self._cable_m + margin_m
        return range(math.floor(first_m / self._bin_m), math.ceil(last_m / self._bin_m) + 1)

    def _plan_strip(self, strip: slice, beam: BeamTable, length_m: float) -> inner.Strip:
        range_m = self.grid.range_m[strip]
        cells = fft.fast_length(OVERSAMPLING * len(range_m) + 4)
        gains = np.sqrt(2 * np.pi * range_m) / length_m
        gains /= droop((np.arange(len(range_m)) - len(range_m) // 2) / cells)
        return inner.Strip(
            center_wavenumber=self._center,
            wavenumber_per_s=self._wavenumber_per_s,
            highest_wavenumber=self._band[1],
            middle_s=self.compressor.middle_s,
            speed_m_s=self._speed_m_s,
            cable_m=self._cable_m,
            range_m=range_m,
            range_step_m=self.grid.range_step_m,
            reach_m=self.grid.reach_m,
            beam=beam,
            gains=gains.astype(np.float32),
            cells=fft.plan(cells),
        )

    def _describe_spectrum(
        self, length: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, fft.Plan]:
        """The carrier, wavenumbers, gains and plan of a `Band` with a range FFT of this length."""
        carrier = np.exp(1j * self._offset * self._bin_m * np.arange(length))
        cycles, flat = scipy.fft.fftfreq(length), 0.5 / _GUARD
        wavenumbers = np.maximum(
            self._center + self._offset - 2 * np.pi * cycles / self._bin_m, 1e-3
        )
        gains = cosine_fade((np.abs(cycles) - flat) / (0.5 - flat)) / length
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
        source = rows.group(index)
        if bins := self._bins(strip, np.abs(source.kx).min(), np.abs(source.kx).max()):
            spectrum = self._spectrum(fft.fast_length(len(bins)))
            band = inner.Band(bins.start, bins.start * self._bin_m, *spectrum)
            inner.focus_strip(plan, band, source, floats(image), column, index % len(image))
