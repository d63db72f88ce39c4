"""The geometry of two antennas: from a pixel and its phase to a point in space."""

import math

import numpy as np
from scipy.ndimage import map_coordinates

from processing.core.errors import SarsimError
from processing.products.coherent.acquisitions import Acquisition


class Baseline:
    """For some pixels, given as the points on the level ground that they were focused at.

    A scatterer lies on the circle about the first track through such a point. Both images had the
    point's own phase taken off, so the interferogram holds only what its height adds.
    """

    def __init__(self, first: Acquisition, second: Acquisition, points_m: np.ndarray) -> None:
        _, forward, self._side, self._up = first.image.track_axes()
        self._forward = forward
        self._antenna_m = first.abeam_m(points_m)
        apart_m = second.abeam_m(points_m) - self._antenna_m
        self._apart_m = apart_m - (apart_m @ forward)[..., None] * forward
        offset = points_m - self._antenna_m
        self._range_m = np.hypot(offset @ self._side, offset @ self._up)
        self.level_rad = np.arctan2(offset @ self._side, -offset @ self._up)  # off nadir
        low, high = first.image.look_sines or (0, 0)
        sines = np.linspace(low, high, 33)
        self.wavenumber = first.wavenumber * float(np.sqrt(1 - sines**2).mean())
        if not np.quantile(np.abs(self.rad_per_m(self.level_rad)), 0.9) > 2 * math.pi / 1e5:
            raise SarsimError(
                "the two antennas have no baseline across the line of sight, so their phase holds "
                "no height; for one along the track, use `sarsim gmti`"
            )

    def points_m(self, angle_rad: np.ndarray) -> np.ndarray:
        return self._antenna_m + self._toward_m(angle_rad)

    def _toward_m(self, angle_rad: np.ndarray) -> np.ndarray:
        out, down = (self._range_m * part(angle_rad) for part in (np.sin, np.cos))
        return out[..., None] * self._side - down[..., None] * self._up

    def phase_rad(self, angle_rad: np.ndarray) -> np.ndarray:
        """Of the first image times the second's conjugate, for a scatterer at this angle."""
        there, level = (
            np.linalg.norm(self._toward_m(angle) - self._apart_m, axis=-1)
            for angle in (angle_rad, self.level_rad)
        )
        return self.wavenumber * (level - there)

    def _per_rad(self, angle_rad: np.ndarray) -> np.ndarray:
        turning_m = self._toward_m(angle_rad + np.pi / 2)
        return self.wavenumber * (turning_m * self._apart_m).sum(axis=-1) / (self._range_m + 1e-9)

    def rad_per_m(self, angle_rad: np.ndarray) -> np.ndarray:
        """Of height."""
        return self._per_rad(angle_rad) / np.maximum(
            np.abs(self._range_m * np.sin(angle_rad)), 1e-3
        )

    def angle_rad(self, phase_rad: np.ndarray) -> np.ndarray:
        """The inverse of `phase_rad`, by Newton's method."""
        angle_rad = self.level_rad
        for _ in range(5):
            slope = self._per_rad(angle_rad)
            step = (phase_rad - self.phase_rad(angle_rad)) / np.where(slope, slope, np.inf)
            angle_rad = angle_rad + np.clip(step, -0.3, 0.3)
        return angle_rad

    def locate(self, point_m: np.ndarray) -> tuple[np.ndarray, float] | None:
        """Where among the pixels a point shows, as fractional indices; and its phase."""
        offset = point_m - self._antenna_m
        out, up = offset @ self._side, offset @ self._up
        off_m = np.array([offset @ self._forward, np.hypot(out, up) - self._range_m])
        apart_m = np.where(out * self.level_rad > 0, np.hypot(*off_m), np.inf)
        row, column = np.unravel_index(apart_m.argmin(), apart_m.shape)
        slopes = np.array(np.gradient(off_m, axis=(1, 2)))[:, :, row, column].T
        step = np.linalg.lstsq(slopes, -off_m[:, row, column])[0]
        if not np.isfinite(apart_m[row, column]) or np.abs(step).max() > 2:
            return None
        place = np.add((row, column), step)
        return place, value_at(self.phase_rad(np.arctan2(out, -up)), place)


def value_at(values: np.ndarray, place: np.ndarray) -> float:
    return float(map_coordinates(values, place[:, None], order=1, mode="nearest")[0])
