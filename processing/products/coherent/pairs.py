"""A pair of single-look complex (SLC) images, from the images or recordings that the user gave.

Recordings are focused first. The two images are then checked for whether they can be coherent.
"""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np

from processing.conditioning.screening.screen import screened
from processing.core.errors import SarsimError, SarsimWarning, refuse_above
from processing.core.notes import rendered
from processing.core.textfiles import PathName
from processing.data.files.any_file import open_any
from processing.data.grid import GROUND_AXES, Grid, axis_step
from processing.data.image import Image, is_mosaic
from processing.data.recording import Recording
from processing.data.sweeps.single_channel import one_channel
from processing.focus.formation import focus_unchecked
from processing.focus.mosaic.passes import only_leg
from processing.focus.planning import plan
from processing.focus.request import Request, Span
from processing.focus.resolution import COARSE_GRID
from processing.products.coherent.acquisitions import Acquisition

MAX_PIXELS = 3e7  # bounds the memory, since co-registration holds several whole copies of an image
# Coherence falls in proportion to the part of their spectra that two images do not share. A pair
# that shares less than this part of its band, or of its look angles, is refused.
_LEAST_OVERLAP = 0.5
Source = Image | Recording | PathName


@dataclass(frozen=True)
class Focusing:
    """The arguments that recordings are focused with."""

    algorithm: str | None = None
    window: str = "taylor"
    azimuth_window: str | None = None
    grid: Grid | None = None
    range_m: Span | None = None
    along_m: Span | None = None

    def planned_axes(self, raw: Recording) -> dict[str, np.ndarray]:
        """The axes that the image will have, found without focusing it."""
        request = Request(**vars(self))
        # `focus` will give the same warnings.
        with warnings.catch_warnings(action="ignore", category=SarsimWarning):
            return dict(plan(raw, request)[0].axes)


def opened(source: Source) -> Image | Recording:
    """The image or recording itself, opened first if `source` is a path."""
    return source if isinstance(source, Image | Recording) else open_any(source)


def acquisition_pair(
    first: Source, second: Source | None, focusing: Focusing
) -> tuple[Acquisition, Acquisition]:
    """Two passes or, if `second` is None, the first two channels of `first`.

    The sizes of both images are checked before any time is spent on focusing either.
    """
    reference = _Input(first, "the first image", focusing, all_channels=second is None)
    if second is None:
        acquisition = reference.acquisition()
        return acquisition, replace(acquisition, channel=1)
    secondary = _Input(
        second, "the second image", replace(focusing, grid=focusing.grid or reference.grid)
    )
    a, b = reference.acquisition(), secondary.acquisition()
    if reason := _why_not_coherent(a.image, b.image):
        raise SarsimError(f"{a.name} and {b.name} cannot be compared: {reason}")
    return a, b


class _Input:
    """An SLC image, or a recording ready to be focused, that is within the limit on pixels."""

    def __init__(
        self, source: Source, name: str, focusing: Focusing, all_channels: bool = False
    ) -> None:
        data = opened(source)
        self._name, self._focusing = name if data is source else str(source), focusing
        if all_channels and data.channels < 2:
            raise SarsimError(f"{self._name} has one channel, and two are needed, or a second pass")
        if isinstance(data, Image):
            if is_mosaic(data):
                raise SarsimError(f"{self._name} is a mosaic, with no phase: focus one `leg`")
            if data.detected or data.pixels.dtype.kind != "c":
                raise SarsimError(
                    f"{self._name} is detected, so it has no phase: use the image that focus made"
                )
            self._axes, self._z_m = data.axes, data.z_m or 0.0
        else:
            if all_channels:
                data = replace(data, combine_channels=False)
            elif data.channels > 1 and not data.combine_channels:
                data = one_channel(data, 0)
            # Screening comes first, since lost sweeps would mislead the plan.
            data, self._faults = screened(data)
            data = only_leg(data, self._name)
            self._axes, self._z_m = focusing.planned_axes(data), 0.0
        self._data = data
        pixels = math.prod(map(len, self._axes.values()))
        remedy = "focus a part of it, with `range_m` or `grid`"
        refuse_above(pixels, MAX_PIXELS, f"pixels in {self._name}", remedy)

    @property
    def grid(self) -> Grid | None:
        """The image's ground grid, or None if it is in slant range."""
        if tuple(self._axes) != GROUND_AXES:
            return None
        y_m, x_m = ((axis[0], axis[-1], axis_step(axis) or 1) for axis in self._axes.values())
        return Grid(x_m=x_m, y_m=y_m, z_m=self._z_m)

    def acquisition(self) -> Acquisition:
        """The first channel of the SLC image. A recording is focused here."""
        if isinstance(self._data, Image):
            return Acquisition(self._data, 0, self._name, focused_here=False)
        with warnings.catch_warnings():  # a pair is compared pixel by pixel, on any grid
            warnings.filterwarnings("ignore", COARSE_GRID, SarsimWarning)
            image = focus_unchecked(self._data, screening=False, **vars(self._focusing))
        notes = rendered(self._faults, image.notes)
        return Acquisition(replace(image, notes=notes), 0, self._name, focused_here=True)


def why_grids_differ(a: Image, b: Image) -> str | None:
    """How two images' grids differ, in words, or None if they agree to 0.01 pixel."""
    if a.on_ground != b.on_ground:
        return "one is on a slant grid, and the other on the ground"
    for (name, axis_a), axis_b, step in zip(
        a.axes.items(), b.axes.values(), a.spacing_m, strict=True
    ):
        if len(axis_a) != len(axis_b) or np.abs(axis_a - axis_b).max() > 0.01 * step:
            spans = (f"{v[0]:.6g} to {v[-1]:.6g} m in {len(v)} pixels" for v in (axis_a, axis_b))
            return f"their grids differ, with {name} from {' and from '.join(spans)}"
    return None


def _why_not_coherent(a: Image, b: Image) -> str | None:
    """Why two images cannot be coherent, in words, or None if they may be."""
    if (a.on_ground or b.on_ground) and (reason := why_grids_differ(a, b)):
        return f"{reason}; focus both with the same `grid`"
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
    axes = [image.track_axes() for image in (a, b)]
    sines = [sum(image.look_sines or (0,)) / 2 for image in (a, b)]
    look_directions = [
        ahead * s + side * math.sqrt(1 - s * s)
        for (_, ahead, side, _), s in zip(axes, sines, strict=True)
    ]
    apart = math.acos(np.clip(look_directions[0] @ look_directions[1], -1, 1))
    if apart > (1 - _LEAST_OVERLAP) * max(np.ptp(i.look_sines or (-1, 1)) for i in (a, b)):
        return (
            f"they look from directions {math.degrees(apart):.3g}° apart, so their speckle differs"
        )
    return None
