"""Level rectangles of ground that speckle."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from scenes.frames import Coordinate
from scenes.settings import Settings
from scenes.targets import Scatterers


class Patch(Settings):
    """A rectangle of uniform backscatter, made of many scatterers with random phases."""

    x_m: tuple[Coordinate, Coordinate] = Field(description="West and east edges")
    y_m: tuple[Coordinate, Coordinate] = Field(description="South and north edges")
    sigma0_db: float = Field(ge=-200, le=60, description="RCS per unit of ground area")
    z_m: Coordinate = Field(0.0, description="Height of the ground")
    spacing_m: float | None = Field(
        None, ge=1e-5, description="Between scatterers; by default, four to a resolution cell"
    )

    @model_validator(mode="after")
    def _edges_ascend(self) -> Self:
        for key, (low, high) in (("x_m", self.x_m), ("y_m", self.y_m)):
            if not low < high:
                raise ValueError(f"{key} = [{low}, {high}] must go from low to high")
        return self

    @property
    def corners_m(self) -> np.ndarray:
        return np.array([(x, y, self.z_m) for x in self.x_m for y in self.y_m])

    def lattice(self, spacing_m: float) -> tuple[int, int]:
        """Scatterers along y and along x. `spacing_m` holds unless the patch states its own."""
        step = self.spacing_m or spacing_m
        rows, columns = (math.ceil((high - low) / step) for low, high in (self.y_m, self.x_m))
        return rows, columns

    def scatterers(self, spacing_m: float, seed: int) -> Scatterers:
        """One scatterer anywhere in each cell of a lattice, keyed by seed and the patch's place.

        Equal magnitudes make the total RCS exactly σ⁰ × area. With a few to a resolution cell they
        also come nearer to Rayleigh speckle than Gaussian ones, which add a texture of their own.
        """
        rows, columns = self.lattice(spacing_m)
        (west, east), (south, north) = self.x_m, self.y_m
        place = np.array([west, east, south, north, self.z_m]).view(np.uint64)
        draws = np.random.default_rng([seed, *place.tolist()]).random((3, rows, columns))
        x = west + (np.arange(columns) + draws[0]) * (east - west) / columns
        y = south + (np.arange(rows)[:, None] + draws[1]) * (north - south) / rows
        rcs_m2 = 10 ** (self.sigma0_db / 10) * (east - west) * (north - south) / (rows * columns)
        return Scatterers(
            np.stack([x, y, np.full_like(x, self.z_m)], axis=-1).reshape(-1, 3),
            math.sqrt(rcs_m2) * np.exp(2j * np.pi * draws[2]).ravel(),
        )
