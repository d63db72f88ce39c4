"""Where a picture is drawn, and how power is shaded on it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from processing.checks import checked_span
from processing.files.output import check_output, whole_file
from processing.kernels.threads import spans
from scenes.errors import choose
from scenes.textfiles import PathName

FIGURE: dict[str, Any] = {"figsize": (9.0, 7.0), "layout": "constrained"}
MOST_CELLS = 1000  # along each side, about what the figure can show
_FORMATS = ("png", "jpg", "jpeg", "svg", "pdf")


def save_figure(figure: Any, path: PathName, force: bool) -> None:
    with whole_file(path, force) as scratch:
        figure.savefig(scratch, format=picture_format(path, force), dpi=150, bbox_inches="tight")


def picture_format(path: PathName, force: bool) -> str:
    return choose("picture format", check_output(path, force).suffix[1:], _FORMATS)


def new_figure(path: PathName | None, force: bool, **options: Any) -> Figure:
    """One that pyplot shows or, where it is bound for a file, one that needs no display."""
    if path is not None:
        picture_format(path, force)
        return Figure(**FIGURE | options)
    from matplotlib import pyplot

    return pyplot.figure(**FIGURE | options)


@contextmanager
def canvas(path: PathName | None, axes: Axes | None, force: bool) -> Iterator[Axes]:
    axes = axes or new_figure(path, force).add_subplot()
    yield axes
    if path is not None:
        save_figure(axes.figure, path, force)


def reduced_power(read: Callable[[slice], np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """The mean of |value|² over as many rows and columns as must share a cell of the picture."""
    down, across = (math.ceil(length / MOST_CELLS) for length in shape)
    power = np.zeros((math.ceil(shape[0] / down), math.ceil(shape[1] / across)))
    starts = np.arange(0, shape[1], across)
    for rows in spans(shape[0], 2**22 // shape[1]):
        squares = np.add.reduceat(np.abs(read(rows)).astype(float) ** 2, starts, axis=1)
        np.add.at(power, np.arange(rows.start, rows.stop) // down, squares)
    counts = np.diff([*range(0, shape[0], down), shape[0]]), np.diff([*starts, shape[1]])
    return power / np.outer(*counts)


def extent(axis: np.ndarray) -> tuple[float, float]:
    """The outer edges of the pixels on an even axis."""
    half = (axis[-1] - axis[0]) / (len(axis) - 1) / 2 if len(axis) > 1 else 0.5
    return float(axis[0] - half), float(axis[-1] + half)


def contrast_db(level_db: np.ndarray) -> tuple[float, float]:
    """Black and white for levels that peak at 0 dB.

    White is just above what one cell in a thousand exceeds, so that a few bright points leave
    terrain visible. A picture of points alone would then show nothing but sidelobes, so white is
    never more than 30 dB down. Black is the picture's dark end, 20 to 45 dB below white.
    """
    dark, bright = np.percentile(level_db, [5, 99.9])
    white = min(math.ceil(max(bright + 2, -30)), 0)
    return math.floor(np.clip(dark, white - 45, white - 20)), white


def shade(
    axes: Axes,
    power: np.ndarray,
    horizontal: tuple[str, tuple[float, float]],
    vertical: tuple[str, tuple[float, float]],
    limits_db: tuple[float, float] | None,
    title: str,
    to_scale: bool = False,
    quantity: str | None = None,
) -> None:
    """Draw power[vertical, horizontal] in dB with a bar: from its peak, unless it is a quantity."""
    peak_db = 10 * math.log10(power.max() or 1)
    level_db = 10 * np.log10(np.maximum(power / (power.max() or 1), 1e-15))
    black, white = np.array(contrast_db(level_db[power > 0] if power.any() else level_db), float)
    if quantity:
        level_db, black, white = level_db + peak_db, round(black + peak_db), round(white + peak_db)
    if limits_db is not None:
        black, white = checked_span("limits_db", limits_db)
    proportion = np.ptp(vertical[1]) / np.ptp(horizontal[1])
    picture = axes.imshow(
        level_db,
        extent=(*horizontal[1], *vertical[1]),
        origin="lower",
        cmap="gray",
        vmin=black,
        vmax=white,
        aspect="equal" if to_scale and 1 / 3 <= proportion <= 3 else "auto",
    )
    axes.set(xlabel=horizontal[0], ylabel=vertical[0])
    axes.ticklabel_format(useOffset=False)
    axes.set_title(title, parse_math=False)
    add_bar(axes, picture, f"{quantity or 'Power from the peak'} (dB)")


def add_bar(axes: Axes, picture: Any, label: str) -> None:
    axes.figure.colorbar(picture, cax=axes.inset_axes((1.02, 0, 0.03, 1)), label=label)
