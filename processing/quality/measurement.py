"""Finding the point targets of an image, or of a recording's range profile, and measuring them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from processing.checks import checked_array, checked_index, checked_whole
from processing.files.any_file import open_any
from processing.image import Image, axis_step
from processing.kernels.threads import spans
from processing.quality.impulse_response import SIDELOBE_WIDTHS, Chip, Cut, half_power_distance
from processing.quality.peaks import Measurement, Peak
from processing.quality.rcs import integrated_rcs_dbsm
from processing.quality.regions import measure_region
from processing.recording import Recording
from processing.sweeps.profiles import RangeProfiles
from scenes.errors import SarsimError, warn
from scenes.textfiles import PathName

LEAST_SNR_DB = 15.0  # the brightest speckle of a large field stands about 12 dB above its mean
DYNAMIC_RANGE_DB = 40.0  # below the brightest target
_WORST_PSLR_DB = -8.0  # a point does better along at least one axis
_SEARCH_PIXELS = 8
_CHIP_PIXELS = 48, 1024  # the least and the most, to each side of a peak

Place = tuple[int, int]


@dataclass(frozen=True)
class _Field:
    """Complex values on one or two even axes. A profile is a single row."""

    read: Callable[[slice, slice], np.ndarray]
    axes: tuple[np.ndarray, np.ndarray]
    names: tuple[str | None, str]
    looks: int = 1
    image: Image | None = None

    @property
    def is_profile(self) -> bool:
        return self.image is None


def measure(
    data: Image | Recording | PathName,
    *,
    at: Sequence[float] | float | None = None,
    region: Sequence[Sequence[float]] | None = None,
    count: int = 5,
    channel: int = 0,
) -> Any:
    """Position, −3 dB widths, PSLR, ISLR and SNR of the brightest point targets.

    data: an image; or a recording, whose brightest range-compressed line is then measured.
    at: measure only the target nearest (along track, slant range), (x, y), or a raw file's range.
    region: in place of targets, the statistics of ((first, last), (first, last)) on those axes.
    count: the most targets to list. After the first, only those that stand clear are listed.
    """
    data = data if isinstance(data, Image | Recording) else open_any(data)
    count = checked_whole("count", count, 1, 1000)
    checked_index("channel", channel, data.channels)
    if region is not None:
        return measure_region(data, region, channel)
    field = _of_image(data, channel) if isinstance(data, Image) else _of_recording(data, channel)
    peaks = [_measure_peak(field, _nearest(field, at))] if at is not None else _search(field, count)
    steps = {name: axis_step(axis) for name, axis in zip(field.names, field.axes, strict=True)}
    if any(cut.width_m < 0.9 * steps[name] for name, cut in peaks[0].cuts.items()):
        warn("the pixels are too coarse for the figures to be exact: use a finer grid")
    return Measurement(peaks)


def _of_image(image: Image, channel: int) -> _Field:
    rows, columns = image.axes.values()
    names = ("y", "x") if image.on_ground else ("along_track", "slant_range")
    return _Field(
        lambda r, c: image.read(r, c, channel), (rows, columns), names, image.looks, image
    )


def _of_recording(raw: Recording, channel: int) -> _Field:
    profiles = RangeProfiles(raw, "none", 2.0, channel)
    line, profile = profiles.brightest()
    range_m = profiles.range_m(line)
    return _Field(lambda _, c: profile[None, c], (np.zeros(1), range_m), (None, "slant_range"))


def _about(field: _Field, place: Place, reach: Sequence[int]) -> tuple[np.ndarray, Place]:
    """The values within reach of a place, and the place of their corner."""
    rows, columns = (slice(max(p - r, 0), p + r + 1) for p, r in zip(place, reach, strict=True))
    return field.read(rows, columns), (rows.start, columns.start)


def _climb(field: _Field, place: Place, reach: int) -> Place:
    while True:
        values, corner = _about(field, place, (reach, reach))
        power = np.abs(values)
        if power.max() <= power[place[0] - corner[0], place[1] - corner[1]]:
            return place
        row, column = np.unravel_index(power.argmax(), power.shape)
        place, reach = (corner[0] + int(row), corner[1] + int(column)), 2


def _nearest(field: _Field, at: Sequence[float] | float) -> Place:
    if field.is_profile:
        wanted = [0.0, *checked_array("at", np.atleast_1d(at), (1,))]
    else:
        wanted = list(checked_array("at", at, (2,))[:: -1 if field.names[0] == "y" else 1])
    for name, axis, value in zip(field.names, field.axes, wanted, strict=True):
        if not axis[0] - axis_step(axis) <= value <= axis[-1] + axis_step(axis):
            raise SarsimError(f"{name} = {value:g} m is outside {axis[0]:.6g} to {axis[-1]:.6g} m")
    row, column = (
        int(np.abs(axis - v).argmin()) for axis, v in zip(field.axes, wanted, strict=True)
    )
    return _climb(field, (row, column), _SEARCH_PIXELS)


def _bright_places(field: _Field, count: int) -> Iterator[tuple[float, Place]]:
    """The brightest pixel of each of the brightest small squares, strip by strip."""
    side, width = _SEARCH_PIXELS, len(field.axes[1])
    for rows in spans(len(field.axes[0]), side * max(1, 2**22 // side // width)):
        magnitude = np.abs(field.read(rows, slice(None)))
        magnitude = np.pad(magnitude, [(0, -length % side) for length in magnitude.shape])
        squares = magnitude.reshape(-1, side, magnitude.shape[1] // side, side)
        tops = squares.max(axis=1).max(axis=-1)
        for index in np.argsort(tops, axis=None)[-count:]:
            down, across = divmod(int(index), tops.shape[1])
            row, column = divmod(int(squares[down, :, across].argmax()), side)
            yield float(tops.flat[index]), (rows.start + down * side + row, across * side + column)


def _search(field: _Field, count: int) -> list[Peak]:
    candidates = sorted(_bright_places(field, 400 * count), reverse=True)
    peaks: list[Peak] = []
    tried = 0
    for magnitude, place in candidates:
        power_db = 20 * math.log10(max(magnitude, 1e-300))
        if peaks and (power_db < peaks[0].power_db - DYNAMIC_RANGE_DB or tried > 10 * count):
            break
        if any(_may_be_sidelobe(field, place, power_db, peak) for peak in peaks):
            continue
        tried += 1
        if _climb(field, place, 2) == place:
            peak = _measure_peak(field, place)
            if not peaks or _stands_clear(field, place, peak):
                peaks.append(peak)
        if len(peaks) >= count:
            break
    return sorted(peaks, key=lambda peak: -peak.power_db)


def _stands_clear(field: _Field, place: Place, peak: Peak) -> bool:
    """Whether a peak is more than speckle, against the brightest quadrant close about it."""
    ragged = all(cut.pslr_db > _WORST_PSLR_DB for cut in peak.cuts.values())
    if peak.snr_db < LEAST_SNR_DB or ragged:
        return False
    if field.is_profile:
        return True
    widths = [_rough_width(field, place, axis) for axis in range(2)]
    values, corner = _about(field, place, [math.ceil(8 * width) for width in widths])
    offsets = (np.arange(n) + c - p for n, c, p in zip(values.shape, corner, place, strict=True))
    sides = [(o < -1.5 * w, o > 1.5 * w) for o, w in zip(offsets, widths, strict=True)]
    quadrants = [np.abs(values[np.ix_(*pair)]) for pair in product(*sides)]
    brightest = max((float(np.median(q)) for q in quadrants if q.size), default=0.0)
    return brightest**2 / math.log(2) <= 10 ** ((peak.power_db - LEAST_SNR_DB) / 10)


def _may_be_sidelobe(field: _Field, place: Place, power_db: float, peak: Peak) -> bool:
    """Whether a pixel lies under an unweighted response's envelope, with 6 dB to spare."""
    widths = 0.0
    for name, axis, index in zip(field.names, field.axes, place, strict=True):
        if name and math.isfinite((cut := peak.cuts[name]).width_m):
            widths = max(widths, abs(axis[index] - cut.position_m) / cut.width_m)
    return power_db < peak.power_db + 6 - 20 * math.log10(max(1, 0.886 * np.pi * widths))


