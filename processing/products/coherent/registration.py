"""Co-registration: resampling the second SLC image onto the first's pixels, keeping its phase."""

import numpy as np
import scipy.fft
from scipy.ndimage import map_coordinates, spline_filter, uniform_filter

from processing.core.errors import SarsimError
from processing.core.interpolation import upsampled, vertex
from processing.core.kernels.threads import run_all, spans
from processing.products.coherent.acquisitions import Acquisition
from processing.products.coherent.pairs import why_grids_differ

_MAX_SHIFT = 16  # pixels searched each way, as a margin for the error of the navigation
_NEGLIGIBLE_SHIFT = 0.04  # pixels: on one axis, it costs under 0.3 % of the coherence
_CLIP_LEVEL = 2.5  # times the local mean magnitude, which under 1 % of Rayleigh speckle exceeds
_CHIP = 768  # pixels along each side of the part that is correlated, which bounds the FFTs' cost
_LEAST_PEAK = 8.0  # standard deviations: about twice the highest that chance gives at these lags


def baseband(acquisition: Acquisition) -> tuple[np.ndarray, np.ndarray]:
    """The pixels with their spectrum centred on zero, and the residual centroid that was removed.

    The carrier that the geometry predicts is removed first. The centroid is what then remained, in
    radians a pixel along each axis.
    """
    pixels = acquisition.pixels
    if acquisition.has_geometry:
        pixels = pixels * phasor(acquisition.carrier_rad(acquisition.points_m))
    centroid = np.angle([np.vdot(pixels[:-1], pixels[1:]), np.vdot(pixels[:, :-1], pixels[:, 1:])])
    rows, columns = (phasor(-t * np.arange(n)) for t, n in zip(centroid, pixels.shape, strict=True))
    return pixels * rows[:, None] * columns, centroid


def phasor(phase_rad: np.ndarray) -> np.ndarray:
    """exp(j·phase) in single precision. The phase is wrapped first, so that it stays accurate."""
    angle = (phase_rad % (2 * np.pi)).astype(np.float32)
    return np.cos(angle) + 1j * np.sin(angle)


class Registration:
    """Co-registration of a pair: first by geometry, then by correlating the speckle.

    After a call of `second_pixels`, `shift` holds the rows and columns that correlation added.
    """

    def __init__(self, first: Acquisition, second: Acquisition) -> None:
        self._first, self._second = first, second
        self._indices = np.indices(first.pixels.shape, float)
        self._aligned = _share_a_grid(first, second)
        if not self._aligned:
            if not (first.has_geometry and second.has_geometry):
                raise SarsimError(
                    f"{second.name} is on another grid, and has no track to co-register it by"
                )
            image = second.image
            along_m = first.points_m @ image.track_axes()[1]
            self._indices[0] = (along_m - image.along_track_m[0]) / image.spacing_m[0]
            range_m = image.closest_range_m(first.points_m)
            self._indices[1] = (range_m - image.slant_range_m[0]) / image.spacing_m[1]
        centered, centroid = baseband(second)
        self._spline = spline_filter(upsampled(centered), output=np.complex64)
        phase_rad = np.tensordot(centroid, self._indices, 1)
        if second.has_geometry:
            phase_rad -= second.carrier_rad(first.points_m)
        self._carrier, self.shift = phasor(phase_rad), np.zeros(2)

    def second_pixels(self, extra_range_m: np.ndarray | None = None) -> np.ndarray:
        """The second image, resampled onto the pixels of the first.

        `extra_range_m` is the range that relief adds to each pixel in the second image. The shift
        found by correlation is used only if it makes the fringes cleaner.
        """
        indices = (
            self._indices
            if extra_range_m is None
            else self._indices + self._relief_offsets(extra_range_m)
        )
        unmoved = self._aligned and extra_range_m is None
        pixels = self._second.pixels if unmoved else self._resampled(indices)
        shift = _shift_between(baseband(self._first)[0], pixels * self._carrier.conj())
        self.shift = np.zeros(2)
        if np.abs(shift).max() > _NEGLIGIBLE_SHIFT:
            moved = self._resampled(indices + shift[:, None, None])
            if _fringe_quality(self._first.pixels, moved) > _fringe_quality(
                self._first.pixels, pixels
            ):
                pixels, self.shift = moved, shift
        return pixels

    def _relief_offsets(self, extra_range_m: np.ndarray) -> np.ndarray:
        """(2, row, column): the rows and columns that the extra range moves each pixel by."""
        image, points_m = self._second.image, self._first.points_m
        if not image.on_ground:
            return np.array([np.zeros_like(extra_range_m), extra_range_m / image.spacing_m[1]])
        start_m, _, side, _ = image.track_axes()
        aside_m = (points_m - start_m) @ side
        outward_m = extra_range_m * image.closest_range_m(points_m) / np.where(aside_m, aside_m, 1)
        return np.multiply.outer(side[1::-1] / image.spacing_m, outward_m)

    def _resampled(self, indices: np.ndarray) -> np.ndarray:
        """The second image at fractional indices, interpolated at baseband and remodulated."""

        def rows_at(rows: slice) -> np.ndarray:
            return map_coordinates(self._spline, 2 * indices[:, rows], prefilter=False)

        return np.vstack(run_all(rows_at, spans(indices.shape[1], 256))) * self._carrier


