"""What the products share: an image opened within their limit, and a detected one made from it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from processing.core.errors import refuse_above
from processing.core.textfiles import PathName
from processing.data.files.image_file import open_image
from processing.data.image import Image

MAX_PIXELS = 1.5e8


def opened(image: Image | PathName) -> Image:
    image = image if isinstance(image, Image) else open_image(image)
    refuse_above(math.prod(image.pixels.shape), MAX_PIXELS, "pixels", "focus a smaller part")
    return image


def derived(
    image: Image, power_of: Callable[[np.ndarray], np.ndarray], note: str, **changes: Any
) -> Image:
    """A detected image, with the power that a function makes of each channel's pixels."""
    channels = [np.sqrt(power_of(image.read(channel=index))) for index in range(image.channels)]
    pixels = np.array(channels if len(image.pixels.shape) == 3 else channels[0], np.complex64)
    notes = "\n".join(filter(None, [image.notes, note]))

    return replace(image, pixels=pixels, detected=True, notes=notes, **changes)
