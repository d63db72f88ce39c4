"""The length of track that each sweep stands for: sample density compensation in slow time."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.data.sweeps.ramps import Ramp

# A step counts as a gap when it is this much longer than the steps about it. One lost sweep
# doubles a step, and no platform changes its speed by half from one sweep to the next.
_GAP_RATIO = 1.5
# Speed is smoothed over these lines. Logged positions are rounded, often to a millimetre, and the
# rounding would otherwise become a ripple in the weights.
_SMOOTHING = np.hanning(11)[1:-1] / np.hanning(11).sum()
# A single pass goes back over less than this share of its length. A raster goes back over all.
_MOST_RETRACED = 0.25
_LEAST_LAPS = 1.01  # a circle that is merely closed may seem to overlap by less


@dataclass(frozen=True, eq=False)
class Spacing:
    """Arrays with one value for each line of the recording."""

    direction: np.ndarray  # (line, 3): of travel, without the sway
    flown_m: np.ndarray  # the distance that has been made good in that direction
    along_m: np.ndarray  # the same, but counted afresh on each lap of a circle
    span_m: np.ndarray  # of track that the line stands for; zero for a lost sweep
    planned_m: np.ndarray  # the same, had no sweep been lost
    sideways_m: np.ndarray  # (line, 3): how far the antenna strays across the track in one line

    @classmethod
    def of(cls, ramps: list[Ramp], direction: np.ndarray, nyquist_m: float) -> Self | None:
        """None unless the track is a single pass.

        nyquist_m: the longest step that samples the beam's Doppler band. The sweeps beside a gap
        can stand for that much of it, and the rest is a hole.
        """
        raw = ramps[0].recording
        if min(ramp.valid.sum() for ramp in ramps) < len(_SMOOTHING) or not direction.any():
            return None
        steps_m = np.diff(raw.position_m, axis=0)
        onward_m = np.einsum("li,li->l", steps_m, direction[1:] + direction[:-1]) / 2
        along_m = np.append(0, np.cumsum(onward_m))
        if not _is_one_pass(raw.position_m, along_m):
            return None
        lap_m = _lap_m(direction, along_m)
        (span_m, planned_m), sideways_m = np.zeros((2, raw.lines)), np.zeros((raw.lines, 3))
        for ramp in ramps:
            own = ramp.lines
            time_s = None if raw.time_s is None else raw.time_s[own]
            kept = ramp.valid > 0
            places_m = _within_a_lap(_smoothed(along_m[own], time_s), lap_m)
            span_m[own[kept]] = _spans_m(places_m[kept], nyquist_m)
            planned_m[own] = span_m[own] if kept.all() else _spans_m(places_m, nyquist_m)
            moved_m = np.gradient(ramp.position_m, axis=0)
            ahead_m = np.einsum("li,li->l", moved_m, direction[own])
            sideways_m[own] = moved_m - ahead_m[:, None] * direction[own]
        return cls(direction, along_m, _within_a_lap(along_m, lap_m), span_m, planned_m, sideways_m)

    def cruise_step_m(self, ramp: Ramp) -> float:
        """The mean span of a ramp's lines, leaving out any hover.

        A line with this span has a share of 1, so a pause does not change an image's level.
        """
        spans_m, time_s = self.planned_m[ramp.lines], ramp.recording.time_s
        if time_s is None:
            return float(spans_m.mean())
        speed = np.gradient(self.flown_m[ramp.lines], time_s[ramp.lines])
        usual = np.quantile(speed, 0.5, weights=spans_m, method="inverted_cdf")
        return float(spans_m[speed >= min(usual, usual / _GAP_RATIO)].mean())

    def quantile(self, values: np.ndarray, share: float) -> float:
        """The value that is not exceeded over that share of the distance, however long a hover."""
        return float(np.quantile(values, share, weights=self.span_m, method="inverted_cdf"))


def _is_one_pass(position_m: np.ndarray, along_m: np.ndarray) -> bool:
    """Judged over a few hundred steps, so that jitter in a hover does not add up to a distance."""
    some = np.unique(np.linspace(0, len(along_m) - 1, 257).astype(int))
    path_m = np.linalg.norm(np.diff(position_m[some], axis=0), axis=1).sum()
    retraced_m = (np.maximum.accumulate(along_m) - along_m).max()
    made_m = along_m[-1]
    return bool(made_m > 0.5 * path_m and retraced_m < _MOST_RETRACED * made_m)


def _lap_m(direction: np.ndarray, along_m: np.ndarray) -> float | None:
    """The length of a lap, if the track circles more than once and so repeats its look angles."""
    heading = np.unwrap(np.arctan2(direction[:, 0], direction[:, 1]))
    laps = abs(heading[-1] - heading[0]) / (2 * np.pi)
    return float(along_m[-1] / laps) if laps > _LEAST_LAPS else None


def _within_a_lap(along_m: np.ndarray, lap_m: float | None) -> np.ndarray:
    return along_m if lap_m is None else along_m % lap_m


def _smoothed(along_m: np.ndarray, time_s: np.ndarray | None) -> np.ndarray:
    """With the speed smoothed. Without times, the radar stopped for each sweep where it says."""
    if time_s is None:
        return along_m
    step_s = np.diff(time_s)
    speed_m_s = np.pad(np.diff(along_m) / step_s, len(_SMOOTHING) // 2, mode="reflect")
    return np.append(0, np.cumsum(np.convolve(speed_m_s, _SMOOTHING, "valid") * step_s))


def _spans_m(along_m: np.ndarray, nyquist_m: float) -> np.ndarray:
    """Half of the step to each neighbour in space, so that sweeps in one place share one span."""
    order = np.argsort(along_m, kind="stable")
    steps_m = np.diff(along_m[order])
    about_m = np.median(sliding_window_view(np.pad(steps_m, 2, mode="reflect"), 5), axis=1)
    gap = steps_m > np.maximum(_GAP_RATIO * about_m, nyquist_m)
    steps_m = np.pad(np.where(gap, np.maximum(about_m, nyquist_m), steps_m), 1, mode="edge")
    spans_m = np.empty(len(along_m))
    spans_m[order] = (steps_m[1:] + steps_m[:-1]) / 2
    return spans_m
