"""Opening a file that may hold a recording, an image or layers."""

from processing.files import hdf5
from processing.files.image_file import open_image
from processing.files.layers_file import open_layers
from processing.files.raw_file import open_raw
from processing.image import Image
from processing.layers import Layers
from processing.recording import Recording
from scenes.textfiles import PathName


def open_any(path: PathName) -> Recording | Image:
    return open_raw(path) if hdf5.format_of(path) == hdf5.RAW else open_image(path)


def open_viewable(path: PathName) -> Recording | Image | Layers:
    return open_layers(path) if hdf5.format_of(path) == hdf5.LAYERS else open_any(path)
