"""Direct backprojection: each pixel sums every line that sees it, with the echo's phase taken off.

`direct_sum.py` is the same sum written plainly.
"""

import copy
import math
from collections.abc import Iterator
from functools import partial
from typing import Any, Self

import numpy as np

from processing.focus.aperture import Aperture
from processing.focus.grid import Grid
from processing.focus.ground import backprojection_kernel as inner
from processing.focus.ground.line_batches import Batches, Sight
from processing.focus.ground.tiles import TILE, TiledBlock, Tiles
from processing.focus.looks import Block, combine_looks
from processing.focus.range_compression import RangeCompressor, undroop
from processing.focus.windows import Window
from processing.kernels.gridding import OVERSAMPLING
from processing.kernels.threads import run_all, spans, thread_count
from processing.reports.progress import Advance
from processing.sweeps.ramps import Ramp
from scenes.errors import warn
from scenes.frames import SPEED_OF_LIGHT_M_S

BLOCK_SIDE = 2048  # pixels
NEGLIGIBLE_CHIRP_RAD = 0.003  # at the ends of a sweep; it would leave an error of −61 dB
CORRECTABLE_CHIRP_RAD = 0.1  # a first-order term leaves −64 dB of this; more needs a split sweep
_PROFILE_BYTES = 2**25


