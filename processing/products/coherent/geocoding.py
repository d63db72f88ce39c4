"""Geocoding: interpolation from scattered points onto a map grid, with holes at the gaps."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.spatial import Delaunay, QhullError

from processing.core.errors import SarsimError, refuse_above
from processing.data.grid import Grid

MAX_MAP_PIXELS = 3e7  # bounds the memory, since each pixel needs its triangle's affine transform
# A triangle with a side longer than this many point spacings spans shadow or layover, and is left
# as a hole. On level ground the longest side is √2 spacings, and the rest is a margin for slopes.
_LONGEST_STEPS = 3.0


def check_map_size(grid: Grid) -> None:
    refuse_above(math.prod(grid.shape), MAX_MAP_PIXELS, "map pixels", "use a coarser `grid`")


def grid_over(points_m: np.ndarray, step_m: float) -> Grid:
    """A grid with a round step that spans the points (n, 3), apart from a few outliers."""
    step_m = float(f"{step_m:.2g}")
    low, high = np.quantile(points_m[:, :2], [0.0005, 0.9995], axis=0) / step_m
    x_m, y_m = (
        (round(math.floor(a) * step_m, 9), round(math.ceil(b) * step_m, 9), step_m)
        for a, b in zip(low, high, strict=True)
    )
    return Grid(x_m=x_m, y_m=y_m)


def geocoded(
    points_m: np.ndarray, steps_m: np.ndarray, values: Mapping[str, np.ndarray], grid: Grid
) -> dict[str, np.ndarray]:
    """Maps on `grid` of the values known at points (n, 3), linear over a Delaunay triangulation.

    `steps_m` is the spacing that each point would have on level ground. Holes are NaN.
    """
    check_map_size(grid)
    try:
        mesh = Delaunay(points_m[:, :2])
    except (QhullError, ValueError):
        raise SarsimError("too little ground about the tie point is coherent to map") from None
    corners = points_m[mesh.simplices, :2]
    longest_m = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    compact = longest_m <= _LONGEST_STEPS * steps_m[mesh.simplices].min(axis=1)
    centers_m = np.stack(np.meshgrid(grid.axes["x_m"], grid.axes["y_m"]), -1)
    triangle = mesh.find_simplex(centers_m)
    covered = (triangle >= 0) & compact[triangle]
    affine = mesh.transform[triangle[covered]]
    barycentric = np.einsum("nij,nj->ni", affine[:, :2], centers_m[covered] - affine[:, 2])
    barycentric = np.column_stack([barycentric, 1 - barycentric.sum(axis=1)])
    maps = {
        name: np.full(grid.shape, np.nan, np.result_type(v, np.float32))
        for name, v in values.items()
    }
    for name, known in values.items():
        maps[name][covered] = (known[mesh.simplices[triangle[covered]]] * barycentric).sum(axis=1)
    return maps
