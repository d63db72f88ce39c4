"""What a focusing algorithm must offer, so that planning, blocks and autofocus can use any of them.

An algorithm that forms a slant image in the Doppler domain is a `DopplerProcessor` (see
`stripmap.blocks`). One that forms a ground image is a `GroundFocuser`. Both are listed in
`algorithms`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, Self, runtime_checkable

import numpy as np

from processing.core.progress import Advance
from processing.data.grid import Grid, GridAxes
from processing.data.sweeps.ramps import Ramp
from processing.focus.aperture import Aperture
from processing.focus.windows import Window

Block = tuple[slice, slice, np.ndarray]  # rows, columns, and the pixels there


class Focuser(Protocol):
    """A planned image, divided into areas that can be formed independently and in any order."""

    @property
    def algorithm(self) -> str: ...
    @property
    def axes(self) -> GridAxes: ...
    @property
    def looks(self) -> list[Aperture]: ...
    @property
    def area_count(self) -> int: ...

    @property
    def z_m(self) -> float:
        """The height of the level ground that the image is focused for."""

    @property
    def height_m(self) -> np.ndarray | None:
        """(y, x): each pixel's own height, where the image is focused on a DEM."""

    def form_area(self, number: int, channel: int, advance: Advance) -> Block:
        """Form one area, and report the finished fraction of the whole image to `advance`."""

    def with_ramps(self, ramps: list[Ramp]) -> Self:
        """The same plan, for the lines of another channel."""


@dataclass(frozen=True, eq=False)
class GroundSetup:
    """All that an algorithm needs to plan a ground image."""

    ramps: list[Ramp]
    looks: list[Aperture]
    window: Window  # in range
    grid: Grid
    height_m: np.ndarray | None  # (y, x), in place of the grid's level
    memory_bytes: float
    accuracy_db: float  # the error that an approximate algorithm may make


@runtime_checkable
class GroundFocuser(Focuser, Protocol):
    def __init__(self, setup: GroundSetup) -> None: ...

    @property
    def grid(self) -> Grid: ...

    @property
    def pixel_lines(self) -> float:
        """The work of direct backprojection: the sum over the pixels of the lines that see each."""

    def speedup(self) -> float:
        """About how many times as fast as direct backprojection this algorithm will be."""


def blocks_of(focuser: Focuser, channel: int, advance: Advance) -> Iterator[Block]:
    """Every area of one channel's image, in turn."""
    return (focuser.form_area(number, channel, advance) for number in range(focuser.area_count))


def combine_looks(looks: Iterator[np.ndarray], count: int) -> np.ndarray:
    """A single look as it is, or the root of the looks' summed power, which keeps σ⁰ unchanged."""
    if count == 1:
        return next(looks)
    total = np.abs(next(looks))
    for _ in range(count - 1):
        np.hypot(total, np.abs(next(looks)), out=total)
    return total.astype(np.complex64)
