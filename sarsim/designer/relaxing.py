"""How far a requirement must give for a failed check to pass, found by designing again."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from sarsim.designer.requirements import Needs

_BISECTIONS = 11


class _Knob(NamedTuple):
    key: str
    end: int | None  # of a span
    factor: float  # the farthest that it is turned
    advice: str


_FAR = _Knob("ground_range_m", 1, 1e-3, "end requirements.ground_range_m at")
_NEAR = _Knob("ground_range_m", 0, 1e3, "begin requirements.ground_range_m at")
_SPEED = _Knob("speed_m_s", 1, 1 / 30, "lower the top of requirements.speed_m_s to")
_LOWEST = _Knob("altitude_m", 0, 30, "raise the bottom of requirements.altitude_m to")
_RESOLUTION = _Knob("resolution_m", None, 30, "relax requirements.resolution_m to")
_RATE = _Knob(
    "max_data_rate_bytes_per_s", None, 1e3, "raise requirements.max_data_rate_bytes_per_s to"
)
_POWER = _Knob("max_power_w", None, 1e4, "raise requirements.max_power_w to")
_MARGIN = _Knob("margin_db", None, 1e-3, "lower requirements.margin_db to")
_KNOBS = {
    "range resolution": (_RESOLUTION,),
    "along-track resolution": (_RESOLUTION,),
    "Doppler sampling": (_SPEED,),
    "far edge": (_FAR, _SPEED, _RESOLUTION, _RATE),
    "near edge": (_NEAR, _FAR, _LOWEST),
    "data rate": (_RATE, _FAR, _SPEED, _RESOLUTION),
    "terrain over noise": (_MARGIN, _POWER, _FAR),
    "transmit power": (_POWER,),
}


def relaxations(needs: Needs, check: str, passes: Callable[[Needs], bool]) -> Iterator[str]:
    """Each change that is enough by itself. `passes` says if a design gets past the check."""
    for knob in _KNOBS.get(check, ()):
        if getattr(needs, knob.key) is None:
            continue
        # Turning too far can break something else, so first look for any setting that passes.
        shares = (1 / 64, 1 / 16, 1 / 4, 1 / 2, 1)
        good = next((share for share in shares if passes(_turned(needs, knob, share)[0])), None)
        if good is None:
            continue
        bad = max((share for share in shares if share < good), default=0.0)
        for _ in range(_BISECTIONS):
            tried = (bad + good) / 2
            bad, good = (bad, tried) if passes(_turned(needs, knob, tried)[0]) else (tried, good)
        yield f"{knob.advice} {_turned(needs, knob, good)[1]:g}"


def _turned(needs: Needs, knob: _Knob, share: float) -> tuple[Needs, float]:
    old = getattr(needs, knob.key)
    if knob is _MARGIN:
        value = max(round(old + 10 * math.log10(knob.factor) * share, 1), -30)
        return needs.model_copy(update={knob.key: value}), value
    start, factor = old if knob.end is None else old[knob.end], knob.factor
    if knob.end is not None and knob is not _SPEED:  # an end stops at the other one
        factor = sorted([1, factor, old[1 - knob.end] / start])[1]
    value = float(f"{start * factor**share:.3g}")
    new: Any = value
    if knob.end is not None:
        new = (value, max(value, old[1])) if knob.end == 0 else (min(value, old[0]), value)
    return needs.model_copy(update={knob.key: new}), value
