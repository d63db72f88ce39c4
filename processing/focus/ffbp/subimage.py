"""The image that a short run of lines gives, on the coarse polar grid that it can resolve."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.interpolation import chebyshev_nodes, nodes_needed
from processing.core.kernels.gridding import OVERSAMPLING, droop
from processing.focus.backprojection import kernel as rows
from processing.focus.backprojection.line_batches import Batch
from processing.focus.backprojection.tiles import Tiles
from processing.focus.ffbp import kernel as inner
from processing.focus.ffbp.polar import Frame

NODE_OVERSAMPLING = OVERSAMPLING / 2  # they are refined twofold before they are read
_COARSEST_SINE = 0.02
_WIDEST_TILE_WAVELENGTHS = 6000  # float32 offsets then hold their phase
_WEIGHT_CYCLES = 4  # across the beam, of a window over an antenna's pattern


@cache
def refining_taps(tolerance: float) -> np.ndarray:
    """(2, tap): the shortest pair of filters that halve the step and undo the kernel's droop."""
    band = np.linspace(-0.5, 0.5, 201) / NODE_OVERSAMPLING
    for half in range(2, 16):
        tones = np.exp(2j * np.pi * np.outer(band, np.arange(1 - half, half + 1)))
        tones *= droop(band / 2)[:, None]
        wanted = np.exp(2j * np.pi * np.outer(band, [0, 0.5]))
        taps = np.linalg.lstsq(tones, wanted)[0].real  # the band is symmetric
        if np.sqrt(np.mean(np.abs(tones @ taps - wanted) ** 2)) < tolerance:
            break
    return np.ascontiguousarray(taps.T, np.float32)


