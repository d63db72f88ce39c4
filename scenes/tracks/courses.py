"""The intended course, before turbulence: straight, a circle, waypoints, or a real log."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from processing.core.errors import SarsimError
from processing.core.frames import Origin, attitude_along, heading_vector
from scenes.tracks.flight import Flight

# If a log has no attitude, its velocity is smoothed over this time to give a heading. The value is
# assumed: longer than a sway, and shorter than a turn.
_STEADY_HEADING_S = 1.0
# Samples between waypoints for integrating the spline's length: a generous round figure.
_STEPS_A_LEG = 64

Curve = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Course:
    """Functions from times (n,) to positions and attitudes (n, 3)."""

    position_m: Curve
    attitude_deg: Curve
    duration_s: float
    origin: Origin | None


def course_of(flight: Flight, origin: Origin | None) -> Course:
    """The course that a flight's settings describe, at a steady or evenly changing speed."""
    if flight.log:
        return _logged(flight, origin)
    first = flight.speed_m_s or 0.0
    last = first if flight.end_speed_m_s is None else flight.end_speed_m_s
    duration_s = flight.duration_s or 0.0
    if flight.waypoints_m:
        place, facing, length_m = _through_waypoints(flight)
        whole_s = 2 * length_m / (first + last) if first + last else np.inf
        if duration_s > 1.001 * whole_s:
            raise SarsimError(
                f"flight.duration_s = {duration_s:g} runs past the last waypoint, which is reached "
                f"after {whole_s:.6g} s: shorten it, or take it out"
            )
        duration_s = duration_s or whole_s
    else:
        place, facing = _circle(flight) if flight.circle else _straight(flight)

    def flown_m(time_s: np.ndarray) -> np.ndarray:
        return (first + (last - first) * time_s / (2 * duration_s)) * time_s

    return Course(lambda t: place(flown_m(t)), lambda t: facing(flown_m(t)), duration_s, origin)


def _straight(flight: Flight) -> tuple[Curve, Curve]:
    """Position and attitude as functions of the distance flown, on a straight course."""
    start_m, forward = np.array(flight.start_m), heading_vector(flight.heading_deg)
    return (
        lambda flown_m: start_m + np.outer(flown_m, forward),
        lambda flown_m: np.tile([0.0, 0.0, flight.heading_deg], (len(flown_m), 1)),
    )


def _circle(flight: Flight) -> tuple[Curve, Curve]:
    """Position and attitude as functions of the distance flown, on a level circle."""
    assert flight.circle and flight.start_m
    center, height_m = complex(*flight.circle.center_m), flight.start_m[2]
    spoke = complex(*flight.start_m[:2]) - center
    turn = -1j if flight.circle.clockwise else 1j

    def place(flown_m: np.ndarray) -> np.ndarray:
        point = center + spoke * np.exp(turn * flown_m / abs(spoke))
        return np.column_stack([point.real, point.imag, np.full(len(point), height_m)])

    def facing(flown_m: np.ndarray) -> np.ndarray:
        ahead = turn * spoke * np.exp(turn * flown_m / abs(spoke))
        return attitude_along(np.column_stack([ahead.real, ahead.imag, np.zeros(len(ahead))]))

    return place, facing


def _through_waypoints(flight: Flight) -> tuple[Curve, Curve, float]:
    """Position and attitude against distance along a natural cubic spline, and its length."""
    from scipy.interpolate import CubicSpline

    points_m = np.array([flight.start_m, *flight.waypoints_m])
    knots = np.append(0, np.cumsum(np.linalg.norm(np.diff(points_m, axis=0), axis=1)))
    spline = CubicSpline(knots, points_m, bc_type="natural")
    fine = np.interp(
        np.arange(_STEPS_A_LEG * (len(knots) - 1) + 1) / _STEPS_A_LEG, range(len(knots)), knots
    )
    # Metres of arc per metre of chord. This falls to zero at a cusp, where the course reverses.
    arc_rate = np.linalg.norm(spline(fine, 1), axis=1)
    if arc_rate.min() < 0.05:
        near = max(int(np.argmin(np.abs(knots - fine[arc_rate.argmin()]))) - 1, 0)
        raise SarsimError(
            f"the course doubles back on itself near flight.waypoints_m[{near}]: add waypoints to "
            "round the turn"
        )
    flown_m = CubicSpline(fine, arc_rate).antiderivative()(fine)
    along = CubicSpline(flown_m, fine)
    return lambda m: spline(along(m)), lambda m: attitude_along(spline(along(m), 1)), flown_m[-1]


def _logged(flight: Flight, origin: Origin | None) -> Course:
    """The course of a navigation log, shifted to begin at `start_m` if that is given."""
    assert flight.log and flight.duration_s
    fixes, first_s = flight.log.read(origin), flight.log_start_s
    stretch = fixes.stretch(first_s, first_s + flight.duration_s)
    shift_m = np.zeros(3)
    if flight.start_m is not None:
        shift_m = flight.start_m - stretch.position_m(np.array([first_s]))[0]

    def position_m(time_s: np.ndarray) -> np.ndarray:
        return stretch.position_m(first_s + time_s) + shift_m

    def logged_deg(time_s: np.ndarray) -> np.ndarray:
        logged = stretch.attitude_deg(first_s + time_s)
        assert logged is not None
        return logged

    facing: Curve = logged_deg
    if fixes.attitude_deg is None:
        facing = _attitude_from_velocity(position_m, flight.duration_s)
    return Course(position_m, facing, flight.duration_s, origin or fixes.origin)


def _attitude_from_velocity(position_m: Curve, duration_s: float) -> Curve:
    """A level attitude along the smoothed velocity, since a platform sways without turning."""
    from scipy.interpolate import CubicSpline
    from scipy.ndimage import gaussian_filter1d

    edges_s, step_s = np.linspace(
        0, duration_s, 5 + int(10 * duration_s / _STEADY_HEADING_S), retstep=True
    )
    steps_m = np.diff(position_m(edges_s), axis=0) * [1, 1, 0]
    smooth = gaussian_filter1d(steps_m, min(_STEADY_HEADING_S / step_s, 100), axis=0)
    direction = CubicSpline(edges_s[1:] - step_s / 2, smooth)
    return lambda time_s: attitude_along(direction(time_s))
