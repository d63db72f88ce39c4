"""Lines made ready for backprojection: which of them see a block of ground, and their profiles."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from processing.focus.aperture import Aperture
from processing.focus.ground import backprojection_kernel as inner
from processing.focus.ground.tiles import Tiles
from processing.focus.range_compression import RangeCompressor
from processing.kernels.lanes import LANES
from processing.kernels.threads import run_all, spans
from processing.sweeps.ramps import Ramp
from scenes.frames import SPEED_OF_LIGHT_M_S, side_vector

_LINES_A_TASK = 16


@dataclass(frozen=True, eq=False)
class Sight:
    """How each line of a ramp sees a box of ground."""

    near_m: np.ndarray
    far_m: np.ndarray
    low_sine: np.ndarray
    high_sine: np.ndarray

    @classmethod
    def of(cls, ramp: Ramp, low: np.ndarray, high: np.ndarray) -> Self:
        """From the box's least and greatest x, y and z."""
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
        """The lines that may hold something for the box."""
        first_m, last_m = (delay * SPEED_OF_LIGHT_M_S / 2 for delay in ramp.delay_span_s)
        low, high = aperture.sines or (-1.0, 1.0)
        return np.flatnonzero(
            (self.near_m <= ramp.zero_delay_range_m + last_m)
            & (self.far_m >= ramp.zero_delay_range_m + first_m)
            & (self.low_sine <= high)
            & (self.high_sine >= low)
            & (aperture.line_weights(ramp) != 0)
        )


@dataclass(frozen=True, eq=False)
class Batch:
    """Some lines, for one look."""

    sweep: inner.Sweep
    table: np.ndarray  # (row, line), as the kernel names its rows
    planes: np.ndarray  # (line, plane, bin): each compressor's real and imaginary parts
    look: Aperture
    beam: np.ndarray

    def __len__(self) -> int:
        return self.table.shape[1]

    def part(self, lines: slice) -> Self:
        return replace(self, table=self.table[:, lines], planes=self.planes[lines])

    def widened(self, low_sine: float, high_sine: float) -> Self:
        """With the beam's edges moved to these, and its weight carried smoothly out to them."""
        if not self.sweep.beam_limited:
            return self
        sweep = self.sweep._replace(low_sine=low_sine, high_sine=high_sine)
        return replace(self, sweep=sweep, beam=_beam_pieces(self.look, low_sine, high_sine))

    def add(self, tiles: Tiles, chosen: np.ndarray) -> None:
        """Backproject onto the tiles with these indices."""
        for lines in spans(len(self), inner.BATCH):
            table, planes = np.ascontiguousarray(self.table[:, lines]), self.planes[lines].ravel()
            inner.backproject(self.sweep, table, planes, self.beam, tiles, chosen)


class Batches:
    """One part of one ramp's sweep, for one look at one block of ground."""

    def __init__(
        self, compressors: list[RangeCompressor], sight: Sight, look: Aperture, margin_cells: int
    ) -> None:
        """margin_cells: the cells of range resolution to keep beyond the block."""
        self.ramp, self._compressors, self._look = compressors[0].ramp, compressors, look
        self.lines = sight.lines(self.ramp, look)
        if len(self.lines):
            self._table, self._weights = _line_table(compressors[0]), look.line_weights(self.ramp)
            self.sweep = _describe_sweep(compressors, sight, self.lines, look, margin_cells)
            self._beam = _beam_pieces(look, self.sweep.low_sine, self.sweep.high_sine)

    def bare(self, lines: slice) -> Batch:
        """Some of `self.lines`, with no profiles."""
        table = self._table[:, self.lines[lines]]
        return Batch(self.sweep, table, np.empty(0), self._look, self._beam)

    def read(self, lines: slice, channel: int, threaded: bool = True) -> Batch:
        chosen, first = self.lines[lines], int(self.sweep.first_bin)
        bins = range(first, first + self.sweep.bins)
        planes = np.empty((len(chosen), 2 * len(self._compressors), len(bins)), np.float32)

        def compress(share: slice) -> None:
            samples = self.ramp.read(chosen[share], channel)
            for index, compressor in enumerate(self._compressors):
                profiles = compressor.profiles(samples, bins) * self._weights[chosen[share], None]
                planes[share, 2 * index], planes[share, 2 * index + 1] = (
                    profiles.real,
                    profiles.imag,
                )

        run_all(compress, spans(len(chosen), _LINES_A_TASK), threaded)
        return replace(self.bare(lines), planes=planes)


def _beam_pieces(look: Aperture, low: float, high: float) -> np.ndarray:
    """The weight between two sines as 16 quadratics, flat (power, piece)."""
    nodes = (1 + np.polynomial.chebyshev.chebpts1(3)) / 2
    values = look.smooth_weight(low + (high - low) * (np.arange(LANES) + nodes[:, None]) / LANES)
    return np.linalg.solve(nodes[:, None] ** np.arange(3), values).astype(np.float32).ravel()


def _line_table(compressor: RangeCompressor) -> np.ndarray:
    ramp = compressor.ramp
    look_side = ramp.recording.look_side
    side = side_vector(ramp.forward, look_side) if look_side else np.zeros_like(ramp.forward)
    position_m = ramp.position_m + ramp.velocity_m_s * compressor.middle_s
    columns = position_m, ramp.velocity_m_s, ramp.forward, side[:, :2], ramp.zero_delay_range_m
    return np.column_stack(columns).T


def _describe_sweep(
    compressors: list[RangeCompressor],
    sight: Sight,
    lines: np.ndarray,
    look: Aperture,
    margin_cells: int,
) -> inner.Sweep:
    compressor = compressors[0]
    ramp, part = compressor.ramp, compressor.part
    bins_per_m = 2 / (SPEED_OF_LIGHT_M_S * compressor.step_s)
    fastest = np.linalg.norm(ramp.velocity_m_s, axis=1).max()
    shift_m = (
        fastest * (ramp.center_frequency_hz + ramp.bandwidth_hz) / abs(ramp.chirp_rate_hz_per_s)
    )
    shift_m += margin_cells * compressor.length / (part.stop - part.start) / bins_per_m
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
