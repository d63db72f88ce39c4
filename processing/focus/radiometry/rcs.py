"""A point target's radar cross-section, by the integral method."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from processing.data.image import Image, is_mosaic

RCS_WIDTHS = 20  # to each side: an unweighted response has 0.05 dB of its energy beyond
_LEAST_WIDTHS = 5  # in strong clutter; an unweighted response has about 0.2 dB beyond
_MOST_REACH = 1500  # pixels to each side, which bounds the memory
_MOST_NEIGHBOURS = 8  # other targets to exclude, which bounds the time
# A mosaic's main lobe is outlined at this share of the peak. A leg whose arm of the lobe is fainter
# holds about as small a share of the energy.
_OUTLINE_LEVEL = 0.02
_OUTLINE_RAYS = 360  # over half a turn, which resolves an arm 100 times as long as it is wide

# Offsets from a peak in rows and columns, to their length in −3 dB widths of its main lobe.
Metric = Callable[[np.ndarray, np.ndarray], np.ndarray]


def integrated_rcs_dbsm(
    image: Image,
    chip: np.ndarray,
    corner: tuple[int, int],
    peak: tuple[float, float],
    widths: Sequence[float],
    background: float,
    read: Callable[[slice, slice], np.ndarray],
) -> float:
    """The integral method: the energy about the peak, less the background's, times a pixel's area.

    See Gray et al., "Synthetic aperture radar calibration using reference reflectors", IEEE Trans.
    Geosci. Remote Sens. 28(3), 1990. The sum covers an area with the main lobe's shape and
    orientation, except for pixels that are masked or nearer to another target. It is NaN if the
    image's edge cuts the main lobe, so that its width is not known.

    `chip` holds the pixels about the target, from the image's (row, column) `corner`. `peak`,
    within the chip, and the −3 dB `widths` are in pixels. `background` is a mean power, and `read`
    returns any rows and columns of the image.
    """
    if not np.isfinite(widths).all():
        return math.nan
    place = np.add(corner, peak)
    if is_mosaic(image):
        metric, extent = _star(read, place, background)
    else:
        metric, extent = _ellipse(widths, _skew(np.abs(chip) ** 2, peak))
    reach = np.minimum(RCS_WIDTHS * extent, _MOST_REACH)
    rows, columns = (
        np.arange(max(0, math.ceil(at - far)), min(length, math.floor(at + far) + 1))
        for at, far, length in zip(place, reach, image.pixels.shape[-2:], strict=True)
    )
    area = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    power = np.abs(read(*area)).astype(float) ** 2

    def widths_from(row: float, column: float) -> np.ndarray:
        return metric(rows[:, None] - row, columns - column)

    distance = widths_from(*place)
    top = power[distance <= max(1, distance.min())].max()
    # Stop where the sidelobes sink into the clutter, since further pixels add only its error.
    clear = math.sqrt(top / max(background, 1e-300)) / (2 * 0.886 * np.pi)
    within = (distance <= np.clip(clear, _LEAST_WIDTHS, RCS_WIDTHS)) & (power > 0)
    # A rotated response's sidelobes raise the given background, but not the far corners' median.
    if (corners := power[(distance > RCS_WIDTHS) & (power > 0)]).size > 100:
        background = min(background, float(np.median(corners)) / math.log(2))
    # A pixel that neither sidelobes nor speckle can explain belongs to another target.
    explained = np.maximum(_sidelobe_bound(top, distance), max(30 * background, 1e-3 * top))
    for _ in range(_MOST_NEIGHBOURS):
        row, column = np.unravel_index(np.argmax(power * (power > explained)), power.shape)
        if power[row, column] <= explained[row, column]:
            break
        other = widths_from(rows[row], columns[column])
        within &= distance < other
        explained = np.maximum(explained, _sidelobe_bound(power[row, column], other))
    energy = (power[within] - background).sum() * math.prod(image.spacing_m)
    point_m = image.ground_points_m(
        *(np.array([c + round(p)]) for c, p in zip(corner, peak, strict=True))
    )
    # Energy times area is an RCS only for σ⁰ on a ground grid, and for β⁰ on a slant grid.
    own = image.calibration, "sigma0" if image.on_ground else "beta0"
    if own[0] != own[1]:
        energy *= (image.sigma0_over_own(point_m) / image.sigma0_over_own(point_m, own[1])).item()
    return 10 * math.log10(energy) if energy > 0 else math.nan


def _ellipse(widths: Sequence[float], skew: float) -> tuple[Metric, np.ndarray]:
    """The metric of one aperture's main lobe, and how many rows and columns one width spans."""

    def metric(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        down, across = rows / widths[0], columns / widths[1]
        return np.sqrt(down**2 + across**2 - 2 * skew * down * across)

    return metric, np.array(widths) / math.sqrt(1 - skew**2)


def _star(
    read: Callable[[slice, slice], np.ndarray], place: np.ndarray, background: float
) -> tuple[Metric, np.ndarray]:
    """`_ellipse` for a mosaic, whose main lobe has a pair of arms for each heading that was flown.

    The width in each direction comes from how far a ray from the peak stays within the lobe.
    """
    from scipy.ndimage import map_coordinates

    radius = np.arange(0, _MOST_REACH / _LEAST_WIDTHS, 0.5)
    first, last = np.maximum(place - radius[-1], 0).astype(int), (place + radius[-1]).astype(int)
    power = np.abs(read(*map(slice, first, last + 2))).astype(float) ** 2
    angle = np.arange(_OUTLINE_RAYS) * np.pi / _OUTLINE_RAYS
    direction = np.array([np.sin(angle), np.cos(angle)])
    offsets = np.multiply.outer(direction, [radius, -radius])  # (axis, ray, side, radius)
    points = (place - first)[:, None, None, None] + offsets
    rays = map_coordinates(power, points, order=1, cval=np.nan)
    top = np.nanmax(rays[..., :2])
    # The outline stays 10 dB above the clutter, unless that is within 6 dB of the peak.
    level = min(max(_OUTLINE_LEVEL, 10 * background / top), 0.25)
    # A lobe is symmetric, so the shorter side counts. The other may run into a neighbour.
    ended = (rays < level * top).any(axis=1) | np.isnan(rays).all(axis=1)
    ended[:, -1] = True
    half = np.maximum(radius[ended.argmax(axis=1)], 0.5)
    width = 2 * half / math.sqrt(-math.log2(level))  # as for a Gaussian lobe

    def metric(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        own = np.interp(np.arctan2(rows, columns), angle, width, period=np.pi)
        return np.hypot(rows, columns) / own

    return metric, np.abs(direction * width).max(axis=1)


def _skew(power: np.ndarray, peak: tuple[float, float]) -> float:
    """The correlation of row with column over the main lobe: zero unless the lobe is rotated."""
    from scipy.ndimage import label

    row, column = (min(max(round(at), 0), n - 1) for at, n in zip(peak, power.shape, strict=True))
    lobes = label(power >= 0.1 * power[row, column], np.ones((3, 3)))[0]
    down, across = np.nonzero(lobes == lobes[row, column])
    if not (np.ptp(down) > 1 and np.ptp(across) > 1):
        return 0.0
    return float(np.clip(np.corrcoef(down, across)[0, 1], -0.9995, 0.9995))


def _sidelobe_bound(peak_power: float, widths: np.ndarray) -> np.ndarray:
    """The most power that sidelobes can explain: 9 dB over an unweighted response's envelope."""
    return 8 * peak_power / np.maximum(0.886 * np.pi * widths, 1) ** 2
