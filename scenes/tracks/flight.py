"""A flight's settings: its course, its deviations from that, and its navigation errors."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from processing.core.frames import Coordinate, Offset, Place, Position
from processing.core.settings import Settings
from processing.readers.logs.source import TrackLog
from scenes.tracks.wander import Wander

MAX_WAYPOINTS = 10_000
# Like the default acceleration and yaw rate, this is a round figure for a small multirotor.
DEFAULT_TURN_LEAD_M = 5.0


class Circle(Settings):
    """A level circle through the flight's start."""

    center_m: Place = Field(description="Centre of the circle: east, north")
    clockwise: bool = Field(
        False, description="Clockwise as seen from above, so that the left side faces outward"
    )


class Survey(Settings):
    """A lawn-mower pattern: parallel legs, to and fro, whose swaths cover a polygon."""

    polygon_m: tuple[Place, ...] = Field(
        min_length=3, description="Corners of the ground to image, each as east and north"
    )
    height_m: float = Field(gt=0, le=1e6, description="Height of the legs above the ground")
    ground_z_m: Coordinate = Field(0.0, description="Height of the ground in the polygon")
    heading_deg: float | None = Field(
        None, description="Direction of the first leg; by default, the one that needs fewest legs"
    )
    spacing_m: float | None = Field(
        None,
        ge=1e-3,
        description="Step from one leg's swath to the next; by default, 0.8 of the swath's width",
    )
    lead_in_m: float | None = Field(
        None,
        ge=0,
        le=1e5,
        description="Straight run before the beam meets the polygon and after it leaves; by "
        "default, enough to reach full speed",
    )

    @model_validator(mode="after")
    def _has_an_inside(self) -> Self:
        corners = np.array(self.polygon_m)
        if np.linalg.matrix_rank(corners - corners[0], tol=1e-6) < 2:
            raise ValueError("polygon_m has all its corners on one line: give it an area")
        return self


class Hover(Settings):
    """A pause on the course, at a given place or time. The platform brakes for it."""

    duration_s: float = Field(gt=0, le=1e6, description="Time spent at rest")
    position_m: Position | None = Field(
        None, description="Where to stop, on first passing it: east, north, up"
    )
    time_s: float | None = Field(
        None, ge=0, description="When to be at rest, from the start of the recording"
    )

    @model_validator(mode="after")
    def _has_a_place_or_a_time(self) -> Self:
        if (self.position_m is None) == (self.time_s is None):
            raise ValueError("give either position_m or time_s")
        return self


class Navigation(Settings):
    """Errors in the track that is recorded in the raw file. By default there are none."""

    records: Literal["track", "course", "line"] = Field(
        "track",
        description="Record all motion, the course without turbulence, or a straight track at "
        "constant speed",
    )
    drift: Wander | None = None
    bias_m: Position = Field((0, 0, 0), description="Constant position error: east, north, up")
    speed_error: float = Field(
        0.0,
        ge=-1,
        le=10,
        description="Position error as a share of the displacement from the start",
    )
    latency_s: float = Field(0.0, ge=-10, le=10, description="The age of each recorded fix")
    lever_arm_m: Offset | None = Field(
        None, description="The lever arm that navigation assumes; by default, the true one"
    )


