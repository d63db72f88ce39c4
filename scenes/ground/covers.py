"""Land cover: polygons, roads and raster maps, each with its extent and its backscatter."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from processing.core.errors import SarsimError
from processing.core.frames import Box, Origin, Place, box_of, distance_to_segment_m
from processing.core.settings import Settings
from processing.readers.dems.rasters import Raster, RasterSource
from scenes.ground.backscatter import Terrain

# A terrain's linear σ⁰ at incidence angles in degrees, for the radar in use.
Sigma0 = Callable[[Terrain, np.ndarray], np.ndarray]
Field2D = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Cover:
    """An area, a map or one leg of a road, in the common form that `Landscape` samples."""

    name: str
    box: Box
    area_m2: float
    holds: Field2D  # whether each point (x, y) is covered
    sigma0: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # of x, y and incidence
    raster: Raster | None = None  # a map's values


class Area(Settings):
    """A polygon of one terrain. Where areas overlap, the later one lies on top.

    Examples
    --------
    >>> import sarsim
    >>> field = sarsim.Area(polygon_m=[(0, 300), (80, 300), (40, 360)], terrain="grass")
    >>> field.terrain.name
    'grass'
    """

    polygon_m: tuple[Place, ...] = Field(
        min_length=3, description="The corners, each as east and north"
    )
    terrain: Terrain = Field(description="A terrain's name, or the keys of a backscatter model")

    @model_validator(mode="after")
    def _has_an_inside(self) -> Self:
        corners = np.array(self.polygon_m)
        if np.linalg.matrix_rank(corners - corners[0]) < 2:
            raise ValueError("polygon_m has all its corners on one line")
        return self

    def cover(self, name: str, sigma0: Sigma0) -> Cover:
        """This area in the form that the simulator samples.

        Parameters
        ----------
        name : str
            What messages call it.
        sigma0 : callable
            Gives linear σ⁰ from a `Terrain` and incidence angles in degrees.

        Returns
        -------
        Cover
            Its extent and its backscatter.
        """
        corners = np.array(self.polygon_m)
        edges = list(pairwise([*corners, corners[0]]))

        def holds(x: np.ndarray, y: np.ndarray) -> np.ndarray:
            inside = np.zeros(x.shape, bool)
            for (x0, y0), (x1, y1) in edges:
                if y0 != y1:
                    inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
            return inside

        area_m2 = abs(sum(a[0] * b[1] - a[1] * b[0] for a, b in edges)) / 2
        return Cover(
            name, box_of(corners), area_m2, holds, lambda x, y, angle: sigma0(self.terrain, angle)
        )


class Road(Settings):
    """A strip of one terrain along a path. It lies on top of areas and maps.

    Examples
    --------
    >>> import sarsim
    >>> road = sarsim.Road(path_m=[(-100, 300), (0, 320), (100, 320)], width_m=8)
    >>> road.terrain.name
    'asphalt'
    """

    path_m: tuple[Place, ...] = Field(
        min_length=2, description="Points on the centre line, each as east and north"
    )
    width_m: float = Field(6.0, gt=0, le=1000, description="Full width, from edge to edge")
    terrain: Terrain = Field(
        Terrain(name="asphalt"), description="The surface; water makes the road a river"
    )

    def covers(self, name: str, sigma0: Sigma0) -> list[Cover]:
        """This road in the form that the simulator samples.

        Parameters
        ----------
        name : str
            What messages call it.
        sigma0 : callable
            Gives linear σ⁰ from a `Terrain` and incidence angles in degrees.

        Returns
        -------
        list of Cover
            One for each straight leg of the path.
        """
        return [self._leg(name, *ends, sigma0) for ends in pairwise(self.path_m)]

    def _leg(self, name: str, start: Place, end: Place, sigma0: Sigma0) -> Cover:
        half_m = self.width_m / 2
        return Cover(
            name,
            box_of(np.array([start, end]), half_m),
            self.width_m * (math.dist(start, end) + half_m),
            lambda x, y: distance_to_segment_m(x, y, start, end) <= half_m,
            lambda x, y, angle: sigma0(self.terrain, angle),
        )


class Map(RasterSource):
    """A raster of brightness, of σ⁰, or of terrain classes. Areas and roads lie on top of it.

    Examples
    --------
    Water in the west and grass in the east:

    >>> import sarsim
    >>> shore = sarsim.Map(
    ...     kind="classes",
    ...     values=[[0, 1]],
    ...     classes={0: "water", 1: "grass"},
    ...     x_m=(-50, 50),
    ...     y_m=(300, 400),
    ... )
    >>> shore.classes[0].name
    'water'
    """

    kind: Literal["picture", "sigma0_db", "classes"] = Field(
        "picture", description="What the raster's values mean"
    )
    sigma0_db: tuple[float, float] = Field(
        (-30.0, -3.0), description="σ⁰ of a picture's darkest and lightest pixels"
    )
    classes: dict[int, Terrain] = Field(
        {}, description="The terrain of each code, as in `{1 = 'grass'}`"
    )
    voids: Literal["refuse", "skip"] = Field(
        "refuse", description="Whether pixels with no data are an error, or show what lies beneath"
    )

    @model_validator(mode="after")
    def _classes_are_used(self) -> Self:
        if self.classes and self.kind != "classes":
            raise ValueError(f'classes need kind = "classes", and the kind is "{self.kind}"')
        return self

    def _holds_codes(self) -> bool:
        return self.kind == "classes"

    def _with_voids_handled(self, values: np.ndarray) -> np.ndarray:
        if self.voids == "refuse" and (count := int(np.isnan(values).sum())):
            raise SarsimError(
                f"{self.name} has {count} void or transparent pixels: fill them, or set the map's "
                'voids = "skip" to leave them uncovered'
            )
        present = values[np.isfinite(values)]
        if self.kind == "classes" and (
            unknown := set(np.unique(present).tolist()) - set(self.classes)
        ):
            codes = ", ".join(f"{code:g}" for code in sorted(unknown)[:8])
            raise SarsimError(
                f"{self.name} has the codes {codes}: give them in classes, or as no_data"
            )
        if self.kind == "sigma0_db" and not -100 <= present.min() <= present.max() <= 40:
            raise SarsimError(
                f"{self.name} runs from {present.min():g} to {present.max():g}, which is no σ⁰ in "
                'dB: give its no_data value, or set kind = "picture"'
            )
        if self.kind == "picture":
            (low_db, high_db), spread = self.sigma0_db, np.ptp(present)
            shade = (values - present.min()) / spread if spread else values * 0 + 1
            return low_db + (high_db - low_db) * shade
        return values

    def cover(self, name: str, sigma0: Sigma0, origin: Origin | None) -> Cover:
        """Load this map, in the form that the simulator samples.

        Parameters
        ----------
        name : str
            What messages call it.
        sigma0 : callable
            Gives linear σ⁰ from a `Terrain` and incidence angles in degrees.
        origin : Origin or None
            The scene's origin, which is needed to place a GeoTIFF.

        Returns
        -------
        Cover
            Its extent and its backscatter.
        """
        raster, _ = self._load(origin, smooth=False)
        west, east, south, north = raster.box

        def scattering(x: np.ndarray, y: np.ndarray, angle: np.ndarray) -> np.ndarray:
            values = raster.sample(x, y)
            if self.kind != "classes":
                return 10 ** (values / 10)
            result = np.zeros(len(values))
            for code, terrain in self.classes.items():
                result[values == code] = sigma0(terrain, angle[values == code])
            return result

        area_m2 = (east - west) * (north - south) * float(np.isfinite(raster.values).mean())
        return Cover(
            name,
            raster.box,
            area_m2,
            lambda x, y: np.isfinite(raster.sample(x, y)),
            scattering,
            raster,
        )
