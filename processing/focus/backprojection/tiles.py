"""Points grouped in tiles of 64 for the backprojection kernels, with their running sums."""

from typing import NamedTuple

import numpy as np

from processing.core.kernels.lanes import LANES
from processing.core.kernels.threads import run_all, spans

TILE = 4 * LANES  # four vectors, so that the processor can overlap their arithmetic
_PIXELS_PER_TASK = 2**18  # affects only the speed


class Tiles(NamedTuple):
    """Tiles of points: an image's pixels, or the nodes of an FFBP subimage.

    If all tiles have the same shape, `offsets` and `extents_m` have only one row.
    """

    centers_m: np.ndarray  # (tile, 3)
    offsets: np.ndarray  # (tile, 4·64), float32: x, y and z from the centre, then x² + y² + z²
    # (tile, 4): the greatest offset from the centre in x, y and z, and in range as seen from
    # `pivot_m`. The last gives a tighter bound for a polar grid, and is huge for any other.
    extents_m: np.ndarray
    pivot_m: tuple[float, float, float]  # the origin of a polar grid
    sums: np.ndarray  # (tile, 2·64), float32: the real parts, then the imaginary parts


class TiledBlock:
    """A block of a ground grid, cut into tiles of `shape` (rows, columns)."""

    def __init__(
        self, x_m: np.ndarray, y_m: np.ndarray, z_m: np.ndarray | float, shape: tuple[int, int]
    ) -> None:
        """`z_m` is one height for the whole block, or an array of shape (y, x)."""
        self._shape, self._size = shape, (len(y_m), len(x_m))
        y, x = (_padded(axis, n) for axis, n in zip((y_m, x_m), shape, strict=True))
        self._layout = len(y), len(x)
        down, across = np.meshgrid(y[0] - y[0].mean(), x[0] - x[0].mean(), indexing="ij")
        heights = np.full((1, TILE), z_m) if np.ndim(z_m) == 0 else self._tiled(np.asarray(z_m))
        middles = (heights.min(axis=1) + heights.max(axis=1)) / 2
        centers = np.empty((len(y) * len(x), 3))
        centers[:, 0], centers[:, 1] = (
            np.tile(x.mean(axis=1), len(y)),
            y.mean(axis=1).repeat(len(x)),
        )
        centers[:, 2] = middles
        offsets = np.empty((len(heights), 4, TILE), np.float32)
        offsets[:, 0], offsets[:, 1] = across.ravel(), down.ravel()
        offsets[:, 2] = heights - middles[:, None]
        offsets[:, 3] = (offsets[:, :3] ** 2).sum(axis=1)
        extents = np.abs(offsets).max(axis=2).astype(float)
        extents[:, 3] = 1e30
        sums = np.zeros((len(centers), 2 * TILE), np.float32)
        self.tiles = Tiles(centers, offsets.reshape(len(heights), -1), extents, (0.0,) * 3, sums)

    def _tiled(self, values: np.ndarray) -> np.ndarray:
        """Rearrange values of shape (y, x) as (tile, 64), repeating the edges to fill the tiles."""
        (rows, columns), (high, wide) = self._layout, self._shape
        spare = (0, rows * high - self._size[0]), (0, columns * wide - self._size[1])
        padded = np.pad(values.astype(float), spare, "edge").reshape(rows, high, columns, wide)
        return padded.swapaxes(1, 2).reshape(-1, TILE)

    def pixels(self) -> np.ndarray:
        """The tiles' sums as a complex image of shape (y, x)."""
        sums = self.tiles.sums.reshape(*self._layout, 2, *self._shape).transpose(2, 0, 3, 1, 4)
        pixels = np.empty(sums.shape[1:], np.complex64)

        def unpack(rows: slice) -> None:
            pixels[rows].real, pixels[rows].imag = sums[:, rows]

        run_all(unpack, spans(len(pixels), _PIXELS_PER_TASK // pixels[0].size))
        height, width = self._size
        return pixels.reshape(self._layout[0] * self._shape[0], -1)[:height, :width]


def _padded(axis: np.ndarray, count: int) -> np.ndarray:
    """An evenly spaced axis as (tile, count), extended to fill its last tile."""
    step = np.ptp(axis) / max(len(axis) - 1, 1)
    return (axis[0] + step * np.arange(len(axis) + -len(axis) % count)).reshape(-1, count)
