"""Which way an antenna faced, where the recording gives only its positions."""

import numpy as np

_KNOTS = 32, 1024  # the least and the most
_KNOTS_A_FOOTPRINT = 8


def forward_of(pitch_rad: np.ndarray, heading_rad: np.ndarray) -> np.ndarray:
    level = np.cos(pitch_rad)
    return np.stack(
        [level * np.sin(heading_rad), level * np.cos(heading_rad), np.sin(pitch_rad)], -1
    )


def steady_forward(position_m: np.ndarray, footprint_m: float) -> np.ndarray:
    """(line, 3): the direction of travel, smoothed over a footprint. Zero if there is none.

    A platform sways and shakes without turning its antenna, so the step from line to line would
    swing the beam about. The angles are fitted as locally linear, which is exact for a circle.
    """
    lines = len(position_m)
    coarse = np.linspace(0, lines - 1, _KNOTS[0] + 1).astype(int)
    length_m = np.linalg.norm(np.diff(position_m[coarse], axis=0), axis=1).sum()
    count = int(np.clip(_KNOTS_A_FOOTPRINT * length_m / footprint_m, *_KNOTS))
    knots = np.unique(np.linspace(0, lines - 1, count + 1).astype(int))
    chords = np.diff(position_m[knots], axis=0)
    sizes = np.linalg.norm(chords, axis=1)
    if not (moved := sizes > 0).any():
        return np.zeros_like(position_m)
    middles, along_m = (knots[1:] + knots[:-1])[moved] / 2, (np.cumsum(sizes) - sizes / 2)[moved]
    east, north, up = chords[moved].T
    angles = np.stack(
        [np.arctan2(up, np.hypot(east, north)), np.unwrap(np.arctan2(east, north))], -1
    )

    at = np.concatenate([[0], middles, [lines - 1]])
    offsets = along_m - np.concatenate([[0], along_m, [sizes.sum()]])[:, None]
    weights = sizes[moved] * np.exp(-0.5 * (offsets / max(footprint_m, sizes.max())) ** 2)
    weights *= along_m * (sizes.sum() - along_m)  # or the sway of the two end points would count
    weights /= weights.sum(axis=1, keepdims=True)
    mean = (weights * offsets).sum(axis=1, keepdims=True)
    variance = (weights * (offsets - mean) ** 2).sum(axis=1, keepdims=True) + 1e-18
    level, slope = weights @ angles, (weights * (offsets - mean)) @ angles / variance
    turn = slope**2 * variance
    sway = np.maximum(weights @ angles**2 - level**2 - turn, 1e-18)
    # A turn counts where it outweighs the sway.
    smooth = level - mean * slope * turn / (turn + sway)
    pitch, heading = (np.interp(np.arange(lines), at, angle) for angle in smooth.T)
    return forward_of(pitch, heading)
