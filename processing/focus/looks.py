"""Multilook: the same block of pixels from separate parts of the aperture, averaged in power."""

from collections.abc import Iterator

import numpy as np

Block = tuple[slice, slice, np.ndarray]  # rows, columns, pixels


def combine_looks(looks: Iterator[np.ndarray], count: int) -> np.ndarray:
    """One look as it is, or the root of the summed power, which keeps the level of clutter."""
    if count == 1:
        return next(looks)
    total = np.abs(next(looks))
    for _ in range(count - 1):
        np.hypot(total, np.abs(next(looks)), out=total)
    return total.astype(np.complex64)
