"""Less speckle, for less resolution: multilook, and Lee's filter."""

import math

import numpy as np
from scipy.ndimage import correlate1d

from processing.core.checks import checked_array, checked_whole
from processing.core.errors import SarsimError
from processing.core.textfiles import PathName
from processing.data.image import Image
from processing.products.common import derived, opened


def multilook(image: Image | PathName, factors: tuple[int, ...] | None = None) -> Image:
    """Average the power of (rows, columns) pixels into one. By default, to square pixels."""
    image = opened(image)
    if factors is None:
        side_m = max(max(image.spacing_m), 2 * math.sqrt(math.prod(image.spacing_m)))
        factors = tuple(
            min(max(round(side_m / (step or side_m or 1)), 1), len(axis))
            for step, axis in zip(image.spacing_m, image.axes.values(), strict=True)
        )
    wanted = checked_array("factors", factors, (2,))
    if (wanted % 1).any() or (wanted < 1).any() or (wanted > image.pixels.shape[-2:]).any():
        raise SarsimError(f"factors must be whole numbers, from 1 up to {image.pixels.shape[-2:]}")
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
    note = f"multilook: {down} × {across} pixels, which are not independent looks"
    looks = image.looks * down * across
    return derived(image, averaged, note, axes=axes, height_m=height_m, looks=looks)


def despeckle(image: Image | PathName, size: int = 7) -> Image:
    """Lee's filter: the local mean where a window varies no more than speckle, else the pixel.

    The strength of the speckle is taken from the image, as the median over all windows.
    """
    image = opened(image)
    size = checked_whole("size", size, 3, 99)
    if size % 2 == 0:
        raise SarsimError(f"size must be an odd number of pixels, not {size}")

    def filtered(pixels: np.ndarray) -> np.ndarray:
        power = np.abs(pixels).astype(float) ** 2
        if not (shown := power > 0).any():
            return power
        scale = np.median(power[shown])
        share, mean, square = (
            _box_mean(values, size) for values in (shown * 1.0, power / scale, (power / scale) ** 2)
        )
        mean, square = mean / np.maximum(share, 1e-9), square / np.maximum(share, 1e-9)
        variation = np.maximum(square / np.maximum(mean**2, 1e-300) - 1, 1e-9)
        speckle = np.median(variation[shown])
        kept = np.clip((1 - speckle / variation) / (1 + speckle), 0, 1)
        return shown * (scale * mean * (1 - kept) + power * kept)

    return derived(image, filtered, f"despeckle: Lee's filter over {size} × {size} pixels")


def _box_mean(values: np.ndarray, size: int) -> np.ndarray:
    """As a direct sum, since a running one loses faint ground to the rounding of a bright point."""
    taps = np.full(size, 1 / size)
    return correlate1d(correlate1d(values, taps, axis=0), taps, axis=1)
