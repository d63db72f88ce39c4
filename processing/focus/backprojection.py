"""Direct backprojection: each pixel sums every line that sees it, with the echo's phase taken off.

`direct_sum.py` is the same sum written plainly.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from processing.focus import backprojection_kernel as inner
from processing.focus.aperture import Aperture
from processing.focus.grid import Grid
from processing.focus.looks import Block, combine_looks
from processing.focus.range_compression import RangeCompressor
from processing.focus.windows import Window
from processing.kernels.gridding import OVERSAMPLING, droop
from processing.kernels.lanes import LANES
from processing.kernels.threads import run_all, spans, thread_count
from processing.progress import Advance
from processing.ramps import Ramp
from scenes.errors import refuse_above, warn
from scenes.frames import SPEED_OF_LIGHT_M_S, side_vector

MAX_PIXEL_LINES = 1e13
BLOCK_SIDE = 2048  # pixels
NEGLIGIBLE_CHIRP_RAD = 0.003  # at the ends of a sweep; it would leave an error of −61 dB
CORRECTABLE_CHIRP_RAD = 0.1  # a first-order term leaves −64 dB of this; more needs a split sweep
_PROFILE_BYTES = 2**25
_LINES_A_TASK = 16


@dataclass(frozen=True, eq=False)
class _Sight:
    """How each line of a ramp sees a rectangle of ground."""

    near_m: np.ndarray
    far_m: np.ndarray
    low_sine: np.ndarray
    high_sine: np.ndarray

    @classmethod
    def of(cls, ramp: Ramp, x_m: np.ndarray, y_m: np.ndarray, z_m: float) -> "_Sight":
        low, high = np.array([x_m[0], y_m[0], z_m]), np.array([x_m[-1], y_m[-1], z_m])
        moved_m = np.linalg.norm(ramp.velocity_m_s, axis=1) * ramp.sample_time_s[-1]
        near = np.linalg.norm(np.clip(ramp.position_m, low, high) - ramp.position_m, axis=1)
        offset = (low + high) / 2 - ramp.position_m
        far = np.linalg.norm(np.abs(offset) + (high - low) / 2, axis=1) + moved_m
        near = np.maximum(near - moved_m, 1e-9)
        ahead = (offset * ramp.forward).sum(axis=1)
        spread = np.abs(ramp.forward) @ (high - low) / 2 + moved_m
        least, most = ahead - spread, ahead + spread
        return cls(
            near,
            far,
            np.maximum(np.minimum(least / near, least / far), -1),
            np.minimum(np.maximum(most / near, most / far), 1),
        )

    def lines(self, ramp: Ramp, aperture: Aperture) -> np.ndarray:
        """The lines that may hold something for the rectangle."""
        first_m, last_m = (delay * SPEED_OF_LIGHT_M_S / 2 for delay in ramp.delay_span_s)
        low, high = aperture.sines or (-1.0, 1.0)
        return np.flatnonzero(
            (self.near_m <= ramp.zero_delay_range_m + last_m)
            & (self.far_m >= ramp.zero_delay_range_m + first_m)
            & (self.low_sine <= high)
            & (self.high_sine >= low)
            & (aperture.line_weights(ramp) != 0)
        )


class Backprojection:
    def __init__(
        self, ramps: list[Ramp], looks: list[Aperture], window: Window, grid: Grid
    ) -> None:
        self.ramps, self.looks, self.grid = ramps, looks, grid
        self.axes = grid.axes
        rows, columns = (spans(length, BLOCK_SIDE) for length in grid.shape)
        self._areas = [(r, c) for r in rows for c in columns]
        self._work = sum(
            (r.stop - r.start) * (c.stop - c.start) * len(self._sight(ramp, r, c).lines(ramp, look))
            for r, c in self._areas
            for ramp in ramps
            for look in looks
        )
        refuse_above(
            self._work, MAX_PIXEL_LINES, "pixels × lines", "take a smaller or coarser grid"
        )
        self._tile_shape = self._choose_tile_shape()
        self._passes = [step for ramp in ramps for step in self._plan_passes(ramp, window)]

    def _sight(self, ramp: Ramp, rows: slice = slice(None), columns: slice = slice(None)) -> _Sight:
        return _Sight.of(ramp, self.axes["x_m"][columns], self.axes["y_m"][rows], self.grid.z_m)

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
            tapers = [_undroop, _undroop_chirp][: 1 + (chirp_rad > NEGLIGIBLE_CHIRP_RAD)]
            yield [RangeCompressor(ramp, window, OVERSAMPLING, part=part, taper=t) for t in tapers]

    def _choose_tile_shape(self) -> tuple[int, int]:
        """The rows and columns of the tile that spans least range."""
        center = [self.axes["x_m"].mean(), self.axes["y_m"].mean(), self.grid.z_m]
        offset = np.abs(center - self.ramps[0].position_m)
        toward = offset / np.maximum(np.linalg.norm(offset, axis=1, keepdims=True), 1e-9)
        east, north, _ = toward.mean(axis=0) + 0.2
        shapes = [(2**power, inner.TILE >> power) for power in range(7)]
        dx, dy = self.grid.x_m[2], self.grid.y_m[2]
        return min(shapes, key=lambda shape: shape[0] * dy * north + shape[1] * dx * east)

    def blocks(self, channel: int, advance: Advance) -> Iterator[Block]:
        empty = True
        for rows, columns in self._areas:
            looks = (self._focus_area(rows, columns, look, channel, advance) for look in self.looks)
            pixels = combine_looks(looks, len(self.looks))
            empty = empty and not pixels.any()
            yield rows, columns, pixels
        if empty:
            near_m, far_m = self.ramps[0].range_span_m
            warn(
                f"the image is empty: the grid must lie in the beam, on the look side, "
                f"{near_m:.4g} to {far_m:.4g} m from the track, and the samples not be all zero"
            )

    def _focus_area(
        self, rows: slice, columns: slice, look: Aperture, channel: int, advance: Advance
    ) -> np.ndarray:
        tiles = _Tiles(self.grid, rows, columns, self._tile_shape)
        beam = _beam_pieces(look)
        for compressors in self._passes:
            ramp = compressors[0].ramp
            sight = self._sight(ramp, rows, columns)
            lines = sight.lines(ramp, look)
            if not len(lines):
                continue
            table, weights = _line_table(compressors[0]), look.line_weights(ramp)
            sweep = _describe_sweep(compressors, sight, lines, look)
            for batch in spans(len(lines), min(inner.BATCH, _PROFILE_BYTES // (16 * sweep.bins))):
                chosen = lines[batch]
                planes = _profile_planes(compressors, sweep, chosen, weights, channel)
                tiles.add(sweep, np.ascontiguousarray(table[:, chosen]), planes, beam)
                advance(
                    tiles.count * len(chosen) * len(self.ramps) / len(self._passes) / self._work
                )
        return tiles.pixels()


class _Tiles:
    """The sums for a block of pixels, in the kernel's order."""

    def __init__(self, grid: Grid, rows: slice, columns: slice, shape: tuple[int, int]) -> None:
        self._shape = shape
        self._size = rows.stop - rows.start, columns.stop - columns.start
        self.count = math.prod(self._size)
        (x0, _, dx), (y0, _, dy) = grid.x_m, grid.y_m
        y = y0 + dy * (np.arange(rows.start, rows.stop, shape[0]) + (shape[0] - 1) / 2)
        x = x0 + dx * (np.arange(columns.start, columns.stop, shape[1]) + (shape[1] - 1) / 2)
        self._layout = len(y), len(x)
        self._centers = np.stack(np.broadcast_arrays(x, y[:, None], grid.z_m), -1).reshape(-1, 3)
        down, across = (index - index.mean() for index in np.indices(shape))
        offsets = [across * dx, down * dy, (across * dx) ** 2 + (down * dy) ** 2]
        self._offsets = np.array(offsets, np.float32).ravel()
        self._sums = np.zeros((len(self._centers), 2 * inner.TILE), np.float32)

    def add(
        self, sweep: inner.Sweep, lines: np.ndarray, planes: np.ndarray, beam: np.ndarray
    ) -> None:
        add = partial(inner.backproject, sweep, lines, planes.ravel(), beam)
        shares = spans(len(self._sums), max(64, len(self._sums) // (16 * thread_count())))
        run_all(lambda share: add(self._centers[share], self._offsets, self._sums[share]), shares)

    def pixels(self) -> np.ndarray:
        planes = self._sums.reshape(*self._layout, 2, *self._shape).transpose(0, 3, 1, 4, 2)
        pixels = np.ascontiguousarray(planes).view(np.complex64)
        return pixels.reshape(self._layout[0] * self._shape[0], -1)[
            : self._size[0], : self._size[1]
        ]


def _undroop(time: np.ndarray) -> np.ndarray:
    return 1 / droop(time)


def _undroop_chirp(time: np.ndarray) -> np.ndarray:
    half = (time[1] - time[0]) * len(time) / 2
    return ((time / half) ** 2 - 1 / 3) / droop(time)


def _beam_pieces(look: Aperture) -> np.ndarray:
    """The weight across the beam as 16 quadratics, flat (power, piece)."""
    low, high = look.sines or (-1.0, 1.0)
    nodes = (1 + np.polynomial.chebyshev.chebpts1(3)) / 2
    values = look.angle_weight(low + (high - low) * (np.arange(LANES) + nodes[:, None]) / LANES)
    return np.polynomial.polynomial.polyfit(nodes, values, 2).astype(np.float32).ravel()


def _line_table(compressor: RangeCompressor) -> np.ndarray:
    ramp = compressor.ramp
    look_side = ramp.recording.look_side
    side = side_vector(ramp.forward, look_side) if look_side else np.zeros_like(ramp.forward)
    position_m = ramp.position_m + ramp.velocity_m_s * compressor.middle_s
    columns = position_m, ramp.velocity_m_s, ramp.forward, side[:, :2], ramp.zero_delay_range_m
    return np.column_stack(columns).T


def _describe_sweep(
    compressors: list[RangeCompressor], sight: _Sight, lines: np.ndarray, look: Aperture
) -> inner.Sweep:
    compressor = compressors[0]
    ramp, part = compressor.ramp, compressor.part
    bins_per_m = 2 / (SPEED_OF_LIGHT_M_S * compressor.step_s)
    fastest = np.linalg.norm(ramp.velocity_m_s, axis=1).max()
    shift_m = (
        fastest * (ramp.center_frequency_hz + ramp.bandwidth_hz) / abs(ramp.chirp_rate_hz_per_s)
    )
    near = ((sight.near_m - ramp.zero_delay_range_m)[lines].min() - shift_m) * bins_per_m
    far = ((sight.far_m - ramp.zero_delay_range_m)[lines].max() + shift_m) * bins_per_m
    first = max(math.floor(near) - 2, compressor.bins.start) - inner.PADDING
    stop = min(math.ceil(far) + 3, compressor.bins.stop) + inner.PADDING
    return inner.Sweep(
        frequency_hz=ramp.frequency_hz(compressor.middle_s),
        rate_hz_per_s=ramp.chirp_rate_hz_per_s,
        half_duration_s=(part.stop - part.start) / ramp.recording.sample_rate_hz / 2,
        lag_s=float(ramp.sample_time_s.mean()) - compressor.middle_s,
        bins_per_m=bins_per_m,
        first_bin=float(first),
        bins=stop - first,
        chirped=len(compressors) > 1,
        beam_limited=look.sines is not None,
        low_sine=float(look.sines[0]) if look.sines else -1.0,
        high_sine=float(look.sines[1]) if look.sines else 1.0,
    )


def _profile_planes(
    compressors: list[RangeCompressor],
    sweep: inner.Sweep,
    lines: np.ndarray,
    weights: np.ndarray,
    channel: int,
) -> np.ndarray:
    """(line, plane, bin): each compressor's real and imaginary parts."""
    planes = np.empty((len(lines), 2 * len(compressors), sweep.bins), np.float32)
    bins = range(int(sweep.first_bin), int(sweep.first_bin) + sweep.bins)

    def compress(share: slice) -> None:
        samples = compressors[0].ramp.read(lines[share], channel)
        for index, compressor in enumerate(compressors):
            profiles = compressor.profiles(samples, bins) * weights[lines[share], None]
            planes[share, 2 * index], planes[share, 2 * index + 1] = profiles.real, profiles.imag

    run_all(compress, spans(len(lines), _LINES_A_TASK))
    return planes
