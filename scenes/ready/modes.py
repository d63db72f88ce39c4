"""Ready-made worlds for interferometry, change detection, spotlight and moving targets."""

from typing import Any

import numpy as np

from processing.readers.dems.rasters import Dem
from scenes.ready import places
from scenes.ready.shapes import rectangle, tree_row


def surveyed_hills() -> dict[str, Any]:
    """The hills, with a reflector at (0, 600) as a height reference for InSAR."""
    world = places.hills()
    ground_m = Dem(**world["dem"]).load(None).sample(np.zeros(1), np.full(1, 600.0), smooth=True)
    return world | {"reflectors": [{"position_m": (0, 600, round(ground_m[0], 1)), "size_m": 0.5}]}


def field() -> dict[str, Any]:
    """A bare field, for the first pass of change detection."""
    return {"areas": [{"polygon_m": rectangle(-40, 40, 260, 340), "terrain": "soil"}]}


def marked_field() -> dict[str, Any]:
    """The same field, with the curved tyre marks of a lorry."""
    turn = np.radians(np.linspace(-80, 20, 15))
    paths = (np.c_[-45 + r * np.cos(turn), 322 + r * np.sin(turn)] for r in (52, 59))
    return field() | {"disturbances": [{"path_m": path.tolist(), "width_m": 3} for path in paths]}


def close_pairs() -> dict[str, Any]:
    """Pairs of points from 5 to 40 cm apart along the track, on grass about (0, 300)."""
    gaps_m = 0.05, 0.1, 0.15, 0.25, 0.4
    pairs = [(side * gap / 2, 310 + 3 * n, 0) for n, gap in enumerate(gaps_m) for side in (-1, 1)]
    return {
        "areas": [{"polygon_m": rectangle(-15, 15, 290, 328), "terrain": "grass"}],
        "targets": [{"position_m": place, "rcs_dbsm": 5} for place in [(0, 300, 0), *pairs]],
    }


def traffic() -> dict[str, Any]:
    """Three vehicles on two roads between fields."""
    movers = [((-30, 290), (0, 4)), ((-30, 352), (0, -6.5)), ((20, 316), (6, 3))]
    return {
        "areas": [
            {"polygon_m": rectangle(-90, -30, 260, 380), "terrain": "grass"},
            {"polygon_m": rectangle(-30, 90, 260, 380), "terrain": "soil"},
        ],
        "roads": [{"path_m": [(-30, 260), (-30, 380)]}, {"path_m": [(-30, 291), (90, 351)]}],
        "trees": tree_row((-60, 270), (-60, 370), np.random.default_rng(4), 7),
        "targets": [
            {"position_m": (*place, 0), "velocity_m_s": (*velocity, 0), "rcs_dbsm": 12}
            for place, velocity in movers
        ],
    }
