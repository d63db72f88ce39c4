"""The legs of a survey: the passes between its turns, each of which is one synthetic aperture.

`find_legs` is the chain. It judges by the positions and the heading, and never by the time.
"""

from dataclasses import dataclass

import numpy as np

from processing.data.recording import Recording
from processing.data.sweeps.heading import forward_of
from processing.data.sweeps.ramps import ramps_of
from processing.data.sweeps.route import (
    LEAST_TURN_DEG,
    LEAST_YAW_DEG,
    Route,
    angle_deg,
    runs,
    unit,
)

# The constants of this module are margins, chosen by trial on the tracks of benchmarks/legs.py.
# A track that is smaller than this is a rail's or a scanner's, and is one aperture whatever its
# shape. The second figure is for a radar that stops for each sweep, which no aircraft does.
_BENCH_M, _STOP_AND_GO_BENCH_M = 3.0, 15.0
_RASTER_WAVELENGTHS = 1 / 50, 8.0  # the least and the most between the rows of a larger raster
_SHORTEST = 0.12, 30.0  # a leg is as long as this share of the longest, or as so many metres
_FEWEST_LINES = 32
_MOST_CRAB_DEG = 70.0  # beyond this, the platform moves along its line of sight
_STRAIGHT_DEG = 15.0  # between the halves of a short cross leg


@dataclass(frozen=True)
class Leg:
    """Consecutive lines of a recording, flown with no turn."""

    lines: range
    length_m: float
    course_deg: float  # the direction from its first position to its last, clockwise from north


