"""The file of layers. docs/files.md gives the layout."""

import h5py

from processing.core import hdf5
from processing.core.textfiles import PathName
from processing.data.grid import axis_names_in
from processing.data.layers import Layers

_ATTRIBUTES = "title", "look_side", "notes"
_UNITS = {"m": "m", "rad": "radian"}  # by the suffix of a layer's name


def open_layers(path: PathName) -> Layers:
    """Read a file of layers into memory.

    Parameters
    ----------
    path : str or path-like
        An HDF5 file written by `change`, `insar` or `Layers.save`.

    Returns
    -------
    Layers
        The layers, with the main one first.

    Examples
    --------
    >>> import numpy as np
    >>> import sarsim
    >>> axes = {"y_m": np.arange(2.0), "x_m": np.arange(3.0)}
    >>> heights = {"height_m": np.full((2, 3), 12.5)}
    >>> sarsim.Layers(title="heights", arrays=heights, axes=axes).save("layers.h5")
    >>> sarsim.open_layers("layers.h5")["height_m"][0]
    array([12.5, 12.5, 12.5])
    """
    with hdf5.reading(path, hdf5.LAYERS) as file:
        axes = axis_names_in(file)
        names = [n for n, item in file.items() if isinstance(item, h5py.Dataset) and n not in axes]
        names.sort(key=lambda name: name != hdf5.attribute(file, "main_layer"))
        return Layers(
            arrays={name: hdf5.read_table(file, name) for name in names},
            axes={name: hdf5.read_table(file, name) for name in axes},
            origin=hdf5.read_origin(file),
            **{name: hdf5.attribute(file, name) for name in _ATTRIBUTES},
        )


def save_layers(layers: Layers, path: PathName, force: bool) -> None:
    attributes = {name: getattr(layers, name) for name in _ATTRIBUTES}
    attributes |= {"format": hdf5.LAYERS, "main_layer": next(iter(layers.arrays))}
    size_bytes = sum(values.nbytes for values in layers.arrays.values())
    with hdf5.writing(path, force, size_bytes, attributes, layers.origin) as file:
        for name, values in layers.axes.items():
            hdf5.add_axis(file, name, values, "m")
        for name, values in layers.arrays.items():
            units = _UNITS.get(name.rpartition("_")[2], "1")
            hdf5.add_dataset(file, name, tuple(layers.axes), units, data=values)
