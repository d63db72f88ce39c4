"""A subimage: the image from one subaperture, on the coarse polar grid that it can resolve."""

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

# Nodes per resolution cell. A subimage is upsampled twofold before it is interpolated, which gives
# the oversampling that the gridding kernel needs.
NODE_OVERSAMPLING = OVERSAMPLING / 2
# The largest step in sine, about 1°. It keeps the margins of a very short subaperture's grid from
# spanning a wide angle. The value was chosen by trial.
_COARSEST_SINE = 0.02
# Offsets within a tile are float32, which at this width still gives the phase to a few
# milliradians.
_WIDEST_TILE_WAVELENGTHS = 6000
# The bandwidth allowed for the azimuth weighting (a window divided by the antenna's pattern), in
# cycles across the beam. It is a margin chosen by trial.
_WEIGHT_CYCLES = 4


@cache
def upsampling_taps(tolerance: float) -> np.ndarray:
    """The shortest polyphase filter, shape (2, tap), that upsamples twofold to a tolerance.

    It also deapodises, that is, it cancels the droop of the gridding kernel that follows it.
    """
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
    """The plan of a subimage: its polar grid, and which tiles it can and cannot serve."""

    frame: Frame
    polar: inner.PolarGrid
    # A curved subaperture resolves height slightly, so terrain needs layers at a few heights.
    heights_m: np.ndarray
    taps: np.ndarray
    inner_shape: tuple[int, int]  # the number of nodes, without the upsampling filter's margins
    beam_sines: tuple[float, float]  # a beam wide enough to illuminate every node
    merged: np.ndarray  # the indices of the tiles that are interpolated from this subimage
    remaining: np.ndarray  # the indices of the illuminated tiles that it cannot serve

    @property
    def nodes(self) -> int:
        return self.polar.rows * self.polar.columns * len(self.heights_m)

    @classmethod
    def plan(
        cls, batch: Batch, tiles: Tiles, chosen: np.ndarray, look_side: str, tolerance: float
    ) -> Self | None:
        """Fit a polar grid round the chosen tiles. Returns None if it can serve none of them."""
        subaperture, taps = _Subaperture(batch, look_side), upsampling_taps(tolerance)
        margin = taps.shape[1] // 2
        zone = subaperture.zone(margin + 2)
        classes, spans = inner.classify_tiles(subaperture.frame, zone, tiles, chosen)
        if not (merged := chosen[classes == inner.MERGED]).size:
            return None
        (near_m, far_m), (low, high), heights_m, (aside_m, _) = spans
        drop_m = np.abs(heights_m - subaperture.frame.center_m[2]).max()
        drop_m += far_m * max(-low, high) * abs(subaperture.frame.axis[2])
        steep = math.hypot(1, drop_m / aside_m)  # distance from the axis over sideways distance
        sine_step = subaperture.sine_step(near_m, far_m, max(-low, high), steep)
        range_step = subaperture.range_step_m(near_m, drop_m / aside_m)
        shape = (
            math.ceil((high - low) / sine_step) + 3,
            math.ceil((far_m - near_m) / range_step) + 3,
        )
        polar = inner.PolarGrid(
            first_sine=low - margin * sine_step,
            sine_step=sine_step,
            first_range_m=near_m - margin * range_step,
            range_step_m=range_step,
            rows=-(-(shape[0] + 2 * margin - 1) // inner.TILE_SINES) * inner.TILE_SINES,
            columns=-(-(shape[1] + 2 * margin - 1) // inner.TILE_RANGES) * inner.TILE_RANGES,
            frequency_hz=batch.sweep.frequency_hz,
            rate_hz_per_s=batch.sweep.rate_hz_per_s,
            zero_m=float(subaperture.zero_m.mean()),
        )
        relief_rad = (
            2 * np.pi * subaperture.bend_m / subaperture.wavelength_m * np.ptp(heights_m) / aside_m
        )
        room = (
            (margin + 3) * sine_step
            + subaperture.reach_m / near_m
            + zone.heading_spread
            + subaperture.crab
        )
        return cls(
            subaperture.frame,
            polar,
            chebyshev_nodes(heights_m[0], heights_m[1], nodes_needed(relief_rad, 3 * tolerance)),
            taps,
            shape,
            (low - room, high + room),
            merged,
            chosen[classes == inner.DIRECT],
        )

    def form(
        self, layer: int, fill: Callable[[Tiles], None]
    ) -> Callable[[Tiles, np.ndarray], None]:
        """Form one layer of the subimage. `fill` must backproject the subaperture onto its nodes.

        Returns a function that merges the layer into any of the `merged` tiles.
        """
        polar, (height, width) = self.polar, self.inner_shape
        nodes = inner.nodes(self.frame, polar, float(self.heights_m[layer]))
        fill(nodes)  # backproject onto the polar grid
        baseband = inner.baseband(polar, nodes.sums)  # remove the carrier
        fine = inner.upsample(baseband, self.taps, height, width)
        skipped = self.taps.shape[1] // 2 - 1
        upsampled = polar._replace(
            first_sine=polar.first_sine + skipped * polar.sine_step,
            sine_step=polar.sine_step / 2,
            first_range_m=polar.first_range_m + skipped * polar.range_step_m,
            range_step_m=polar.range_step_m / 2,
            rows=2 * height,
            columns=2 * width,
        )
        return lambda tiles, chosen: inner.merge(
            self.frame, upsampled, fine, self.heights_m, layer, tiles, chosen
        )


class _Subaperture:
    """The length and curvature of a subaperture, which set how finely it must be sampled."""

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
        self._in_band_m = bins / sweep.bins_per_m + [self.zero_m.max(), self.zero_m.min()]
        moved_m = velocity * (sweep.half_duration_s + abs(sweep.lag_s) + self._in_band_m[1] / C)
        offsets = np.vstack([position_m + moved_m, position_m - moved_m]) - self.frame.center_m
        self.reach_m = float(np.linalg.norm(offsets, axis=1).max())
        self.bend_m = float(np.linalg.norm(offsets @ np.array(self.frame[2:]).T, axis=1).max())
        # The azimuth weighting varies with angle, which widens the subimage's angular bandwidth
        # just as a longer subaperture would. _weight_m is that equivalent length.
        self._weight_m, self.crab = 0.0, 0.0
        if batch.look.sines:
            self._weight_m = _WEIGHT_CYCLES * self.wavelength_m / (2 * np.ptp(batch.look.sines))
            self.crab = float(np.linalg.norm(self._facing - self.frame.axis))
            self.bend_m += self.crab * self._weight_m / 2
        self._doppler_m = np.abs(velocity).max() * sweep.frequency_hz / abs(sweep.rate_hz_per_s)

    def zone(self, margin: int) -> inner.ValidZone:
        """The region that can be interpolated, given a margin of this many nodes."""
        sweep = self._sweep
        margin_m = margin * C / (2 * NODE_OVERSAMPLING * self._band_hz)
        spare_m = margin_m + self.reach_m + self._doppler_m
        return inner.ValidZone(
            facing=tuple(self._facing.tolist()),
            heading_spread=float(np.linalg.norm(self._forward - self._facing, axis=1).max()),
            beam_sines=(sweep.low_sine, sweep.high_sine) if sweep.beam_limited else (-9.0, 9.0),
            reach_m=self.reach_m,
            ranges_m=(self._in_band_m[0] + spare_m, self._in_band_m[1] - spare_m),
            margin_m=margin_m,
            margin_sine=margin * self.sine_step(math.inf, 0, 0, 0),
        )

    def sine_step(self, near_m: float, far_m: float, widest: float, steep: float) -> float:
        """The grid's step in sine: the Nyquist step λ/2L for an effective length L, oversampled."""
        span_m = self.reach_m / (1 - self.reach_m / near_m) + self._weight_m
        span_m += (
            self.bend_m * steep * (widest + abs(self.frame.axis[2])) / math.sqrt(1 - widest**2)
        )
        step = self.wavelength_m / max(4 * NODE_OVERSAMPLING * span_m, 1e-12)
        exact = _WIDEST_TILE_WAVELENGTHS * self.wavelength_m / inner.TILE_SINES / max(far_m, 1e-9)
        return min(step, _COARSEST_SINE, exact)

    def range_step_m(self, near_m: float, drop_over_aside: float) -> float:
        """The grid's step in range: c/2B, oversampled, with B widened by the lines' spread."""
        sweep = self._sweep
        curve = (self.reach_m / (near_m - self.reach_m)) ** 2 / 2
        curve += self.bend_m * drop_over_aside / near_m
        skew_hz = abs(sweep.rate_hz_per_s) * 2 * (self.reach_m + np.ptp(self.zero_m)) / C
        band_hz = self._band_hz + 2 * (C / self.wavelength_m * curve + skew_hz)
        return C / (2 * NODE_OVERSAMPLING * band_hz)