def find_legs(raw: Recording) -> list[Leg]:
    """A recording's legs, in the order flown. Lines in a turn belong to none.

    A track with no turn is a single leg of all the lines. That holds for a line, a gentle curve, an
    arc, a circle, a rail and a raster scan.
    """
    whole = [leg_of(raw, range(raw.lines))]
    bench_m = _STOP_AND_GO_BENCH_M if raw.time_s is None else _BENCH_M
    if np.linalg.norm(np.ptp(raw.position_m[:: 1 + raw.lines // 5000], axis=0)) < bench_m:
        return whole
    route = Route.of(raw.position_m, None if raw.attitude_deg is None else raw.attitude_deg[:, 2])
    if route is None:
        return whole
    turning, orbits, blur = route.turns()
    finder = _Finder(raw, route, blur, orbits)
    stretches = finder.joined(finder.stretches(turning))
    legs = [leg_of(raw, lines) for lines in finder.lines_of(stretches) if len(lines) >= 2]
    shortest_m = _shortest_m([leg.length_m for leg in legs], route)
    legs = [leg for leg in legs if leg.length_m >= shortest_m]
    if _is_raster(raw, legs):
        return whole
    return [leg for leg in legs if _has_aperture(raw, leg)] or whole


def leg_of(raw: Recording, lines: range) -> Leg:
    steps_m = _steps_m(raw, lines)
    course_deg = float(np.degrees(np.arctan2(*steps_m.sum(axis=0)[:2]))) % 360
    return Leg(lines, float(np.linalg.norm(steps_m, axis=1).sum()), course_deg)


def _some(lines: range) -> np.ndarray:
    """So few of the lines that jitter adds little to the steps between them."""
    return np.linspace(lines[0], lines[-1], 33).round().astype(int)


def _steps_m(raw: Recording, lines: range) -> np.ndarray:
    return np.diff(raw.position_m[_some(lines)], axis=0)


def _shortest_m(lengths_m: list[float], route: Route) -> float:
    share, enough_m = _SHORTEST
    return max(min(share * max(lengths_m, default=0.0), enough_m), 2 * route.sway_m)


def headway(raw: Recording, lines: range) -> float:
    """The share of the motion that is nose first: −1 backward, and 0 sideways or straight up."""
    steps_m = _steps_m(raw, lines)
    ahead_m = np.hypot(steps_m[:, 0], steps_m[:, 1])
    if raw.attitude_deg is not None:
        heading_rad = np.radians(raw.attitude_deg[_some(lines)[1:], 2])
        ahead_m = (steps_m * forward_of(0 * heading_rad, heading_rad)).sum(axis=1)
    return float(ahead_m.sum() / max(np.linalg.norm(steps_m, axis=1).sum(), 1e-300))


def _has_aperture(raw: Recording, leg: Leg) -> bool:
    """False for a climb, a leg flown sideways, and a stretch on which the radar did not record."""
    steps_m = np.linalg.norm(np.diff(raw.position_m[leg.lines], axis=0), axis=1)
    return (
        len(leg.lines) >= _FEWEST_LINES
        and steps_m.max() < 0.9 * leg.length_m
        and abs(headway(raw, leg.lines)) >= np.cos(np.radians(_MOST_CRAB_DEG))
    )


def _is_raster(raw: Recording, rows: list[Leg]) -> bool:
    """Whether the legs are straight rows that step one way, a few wavelengths at a time."""
    if len(rows) < 3:
        return False
    wavelength_m = ramps_of(raw)[0].wavelength_m
    axis = unit(_steps_m(raw, rows[0].lines).sum(axis=0))
    across = np.cross([raw.position_m[_some(row.lines)] for row in rows], axis) / wavelength_m
    places = np.median(across, axis=1)
    steps = np.linalg.norm(np.diff(places, axis=0), axis=1)
    least, most = _RASTER_WAVELENGTHS
    return bool(
        least < np.median(steps)
        and steps.max() < most
        and np.linalg.norm(places[-1] - places[0]) > 0.8 * steps.sum()
        and np.median(np.ptp(across, axis=1).max(axis=1)) < max(np.median(steps), 0.5) * 2
    )


@dataclass(frozen=True, eq=False)
class _Finder:
    """The steps from turns to legs. A stretch is a range of the route's stations."""

    raw: Recording
    route: Route
    blur: int  # the smoothing with which the turns were found, in stations
    orbits: list[range]  # full circles, which are legs of their own

    def stretches(self, turning: np.ndarray) -> list[range]:
        """Those between the turns, and any short one that smoothing has hidden in a U-turn."""
        route, found = self.route, [run for run in runs(~turning) if len(run) > 2]
        for turn in runs(turning):
            middle = turn[round(0.3 * len(turn)) : round(0.7 * len(turn))]
            if len(middle) < 4 or any(middle[0] in orbit for orbit in self.orbits):
                continue
            halves = middle[: len(middle) // 2 + 1], middle[len(middle) // 2 :]
            first, second = map(route.direction, halves)
            u_turn = route.direction(turn[:3]) @ route.direction(turn[-3:]) < -0.5
            steady = route.heading_deg is None or np.ptp(route.heading_deg[middle]) < LEAST_TURN_DEG
            if u_turn and steady and angle_deg(first, second) < _STRAIGHT_DEG:
                found.append(middle)
        return sorted(found + self.orbits, key=lambda stretch: stretch.start)

    def joined(self, stretches: list[range]) -> list[range]:
        """Rejoin the stretches that only a gust has parted, since they go on the same way."""
        step_m = self.route.step_m
        shortest = _shortest_m([len(each) * step_m for each in stretches], self.route) / step_m
        kept: list[range] = []
        for stretch in stretches:
            for index in reversed(range(len(kept))):
                before = kept[index]
                longer = max(len(before), len(stretch))
                near = longer >= max(shortest, stretch.start - before.stop)
                if near and self._continues(before, stretch):
                    stretch = range(before.start, stretch.stop)
                    del kept[index:]
                elif len(before) >= 2 * shortest or before in self.orbits:
                    break
            kept.append(stretch)
        return kept

    @property
    def _reach(self) -> int:
        """The stations over which the direction at a stretch's end is taken."""
        return max(6 * self.blur, round(6 * self.route.sway_m / self.route.step_m))

    def _continues(self, before: range, after: range) -> bool:
        route, (end, start) = self.route, (before[-self._reach :], after[: self._reach])
        if before in self.orbits or after in self.orbits:
            return False
        if route.heading_deg is not None:
            yaw_deg = np.median(route.heading_deg[start]) - np.median(route.heading_deg[end])
            if abs(_wrapped(yaw_deg)) >= LEAST_YAW_DEG:
                return False
        ahead, onward = route.direction(end), route.direction(start)
        back_m = (route.position_m[end[-1]] - route.position_m[start[0]]) @ ahead
        return bool(angle_deg(ahead, onward) < LEAST_TURN_DEG and back_m < 4 * route.sway_m)

    def lines_of(self, stretches: list[range]) -> list[range]:
        """Each stretch's lines, out to where the platform leaves its line or begins to yaw."""
        lines, last_line = self.route.lines, self.raw.lines - 1
        cores = [
            each[(cut := min(self.blur, len(each) // 4)) : len(each) - cut] for each in stretches
        ]
        found: list[range] = []
        for number, (stretch, core) in enumerate(zip(stretches, cores, strict=True)):
            first, last = int(lines[core[0]]), int(lines[core[-1]])
            if stretch not in self.orbits:
                before = lines[cores[number - 1][-1]] if number else 0
                after = lines[cores[number + 1][0]] if number + 1 < len(cores) else last_line
                first = self._end(core[: self._reach][::-1], int(before))
                last = self._end(core[-self._reach :], int(after))
            found.append(range(max(first, found[-1].stop if found else 0), last + 1))
        return found

    def _end(self, stations: range, limit: int) -> int:
        """The last line of a leg, sought from the last of some stations toward the line `limit`."""
        raw, route = self.raw, self.route
        start = int(route.lines[stations[-1]])
        lines = np.arange(start, limit + 1) if limit >= start else np.arange(start, limit - 1, -1)
        center_m = route.position_m[stations].mean(axis=0)
        axis = unit(
            (np.arange(len(stations)) - (len(stations) - 1) / 2) @ route.position_m[stations]
        )

        def aside_m(points_m: np.ndarray) -> np.ndarray:
            return np.linalg.norm(np.cross(points_m - center_m, axis), axis=1)

        # Five times the rms is seldom reached by chance. The millimetres are for a rounded log.
        allowed_m = 5 * _rms(aside_m(route.position_m[stations])) + 2e-3
        off_m, ahead_m = aside_m(raw.position_m[lines]), (raw.position_m[lines] - center_m) @ axis
        yaw_deg, allowed_deg = np.zeros(len(lines)), 1.0
        if route.heading_deg is not None and raw.attitude_deg is not None:
            usual_deg = np.median(headings_deg := route.heading_deg[stations])
            yaw_deg = _wrapped(raw.attitude_deg[lines, 2] - usual_deg)
            allowed_deg = min(5 * _rms(headings_deg - usual_deg) + 1, LEAST_TURN_DEG)
        if limit in (0, raw.lines - 1) and self._runs_out(stations, lines, yaw_deg):
            return limit
        # Find where the platform has surely left the leg, and from there where it last was on it.
        gone = np.logical_or.accumulate((off_m > route.sway_m) | (np.abs(yaw_deg) > LEAST_YAW_DEG))
        on_leg = np.flatnonzero(~gone & (off_m <= allowed_m) & (np.abs(yaw_deg) <= allowed_deg))
        ahead_m = ahead_m[: on_leg.max(initial=0) + 1]
        # A platform that has come to a stop may be yawing, whether or not that is recorded.
        short_m = min(allowed_m, route.sway_m / 2)
        return int(lines[np.argmax(ahead_m >= ahead_m.max() - short_m)])

    def _runs_out(self, stations: range, lines: np.ndarray, yaw_deg: np.ndarray) -> bool:
        """Whether the recording ends with no turn after some stations, but at most a gust."""
        route = self.route
        if (np.abs(_wrapped(yaw_deg - yaw_deg[0])) >= LEAST_YAW_DEG).any():
            return False
        if min(stations[-1], len(route.lines) - 1 - stations[-1]) <= self.blur:
            return True
        offsets_m = self.raw.position_m[lines] - route.position_m[stations[-1]]
        ahead_m = offsets_m @ (axis := route.direction(stations))
        made_m = np.maximum.accumulate(ahead_m)
        off_m = np.linalg.norm(offsets_m - np.outer(made_m, axis), axis=1)
        return bool((off_m < route.sway_m + made_m * np.tan(np.radians(LEAST_TURN_DEG))).all())


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _wrapped(degrees: np.ndarray | np.floating) -> np.ndarray:
    return (np.asarray(degrees) + 180) % 360 - 180
