"""Direct (time-domain) backprojection, for any track and any surface.

Each pixel is the sum, over the lines that illuminate it, of the range profile at the pixel's delay
times the conjugate of the echo's phase there (thesis Eq. 2.35). See also L. M. H. Ulander, H.
Hellsten and G. Stenström, "Synthetic-aperture radar processing using fast factorized
back-projection", IEEE Trans. Aerospace and Electronic Systems 39(3), 2003, which starts from this
direct form.

`Backprojection._focus_area` is the chain. `direct_sum.py` is the same sum in plain numpy.
"""

import copy
import math
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S
from processing.core.kernels.gridding import OVERSAMPLING
from processing.core.kernels.threads import run_all, spans, thread_count
from processing.core.progress import Advance
from processing.data.sweeps.ramps import Ramp
from processing.focus.aperture import Aperture
from processing.focus.backprojection import kernel as inner
from processing.focus.backprojection.line_batches import Batches
from processing.focus.backprojection.tiles import TILE, TiledBlock, Tiles
from processing.focus.backprojection.visibility import Viewpoints
from processing.focus.focuser import Block, GroundSetup, combine_looks
from processing.focus.range_compression import RangeCompressor, deapodise

BLOCK_SIDE = 2048  # pixels; the largest block then takes 256 MB
# Motion during a sweep turns an echo's tone into a slight chirp. These are limits on its phase at
# the ends of the sweep. Ignoring the first leaves an error of −61 dB. A first-order correction of
# the second leaves −64 dB; beyond it, the sweep is split into parts.
NEGLIGIBLE_CHIRP_RAD = 0.003
CORRECTABLE_CHIRP_RAD = 0.1
_PROFILE_BYTES = 2**25  # the most that one batch's range profiles may take; a round number
_PIXEL_BYTES = 64  # a pixel's sums, its offsets on a DEM, and copies for looks and calibration
# Each block range-compresses its own lines, so small blocks repeat work. Blocks are not cut below
# these sizes merely to share them among workers. Both were chosen by trial.
_LEAST_SHARED_SIDE = 512
_LEAST_PIXELS_PER_SAMPLE = 50

Area = tuple[slice, slice]  # rows and columns


