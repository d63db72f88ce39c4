"""Distance flown against time, for a platform that brakes for corners and for hovers."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# Marks closer together than this are one place. It is far below what a platform can hold.
_SAME_PLACE_M = 1e-4


class Stop(NamedTuple):
    """A place where the platform comes to rest, and for how long."""

    at_m: float
    duration_s: float


class Limit(NamedTuple):
    """A part of the course with a speed limit of its own."""

    first_m: float
    last_m: float
    speed_m_s: float


class Pace:
    """The quickest run along a course at a bounded acceleration: a trapezoidal speed profile.

    It begins and ends at cruising speed, unless a stop or a limit is too near for that.
    """

    def __init__(
        self,
        length_m: float,
        speed_m_s: float,
        acceleration_m_s2: float,
        limits: Sequence[Limit],
        stops: Sequence[Stop],
    ) -> None:
        places = [0, length_m, *(stop.at_m for stop in stops)]
        marks_m = np.unique(places + [end for limit in limits for end in limit[:2]])
        self._marks_m = marks_m = marks_m[np.diff(marks_m, prepend=-1) > _SAME_PLACE_M]
        between = np.full(len(marks_m) - 1, float(speed_m_s))
        for limit in limits:
            between[self._mark(limit.first_m) : self._mark(limit.last_m)] = min(
                limit.speed_m_s, speed_m_s
            )
        at_marks = np.minimum(np.append(between, np.inf), np.append(np.inf, between))
        waits_s = np.zeros(len(marks_m))
        for stop in stops:
            at_marks[self._mark(stop.at_m)] = 0
            waits_s[self._mark(stop.at_m)] += stop.duration_s

        # Speed² changes by at most 2·acceleration·distance, both ahead of a mark and behind it.
        gain, rate = 2 * acceleration_m_s2 * marks_m, acceleration_m_s2
        reachable = np.minimum.accumulate(at_marks**2 - gain) + gain
        stoppable = np.minimum.accumulate((at_marks**2 + gain)[::-1])[::-1] - gain
        speeds = np.sqrt(np.maximum(np.minimum(reachable, stoppable), 0))
        enter, leave, gaps_m = speeds[:-1], speeds[1:], np.diff(marks_m)
        top = np.minimum(between, np.sqrt(rate * gaps_m + (enter**2 + leave**2) / 2))
        rising_m, falling_m = ((top**2 - end**2) / (2 * rate) for end in (enter, leave))

        # From each mark, the platform waits, speeds up, cruises and brakes.
        zero, cruise_s = np.zeros(len(top)), (gaps_m - rising_m - falling_m) / top
        phases_s = np.c_[waits_s[:-1], (top - enter) / rate, cruise_s, (top - leave) / rate]
        starts_s = np.append(0, np.cumsum(np.maximum(phases_s, 0)))
        self._arrivals_s = starts_s[::4]
        self._departures_s = self._arrivals_s + waits_s
        self.duration_s = float(self._departures_s[-1])
        from_m = marks_m[:-1, None] + np.c_[zero, zero, rising_m, gaps_m - falling_m]
        # The first and last phases hold the speed outside the flight, where latency may look.
        self._starts_s = np.append(0, starts_s)
        self._from_m = np.r_[0, from_m.ravel(), marks_m[-1]]
        self._speeds = np.r_[speeds[0], np.c_[enter, enter, top, top].ravel(), speeds[-1]]
        self._rates = np.r_[0, np.tile([0, rate, 0, -rate], len(top)), 0]

    def _mark(self, at_m: float) -> int:
        return int(np.searchsorted(self._marks_m, at_m, "right")) - 1

    def rest_s(self, at_m: float) -> tuple[float, float]:
        """When the platform reaches one of its stops, and when it leaves."""
        mark = self._mark(at_m)
        return float(self._arrivals_s[mark]), float(self._departures_s[mark])

    def flown_m(self, time_s: np.ndarray) -> np.ndarray:
        phase = np.searchsorted(self._starts_s[1:], time_s, "right")
        since_s = time_s - self._starts_s[phase]
        mean_speed = self._speeds[phase] + self._rates[phase] * since_s / 2
        return self._from_m[phase] + mean_speed * since_s


def yaw_time_s(turn_deg: float, rate_deg_s: float) -> float:
    """The duration of a turn on the spot, whose rate is a half sine that peaks at `rate_deg_s`."""
    return math.pi / 2 * abs(turn_deg) / rate_deg_s


def yawed_deg(
    time_s: np.ndarray, ends_s: np.ndarray, turns_deg: np.ndarray, rate_deg_s: float
) -> np.ndarray:
    """The sum so far of turns on the spot, which finish at the ascending times `ends_s`."""
    if not len(turns_deg):
        return np.zeros(len(time_s))
    turn = np.minimum(np.searchsorted(ends_s, time_s), len(ends_s) - 1)
    whole_s = yaw_time_s(1, rate_deg_s) * np.abs(turns_deg[turn])
    left = np.clip((ends_s[turn] - time_s) / np.maximum(whole_s, 1e-9), 0, 1)
    return np.cumsum(turns_deg)[turn] - turns_deg[turn] * (1 - np.cos(np.pi * left)) / 2
