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
    """Named maps of real values on one grid, as `change` and `insar` return them.

    `layers[name]` gives a layer or an axis as an array.

    Parameters
    ----------
    title : str
        What the layers show, for the headings of tables and plots.
    arrays : mapping of str to ndarray, each of shape (row, column)
        The layers, with NaN where there is no value. A name ends in its unit, as `height_m` does.
        The first layer is the one that is drawn by default.
    axes : mapping of str to ndarray
        The coordinates of the rows and then of the columns, in metres, as in an `Image`.
    look_side : {'left', 'right'}, optional
        The side of the track that the radar looked to.
    origin : Origin, optional
        Where the local frame lies on the Earth.
    notes : str, optional
        What processing chose and found, one note to a line.

    Examples
    --------
    >>> import numpy as np
    >>> import sarsim
    >>> layers = sarsim.Layers(
    ...     title="change",
    ...     arrays={"coherence": np.array([[0.9, 0.2], [0.8, np.nan]])},
    ...     axes={"y_m": np.array([10.0, 11.0]), "x_m": np.array([0.0, 1.0])},
    ... )
    >>> layers["coherence"] < 0.5
    array([[False,  True],
           [False, False]])
    """

    title: str
    arrays: Mapping[str, np.ndarray]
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
        """The layer or the axis with this name."""
        every = {**self.arrays, **self.axes}
        return every[choose("layer", name, every)]

    def save(self, path: PathName, *, force: bool = False) -> None:
        """Write the layers to an HDF5 file, which `open_layers` reads.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        force : bool, default False
            Replace the file if it exists.
        """
        from processing.data.files.layers_file import save_layers

        save_layers(self, path, force)

    def info(self) -> Table:
        """Return a table of the grid, the layers' names and the notes on how they were made."""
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
        """Draw one layer, with axes in metres and a colour bar.

        Parameters
        ----------
        path : str or path-like, optional
            A picture file to write. Its suffix sets the format.
        layer : str, optional
            The layer to draw. By default, the first.
        title : str, optional
            A title in place of the layers' own.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default, those of a new figure.
        force : bool, default False
            Replace the picture file if it exists.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from processing.display.canvas import canvas
        from processing.display.images import draw_layer

        name = choose("layer", layer or next(iter(self.arrays)), self.arrays)
        with canvas(path, ax, force) as axes:
            draw_layer(axes, self, name, title or self.title.capitalize())
        return axes