class Backprojection:
    algorithm = "backprojection"
    margin_cells = 0

    def __init__(
        self,
        ramps: list[Ramp],
        looks: list[Aperture],
        window: Window,
        grid: Grid,
        height_m: np.ndarray | None = None,
    ) -> None:
        """height_m: (y, x), in place of the grid's level."""
        self.ramps, self.looks, self.grid, self.height_m = ramps, looks, grid, height_m
        self.axes = grid.axes
        rows, columns = (spans(length, BLOCK_SIDE) for length in grid.shape)
        self._areas = [(r, c) for r in rows for c in columns]
        self.pixel_lines = sum(
            (r.stop - r.start) * (c.stop - c.start) * len(self._sight(ramp, r, c).lines(ramp, look))
            for r, c in self._areas
            for ramp in ramps
            for look in looks
        )
        self._tile_shape = self._choose_tile_shape()
        self._window = window
        self._passes = [step for ramp in ramps for step in self._plan_passes(ramp, window)]

    def with_ramps(self, ramps: list[Ramp]) -> Self:
        """The same plan, for another channel's lines."""
        other = copy.copy(self)
        other.ramps = ramps
        other._passes = [step for ramp in ramps for step in self._plan_passes(ramp, self._window)]
        return other

    def _ground(self, rows: slice, columns: slice) -> tuple[np.ndarray, np.ndarray, Any]:
        z_m = self.grid.z_m if self.height_m is None else self.height_m[rows, columns]
        return self.axes["x_m"][columns], self.axes["y_m"][rows], z_m

    def _sight(self, ramp: Ramp, rows: slice = slice(None), columns: slice = slice(None)) -> Sight:
        bounds = [(np.min(values), np.max(values)) for values in self._ground(rows, columns)]
        return Sight.of(ramp, *np.array(bounds).T)

    def _plan_passes(self, ramp: Ramp, window: Window) -> Iterator[list[RangeCompressor]]:
        """The compressors for each part of a sweep. Motion turns an echo's tone into a chirp."""
        sight = self._sight(ramp)
        sine = np.maximum(-sight.low_sine, sight.high_sine)
        if self.looks[0].sines:
            sine = np.minimum(sine, max(np.abs(look.sines or 1).max() for look in self.looks))
        speed = np.linalg.norm(ramp.velocity_m_s, axis=1)
        closing = speed * sine + np.linalg.norm(
            ramp.velocity_m_s - speed[:, None] * ramp.forward, axis=1
        )
        near_m = np.maximum(sight.near_m, 0.1 * sight.far_m)
        rad_per_hz_m = 2 * np.pi * (ramp.duration_s / 2) ** 2 / SPEED_OF_LIGHT_M_S
        walk = 2 * abs(ramp.chirp_rate_hz_per_s) * rad_per_hz_m
        bend = ramp.center_frequency_hz * speed**2 / near_m * rad_per_hz_m
        chirp_rad = (walk * closing + bend).max()
        half_tile_m = (np.array(self._tile_shape) - 1) / 2 * [self.grid.y_m[2], self.grid.x_m[2]]
        tile_rad = walk * (np.abs(ramp.velocity_m_s[:, 1::-1]) @ half_tile_m / near_m).max()
        excess = max(chirp_rad / CORRECTABLE_CHIRP_RAD, tile_rad / NEGLIGIBLE_CHIRP_RAD)
        parts = max(1, min(math.ceil(math.sqrt(excess)), ramp.samples // 4))
        for index in range(parts):
            part = slice(index * ramp.samples // parts, (index + 1) * ramp.samples // parts)
            tapers = [undroop, _undroop_chirp][: 1 + (chirp_rad > NEGLIGIBLE_CHIRP_RAD)]
            yield [RangeCompressor(ramp, window, OVERSAMPLING, part=part, taper=t) for t in tapers]

    def _choose_tile_shape(self) -> tuple[int, int]:
        """The rows and columns of the tile that spans least range."""
        center = [self.axes["x_m"].mean(), self.axes["y_m"].mean(), self.grid.z_m]
        offset = np.abs(center - self.ramps[0].position_m)
        toward = offset / np.maximum(np.linalg.norm(offset, axis=1, keepdims=True), 1e-9)
        east, north, _ = toward.mean(axis=0) + 0.2
        shapes = [(2**power, TILE >> power) for power in range(7)]
        dx, dy = self.grid.x_m[2], self.grid.y_m[2]
        return min(shapes, key=lambda shape: shape[0] * dy * north + shape[1] * dx * east)

    @property
    def area_count(self) -> int:
        return len(self._areas)

    def form_area(self, number: int, channel: int, advance: Advance) -> Block:
        rows, columns = self._areas[number]
        looks = (self._focus_area(rows, columns, look, channel, advance) for look in self.looks)
        return rows, columns, combine_looks(looks, len(self.looks))

    def blocks(self, channel: int, advance: Advance) -> Iterator[Block]:
        return (self.form_area(number, channel, advance) for number in range(self.area_count))

    def warn_of_emptiness(self) -> None:
        near_m, far_m = self.ramps[0].range_span_m
        warn(
            f"the image is empty: the grid must lie in the beam, on the look side, "
            f"{near_m:.4g} to {far_m:.4g} m from the track, and the samples not be all zero"
        )

    def _tiled(self, rows: slice, columns: slice) -> TiledBlock:
        return TiledBlock(*self._ground(rows, columns), self._tile_shape)

    def _batches(self, rows: slice, columns: slice, look: Aperture) -> Iterator[Batches]:
        for compressors in self._passes:
            sight = self._sight(compressors[0].ramp, rows, columns)
            if len((batches := Batches(compressors, sight, look, self.margin_cells)).lines):
                yield batches

    def _focus_area(
        self, rows: slice, columns: slice, look: Aperture, channel: int, advance: Advance
    ) -> np.ndarray:
        block = self._tiled(rows, columns)
        pixels = (rows.stop - rows.start) * (columns.stop - columns.start)
        for batches in self._batches(rows, columns, look):
            for lines in self._add(batches, block.tiles, channel):
                advance(pixels * lines * len(self.ramps) / len(self._passes) / self.pixel_lines)
        return block.pixels()

    def _add(self, batches: Batches, tiles: Tiles, channel: int) -> Iterator[int]:
        """Add the lines to the tiles. Yields how many more of them are done."""
        size = min(inner.BATCH, _PROFILE_BYTES // (16 * batches.sweep.bins))
        shares = [np.arange(share.start, share.stop) for share in shares_of(tiles)]
        for lines in spans(len(batches.lines), size):
            batch = batches.read(lines, channel)
            run_all(partial(batch.add, tiles), shares)
            yield len(batch)


def shares_of(tiles: Tiles) -> list[slice]:
    """Enough tasks to keep every thread busy."""
    return spans(len(tiles.sums), max(64, len(tiles.sums) // (16 * thread_count())))


def _undroop_chirp(time: np.ndarray) -> np.ndarray:
    half = (time[1] - time[0]) * len(time) / 2
    return ((time / half) ** 2 - 1 / 3) * undroop(time)
