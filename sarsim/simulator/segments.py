"""A long flight in stretches, each with only the ground that it can hear, to bound the memory."""

import math

import numpy as np

from processing.core.frames import EVERYWHERE, Box, box_of
from sarsim.scene import Scene
from sarsim.simulator.population import (
    Population,
    check_scatterers,
    count_scatterers,
    scatterers_of,
)
from sarsim.simulator.poses import channels_of
from scenes.landscape import Landscape

LEAST_SCATTERERS = 2e5  # fewer are all held throughout

_REACHES_A_STRETCH = 2  # so each scatterer is made about twice
_MOST_STRETCHES = 1024
_MOST_SHARE = 0.6  # of all the scatterers: stretches that hold more do not pay
_TIME_SAMPLES = 65


class TrackSegments:
    """`count` of them, of equal time. `scatterers` is about how many each has."""

    def __init__(self, scene: Scene, landscape: Landscape) -> None:
        self._scene, self._landscape = scene, landscape
        self._reach_m = _heard_m(scene, landscape)
        self.scatterers = [count_scatterers(scene, landscape)]
        count = min(
            int(scene.outline.length_m / self._reach_m / _REACHES_A_STRETCH), _MOST_STRETCHES
        )
        if count > 1 and self.scatterers[0] >= LEAST_SCATTERERS:
            step_s = scene.track.duration_s / count
            boxes = (self._box(n * step_s, (n + 1) * step_s) for n in range(count))
            each = [count_scatterers(scene, landscape, box) for box in boxes]
            if max(each) <= _MOST_SHARE * self.scatterers[0]:
                self.scatterers = each
        self.count = len(self.scatterers)
        check_scatterers(max(self.scatterers))

    def identity(self) -> object:
        return self._scene, self._landscape.rasters, self.count

    def population(self, first_s: float, last_s: float) -> Population:
        """All that the lines between these times can hear."""
        box = self._box(first_s, last_s) if self.count > 1 else EVERYWHERE
        return scatterers_of(self._scene, self._landscape, box)

    def _box(self, first_s: float, last_s: float) -> Box:
        time_s, step_s = np.linspace(first_s, last_s, _TIME_SAMPLES, retstep=True)
        between_m = self._scene.outline.speed_m_s * float(step_s)
        return box_of(self._scene.track.position_m(time_s)[:, :2], self._reach_m + between_m)


def _heard_m(scene: Scene, landscape: Landscape) -> float:
    """The farthest that an echo can come from, and reach any antenna's converter."""
    radar, reach_m = scene.radar, landscape.view.reach_m
    if radar.dechirp:
        reach_m = max(reach_m, 1.01 * radar.range_m(radar.receiver.analog_top_hz))
    doppler_s = (radar.center_frequency_hz + radar.bandwidth_hz) / abs(radar.chirp_rate_hz_per_s)
    summing_s = len(radar.presum_weights) * radar.presum_step_s
    arm_m = max(math.hypot(*offset) for offset in channels_of(radar).receive_offset_m)
    return reach_m + arm_m + scene.outline.speed_m_s * (doppler_s + summing_s)
