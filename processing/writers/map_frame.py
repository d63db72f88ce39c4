"""Conversion between the local frame and the map projection of the zone that an image lies in."""

from collections.abc import Callable

import numpy as np
import pyproj

from processing.core.frames import Origin
from processing.core.geodesy import enu_axes, geodetic_to_local, local_to_geodetic

Heights = Callable[[np.ndarray, np.ndarray], np.ndarray]  # local z, at local x and y

# Each iteration multiplies the error by the ground's slope times the tilt of the vertical, which is
# only 0.016 rad at 100 km from the origin.
_ITERATIONS = 3


class MapFrame:
    """The WGS 84 UTM zone that holds the local point `middle_m`, or UPS near a pole."""

    def __init__(self, origin: Origin, middle_m: np.ndarray) -> None:
        latitude_deg, longitude_deg, _ = local_to_geodetic(middle_m, origin)
        if -80 <= latitude_deg <= 84:
            zone = int((longitude_deg + 180) // 6) % 60 + 1
            self.epsg = (32600 if latitude_deg >= 0 else 32700) + zone
        else:
            self.epsg = 5041 if latitude_deg > 0 else 5042
        self.name = pyproj.CRS.from_epsg(self.epsg).name
        self._origin = origin
        self._projection = pyproj.Transformer.from_crs(4326, self.epsg, always_xy=True)

    def to_map(self, points_m: np.ndarray) -> np.ndarray:
        """(point, 2): easting and northing, of local points of shape (point, 3)."""
        latitude_deg, longitude_deg, _ = local_to_geodetic(points_m, self._origin).T
        return np.column_stack(self._projection.transform(longitude_deg, latitude_deg))

    def to_local(
        self, east_m: np.ndarray, north_m: np.ndarray, heights: Heights
    ) -> tuple[np.ndarray, np.ndarray]:
        """Local x and y, each (northing, easting), of the ground at a small tile's map coordinates.

        Away from the origin, the vertical is tilted in the local frame, so x and y depend on the
        ground's height. The verticals are found at the tile's corners and interpolated between.
        """
        east, north = np.meshgrid(east_m[[0, -1]], north_m[[0, -1]])
        longitude_deg, latitude_deg = self._projection.transform(east, north, direction="INVERSE")
        corners = np.stack([latitude_deg, longitude_deg, np.zeros((2, 2))], axis=-1)
        foot_m = geodetic_to_local(corners, self._origin)
        up = enu_axes(corners)[..., 2, :] @ enu_axes(self._origin).T
        tilt = up[..., :2] / up[..., 2:]
        level_m = foot_m[..., :2] - tilt * foot_m[..., 2:]
        down, across = (np.linspace([1, 0], [0, 1], len(axis)) for axis in (north_m, east_m))
        level_m, tilt = (down @ np.moveaxis(part, -1, 0) @ across.T for part in (level_m, tilt))
        x_m, y_m = level_m
        for _ in range(_ITERATIONS):
            x_m, y_m = level_m + tilt * heights(x_m, y_m)
        return x_m, y_m
