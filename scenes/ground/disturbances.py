"""Ground that has been stirred since another pass: as bright as it was, with other speckle."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from scenes.frames import Place
from scenes.ground.speckle import mixed
from scenes.settings import Settings
from scenes.targets import Scatterers


class Disturbance(Settings):
    """A strip, such as a tyre mark, whose terrain scatters with new phases."""

    path_m: tuple[Place, ...] = Field(min_length=2, description="Points, as east and north")
    width_m: float = Field(gt=0, le=1e4, description="From edge to edge")
    coherence: float = Field(0.0, ge=0, le=1, description="That is left with the ground as it was")

    def holds(self, position_m: np.ndarray) -> np.ndarray:
        """For points of shape (..., 2) or (..., 3)."""
        place, inside = position_m[..., 0] + 1j * position_m[..., 1], False
        for start, end in pairwise(complex(*point) for point in self.path_m):
            along = np.clip(((place - start) / (end - start or 1)).real, 0, 1)
            inside = inside | (np.abs(place - start - along * (end - start)) <= self.width_m / 2)
        return np.asarray(inside)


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
