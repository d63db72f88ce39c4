"""Co-registration: the second image on the pixels of the first, with its phase kept."""

import numpy as np
import scipy.fft
from scipy.ndimage import map_coordinates, spline_filter, uniform_filter

from processing.core.errors import SarsimError
from processing.core.interpolation import upsampled, vertex
from processing.core.kernels.threads import run_all, spans
from processing.products.coherent.acquisitions import Acquisition
from processing.products.coherent.pairs import why_grids_differ

_MOST_SHIFT = 16  # pixels
_NEGLIGIBLE_SHIFT = 0.04
_BRIGHTEST = 2.5
_CHIP = 768
_LEAST_PEAK = 8.0  # of the correlation, in standard deviations


def baseband(acquisition: Acquisition) -> tuple[np.ndarray, np.ndarray]:
    """The pixels with their spectrum centred; and what was left to do that, in radians a pixel."""
    pixels = acquisition.pixels
    if acquisition.placed:
        pixels = pixels * phasor(acquisition.carrier_rad(acquisition.points_m))
    turn = np.angle([np.vdot(pixels[:-1], pixels[1:]), np.vdot(pixels[:, :-1], pixels[:, 1:])])
    rows, columns = (phasor(-t * np.arange(n)) for t, n in zip(turn, pixels.shape, strict=True))
    return pixels * rows[:, None] * columns, turn


def phasor(phase_rad: np.ndarray) -> np.ndarray:
    """In single precision, once the whole turns are taken off."""
    angle = (phase_rad % (2 * np.pi)).astype(np.float32)
    return np.cos(angle) + 1j * np.sin(angle)


class Registration:
    """Geometry places the pixels, and the correlation of their power finds what shift is left."""

    def __init__(self, first: Acquisition, second: Acquisition) -> None:
        self._first, self._second = first, second
        self._places = np.indices(first.pixels.shape, float)
        self._aligned = _share_a_grid(first, second)
        if not self._aligned:
            if not (first.placed and second.placed):
                raise SarsimError(
                    f"{second.name} is on another grid, and holds no track to place it by"
                )
            image = second.image
            along_m = first.points_m @ image.track_axes()[1]
            self._places[0] = (along_m - image.along_track_m[0]) / image.spacing_m[0]
            range_m = image.closest_range_m(first.points_m)
            self._places[1] = (range_m - image.slant_range_m[0]) / image.spacing_m[1]
        centered, turn = baseband(second)
        self._fine = spline_filter(upsampled(centered), output=np.complex64)
        phase_rad = np.tensordot(turn, self._places, 1)
        if second.placed:
            phase_rad -= second.carrier_rad(first.points_m)
        self._carrier, self.shift = phasor(phase_rad), np.zeros(2)

    def second_pixels(self, farther_m: np.ndarray | None = None) -> np.ndarray:
        """farther_m: at each pixel, how much more range relief gives it in the second image."""
        places = self._places if farther_m is None else self._places + self._moves(farther_m)
        unmoved = self._aligned and farther_m is None
        pixels = self._second.pixels if unmoved else self._read(places)
        shift = _shift_between(baseband(self._first)[0], pixels * self._carrier.conj())
        self.shift = np.zeros(2)
        if np.abs(shift).max() > _NEGLIGIBLE_SHIFT:
            moved = self._read(places + shift[:, None, None])
            if _likeness(self._first.pixels, moved) > _likeness(self._first.pixels, pixels):
                pixels, self.shift = moved, shift
        return pixels

    def _moves(self, farther_m: np.ndarray) -> np.ndarray:
        image, points_m = self._second.image, self._first.points_m
        if not image.on_ground:
            return np.array([np.zeros_like(farther_m), farther_m / image.spacing_m[1]])
        start_m, _, side, _ = image.track_axes()
        aside_m = (points_m - start_m) @ side
        outward_m = farther_m * image.closest_range_m(points_m) / np.where(aside_m, aside_m, 1)
        return np.multiply.outer(side[1::-1] / image.spacing_m, outward_m)

    def _read(self, places: np.ndarray) -> np.ndarray:
        def rows_at(rows: slice) -> np.ndarray:
            return map_coordinates(self._fine, 2 * places[:, rows], prefilter=False)

        return np.vstack(run_all(rows_at, spans(places.shape[1], 256))) * self._carrier


def _share_a_grid(first: Acquisition, second: Acquisition) -> bool:
    a, b = first.image, second.image
    if why_grids_differ(a, b):
        return False
    if a.on_ground or not (first.placed and second.placed):
        return True
    return a.track_point_m == b.track_point_m and a.track_direction == b.track_direction


def _likeness(first: np.ndarray, second: np.ndarray) -> float:
    """How well neighbours agree in the phase between two images, with an equal say for each."""
    fringes = first * second.conj()
    fringes /= np.abs(fringes) + 1e-30
    return float(
        abs(np.vdot(fringes[:-2], fringes[2:])) + abs(np.vdot(fringes[:, :-2], fringes[:, 2:]))
    )


def _shift_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Rows and columns by which the second lies on from the first; zero if they are not alike."""
    both = np.abs(first * second)
    middles = (
        np.average(range(n), weights=both.sum(axis=1 - i) + 1e-30) for i, n in enumerate(both.shape)
    )
    part = tuple(slice(max(int(m) - _CHIP // 2, 0), int(m) + _CHIP // 2) for m in middles)
    spectra = []
    for pixels in first, second:
        size = np.abs(upsampled(pixels[part]))
        size /= uniform_filter(size, 25) + 1e-3 * np.median(size) + 1e-30  # leaves the speckle
        size = np.clip(size, 0, _BRIGHTEST)  # so that no one object, which may have moved, leads
        spectra.append(scipy.fft.rfft2(size - size.mean()))
    likeness = scipy.fft.irfft2(spectra[1] * spectra[0].conj(), size.shape)
    lags = [np.arange(-(r := min(2 * _MOST_SHIFT, n // 2 - 1)), r + 1) for n in size.shape]
    near = likeness[np.ix_(*lags)]
    if min(near.shape) < 3 or not near.max() > _LEAST_PEAK * likeness.std():
        return np.zeros(2)
    top = [lag[i] for lag, i in zip(lags, np.unravel_index(near.argmax(), near.shape), strict=True)]
    shift = np.array(top, float)
    for axis, step in enumerate(np.eye(2, dtype=int)):
        shift[axis] += vertex(*(likeness[tuple(top + n * step)] for n in (-1, 0, 1)))
    return shift / 2
