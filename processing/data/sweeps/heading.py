"""Which way an antenna faced, where the recording gives only its positions."""

import math

import numpy as np

# The track is reduced to between so many chords, with this many in each footprint of the beam.
_CHORDS = 32, 1024
_CHORDS_A_FOOTPRINT = 8
_MOST_POINTS = 4096  # among which the chords' ends are chosen


def forward_of(pitch_rad: np.ndarray, heading_rad: np.ndarray) -> np.ndarray:
    level = np.cos(pitch_rad)
    return np.stack(
        [level * np.sin(heading_rad), level * np.cos(heading_rad), np.sin(pitch_rad)], -1
    )


def steady_forward(position_m: np.ndarray, footprint_m: float) -> np.ndarray:
    """(line, 3): the direction of travel, smoothed over a footprint. Zero if there is none.

    A platform sways and shakes without turning its antenna, so the step from one line to the next
    says little of where the beam points. Pitch and heading are fitted as locally linear in the
    distance flown, which is exact for a circle and is not disturbed by a hover.
    """
    lines = len(position_m)
    coarse = np.linspace(0, lines - 1, _CHORDS[0] + 1).astype(int)
    length_m = np.linalg.norm(np.diff(position_m[coarse], axis=0), axis=1).sum()
    count = int(np.clip(_CHORDS_A_FOOTPRINT * length_m / footprint_m, *_CHORDS))
    knots = _evenly_by_distance(position_m, length_m / count)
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
    weights *= along_m * (sizes.sum() - along_m)  # so that sway at the two ends counts less
    weights /= weights.sum(axis=1, keepdims=True)
    mean = (weights * offsets).sum(axis=1, keepdims=True)
    variance = (weights * (offsets - mean) ** 2).sum(axis=1, keepdims=True) + 1e-18
    level, slope = weights @ angles, (weights * (offsets - mean)) @ angles / variance
    turn = slope**2 * variance
    sway = np.maximum(weights @ angles**2 - level**2 - turn, 1e-18)
    # The fitted turn is extrapolated to the track's ends only as far as it outweighs the sway.
    smooth = level - mean * slope * turn / (turn + sway)
    pitch, heading = (np.interp(np.arange(lines), at, angle) for angle in smooth.T)
    return forward_of(pitch, heading)


def _evenly_by_distance(position_m: np.ndarray, chord_m: float) -> np.ndarray:
    """The indices of lines that lie about a chord apart, with the first and the last among them."""
    some = np.unique(np.linspace(0, len(position_m) - 1, _MOST_POINTS).astype(int))
    points, kept = position_m[some].tolist(), [0]
    for index, point in enumerate(points):
        if math.dist(point, points[kept[-1]]) > 0.999 * chord_m:
            kept.append(index)
    if len(kept) > 1 and math.dist(points[-1], points[kept[-1]]) < chord_m / 2:
        kept.pop()
    return some[[*kept, -1]]
