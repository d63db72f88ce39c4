"""The picture of one layer."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from processing.image import GROUND_AXES
from processing.layers import Layers
from processing.plots.canvas import MOST_CELLS, add_bar, extent

_STYLES: dict[str, tuple[str, dict[str, Any]]] = {
    "coherence": ("Coherence", {"cmap": "gray", "vmin": 0, "vmax": 1}),
    "changed": ("Changed", {"cmap": "Reds", "vmin": 0, "vmax": 1}),
    "mask": ("Masked", {"cmap": "Greys", "vmin": 0, "vmax": 1}),
    "height_m": ("Height (m)", {"cmap": "viridis"}),
    "height_error_m": ("Least error of height (m rms)", {"cmap": "magma"}),
    "phase_rad": ("Interferogram (rad)", {"cmap": "twilight", "vmin": -np.pi, "vmax": np.pi}),
}


def draw_layer(axes: Axes, layers: Layers, name: str, title: str) -> None:
    label, style = _STYLES.get(name, (name, {}))
    values = layers[name]
    values = values[tuple(slice(None, None, math.ceil(n / MOST_CELLS / 2)) for n in values.shape)]
    rows, columns = map(extent, layers.axes.values())
    labels = "x, east (m)", "y, north (m)"
    if tuple(layers.axes) != GROUND_AXES:
        values, rows, columns, labels = (
            values.T,
            columns,
            rows,
            ("Along track (m)", "Slant range (m)"),
        )
    aspect: Any = "equal" if 1 / 3 <= np.ptp(rows) / np.ptp(columns) <= 3 else "auto"
    picture = axes.imshow(
        values,
        extent=(*columns, *rows),
        origin="lower",
        aspect=aspect,
        interpolation="none",
        **style,
    )
    axes.set(xlabel=labels[0], ylabel=labels[1], facecolor="lightsteelblue")  # where there is none
    axes.ticklabel_format(useOffset=False)
    axes.set_title(title, parse_math=False)
    if tuple(layers.axes) != GROUND_AXES and layers.look_side == "right":
        axes.invert_yaxis()
    add_bar(axes, picture, label.replace("$", r"\$"))
