"""Shapes and textures from which the ready-made worlds are built."""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter


def rectangle(west: float, east: float, south: float, north: float) -> list[tuple[float, float]]:
    return [(west, south), (east, south), (east, north), (west, north)]


def blob(x: float, y: float, radius_m: float, draws: np.random.Generator) -> np.ndarray:
    """The corners of a rounded, irregular outline."""
    angle = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    wobble = sum(0.3 / n * np.sin(n * angle + draws.uniform(0, 2 * np.pi)) for n in (2, 3, 5))
    return np.column_stack(
        [
            x + 1.3 * radius_m * (1 + wobble) * np.cos(angle),
            y + radius_m * (1 + wobble) * np.sin(angle),
        ]
    )


def texture(
    shape: tuple[int, int], cells: float | tuple[float, float], draws: np.random.Generator
) -> np.ndarray:
    """Smooth noise of unit deviation, with features about `cells` cells wide."""
    smooth = gaussian_filter(draws.normal(size=shape), cells, mode="wrap")
    return (smooth - smooth.mean()) / smooth.std()


def trees_at(
    places: np.ndarray, draws: np.random.Generator, height_m: float = 12.0
) -> list[dict[str, Any]]:
    """The settings of trees at `places` (n, 2), with sizes that vary about `height_m`."""
    sizes = draws.uniform(0.65, 1.3, len(places))
    return [
        {"center_m": tuple(place), "height_m": height_m * size, "radius_m": 0.33 * height_m * size}
        for place, size in zip(places.tolist(), sizes.tolist(), strict=True)
    ]


def tree_row(
    start: Any,
    end: Any,
    draws: np.random.Generator,
    height_m: float = 11.0,
) -> list[dict[str, Any]]:
    """An uneven row of trees, with a few gaps."""
    count = int(np.hypot(*np.subtract(end, start)) / (0.7 * height_m))
    places = np.linspace(start, end, count) + draws.normal(0, 1.2, (count, 2))
    return trees_at(places[draws.random(count) > 0.15], draws, height_m)


def building(center_m: Any, size_m: tuple[float, float, float], **more: float) -> dict[str, Any]:
    """The settings of a building, whose `size_m` is its length, width and height."""
    return {
        "center_m": tuple(center_m),
        "length_m": size_m[0],
        "width_m": size_m[1],
        "height_m": size_m[2],
        **more,
    }


def car(center_m: Any, heading_deg: float, draws: np.random.Generator) -> dict[str, Any]:
    """A car, as a small building of random length and brightness."""
    shine_db = draws.normal(0, 3)
    levels = {
        "roof_gamma_db": shine_db - 8,
        "wall_gamma_db": shine_db - 1,
        "double_bounce_db": shine_db,
    }
    return building(
        center_m,
        (draws.uniform(4, 5), 1.8, 1.5),
        heading_deg=heading_deg + draws.normal(0, 3),
        **levels,
    )
