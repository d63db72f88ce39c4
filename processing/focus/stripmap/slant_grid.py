"""The pixels of a slant image, and how far along the track each one reaches for its lines."""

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

OVERSAMPLING = 1.2  # of the spectrum's extent, in both axes
SKIRT = 0.095  # of the beam's width, at each side: the room that oversampling leaves
SMALLER = "take part of it with --range-m or --along-m, or another beam with --beamwidth-deg"


def wavenumber(frequency_hz: float) -> float:
    """Two-way phase for each metre of range."""
    return 4 * math.pi * frequency_hz / SPEED_OF_LIGHT_M_S


def tangent(sine: float) -> float:
    return sine / math.sqrt(1 - sine * sine)


def wavenumber_span(ramps: list[Ramp]) -> tuple[float, float]:
    edges = [r.center_frequency_hz + side * r.bandwidth_hz / 2 for r in ramps for side in (-1, 1)]
    return wavenumber(min(edges)), wavenumber(max(edges))


@dataclass(frozen=True, eq=False)
class SlantGrid:
    along_m: np.ndarray
    along_step_m: float
    pixels_per_lines: tuple[int, int]  # so many pixels along track span exactly so many lines
    range_m: np.ndarray
    range_step_m: float
    sines: tuple[float, float]
    # Along-track offsets from a line to a pixel. The filter is whole out to the inner two, and
    # fades to nothing at the outer two, since no line and pixel lie farther apart than that.
    reach_m: tuple[float, float, float, float]
    _wavelength_m: float
    _drift: float  # of an offset across the band, as a fraction

    @classmethod
    def plan(
        cls,
        ramps: list[Ramp],
        track: StraightTrack,
        looks: list[Aperture],
        range_m: tuple[float, float] | None,
        along_m: tuple[float, float] | None,
    ) -> Self:
        spans = np.array([look.sines for look in looks])
        low, high = float(spans.min()), float(spans.max())
        band = np.array(wavenumber_span(ramps))
        wavelength_m = ramps[0].wavelength_m
        widest, narrowest = max(-low, high), max(low, -high, 0.0)
        # Looks are detected, and power has twice the bandwidth of the look that it comes from.
        detected = 2 / OVERSAMPLING if len(looks) > 1 else 1

        depth = band[1] * math.sqrt(1 - narrowest**2) - band[0] * math.sqrt(1 - widest**2)
        depth = max(depth, detected * np.ptp(band))
        range_step_m = _whole_half_waves(2 * np.pi / (OVERSAMPLING * depth), wavelength_m)
        near_m, far_m = _within(range_m, ramps[0].range_span_m, "range_m")

        width = max(np.ptp(np.outer(band, span)) for span in spans)
        width *= 1 if looks[0].over_track else detected
        ratio = _small_fraction(OVERSAMPLING * width * track.step_m / (2 * np.pi))
        along_step_m = track.step_m * ratio[1] / ratio[0]
        lead = tangent(math.sin((math.asin(low) + math.asin(high)) / 2))
        first_m, last_m = track.ends_m
        if along_m is None:
            start_m = first_m + min(lead * near_m, lead * far_m)
            stop_m = last_m + max(lead * near_m, lead * far_m)
        else:
            lit = first_m + min(0, tangent(low) * far_m), last_m + max(0, tangent(high) * far_m)
            start_m, stop_m = _within(along_m, lit, "along_m")
        pixels = (1 + (stop_m - start_m) / along_step_m) * (1 + (far_m - near_m) / range_step_m)
        refuse_above(8 * pixels, MAX_FILE_BYTES, "bytes of image", SMALLER)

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
        """For a filter whose reach is judged at the top of the band, and so is longer below it."""
        lowest, highest = wavenumber_span(ramps)
        widest = max(-self.sines[0], self.sines[1])
        return replace(self, _drift=tangent(widest) / tangent(widest * lowest / highest) - 1)

    def support_m(self, columns: slice) -> tuple[float, float]:
        """The least and greatest offset from a line to a pixel that the filter does not null."""
        near_m, far_m = self.range_m[columns][[0, -1]]
        low, high = self.sines
        cosine = math.sqrt(1 - max(-low, high) ** 2)
        fresnel_m = math.sqrt(self._wavelength_m * far_m / (2 * cosine**3))
        ringing_m = 3 * fresnel_m + 20 * self._wavelength_m / (high - low)
        behind = max(
            min(tangent(low) * near_m, tangent(low) * far_m), self.reach_m[0] * (1 + self._drift)
        )
        ahead = min(
            max(tangent(high) * near_m, tangent(high) * far_m), self.reach_m[3] * (1 + self._drift)
        )
        return min(behind, ahead) - ringing_m, max(behind, ahead) + ringing_m


def _whole_half_waves(step_m: float, wavelength_m: float) -> float:
    """The step, cut to whole turns of the two-way carrier where it is at least one turn.

    On such a lattice the carrier is 1 at every pixel. The pixels then equal those of
    backprojection, and are at the same time a baseband image that can be interpolated as one.
    """
    turns = math.floor(step_m / (wavelength_m / 2))
    return turns * wavelength_m / 2 if turns else step_m


def _small_fraction(least: float) -> tuple[int, int]:
    """The first fraction from `least` up whose two parts both suit an FFT."""
    power = 3 - math.floor(math.log2(least))
    top = next(n for n in (8, 9, 10, 12, 14, 15, 16) if n >= least * 2.0**power)
    return (top, 2**power) if power >= 0 else (top * 2**-power, 1)


def _lattice(start: float, stop: float, step: float) -> np.ndarray:
    first = math.floor(start / step + 1e-6)
    return step * np.arange(first, max(first + 1, math.ceil(stop / step - 1e-6)) + 1)


def _within(
    wanted: tuple[float, float] | None, held: tuple[float, float], name: str
) -> tuple[float, float]:
    if wanted is None:
        return held
    low, high = wanted
    if high <= held[0] or low >= held[1]:
        raise SarsimError(
            f"{name} from {low:g} to {high:g} lies outside the recording, which holds "
            f"{held[0]:.1f} to {held[1]:.1f} m"
        )
    return max(low, held[0]), min(high, held[1])
