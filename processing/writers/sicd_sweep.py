"""Whether an image came from a triangle sweep, which it does not record.

A late echo misses the end of its sweep. That moves a sawtooth's band to one side, and a
triangle's to both, so the phase step from pixel to pixel tells them apart wherever it matters.
"""

from dataclasses import replace

import numpy as np

from processing.image import Image
from processing.kernels.threads import spans
from processing.writers.sicd_support import Collection

_NEGLIGIBLE = 0.005  # of the band
_REACH = 32  # pixels, to each side
_BLOCK_PIXELS = 2**22


def with_its_sweep(sawtooth: Collection, channel: int) -> Collection:
    image, triangle = sawtooth.image, replace(sawtooth, both_ways=True)
    (down_m, across_m), both = image.axes.values(), (sawtooth, triangle)
    corners = [np.array([a, b]) for a in down_m[[0, -1]] for b in across_m[[0, -1]]]
    pairs = [[each.support(corner) for each in both] for corner in corners]
    if all(
        abs(one.wavenumbers.mean() - other.wavenumbers.mean()) < _NEGLIGIBLE * one.swept
        for one, other in pairs
    ):
        return sawtooth
    row, column = _brightest(image, channel)
    rows, columns = (slice(max(n - _REACH, 0), n + _REACH + 1) for n in (row, column))
    taper = np.outer(
        *(
            np.cos(np.pi / 2 * (np.arange(len(axis))[part] - n) / _REACH)
            for axis, part, n in ((down_m, rows, row), (across_m, columns, column))
        )
    )
    patch = image.read(rows, columns, channel) * taper
    supports = [each.support(np.array([down_m[row], across_m[column]])) for each in both]
    axis = int(np.argmax(np.abs(supports[0].toward.mean(axis=0)[:2])))
    patch = np.moveaxis(patch, axis, 0)
    lagged = np.vdot(patch[1:], patch[:-1])
    turns = np.array([support.centroid(axis) for support in supports]) * image.spacing_m[axis]
    return both[int(np.argmax((lagged * np.exp(-2j * np.pi * turns)).real))]


def _brightest(image: Image, channel: int) -> tuple[int, int]:
    """With a slant image's range loss made up, so that leakage does not count."""
    height, width = image.pixels.shape[-2:]
    gain = 1.0 if image.on_ground else image.slant_range_m**2
    peaks = []
    for rows in spans(height, _BLOCK_PIXELS // width):
        sizes = np.abs(image.read(rows, channel=channel)) * gain
        row, column = divmod(int(sizes.argmax()), width)
        peaks.append((float(sizes.max()), rows.start + row, column))
    return max(peaks)[1:]
