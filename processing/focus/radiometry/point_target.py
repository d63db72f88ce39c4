"""Measuring one point target: its position, impulse response, SNR and RCS."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from processing.core.checks import checked_array
from processing.core.errors import SarsimError
from processing.data.grid import axis_step
from processing.data.image import Image, is_mosaic
from processing.focus.radiometry.impulse_response import (
    SIDELOBE_WIDTHS,
    Chip,
    Cut,
    half_power_distance,
)
from processing.focus.radiometry.rcs import integrated_rcs_dbsm

SEARCH_PIXELS = 8  # how far from a given position a peak is first sought; chosen by trial
# The least and the most to each side of a peak. A smaller chip's edges would ring in the FFT
# interpolation, and a larger one would be slow.
_CHIP_PIXELS = 48, 1024
# A response this many pixels wide can be interpolated in power, which has twice the bandwidth.
_SMOOTH_PIXELS = 2.5

Place = tuple[int, int]  # a pixel's row and column


@dataclass(frozen=True)
class Field:
    """Complex values on evenly spaced axes: an image, or a range profile as a single row."""

    read: Callable[[slice, slice], np.ndarray]
    axes: tuple[np.ndarray, np.ndarray]
    names: tuple[str | None, str]
    looks: int = 1
    image: Image | None = None

    @property
    def is_profile(self) -> bool:
        return self.image is None


@dataclass(frozen=True)
class Peak:
    """The measurements of one point target.

    Attributes
    ----------
    power_db : float
        The peak's power, in dB of the image's own unit.
    snr_db : float
        The peak over its background, which may be noise, clutter or its own far sidelobes. It
        is NaN if all the background is masked.
    along_track, slant_range, x, y : Cut or None
        The impulse response along each axis of the image. A recording has `slant_range` alone.
    rcs_dbsm : float or None
        The RCS by the integral method, if the image is calibrated.
    """

    power_db: float
    snr_db: float  # over the background about it: noise, clutter, or its own far sidelobes
    along_track: Cut | None = None
    slant_range: Cut | None = None
    x: Cut | None = None
    y: Cut | None = None
    rcs_dbsm: float | None = None  # by the integral method, in a calibrated image

    @property
    def cuts(self) -> dict[str, Cut]:
        """The cuts that this target has, by the name of their axis."""
        return {name: cut for name, cut in vars(self).items() if isinstance(cut, Cut)}


def field_of_image(image: Image, channel: int) -> Field:
    rows, columns = image.axes.values()
    names = ("y", "x") if image.on_ground else ("along_track", "slant_range")
    return Field(lambda r, c: image.read(r, c, channel), (rows, columns), names, image.looks, image)


def values_about(field: Field, place: Place, reach: Sequence[int]) -> tuple[np.ndarray, Place]:
    """The values within `reach` rows and columns of a pixel, and the index of their corner."""
    rows, columns = (slice(max(p - r, 0), p + r + 1) for p, r in zip(place, reach, strict=True))
    return field.read(rows, columns), (rows.start, columns.start)


def climb(field: Field, place: Place, reach: int) -> Place:
    """The local maximum that is reached from the brightest pixel within `reach` of `place`."""
    while True:
        values, corner = values_about(field, place, (reach, reach))
        power = np.abs(values)
        if power.max() <= power[place[0] - corner[0], place[1] - corner[1]]:
            return place
        row, column = np.unravel_index(power.argmax(), power.shape)
        place, reach = (corner[0] + int(row), corner[1] + int(column)), 2


def peak_near(field: Field, at: Sequence[float] | float) -> Place:
    """The pixel of the peak nearest to (x, y), (along track, slant range) or a range, in metres."""
    if field.is_profile:
        wanted = [0.0, *checked_array("`at`", np.atleast_1d(at), (1,))]
    else:
        wanted = list(checked_array("`at`", at, (2,))[:: -1 if field.names[0] == "y" else 1])
    for name, axis, value in zip(field.names, field.axes, wanted, strict=True):
        if not axis[0] - axis_step(axis) <= value <= axis[-1] + axis_step(axis):
            raise SarsimError(f"{name} = {value:g} m is outside {axis[0]:.6g} to {axis[-1]:.6g} m")
    row, column = (
        int(np.abs(axis - v).argmin()) for axis, v in zip(field.axes, wanted, strict=True)
    )
    return climb(field, (row, column), SEARCH_PIXELS)


def measure_peak(field: Field, place: Place) -> Peak:
    """Interpolate about a peak's pixel, cut along each axis, and find its SNR and RCS."""
    rough = [rough_width(field, place, axis) for axis in range(2)]
    reach = [int(np.clip(2.5 * SIDELOBE_WIDTHS * width, *_CHIP_PIXELS)) for width in rough]
    pixels, corner = values_about(field, place, reach)
    if not pixels.any():
        raise SarsimError("there is nothing to measure: the values are all zero")
    chip = Chip(pixels, detected=bool(field.image and field.image.detected))
    peak, power = chip.peak_near((place[0] - corner[0], place[1] - corner[1]))
    if not field.is_profile and min(rough) >= _SMOOTH_PIXELS and _aliased(chip, peak, rough):
        chip = Chip(pixels, detected=True)
        peak, power = chip.peak_near((place[0] - corner[0], place[1] - corner[1]))
    cuts, widths = {}, []
    for axis, (name, values) in enumerate(zip(field.names, field.axes, strict=True)):
        if name:
            width, pslr_db, islr_db = chip.cut(peak, axis, rough[axis])
            position_m = float(values[corner[axis]] + peak[axis] * axis_step(values))
            cuts[name] = Cut(position_m, width * axis_step(values), pslr_db, islr_db)
            widths.append(width)
    background = _background(field, pixels, peak, rough)
    rcs_dbsm = None
    if field.image and holds_rcs(field.image):
        rcs_dbsm = integrated_rcs_dbsm(
            field.image, pixels, corner, peak, widths, background, field.read
        )
    snr_db = 10 * math.log10(power / background) if background else math.nan
    return Peak(10 * math.log10(power), snr_db, rcs_dbsm=rcs_dbsm, **cuts)


