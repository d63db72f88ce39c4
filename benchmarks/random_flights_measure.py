"""A random flight's image, set beside what the formulas give. It uses none of sarsim's measures."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.path import Path as Polygon
from scipy.signal.windows import taylor

import sarsim
from benchmarks.random_flights_draw import SIGMA0_DB, STRIP_CELLS, C, Trial, direction

_TAYLOR = taylor(256, nbar=6, sll=35)
_PLACES = (np.arange(256) + 0.5) / 256 - 0.5
_ALONG_CELLS, _RANGE_CELLS = 12, 6.5  # that a cut reaches to each side of the peak
_CUT = np.linspace(-1, 1, 241)
_FIELD = 0.5, STRIP_CELLS - 1.5  # the part of the strip that is averaged: apertures, and cells
# Under a Taylor window, the speckle in this many resolution cells on each axis is one sample.
_CELLS_A_SAMPLE = len(_TAYLOR) * (_TAYLOR**4).sum() / (_TAYLOR**2).sum() ** 2


class Point(NamedTuple):
    """Each pair is along the track and along the line of sight. A mosaic has only the levels."""

    rcs_error_db: float
    peak_db: float
    width_error: tuple[float, ...] = ()  # as a share of the formula's width
    sidelobe_db: tuple[float, ...] = ()
    shift_cells: float = 0.0


class Ideal:
    """A point's response on a calm, even flight over the same course: a sum over its spectrum.

    The spectrum is the sector that the band and the beam span, under a Taylor window each way.
    """

    def __init__(
        self, trial: Trial, point_m: np.ndarray, slant: bool = False, turning: bool = True
    ) -> None:
        """turning: whether the window's axis turns with a bend, or holds one direction."""
        self._trial, self.point_m, log = trial, point_m, trial.log
        course_m, course_deg = log.course_m[log.main], log.course_deg[log.main]
        along_m = np.append(0, np.cumsum(np.linalg.norm(np.diff(course_m, axis=0), axis=1)))
        even_m = np.linspace(0, along_m[-1], 3000)
        antenna_m = np.column_stack([np.interp(even_m, along_m, each) for each in course_m.T])
        course_deg = np.interp(even_m, along_m, course_deg)
        range_m = np.linalg.norm(point_m - antenna_m, axis=1)
        toward = (point_m - antenna_m) / range_m[:, None]
        sine = (toward * direction(course_deg + trial.crab_deg)).sum(axis=1)
        abeam, squint, half = np.abs(sine).argmin(), 0.0, math.radians(trial.beam_deg / 2)
        if not turning:
            sine = toward @ direction(course_deg[abeam] + trial.crab_deg)
        if slant:  # whose look angles count from the track, so that a crab is a squint
            sine = toward @ direction(course_deg[abeam])
            squint = math.asin(sine[abeam])
        low, high = math.sin(squint - half), math.sin(squint + half)
        lit = np.flatnonzero((sine > low) & (sine < high))
        lit = lit[len(lit) // 200 :: 1 + len(lit) // 100]
        place = (sine[lit] - low) / (high - low) - 0.5
        self._weight = np.interp(place, _PLACES, _TAYLOR) / range_m[lit] ** 2
        self._antenna_m, self._center_m, self._toward = (
            antenna_m[lit],
            antenna_m[abeam],
            toward[abeam],
        )
        self._forward = direction(course_deg[abeam])
        ground = math.hypot(*self._toward[:2])
        self.outward = self._toward * [1, 1, 0] / ground
        self.reach_m = _ALONG_CELLS * trial.cell_m[0], _RANGE_CELLS * trial.cell_m[1] / ground

    def cuts_m(self) -> list[np.ndarray]:
        """Offsets (n, 3) on the ground: along the track, and along the line of sight."""
        axes = self._forward, self.outward
        return [np.outer(_CUT * m, axis) for m, axis in zip(self.reach_m, axes, strict=True)]

    def power(self, offsets_m: np.ndarray) -> np.ndarray:
        trial, sight_m = self._trial, self.point_m - self._antenna_m
        farther_m = np.linalg.norm(sight_m + offsets_m[:, None], axis=-1)
        farther_m -= np.linalg.norm(sight_m, axis=-1)
        cells = np.linspace(0, np.abs(farther_m).max() / trial.cell_m[1], 400)
        compressed = np.cos(2 * np.pi * np.outer(cells, _PLACES)) @ _TAYLOR
        envelope = np.interp(np.abs(farther_m) / trial.cell_m[1], cells, compressed)
        carrier = np.exp(4j * np.pi * farther_m / trial.wavelength_m)
        return np.abs((envelope * carrier) @ self._weight) ** 2

    def carrier(self, points_m: np.ndarray) -> np.ndarray:
        """The phase factor that takes a ground image to baseband."""
        offset_m, sine = points_m - self._center_m, self._toward @ self._forward
        along_m = offset_m @ self._forward
        closest_m = np.sqrt((offset_m**2).sum(axis=-1) - along_m**2)
        path_m = sine * along_m + math.sqrt(1 - sine**2) * closest_m
        return np.exp(4j * np.pi * self._trial.frequency_hz * path_m / C)

    def box_m(self, scale: float = 1.0) -> np.ndarray:
        """(4, 3): corners on the ground, which hold all but a thousandth of the point's energy."""
        fan_m = self.reach_m[1] * math.tan(math.radians(self._trial.beam_deg / 2)) / 2
        beside = np.cross(self.outward, [0, 0, 1]) * (self.reach_m[0] + fan_m)
        signs = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])
        return self.point_m + scale * signs @ np.array([beside, self.outward * self.reach_m[1]])


