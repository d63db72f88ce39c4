"""A mosaic as a job: each block is focused from every leg, and their powers are averaged.

Legs see the ground from different places, so their speckle differs and their phases must not be
summed. Each leg's calibrated power P counts with the weight w = share² · fade / NESZ:

- NESZ is the leg's noise-equivalent level at the pixel, which holds its antenna gain and range.
- `share` is the part of the aperture that the leg's ends leave. A shorter aperture has much the
  same NESZ but a coarser resolution, so it needs a factor of its own.
- `fade` brings the weight smoothly to zero wherever a leg's image ends, so that no seam shows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from processing.core.blocks.job import Formed
from processing.core.errors import warn
from processing.core.frames import SPEED_OF_LIGHT_M_S
from processing.core.progress import Advance
from processing.data.image import Image
from processing.data.sweeps.ramps import Ramp
from processing.focus.image_blocks import ImageBlocks
from processing.focus.mosaic.noise import without_noise
from processing.focus.radiometry.calibration import Calibrator, Levels

# The lengths of the fades, chosen by trial. A leg has its full weight once it clears the mask's
# limits by this factor, and once it is this share of the range inside its band and past its nadir.
_FULL_MARGIN, _FADING_RANGE = 4.0, 0.15
_LEAST_FADE = 1e-6  # so that a pixel which only one leg sees is kept
# The side of the window in which noise is taken out, in range cells, and its limits in pixels. It
# holds a hundred samples of the speckle or more, so that it adds little to their spread.
_WINDOW_CELLS, _WINDOW_PIXELS = 10, (15, 201)


@dataclass(frozen=True, eq=False)
class LegBlocks:
    job: ImageBlocks  # forms pixels that are not yet calibrated
    calibrator: Calibrator
    ramp: Ramp


class MosaicBlocks:
    """The legs' jobs must be cut into the same blocks."""

    def __init__(
        self,
        legs: list[LegBlocks],
        blank: Image,
        noise_scale: float,
        echo_power: np.ndarray | None,
        source: Any,
    ) -> None:
        """`blank` is the mosaic, without its pixels.

        noise_scale: the noise to take out, against that of `Levels`.
        echo_power: (2, n), ranges and the mean power there. It stands in for 1 / NESZ where the
            antenna's elevation pattern is not known.
        source: the input and the settings that the legs were planned from.
        """
        self._legs, self._blank, self._source = legs, blank, source
        self._noise_scale, self._echo_power = noise_scale, echo_power
        self.label = f"Focusing {' × '.join(map(str, blank.pixels.shape))} from {len(legs)} legs"
        self.units = legs[0].job.units

    def identity(self) -> Any:
        return self._source, self._blank, self.units

    def blocks(self, least: int) -> list[range]:
        return self._legs[0].job.blocks(least)

    def form(self, block: range, advance: Advance) -> Formed:
        sums = None  # of the weights, and of the weighted power and noise
        for leg in self._legs:
            place, pixels, _ = leg.job.form(block, lambda part: advance(part / len(self._legs)))
            sums = np.zeros((3, *pixels.shape)) if sums is None else sums
            if pixels.any():
                self._add(leg, pixels, place[-2:], sums)
        assert sums is not None
        power, noise = np.divide(sums[1:], sums[0], sums[1:], where=sums[0] > 0)
        if self._noise_scale:
            power = without_noise(power, noise * self._noise_scale, self._window)
        return Formed(place, np.sqrt(power).astype(np.complex64), bool(power.any()))

    def _add(
        self, leg: LegBlocks, pixels: np.ndarray, area: tuple[slice, ...], sums: np.ndarray
    ) -> None:
        levels = leg.calibrator.levels(*area)
        shown = (levels.unit > 0) & (levels.noise > 0) & (pixels != 0)
        levels = Levels(*(plane[shown] for plane in levels))
        noise = levels.noise / levels.unit
        echo_power = self._echo_power
        strength = 1 / noise if echo_power is None else np.interp(levels.range_m, *echo_power)
        blank = self._blank
        ground_m = blank.z_m or 0.0 if blank.height_m is None else blank.height_m[area][shown]
        height_m = np.abs(leg.ramp.position_m[:, 2].mean() - ground_m)
        weight = strength * levels.share**2 * _fade(levels, leg.ramp, height_m)
        sums[0][shown] += weight
        sums[1][shown] += weight * np.abs(pixels[shown]).astype(float) ** 2 / levels.unit
        sums[2][shown] += weight * noise

    @property
    def _window(self) -> tuple[int, ...]:
        side_m = _WINDOW_CELLS * SPEED_OF_LIGHT_M_S / (2 * self._legs[0].ramp.bandwidth_hz)
        steps_m = (step or side_m for step in self._blank.spacing_m)
        return tuple(int(np.clip(side_m / step, *_WINDOW_PIXELS)) | 1 for step in steps_m)

    def finish(self, tallies: Sequence[Any]) -> None:
        if not any(tallies):
            warn(
                "every pixel of the mosaic is masked: the samples are all zero, the area is "
                "outside the filter's band, or the ground's height is wrong"
            )


def _fade(levels: Levels, ramp: Ramp, height_m: np.ndarray) -> np.ndarray:
    """From 0 at the edges of a leg's image to 1 well inside them."""
    near_m, far_m = ramp.range_span_m
    inside_m = np.minimum(far_m - levels.range_m, levels.range_m - np.maximum(near_m, height_m))
    by_range = inside_m / (_FADING_RANGE * levels.range_m)
    by_margin = np.log(levels.margin) / np.log(_FULL_MARGIN)
    return np.maximum(by_range.clip(0, 1) * by_margin.clip(0, 1), _LEAST_FADE)
