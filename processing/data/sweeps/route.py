"""A track resampled by distance, and the places where it turns.

Against distance, a hover takes up no room and a sprint is like any other stretch. The distance is
measured along a simplified track, so that GNSS jitter and gusts do not add to it.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from processing.data.sweeps.heading import forward_of

# The constants of this module are margins, chosen by trial on the tracks of benchmarks/legs.py.
_SWAY = 0.04, 0.5, 4.0  # put down to gusts: a share of the track's size, within limits in metres
LEAST_TURN_DEG = 28.0  # of the course
LEAST_YAW_DEG = 45.0  # of the heading, which gusts swing further
_TAKE_OFF_DEG = 60.0  # of climb
_STATIONS_PER_SWAY = 4
_MOST_POINTS = 20_000  # lines that are looked at, and stations
_WIDEST_SMOOTHING = 1 / 14  # of the track's size
_CALM_RAD = 0.7  # of turning over the track's size: with less, no more smoothing is needed


@dataclass(frozen=True, eq=False)
class Route:
    """Stations at even distances along the track."""

    lines: np.ndarray  # (station,): the line that reaches each
    position_m: np.ndarray  # (station, 3)
    heading_deg: np.ndarray | None  # (station,), unwrapped
    step_m: float
    sway_m: float  # a departure from a line that is no turn
    size_m: float  # the diagonal of the track's bounding box

    @classmethod
    def of(cls, position_m: np.ndarray, heading_deg: np.ndarray | None) -> Self | None:
        """None, at little cost, if the platform only goes ahead along one line."""
        some = np.linspace(0, len(position_m) - 1, min(len(position_m), _MOST_POINTS)).astype(int)
        points_m = position_m[some]
        size_m = float(np.linalg.norm(np.ptp(points_m, axis=0)))
        sway_m = float(np.clip(_SWAY[0] * size_m, *_SWAY[1:]))
        corners = _corners(points_m, sway_m)
        if heading_deg is not None:
            heading_deg = np.unwrap(heading_deg[some], period=360)
        ahead = len(corners) == 2 or _only_rises_and_falls(points_m, corners, sway_m)
        if ahead and (heading_deg is None or np.ptp(heading_deg) < LEAST_YAW_DEG):
            return None
        along_m = np.zeros(len(some))
        for first, last in pairwise(corners):
            ahead_m, _, length_m = _against_chord(points_m[first : last + 1])
            along_m[first : last + 1] = along_m[first] + np.clip(ahead_m, 0, length_m)
        along_m = np.maximum.accumulate(along_m)
        count = int(np.clip(_STATIONS_PER_SWAY * along_m[-1] / sway_m, 8, _MOST_POINTS))
        places_m = along_m[-1] * (np.arange(count) + 0.5) / count

        def at_stations(values: np.ndarray) -> np.ndarray:
            return np.interp(places_m, along_m, values)

        return cls(
            lines=at_stations(some).round().astype(int),
            position_m=np.column_stack([at_stations(axis) for axis in points_m.T]),
            heading_deg=None if heading_deg is None else at_stations(heading_deg),
            step_m=along_m[-1] / count,
            sway_m=sway_m,
            size_m=size_m,
        )

    def direction(self, stations: range) -> np.ndarray:
        """The unit vector from the first of some stations to the last."""
        return unit(self.position_m[stations[-1]] - self.position_m[stations[0]])

    def turns(self) -> tuple[np.ndarray, list[range], int]:
        """Which stations lie in a turn; the full circles; and the smoothing, in stations."""
        course, blur = self._smoothed(unit(np.gradient(self.position_m, axis=0)))
        turns = _tight_turns(course, LEAST_TURN_DEG)
        course_rad = np.unwrap(np.arctan2(course[:, 0], course[:, 1]))
        orbits = [
            turn
            for turn in turns
            if abs(course_rad[turn[-1]] - course_rad[turn[0]]) > 1.8 * math.pi
            and np.ptp(self.position_m[turn], axis=0).max() > 4 * self.sway_m
        ]
        if self.heading_deg is not None:
            heading_rad = np.radians(self.heading_deg)
            nose, yaw_blur = self._smoothed(forward_of(0 * heading_rad, heading_rad))
            turns, blur = turns + _tight_turns(nose, LEAST_YAW_DEG), max(blur, yaw_blur)
        turning = np.zeros(len(course), bool)
        for turn in turns:
            turning[turn] = True
        return turning, orbits, blur

    def _smoothed(self, directions: np.ndarray) -> tuple[np.ndarray, int]:
        """Unit vectors, smoothed just enough to calm the straight parts; and by how many."""
        from scipy.ndimage import gaussian_filter1d

        size, blur = self.size_m / self.step_m, 1
        while True:
            smooth = unit(gaussian_filter1d(directions, blur, axis=0))
            wider = math.ceil(1.4 * blur)
            if _usual(_curvature(smooth)) * size <= _CALM_RAD or wider > _WIDEST_SMOOTHING * size:
                return smooth, blur
            blur = wider


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def angle_deg(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Between unit vectors."""
    return np.degrees(np.arccos(np.clip((a * b).sum(axis=-1), -1, 1)))


