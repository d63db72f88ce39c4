"""The antenna's true motion, and the navigation solution that a recording holds of it."""

import numpy as np

from processing.core.frames import Origin, attitude_along, body_axes, heading_vector
from scenes.tracks.courses import course_of
from scenes.tracks.flight import Flight
from scenes.tracks.survey import Beam
from scenes.tracks.wander import Tones

GRAVITY_M_S2 = 9.80665
# The step of central differences for velocity: short beside any motion, yet long enough for float64
# positions to resolve.
_STEP_S = 1e-4
# The step for the rate of turn. It is longer because the banked pose is itself differenced.
_BANK_STEP_S = 0.02


class Track:
    """A flight evaluated at any times (n,), in seconds from its start. Results are (n, 3)."""

    def __init__(self, flight: Flight, origin: Origin | None, seed: int, beam: Beam) -> None:
        self._tilt_deg = beam.off_nadir_deg
        self.flight, self._course = flight, course_of(flight, origin, beam)
        self.duration_s, self.origin = self._course.duration_s, self._course.origin
        drift = flight.navigation.drift
        self._gusts = Tones(flight.turbulence, seed, 1) if flight.turbulence else None
        self._drift = Tones(drift, seed, 2) if drift else None
        turns = flight.waypoints_m or flight.survey or flight.circle or flight.log
        deviates = turns or flight.hovers or flight.turbulence
        # On a steady track, each stationary point stays at one elevation angle throughout.
        self.steady = not (deviates or flight.aim_m or flight.pitch_deg or flight.crab_deg)

    def pose(self, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The antenna's position in metres, and its roll, pitch and heading in degrees."""
        return self._pose(time_s, [self._gusts], self.flight.lever_arm_m)

    def position_m(self, time_s: np.ndarray) -> np.ndarray:
        """The antenna's position: east, north and up."""
        return self.pose(time_s)[0]

    def velocity_m_s(self, time_s: np.ndarray) -> np.ndarray:
        """The antenna's velocity: east, north and up."""
        flight = self.flight
        if self.steady and flight.end_speed_m_s is None:
            velocity = (flight.speed_m_s or 0.0) * heading_vector(flight.heading_deg)
            return np.tile(velocity, (len(time_s), 1))
        before, after = (self.position_m(time_s + step) for step in (-_STEP_S, _STEP_S))
        return (after - before) / (2 * _STEP_S)

    def recorded(self, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same as `pose`, but with the navigation system's errors."""
        navigation = self.flight.navigation
        wanders = [self._gusts if navigation.records == "track" else None, self._drift]
        lever_arm_m = navigation.lever_arm_m or self.flight.lever_arm_m
        position_m, attitude_deg = self._pose(time_s - navigation.latency_s, wanders, lever_arm_m)
        if navigation.records == "line" and len(time_s) > 1:
            from_middle_s, middle_m = time_s - time_s.mean(), position_m.mean(axis=0)
            velocity = from_middle_s @ (position_m - middle_m) / (from_middle_s @ from_middle_s)
            position_m = middle_m + np.outer(from_middle_s, velocity)
            if not self.flight.aim_m:
                attitude_deg = np.tile(attitude_along(velocity), (len(time_s), 1))
        position_m = position_m + navigation.speed_error * (position_m - position_m[0])
        return position_m + navigation.bias_m, attitude_deg

    def _pose(
        self, time_s: np.ndarray, wanders: list[Tones | None], lever_arm_m: tuple[float, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The course, plus constant angles, banking, random motion and the lever arm."""
        flight, position_m = self.flight, self._course.position_m(time_s)
        course_deg = self._course.attitude_deg(time_s)
        attitude_deg = course_deg + [flight.roll_deg, flight.pitch_deg, flight.crab_deg]
        if flight.banked:
            attitude_deg[:, 0] += self._bank_deg(time_s)
        for tones in filter(None, wanders):
            values = tones(time_s)
            level = body_axes(course_deg * [0, 0, 1])
            position_m = position_m + np.einsum("ni,nij->nj", values[:, :3] * [1, 1, -1], level)
            attitude_deg += values[:, 3:]
        if any(lever_arm_m):
            position_m = position_m + np.array(lever_arm_m) @ body_axes(attitude_deg)
        return position_m, self._aimed_deg(position_m) if flight.aim_m else attitude_deg

    def _aimed_deg(self, position_m: np.ndarray) -> np.ndarray:
        """The attitude of an antenna that a gimbal turns and rolls onto the aim point."""
        east, north, up = (np.array(self.flight.aim_m) - position_m).T
        left = 1 if self.flight.look_side == "left" else -1
        raised_deg = np.degrees(np.arctan2(np.hypot(east, north), -up)) - self._tilt_deg
        heading_deg = np.degrees(np.arctan2(east, north)) + 90 * left
        return np.column_stack([left * raised_deg, np.zeros(len(up)), heading_deg % 360])

    def _bank_deg(self, time_s: np.ndarray) -> np.ndarray:
        """The bank angle of a coordinated turn: tan(bank) = speed × rate of turn / gravity."""
        before, after = time_s - _BANK_STEP_S, time_s + _BANK_STEP_S
        moved_m = self._course.position_m(after) - self._course.position_m(before)
        turned_deg = (self._course.attitude_deg(after) - self._course.attitude_deg(before))[:, 2]
        turn_m_rad = np.hypot(*moved_m.T[:2]) * np.radians((turned_deg + 180) % 360 - 180)
        return np.degrees(np.arctan(turn_m_rad / (2 * _BANK_STEP_S) ** 2 / GRAVITY_M_S2))
