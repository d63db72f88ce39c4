"""The pixels of a slant-range image, and the length of track that each pixel needs."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from processing.core.errors import SarsimError, refuse_above
from processing.core.frames import SPEED_OF_LIGHT_M_S
from processing.core.output import MAX_FILE_BYTES
from processing.data.sweeps.ramps import Ramp
from processing.data.sweeps.straight_track import StraightTrack
from processing.focus.aperture import Aperture

# The image's sampling rate over its bandwidth, in both axes. 1.2 is customary for SLC images.
OVERSAMPLING = 1.2
# The room for the azimuth filter to roll off at each side of the beam, as a fraction of the beam's
# width. It is just under the (OVERSAMPLING − 1)/2 that the sampling leaves free.
SKIRT = 0.095
SMALLER = "take part of it with `range_m` or `along_m`, or another beam with `beamwidth_deg`"


def wavenumber(frequency_hz: float) -> float:
    """The two-way wavenumber K = 4πf/c: radians of phase per metre of range."""
    return 4 * math.pi * frequency_hz / SPEED_OF_LIGHT_M_S


def tangent(sine: float) -> float:
    """The tangent of the angle that has this sine."""
    return sine / math.sqrt(1 - sine * sine)


def wavenumber_span(ramps: list[Ramp]) -> tuple[float, float]:
    """The lowest and the highest two-way wavenumber that the ramps sweep through."""
    edges = [r.center_frequency_hz + side * r.bandwidth_hz / 2 for r in ramps for side in (-1, 1)]
    return wavenumber(min(edges)), wavenumber(max(edges))


@dataclass(frozen=True, eq=False)
class SlantGrid:
    """An image's axes: along-track position and slant range, both at closest approach."""

    along_m: np.ndarray
    along_step_m: float
    pixels_per_lines: tuple[int, int]  # (p, n): p along-track steps span exactly n line spacings
    range_m: np.ndarray
    range_step_m: float
    sines: tuple[float, float]  # of the least and greatest look angle, ahead of broadside
    # Four along-track offsets from a line to a pixel, in ascending order. No line and pixel lie
    # farther apart than the inner two, so the azimuth filter is tapered from there to zero at the
    # outer two.
    reach_m: tuple[float, float, float, float]
    _wavelength_m: float
    _drift: float  # the fraction by which a Doppler row's along-track offset varies over the band

    @classmethod
    def plan(
        cls,
        ramps: list[Ramp],
        track: StraightTrack,
        looks: list[Aperture],
        range_m: tuple[float, float] | None,
        along_m: tuple[float, float] | None,
    ) -> Self:
        """Choose the steps from the image's bandwidth, and the extent from what was recorded.

        `range_m` and `along_m`, if given, limit the extent.
        """
        spans = np.array([look.sines for look in looks])
        low, high = float(spans.min()), float(spans.max())
        band = np.array(wavenumber_span(ramps))
        wavelength_m = ramps[0].wavelength_m
        widest, narrowest = max(-low, high), max(low, -high, 0.0)
        # Multilooking sums powers, and a look's power has twice the bandwidth of its amplitude.
        detected = 2 / OVERSAMPLING if len(looks) > 1 else 1

        # The range step follows from the extent of the spectrum in ky = K·cos θ.
        range_extent = band[1] * math.sqrt(1 - narrowest**2) - band[0] * math.sqrt(1 - widest**2)
        range_extent = max(range_extent, detected * np.ptp(band))
        range_step_m = _whole_half_waves(2 * np.pi / (OVERSAMPLING * range_extent), wavelength_m)
        # A squinted beam sees ground whose closest range is nearer than its first echo.
        near_m, far_m = ramps[0].range_span_m
        near_m *= math.sqrt(1 - widest**2) if narrowest else 1
        near_m, far_m = _clip_span(range_m, (near_m, far_m), "range_m")

        # The along-track step follows from its extent in kx = −K·sin θ.
        along_extent = max(np.ptp(np.outer(band, span)) for span in spans)
        along_extent *= 1 if looks[0].over_track else detected
        ratio = _small_fraction(OVERSAMPLING * along_extent * track.step_m / (2 * np.pi))
        along_step_m = track.step_m * ratio[1] / ratio[0]
        lead = tangent(math.sin((math.asin(low) + math.asin(high)) / 2))
        first_m, last_m = track.ends_m
        if along_m is None:
            start_m = first_m + min(lead * near_m, lead * far_m)
            stop_m = last_m + max(lead * near_m, lead * far_m)
        else:
            illuminated_m = (
                first_m + min(0, tangent(low) * far_m),
                last_m + max(0, tangent(high) * far_m),
            )
            start_m, stop_m = _clip_span(along_m, illuminated_m, "along_m")
        pixels = (1 + (stop_m - start_m) / along_step_m) * (1 + (far_m - near_m) / range_step_m)
        refuse_above(8 * pixels, MAX_FILE_BYTES, "bytes of image", SMALLER)

        # The filter's edge ripples over a few Fresnel zones, so it is kept three zones clear of the
        # data. That and the 5 % of taper are margins chosen by trial.
        drift = min(0.5, np.ptp(band) / band.sum() / (1 - widest**2))
        fresnel_m = math.sqrt(wavelength_m * far_m / 2)
        behind = min(start_m - last_m, 0) * (1 + drift) - 3 * fresnel_m
        ahead = max(stop_m - first_m, 0) * (1 + drift) + 3 * fresnel_m
        fade_m = 3 * fresnel_m + 0.05 * (ahead - behind)
        return cls(
            along_m=_lattice(start_m, stop_m, along_step_m),
            along_step_m=along_step_m,
            pixels_per_lines=ratio,
            range_m=_lattice(max(near_m, range_step_m), far_m, range_step_m),
            range_step_m=range_step_m,
            sines=(low, high),
            reach_m=(behind - fade_m, behind, ahead, ahead + fade_m),
            _wavelength_m=wavelength_m,
            _drift=drift,
        )

    def for_whole_band(self, ramps: list[Ramp]) -> Self:
        """The same grid for omega-k, whose filter reaches farther along track.

        Omega-k tapers its filter by the offset at the top of the band. At lower frequencies the
        same kx is a steeper angle, and so a longer offset.
        """
        lowest, highest = wavenumber_span(ramps)
        widest = max(-self.sines[0], self.sines[1])
        return replace(self, _drift=tangent(widest) / tangent(widest * lowest / highest) - 1)

    def support_m(self, columns: slice) -> tuple[float, float]:
        """The least and greatest offset from a line to a pixel at which the filter is not zero."""
        near_m, far_m = self.range_m[columns][[0, -1]]
        low, high = self.sines
        cosine = math.sqrt(1 - max(-low, high) ** 2)
        fresnel_m = math.sqrt(self._wavelength_m * far_m / (2 * cosine**3))
        # Allow for the ringing of the filter's edges: three Fresnel zones and 40 resolution cells.
        ringing_m = 3 * fresnel_m + 20 * self._wavelength_m / (high - low)
        behind = max(
            min(tangent(low) * near_m, tangent(low) * far_m), self.reach_m[0] * (1 + self._drift)
        )
        ahead = min(
            max(tangent(high) * near_m, tangent(high) * far_m), self.reach_m[3] * (1 + self._drift)
        )
        return min(behind, ahead) - ringing_m, max(behind, ahead) + ringing_m


