"""A flight's settings: its course, its deviations from that, and its navigation errors."""

from typing import Literal, Self

from pydantic import Field, model_validator

from processing.core.frames import Offset, Place, Position
from processing.core.settings import Settings
from processing.readers.logs.source import TrackLog
from scenes.tracks.wander import Wander

MAX_WAYPOINTS = 10_000


class Circle(Settings):
    """A level circle through the flight's start."""

    center_m: Place = Field(description="Centre of the circle: east, north")
    clockwise: bool = Field(
        False, description="Clockwise as seen from above, so that the left side faces outward"
    )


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

    The course is straight and level, unless `waypoints_m`, `circle` or `log` gives another.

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
        description="Length of the recording; with waypoints, by default until the last one",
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
        description="Points that a smooth course passes through after the start: east, north, up",
    )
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
        courses = [key for key in ("waypoints_m", "circle", "log") if getattr(self, key)]
        if len(courses) > 1:
            raise ValueError(f"give {' or '.join(courses)}, not both")
        needed = ["start_m", "speed_m_s"] * (not self.log) + ["duration_s"] * (not self.waypoints_m)
        for key in needed:
            if getattr(self, key) is None:
                raise ValueError(f"{key} is missing")
        unused = ["heading_deg"] * bool(courses)
        unused += ["speed_m_s", "end_speed_m_s"] if self.log else ["log_start_s"]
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
