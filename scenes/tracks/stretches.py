"""Divides a flight into stretches, within each of which the ground is seen in one way.

A straight leg is one stretch, and a turn or a circle is many short ones. They follow the course
without its turbulence, and the way that the antenna faces, which need not be the way that it moves.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from processing.core.frames import Box, box_of, heading_vector, side_vector
from scenes.tracks.legs import Leg, Outline
from scenes.tracks.track import Track

# Within a stretch the heading stays this near its mean, and the track this near its line, as a
# share of the height. Shadows are then right to about that angle, and that share of their length.
# The angle cuts a circle into 32 stretches. Both are judgements of accuracy against run time.
_MOST_YAW_DEG, _MOST_STRAY = 6.0, 0.05
# A stretch shorter than this share of the height, as in a turn on the spot, adds little to any
# aperture, and may yaw twice as far.
_SHORT = 0.1
# For a radar near the ground, this share of the flight's extent takes the place of the height.
_LEAST_HEIGHT_IN_EXTENTS = 0.02
# With more crab and squint together than this, the beam looks nearly along the track.
_MOST_SKEW_DEG = 70.0
# Motion of less than this has no direction. It is well above rounding error.
_AT_REST_M = 1e-4
# The course is sampled at this step, in which a drone yaws by a few degrees, and between these
# numbers of times.
_STEP_S, _LEAST_SAMPLES, _MOST_SAMPLES = 0.05, 1024, 2**19


@dataclass(frozen=True, eq=False)
class Stretch:
    """A span of time, and the straight, level line from which the ground is seen during it."""

    line: Leg  # it points the way that the nose does, even if the platform flies backward
    box: Box  # of the antenna's positions
    crab_deg: float = 0.0  # of the nose, clockwise from the line

    @property
    def times_s(self) -> tuple[float, float]:
        return self.line.times_s

    @classmethod
    def along(cls, outline: Outline) -> Self:
        """A whole flight as one stretch, along its chord."""
        first, last = outline.legs[0], outline.legs[-1]
        last_m = last.start_m + last.length_m * last.forward
        ends_m = np.array([*(leg.start_m for leg in outline.legs), last_m])
        chord = (ends_m[-1] - ends_m[0]) * [1, 1, 0]
        length_m = float(np.linalg.norm(chord))
        forward = chord / length_m if length_m > 1e-9 else first.forward
        times_s = first.times_s[0], last.times_s[1]
        line = Leg(ends_m.mean(axis=0) - chord / 2, forward, length_m, times_s, first.stray_m)
        return cls(line, box_of(ends_m[:, :2]))


def stretches_of(
    track: Track,
    whole: Stretch,
    ground_m: Callable[[np.ndarray, np.ndarray], np.ndarray],
    shadows: bool,
) -> list[Stretch]:
    """The flight's stretches, in order. `ground_m` gives the ground's height at x and y.

    The track is split as by Douglas and Peucker, in position and heading together, so that the cuts
    fall on its corners. Neighbours that fit one line are then joined again.

    A flight that is one stretch is seen from the chord `whole`. Its crab then counts only if it
    would turn `shadows` noticeably, since it hardly changes the brightness of level ground.
    """
    if track.steady:
        return [whole]
    samples = _Samples(track, ground_m)
    spans: list[tuple[int, int]] = []
    waiting = [(0, len(samples.time_s) - 1)]
    while waiting:
        first, last = waiting.pop()
        if last - first > 1 and not samples.fit(first, last)[1]:
            corner = samples.corner(first, last)
            waiting += [(corner, last), (first, corner)]
        elif spans and samples.fit(spans[-1][0], last)[1]:
            spans[-1] = spans[-1][0], last
        else:
            spans.append((first, last))
    found = [samples.fit(*span)[0] for span in spans]
    on_chord = found[0].line.forward @ whole.line.forward > np.cos(np.radians(_MOST_YAW_DEG))
    if len(found) == 1 and on_chord:
        turned = shadows and abs(found[0].crab_deg) > _MOST_YAW_DEG
        return [replace(whole, crab_deg=found[0].crab_deg if turned else 0.0)]
    return found


class _Samples:
    """The course at evenly spaced times. Its parts are named by their first and last samples."""

    def __init__(
        self, track: Track, ground_m: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> None:
        flight = track.flight
        count = int(np.clip(track.duration_s / _STEP_S, _LEAST_SAMPLES, _MOST_SAMPLES))
        self.time_s = np.linspace(0, track.duration_s, count + 1)
        self._position_m, attitude_deg = track._pose(self.time_s, [], flight.lever_arm_m)
        heading_deg = attitude_deg[:, 2]
        if flight.aim_m:
            # A spotlight is judged from broadside, on whichever side its aim lies.
            heading_deg = track._course.attitude_deg(self.time_s)[:, 2]
            angle = np.radians(heading_deg)
            side = side_vector(np.c_[np.sin(angle), np.cos(angle), 0 * angle], flight.look_side)
            away = ((flight.aim_m - self._position_m) * side).sum(axis=1) < 0
            heading_deg = heading_deg + 180 * away
        self._heading_deg = np.unwrap(heading_deg, period=360)
        self._most_crab_deg = _MOST_SKEW_DEG - abs(flight.squint_deg)
        x, y, z = self._position_m.T
        ground_z = ground_m(x, y)
        known = np.isfinite(ground_z)
        above_m = np.median(z) - (np.median(ground_z[known]) if known.any() else 0.0)
        extent_m = np.linalg.norm(np.ptp(self._position_m, axis=0))
        self._height_m = max(abs(above_m), _LEAST_HEIGHT_IN_EXTENTS * extent_m, 1e-3)

    def fit(self, first: int, last: int) -> tuple[Stretch, bool]:
        """The stretch that best stands for some samples, and whether it is near enough to all."""
        position_m = self._position_m[first : last + 1]
        heading_deg = self._heading_deg[first : last + 1]
        # Weighted by distance, so that a pause does not count for more than a leg.
        steps_m = np.linalg.norm(np.gradient(position_m, axis=0), axis=1) + 1e-12
        middle_m = np.average(position_m, axis=0, weights=steps_m)
        facing_deg = float(np.average(heading_deg, weights=steps_m))
        # The principal axis of the positions: squaring north + j·east doubles their direction.
        moment_m2 = np.average(((position_m - middle_m) @ [1j, 1, 0]) ** 2, weights=steps_m)
        crab_deg = (facing_deg - np.angle(moment_m2, deg=True) / 2 + 90) % 180 - 90
        if abs(moment_m2) < _AT_REST_M**2 or abs(crab_deg) > self._most_crab_deg:
            crab_deg = 0.0  # at rest or flying sideways, the line lies along the nose
        forward = heading_vector(facing_deg - crab_deg)
        ahead_m = (position_m - middle_m) @ forward
        aside_m = position_m - middle_m - np.outer(ahead_m, forward)
        stray_m, length_m = np.linalg.norm(aside_m, axis=1).max(), float(np.ptp(ahead_m))
        times_s = float(self.time_s[first]), float(self.time_s[last])
        line = Leg(middle_m + ahead_m.min() * forward, forward, length_m, times_s, stray_m)
        allowed_deg = _MOST_YAW_DEG * (2 if length_m < _SHORT * self._height_m else 1)
        near = np.abs(heading_deg - facing_deg).max() <= allowed_deg
        stretch = Stretch(line, box_of(position_m[:, :2]), round(float(crab_deg), 9))
        return stretch, bool(near and stray_m <= _MOST_STRAY * self._height_m)

    def corner(self, first: int, last: int) -> int:
        """The sample farthest from an even change between two others; or, with none, halfway."""
        part = slice(first, last + 1)
        points = np.c_[
            self._position_m[part] / (_MOST_STRAY * self._height_m),
            self._heading_deg[part] / _MOST_YAW_DEG,
        ]
        points -= points[0]
        chord = points[-1]
        share = points @ chord / max(chord @ chord, 1e-12)
        apart = np.linalg.norm(points - np.outer(np.clip(share, 0, 1), chord), axis=1)
        # A tenth of the tolerance tells a corner from rounding error and jitter.
        best = apart.argmax() if apart.max() > 0.1 else np.abs(share - 0.5).argmin()
        return first + int(np.clip(best, 1, last - first - 1))
