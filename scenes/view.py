"""The little that terrain needs to know about a radar and its flight."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from processing.core.frames import Box, side_vector
from scenes.ground.backscatter import Polarization
from scenes.tracks.legs import Leg, Outline

# A track whose chord is less than this share of its length is not treated as straight. A circular
# arc reaches it after turning through about 63°.
_WINDING = 0.95


@dataclass(frozen=True)
class View:
    """The viewing geometry, frequency and polarisation for which scatterers are generated."""

    outline: Outline
    look_side: str
    squint_deg: float
    frequency_hz: float
    polarization: Polarization
    spacing_m: float  # between scatterers
    reach_m: float  # echoes from beyond this range are out of band

    @cached_property
    def _ends_m(self) -> np.ndarray:
        legs = self.outline.legs
        last_m = legs[-1].start_m + legs[-1].length_m * legs[-1].forward
        return np.array([*(leg.start_m for leg in legs), last_m])

    @property
    def winding(self) -> bool:
        """Whether the track turns too much for one straight track to represent it."""
        chord_m = np.linalg.norm(self._ends_m[-1] - self._ends_m[0])
        return bool(chord_m < _WINDING * self.outline.length_m)

    @cached_property
    def line(self) -> Leg:
        """The straight, level track that shadows and the nadir strip are computed for.

        It is the track's chord or, if the track is winding, its middle leg.
        """
        middle = len(self.outline.legs) // 2
        leg, ends_m = self.outline.legs[middle], self._ends_m
        ends_m = ends_m[middle : middle + 2] if self.winding else ends_m
        chord = (ends_m[-1] - ends_m[0]) * [1, 1, 0]
        length_m = float(np.linalg.norm(chord))
        forward = chord / length_m if length_m > 1e-9 else leg.forward
        start_m = ends_m.mean(axis=0) - chord / 2
        return replace(leg, start_m=start_m, forward=forward, length_m=length_m)

    @property
    def side(self) -> np.ndarray:
        """The horizontal unit vector toward the side that the antenna faces."""
        return side_vector(self.line.forward, self.look_side)

    @property
    def box(self) -> Box:
        """The bounding box of all the ground within range."""
        west, south, _ = self._ends_m.min(axis=0) - self.reach_m
        east, north, _ = self._ends_m.max(axis=0) + self.reach_m
        return west, east, south, north

    def toward_radar(self, position_m: np.ndarray) -> np.ndarray:
        """Unit vectors (n, 3) from each point to the antenna, as the beam's centre crosses it."""
        start_m, forward = self.line.start_m, self.line.forward
        if self.winding:
            legs = self.outline.legs
            nearest = np.argmin([leg.distance_m(position_m) for leg in legs], axis=0)
            start_m, forward = self._ends_m[nearest], np.array([g.forward for g in legs])[nearest]
        offset, squint = start_m - position_m, math.radians(self.squint_deg)
        offset -= np.einsum("...i,...i", offset, forward)[:, None] * forward
        offset /= np.maximum(np.linalg.norm(offset, axis=1, keepdims=True), 1e-12)
        return offset * math.cos(squint) - forward * math.sin(squint)
