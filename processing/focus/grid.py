"""A level grid of pixels on the ground."""

import math
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from scenes.errors import SarsimError
from scenes.frames import Coordinate
from scenes.settings import Settings

MAX_PIXELS = 1e9

Axis = tuple[Coordinate, Coordinate, float]


class Grid(Settings):
    """Ground pixels from a first to a last coordinate, both included, in even steps.

    >>> Grid(x_m=(-1, 1, 0.5), y_m=(10, 12, 1)).shape
    (3, 5)
    """

    x_m: Axis = Field(description="East: first, last, step")
    y_m: Axis = Field(description="North: first, last, step")
    z_m: Coordinate = Field(0.0, description="Height of the grid")

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        pixels = 1.0
        for key, (first, last, step) in (("x_m", self.x_m), ("y_m", self.y_m)):
            if step <= 0 or last < first:
                raise ValueError(
                    f"the grid's {key} must go from low to high, with a step above zero"
                )
            pixels *= (last - first) / step + 1
        if pixels > MAX_PIXELS:
            raise ValueError(
                f"a grid of {pixels:.3g} pixels is past the limit of {MAX_PIXELS:.3g}: "
                "take a smaller area or a longer step"
            )
        return self

    @classmethod
    def parse(cls, text: str) -> Self:
        """From `X0:X1:DX,Y0:Y1:DY`, which may end in `,Z`."""
        try:
            x, y, *z = (tuple(map(float, part.split(":"))) for part in text.split(","))
            ((z_m,),) = z or [(0.0,)]
            (x0, x1, dx), (y0, y1, dy) = x, y
        except ValueError:
            raise SarsimError(f"grid {text!r} must read X0:X1:DX,Y0:Y1:DY, in metres") from None
        return cls(x_m=(x0, x1, dx), y_m=(y0, y1, dy), z_m=z_m)

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = (math.floor((b - a) / d + 1e-6) + 1 for a, b, d in (self.y_m, self.x_m))
        return rows, columns

    @property
    def axes(self) -> dict[str, np.ndarray]:
        rows, columns = self.shape
        return {
            "y_m": self.y_m[0] + self.y_m[2] * np.arange(rows),
            "x_m": self.x_m[0] + self.x_m[2] * np.arange(columns),
        }

    def __str__(self) -> str:
        axes = (":".join(f"{value:.10g}" for value in axis) for axis in (self.x_m, self.y_m))
        return ",".join(axes) + (f",{self.z_m:g}" if self.z_m else "")
