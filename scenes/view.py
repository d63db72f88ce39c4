"""The little that terrain needs to know about a radar and one stretch of its flight."""

import math
from dataclasses import dataclass

import numpy as np

from processing.core.frames import Box, side_vector
from scenes.ground.backscatter import Polarization
from scenes.tracks.legs import Leg
from scenes.tracks.stretches import Stretch


@dataclass(frozen=True)
class View:
    """The viewing geometry, frequency and polarisation for which scatterers are generated."""

    stretch: Stretch
    look_side: str
    squint_deg: float
    frequency_hz: float
    polarization: Polarization
    spacing_m: float  # between scatterers
    reach_m: float  # echoes from beyond this range are out of band

    @property
    def line(self) -> Leg:
        """The straight, level track that shadows and the nadir strip are computed for."""
        return self.stretch.line

    @property
    def side(self) -> np.ndarray:
        """The horizontal unit vector toward the side that the antenna faces."""
        return side_vector(self.line.forward, self.look_side)

    @property
    def box(self) -> Box:
        """The bounding box of all the ground within range."""
        west, east, south, north = self.stretch.box
        return west - self.reach_m, east + self.reach_m, south - self.reach_m, north + self.reach_m

    def lead_m(self, across_m: np.ndarray, below_m: np.ndarray | float) -> np.ndarray:
        """How far ahead of the antenna the beam's centre crosses points beside and below the line.

        The centre is a cone about the nose: offset·nose = range·sin(squint), a quadratic in the
        lead. With no crab, its root is tan(squint) times the distance from the line.
        """
        yaw = math.radians(self.stretch.crab_deg) * (1 if self.look_side == "left" else -1)
        squint = math.sin(math.radians(self.squint_deg))
        gap, skew_m = math.cos(yaw) ** 2 - squint**2, across_m * math.sin(yaw)
        root_m = np.sqrt(skew_m**2 + gap * (across_m**2 + below_m**2))
        return (skew_m * math.cos(yaw) + squint * root_m) / gap

    def toward_radar(self, position_m: np.ndarray) -> np.ndarray:
        """Unit vectors (n, 3) from each point to the antenna, as the beam's centre crosses it."""
        offset, forward = self.line.start_m - position_m, self.line.forward
        ahead_m = offset @ forward
        if self.squint_deg or self.stretch.crab_deg:
            ahead_m += self.lead_m(-offset @ self.side, offset[:, 2])
        offset -= ahead_m[:, None] * forward
        return offset / np.maximum(np.linalg.norm(offset, axis=1, keepdims=True), 1e-12)
