"""Streaming a nearly straight flight through the Doppler domain, in overlapping blocks.

The azimuth filter has a finite reach, so a block that is given all the lines within that reach
equals the same pixels of one huge transform: there are no seams.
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

_SAMPLES_A_TASK = 2**19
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
        """The grid, with the reach along track that this algorithm's filter has."""

    def bins_for(self, columns: slice) -> range:
        """The range bins that a strip of pixels draws on."""

    def focus(self, rows: DopplerRows, look: Aperture, columns: slice, image: np.ndarray) -> None:
        """Add one look to `image`, which has the shape (Doppler bin, range pixel)."""


@dataclass(frozen=True)
class _Area:
    rows: slice
    columns: slice
    lines_m: tuple[float, float]  # the stretch of track that it needs
    length: int  # of the azimuth FFT, in lines


class Stripmap:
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
        self._take(ramps, compensated)
        self._areas = list(self._plan_strip(slice(0, len(grid.range_m)), memory_bytes))

    def _take(self, ramps: list[Ramp], compensated: bool) -> None:
        speed_m_s, window, grid = self.track.speed_m_s, self._window, self.grid
        self.processors = [self._kind(ramp, speed_m_s, window, grid) for ramp in ramps]
        self._motion = {
            each: MotionCompensation(
                Offsets(each.ramp, self.track, self.z_m),
                each.compressor,
                window,
                grid.sines,
            )
            for each in (self.processors if compensated else ())
        }

    def with_ramps(self, ramps: list[Ramp]) -> Self:
        """The same plan and reference line, for another channel's lines."""
        other, own = copy.copy(self), self.processors[0].ramp
        moved = np.abs(ramps[0].position_m - own.position_m).max() > own.wavelength_m / 1000
        other._take(ramps, bool(moved or self._motion))
        return other

    def _plan_strip(self, columns: slice, memory_bytes: float) -> Iterator[_Area]:
        """Blocks for a strip of ranges: as long as is efficient, and no larger than the budget."""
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
        start_m, stop_m = self.grid.along_m[rows][[0, -1]]
        behind, ahead = self.grid.support_m(columns)
        # The antenna moves on during a sweep, so a line lies a little ahead of its stated position.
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
        area = self._areas[number]
        pixels = combine_looks(self._looks(area, channel), len(self.looks))
        advance(1 / len(self._areas))
        return area.rows, area.columns, pixels

    def magnitudes(self) -> np.ndarray:
        """(look, row, column), of the first channel."""
        sizes = np.empty((len(self.looks), *map(len, self.axes.values())), np.float32)
        for area in self._areas:
            for size, look in zip(sizes, self._looks(area, 0), strict=True):
                size[area.rows, area.columns] = np.abs(look)
        return sizes

    def _looks(self, area: _Area, channel: int) -> Iterator[np.ndarray]:
        ramps = list(zip(self.processors, self.track.first_m, strict=True))
        by_track = self.looks[0].over_track
        shared = (
            None if by_track else [self._to_doppler(*ramp, area, None, channel) for ramp in ramps]
        )

        def focus_look(look: Aperture) -> np.ndarray:
            pixels, lines = self.grid.pixels_per_lines
            width = area.columns.stop - area.columns.start
            image = np.zeros((area.length // lines * pixels, width), np.complex64)
            for doppler in shared or (
                self._to_doppler(*ramp, area, look, channel) for ramp in ramps
            ):
                doppler[0].focus(doppler[1], look, area.columns, image)
            height = area.rows.stop - area.rows.start
            transform_columns(image, inverse=True, kept=height)
            return image[:height]

        return map(focus_look, self.looks)

    def _overhang_m(self, processor: DopplerProcessor) -> float:
        along_m, (first_m, last_m) = self._motion[processor].offsets.along_m, self.track.ends_m
        return max(first_m - along_m.min(), along_m.max() - last_m, 0)

    def _to_doppler(
        self,
        processor: DopplerProcessor,
        first_m: float,
        area: _Area,
        look: Aperture | None,
        channel: int,
    ) -> tuple[DopplerProcessor, DopplerRows]:
        """Range-compress the area's lines, and transform them along track."""
        ramp, step_m = processor.ramp, self.track.step_m
        bins, start_m = processor.bins_for(area.columns), self.grid.along_m[area.rows.start]
        weights = look.line_weights(ramp) if look else ramp.valid
        if motion := self._motion.get(processor):
            # Another channel's lines may lie a little past the ends of the planned track.
            past = (
                np.isclose(area.lines_m, self.track.ends_m) * self._overhang_m(processor)
                + step_m / 2
            )
            lines_m = area.lines_m[0] - past[0], area.lines_m[1] + past[1]
            span_m = start_m, area.length * step_m
            return processor, motion.rows(lines_m, bins, weights, channel, span_m)
        first = max(0, math.ceil((area.lines_m[0] - first_m) / step_m - 1e-6))
        stop = min(len(ramp.lines), math.floor((area.lines_m[1] - first_m) / step_m + 1e-6) + 1)
        block = np.zeros((area.length, len(bins)), np.complex64)

        def compress(lines: slice) -> None:
            profiles = block[lines.start - first : lines.stop - first]
            processor.compressor.compress(ramp.read(lines, channel), bins.start, profiles)
            if (weights[lines] != 1).any():
                profiles *= weights[lines, None]

        run_all(compress, spans(stop, whole_bundles(_SAMPLES_A_TASK / ramp.samples), first))
        transform_columns(block, given=max(stop - first, 0))
        return processor, DopplerRows(
            spectrum=block,
            first_bin=bins.start,
            length_m=area.length * step_m,
            lead_m=first_m + first * step_m - start_m,
        )
