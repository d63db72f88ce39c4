"""Grids: sets of points with named axes, and the settings of a level grid on the ground."""

import math
from collections.abc import Container, Mapping
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from processing.core.checks import checked_array
from processing.core.errors import SarsimError
from processing.core.frames import Coordinate
from processing.core.settings import Settings

MAX_PIXELS = 1e9  # 8 GB of complex64; a larger grid is most likely a mistyped step

Axis = tuple[Coordinate, Coordinate, float]  # first, last, step

SLANT_AXES = ("along_track_m", "slant_range_m")
GROUND_AXES = ("y_m", "x_m")
# The kind of grid that each set of axes makes. The slowest axis comes first.
GRID_KINDS: dict[tuple[str, ...], str] = {SLANT_AXES: "slant", GROUND_AXES: "ground"}


def axis_step(axis: np.ndarray) -> float:
    """The step of an evenly spaced axis, or zero if it has a single pixel."""
    return float(np.ptp(axis)) / max(len(axis) - 1, 1)


def axis_names_in(names: Container[str]) -> tuple[str, ...]:
    """The set of axes that is best represented among some names, such as a file's datasets."""
    return max(GRID_KINDS, key=lambda axes: sum(name in names for name in axes))


class GridAxes(dict[str, np.ndarray]):
    """The coordinates along each axis of a grid, by name, with the slowest axis first.

    The names say what kind of grid it is. An array on the grid has the grid's axes last. Any axis
    before them is a further named one, such as the channel.
    """

    @classmethod
    def checked(cls, axes: Mapping[str, np.ndarray], shape: tuple[int, ...]) -> Self:
        """Evenly spaced float64 axes that fit the last dimensions of an array's `shape`."""
        if tuple(axes) not in GRID_KINDS:
            raise SarsimError(f"an image's axes must be {' or '.join(map(str, GRID_KINDS))}")
        lengths = zip(axes.items(), shape[-len(axes) :], strict=True)
        grid = cls({name: checked_array(name, values, (n,)) for (name, values), n in lengths})
        for name, values in grid.items():
            steps = np.diff(values)
            if steps.size and (steps.min() <= 0 or np.ptp(steps) > 0.01 * steps.mean()):
                raise SarsimError(f"the axis {name} must increase in even steps")
        return grid

    @property
    def kind(self) -> str:
        """One of the values of `GRID_KINDS`."""
        return GRID_KINDS[tuple(self)]

    @property
    def lengths(self) -> tuple[int, ...]:
        return tuple(map(len, self.values()))

    @property
    def spacing_m(self) -> tuple[float, ...]:
        return tuple(map(axis_step, self.values()))

    def dimensions(self, shape: tuple[int, ...]) -> dict[str, int]:
        """The name and length of each dimension of an array on this grid."""
        names = ("channel",)[: len(shape) - len(self)] + tuple(self)
        return dict(zip(names, shape, strict=True))


class Grid(Settings):
    """A level grid of ground pixels, evenly spaced from a first to a last coordinate inclusive.

    Examples
    --------
    >>> import sarsim
    >>> grid = sarsim.Grid(x_m=(-1, 1, 0.5), y_m=(10, 12, 1))
    >>> grid.shape
    (3, 5)
    >>> grid == sarsim.Grid.parse("-1:1:0.5,10:12:1")
    True
    """

    x_m: Axis = Field(description="The columns' coordinates to the east: first, last and step")
    y_m: Axis = Field(description="The rows' coordinates to the north: first, last and step")
    z_m: Coordinate = Field(0.0, description="Height of the grid's plane")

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
                "use a smaller area or a longer step"
            )
        return self

    @classmethod
    def parse(cls, text: str) -> Self:
        """Make a grid from text, as the command line gives it.

        Parameters
        ----------
        text : str
            `X0:X1:DX,Y0:Y1:DY` in metres, optionally followed by `,Z` for the height.

        Returns
        -------
        Grid
        """
        try:
            x, y, *z = (tuple(map(float, part.split(":"))) for part in text.split(","))
            ((z_m,),) = z or [(0.0,)]
            (x0, x1, dx), (y0, y1, dy) = x, y
        except ValueError:
            raise SarsimError(f"`grid` {text!r} must read X0:X1:DX,Y0:Y1:DY, in metres") from None
        return cls(x_m=(x0, x1, dx), y_m=(y0, y1, dy), z_m=z_m)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows (along y) and of columns (along x)."""
        rows, columns = (math.floor((b - a) / d + 1e-6) + 1 for a, b, d in (self.y_m, self.x_m))
        return rows, columns

    @property
    def axes(self) -> GridAxes:
        """The coordinates of the rows, `y_m`, and of the columns, `x_m`."""
        rows, columns = self.shape
        return GridAxes(
            y_m=self.y_m[0] + self.y_m[2] * np.arange(rows),
            x_m=self.x_m[0] + self.x_m[2] * np.arange(columns),
        )

    def __str__(self) -> str:
        axes = (":".join(f"{value:.10g}" for value in axis) for axis in (self.x_m, self.y_m))
        return ",".join(axes) + (f",{self.z_m:g}" if self.z_m else "")
