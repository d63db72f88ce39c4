"""Weighting windows. Each is a sum of cosines with a mean of 1, so it preserves a target's peak."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from processing.core.errors import SarsimError, choose

TAYLOR_SIDELOBES_DB = 35.0  # the customary level for SAR images

_FIXED = {
    "none": (1.0,),
    "hann": (1.0, 1.0),
    "hamming": (1.0, 0.46 / 0.54),
    "blackman": (1.0, 0.5 / 0.42, 0.08 / 0.42),
}
NAMES = (*_FIXED, "taylor")


@dataclass(frozen=True)
class Window:
    """A window as a continuous function of position."""

    name: str
    cosines: tuple[float, ...]  # the coefficient of cos(2π·n·position), for n = 0, 1, 2...

    @classmethod
    def named(cls, text: str | None) -> Self:
        """A window by name. `taylor:40` is a Taylor window with sidelobes 40 dB down."""
        name, _, level = str(text).partition(":")
        name = choose("`window`", name, NAMES)
        if name in _FIXED and not level:
            return cls(name, _FIXED[name])
        try:
            sidelobes_db = abs(float(level or TAYLOR_SIDELOBES_DB))
        except ValueError:
            sidelobes_db = math.nan
        if name in _FIXED or not 20 <= sidelobes_db <= 60:
            raise SarsimError(
                f"cannot use the window {text!r}: only taylor takes a sidelobe level, "
                "which must be from 20 to 60 dB, as in taylor:40"
            )
        return cls(f"taylor:{sidelobes_db:g}", _taylor_cosines(sidelobes_db))

    @property
    def flat(self) -> bool:
        return len(self.cosines) == 1

    def __call__(self, position: np.ndarray) -> np.ndarray:
        """The weight at positions from −½ to ½. Beyond them it stays at its edge value."""
        return np.polynomial.chebyshev.chebval(
            np.cos(2 * np.pi * np.clip(position, -0.5, 0.5)), self.cosines
        )


def _taylor_cosines(sidelobes_db: float) -> tuple[float, ...]:
    """Taylor's coefficients. scipy.signal has this window, but takes half a second to import."""
    a = math.acosh(10 ** (sidelobes_db / 20)) / math.pi
    # This is n̄, the least number of nearly equal sidelobes that can hold the design level.
    count = math.ceil(2 * a**2 + 0.5)
    n = np.arange(1, count)
    nulls_squared = count**2 * (a**2 + (n - 0.5) ** 2) / (a**2 + (count - 0.5) ** 2)
    terms = (
        (-1) ** (m + 1) * np.prod(1 - m**2 / nulls_squared) / np.prod(1 - (m / n[n != m]) ** 2)
        for m in range(1, count)
    )
    return (1.0, *map(float, terms))