def _whole_half_waves(step_m: float, wavelength_m: float) -> float:
    """Round a range step down to a whole number of half wavelengths, if it holds at least one.

    The two-way carrier is then 1 at every pixel. So the pixels equal those of backprojection, and
    also form a baseband image that can be interpolated directly.
    """
    turns = math.floor(step_m / (wavelength_m / 2))
    return turns * wavelength_m / 2 if turns else step_m


def _small_fraction(least: float) -> tuple[int, int]:
    """The smallest fraction from `least` up whose numerator and denominator both suit an FFT."""
    power = 3 - math.floor(math.log2(least))
    top = next(n for n in (8, 9, 10, 12, 14, 15, 16) if n >= least * 2.0**power)
    return (top, 2**power) if power >= 0 else (top * 2**-power, 1)


def _lattice(start: float, stop: float, step: float) -> np.ndarray:
    """The multiples of `step` that cover start to stop, so that all crops share their pixels."""
    first = math.floor(start / step + 1e-6)
    return step * np.arange(first, max(first + 1, math.ceil(stop / step - 1e-6)) + 1)


def _clip_span(
    wanted: tuple[float, float] | None, available: tuple[float, float], name: str
) -> tuple[float, float]:
    """Clip the span given as the argument `name` to the span that the recording holds."""
    if wanted is None:
        return available
    low, high = wanted
    if high <= available[0] or low >= available[1]:
        raise SarsimError(
            f"`{name}` from {low:g} to {high:g} lies outside the recording, which holds "
            f"{available[0]:.1f} to {available[1]:.1f} m"
        )
    return max(low, available[0]), min(high, available[1])
