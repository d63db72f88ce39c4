"""The bright points that a subaperture sees, found once and then followed as the track changes.

A point is stored as its range from the subaperture's centre and the distance by which that range
closes from line to line (its Doppler). The echoes fix both, so they stay true when the track is
corrected.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft

from processing.core.frames import side_vector
from processing.focus.autofocus.histories import Histories
from processing.focus.ffbp.polar import Frame

SHORTEST_SUBAPERTURE = 16  # lines: fewer leave no Doppler cells to measure the clutter in
MOST_POINTS = 24  # in one subaperture, which bounds the time
LEAST_CONTRAST = 20.0  # of a peak over its surroundings: speckle reaches it once in 5·10⁸ cells
_STEEPEST_SINE = 0.95  # keeps a point off the track's own axis, where it has no ground position
# The sizes below were chosen by trial.
_SEARCH_CELLS = 3  # of Doppler to each side, within which a peak is followed
_BLUR_TURNS = 0.12  # the Doppler, in cycles per line, over which a bright point may be smeared
_AROUND_CELLS = 16  # of Doppler to each side, from which the clutter is measured
_PROBE_CELLS = np.r_[0, -0.5, 0.5, -12:-2:1.5, 3:13:1.5]  # in range: the peak, then its clutter


@dataclass(frozen=True)
class Ground:
    """Where the points are taken to lie."""

    look_side: str
    z_m: float
    squint_deg: float


class PointHistories(NamedTuple):
    points_m: np.ndarray  # (point, 3)
    history: np.ndarray  # (point, line), with each peak moved to zero Doppler and zero phase
    clutter: np.ndarray  # (point,): the power in a line of white noise that would be as bright


class Subaperture:
    """Consecutive lines, and the bright points that stand out in their range-Doppler map."""

    def __init__(
        self, histories: Histories, ground: Ground, lines: slice, position_m: np.ndarray
    ) -> None:
        self._histories, self._ground, self.lines = histories, ground, lines
        self.count, self._middle = lines.stop - lines.start, (lines.start + lines.stop) // 2
        self.range_m, self.closing_m, self.power, self._around = np.empty((4, 0))
        self.move_to(position_m)

    def move_to(self, position_m: np.ndarray) -> None:
        """Adopt a corrected track. The points move with it."""
        self._track_m, own_m = position_m, position_m[self.lines]
        self.position_m, facing = own_m, self._histories.ramp.forward[self._middle]
        self.frame = Frame.of(own_m, facing, self._ground.look_side)
        self._step_m = max(float(np.linalg.norm(own_m[-1] - own_m[0])) / (self.count - 1), 1e-12)

    def _place(self, range_m: np.ndarray, closing_m: np.ndarray) -> np.ndarray:
        sine = np.clip(closing_m / self._step_m, -_STEEPEST_SINE, _STEEPEST_SINE)
        return self.frame.points_m(range_m, sine, self._ground.z_m)

    @property
    def points_m(self) -> np.ndarray:
        return self._place(self.range_m, self.closing_m)

    def beam_center_m(self, range_m: np.ndarray) -> np.ndarray:
        return self._place(range_m, np.full(len(range_m), self.center_closing_m()))

    def center_closing_m(self) -> float:
        ramp, ground = self._histories.ramp, self._ground
        if ramp.recording.reference_range_m is not None:
            zero_m = ramp.zero_delay_range_m[self.lines]
            return (zero_m[0] - zero_m[-1]) / (self.count - 1)
        facing, squint = ramp.forward[self._middle], math.radians(ground.squint_deg)
        toward = facing * math.sin(squint) + 0.7 * side_vector(facing, ground.look_side)
        return float(toward @ self.frame.axis) * self._step_m

    def search(self) -> None:
        """Add the brightest Doppler cell of each range, if it stands out from nearby ranges."""
        histories = self._histories
        zero_m = histories.ramp.zero_delay_range_m[self.lines].mean()
        range_m = histories.beyond_zero_m[2:-2:2] + zero_m
        height_m = abs(self.frame.center_m[2] - self._ground.z_m)
        range_m = range_m[range_m > max(1.03 * height_m, 0) + 4 * histories.cell_m]
        if len(range_m) < 3:
            return
        rows = histories.of(self.beam_center_m(range_m), self._track_m, self.lines)
        rows *= np.hamming(self.count).astype(np.float32)
        power = np.abs(scipy.fft.fft(rows, overwrite_x=True)) ** 2
        peak, cell = power.max(axis=1), power.argmax(axis=1)
        tops = 1 + np.flatnonzero((peak[1:-1] > peak[:-2]) & (peak[1:-1] >= peak[2:]))
        near = np.clip(tops[:, None] + np.r_[-12:-3, 4:13], 0, len(peak) - 1)
        around = np.median(power[near, cell[tops, None]], axis=1) + 1e-3 * peak[tops]
        merit = peak[tops] / around * (peak[tops] * range_m[tops] ** 3) ** 0.5
        tops = tops[np.argsort(-merit * (peak[tops] > 0.4 * LEAST_CONTRAST * around))][:MOST_POINTS]
        turns = scipy.fft.fftfreq(self.count)[cell[tops]]
        closing_m = self.center_closing_m() - turns * histories.ramp.wavelength_m / 2
        self._add(range_m[tops], closing_m)

    def inherit(self, points_m: np.ndarray) -> None:
        """Add the points that a shorter subaperture found."""
        range_m, sine = self.frame.polar(points_m)
        self._add(range_m, sine * self._step_m)

    def _add(self, range_m: np.ndarray, closing_m: np.ndarray) -> None:
        """Add points, except for those that are held already."""
        range_m, closing_m = np.append(self.range_m, range_m), np.append(self.closing_m, closing_m)
        cell_m = self._histories.ramp.wavelength_m / (2 * self.count)
        same = np.abs(range_m - range_m[:, None]) < 1.5 * self._histories.cell_m
        same &= np.abs(closing_m - closing_m[:, None]) < _SEARCH_CELLS * cell_m
        new = ~np.tril(same, -1).any(axis=1)
        self.range_m, self.closing_m = range_m[new], closing_m[new]
        self._around = np.empty(0)

    def _outshone(self) -> np.ndarray:
        """Which points may be only the blur or the sidelobes of a brighter one."""
        near = np.abs(self.range_m - self.range_m[:, None]) < 3 * self._histories.cell_m
        turns = (
            np.abs(self.closing_m - self.closing_m[:, None]) * 2 / self._histories.ramp.wavelength_m
        )
        return (near & (turns < _BLUR_TURNS) & (self.power > 3 * self.power[:, None])).any(axis=1)

    def measure(self, faintest: float) -> PointHistories:
        """Centre each point on its peak, drop those that do not stand out, and read the rest.

        `faintest` is the least power × range³ to trust, since weaker peaks may be ghosts or
        sidelobes.
        """
        histories, count, points = self._histories, self.count, len(self.range_m)
        known = len(self._around) == points
        probes = self.range_m[:, None] + _PROBE_CELLS[: 3 if known else None] * histories.cell_m
        places = self._place(probes, self.closing_m[:, None]).reshape(-1, 3)
        rows = histories.of(places, self._track_m, self.lines).reshape(*probes.shape, count)
        length, each = scipy.fft.next_fast_len(4 * count), np.arange(points)
        tried = np.arange(-4 * _SEARCH_CELLS, 4 * _SEARCH_CELLS + 1)
        turns = tried[np.abs(scipy.fft.fft(rows[:, 0], length)[:, tried]).argmax(axis=1)] / length
        rows *= np.exp(-2j * np.pi * np.outer(turns, np.arange(count)), dtype=np.complex64)[:, None]
        sums = rows.sum(axis=2, dtype=complex)
        power = np.abs(sums) ** 2 / count + 1e-30
        middle, before, after = np.log(power[:, :3]).T
        shift = 0.25 * (after - before) / np.maximum(2 * middle - before - after, 0.05)
        self.range_m = self.range_m + np.clip(shift, -0.75, 0.75) * histories.cell_m
        self.closing_m = self.closing_m - turns * histories.ramp.wavelength_m / 2

        reach = min(_AROUND_CELLS, count // 2)
        taper = np.hanning(count + 2)[1:-1] / math.sqrt(3 / 8 * count)
        beside = np.abs(scipy.fft.fft(rows[:, 0] * taper)[:, np.r_[-reach:-2, 3:reach]]) ** 2
        around = self._around if known else np.median(power[:, 3:], axis=1)
        clutter = np.maximum(np.median(beside, axis=1), around) / np.log(2)
        self.power = power[:, 0] * self.range_m**3
        contrast = power[:, 0] / clutter * (self.power > faintest) * ~self._outshone()
        kept = each[np.argsort(-np.sqrt(contrast) * self.power**0.25)]
        kept = kept[contrast[kept] > LEAST_CONTRAST][:MOST_POINTS]
        history = rows[kept, 0] * np.exp(-1j * np.angle(sums[kept, :1]))
        self.range_m, self.closing_m = self.range_m[kept], self.closing_m[kept]
        self.power, self._around = self.power[kept], around[kept]
        return PointHistories(self.points_m, history, clutter[kept])


def aperture_lines(
    histories: Histories, ground: Ground, beam: float | None, position_m: np.ndarray
) -> int:
    """The length in lines of the synthetic aperture, at the echoes' median range."""
    ramp, middle = histories.ramp, len(position_m) // 2
    if beam is None:
        return len(position_m)
    range_m = np.maximum(histories.beyond_zero_m + ramp.zero_delay_range_m[middle], 0)
    echo = np.cumsum(
        np.maximum(histories.power - np.quantile(histories.power, 0.2), 0) * range_m**2
    )
    usual_m = max(range_m[np.searchsorted(echo, echo[-1] / 2)], 0.05 * range_m[-1])
    subaperture = Subaperture(
        histories,
        ground,
        slice(middle - SHORTEST_SUBAPERTURE // 2, middle + SHORTEST_SUBAPERTURE // 2),
        position_m,
    )
    toward = subaperture.beam_center_m(np.array([usual_m])) - position_m
    sine = (toward * ramp.forward).sum(axis=1) / np.linalg.norm(toward, axis=1)
    unlit = np.flatnonzero(np.abs(sine - sine[middle]) > beam / 2)
    return int(unlit[unlit > middle].min(initial=len(sine)) - unlit[unlit < middle].max(initial=0))
