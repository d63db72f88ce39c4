"""The factor that makes each sweep's echoes those of the steady beam, by look direction.

It has two parts. The real beam's gain is replaced by the steady beam's. And a sideways step turns
the line of sight to a pixel that is off broadside, which changes the sweep's share of the aperture.

Every algorithm takes the factor as one polynomial for each line, in two coordinates of the look
direction that each run from −1 to 1: across the azimuth beam, and across the swath.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from processing.core.frames import side_vector
from processing.core.interpolation import lagrange_weights
from processing.focus.weights import AZIMUTH_REACH, AZIMUTH_TERMS, SWATH_TERMS
from processing.focus.weights.beam import Beam, component
from processing.focus.weights.spacing import Spacing

# Wiener's regularisation: an echo is raised at most fourfold, and not at all from a null.
_FLOOR = 0.02
_MOST_SIDEWAYS = 0.5  # of a line's share. In a hover the ratio is large, and the share is nothing.
_AZIMUTH_NODES, _SWATH_NODES = chebyshev.chebpts1(AZIMUTH_TERMS), chebyshev.chebpts1(SWATH_TERMS)
_FROM_AZIMUTH_NODES, _FROM_SWATH_NODES = (
    np.linalg.inv(polynomial.polyvander(nodes, len(nodes) - 1))
    for nodes in (_AZIMUTH_NODES, _SWATH_NODES)
)
_LEAST_TERM = 0.004  # a ripple of this size in the weights makes echoes 54 dB down


@dataclass(frozen=True, eq=False)
class Trim:
    """Lines are counted in the recording. Look directions are unit vectors, (..., line, 3)."""

    real: Beam
    steady: Beam
    forward: np.ndarray  # (line, 3): the steady axis
    spacing: Spacing
    sines: tuple[float, float]  # the processed beam
    swath_rad: tuple[float, float]  # the angles off nadir at which the beam meets the ground

    @cached_property
    def _same_beam(self) -> bool:
        """Whether only the spacing of the lines is uneven, which spares the antenna's patterns."""
        real, steady = self.real, self.steady
        raw, planned = real.ramp.recording, steady.ramp.recording
        if raw.presum_weights is not None or raw.squint_deg != planned.squint_deg:
            return False
        crab = np.abs(self.forward - self.spacing.direction).max()
        return bool(crab < 1e-4 and np.abs(real.attitude_deg - steady.attitude_deg).max() < 1e-6)

    def gain_ratio(self, lines: np.ndarray, toward: np.ndarray) -> np.ndarray:
        """The real beam's two-way amplitude over the steady beam's."""
        if self._same_beam:
            return np.ones(toward.shape[:-1])
        return self.real.gain(lines, toward) / np.maximum(self.steady.gain(lines, toward), 1e-9)

    def share_ratio(self, lines: np.ndarray, toward: np.ndarray) -> np.ndarray:
        """How far the line of sight turns in a line, relative to a step with no sway."""
        ahead = component(toward, self.spacing.direction[lines])
        aside_m = component(toward, self.spacing.sideways_m[lines])
        span_m = np.maximum(self.spacing.span_m[lines], 1e-12)
        change = -ahead * aside_m / (np.maximum(1 - ahead**2, 0.1) * span_m)
        return 1 + _MOST_SIDEWAYS * np.tanh(change / _MOST_SIDEWAYS)

    def axes(self, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(line, 3) each: forward, toward the middle of the swath, and outward from that."""
        forward, tilt = self.forward[lines], sum(self.swath_rad) / 2
        side = side_vector(forward, self.real.ramp.recording.look_side or "left")
        down = np.cross(side_vector(forward, "left"), forward)
        cos, sin = math.cos(tilt), math.sin(tilt)
        return forward, down * cos + side * sin, side * cos - down * sin

    @property
    def scales(self) -> tuple[float, float, float]:
        """The beam's centre and half width as sines, and the swath's half width as a sine."""
        (low, high), (near, far) = self.sines, self.swath_rad
        return (low + high) / 2, (high - low) / 2, math.sin((far - near) / 2)

    def at_nodes(self, lines: np.ndarray) -> np.ndarray:
        """(azimuth node, swath node, line): the exact factor."""
        center, half, half_swath = self.scales
        sine = (center + half * _AZIMUTH_NODES)[:, None, None, None]
        out = half_swath * _SWATH_NODES[:, None, None]
        forward, middle, outward = self.axes(lines)
        onward = np.sqrt(np.maximum(1 - sine**2 - out**2, 0.01))
        toward = sine * forward + onward * middle + out * outward
        ratio = self.gain_ratio(lines, toward)
        return self.share_ratio(lines, toward) * (ratio + _FLOOR) / (ratio**2 + _FLOOR)

    def coefficients(self, lines: np.ndarray) -> np.ndarray:
        """(azimuth power, swath power, line)."""
        by_swath = np.einsum("qb,abl->aql", _FROM_SWATH_NODES, self.at_nodes(lines))
        return np.einsum("pa,aql->pql", _FROM_AZIMUTH_NODES, by_swath)

    def coordinates(self, lines: np.ndarray, toward: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Across the beam and across the swath. The polynomial is held level beyond them."""
        (center, half, half_swath), (forward, _, outward) = self.scales, self.axes(lines)
        sine, out = (component(toward, axis) for axis in (forward, outward))
        azimuth = np.clip((sine - center) / half, -AZIMUTH_REACH, AZIMUTH_REACH)
        return azimuth, np.clip(out / half_swath, -1, 1)

    def factor(self, lines: np.ndarray, toward: np.ndarray) -> np.ndarray:
        """The polynomial, as the algorithms apply it."""
        azimuth, swath = self.coordinates(lines, toward)
        total = np.zeros_like(azimuth)
        for powers in self.coefficients(lines)[::-1]:
            total = total * azimuth + polynomial.polyval(swath, powers, tensor=False)
        return total

    @cached_property
    def _sample(self) -> np.ndarray:
        """The factor on some lines that are spread evenly by distance."""
        covered_m = np.cumsum(self.spacing.span_m)
        places_m = np.linspace(0, covered_m[-1], 502)[1:-1]
        return self.at_nodes(np.unique(np.searchsorted(covered_m, places_m)))

    def departures(self) -> tuple[float, float]:
        """How far the factor ripples from line to line, and how far its mean lies from 1.

        Both count for less toward the edges of the beam, where a window does too.
        """
        taper, mean = (1 - 0.7 * _AZIMUTH_NODES**2)[:, None], self._sample.mean(axis=-1)
        ripple = np.abs(self._sample - mean[..., None]).max(axis=-1)
        return float((ripple * taper).max()), float((np.abs(mean - 1) * taper).max())

    @cached_property
    def azimuth_terms(self) -> int:
        """How many terms across the beam matter. Each costs a slant image one more transform."""
        values = self._sample.reshape(AZIMUTH_TERMS, -1)
        sizes = np.abs(chebyshev.chebfit(_AZIMUTH_NODES, values, AZIMUTH_TERMS - 1))
        return int(np.flatnonzero(np.sqrt((sizes**2).mean(axis=1)) > _LEAST_TERM / 2)[-1]) + 1


class SlantTrim:
    """The trim of some lines as a short sum of products, which an azimuth FFT can take one by one.

    Each product is the trim at one look angle, by line and range, times that angle's Lagrange
    polynomial, by Doppler row.
    """

    def __init__(self, trim: Trim, lines: np.ndarray) -> None:
        self._trim, self._nodes = trim, chebyshev.chebpts1(trim.azimuth_terms)
        powers = polynomial.polyvander(self._nodes, AZIMUTH_TERMS - 1)
        self._by_swath = np.einsum("np,pql->nlq", powers, trim.coefficients(lines), order="C")

    def terms(self, drop: np.ndarray, sine: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Factors (line, bin) and (row,). drop: each bin's height over range; sine: each row's."""
        (center, half, half_swath), tilt = self._trim.scales, sum(self._trim.swath_rad) / 2
        azimuth = np.clip((sine - center) / half, -AZIMUTH_REACH, AZIMUTH_REACH)
        by_rows, drop = lagrange_weights(self._nodes, azimuth), np.clip(drop, -1, 1)
        for node, by_swath, by_row in zip(self._nodes, self._by_swath, by_rows, strict=True):
            across = np.sqrt(np.maximum(1 - (center + half * node) ** 2 - drop**2, 0))
            swath = np.clip((across * math.cos(tilt) - drop * math.sin(tilt)) / half_swath, -1, 1)
            powers = polynomial.polyvander(swath, SWATH_TERMS - 1).T
            by_line = np.einsum("lq,qb->lb", by_swath.astype(np.float32), powers.astype(np.float32))
            yield by_line, by_row.astype(np.float32)
