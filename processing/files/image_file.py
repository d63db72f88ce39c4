"""The image file. docs/files.md gives the layout."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from processing.files import hdf5
from processing.image import GROUND_AXES, SLANT_AXES, Image
from processing.kernels.threads import spans
from scenes.textfiles import PathName

_ATTRIBUTES = (
    "algorithm",
    "range_window",
    "azimuth_window",
    "looks",
    "center_frequency_hz",
    "look_side",
    "track_point_m",
    "track_direction",
    "z_m",
    "notes",
)
_COPY_PIXELS = 2**22


def open_image(path: PathName) -> Image:
    """Open an image file. The pixels stay on disk until they are indexed."""
    with hdf5.reading(path, hdf5.IMAGE) as file:
        names = GROUND_AXES if any(name in file for name in GROUND_AXES) else SLANT_AXES
        values = {name: hdf5.attribute(file, name) for name in _ATTRIBUTES}
        return Image(
            pixels=hdf5.StoredArray(hdf5.dataset(file, "image")),
            axes={name: hdf5.read_table(file, name) for name in names},
            origin=hdf5.read_origin(file),
            **{name: value for name, value in values.items() if value is not None},
        )


@contextmanager
def writing_image(image: Image, path: PathName, force: bool) -> Iterator[Any]:
    """Writes all but the pixels, and gives the dataset for the caller to fill in blocks."""
    shape = image.pixels.shape
    attributes = {"format": hdf5.IMAGE} | {name: getattr(image, name) for name in _ATTRIBUTES}
    with hdf5.writing(path, force, 8 * math.prod(shape), attributes, image.origin) as file:
        for name, values in image.axes.items():
            hdf5.add_axis(file, name, values, "m")
        axes = ("channel", *image.axes)[-len(shape) :]
        yield hdf5.add_dataset(file, "image", axes, "1", shape=shape, dtype=np.complex64)


def save_image(image: Image, path: PathName, force: bool) -> None:
    with writing_image(image, path, force) as pixels:
        for rows in spans(pixels.shape[-2], _COPY_PIXELS // pixels.shape[-1]):
            pixels[..., rows, :] = image.pixels[..., rows, :].astype(np.complex64)
