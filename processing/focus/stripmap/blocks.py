"""Stripmap image formation in the Doppler domain, in overlapping blocks.

`Stripmap._looks` is the chain (Cumming and Wong 2005, chapters 6 and 8):

1. range compression;
2. azimuth FFT;
3. the algorithm's own steps: SRC, RCMC and azimuth compression for range-Doppler, or the reference
function multiply and Stolt mapping for omega-k;
4. azimuth IFFT.

The azimuth filter has a finite length. A block that is given all the lines within that length
therefore has the same pixels as one huge transform would give, and there are no seams. This is
overlap-save convolution.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Protocol, Self

import numpy as np

from processing.core.errors import refuse_above
from processing.core.kernels.bundles import whole_bundles
from processing.core.kernels.fft import fast_length, transform_columns
from processing.core.kernels.threads import run_all, spans
from processing.core.output import MAX_MEMORY_BYTES
from processing.core.progress import Advance
from processing.data.grid import GridAxes
from processing.data.sweeps.ramps import Ramp
from processing.data.sweeps.straight_track import StraightTrack
from processing.focus.aperture import Aperture
from processing.focus.focuser import Block, combine_looks
from processing.focus.range_compression import RangeCompressor
from processing.focus.stripmap.doppler_rows import DopplerRows
from processing.focus.stripmap.motion import MotionCompensation, Offsets
from processing.focus.stripmap.slant_grid import SMALLER, SlantGrid
from processing.focus.windows import Window

# These sizes keep the overhead of a task, a block and a strip small. They are round numbers chosen
# by trial, and affect only speed and memory.
_SAMPLES_PER_TASK = 2**19
_LEAST_BLOCK_LINES = 1024
_LEAST_STRIP_PIXELS = 64


class DopplerProcessor(Protocol):
    """An algorithm that focuses one ramp's range-compressed rows in the Doppler domain."""

    algorithm: ClassVar[str]
    ramp: Ramp
    compressor: RangeCompressor  # gives the range profiles that it wants

    def __init__(self, ramp: Ramp, speed_m_s: float, window: Window, grid: SlantGrid) -> None: ...

    @staticmethod
    def adapted(grid: SlantGrid, ramps: list[Ramp]) -> SlantGrid:
        """The grid, adjusted for how far this algorithm's filter reaches along track."""

    def bins_for(self, columns: slice) -> range:
        """The range bins that are needed to form these columns of the image."""

    def focus(self, rows: DopplerRows, look: Aperture, columns: slice, image: np.ndarray) -> None:
        """Add one look to `image`, which has the shape (Doppler bin, range pixel)."""


@dataclass(frozen=True)
class _Area:
    """One block of the image."""

    rows: slice
    columns: slice
    lines_m: tuple[float, float]  # the along-track span of the lines that it needs
    length: int  # of the azimuth FFT, in lines