def _share_a_grid(first: Acquisition, second: Acquisition) -> bool:
    """Whether the same pixel of both images is the same point on the ground."""
    a, b = first.image, second.image
    if why_grids_differ(a, b):
        return False
    if a.on_ground or not (first.has_geometry and second.has_geometry):
        return True
    return a.track_point_m == b.track_point_m and a.track_direction == b.track_direction


def _fringe_quality(first: np.ndarray, second: np.ndarray) -> float:
    """How well the interferometric phase agrees between nearby pixels, all weighted equally."""
    fringes = first * second.conj()
    fringes /= np.abs(fringes) + 1e-30
    return float(
        abs(np.vdot(fringes[:-2], fringes[2:])) + abs(np.vdot(fringes[:, :-2], fringes[:, 2:]))
    )


def _shift_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The rows and columns by which the second image's speckle is displaced from the first's.

    It is the peak of the cross-correlation of their magnitudes, or zero if there is no clear peak.
    """
    both = np.abs(first * second)
    centers = (
        np.average(range(n), weights=both.sum(axis=1 - i) + 1e-30) for i, n in enumerate(both.shape)
    )
    chip = tuple(slice(max(int(m) - _CHIP // 2, 0), int(m) + _CHIP // 2) for m in centers)
    spectra = []
    for pixels in first, second:
        magnitude = np.abs(upsampled(pixels[chip]))
        # Dividing by the local mean leaves only the speckle. Clipping stops one bright object,
        # which may have moved, from deciding the shift.
        magnitude /= uniform_filter(magnitude, 25) + 1e-3 * np.median(magnitude) + 1e-30
        magnitude = np.clip(magnitude, 0, _CLIP_LEVEL)
        spectra.append(scipy.fft.rfft2(magnitude - magnitude.mean()))
    correlation = scipy.fft.irfft2(spectra[1] * spectra[0].conj(), magnitude.shape)
    lags = [np.arange(-(r := min(2 * _MAX_SHIFT, n // 2 - 1)), r + 1) for n in magnitude.shape]
    near = correlation[np.ix_(*lags)]
    if min(near.shape) < 3 or not near.max() > _LEAST_PEAK * correlation.std():
        return np.zeros(2)
    peak = [
        lag[i] for lag, i in zip(lags, np.unravel_index(near.argmax(), near.shape), strict=True)
    ]
    shift = np.array(peak, float)
    for axis, step in enumerate(np.eye(2, dtype=int)):
        shift[axis] += vertex(*(correlation[tuple(peak + n * step)] for n in (-1, 0, 1)))
    return shift / 2  # the chips were upsampled by 2
