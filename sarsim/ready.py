"""The ready-made scenes that `load_scene` knows by name.

The thesis's bench and field tests are TOML files in `ready_scenes/`. The others pair a world from
`scenes.ready` with a radar and a flight that are given here.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from processing.core.textfiles import read_toml
from scenes.ready import farmland, modes, places

_FOLDER = Path(__file__).with_name("ready_scenes")

# The sweep of the thesis's first flights (§4.4), whose stored band reaches to 1154 m.
_LOW = {"preset": "microasar", "pri_cycles": 4620, "presum": 18, "antenna": {"off_nadir_deg": 52}}
# The road test of thesis §4.3, with a faster sweep to bring the canyon wall into the band.
_ROAD = {
    "preset": "microasar",
    "bandwidth_hz": 200e6,
    "pri_cycles": 3000,
    "presum": 75,
    "transmit_power_w": 0.01,
    "antenna": {"off_nadir_deg": 110},
}
_HILLS = _LOW | {"pri_cycles": 5540, "presum": 15}
_FIELD = _LOW | {"bandwidth_hz": 200e6, "pri_cycles": 4000, "presum": 20}
# Two receive antennas: across track for InSAR, and along track for moving targets.
_ACROSS = {"receive_offsets_m": [(0, 0, 0), (0, -0.5, -0.5)]}
_ALONG = {"receive_offsets_m": [(0, 0, 0), (0.183, 0, 0)]}
_GUSTY: dict[str, Any] = {
    "turbulence": {"rms_m": (0.1, 0.15, 0.15), "rms_deg": (0.5, 0.1, 0.1), "period_s": 4}
}


def _flight(half_m: float, height_m: float, speed_m_s: float = 70, **more: Any) -> dict[str, Any]:
    """A level flight due east, from x = −`half_m` to x = +`half_m`."""
    line = {"start_m": (-half_m, 0, height_m), "speed_m_s": speed_m_s}
    return line | {"duration_s": 2 * half_m / speed_m_s} | more


# For each name: the function that builds the world, the radar's settings and the flight's.
_SCENES: dict[str, tuple[Callable[[], dict[str, Any]], dict[str, Any], dict[str, Any]]] = {
    "farmland": (farmland.farmland, _LOW, _flight(400, 500)),
    "store": (places.store, _LOW | {"bandwidth_hz": 170e6}, _flight(200, 400)),
    "hills": (places.hills, _HILLS, _flight(400, 600)),
    "canyon": (places.canyon, _ROAD, _flight(190, 2, 20)),
    "calibration-site": (places.calibration_site, _LOW, _flight(180, 500)),
    "hills-insar": (modes.surveyed_hills, _HILLS | _ACROSS, _flight(400, 600)),
    "tyre-marks-before": (modes.field, _FIELD, _flight(75, 300, **_GUSTY)),
    "tyre-marks-after": (modes.marked_field, _FIELD, _flight(75, 300, **_GUSTY, pass_number=1)),
    "spotlight": (modes.close_pairs, _FIELD | {"presum": 12}, _flight(102, 300, aim_m=(0, 300, 0))),
    "traffic": (modes.traffic, _FIELD | _ALONG, _flight(125, 300)),
}


def names() -> list[str]:
    return sorted([*_SCENES, *(file.stem for file in _FOLDER.glob("*.toml"))])


def settings_of(name: str) -> dict[str, Any]:
    """The keyword arguments of `Scene` for one of `names()`."""
    if name not in _SCENES:
        return read_toml(_FOLDER / f"{name}.toml")
    world, radar, flight = _SCENES[name]
    return world() | {"radar": radar, "flight": flight}
