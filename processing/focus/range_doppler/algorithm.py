"""The range-Doppler algorithm: from range-compressed Doppler rows to focused ones.

With K = 4πf/c and kx the along-track wavenumber, a target at closest range R has the phase
R·√(K² − kx²). In powers of K about the band's centre, the constant term is the azimuth filter, the
linear one is range migration, and all the rest is secondary range compression. That last part
changes with R, so each row is cut into overlapping range segments, each filtered for its own range.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import zip_longest
from typing import ClassVar

import numpy as np
import scipy.fft

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.kernels import fft
from processing.core.kernels.bundles import floats
from processing.core.kernels.gridding import OVERSAMPLING, droop
from processing.core.kernels.threads import run_all
from processing.data.sweeps.ramps import Ramp
from processing.focus.aperture import Aperture
from processing.focus.range_compression import RangeCompressor
from processing.focus.range_doppler import kernel as inner
from processing.focus.stripmap.doppler_rows import (
    FRESNEL_TAIL,
    DopplerRows,
    beam_mask,
    bundled,
    doppler_span,
    fade,
)
from processing.focus.stripmap.slant_grid import SKIRT, SlantGrid, wavenumber
from processing.focus.windows import Window

WIDEST_ANGLE_DEG = 60.0
PHASE_TOLERANCE_RAD = 0.05  # at the edges of a segment, of the band and of the beam together

_GUARD = OVERSAMPLING / 2  # a segment's spectrum needs room beside the band to roll off in
_RINGING_BINS = 20  # of that roll-off
_SEGMENT_BINS = 12, 460  # the least and the most that a segment yields
_BAND_DRIFT = 0.03  # of the band: how far deskewing may move it within one segment
_ROWS_A_TASK = 128


@dataclass(frozen=True)
class _Segment:
    start: int  # the bins that it yields
    stop: int
    margin: int
    residual_rad: float

    @property
    def length(self) -> int:
        return self.stop - self.start + 2 * self.margin


class RangeDoppler:
    """Rows are grouped by level, the power of two above tan²θ: steep rows need short segments."""

    algorithm: ClassVar[str] = "rda"

    def __init__(self, ramp: Ramp, speed_m_s: float, window: Window, grid: SlantGrid) -> None:
        self.ramp, self.grid = ramp, grid
        self.compressor = compressor = RangeCompressor(ramp, window, _GUARD, deskew=True)
        self._bin_m = compressor.step_s * C / 2
        self._center = wavenumber(ramp.frequency_hz(compressor.middle_s))
        self._relative_band = ramp.bandwidth_hz / ramp.center_frequency_hz
        self._geometry = inner.Geometry(
            bin_m=self._bin_m,
            center_wavenumber=self._center,
            wavenumber_per_s=wavenumber(ramp.chirp_rate_hz_per_s),
            middle_s=compressor.middle_s,
            speed_m_s=speed_m_s,
            cable_m=ramp.recording.internal_delay_s * C / 2,
            range_step_m=grid.range_step_m,
            reach_m=grid.reach_m,
        )
        self._segments = cache(self._plan_segments)
        self._filter = cache(self._design_filter)
        spread_bins = compressor.bins.stop * self._relative_band
        gentle = min(2 / spread_bins, PHASE_TOLERANCE_RAD / self._residual_rad(1, _SEGMENT_BINS[1]))
        self._least_level = math.floor(math.log2(gentle))
        self._lowest = self._center * (1 - self._relative_band / 2)
        whole = doppler_span(ramp, grid.sines, self._lowest)
        self._levels = range(self._least_level, int(self._level(np.array(whole)).max()) + 1)
        self._largest_kx = max(map(abs, whole))

    def focus(self, rows: DopplerRows, look: Aperture, columns: slice, image: np.ndarray) -> None:
        """Add one look to `image`, shape (Doppler bin, range pixel)."""
        step = 2 * np.pi / rows.length_m
        span = doppler_span(self.ramp, look.sines or (-1, 1), self._lowest)
        index = rows.indices(span)[: len(image)]
        level = self._level(index * step)
        by_level = []
        for value in np.unique(level):
            segments = self._segments_for(int(value), columns)
            shares = bundled(index[level == value], _ROWS_A_TASK)
            by_level.append([(share, segments) for share in shares])
        # The levels take turns, or two threads would design the same filters at once.
        tasks = [task for turn in zip_longest(*by_level) for task in turn if task]
        pixels = float(self.grid.range_m[columns.start]), 1 / rows.length_m, floats(image)

        def focus_rows(task: tuple[np.ndarray, list[_Segment]]) -> None:
            index, segments = task
            source, targets = rows.source(index), index % len(image)
            for segment in segments:
                inner.focus_segment(
                    self._geometry, self._filter(segment, look), source, *pixels, targets
                )

        run_all(focus_rows, tasks)

    @staticmethod
    def adapted(grid: SlantGrid, ramps: list[Ramp]) -> SlantGrid:
        return grid

    def bins_for(self, columns: slice) -> range:
        """The range bins that a strip of pixels draws on."""
        used = [s for level in self._levels for s in self._segments_for(level, columns)]
        held = self.compressor.bins
        first = max(min((s.start - s.margin for s in used), default=0), held.start)
        stop = min(max((s.stop + s.margin for s in used), default=0), held.stop)
        return range(first, max(stop, first + 1))

    def residual_rad(self, sines: np.ndarray, ranges_m: np.ndarray) -> float:
        """The worst phase error that secondary range compression leaves, for echoes from there."""
        levels = self._level(np.clip(sines, *self.grid.sines) * self._center)
        return max(
            (
                segment.residual_rad
                for level in np.unique(levels).tolist()
                for segment in self._segments_for(level, slice(None))
                if segment.start * self._bin_m < ranges_m[levels == level].max()
            ),
            default=0.0,
        )

    def _level(self, kx: np.ndarray) -> np.ndarray:
        tangent_squared = kx**2 / (self._center**2 - kx**2)
        return np.ceil(np.log2(np.maximum(tangent_squared, 2.0**self._least_level))).astype(int)

    def _residual_rad(self, tangent_squared: float, bins: float) -> float:
        return self._center * self._relative_band**2 / 8 * tangent_squared * bins * self._bin_m / 2

    def _plan_segments(self, level: int) -> list[_Segment]:
        tangent_squared = 2.0**level
        least, most = _SEGMENT_BINS
        most_for_phase = PHASE_TOLERANCE_RAD / self._residual_rad(tangent_squared, 1)
        most_for_drift = _BAND_DRIFT * self.ramp.duration_s / self.compressor.step_s
        walk = self._relative_band * tangent_squared
        skirt = SKIRT * (self.grid.sines[1] - self.grid.sines[0])
        segments, start = [], self.compressor.bins.start
        while start < self.compressor.bins.stop:
            # Near the radar the beam's Fresnel edge changes quickly, so segments grow with range.
            bins = max(least, min(most, most_for_phase, most_for_drift, 2 * least + 0.6 * start))
            far = max(start, 0) + bins
            edge = min(
                FRESNEL_TAIL * math.sqrt(np.pi * far / (self._center * self._bin_m)), far * skirt
            )
            spread = far * min(1, 0.55 * walk * (1 + walk)) + edge * math.sqrt(tangent_squared)
            margin = _RINGING_BINS + math.ceil(spread)
            length = fft.fast_length(max(bins, spread / 2) + 2 * margin, 4)
            stop = start + length - 2 * margin
            segments.append(
                _Segment(start, stop, margin, self._residual_rad(tangent_squared, stop - start))
            )
            start = stop
        return segments

    def _segments_for(self, level: int, columns: slice) -> list[_Segment]:
        geometry = self._geometry
        near_m, far_m = self.grid.range_m[columns][[0, -1]]
        far_m *= math.sqrt(1 + 2.0**level) * (1 + self._relative_band * 2.0**level)
        if level > self._least_level:  # a short track has no steep view of far ranges
            reach_m = max(-geometry.reach_m[0], geometry.reach_m[3])
            far_m = min(
                far_m, reach_m * math.sqrt(1 + 2.0 ** (1 - level)) * (1 + self._relative_band)
            )
        shift_m = (
            abs(self._largest_kx * geometry.speed_m_s / geometry.wavenumber_per_s) + self._bin_m
        )
        first = (near_m + geometry.cable_m - shift_m) / self._bin_m
        last = (far_m + geometry.cable_m + shift_m) / self._bin_m
        return [s for s in self._segments(level) if s.stop > first and s.start <= last]

    def _design_filter(self, segment: _Segment, look: Aperture) -> inner.Filter:
        middle_m = (segment.start + segment.stop) / 2 * self._bin_m
        # A late echo fills only the early part of the band, so the band moves with range.
        offset = -self._geometry.wavenumber_per_s * 2 * middle_m / C
        cycles = scipy.fft.fftfreq(segment.length)
        flat = (0.5 + _BAND_DRIFT * 0.75) * self.ramp.samples / self.compressor.length
        roll_off = fade((np.abs(cycles) - flat) / (0.5 - flat))
        range_m = max(middle_m - self._geometry.cable_m, self._bin_m)
        return inner.Filter(
            first_bin=segment.start - segment.margin,
            start_m=segment.start * self._bin_m,
            stop_m=segment.stop * self._bin_m,
            wavenumber=self._center + offset,
            carrier=np.exp(1j * offset * self._bin_m * np.arange(segment.length)).astype(
                np.complex64
            ),
            offsets=(-2 * np.pi * cycles / self._bin_m).astype(np.float32),
            gains=(roll_off / droop(cycles / 2) / segment.length).astype(np.float32),
            mask=beam_mask(look, self._center + offset, range_m),
            coarse=fft.plan(segment.length),
            fine=fft.plan(2 * segment.length),
        )
