"""One channel of a complex image, and whether two of them can be compared."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from processing.files.any_file import open_any
from processing.focus.former import focus
from processing.focus.grid import Grid
from processing.focus.slant.slant_grid import wavenumber
from processing.image import Image
from processing.recording import Recording
from processing.sweeps.channels import one_channel
from scenes.attitude import attitude_along, body_axes
from scenes.errors import SarsimError, refuse_above
from scenes.textfiles import PathName

MAX_PIXELS = 3e7
_LEAST_OVERLAP = 0.5  # of the band, and of the look angles

Source = Image | Recording | PathName


@dataclass(frozen=True, eq=False)
class Take:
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


def takes_of(first: Source, second: Source | None, **options: Any) -> tuple[Take, Take]:
    """Two passes, or else the first two channels. Recordings are focused with the options."""
    image, name, made = _image_of(first, "the first image", second is not None, options)
    if second is None:
        if image.channels < 2:
            raise SarsimError(f"{name} has one channel, and two are needed, or a second pass")
        return Take(image, 0, name, made), Take(image, 1, name, made)
    if image.on_ground and not options.get("grid"):
        y_m, x_m = (
            (a[0], a[-1], d or 1) for a, d in zip(image.axes.values(), image.spacing_m, strict=True)
        )
        options["grid"] = Grid(x_m=x_m, y_m=y_m, z_m=image.z_m or 0.0)
    other, other_name, other_made = _image_of(second, "the second image", True, options)
    pair = Take(image, 0, name, made), Take(other, 0, other_name, other_made)
    if reason := _why_not_coherent(image, other):
        raise SarsimError(f"{name} and {other_name} cannot be compared: {reason}")
    return pair


def _image_of(
    source: Source, name: str, alone: bool, options: dict[str, Any]
) -> tuple[Image, str, bool]:
    data: Any = source
    if not isinstance(source, Image | Recording):
        data, name = open_any(source), str(source)
    if made := isinstance(data, Recording):
        if not alone:
            data = replace(data, combine_channels=False)
        elif data.channels > 1 and not data.combine_channels:
            data = one_channel(data, 0)
        data = focus(data, **{key: value for key, value in options.items() if value is not None})
    if not isinstance(data, Image):
        raise SarsimError(f"{name} holds layers, and a raw file or a complex image is needed")
    if data.detected or data.pixels.dtype.kind != "c":
        raise SarsimError(f"{name} is detected, so it has no phase: use the image that focus made")
    refuse_above(
        math.prod(data.pixels.shape[-2:]),
        MAX_PIXELS,
        "pixels",
        "take part of it, as with --range-m",
    )
    return data, name, made


def why_grids_differ(a: Image, b: Image) -> str | None:
    if a.on_ground != b.on_ground:
        return "one is on a slant grid, and the other on the ground"
    for (name, ours), theirs, step in zip(
        a.axes.items(), b.axes.values(), a.spacing_m, strict=True
    ):
        if len(ours) != len(theirs) or np.abs(ours - theirs).max() > 0.01 * step:
            spans = (f"{v[0]:.6g} to {v[-1]:.6g} m in {len(v)} pixels" for v in (ours, theirs))
            return f"their grids differ, with {name} from {' and from '.join(spans)}"
    return None


def _why_not_coherent(a: Image, b: Image) -> str | None:
    if (a.on_ground or b.on_ground) and (reason := why_grids_differ(a, b)):
        return f"{reason}; focus both with the same --grid"
    if a.origin and b.origin and a.origin != b.origin:
        return "their origins differ, so their coordinates are not of the same ground"
    if None not in (a.z_m, b.z_m) and a.z_m != b.z_m:
        return f"they were focused for ground at {a.z_m:g} m and at {b.z_m:g} m"
    if a.center_frequency_hz and b.center_frequency_hz:
        band_hz = min(
            a.bandwidth_hz or math.inf, b.bandwidth_hz or math.inf, a.center_frequency_hz / 10
        )
        if abs(a.center_frequency_hz - b.center_frequency_hz) > (1 - _LEAST_OVERLAP) * band_hz:
            centers = (
                f"{image.center_frequency_hz / 1e9:.5g} GHz"
                for image in (a, b)
                if image.center_frequency_hz
            )
            return f"their bands, about {' and '.join(centers)}, hardly overlap"
    if a.track_direction is None or b.track_direction is None or not (a.look_side and b.look_side):
        return None
    looks = [image.track_axes() for image in (a, b)]
    sines = [sum(image.look_sines or (0,)) / 2 for image in (a, b)]
    toward = [
        ahead * s + side * math.sqrt(1 - s * s)
        for (_, ahead, side, _), s in zip(looks, sines, strict=True)
    ]
    apart = math.acos(np.clip(toward[0] @ toward[1], -1, 1))
    if apart > (1 - _LEAST_OVERLAP) * max(np.ptp(i.look_sines or (-1, 1)) for i in (a, b)):
        return (
            f"they look from directions {math.degrees(apart):.3g}° apart, and so see other speckle"
        )
    return None
