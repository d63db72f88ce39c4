"""The `exact` engine: every scatterer at every sample of every sweep, in float64.

It evaluates thesis Eq. 2.32 directly, and is the reference for the other engines' tests.
"""

import cmath
import math
from typing import Any

import numpy as np

from processing.core.errors import refuse_above
from processing.core.kernels.jit import kernel
from sarsim.radar.radar import Radar
from sarsim.scene import Scene
from sarsim.simulator.chain.model import linear_recorder
from sarsim.simulator.population import Population
from sarsim.simulator.poses import Pose, Poses, channels_of, place_at, pose_at
from sarsim.simulator.protocols import EchoSetup, Recorder
from sarsim.simulator.signal_model import (
    Lines,
    Sweep,
    beat_hz,
    elevation_at,
    is_received,
    pattern_at,
    table_at,
    two_way_delay,
)

# Scatterers × sweeps × samples. A round figure, meant to stop a run that would take many hours.
MAX_EXACT_WORK = 5e11


class ExactEngine:
    name = "exact"

    def check_work(self, scene: Scene, scatterers: float) -> None:
        radar = scene.radar
        lines = Lines.count(radar, scene.track.duration_s) * len(channels_of(radar))
        work = scatterers * lines * len(radar.presum_weights) * radar.swept_samples
        refuse_above(work, MAX_EXACT_WORK, "scatterers × sweeps × samples", 'use `engine="fast"`')

    def lines_per_task(self, radar: Radar, scatterers: float, ample_lines: float) -> int:
        return 1

    def recorder(self, scene: Scene, population: Population) -> Recorder:
        return linear_recorder(scene, population, ExactSum, self.name)


class ExactSum:
    """The direct sum, at a cost of scatterers × sweeps × samples for each line."""

    def __init__(self, setup: EchoSetup) -> None:
        self.sweep, self.sources = setup.sweep, setup.sources

    def echoes(self, poses: Poses) -> np.ndarray:
        """(line, sample), complex."""
        lines = np.zeros((len(poses.position_m), self.sweep.samples), complex)
        _sum_lines(self.sweep, poses, self.sources.position_m, self.sources.strength, lines)
        return lines


@kernel
def _sum_lines(sweep: Sweep, poses: Poses, points_m: Any, strengths: Any, lines: Any) -> None:
    for line in range(len(lines)):
        _sum_echoes(sweep, pose_at(poses, line), points_m, strengths, lines[line])


@kernel
def _sum_echoes(sweep: Sweep, pose: Pose, points_m: Any, strengths: Any, line: Any) -> None:
    """Add every scatterer's echo to one line, summed over the sweeps of its presum."""
    rate, weights, count = sweep.rate_hz_per_s, sweep.presum_weights, len(sweep.response) // 2
    low_hz, high_hz = sweep.beats_hz
    for j in range(len(strengths)):
        x, y, z = points_m[j, 0], points_m[j, 1], points_m[j, 2]
        ax, ay, az = place_at(pose, sweep.middle_s)
        _, sine, delay, delay_rate = two_way_delay(sweep, pose, x - ax, y - ay, z - az)
        beat = beat_hz(sweep, sweep.middle_s, delay, delay_rate)
        if not is_received(sweep, sine, beat):
            continue
        passed, shift = elevation_at(sweep, pose, x - ax, y - ay, z - az), 0.0
        if count:
            passed *= table_at(sweep.response, 0, count, (beat - low_hz) / (high_hz - low_hz))
            shift = table_at(sweep.response, count, count, (beat - low_hz) / (high_hz - low_hz))
        for m in range(len(weights)):
            start_s = (m - (len(weights) - 1) / 2) * sweep.presum_step_s
            receiver_turns = np.sign(rate) * (shift + sweep.offset_hz * start_s)
            for n in range(len(line)):
                time_s = sweep.first_sample_s + n / sweep.sample_rate_hz
                ax, ay, az = place_at(pose, start_s + time_s)
                inverse, sine, delay, _ = two_way_delay(sweep, pose, x - ax, y - ay, z - az)
                if sweep.dechirped and time_s < delay + sweep.filter_delay_s:
                    continue
                sent_s = time_s - sweep.dechirped * delay / 2
                turns = (sweep.start_hz + rate * sent_s) * delay + receiver_turns
                amplitude = weights[m] * passed * pattern_at(sweep, sine) * inverse * inverse
                line[n] += strengths[j] * cmath.rect(
                    amplitude, 2 * math.pi * (turns - np.rint(turns))
                )
