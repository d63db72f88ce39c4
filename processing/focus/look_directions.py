"""The look directions that reach some points, and the weight and the gain along each.

Calibration sums these, and the check of a flight's defects transforms them. A long aperture is
taken in groups of neighbouring lines, which each cover the same length of track.
"""

from dataclasses import dataclass

import numpy as np

from processing.core.frames import side_vector
from processing.data.sweeps.ramps import Ramp
from processing.focus.aperture import Aperture

_COARSE_LINES = 4096  # that are searched to find where the beam passes over some points


@dataclass(frozen=True, eq=False)
class Views:
    """Arrays of shape (point, group), except where it says otherwise."""

    lines: np.ndarray  # (group,): the line in the middle of each, counted within the ramp
    toward: np.ndarray  # (point, group, 3): unit vectors from the antenna
    range_m: np.ndarray
    sine: np.ndarray  # of the angle ahead of the steady beam's broadside
    weight: np.ndarray  # summed over the group's lines
    power_weight: np.ndarray  # the weight squared, likewise
    density: np.ndarray  # the weight squared over the angle that a line stands for, likewise
    angle_rad: np.ndarray  # that the group's lines stand for, where they count at all
    gain: np.ndarray  # two-way amplitude, without the steady elevation pattern
    shortfall: np.ndarray  # what is left of the steady beam's gain after the trim; ideally 1
    faced: np.ndarray  # whether the point is on the look side

    def of_point(self, index: int, groups: np.ndarray) -> "Views":
        """Some groups for one point, without the axis of points."""
        lines, *arrays = vars(self).values()
        return Views(lines[groups], *(array[index, groups] for array in arrays))


