"""The picture of one layer."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from processing.data.layers import Layers
from processing.display.shading import (
    MOST_CELLS,
    map_frame,
    paint,
)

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
    frame = map_frame(layers.axes, layers.look_side)
    paint(axes, values, frame, title, label.replace("$", r"\$"), interpolation="none", **style)
    axes.set_facecolor("lightsteelblue")  # shows where there is no value
