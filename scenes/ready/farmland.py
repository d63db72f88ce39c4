"""Farmland with roads and a farmstead: 640 m × 460 m, from 420 m north of the origin."""

from itertools import pairwise
from typing import Any

import numpy as np

from scenes.ready.shapes import blob, building, car, texture, tree_row, trees_at

WEST, EAST, SOUTH, NORTH = -320, 320, 420, 880
# The angle between the field boundaries and the flight's track.
_TURN_DEG = 14.0


def _placed(u: Any, v: Any) -> np.ndarray:
    """Convert from the fields' own axes (u, v) to east and north."""
    cos, sin = np.cos(np.radians(_TURN_DEG)), np.sin(np.radians(_TURN_DEG))
    return np.stack(
        [
            np.multiply(u, cos) - np.multiply(v, sin),
            650 + np.multiply(u, sin) + np.multiply(v, cos),
        ],
        -1,
    )


def _fields_db(draws: np.random.Generator) -> np.ndarray:
    """σ⁰ in 1 m pixels: crops in rows with patchy growth, verges, and a centre-pivot field."""
    x, y = np.meshgrid(np.arange(WEST, EAST) + 0.5, np.arange(NORTH, SOUTH, -1) - 650.5)
    cos, sin = np.cos(np.radians(_TURN_DEG)), np.sin(np.radians(_TURN_DEG))
    u, v = x * cos + y * sin, y * cos - x * sin
    level_db, bands = np.zeros(x.shape), [-340, -150, -20, 120, 340]
    for south, north in pairwise(bands):
        edges = np.sort(
            np.r_[-420, 40, 420, np.array([-230, -95, 205]) + draws.uniform(-40, 40, 3)]
        )
        for west, east in pairwise(edges):
            inside = (u >= west) & (u < east) & (v >= south) & (v < north)
            rows = np.sin(2 * np.pi * (u if draws.random() < 0.6 else v) / draws.uniform(7, 16))
            crop_db = draws.uniform(-20, -9) + draws.choice([0, 0.8, 1.6]) * rows
            verge = np.minimum.reduce([u - west, east - u, v - south, north - v]) < 1.5
            level_db[inside] = np.where(verge, -9.5, crop_db)[inside]
    radius_m = np.hypot(u + 150, v + 85)
    pivot_db = (
        -9 + 0.9 * np.sin(radius_m / 1.6) - 3 * (np.arctan2(v + 85, u + 150) % (2 * np.pi) < 2.1)
    )
    level_db = np.where(radius_m < 60, pivot_db, level_db)
    level_db = np.where((u > 46) & (u < 150) & (v > -14) & (v < 75), -17, level_db)  # the yard
    return level_db + 0.9 * texture(x.shape, 18, draws) + 0.5 * texture(x.shape, 4, draws)


def farmland() -> dict[str, Any]:
    """The demo's world. Its sizes and levels are invented, to give a varied picture."""
    draws, heading_deg = np.random.default_rng(11), 90 - _TURN_DEG
    fields = {
        "kind": "sigma0_db",
        "values": _fields_db(draws),
        "x_m": (WEST, EAST),
        "y_m": (SOUTH, NORTH),
    }
    creek_x = np.linspace(-317, -20, 26)
    creek = np.column_stack([creek_x, 700 + 0.58 * (creek_x + 317) + 16 * np.sin(creek_x / 27)])
    wood = _placed(*(np.array([[170], [-135]]) + draws.random((2, 110)) * [[95], [95]]))
    banks = (
        creek[draws.integers(1, 24, 45)]
        + draws.choice([-1, 1], (45, 1)) * [-5, 8]
        + draws.normal(0, 3, (45, 2))
    )
    rows = [
        ((-300, 112), (-190, 112)),
        ((50, 80), (150, 80)),
        ((32, -190), (32, -40)),
        ((155, 0), (155, 75)),
    ]
    houses = [
        (70, 10, (16, 10, 5), 3),
        (112, 50, (38, 16, 6), 4),
        (120, 12, (24, 11, 4), 2.5),
        (68, 52, (10, 8, 3), 2),
        (-55, -2, (14, 9, 4), 3),
    ]
    return {
        "maps": [fields],
        "areas": [{"polygon_m": blob(200, 805, 27, draws), "terrain": "water"}],
        "roads": [
            {"path_m": creek, "width_m": 5, "terrain": "water"},
            {"path_m": _placed([-331, 321], [-20, -20]), "width_m": 8},
            {"path_m": _placed([40, 40], [-244, 224]), "width_m": 6},
            {"path_m": _placed([92, 92, 110], [-20, 30, 32]), "width_m": 4},
        ],
        "buildings": [
            *(
                building(
                    _placed(u, v),
                    size,
                    ridge_m=ridge,
                    heading_deg=heading_deg,
                    roof_gamma_db=-8,
                    wall_gamma_db=-4,
                    double_bounce_db=8,
                )
                for u, v, size, ridge in houses
            ),
            *(car(_placed(u, v), heading_deg, draws) for u, v in ((88, 34), (98, 26), (-140, -22))),
        ],
        "trees": [
            *trees_at(wood, draws, 14),
            *trees_at(banks, draws, 9),
            *(
                tree
                for start, end in rows
                for tree in tree_row(_placed(*start), _placed(*end), draws)
            ),
        ],
        "targets": [
            {"position_m": (*_placed(u, -27), 0), "rcs_dbsm": draws.normal(5, 2)}
            for u in range(-310, 320, 42)
        ],
        "reflectors": [{"position_m": (-60, 470, 0), "size_m": 0.6}],
    }