class Backprojection:
    """Forms an image on a ground grid, block by block."""

    algorithm = "backprojection"
    margin_cells = 0  # range resolution cells that the profiles must extend beyond a block
    # A few seconds of work, so that a job can be resumed or shared among workers.
    block_pixel_lines = 5e9

    def __init__(self, setup: GroundSetup) -> None:
        ramps, grid = setup.ramps, setup.grid
        self.looks, self.grid, self.axes = setup.looks, grid, grid.axes
        self.z_m, self.height_m = grid.z_m, setup.height_m
        self._window, self._memory_bytes = setup.window, setup.memory_bytes
        self._tile_shape = self._choose_tile_shape(ramps[0])
        self._set_ramps(ramps)
        areas = self._cut(BLOCK_SIDE)
        lines = [self._lines_seeing(area) for area in areas]
        self._most_lines = max(lines)
        self.pixel_lines = sum(_pixels(area) * n for area, n in zip(areas, lines, strict=True))

    def speedup(self) -> float:
        return 1.0

    def _set_ramps(self, ramps: list[Ramp]) -> None:
        self.ramps, self._viewpoints = ramps, {ramp: Viewpoints(ramp) for ramp in ramps}
        self._passes = [step for ramp in ramps for step in self._plan_passes(ramp)]

    def with_ramps(self, ramps: list[Ramp]) -> Self:
        """The same plan, for another channel's lines."""
        other = copy.copy(self)
        other._areas = self._areas
        other._set_ramps(ramps)
        return other

    def with_areas_of(self, other: "Backprojection") -> Self:
        """The same plan, cut into the blocks of another plan for the same grid."""
        alike = copy.copy(self)
        alike._areas = other._areas
        return alike

    def _cut(self, side: int) -> list[Area]:
        """Cut the grid into equal blocks, which may exceed `side` by an eighth to avoid slivers."""
        rows, columns = (
            spans(length, math.ceil(length / max(1, math.ceil(length / side - 1 / 8))))
            for length in self.grid.shape
        )
        return [(r, c) for r in rows for c in columns]

    @cached_property
    def _areas(self) -> list[Area]:
        """The blocks: within the memory budget and, where that is cheap, `block_pixel_lines`."""

        def pixels(side: int) -> int:
            return math.prod(min(side, length) for length in self.grid.shape)

        side = BLOCK_SIDE
        while side > TILE and pixels(side) * _PIXEL_BYTES > self._memory_bytes / 2:
            side //= 2
        while (
            pixels(side) * self._most_lines > self.block_pixel_lines
            and side // 2 >= _LEAST_SHARED_SIDE
            and pixels(side // 2) >= _LEAST_PIXELS_PER_SAMPLE * self.ramps[0].samples
        ):
            side //= 2
        return self._cut(side)

    def _ground(self, area: Area) -> tuple[np.ndarray, np.ndarray, Any]:
        """A block's x axis, y axis and height or heights."""
        z_m = self.grid.z_m if self.height_m is None else self.height_m[area]
        return self.axes["x_m"][area[1]], self.axes["y_m"][area[0]], z_m

    def _box(self, area: Area) -> np.ndarray:
        """A block's bounding box, shape (2, 3)."""
        return np.array([(np.min(values), np.max(values)) for values in self._ground(area)]).T

    def _lines_seeing(self, area: Area) -> int:
        box, views = self._box(area), self._viewpoints.values()
        return sum(len(view.seeing(box, look).lines) for view in views for look in self.looks)

    def _plan_passes(self, ramp: Ramp) -> Iterator[list[RangeCompressor]]:
        """Split the sweep into parts in which the chirp from motion is small enough to correct.

        Yields the range compressors of each part: one for the profile and, if the chirp is not
        negligible, a second for its first-order correction.
        """
        visible, window = self._viewpoints[ramp].from_all(self._box(np.s_[:, :])), self._window
        sine = np.maximum(-visible.low_sine, visible.high_sine)
        if self.looks[0].sines:
            sine = np.minimum(sine, max(np.abs(look.sines or 1).max() for look in self.looks))
        speed = np.linalg.norm(ramp.velocity_m_s, axis=1)
        closing = speed * sine + np.linalg.norm(
            ramp.velocity_m_s - speed[:, None] * ramp.forward, axis=1
        )
        near_m = np.maximum(visible.near_m, 0.1 * visible.far_m)
        rad_per_hz_m = 2 * np.pi * (ramp.duration_s / 2) ** 2 / SPEED_OF_LIGHT_M_S
        walk = 2 * abs(ramp.chirp_rate_hz_per_s) * rad_per_hz_m
        curvature = ramp.center_frequency_hz * speed**2 / near_m * rad_per_hz_m
        chirp_rad = (walk * closing + curvature).max()
        half_tile_m = (np.array(self._tile_shape) - 1) / 2 * [self.grid.y_m[2], self.grid.x_m[2]]
        tile_rad = walk * (np.abs(ramp.velocity_m_s[:, 1::-1]) @ half_tile_m / near_m).max()
        excess = max(chirp_rad / CORRECTABLE_CHIRP_RAD, tile_rad / NEGLIGIBLE_CHIRP_RAD)
        parts = max(1, min(math.ceil(math.sqrt(excess)), ramp.samples // 4))
        for index in range(parts):
            part = slice(index * ramp.samples // parts, (index + 1) * ramp.samples // parts)
            tapers = [deapodise, _deapodise_chirp][: 1 + (chirp_rad > NEGLIGIBLE_CHIRP_RAD)]
            yield [RangeCompressor(ramp, window, OVERSAMPLING, part=part, taper=t) for t in tapers]

    def _choose_tile_shape(self, ramp: Ramp) -> tuple[int, int]:
        """The rows and columns of the tile shape that spans the least range."""
        center = [self.axes["x_m"].mean(), self.axes["y_m"].mean(), self.grid.z_m]
        offset = np.abs(center - ramp.position_m)
        toward = offset / np.maximum(np.linalg.norm(offset, axis=1, keepdims=True), 1e-9)
        east, north, _ = toward.mean(axis=0) + 0.2  # 0.2 favours compact tiles
        shapes = [(2**power, TILE >> power) for power in range(7)]
        dx, dy = self.grid.x_m[2], self.grid.y_m[2]
        return min(shapes, key=lambda shape: shape[0] * dy * north + shape[1] * dx * east)

    @property
    def area_count(self) -> int:
        return len(self._areas)

    def form_area(self, number: int, channel: int, advance: Advance) -> Block:
        """Form one block of one channel. Returns its rows, its columns and its pixels."""
        area = self._areas[number]
        share = _pixels(area) / math.prod(self.grid.shape) / len(self.looks)
        looks = (
            self._focus_area(area, look, channel, lambda part: advance(part * share))
            for look in self.looks
        )
        return *area, combine_looks(looks, len(self.looks))

    def _tiled(self, area: Area) -> TiledBlock:
        return TiledBlock(*self._ground(area), self._tile_shape)

    def _batches(self, area: Area, look: Aperture) -> Iterator[Batches]:
        """For each part of each ramp's sweep, the lines that illuminate a block."""
        box = self._box(area)
        visibility = {ramp: view.seeing(box, look) for ramp, view in self._viewpoints.items()}
        for compressors in self._passes:
            if len((visible := visibility[compressors[0].ramp]).lines):
                yield Batches(compressors, visible, look, self.margin_cells)

    def _focus_area(self, area: Area, look: Aperture, channel: int, advance: Advance) -> np.ndarray:
        """The complex pixels of one block, for one look."""
        block = self._tiled(area)
        passes = list(self._batches(area, look))  # visibility
        for batches in passes:
            for lines in self._backproject(batches, block.tiles, channel):
                advance(lines / len(batches.lines) / len(passes))
        if not passes:
            advance(1.0)
        return block.pixels()

    def _backproject(self, batches: Batches, tiles: Tiles, channel: int) -> Iterator[int]:
        """Add the lines to the tiles, batch by batch. Yields each batch's size, for progress."""
        size = min(inner.BATCH, batches.lines_within(min(_PROFILE_BYTES, self._memory_bytes / 4)))
        tasks = [np.arange(share.start, share.stop) for share in tile_tasks(tiles)]
        for lines in spans(len(batches.lines), size):
            batch = batches.read(lines, channel)  # range compression
            run_all(partial(batch.add, tiles), tasks)  # interpolate, remove the phase, and sum
            yield len(batch)


def _pixels(area: Area) -> int:
    return math.prod(span.stop - span.start for span in area)


def tile_tasks(tiles: Tiles) -> list[slice]:
    """Split the tiles into enough tasks to keep every thread busy."""
    return spans(len(tiles.sums), max(64, len(tiles.sums) // (16 * thread_count())))


def _deapodise_chirp(time: np.ndarray) -> np.ndarray:
    """The taper for the first-order chirp correction: time² − ⅓, with time from −1 to 1."""
    half = (time[1] - time[0]) * len(time) / 2
    return ((time / half) ** 2 - 1 / 3) * deapodise(time)
