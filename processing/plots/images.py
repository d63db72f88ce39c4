"""The picture of a focused image."""

from matplotlib.axes import Axes

from processing.image import Image
from processing.plots.canvas import extent, reduced_power, shade

_QUANTITIES = {"beta0": "β⁰", "sigma0": "σ⁰", "gamma0": "γ⁰"}


def draw_image(
    axes: Axes, image: Image, channel: int, limits_db: tuple[float, float] | None, title: str | None
) -> None:
    power = reduced_power(lambda rows: image.read(rows, channel=channel), image.pixels.shape[-2:])
    rows, columns = map(extent, image.axes.values())
    if title is None:
        made = [image.algorithm, image.range_window and f"window {image.range_window}"]
        made.append(f"{image.looks} looks" if image.looks > 1 else None)
        title = ", ".join(["Focused image", *map(str, filter(None, made))])
    if image.on_ground:
        labels = ("x, east (m)", columns), ("y, north (m)", rows)
        shade(axes, power, *labels, limits_db, title, True, _QUANTITIES.get(image.calibration))
        return
    labels = ("Along track (m)", rows), ("Slant range (m)", columns)
    shade(axes, power.T, *labels, limits_db, title, True, _QUANTITIES.get(image.calibration))
    if image.look_side == "right":  # as seen from above, not mirrored
        axes.invert_yaxis()
