"""The picture of a focused image."""

from matplotlib.axes import Axes

from processing.data.image import Image
from processing.display.shading import (
    map_frame,
    reduced_power,
    shade,
)

_QUANTITIES = {"beta0": "β⁰", "sigma0": "σ⁰", "gamma0": "γ⁰"}


def draw_image(
    axes: Axes, image: Image, channel: int, limits_db: tuple[float, float] | None, title: str | None
) -> None:
    power = reduced_power(lambda rows: image.read(rows, channel=channel), image.pixels.shape[-2:])
    if title is None:
        made = [image.algorithm, image.range_window and f"window {image.range_window}"]
        made.append(f"{image.looks} looks" if image.looks > 1 else None)
        title = ", ".join(["Focused image", *map(str, filter(None, made))])
    frame = map_frame(image.axes, image.look_side)
    shade(axes, power, frame, limits_db, title, _QUANTITIES.get(image.calibration))
