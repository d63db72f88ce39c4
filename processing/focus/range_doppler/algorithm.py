"""The range-Doppler algorithm (RDA): the steps between the azimuth FFT and the azimuth IFFT.

See I. G. Cumming and F. H. Wong, Digital Processing of Synthetic Aperture Radar Data, Artech House,
2005, chapter 6. `plain.py` is the textbook version, and `stripmap/blocks.py` has the steps before
and after these.

With K = 4πf/c and kx the along-track wavenumber, a target at closest range R has the phase R·√(K² −
kx²). Expand that in powers of K about the centre of the band:

- the constant term is removed by azimuth compression;
- the linear term is removed by range cell migration correction (RCMC);
- all the rest is removed by secondary range compression (SRC).

SRC depends on R but is applied to the range spectrum. Each Doppler row is therefore cut into
overlapping range segments, and each segment is filtered for the range of its own middle. This file
plans the segments, and `kernel.focus_segment` processes them.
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
    beam_table,
    cosine_fade,
    doppler_span,
    row_tasks,
)
from processing.focus.stripmap.slant_grid import SKIRT, SlantGrid, wavenumber
from processing.focus.windows import Window

# The widest angle from broadside that a slant image takes. It is a round limit, at which an echo
# has migrated to twice its closest range.
WIDEST_ANGLE_DEG = 60.0
# The SRC phase error allowed in the worst corner: the edge of a segment, of the band and of the
# beam at once. It is far below the customary π/4, so that pixels match those of backprojection.
PHASE_TOLERANCE_RAD = 0.05

# Range bins per resolution cell. The excess gives a segment's filter room to roll off, and the
# twofold zero-padding before RCMC then reaches the oversampling that the gridding kernel needs.
_GUARD = OVERSAMPLING / 2
_RINGING_BINS = 20  # overlap for the ringing of that roll-off; a margin chosen by trial
# The fewest and the most bins that a segment yields. Short segments waste work on their overlap.
# The longest, with its overlap, is an FFT of about 512 points, which stays in the cache.
_SEGMENT_BINS = 12, 460
# Deskewing shifts an echo's band in proportion to its range. This is the shift allowed within one
# segment, as a fraction of the band. It must be small beside the room that _GUARD leaves.
_BAND_DRIFT = 0.03
_ROWS_PER_TASK = 128  # eight bundles; affects only the speed


@dataclass(frozen=True)
class _Segment:
    """A span of range bins that share one SRC filter."""

    start: int  # it yields the bins from start up to stop
    stop: int
    margin: int  # further bins that it reads at each end
    residual_rad: float  # the worst SRC phase error within it

    @property
    def length(self) -> int:
        return self.stop - self.start + 2 * self.margin


class RangeDoppler:
    """Focuses the range-Doppler data of one ramp onto a slant grid.

    The SRC phase grows as tan²θ of the Doppler angle, so steeper rows need shorter segments. Rows
    are grouped by their level, which is log₂(tan²θ) rounded up, and each level has its own
    segments.
    """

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
        # The range of bin zero, in bins. For pulses it is where the receive window opens.
        self._zero_bins = max(-self._geometry.cable_m, 0) / self._bin_m
        # Rows near broadside need so little SRC that they can all share the lowest level.
        spread_bins = (self._zero_bins + compressor.bins.stop) * self._relative_band
        negligible = min(
            2 / spread_bins, PHASE_TOLERANCE_RAD / self._residual_rad(1, _SEGMENT_BINS[1])
        )
        self._least_level = math.floor(math.log2(negligible))
        self._lowest = self._center * (1 - self._relative_band / 2)
        whole = doppler_span(ramp, grid.sines, self._lowest)
        self._levels = range(self._least_level, int(self._level(np.array(whole)).max()) + 1)
        self._largest_kx = max(map(abs, whole))

    def focus(self, rows: DopplerRows, look: Aperture, columns: slice, image: np.ndarray) -> None:
        """Apply SRC, RCMC and azimuth compression for one look, and add the result to `image`.

        `image` has the shape (Doppler bin, range pixel), and holds the grid's `columns`.
        """
        step = 2 * np.pi / rows.length_m
        span = doppler_span(self.ramp, look.sines or (-1, 1), self._lowest)
        index = rows.indices(span)[: len(image)]
        level = self._level(index * step)
        by_level = []
        for value in np.unique(level):
            segments = self._segments_for(int(value), columns)
            groups = row_tasks(index[level == value], _ROWS_PER_TASK)
            by_level.append([(group, segments) for group in groups])
        # Interleave the levels, so that two threads do not design the same filters at the same
        # time.
        tasks = [task for turn in zip_longest(*by_level) for task in turn if task]
        pixels = float(self.grid.range_m[columns.start]), 1 / rows.length_m, floats(image)

        def focus_rows(task: tuple[np.ndarray, list[_Segment]]) -> None:
            index, segments = task
            source, targets = rows.group(index), index % len(image)
            for segment in segments:
                inner.focus_segment(
                    self._geometry, self._filter(segment, look), source, *pixels, targets
                )

        run_all(focus_rows, tasks)

    @staticmethod
    def adapted(grid: SlantGrid, ramps: list[Ramp]) -> SlantGrid:
        """The grid unchanged, since its reach is planned for this algorithm."""
        return grid

    def bins_for(self, columns: slice) -> range:
        """The range bins that are needed to form these columns of the image."""
        used = [s for level in self._levels for s in self._segments_for(level, columns)]
        in_band = self.compressor.bins
        first = max(min((s.start - s.margin for s in used), default=0), in_band.start)
        stop = min(max((s.stop + s.margin for s in used), default=0), in_band.stop)
        return range(first, max(stop, first + 1))

    def residual_rad(self, sines: np.ndarray, ranges_m: np.ndarray) -> float:
        """The worst phase error that SRC leaves for echoes from these look angles and ranges."""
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
        """The SRC phase error at the edge of the band, at the end of a segment `bins` long."""
        return self._center * self._relative_band**2 / 8 * tangent_squared * bins * self._bin_m / 2

    def _plan_segments(self, level: int) -> list[_Segment]:
        """Cut the range bins into the longest segments that meet the tolerances at this level."""
        tangent_squared = 2.0**level
        least, most = _SEGMENT_BINS
        most_for_phase = PHASE_TOLERANCE_RAD / self._residual_rad(tangent_squared, 1)
        most_for_drift = _BAND_DRIFT * self.ramp.duration_s / self.compressor.step_s
        migration_spread = self._relative_band * tangent_squared
        skirt = SKIRT * (self.grid.sines[1] - self.grid.sines[0])
        segments, start = [], self.compressor.bins.start
        while start < self.compressor.bins.stop:
            # The beam's Fresnel edge changes quickly near the radar, so segments start short and
            # grow with range. The rate of growth, 0.6, was chosen by trial.
            near = self._zero_bins + start
            bins = max(least, min(most, most_for_phase, most_for_drift, 2 * least + 0.6 * near))
            far = max(near, 0) + bins
            edge = min(
                FRESNEL_TAIL * math.sqrt(np.pi * far / (self._center * self._bin_m)), far * skirt
            )
            # The overlap must hold an echo before SRC, which is spread by half of migration_spread
            # to each side (0.55 adds a tenth), and the beam's Fresnel edge.
            spread = far * min(
                1, 0.55 * migration_spread * (1 + migration_spread)
            ) + edge * math.sqrt(tangent_squared)
            margin = _RINGING_BINS + math.ceil(spread)
            length = fft.fast_length(max(bins, spread / 2) + 2 * margin, 4)
            stop = start + length - 2 * margin
            segments.append(
                _Segment(start, stop, margin, self._residual_rad(tangent_squared, stop - start))
            )
            start = stop
        return segments

    def _segments_for(self, level: int, columns: slice) -> list[_Segment]:
        """The segments of a level that hold echoes of these image columns, after migration."""
        geometry = self._geometry
        near_m, far_m = self.grid.range_m[columns][[0, -1]]
        far_m *= math.sqrt(1 + 2.0**level) * (1 + self._relative_band * 2.0**level)
        if level > self._least_level:  # a short track cannot see far ranges at a steep angle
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

    def _design_filter(self, segment: _Segment, look: Aperture) -> inner.SegmentFilter:
        """Build the tables that the kernel needs for one segment and one look."""
        middle_m = (segment.start + segment.stop) / 2 * self._bin_m
        # A delayed echo holds only the early part of the sweep, so its band shifts with range.
        offset = -self._geometry.wavenumber_per_s * 2 * middle_m / C
        cycles = scipy.fft.fftfreq(segment.length)
        flat = (0.5 + _BAND_DRIFT * 0.75) * self.ramp.samples / self.compressor.length
        roll_off = cosine_fade((np.abs(cycles) - flat) / (0.5 - flat))
        range_m = max(middle_m - self._geometry.cable_m, self._bin_m)
        return inner.SegmentFilter(
            first_bin=segment.start - segment.margin,
            start_m=segment.start * self._bin_m,
            stop_m=segment.stop * self._bin_m,
            wavenumber=self._center + offset,
            carrier=np.exp(1j * offset * self._bin_m * np.arange(segment.length)).astype(
                np.complex64
            ),
            offsets=(-2 * np.pi * cycles / self._bin_m).astype(np.float32),
            gains=(roll_off / droop(cycles / 2) / segment.length).astype(np.float32),
            beam=beam_table(look, self._center + offset, range_m),
            coarse=fft.plan(segment.length),
            fine=fft.plan(2 * segment.length),
        )
