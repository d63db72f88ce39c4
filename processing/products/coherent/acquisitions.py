"""An acquisition: one channel of an SLC image, with the geometry of its antenna."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from processing.core.errors import SarsimError
from processing.core.frames import attitude_along, body_axes
from processing.data.channels import Channels
from processing.data.image import Image
from processing.focus.stripmap.slant_grid import wavenumber


@dataclass(frozen=True, eq=False)
class Acquisition:
    """One of the two single-look complex (SLC) images that InSAR, CCD or GMTI compares."""

    image: Image
    channel: int
    name: str  # what messages call it
    focused_here: bool  # False if the user gave an image, and not a recording

    @cached_property
    def pixels(self) -> np.ndarray:
        """The channel's complex pixels, scaled to a peak magnitude of 1."""
        pixels = self.image.read(channel=self.channel).astype(np.complex64)
        if not pixels.any():
            raise SarsimError(f"{self.name} holds nothing but zeros")
        return pixels / np.abs(pixels).max()

    @property
    def has_geometry(self) -> bool:
        """Whether the image states the track, frequency and look side that locate its pixels."""
        image = self.image
        side_known = image.on_ground or image.look_side
        return bool(image.track_direction is not None and image.center_frequency_hz and side_known)

    @cached_property
    def points_m(self) -> np.ndarray:
        """(row, column, 3): the point on the ground that each pixel was focused at."""
        return self.image.ground_points_m(*map(np.arange, self.pixels.shape))

    @property
    def wavenumber(self) -> float:
        """The two-way wavenumber 4π/λ at the centre frequency, in radians a metre."""
        return wavenumber(self.image.center_frequency_hz or 0.0)

    @property
    def squint_sine(self) -> float:
        """The sine of the look angle at the centre of the processed Doppler band."""
        return sum(self.image.look_sines or (0,)) / 2

    def carrier_rad(self, points_m: np.ndarray) -> np.ndarray:
        """The carrier phase that focusing removed at these points, of shape (..., 3).

        Putting it back brings the image to baseband, where it can be interpolated.
        """
        image = self.image
        if image.on_ground and image.window_over_track and image.position_m is not None:
            middle_m = image.position_m[len(image.position_m) // 2]
            return self.wavenumber * np.linalg.norm(points_m - middle_m, axis=-1)
        along_m, cosine = points_m @ image.track_axes()[1], math.sqrt(1 - self.squint_sine**2)
        return self.wavenumber * (
            cosine * image.closest_range_m(points_m) + self.squint_sine * along_m
        )

    @cached_property
    def antenna_m(self) -> np.ndarray:
        """(line, 3): this channel's phase centre."""
        image = self.image
        assert image.position_m is not None
        attitude_deg = image.attitude_deg
        if attitude_deg is None:
            attitude_deg = attitude_along(image.track_axes()[1])
        offset_m = Channels.of(image).phase_center_m[self.channel]
        return image.position_m + offset_m @ body_axes(attitude_deg)

    def abeam_m(self, points_m: np.ndarray) -> np.ndarray:
        """The effective position of the antenna abeam of each point, of shape (..., 3).

        It is the nominal track plus the track deviation, averaged over the synthetic aperture from
        which the point was seen.
        """
        start_m, forward, _, _ = self.image.track_axes()
        along_m, range_m = self.antenna_m @ forward, self.image.closest_range_m(points_m)
        aperture_m = np.median(range_m) * np.ptp(self.image.look_sines or (-1, 1)) / 2
        lines = int(np.clip(aperture_m / np.ptp(along_m) * len(along_m), 1, len(along_m)))
        deviation_m = uniform_filter1d(
            self.antenna_m - start_m - np.outer(along_m, forward), lines, axis=0
        )
        point_along_m = points_m @ forward
        seen_from_m = point_along_m - range_m * self.squint_sine / math.sqrt(
            1 - self.squint_sine**2
        )
        order = np.argsort(along_m)
        offsets = [np.interp(seen_from_m, along_m[order], axis[order]) for axis in deviation_m.T]
        return start_m + point_along_m[..., None] * forward + np.stack(offsets, -1)
