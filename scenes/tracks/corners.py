"""Straight legs between points, joined by turns on the spot or by circular arcs."""

import numpy as np

from processing.core.errors import SarsimError
from scenes.tracks.flight import DEFAULT_TURN_LEAD_M, Flight
from scenes.tracks.pace import Limit

# A change of direction smaller than this is rounding error, and no corner.
_STRAIGHT_RAD = 1e-7
# The rate of turn builds up from this long before an arc until this long after its start, so that
# neither the bank nor an antenna on a lever arm jumps. The value is assumed.
_ROLL_IN_S = 0.4


class Polyline:
    """Position and attitude against the distance flown. The platform stays level, as a drone does.

    `limits` holds the speed in each arc. `turns` holds the distance to each sharp corner and the
    degrees to yaw there, which `facing` leaves out because they take time and no distance.
    """

    def __init__(self, points_m: np.ndarray, flight: Flight) -> None:
        chords_m = np.diff(points_m, axis=0)
        lengths_m = np.linalg.norm(chords_m, axis=1)
        ahead = chords_m / lengths_m[:, None]
        cosines = (ahead[:-1] * ahead[1:]).sum(axis=1)
        inward = ahead[1:] - cosines[:, None] * ahead[:-1]
        sines = np.linalg.norm(inward, axis=1)
        angles_rad = np.arctan2(sines, cosines)
        headings_deg = _headings_deg(ahead)
        turns_deg, bent = np.diff(headings_deg), angles_rad > _STRAIGHT_RAD

        rounded = flight.corners == "round"
        radii_m = bent * (_radii_m(points_m, lengths_m, angles_rad, flight) if rounded else 0.0)
        cuts_m, arcs_m = radii_m * np.tan(angles_rad / 2), radii_m * angles_rad
        straights_m = np.maximum(lengths_m - np.append(0, cuts_m) - np.append(cuts_m, 0), 0)
        # Straights and arcs alternate. A straight is an arc with no curvature.
        edges_m = np.append(0, np.cumsum(_alternated(straights_m, arcs_m)))
        self.length_m, self._from_m = float(edges_m[-1]), edges_m[:-1]
        self._start_m = _alternated(
            points_m[:-1] + np.append(0, cuts_m)[:, None] * ahead,
            points_m[1:-1] - cuts_m[:, None] * ahead[:-1],
        )
        self._ahead = _alternated(ahead, ahead[:-1])
        self._inward = _alternated(0 * ahead, inward / np.maximum(sines, 1e-300)[:, None])
        self._curvature = _alternated(0 * lengths_m, rounded * bent / np.maximum(radii_m, 1e-9))

        corners_m = edges_m[1:-1].reshape(-1, 2)[bent]
        self._first_heading_deg, self._roll_in_m = headings_deg[0], 1.0
        self._kinks_m, self._kinks_deg_m = np.empty(0), np.empty(0)
        self.limits: list[Limit] = []
        self.turns: list[tuple[float, float]] = []
        if not rounded:
            self.turns = list(zip(corners_m[:, 0], turns_deg[bent], strict=True))
        elif bent.any():
            rates_deg_m = turns_deg[bent] / arcs_m[bent]
            speeds = np.minimum(
                np.sqrt(flight.acceleration_m_s2 * radii_m[bent]),
                flight.yaw_rate_deg_s / np.maximum(np.abs(rates_deg_m), 1e-12),
            )
            self.limits = [Limit(*each) for each in np.c_[corners_m, speeds]]
            self._roll_in_m = _ROLL_IN_S * float(speeds.clip(max=flight.speed_m_s).min())
            self._kinks_m = corners_m.ravel()
            self._kinks_deg_m = np.outer(rates_deg_m, [1, -1]).ravel()

    def place(self, flown_m: np.ndarray) -> np.ndarray:
        piece = np.searchsorted(self._from_m[1:], flown_m, "right")
        along_m = flown_m - self._from_m[piece]
        angle_rad = along_m * self._curvature[piece]
        # R·sin θ and R·(1 − cos θ), written so that they hold on a straight too.
        ahead_m = along_m * np.sinc(angle_rad / np.pi)
        inward_m = along_m * np.sinc(angle_rad / (2 * np.pi)) * np.sin(angle_rad / 2)
        return (
            self._start_m[piece]
            + ahead_m[:, None] * self._ahead[piece]
            + inward_m[:, None] * self._inward[piece]
        )

    def facing(self, flown_m: np.ndarray) -> np.ndarray:
        """The heading turns evenly along each arc, averaged over a triangular window."""
        attitude_deg = np.tile([0.0, 0.0, self._first_heading_deg], (len(flown_m), 1))
        kinks_m, half_m = self._kinks_m, self._roll_in_m
        if len(kinks_m):
            steps_deg = np.cumsum(self._kinks_deg_m)[:-1] * np.diff(kinks_m)
            attitude_deg[:, 2] += np.interp(flown_m, kinks_m, np.append(0, np.cumsum(steps_deg)))
            first, stop = (np.searchsorted(kinks_m, flown_m + side * half_m) for side in (-1, 1))
            for offset in range((stop - first).max(initial=0)):
                near = first + offset < stop
                kink = first[near] + offset
                nearness = 1 - np.abs(flown_m[near] - kinks_m[kink]) / half_m
                attitude_deg[near, 2] += self._kinks_deg_m[kink] * half_m * nearness**3 / 6
        return attitude_deg


def _alternated(even: np.ndarray, odd: np.ndarray) -> np.ndarray:
    both = np.empty((len(even) + len(odd), *even.shape[1:]))
    both[::2], both[1::2] = even, odd
    return both


def _headings_deg(ahead: np.ndarray) -> np.ndarray:
    """Each leg's heading, unwrapped. A vertical leg keeps the heading that the platform has."""
    level = np.flatnonzero(np.hypot(ahead[:, 0], ahead[:, 1]) > _STRAIGHT_RAD)
    if not len(level):
        return np.zeros(len(ahead))
    latest = level[np.maximum(np.searchsorted(level, np.arange(len(ahead)), "right") - 1, 0)]
    return np.degrees(np.unwrap(np.arctan2(ahead[latest, 0], ahead[latest, 1])))


def _radii_m(
    points_m: np.ndarray, lengths_m: np.ndarray, angles_rad: np.ndarray, flight: Flight
) -> np.ndarray:
    """The radius of each corner. An arc takes radius·tan(angle/2) from both of its legs."""
    if len(back := np.flatnonzero(angles_rad > np.pi - 1e-3)):
        raise SarsimError(
            f"the course doubles back on itself at {points_m[back[0] + 1].round(2).tolist()}, "
            'where no arc fits: add a waypoint to one side, or set flight.corners = "stop"'
        )
    shares = np.tan(angles_rad / 2)
    largest_m = lengths_m / np.maximum(np.append(0, shares) + np.append(shares, 0), 1e-12)
    if flight.turn_radius_m is None:
        fitting_m = np.minimum(largest_m[:-1], largest_m[1:])
        return np.minimum(fitting_m, DEFAULT_TURN_LEAD_M / np.maximum(shares, 1e-12))
    leg = int(largest_m.argmin())
    if flight.turn_radius_m > largest_m[leg] * (1 + 1e-9):
        start, end = points_m[leg : leg + 2].round(2).tolist()
        raise SarsimError(
            f"flight.turn_radius_m = {flight.turn_radius_m:g} does not fit the leg from {start} "
            f"to {end}: make it {np.floor(largest_m[leg] * 100 + 1e-6) / 100:g} or less, or take "
            "it out"
        )
    return np.full(len(shares), flight.turn_radius_m)
