"""Roll, pitch and heading as in aviation: right wing down, nose up, and clockwise from north."""

import numpy as np


def body_axes(attitude_deg: np.ndarray) -> np.ndarray:
    """(..., 3, 3): the unit vectors forward, right and down, for attitudes of shape (..., 3)."""
    roll, pitch, heading = (np.radians(attitude_deg[..., [axis]]) for axis in range(3))
    zero = np.zeros_like(roll)
    level = np.concatenate([np.sin(heading), np.cos(heading), zero], -1).round(15)
    right = np.concatenate([np.cos(heading), -np.sin(heading), zero], -1).round(15)
    forward = level * np.cos(pitch) + np.sin(pitch) * [0, 0, 1]
    down = np.cross(forward, right)
    cos, sin = np.cos(roll), np.sin(roll)
    return np.stack([forward, right * cos + down * sin, down * cos - right * sin], -2)


def attitude_along(direction: np.ndarray) -> np.ndarray:
    """(..., 3): wings level, and the nose along vectors of shape (..., 3)."""
    east, north, up = np.moveaxis(direction, -1, 0)
    angles = [np.zeros_like(up), np.arctan2(up, np.hypot(east, north)), np.arctan2(east, north)]
    return np.degrees(np.stack(angles, -1))
