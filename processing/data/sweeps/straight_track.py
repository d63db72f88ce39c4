"""The straight, evenly sampled track that best fits a recording's positions."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from processing.core.frames import heading_vector
from processing.data.sweeps.ramps import Ramp

STRAIGHT_WAVELENGTHS = 1 / 16  # a deviation that gives a two-way phase error of 45°
# Rounding the direction may double the track's deviation and add this many wavelengths, up to this
# factor in all. The fit absorbs part of a slow wander, so even the intended direction fits worse
# than the best one. Both are margins chosen by trial.
_ROUNDING_WAVELENGTHS, _ROUNDING_FACTOR = 10, 20


@dataclass(frozen=True, eq=False)
class StraightTrack:
    """The nominal track that the frequency-domain algorithms focus along."""

    direction: np.ndarray  # a unit vector
    point_m: np.ndarray  # where the along-track coordinate is zero
    first_m: tuple[float, ...]  # for each ramp, the along-track coordinate of its first line
    ends_m: tuple[float, float]  # the least and the greatest along-track coordinate
    step_m: float  # between the lines of one ramp
    speed_m_s: float  # zero if the radar stood still for each sweep
    deviation_m: float  # of the farthest line from where the fit puts it
    worst_line: int  # the index of that line
    straight: bool  # whether it can be focused with no motion compensation

    @classmethod
    def fit(cls, ramps: list[Ramp]) -> Self | None:
        """The least-squares fit, or None if the radar moved less than a quarter wavelength."""
        if min(len(ramp.lines) for ramp in ramps) < 2:
            return None
        means = [ramp.position_m.mean(axis=0) for ramp in ramps]
        counts = [np.arange(len(ramp.lines)) - (len(ramp.lines) - 1) / 2 for ramp in ramps]
        step = counts[0] @ (ramps[0].position_m - means[0]) / (counts[0] @ counts[0])
        step_m = float(np.linalg.norm(step))
        if step_m * len(counts[0]) < ramps[0].wavelength_m / 4:
            return None
        direction = _rounded_direction(
            step / step_m, ramps[0].position_m - means[0], ramps[0].wavelength_m
        )
        step_m = float(step @ direction)
        point_m = means[0] - direction * (means[0] @ direction)
        along = [m @ direction + n * step_m for m, n in zip(means, counts, strict=True)]
        deviations_m = np.zeros(ramps[0].recording.lines)
        for ramp, x in zip(ramps, along, strict=True):
            off_m = ramp.position_m - point_m - np.outer(x, direction)
            deviations_m[ramp.lines] = np.linalg.norm(off_m, axis=1)
        actual = np.concatenate([ramp.position_m @ direction for ramp in ramps])
        deviation_m = float(deviations_m.max())
        return cls(
            direction=direction,
            point_m=point_m,
            first_m=tuple(float(x[0]) for x in along),
            ends_m=(
                min(actual.min(), *(x[0] for x in along)),
                max(actual.max(), *(x[-1] for x in along)),
            ),
            step_m=step_m,
            speed_m_s=float(np.mean(ramps[0].velocity_m_s @ direction)),
            deviation_m=deviation_m,
            worst_line=int(deviations_m.argmax()),
            straight=deviation_m <= STRAIGHT_WAVELENGTHS * ramps[0].wavelength_m,
        )

    @property
    def length_m(self) -> float:
        return self.ends_m[1] - self.ends_m[0]

    def unaliased_sine(self, wavelength_m: float) -> float:
        """Half the span of look-angle sines that all ramps together sample without aliasing."""
        return wavelength_m * len(self.first_m) / (4 * self.step_m)


def _rounded_direction(
    direction: np.ndarray, offsets_m: np.ndarray, wavelength_m: float
) -> np.ndarray:
    """Round a wandering track's direction to level, and to a multiple of 15°, if that fits too.

    The wander would otherwise turn the image's axes slightly, and differently in every pass.
    """

    def deviation_m(axis: np.ndarray) -> float:
        return float(np.linalg.norm(np.cross(offsets_m, axis), axis=1).max())

    if (best_m := deviation_m(direction)) <= STRAIGHT_WAVELENGTHS * wavelength_m / 4:
        return direction
    heading_deg = float(np.degrees(np.arctan2(*direction[:2])))
    allowed_m = min(2 * best_m + _ROUNDING_WAVELENGTHS * wavelength_m, _ROUNDING_FACTOR * best_m)
    rounded = (
        heading_vector(angle_deg) for angle_deg in (15 * round(heading_deg / 15), heading_deg)
    )
    return next((axis for axis in rounded if deviation_m(axis) <= allowed_m), direction)