def _measure_peak(field: _Field, place: Place) -> Peak:
    rough = [_rough_width(field, place, axis) for axis in range(2)]
    reach = [int(np.clip(2.5 * SIDELOBE_WIDTHS * width, *_CHIP_PIXELS)) for width in rough]
    pixels, corner = _about(field, place, reach)
    if not pixels.any():
        raise SarsimError("there is nothing to measure: the values are all zero")
    chip = Chip(pixels, detected=bool(field.image and field.image.detected))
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
    if field.image and field.image.calibration != "none":
        rcs_dbsm = integrated_rcs_dbsm(
            field.image, pixels, corner, peak, widths, background, field.read
        )
    return Peak(
        10 * math.log10(power), 10 * math.log10(power / background), rcs_dbsm=rcs_dbsm, **cuts
    )


def _rough_width(field: _Field, place: Place, axis: int) -> float:
    values, corner = _about(field, place, [_CHIP_PIXELS[1] * (axis == a) for a in range(2)])
    power, middle = np.abs(values.astype(complex)).ravel() ** 2, place[axis] - corner[axis]
    width = half_power_distance(power[middle:]) + half_power_distance(power[middle::-1])
    return max(width, 1.0) if math.isfinite(width) else 1.0


def _background(
    field: _Field, pixels: np.ndarray, peak: tuple[float, float], widths: list[float]
) -> float:
    """The mean power off the cross of sidelobes, from a median, which other targets leave be."""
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
    median = float(np.median(np.abs(clear))) ** 2
    return max(median * field.looks / gammaincinv(field.looks, 0.5), 1e-100)
