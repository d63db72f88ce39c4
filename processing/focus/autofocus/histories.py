"""Phase histories: a point's echo in each line, less the phase that a nominal track predicts."""

import math
from typing import Any

import numpy as np

from processing.core.errors import refuse_above
from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.core.kernels.gridding import OVERSAMPLING, weight
from processing.core.kernels.jit import kernel
from processing.core.kernels.threads import run_all, spans
from processing.core.kernels.trig import cos_sin, fraction
from processing.data.sweeps.ramps import Ramp
from processing.focus.range_compression import RangeCompressor, deapodise
from processing.focus.windows import Window

# A range bin with this share of its power at one constant phase holds transmitter leakage, since
# an echo's phase turns as the radar moves. The share is a margin chosen by trial.
_STEADY = 0.6
_MEMORY_SHARE = 0.3  # for each of two sets of profiles, which leaves the rest for the looks
_FEWEST_BINS = 160  # 64 range cells: with fewer, too much clutter shares a cell with each point


def _compressor(
    ramp: Ramp, samples: int, span_m: tuple[float, float] | None, name: str
) -> tuple[RangeCompressor, range]:
    """A compressor for the middle `samples` of each line, and its bins that cover `span_m`."""
    window, first = Window.named(name), (ramp.samples - samples) // 2
    if samples == ramp.samples:
        compressor = RangeCompressor(ramp, window, OVERSAMPLING, taper=deapodise)
    else:
        compressor = RangeCompressor(
            ramp,
            Window.named("none"),
            OVERSAMPLING,
            part=slice(first, first + samples),
            taper=lambda time: deapodise(time) * window(time / np.ptp(time)),
        )
    bins = compressor.bins
    if span_m:
        low, high = (np.array(span_m) - ramp.zero_delay_range_m.mean()) / (
            compressor.step_s * C / 2
        )
        bins = range(max(int(low) - 64, bins.start), min(int(high) + 64, bins.stop))
    return compressor, bins


class Histories:
    """A ramp's range profiles, held in memory, from which any point's phase history is read."""

    def __init__(
        self,
        ramp: Ramp,
        span_m: tuple[float, float] | None,
        memory_bytes: float,
        window: str = "taylor",
    ) -> None:
        """If the whole swath does not fit in memory, only the ranges in `span_m` are kept.

        If those do not fit either, only the middle of each sweep is used, for coarser range cells.
        """
        self.ramp, limit_bytes = ramp, _MEMORY_SHARE * memory_bytes
        compressor, bins = _compressor(ramp, ramp.samples, None, window)
        if 8 * len(bins) * len(ramp.lines) > limit_bytes:
            compressor, bins = _compressor(ramp, ramp.samples, span_m, window)
        samples = ramp.samples
        while 8 * len(bins) * len(ramp.lines) > limit_bytes and len(bins) > _FEWEST_BINS:
            samples = int(0.8 * samples)
            compressor, bins = _compressor(ramp, samples, span_m, window)
        refuse_above(
            8 * len(bins) * len(ramp.lines),
            2 * memory_bytes,
            "bytes of profiles for autofocus",
            "raise `memory_bytes`, or focus a shorter part of the flight",
        )
        self.cell_m = C / (2 * ramp.bandwidth_hz) * ramp.samples / samples
        self._step_m = compressor.step_s * C / 2
        self.middle_s, self._first_bin = compressor.middle_s, bins.start
        self.profiles = np.zeros((len(ramp.lines), len(bins)), np.complex64)

        def compress(lines: slice) -> None:
            compressor.compress(ramp.read(lines, 0), bins.start, self.profiles[lines])
            self.profiles[lines] *= ramp.valid[lines, None]

        run_all(compress, spans(len(ramp.lines), 32))
        self.beyond_zero_m = np.array(bins) * self._step_m
        some = self.profiles[:: 1 + len(ramp.lines) // 1024]
        self.profiles /= max(np.abs(some).max(), 1e-30)  # so that float32 holds their squares
        self.power = (np.abs(some) ** 2).mean(axis=0, dtype=float)
        if ramp.recording.reference_range_m is None:
            steady = self.profiles.mean(axis=0)
            leaking = np.abs(steady) ** 2 > _STEADY * self.power
            self.profiles[:, leaking] -= steady[leaking]
            self.power[leaking] = (np.abs(some[:, leaking]) ** 2).mean(axis=0)

    def of(self, points_m: np.ndarray, position_m: np.ndarray, lines: slice) -> np.ndarray:
        """(point, line): the phase histories, which are constant if the track is right.

        `position_m` is the antenna's position at the middle of each of the ramp's sweeps.
        """
        ramp = self.ramp
        out = np.empty((len(points_m), lines.stop - lines.start), np.complex64)
        sweep = ramp.frequency_hz(self.middle_s), ramp.chirp_rate_hz_per_s, self._step_m
        _read_points(
            sweep, self._first_bin, self.profiles[lines], position_m[lines],
            ramp.velocity_m_s[lines], ramp.zero_delay_range_m[lines], points_m, out,
        )  # fmt: skip
        return out


@kernel
def _read_points(
    sweep: Any, first_bin: int, profiles: Any, position: Any, velocity: Any, zero_m: Any,
    points: Any, out: Any,
) -> None:  # fmt: skip
    """Backprojection with no sum: interpolate each profile at each point, and remove its phase."""
    middle_hz, rate, step_m = sweep
    for i in range(len(profiles)):
        for p in range(len(points)):
            x, y = points[p, 0] - position[i, 0], points[p, 1] - position[i, 1]
            z = points[p, 2] - position[i, 2]
            distance = math.sqrt(x * x + y * y + z * z) + 1e-12
            closing = (x * velocity[i, 0] + y * velocity[i, 1] + z * velocity[i, 2]) / distance
            beyond = distance * (1 + closing / C) - zero_m[i]
            delay = beyond * (2 / C)
            place = (beyond - closing * (middle_hz / rate - delay)) / step_m - first_bin
            value = np.complex64(0)
            if 1 <= place < profiles.shape[1] - 2:
                cell = int(place)
                for tap in range(4):
                    value += profiles[i, cell + tap - 1] * weight(tap, np.float32(place - cell))
            cos, sin = cos_sin(fraction((middle_hz - rate * delay / 2) * delay))
            out[p, i] = value * complex(cos, -sin)
