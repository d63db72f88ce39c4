"""Batches of lines prepared for backprojection: their geometry and their range profiles."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S, side_vector
from processing.core.kernels.lanes import LANES
from processing.core.kernels.threads import run_all, spans
from processing.focus.aperture import Aperture
from processing.focus.backprojection import kernel as inner
from processing.focus.backprojection.tiles import Tiles
from processing.focus.backprojection.visibility import Visibility
from processing.focus.range_compression import RangeCompressor
from processing.focus.weights.trim import Trim

_LINES_PER_TASK = 16  # one bundle of the range FFT


@dataclass(frozen=True, eq=False)
class Batch:
    """The geometry and the range profiles of some consecutive lines, for one look."""

    sweep: inner.Sweep
    table: np.ndarray  # (row, line); `kernel.POSITION` and the names after it index the rows
    planes: np.ndarray  # (line, plane, bin): each compressor's real and imaginary parts
    look: Aperture
    beam: np.ndarray  # the azimuth weighting, from `_beam_pieces`
    trim: np.ndarray | None = None  # (line, kernel.TRIM_COLUMNS), on an uneven flight

    def __len__(self) -> int:
        return self.table.shape[1]

    def part(self, lines: slice) -> Self:
        trim = None if self.trim is None else self.trim[lines]
        return replace(self, table=self.table[:, lines], planes=self.planes[lines], trim=trim)

    def widened(self, low_sine: float, high_sine: float) -> Self:
        """The same lines with a wider beam, whose weighting is extrapolated smoothly.

        FFBP needs this because it cannot interpolate a subimage across the beam's sharp edge.
        """
        if not self.sweep.beam_limited:
            return self
        sweep = self.sweep._replace(low_sine=low_sine, high_sine=high_sine)
        return replace(self, sweep=sweep, beam=_beam_pieces(self.look, low_sine, high_sine))

    def add(self, tiles: Tiles, chosen: np.ndarray) -> None:
        """Backproject onto the tiles with these indices."""
        for lines in spans(len(self), inner.BATCH):
            table, planes = np.ascontiguousarray(self.table[:, lines]), self.planes[lines].ravel()
            trim = None if self.trim is None else self.trim[lines]
            inner.backproject(self.sweep, table, planes, self.beam, trim, tiles, chosen)


class Batches:
    """The lines that illuminate one block of ground, for one look and one part of the sweep."""

    def __init__(
        self,
        compressors: list[RangeCompressor],
        visible: Visibility,
        look: Aperture,
        margin_cells: int,
    ) -> None:
        """`margin_cells` is the number of range resolution cells to keep beyond the block."""
        self.ramp, self._compressors, self._look = compressors[0].ramp, compressors, look
        self.lines = visible.lines
        self._table = _line_table(compressors[0], self.lines)
        self._weights = look.line_weights(self.ramp)
        self.sweep = _describe_sweep(compressors, visible, look, margin_cells)
        self._beam = _beam_pieces(look, self.sweep.low_sine, self.sweep.high_sine)

    def lines_within(self, size_bytes: float) -> int:
        """How many lines' profiles fit in this much memory, at four float32 planes each."""
        return int(size_bytes // (16 * self.sweep.bins))

    def geometry_only(self, lines: slice) -> Batch:
        """A batch of some of `self.lines` without their profiles, which is enough for planning."""
        return Batch(self.sweep, self._table[:, lines], np.empty(0), self._look, self._beam)

    def read(self, lines: slice, channel: int, threaded: bool = True) -> Batch:
        """Read and range-compress some of `self.lines`."""
        chosen, first = self.lines[lines], int(self.sweep.first_bin)
        bins = range(first, first + self.sweep.bins)
        planes = np.empty((len(chosen), 2 * len(self._compressors), len(bins)), np.float32)

        def compress(group: slice) -> None:
            samples = self.ramp.read(chosen[group], channel)
            for index, compressor in enumerate(self._compressors):
                profiles = compressor.profiles(samples, bins) * self._weights[chosen[group], None]
                planes[group, 2 * index], planes[group, 2 * index + 1] = (
                    profiles.real,
                    profiles.imag,
                )

        run_all(compress, spans(len(chosen), _LINES_PER_TASK), threaded)
        trim = _trim_table(self._look.trim, self.ramp.lines[chosen]) if self._look.trim else None
        return replace(self.geometry_only(lines), planes=planes, trim=trim)


def _beam_pieces(look: Aperture, low: float, high: float) -> np.ndarray:
    """The azimuth weighting between two sines as 16 quadratics, flattened from (power, piece)."""
    nodes = (1 + np.polynomial.chebyshev.chebpts1(3)) / 2
    values = look.smooth_weight(low + (high - low) * (np.arange(LANES) + nodes[:, None]) / LANES)
    return np.linalg.solve(nodes[:, None] ** np.arange(3), values).astype(np.float32).ravel()


def _trim_table(trim: Trim, lines: np.ndarray) -> np.ndarray:
    """The trim of some of the recording's lines, shape (line, kernel.TRIM_COLUMNS)."""
    (center, half, half_swath), (forward, _, outward) = trim.scales, trim.axes(lines)
    terms = trim.coefficients(lines).reshape(-1, len(lines)).T
    columns = forward / half, outward / half_swath, np.full(len(lines), center / half), terms
    return np.ascontiguousarray(np.column_stack(columns), np.float32)


def _line_table(compressor: RangeCompressor, lines: np.ndarray) -> np.ndarray:
    """Each line's geometry at the middle of its samples, shape (kernel.LINE_ROWS, line)."""
    ramp, look_side = compressor.ramp, compressor.ramp.recording.look_side
    forward, velocity_m_s = ramp.forward[lines], ramp.velocity_m_s[lines]
    side = side_vector(forward, look_side) if look_side else np.zeros_like(forward)
    position_m = ramp.position_m[lines] + velocity_m_s * compressor.middle_s
    columns = position_m, velocity_m_s, forward, side[:, :2], ramp.zero_delay_range_m[lines]
    return np.ascontiguousarray(np.column_stack(columns).T)


def _describe_sweep(
    compressors: list[RangeCompressor], visible: Visibility, look: Aperture, margin_cells: int
) -> inner.Sweep:
    """Collect the kernel's constants, and choose the range bins that the block needs."""
    compressor = compressors[0]
    ramp, part = compressor.ramp, compressor.part
    bins_per_m = 2 / (SPEED_OF_LIGHT_M_S * compressor.step_s)
    fastest = np.linalg.norm(ramp.velocity_m_s[visible.lines], axis=1).max()
    # The Doppler shift within a sweep moves an echo in range by up to this much.
    shift_m = (
        fastest * (ramp.center_frequency_hz + ramp.bandwidth_hz) / abs(ramp.chirp_rate_hz_per_s)
    )
    shift_m += margin_cells * compressor.length / (part.stop - part.start) / bins_per_m
    zero_m = ramp.zero_delay_range_m[visible.lines]
    near = ((visible.near_m - zero_m).min() - shift_m) * bins_per_m
    far = ((visible.far_m - zero_m).max() + shift_m) * bins_per_m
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
