"""Random, smooth motion with a stated spectrum: turbulence, or a navigation system's drift."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from processing.core.settings import Settings

_TONES = 96
_LOWEST = 0.05  # of the corner frequency: one tone stands for all that is slower
_TIMES_A_PASS = 2**12

Length = Annotated[float, Field(ge=0, le=1e3)]
Angle = Annotated[float, Field(ge=0, le=30)]


class Wander(Settings):
    """Random motion whose spectrum is level below a corner, and falls as a power above it."""

    rms_m: tuple[Length, Length, Length] = Field(
        (0, 0, 0), description="Along the course, across it, and up"
    )
    rms_deg: tuple[Angle, Angle, Angle] = Field((0, 0, 0), description="Roll, pitch and heading")
    period_s: float = Field(4.0, ge=1e-4, le=1e5, description="Of the spectrum's corner")
    shortest_s: float | None = Field(
        None, ge=1e-5, description="The quickest period; by default, an eighth of period_s"
    )
    exponent: float = Field(
        11 / 3, ge=0, le=12, description="Of the fall in power; Kolmogorov's gusts give 11/3"
    )
    seed: int = Field(0, ge=0, lt=2**63, description="Another draw, with the scene's seed kept")

    @model_validator(mode="after")
    def _has_a_band(self) -> Self:
        if (self.shortest_s or 0) > self.period_s:
            raise ValueError("shortest_s must not be longer than period_s")
        return self


class Tones:
    """One draw of a wander, as a sum of tones. It does not depend on how long the flight is."""

    def __init__(self, wander: Wander, *key: int) -> None:
        draws = np.random.default_rng([*key, wander.seed])
        top = wander.period_s / (wander.shortest_s or wander.period_s / 8)
        edges = np.append(0, np.geomspace(_LOWEST, top, _TONES))
        ratio = draws.uniform(edges[:-1], edges[1:], (6, _TONES))
        power = np.diff(edges) * (1 + ratio**2) ** (-wander.exponent / 2)
        rms = np.array([*wander.rms_m, *wander.rms_deg])[:, None]
        self._amplitude = rms * np.sqrt(2 * power / power.sum(axis=1, keepdims=True))
        self._rad_per_s = 2 * np.pi * ratio / wander.period_s
        self._phase_rad = draws.uniform(0, 2 * np.pi, ratio.shape)

    def __call__(self, time_s: np.ndarray) -> np.ndarray:
        """(time, 6): metres along, across and up, then degrees of roll, pitch and heading."""
        values = np.zeros((len(time_s), 6))
        for axis in np.flatnonzero(self._amplitude.any(axis=1)):
            for first in range(0, len(time_s), _TIMES_A_PASS):
                part = slice(first, first + _TIMES_A_PASS)
                phase = np.outer(time_s[part], self._rad_per_s[axis]) + self._phase_rad[axis]
                values[part, axis] = (np.sin(phase) * self._amplitude[axis]).sum(axis=1)
        return values