def chip(trial: Trial, field: bool = True) -> sarsim.Grid:
    """A grid over the points and the field, which samples a complex image at any heading."""
    corners = [Ideal(trial, at).box_m(1.15)[:, :2] for at in trial.points_m]
    corners = np.concatenate(corners + [trial.strip_m(*_FIELD)] * field)
    half, fraction = math.radians(trial.beam_deg / 2), trial.bandwidth_hz / trial.frequency_hz
    along = (1 + fraction / 2) / trial.cell_m[0]  # the spectrum's extent, in cycles a metre
    curved = 2 * (1 - math.cos(half)) / trial.wavelength_m
    outward = (1 / trial.cell_m[1] + curved) / math.sin(math.radians(trial.off_nadir_deg - 12))
    east, north, _ = np.abs(direction(np.array(trial.heading_deg + trial.crab_deg)))
    spare = 0.15 * along if trial.sway_m or trial.track == "bend" else 0.0
    extents = along * east + outward * north + spare, along * north + outward * east + spare
    if trial.track in ("corner", "lawn-mower"):  # a mosaic's power needs finer steps, both ways
        extents = (1.3 * math.hypot(along, outward),) * 2
    steps = [1 / (1.3 * extent) for extent in extents]
    x_m, y_m = zip(corners.min(axis=0), corners.max(axis=0), steps, strict=True)
    return sarsim.Grid(x_m=x_m, y_m=y_m)


def _index(image: sarsim.Image, points_m: np.ndarray) -> np.ndarray:
    """(n, 2): the fractional row and column of points on the ground."""
    if image.on_ground:
        places = points_m[:, 1], points_m[:, 0]
    else:
        offset_m = points_m - image.track_point_m
        along_m = offset_m @ image.track_direction
        places = along_m, np.sqrt((offset_m**2).sum(axis=1) - along_m**2)
    firsts = [axis[0] for axis in image.axes.values()]
    return (np.column_stack(places) - firsts) / image.spacing_m


class _Part(NamedTuple):
    """The rectangle of pixels about a polygon on the ground."""

    first: np.ndarray  # row and column
    pixels: np.ndarray
    ground_m: np.ndarray
    area_m2: np.ndarray  # of each pixel's ground, or zero outside the polygon

    @classmethod
    def of(cls, image: sarsim.Image, polygon_m: np.ndarray, margin: int = 0) -> "_Part":
        index = _index(image, np.column_stack([polygon_m[:, :2], np.zeros(len(polygon_m))]))
        if (index < -1).any() or (index > image.pixels.shape).any():
            raise LookupError("the image leaves out part of the scene")
        first = np.maximum(np.floor(index.min(axis=0)).astype(int) - margin, 0)
        stop = np.minimum(np.ceil(index.max(axis=0)).astype(int) + margin + 1, image.pixels.shape)
        rows, columns = map(np.arange, first, stop)
        ground_m = image.ground_points_m(rows, columns)
        down, across = np.gradient(ground_m[..., :2], axis=(0, 1))
        area_m2 = np.abs(down[..., 0] * across[..., 1] - down[..., 1] * across[..., 0])
        inside = Polygon(polygon_m[:, :2]).contains_points(ground_m[..., :2].reshape(-1, 2))
        pixels = image.pixels[first[0] : stop[0], first[1] : stop[1]].astype(complex)
        return cls(first, pixels, ground_m, area_m2 * inside.reshape(area_m2.shape))

    @property
    def rcs_m2(self) -> float:
        return float((np.abs(self.pixels) ** 2 * self.area_m2).sum()) + 1e-300


