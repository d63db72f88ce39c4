"""Reading a GeoTIFF into the local frame."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from processing.core.errors import SarsimError, refuse_above
from processing.core.frames import Origin

MAX_PIXELS = 1e8  # 400 MB as float32
FARTHEST_M = 3e5  # a raster that reaches farther from the origin suggests a wrong origin
_LUMINANCE = 0.299, 0.587, 0.114  # ITU-R BT.601


def _extras() -> tuple[Any, Any]:
    try:
        import pyproj
        import rasterio
    except ImportError:
        raise SarsimError('GeoTIFF files need the extra `geo`: pip install ".[geo]"') from None
    return rasterio, pyproj


def read_geotiff(path: Path) -> tuple[np.ndarray, Any, Any]:
    """Read a GeoTIFF's values, its affine transform and its CRS. The last two may be None.

    The values are the first band, or the luminance of a colour picture, with NaN for no data.
    """
    rasterio, _ = _extras()
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as file:
            refuse_above(file.width * file.height, MAX_PIXELS, f"pixels in {path}", "crop it")
            coloured = [c.name for c in file.colorinterp[:3]] == ["red", "green", "blue"]
            values = np.zeros(file.shape, np.float32)
            for band, share in enumerate(_LUMINANCE if coloured else (1,), 1):
                values += share * file.read(band, masked=True, out_dtype="float32").filled(np.nan)
            values = values * np.float32(file.scales[0]) + np.float32(file.offsets[0])
            return values, None if file.transform.is_identity else file.transform, file.crs
    except rasterio.errors.RasterioError as error:
        raise SarsimError(f"{path}: not a whole GeoTIFF: {error}") from None


def height_unit_m(crs: Any) -> float:
    """The unit of a CRS's vertical axis in metres, or 1 if it has no such axis."""
    axes = _extras()[1].CRS.from_wkt(crs.to_wkt()).axis_info if crs else []
    return next((a.unit_conversion_factor for a in axes if a.direction == "up"), 1.0)


class Georeference:
    """Converts between the local frame and a raster's fractional column and row.

    Columns and rows are counted from the raster's corner, not from the centre of its first cell.
    """

    def __init__(self, path: Path, transform: Any, crs: Any, origin: Origin | None) -> None:
        self._transform, self._path, self._steps = transform, path, None
        if crs is None:  # its coordinates are then taken as local metres
            return
        if origin is None:
            raise SarsimError(f"{path} is in {crs}, so the scene needs an [origin] to place it")
        _, pyproj = _extras()
        local = pyproj.Transformer.from_pipeline(
            "+proj=pipeline +step +inv +proj=topocentric +ellps=WGS84 "
            f"+lat_0={origin.latitude_deg} +lon_0={origin.longitude_deg} +h_0={origin.height_m} "
            "+step +inv +proj=cart +ellps=WGS84"
        )
        try:
            flat = pyproj.CRS.from_wkt(crs.to_wkt()).to_2d()
            self._steps = (
                local,
                pyproj.Transformer.from_crs(4326, flat, always_xy=True),
                origin.height_m,
            )
        except pyproj.exceptions.ProjError as error:
            raise SarsimError(f"{path}: cannot relate its CRS to WGS-84: {error}") from None

    def pixel(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The column and row of local (x, y), and the height above the ellipsoid of z = 0 there."""
        height_m = np.zeros_like(x)
        if self._steps:
            longitude, latitude, height_m = self._steps[0].transform(x, y, height_m)
            x, y = self._steps[1].transform(longitude, latitude)
        a, b, c, d, e, f = (~self._transform)[:6]
        return a * x + b * y + c, d * x + e * y + f, height_m

    def local(self, column: np.ndarray, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The local x and y, in metres, of a fractional column and row."""
        a, b, c, d, e, f = self._transform[:6]
        x, y = a * column + b * row + c, d * column + e * row + f
        if self._steps:
            local, projected, height_m = self._steps
            longitude, latitude = projected.transform(x, y, direction="INVERSE")
            x, y, z = local.transform(longitude, latitude, 0 * x + height_m, direction="INVERSE")
            distance_m = float(np.sqrt(x**2 + y**2 + z**2).max())
            if not math.isfinite(distance_m) or distance_m > FARTHEST_M:
                raise SarsimError(
                    f"{self._path} reaches {distance_m / 1000:.0f} km from the scene's origin: "
                    f"check [origin], or crop it to within {FARTHEST_M / 1000:g} km"
                )
        return x, y
