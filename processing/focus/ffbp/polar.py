"""The polar coordinates of a subaperture: range from its centre, and sine of the look angle.

For a straight subaperture these two determine a point's echo completely, whatever its height.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from processing.core.kernels.jit import inline

Vector = tuple[float, float, float]


class Frame(NamedTuple):
    """A subaperture's centre and its three unit axes."""

    center_m: Vector
    axis: Vector  # along the subaperture
    side: Vector  # horizontal and at right angles to the axis, towards the look side
    up: Vector

    @classmethod
    def of(cls, position_m: np.ndarray, facing: np.ndarray, look_side: str) -> "Frame":
        """The frame along the chord of the positions, or along `facing` if they do not advance."""
        chord = position_m[-1] - position_m[0]
        if math.hypot(*chord[:2]) <= 1e-3 * np.linalg.norm(chord):
            chord = facing if facing[:2].any() else np.array([1.0, 0.0, 0.0])
        x, y, z = (chord / np.linalg.norm(chord)).tolist()
        level = math.hypot(x, y)
        left = (1 if look_side == "left" else -1) / level
        return cls(
            tuple(position_m.mean(axis=0).tolist()),
            (x, y, z),
            (-y * left, x * left, 0.0),
            (-x * z / level, -y * z / level, level),
        )

    def points_m(self, range_m: np.ndarray, sine: np.ndarray, z_m: Any) -> np.ndarray:
        """The points at these polar coordinates and heights, shape (..., 3). See `point_at`."""
        ahead, out = range_m * sine, range_m * np.sqrt(np.maximum(1 - sine**2, 0))
        rise = np.clip((z_m - self.center_m[2] - ahead * self.axis[2]) / self.up[2], -out, out)
        parts = np.stack([ahead, np.sqrt(out**2 - rise**2), rise], -1)
        return self.center_m + parts @ np.array(self[1:])

    def polar(self, points_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The range and the sine of the look angle of points of shape (..., 3)."""
        offset = points_m - self.center_m
        range_m = np.maximum(np.linalg.norm(offset, axis=-1), 1e-9)
        return range_m, offset @ self.axis / range_m


@inline
def dot(a: Vector, x: Any, y: Any, z: Any) -> Any:
    return a[0] * x + a[1] * y + a[2] * z


@inline
def point_at(frame: Frame, range_m: float, sine: float, z_m: float) -> Vector:
    """The offset from the frame's centre to the point at these polar coordinates and height.

    If the range is too short to reach that height, the point is the one that comes nearest to it.
    """
    ahead, out = range_m * sine, range_m * math.sqrt(max(1 - sine * sine, 0.0))
    rise = (z_m - frame.center_m[2] - ahead * frame.axis[2]) / frame.up[2]
    rise = min(max(rise, -out), out)
    aside = math.sqrt(max(out * out - rise * rise, 0.0))
    axis, side, up = frame.axis, frame.side, frame.up
    return (
        ahead * axis[0] + aside * side[0] + rise * up[0],
        ahead * axis[1] + aside * side[1] + rise * up[1],
        ahead * axis[2] + rise * up[2],
    )
