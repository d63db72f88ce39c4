"""Roll, pitch and heading as in aviation: right wing down, nose up, and clockwise from north."""

import numpy as np


def body_axes(attitude_deg: np.ndarray) -> np.ndarray:
    """(..., 3, 3): the unit vectors forward, right and down, for attitudes of shape (..., 3)."""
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
    """(..., 3): wings level, and the nose along vectors of shape (..., 3)."""
    east, north, up = np.moveaxis(direction, -1, 0)
    angles = [np.zeros_like(up), np.arctan2(up, np.hypot(east, north)), np.arctan2(east, north)]
    return np.degrees(np.stack(angles, -1))
