"""The local frame (x east, y north, z up, in metres), its tie to WGS-84, and shapes in it."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from processing.core.settings import Settings

SPEED_OF_LIGHT_M_S = 299_792_458.0

Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]
Position = tuple[Coordinate, Coordinate, Coordinate]
Place = tuple[Coordinate, Coordinate]  # east, north
Box = tuple[float, float, float, float]  # west, east, south, north
Arm = Annotated[float, Field(ge=-100, le=100)]
Offset = tuple[Arm, Arm, Arm]  # forward, right and down, in the platform's body frame
Speed = Annotated[float, Field(ge=-1e4, le=1e4)]
Velocity = tuple[Speed, Speed, Speed]

EVERYWHERE: Box = -1e9, 1e9, -1e9, 1e9


class Origin(Settings):
    """The point on the Earth at which the local frame has its (0, 0, 0).

    From there, x points east, y north and z up.

    Examples
    --------
    >>> import sarsim
    >>> sarsim.Origin(latitude_deg=40.25, longitude_deg=-111.65)
    Origin(latitude_deg=40.25, longitude_deg=-111.65, height_m=0.0)
    """

    latitude_deg: float = Field(ge=-90, le=90, description="WGS-84 latitude, positive north")
    longitude_deg: float = Field(ge=-180, le=360, description="WGS-84 longitude, positive east")
    height_m: float = Field(0.0, description="Height above the WGS-84 ellipsoid")


def heading_vector(heading_deg: float) -> np.ndarray:
    """The level unit vector, shape (3,), of a heading taken clockwise from north."""
    heading = math.radians(heading_deg)
    return np.array([math.sin(heading), math.cos(heading), 0.0]).round(15)


def side_vector(forward: np.ndarray, look_side: str) -> np.ndarray:
    """Level unit vectors, shape (..., 3), that point to one side of `forward`."""
    left = np.cross([0.0, 0.0, 1.0], forward)
    left /= np.maximum(np.linalg.norm(left, axis=-1, keepdims=True), 1e-12)
    return left if look_side == "left" else -left


def box_of(points: np.ndarray, margin_m: float = 0.0) -> Box:
    """The bounding box of points of shape (n, 2), widened by a margin on every side."""
    (west, south), (east, north) = points.min(axis=0) - margin_m, points.max(axis=0) + margin_m
    return float(west), float(east), float(south), float(north)


def common_box(a: Box, b: Box) -> Box:
    """The intersection of two boxes. It has no area if they do not overlap."""
    west, south = max(a[0], b[0]), max(a[2], b[2])
    return west, max(west, min(a[1], b[1])), south, max(south, min(a[3], b[3]))


def distance_to_segment_m(x: np.ndarray, y: np.ndarray, start: Place, end: Place) -> np.ndarray:
    """The horizontal distance from each point (x, y) to the segment from `start` to `end`."""
    x, y, dx, dy = x - start[0], y - start[1], end[0] - start[0], end[1] - start[1]
    along = np.clip((x * dx + y * dy) / max(dx**2 + dy**2, 1e-18), 0, 1)
    return np.hypot(x - along * dx, y - along * dy)


def body_axes(attitude_deg: np.ndarray) -> np.ndarray:
    """The platform's forward, right and down unit vectors, as the rows of a (..., 3, 3) array.

    `attitude_deg` has the shape (..., 3), and holds roll, pitch and heading.
    """
    angles = np.radians(attitude_deg).T
    (cos_roll, cos_pitch, north), (sin_roll, sin_pitch, east) = np.cos(angles), np.sin(angles)
    north, east = north.round(15), east.round(15)  # so that a heading of 90° is exactly east
    forward = np.array([east * cos_pitch, north * cos_pitch, sin_pitch])
    right = np.array([north, -east, 0 * east])
    down = np.array([east * sin_pitch, north * sin_pitch, -cos_pitch])
    axes = np.array(
        [forward, right * cos_roll + down * sin_roll, down * cos_roll - right * sin_roll]
    )
    return np.ascontiguousarray(axes.T.swapaxes(-1, -2))


def attitude_along(direction: np.ndarray) -> np.ndarray:
    """Roll, pitch and heading in degrees, (..., 3), with wings level and nose along `direction`."""
    east, north, up = np.moveaxis(direction, -1, 0)
    angles = [np.zeros_like(up), np.arctan2(up, np.hypot(east, north)), np.arctan2(east, north)]
    return np.degrees(np.stack(angles, -1))