class LookDirections:
    """For the looks of one image, and the lines of one ramp."""

    def __init__(self, ramp: Ramp, looks: list[Aperture]) -> None:
        self.ramp, self.looks, self._weights = ramp, looks, looks[0].weights
        self.sines = (looks[0].sines or (-1, 1))[0], (looks[-1].sines or (-1, 1))[1]
        if self._weights is None:
            steps_m = np.abs((np.gradient(ramp.position_m, axis=0) * ramp.forward).sum(axis=1))
            self.along = np.arange(len(ramp.lines), dtype=float)
        else:
            spacing = self._weights.spacing
            squared = np.abs((spacing.direction[ramp.lines] * ramp.forward).sum(axis=1))
            steps_m = spacing.span_m[ramp.lines] * squared
            self.along = spacing.along_m[ramp.lines]
        # Lines are grouped by place and not by time, since a hovering platform drifts to and fro.
        self._order = np.argsort(self.along, kind="stable")
        self._sorted = self.along[self._order]
        self._line_gain = looks[0].line_gain(ramp)
        self._running = []  # for each look, the running sums that `Views` takes over a group
        for look in looks:
            weight = look.line_weights(ramp).astype(float)
            density = weight**2 / np.maximum(steps_m, 1e-6 * steps_m.max() + 1e-300)
            terms = np.array([weight, weight**2, density, steps_m * (weight != 0)])
            self._running.append(self._summed(terms))
        self._moments = self._summed(np.array([steps_m, steps_m * self.along]))

    def _summed(self, terms: np.ndarray) -> np.ndarray:
        return np.pad(np.cumsum(terms[:, self._order], axis=1), ((0, 0), (1, 0)))

    def evenly_spaced(self, count: int) -> np.ndarray:
        """At most so many lines, in their order along the track."""
        marks = np.linspace(self._sorted[0], self._sorted[-1], count)
        return self._order[np.unique(np.searchsorted(self._sorted, marks))]

    def at(self, points_m: np.ndarray, most_groups: int, each: int | None = None) -> Views:
        """For points (n, 3) that lie along a straight line, or close together.

        each: a number of groups that is enough for one point's aperture.
        """
        ramp, (edges, lines) = self.ramp, self._groups(points_m, most_groups, each)
        toward = points_m[:, None] - self._centers_m(edges, lines)
        range_m = np.maximum(np.linalg.norm(toward, axis=-1), 1e-6)
        toward /= range_m[..., None]
        sine = np.einsum("pli,li->pl", toward, ramp.forward[lines])
        rad_per_m = np.sqrt(np.maximum(1 - sine**2, 1e-12)) / range_m
        gain = self.looks[0].echo_gain(sine) * self._line_gain[lines]
        factor = ratio = np.ones_like(sine)
        if self._weights and (beam := self._weights.beam):
            own = ramp.lines[lines]
            ratio, sideways = beam.gain_ratio(own, toward), beam.share_ratio(own, toward)
            rad_per_m *= sideways
            factor = beam.factor(own, toward) if self._weights.trim else factor
        else:
            sideways = ratio
        faced = np.ones(
            sine.shape, bool
        )  # from the far side of a circle, a point is behind the beam
        if (side := ramp.recording.look_side) and self.looks[0].sines:
            faced = np.einsum("pli,li->pl", toward, side_vector(ramp.forward[lines], side)) > -1e-6
        weight, power_weight, density, angle_rad = np.zeros((4, *sine.shape))
        for look, running in zip(self.looks, self._running, strict=True):
            first, last = look.sines or (-2, 2)
            inside = (sine >= first) & (sine < last) & faced
            by_angle = look.angle_weight(sine) * factor * inside
            sums = np.diff(running[:, edges], axis=1)
            weight += by_angle * sums[0]
            power_weight += by_angle**2 * sums[1]
            density += by_angle**2 * sums[2] / rad_per_m
            angle_rad += inside * sums[3] * rad_per_m
        totals = weight, power_weight, density, angle_rad
        return Views(
            lines, toward, range_m, sine, *totals, gain * ratio, ratio * factor / sideways, faced
        )

    def _centers_m(self, edges: np.ndarray, lines: np.ndarray) -> np.ndarray:
        """Each middle line's position, moved along the track to its group's centroid.

        Half a line's error, in groups of one or two lines, would be taken for raised sidelobes.
        """
        position_m = self.ramp.position_m[lines]
        if self._weights is None:
            return position_m
        span_m, moment = np.diff(self._moments[:, edges], axis=1)
        own_m = self.along[lines]
        center_m = np.divide(moment, span_m, own_m.copy(), where=span_m > 0)
        center_m = center_m.clip(self._sorted[edges[:-1]], self._sorted[edges[1:] - 1])
        direction = self._weights.spacing.direction[self.ramp.lines[lines]]
        return position_m + (center_m - own_m)[:, None] * direction

    def _groups(
        self, points_m: np.ndarray, most: int, each: int | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The edges of the groups of lines whose beam passes over the points, and their middles."""
        ramp, (low, high) = self.ramp, self.sines
        count = len(ramp.lines)
        coarse = np.arange(0, count, skip := max(1, count // _COARSE_LINES))
        toward = points_m[[0, len(points_m) // 2, -1], None] - ramp.position_m[self._order[coarse]]
        sine = (toward * ramp.forward[self._order[coarse]]).sum(axis=-1)
        sine /= np.maximum(np.linalg.norm(toward, axis=-1), 1e-6)
        seeing = coarse[(sine.max(axis=0) >= low) & (sine.min(axis=0) <= high)]
        first, last = (seeing[0] - skip, seeing[-1] + skip) if len(seeing) else (0, 0)
        first, last = max(first, 0), min(last, count - 1)
        if each:
            steps = np.gradient(self._sorted[coarse])
            apertures = ((sine >= low) & (sine <= high)) @ steps
            if (whole := apertures[apertures > 0.25 * apertures.max()]).size:
                most = min(most, int(each * np.ptp(self._sorted[[first, last]]) / whole.min()) + 1)
        marks = np.linspace(self._sorted[first], self._sorted[last], most + 1)[1:-1]
        inner = np.clip(np.searchsorted(self._sorted, marks), first, last)
        edges = np.unique([first, *inner, last + 1])
        centers = (self._sorted[edges[:-1]] + self._sorted[edges[1:] - 1]) / 2
        middles = np.clip(np.searchsorted(self._sorted, centers), edges[:-1], edges[1:] - 1)
        return edges, self._order[middles]
