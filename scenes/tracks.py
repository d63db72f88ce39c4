"""How the antenna moves."""

from typing import Literal

import numpy as np
from pydantic import Field

from scenes.frames import Position, heading_vector
from scenes.settings import Settings


class Flight(Settings):
    """A straight, level track at a steady speed.

    >>> Flight(start_m=(-350, 0, 1500), speed_m_s=70, duration_s=10).position_m(5.0)
    array([   0.,    0., 1500.])
    """

    start_m: Position = Field(description="The antenna at time zero: east, north, up")
    heading_deg: float = Field(90.0, description="Clockwise from north")
    speed_m_s: float = Field(ge=0, le=1e4, description="Zero for a radar that stands still")
    duration_s: float = Field(gt=0, description="Length of the recording")
    look_side: Literal["left", "right"] = Field("left", description="Where the antenna faces")
    squint_deg: float = Field(
        0.0, ge=-60, le=60, description="The beam's centre ahead of broadside; negative is behind"
    )

    @property
    def forward(self) -> np.ndarray:
        return heading_vector(self.heading_deg)

    @property
    def velocity_m_s(self) -> np.ndarray:
        return self.speed_m_s * self.forward

    def position_m(self, time_s: float | np.ndarray) -> np.ndarray:
        """The antenna's position, shape (..., 3), at times from the start of the flight."""
        return np.array(self.start_m) + np.multiply.outer(time_s, self.velocity_m_s)
