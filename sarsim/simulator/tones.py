"""A few echoes at a high sample rate, where a vectorised sum costs less than the FFTs of `fast`."""

from typing import Any

import numpy as np

from processing.kernels.jit import kernel
from processing.kernels.trig import cos_sin, fraction
from sarsim.simulator.echo import Sources, Sweep, beat_hz, is_heard, pattern_at, sight

MOST_SCATTERERS = 24


class ToneEngine:
    """For single sweeps with no receiver response. The gain is that of each sweep's middle."""

    def __init__(self, sweep: Sweep, sources: Sources) -> None:
        self.sweep, self.sources = sweep, sources

    def echoes(self, antenna_m: np.ndarray) -> np.ndarray:
        lines = np.zeros((len(antenna_m), self.sweep.samples), np.complex64)
        for antenna, line in zip(antenna_m, lines, strict=True):
            _add_tones(self.sweep, self.sources.position_m - antenna, self.sources.strength, line)
        return lines


@kernel
def _add_tones(sweep: Sweep, offsets_m: Any, strengths: Any, line: Any) -> None:
    vx, vy, vz = sweep.velocity_m_s
    step_s, middle = 1 / sweep.sample_rate_hz, sweep.middle_s
    for j in range(len(strengths)):
        x, y, z = offsets_m[j, 0], offsets_m[j, 1], offsets_m[j, 2]
        inverse, sine, delay, rate = sight(sweep, x - vx * middle, y - vy * middle, z - vz * middle)
        if not is_heard(sweep, sine, beat_hz(sweep, middle, delay, rate)):
            continue
        amplitude = np.complex64(strengths[j] * pattern_at(sweep, sine) * inverse * inverse)
        for n in range(len(line)):
            t = sweep.first_sample_s + n * step_s
            delay = sight(sweep, x - vx * t, y - vy * t, z - vz * t)[2]
            cos, sin = cos_sin(
                fraction((sweep.start_hz + sweep.rate_hz_per_s * (t - delay / 2)) * delay)
            )
            joined = np.float32(t >= delay)
            line[n] += amplitude * complex(joined * cos, joined * sin)
