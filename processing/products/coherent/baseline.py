"""InSAR geometry: from a pixel and its interferometric phase to a point in space."""

import math

import numpy as np
from scipy.ndimage import map_coordinates

from processing.core.errors import SarsimError
from processing.products.coherent.acquisitions import Acquisition

# Over this height of ambiguity, a pair has no baseline to speak of. It is far above any relief.
_LARGEST_AMBIGUITY_M = 1e5


class Baseline:
    """The cross-track baseline at a grid of pixels, which ties phase to the off-nadir angle.

    The pixels are given as the points on level ground that they were focused at. The scatterer in a
    pixel lies somewhere on the circle of equal range about the first track, so its off-nadir angle
    fixes its position. Focusing removed the phase of the level point from both images. The
    interferogram is therefore already flattened, and holds only the topographic phase.
    """

    def __init__(self, first: Acquisition, second: Acquisition, points_m: np.ndarray) -> None:
        _, forward, self._side, self._up = first.image.track_axes()
        self._forward = forward
        self._antenna_m = first.abeam_m(points_m)
        baseline_m = second.abeam_m(points_m) - self._antenna_m
        self._baseline_m = baseline_m - (baseline_m @ forward)[..., None] * forward
        offset = points_m - self._antenna_m
        self._range_m = np.hypot(offset @ self._side, offset @ self._up)
        # The off-nadir angle of the level ground.
        self.level_rad = np.arctan2(offset @ self._side, -offset @ self._up)
        # The wavenumber across the track, averaged over the look angles of the aperture.
        low, high = first.image.look_sines or (0, 0)
        sines = np.linspace(low, high, 33)
        self.wavenumber = first.wavenumber * float(np.sqrt(1 - sines**2).mean())
        if (
            not np.quantile(np.abs(self.rad_per_m(self.level_rad)), 0.9)
            > 2 * math.pi / _LARGEST_AMBIGUITY_M
        ):
            raise SarsimError(
                "the two antennas have no baseline across the line of sight, so their phase holds "
                "no height; for an along-track baseline, use `sarsim gmti`"
            )

    def points_m(self, angle_rad: np.ndarray) -> np.ndarray:
        """(row, column, 3): the position of a scatterer at each pixel's off-nadir angle."""
        return self._antenna_m + self._line_of_sight_m(angle_rad)

    def _line_of_sight_m(self, angle_rad: np.ndarray) -> np.ndarray:
        across, down = (self._range_m * part(angle_rad) for part in (np.sin, np.cos))
        return across[..., None] * self._side - down[..., None] * self._up

    def phase_rad(self, angle_rad: np.ndarray) -> np.ndarray:
        """The phase of first × conj(second) for a scatterer at this off-nadir angle."""
        there, level = (
            np.linalg.norm(self._line_of_sight_m(angle) - self._baseline_m, axis=-1)
            for angle in (angle_rad, self.level_rad)
        )
        return self.wavenumber * (level - there)

    def _phase_slope(self, angle_rad: np.ndarray) -> np.ndarray:
        """The derivative of the phase with respect to the off-nadir angle."""
        tangent_m = self._line_of_sight_m(angle_rad + np.pi / 2)
        return (
            self.wavenumber * (tangent_m * self._baseline_m).sum(axis=-1) / (self._range_m + 1e-9)
        )

    def rad_per_m(self, angle_rad: np.ndarray) -> np.ndarray:
        """The vertical wavenumber: the derivative of the phase with respect to height."""
        return self._phase_slope(angle_rad) / np.maximum(
            np.abs(self._range_m * np.sin(angle_rad)), 1e-3
        )

    def angle_rad(self, phase_rad: np.ndarray) -> np.ndarray:
        """The inverse of `phase_rad`, by Newton's method."""
        angle_rad = self.level_rad
        for _ in range(5):
            slope = self._phase_slope(angle_rad)
            step = (phase_rad - self.phase_rad(angle_rad)) / np.where(slope, slope, np.inf)
            angle_rad = angle_rad + np.clip(step, -0.3, 0.3)
        return angle_rad

    def locate(self, point_m: np.ndarray) -> tuple[np.ndarray, float] | None:
        """The fractional (row, column) at which a point appears, and its topographic phase.

        Returns None if the point is outside the image.
        """
        offset = point_m - self._antenna_m
        across, up = offset @ self._side, offset @ self._up
        mismatch_m = np.array([offset @ self._forward, np.hypot(across, up) - self._range_m])
        distance_m = np.where(across * self.level_rad > 0, np.hypot(*mismatch_m), np.inf)
        row, column = np.unravel_index(distance_m.argmin(), distance_m.shape)
        # One Newton step from the nearest pixel. A long step means that the point is outside.
        slopes = np.array(np.gradient(mismatch_m, axis=(1, 2)))[:, :, row, column].T
        step = np.linalg.lstsq(slopes, -mismatch_m[:, row, column])[0]
        if not np.isfinite(distance_m[row, column]) or np.abs(step).max() > 2:
            return None
        place = np.add((row, column), step)
        return place, value_at(self.phase_rad(np.arctan2(across, -up)), place)


def value_at(values: np.ndarray, place: np.ndarray) -> float:
    """Bilinear interpolation at one fractional (row, column)."""
    return float(map_coordinates(values, place[:, None], order=1, mode="nearest")[0])
