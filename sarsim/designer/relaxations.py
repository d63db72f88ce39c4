"""How far a requirement must be relaxed for a failed check to pass, found by designing again."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from sarsim.designer.requirements import Needs

_BISECTIONS = 11  # enough for the three digits that the advice is given to


class _Relaxation(NamedTuple):
    """One requirement that can be relaxed, and in which direction."""

    key: str
    end: int | None  # which end, if the requirement is a span
    factor: float  # the most that it is multiplied by; a round bound on the search
    advice: str


_FAR = _Relaxation("ground_range_m", 1, 1e-3, "end requirements.ground_range_m at")
_NEAR = _Relaxation("ground_range_m", 0, 1e3, "begin requirements.ground_range_m at")
_SPEED = _Relaxation("speed_m_s", 1, 1 / 30, "lower the top of requirements.speed_m_s to")
_LOWEST = _Relaxation("altitude_m", 0, 30, "raise the bottom of requirements.altitude_m to")
_RESOLUTION = _Relaxation("resolution_m", None, 30, "relax requirements.resolution_m to")
_RATE = _Relaxation(
    "max_data_rate_bytes_per_s", None, 1e3, "raise requirements.max_data_rate_bytes_per_s to"
)
_POWER = _Relaxation("max_power_w", None, 1e4, "raise requirements.max_power_w to")
_MARGIN = _Relaxation("margin_db", None, 1e-3, "lower requirements.margin_db to")
_RELAXATIONS = {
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
    """Yield advice on each change that is enough by itself to pass a check.

    `passes` designs again for some requirements, and says whether the check is then met.
    """
    for way in _RELAXATIONS.get(check, ()):
        if getattr(needs, way.key) is None:
            continue
        # Relaxing too far can fail another check, so first look for any value that passes.
        shares = (1 / 64, 1 / 16, 1 / 4, 1 / 2, 1)
        good = next((share for share in shares if passes(_relaxed(needs, way, share)[0])), None)
        if good is None:
            continue
        bad = max((share for share in shares if share < good), default=0.0)
        for _ in range(_BISECTIONS):
            tried = (bad + good) / 2
            bad, good = (bad, tried) if passes(_relaxed(needs, way, tried)[0]) else (tried, good)
        yield f"{way.advice} {_relaxed(needs, way, good)[1]:g}"


def _relaxed(needs: Needs, way: _Relaxation, share: float) -> tuple[Needs, float]:
    """The requirements with one multiplied by `factor ** share`, and its new value."""
    old = getattr(needs, way.key)
    if way is _MARGIN:
        value = max(round(old + 10 * math.log10(way.factor) * share, 1), -30)
        return needs.model_copy(update={way.key: value}), value
    start, factor = old if way.end is None else old[way.end], way.factor
    if way.end is not None and way is not _SPEED:  # one end cannot pass the other
        factor = sorted([1, factor, old[1 - way.end] / start])[1]
    value = float(f"{start * factor**share:.3g}")
    new: Any = value
    if way.end is not None:
        new = (value, max(value, old[1])) if way.end == 0 else (min(value, old[0]), value)
    return needs.model_copy(update={way.key: new}), value
