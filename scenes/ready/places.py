"""Smaller ready-made worlds: a store, hills, a canyon wall and a calibration site."""

from typing import Any

import numpy as np

from scenes.ready.shapes import building, car, rectangle, texture, tree_row, trees_at


def store() -> dict[str, Any]:
    """A large store with cars parked in front, as in the thesis's Fig. 4.9."""
    draws = np.random.default_rng(5)
    bays = [
        (x + side * 2.7, y)
        for x in range(-63, 64, 18)
        for side in (-1, 1)
        for y in np.arange(330, 405, 2.9)
    ]
    vents = draws.uniform((-55, 432), (55, 490), (22, 2))
    return {
        "areas": [
            {"polygon_m": rectangle(-140, 140, 270, 550), "terrain": "grass"},
            {"polygon_m": rectangle(-82, 82, 318, 512), "terrain": "asphalt"},
        ],
        "roads": [
            {"path_m": [(-134, 294), (134, 300)], "width_m": 12},
            {"path_m": [(0, 298), (0, 320)], "width_m": 9},
        ],
        "buildings": [
            building((0, 461), (120, 70, 9), roof_gamma_db=-17),
            building((-20, 421), (30, 10, 5)),
            *(car((x, y), 90, draws) for x, y in bays if draws.random() < (y - 310) / 110),
        ],
        "trees": [
            *tree_row((-92, 325), (-92, 520), draws, 9),
            *tree_row((94, 325), (94, 520), draws, 9),
        ],
        "targets": [{"position_m": (x, y, 10), "rcs_dbsm": draws.normal(3, 3)} for x, y in vents],
    }


def hills() -> dict[str, Any]:
    """600 m × 500 m with 130 m of relief: enough for layover and for shadow."""
    draws = np.random.default_rng(8)
    relief = (
        24 * texture((200, 240), 20, draws)
        + 5 * texture((200, 240), 7, draws)
        + 0.7 * texture((200, 240), 2, draws)
    )
    heights_m = np.maximum(relief - np.percentile(relief, 12), 0)
    codes = np.select([heights_m == 0, texture((200, 240), 8, draws) > 0.7], [0, 1], 2)
    place = {"x_m": (-300, 300), "y_m": (500, 1000)}
    return {
        "dem": {"values": heights_m, "datum": "local"} | place,
        "maps": [
            {"kind": "classes", "values": codes, "classes": {0: "water", 1: "shrubs", 2: "soil"}}
            | place
        ],
    }


def canyon() -> dict[str, Any]:
    """A wall with ledges and gullies, 130 m north of a road along the x axis (thesis Fig. 4.6)."""
    draws, shape = np.random.default_rng(3), (260, 300)
    y = np.arange(380, 120, -1)[:, None] - 0.5
    inward_m = np.maximum(y - 140 + 11 * texture(shape, (40, 9), draws), 0)
    heights_m = (
        0.9 * inward_m + 7 * np.sin(inward_m / 8) + 1.2 * texture(shape, 3, draws) * (inward_m > 0)
    )
    return {
        "dem": {"values": heights_m, "datum": "local", "x_m": (-150, 150), "y_m": (120, 380)},
        "areas": [{"polygon_m": rectangle(-150, 150, 120, 380), "terrain": "soil"}],
        "trees": trees_at(draws.uniform((-140, 126), (140, 330), (70, 2)), draws, 7),
    }


def calibration_site() -> dict[str, Any]:
    """Three fields of known σ⁰ from near to far range, each beside a reflector on asphalt."""
    fields = zip((450, 680, 910), (-10, -15, -20), strict=True)
    return {
        "areas": [
            {"polygon_m": rectangle(-90, 90, 400, 960), "terrain": "asphalt"},
            *(
                {"polygon_m": rectangle(-80, 0, y - 40, y + 40), "terrain": {"table": [(45, db)]}}
                for y, db in fields
            ),
        ],
        "reflectors": [{"position_m": (45, y, 0), "size_m": 0.7} for y in (450, 680, 910)],
    }
