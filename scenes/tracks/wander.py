"""Random, smooth motion with a stated spectrum: turbulence, or a navigation system's drift."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from processing.core.settings import Settings

# Sinusoids for each axis: a round figure, large enough for their sum to be nearly Gaussian.
_TONES = 96
# A single sinusoid stands for everything below this share of the corner frequency, where the
# spectrum is flat.
_LOWEST = 0.05
# Times evaluated at once, which keeps the array of phases to 3 MB.
_TIMES_A_PASS = 2**12

Length = Annotated[float, Field(ge=0, le=1e3)]
Angle = Annotated[float, Field(ge=0, le=30)]


class Wander(Settings):
    """Random motion whose spectrum is flat below a corner frequency and a power law above it."""

    rms_m: tuple[Length, Length, Length] = Field(
        (0, 0, 0), description="Rms displacement along the course, across it, and up"
    )
    rms_deg: tuple[Angle, Angle, Angle] = Field(
        (0, 0, 0), description="Rms roll, pitch and heading"
    )
    period_s: float = Field(
        4.0, ge=1e-4, le=1e5, description="Period at the spectrum's corner frequency"
    )
    shortest_s: float | None = Field(
        None, ge=1e-5, description="The shortest period present; by default, an eighth of period_s"
    )
    exponent: float = Field(
        11 / 3, ge=0, le=12, description="Exponent of the power law; Kolmogorov turbulence has 11/3"
    )
    seed: int = Field(
        0, ge=0, lt=2**63, description="Changes this motion without changing the scene's seed"
    )

    @model_validator(mode="after")
    def _has_a_band(self) -> Self:
        if (self.shortest_s or 0) > self.period_s:
            raise ValueError("shortest_s must not be longer than period_s")
        return self


class Tones:
    """One realisation of a `Wander`, as a sum of sinusoids, whatever the flight's duration."""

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
