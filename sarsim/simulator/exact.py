"""The `exact` engine: every scatterer at every sample of every sweep, in float64."""

import cmath
import math
from typing import Any

import numpy as np

from processing.kernels.jit import kernel
from sarsim.simulator.echo import Sources, Sweep, beat_hz, is_heard, pattern_at, sight, table_at


class ExactEngine:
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
    rate, weights, count = sweep.rate_hz_per_s, sweep.presum_weights, len(sweep.response) // 2
    low_hz, high_hz = sweep.beats_hz
    for j in range(len(strengths)):
        x, y, z = offsets_m[j, 0], offsets_m[j, 1], offsets_m[j, 2]
        middle = sweep.middle_s
        _, sine, delay, delay_rate = sight(sweep, x - vx * middle, y - vy * middle, z - vz * middle)
        beat = beat_hz(sweep, middle, delay, delay_rate)
        if not is_heard(sweep, sine, beat):
            continue
        passed, shift = 1.0, 0.0
        if count:
            passed = table_at(sweep.response, 0, count, (beat - low_hz) / (high_hz - low_hz))
            shift = table_at(sweep.response, count, count, (beat - low_hz) / (high_hz - low_hz))
        for m in range(len(weights)):
            start_s = (m - (len(weights) - 1) / 2) * sweep.presum_step_s
            received = np.sign(rate) * (shift + sweep.offset_hz * start_s)
            for n in range(len(line)):
                time_s = sweep.first_sample_s + n / sweep.sample_rate_hz
                now = start_s + time_s
                inverse, sine, delay, _ = sight(sweep, x - vx * now, y - vy * now, z - vz * now)
                if sweep.dechirped and time_s < delay + sweep.lag_s:
                    continue
                sent_s = time_s - sweep.dechirped * delay / 2
                turns = (sweep.start_hz + rate * sent_s) * delay + received
                amplitude = weights[m] * passed * pattern_at(sweep, sine) * inverse * inverse
                line[n] += strengths[j] * cmath.rect(
                    amplitude, 2 * math.pi * (turns - np.rint(turns))
                )
