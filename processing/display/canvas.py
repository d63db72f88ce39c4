"""Where a figure is drawn: on the caller's axes, on the screen, or into a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from processing.core.errors import choose
from processing.core.output import check_output, whole_file
from processing.core.textfiles import PathName

FIGURE: dict[str, Any] = {"figsize": (9.0, 7.0), "layout": "constrained"}
_FORMATS = ("png", "jpg", "jpeg", "svg", "pdf")


def save_figure(figure: Any, path: PathName, force: bool) -> None:
    """Write a figure, in the format that the path's suffix names."""
    with whole_file(path, force) as scratch:
        figure.savefig(scratch, format=picture_format(path, force), dpi=150, bbox_inches="tight")


def picture_format(path: PathName, force: bool) -> str:
    """The format that the path's suffix names, after a check that the file may be written."""
    return choose("picture format", check_output(path, force).suffix[1:], _FORMATS)


def new_figure(path: PathName | None, force: bool, **options: Any) -> Figure:
    """A pyplot figure or, if it is to be saved to `path`, one that needs no display.

    The path is checked now, so that a bad one is refused before the work of drawing.
    """
    if path is not None:
        picture_format(path, force)
        return Figure(**FIGURE | options)
    from matplotlib import pyplot

    return pyplot.figure(**FIGURE | options)


@contextmanager
def canvas(path: PathName | None, axes: Axes | None, force: bool) -> Iterator[Axes]:
    """The given axes or new ones. On leaving, their figure is saved if there is a `path`."""
    axes = axes or new_figure(path, force).add_subplot()
    yield axes
    if path is not None:
        save_figure(axes.figure, path, force)
