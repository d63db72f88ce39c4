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


class Histories:
    """A ramp's range profiles, held in memory, from which any point's phase history is read."""

    def __init__(self, ramp: Ramp, span_m: tuple[float, float] | None, memory_bytes: float) -> None:
        """`span_m` gives the ranges to keep if the whole swath does not fit in memory."""
        self.ramp, self.cell_m = ramp, C / (2 * ramp.bandwidth_hz)
        limit_bytes = 2 * memory_bytes
        compressor = RangeCompressor(ramp, Window.named("taylor"), OVERSAMPLING, taper=deapodise)
        self._step_m, bins = compressor.step_s * C / 2, compressor.bins
        if span_m and 8 * len(bins) * len(ramp.lines) > limit_bytes:
            first, last = (np.array(span_m) - ramp.zero_delay_range_m.mean()) / self._step_m
            bins = range(max(int(first) - 64, bins.start), min(int(last) + 64, bins.stop))
        refuse_above(
            8 * len(bins) * len(ramp.lines),
            limit_bytes,
            "bytes of profiles for autofocus",
            "they may take twice `memory_bytes`: raise it, or cut the swath with `range_m` or "
            "`grid`",
        )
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
