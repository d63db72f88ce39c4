"""The intended course, before turbulence: straight, a circle, waypoints, a survey or a log."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from processing.core.errors import SarsimError
from processing.core.frames import Origin, attitude_along, heading_vector
from scenes.tracks.corners import Polyline
from scenes.tracks.flight import Flight
from scenes.tracks.hovers import paced
from scenes.tracks.pace import Limit, Pace, Stop, yaw_time_s, yawed_deg
from scenes.tracks.survey import Beam, survey_points

# If a log has no attitude, its velocity is smoothed over this time to give a heading. The value is
# assumed: longer than a sway, and shorter than a turn.
_STEADY_HEADING_S = 1.0
# Samples between waypoints for integrating the spline's length: a generous round figure.
_STEPS_A_LEG = 64
# A spline that strays from a leg by more than this share of its length was probably meant to be
# straight. Points every 45° around a circle stay just within it.
_MOST_BOW = 0.1

Curve = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Course:
    """Functions from times (n,) to positions and attitudes (n, 3)."""

    position_m: Curve
    attitude_deg: Curve
    duration_s: float
    origin: Origin | None
    doubts: Sequence[str] = ()  # warnings for whoever flies it


@dataclass(frozen=True)
class _Path:
    """A course's shape: position and attitude as functions of the distance flown."""

    place: Curve
    facing: Curve
    length_m: float = np.inf
    doubts: Sequence[str] = ()
    limits: Sequence[Limit] = ()
    turns: Sequence[tuple[float, float]] = ()  # distance and degrees of each turn on the spot


def course_of(flight: Flight, origin: Origin | None, beam: Beam) -> Course:
    """The course that a flight's settings describe."""
    if flight.log:
        return _logged(flight, origin)
    if flight.survey:
        points_m, doubts = survey_points(flight, beam)
        path = replace(_straight_legs(points_m, flight), doubts=doubts)
    elif flight.corners in ("stop", "round"):
        path = _straight_legs(np.array([flight.start_m, *flight.waypoints_m], float), flight)
    elif flight.waypoints_m:
        path = _through_waypoints(flight)
    else:
        path = _Path(*(_circle(flight) if flight.circle else _straight(flight)))
    fly = _with_braking if flight.hovers or path.limits or path.turns else _without_braking
    return Course(*fly(flight, path), origin, path.doubts)


def _without_braking(flight: Flight, path: _Path) -> tuple[Curve, Curve, float]:
    """Position and attitude against time at a steady or evenly changing speed, and the duration."""
    first = flight.speed_m_s or 0.0
    last = first if flight.end_speed_m_s is None else flight.end_speed_m_s
    duration_s = _duration_s(flight, 2 * path.length_m / (first + last) if first + last else np.inf)

    def flown_m(time_s: np.ndarray) -> np.ndarray:
        return (first + (last - first) * time_s / (2 * duration_s)) * time_s

    return lambda t: path.place(flown_m(t)), lambda t: path.facing(flown_m(t)), duration_s


def _with_braking(flight: Flight, path: _Path) -> tuple[Curve, Curve, float]:
    """The same, for a platform that slows down for its corners and its hovers."""
    assert flight.speed_m_s
    length_m, rate_deg_s = path.length_m, flight.yaw_rate_deg_s
    if np.isinf(length_m):
        assert flight.duration_s
        length_m = flight.speed_m_s * flight.duration_s
    corners = [Stop(at_m, yaw_time_s(turn_deg, rate_deg_s)) for at_m, turn_deg in path.turns]
    pace_with = partial(Pace, length_m, flight.speed_m_s, flight.acceleration_m_s2, path.limits)
    pace = paced(flight, path.place, length_m, corners, pace_with)
    turned_s = np.array([pace.rest_s(corner.at_m)[1] for corner in corners])
    turns_deg = np.array([turn_deg for _, turn_deg in path.turns])

    def attitude_deg(time_s: np.ndarray) -> np.ndarray:
        angles_deg = path.facing(pace.flown_m(time_s))
        angles_deg[:, 2] += yawed_deg(time_s, turned_s, turns_deg, rate_deg_s)
        angles_deg[:, 2] %= 360
        return angles_deg

    return lambda t: path.place(pace.flown_m(t)), attitude_deg, _duration_s(flight, pace.duration_s)


def _duration_s(flight: Flight, whole_s: float) -> float:
    """The stated duration, or else the time `whole_s` that the whole course takes."""
    if (flight.duration_s or 0) > 1.001 * whole_s:
        end = "the end of the survey" if flight.survey else "the last waypoint"
        raise SarsimError(
            f"flight.duration_s = {flight.duration_s:g} runs past {end}, which is reached "
            f"after {whole_s:.6g} s: shorten it, or take it out"
        )
    return flight.duration_s or whole_s


def _straight_legs(points_m: np.ndarray, flight: Flight) -> _Path:
    legs = Polyline(points_m, flight)
    return _Path(legs.place, legs.facing, legs.length_m, limits=legs.limits, turns=legs.turns)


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


def _through_waypoints(flight: Flight) -> _Path:
    """A natural cubic spline through the start and the waypoints."""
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
            'round the turn, or set flight.corners = "stop"'
        )
    flown_m = CubicSpline(fine, arc_rate).antiderivative()(fine)
    along = CubicSpline(flown_m, fine)
    return _Path(
        lambda m: spline(along(m)),
        lambda m: attitude_along(spline(along(m), 1)),
        flown_m[-1],
        [] if flight.corners else _bow_warning(points_m, spline(fine[:-1])),
    )


def _bow_warning(points_m: np.ndarray, curve_m: np.ndarray) -> list[str]:
    """A warning if a curve, sampled equally often on each leg, strays far from the legs."""
    chords_m = np.diff(points_m, axis=0)[:, None]
    offsets_m = curve_m.reshape(len(chords_m), -1, 3) - points_m[:-1, None]
    lengths_m = np.linalg.norm(chords_m[:, 0], axis=1)
    bows_m = np.linalg.norm(np.cross(offsets_m, chords_m), axis=2).max(axis=1) / lengths_m
    if not (far := bows_m > _MOST_BOW * lengths_m).any():
        return []
    leg = int(np.argmax(bows_m * far))
    return [
        f"the course bows {bows_m[leg]:.3g} m off the straight leg to flight.waypoints_m[{leg}]: "
        'for straight legs set flight.corners = "stop" or "round", or keep the curve with "spline"'
    ]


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