@dataclass(frozen=True, eq=False)
class Subimage:
    """A plan: the grid that would serve some tiles, and the tiles that it could not."""

    frame: Frame
    polar: inner.Polar
    heights_m: np.ndarray  # a bent run resolves height a little, so relief needs a few layers
    taps: np.ndarray
    inner_shape: tuple[int, int]  # the nodes within the taps' margins
    lit_sines: tuple[float, float]  # that hold every node
    merged: np.ndarray  # indices of tiles
    left: np.ndarray

    @property
    def nodes(self) -> int:
        return self.polar.rows * self.polar.columns * len(self.heights_m)

    @classmethod
    def plan(
        cls, batch: Batch, tiles: Tiles, chosen: np.ndarray, look_side: str, tolerance: float
    ) -> Self | None:
        run, taps = _Run(batch, look_side), refining_taps(tolerance)
        margin = taps.shape[1] // 2
        zone = run.zone(margin + 2)
        fates, spans = inner.survey(run.frame, zone, tiles, chosen)
        if not (merged := chosen[fates == inner.MERGED]).size:
            return None
        (near_m, far_m), (low, high), heights_m, (aside_m, _) = spans
        drop_m = np.abs(heights_m - run.frame.center_m[2]).max()
        drop_m += far_m * max(-low, high) * abs(run.frame.axis[2])
        steep = math.hypot(1, drop_m / aside_m)  # the distance from the axis, over that aside
        sine_step = run.sine_step(near_m, far_m, max(-low, high), steep)
        range_step = run.range_step_m(near_m, drop_m / aside_m)
        shape = (
            math.ceil((high - low) / sine_step) + 3,
            math.ceil((far_m - near_m) / range_step) + 3,
        )
        polar = inner.Polar(
            first_sine=low - margin * sine_step,
            sine_step=sine_step,
            first_range_m=near_m - margin * range_step,
            range_step_m=range_step,
            rows=-(-(shape[0] + 2 * margin - 1) // inner.TILE_SINES) * inner.TILE_SINES,
            columns=-(-(shape[1] + 2 * margin - 1) // inner.TILE_RANGES) * inner.TILE_RANGES,
            frequency_hz=batch.sweep.frequency_hz,
            rate_hz_per_s=batch.sweep.rate_hz_per_s,
            zero_m=float(run.zero_m.mean()),
        )
        relief_rad = 2 * np.pi * run.bend_m / run.wavelength_m * np.ptp(heights_m) / aside_m
        room = (margin + 3) * sine_step + run.reach_m / near_m + zone.swing + run.turned
        return cls(
            run.frame,
            polar,
            chebyshev_nodes(heights_m[0], heights_m[1], nodes_needed(relief_rad, 3 * tolerance)),
            taps,
            shape,
            (low - room, high + room),
            merged,
            chosen[fates == inner.DIRECT],
        )

    def form(
        self, layer: int, fill: Callable[[Tiles], None]
    ) -> Callable[[Tiles, np.ndarray], None]:
        """Have a layer's nodes filled. Gives a function that adds it to any of the merged tiles."""
        polar, (height, width) = self.polar, self.inner_shape
        nodes = inner.nodes(self.frame, polar, float(self.heights_m[layer]))
        fill(nodes)
        fine = inner.refine(inner.baseband(polar, nodes.sums), self.taps, height, width)
        skipped = self.taps.shape[1] // 2 - 1
        refined = polar._replace(
            first_sine=polar.first_sine + skipped * polar.sine_step,
            sine_step=polar.sine_step / 2,
            first_range_m=polar.first_range_m + skipped * polar.range_step_m,
            range_step_m=polar.range_step_m / 2,
            rows=2 * height,
            columns=2 * width,
        )
        return lambda tiles, chosen: inner.merge(
            self.frame, refined, fine, self.heights_m, layer, tiles, chosen
        )


class _Run:
    """How far a batch's lines reach from their centre, and so how finely they resolve."""

    def __init__(self, batch: Batch, look_side: str) -> None:
        self._sweep = sweep = batch.sweep
        position_m, velocity, self._forward = (
            batch.table[row : row + 3].T for row in (rows.POSITION, rows.VELOCITY, rows.FORWARD)
        )
        self.zero_m, self._facing = batch.table[rows.ZERO_RANGE], self._forward[len(batch) // 2]
        self.frame = Frame.of(position_m, self._facing, look_side)
        self._band_hz = 2 * abs(sweep.rate_hz_per_s) * sweep.half_duration_s
        self.wavelength_m = C / (sweep.frequency_hz + self._band_hz / 2)
        bins = np.array([rows.PADDING + 3, sweep.bins - rows.PADDING - 3]) + sweep.first_bin
        self._held_m = bins / sweep.bins_per_m + [self.zero_m.max(), self.zero_m.min()]
        moved_m = velocity * (sweep.half_duration_s + abs(sweep.lag_s) + self._held_m[1] / C)
        offsets = np.vstack([position_m + moved_m, position_m - moved_m]) - self.frame.center_m
        self.reach_m = float(np.linalg.norm(offsets, axis=1).max())
        self.bend_m = float(np.linalg.norm(offsets @ np.array(self.frame[2:]).T, axis=1).max())
        # The beam's weight changes with angle as the lines of a longer run would.
        self._weight_m, self.turned = 0.0, 0.0
        if batch.look.sines:
            self._weight_m = _WEIGHT_CYCLES * self.wavelength_m / (2 * np.ptp(batch.look.sines))
            self.turned = float(np.linalg.norm(self._facing - self.frame.axis))
            self.bend_m += self.turned * self._weight_m / 2
        self._doppler_m = np.abs(velocity).max() * sweep.frequency_hz / abs(sweep.rate_hz_per_s)

    def zone(self, margin: int) -> inner.Zone:
        sweep = self._sweep
        margin_m = margin * C / (2 * NODE_OVERSAMPLING * self._band_hz)
        spare_m = margin_m + self.reach_m + self._doppler_m
        return inner.Zone(
            facing=tuple(self._facing.tolist()),
            swing=float(np.linalg.norm(self._forward - self._facing, axis=1).max()),
            lit_sines=(sweep.low_sine, sweep.high_sine) if sweep.beam_limited else (-9.0, 9.0),
            reach_m=self.reach_m,
            ranges_m=(self._held_m[0] + spare_m, self._held_m[1] - spare_m),
            margin_m=margin_m,
            margin_sine=margin * self.sine_step(math.inf, 0, 0, 0),
        )

    def sine_step(self, near_m: float, far_m: float, widest: float, steep: float) -> float:
        span_m = self.reach_m / (1 - self.reach_m / near_m) + self._weight_m
        span_m += (
            self.bend_m * steep * (widest + abs(self.frame.axis[2])) / math.sqrt(1 - widest**2)
        )
        step = self.wavelength_m / max(4 * NODE_OVERSAMPLING * span_m, 1e-12)
        exact = _WIDEST_TILE_WAVELENGTHS * self.wavelength_m / inner.TILE_SINES / max(far_m, 1e-9)
        return min(step, _COARSEST_SINE, exact)

    def range_step_m(self, near_m: float, drop_over_aside: float) -> float:
        sweep = self._sweep
        curve = (self.reach_m / (near_m - self.reach_m)) ** 2 / 2
        curve += self.bend_m * drop_over_aside / near_m
        skew_hz = abs(sweep.rate_hz_per_s) * 2 * (self.reach_m + np.ptp(self.zero_m)) / C
        band_hz = self._band_hz + 2 * (C / self.wavelength_m * curve + skew_hz)
        return C / (2 * NODE_OVERSAMPLING * band_hz)
