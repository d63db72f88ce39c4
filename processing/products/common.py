"""Opening an image, and making a detected (magnitude-only) image from it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from processing.core.errors import refuse_above
from processing.core.notes import Note, rendered
from processing.core.textfiles import PathName
from processing.data.files.image_file import open_image
from processing.data.image import Image

MAX_PIXELS = 1.5e8  # bounds the memory: these products hold a whole image, here 1.2 GB of complex64


def load_image(image: Image | PathName) -> Image:
    """The image, opened first if it is a path. One of more than `MAX_PIXELS` is refused."""
    image = image if isinstance(image, Image) else open_image(image)
    refuse_above(math.prod(image.pixels.shape), MAX_PIXELS, "pixels", "focus a smaller part")
    return image


def detected_image(
    image: Image, power_of: Callable[[np.ndarray], np.ndarray], note: Note, **changes: Any
) -> Image:
    """A detected copy of an image, whose power is `power_of(pixels)` in each channel.

    The note is added to the image's notes, and `changes` replace its other fields.
    """
    channels = [np.sqrt(power_of(image.read(channel=index))) for index in range(image.channels)]
    pixels = np.array(channels if len(image.pixels.shape) == 3 else channels[0], np.complex64)
    notes = rendered([note], image.notes)

    return replace(image, pixels=pixels, detected=True, notes=notes, **changes)
