"""The straight, evenly sampled track that best fits a recording's positions."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from processing.core.frames import heading_vector
from processing.data.sweeps.ramps import Ramp

STRAIGHT_WAVELENGTHS = 1 / 16  # two-way, a phase error of 45°
_TIDY_WAVELENGTHS, _TIDY_STRAY = 10, 20  # a slow wander hides in the fit, so the stray may grow


@dataclass(frozen=True, eq=False)
class StraightTrack:
    direction: np.ndarray  # a unit vector
    point_m: np.ndarray  # where the along-track coordinate is zero
    first_m: tuple[float, ...]  # for each ramp, the along-track coordinate of its first line
    ends_m: tuple[float, float]
    step_m: float  # between the lines of one ramp
    speed_m_s: float  # zero if the radar stood still for each sweep
    deviation_m: float  # of the farthest line from where the fit puts it
    worst_line: int
    straight: bool  # near enough to focus with no compensation

    @classmethod
    def fit(cls, ramps: list[Ramp]) -> Self | None:
        """None if the radar did not get anywhere."""
        if min(len(ramp.lines) for ramp in ramps) < 2:
            return None
        means = [ramp.position_m.mean(axis=0) for ramp in ramps]
        counts = [np.arange(len(ramp.lines)) - (len(ramp.lines) - 1) / 2 for ramp in ramps]
        step = counts[0] @ (ramps[0].position_m - means[0]) / (counts[0] @ counts[0])
        step_m = float(np.linalg.norm(step))
        if step_m * len(counts[0]) < ramps[0].wavelength_m / 4:
            return None
        direction = _tidied(step / step_m, ramps[0].position_m - means[0], ramps[0].wavelength_m)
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
        """Half the span of look-angle sines that the lines of all ramps together can tell apart."""
        return wavelength_m * len(self.first_m) / (4 * self.step_m)


def _tidied(direction: np.ndarray, offsets_m: np.ndarray, wavelength_m: float) -> np.ndarray:
    """For a wandering track: level, and on a multiple of 15°, as far as that fits about as well.

    The wander would otherwise turn the image's axes by a little, and differently in every pass.
    """

    def stray_m(axis: np.ndarray) -> float:
        return float(np.linalg.norm(np.cross(offsets_m, axis), axis=1).max())

    if (best_m := stray_m(direction)) <= STRAIGHT_WAVELENGTHS * wavelength_m / 4:
        return direction
    heading_deg = float(np.degrees(np.arctan2(*direction[:2])))
    allowed_m = min(2 * best_m + _TIDY_WAVELENGTHS * wavelength_m, _TIDY_STRAY * best_m)
    tidy = (heading_vector(angle_deg) for angle_deg in (15 * round(heading_deg / 15), heading_deg))
    return next((axis for axis in tidy if stray_m(axis) <= allowed_m), direction)
