"""The pictures of a focused image and of a product's layers."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from processing.data.image import Image
from processing.data.layers import Layers
from processing.display.raster import MAX_CELLS, draw_array, draw_power, map_frame, reduced_power

_QUANTITIES = {"beta0": "β⁰", "sigma0": "σ⁰", "gamma0": "γ⁰"}
# The colour bar's label and the style of each known layer. Any other is drawn under its own name.
_LAYER_STYLES: dict[str, tuple[str, dict[str, Any]]] = {
    "coherence": ("Coherence", {"cmap": "gray", "vmin": 0, "vmax": 1}),
    "changed": ("Changed", {"cmap": "Reds", "vmin": 0, "vmax": 1}),
    "mask": ("Masked", {"cmap": "Greys", "vmin": 0, "vmax": 1}),
    "height_m": ("Height (m)", {"cmap": "viridis"}),
    "height_error_m": ("Least error of height (m rms)", {"cmap": "magma"}),
    "phase_rad": ("Interferogram (rad)", {"cmap": "twilight", "vmin": -np.pi, "vmax": np.pi}),
}


def draw_image(
    axes: Axes, image: Image, channel: int, limits_db: tuple[float, float] | None, title: str | None
) -> None:
    """Draw one channel's power in dB, averaged down to the size of the figure."""
    power = reduced_power(lambda rows: image.read(rows, channel=channel), image.pixels.shape[-2:])
    if title is None:
        details = [image.algorithm, image.range_window and f"window {image.range_window}"]
        details.append(f"{image.looks} looks" if image.looks > 1 else None)
        title = ", ".join(["Focused image", *map(str, filter(None, details))])
    frame = map_frame(image.axes, image.look_side)
    draw_power(axes, power, frame, limits_db, title, _QUANTITIES.get(image.calibration))


def draw_layer(axes: Axes, layers: Layers, name: str, title: str) -> None:
    """Draw one layer. A large one is decimated, since averaging would spoil a phase or a mask."""
    label, style = _LAYER_STYLES.get(name, (name, {}))
    values = layers[name]
    values = values[tuple(slice(None, None, math.ceil(n / MAX_CELLS / 2)) for n in values.shape)]
    frame = map_frame(layers.axes, layers.look_side)
    draw_array(axes, values, frame, title, label.replace("$", r"\$"), interpolation="none", **style)
    axes.set_facecolor("lightsteelblue")  # shows where there is no value
