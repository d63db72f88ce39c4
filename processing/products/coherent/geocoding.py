"""From points that a radar saw to a map grid, leaving holes where it saw none."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.spatial import Delaunay, QhullError

from processing.core.errors import SarsimError, refuse_above
from processing.data.grid import Grid

MAX_MAP_PIXELS = 3e7
_LONGEST_STEPS = 3.0  # of a triangle's side: a longer one spans a shadow, or a slope in layover


def check_map_size(grid: Grid) -> None:
    refuse_above(math.prod(grid.shape), MAX_MAP_PIXELS, "map pixels", "take a coarser grid")


def grid_over(points_m: np.ndarray, step_m: float) -> Grid:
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
    """Values at points (n, 3), linear between them. steps_m: their spacing on level ground."""
    check_map_size(grid)
    try:
        mesh = Delaunay(points_m[:, :2])
    except (QhullError, ValueError):
        raise SarsimError("too little ground about the tie point is coherent to map") from None
    corners = points_m[mesh.simplices, :2]
    longest_m = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    sound = longest_m <= _LONGEST_STEPS * steps_m[mesh.simplices].min(axis=1)
    places = np.stack(np.meshgrid(grid.axes["x_m"], grid.axes["y_m"]), -1)
    triangle = mesh.find_simplex(places)
    shown = (triangle >= 0) & sound[triangle]
    affine = mesh.transform[triangle[shown]]
    shares = np.einsum("nij,nj->ni", affine[:, :2], places[shown] - affine[:, 2])
    shares = np.column_stack([shares, 1 - shares.sum(axis=1)])
    maps = {
        name: np.full(grid.shape, np.nan, np.result_type(v, np.float32))
        for name, v in values.items()
    }
    for name, known in values.items():
        maps[name][shown] = (known[mesh.simplices[triangle[shown]]] * shares).sum(axis=1)
    return maps
