"""Drawing an array as a picture, with its axes, its contrast and its colour bar."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from processing.core.checks import checked_span
from processing.core.kernels.threads import spans
from processing.data.grid import GROUND_AXES

MAX_CELLS = 1000  # along each side: about the pixels of the axes in a saved figure
PlotAxis = tuple[str, tuple[float, float]]  # a label, and the outer edges


class Frame(NamedTuple):
    """How an array is oriented in its picture. By default, the row index increases to the right."""

    rows: PlotAxis
    columns: PlotAxis
    rows_run_up: bool = False  # the row index increases upward, as on a map
    to_scale: bool = False  # equal scales on both axes, unless the picture would be too narrow
    flipped: bool = False  # the vertical axis increases downward


def map_frame(axes: Mapping[str, np.ndarray], look_side: str | None) -> Frame:
    """The frame that shows a slant or a ground grid as seen from above, and so not mirrored."""
    rows, columns = map(extent, axes.values())
    if tuple(axes) == GROUND_AXES:
        sides = ("y, north (m)", rows), ("x, east (m)", columns)
        return Frame(*sides, rows_run_up=True, to_scale=True)
    sides = ("Along track (m)", rows), ("Slant range (m)", columns)
    return Frame(*sides, to_scale=True, flipped=look_side == "right")


def reduced_power(read: Callable[[slice], np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """|value|², averaged down to at most `MAX_CELLS` a side. `read` gives a slice of the rows."""
    down, across = (math.ceil(length / MAX_CELLS) for length in shape)
    power = np.zeros((math.ceil(shape[0] / down), math.ceil(shape[1] / across)))
    starts = np.arange(0, shape[1], across)
    for rows in spans(shape[0], 2**22 // shape[1]):
        squares = np.add.reduceat(np.abs(read(rows)).astype(float) ** 2, starts, axis=1)
        np.add.at(power, np.arange(rows.start, rows.stop) // down, squares)
    counts = np.diff([*range(0, shape[0], down), shape[0]]), np.diff([*starts, shape[1]])
    return power / np.outer(*counts)


def extent(axis: np.ndarray) -> tuple[float, float]:
    """The outer edges of the pixels on an evenly spaced axis."""
    half = (axis[-1] - axis[0]) / (len(axis) - 1) / 2 if len(axis) > 1 else 0.5
    return float(axis[0] - half), float(axis[-1] + half)


def contrast_db(level_db: np.ndarray) -> tuple[float, float]:
    """The levels to show as black and as white, for a picture whose peak is 0 dB.

    White is 2 dB above the 99.9th percentile, so that a few bright points do not leave the terrain
    dark. It is never below −30 dB, or a picture of points alone would show only their sidelobes.
    Black is the 5th percentile, kept between 20 and 45 dB below white.
    """
    dark, bright = np.percentile(level_db, [5, 99.9])
    white = min(math.ceil(max(bright + 2, -30)), 0)
    return math.floor(np.clip(dark, white - 45, white - 20)), white


def draw_power(
    axes: Axes,
    power: np.ndarray,
    frame: Frame,
    limits_db: tuple[float, float] | None,
    title: str,
    quantity: str | None = None,
) -> None:
    """Draw a power in dB. It is relative to its peak, unless it is a calibrated `quantity`."""
    peak_db = 10 * math.log10(power.max() or 1)
    level_db = 10 * np.log10(np.maximum(power / (power.max() or 1), 1e-15))
    black, white = np.array(contrast_db(level_db[power > 0] if power.any() else level_db), float)
    if quantity:
        level_db, black, white = level_db + peak_db, round(black + peak_db), round(white + peak_db)
    if limits_db is not None:
        black, white = checked_span("`limits_db`", limits_db)
    bar = f"{quantity or 'Power from the peak'} (dB)"
    draw_array(axes, level_db, frame, title, bar, cmap="gray", vmin=black, vmax=white)


def draw_array(
    axes: Axes, values: np.ndarray, frame: Frame, title: str, bar: str, **style: Any
) -> None:
    """Draw values[row, column] with a colour bar labelled `bar`. `style` is passed to `imshow`."""
    horizontal, vertical = frame.rows, frame.columns
    if frame.rows_run_up:
        horizontal, vertical = vertical, horizontal
    proportion = np.ptp(vertical[1]) / np.ptp(horizontal[1])
    picture = axes.imshow(
        values if frame.rows_run_up else values.T,
        extent=(*horizontal[1], *vertical[1]),
        origin="lower",
        aspect="equal" if frame.to_scale and 1 / 3 <= proportion <= 3 else "auto",
        **style,
    )
    axes.set(xlabel=horizontal[0], ylabel=vertical[0])
    axes.ticklabel_format(useOffset=False)
    axes.set_title(title, parse_math=False)
    if frame.flipped:
        axes.invert_yaxis()
    axes.figure.colorbar(picture, cax=axes.inset_axes((1.02, 0, 0.03, 1)), label=bar)
