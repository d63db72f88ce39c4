"""A track approximated by a few straight legs, for cheap bounds on range and speed."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from processing.core.frames import body_axes
from scenes.tracks.track import Track

# Round figures. With 64 legs, a full circle is followed to 0.12 % of its radius.
_MOST_LEGS = 64
_SAMPLES = 2048
# How far the track may deviate from a leg: as a share of its height or of its length, whichever
# allows more. Range bounds include the deviation, so these rough values keep them valid.
_ALLOWED_DEVIATION = 0.1, 0.002


@dataclass(frozen=True, eq=False)
class Leg:
    """A straight segment that approximates part of a track."""

    start_m: np.ndarray
    forward: np.ndarray  # unit vector along the leg; for a stationary platform, its heading
    length_m: float
    times_s: tuple[float, float]
    stray_m: float  # the true track's greatest distance from this leg

    def passage(self, position_m: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where points (n, 3) lie relative to the leg.

        Returns their distance from its axis, and how far each is ahead of its start and of its end.
        """
        x, y, z = (position_m[:, axis] - self.start_m[axis] for axis in range(3))
        fx, fy, fz = self.forward.tolist()
        ahead = x * fx + y * fy + z * fz
        across = np.sqrt((x - ahead * fx) ** 2 + (y - ahead * fy) ** 2 + (z - ahead * fz) ** 2)
        return across, ahead, ahead - self.length_m

    def distance_m(self, position_m: np.ndarray) -> np.ndarray:
        """The distance from each point (n, 3) to the nearest point of the leg."""
        across, at_start, at_end = self.passage(position_m)
        return np.hypot(across, np.clip(0, at_end, at_start))


@dataclass(frozen=True, eq=False)
class Outline:
    """The antenna's path as straight legs, in the frame of scatterers that may be moving."""

    legs: list[Leg]
    speed_m_s: float  # the highest speed along the track
    sideways_m_s: float  # the highest speed at right angles to the antenna's forward axis

    @classmethod
    def of(
        cls, track: Track, velocity_m_s: tuple[float, ...] = (0, 0, 0), margin_s: float = 0.0
    ) -> Self:
        """Double the number of legs until they follow the track closely enough.

        `velocity_m_s` is the scatterers'. The distance flown in `margin_s` widens the range bounds.
        """
        time_s = np.linspace(0, track.duration_s, 1 + (_MOST_LEGS if track.steady else _SAMPLES))
        position_m, attitude_deg = track.pose(time_s)
        position_m = position_m - np.outer(time_s, velocity_m_s)
        velocity, facing = track.velocity_m_s(time_s) - velocity_m_s, body_axes(attitude_deg)[:, 0]
        speed_m_s = float(np.linalg.norm(velocity, axis=1).max())
        length_m = np.linalg.norm(np.diff(position_m, axis=0), axis=1).sum()
        allowed_m = max(
            _ALLOWED_DEVIATION[0] * abs(position_m[:, 2].mean()), _ALLOWED_DEVIATION[1] * length_m
        )
        for count in 2 ** np.arange(_MOST_LEGS.bit_length()):
            size = (len(time_s) - 1) // count
            parts = [slice(first * size, (first + 1) * size + 1) for first in range(count)]
            legs = [_leg(time_s[part], position_m[part], facing[part.start]) for part in parts]
            if max(leg.stray_m for leg in legs) <= allowed_m:
                break
        return cls(
            [replace(leg, stray_m=leg.stray_m + speed_m_s * margin_s) for leg in legs],
            speed_m_s,
            float(np.linalg.norm(np.cross(velocity, facing), axis=1).max()),
        )

    @property
    def length_m(self) -> float:
        return sum(leg.length_m for leg in self.legs)

    def distance_m(self, position_m: np.ndarray) -> np.ndarray:
        """The approximate range of closest approach to each point (n, 3)."""
        return reduce(np.minimum, (leg.distance_m(position_m) for leg in self.legs))

    def least_range_m(self, position_m: np.ndarray) -> np.ndarray:
        """A lower bound on the range to each point (n, 3), over the whole flight."""
        bounds = (leg.distance_m(position_m) - leg.stray_m for leg in self.legs)
        return np.maximum(reduce(np.minimum, bounds), 0)

    def most_range_m(self, position_m: np.ndarray) -> np.ndarray:
        """An upper bound on the range to each point (n, 3), over the whole flight."""

        def bound(leg: Leg) -> np.ndarray:
            across, at_start, at_end = leg.passage(position_m)
            return np.hypot(across, np.maximum(np.abs(at_start), np.abs(at_end))) + leg.stray_m

        return reduce(np.maximum, map(bound, self.legs))


def _leg(time_s: np.ndarray, position_m: np.ndarray, facing: np.ndarray) -> Leg:
    chord = position_m[-1] - position_m[0]
    length_m = float(np.linalg.norm(chord))
    forward = chord / length_m if length_m > 1e-9 else facing
    leg = Leg(position_m[0], forward, length_m, (time_s[0], time_s[-1]), 0.0)
    return replace(leg, stray_m=float(leg.distance_m(position_m).max()))
