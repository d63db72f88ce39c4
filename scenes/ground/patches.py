"""Level rectangles of uniform, speckled ground."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from processing.core.frames import Box, Coordinate
from processing.core.settings import Settings
from scenes.targets import Scatterers


class Patch(Settings):
    """A level rectangle of uniform backscatter, made of many scatterers with random phases.

    Examples
    --------
    >>> import sarsim
    >>> patch = sarsim.Patch(x_m=(-20, 20), y_m=(390, 410), sigma0_db=-12)
    >>> patch.lattice(spacing_m=0.5)
    (40, 80)
    """

    x_m: tuple[Coordinate, Coordinate] = Field(description="West and east edges")
    y_m: tuple[Coordinate, Coordinate] = Field(description="South and north edges")
    sigma0_db: float = Field(ge=-200, le=60, description="RCS per unit of ground area")
    z_m: Coordinate = Field(0.0, description="Height of the ground")
    spacing_m: float | None = Field(
        None,
        ge=1e-5,
        description="Distance between scatterers; by default, four to a resolution cell",
    )

    @model_validator(mode="after")
    def _edges_ascend(self) -> Self:
        for key, (low, high) in (("x_m", self.x_m), ("y_m", self.y_m)):
            if not low < high:
                raise ValueError(f"{key} = [{low}, {high}] must go from low to high")
        return self

    @property
    def corners_m(self) -> np.ndarray:
        """The four corners, of shape (4, 3): east, north and up."""
        return np.array([(x, y, self.z_m) for x in self.x_m for y in self.y_m])

    def lattice(self, spacing_m: float) -> tuple[int, int]:
        """The size of the lattice, which has one scatterer in each cell.

        Parameters
        ----------
        spacing_m : float
            The cells' size, unless the patch states its own.

        Returns
        -------
        rows, columns : int
            The number of cells along y and along x.
        """
        step = self.spacing_m or spacing_m
        rows, columns = (math.ceil((high - low) / step) for low, high in (self.y_m, self.x_m))
        return rows, columns

    def cells_in(self, spacing_m: float, box: Box) -> tuple[range, range]:
        """The part of the lattice that a box touches.

        Parameters
        ----------
        spacing_m : float
            The cells' size, unless the patch states its own.
        box : tuple of float
            West, east, south and north edges, in metres.

        Returns
        -------
        rows, columns : range
            The indices of those cells.
        """

        def touched(count: int, edges: tuple[float, float], bounds: tuple[float, float]) -> range:
            low, high = (count * (bound - edges[0]) / (edges[1] - edges[0]) for bound in bounds)
            return range(max(math.floor(low), 0), min(math.ceil(high), count))

        rows, columns = self.lattice(spacing_m)
        return touched(rows, self.y_m, box[2:]), touched(columns, self.x_m, box[:2])

    def scatterers(self, spacing_m: float, seed: int, box: Box) -> Scatterers:
        """Generate one scatterer at a random position in each cell that a box touches.

        All have the same magnitude, so the whole patch's RCS is exactly σ⁰ × area. With only a few
        to a resolution cell, equal magnitudes also come nearer to Rayleigh speckle than Gaussian
        amplitudes do.

        Parameters
        ----------
        spacing_m : float
            The cells' size, unless the patch states its own.
        seed : int
            With the patch's position, it fixes the speckle. The box has no effect on that.
        box : tuple of float
            West, east, south and north edges, in metres.

        Returns
        -------
        Scatterers
            Positions (n, 3) in metres, and complex amplitudes (n,) as √RCS.
        """
        rows, columns = self.lattice(spacing_m)
        (west, east), (south, north) = self.x_m, self.y_m
        place = np.array([west, east, south, north, self.z_m]).view(np.uint64)
        down, across = self.cells_in(spacing_m, box)
        draws = _draws([seed, *place.tolist()], (rows, columns), down, across)
        x = west + (np.array(across) + draws[0]) * (east - west) / columns
        y = south + (np.array(down)[:, None] + draws[1]) * (north - south) / rows
        rcs_m2 = 10 ** (self.sigma0_db / 10) * (east - west) * (north - south) / (rows * columns)
        return Scatterers(
            np.stack([x, y, np.full_like(x, self.z_m)], axis=-1).reshape(-1, 3),
            math.sqrt(rcs_m2) * np.exp(2j * np.pi * draws[2]).ravel(),
        )


def _draws(seed: list[int], shape: tuple[int, int], rows: range, columns: range) -> np.ndarray:
    """Some rows and columns of a uniform random array (3, *shape), without drawing the rest."""
    stream, draws = np.random.PCG64(seed), np.empty((3, len(rows), len(columns)))
    generator, reached = np.random.Generator(stream), 0
    for number, plane in enumerate(draws if draws.size else ()):
        spans = [plane] if len(columns) == shape[1] else plane
        for row, span in zip(rows, spans, strict=False):
            start = (number * shape[0] + row) * shape[1] + columns.start
            stream.advance(start - reached)
            generator.random(out=span)
            reached = start + span.size
    return draws
