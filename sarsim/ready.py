"""Ready-made scenes: the thesis's tests from TOML, and worlds from code with a flight each."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from scenes.ready import farmland, modes, places
from scenes.textfiles import read_toml

_FOLDER = Path(__file__).with_name("ready_scenes")

# The sweep of the thesis's first flights (§4.4), which reaches 1154 m.
_LOW = {"preset": "microasar", "pri_cycles": 4620, "presum": 18, "antenna": {"off_nadir_deg": 52}}
_ROAD = {  # §4.3, with a faster sweep to bring the wall into the band
    "preset": "microasar",
    "bandwidth_hz": 200e6,
    "pri_cycles": 4000,
    "presum": 56,
    "transmit_power_w": 0.01,
    "antenna": {"off_nadir_deg": 110},
}
_Flown = tuple[Callable[[], dict[str, Any]], dict[str, Any], float, float, float]
_WORLDS: dict[str, _Flown] = {  # the world, its radar, half the track, the height and the speed
    "farmland": (farmland.farmland, _LOW, 400, 500, 70),
    "store": (places.store, _LOW | {"bandwidth_hz": 170e6}, 200, 400, 70),
    "hills": (places.hills, _LOW | {"pri_cycles": 5540, "presum": 15}, 400, 600, 70),
    "canyon": (places.canyon, _ROAD | {"pri_cycles": 3000, "presum": 75}, 190, 2, 20),
    "calibration-site": (places.calibration_site, _LOW, 180, 500, 70),
}
_FIELD = _LOW | {"bandwidth_hz": 200e6, "pri_cycles": 4000, "presum": 20}
_WORLDS |= {
    "hills-insar": (
        modes.surveyed_hills,
        _WORLDS["hills"][1] | {"receive_offsets_m": [(0, 0, 0), (0, -0.5, -0.5)]},
        *_WORLDS["hills"][2:],
    ),
    "tyre-marks-before": (modes.field, _FIELD, 75, 300, 70),
    "tyre-marks-after": (modes.marked_field, _FIELD, 75, 300, 70),
    "spotlight": (modes.close_pairs, _FIELD | {"presum": 12}, 102, 300, 70),
    "traffic": (
        modes.traffic,
        _FIELD | {"receive_offsets_m": [(0, 0, 0), (0.183, 0, 0)]},
        125,
        300,
        70,
    ),
}
_GUSTS = {"rms_m": (0.1, 0.15, 0.15), "rms_deg": (0.5, 0.1, 0.1), "period_s": 4}
_FLIGHTS: dict[str, dict[str, Any]] = {
    "tyre-marks-before": {"turbulence": _GUSTS},
    "tyre-marks-after": {"turbulence": _GUSTS, "pass_number": 1},
    "spotlight": {"aim_m": (0, 300, 0)},
}


def names() -> list[str]:
    return sorted([*_WORLDS, *(file.stem for file in _FOLDER.glob("*.toml"))])


def settings_of(name: str) -> dict[str, Any]:
    if name not in _WORLDS:
        return read_toml(_FOLDER / f"{name}.toml")
    world, radar, half_m, height_m, speed_m_s = _WORLDS[name]
    flight = {
        "start_m": (-half_m, 0, height_m),
        "speed_m_s": speed_m_s,
        "duration_s": 2 * half_m / speed_m_s,
    }
    return world() | {"radar": radar, "flight": flight | _FLIGHTS.get(name, {})}
