"""Rasters on the ground, from an array or a file, and the DEM, which is a raster of heights."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_serializer, model_validator

from processing.core.errors import SarsimError
from processing.core.frames import Box, Coordinate, Origin, box_of
from processing.core.settings import Settings
from processing.core.textfiles import existing_file
from processing.readers.dems.geotiff import Georeference, height_unit_m, read_geotiff
from processing.readers.dems.pictures import read_rows


@dataclass(frozen=True, eq=False)
class Raster:
    """A grid of `values[row, column]` that fills a box in the local frame.

    Rows run from south to north, and columns from west to east. NaN marks a void.
    """

    values: np.ndarray
    box: Box

    def sample(self, x: np.ndarray, y: np.ndarray, smooth: bool = False) -> np.ndarray:
        """The values at local (x, y), in metres, with NaN outside the box.

        Each is its cell's value or, if `smooth`, is interpolated bilinearly between cell centres.
        """
        (west, east, south, north), (rows, columns) = self.box, self.values.shape
        row, column = (y - south) / (north - south) * rows, (x - west) / (east - west) * columns
        inside = (row >= 0) & (row <= rows) & (column >= 0) & (column <= columns)
        return np.where(inside, _sample_at(self.values, row, column, smooth), np.nan)

    @property
    def step_m(self) -> float:
        """The shorter side of a cell."""
        (west, east, south, north), (rows, columns) = self.box, self.values.shape
        return min((east - west) / columns, (north - south) / rows)


def _sample_at(values: np.ndarray, row: np.ndarray, column: np.ndarray, smooth: bool) -> np.ndarray:
    """The values at fractional rows and columns, counted from the raster's corner."""
    from scipy.ndimage import map_coordinates

    if smooth:
        return map_coordinates(values, [row - 0.5, column - 0.5], float, order=1, mode="nearest")
    places = (
        np.clip(np.nan_to_num(p), 0, n - 1).astype(int)
        for p, n in zip((row, column), values.shape, strict=True)
    )
    return values[tuple(places)]


class RasterSource(Settings):
    """The settings that maps and DEMs share: where the values come from, and where they lie."""

    file: Path | None = Field(
        None, description="An array to use instead of a file, with rows from north to south"
    )
    values: Any = Field(
        None, repr=False, description="In place of a file: rows, from north to south"
    )
    x_m: tuple[Coordinate, Coordinate] | None = Field(
        None, description="The west and east edges; not needed for a georeferenced GeoTIFF"
    )
    y_m: tuple[Coordinate, Coordinate] | None = Field(
        None, description="The south and north edges; not needed for a georeferenced GeoTIFF"
    )
    no_data: float | None = Field(
        None, description="A value that marks voids, besides NaN and the file's own no-data value"
    )

    @classmethod
    def _completed(cls, values: dict[str, Any], folder: Path) -> dict[str, Any]:
        if isinstance(values.get("file"), str | Path):
            values["file"] = folder / values["file"]
        if values.get("values") is not None:
            try:
                values["values"] = np.ma.filled(np.ma.asarray(values["values"], np.float32), np.nan)
            except (TypeError, ValueError):
                raise ValueError("values must be rows of numbers, all of one length") from None
        return values

    @field_serializer("values", when_used="json")
    def _outline(self, values: np.ndarray | None) -> Any:
        """Write a small array out in full, and only the shape of a large one."""
        if values is None:
            return None
        return values.tolist() if values.size <= 4096 else f"{values.shape}"

    @model_validator(mode="after")
    def _is_placed(self) -> Self:
        if (self.file is None) == (self.values is None):
            raise ValueError("give either file or values")
        if (self.x_m is None) != (self.y_m is None):
            raise ValueError("give both x_m and y_m")
        if any(span and span[0] >= span[1] for span in (self.x_m, self.y_m)):
            raise ValueError("x_m and y_m must go from low to high")
        return self

    @property
    def name(self) -> str:
        """The file's path, or "the array", for use in messages."""
        return str(self.file or "the array")

    def _unit(self, crs: Any) -> float:
        """The factor that converts the stored values to SI units."""
        return 1.0

    def _holds_codes(self) -> bool:
        """Whether the values name classes, as opposed to measuring a quantity."""
        return False

    def _read_values(self) -> tuple[np.ndarray, Any, Any]:
        """Values from north to south, and any transform and CRS."""
        if self.file is None:
            return self.values, None, None
        path = existing_file(self.file)
        if path.suffix.lower() in (".tif", ".tiff"):
            return read_geotiff(path)
        return read_rows(path, self._holds_codes()), None, None

    def _load(self, origin: Origin | None, smooth: bool) -> tuple[Raster, np.ndarray | float]:
        """The raster in the local frame, and the height above the ellipsoid of z = 0 there."""
        values, transform, crs = self._read_values()
        if values.ndim != 2 or not values.size:
            raise SarsimError(
                f"{self.name} has the shape {values.shape}, and needs rows and columns"
            )
        values = np.where(np.isfinite(values) & (values != self.no_data), values, np.nan)
        if np.isnan(values).all():
            raise SarsimError(f"{self.name} holds nothing but voids")
        values = self._with_voids_handled(values * self._unit(crs))
        if self.x_m and self.y_m:
            return Raster(values[::-1], (*self.x_m, *self.y_m)), origin.height_m if origin else 0.0
        if transform is None or self.file is None:
            raise SarsimError(f"{self.name} does not say where it lies: give x_m and y_m")

        place, (rows, columns) = Georeference(self.file, transform, crs, origin), values.shape
        x, y = place.local(*np.meshgrid(np.linspace(0, columns, 9), np.linspace(0, rows, 9)))
        box = box_of(np.column_stack([x.ravel(), y.ravel()]))
        # A projected raster is resampled onto the local axes. Cells 1.5 times finer keep its detail
        # when the two grids are rotated or differ in aspect.
        step_m = math.sqrt(np.ptp(x) * np.ptp(y) / values.size) / (1 if crs is None else 1.5)
        counts = (
            values.shape[::-1] if crs is None else [math.ceil(np.ptp(v) / step_m) for v in (x, y)]
        )
        centers = [
            low + (np.arange(n) + 0.5) * (high - low) / n
            for n, low, high in zip(counts, box[::2], box[1::2], strict=True)
        ]
        column, row, zero_m = place.pixel(*np.meshgrid(*centers))
        covered = (row >= 0) & (row <= rows) & (column >= 0) & (column <= columns)
        if crs is None and origin:
            zero_m = zero_m + origin.height_m
        return Raster(
            np.where(covered, _sample_at(values, row, column, smooth), np.nan), box
        ), zero_m

    def _with_voids_handled(self, values: np.ndarray) -> np.ndarray:
        """Deal with voids. By default they stay as NaN."""
        return values