def runs(mask: np.ndarray) -> list[range]:
    """The stretches over which a mask is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [range(first, stop) for first, stop in edges.reshape(-1, 2).tolist()]


def _against_chord(points_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """How far along the chord of some points each lies, how far off it, and the chord's length."""
    offsets_m = points_m - points_m[0]
    axis, length_m = unit(offsets_m[-1]), float(np.linalg.norm(offsets_m[-1]))
    ahead_m = offsets_m @ axis
    off_m = np.linalg.norm(offsets_m - np.outer(np.clip(ahead_m, 0, length_m), axis), axis=1)
    return ahead_m, off_m, length_m


def _corners(points_m: np.ndarray, tolerance_m: float) -> list[int]:
    """Douglas–Peucker simplification, in which going back along a chord counts as leaving it."""
    corners, pending = {0, len(points_m) - 1}, [(0, len(points_m) - 1)]
    while pending:
        first, last = pending.pop()
        ahead_m, off_m, _ = _against_chord(points_m[first : last + 1])
        back_m = np.maximum.accumulate(ahead_m) - ahead_m
        if off_m.max() > tolerance_m:
            corner = first + int(off_m.argmax())
        elif back_m.max() > 2 * tolerance_m:
            corner = first + int(ahead_m[: back_m.argmax()].argmax())
        else:
            continue
        corners.add(corner)
        pending += [(first, corner), (corner, last)]
    return sorted(corners)


def _only_rises_and_falls(points_m: np.ndarray, corners: list[int], sway_m: float) -> bool:
    """Whether the track is straight on the map, with no climb as steep as a take-off."""
    east, north, up = np.diff(points_m[corners], axis=0).T
    gentle = (np.abs(up) < np.hypot(east, north) * math.tan(math.radians(_TAKE_OFF_DEG))).all()
    return bool(gentle) and len(_corners(points_m * [1, 1, 0], sway_m)) == 2


def _curvature(directions: np.ndarray) -> np.ndarray:
    """In radians a station."""
    return np.linalg.norm(np.gradient(directions, axis=0), axis=1)


def _usual(curvature: np.ndarray) -> float:
    """The curvature of the straighter parts. On a circle it is that of every part."""
    return float(np.quantile(curvature, 0.2))


def _tight_turns(directions: np.ndarray, least_deg: float) -> list[range]:
    """Where unit vectors swing far, and much faster than they usually do."""
    curvature = _curvature(directions)
    swings = {}
    for run in runs(curvature > max(3 * _usual(curvature), 0.5 / len(curvature))):
        if (swing_deg := angle_deg(directions[run], directions[run[0]]).max()) >= least_deg:
            swings[run] = swing_deg
    edges = [0, *(edge for run in swings for edge in (run.start, run.stop)), len(curvature)]
    straights, turns = np.diff(edges)[::2], []
    for number, (run, swing_deg) in enumerate(swings.items()):
        # A bend is gentle if its radius exceeds the longer straight beside it, for a right angle.
        # A slighter bend must be sharper in proportion, to count as a turn.
        peak = curvature[run].max()
        if 1 / peak < straights[number : number + 2].max() * swing_deg / 90:
            core = np.flatnonzero(curvature[run] > 0.25 * peak)
            turns.append(run[core[0] : core[-1] + 1])
    return turns
