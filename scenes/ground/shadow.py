"""Radar shadow, as cast by the ground and by objects when seen from a straight track."""

import math
from collections.abc import Sequence

import numpy as np

from processing.core.frames import Box
from processing.readers.dems.rasters import Raster
from scenes.ground.objects import Building, Tree
from scenes.view import View

# Beyond this, the horizon's cells are made coarser. It keeps the map to about 50 MB.
_MOST_CELLS = 1.2e7


class Horizon:
    """A map of the highest line of sight that nearer ground blocks, along and across track.

    Each row follows the beam's centre over level ground, so the rows are skewed by squint and crab.
    A point is in shadow if the slope from the antenna to it is below that of anything nearer in its
    row.
    """

    def __init__(
        self,
        view: View,
        box: Box,
        dem: Raster | None,
        objects: Sequence[tuple[Building | Tree, np.ndarray]],
    ) -> None:
        self._view, self._height_m = view, view.line.start_m[2]
        skew = math.tan(math.radians(abs(view.squint_deg) + abs(view.stretch.crab_deg)))
        corners = np.array([(x, y) for x in box[:2] for y in box[2:]])
        across = (corners - view.line.start_m[:2]) @ view.side[:2]
        near_m, far_m = 0.0 if dem else max(across.min(), 0.0), max(across.max(), 1.0)
        ahead = (corners - view.line.start_m[:2]) @ view.line.forward[:2]
        # Where crab opposes squint, the lead has its extreme between the box's edges.
        leads_m = self._lead_m(np.linspace(max(across.min(), 0), far_m, 17))
        first_m, last_m = ahead.min() - max(leads_m), ahead.max() - min(leads_m)
        self.cell_m = max(
            view.spacing_m, math.sqrt((last_m - first_m) * (far_m - near_m) / _MOST_CELLS)
        )
        self._corner = first_m, near_m
        self._shape = (
            math.ceil((last_m - first_m) / self.cell_m) + 1,
            math.ceil((far_m - near_m) / self.cell_m) + 1,
        )

        tops = np.full(self._shape, -np.inf, np.float32)
        if dem:
            for first in range(0, self._shape[0], 64):
                rows = slice(first, min(first + 64, self._shape[0]))
                x, y = self._centers(rows, slice(0, self._shape[1]))
                tops[rows] = np.nan_to_num(dem.sample(x, y, smooth=True), nan=-np.inf)
        for thing, foot_m in objects:
            reach = math.ceil(thing.radius_m * (1 + skew) / self.cell_m) + 1
            rows, columns = (
                slice(*np.clip([at[0] - reach, at[0] + reach + 1], 0, count))
                for at, count in zip(self._cell(foot_m[None]), self._shape, strict=True)
            )
            x, y = self._centers(rows, columns)
            tops[rows, columns] = np.maximum(
                tops[rows, columns], foot_m[2] + thing.top_m(x - foot_m[0], y - foot_m[1])
            )
        across_m = near_m + (np.arange(self._shape[1]) + 0.5) * self.cell_m
        self._slopes = np.maximum.accumulate(
            (tops - self._height_m) / across_m.astype(np.float32), axis=1
        )

    def _lead_m(self, across_m: np.ndarray) -> np.ndarray:
        """How far ahead of the antenna the beam's centre meets the ground, at these offsets."""
        return self._view.lead_m(across_m, self._height_m)

    def _centers(self, rows: slice, columns: slice) -> tuple[np.ndarray, np.ndarray]:
        """The x and y of the centres of these cells."""
        line, side = self._view.line, self._view.side
        along, across = (
            low + (np.arange(s.start, s.stop) + 0.5) * self.cell_m
            for low, s in zip(self._corner, (rows, columns), strict=True)
        )
        ahead = along[:, None] + self._lead_m(across)
        x, y = (line.start_m[i] + ahead * line.forward[i] + across * side[i] for i in range(2))
        return x, y

    def _cell(self, position_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The row and column of each point (n, 3), which may lie outside the map."""
        offset = position_m - self._view.line.start_m
        across = offset @ self._view.side
        along = offset @ self._view.line.forward - self._lead_m(across)
        row, column = (
            np.floor((v - low) / self.cell_m).astype(int)
            for v, low in zip((along, across), self._corner, strict=True)
        )
        return row, column

    def sees(self, position_m: np.ndarray) -> np.ndarray:
        """Whether each point (n, 3) is illuminated.

        Points are raised by half a cell, so that a slope does not shade itself.
        """
        row, column = self._cell(position_m)
        slope = self._slopes[
            np.clip(row, 0, self._shape[0] - 1), np.clip(column - 1, 0, self._shape[1] - 1)
        ]
        across = np.maximum((position_m - self._view.line.start_m) @ self._view.side, 1e-9)
        outside = (column < 1) | (row < 0) | (row >= self._shape[0])
        return outside | ((position_m[:, 2] + self.cell_m / 2 - self._height_m) / across >= slope)
