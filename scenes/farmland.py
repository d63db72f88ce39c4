"""A ready-made scene: fields, roads, a pond and a farmstead, with a row of corner reflectors."""

from typing import Any

import numpy as np

from scenes.patches import Patch
from scenes.targets import Reflector, Target

# West, east, south and north edges, and σ⁰ in dB. The gaps between the fields are roads.
_FIELDS = (
    (-150, -66, 420, 520, -13.0),
    (-66, -4, 420, 520, -19.0),
    (4, 150, 420, 462, -9.0),
    (4, 150, 462, 520, -16.0),
    (-150, -96, 530, 610, -8.0),
    (-96, -4, 530, 610, -21.0),
    (4, 60, 530, 680, -11.5),
    (60, 150, 530, 580, -15.0),
    (60, 82, 580, 640, -15.0),
    (128, 150, 580, 640, -15.0),
    (60, 150, 640, 680, -15.0),
    (-150, -4, 610, 680, -14.0),
)
_BUILDINGS = ((-80, -56, 548, 560), (-44, -18, 550, 574), (-78, -62, 578, 596))


def farmland(spacing_m: float) -> dict[str, Any]:
    """The `patches`, `targets` and `reflectors` of 300 m × 260 m, 420 m north of the origin."""
    areas = [*_FIELDS, *((*edges, -5.0) for edges in _BUILDINGS)]
    walls = [
        (x, south, 2.0) for west, east, south, _ in _BUILDINGS for x in np.arange(west, east, 1.0)
    ]
    posts = [(x, 525.0, -2.0) for x in np.arange(-140, 150, 20.0)]
    return {
        "patches": [
            Patch(x_m=(west, east), y_m=(south, north), sigma0_db=level, spacing_m=spacing_m)
            for west, east, south, north, level in areas
        ],
        "targets": [Target(position_m=(x, y, 0), rcs_dbsm=rcs) for x, y, rcs in walls + posts],
        "reflectors": [
            Reflector(position_m=(-52 + 16 * index, 445 + 25 * index, 0), size_m=size_m)
            for index, size_m in enumerate((0.3, 0.45, 0.6))
        ],
    }