class Flight(Settings):
    """The platform's motion and the antenna's pointing.

    The course is straight and level, unless `waypoints_m`, `survey`, `circle` or `log` gives
    another.

    Examples
    --------
    Two seconds due east at 30 m/s and 300 m up, looking north:

    >>> import numpy as np
    >>> import sarsim
    >>> flight = sarsim.Flight(start_m=(-30, 0, 300), speed_m_s=30, duration_s=2)
    >>> scene = sarsim.Scene(radar={"preset": "microasar"}, flight=flight)
    >>> scene.track.position_m(np.array([2.0])).round().tolist()
    [[30.0, 0.0, 300.0]]
    """

    start_m: Position | None = Field(
        None, description="Position at time zero: east, north, up. A log is shifted to begin there."
    )
    heading_deg: float = Field(
        90.0, description="Direction of a straight course, clockwise from north"
    )
    speed_m_s: float | None = Field(
        None,
        ge=0,
        le=1e4,
        description="Speed along the course; zero for a stationary radar. A log has its own.",
    )
    duration_s: float | None = Field(
        None,
        gt=0,
        description="Length of the recording; with waypoints or a survey, by default until their "
        "end",
    )
    look_side: Literal["left", "right"] = Field(
        "left", description="The side that the antenna faces"
    )
    squint_deg: float = Field(
        0.0,
        ge=-60,
        le=60,
        description="Angle of the beam's centre ahead of broadside; negative is behind",
    )
    end_speed_m_s: float | None = Field(
        None, ge=0, le=1e4, description="Final speed, reached at a constant acceleration"
    )
    waypoints_m: tuple[Position, ...] = Field(
        (),
        max_length=MAX_WAYPOINTS,
        description="Points that the course passes through after the start: east, north, up",
    )
    corners: Literal["spline", "stop", "round"] | None = Field(
        None,
        description="One smooth curve through the waypoints, or straight legs with a turn on the "
        "spot or an arc at each corner. By default waypoints have a spline, and a survey stops.",
    )
    turn_radius_m: float | None = Field(
        None,
        ge=0.01,
        le=1e6,
        description="Radius of round corners; by default, each arc begins at most "
        f"{DEFAULT_TURN_LEAD_M:g} m before its corner",
    )
    acceleration_m_s2: float = Field(
        2.5,
        ge=1e-3,
        le=1e3,
        description="Acceleration at corners and hovers: along the course, and sideways in an arc",
    )
    yaw_rate_deg_s: float = Field(
        60.0, ge=0.01, le=3600, description="The highest rate of turn at corners"
    )
    hovers: tuple[Hover, ...] = Field((), max_length=100)
    survey: Survey | None = None
    circle: Circle | None = None
    log: TrackLog | None = None
    log_start_s: float = Field(
        0.0, ge=0, description="Time from the log's first fix to the start of the recording"
    )
    turbulence: Wander | None = None
    roll_deg: float = Field(
        0.0, ge=-90, le=90, description="Constant roll, positive with the right wing down"
    )
    pitch_deg: float = Field(
        0.0, ge=-60, le=60, description="Constant pitch, positive with the nose up"
    )
    crab_deg: float = Field(
        0.0, ge=-180, le=180, description="Angle of the nose, clockwise from the course"
    )
    banked: bool = Field(False, description="Roll into turns, as an aeroplane does")
    lever_arm_m: Offset = Field(
        (0, 0, 0),
        description="The antenna's offset from the point that flies the course: forward, right,"
        " down",
    )
    aim_m: Position | None = Field(
        None, description="For spotlight, the point that the beam's centre follows: east, north, up"
    )
    pass_number: int = Field(
        0,
        ge=0,
        lt=2**32,
        description="Each number gives different noise and turbulence over the same ground",
    )
    navigation: Navigation = Navigation()

    @model_validator(mode="after")
    def _has_one_course(self) -> Self:
        courses = [key for key in ("waypoints_m", "survey", "circle", "log") if getattr(self, key)]
        if len(courses) > 1:
            raise ValueError(f"give {' or '.join(courses)}, not both")
        has_an_end = bool(self.waypoints_m or self.survey)
        needed = ["start_m"] * (not self.log and not self.survey) + ["speed_m_s"] * (not self.log)
        needed += ["duration_s"] * (not has_an_end)
        for key in needed:
            if getattr(self, key) is None:
                raise ValueError(f"{key} is missing")
        unused = ["heading_deg"] * bool(courses)
        unused += ["speed_m_s", "end_speed_m_s", "hovers"] if self.log else ["log_start_s"]
        unused += ["corners"] * (not has_an_end) + ["aim_m"] * bool(self.survey)
        for key in unused:
            if getattr(self, key) != type(self).model_fields[key].default:
                course = courses[0] if courses else "a straight course"
                raise ValueError(f"{key} has no meaning with {course}: take it out")
        if self.aim_m and self.squint_deg:
            raise ValueError("squint_deg has no meaning with aim_m: take it out")
        if self.circle and self.start_m and self.circle.center_m == self.start_m[:2]:
            raise ValueError("start_m lies over circle.center_m, so the circle has no radius")
        if self.waypoints_m:
            points = [self.start_m, *self.waypoints_m]
            for index, point in enumerate(self.waypoints_m):
                if point == points[index]:
                    raise ValueError(f"waypoints_m[{index}] repeats the point before it")
            if self.duration_s is None and not (self.speed_m_s or self.end_speed_m_s):
                raise ValueError("speed_m_s is zero, so the waypoints are never reached")
        return self

    @model_validator(mode="after")
    def _can_manoeuvre(self) -> Self:
        if self.survey and self.corners == "spline":
            raise ValueError('a survey has straight legs: set corners to "stop" or "round"')
        legs = bool(self.survey) or self.corners in ("stop", "round")
        for key, used, users in (
            ("turn_radius_m", self.corners == "round", 'corners = "round"'),
            ("yaw_rate_deg_s", legs, 'corners = "stop" or "round"'),
            ("acceleration_m_s2", legs or self.hovers, 'hovers, or corners = "stop" or "round"'),
        ):
            if not used and getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"{key} has no meaning without {users}: set that, or take it out")
        if legs or self.hovers:
            what = "straight legs" if legs else "hovers"
            if self.end_speed_m_s is not None:
                raise ValueError(f"end_speed_m_s has no meaning with {what}: take it out")
            if not self.speed_m_s:
                raise ValueError(f"speed_m_s is zero, and {what} need a cruising speed: raise it")
        return self
