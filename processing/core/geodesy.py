"""Conversions between WGS-84 coordinates, Earth-centred axes (ECEF) and the local frame.

Every array has the shape (..., 3). Geodetic coordinates are latitude and longitude in degrees,
and height above the ellipsoid in metres.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from processing.core.errors import SarsimError
from processing.core.frames import Origin

SEMI_MAJOR_AXIS_M = 6_378_137.0
FLATTENING = 1 / 298.257223563

_ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)
_ITERATIONS = 6  # each divides the latitude's error by 1/e², about 150


def _normal_radius_m(latitude_rad: np.ndarray) -> np.ndarray:
    """The ellipsoid's radius of curvature in the prime vertical."""
    return SEMI_MAJOR_AXIS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude_rad) ** 2)


def geodetic_to_ecef(geodetic: ArrayLike) -> np.ndarray:
    latitude_deg, longitude_deg, height_m = np.moveaxis(np.asarray(geodetic, float), -1, 0)
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    radius_m = _normal_radius_m(latitude)
    from_axis_m = (radius_m + height_m) * np.cos(latitude)
    z_m = (radius_m * (1 - _ECCENTRICITY_SQUARED) + height_m) * np.sin(latitude)
    return np.stack([from_axis_m * np.cos(longitude), from_axis_m * np.sin(longitude), z_m], -1)


def ecef_to_geodetic(ecef_m: ArrayLike) -> np.ndarray:
    """Invert `geodetic_to_ecef`, by fixed-point iteration on the latitude."""
    x, y, z = np.moveaxis(np.asarray(ecef_m, float), -1, 0)
    from_axis_m = np.hypot(x, y)
    latitude = np.arctan2(z, from_axis_m * (1 - _ECCENTRICITY_SQUARED))
    for _ in range(_ITERATIONS):
        below_m = _ECCENTRICITY_SQUARED * _normal_radius_m(latitude) * np.sin(latitude)
        latitude = np.arctan2(z + below_m, from_axis_m)
    surface_m = SEMI_MAJOR_AXIS_M**2 / _normal_radius_m(latitude)
    height_m = from_axis_m * np.cos(latitude) + z * np.sin(latitude) - surface_m
    return np.stack([np.degrees(latitude), np.degrees(np.arctan2(y, x)), height_m], -1)


def enu_axes(place: Origin | ArrayLike) -> np.ndarray:
    """The east, north and up unit vectors in ECEF, as the rows of a (..., 3, 3) array."""
    latitude, longitude, _ = np.moveaxis(np.radians(_geodetic(place)), -1, 0)
    east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros_like(longitude)], -1)
    level = np.cos(latitude)
    up = np.stack([level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)], -1)
    return np.stack([east, np.cross(up, east), up], -2)


def ecef_to_local(ecef_m: ArrayLike, origin: Origin) -> np.ndarray:
    return (np.asarray(ecef_m, float) - geodetic_to_ecef(_geodetic(origin))) @ enu_axes(origin).T


def local_to_ecef(position_m: ArrayLike, origin: Origin) -> np.ndarray:
    return np.asarray(position_m, float) @ enu_axes(origin) + geodetic_to_ecef(_geodetic(origin))


def geodetic_to_local(geodetic: ArrayLike, origin: Origin) -> np.ndarray:
    return ecef_to_local(geodetic_to_ecef(geodetic), origin)


def local_to_geodetic(position_m: ArrayLike, origin: Origin) -> np.ndarray:
    return ecef_to_geodetic(local_to_ecef(position_m, origin))


def origin_at(geodetic: ArrayLike) -> Origin:
    latitude_deg, longitude_deg, height_m = np.asarray(geodetic, float).tolist()
    return Origin(latitude_deg=latitude_deg, longitude_deg=longitude_deg, height_m=height_m)


def as_origin(origin: Origin | Mapping[str, float] | None) -> Origin | None:
    """Accept an `origin` argument as an `Origin`, as a dict of its fields, or as None."""
    if isinstance(origin, Mapping):
        return Origin(**origin)
    if not isinstance(origin, Origin | None):
        raise SarsimError("`origin` must be an Origin, or a dict of its settings")
    return origin


def _geodetic(place: Origin | ArrayLike) -> np.ndarray:
    if isinstance(place, Origin):
        return np.array([place.latitude_deg, place.longitude_deg, place.height_m])
    return np.asarray(place, float)
