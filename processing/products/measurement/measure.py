"""Finding the point targets of an image, or of a recording's range profile, and measuring them."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from processing.core.checks import checked_index, checked_whole
from processing.core.errors import warn
from processing.core.kernels.threads import spans
from processing.core.textfiles import PathName
from processing.data.files.any_file import open_any
from processing.data.grid import axis_step
from processing.data.image import Image
from processing.data.recording import Recording
from processing.focus.profiles import RangeProfiles
from processing.focus.radiometry.point_target import (
    SEARCH_PIXELS,
    Field,
    Peak,
    Place,
    climb,
    field_of_image,
    measure_peak,
    peak_near,
    rough_width,
    values_about,
)
from processing.products.measurement.peaks import Measurement
from processing.products.measurement.regions import measure_region

LEAST_SNR_DB = 15.0  # the brightest speckle of a large field stands about 12 dB above its mean
DYNAMIC_RANGE_DB = 40.0  # below the brightest target
_WORST_PSLR_DB = -8.0  # a point does better along at least one axis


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
    field = (
        field_of_image(data, channel) if isinstance(data, Image) else _of_recording(data, channel)
    )
    peaks = [measure_peak(field, peak_near(field, at))] if at is not None else _search(field, count)
    steps = {name: axis_step(axis) for name, axis in zip(field.names, field.axes, strict=True)}
    if any(cut.width_m < 0.9 * steps[name] for name, cut in peaks[0].cuts.items()):
        warn("the pixels are too coarse for the figures to be exact: use a finer grid")
    return Measurement(peaks)


def _of_recording(raw: Recording, channel: int) -> Field:
    profiles = RangeProfiles(raw, "none", 2.0, channel)
    line, profile = profiles.brightest()
    range_m = profiles.range_m(line)
    return Field(lambda _, c: profile[None, c], (np.zeros(1), range_m), (None, "slant_range"))


def _bright_places(field: Field, count: int) -> Iterator[tuple[float, Place]]:
    """The brightest pixel of each of the brightest small squares, strip by strip."""
    side, width = SEARCH_PIXELS, len(field.axes[1])
    for rows in spans(len(field.axes[0]), side * max(1, 2**22 // side // width)):
        magnitude = np.abs(field.read(rows, slice(None)))
        magnitude = np.pad(magnitude, [(0, -length % side) for length in magnitude.shape])
        squares = magnitude.reshape(-1, side, magnitude.shape[1] // side, side)
        tops = squares.max(axis=1).max(axis=-1)
        for index in np.argsort(tops, axis=None)[-count:]:
            down, across = divmod(int(index), tops.shape[1])
            row, column = divmod(int(squares[down, :, across].argmax()), side)
            yield float(tops.flat[index]), (rows.start + down * side + row, across * side + column)


def _search(field: Field, count: int) -> list[Peak]:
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
        if climb(field, place, 2) == place:
            peak = measure_peak(field, place)
            if not peaks or _stands_clear(field, place, peak):
                peaks.append(peak)
        if len(peaks) >= count:
            break
    return sorted(peaks, key=lambda peak: -peak.power_db)


def _stands_clear(field: Field, place: Place, peak: Peak) -> bool:
    """Whether a peak is more than speckle, against the brightest quadrant close about it."""
    ragged = all(cut.pslr_db > _WORST_PSLR_DB for cut in peak.cuts.values())
    if peak.snr_db < LEAST_SNR_DB or ragged:
        return False
    if field.is_profile:
        return True
    widths = [rough_width(field, place, axis) for axis in range(2)]
    values, corner = values_about(field, place, [math.ceil(8 * width) for width in widths])
    offsets = (np.arange(n) + c - p for n, c, p in zip(values.shape, corner, place, strict=True))
    sides = [(o < -1.5 * w, o > 1.5 * w) for o, w in zip(offsets, widths, strict=True)]
    quadrants = [np.abs(values[np.ix_(*pair)]) for pair in product(*sides)]
    brightest = max((float(np.median(q)) for q in quadrants if q.size), default=0.0)
    return brightest**2 / math.log(2) <= 10 ** ((peak.power_db - LEAST_SNR_DB) / 10)


def _may_be_sidelobe(field: Field, place: Place, power_db: float, peak: Peak) -> bool:
    """Whether a pixel lies under an unweighted response's envelope, with 6 dB to spare."""
    widths = 0.0
    for name, axis, index in zip(field.names, field.axes, place, strict=True):
        if name and math.isfinite((cut := peak.cuts[name]).width_m):
            widths = max(widths, abs(axis[index] - cut.position_m) / cut.width_m)
    return power_db < peak.power_db + 6 - 20 * math.log10(max(1, 0.886 * np.pi * widths))
