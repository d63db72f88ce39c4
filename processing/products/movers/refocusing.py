"""A mover's chip, refocused for its own speed against the radar.

A target in steady motion has the echo of a still one seen at another speed, γ times the radar's. So
one filter in the chip's spectrum, R·(√(K² − kx²/γ²) − √(K² − kx²)), focuses it exactly.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

from processing.core.interpolation import upsampled
from processing.products.coherent.registration import phasor

_FOLD_GAIN = 1.15  # in the peak, to be sure of a fold
# Of 1/γ², for speeds along track from −0.5 to 0.36 of the radar's.
_STRETCHES = np.linspace(0.45, 2.45, 41)
_NEAR = 12, 3  # pixels about a peak


class Sensor(NamedTuple):
    wavenumber: float
    steps_m: tuple[float, ...]  # of the image, along track and in range
    kx_rate: float  # the line rate, in radians a metre
    center_kx: float  # of the band that was focused
    beam_kx: float  # the width of the clutter's band
    lead_m: float  # of the second channel's phase centre


class Refocused(NamedTuple):
    offset_m: tuple[float, float]  # of the peak from the chip's centre
    power: float
    stretch: float  # 1/γ²
    kx: float  # the centre of its Doppler band, as the image has it
    folds: int  # the line rates by which its true Doppler is higher
    phase_rad: float  # of the second channel over the first
    phase_error_rad: float

    @property
    def within_the_search(self) -> bool:
        return bool(_STRETCHES[0] < self.stretch < _STRETCHES[-1])


class Chip:
    def __init__(self, channels: np.ndarray, range_m: float, sensor: Sensor) -> None:
        """channels: (2, along, range), with a detection at its centre and at this slant range."""
        self._range_m, self._sensor = range_m, sensor
        self._spectra = scipy.fft.fft2(channels.astype(np.complex64))
        self._left = self._spectra[0] - self._spectra[1]
        self._middle = np.array(channels.shape[1:]) // 2
        along, across = (
            2 * np.pi * scipy.fft.fftfreq(n, step)
            for n, step in zip(channels.shape[1:], sensor.steps_m, strict=True)
        )
        self._kx = _alias(along, sensor.center_kx, 2 * np.pi / sensor.steps_m[0])[:, None]
        self._ky = _alias(-across, self._square(self._kx), 2 * np.pi / sensor.steps_m[1])
        self._seen_kx = self._center_kx(channels[0] - channels[1], self._middle)

    def _square(self, kx: Any) -> Any:
        """The part of the carrier's wavenumber that is square to the track."""
        return np.sqrt(np.maximum(self._sensor.wavenumber**2 - kx**2, 1e-6))

    def _center_kx(self, pixels: np.ndarray, at: np.ndarray) -> float:
        near = pixels[_about(at, _NEAR)]
        power = (np.abs(scipy.fft.fft(near, len(self._kx), axis=0)) ** 2).sum(axis=1)
        sensor = self._sensor
        turn = np.angle(power @ np.exp(2j * np.pi * self._kx[:, 0] / sensor.kx_rate))
        return float(_alias(turn / (2 * np.pi) * sensor.kx_rate, sensor.center_kx, sensor.kx_rate))

    def _filter(self, stretch: float, folds: int) -> np.ndarray:
        """It leaves the detected part of the smear where it is, and gathers the rest there."""
        kx, seen, folded = self._kx, self._seen_kx, folds * self._sensor.kx_rate
        own = np.sqrt(np.maximum(self._ky**2 + kx**2 - stretch * (kx + folded) ** 2, 1e-6))
        scale = self._range_m / self._square(seen)
        phase = scale * self._square(math.sqrt(stretch) * (seen + folded)) * own
        phase -= self._range_m * self._ky + scale * (seen - stretch * (seen + folded)) * kx
        return phasor(phase).conj()

    def _zone(self, stretch: float) -> tuple[slice, ...]:
        smear = smear_m(stretch, self._range_m, self._sensor) / self._sensor.steps_m[0]
        return _about(self._middle, (_NEAR[0] + int(smear / 4), _NEAR[1]))

    def _sharpness(self, stretch: float, folds: int) -> float:
        pixels = scipy.fft.ifft2(self._left * self._filter(stretch, folds))[self._zone(stretch)]
        return float(np.abs(upsampled(pixels)).max())

    def _best_stretch(self, folds: int, tried: np.ndarray) -> tuple[float, float]:
        for _ in range(3):
            scores = [self._sharpness(stretch, folds) for stretch in tried]
            best, step = tried[int(np.argmax(scores))], tried[1] - tried[0]
            tried = best + step * np.linspace(-0.8, 0.8, 9)
        return max(scores), float(best)

    def refocus(self) -> Refocused:
        """A Doppler that the line rate has folded is told by its walk in range."""
        score, stretch = self._best_stretch(folds := 0, _STRETCHES)
        for other in -1, 1:
            other_score, other_stretch = self._best_stretch(other, _STRETCHES[::2])
            if other_score > _FOLD_GAIN * score:
                score, stretch, folds = other_score, other_stretch, other
        first, second = scipy.fft.ifft2(self._spectra * self._filter(stretch, folds))
        zone, left = self._zone(stretch), first - second
        inside = np.unravel_index(np.abs(left[zone]).argmax(), left[zone].shape)
        peak = np.add(inside, [part.start for part in zone])
        lobe = _about(peak, (1, 1))
        # What is left of the clutter's cancellation is the mover's own shape, to weigh the lobe by.
        ours, theirs = (np.vdot(left[lobe], pixels[lobe]) for pixels in (first, second))
        energy = float(np.vdot(left[lobe], left[lobe]).real)
        clutter, noise = (
            np.median(np.abs(p[:, zone[1]]) ** 2) / math.log(2) for p in (first, left)
        )
        target = abs(ours) ** 2 / energy
        unfolded = np.exp(-1j * folds * self._sensor.kx_rate * self._sensor.lead_m)
        return Refocused(
            offset_m=tuple((peak - self._middle) * self._sensor.steps_m),
            power=float(np.abs(left[tuple(peak)]) ** 2),
            stretch=stretch,
            kx=self._center_kx(left, peak),
            folds=folds,
            phase_rad=float(np.angle(theirs * np.conj(ours) * unfolded)),
            phase_error_rad=math.sqrt((clutter * energy / target + noise) / target),
        )

    def anchor(self, found: Refocused, kx: float) -> tuple[float, float]:
        """When the mover had a Doppler: the radar's place from the chip's centre, and its range."""
        stretch, folded = found.stretch, found.folds * self._sensor.kx_rate
        seen = self._seen_kx
        scale = (self._range_m + found.offset_m[1]) / self._square(seen)
        closest_m = scale * self._square(math.sqrt(stretch) * (seen + folded))
        abeam_m = found.offset_m[0] + scale * (seen - stretch * (seen + folded))
        own = self._square(math.sqrt(stretch) * kx)
        return abeam_m + closest_m * stretch * kx / own, closest_m * self._sensor.wavenumber / own


def smear_m(stretch: float, range_m: float, sensor: Sensor) -> float:
    """Along track, in an image of the still ground."""
    return range_m * sensor.beam_kx / sensor.wavenumber * abs(stretch - 1)


def _alias(values: Any, center: Any, period: float) -> Any:
    return center + (values - center + period / 2) % period - period / 2


def _about(pixel: np.ndarray, reach: tuple[int, int]) -> tuple[slice, ...]:
    return tuple(slice(max(i - n, 0), i + n + 1) for i, n in zip(pixel, reach, strict=True))
