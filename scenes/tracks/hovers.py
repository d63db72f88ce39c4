"""Fits a flight's hovers into its course: from a place or a time to a distance along it."""

from collections.abc import Callable, Sequence

import numpy as np

from processing.core.errors import SarsimError
from scenes.tracks.flight import Flight
from scenes.tracks.pace import Pace, Stop

# How far a hover's stated position may lie from the course: a round figure, about a drone's size.
_NEAR_M = 1.0
# The most points at which the course is searched, which takes about 25 MB.
_MOST_SAMPLES = 2**20


def paced(
    flight: Flight,
    place: Callable[[np.ndarray], np.ndarray],
    length_m: float,
    corners: Sequence[Stop],
    pace_with: Callable[[Sequence[Stop]], Pace],
) -> Pace:
    """The pace along a course, with stops at its corners and at the flight's hovers."""
    stops: dict[int, Stop] = {}
    for index, hover in enumerate(flight.hovers):
        if hover.position_m is not None:
            at_m = _passing_m(index, np.array(hover.position_m), place, length_m)
            stops[index] = Stop(at_m, hover.duration_s)
    # A stop delays only what follows it, so the timed hovers can be settled in order.
    timed = [(h.time_s, i) for i, h in enumerate(flight.hovers) if h.time_s is not None]
    for time_s, index in sorted(timed):
        for other, stop in stops.items():
            first_s, last_s = pace_with([*corners, *stops.values()]).rest_s(stop.at_m)
            if first_s - 1e-3 <= time_s < last_s:
                raise SarsimError(
                    f"flight.hovers[{index}] begins at {time_s:g} s, during hovers[{other}], which "
                    f"lasts until {last_s:.4g} s: move it, or join the two"
                )
        at_m = _reached_m(index, time_s, length_m, [*corners, *stops.values()], pace_with)
        stops[index] = Stop(at_m, flight.hovers[index].duration_s)
    pace = pace_with([*corners, *stops.values()])
    for index, stop in stops.items():
        end_s = pace.rest_s(stop.at_m)[0] + stop.duration_s
        if flight.duration_s and end_s > flight.duration_s + 1e-3:
            raise SarsimError(
                f"flight.hovers[{index}] lasts until {end_s:.4g} s, past the end of the flight at "
                f"{flight.duration_s:g} s: move it, shorten it, or raise flight.duration_s"
            )
    return pace


def _passing_m(
    index: int, point_m: np.ndarray, place: Callable[[np.ndarray], np.ndarray], length_m: float
) -> float:
    """The distance along the course at which it first passes a point."""
    count = min(int(20 * length_m / _NEAR_M) + 2, _MOST_SAMPLES)
    flown_m, step_m = np.linspace(0, length_m, count, retstep=True)
    apart_m = np.linalg.norm(place(flown_m) - point_m, axis=1)
    at_m = flown_m[np.argmax(apart_m <= apart_m.min() + step_m)]
    reach_m = float(step_m + _NEAR_M)
    for _ in range(4):  # each pass narrows the search a hundredfold
        flown_m = np.clip(at_m + np.linspace(-reach_m, reach_m, 201), 0, length_m)
        apart_m = np.linalg.norm(place(flown_m) - point_m, axis=1)
        at_m, reach_m = flown_m[apart_m.argmin()], reach_m / 100
    if apart_m.min() > _NEAR_M:
        nearest = (place(np.array([at_m]))[0].round(2) + 0).tolist()
        raise SarsimError(
            f"flight.hovers[{index}].position_m is {apart_m.min():.3g} m from the course, whose "
            f"nearest point is {nearest}: move it onto the course, or make the flight longer"
        )
    return float(at_m)


def _reached_m(
    index: int,
    time_s: float,
    length_m: float,
    stops: Sequence[Stop],
    pace_with: Callable[[Sequence[Stop]], Pace],
) -> float:
    """The distance at which the platform can come to rest at a given time."""
    from scipy.optimize import brentq

    def late_s(at_m: float) -> float:
        return pace_with([*stops, Stop(at_m, 0)]).rest_s(at_m)[0] - time_s

    if late_s(length_m) < 0:
        raise SarsimError(
            f"flight.hovers[{index}] begins at {time_s:g} s, past the end of the flight: give it "
            "an earlier time_s, or make the flight longer"
        )
    at_m = float(brentq(late_s, 0, length_m, xtol=1e-9))
    # A time that falls within a turn on the spot prolongs that stop.
    return next((stop.at_m for stop in stops if abs(stop.at_m - at_m) < 1e-3), at_m)
