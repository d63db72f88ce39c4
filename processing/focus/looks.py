"""Multilook: the same block of pixels from separate parts of the aperture, averaged in power."""

from collections.abc import Iterator

import numpy as np

Block = tuple[slice, slice, np.ndarray]  # rows, columns, pixels


def combine_looks(looks: Iterator[np.ndarray], count: int) -> np.ndarray:
    """One look as it is, or the root of the summed power, which keeps the level of clutter."""
    first = next(looks)
    if count == 1:
        return first
    power = np.abs(first).astype(np.float64) ** 2
    for look in looks:
        power += np.abs(look).astype(np.float64) ** 2
    return np.sqrt(power).astype(np.complex64)
