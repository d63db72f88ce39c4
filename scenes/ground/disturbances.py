"""Ground that has been stirred since another pass: as bright as it was, with other speckle."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from processing.core.frames import Place, distance_to_segment_m
from processing.core.settings import Settings
from scenes.ground.speckle import mixed
from scenes.targets import Scatterers


class Disturbance(Settings):
    """A strip, such as a tyre mark, whose terrain scatters with new phases."""

    path_m: tuple[Place, ...] = Field(min_length=2, description="Points, as east and north")
    width_m: float = Field(gt=0, le=1e4, description="From edge to edge")
    coherence: float = Field(0.0, ge=0, le=1, description="That is left with the ground as it was")

    def holds(self, position_m: np.ndarray) -> np.ndarray:
        """For points of shape (..., 2) or (..., 3)."""
        x, y = position_m[..., 0], position_m[..., 1]
        inside = np.zeros(x.shape, bool)
        for start, end in pairwise(self.path_m):
            inside |= distance_to_segment_m(x, y, start, end) <= self.width_m / 2
        return inside


def disturbed(terrain: Scatterers, strips: Sequence[Disturbance], seed: int) -> Scatterers:
    """Each scatterer's turn depends only on its place, the strip's number and the seed."""
    amplitude_m = terrain.amplitude_m.copy() if strips else terrain.amplitude_m
    for number, strip in enumerate(strips):
        inside = np.flatnonzero(strip.holds(terrain.position_m))
        x, y, _ = np.ascontiguousarray(terrain.position_m[inside].T).view(np.uint64)
        bits = mixed(mixed(x + np.uint64(seed)) + y + np.uint64(number))
        normal = ndtri(((bits >> np.uint64(12)) + 0.5) / 2**52)
        spread_rad = np.sqrt(-2 * np.log(max(strip.coherence, 1e-12)))
        amplitude_m[inside] *= np.exp(1j * spread_rad * normal)
    return Scatterers(terrain.position_m, amplitude_m)
