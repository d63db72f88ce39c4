"""Points in tiles of 64, as the backprojection kernels take them, and their running sums."""

from typing import NamedTuple

import numpy as np

from processing.core.kernels.lanes import LANES
from processing.core.kernels.threads import run_all, spans

TILE = 4 * LANES
_PIXELS_A_TASK = 2**18


class Tiles(NamedTuple):
    """Where all tiles have one shape, `offsets` and `extents` have a single row."""

    centers_m: np.ndarray  # (tile, 3)
    offsets: np.ndarray  # (tile, 4·64), float32: x, y and z from the centre, then x² + y² + z²
    extents_m: np.ndarray  # (tile, 4): the greatest x, y and z; and change of range from the pivot
    pivot_m: tuple[float, float, float]
    sums: np.ndarray  # (tile, 2·64), float32: real, then imaginary


class TiledBlock:
    """A block of a ground grid, cut into tiles of a shape."""

    def __init__(
        self, x_m: np.ndarray, y_m: np.ndarray, z_m: np.ndarray | float, shape: tuple[int, int]
    ) -> None:
        """z_m: one height, or (y, x) of them."""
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
        (rows, columns), (high, wide) = self._layout, self._shape
        spare = (0, rows * high - self._size[0]), (0, columns * wide - self._size[1])
        padded = np.pad(values.astype(float), spare, "edge").reshape(rows, high, columns, wide)
        return padded.swapaxes(1, 2).reshape(-1, TILE)

    def pixels(self) -> np.ndarray:
        sums = self.tiles.sums.reshape(*self._layout, 2, *self._shape).transpose(2, 0, 3, 1, 4)
        pixels = np.empty(sums.shape[1:], np.complex64)

        def unpack(rows: slice) -> None:
            pixels[rows].real, pixels[rows].imag = sums[:, rows]

        run_all(unpack, spans(len(pixels), _PIXELS_A_TASK // pixels[0].size))
        height, width = self._size
        return pixels.reshape(self._layout[0] * self._shape[0], -1)[:height, :width]


def _padded(axis: np.ndarray, count: int) -> np.ndarray:
    """(tile, count): an even axis, carried on to fill its last tile."""
    step = np.ptp(axis) / max(len(axis) - 1, 1)
    return (axis[0] + step * np.arange(len(axis) + -len(axis) % count)).reshape(-1, count)
