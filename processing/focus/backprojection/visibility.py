"""Which lines may see a box of ground, and between what ranges and angles."""

from typing import NamedTuple

import numpy as np

from processing.core.frames import SPEED_OF_LIGHT_M_S
from processing.data.sweeps.ramps import Ramp
from processing.focus.aperture import Aperture

_STRETCH_LINES = 256


class Sight(NamedTuple):
    """Bounds for each of some lines."""

    lines: np.ndarray  # counted within the ramp
    near_m: np.ndarray
    far_m: np.ndarray
    low_sine: np.ndarray
    high_sine: np.ndarray


class Viewpoints:
    """A ramp's lines. They are sifted in stretches first, so a long flight costs a box little.

    A box is (2, 3): its least and its greatest x, y and z.
    """

    def __init__(self, ramp: Ramp) -> None:
        self._ramp, count = ramp, len(ramp.lines)
        self._moved_m = np.linalg.norm(ramp.velocity_m_s, axis=1) * ramp.sample_time_s[-1]
        self._starts = np.arange(0, count, _STRETCH_LINES)
        self._middles = np.minimum(self._starts + _STRETCH_LINES // 2, count - 1)
        own = self._middles.repeat(_STRETCH_LINES)[:count]
        apart_m = np.linalg.norm(ramp.position_m - ramp.position_m[own], axis=1) + self._moved_m
        turned = np.linalg.norm(ramp.forward - ramp.forward[own], axis=1)
        self._radius_m, self._turned = np.maximum.reduceat([apart_m, turned], self._starts, axis=1)

    def from_all(self, box: np.ndarray) -> Sight:
        return self._sight(np.arange(len(self._moved_m)), self._moved_m, box)

    def seeing(self, box: np.ndarray, look: Aperture) -> Sight:
        """From the lines that may hold something for the box."""
        ramp, (low, high) = self._ramp, look.sines or (-1.0, 1.0)
        rough = self._sight(self._middles, self._radius_m, box)
        facing = (rough.low_sine - self._turned <= high) & (rough.high_sine + self._turned >= low)
        lines = (self._starts[facing, None] + np.arange(_STRETCH_LINES)).ravel()
        lines = lines[lines < len(ramp.lines)]
        sight = self._sight(lines, self._moved_m[lines], box)
        first_m, last_m = (delay * SPEED_OF_LIGHT_M_S / 2 for delay in ramp.delay_span_s)
        kept = (
            (sight.near_m <= ramp.zero_delay_range_m[lines] + last_m)
            & (sight.far_m >= ramp.zero_delay_range_m[lines] + first_m)
            & (sight.low_sine <= high)
            & (sight.high_sine >= low)
            & (look.line_weights(ramp)[lines] != 0)
        )
        return Sight(*(values[kept] for values in sight))

    def _sight(self, lines: np.ndarray, slack_m: np.ndarray, box: np.ndarray) -> Sight:
        """From anywhere within `slack_m` of each line."""
        position_m, forward = self._ramp.position_m[lines], self._ramp.forward[lines]
        offset, half = box.mean(axis=0) - position_m, (box[1] - box[0]) / 2
        near = np.linalg.norm(np.maximum(np.abs(offset) - half, 0), axis=1)
        near = np.maximum(near - slack_m, 1e-9)
        far = np.linalg.norm(np.abs(offset) + half, axis=1) + slack_m
        ahead = np.einsum("ij,ij->i", offset, forward)
        spread = np.einsum("ij,j->i", np.abs(forward), half) + slack_m
        least, most = ahead - spread, ahead + spread
        low_sine = np.maximum(np.minimum(least / near, least / far), -1)
        return Sight(lines, near, far, low_sine, np.minimum(np.maximum(most / near, most / far), 1))
