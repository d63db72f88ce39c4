"""A direct sum for a few scatterers, which at the ADC's high rate is cheaper than a NUFFT."""

from typing import Any

import numpy as np

from processing.core.kernels.jit import kernel
from processing.core.kernels.trig import cos_sin, fraction
from sarsim.simulator.poses import Poses, place_at, pose_at
from sarsim.simulator.protocols import EchoSetup
from sarsim.simulator.signal_model import (
    Sweep,
    beat_hz,
    elevation_at,
    is_received,
    pattern_at,
    two_way_delay,
)

# With more than about this many, the NUFFT is faster. The value was chosen by trial.
MOST_SCATTERERS = 24


class ToneSum:
    """Sums single sweeps with no receiver response, at the antenna gain of each one's middle."""

    def __init__(self, setup: EchoSetup) -> None:
        self.sweep, self.sources = setup.sweep, setup.sources

    def echoes(self, poses: Poses) -> np.ndarray:
        lines = np.zeros((len(poses.position_m), self.sweep.samples), np.complex64)
        _add_lines(self.sweep, poses, self.sources.position_m, self.sources.strength, lines)
        return lines


@kernel
def _add_lines(sweep: Sweep, poses: Poses, points_m: Any, strengths: Any, lines: Any) -> None:
    for index in range(len(lines)):
        _add_tones(sweep, poses, index, points_m, strengths, lines[index])


@kernel
def _add_tones(
    sweep: Sweep, poses: Poses, index: int, points_m: Any, strengths: Any, line: Any
) -> None:
    pose, step_s = pose_at(poses, index), 1 / sweep.sample_rate_hz
    for j in range(len(strengths)):
        x, y, z = points_m[j, 0], points_m[j, 1], points_m[j, 2]
        ax, ay, az = place_at(pose, sweep.middle_s)
        inverse, sine, delay, rate = two_way_delay(sweep, pose, x - ax, y - ay, z - az)
        if not is_received(sweep, sine, beat_hz(sweep, sweep.middle_s, delay, rate)):
            continue
        gain = pattern_at(sweep, sine) * elevation_at(sweep, pose, x - ax, y - ay, z - az)
        amplitude = np.complex64(strengths[j] * gain * inverse * inverse)
        for n in range(len(line)):
            t = sweep.first_sample_s + n * step_s
            ax, ay, az = place_at(pose, t)
            delay = two_way_delay(sweep, pose, x - ax, y - ay, z - az)[2]
            cos, sin = cos_sin(
                fraction((sweep.start_hz + sweep.rate_hz_per_s * (t - delay / 2)) * delay)
            )
            joined = np.float32(t >= delay)
            line[n] += amplitude * complex(joined * cos, joined * sin)