class Stripmap:
    """Forms a slant image block by block, with the Doppler-domain algorithm `kind`.

    With `compensated`, deviations from the nominal `track` are corrected for level ground at the
    height `ground_z_m`.
    """

    def __init__(
        self,
        kind: type[DopplerProcessor],
        ramps: list[Ramp],
        track: StraightTrack,
        looks: list[Aperture],
        window: Window,
        grid: SlantGrid,
        memory_bytes: float,
        compensated: bool = False,
        ground_z_m: float = 0.0,
    ) -> None:
        grid = kind.adapted(grid, ramps)
        self.algorithm, self.track, self.looks, self.grid = kind.algorithm, track, looks, grid
        self.axes = GridAxes(along_track_m=grid.along_m, slant_range_m=grid.range_m)
        self.z_m, self.height_m = ground_z_m, None
        self._kind, self._window = kind, window
        self._set_ramps(ramps, compensated)
        self._areas = list(self._plan_strip(slice(0, len(grid.range_m)), memory_bytes))

    def _set_ramps(self, ramps: list[Ramp], compensated: bool) -> None:
        speed_m_s, window, grid = self.track.speed_m_s, self._window, self.grid
        self.processors = [self._kind(ramp, speed_m_s, window, grid) for ramp in ramps]
        trim = self.looks[0].trim
        self._motion = {
            each: MotionCompensation(
                Offsets(each.ramp, self.track, self.z_m),
                each.compressor,
                window,
                grid.sines,
                trim,
            )
            for each in (self.processors if compensated or trim else ())
        }

    def with_ramps(self, ramps: list[Ramp]) -> Self:
        """The same blocks and nominal track, for another channel's lines."""
        other, own = copy.copy(self), self.processors[0].ramp
        moved = np.abs(ramps[0].position_m - own.position_m).max() > own.wavelength_m / 1000
        other._set_ramps(ramps, bool(moved or self._motion))
        return other

    def _plan_strip(self, columns: slice, memory_bytes: float) -> Iterator[_Area]:
        """Cut a strip of ranges into blocks that fit the memory budget.

        Long blocks waste the least work on overlap, so they are tried first. If even the shortest
        are too large, the strip is halved in range.
        """
        grid, width = self.grid, columns.stop - columns.start
        behind, ahead = grid.support_m(columns)
        overlap = (ahead - behind) / grid.along_step_m
        least = _LEAST_BLOCK_LINES * self.track.step_m / grid.along_step_m
        bins = sum(len(processor.bins_for(columns)) for processor in self.processors)
        bins *= 2 if self._motion else 1  # the profiles, and their transform
        copies = 1 if len(self.looks) == 1 else 2  # a look, and the sum of their powers
        line_bytes = 8 * (bins + copies * width * self.track.step_m / grid.along_step_m)
        for height in (max(3 * overlap, least), 2 * overlap, overlap):
            count = math.ceil(len(grid.along_m) / height)
            blocks = spans(len(grid.along_m), math.ceil(len(grid.along_m) / count))
            areas = [self._plan_area(rows, columns) for rows in blocks]
            size_bytes = max(area.length for area in areas) * line_bytes
            if size_bytes <= memory_bytes:
                break
        if size_bytes <= memory_bytes or width <= _LEAST_STRIP_PIXELS:
            refuse_above(size_bytes, max(memory_bytes, MAX_MEMORY_BYTES), "bytes a block", SMALLER)
            yield from areas
            return
        for half in spans(columns.stop, math.ceil(width / 2), columns.start):
            yield from self._plan_strip(half, memory_bytes)

    def _plan_area(self, rows: slice, columns: slice) -> _Area:
        """Find the lines that a block needs, and an azimuth FFT long enough not to wrap round."""
        start_m, stop_m = self.grid.along_m[rows][[0, -1]]
        behind, ahead = self.grid.support_m(columns)
        # The antenna moves during a sweep, so allow one more line spacing at each end.
        behind_line = behind - self.track.step_m
        ahead_line = ahead + self.track.step_m
        first_m = max(start_m - ahead_line, self.track.ends_m[0])
        last_m = min(stop_m - behind_line, self.track.ends_m[1])
        unwrapped_m = max(
            stop_m - first_m - behind_line,
            ahead_line - start_m + last_m,
            last_m - first_m,
            stop_m - start_m,
        )
        length = fast_length(unwrapped_m / self.track.step_m + 2, self.grid.pixels_per_lines[1])
        return _Area(rows, columns, (first_m, last_m), length)

    @property
    def area_count(self) -> int:
        return len(self._areas)

    def form_area(self, number: int, channel: int, advance: Advance) -> Block:
        """Form one block of one channel. Returns its rows, its columns and its pixels."""
        area = self._areas[number]
        pixels = combine_looks(self._looks(area, channel), len(self.looks))
        advance(1 / len(self._areas))
        return area.rows, area.columns, pixels

    def magnitudes(self) -> np.ndarray:
        """The first channel's magnitude in each look, shape (look, row, column)."""
        magnitudes = np.empty((len(self.looks), *map(len, self.axes.values())), np.float32)
        for area in self._areas:
            for magnitude, look in zip(magnitudes, self._looks(area, 0), strict=True):
                magnitude[area.rows, area.columns] = np.abs(look)
        return magnitudes

    def _looks(self, area: _Area, channel: int) -> Iterator[np.ndarray]:
        """The image formation chain, from raw lines to the complex pixels of each look."""

        def to_doppler(processor: DopplerProcessor, weights: np.ndarray) -> DopplerRows:
            if processor in self._motion:  # the same two steps, with motion compensation
                return self._compensate_motion(processor, area, weights, channel)
            profiles = self._compress_range(processor, area, weights, channel)  # thesis Eq. 2.35
            return self._azimuth_fft(processor, area, profiles)

        def focus_look(look: Aperture) -> np.ndarray:
            spectrum = self._empty_spectrum(area)
            for processor in self.processors:  # one for each ramp of a triangular sweep
                weights = look.line_weights(processor.ramp)
                rows = shared.get(processor) or to_doppler(processor, weights)
                processor.focus(rows, look, area.columns, spectrum)  # RCMC, azimuth compression
            return _azimuth_ifft(spectrum, area)

        # Looks that divide the Doppler band share one azimuth FFT. Those that divide the track
        # weight the lines differently, so each needs its own.
        shared: dict[DopplerProcessor, DopplerRows] = {}
        if not self.looks[0].over_track:
            weights = self.looks[0].line_weights
            shared = {each: to_doppler(each, weights(each.ramp)) for each in self.processors}
        return map(focus_look, self.looks)

    def _compress_range(
        self, processor: DopplerProcessor, area: _Area, weights: np.ndarray, channel: int
    ) -> np.ndarray:
        """The weighted range profiles (line, bin), zero-padded to the azimuth FFT's length."""
        ramp, bins = processor.ramp, processor.bins_for(area.columns)
        first, stop, _ = self._lines(processor, area)
        block = np.zeros((area.length, len(bins)), np.complex64)

        def compress(lines: slice) -> None:
            profiles = block[lines.start - first : lines.stop - first]
            processor.compressor.compress(ramp.read(lines, channel), bins.start, profiles)
            if (weights[lines] != 1).any():
                profiles *= weights[lines, None]

        run_all(compress, spans(stop, whole_bundles(_SAMPLES_PER_TASK / ramp.samples), first))
        return block

    def _azimuth_fft(
        self, processor: DopplerProcessor, area: _Area, profiles: np.ndarray
    ) -> DopplerRows:
        """Transform the profiles over slow time, in place, into the range-Doppler domain."""
        first, stop, first_m = self._lines(processor, area)
        transform_columns(profiles, given=max(stop - first, 0))
        return DopplerRows(
            spectrum=profiles,
            first_bin=processor.bins_for(area.columns).start,
            length_m=area.length * self.track.step_m,
            lead_m=first_m - self.grid.along_m[area.rows.start],
        )

    def _lines(self, processor: DopplerProcessor, area: _Area) -> tuple[int, int, float]:
        """The first and stop line that a block needs of a ramp, and the first one's position."""
        origin_m, step_m = self.track.first_m[self.processors.index(processor)], self.track.step_m
        first = max(0, math.ceil((area.lines_m[0] - origin_m) / step_m - 1e-6))
        stop = math.floor((area.lines_m[1] - origin_m) / step_m + 1e-6) + 1
        return first, min(stop, len(processor.ramp.lines)), origin_m + first * step_m

    def _compensate_motion(
        self, processor: DopplerProcessor, area: _Area, weights: np.ndarray, channel: int
    ) -> DopplerRows:
        """Range compression, motion compensation and the azimuth FFT, which are interleaved."""
        motion, step_m, ends_m = self._motion[processor], self.track.step_m, self.track.ends_m
        # Another channel's lines may lie a little past the ends of the nominal track.
        along_m = motion.offsets.along_m
        overhang_m = max(ends_m[0] - along_m.min(), along_m.max() - ends_m[1], 0)
        past_m = np.isclose(area.lines_m, ends_m) * overhang_m + step_m / 2
        lines_m = area.lines_m[0] - past_m[0], area.lines_m[1] + past_m[1]
        span_m = self.grid.along_m[area.rows.start], area.length * step_m
        return motion.rows(lines_m, processor.bins_for(area.columns), weights, channel, span_m)

    def _empty_spectrum(self, area: _Area) -> np.ndarray:
        """Zeros of shape (Doppler bin, range pixel), whose IFFT has the image's row spacing."""
        pixels, lines = self.grid.pixels_per_lines
        width = area.columns.stop - area.columns.start
        return np.zeros((area.length // lines * pixels, width), np.complex64)


def _azimuth_ifft(spectrum: np.ndarray, area: _Area) -> np.ndarray:
    """Transform back to along-track position, in place, and drop the rows of overlap."""
    height = area.rows.stop - area.rows.start
    transform_columns(spectrum, inverse=True, kept=height)
    return spectrum[:height]