def holds_rcs(image: Image) -> bool:
    """β⁰ and γ⁰ need the incidence angle to give an RCS, and each leg of a mosaic has its own."""
    return image.calibration == "sigma0" if is_mosaic(image) else image.calibration != "none"


def _aliased(chip: Chip, peak: tuple[float, float], rough: list[float]) -> bool:
    """Whether interpolation gives a main lobe far narrower than the pixels' own power shows.

    In a coarse ground image at short range, the wavefront's curvature can turn the phase by more
    than half a turn a pixel, although the power is well sampled.
    """
    return any(chip.cut(peak, axis, width)[0] < 0.8 * width for axis, width in enumerate(rough))


def rough_width(field: Field, place: Place, axis: int) -> float:
    """The −3 dB width in pixels, with no upsampling. It sets the size of the chip."""
    values, corner = values_about(field, place, [_CHIP_PIXELS[1] * (axis == a) for a in range(2)])
    power, middle = np.abs(values.astype(complex)).ravel() ** 2, place[axis] - corner[axis]
    width = half_power_distance(power[middle:]) + half_power_distance(power[middle::-1])
    return max(width, 1.0) if math.isfinite(width) else 1.0


def _background(
    field: Field, pixels: np.ndarray, peak: tuple[float, float], widths: list[float]
) -> float:
    """The mean power away from the cross of sidelobes, or 0 if all of that is masked.

    It is scaled from the median by the gamma distribution of speckle, so that other targets hardly
    affect it.
    """
    from scipy.special import gammaincinv

    if field.is_profile:
        clear = field.read(slice(None), slice(None))
    else:
        distances = (np.abs(np.arange(n) - p) for n, p in zip(pixels.shape, peak, strict=True))
        far = [
            d >= min(SIDELOBE_WIDTHS * w, 0.6 * d.max())
            for d, w in zip(distances, widths, strict=True)
        ]
        clear = pixels[np.ix_(*far)]
        if not clear.any():  # a narrow strip is left by the mask, so the sidelobes must serve
            clear = pixels[far[0][:, None] | far[1]]
    clear = clear[clear != 0]
    if not clear.size:
        return 0.0
    median = float(np.median(np.abs(clear))) ** 2
    if field.image and is_mosaic(field.image):
        # The number of looks varies across a mosaic. Leaving out what is 10 dB above the median
        # drops other targets, and under 1 % of the power of even single-look speckle.
        power = np.abs(clear).astype(float) ** 2
        return max(float(power[power <= 10 * median].mean()), 1e-100)
    return max(median * field.looks / gammaincinv(field.looks, 0.5), 1e-100)
