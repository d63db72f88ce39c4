"""Layers of real values on one grid: what change detection and interferometry give."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from processing.core.errors import SarsimError, choose
from processing.core.frames import Origin
from processing.core.tables import ShownAsTable, Table
from processing.core.textfiles import PathName
from processing.data.grid import GRID_KINDS, GridAxes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Layers(ShownAsTable):
    """`layers["coherence"]` is an array on `axes`, which are an image's. NaN is no value."""

    title: str
    arrays: Mapping[str, np.ndarray]  # the first is the one that is drawn by default
    axes: Mapping[str, np.ndarray]
    look_side: str | None = None
    origin: Origin | None = None
    notes: str | None = None

    def __post_init__(self) -> None:
        if tuple(self.axes) not in GRID_KINDS or not self.arrays:
            raise SarsimError(
                f"layers need values, and the axes {' or '.join(map(str, GRID_KINDS))}"
            )
        object.__setattr__(self, "axes", axes := GridAxes(self.axes))
        shape = axes.lengths
        for name, values in self.arrays.items():
            if values.shape != shape or values.dtype.kind not in "fiu":
                raise SarsimError(f"{name} must be real, with the shape {shape} of the axes")

    def __getitem__(self, name: str) -> np.ndarray:
        """A layer, or an axis."""
        every = {**self.arrays, **self.axes}
        return every[choose("layer", name, every)]

    def save(self, path: PathName, *, force: bool = False) -> None:
        """Write them as HDF5. An existing file is replaced only with `force`."""
        from processing.data.files.layers_file import save_layers

        save_layers(self, path, force)

    def info(self) -> Table:
        """The grid, the layers and how they were made, as a table."""
        from processing.display.summary import describe_grid, describe_notes

        rows = [*describe_grid(self.axes).items(), ("layers", ", ".join(self.arrays))]
        return Table(f"sarsim layers: {self.title}", rows + describe_notes(self.notes))

    def plot(
        self,
        path: PathName | None = None,
        *,
        layer: str | None = None,
        title: str | None = None,
        ax: "Axes | None" = None,
        force: bool = False,
    ) -> "Axes":
        """Draw one layer; to a file with `path`."""
        from processing.display.canvas import canvas
        from processing.display.layers import draw_layer

        name = choose("layer", layer or next(iter(self.arrays)), self.arrays)
        with canvas(path, ax, force) as axes:
            draw_layer(axes, self, name, title or self.title.capitalize())
        return axes
