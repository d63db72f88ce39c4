"""Visibility: which lines can illuminate a box of ground, and at what ranges and look angles."""

from typing import NamedTuple

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S
from processing.data.sweeps.ramps import Ramp
from processing.focus.aperture import Aperture

_SEGMENT_LINES = 256  # lines per track segment in the first, coarse test; affects only the speed


class Visibility(NamedTuple):
    """For each of some lines, bounds on the range and on the sine of the look angle to a box."""

    lines: np.ndarray  # indices within the ramp
    near_m: np.ndarray
    far_m: np.ndarray
    low_sine: np.ndarray
    high_sine: np.ndarray


class Viewpoints:
    """The antenna positions of a ramp's lines, arranged for quick visibility tests.

    Whole track segments are tested before single lines, so the cost for one box hardly grows with
    the length of the flight. A box has the shape (2, 3): its least and its greatest x, y and z.
    """

    def __init__(self, ramp: Ramp) -> None:
        self._ramp, count = ramp, len(ramp.lines)
        self._moved_m = np.linalg.norm(ramp.velocity_m_s, axis=1) * ramp.sample_time_s[-1]
        self._starts = np.arange(0, count, _SEGMENT_LINES)
        self._middles = np.minimum(self._starts + _SEGMENT_LINES // 2, count - 1)
        own = self._middles.repeat(_SEGMENT_LINES)[:count]
        apart_m = np.linalg.norm(ramp.position_m - ramp.position_m[own], axis=1) + self._moved_m
        heading_change = np.linalg.norm(ramp.forward - ramp.forward[own], axis=1)
        self._radius_m, self._heading_spread = np.maximum.reduceat(
            [apart_m, heading_change], self._starts, axis=1
        )

    def from_all(self, box: np.ndarray) -> Visibility:
        """The bounds for every line, whether or not it illuminates the box."""
        return self._bounds(np.arange(len(self._moved_m)), self._moved_m, box)

    def seeing(self, box: np.ndarray, look: Aperture) -> Visibility:
        """The bounds for those lines whose beam and range span may include part of the box."""
        ramp, (low, high) = self._ramp, look.sines or (-1.0, 1.0)
        segments = self._bounds(self._middles, self._radius_m, box)
        facing = (segments.low_sine - self._heading_spread <= high) & (
            segments.high_sine + self._heading_spread >= low
        )
        lines = (self._starts[facing, None] + np.arange(_SEGMENT_LINES)).ravel()
        lines = lines[lines < len(ramp.lines)]
        bounds = self._bounds(lines, self._moved_m[lines], box)
        first_m, last_m = (delay * SPEED_OF_LIGHT_M_S / 2 for delay in ramp.delay_span_s)
        kept = (
            (bounds.near_m <= ramp.zero_delay_range_m[lines] + last_m)
            & (bounds.far_m >= ramp.zero_delay_range_m[lines] + first_m)
            & (bounds.low_sine <= high)
            & (bounds.high_sine >= low)
            & (look.line_weights(ramp)[lines] != 0)
        )
        return Visibility(*(values[kept] for values in bounds))

    def _bounds(self, lines: np.ndarray, slack_m: np.ndarray, box: np.ndarray) -> Visibility:
        """Bounds that hold for an antenna anywhere within `slack_m` of each line's position."""
        position_m, forward = self._ramp.position_m[lines], self._ramp.forward[lines]
        offset, half = box.mean(axis=0) - position_m, (box[1] - box[0]) / 2
        near = np.linalg.norm(np.maximum(np.abs(offset) - half, 0), axis=1)
        near = np.maximum(near - slack_m, 1e-9)
        far = np.linalg.norm(np.abs(offset) + half, axis=1) + slack_m
        ahead = np.einsum("ij,ij->i", offset, forward)
        spread = np.einsum("ij,j->i", np.abs(forward), half) + slack_m
        least, most = ahead - spread, ahead + spread
        low_sine = np.maximum(np.minimum(least / near, least / far), -1)
        return Visibility(
            lines, near, far, low_sine, np.minimum(np.maximum(most / near, most / far), 1)
        )
