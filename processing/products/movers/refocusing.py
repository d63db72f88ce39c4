"""Refocusing the image chip about a moving target, by a search over its relative speed.

A target at constant velocity has the phase history of a stationary one seen from a radar at γ
times the true speed. One filter in the chip's 2-D spectrum, with the phase
R·(√(K² − kx²/γ²) − √(K² − kx²)), therefore focuses it exactly. K is the two-way wavenumber and kx
its part along the track, which stands for Doppler.

The search is over 1/γ², the ratio of a stationary target's azimuth FM rate to the moving one's,
here called `fm_ratio`. It is also over `folds`, the Doppler ambiguity number.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from processing.core.interpolation import upsampled
from processing.products.coherent.registration import phasor

# An ambiguous Doppler is accepted only if it raises the focused peak by this factor. It is a margin
# against noise, in favour of the unambiguous one.
_FOLD_GAIN = 1.15
# The coarse search. It covers along-track speeds from −0.5 to 0.36 of the radar's.
_FM_RATIOS = np.linspace(0.45, 2.45, 41)
_NEAR = 12, 3  # pixels to each side of a peak, along track and in range: its main lobe and a margin


class Sensor(NamedTuple):
    """What refocusing needs to know of the radar. Wavenumbers are in radians a metre."""

    wavenumber: float  # 4π/λ
    steps_m: tuple[float, ...]  # the pixel spacing, along track and in range
    prf_kx: float  # the PRF of the stored lines, as a wavenumber: 2π over their spacing
    center_kx: float  # the centre of the Doppler band that was focused
    beam_kx: float  # the width of the clutter's Doppler band
    lead_m: float  # how far the second channel's phase centre is ahead of the first's


class Refocused(NamedTuple):
    """What the search found for one detection."""

    offset_m: tuple[float, float]  # of the peak from the chip's centre
    power: float  # of the refocused peak in the DPCA residue
    fm_ratio: float  # 1/γ²
    kx: float  # the target's Doppler centroid, aliased as it is in the image
    folds: int  # the number of PRFs to add to that for the true Doppler
    phase_rad: float  # the ATI phase: the second channel's less the first's
    phase_error_rad: float

    @property
    def within_the_search(self) -> bool:
        return bool(_FM_RATIOS[0] < self.fm_ratio < _FM_RATIOS[-1])


class Chip:
    """A small part of both channels, with a detection at its centre."""

    def __init__(self, channels: np.ndarray, range_m: float, sensor: Sensor) -> None:
        """`channels` has the shape (2, along track, range). `range_m` is that of its centre."""
        self._range_m, self._sensor = range_m, sensor
        self._spectra = scipy.fft.fft2(channels.astype(np.complex64))
        self._residue = self._spectra[0] - self._spectra[1]
        self._middle = np.array(channels.shape[1:]) // 2
        along, across = (
            2 * np.pi * scipy.fft.fftfreq(n, step)
            for n, step in zip(channels.shape[1:], sensor.steps_m, strict=True)
        )
        self._kx = _alias(along, sensor.center_kx, 2 * np.pi / sensor.steps_m[0])[:, None]
        self._ky = _alias(-across, self._range_wavenumber(self._kx), 2 * np.pi / sensor.steps_m[1])
        self._detected_kx = self._center_kx(channels[0] - channels[1], self._middle)

    def _range_wavenumber(self, kx: Any) -> Any:
        """The part of the carrier's wavenumber that is perpendicular to the track."""
        return np.sqrt(np.maximum(self._sensor.wavenumber**2 - kx**2, 1e-6))

    def _center_kx(self, pixels: np.ndarray, at: np.ndarray) -> float:
        """The Doppler centroid of the pixels about `at`, as a circular mean over one PRF."""
        near = pixels[_window_about(at, _NEAR)]
        power = (np.abs(scipy.fft.fft(near, len(self._kx), axis=0)) ** 2).sum(axis=1)
        sensor = self._sensor
        turn = np.angle(power @ np.exp(2j * np.pi * self._kx[:, 0] / sensor.prf_kx))
        return float(_alias(turn / (2 * np.pi) * sensor.prf_kx, sensor.center_kx, sensor.prf_kx))

    def _filter(self, fm_ratio: float, folds: int) -> np.ndarray:
        """The refocusing filter. Its linear phase keeps the focus at the detected pixel."""
        kx, detected, folded = self._kx, self._detected_kx, folds * self._sensor.prf_kx
        target_ky = np.sqrt(np.maximum(self._ky**2 + kx**2 - fm_ratio * (kx + folded) ** 2, 1e-6))
        scale = self._range_m / self._range_wavenumber(detected)
        phase = (
            scale * self._range_wavenumber(math.sqrt(fm_ratio) * (detected + folded)) * target_ky
        )
        phase -= self._range_m * self._ky + scale * (detected - fm_ratio * (detected + folded)) * kx
        return phasor(phase).conj()

    def _search_zone(self, fm_ratio: float) -> tuple[slice, ...]:
        """The pixels in which the refocused peak may lie. A longer smear widens them."""
        smear = smear_m(fm_ratio, self._range_m, self._sensor) / self._sensor.steps_m[0]
        return _window_about(self._middle, (_NEAR[0] + int(smear / 4), _NEAR[1]))

    def _sharpness(self, fm_ratio: float, folds: int) -> float:
        """The peak magnitude of the DPCA residue, when it is refocused with these values."""
        pixels = scipy.fft.ifft2(self._residue * self._filter(fm_ratio, folds))[
            self._search_zone(fm_ratio)
        ]
        return float(np.abs(upsampled(pixels)).max())

    def _best_fm_ratio(self, folds: int, tried: np.ndarray) -> tuple[float, float]:
        """The highest peak and the ratio that gives it, from three ever finer searches."""
        for _ in range(3):
            scores = [self._sharpness(fm_ratio, folds) for fm_ratio in tried]
            best, step = tried[int(np.argmax(scores))], tried[1] - tried[0]
            tried = best + step * np.linspace(-0.8, 0.8, 9)
        return max(scores), float(best)

    def refocus(self) -> Refocused:
        """Find the sharpest focus, and measure the Doppler centroid and the ATI phase there.

        The Doppler ambiguity can be resolved because each fold has a different range walk.
        """
        score, fm_ratio = self._best_fm_ratio(folds := 0, _FM_RATIOS)
        for other in -1, 1:
            other_score, other_ratio = self._best_fm_ratio(other, _FM_RATIOS[::2])
            if other_score > _FOLD_GAIN * score:
                score, fm_ratio, folds = other_score, other_ratio, other
        first, second = scipy.fft.ifft2(self._spectra * self._filter(fm_ratio, folds))
        zone, residue = self._search_zone(fm_ratio), first - second
        inside = np.unravel_index(np.abs(residue[zone]).argmax(), residue[zone].shape)
        peak = np.add(inside, [part.start for part in zone])
        lobe = _window_about(peak, (1, 1))
        # The residue is the target's response free of clutter, so it serves as a matched filter.
        in_first, in_second = (np.vdot(residue[lobe], pixels[lobe]) for pixels in (first, second))
        energy = float(np.vdot(residue[lobe], residue[lobe]).real)
        # The median of exponentially distributed power is ln 2 times its mean.
        clutter, noise = (
            np.median(np.abs(p[:, zone[1]]) ** 2) / math.log(2) for p in (first, residue)
        )
        target = abs(in_first) ** 2 / energy
        unfolded = np.exp(-1j * folds * self._sensor.prf_kx * self._sensor.lead_m)
        return Refocused(
            offset_m=tuple((peak - self._middle) * self._sensor.steps_m),
            power=float(np.abs(residue[tuple(peak)]) ** 2),
            fm_ratio=fm_ratio,
            kx=self._center_kx(residue, peak),
            folds=folds,
            phase_rad=float(np.angle(in_second * np.conj(in_first) * unfolded)),
            phase_error_rad=math.sqrt((clutter * energy / target + noise) / target),
        )

    def geometry_at(self, found: Refocused, kx: float) -> tuple[float, float]:
        """The geometry at the moment when the target's Doppler was `kx`.

        Returns the radar's along-track position from the chip's centre, and its range to the
        target, both in metres.
        """
        fm_ratio, folded = found.fm_ratio, found.folds * self._sensor.prf_kx
        detected = self._detected_kx
        scale = (self._range_m + found.offset_m[1]) / self._range_wavenumber(detected)
        closest_m = scale * self._range_wavenumber(math.sqrt(fm_ratio) * (detected + folded))
        abeam_m = found.offset_m[0] + scale * (detected - fm_ratio * (detected + folded))
        target_ky = self._range_wavenumber(math.sqrt(fm_ratio) * kx)
        return (
            abeam_m + closest_m * fm_ratio * kx / target_ky,
            closest_m * self._sensor.wavenumber / target_ky,
        )


def smear_m(fm_ratio: float, range_m: float, sensor: Sensor) -> float:
    """The along-track length of a target's smear in an image focused for stationary ground.

    With `fm_ratio` = 2, it equals the length of the synthetic aperture.
    """
    return range_m * sensor.beam_kx / sensor.wavenumber * abs(fm_ratio - 1)


def _alias(values: Any, center: Any, period: float) -> Any:
    """The values, wrapped into one period about `center`."""
    return center + (values - center + period / 2) % period - period / 2


def _window_about(pixel: np.ndarray, half_widths: tuple[int, int]) -> tuple[slice, ...]:
    return tuple(slice(max(i - n, 0), i + n + 1) for i, n in zip(pixel, half_widths, strict=True))
