"""The nearest and farthest range that a radar passes, measured with the hardware engine."""

import math
import warnings
from collections.abc import Iterator

import numpy as np

from processing.core.errors import SarsimWarning
from processing.core.frames import SPEED_OF_LIGHT_M_S as C
from processing.products.measurement.measure import measure
from sarsim.designer.link_budget import LinkBudget
from sarsim.radar.radar import Radar
from sarsim.scene import Scene
from sarsim.simulator.simulation import simulate

_BISECTIONS = 11  # to 1/2048 of the interval, well within the 2 % that verification allows


def band_edges_m(radar: Radar, far_m: float) -> Iterator[tuple[str, float, float]]:
    """Yield each edge's name, its predicted range, and the range at which it is measured.

    The measured edge is where a point target's echo falls by 3 dB, or aliases to another range.
    """
    filters_only = radar.replace(
        presum=1,
        antenna={"pattern": "isotropic", "azimuth_table": None, "elevation_table": None},
        nonlinearity=None,
        receiver={"feedthrough": None, "adc": None, "amplifier": {"input_p1db_dbm": None}},
    )
    near_m, cell_m = radar.min_range_m, C / (2 * radar.bandwidth_hz)

    def level_db(range_m: float) -> float:
        """A target's peak power, corrected for spreading loss and for its echo's late start."""
        settings = {
            "radar": filters_only,
            "flight": {"start_m": (0, 0, 0), "speed_m_s": 0, "duration_s": filters_only.period_s},
            "targets": [{"position_m": (0, range_m, 0), "rcs_dbsm": 0}],
            "simulation": {"noise": False},
        }
        with warnings.catch_warnings(action="ignore", category=SarsimWarning):
            raw = simulate(Scene(**settings), engine="hardware")
            if not raw.samples.any():
                return -math.inf
            peak = measure(raw, count=1)[0]
        assert peak.slant_range
        if abs(peak.slant_range.position_m - range_m) > cell_m:
            return -math.inf
        seen_s = LinkBudget(radar, range_m, 1, np.array([1e-9])).seen_s[0]
        return peak.power_db + 20 * math.log10(range_m**2 / seen_s)

    middle_m = (near_m + far_m) / 2
    edge_db = max(map(level_db, np.linspace(near_m, far_m, 9)[1:-1])) - 3.01

    def edge_m(inside_m: float, outside_m: float) -> float:
        for _ in range(_BISECTIONS):
            tried_m = (inside_m + outside_m) / 2
            inside_m, outside_m = (
                (tried_m, outside_m) if level_db(tried_m) > edge_db else (inside_m, tried_m)
            )
        return (inside_m + outside_m) / 2

    if near_m > 10 * cell_m:
        yield "near", near_m, edge_m(min(middle_m, 3 * near_m), near_m / 3)
    if math.isclose(far_m, radar.max_range_m):
        yield "far", far_m, edge_m(middle_m, 1.3 * far_m)