class Dem(RasterSource):
    """A digital elevation model (DEM): the height of the ground at the centre of each cell.

    Give a `file` or an array of `values`, in metres, and the `datum` that they are measured from.

    Examples
    --------
    Ground that rises by 10 m from the southern row of cells to the northern one:

    >>> import numpy as np
    >>> import sarsim
    >>> dem = sarsim.Dem(values=[[10, 10], [0, 0]], x_m=(0, 100), y_m=(0, 100), datum="local")
    >>> dem.load(None).sample(np.array([50.0]), np.array([50.0]), smooth=True).tolist()
    [5.0]
    """

    datum: Literal["local", "ellipsoid", "geoid"] = Field(
        description="The surface that heights are measured from; local is z = 0"
    )
    geoid_height_m: float | None = Field(
        None,
        ge=-120,
        le=120,
        description="The height of the geoid above the ellipsoid at the scene, for the geoid datum",
    )
    voids: Literal["refuse", "fill"] = Field(
        "refuse",
        description="Whether to refuse a DEM with gaps, or fill them with the nearest valid height",
    )

    @model_validator(mode="after")
    def _has_its_geoid(self) -> Self:
        if (self.datum == "geoid") != (self.geoid_height_m is not None):
            raise ValueError('datum = "geoid", and no other, needs geoid_height_m')
        return self

    def _unit(self, crs: Any) -> float:
        return height_unit_m(crs)

    def _with_voids_handled(self, values: np.ndarray) -> np.ndarray:
        from scipy.ndimage import distance_transform_edt

        # No ground is 9000 m from sea level, but unmarked voids such as −9999 and −32768 are.
        voids = ~(np.abs(values) < 9000)
        if not voids.any():
            return values
        if self.voids == "refuse" or voids.all():
            row, column = np.argwhere(voids)[0]
            raise SarsimError(
                f"{self.name} has {voids.sum()} voids in its heights, the first in row {row}, "
                f'column {column}: repair them, or set dem.voids = "fill"'
            )
        nearest = distance_transform_edt(voids, return_distances=False, return_indices=True)
        return values[tuple(nearest)]

    def load(self, origin: Origin | None) -> Raster:
        """Read the DEM into the local frame.

        Parameters
        ----------
        origin : Origin or None
            The origin of the local frame. It is needed for a georeferenced file, and for any datum
            but "local".

        Returns
        -------
        Raster
            Heights as local z, in metres. `values` is (row, column) from the south-west, `box` is
            (west, east, south, north), and `sample(x, y)` looks up heights.
        """
        if self.datum != "local" and origin is None:
            raise SarsimError(f'dem.datum = "{self.datum}" needs the [origin], for its height')
        raster, zero_m = self._load(origin, smooth=True)
        if self.datum == "local":
            return raster
        return Raster(raster.values + (self.geoid_height_m or 0.0) - zero_m, raster.box)


def load_dem(dem: Dem | Mapping[str, Any] | None, origin: Origin | None) -> Raster | None:
    """Load a DEM given as a `Dem` or as a dict of its settings. None gives None."""
    return None if dem is None else (dem if isinstance(dem, Dem) else Dem(**dem)).load(origin)


def heights_on(dem: Raster, x: np.ndarray, y: np.ndarray, name: str) -> np.ndarray:
    """The DEM's heights at (x, y). A point off the DEM is an error that mentions `name`."""
    z = dem.sample(x, y, smooth=True)
    if (off := np.isnan(z)).any():
        west, east, south, north = dem.box
        raise SarsimError(
            f"{name} reaches ({x[off][0]:.6g}, {y[off][0]:.6g}), where the DEM has no height; "
            f"it spans x = {west:.6g} to {east:.6g} and y = {south:.6g} to {north:.6g}"
        )
    return z
