"""The `exact` engine: every scatterer at every sample of every sweep, in float64."""

import cmath
import math
from typing import Any

import numpy as np

from processing.kernels.jit import kernel
from sarsim.simulator.echo import Sources, Sweep, beat_hz, is_heard, sight


class ExactEngine:
    lines_a_task = 1

    def __init__(self, sweep: Sweep, sources: Sources) -> None:
        self.sweep, self.sources = sweep, sources

    def echoes(self, antenna_m: np.ndarray) -> np.ndarray:
        """(line, sample), complex, for the antenna at these (line, 3) starts of sweep."""
        lines = np.zeros((len(antenna_m), self.sweep.samples), complex)
        for antenna, line in zip(antenna_m, lines, strict=True):
            _sum_echoes(self.sweep, self.sources.position_m - antenna, self.sources.strength, line)
        return lines


@kernel
def _sum_echoes(sweep: Sweep, offsets_m: Any, strengths: Any, line: Any) -> None:
    vx, vy, vz = sweep.velocity_m_s
    rate, weights, pattern = sweep.rate_hz_per_s, sweep.presum_weights, sweep.pattern
    for j in range(len(strengths)):
        x, y, z = offsets_m[j, 0], offsets_m[j, 1], offsets_m[j, 2]
        middle = sweep.middle_s
        _, sine, delay, delay_rate = sight(sweep, x - vx * middle, y - vy * middle, z - vz * middle)
        if not is_heard(sweep, sine, beat_hz(sweep, middle, delay, delay_rate)):
            continue
        for m in range(len(weights)):
            start_s = (m - (len(weights) - 1) / 2) * sweep.presum_step_s
            for n in range(len(line)):
                time_s = sweep.first_sample_s + n / sweep.sample_rate_hz
                now = start_s + time_s
                inverse, sine, delay, _ = sight(sweep, x - vx * now, y - vy * now, z - vz * now)
                if time_s < delay:
                    continue
                place = (min(max(sine, -1.0), 1.0) + 1) / 2 * (len(pattern) - 2)
                cell = int(place)
                gain = pattern[cell] + (place - cell) * (pattern[cell + 1] - pattern[cell])
                turns = (sweep.start_hz + rate * (time_s - delay / 2)) * delay
                phase = 2 * math.pi * (turns - np.rint(turns))
                line[n] += strengths[j] * cmath.rect(weights[m] * gain * inverse * inverse, phase)
