"""How a flight sees the world: all that scattering needs to know of a radar."""

import math
from dataclasses import dataclass

import numpy as np

from scenes.backscatter import Polarization
from scenes.frames import Box, side_vector
from scenes.tracks import Flight


@dataclass(frozen=True)
class View:
    flight: Flight
    frequency_hz: float
    polarization: Polarization
    spacing_m: float  # between scatterers
    reach_m: float  # beyond this range, nothing is heard

    @property
    def side(self) -> np.ndarray:
        return side_vector(self.flight.forward, self.flight.look_side)

    @property
    def box(self) -> Box:
        """All that is within reach."""
        ends = self.flight.position_m(np.array([0, self.flight.duration_s]))
        (west, south, _), (east, north, _) = (
            ends.min(axis=0) - self.reach_m,
            ends.max(axis=0) + self.reach_m,
        )
        return west, east, south, north

    def toward_radar(self, position_m: np.ndarray) -> np.ndarray:
        """(n, 3) unit vectors, at the moment when the beam's centre crosses each point."""
        forward, squint = self.flight.forward, math.radians(self.flight.squint_deg)
        offset = self.flight.start_m - position_m
        offset -= np.outer(offset @ forward, forward)
        offset /= np.maximum(np.linalg.norm(offset, axis=1, keepdims=True), 1e-12)
        return offset * math.cos(squint) - forward * math.sin(squint)
