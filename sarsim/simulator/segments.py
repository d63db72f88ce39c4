"""Cuts a long flight into track segments, so that only the terrain in range is in memory."""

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

# Fewer scatterers than this take only a few megabytes, and are held for the whole flight.
LEAST_SCATTERERS = 2e5

# A segment needs the terrain for one maximum range beyond each end. At twice that range in length,
# each scatterer is therefore generated about twice.
_SEGMENT_LENGTH_IN_RANGES = 2
# A round figure that bounds the time spent counting each segment's scatterers.
_MOST_SEGMENTS = 1024
# If one segment holds more than this share of all the scatterers, the memory saved is not worth
# generating them twice. It is a judgement, not a measurement.
_MOST_SHARE = 0.6
# Positions that sample a segment for its bounding box. The box is widened by their spacing.
_TIME_SAMPLES = 65


class TrackSegments:
    """`count` segments of equal duration. `scatterers` lists about how many each one holds."""

    def __init__(self, scene: Scene, landscape: Landscape) -> None:
        self._scene, self._landscape = scene, landscape
        self._reach_m = _max_echo_range_m(scene, landscape)
        self.scatterers = [count_scatterers(scene, landscape)]
        count = min(
            int(scene.outline.length_m / self._reach_m / _SEGMENT_LENGTH_IN_RANGES), _MOST_SEGMENTS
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
        """Everything that the scatterers depend on, for a checkpoint's fingerprint."""
        return self._scene, self._landscape.rasters, self.count

    def population(self, first_s: float, last_s: float) -> Population:
        """All the scatterers whose echoes can reach the lines between these times."""
        box = self._box(first_s, last_s) if self.count > 1 else EVERYWHERE
        return scatterers_of(self._scene, self._landscape, box)

    def _box(self, first_s: float, last_s: float) -> Box:
        """The ground within range of the track between these times."""
        time_s, step_s = np.linspace(first_s, last_s, _TIME_SAMPLES, retstep=True)
        between_m = self._scene.outline.speed_m_s * float(step_s)
        return box_of(self._scene.track.position_m(time_s)[:, :2], self._reach_m + between_m)


def _max_echo_range_m(scene: Scene, landscape: Landscape) -> float:
    """The greatest distance from the track at which an echo can reach any channel's ADC.

    It allows for the antennas' offsets, range-Doppler coupling, and the travel during a presum.
    """
    radar, reach_m = scene.radar, landscape.view.reach_m
    if radar.dechirp:
        reach_m = max(reach_m, 1.01 * radar.range_m(radar.receiver.analog_top_hz))
    doppler_s = (radar.center_frequency_hz + radar.bandwidth_hz) / abs(radar.chirp_rate_hz_per_s)
    summing_s = len(radar.presum_weights) * radar.presum_step_s
    arm_m = max(math.hypot(*offset) for offset in channels_of(radar).receive_offset_m)
    return reach_m + arm_m + scene.outline.speed_m_s * (doppler_s + summing_s)
