"""Cuts a flight into track segments, each with its own scatterers.

A flight is cut where its view of the ground changes, so that each leg has its own shadows. A long
stretch is cut further, so that only the terrain in range is in memory.
"""

import math
from itertools import pairwise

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
from scenes.tracks.stretches import Stretch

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
    """Each of the flight's stretches, cut into segments of equal duration.

    `starts_s` and `counts` give each stretch's start and its number of segments. `scatterers` lists
    about how many each segment holds.
    """

    def __init__(self, scene: Scene, landscape: Landscape) -> None:
        self._scene, self._landscape = scene, landscape
        self._reach_m = _max_echo_range_m(scene, landscape)
        self._latest = landscape  # kept for its shadow map, which a stretch's segments share
        each = [self._scatterers_along(stretch) for stretch in landscape.stretches]
        self.starts_s = [stretch.times_s[0] for stretch in landscape.stretches]
        self.counts = [len(counts) for counts in each]
        self.scatterers = [count for counts in each for count in counts]
        check_scatterers(max(self.scatterers))

    def _scatterers_along(self, stretch: Stretch) -> list[float]:
        """About how many scatterers each of a stretch's segments holds."""
        scene, landscape = self._scene, self._landscape.seen_from(stretch)
        alone = len(landscape.stretches) == 1
        whole = count_scatterers(
            scene, landscape, EVERYWHERE if alone else self._box(*stretch.times_s)
        )
        length_m = scene.outline.length_m if alone else stretch.line.length_m
        count = min(int(length_m / self._reach_m / _SEGMENT_LENGTH_IN_RANGES), _MOST_SEGMENTS)
        if count > 1 and whole >= LEAST_SCATTERERS:
            boxes = (
                self._box(*ends) for ends in pairwise(np.linspace(*stretch.times_s, count + 1))
            )
            each = [count_scatterers(scene, landscape, box) for box in boxes]
            if max(each) <= _MOST_SHARE * whole:
                return each
        return [whole]

    def identity(self) -> object:
        """Everything that the scatterers depend on, for a checkpoint's fingerprint."""
        return self._scene, self._landscape.rasters, self.starts_s, self.counts

    def population(self, stretch: int, first_s: float, last_s: float) -> Population:
        """All the scatterers whose echoes can reach the lines between two times in a stretch."""
        self._latest = self._latest.seen_from(self._latest.stretches[stretch])
        box = self._box(first_s, last_s) if len(self.scatterers) > 1 else EVERYWHERE
        return scatterers_of(self._scene, self._latest, box)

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
