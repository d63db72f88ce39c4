"""Speckle reduction at the cost of resolution: spatial multilooking and the Lee filter."""

import math

import numpy as np
from scipy.ndimage import correlate1d

from processing.core.checks import checked_array, checked_whole
from processing.core.errors import SarsimError
from processing.core.notes import Note
from processing.core.textfiles import PathName
from processing.data.image import Image
from processing.products.common import detected_image, load_image


def multilook(image: Image | PathName, factors: tuple[int, ...] | None = None) -> Image:
    """Reduce speckle by averaging the power of each block of pixels into one pixel.

    Masked pixels are left out of the average. Neighbouring pixels are correlated, so the equivalent
    number of looks is less than the number of pixels in a block.

    Parameters
    ----------
    image : Image or path
        A complex or a detected image.
    factors : (int, int), optional
        The rows and columns in a block. The default makes the new pixels about square, from at
        least about four of the old ones.

    Returns
    -------
    Image
        A detected image of shape (rows // factors[0], columns // factors[1]), after any channel
        axis. Its `looks` are multiplied by the pixels in a block.

    Examples
    --------
    The mean of 16 independent pixels of speckle has a contrast of 1/√16.

    >>> import numpy as np
    >>> import sarsim
    >>> speckle = np.random.default_rng(0).normal(size=(200, 200, 2)) @ [1, 1j]
    >>> axes = {"y_m": np.arange(200.0), "x_m": np.arange(200.0)}
    >>> image = sarsim.Image(pixels=speckle, axes=axes)
    >>> smooth = sarsim.multilook(image, (4, 4))
    >>> smooth.pixels.shape
    (50, 50)
    >>> round(sarsim.measure(smooth, region=((0, 200), (0, 200))).contrast, 2)
    0.25
    """
    image = load_image(image)
    if factors is None:
        side_m = max(max(image.spacing_m), 2 * math.sqrt(math.prod(image.spacing_m)))
        factors = tuple(
            min(max(round(side_m / (step or side_m or 1)), 1), len(axis))
            for step, axis in zip(image.spacing_m, image.axes.values(), strict=True)
        )
    wanted = checked_array("`factors`", factors, (2,))
    if (wanted % 1).any() or (wanted < 1).any() or (wanted > image.pixels.shape[-2:]).any():
        raise SarsimError(f"`factors` must be whole numbers from 1 to {image.pixels.shape[-2:]}")
    down, across = wanted.astype(int).tolist()
    rows, columns = image.pixels.shape[-2] // down, image.pixels.shape[-1] // across

    def cells(values: np.ndarray) -> np.ndarray:
        return values[: rows * down, : columns * across].reshape(rows, down, columns, across)

    def averaged(pixels: np.ndarray) -> np.ndarray:
        power = cells(np.abs(pixels) ** 2)
        unmasked = np.maximum(np.count_nonzero(power, axis=(1, 3)), 1)
        return power.sum(axis=(1, 3), dtype=float) / unmasked

    height_m = None if image.height_m is None else cells(image.height_m[...]).mean(axis=(1, 3))
    axes = {
        name: axis[: count * factor].reshape(count, factor).mean(axis=1)
        for (name, axis), count, factor in zip(
            image.axes.items(), (rows, columns), (down, across), strict=True
        )
    }
    note = Note("multilook", f"{down} × {across} pixels, which are not independent looks")
    looks = image.looks * down * across
    return detected_image(image, averaged, note, axes=axes, height_m=height_m, looks=looks)


def despeckle(image: Image | PathName, size: int = 7) -> Image:
    """Reduce speckle with the Lee filter, which keeps edges and bright points.

    Each pixel's power becomes a weighted mean of itself and of the window about it. The window's
    mean prevails where the power varies no more than speckle does, and the pixel elsewhere. The
    variation due to speckle is estimated from the image, as the median over all windows.

    Parameters
    ----------
    image : Image or path
        A complex or a detected image.
    size : int
        The side of the square window in pixels: an odd number from 3 to 99.

    Returns
    -------
    Image
        A detected image on the same grid. Masked pixels stay masked.

    Examples
    --------
    >>> import numpy as np
    >>> import sarsim
    >>> speckle = np.random.default_rng(0).normal(size=(200, 200, 2)) @ [1, 1j]
    >>> axes = {"y_m": np.arange(200.0), "x_m": np.arange(200.0)}
    >>> image = sarsim.Image(pixels=speckle, axes=axes)
    >>> whole = ((0, 200), (0, 200))
    >>> round(sarsim.measure(image, region=whole).contrast, 1)
    1.0
    >>> round(sarsim.measure(sarsim.despeckle(image), region=whole).contrast, 1)
    0.2
    """
    image = load_image(image)
    size = checked_whole("`size`", size, 3, 99)
    if size % 2 == 0:
        raise SarsimError(f"`size` must be an odd number of pixels, not {size}")

    def filtered(pixels: np.ndarray) -> np.ndarray:
        power = np.abs(pixels).astype(float) ** 2
        if not (valid := power > 0).any():
            return power
        scale = np.median(power[valid])
        valid_fraction, mean, mean_square = (
            _box_mean(values, size) for values in (valid * 1.0, power / scale, (power / scale) ** 2)
        )
        mean, mean_square = (
            mean / np.maximum(valid_fraction, 1e-9),
            mean_square / np.maximum(valid_fraction, 1e-9),
        )
        # The squared coefficient of variation: the variance over the square of the mean.
        variation = np.maximum(mean_square / np.maximum(mean**2, 1e-300) - 1, 1e-9)
        speckle_variation = np.median(variation[valid])
        pixel_weight = np.clip((1 - speckle_variation / variation) / (1 + speckle_variation), 0, 1)
        return valid * (scale * mean * (1 - pixel_weight) + power * pixel_weight)

    note = Note("despeckle", f"Lee's filter over {size} × {size} pixels")
    return detected_image(image, filtered, note)


def _box_mean(values: np.ndarray, size: int) -> np.ndarray:
    """The mean over a square window about each pixel.

    It is summed directly, because a running sum would carry the rounding error of a bright point
    into the faint ground beyond it.
    """
    taps = np.full(size, 1 / size)
    return correlate1d(correlate1d(values, taps, axis=0), taps, axis=1)
