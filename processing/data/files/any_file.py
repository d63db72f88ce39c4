"""Opening a file that may hold a recording, an image or layers."""

from processing.core import hdf5
from processing.core.textfiles import PathName
from processing.data.files.image_file import open_image
from processing.data.files.layers_file import open_layers
from processing.data.files.raw_file import open_raw
from processing.data.image import Image
from processing.data.layers import Layers
from processing.data.recording import Recording


def open_any(path: PathName) -> Recording | Image:
    """Open a raw file or an image file, whichever `path` is."""
    return open_raw(path) if hdf5.format_of(path) == hdf5.RAW else open_image(path)


def open_viewable(path: PathName) -> Recording | Image | Layers:
    """Open a raw file, an image file or a file of layers, whichever `path` is."""
    return open_layers(path) if hdf5.format_of(path) == hdf5.LAYERS else open_any(path)
