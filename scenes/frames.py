"""The local frame (x east, y north, z up, in metres) and its tie to WGS-84."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from scenes.settings import Settings

SPEED_OF_LIGHT_M_S = 299_792_458.0

Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]
Position = tuple[Coordinate, Coordinate, Coordinate]
Place = tuple[Coordinate, Coordinate]  # east, north
Box = tuple[float, float, float, float]  # west, east, south, north
Arm = Annotated[float, Field(ge=-100, le=100)]
Offset = tuple[Arm, Arm, Arm]  # forward, right and down, on a platform
Speed = Annotated[float, Field(ge=-1e4, le=1e4)]
Velocity = tuple[Speed, Speed, Speed]


class Origin(Settings):
    """Where the local frame's (0, 0, 0) lies on the Earth."""

    latitude_deg: float = Field(ge=-90, le=90, description="WGS-84 latitude")
    longitude_deg: float = Field(ge=-180, le=360, description="WGS-84 longitude")
    height_m: float = Field(0.0, description="Height above the ellipsoid")


def heading_vector(heading_deg: float) -> np.ndarray:
    """The level unit vector, shape (3,), of a heading taken clockwise from north."""
    heading = math.radians(heading_deg)
    return np.array([math.sin(heading), math.cos(heading), 0.0]).round(15)


def side_vector(forward: np.ndarray, look_side: str) -> np.ndarray:
    """Level unit vectors, shape (..., 3), that point to one side of `forward`."""
    left = np.cross([0.0, 0.0, 1.0], forward)
    left /= np.maximum(np.linalg.norm(left, axis=-1, keepdims=True), 1e-12)
    return left if look_side == "left" else -left