def sigma0_error_db(trial: Trial, image: sarsim.Image) -> tuple[float, float]:
    """The error of the field's mean, and the standard deviation that speckle alone gives it."""
    part = _Part.of(image, trial.strip_m(*_FIELD))
    cells = 4 * math.prod(_FIELD) * trial.aperture_m / trial.cell_m[0]
    error_db = 10 * math.log10(part.rcs_m2 / part.area_m2.sum()) - SIGMA0_DB
    return error_db, 10 / math.log(10) * _CELLS_A_SAMPLE / math.sqrt(cells)


def measured(trial: Trial, image: sarsim.Image, point_m: np.ndarray) -> Point:
    ideal = Ideal(trial, point_m, slant=not image.on_ground)
    part = _Part.of(image, ideal.box_m(), margin=6)
    rcs_error_db = 10 * math.log10(part.rcs_m2) - trial.rcs_dbsm
    if image.detected or not part.pixels.any():
        return Point(rcs_error_db, 20 * math.log10(np.abs(part.pixels).max() + 1e-30))
    spectrum = np.fft.fft2(part.pixels * (ideal.carrier(part.ground_m) if image.on_ground else 1))
    down, across = (_frequencies((np.abs(spectrum) ** 2).sum(axis=axis)) for axis in (1, 0))

    def power(points_m: np.ndarray) -> np.ndarray:
        row, column = (_index(image, points_m) - part.first).T
        by_row = np.exp(2j * np.pi * np.outer(row, down)) @ spectrum
        values = (by_row * np.exp(2j * np.pi * np.outer(column, across))).sum(axis=1)
        return np.abs(values / spectrum.size) ** 2

    peak_m, cuts_m = point_m, ideal.cuts_m()
    for cut_m in cuts_m * 2:
        peak_m = peak_m + cut_m[power(peak_m + cut_m / 4).argmax()] / 4
    found = [_figures(power(peak_m + cut_m)) for cut_m in cuts_m]
    expected = [_figures(ideal.power(cut_m))[0] for cut_m in cuts_m]
    widths = np.array([expected, expected])
    if trial.track == "bend":  # either axis is sound, and so is any between them
        held = Ideal(trial, point_m, slant=not image.on_ground, turning=False)
        widths[1] = [_figures(held.power(cut_m))[0] for cut_m in cuts_m]
    own = np.array([each[0] for each in found])
    shift_m = np.abs(np.linalg.lstsq(np.array([cut[-1] for cut in cuts_m]).T, peak_m - point_m)[0])
    return Point(
        rcs_error_db,
        10 * math.log10(power(peak_m[None])[0]),
        tuple(own / own.clip(widths.min(axis=0), widths.max(axis=0)) - 1),
        tuple(each[1] for each in found),
        float((shift_m * (_ALONG_CELLS, _RANGE_CELLS)).max()),
    )


def _frequencies(power: np.ndarray) -> np.ndarray:
    """In cycles a pixel, for each bin of an FFT, with the wrap put where the spectrum is empty."""
    count, reach = len(power), max(1, len(power) // 16)
    smooth = np.convolve(np.pad(power, reach, mode="wrap"), np.ones(2 * reach + 1), "valid")
    return (np.arange(count) - smooth.argmin()) % count / count


def _figures(power: np.ndarray) -> tuple[float, float]:
    """A cut's width at −3 dB in samples, and its highest sidelobe in dB."""
    middle = len(power) // 2
    width, sidelobe = 0.0, 1e-9
    for side in power[middle:] / power[middle], power[middle::-1] / power[middle]:
        below = int(np.argmax(side < 0.5)) or len(side) - 1
        width += np.interp(0.5, side[[below, below - 1]], [below, below - 1])
        if (rising := np.flatnonzero(np.diff(side[below:]) > 0)).size:
            sidelobe = max(sidelobe, side[below + rising[0] :].max())
    return float(width), 10 * math.log10(sidelobe)
