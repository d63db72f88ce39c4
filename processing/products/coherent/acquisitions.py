"""One channel of a complex image, with the geometry of its antenna."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from processing.core.errors import SarsimError
from processing.core.frames import attitude_along, body_axes
from processing.data.image import Image
from processing.focus.stripmap.slant_grid import wavenumber


@dataclass(frozen=True, eq=False)
class Acquisition:
    image: Image
    channel: int
    name: str
    focused_here: bool

    @cached_property
    def pixels(self) -> np.ndarray:
        pixels = self.image.read(channel=self.channel).astype(np.complex64)
        if not pixels.any():
            raise SarsimError(f"{self.name} holds nothing but zeros")
        return pixels / np.abs(pixels).max()

    @property
    def placed(self) -> bool:
        """Whether the image says enough of its radar to put each pixel on the ground."""
        image = self.image
        sided = image.on_ground or image.look_side
        return bool(image.track_direction is not None and image.center_frequency_hz and sided)

    @cached_property
    def points_m(self) -> np.ndarray:
        return self.image.ground_points_m(*map(np.arange, self.pixels.shape))

    @property
    def wavenumber(self) -> float:
        return wavenumber(self.image.center_frequency_hz or 0.0)

    @property
    def sine(self) -> float:
        return sum(self.image.look_sines or (0,)) / 2

    def carrier_rad(self, points_m: np.ndarray) -> np.ndarray:
        """The phase that focusing took off at some points: with it put back, an image is smooth."""
        image = self.image
        if image.on_ground and image.window_over_track and image.position_m is not None:
            middle_m = image.position_m[len(image.position_m) // 2]
            return self.wavenumber * np.linalg.norm(points_m - middle_m, axis=-1)
        along_m, cosine = points_m @ image.track_axes()[1], math.sqrt(1 - self.sine**2)
        return self.wavenumber * (cosine * image.closest_range_m(points_m) + self.sine * along_m)

    @cached_property
    def antenna_m(self) -> np.ndarray:
        """(line, 3): this channel's phase centre."""
        image = self.image
        assert image.position_m is not None
        attitude_deg = image.attitude_deg
        if attitude_deg is None:
            attitude_deg = attitude_along(image.track_axes()[1])
        tables = image.transmit_offset_m, image.receive_offset_m
        offset_m = sum((table[self.channel] for table in tables if table is not None), np.zeros(3))
        return image.position_m + offset_m / 2 @ body_axes(attitude_deg)

    def abeam_m(self, points_m: np.ndarray) -> np.ndarray:
        """For points (..., 3): the track abeam of each, as its aperture has it on average."""
        start_m, forward, _, _ = self.image.track_axes()
        along_m, range_m = self.antenna_m @ forward, self.image.closest_range_m(points_m)
        aperture_m = np.median(range_m) * np.ptp(self.image.look_sines or (-1, 1)) / 2
        lines = int(np.clip(aperture_m / np.ptp(along_m) * len(along_m), 1, len(along_m)))
        off_m = uniform_filter1d(
            self.antenna_m - start_m - np.outer(along_m, forward), lines, axis=0
        )
        at_m = points_m @ forward
        seen_from_m = at_m - range_m * self.sine / math.sqrt(1 - self.sine**2)
        order = np.argsort(along_m)
        offsets = [np.interp(seen_from_m, along_m[order], axis[order]) for axis in off_m.T]
        return start_m + at_m[..., None] * forward + np.stack(offsets, -1)
