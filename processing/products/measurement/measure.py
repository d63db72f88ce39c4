"""Finding and measuring the point targets of an image, or of a recording's range profile."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import product
from typing import Any

import numpy as np

from processing.core.checks import checked_index, checked_whole
from processing.core.errors import warn
from processing.core.kernels.threads import spans
from processing.core.tables import ShownAsTable, Table
from processing.core.textfiles import PathName
from processing.data.files.any_file import open_any
from processing.data.grid import axis_step
from processing.data.image import Image, is_mosaic
from processing.data.recording import Recording
from processing.focus.profiles import RangeProfiles
from processing.focus.radiometry.point_target import (
    SEARCH_PIXELS,
    Field,
    Peak,
    Place,
    climb,
    field_of_image,
    holds_rcs,
    measure_peak,
    peak_near,
    rough_width,
    values_about,
)
from processing.products.measurement.regions import measure_region

LEAST_SNR_DB = 15.0  # the brightest speckle of a large field stands about 12 dB above its mean
DYNAMIC_RANGE_DB = 40.0  # the search ends this far below the brightest target, among its artefacts
_WORST_PSLR_DB = -8.0  # an unweighted point has −13.3 dB; this leaves a margin for defocus


class Measurement(ShownAsTable, tuple[Peak, ...]):
    """A tuple of the point targets that were measured, the brightest first."""

    def to_dict(self) -> dict[str, Any]:
        """The measurements as plain values for JSON.

        Returns
        -------
        dict
            A list under "targets". A value that could not be measured is None.
        """

        def plain(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
            kept = ((key, value) for key, value in pairs if value is not None)
            return {k: v if isinstance(v, dict) or math.isfinite(v) else None for k, v in kept}

        return {"targets": [asdict(peak, dict_factory=plain) for peak in self]}

    def info(self) -> Table:
        """The measurements as a table.

        Returns
        -------
        Table
            A row for each axis of each target.
        """
        rows = [
            ["target", "power dB", "SNR dB", "axis", "position m", "width m", "PSLR dB", "ISLR dB"]
        ]
        for number, peak in enumerate(self, start=1):
            lead = [str(number), f"{peak.power_db:.2f}", f"{peak.snr_db:.1f}"]
            for name, cut in peak.cuts.items():
                cells = (
                    f"{cut.position_m:z.4f} {cut.width_m:.4g} {cut.pslr_db:.2f} {cut.islr_db:.2f}"
                )
                rows.append([*lead, name.replace("_", " "), *cells.replace("nan", "-").split()])
                lead = [""] * 3
        if self[0].rcs_dbsm is not None:
            values = [cell for peak in self for cell in (f"{peak.rcs_dbsm:.2f}", "")]
            rows = [
                [*row[:3], cell, *row[3:]]
                for row, cell in zip(rows, ["RCS dBsm", *values], strict=True)
            ]
        return Table("Point targets", rows, header=True)


def measure(
    data: Image | Recording | PathName,
    *,
    at: Sequence[float] | float | None = None,
    region: Sequence[Sequence[float]] | None = None,
    count: int = 5,
    channel: int = 0,
) -> Any:
    """Measure the impulse response of the brightest point targets, or the statistics of a region.

    Parameters
    ----------
    data : Image, Recording or path
        An image. For a recording, its brightest range-compressed line is measured.
    at : (float, float) or float, optional
        Measure only the target nearest to this position, in metres: (along track, slant range) in
        a slant image, (x, y) in a ground image, or the range in a recording.
    region : ((float, float), (float, float)), optional
        Measure the statistics of a region in place of targets. It gives the first and last
        coordinate on each of the same two axes, in metres.
    count : int
        The most targets to list. After the brightest, a peak is listed only if it stands clear of
        the speckle and of the others' sidelobes.
    channel : int
        The channel to measure, counted from 0.

    Returns
    -------
    Measurement or Region
        A tuple of targets, the brightest first. Each has `power_db`, `snr_db` and, if the image is
        calibrated, `rcs_dbsm`. Its cuts are `along_track` and `slant_range`, or `x` and `y`. A cut
        has `position_m`, the −3 dB `width_m`, and the peak and integrated sidelobe ratios
        `pslr_db` and `islr_db`. With `region`, the result has `mean_db`, `contrast` and
        `equivalent_looks`.

    Examples
    --------
    An unweighted response is a sinc, which is 0.886 cells wide and has sidelobes at −13.3 dB.

    >>> import numpy as np
    >>> import sarsim
    >>> axis_m = np.arange(-20, 20, 0.25)
    >>> pixels = np.outer(np.sinc(axis_m), np.sinc(axis_m - 3)).astype(np.complex64)
    >>> image = sarsim.Image(pixels=pixels, axes={"y_m": axis_m, "x_m": axis_m})
    >>> cut = sarsim.measure(image)[0].x
    >>> print(f"{cut.position_m:.1f} m, {cut.width_m:.2f} m, {cut.pslr_db:.1f} dB")
    3.0 m, 0.89 m, -13.3 dB
    """
    data = data if isinstance(data, Image | Recording) else open_any(data)
    count = checked_whole("`count`", count, 1, 1000)
    checked_index("channel", channel, data.channels)
    if region is not None:
        return measure_region(data, region, channel)
    field = (
        field_of_image(data, channel)
        if isinstance(data, Image)
        else _brightest_profile(data, channel)
    )
    peaks = [measure_peak(field, peak_near(field, at))] if at is not None else _search(field, count)
    steps = {name: axis_step(axis) for name, axis in zip(field.names, field.axes, strict=True)}
    mosaic = isinstance(data, Image) and is_mosaic(data)
    least = 1.8 if mosaic else 0.9  # steps in a width; power has twice the bandwidth
    if any(cut.width_m < least * steps[name] for name, cut in peaks[0].cuts.items()):
        warn("the pixels are too coarse for the measurements to be exact: use a finer grid")
    if isinstance(data, Image) and data.calibration != "none" and not holds_rcs(data):
        warn('a mosaic gives the RCS only if it is focused with `calibration="sigma0"`')
    return Measurement(peaks)


def _brightest_profile(raw: Recording, channel: int) -> Field:
    profiles = RangeProfiles(raw, "none", 2.0, channel)
    line, profile = profiles.brightest()
    range_m = profiles.range_m(line)
    return Field(lambda _, c: profile[None, c], (np.zeros(1), range_m), (None, "slant_range"))


def _candidates(field: Field, count: int) -> Iterator[tuple[float, Place]]:
    """The magnitude and pixel of the maximum in each of the brightest small squares.

    The image is read in strips, and each strip gives up to `count` of them.
    """
    side, width = SEARCH_PIXELS, len(field.axes[1])
    for rows in spans(len(field.axes[0]), side * max(1, 2**22 // side // width)):
        magnitude = np.abs(field.read(rows, slice(None)))
        magnitude = np.pad(magnitude, [(0, -length % side) for length in magnitude.shape])
        squares = magnitude.reshape(-1, side, magnitude.shape[1] // side, side)
        maxima = squares.max(axis=1).max(axis=-1)
        for index in np.argsort(maxima, axis=None)[-count:]:
            down, across = divmod(int(index), maxima.shape[1])
            row, column = divmod(int(squares[down, :, across].argmax()), side)
            yield (
                float(maxima.flat[index]),
                (rows.start + down * side + row, across * side + column),
            )


def _search(field: Field, count: int) -> list[Peak]:
    """Measure candidates from the brightest down, skipping sidelobes and speckle."""
    candidates = sorted(_candidates(field, 400 * count), reverse=True)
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
            if not peaks or _is_point_target(field, place, peak):
                peaks.append(peak)
        if len(peaks) >= count:
            break
    return sorted(peaks, key=lambda peak: -peak.power_db)


def _is_point_target(field: Field, place: Place, peak: Peak) -> bool:
    """Whether a peak has a point's sidelobes, and stands above the clutter about it.

    The clutter is that of the brightest of the four quadrants between the sidelobe ridges, so that
    speckle at the edge of a bright field is not taken for a target.
    """
    high_sidelobes = all(cut.pslr_db > _WORST_PSLR_DB for cut in peak.cuts.values())
    if peak.snr_db < LEAST_SNR_DB or high_sidelobes:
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
    """Whether a pixel is less than 6 dB above the envelope of a target's unweighted sidelobes."""
    widths = 0.0
    for name, axis, index in zip(field.names, field.axes, place, strict=True):
        if name and math.isfinite((cut := peak.cuts[name]).width_m):
            widths = max(widths, abs(axis[index] - cut.position_m) / cut.width_m)
    return power_db < peak.power_db + 6 - 20 * math.log10(max(1, 0.886 * np.pi * widths))
