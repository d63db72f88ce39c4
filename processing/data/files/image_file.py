"""The image file. docs/files.md gives the layout."""

import math
from collections.abc import Iterator

import h5py
import numpy as np

from processing.core import hdf5
from processing.core.kernels.threads import spans
from processing.core.textfiles import PathName
from processing.data.files.raw_file import TABLES
from processing.data.grid import axis_names_in
from processing.data.image import SWITCHES, Image

_ATTRIBUTES = (
    "algorithm",
    "range_window",
    "azimuth_window",
    "looks",
    *SWITCHES,
    "calibration",
    "center_frequency_hz",
    "look_side",
    "track_point_m",
    "track_direction",
    "z_m",
    "bandwidth_hz",
    "chirp_rate_hz_per_s",
    "first_sample_time_s",
    "look_sines",
    "contrast",
    "notes",
)
_TRACK = "position_m", "time_s", "attitude_deg", "transmit_offset_m", "receive_offset_m"
_NOISE = ("nesz_range_m", "nesz_db")
_COPY_PIXELS = 2**22  # written at a time (32 MB), so that saving needs little memory


def open_image(path: PathName) -> Image:
    """Open an image file. The pixels stay on disk until they are indexed.

    Parameters
    ----------
    path : str or path-like
        An HDF5 file written by `focus` or `Image.save`.

    Returns
    -------
    Image
        The image. Use `image.read()` or `image.pixels[...]` to load its pixels.

    Examples
    --------
    >>> import numpy as np
    >>> import sarsim
    >>> axes = {"y_m": np.arange(3.0), "x_m": np.arange(4.0)}
    >>> sarsim.Image(pixels=np.full((3, 4), 2j), axes=axes).save("image.h5")
    >>> sarsim.open_image("image.h5").pixels[0, :2]
    array([0.+2.j, 0.+2.j], dtype=complex64)
    """
    with hdf5.reading(path, hdf5.IMAGE) as file:
        names = axis_names_in(file)
        values = {name: hdf5.attribute(file, name) for name in _ATTRIBUTES}
        if "nesz_db" in file:
            values["noise_equivalent"] = np.stack(
                [hdf5.read_table(file, name) for name in _NOISE], -1
            )
        values |= {n: hdf5.read_table(file, n) for n in ("height_m", *_TRACK) if n in file}
        return Image(
            pixels=hdf5.StoredArray(hdf5.dataset(file, "image")),
            axes={name: hdf5.read_table(file, name) for name in names},
            origin=hdf5.read_origin(file),
            **{name: value for name, value in values.items() if value is not None},
        )


def image_layout(image: Image) -> hdf5.Layout:
    """The layout of an image's file, in which the pixels and any mask are still to be written."""
    shape = image.pixels.shape
    attributes = {"format": hdf5.IMAGE} | {name: getattr(image, name) for name in _ATTRIBUTES}
    for name in SWITCHES:  # netCDF has no booleans
        attributes[name] = int(attributes[name])

    def add_to(file: h5py.File) -> list[h5py.Dataset]:
        for name, values in image.axes.items():
            hdf5.add_axis(file, name, values, "m")
        if image.noise_equivalent is not None:
            hdf5.add_axis(file, _NOISE[0], image.noise_equivalent[:, 0], "m")
            hdf5.add_dataset(file, _NOISE[1], _NOISE[:1], "dB", data=image.noise_equivalent[:, 1])
        if image.height_m is not None:
            hdf5.add_dataset(file, "height_m", tuple(image.axes), "m", data=image.height_m)
        for name in _TRACK:
            if (table := getattr(image, name)) is not None:
                hdf5.add_dataset(file, name, *TABLES[name], data=table)
        axes = ("channel", *image.axes)[-len(shape) :]
        pixels = hdf5.add_dataset(file, "image", axes, "1", shape=shape, dtype=np.complex64)
        if image.calibration == "none":
            return [pixels]
        return [pixels, hdf5.add_dataset(file, "mask", axes, "1", shape=shape, dtype=np.uint8)]

    size_bytes = (8 + 1) * math.prod(shape)  # a complex64 pixel and a byte of mask
    return hdf5.Layout(size_bytes, attributes, image.origin, add_to, _planes)


def _planes(block: np.ndarray) -> Iterator[np.ndarray]:
    """Yield a block's pixels and then its mask, which is computed only if the file has one."""
    yield block.astype(np.complex64, copy=False)
    yield (block == 0).view(np.uint8)


def save_image(image: Image, path: PathName, force: bool) -> None:
    *_, height, width = image.pixels.shape
    layout = image_layout(image)
    with hdf5.writing(path, force, layout.size_bytes, layout.attributes, layout.origin) as file:
        datasets = layout.add_to(file)
        for rows in spans(height, _COPY_PIXELS // width):
            for dataset, plane in zip(datasets, _planes(image.pixels[..., rows, :]), strict=False):
                dataset[..., rows, :] = plane
